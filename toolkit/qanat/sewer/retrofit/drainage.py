"""Which way the water of an existing model flows, and what each pipe drains into."""

import math
from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from qanat.core.arrays import Bools, Floats, Ints
from qanat.io.inp import parse_number
from qanat.swmm.file_units import SwmmUnits

#: The shapes that have no roof, and so no size that a pipe must fit.
_OPEN_SHAPES = ("rect_open", "trapezoidal", "triangular", "parabolic", "power")
#: A storage node with more than this area, in m2, at this depth is a tank. Many models use storage
#: nodes for ordinary manholes, the largest of which are 5 m wide.
_TANK_AREA, _TANK_DEPTH = 20.0, 0.3


class WayOut(NamedTuple):
    """The link by which a node drains."""

    #: The rows of the node to which it leads, and of the link.
    lower: int
    link: int
    #: Its position among the pipes being designed, or -1.
    pipe: int


class Drainage:
    """The direction of each link. Nodes and links are given by their rows.

    Peak heads come at different times, so they do not tell which way a link flows. It is taken to
    flow as it is drawn wherever that leads out of the network. From any other node the water takes
    the shortest way to one that drains.
    """

    def __init__(
        self, graph: nx.MultiDiGraph, link_ends: Ints, pipe_rows: Ints, is_exit: Bools
    ) -> None:
        self._graph, self._pipe_rows, self._is_exit = graph, pipe_rows, is_exit
        #: Each link's position among the pipes being designed, or -1.
        self.pipe_of = np.full(link_ends.shape[1], -1)
        self.pipe_of[pipe_rows] = np.arange(len(pipe_rows))
        upstream = nx.DiGraph(link_ends[::-1].T.tolist())
        upstream.add_nodes_from(range(len(graph)))
        exits = np.flatnonzero(is_exit).tolist()
        exits = exits or [node for node, ways_on in upstream.in_degree if not ways_on]
        draining = [node for layer in nx.bfs_layers(upstream, exits) for node in layer]
        layers = nx.bfs_layers(upstream.to_undirected(as_view=True), draining)
        steps = np.full(len(graph), np.inf)
        for count, layer in enumerate(layers):
            steps[layer] = count
        at_start, at_end = steps[link_ends]
        #: Whether each link flows against the way in which it is drawn.
        self.is_reversed = at_start < at_end
        #: The upper and the lower node of each link.
        self.ends = np.where(self.is_reversed, link_ends[::-1], link_ends)
        self._leads_out = (at_start != at_end) | (at_end == 0)

    def ways_out(self, flow: Floats) -> dict[int, WayOut]:
        """The main way out of each node, given each link's peak flow. An exit has none."""
        # A pipe that can be widened goes before other links, and a larger flow before a smaller.
        order = np.lexsort((flow, self.pipe_of >= 0))
        (uppers, lowers), pipes = self.ends.tolist(), self.pipe_of.tolist()
        return {
            uppers[link]: WayOut(lowers[link], link, pipes[link])
            for link in order[self._leads_out[order]].tolist()
            if not self._is_exit[uppers[link]]
        }

    @cached_property
    def link_sizes(self) -> Floats:
        """The size of each closed conduit, and infinity for any other link."""
        return np.array([_size(link) for *_, link in self._graph.edges(data=True)])

    @cached_property
    def joints(self) -> Ints:
        """A row of pipes, and a row of the closed conduits into which they drain.

        A pipe that ends in a tank drains into that tank, and not into its outlet.
        """
        nodes = list(self._graph.nodes.values())
        leaving: dict[int, list[int]] = defaultdict(list)
        for link in np.flatnonzero(np.isfinite(self.link_sizes)).tolist():
            leaving[int(self.ends[0, link])].append(link)
        pairs = [
            (pipe, link)
            for pipe, node in enumerate(self.ends[1, self._pipe_rows].tolist())
            if not _is_tank(self._graph, nodes[node])
            for link in leaving[node]
        ]
        return np.array(pairs, dtype=np.int64).reshape(-1, 2).T


def _size(link: Mapping[str, Any]) -> float:
    """A conduit's diameter or height. If it has a width, the geometric mean of both."""
    height = link.get("diameter") or link.get("height")
    if link["type"] != "conduit" or link["shape"] in _OPEN_SHAPES or not height:
        return math.inf
    # A standard ellipse or arch is given by its code, and its other fields mean nothing.
    if "size_code" in link and (link["size_code"] or not link["width"]):
        return math.inf
    return math.sqrt(height * link["width"]) if link.get("width") else height


def _is_tank(graph: nx.MultiDiGraph, node: Mapping[str, Any]) -> bool:
    if node["type"] != "storage":
        return False
    unit = SwmmUnits.of(graph.graph["flow_units"])
    if node["shape"] == "functional":
        rising = node["coefficient"] * (_TANK_DEPTH / unit.length) ** node["exponent"]
        return node["area"] + rising * unit.area > _TANK_AREA
    if node["shape"] != "tabular":
        return node["length"] * node["width"] > _TANK_AREA
    points = node["curve"]
    if isinstance(points, str):
        rows = graph.graph["sections"].get("CURVES", ())
        name = points.upper()
        fields = (field for row in rows if str(row[0]).upper() == name for field in row[1:])
        numbers = [n for field in fields if (n := parse_number(str(field))) is not None]
        points = np.reshape(numbers, (-1, 2)) * (unit.length, unit.area)
    depths, areas = np.reshape(points, (-1, 2)).T
    return bool(len(depths) and np.interp(_TANK_DEPTH, depths, areas) > _TANK_AREA)
