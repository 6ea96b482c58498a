"""The page of a canal design."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from qanat.report import canal_charts, charts, schedules
from qanat.report.blocks import WIDTH, Contents, tabulate
from qanat.report.contents.common import (
    bar_chart,
    convergence,
    cost_figure,
    picture,
)
from qanat.report.findings import canal_bill
from qanat.report.measures import Units, figure
from qanat.report.style import shorten

if TYPE_CHECKING:
    from qanat.canal import CanalDesign, CanalSchedule

_MAX_SECTIONS = 6


def canal_contents(result: Any, units: Units) -> Contents:
    """The page of one section or of a table of reaches."""
    page = (_reaches if hasattr(result, "sections") else _section)(result, units)
    split = bar_chart(
        "The parts of the cost.", charts.draw_cost_split, result, len(canal_bill(result))
    )
    return replace(
        page,
        pictures=[*page.pictures, *([split] if result.cost > 0 else []), *convergence(result)],
        method={"Objective": f"Minimum {result.objective.replace('_', ' ')}", **page.method},
        basis="Flow is uniform, at normal depth. Each section was checked again for its capacity "
        "and against every limit.",
    )


def _section(result: CanalDesign, units: Units) -> Contents:
    reach = result.reach
    figures = cost_figure(result, "Cost per metre") if result.cost else {}
    if result.objective == "water_loss":
        figures["Water loss per metre"] = units.show(result.water_loss, "flow")
    figures |= {
        "Bottom width": f"{result.bottom_width:.3f} m",
        "Depth": f"{result.depth:.3f} m",
        "Side slope": f"{result.side_slope:.3f}",
    }
    method = {
        "Discharge": units.show(reach.discharge, "flow"),
        "Bed slope": figure(reach.bed_slope),
        "Manning's n" if reach.manning_n else "Equivalent n": figure(result.manning_n),
        "Freeboard": units.show(reach.freeboard, "length"),
        "Flow area": units.show(result.area, "area"),
        "Velocity": units.show(result.velocity, "velocity"),
        "Froude number": figure(result.froude, 3),
    }
    for name, gain in result.binding.items():
        method[f"Gain without {schedules.limit_name(name).lower()}"] = f"{figure(gain)} per metre"
    bill = schedules.bill(canal_bill(result), units, "Bill of quantities for one metre")
    return Contents(
        title="Canal section",
        figures=figures,
        tables=[bill],
        main_table=bill,
        pictures=[picture("The section, to scale.", canal_charts.draw_section, result, 230)],
        method=method,
    )


def _reaches(result: CanalSchedule, units: Units) -> Contents:
    table, sections = result.table, result.sections
    figures = cost_figure(result) | {"Reaches": f"{len(table):,}"}
    if table["length_m"].notna().all():
        figures["Length"] = units.show(table["length_m"].sum(), "length")
    failing = list(table.index[~table["feasible"]])
    reaches = tabulate(
        "Sections", table, schedules.REACHES, units, file="design.csv", failing=failing
    )
    most_expensive = sorted(sections, key=lambda name: -sections[name].cost)[:_MAX_SECTIONS]
    return Contents(
        title="Canal sections",
        figures=figures,
        tables=[schedules.bill(canal_bill(result), units), reaches],
        main_table=reaches,
        pictures=[
            picture(
                f"Reach {shorten(name, 60)}{', not valid' if name in failing else ''}.",
                canal_charts.draw_section,
                sections[name],
                110,
                WIDTH / 2 - 55,
            )
            for name in most_expensive
        ],
    )
