"""The limits that fail even with the largest pipes, and how a search gives them up."""

import math
from collections.abc import Hashable
from itertools import compress

import numpy as np

from qanat.core.arrays import Floats
from qanat.sewer.constraints.base import RESERVE
from qanat.sewer.problem import Waiver
from qanat.sewer.retrofit.problem import RetrofitProblem
from qanat.sewer.runs import Fidelity
from qanat.swmm import Statistics

#: Relieving one node may push its water to another. So the total flooding must also fall, by this
#: share of what the largest pipes achieve. More would buy pipes only to store water.
_MIN_RELIEF = 0.2
#: A node that spills for less than this does so in a surge, and not for lack of capacity.
_SURGE_SECONDS = 60.0


class Failures:
    """Where a design fails, in runs in which every node spills at its rim as it would in truth."""

    def __init__(self, problem: RetrofitProblem, design: Floats, fidelity: Fidelity) -> None:
        at, limits = problem.geometry, problem.limits
        spilling = problem.waiving(Waiver(freeboard=tuple(at.nodes), continuity=True))
        cases = problem.cases_at(fidelity)
        results = {case: spilling.simulate(design, case, fidelity) for case in cases}
        self.runs = [run for run in results.values() if isinstance(run, Statistics)]
        #: The nodes that flood though they may not, and the others that lack freeboard.
        self.flooding: list[Hashable] = []
        self.freeboard: list[Hashable] = []
        #: Those of the first that spill only for moments.
        self.surges: list[Hashable] = []
        #: The nodes that may flood and do, if the total is over its limit.
        self.over_the_volume: list[Hashable] = []
        #: The total that floods in the worst run.
        self.volume = max((float(run.flood_volume.sum()) for run in self.runs), default=math.inf)
        #: Whether the water balance of a strict run is out.
        self.continuity = any(
            abs(run.continuity_error) > (problem.limits_of(case).max_continuity_error or math.inf)
            for case, run in results.items()
            if isinstance(run, Statistics)
        )
        if not self.runs:
            return
        solution = problem.solution(design, self.runs)
        spills = solution.peak("flood_volume")[at.node_rows] > 0
        needed = limits.min_freeboard + np.where(at.starts_full, 0.0, RESERVE)
        too_high = ~at.unlimited & (solution.freeboard < needed)
        # Where SWMM has raised a rim, the water can be above the ground without spilling.
        floods = (spills & ~at.may_flood) | (too_high & (solution.freeboard < 0))
        self.flooding = list(compress(at.nodes, floods))
        self.freeboard = list(compress(at.nodes, too_high & ~floods))
        brief = solution.peak("flooded_time")[at.node_rows] < _SURGE_SECONDS
        self.surges = list(compress(at.nodes, floods & spills & brief))
        if self.volume > (limits.max_flood_volume or math.inf):
            self.over_the_volume = list(compress(at.nodes, spills & at.may_flood))

    @property
    def nodes(self) -> list[Hashable]:
        """The nodes that fail in either way."""
        return self.flooding + self.freeboard


def waivers(problem: RetrofitProblem, oversized: Failures, best: Floats) -> list[Waiver]:
    """What to give up, from the failures of the largest pipes and of the best design so far.

    The first is the least that may do. The last is enough for the largest pipes to pass.
    """
    before = Failures(problem.unchanged(), problem.reference, Fidelity.COARSE)
    continuity = oversized.continuity and before.continuity
    if not (oversized.nodes or oversized.over_the_volume):
        return [Waiver(continuity=True)] if continuity else []
    volume = None
    if 0 < oversized.volume < before.volume:
        volume = before.volume - _MIN_RELIEF * (before.volume - oversized.volume)
    elif oversized.over_the_volume:
        volume = (1 + _MIN_RELIEF) * oversized.volume
    whole = Waiver(tuple(oversized.flooding), tuple(oversized.freeboard), volume, continuity)
    # Large pipes cause surges, and pass more water on. Smaller ones may spare those nodes.
    lasting = set(Failures(problem, best, Fidelity.COARSE).nodes) - set(oversized.surges)
    least = whole._replace(
        flooding=tuple(node for node in whole.flooding if node in lasting),
        freeboard=tuple(node for node in whole.freeboard if node in lasting),
    )
    is_less = least != whole and bool(least.flooding or least.freeboard)
    return [least, whole] if is_less else [whole]
