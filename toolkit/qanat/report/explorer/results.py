"""The map of each kind of result."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from qanat.report import schedules
from qanat.report.blocks import TableColumn
from qanat.report.changes import is_compared, kinds_of_change, sewer_changes
from qanat.report.classes import size_names
from qanat.report.explorer.description import UNSOLVED, MapDescription, MapLayer, MapState, Scale
from qanat.report.findings import (
    OUTCOMES,
    RESERVES,
    WORSENINGS,
    criticality,
    freeboard,
    mapped_outcome,
)
from qanat.report.measures import Units

if TYPE_CHECKING:
    import pandas as pd

    from qanat.pipes import PipeDesign
    from qanat.sewer import SewerDesign
    from qanat.surge import SurgeResult
    from qanat.whatif import WhatIf

_BEFORE, _AFTER = "As given", "Design"
_CHANGE, _SIZE = TableColumn("change", "Change"), TableColumn("size", "Size")
_SURGE_PRESSURES = (
    TableColumn("surge_min_pressure_m", "Lowest pressure in the surge", "pressure", 2),
    TableColumn("surge_max_pressure_m", "Highest pressure in the surge", "pressure", 2),
)
_PRESSURE_SCALES = {
    "min_pressure_m": Scale.MARGIN,
    "max_pressure_m": Scale.VALUE,
    "surge_min_pressure_m": Scale.MARGIN,
    "surge_max_pressure_m": Scale.VALUE,
}


def _figures(*columns: TableColumn) -> list[TableColumn]:
    """A table's columns, less those that the map shows in another way."""
    shown_otherwise = ("id", "from", "to", "type", "product", "existing_")
    return [column for column in columns if not column.key.startswith(shown_otherwise)]


_PIPES = MapLayer(
    _figures(_CHANGE, _SIZE, *schedules.PIPES, *_SURGE_PRESSURES),
    {
        "size": Scale.SIZE,
        "change": Scale.CHANGE,
        "velocity_ms": Scale.MAGNITUDE,
        "flow_m3s": Scale.MAGNITUDE,
        "headloss_m": Scale.MAGNITUDE,
        "cost": Scale.HARM,
        **_PRESSURE_SCALES,
    },
)
_JUNCTIONS = MapLayer(
    _figures(
        *schedules.NODES,
        TableColumn("pressure_fall_m", "Fall in lowest pressure", "pressure", 2),
        *_SURGE_PRESSURES,
    ),
    _PRESSURE_SCALES | {"pressure_fall_m": Scale.HARM, "elevation_m": Scale.VALUE},
)
_CONDUITS = MapLayer(
    _figures(
        _CHANGE,
        _SIZE,
        *schedules.SEWERS,
        TableColumn("peak_depth_m", "Peak depth", "length", 3),
        TableColumn("pump_flow_m3s", "Pumped flow", "flow", 2),
    ),
    {
        "size": Scale.SIZE,
        "change": Scale.CHANGE,
        "peak_flow_m3s": Scale.MAGNITUDE,
        "peak_velocity_ms": Scale.MAGNITUDE,
        "peak_depth_ratio": Scale.VALUE,
        "slope": Scale.VALUE,
        "cost": Scale.HARM,
    },
)
_MANHOLES = MapLayer(
    _figures(*schedules.MANHOLES, TableColumn("freeboard_m", "Freeboard", "length", 2)),
    {"freeboard_m": Scale.MARGIN, "flood_volume_m3": Scale.HARM, "invert_m": Scale.VALUE},
)


def pipe_design_map(result: PipeDesign) -> MapDescription:
    """The design, after the network as given if there is one."""
    pipes, nodes = _with_sizes(result.pipes, result), _pressures(result.nodes, result)
    if result.surge is not None:
        pipes = _with_surge(pipes, result.surge.pipes)
        nodes = _with_surge(nodes, _pressures(result.surge.envelope, result))
    states = []
    if is_compared(result):
        before = _pipes_as_given(result)
        lowest = nodes["existing_min_pressure_m"].where(nodes["min_pressure_m"].notna())
        given = nodes[["elevation_m"]].assign(min_pressure_m=lowest)
        states.append(MapState(_BEFORE, before, given, pipes.index.difference(before.index, False)))
        nodes = nodes.assign(pressure_fall_m=(lowest - nodes["min_pressure_m"]).round(3))
        if result.method != "given":
            pipes = pipes.assign(change=kinds_of_change(result.pipes))
    is_built = pipes["diameter_mm"] > 0
    states.append(
        MapState(_AFTER, pipes[is_built], nodes, pipes.index[~is_built], result.violations)
    )
    return MapDescription(result, states, _PIPES, _JUNCTIONS)


def sewer_design_map(result: SewerDesign) -> MapDescription:
    """The design, after the model as given if it is an upgrade."""
    pipes = _with_sizes(result.pipes, result)
    nodes = result.nodes.assign(freeboard_m=freeboard(result.nodes))
    if "pump_flow_m3s" in pipes:
        pipes = pipes.assign(pump_flow_m3s=pipes["pump_flow_m3s"].where(pipes["pump"] > 0))
    states = []
    if "existing_diameter_mm" in pipes:
        states.append(MapState(_BEFORE, _pipes_as_given(result), nodes[[]]))
        pipes = pipes.assign(change=sewer_changes(result.pipes))
    states.append(MapState(_AFTER, pipes, nodes, violations=result.violations))
    return MapDescription(result, states, _CONDUITS, _MANHOLES)


def surge_map(result: SurgeResult) -> MapDescription:
    """The extremes of a surge."""
    nodes = _pressures(result.envelope, result)
    return MapDescription(
        result,
        [MapState("Surge", result.pipes, nodes, violations=result.violations)],
        MapLayer(
            _figures(*schedules.SURGE_PIPES), {"max_pressure_m": Scale.VALUE} | _PRESSURE_SCALES
        ),
        MapLayer(_figures(*schedules.SURGE_NODES), _PRESSURE_SCALES),
        opens_with="nodes",
    )


def simulation_map(result: Any) -> MapDescription:
    """The extremes of a run in either engine."""
    edges = {name: data for *_, name, data in result.network.edges(keys=True, data=True)}

    def attribute(key: str) -> Any:
        return np.array([edges[name].get(key) for name in result.links.index], dtype=float)

    links = result.links.assign(length_m=attribute("length"))
    if result.network.graph["engine"] == "swmm":
        nodes = result.nodes.assign(freeboard_m=freeboard(result.nodes))
        first = {"flood_volume_m3": Scale.HARM} if result.flood_volume > 0 else {}
        layers = _CONDUITS, MapLayer(_MANHOLES.columns, {**first, **_MANHOLES.scales})
    else:
        links = _with_sizes(
            links.assign(diameter_mm=(1000 * attribute("diameter")).round(6)), result
        )
        nodes = _pressures(result.nodes, result)
        scales = {"size": Scale.SIZE, "max_velocity_ms": Scale.MAGNITUDE}
        layers = MapLayer(_figures(_SIZE, *schedules.LINKS), scales), _JUNCTIONS
    state = MapState("Simulation", links, nodes, violations=result.violations)
    return MapDescription(result, [state], *layers, opens_with="nodes")


def whatif_map(result: WhatIf) -> MapDescription:
    """Each element in the worst scenario that concerns it."""
    spots = criticality(result)
    columns = [TableColumn("scenario", "Scenario"), TableColumn("rank", "Rank", "count", 0)]
    columns += [UNSOLVED]
    columns += [
        TableColumn(key, title, measure, 0 if measure == "count" else None)
        for key, (title, measure) in (WORSENINGS | OUTCOMES).items()
    ]
    tables, layers = [], []
    for rows, at_links in ((spots.links, True), (spots.nodes, False)):
        is_solved = rows["status"] == "ok"
        outcomes = [key for key in WORSENINGS | OUTCOMES if key in rows]
        # The figures of a scenario without a valid result must not colour the map.
        solved = rows[is_solved].reindex(rows.index)
        tables.append(
            solved.assign(scenario=rows["scenario"], unsolved=rows["status"].where(~is_solved))
        )
        keys = [mapped_outcome(rows, at_links=at_links), *outcomes] if len(rows) else []
        scales = {key: Scale.RESERVE if key in RESERVES else Scale.HARM for key in keys}
        layers.append(MapLayer(columns, scales))
    opens_with: Literal["links", "nodes"] = "nodes" if spots.links.empty else "links"
    note = "Each element has the figures of the worst scenario that concerns it."
    return MapDescription(
        result, [MapState("Scenarios", *tables)], *layers, opens_with=opens_with, note=note
    )


def _pressures(nodes: pd.DataFrame, result: Any) -> pd.DataFrame:
    """Only junctions keep their pressures: that of a reservoir is always zero."""
    is_junction = [result.network.nodes[name]["type"] == "junction" for name in nodes.index]
    keys = ("min_pressure_m", "max_pressure_m")
    return nodes.assign(**{key: nodes[key].where(is_junction) for key in keys})


def _with_sizes(pipes: pd.DataFrame, result: Any) -> pd.DataFrame:
    return pipes.assign(size=size_names(pipes, Units.of(result)).where(pipes["diameter_mm"] > 0))


def _with_surge(table: pd.DataFrame, surge: pd.DataFrame) -> pd.DataFrame:
    keys = ("min_pressure_m", "max_pressure_m")
    return table.assign(**{f"surge_{key}": surge[key] for key in keys})


def _pipes_as_given(result: PipeDesign | SewerDesign) -> pd.DataFrame:
    pipes = result.pipes
    is_there = pipes["existing_diameter_mm"] != 0
    if "action" in pipes:
        is_there &= pipes["action"] != "duplicate"
    given = pipes.loc[is_there, ["existing_diameter_mm", "length_m"]]
    return _with_sizes(given.rename(columns={"existing_diameter_mm": "diameter_mm"}), result)
