"""Choosing a page by the kind of result, and the pages of comparisons and simulations.

Results are told apart by their `kind`, as importing every problem would take longer than drawing.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from qanat.report import charts, maps
from qanat.report.blocks import Contents, TableColumn, tabulate
from qanat.report.contents.canal import canal_contents
from qanat.report.contents.common import (
    bar_chart,
    convergence,
    network_map,
    pressure_table,
    water_level_table,
)
from qanat.report.contents.pipes import pipe_contents, surge_contents
from qanat.report.contents.sewer import sewer_contents, sewer_pictures
from qanat.report.contents.whatif import whatif_contents
from qanat.report.explorer.results import simulation_map
from qanat.report.measures import Units
from qanat.results import Result


def contents(result: Result) -> Contents:
    """The parts of a result's page."""
    kind = getattr(result, "kind", "")
    return _KINDS[kind](result, Units.of(result)) if kind in _KINDS else Contents(title="Study")


def _comparison(result: Any, _: Units) -> Contents:
    best, table = contents(result.best), result.table
    table = table.assign(
        verdict=[f"Fails {each}" if each else "Valid" for each in table["violation"]]
    )
    columns = (
        TableColumn("id", "Method"),
        TableColumn("cost", "Cost", "money"),
        TableColumn("extra_percent", "Extra (%)", "number", 2),
        TableColumn("evaluations", "Evaluations", "count", 0),
        TableColumn("seconds", "Run time", "time", 2),
        TableColumn("verdict", "Verdict"),
    )
    failing = list(table.index[~table["feasible"]])
    methods = tabulate("Methods", table, columns, Units(), file="comparison.csv", failing=failing)
    bars = bar_chart("The cost by each method.", charts.draw_comparison, result, len(table))
    of_best = best.pictures[: len(best.pictures) - len(convergence(result.best))]
    return replace(
        best,
        title=f"{best.title}: methods compared",
        tables=[methods, *best.tables],
        main_table=methods,
        pictures=[bars, *convergence(result), *of_best],
        basis=f"Limits, quantities and drawings are those of the best design. {best.basis}",
    )


def _simulation(result: Any, units: Units) -> Contents:
    nodes = result.nodes
    figures = {"Nodes": f"{len(nodes):,}", "Links": f"{len(result.links):,}"}
    if result.network.graph["engine"] == "swmm":
        figures["Flood volume"] = units.show(result.flood_volume, "volume")
        pictures, table = sewer_pictures(result), water_level_table(result, "nodes.csv")
    else:
        pictures = [
            network_map("The lowest pressure at each junction.", maps.draw_pressures, result)
        ]
        table = pressure_table(result, "nodes.csv")
    page = Contents(title="Simulation", figures=figures, appendices=[table], main_table=table)
    if result.links.empty:
        return page
    return replace(page, pictures=pictures, describe_map=partial(simulation_map, result))


_KINDS: dict[str, Callable[[Any, Units], Contents]] = {
    "pipes": pipe_contents,
    "sewer": sewer_contents,
    "surge": surge_contents,
    "canal": canal_contents,
    "whatif": whatif_contents,
    "comparison": _comparison,
    "simulation": _simulation,
}
