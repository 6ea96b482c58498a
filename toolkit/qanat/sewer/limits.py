"""What a sewer must achieve, and under which storms."""

import math
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Literal, TypeAlias

import numpy as np

from qanat.core.arrays import Floats
from qanat.core.errors import InputError, require_number
from qanat.core.inputs import (
    NON_NEGATIVE,
    POSITIVE,
    Flow,
    Input,
    Length,
    Number,
    Range,
    Seconds,
    Velocity,
    Volume,
)

#: One number, or pairs of a diameter and the value that holds up to it. The last holds beyond.
ByDiameter: TypeAlias = float | Sequence[tuple[float, float]]
#: The top of a range of diameters or depths.
UpTo = Annotated[Length, Range(infinite=True)]
#: Points of time and flow.
Hydrograph = Sequence[tuple[Seconds, Flow]]
#: A peak flow, or that of the existing model.
_Outflow: TypeAlias = Annotated[Flow, NON_NEGATIVE] | Literal["existing"]
#: A slope or an error beyond a half is a percentage that was meant as a fraction.
_SmallRatio = Annotated[Number, Range(above=0, maximum=0.5)]

#: The depth ratio at which a circular pipe carries most.
FULLEST_FLOW_RATIO = 0.938


@dataclass(frozen=True, kw_only=True)
class Limits(Input):
    """What a valid sewer must meet: the `[limits]` table of a study.

    No manhole may flood, unless `allow_flooding` or `max_flood_volume` lets it.

    Parameters
    ----------
    criterion : {"no-flooding", "free-surface"}
        `no-flooding` lets pipes run full. `free-surface` also limits the depth ratio.
    max_depth_ratio : float or sequence of (diameter, float), optional
        The limit on a pipe's peak depth over its diameter. Under `free-surface` it is 0.938 unless
        given. In a list of pairs each value holds up to its diameter, in m, and the last beyond.
    min_freeboard : float or str
        The height from the highest water level up to the ground, in m.
    min_velocity : float, str or sequence of (diameter, velocity), optional
        The velocity that each designed pipe must reach at its peak, in m/s.
    max_velocity : float or str, optional
        The limit on the peak velocity of each designed pipe, in m/s.
    min_diameter : float or str
        The smallest pipe of the catalogue that may be used, in m.
    min_cover : float or str
        The height from a new pipe's inside crown up to the ground, in m.
    min_slope : float, optional
        For a new design: the minimum slope of a pipe, in m/m. By default it is 0.0001.
    max_excavation : float or str, optional
        For a new design: the limit on the mean depth of a pipe's trench, in m.
    low_flow : float or str, optional
        For a new design: a pipe that carries no more than this flow, in m3/s, needs
        `low_flow_slope` in place of `min_velocity`.
    low_flow_slope : float, optional
        The minimum slope of such a pipe, in m/m.
    max_continuity_error : float, optional
        The share of the water that SWMM may lose or create.
    telescoping : bool
        Whether no new pipe may drain into a smaller closed conduit. A new design always keeps this.
    max_outflow : float, str or mapping, optional
        For an existing model: the limit on the peak flow at each outfall, in m3/s. `"existing"`
        stands for the outfall's peak before the design, in the same storm. A mapping gives either
        kind of limit for the outfalls that it names.
    allow_flooding : collection of ids
        For an existing model: the nodes that may flood. They need no freeboard.
    max_flood_volume : float or str, optional
        For an existing model: the total volume that may flood in each storm, in m3. It may flood
        at the nodes of `allow_flooding` or, if none is named, at any node.
    """

    criterion: Literal["no-flooding", "free-surface"] = "no-flooding"
    max_depth_ratio: Number | Sequence[tuple[UpTo, Number]] | None = None
    min_freeboard: Annotated[Length, NON_NEGATIVE] = 0.0
    min_velocity: Velocity | Sequence[tuple[UpTo, Velocity]] | None = None
    max_velocity: Annotated[Velocity, POSITIVE] | None = None
    min_diameter: Annotated[Length, NON_NEGATIVE] = 0.0
    min_cover: Annotated[Length, NON_NEGATIVE] = 0.0
    min_slope: _SmallRatio | None = None
    max_excavation: Annotated[Length, POSITIVE] | None = None
    low_flow: Annotated[Flow, NON_NEGATIVE] | None = None
    low_flow_slope: _SmallRatio | None = None
    max_continuity_error: _SmallRatio | None = 0.05
    telescoping: bool = False
    max_outflow: _Outflow | Mapping[Hashable, _Outflow] | None = None
    allow_flooding: Collection[Hashable] = ()
    max_flood_volume: Annotated[Volume, POSITIVE] | None = None

    def __post_init__(self) -> None:
        if isinstance(self.allow_flooding, str):
            object.__setattr__(self, "allow_flooding", (self.allow_flooding,))
        super().__post_init__()
        # A set has no fixed order, and a checkpoint knows its study by the text of the limits.
        object.__setattr__(self, "allow_flooding", tuple(sorted(self.allow_flooding, key=str)))
        if self.min_freeboard and self.max_flood_volume and not self.allow_flooding:
            raise InputError(
                "max_flood_volume lets every node flood, so min_freeboard would hold nowhere",
                hint="Name the nodes that may flood in allow_flooding",
            )
        for ratio in _values("max_depth_ratio", self.max_depth_ratio):
            require_number("max_depth_ratio", ratio, above=0, maximum=1)
        for velocity in _values("min_velocity", self.min_velocity):
            require_number(
                "min_velocity", velocity, minimum=0, maximum=self.max_velocity or math.inf
            )
        if (self.low_flow is None) != (self.low_flow_slope is None):
            raise InputError("low_flow and low_flow_slope go together", hint="Give both or neither")

    @property
    def depth_ratio(self) -> ByDiameter | None:
        """The limit on depth over diameter that is in force, if any."""
        if self.max_depth_ratio is None and self.criterion == "free-surface":
            return FULLEST_FLOW_RATIO
        return self.max_depth_ratio


def _values(name: str, limit: ByDiameter | None) -> list[float]:
    if limit is None or not isinstance(limit, Sequence):
        return [] if limit is None else [limit]
    pairs = [pair for pair in limit if isinstance(pair, Sequence) and len(pair) == 2]
    if not 0 < len(pairs) == len(limit) or any(a[0] >= b[0] for a, b in pairwise(pairs)):
        hint = "Give one number, or [diameter, value] pairs in order of diameter"
        raise InputError(f"{name} is {limit!r}", hint=hint)
    return [value for _, value in pairs]


def at_diameters(limit: ByDiameter, diameters: Floats) -> Floats:
    """A limit's value for each diameter.

    >>> at_diameters([(0.3, 0.6), (0.45, 0.7)], np.array([0.3, 0.35, 2.0]))
    array([0.6, 0.7, 0.7])
    """
    if not isinstance(limit, Sequence):
        return np.full(np.shape(diameters), float(limit))
    tops, values = np.array(limit, dtype=float).T
    return values[np.searchsorted(tops[:-1], diameters - 1e-9)]


@dataclass(frozen=True)
class Storm(Input):
    """One storm that the design must carry: one of a study's `[[storms]]`.

    Parameters
    ----------
    name : str
        The name under which results report the storm.
    scale : float
        The factor on the model's rain and inflow hydrographs. Dry-weather and base flows stay.
    series : str, optional
        For a SWMM file: the name of one of its time series, which every rain gauge then takes.
    hydrograph : sequence of (time, flow), optional
        For a new design: points in s and m3/s that replace every manhole's hydrograph.
    """

    name: str = ""
    scale: Annotated[Number, POSITIVE] = 1.0
    series: str | None = None
    hydrograph: Hydrograph | None = None
