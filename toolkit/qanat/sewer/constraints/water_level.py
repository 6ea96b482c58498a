"""No node floods, and the water stays `min_freeboard` below each rim."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress

import numpy as np

from qanat.constraints import Inequality
from qanat.core.arrays import Floats
from qanat.results import Check
from qanat.sewer.constraints.base import RESERVE, SewerConstraint
from qanat.sewer.solution import DesignSolution

#: The metres above the ground that a spill of one cubic metre stands for.
_SPILL_HEIGHT = 0.05


def _spill_height(solution: DesignSolution) -> Floats:
    """Water stops rising where it spills, so the search takes the spill for a further height."""
    return _SPILL_HEIGHT * np.cbrt(solution.peak("flood_volume")[solution.geometry.node_rows])


class Flooding(SewerConstraint[DesignSolution]):
    """The volume that leaves each node over its rim is zero, unless it may flood."""

    limit, element_type, quantity, upper = "flooding", "node", "volume", True
    # The search weighs the spill's height instead, here or with the freeboard.
    weight = 0.0

    def inequalities(self, solution: DesignSolution) -> Iterator[Inequality]:
        at = solution.geometry
        kept = ~np.broadcast_to(at.may_flood, len(at.nodes))
        extra = np.where(at.unlimited, _spill_height(solution), 0.0)[kept]
        volume = solution.peak("flood_volume")[at.node_rows[kept]]
        yield self.inequality(list(compress(at.nodes, kept)), volume, 0.0, extra)

    def checks(self, solution: DesignSolution, condition: str) -> Iterator[Check]:
        # Among violations, a cubic metre in the street ranks as a metre of water above the rim.
        yield from (replace(check, weight=1.0) for check in super().checks(solution, condition))
        # The search leaves out a station's own manhole, which its pump keeps dry.
        others = np.delete(solution.peak("flood_volume"), solution.geometry.node_rows)
        if others.any():
            spill = Inequality(self.limit, "", [None], others.sum(), 0.0, True, self.quantity)
            yield spill.check(0, condition, "at a pump station")


class MinFreeboard(SewerConstraint[DesignSolution]):
    """The height from each node's peak water level up to its rim."""

    limit, element_type = "min_freeboard", "node"

    def inequalities(self, solution: DesignSolution) -> Iterator[Inequality]:
        at, kept = solution.geometry, ~solution.geometry.unlimited
        extra = (np.where(at.starts_full, 0.0, RESERVE) + _spill_height(solution))[kept]
        nodes = list(compress(at.nodes, kept))
        yield self.inequality(nodes, solution.freeboard[kept], solution.limits.min_freeboard, extra)
