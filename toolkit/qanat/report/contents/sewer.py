"""The page of a sewer design."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

from qanat.report import maps, profiles, schedules
from qanat.report.blocks import Contents, PageTable, Picture, TableColumn, tabulate
from qanat.report.contents.common import (
    bill,
    convergence,
    cost_figure,
    link_table,
    network_map,
    picture,
    water_level_table,
)
from qanat.report.explorer.results import sewer_design_map
from qanat.report.measures import Units

if TYPE_CHECKING:
    from qanat.sewer import SewerDesign

_OUTFALLS = (
    TableColumn("id", "Outfall"),
    TableColumn("existing_peak_flow_m3s", "Peak flow before", "flow", 2),
    TableColumn("peak_flow_m3s", "Peak flow after", "flow", 2),
)


def _outfalls(result: SewerDesign, units: Units) -> list[PageTable]:
    if result.outfalls is None:
        return []
    failing = [check.element for check in result.violations if check.limit == "max_outflow"]
    table = result.outfalls
    return [tabulate("Outfalls", table, _OUTFALLS, units, file="outfalls.csv", failing=failing)]


def sewer_pictures(result: Any) -> list[Picture]:
    """The long section and the map of freeboard."""
    is_placed = any(check.element is not None for check in result.violations)
    section = f"Long section {'at the worst violation' if is_placed else 'of the longest run'}."
    return [
        picture(section, profiles.draw_long_section, result, 200),
        network_map("Freeboard below each rim at the peak.", maps.draw_freeboard, result),
    ]


def sewer_contents(result: SewerDesign, units: Units) -> Contents:
    """The page of a new sewer or of an upgrade."""
    pipes, is_new = result.pipes, "existing_diameter_mm" not in result.pipes
    new = pipes[pipes["product"] != "kept"]
    figures = cost_figure(result) | {"New pipe": units.show(new["length_m"].sum(), "length")}
    if is_new:
        figures["Pump stations"] = f"{pipes['pump'].sum():,}"
    else:
        figures["Pipes replaced"] = f"{len(new):,} of {len(pipes):,}"
    figures["Flood volume"] = units.show(result.nodes["flood_volume_m3"].sum(), "volume")
    method = {"Verified under": " and ".join(result.surcharge_methods).upper()}
    for name, volume in result.flooding.items():
        method[f"Flooding under {name.upper()}"] = units.show(volume, "volume")
    schedule = link_table("Pipe schedule", result, pipes, schedules.SEWERS, "design.csv")
    return Contents(
        title="Sewer design" if is_new else "Sewer upgrade",
        figures=figures,
        tables=[*bill(result, units), *_outfalls(result, units)],
        pictures=[
            network_map("Pipe diameters.", maps.draw_diameters, result),
            *sewer_pictures(result),
            *convergence(result),
        ],
        method=method,
        basis="The design was written as SWMM files and run again. The verdict and every margin "
        "come from that verification. Peaks are the highest of all its runs.",
        appendices=[schedule, water_level_table(result, "levels.csv")],
        describe_map=partial(sewer_design_map, result),
        main_table=schedule,
    )
