"""The pages of pipe networks and of surges."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from qanat.report import charts, maps, profiles, schedules
from qanat.report.blocks import Contents, tabulate
from qanat.report.contents import as_given
from qanat.report.contents.common import (
    bill,
    convergence,
    cost_figure,
    link_table,
    network_map,
    node_table,
    picture,
    pressure_table,
)
from qanat.report.explorer.results import pipe_design_map, surge_map
from qanat.report.measures import Units, figure, fixed, money

if TYPE_CHECKING:
    from qanat.pipes import PipeDesign
    from qanat.surge import SurgeResult


def pipe_contents(result: PipeDesign, units: Units) -> Contents:
    """The page of a pipe network's design."""
    surge = surge_contents(result.surge, units) if result.surge else Contents(title="")
    grade = "Ground and head from the source, through the node with the smallest pressure margin."
    schedule = link_table("Pipe schedule", result, result.pipes, schedules.PIPES, "design.csv")
    return Contents(
        title="Pipe network design",
        figures=_pipe_figures(result, units),
        tables=[*as_given.summaries(result, units), *bill(result, units), *surge.tables],
        pictures=[
            *as_given.pictures(result),
            network_map("Pipe diameters.", maps.draw_diameters, result),
            network_map(
                "The lowest steady pressure at each junction, in any loading.",
                maps.draw_pressures,
                result,
            ),
            picture(grade, profiles.draw_grade_line, result),
            *surge.pictures,
            *convergence(result),
        ],
        method={"Head loss": result.network.graph["headloss"].title(), **surge.method},
        basis="The design was written as design.inp and opened again in EPANET. The verdict and "
        f"every margin come from that verification. {surge.basis}",
        appendices=[
            *as_given.appendices(result, units),
            schedule,
            pressure_table(result, "pressures.csv"),
            *surge.appendices,
        ],
        describe_map=partial(pipe_design_map, result),
        main_table=schedule,
    )


def _pipe_figures(result: PipeDesign, units: Units) -> dict[str, str]:
    pipes, figures = result.pipes, cost_figure(result)
    # The file of a design that is only verified does not say which pipes are new.
    if result.method != "given":
        new = pipes["length_m"][pipes["action"].isin(["new", "duplicate"])]
        figures["New pipe"] = units.show(new.sum(), "length")
    if len(lined := pipes["length_m"][pipes["action"] == "line"]):
        figures["Lined pipe"] = units.show(lined.sum(), "length")
    if result.source_head is not None:
        figures["Head at the source"] = units.show(result.source_head, "length", 6)
    if result.surge_premium is not None:
        figures["Added by the surge"] = money(result.surge_premium)
    lowest = result.nodes["min_pressure_m"][result.nodes["type"] == "junction"].min()
    figures["Lowest steady pressure" if result.surge else "Lowest pressure, any loading"] = (
        units.pressure(lowest)
    )
    if result.energy is not None:
        figures["Pumping energy"] = f"{fixed(result.energy, 0)} kWh"
    return figures


def surge_contents(result: SurgeResult, units: Units) -> Contents:
    """The page of a surge analysis."""
    nodes, pipes = result.envelope, result.pipes
    devices = result.devices.assign(type=[schedules.limit_name(t) for t in result.devices["type"]])
    pictures = [
        picture("The surge envelope along the pipes.", profiles.draw_envelope, result, 200),
        picture("Heads during the surge.", charts.draw_traces, result),
        network_map(
            "The lowest pressure at each junction in the surge.", maps.draw_pressures, result
        ),
    ]
    envelope = node_table(
        "Surge at the nodes",
        result,
        nodes,
        schedules.SURGE_NODES,
        nodes["min_pressure_m"],
        "envelope.csv",
    )
    wanted = (True, not result.series.empty, len(nodes) > 5)
    return Contents(
        title="Surge analysis",
        figures={
            "Highest pressure at a node": units.pressure(nodes["max_pressure_m"].max()),
            "Lowest pressure at a node": units.pressure(nodes["min_pressure_m"].min()),
            "Largest cavity at a node": units.show(nodes["max_cavity_m3"].max(), "volume"),
        },
        tables=[tabulate("Surge devices", devices, schedules.DEVICES, units, file="devices.csv")],
        pictures=[each for each, shown in zip(pictures, wanted, strict=True) if shown],
        method={"Surge grid": f"{result.grid_points:,} points, {figure(result.time_step)} s steps"},
        basis="The surge was solved by the method of characteristics, from EPANET's steady state.",
        appendices=[
            envelope,
            link_table(
                "Surge in the pipes", result, pipes, schedules.SURGE_PIPES, "envelope_pipes.csv"
            ),
        ],
        describe_map=partial(surge_map, result),
        main_table=envelope,
    )
