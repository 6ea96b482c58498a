"""A graph as users build it, checked and completed."""

import math
import numbers
import os
from collections.abc import Hashable, Iterable
from itertools import pairwise
from typing import Any, TypeAlias

import networkx as nx

from qanat.core.errors import InputError, located, require_choice, suggest
from qanat.core.graphs import as_network
from qanat.core.units import HOUR
from qanat.io.files import PathLike
from qanat.swmm.fields import (
    Attributes,
    Field,
    inflow_fields,
    link_fields,
    loss_fields,
    node_fields,
    section_fields,
)
from qanat.swmm.file_units import FLOW_UNITS, SwmmUnits
from qanat.swmm.options import ENGINE_DEFAULTS, ending_after
from qanat.swmm.reader import ATTRIBUTE_SECTIONS, read
from qanat.swmm.text import KEYWORDS, LINK_SECTIONS, NODE_SECTIONS

Network: TypeAlias = nx.Graph | PathLike
Points = list[tuple[float, float]]

#: How long a model runs on after its storm, where qanat chooses its end. An urban catchment
#: drains in less.
DRAINING_TIME = 2 * HOUR
#: The attributes that may hold a list of points in place of the name of a series or curve.
POINT_ATTRIBUTES = ("inflow", "curve")


def load(network: Network) -> nx.MultiDiGraph:
    """Check a network, and fill in its defaults.

    Parameters
    ----------
    network : graph or path
        A graph in SI units, which stays as it is, or an `.inp` file.

    Returns
    -------
    networkx.MultiDiGraph
        A new graph, in which every element has all the attributes of its type.
    """
    if isinstance(network, str | os.PathLike):
        return read(network)
    graph = as_network(network)
    with located(graph.graph.get("file")):
        if graph.graph.setdefault("engine", "swmm") != "swmm":
            raise InputError("this is not a SWMM network", hint="Give a sewer or drainage model")
        flow_units = graph.graph["flow_units"] = str(graph.graph.get("flow_units", "CMS")).upper()
        require_choice(flow_units, FLOW_UNITS, f"flow_units is {flow_units!r}")
        unit = SwmmUnits.of(flow_units)
        for name, node in graph.nodes(data=True):
            with located(graph.graph.get("file"), f"node {name}"):
                _complete_node(node, unit)
        for *_, name, link in graph.edges(keys=True, data=True):
            with located(graph.graph.get("file"), f"link {name}"):
                _complete_link(link, unit)
        _complete_options(graph)
        _check_sections(graph.graph.setdefault("sections", {}))
    return graph


def has_section(link: Attributes) -> bool:
    """Whether a link has a row in `[XSECTIONS]`."""
    return link["type"] in ("conduit", "orifice", "weir") or "shape" in link


def has_inflow(node: Attributes) -> bool:
    """Whether a node has a row in `[INFLOWS]`."""
    return "inflow" in node or "base_inflow" in node


def links(graph: nx.MultiDiGraph) -> dict[Hashable, dict[str, Any]]:
    """The attributes of each link by its name, in the order of the statistics."""
    return {name: link for *_, name, link in graph.edges(keys=True, data=True)}


def as_points(value: Any, what: str) -> Points:
    """A list of pairs of finite numbers."""
    try:
        points = [(float(x), float(y)) for x, y in value]
        if all(math.isfinite(x + y) for x, y in points):
            return points
    except (TypeError, ValueError):
        pass
    raise InputError(f"{what} is not a list of pairs of numbers", hint="Write it like [(0, 1.5)]")


def _complete_node(node: dict[str, Any], unit: SwmmUnits) -> None:
    if node.get("type") == "manhole":
        node["type"] = "junction"
    _complete(node, [Field("type", "word", "junction", choices=tuple(NODE_SECTIONS))])
    if node["type"] == "storage" and "curve" not in node:
        node.setdefault("shape", "functional")
    _complete(node, node_fields(node, unit))
    if has_inflow(node):
        _complete(node, inflow_fields(unit))
    if node.get("x") is not None or node.get("y") is not None:
        _complete(node, map(Field, "xy"))


def _complete_link(link: dict[str, Any], unit: SwmmUnits) -> None:
    if link.get("type") == "pipe":
        link["type"] = "conduit"
    _complete(link, [Field("type", "word", "conduit", choices=tuple(LINK_SECTIONS))])
    _complete(link, link_fields(link, unit))
    if link["type"] == "weir":
        link.setdefault("shape", "rect_open")
    if has_section(link):
        _complete(link, section_fields(link, unit))
    if link["type"] == "conduit":
        _complete(link, loss_fields(unit))
    if "vertices" in link:
        link["vertices"] = as_points(link["vertices"], "vertices")


def _complete(element: dict[str, Any], fields: Iterable[Field]) -> None:
    for field in fields:
        if field.name:
            value = element.get(field.name)
            element[field.name] = _checked(field.default if value is None else value, field)


def _checked(value: Any, field: Field) -> Any:
    if field.kind == "flag":
        if value not in (True, False):
            raise InputError(f"{field.name} is {value!r}", hint="Give True or False")
        return bool(value)
    if field.kind == "name":
        if field.name not in POINT_ATTRIBUTES or not isinstance(value, list | tuple):
            return value
        points = as_points(value, field.name)
        if not points or any(a[0] >= b[0] for a, b in pairwise(points)):
            raise InputError(f"the points of {field.name} do not rise", hint="Put them in order")
        return points
    if value is None:
        raise InputError(f"{field.name} is missing", hint="Add it, in SI units")
    if field.kind == "word":
        if str(value).lower() not in field.choices:
            raise InputError(f"{field.name} is {value!r}", hint=suggest(value, field.choices))
        return str(value).lower()
    if not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{field.name} is {value!r}", hint="Give a finite number, in SI units")
    if field.positive and value <= 0:
        raise InputError(f"{field.name} is {value}", hint="Make it positive")
    return float(value)


def _complete_options(graph: nx.MultiDiGraph) -> None:
    options = {
        str(name).upper(): ("YES" if value else "NO") if isinstance(value, bool) else str(value)
        for name, value in graph.graph.get("options", {}).items()
    }
    if "FLOW_UNITS" in options:
        raise InputError("FLOW_UNITS is among the options", hint='Set graph["flow_units"] instead')
    names = ("FLOW_ROUTING", "START_DATE", "START_TIME")
    options = {name: ENGINE_DEFAULTS[name] for name in names} | {"ROUTING_STEP": "1"} | options
    if "END_DATE" not in options and "END_TIME" not in options:
        inflows = (node.get("inflow") for node in graph.nodes.values())
        ends = [points[-1][0] for points in inflows if isinstance(points, list)]
        options |= ending_after(options, max(ends, default=0.0) + DRAINING_TIME)
    options.setdefault("END_DATE", options["START_DATE"])
    graph.graph["options"] = options


def _check_sections(sections: dict[str, Any]) -> None:
    known = [name for name in KEYWORDS.values() if name not in ATTRIBUTE_SECTIONS]
    for name, rows in sections.items():
        require_choice(name, known, f"sections cannot hold [{name}]")
        if not all(isinstance(row, list | tuple) and row for row in rows):
            problem = f"a row of [{name}] is not a list of fields"
            raise InputError(problem, hint='Write each row like ["J1", "FLOW", 0.02]')
