"""The result of sizing a pressurised network."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import networkx as nx

from qanat.core.units import show, show_cost
from qanat.results import Design
from qanat.surge import SurgeResult

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PipeDesign(Design):
    """A sized network, as EPANET verified it.

    It also has the attributes of `Design`. Those that start with `existing_` describe the network
    as given, before any growth of demand. They are None where it has blank pipes.

    Attributes
    ----------
    network : networkx.MultiDiGraph
        The network with the design in place.
    inp : bytes
        The same as an EPANET file.
    pipes : DataFrame
        A row for each pipe: what is laid, its cost, and its greatest flow in any loading.
    nodes : DataFrame
        A row for each node: its minimum and maximum head and pressure in any loading, in m.
    quantities : DataFrame
        The bill of quantities.
    source_head : float or None
        The chosen head of the source, in m, where that is a decision.
    design_flows_inp : bytes or None
        For an on-demand network, the EPANET file in which every pipe carries its design flow.
    surge : SurgeResult or None
        The design's envelopes, where it was sized against a surge.
    steady_cost : float or None
        Then also the cost of the cheapest valid design that was found without the surge.
    tank_levels, existing_tank_levels : DataFrame or None
        The level of each tank, in m, by the time in s of each hydraulic step.
    energy, existing_energy : float or None
        What the pumps use over the model's period, in kWh.
    existing_cost : float or None
        What the designed pipes would cost at their present diameters, at the catalogue's prices.
    """

    kind: ClassVar[str] = "pipes"

    network: nx.MultiDiGraph
    inp: bytes
    pipes: pd.DataFrame
    nodes: pd.DataFrame
    quantities: pd.DataFrame
    source_head: float | None = None
    design_flows_inp: bytes | None = None
    surge: SurgeResult | None = None
    steady_cost: float | None = None
    tank_levels: pd.DataFrame | None = None
    existing_tank_levels: pd.DataFrame | None = None
    energy: float | None = None
    existing_energy: float | None = None
    existing_cost: float | None = None

    @property
    def surge_premium(self) -> float | None:
        """What surviving the surge adds to the cost."""
        if self.steady_cost is None or not self.feasible:
            return None
        return max(round(self.cost - self.steady_cost, 6), 0.0)

    def details(self) -> list[str]:
        lines = []
        if self.source_head is not None:
            lines.append(
                f"The source's head is {show(self.source_head, 'length', self.units, digits=7)}"
            )
        if (premium := self.surge_premium) is not None:
            share = f" ({premium / self.steady_cost:.1%})" if self.steady_cost else ""
            steady = show_cost(self.steady_cost or 0.0)
            lines.append(f"The surge adds {show_cost(premium)}{share} to the steady {steady}")
        if self.energy is not None:
            before = (
                ""
                if self.existing_energy is None
                else f", against {self.existing_energy:,.0f} as given"
            )
            lines.append(f"The pumps use {self.energy:,.0f} kWh over the period{before}")
        return lines

    @property
    def diameters(self) -> dict[Hashable, float]:
        """Each pipe's diameter in metres; zero if it is not built."""
        return (self.pipes["diameter_mm"] / 1000).to_dict()

    def summary(self) -> dict[str, Any]:
        summary = super().summary() | {
            "source_head": self.source_head,
            "existing_cost": self.existing_cost,
            "energy_kwh": self.energy,
            "existing_energy_kwh": self.existing_energy,
        }
        if self.surge is not None:
            costs = {"steady_cost": self.steady_cost, "premium": self.surge_premium}
            summary["surge"] = costs | self.surge.figures()
        return summary

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {
            "design.csv": self.pipes,
            "pressures.csv": self.nodes,
            "quantities.csv": self.quantities,
            "tank_levels.csv": self.tank_levels,
            "existing_tank_levels.csv": self.existing_tank_levels,
        } | (self.surge.tables() if self.surge else {})
        return {name: table for name, table in tables.items() if table is not None}

    def files(self) -> dict[str, bytes]:
        flows = {"design_flows.inp": self.design_flows_inp} if self.design_flows_inp else {}
        return {"design.inp": self.inp} | flows
