"""A local search that learns from each simulation how every limit responds.

At each step the single changes around a design are simulated once, at coarse steps. Their effects
on the cost and on every limit at every element are taken to add up, and a beam search over that
linear model proposes combinations, of which the best few are simulated. The walk goes on from the
best of them even where that is worse, so it follows the edge of the valid designs rather than
stopping at it. Only a design that promises to be the cheapest yet earns a run at fine steps.
"""

import itertools
import math
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from qanat.core.arrays import Floats, Ints
from qanat.sewer.beam_search import MoveEffects, beam_search
from qanat.sewer.decision import Move
from qanat.sewer.heuristics import Heuristics
from qanat.sewer.problem import SewerAssessment
from qanat.sewer.runs import Fidelity

# These constants set how fast the search is, never whether its design is valid.
# `benchmarks/sewer.py` shows the effect of changing one.

#: The most pipes that one step looks at, so that a step's cost does not grow with the network.
_NEIGHBOURHOOD = 24
#: The share of the known responses that is measured again at each step.
_REFRESH = 0.25
#: How many combinations a step simulates to walk on to, downhill and uphill, and as the new best.
_STEPS_SIMULATED, _UPHILL_SIMULATED, _WINNERS_SIMULATED = 10, 3, 5
#: The violation by which the linear model is taken to err, for each change that it adds up.
_MODEL_ERROR = 0.01
#: The minimum penalty for a unit of violation, as a share of the cost of a typical pipe.
_MIN_PENALTY_FACTOR = 0.1
#: A fine run costs as much as many coarse ones, so each step gets few.
_FINE_RUNS_EACH_STEP = 2
#: A cheaper design this near to being valid gets a fine run now and then, to renew the bias.
_NEARLY_VALID, _STEPS_BETWEEN_RENEWALS = 0.25, 4
#: A start that, with its violation, costs this many times a valid design is not followed.
_HOPELESS = 1.5
#: A new walk starts from the best of this many perturbed designs, at this penalty factor.
_PERTURBATIONS, _PERTURBED_PENALTY_FACTOR = 3, 0.3
#: Steps without progress before a walk ends.
_PATIENCE = 6
#: For this many steps a walk keeps what was perturbed.
_HELD_STEPS = 4
#: The next walk may start from the last one's best if that is within this share of the best cost.
_DRIFT = 0.005
#: Walks without progress before the search ends: more with more pairs of pipes to trade off.
_FRUITLESS_WALKS = (4, 40)
#: A smaller relative saving is not progress.
_MIN_GAIN = 1e-4

#: A move's variables, and its first step rounded away from zero.
_Key = tuple[tuple[int, ...], float]
#: A violation and a cost. The smaller pair is the better.
_Score = tuple[float, float]


@dataclass(frozen=True, eq=False)
class _Response:
    """What a move did when it was last simulated, for each unit of its first variable."""

    #: The value from which that variable moved.
    origin: float
    cost: float
    excess: Floats
    age: int


class SewerLocalSearch:
    """The search. It leaves its best design with the evaluator."""

    def __init__(self, heuristics: Heuristics) -> None:
        self.heuristics, self.evaluator = heuristics, heuristics.evaluator
        self.problem = self.evaluator.state
        self.rng = np.random.default_rng(self.evaluator.tracker.search.seed)
        #: What a fine run adds to the excess at coarse steps, as last seen.
        self.bias: Floats | float = 0.0
        self._responses: dict[_Key, _Response] = {}
        self._steps_since_fine_run = 0
        self._visited: deque[bytes] = deque(maxlen=500)
        self._fine_designs: deque[bytes] = deque(maxlen=500)

    def search(self, starts: Sequence[Floats]) -> None:
        """Walk from each start, then from perturbed copies of the best, until progress ends."""
        evaluator, tracker = self.evaluator, self.evaluator.tracker
        for start, coarse in zip(starts, evaluator.assess(starts, Fidelity.COARSE), strict=True):
            penalty = self.heuristics.typical_cost(coarse.cost) * self._violation(coarse)
            if not evaluator.valid or coarse.cost + penalty < _HOPELESS * evaluator.cost:
                self.walk(start)
        walks = np.clip(len(self.problem.pipes) ** 2 // 10, *_FRUITLESS_WALKS)
        fruitless, patience = 0, walks * (4 if tracker.budgeted else 1)
        home = evaluator.best
        while fruitless < patience and evaluator.cost > 0:
            before = evaluator.score
            (violation, cost), reached = self.walk(self._perturbed(home), away_from=home)
            gained = _gains(evaluator.score, before)
            fruitless = 0 if gained else fruitless + 1
            if gained:
                home = evaluator.best
            elif evaluator.valid and not violation and cost < evaluator.cost * (1 + _DRIFT):
                home = reached

    def walk(
        self, design: Floats, *, away_from: Floats | None = None, until_valid: bool = False
    ) -> tuple[_Score, Floats]:
        """Step from one design to the next until some steps bring nothing; return the best seen.

        The first steps may not lead back to `away_from`, so that the rest of the design adapts.
        """
        (here,) = self.evaluator.assess([design], Fidelity.COARSE)
        if until_valid or np.array_equal(design, self.evaluator.best):
            self._run_fine(design, here)
        self._confirm_cheapest([design], [here])
        self._responses.clear()
        outward = (design - (design if away_from is None else away_from)) * self.problem.discrete
        patience = _PATIENCE * math.ceil(len(self.problem.pipes) / _NEIGHBOURHOOD)
        record, best, stalled, penalty_factor = (math.inf, math.inf), design, 0, 1.0
        for count in itertools.count():
            if (
                stalled >= patience
                or not len(here.excess)
                or (until_valid and self.evaluator.valid)
            ):
                break
            self._visited.append(self._pattern(design))
            penalty = penalty_factor * self.heuristics.typical_cost(here.cost)
            designs, assessed = self._step(design, here, penalty, outward * (count < _HELD_STEPS))
            self._confirm_cheapest(designs, assessed)
            self._renew_bias(design, here)
            scores = [(self._violation(each), each.cost) for each in assessed]
            stalled += 1
            if scores and _gains(min(scores), record):
                record, best, stalled = min(scores), designs[scores.index(min(scores))], 0
            merits = [cost + penalty * violation for violation, cost in scores]
            if (index := self._next(design, designs, merits, self._enough(here, penalty))) is None:
                break
            design, here = designs[index], assessed[index]
            # The penalty swings, so that the walk keeps crossing the edge.
            penalty_factor *= self.rng.uniform(1.3, 2.5) ** (1 if scores[index][0] else -1)
            penalty_factor = max(penalty_factor, _MIN_PENALTY_FACTOR)
        return record, best

    def _next(
        self, design: Floats, designs: Sequence[Floats], merits: Sequence[float], enough: float
    ) -> int | None:
        for index in np.argsort(merits, kind="stable").tolist():
            allowed = merits[index] < self._ceiling(designs[index], enough)
            if allowed and self._may_follow(design, designs[index]):
                return index
        return None

    def _ceiling(self, design: Floats, enough: float) -> float:
        """The merit for a step to beat. Sizes are never returned to, and kept only for a gain."""
        pattern = self._pattern(design)
        if pattern == self._visited[-1]:
            return enough
        return -math.inf if pattern in self._visited else math.inf

    def _may_follow(self, design: Floats, following: Floats) -> bool:
        return (
            not self.problem.static_violation(following)
            or self.problem.static_violation(design) > 0
        )

    def _perturbed(self, best: Floats) -> Floats:
        """The most promising of some perturbed copies of a design."""
        perturbed = (self.heuristics.perturbed(best, self.rng) for _ in range(_PERTURBATIONS))
        designs = [each for each in perturbed if self._may_follow(best, each)]
        designs = [each for each in designs if self._pattern(each) not in self._visited] or [best]
        assessed = self.evaluator.assess(designs, Fidelity.COARSE)
        penalty = _PERTURBED_PENALTY_FACTOR * self.heuristics.typical_cost(
            self.evaluator.tracker.cost
        )
        merits = [each.cost + penalty * self._violation(each) for each in assessed]
        return designs[np.argsort(merits, kind="stable")[0]]

    def _pattern(self, design: Floats) -> bytes:
        return design[self.problem.discrete].tobytes()

    def _violation(self, assessed: SewerAssessment) -> float:
        """The violation that a fine run is expected to find."""
        return (
            float((assessed.excess + self.bias).clip(0).sum()) if len(assessed.excess) else math.inf
        )

    def _confirm_cheapest(
        self, designs: Sequence[Floats], assessed: Sequence[SewerAssessment]
    ) -> None:
        """Run at fine steps the cheapest designs that are expected to pass and beat the best."""
        order = sorted(range(len(assessed)), key=lambda index: assessed[index].cost)
        for _ in range(_FINE_RUNS_EACH_STEP):
            hopeful = (
                index
                for index in order
                if assessed[index].cost < self.evaluator.cost * (1 - _MIN_GAIN)
                and not self._violation(assessed[index])
                and designs[index].tobytes() not in self._fine_designs
            )
            if (index := next(hopeful, None)) is None:
                return
            self._run_fine(designs[index], assessed[index])

    def _renew_bias(self, design: Floats, here: SewerAssessment) -> None:
        self._steps_since_fine_run += 1
        due = self._steps_since_fine_run > _STEPS_BETWEEN_RENEWALS
        promising = here.cost < self.evaluator.cost and self._violation(here) < _NEARLY_VALID
        if due and (promising or not self.evaluator.valid):
            self._run_fine(design, here)

    def _run_fine(self, design: Floats, coarse: SewerAssessment) -> None:
        self._steps_since_fine_run = 0
        self._fine_designs.append(design.tobytes())
        (fine,) = self.evaluator.assess([design], self.evaluator.deciding_fidelity)
        if len(fine.excess) and len(coarse.excess):
            self.bias = fine.excess - coarse.excess

    def _step(
        self, design: Floats, here: SewerAssessment, penalty: float, outward: Floats
    ) -> tuple[list[Floats], list[SewerAssessment]]:
        """Simulate some single changes around a design, then the best combinations of all."""
        centre = here.worst if self._violation(here) else self.heuristics.any_pipe(design, self.rng)
        moves = [
            move
            for pipe in self.heuristics.around(centre, _NEIGHBOURHOOD, self.rng)
            for decision in self.problem.decisions
            for move in decision.moves(design, pipe, self.evaluator.cost)
            if move.steps[0] * outward[move.variables[0]] >= 0
        ]
        designs, assessed = self._probe(design, here, moves)
        combined = self._proposals(design, here, self._changes(design, here, moves), penalty)
        return designs + combined, assessed + self.evaluator.assess(combined, Fidelity.COARSE)

    def _proposals(
        self, design: Floats, here: SewerAssessment, changes: MoveEffects, penalty: float
    ) -> list[Floats]:
        """The combinations worth simulating: the best next steps, and the cheapest valid ones."""
        rows, gain, violation = beam_search(here.excess + self.bias, changes, penalty, self.rng)
        cost = here.cost + gain
        violation += self._violation(here)
        merit = cost + penalty * violation
        # The linear model is trusted less with each change that it adds.
        model_error = _MODEL_ERROR * penalty * np.array([len(each) for each in rows])
        enough = self._enough(here, penalty)
        steps = np.argsort(merit + model_error, kind="stable")
        is_winner = (violation < 1e-6) & (cost < self.evaluator.cost * (1 - _MIN_GAIN))

        def distinct(indexes: Ints, count: int, *, as_step: bool) -> Iterator[Floats]:
            patterns: Counter[bytes] = Counter()
            for index in indexes[: 10 * count]:
                proposal = self.problem.snap(design + changes.steps[rows[index]].sum(axis=0))
                pattern = self._pattern(proposal)
                allowed = not as_step or merit[index] < self._ceiling(proposal, enough)
                if allowed and patterns[pattern] < 2 and self._may_follow(design, proposal):
                    patterns[pattern] += 1
                    yield proposal
                # Of steps that promise no gain, a few are enough to choose from.
                uphill = as_step and merit[index] > enough
                if patterns.total() >= (_UPHILL_SIMULATED if uphill else count):
                    return

        proposals = (
            *distinct(steps, _STEPS_SIMULATED, as_step=True),
            *distinct(steps[is_winner[steps]], _WINNERS_SIMULATED, as_step=False),
        )
        return list({proposal.tobytes(): proposal for proposal in proposals}.values())

    def _enough(self, here: SewerAssessment, penalty: float) -> float:
        """The merit below which a design is clearly better than this one."""
        return (here.cost + penalty * self._violation(here)) * (1 - 5 * _MIN_GAIN)

    def _probe(
        self, design: Floats, here: SewerAssessment, moves: Sequence[Move]
    ) -> tuple[list[Floats], list[SewerAssessment]]:
        """Measure the responses that are unknown or out of date, and the oldest of the rest."""

        def age(move: Move) -> float:
            known = self._responses.get(_key(move))
            current = known is not None and known.origin == design[move.variables[0]]
            return known.age + self.rng.random() if known and current else -1.0

        ages = np.array([age(move) for move in moves])
        count = (ages < 0).sum() + math.ceil(_REFRESH * (ages >= 0).sum())
        due = [moves[index] for index in np.argsort(ages, kind="stable")[:count]]
        probes = [self._moved(design, move) for move in due]
        assessed = self.evaluator.assess(probes, Fidelity.COARSE)
        for move, probe, there in zip(due, probes, assessed, strict=True):
            origin = design[move.variables[0]]
            self._responses.pop(_key(move), None)
            if len(there.excess) and (step := float(probe[move.variables[0]] - origin)):
                cost, excess = (there.cost - here.cost) / step, (there.excess - here.excess) / step
                age_now = self.evaluator.tracker.evaluations
                self._responses[_key(move)] = _Response(origin, cost, excess, age_now)
        return probes, assessed

    def _moved(self, design: Floats, move: Move, multiple: float = 1.0) -> Floats:
        moved = design.copy()
        moved[list(move.variables)] += multiple * np.array(move.steps)
        return self.problem.snap(moved)

    def _changes(self, design: Floats, here: SewerAssessment, moves: Sequence[Move]) -> MoveEffects:
        steps, costs, excesses = [], [], []
        for move in moves:
            if (response := self._responses.get(_key(move))) is None:
                continue
            reached = (self._moved(design, move, multiple) - design for multiple in move.multiples)
            for size, step in {float(step[move.variables[0]]): step for step in reached}.items():
                if size:
                    steps.append(step)
                    costs.append(size * response.cost)
                    excesses.append(size * response.excess)
        table = np.reshape(steps, (-1, len(design)))
        return MoveEffects(table, np.array(costs), np.reshape(excesses, (-1, len(here.excess))))


def _key(move: Move) -> _Key:
    step = move.steps[0]
    return move.variables, math.copysign(math.ceil(abs(step)), step)


def _gains(new: _Score, old: _Score) -> bool:
    """Whether a violation and cost are better than the old by enough to count as progress."""
    if old[0] > 0:
        return new[0] < old[0] * 0.99
    return new[0] == 0 and new[1] < old[1] * (1 - _MIN_GAIN)
