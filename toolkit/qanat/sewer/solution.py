"""A design as its decisions and constraints see it: its geometry and its runs in SWMM."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import TypeVar

import numpy as np

from qanat.constraints import Inequality
from qanat.core.arrays import Bools, Floats, Ints
from qanat.sewer.limits import Limits
from qanat.swmm import Statistics
from qanat.swmm.rims import still_filling


@dataclass(frozen=True, eq=False)
class Geometry:
    """The nodes and pipes at which limits apply, and their rows in a run's statistics."""

    #: The nodes that can flood.
    nodes: Sequence[Hashable]
    node_rows: Ints
    #: The depth of water at which each reaches the ground. NaN stands for SWMM's own full depth.
    rim: Floats
    #: Those whose water level is not limited, because they are sealed, have no height or may flood.
    unlimited: Bools
    #: Those that no design can keep below their rim, because the model starts with them full.
    starts_full: Bools
    #: The pipes being designed.
    pipes: Sequence[Hashable]
    pipe_rows: Ints
    diameter: Floats
    #: A row for the pipes' upper ends, and one for their lower ends.
    end_rows: Ints
    end_inverts: Floats
    needs_velocity: Bools
    #: For a node, the position of the nearest of those pipes.
    nearest_pipe: Mapping[Hashable, int]
    #: The nodes at which flooding is allowed.
    may_flood: Bools | np.bool_ = np.False_


@dataclass(frozen=True, eq=False)
class DesignSolution:
    """A design with the results of its runs, in SI."""

    design: Floats
    limits: Limits
    geometry: Geometry
    #: One run for a constraint, all of them for a cost, and none for the static checks.
    runs: Sequence[Statistics]

    def peak(self, name: str) -> Floats:
        """The highest value over the runs of one field of `Statistics`, at each node or link."""
        return np.max([getattr(run, name) for run in self.runs], axis=0)

    def pipes_near(self, inequality: Inequality) -> Ints:
        """The position of the pipe nearest to each element; the first pipe where none is."""
        nearest = self.geometry.nearest_pipe
        if inequality.element_type != "node":
            nearest = {name: pipe for pipe, name in enumerate(self.geometry.pipes)}
        return np.array([nearest.get(each, 0) for each in inequality.elements], dtype=np.int64)

    @property
    def rim(self) -> Floats:
        """The depth at which each node that can flood reaches the ground."""
        at = self.geometry
        return np.where(np.isnan(at.rim), self.peak("full_depth")[at.node_rows], at.rim)

    @property
    def freeboard(self) -> Floats:
        """The height from each of those nodes' peak water level up to its rim."""
        return self.rim - self.peak("peak_depth")[self.geometry.node_rows]

    @property
    def forbidden_flooding(self) -> float:
        """The volume that floods at nodes at which it may not."""
        at, volume = self.geometry, self.peak("flood_volume")
        volume[at.node_rows] *= ~at.may_flood
        return float(volume.sum())

    @property
    def still_filling(self) -> list[Hashable]:
        """The nodes at which the water still rises towards the rim when a sampled run ends."""
        at, rim = self.geometry, np.full(len(self.runs[0].invert), np.nan)
        rim[at.node_rows] = np.where(at.unlimited, np.nan, self.rim)
        filling = np.any([still_filling(rim, run) for run in self.runs], axis=0)
        return list(compress(at.nodes, filling[at.node_rows]))

    @property
    def depth_ratio(self) -> Floats:
        """Each pipe's peak depth over its diameter."""
        depth = self.peak("peak_link_depth")[self.geometry.pipe_rows]
        return np.minimum(depth / self.geometry.diameter, 1.0)

    @property
    def velocity(self) -> Floats:
        """Each pipe's peak velocity."""
        return self.peak("peak_velocity")[self.geometry.pipe_rows]


SolutionKind = TypeVar("SolutionKind", bound=DesignSolution)
