"""One annealing run: solve in EPANET, make the network linear there, walk, and again.

As the walk cools it changes fewer pipes between solves, so the linear model's error dies away.
Each limit has its own weight, which rises while the limit is broken and falls while it is slack,
and so finds the price of a metre of head there. A last quench pushes the design inside the limits.
"""

import math
from dataclasses import replace

import numpy as np

from qanat.core.arrays import Floats, Ints
from qanat.pipes.methods.linearized.backtracking import Backtracking
from qanat.pipes.methods.linearized.moves import MARGIN, Moves, row_count
from qanat.pipes.methods.linearized.runs import Candidate, LocalSearch
from qanat.pipes.methods.linearized.space import SearchSpace
from qanat.pipes.methods.linearized.walk import walk

# Temperatures and weights are in units of the mean cost of one step in size. Where a pair is given,
# no one value suits all networks, and each run draws its own from that range.
#: Hot enough for the main flows to find new routes; and warm enough only to rework the details.
HOT, WARM = (1.0, 3.0), (0.15, 0.7)
_COLD = 0.04
_FIRST_WEIGHT = (1.0, 16.0)
_MIN_WEIGHT, _MAX_WEIGHT = 0.5, 1e4
_LEARNING_RATE = 0.3
# Half the width over which a penalty sets in, in temperatures.
_BAND = (1.5, 6.0)
# How far a walk may disturb the flows, for each hundred pipes on loops; and the share of that
# which is left when the cooling ends.
_DRIFT, _FINAL_DRIFT = (0.5, 2.0), 0.3
_SWEEPS, _MAX_STEP_SCALE = 20, 64.0
# The progress at which the cooling ends, and the quench. The rest is for repair, if that is needed.
_COOLED_AT, _QUENCHED_AT = 0.65, 0.8
# The share of temperature and drift that the quench leaves.
_QUENCHED = 0.1
# Over a period, while a limit is broken, this many of the most helpful moves are tried first.
_GREEDY = 5


class AnnealingRun(LocalSearch):
    """An annealing run from `values`, or from the widest design if the engine fails on that."""

    def __init__(
        self,
        space: SearchSpace,
        values: Floats,
        heat: tuple[float, float],
        solves: int,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(space.sizing.vector.max_values, solves)
        #: By row id, what a metre of excess was worth when the cooling ended.
        self.price = np.zeros(row_count(space))
        self._next, self._rng = values, rng
        self._heat, self._first_weight, self._band, self._drift = np.exp(
            rng.uniform(*np.log([heat, _FIRST_WEIGHT, _BAND, _DRIFT]).T)
        )
        self._drift *= 1 + np.count_nonzero(space.on_loop[space.sizes.links]) / 100
        self._weight, self._load = np.full(len(self.price), np.nan), np.zeros(len(self.price))
        self._step_cost = math.nan
        self._backtracking = Backtracking() if space.sizing.screening else None
        # The engine's warnings where the last walk set out, and the share of a full walk to take.
        self._warnings, self._step_scale = -1, 1.0

    def warm_start(self, earlier: "AnnealingRun") -> None:
        """Start from the weights that an earlier run ended with.

        Some limits, once broken, cannot be repaired one pipe at a time. A run that has fallen into
        such a trap has learnt the weight that keeps the next one out of it.
        """
        self._weight = earlier._weight.copy()

    def repair(self, values: Floats) -> None:
        """Skip the cooling, and change this design as little as will make it valid."""
        self._next, self.progress = values, _QUENCHED_AT

    def step(self, space: SearchSpace, seconds: float) -> None:
        """Solve where the last walk ended, and walk on from there."""
        point = space.solve(self._next)
        self.done += 1
        memory = self._backtracking
        # No linear model foresees the engine's warnings, so a walk that brings one is taken back.
        if (
            not point.is_solved
            or point.warnings & ~self._warnings
            or (memory and memory.is_gross(point))
        ):
            self._consider(space, Candidate.of(point))
            self._take_back(space)
            return
        cooled = min(self.progress / _COOLED_AT, 1) if self.progress < _QUENCHED_AT else math.inf
        if memory and memory.must_return(point, cooled) and memory.good is not None:
            self._next, self._step_scale = memory.good, min(self._step_scale, 1.0) / 8
            return
        _, moves = self._linearize(space, point)
        if point.violation == 0 and self.progress >= _QUENCHED_AT:
            self.verify_candidates(space, final=True)
            if not space.screened or (self.best.violation == 0 and self.best.cost <= point.cost):
                self.progress = 1.0
                return
        # While nothing is broken the model's error does no harm, and walks may range further.
        unhindered = point.violation == 0 and self.progress < _COOLED_AT / 2
        most = _MAX_STEP_SCALE if unhindered else max(self._step_scale / 4, 1.0)
        self._warnings, self._step_scale = point.warnings, min(2 * self._step_scale, most)
        step_cost = _step_cost(moves, len(space.sizes.upper))
        self._step_cost = np.nan_to_num(self._step_cost, nan=step_cost) ** 0.8 * step_cost**0.2
        self._next = moves.apply(point.values, self._walk(moves))

    def _take_back(self, space: SearchSpace) -> None:
        """Return to the last design that was accepted, and take shorter walks from it."""
        self._step_scale = max(min(self._step_scale, 1.0) / 4, 0.01)
        if self._backtracking is None or not self._has_linearized:
            self._next = self._values
            return
        point, moves = self._linearize(space)
        self._backtracking.blame()
        self._next = moves.apply(point.values, self._walk(moves))

    def _walk(self, moves: Moves) -> Ints:
        """Choose moves, and learn from the loads on the way."""
        cooled = min(self.progress / _COOLED_AT, 1)
        quenched = float(np.interp(self.progress, (_COOLED_AT, _QUENCHED_AT), (0, 1)))
        unit, rows = self._step_cost, moves.row_id
        temperature = unit * self._heat * (_COLD / self._heat) ** cooled * _QUENCHED**quenched
        drift = self._drift * _FINAL_DRIFT**cooled * _QUENCHED**quenched
        weight = np.nan_to_num(self._weight[rows], nan=self._first_weight * unit)
        weight = weight.clip(_MIN_WEIGHT * unit, _MAX_WEIGHT * unit)
        band = self._band * temperature
        inward = MARGIN + self._reserve + min(2 * quenched, 1) * band / weight
        if self._backtracking is not None:
            moves = self._backtracking.restricted(moves, repairing=quenched == 1)
            # A repair must not trade one limit for another.
            if quenched == 1:
                weight[:] = weight[moves.excess > 0].max(initial=unit)
                if (forced := self._backtracking.forced(moves)) is not None:
                    self._backtracking.record(moves, forced)
                    return forced
        chosen, load = walk(
            replace(moves, excess=moves.excess + inward),
            weight,
            self._load[rows],
            temperature,
            band,
            drift * self._step_scale,
            _SWEEPS * min(self._step_scale, 1.0),
            self._rng,
            greedy=_GREEDY if self._backtracking is not None and (moves.excess > 0).any() else 0,
        )
        if self._backtracking is not None:
            self._backtracking.record(moves, chosen)
        update = 2.0 * (moves.excess > 0) if quenched else (load - 0.5) * (load > 0)
        self._weight[rows], self._load[rows] = weight * np.exp(_LEARNING_RATE * update), load
        if not quenched:
            self.price *= 0.8
            self.price[rows] += 0.2 * weight * load
        return chosen


def _step_cost(moves: Moves, pipes: int) -> float:
    """The mean, over the pipes, of the smallest change of cost that each can make."""
    least = np.full(max(pipes, moves.variable.max(initial=0) + 1), np.inf)
    np.minimum.at(least, moves.variable, np.where(moves.cost != 0, np.abs(moves.cost), np.inf))
    steps = least[:pipes][np.isfinite(least[:pipes])]
    return float(steps.mean()) if len(steps) else 1.0
