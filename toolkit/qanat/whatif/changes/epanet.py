"""Changes that only an EPANET model takes."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Annotated, ClassVar

from qanat.core.inputs import (
    NON_NEGATIVE,
    POSITIVE,
    Area,
    Flow,
    Length,
    Number,
    Pressure,
)
from qanat.core.units import GRAVITY
from qanat.whatif.changes.ageing import aged_roughness
from qanat.whatif.changes.base import Change, Names

if TYPE_CHECKING:
    from qanat.epanet.engine.variant import EpanetVariant


@dataclass(frozen=True)
class ScaleDemand(Change):
    """Multiply the demand at junctions. Inflows, given as negative demands, stay as they are.

    Parameters
    ----------
    nodes : id or ids, optional
        The junctions, by id or by tag; by default, all.
    factor : float
        The factor on their demand.
    """

    types: ClassVar = {"epanet": ("junction",)}

    nodes: Names | None = None
    _: KW_ONLY
    factor: Annotated[Number, NON_NEGATIVE]

    def apply_epanet(self, variant: EpanetVariant, names: list[Hashable]) -> None:
        variant.scale_demand(variant.nodes(names), self.factor)


@dataclass(frozen=True)
class AddDemand(Change):
    """Draw a further constant flow at junctions.

    Parameters
    ----------
    nodes : id or ids
        The junctions, by id or by tag.
    flow : float or str
        The flow at each, in m3/s. A negative one is an inflow.
    """

    types: ClassVar = {"epanet": ("junction",)}

    nodes: Names
    _: KW_ONLY
    flow: Flow

    def apply_epanet(self, variant: EpanetVariant, names: list[Hashable]) -> None:
        variant.add_demand(variant.nodes(names), self.flow)


@dataclass(frozen=True)
class ScaleRoughness(Change):
    """Multiply the roughness of pipes: C, millimetres or n, as the head-loss formula has it.

    Parameters
    ----------
    links : id or ids, optional
        The pipes, by id or by tag; by default, all.
    factor : float
        The factor on their roughness.
    """

    types: ClassVar = {"epanet": ("pipe",)}

    links: Names | None = None
    _: KW_ONLY
    factor: Annotated[Number, POSITIVE]

    def apply_epanet(self, variant: EpanetVariant, names: list[Hashable]) -> None:
        pipes = variant.links(names)
        variant.set_roughness(pipes, variant.roughness(pipes) * self.factor)


@dataclass(frozen=True)
class Age(Change):
    """Let the roughness of pipe walls grow steadily.

    Parameters
    ----------
    links : id or ids, optional
        The pipes, by id or by tag; by default, all.
    years : float
        The time that passes, in years.
    growth : float or str
        The growth of the roughness height in each year, in m.
    """

    types: ClassVar = {"epanet": ("pipe",)}

    links: Names | None = None
    _: KW_ONLY
    years: Annotated[Number, NON_NEGATIVE]
    growth: Annotated[Length, NON_NEGATIVE]

    def apply_epanet(self, variant: EpanetVariant, names: list[Hashable]) -> None:
        pipes = variant.links(names)
        now, diameters = variant.roughness(pipes), variant.diameters(pipes)
        formula = variant.project.headloss
        variant.set_roughness(
            pipes, aged_roughness(formula, now, diameters, self.years * self.growth)
        )


@dataclass(frozen=True)
class SourceLevel(Change):
    """Change a reservoir's head, or a tank's first level above its floor. Give `by` or `to`.

    Parameters
    ----------
    nodes : id or ids, optional
        The reservoirs and tanks, by id or by tag; by default, all.
    by : float or str, optional
        The rise, in m.
    to : float or str, optional
        The new head or level, in m.
    """

    types: ClassVar = {"epanet": ("reservoir", "tank")}
    either = ("by", "to")

    nodes: Names | None = None
    _: KW_ONLY
    by: Length | None = None
    to: Length | None = None

    def apply_epanet(self, variant: EpanetVariant, names: list[Hashable]) -> None:
        for source in variant.nodes(names).tolist():
            variant.set_level(source, self.by or self.to or 0.0, relative=self.to is None)


@dataclass(frozen=True)
class Leak(Change):
    """Add a leak at junctions. Give either `area` or `flow`.

    Parameters
    ----------
    nodes : id or ids
        The junctions, by id or by tag.
    area : float or str, optional
        The area of each hole, in m2.
    flow : float or str, optional
        What each leak loses at `pressure`, in m3/s.
    pressure : float or str
        The pressure at which `flow` holds, in m of water.
    """

    types: ClassVar = {"epanet": ("junction",)}
    either = ("area", "flow")
    #: The discharge coefficient of a hole.
    contraction: ClassVar[float] = 0.75

    nodes: Names
    _: KW_ONLY
    area: Annotated[Area, NON_NEGATIVE] | None = None
    flow: Annotated[Flow, NON_NEGATIVE] | None = None
    pressure: Annotated[Pressure, POSITIVE] = 30.0

    def apply_epanet(self, variant: EpanetVariant, names: list[Hashable]) -> None:
        jet = self.contraction * (self.area or 0.0) * (2 * GRAVITY * self.pressure) ** 0.5
        variant.add_leak(variant.nodes(names), self.flow or jet, self.pressure)


@dataclass(frozen=True)
class FireFlow(Change):
    """Draw at junctions the maximum flow that keeps the required pressure.

    It acts after the scenario's other changes.

    Parameters
    ----------
    nodes : id or ids
        The junctions, by id or by tag.
    flow : float or str, optional
        The flow that is needed, in m3/s, against which a shortfall is reported.
    up_to : float or str
        The largest flow to try, in m3/s.
    """

    types: ClassVar = {"epanet": ("junction",)}

    nodes: Names
    _: KW_ONLY
    flow: Annotated[Flow, POSITIVE] | None = None
    up_to: Annotated[Flow, POSITIVE] = 1.0
