"""The pictures and tables that the pages of several kinds of result share."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from qanat.report import charts, schedules
from qanat.report.blocks import MAX_ROWS, WIDTH, PageTable, Picture, tabulate
from qanat.report.findings import elements
from qanat.report.layout import is_mapped
from qanat.report.measures import Units, money
from qanat.results import Design, Result

if TYPE_CHECKING:
    import pandas as pd

SCHEMATIC = "The model has no coordinates, so the layout is schematic."


def picture(caption: str, draw: Callable[..., None], result: Any, *size: float) -> Picture:
    """A picture of a result, with the height and width of its axes in points."""
    return Picture(caption, partial(draw, result=result), *size)


def network_map(caption: str, draw: Callable[..., None], result: Any) -> Picture:
    """A map whose height suits the size of the network."""
    if not is_mapped(result.network):
        caption += f" {SCHEMATIC}"
    height = min(130 + 6 * len(result.network), 265) if len(result.network) < 300 else 520
    return picture(caption, draw, result, height, WIDTH - 20)


def bar_chart(caption: str, draw: Callable[..., None], result: Any, count: int) -> Picture:
    """A chart with room for `count` bars."""
    return picture(caption, draw, result, 15 * max(count, 1), WIDTH - 160)


def convergence(result: Any) -> list[Picture]:
    """The picture of the search, if that improved on its design at least twice."""
    designs = [result] if isinstance(result, Design) else result.designs.values()
    if all(sum(not step.violation for step in each.history) < 3 for each in designs):
        return []
    return [picture("The progress of the search.", charts.draw_convergence, result, 130)]


def is_unpriced(result: Design) -> bool:
    """Whether a design was only verified, and without prices."""
    return result.method == "given" and not result.cost


def bill(result: Any, units: Units) -> list[PageTable]:
    """The bill of quantities of a network's design, unless it has no prices."""
    return [] if is_unpriced(result) else [schedules.bill(result.quantities, units)]


def cost_figure(result: Design, name: str = "Cost") -> dict[str, str]:
    """The cost, as a figure under the verdict."""
    if is_unpriced(result):
        return {}
    return {name if result.feasible else f"{name} (not valid)": money(result.cost)}


def node_table(
    title: str, result: Result, table: pd.DataFrame, columns: Any, worst: Any, file: str
) -> PageTable:
    """A table of nodes; if it is long, those with the lowest `worst` come first."""
    if len(table) > MAX_ROWS:
        table = table.iloc[worst.to_numpy(float).argsort(kind="stable")]
    failing = elements(result.violations, nodes=True)
    units = Units.of(result)
    return tabulate(
        title, table, columns, units, file=file, failing=failing, order="worst", elements="nodes"
    )


def link_table(
    title: str, result: Result, table: pd.DataFrame, columns: Any, file: str
) -> PageTable:
    """A table of pipes; if it is long, the most expensive come first."""
    order = "first"
    if len(table) > MAX_ROWS and "cost" in table:
        table, order = table.sort_values("cost", ascending=False, kind="stable"), "most expensive"
    failing = elements(result.violations, nodes=False)
    units = Units.of(result)
    return tabulate(
        title, table, columns, units, file=file, failing=failing, order=order, elements="links"
    )


def pressure_table(result: Any, file: str) -> PageTable:
    """The heads and pressures of an EPANET model's nodes."""
    nodes = result.nodes
    lowest = nodes["min_pressure_m"].where(nodes["type"] == "junction")
    return node_table("Heads and pressures", result, nodes, schedules.NODES, lowest, file)


def water_level_table(result: Any, file: str) -> PageTable:
    """The peak levels of a SWMM model's nodes."""
    nodes = result.nodes
    freeboard = nodes["rim_m"] - nodes["peak_head_m"] - nodes["flood_volume_m3"]
    return node_table("Water levels", result, nodes, schedules.MANHOLES, freeboard, file)
