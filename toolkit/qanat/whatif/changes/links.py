"""Changes to links, which EPANET and SWMM models both take."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Annotated, ClassVar

from qanat.core.inputs import (
    POSITIVE,
    Length,
    Number,
)
from qanat.whatif.changes.base import Change, Names

if TYPE_CHECKING:
    from qanat.epanet.engine.variant import EpanetVariant
    from qanat.swmm.variant import SwmmVariant


@dataclass(frozen=True)
class Close(Change):
    """Shut pipes, valves or conduits, or put pumps out of service, whatever their controls say.

    Parameters
    ----------
    links : id or ids
        The links, by id or by tag.
    """

    types: ClassVar = {"epanet": (), "swmm": ()}

    links: Names

    def apply_epanet(self, variant: EpanetVariant, names: list[Hashable]) -> None:
        variant.close(variant.links(names))

    def apply_swmm(self, variant: SwmmVariant, names: list[Hashable]) -> None:
        variant.close(names)


@dataclass(frozen=True)
class Resize(Change):
    """Give links a new diameter. Give either `diameter` or `factor`.

    Parameters
    ----------
    links : id or ids, optional
        The pipes, valves or conduits, by id or by tag; by default, all.
    diameter : float or str, optional
        The new diameter, or a conduit's full height, in m.
    factor : float, optional
        The factor on the present one.
    """

    types: ClassVar = {"epanet": ("pipe", "valve"), "swmm": ("conduit",)}
    either = ("diameter", "factor")

    links: Names | None = None
    _: KW_ONLY
    diameter: Annotated[Length, POSITIVE] | None = None
    factor: Annotated[Number, POSITIVE] | None = None

    def apply_epanet(self, variant: EpanetVariant, names: list[Hashable]) -> None:
        links = variant.links(names)
        scaled = variant.diameters(links) * (self.factor or 0.0)
        variant.set_diameter(links, scaled + (self.diameter or 0.0))

    def apply_swmm(self, variant: SwmmVariant, names: list[Hashable]) -> None:
        variant.resize(names, self.diameter, self.factor)
