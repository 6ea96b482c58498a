"""The part of a pipe design's page that sets it beside the network as given."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from qanat.report import maps, operation_charts, schedules
from qanat.report.blocks import WIDTH, PageTable, Picture, TableHeader, TableRow, tabulate
from qanat.report.changes import PipeChange, is_compared, pipe_changes
from qanat.report.contents.common import link_table, network_map, picture
from qanat.report.findings import elements
from qanat.report.measures import Units, fixed, money_column
from qanat.report.operation_charts import MAX_TANKS
from qanat.report.style import shorten

if TYPE_CHECKING:
    import pandas as pd

    from qanat.pipes import PipeDesign

#: A fall of pressure under this many metres would print as zero.
_SMALLEST_FALL = 0.005


def summaries(result: PipeDesign, units: Units) -> Iterator[PageTable]:
    """The main figures of both networks, and the totals of each kind of change."""
    if is_compared(result):
        yield _main_figures(result, units)
    if (changes := pipe_changes(result)) is not None:
        yield _change_totals(changes, units)


def pictures(result: PipeDesign) -> Iterator[Picture]:
    """The changes and the pressures, where they can be compared, and the levels of any tanks."""
    if pipe_changes(result) is not None:
        yield network_map("What is done to each pipe.", maps.draw_changes, result)
    if is_compared(result):
        caption = "The lowest pressure at each junction, as given and in the design."
        yield picture(caption, operation_charts.draw_pressure_comparison, result, 140)
    if result.tank_levels is not None:
        count, caption = len(result.tank_levels.columns), "Tank levels over the period."
        if count > MAX_TANKS:
            caption += f" The worst {MAX_TANKS} of {count:,}; tank_levels.csv has them all."
        rows, _ = operation_charts.panel_grid(count)
        height = 80 + 68 * rows
        yield picture(caption, operation_charts.draw_tank_levels, result, height, WIDTH - 30)


def appendices(result: PipeDesign, units: Units) -> Iterator[PageTable]:
    """A row for each pipe that changes, and for each tank."""
    if (changes := pipe_changes(result)) is not None:
        changed = changes[changes["change"] != PipeChange.KEPT]
        yield link_table("Pipes that change", result, changed, schedules.CHANGES, "design.csv")
    if (levels := result.tank_levels) is not None:
        tanks = levels.iloc[0].to_frame("first").assign(lowest=levels.min(), last=levels.iloc[-1])
        if (existing := result.existing_tank_levels) is not None:
            tanks = tanks.assign(existing_lowest=existing.min(), existing_last=existing.iloc[-1])
        failing = elements(result.violations, nodes=True)
        yield tabulate(
            "Tank levels",
            tanks,
            schedules.TANKS,
            units,
            file="tank_levels.csv",
            failing=failing,
            elements="nodes",
        )


def _main_figures(result: PipeDesign, units: Units) -> PageTable:
    rows = list(_pressure_rows(result, units))
    footnote = "The network as given has the model's own demands, before any growth."
    if result.energy is not None and result.existing_energy is not None:
        before, after = result.existing_energy, result.energy
        energies = (f"{fixed(each, 0)} kWh" for each in (before, after))
        rows.append(["Pumping energy over the period", *energies, _percent_change(before, after)])
    if result.existing_cost and result.cost:
        # An upgrade pays only for its works, which is not a saving on the pipes that stay.
        is_upgrade = result.pipes["action"].isin(["keep", "line"]).any()
        change = "" if is_upgrade else _percent_change(result.existing_cost, result.cost)
        rows.append(["Cost", *money_column([result.existing_cost, result.cost]), change])
        footnote += (
            " Its cost is that of buying the pipes under design at their present diameters, at "
            "the catalogue's prices."
        )
        if is_upgrade:
            footnote += " The design's cost is that of the works alone."
    numbers = [TableHeader(title, is_number=True) for title in ("As given", "Design", "Change")]
    headers = [TableHeader(""), *numbers]
    return PageTable("Beside the network as given", headers, list(map(TableRow, rows)), footnote)


def _pressure_rows(result: PipeDesign, units: Units) -> Iterator[list[str]]:
    def row(title: str, before: float, after: float) -> list[str]:
        change = _with_sign(units.convert(after - before, "pressure"), 2)
        return [title, *map(units.pressure, (before, after)), f"{change} {units.name('pressure')}"]

    junctions = result.nodes[result.nodes["type"] == "junction"]
    before, after = junctions["existing_min_pressure_m"], junctions["min_pressure_m"]
    yield row("Lowest pressure at any junction", before.min(), after.min())
    yield row("Median of the junctions' lowest pressures", before.median(), after.median())
    if (fall := before - after).max() > _SMALLEST_FALL:
        at = fall.argmax()
        title = f"Lowest pressure at {shorten(fall.index[at])}, where it falls most"
        yield row(title, before.iloc[at], after.iloc[at])


def _percent_change(before: float, after: float) -> str:
    return f"{_with_sign(100 * (after / before - 1), 1)} %" if before else ""


def _with_sign(value: float, decimals: int) -> str:
    return ("+" if round(value, decimals) > 0 else "") + fixed(value, decimals)


def _change_totals(changes: pd.DataFrame, units: Units) -> PageTable:
    kinds = {change: changes[changes["change"] == change] for change in PipeChange}
    costs = money_column([pipes["cost"].sum() for pipes in kinds.values()])
    rows = []
    for (change, pipes), cost in zip(kinds.items(), costs, strict=True):
        if len(pipes):
            length = fixed(units.convert(pipes["length_m"].sum(), "length"), 0)
            rows.append(TableRow([change, f"{len(pipes):,}", length, cost]))
    headers = [
        TableHeader("Change"),
        TableHeader("Pipes", is_number=True),
        TableHeader("Length", units.name("length"), is_number=True),
        TableHeader("Cost", is_number=True),
    ]
    is_twice = changes.index.has_duplicates
    footnote = (
        "A pipe that is duplicated, and also changed itself, counts twice." if is_twice else ""
    )
    return PageTable("What changes", headers, rows, footnote)
