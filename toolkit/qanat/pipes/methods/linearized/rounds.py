"""The search as a whole: ever longer rounds of annealing runs, each polished and descended from."""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import TypeVar, cast

import numpy as np

from qanat import optimize
from qanat.core.arrays import Floats
from qanat.optimize.search import Tracker
from qanat.optimize.workers import Workers
from qanat.pipes.constraints.user import UserConstraints
from qanat.pipes.methods.linearized import starts
from qanat.pipes.methods.linearized.annealing import HOT, WARM, AnnealingRun
from qanat.pipes.methods.linearized.descent import FeasibleDescent
from qanat.pipes.methods.linearized.polishing import Polishing
from qanat.pipes.methods.linearized.runs import (
    NO_DESIGN,
    Candidate,
    LocalSearch,
    TimeSlice,
    advance,
    verified,
)
from qanat.pipes.methods.linearized.space import SearchSpace
from qanat.pipes.methods.solution import SizingSolution
from qanat.pipes.problem import SizingProblem

AnyRun = TypeVar("AnyRun", bound=LocalSearch)

# The solves of the first run, and how much longer each round's runs are than the last's.
_FIRST_SOLVES, _GROWTH = 50, 3
# The runs in a round where the result must not depend on the number of workers.
_WIDTH = 4
# Runs differ more by the routes that they settle on than by their length, so none is much longer.
_LONGEST = 400
# How many of the best fresh runs lend parts to the best design.
_DONORS = 6
# The share of the runs that start from the weights of the last fresh one.
_WARM_STARTED = 0.5
# Without a budget, this many rounds without this gain end the search.
_PATIENCE, _GAIN = 2, 2e-4
# The best design is reported after each time slice. A slice has this many steps, so that workers
# seldom wait for each other, but its seconds stay within these bounds.
_SLICE_STEPS, _SLICE_SECONDS = 20, (0.5, 4.0)
# The share of what is left that a round may anneal for; and how near the best a run must come to
# be worth polishing.
_ANNEALING_SHARE, _PROMISING = 0.85, 1e-3
# The most solves for repairing the existing network at the start.
_REPAIR_SOLVES = 25
# The genetic algorithm gets this many generations. Over a period they take too long to be of use
# beyond this many variables.
_FALLBACK_GENERATIONS, _FALLBACK_VARIABLES = 150, 50
# By whether no valid design had been found.
_FALLBACK_NOTES = {
    True: "Linearisation alone found no valid design, so the genetic algorithm was tried as well.",
    False: "The linear model cannot steer by your own functions, so the genetic algorithm ran too.",
}


def linearized(sizing: SizingProblem, tracker: Tracker) -> SizingSolution:
    """The cheapest valid design that the budget allows, or the nearest to one."""
    space = SearchSpace(sizing)
    with Workers(space, tracker.search) as workers:
        return _Search(space, tracker, workers).run()


class _Search:
    def __init__(self, space: SearchSpace, tracker: Tracker, workers: Workers[SearchSpace]) -> None:
        self._space, self._tracker, self._workers = space, tracker, workers
        self._sizing, self._seed = space.sizing, np.random.SeedSequence(tracker.search.seed)
        by_the_clock = tracker.search.time_limit is not None and tracker.search.evaluations is None
        self._width = max(workers.count, 2) if by_the_clock else _WIDTH
        self._best, self._notes = NO_DESIGN, list[str]()
        #: The seconds that one step of an annealing run takes.
        self._step_seconds = math.nan
        #: What the fresh runs have ended in.
        self._results: set[Candidate] = set()
        self._last_fresh: AnnealingRun | None = None
        #: The designs in which a descent has ended.
        self._local_optima: set[Candidate] = set()

    def run(self) -> SizingSolution:
        tracker = self._tracker
        self._try_starts()
        # The design that is delivered is verified once more.
        tracker.reserve += min(self._space.verifying_seconds, 0.1 * tracker.seconds_left)
        if not self._is_cheapest():
            self._first_run()
        longest, stale = _LONGEST + len(self._sizing.sizes) // 4, 0
        for number in itertools.count(1):
            if (
                tracker.exhausted
                or self._is_cheapest()
                or (stale >= _PATIENCE and not tracker.budgeted)
            ):
                break
            before = self._best
            self._round(min(_FIRST_SOLVES * _GROWTH ** min(number, 20), longest))
            stale = 0 if _gains(self._best, before) or number == 1 else stale + 1
            if stale and not self._notes and self._needs_fallback():
                before = self._best
                self._fall_back()
                if not self._best.violation and _gains(self._best, before):
                    stale = 0
        bound = self._best.cost if self._is_cheapest() else None
        return SizingSolution(self._sizing, self._design(self._best), bound, tuple(self._notes))

    def _try_starts(self) -> None:
        tracker, (widest, nearest) = self._tracker, self._sizing.starts
        known = [] if tracker.best is None else [tracker.best]
        # Wide pipes seldom suit tanks and pumps, and make them slow to simulate.
        wide = [] if self._space.starts_from_existing else [widest]
        for design in [*known, *wide, nearest]:
            if self._best is NO_DESIGN or not tracker.exhausted:
                self._keep([self._solved(design)], 1)

    def _first_run(self) -> None:
        """Get a good design soon. Workers that start only after it find the loops compiled."""
        run, repairs = self._annealing_run(0, _FIRST_SOLVES), self._space.starts_from_existing
        if repairs:
            run.repair(np.array(self._best.values))
            run.solves = min(run.solves, _REPAIR_SOLVES if self._best.violation else 1)
        first = self._execute([run], 0.5)
        if not self._tracker.exhausted:
            self._workers.warm_up(_warm_up)
        if not repairs:
            self._last_fresh = first[0]
            self._descend(first, 3 * _FIRST_SOLVES)

    def _is_cheapest(self) -> bool:
        """Whether a valid design takes the cheapest option everywhere, as by changing nothing."""
        sizing = self._sizing
        if self._best.violation or sizing.vector.others or sizing.study.inputs.extra_cost:
            return False
        return bool(self._best.cost <= sizing.sizes.costs.min(axis=1).sum() * (1 + 1e-12))

    def _needs_fallback(self) -> bool:
        """Whether the linear model has failed, or knows nothing of the user's own functions."""
        sizing = self._sizing
        too_slow = sizing.screening and len(sizing.upper) > _FALLBACK_VARIABLES
        blind = self._best.violation or sizing.constraint(UserConstraints).applies
        return bool(blind) and not (self._tracker.exhausted or too_slow)

    def _round(self, solves: int) -> None:
        tracker = self._tracker
        width = int(min(self._width, tracker.evaluations_left))
        affordable = _ANNEALING_SHARE * tracker.evaluations_left / width
        if tracker.search.evaluations is None:
            seconds = _ANNEALING_SHARE * tracker.seconds_left / self._turns(width)
            affordable = max(seconds / self._step_seconds, _FIRST_SOLVES)
        # A round that would leave too little for another takes it all.
        if last := affordable < 1.5 * solves:
            solves = max(int(affordable), 1)
        runs = self._execute(
            [self._annealing_run(k, solves) for k in range(width)], _ANNEALING_SHARE
        )
        self._last_fresh = runs[0]
        self._results |= {run.best for run in runs[::2] if run.best.is_solved}
        # Polishing takes as long as hundreds of steps, which a short run would gain more from. Over
        # a period, the effects of so many moves do not add up.
        worth_it = (last or solves >= _LONGEST) and not self._sizing.screening
        polished = self._polish(runs) if worth_it else []
        self._descend([*runs, *polished], solves)

    def _polish(self, runs: list[AnnealingRun]) -> list[Polishing]:
        """Polish the better half of these runs, as far as they came near to the best of all."""
        near = self._best.cost * (1 + _PROMISING)
        promising = {c.best: c for c in runs if c.best.cost <= near and c.best.is_solved}
        chosen = sorted(promising.keys() - self._local_optima)[: max(self._width // 2, 2)]
        each = self._share(_LONGEST, len(chosen))
        return self._execute([Polishing(promising[best], each) for best in chosen if each], 0.9)

    def _descend(self, runs: Sequence[LocalSearch], solves: int) -> None:
        """Descend from the best valid designs of these runs, and from the best of all."""
        valid = {best for best in (self._best, *(run.best for run in runs)) if not best.violation}
        chosen = sorted(valid - self._local_optima)[: self._width]
        each = self._share(solves, len(chosen))
        descents = self._execute([FeasibleDescent(start, each) for start in chosen if each], 0.5)
        self._local_optima |= {descent.best for descent in descents if descent.converged}

    def _turns(self, runs: int) -> int:
        """How many of so many runs must wait for one another."""
        return math.ceil(runs / self._workers.available)

    def _share(self, solves: int, runs: int) -> int:
        return int(min(solves, self._tracker.evaluations_left / max(runs, 1)))

    def _annealing_run(self, position: int, solves: int) -> AnnealingRun:
        """Every other run starts afresh; the rest rework the best design with a part of another.

        An existing network that is not yet valid is repaired further instead.
        """
        rng, solves = np.random.default_rng(self._seed.spawn(1)[0]), self._share(solves, 1)
        if position % 2 == 0:
            values = starts.fresh(self._space, rng)
            heat = WARM if self._space.starts_from_existing else HOT
        else:
            donors = sorted(self._results - {self._best})[:_DONORS] or [self._best]
            donor = donors[rng.integers(len(donors))]
            values, heat = starts.grafted(self._space, self._best, donor, rng), WARM
        run = AnnealingRun(self._space, values, heat, solves, rng)
        if position % 2 and self._best.violation and self._space.starts_from_existing:
            run.repair(np.array(self._best.values))
        elif self._last_fresh is not None and rng.random() < _WARM_STARTED:
            run.warm_start(self._last_fresh)
        return run

    def _execute(self, runs: list[AnyRun], share: float) -> list[AnyRun]:
        """Take runs to their end, hurrying them to fit into a `share` of the time that is left."""
        tracker = self._tracker
        deadline = tracker.seconds + share * tracker.seconds_left
        while not tracker.exhausted and (
            active := [k for k, r in enumerate(runs) if not r.finished]
        ):
            began, turns = tracker.seconds, self._turns(len(active))
            before = sum(run.done for run in runs)
            length = float(
                np.clip(np.nan_to_num(_SLICE_STEPS * self._step_seconds), *_SLICE_SECONDS)
            )
            slices = [TimeSlice(runs[k], length, (deadline - began) / turns) for k in active]
            for k, run in zip(active, self._workers.run(advance, slices), strict=True):
                runs[k] = cast(AnyRun, run)
            solves = sum(run.done for run in runs) - before
            self._report(min(self._best, *(run.best for run in runs)), solves)
            if isinstance(runs[0], AnnealingRun):
                # The quickest slices are those least upset by compiling and starting up.
                seconds = (tracker.seconds - began) / turns / solves * len(active)
                self._step_seconds = float(np.fmin(seconds, 1.2 * self._step_seconds))
        self._keep((run.best for run in runs), 0)
        return runs

    def _fall_back(self) -> None:
        self._notes.append(_FALLBACK_NOTES[self._best.violation > 0])
        seeds = [self._design(self._best), *self._sizing.starts]
        outcome = optimize.ga(
            self._sizing, self._tracker, start=seeds, generations=_FALLBACK_GENERATIONS
        )
        self._keep([self._solved(outcome.design)], 0)

    def _solved(self, design: Floats) -> Candidate:
        candidate = Candidate.of(self._sizing.operating_point(design))
        unverified = self._space.screened and candidate.rank < self._best.rank
        return verified(self._space, candidate) if unverified else candidate

    def _design(self, candidate: Candidate) -> Floats:
        return np.array(candidate.values)[self._sizing.vector.searched]

    def _keep(self, candidates: Iterable[Candidate], solves: int) -> None:
        self._best = min([self._best, *candidates])
        self._report(self._best, solves)

    def _report(self, best: Candidate, solves: int) -> None:
        self._tracker.record(self._design(best), best.cost, best.violation, solves)


def _warm_up(space: SearchSpace, seed: int) -> None:
    rng = np.random.default_rng(seed)
    AnnealingRun(space, starts.fresh(space, rng), HOT, 1, rng).step(space, math.inf)


def _gains(new: Candidate, old: Candidate) -> bool:
    if old.violation:
        return new.violation < 0.9 * old.violation
    return new.cost < (1 - _GAIN) * old.cost
