"""Taking back the steps whose harm no linear model could foresee.

Over a period, a small change can stop a pump an hour early or leave a tank that never fills again.
The next few steps often repair that, so the run goes on from there. If they do not, it returns to
its last good design, and the boldest move that led away from it is tabu for a while. This is the
watchdog technique of nonlinear programming.

The linear model also foresees harm that never comes, as where a check valve would close. So a
repair that has stalled tries the move that best relieves a broken limit, whatever else it seems
to break, and leaves the verdict to the engine.
"""

import math
from dataclasses import replace

import numpy as np

from qanat.core.arrays import Floats, Ints
from qanat.pipes.linear_rows import OperatingPoint
from qanat.pipes.methods.linearized.moves import Moves

# The violation, in metres, that a good design may have as the cooling starts and as it ends.
# Annealing needs to cross the limits a little.
_ALLOWED = (6.0, 0.6)
# The steps that a run may take to get back to a good design.
_PATIENCE = 5
# A violation of this many metres, or this many times the last good one, is a tank that empties or
# a zone that is cut off. The linear model of such a design is of no use.
_GROSS, _GROSS_FACTOR = 300.0, 10.0
# The steps for which a move stays tabu. By then the design around it has changed.
_TABU_STEPS = 15
# A repair has stalled if so many steps do not take this share off its violation.
_STALLED_STEPS, _HEADWAY = 4, 0.2
# A move is worth forcing only if it takes this share off a row's excess.
_CURE = 0.8


class Backtracking:
    """The memory of one annealing run."""

    def __init__(self) -> None:
        #: The values of the last good design.
        self.good: Floats | None = None
        self._shortfall, self._steps, self._strayed = math.inf, 0, 0
        #: The boldest move of the last walk, and of the one that left the good design.
        self._boldest = self._leaving = (-1, 0.0)
        #: By variable and value, the step until which the move is tabu.
        self._tabu: dict[tuple[int, float], int] = {}
        #: The violation and the step at which the run last made headway.
        self._headway = (math.inf, 0)
        #: The variables that a forced move has changed.
        self._forced: list[int] = []

    def is_gross(self, point: OperatingPoint) -> bool:
        """Whether the last walk must be taken back at once."""
        return point.shortfall > max(_GROSS, _GROSS_FACTOR * self._shortfall)

    def blame(self) -> None:
        """Forbid the boldest move of the last walk."""
        self._tabu[self._boldest] = self._steps + _TABU_STEPS

    def must_return(self, point: OperatingPoint, cooled: float) -> bool:
        """Whether to go back to `good`. `cooled` is from 0 to 1, or more in the quench."""
        first, last = _ALLOWED
        allowed = first * (last / first) ** cooled if cooled <= 1 else 0.0
        if point.shortfall <= max(self._shortfall, allowed):
            self.good, self._shortfall, self._strayed = point.values, point.shortfall, 0
            if point.shortfall < (1 - _HEADWAY) * self._headway[0]:
                self._headway = point.shortfall, self._steps
            return False
        self._strayed += 1
        if self._strayed == 1:
            self._leaving = self._boldest
        if self._strayed <= _PATIENCE:
            return False
        self._tabu[self._leaving] = self._steps + _TABU_STEPS
        return True

    def restricted(self, moves: Moves, *, repairing: bool) -> Moves:
        """The moves for the next walk, with those that are tabu priced out of it.

        A repair is to change as little as it can, so there a saving counts as a cost.
        """
        self._steps += 1
        self._tabu = {move: until for move, until in self._tabu.items() if until > self._steps}
        cost: Floats = np.abs(moves.cost) if repairing else moves.cost.copy()
        for variable, value in self._tabu:
            cost[(moves.variable == variable) & (moves.value == value)] = np.inf
        return replace(moves, cost=cost)

    def forced(self, moves: Moves) -> Ints | None:
        """If a repair has stalled, the cheapest new move that does most for any one broken row."""
        if self._steps - self._headway[1] <= _STALLED_STEPS:
            return None
        excess = moves.excess[broken := moves.excess > 0]
        relief = np.minimum(-moves.effect[:, broken], excess)
        relief = np.where(relief > _CURE * excess, relief, 0).max(axis=1, initial=0)
        relief[np.isin(moves.variable, self._forced) | np.isinf(moves.cost)] = 0
        if not relief.any():
            return None
        best = np.flatnonzero(relief > _CURE * relief.max())
        move = best[moves.cost[best].argmin()]
        self._forced.append(int(moves.variable[move]))
        self._headway, self._strayed = (self._headway[0], self._steps), 0
        return np.array([move])

    def record(self, moves: Moves, chosen: Ints) -> None:
        """Note the moves that a walk took."""
        if len(chosen):
            move = chosen[moves.drift[chosen].argmax()]
            self._boldest = int(moves.variable[move]), float(moves.value[move])
