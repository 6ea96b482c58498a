"""A new sewer's profile as a SWMM graph."""

from collections.abc import Container, Hashable, Mapping
from typing import Any

import networkx as nx
import numpy as np

from qanat.core.arrays import Floats
from qanat.core.graphs import named_edges
from qanat.sewer.limits import Storm
from qanat.sewer.new.profile import NewDesignSite, Profile
from qanat.sewer.solution import Geometry


def levels(site: NewDesignSite, profile: Profile) -> dict[str, Floats]:
    """SWMM's attributes for each pipe, and for each node and then each station's outlet."""
    layout = site.layout
    elevation = np.append(profile.floor, profile.upper_invert[profile.pump])
    ground = np.append(layout.ground, layout.ground[layout.start[profile.pump]])
    inlet = np.where(profile.pump, 0.0, profile.upper_invert - profile.floor[layout.start])
    return {
        "elevation": elevation,
        "max_depth": ground - elevation,
        "diameter": profile.diameter,
        "roughness": site.sizes.roughness[profile.size],
        "inlet_offset": inlet.round(10),
        "outlet_offset": (profile.lower_invert - profile.floor[layout.end]).round(10),
    }


def draw(
    site: NewDesignSite, profile: Profile, storm: Storm, surcharge_method: str
) -> nx.MultiDiGraph:
    """The SWMM graph of a design in one storm. A station is an ideal pump to a new node."""
    layout, values = site.layout, levels(site, profile)
    options = {"SURCHARGE_METHOD": surcharge_method.upper(), "REPORT_STEP": "0:01:00"}
    if layout.design_flow is not None:
        options = {"FLOW_ROUTING": "STEADY", "END_TIME": "0:15:00"} | options
    report = {"REPORT": [["NODES", "ALL"], ["LINKS", "ALL"]]}
    graph = nx.MultiDiGraph(engine="swmm", flow_units="CMS", options=options, sections=report)
    graph.graph["link_order"] = [name for _, _, name, _ in named_edges(layout.graph)]
    graph.graph.update(_only(layout.graph.graph, "crs"))
    for name, data in layout.graph.nodes(data=True):
        graph.add_node(name, **_node(data, storm))
    for pipe, (name, head) in enumerate(zip(layout.pipes, _heads(site, profile), strict=True)):
        start, end = layout.nodes[layout.start[pipe]], layout.nodes[layout.end[pipe]]
        given = layout.graph[start][end][name]
        if layout.design_flow is not None:
            # Design flows need not add up, so a manhole takes in or gives up the difference.
            added = layout.design_flow[pipe] - layout.design_flow[layout.above[pipe]].sum()
            graph.nodes[start].update(inflow=None, base_inflow=added * storm.scale)
        if profile.pump[pipe]:
            place = {key: graph.nodes[start][key] for key in "xy" if key in graph.nodes[start]}
            graph.add_node(head, type="junction", ground=graph.nodes[start]["ground"], **place)
            graph.add_edge(start, head, _unused(f"{name}_pump", layout.pipes), type="pump")
        keys = ("diameter", "roughness", "inlet_offset", "outlet_offset")
        link = {key: float(values[key][pipe]) for key in keys} | _only(given, "length", "vertices")
        graph.add_edge(head, end, name, type="conduit", **link)
    for row, node in enumerate(graph.nodes.values()):
        node["elevation"] = float(values["elevation"][row])
        if node["type"] == "junction":
            node["max_depth"] = float(values["max_depth"][row])
    return graph


def _only(data: Mapping[str, Any], *keys: str) -> dict[str, Any]:
    return {key: data[key] for key in keys if data.get(key) is not None}


def _node(data: Mapping[str, Any], storm: Storm) -> dict[str, Any]:
    node = _only(data, "ground", "x", "y")
    if data.get("type") == "outfall":
        boundary = "free" if data.get("stage") is None else "fixed"
        return node | {"type": "outfall", "boundary": boundary} | _only(data, "stage")
    if data.get("inflow") is not None:
        node["inflow"] = data["inflow"] if storm.hydrograph is None else storm.hydrograph
        node["inflow_scale"] = _only(data, "inflow_scale").get("inflow_scale", 1.0) * storm.scale
    return node | {"type": "junction"} | _only(data, "base_inflow")


def _unused(name: str, taken: Container[Hashable]) -> str:
    while name in taken:
        name += "_"
    return name


def geometry(site: NewDesignSite, profile: Profile) -> Geometry:
    """Where the pipes and their heads stand in the graph of `draw`.

    A station's own manhole is pumped dry, so each pipe's head is all that can flood.
    """
    layout, pump = site.layout, profile.pump
    # The stations' outlets follow the layout's nodes, and their pipes follow its links.
    earlier_stations = pump.cumsum() - 1
    rows = np.where(pump, len(layout.nodes) + earlier_stations, layout.start)
    heads, ends = _heads(site, profile), [layout.nodes[node] for node in layout.end]
    return Geometry(
        nodes=heads,
        node_rows=rows,
        rim=layout.ground[layout.start]
        - np.where(pump, profile.upper_invert, profile.floor[layout.start]),
        unlimited=np.zeros(len(rows), dtype=bool),
        starts_full=np.zeros(len(rows), dtype=bool),
        pipes=layout.pipes,
        pipe_rows=np.where(pump, len(pump) + earlier_stations, layout.link_rows),
        diameter=profile.diameter,
        end_rows=np.array([rows, layout.end]),
        end_inverts=np.array([profile.upper_invert, profile.lower_invert]),
        needs_velocity=~site.low_flow,
        nearest_pipe={node: pipe for nodes in (ends, heads) for pipe, node in enumerate(nodes)},
    )


def _heads(site: NewDesignSite, profile: Profile) -> list[Hashable]:
    """The node that each pipe leaves: its manhole, or the outlet of its station."""
    heads = [site.layout.nodes[node] for node in site.layout.start]
    for pipe in np.flatnonzero(profile.pump):
        heads[pipe] = _unused(f"{heads[pipe]}_lift", [*site.layout.nodes, *heads])
    return heads
