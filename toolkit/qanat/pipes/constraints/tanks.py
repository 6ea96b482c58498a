"""Tanks must recover over the period. Without that, a design could live on their stored water."""

from collections.abc import Iterator, Sequence

import numpy as np

from qanat.constraints import Inequality
from qanat.core.arrays import Floats
from qanat.core.errors import listing
from qanat.core.units import show
from qanat.epanet.engine.period import Period
from qanat.pipes.compiled_study import CompiledStudy
from qanat.pipes.constraints.base import Constraint, FixedBounds, Solved
from qanat.pipes.linear_rows import Linearization, LinearRows
from qanat.results import Check

# A fall of level, in metres, that is worth telling the reader.
_NOTABLE_FALL = 0.1
# The share of its depth that a tank is steered to keep, while the design is not valid.
_RESERVE = 0.05


class TankRecovery(FixedBounds):
    """A tank must end no lower than it began, or than the existing network leaves it."""

    limit, element_type, quantity = "tank_recovery", "tank", "length"
    # In a tree the flows, and so the levels, are the same in every design.
    supports_exact = wants_wide = True

    def __init__(self, study: CompiledStudy) -> None:
        super().__init__(study)
        tanks, tolerance = self.arrays.tanks, study.limits.tank_recovery
        for at, bounds in enumerate(self.bounds):
            if tolerance is not False and len(tanks.nodes) and study.has_period(at):
                period = study.existing.run(at).period
                first, last = period.head[[0, -1]][:, tanks.nodes]
                # A run that stopped early does not tell where the existing network leaves a tank.
                head = first if period.halted else np.fmin(first, last)
                bounds[tanks.nodes] = head - self.arrays.elevation[tanks.nodes] - tolerance

    def inequalities(self, solved: Solved) -> Iterator[Inequality]:
        bounds = self.bounds[solved.loading]
        if len(tanks := np.flatnonzero(np.isfinite(bounds))):
            level = solved.response.final_head[:, tanks] - self.arrays.elevation[tanks]
            yield self.inequality(tanks, level, bounds[tanks])

    def check(self, inequality: Inequality, position: int, solved: Solved) -> Check:
        return inequality.check(position, self.when(solved, -1))

    def linear_rows(self, linear: Linearization) -> Iterator[LinearRows]:
        last = {instant.loading: at for at, instant in enumerate(linear.instants)}
        for loading, at in last.items():
            tanks = np.flatnonzero(np.isfinite(self.bounds[loading]))
            level = linear.point.periods[loading].head[-1, tanks] - self.arrays.elevation[tanks]
            yield linear.rows(at, tanks, self.bounds[loading][tanks] - level, on_head=-1.0)

    def reason(self, elements: Sequence[object]) -> str:
        return "Under their present controls, the pumps and sources do not refill them in time."

    def hint(self, elements: Sequence[object]) -> str:
        return (
            "Add pumping or supply, or change the pumps' controls. To accept the fall, give a "
            "larger --tank-recovery, or --tank-recovery off."
        )


class TankLevels(Constraint):
    """A guide, and no limit. A tank that empties takes its zone's pressures with it, at a time
    when the pipes that failed to fill it may be idle.
    """

    limit = "tank_level"
    supports_exact = True

    @property
    def applies(self) -> bool:
        return len(self.arrays.tanks.nodes) > 0

    def inequalities(self, solved: Solved) -> tuple[Inequality, ...]:
        return ()

    def notes(self, verified: Sequence[Solved], *, valid: bool) -> Iterator[str]:
        tanks, head = self.arrays.tanks.nodes, verified[0].period.head
        fall = (head[0] - head[-1])[tanks]
        if names := listing(self.arrays.nodes[tank] for tank in tanks[fall > _NOTABLE_FALL]):
            most = show(fall.max(), "length", self.arrays.unit_system, decimals=1)
            yield (
                f"Tanks end the period up to {most} below their first level ({names}). "
                "The design is verified for this period only."
            )
        if self.arrays.duration == 0:
            yield "The model has no duration, so tanks are taken to stay at their first level."

    def slack(self, loading: int, period: Period, diameter: Floats) -> Floats:
        """An empty tank's level answers no change of the pipes, so the step before counts."""
        tanks = self.arrays.tanks
        spare = period.head[:, tanks.nodes] - tanks.bottom
        spare[0], spare[spare < 1e-3] = np.inf, np.inf
        slack = np.full(period.head.shape, np.inf)
        slack[:, tanks.nodes] = spare
        return slack

    def linear_rows(self, linear: Linearization) -> Iterator[LinearRows]:
        tanks = self.arrays.tanks
        for at, instant in enumerate(linear.instants):
            if not instant.step:
                continue
            spare = instant.head[tanks.nodes] - tanks.bottom
            heads = linear.point.periods[instant.loading].head[1:, tanks.nodes]
            # A valid design may let a tank run empty, if the others carry its zone meanwhile.
            to_refill = (heads.min(axis=0) < tanks.bottom + 1e-3) & (linear.point.violation > 0)
            base = np.where(to_refill, _RESERVE * (tanks.top - tanks.bottom), 0) - spare - 0.01
            yield linear.rows(at, tanks.nodes[spare >= 1e-3], base[spare >= 1e-3], on_head=-1.0)
