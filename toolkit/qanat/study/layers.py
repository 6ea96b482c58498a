"""A network from GIS layers, as a graph for Python or as a model file."""

from pathlib import Path
from typing import Any, Literal

import networkx as nx

from qanat import epanet, swmm
from qanat.core.errors import InputError, listing, require_choice
from qanat.core.inputs import takes_units
from qanat.core.notices import notify
from qanat.gis.api import read_tables
from qanat.gis.spec import Layers
from qanat.io.tables import NetworkTables
from qanat.sewer.limits import Hydrograph
from qanat.study import networks, sewer
from qanat.study.networks import HydraulicsTable, NetworkStudy

#: Metres, and a slope: what a sewer's placeholders are made from. They are common least values.
_DIAMETER, _COVER, _SLOPE = 0.3, 1.0, 0.003


@takes_units
def read_layers(
    layers: Layers,
    kind: Literal["pipes", "sewer"] = "pipes",
    *,
    crs: str | None = None,
    headloss: str | None = None,
    hydrograph: Hydrograph | None = None,
) -> nx.MultiDiGraph:
    """Read a network that was drawn in a GIS. This needs the extra `gis`.

    Parameters
    ----------
    layers : Layers
        The files, and how to read them.
    kind : {"pipes", "sewer"}
        Whether the lines are pressurised pipes, or the layout of a new sewer.
    crs : str, optional
        The reference system of the graph's coordinates, such as `"EPSG:32639"`; by default that
        of the lines. A layer that states none is taken to be in it.
    headloss : str, optional
        For pipes: the head-loss formula; by default `hazen-williams`.
    hydrograph : sequence of (float, float), optional
        For a sewer: the inflow that each manhole's `inflow_scale` multiplies, in s and m³/s.

    Returns
    -------
    networkx.MultiDiGraph
        The network for `pipes.design` or `sewer.design`, in SI. Its attribute `crs` passes to the
        design, so that `save` writes GIS layers.
    """
    require_choice(kind, ("pipes", "sewer"), f"kind is {kind!r}")
    if not isinstance(layers, Layers):
        raise InputError(f"layers is {layers!r}", hint='Give it like qanat.Layers("pipes.gpkg")')
    if (headloss if kind == "sewer" else hydrograph) is not None:
        foreign = "headloss" if kind == "sewer" else "hydrograph"
        raise InputError(f"the kind {kind} takes no {foreign}", hint="Leave it out")
    if kind == "sewer":
        return sewer.layout_of_layers(layers, crs, hydrograph, ())
    study = NetworkStudy(kind=kind, network=layers, crs=crs, hydraulics=HydraulicsTable(headloss))
    return networks.load_pipe_network(study)


def write_model(study: Any, path: Path) -> nx.MultiDiGraph:
    """Write the layers of a pipes or sewer study as an EPANET or SWMM file; return its graph."""
    is_sewer = study.kind == "sewer"
    tables = read_tables(study.network, sewer.LAYERS if is_sewer else networks.LAYERS, study.crs)
    if is_sewer:
        graph = _swmm_graph(tables, study.network.hydrograph)
    else:
        graph = _epanet_graph(tables, study.hydraulics.headloss)
    (swmm if is_sewer else epanet).write(graph, path)
    return graph


def crs_code(graph: nx.MultiDiGraph) -> str | None:
    """The code of a graph's reference system; None for one that only a long WKT text describes."""
    return None if "[" in graph.graph["crs"] else graph.graph["crs"]


def _epanet_graph(tables: NetworkTables, headloss: str | None) -> nx.MultiDiGraph:
    links = tables.graph.edges(keys=True, data=True)
    if devices := {name: data for *_, name, data in links if data.get("type", "pipe") != "pipe"}:
        notify(
            "Layers hold no pump curves or valve settings, so these links are written as closed "
            f"pipes: {listing(devices)}. Replace them in EPANET."
        )
    # A closed pipe carries nothing, but EPANET asks for its size all the same.
    sized = (data for *_, name, data in links if name not in devices and data.get("diameter"))
    pipe: dict[str, Any] = next(sized, {})
    for data in devices.values():
        data.pop("diameter", None)
        data.update({key: pipe[key] for key in ("diameter", "roughness") if key in pipe})
        data.update(type="pipe", status="closed")
    if crs := crs_code(tables.graph):
        tables.graph.graph["title"] = f"Coordinates in {crs}"
    if "demand" not in tables.nodes.headers:
        notify("No node has a demand. Give a field demand_lps, customers, or a demand by length.")
    if limits := [name for name in tables.nodes.headers if name.endswith(("_pressure", "_head"))]:
        notify(f"An EPANET file cannot hold {listing(limits)}. To keep them, use a study file.")
    return networks.pipe_network(tables, headloss)


def _swmm_graph(tables: NetworkTables, hydrograph: Any) -> nx.MultiDiGraph:
    graph = sewer.with_inflows(tables, hydrograph, ())
    links = {name: data for *_, name, data in graph.edges(keys=True, data=True)}
    others = [n for n, kind in graph.nodes(data="type") if kind in sewer.STRUCTURES]
    others += [name for name, data in links.items() if data.get("type") in sewer.STRUCTURES]
    if others:
        notify(
            "Layers hold no curves or settings, so these are written as plain manholes and "
            f"conduits: {listing(others)}. Replace them in SWMM."
        )
    held = {*tables.nodes.headers, *tables.links.headers}
    if lost := sorted(held & {"min_invert", "design_flow"}):
        notify(f"A SWMM file cannot hold {listing(lost)}. To keep them, use a study file.")
    if unsized := [name for name, data in links.items() if not data.get("diameter")]:
        notify(f"These pipes get {1000 * _DIAMETER:g} mm as a placeholder: {listing(unsized)}")
    for data in links.values():
        data.update(type="conduit", diameter=data.get("diameter") or _DIAMETER)
    _give_inverts(graph)
    for name, node in graph.nodes(data=True):
        node["elevation"] = node.pop("invert")
        if node.get("type") == "outfall":
            node["boundary"] = "fixed" if "stage" in node else "free"
        elif node["elevation"] > node["ground"]:
            raise tables.node_error(name, "invert", "the invert is above the ground", "Correct it")
        else:
            node.update(type="junction", max_depth=node["ground"] - node["elevation"])
    for start, end, name, data in graph.edges(keys=True, data=True):
        for level, offset, node in (("upper", "inlet", start), ("lower", "outlet", end)):
            floor = graph.nodes[node]["elevation"]
            data[f"{offset}_offset"] = round(data.pop(f"{level}_invert", floor) - floor, 6)
            if data[f"{offset}_offset"] < 0:
                problem = f"the {level} invert is below that of node {node}"
                raise tables.link_error(name, f"{level}_invert", problem, "Correct one of them")
    return swmm.load(graph)


def _give_inverts(graph: nx.MultiDiGraph) -> None:
    """A node without an invert gets its pipes' lowest, or else one to which they all fall."""
    order = nx.topological_sort(graph) if nx.is_directed_acyclic_graph(graph) else graph
    guessed = []
    for name in order:
        node = graph.nodes[name]
        arriving, leaving = graph.in_edges(name, data=True), graph.out_edges(name, data=True)
        levels = [data["lower_invert"] for *_, data in arriving if "lower_invert" in data]
        levels += [data["upper_invert"] for *_, data in leaving if "upper_invert" in data]
        if "invert" not in node and not levels:
            guessed.append(name)
            widest = max(data["diameter"] for *_, data in (*arriving, *leaving))
            levels = [node["ground"] - _COVER - widest]
            levels += [
                graph.nodes[upper]["invert"] - _SLOPE * data["length"]
                for upper, _, data in arriving
                if "invert" in graph.nodes[upper]
            ]
        if "invert" not in node:
            node["invert"] = min(levels)
    if guessed:
        notify(
            f"These nodes get placeholder inverts: {listing(guessed)}. To design the levels, "
            "name the layers in a study file."
        )
