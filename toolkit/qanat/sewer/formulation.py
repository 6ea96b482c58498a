"""From a user's arguments to a design problem: a new design or a retrofit."""

from __future__ import annotations

import os
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Annotated, Any, Self

import networkx as nx
import numpy as np

from qanat import swmm
from qanat.core.arrays import Floats
from qanat.core.errors import InputError, listing, located, suggest
from qanat.core.inputs import POSITIVE, Number, convert
from qanat.io.catalog import Catalog, CatalogSource, read_catalog
from qanat.io.files import PathLike
from qanat.io.tables.reader import TableSource
from qanat.sewer.costs import Costs, Prices, Trench
from qanat.sewer.given_design import GivenDesign, retrofit_sizes
from qanat.sewer.limits import Limits, Storm
from qanat.sewer.new.layout import SewerLayout
from qanat.sewer.new.problem import NewDesignProblem
from qanat.sewer.new.profile import NewDesignSite
from qanat.sewer.problem import DesignProblem
from qanat.sewer.retrofit.existing_model import ExistingModel, choose_pipes
from qanat.sewer.retrofit.problem import RetrofitProblem
from qanat.sewer.retrofit.site import RetrofitSite
from qanat.sewer.runs import SURCHARGE_METHODS, own_method
from qanat.sewer.sizes import usable_sizes
from qanat.sewer.user_terms import ConstraintFunction, CostFunction, add_user_terms
from qanat.swmm.notes import WIDEST_PIPE

#: Manning's n where the catalogue gives none.
_CONCRETE = 0.013


@dataclass(frozen=True)
class Formulation:
    """The arguments that state a problem. `sewer.design` describes them."""

    network: nx.Graph | PathLike
    catalog: CatalogSource | None
    limits: Limits
    costs: Costs | None
    trench: Trench | None
    storms: Sequence[Storm]
    scale_rain: float
    surcharge_method: str | None
    pipes: Collection[Hashable] | None
    locked: Collection[Hashable]
    replace_all: bool
    sealed: Collection[Hashable] | bool
    constraints: Sequence[ConstraintFunction]
    extra_cost: CostFunction | None
    pumps: bool = False

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> Self:
        """The formulation among the arguments of a function, which may have others too."""
        own = {each.name: arguments[each.name] for each in fields(cls) if each.name in arguments}
        own["limits"] = own["limits"] or Limits()
        own["scale_rain"] = convert("scale_rain", own["scale_rain"], Annotated[Number, POSITIVE])
        return cls(**own)

    @property
    def is_layout(self) -> bool:
        """Whether the network has no levels yet."""
        network = self.network
        if isinstance(network, str | os.PathLike):
            return False
        return not (isinstance(network, nx.Graph) and nx.get_node_attributes(network, "elevation"))

    def problem(self) -> DesignProblem[Any]:
        """The problem to search."""
        catalog, prices = self._prices()
        if self.is_layout:
            return self._completed(self._new_design(prices), catalog.file)
        return self._completed(self._retrofit(self._site(prices, checking=False)), catalog.file)

    def given(self, source: TableSource | None) -> tuple[DesignProblem[Any], Floats]:
        """The problem in which to verify a given design, and that design."""
        if self.is_layout and source is None:
            hint = "Give the design as a table with each pipe's id, diameter_mm and slope"
            raise InputError("a layout has no sizes to check", hint=hint)
        if self.catalog is None and source is None and not self.replace_all:
            # Nothing is bought, so any catalogue will do.
            free = Catalog([max(self.limits.min_diameter, 1.0)], 1.0)
            return replace(self, catalog=free).given(None)
        catalog, prices = self._prices()
        file = source if isinstance(source, str | os.PathLike) else None
        if source is not None and self.is_layout:
            values = GivenDesign(
                source, SewerLayout(self.network).pipes, prices.sizes
            ).profile_values()
            new = replace(self, pumps=bool(values[2].any()))._new_design(prices)
            design = np.append(values, new.reference[values.size :])
            return self._completed(new, catalog.file, file), design
        site = self._site(prices, checking=True)
        table = None if source is None else GivenDesign(source, site.existing.pipes, prices.sizes)
        sizes = retrofit_sizes(site.existing, prices.sizes, table, replace_all=self.replace_all)
        retrofit = self._retrofit(site._replace(given=sizes))
        if (sizes < 0).all() and not self.replace_all:
            retrofit.notes.append(
                "No pipe is new, so none is priced, and min_cover and min_diameter are not "
                "checked. To price and check every pipe, set replace_all."
            )
        return self._completed(retrofit, catalog.file, file), retrofit.reference

    def _prices(self) -> tuple[Catalog, Prices]:
        if self.catalog is None:
            raise InputError("the pipes have no price", hint="Give a catalogue")
        catalog = read_catalog(self.catalog)
        with located(catalog.file):
            sizes = usable_sizes(catalog, self.limits.min_diameter)
            return catalog, Prices(sizes, self.trench or Trench(), self.costs or Costs())

    def _completed(
        self, problem: DesignProblem[Any], *files: PathLike | None
    ) -> DesignProblem[Any]:
        network = self.network
        own = network.graph.get("file") if isinstance(network, nx.Graph) else network
        problem.files = (own, *files)
        sizes = problem.prices.sizes
        if wide := [
            name for name, d in zip(sizes.names, sizes.diameter, strict=True) if d > WIDEST_PIPE
        ]:
            problem.notes.append(
                f"The catalogue's pipes {listing(wide)} are up to {sizes.diameter[-1]:g} m across. "
                "Check the units: a diameter without one is in metres."
            )
        add_user_terms(problem, self.constraints, self.extra_cost)
        return problem

    def _new_design(self, prices: Prices) -> NewDesignProblem:
        only_existing = ("pipes", "locked", "replace_all", "sealed")
        _refuse({name: getattr(self, name) for name in only_existing}, "an existing SWMM model")
        _refuse(
            {
                "max_outflow": self.limits.max_outflow is not None,
                "allow_flooding": self.limits.allow_flooding,
                "max_flood_volume": self.limits.max_flood_volume,
            },
            "an existing SWMM model",
        )
        layout, limits, storms = SewerLayout(self.network), self.limits, self._storms()
        if self.pumps and not (
            callable(prices.costs.pump_station) or len(prices.costs.pump_station)
        ):
            raise InputError("pump stations have no price", hint="Give costs.pump_station")
        notes = []
        if np.isnan(prices.sizes.roughness).any():
            roughness = np.nan_to_num(prices.sizes.roughness, nan=_CONCRETE)
            prices = replace(prices, sizes=replace(prices.sizes, roughness=roughness))
            notes.append(f"Where the catalogue gives no roughness, Manning's n is {_CONCRETE}.")
        if not limits.min_cover:
            notes.append("No min_cover is set, so crowns may reach the ground.")
        site = NewDesignSite(layout, prices, limits, self.pumps, layout.peak_flows(storms))
        problem = NewDesignProblem(
            site, storms, _surcharge_methods(self.surcharge_method, "extran")
        )
        problem.notes += notes
        return problem

    def _site(self, prices: Prices, *, checking: bool) -> RetrofitSite:
        given = {
            key: getattr(self.limits, key) for key in ("min_slope", "max_excavation", "low_flow")
        }
        given["pumps"] = self.pumps
        given["a storm's hydrograph"] = any(storm.hydrograph is not None for storm in self.storms)
        _refuse(given, "a new design from a layout")
        graph = swmm.load(self.network)
        pipes = choose_pipes(graph, _ids(self.pipes), _ids(self.locked), none_will_do=checking)
        existing = ExistingModel(graph, pipes, _ids(self.sealed))
        return RetrofitSite(existing, prices, self.limits, self.replace_all)

    def _retrofit(self, site: RetrofitSite) -> RetrofitProblem:
        own = own_method(site.existing.graph.graph["options"])
        methods = _surcharge_methods(self.surcharge_method, own)
        return RetrofitProblem(site, self._storms(), methods)

    def _storms(self) -> list[Storm]:
        return [replace(s, scale=s.scale * self.scale_rain) for s in _named(self.storms)]


def _ids(given: Any) -> Any:
    """One id would otherwise be taken letter by letter."""
    return [given] if isinstance(given, str) else given


def _refuse(given: Mapping[str, object], purpose: str) -> None:
    for name, value in given.items():
        if value:
            raise InputError(f"{name} applies only to {purpose}", hint="Leave it out")


def _named(storms: Sequence[Storm]) -> list[Storm]:
    named = [replace(s, name=s.name or f"storm {number}") for number, s in enumerate(storms, 1)]
    if len({storm.name for storm in named}) < len(named):
        raise InputError("two storms have the same name", hint="Give each its own")
    return named or [Storm()]


def _surcharge_methods(given: str | None, own: str) -> list[str]:
    choice = own if given is None else str(given).lower()
    if choice == "both":
        return sorted(SURCHARGE_METHODS, key=lambda method: method != own)
    if choice not in SURCHARGE_METHODS:
        hint = suggest(given, (*SURCHARGE_METHODS, "both"))
        raise InputError(f"surcharge_method is {given!r}", hint=hint)
    return [choice]
