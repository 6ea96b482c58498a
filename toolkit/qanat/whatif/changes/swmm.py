"""Changes that only a SWMM model takes."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Annotated, ClassVar

from qanat.core.errors import InputError
from qanat.core.inputs import (
    NON_NEGATIVE,
    POSITIVE,
    Flow,
    Length,
    Number,
    Seconds,
    Share,
    Velocity,
)
from qanat.whatif.changes.base import Change, Names

if TYPE_CHECKING:
    from qanat.swmm.variant import SwmmVariant

#: 3,600 mm/h, beyond the heaviest minute on record. More is a bare number meant as mm/h.
_HEAVIEST_RAIN = 1e-3


@dataclass(frozen=True)
class ScaleRain(Change):
    """Multiply the rain at gages.

    Parameters
    ----------
    gages : id or ids, optional
        The rain gages, by id or by tag; by default, all.
    factor : float
        The factor on their rain.
    """

    types: ClassVar = {"swmm": ()}

    gages: Names | None = None
    _: KW_ONLY
    factor: Annotated[Number, NON_NEGATIVE]

    def apply_swmm(self, variant: SwmmVariant, names: list[Hashable]) -> None:
        variant.scale_rain(names, self.factor)


@dataclass(frozen=True)
class ReplaceRain(Change):
    """Give gages another storm, from the start of the run.

    Parameters
    ----------
    gages : id or ids, optional
        The rain gages, by id or by tag; by default, all.
    intensities : sequence of float or str
        The intensity in each interval, in m/s or as "25 mm/h".
    interval : float or str
        How long each intensity lasts, in s.
    """

    types: ClassVar = {"swmm": ()}

    gages: Names | None = None
    _: KW_ONLY
    intensities: Sequence[Annotated[Velocity, NON_NEGATIVE]]
    interval: Annotated[Seconds, POSITIVE]

    def __post_init__(self) -> None:
        super().__post_init__()
        if (peak := max(self.intensities)) > _HEAVIEST_RAIN:
            raise InputError(
                f"an intensity of {peak:g} m/s is no rain", hint='Write it like "25 mm/h"'
            )

    def apply_swmm(self, variant: SwmmVariant, names: list[Hashable]) -> None:
        variant.replace_rain(names, self.intensities, self.interval)


@dataclass(frozen=True)
class ScaleInflow(Change):
    """Multiply the direct, dry-weather and infiltration inflows at nodes.

    Parameters
    ----------
    nodes : id or ids, optional
        The nodes, by id or by tag; by default, all.
    factor : float
        The factor on their inflows.
    """

    types: ClassVar = {"swmm": ()}

    nodes: Names | None = None
    _: KW_ONLY
    factor: Annotated[Number, NON_NEGATIVE]

    def apply_swmm(self, variant: SwmmVariant, names: list[Hashable]) -> None:
        variant.scale_inflow(names, self.factor)


@dataclass(frozen=True)
class ReplaceInflow(Change):
    """Give nodes another direct inflow: a hydrograph, or one constant flow.

    Parameters
    ----------
    nodes : id or ids
        The nodes, by id or by tag.
    flows : sequence of float or str
        The flows, in m3/s.
    interval : float or str, optional
        The time from one flow to the next, in s, if there are several.
    """

    types: ClassVar = {"swmm": ()}

    nodes: Names
    _: KW_ONLY
    flows: Sequence[Flow]
    interval: Annotated[Seconds, POSITIVE] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if (len(self.flows) > 1) != (self.interval is not None):
            raise InputError(
                "replace_inflow takes one flow, or several and their interval",
                hint="Add the interval" if self.interval is None else "Add flows",
            )

    def apply_swmm(self, variant: SwmmVariant, names: list[Hashable]) -> None:
        variant.replace_inflow(names, self.flows, self.interval)


@dataclass(frozen=True)
class Imperviousness(Change):
    """Change the impervious share of subcatchments. Give either `share` or `factor`.

    Parameters
    ----------
    subcatchments : id or ids, optional
        The subcatchments, by id or by tag; by default, all.
    share : float, optional
        The new share, from 0 to 1.
    factor : float, optional
        The factor on the present share, which stops at 1.
    """

    types: ClassVar = {"swmm": ()}
    either = ("share", "factor")

    subcatchments: Names | None = None
    _: KW_ONLY
    share: Share | None = None
    factor: Annotated[Number, NON_NEGATIVE] | None = None

    def apply_swmm(self, variant: SwmmVariant, names: list[Hashable]) -> None:
        variant.set_imperviousness(names, self.share, self.factor)


@dataclass(frozen=True)
class Block(Change):
    """Fill the bottom of circular conduits with sediment.

    Parameters
    ----------
    links : id or ids
        The conduits, by id or by tag.
    share : float
        The share of their height that is filled, from 0 to 1.
    """

    types: ClassVar = {"swmm": ("conduit",)}

    links: Names
    _: KW_ONLY
    share: Share

    def apply_swmm(self, variant: SwmmVariant, names: list[Hashable]) -> None:
        variant.block(names, self.share)


@dataclass(frozen=True)
class OutfallLevel(Change):
    """Change the water level at outfalls. Give either `by` or `to`.

    Parameters
    ----------
    nodes : id or ids, optional
        The outfalls, by id or by tag; by default, all.
    by : float or str, optional
        The rise of their level, tide or time series, in m.
    to : float or str, optional
        A fixed water level, in m.
    """

    types: ClassVar = {"swmm": ("outfall",)}
    either = ("by", "to")

    nodes: Names | None = None
    _: KW_ONLY
    by: Length | None = None
    to: Length | None = None

    def apply_swmm(self, variant: SwmmVariant, names: list[Hashable]) -> None:
        variant.set_outfall(names, self.by or self.to or 0.0, relative=self.to is None)
