"""The method `anneal`, for a surge: widen until valid, trim what is spare, then anneal.

Widening and trimming move many pipes for each simulation, so they serve a network of any size.
Annealing then finds the trades between pipes that interfering waves allow, as far as there is time.
"""

import math

import numpy as np

from qanat.core.arrays import Floats, Ints
from qanat.optimize.problem import ProblemEvaluator
from qanat.pipes.transient.problem import SurgeProblem

#: Each round of widening takes this share of the pipes up one size.
_WIDENED = 0.15
_CHAINS = 8
#: Neighbours drawn for each step of a chain. Most fail on cost or at the steady state, cheaply.
_DRAWS = 10
_STEPS_PER_PIPE = 12
#: The first and last temperature, in typical prices of one size of one pipe.
_HOT, _COLD = 1.0, 0.03
#: The rounds without a better design that end the search, without a budget and with one.
_PATIENCE, _BUDGETED_PATIENCE = 3, 10
#: A round counts as better if it gains this share.
_MIN_GAIN = 1e-4
#: Without a budget, annealing spends at most this many grid-point updates. Setting up a design
#: counts as the second number.
_MAX_WORK, _SET_UP = 3e10, 1.5e6


class Annealer:
    """Searches through an evaluator, whose tracker keeps the best design."""

    def __init__(
        self, problem: SurgeProblem, evaluate: ProblemEvaluator, rng: np.random.Generator
    ) -> None:
        self._problem, self._evaluator, self._rng = problem, evaluate, rng
        self._steady, self._sizes = problem.steady, problem.steady.sizes
        self._tracker = evaluate.tracker
        #: The cost of each valid design met.
        self.valid: dict[tuple[float, ...], float] = {}

    def score(self, designs: Floats) -> tuple[Floats, Floats]:
        """The cost and violation of each design."""
        cost, violation = self._evaluator(designs)
        for row in np.flatnonzero(violation == 0):
            self.valid[tuple(designs[row].tolist())] = cost[row]
        return cost, violation

    def _holds(self, design: Floats) -> bool:
        return bool(self.score(design[None])[1][0] == 0)

    def _changed(self, design: Floats, moves: list[tuple[int, int]], most: int) -> Floats:
        """Take moves off the list until `most` are made that keep the steady state valid."""
        while moves and most and not self._tracker.exhausted:
            trial = design.copy()
            pipe, option = moves.pop(0)
            trial[self._sizes.variable[pipe]] = option
            if self._steady.evaluate(trial[None])[1][0] == 0:
                design, most = trial, most - 1
        return design

    def widen(self, design: Floats) -> None:
        """Enlarge the pipes with the greatest Joukowsky head rise, until the design is valid."""
        visited = set()
        while not self._holds(design) and design.tobytes() not in visited:
            visited.add(design.tobytes())
            found = self._problem.assess(design)
            options = self._steady.sizes.options(design)
            if stronger := self._stronger(options, found.peak):
                trial = self._changed(design, stronger, len(stronger))
                if (trial != design).any():
                    design = trial
                    continue
            wider = self._lower_impedance(options, found.peak, found.flow)
            design = self._changed(design, wider, math.ceil(_WIDENED * len(options)))

    def _cheapest(self, fitting: Floats) -> Ints:
        """Each pipe's cheapest option among those marked; -1 where there is none."""
        cost = np.where(fitting * self._sizes.exists, self._sizes.costs, np.inf)
        return np.where(cost.min(axis=1) < np.inf, cost.argmin(axis=1), -1)

    def _stronger(self, options: Ints, peak: Floats) -> list[tuple[int, int]]:
        sizes = self._sizes
        as_wide = sizes.diameter >= sizes.take(sizes.diameter, options)[:, None]
        better = self._cheapest(as_wide * (sizes.rating >= peak[:, None]))
        weak = (sizes.take(sizes.rating, options) < peak) & (better >= 0)
        return [(pipe, better[pipe]) for pipe in np.flatnonzero(weak).tolist()]

    def _lower_impedance(self, options: Ints, peak: Floats, flow: Floats) -> list[tuple[int, int]]:
        sizes = self._sizes
        with np.errstate(divide="ignore"):
            impedance = self._problem.option_speeds() / sizes.diameter**2
        own = sizes.take(impedance, options)
        needed = np.minimum(peak, sizes.take(sizes.rating, options))
        better = self._cheapest((impedance < own[:, None]) * (sizes.rating >= needed[:, None]))
        rise = np.where(own < np.inf, own, 0) * flow
        return [(pipe, better[pipe]) for pipe in np.argsort(-rise).tolist() if better[pipe] >= 0]

    def trim(self) -> None:
        """Make the best design cheaper a size at a time, in blocks that halve when they fail."""
        tracker, sizes = self._tracker, self._sizes
        before = math.inf
        while tracker.violation == 0 and tracker.cost < before:
            before, design = tracker.cost, tracker.outcome().design
            options = self._steady.sizes.options(design)
            saving = sizes.take(sizes.costs, options)[:, None] - sizes.costs
            saving[(saving <= 0) | ~sizes.exists] = np.inf
            next_down, saved = saving.argmin(axis=1), saving.min(axis=1)
            moves = [(s, next_down[s]) for s in np.argsort(-saved).tolist() if saved[s] < np.inf]
            block = 1
            while moves:
                rest = moves.copy()
                trial = self._changed(design, rest, block)
                if self._holds(trial):
                    design, moves, block = trial, rest, 2 * block
                else:
                    moves, block = moves if block > 1 else rest, max(block // 2, 1)
            self._lower_head(design)

    def _lower_head(self, design: Floats) -> None:
        """Bisect a head that is a variable, to the lowest centimetre at which all holds."""
        source = self._steady.study.source
        if source is None or not source.searched:
            return
        fails, serves = source.min - 0.001, design[source.column]
        while serves - fails > 0.01:
            trial = design.copy()
            trial[source.column] = head = round((fails + serves) / 2, 3)
            fails, serves = (fails, head) if self._holds(self._snap(trial)) else (head, serves)

    def _snap(self, designs: Floats) -> Floats:
        return self._evaluator.space.snap(designs.round(3))

    def anneal(self) -> None:
        """Anneal from the best design, again and again while that improves it."""
        tracker = self._tracker
        affordable = _MAX_WORK / (self._problem.work + _SET_UP)
        last = math.inf if tracker.budgeted else tracker.evaluations + affordable
        # A round must be able to cool within what the search can afford.
        max_steps = _STEPS_PER_PIPE * len(self._sizes) + 20
        steps = int(np.clip(affordable / (2 * _CHAINS), 20, max_steps))
        stale = 0
        while stale < (_BUDGETED_PATIENCE if tracker.budgeted else _PATIENCE):
            if tracker.evaluations + steps * _CHAINS > last:
                return
            target = (1 - _MIN_GAIN) * tracker.violation, (1 - _MIN_GAIN) * tracker.cost
            self._cool(steps)
            self.trim()
            stale = 0 if (tracker.violation, tracker.cost) < target else stale + 1

    def _cool(self, steps: int) -> None:
        sizes, best = self._sizes, self._tracker.outcome()
        options = self._steady.sizes.options(best.design)
        up, down = np.minimum(options + 1, sizes.largest), np.maximum(options - 1, 0)
        prices = np.abs(sizes.take(sizes.costs, up) - sizes.take(sizes.costs, down)) / 2
        price = float(np.median(prices)) or float(prices.max()) or 1.0
        # With few steps for each pipe there would be no time to recover from a hot start.
        hot = max(_HOT * min(steps / (_STEPS_PER_PIPE * len(sizes)), 1), _COLD)
        chains = np.tile(best.design, (_CHAINS, 1))
        cost, violation = np.full(_CHAINS, best.cost), np.full(_CHAINS, best.violation)
        penalty = price
        for temperature in price * np.geomspace(hot, _COLD, steps):
            ceiling = cost + penalty * violation + temperature * self._rng.exponential(size=_CHAINS)
            moved, trials = self._neighbours(chains, ceiling)
            new_cost, new_violation = self.score(trials)
            taken = new_cost + penalty * new_violation < ceiling[moved]
            for held, new in ((chains, trials), (cost, new_cost), (violation, new_violation)):
                held[moved[taken]] = new[taken]
            # The price of a violation settles where half of the chains are valid.
            penalty *= 1.1 ** (np.mean(violation > 0) - 0.5)

    def _neighbours(self, chains: Floats, ceiling: Floats) -> tuple[Ints, Floats]:
        """The chains that have a neighbour worth simulating, and those neighbours."""
        rng, steady = self._rng, self._steady
        draws = np.repeat(chains, _DRAWS, axis=0)
        rows, span = np.arange(len(draws)), steady.upper - steady.lower
        for chance in (1.0, 0.6, 0.3):
            variable = rng.integers(len(span), size=len(draws))
            sizes = rng.choice([-1, 1], len(draws)) * rng.geometric(0.7, len(draws))
            heads = span[variable] * rng.normal(size=len(draws)) * 10 ** rng.uniform(-3, -1)
            move = np.where(steady.integer[variable], sizes, heads)
            draws[rows, variable] += move * (rng.random(len(draws)) < chance)
        draws = self._snap(draws)
        owner = rows // _DRAWS
        pipes = self._sizes.cost(draws)
        rows = rows[(pipes < ceiling[owner]) & (draws != chains[owner]).any(axis=1)]
        rows = rows[steady.evaluate(draws[rows])[1] == 0]
        moved, first = np.unique(owner[rows], return_index=True)
        return moved, draws[rows[first]]
