"""What a sewer design returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import networkx as nx

from qanat.core.units import show
from qanat.results import Design

if TYPE_CHECKING:
    import pandas as pd

#: So many outfalls are printed, those whose peak rises most. `outfalls.csv` has them all.
_OUTFALLS_SHOWN = 5


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SewerDesign(Design):
    """A sewer design, in SI. Peaks are the highest of all its verification runs.

    It has the attributes of `Design`, and these. Each column's name ends with its unit.

    Attributes
    ----------
    network : networkx.MultiDiGraph
        The designed network, as a SWMM graph.
    pipes : DataFrame
        A row for each pipe that was designed: size, levels, cost and peaks.
    nodes : DataFrame
        A row for each node: invert, rim, highest level and flooding.
    quantities : DataFrame
        The bill of quantities, whose costs add up to `cost`.
    surcharge_methods : tuple of str
        The surcharge methods under which the design was judged.
    flooding : mapping of str to float
        The volume that floods in the worst storm under each method, judged or not, in m3.
    unjudged_flooding : mapping of str to float
        The volume that floods beyond what is allowed, in m3, under the surcharge method by which
        the design was not judged. It is empty if there is none.
    outfalls : DataFrame or None
        For an existing model, a row for each outfall: its peak flow before and after the design.
    models : mapping of str to bytes
        `design.inp`, the other runs of the verification, and their side files.
    """

    kind: ClassVar[str] = "sewer"

    network: nx.MultiDiGraph
    pipes: pd.DataFrame
    nodes: pd.DataFrame
    quantities: pd.DataFrame
    surcharge_methods: tuple[str, ...]
    flooding: Mapping[str, float]
    models: Mapping[str, bytes]
    unjudged_flooding: Mapping[str, float] = field(default_factory=dict)
    outfalls: pd.DataFrame | None = None

    def headline(self) -> str:
        verdict = super().headline()
        if not self.feasible:
            return verdict
        allowed = max((self.flooding.get(each, 0) for each in self.surcharge_methods), default=0)
        if allowed:
            verdict += f", with {show(allowed, 'volume', self.units, 3)} of allowed flooding"
        for method, volume in self.unjudged_flooding.items():
            verdict += f"; under {method.upper()} it floods {show(volume, 'volume', self.units, 3)}"
        return verdict

    def details(self) -> list[str]:
        if self.outfalls is None:
            return []
        rises = self.outfalls["peak_flow_m3s"] - self.outfalls["existing_peak_flow_m3s"]
        shown = self.outfalls.loc[rises.sort_values(ascending=False).index[:_OUTFALLS_SHOWN]]
        return [
            f"Peak flow at outfall {name}: {show(before, 'flow', self.units, 3)} before, "
            f"{show(after, 'flow', self.units, 3)} after"
            for name, before, after in shown.itertuples()
        ]

    def summary(self) -> dict[str, Any]:
        return super().summary() | {
            "surcharge_methods": list(self.surcharge_methods),
            "flooding_m3": dict(self.flooding),
            "pump_stations": int(self.pipes["pump"].sum()),
            "outfalls": []
            if self.outfalls is None
            else self.outfalls.reset_index().to_dict("records"),
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {
            "design.csv": self.pipes,
            "levels.csv": self.nodes,
            "quantities.csv": self.quantities,
        }
        return tables if self.outfalls is None else tables | {"outfalls.csv": self.outfalls}

    def files(self) -> dict[str, bytes]:
        return dict(self.models)
