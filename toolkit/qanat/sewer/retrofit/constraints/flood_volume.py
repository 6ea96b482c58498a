"""The limit on the total volume that floods, where flooding is allowed."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qanat.constraints import Inequality
from qanat.results import Check
from qanat.sewer.constraints.base import RESERVE, SewerConstraint
from qanat.sewer.retrofit.site import RetrofitSolution
from qanat.swmm.rims import LEVEL_TOLERANCE, still_filling

#: A volume that is this share over its limit weighs as a metre of water above the ground.
_SHARE_PER_METRE = 0.05


class MaxFloodVolume(SewerConstraint[RetrofitSolution]):
    """The sum over all nodes, in each run."""

    limit, element_type, quantity, upper = "max_flood_volume", "", "volume", True
    # The search weighs the excess as a share of the limit instead.
    weight = 0.0

    def inequalities(self, solution: RetrofitSolution) -> Iterator[Inequality]:
        if (bound := solution.limits.max_flood_volume) is not None:
            volume = solution.peak("flood_volume").sum(keepdims=True)
            extra = (volume / bound - 1) / _SHARE_PER_METRE + RESERVE
            yield self.inequality([None], volume, bound, extra)

    def checks(self, solution: RetrofitSolution, condition: str) -> Iterator[Check]:
        return (replace(check, weight=1.0) for check in super().checks(solution, condition))

    def is_unsettled(self, solution: RetrofitSolution) -> bool:
        """Whether the volume is within its limit, but a node still spills or soon will."""
        (run,), at, existing = solution.runs, solution.geometry, solution.site.existing
        bound = solution.limits.max_flood_volume
        if bound is None or run.flood_volume.sum() > bound or not len(run.times):
            return False
        brim = run.full_depth + existing.sealed * existing.surcharge_depth
        spilling = (run.flood_volume > 0) & (run.depths[-1] > brim - LEVEL_TOLERANCE)
        return bool(np.any((spilling | still_filling(brim, run))[at.node_rows] & at.may_flood))
