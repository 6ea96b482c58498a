"""Where a map puts nodes and links: at the model's coordinates, or else in a schematic."""

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import networkx as nx
import numpy as np

from qanat.core.arrays import Floats
from qanat.gis.api import coordinates, east_scale
from qanat.report.routes import Step, spanning_tree

Point = tuple[float, float]

#: Up to this many nodes, the distance of every pair is fitted. The work grows as the square.
_MAX_FITTED = 400
_PIVOTS = 24
#: A node this many times as far from the middle as most others is taken to be misplaced.
_OUTLIER_DISTANCE = 50
#: A larger network with fewer loops than this for each node reads best as a tree.
_FEW_LOOPS = 0.02


@dataclass(frozen=True)
class Layout:
    """The place of each node, and the line of each link."""

    nodes: Mapping[Hashable, Point]
    links: Mapping[Hashable, list[Point]]
    #: Whether a unit across equals a unit up, which does not matter in the diagram of a tree.
    keeps_shape: bool = True


_layouts: WeakKeyDictionary[Any, Layout] = WeakKeyDictionary()


def layout_of(result: Any) -> Layout:
    """The layout of a result's network, which all its maps share."""
    if result not in _layouts:
        _layouts[result] = lay_out(result.network)
    return _layouts[result]


def is_mapped(network: nx.MultiDiGraph) -> bool:
    """Whether enough nodes have coordinates to draw the network by them."""
    return 2 * len(coordinates(network)) > len(network)


def lay_out(network: nx.MultiDiGraph) -> Layout:
    """The layout of any network; the same one each time."""
    edges = list(network.edges(keys=True, data="vertices"))
    if is_mapped(network):
        places = _completed(network, _without_outliers(coordinates(network)))
        lines = {k: [places[u], *(bends or ()), places[v]] for u, v, k, bends in edges}
        if (scale := east_scale(network)) != 1:
            places = {node: (x * scale, y) for node, (x, y) in places.items()}
            lines = {link: [(x * scale, y) for x, y in line] for link, line in lines.items()}
        return Layout(places, lines)
    tree = spanning_tree(network)
    branches = sum(step.parent is not None for step in tree.values())
    loops = len({frozenset((u, v)) for u, v, *_ in edges}) - branches
    if loops > (_FEW_LOOPS * len(tree) if len(tree) > _MAX_FITTED else 0):
        places = _spread(network)
        return Layout(places, {k: [places[u], places[v]] for u, v, k, _ in edges})
    # Water runs from left to right, so a sewer's root is on the right.
    places = _tiers(tree, -1 if network.graph.get("engine") == "swmm" else 1)
    return Layout(places, {k: _elbow(places[u], places[v]) for u, v, k, _ in edges}, False)


def _without_outliers(places: dict[Hashable, Point]) -> dict[Hashable, Point]:
    """A node that was left at the origin of a national grid would shrink the rest to a dot."""
    points = np.array(list(places.values()))
    distance = np.hypot(*(points - np.median(points, axis=0)).T)
    reach = _OUTLIER_DISTANCE * np.quantile(distance, 0.8, method="lower") or math.inf
    return {node: places[node] for node, d in zip(places, distance, strict=True) if d <= reach}


def _completed(network: nx.MultiDiGraph, places: dict[Hashable, Point]) -> dict[Hashable, Point]:
    """Put each node that lacks coordinates at the nearest that has them."""
    queue = list(places) if len(places) < len(network) else []
    for node in queue:
        for other in nx.all_neighbors(network, node):
            if other not in places:
                places[other] = places[node]
                queue.append(other)
    return {node: places.get(node, (math.nan, math.nan)) for node in network}


def _tiers(tree: Mapping[Hashable, Step], direction: int) -> dict[Hashable, Point]:
    """A column for each depth and a row for each end, with the longest branch straight on."""
    children: dict[Hashable, list[Hashable]] = defaultdict(list)
    rows: dict[Hashable, int] = {}
    reach: dict[Hashable, int] = {}
    for node in reversed(list(tree)):
        children[node].sort(key=reach.__getitem__, reverse=True)
        rows[node] = sum(rows[child] for child in children[node]) or 1
        reach[node] = 1 + max((reach[child] for child in children[node]), default=0)
        children[tree[node].parent].append(node)
    column: dict[Hashable, int] = {None: -1}
    row: dict[Hashable, int] = {None: 0}
    for node in (None, *tree):
        # Side branches take turns above and below the one that goes straight on.
        first, second = children[node][1::2][::-1], children[node][::2]
        free = row[node]
        for child in (first + second)[:: 1 if column[node] % 2 else -1]:
            column[child], row[child] = column[node] + 1, free
            free += rows[child]
    for node in reversed(list(tree)):
        if children[node]:
            row[node] = row[children[node][0]]
    return {node: (direction * column[node], -row[node]) for node in tree}


def _elbow(start: Point, end: Point) -> list[Point]:
    inner, outer = sorted((start, end), key=lambda point: abs(point[0]))
    return [start, (0.75 * inner[0] + 0.25 * outer[0], outer[1]), end]


def _spread(network: nx.MultiDiGraph) -> dict[Hashable, Point]:
    """Places whose distances are near the numbers of links between the nodes.

    Pivot scaling (Brandes and Pich, 2006) takes time in proportion to the size of the network.
    A small one is then refined by stress majorisation (Gansner, Koren and North, 2004).
    """
    index = {node: at for at, node in enumerate(network)}
    graph = nx.empty_graph(len(index))
    graph.add_edges_from((index[u], index[v]) for u, v in network.edges())
    nx.add_path(graph, [min(part) for part in nx.connected_components(graph)])
    if len(index) <= _MAX_FITTED:
        hops = np.array([_hops(graph, node) for node in graph])
        places = _fitted(_scaled(hops), hops)
    else:
        hops = _hops(graph, 0)[None]
        for _ in range(_PIVOTS - 1):
            hops = np.vstack([hops, _hops(graph, int(hops.min(axis=0).argmax()))])
        places = _scaled(hops)
    return dict(zip(index, map(tuple, places.tolist()), strict=True))


def _hops(graph: nx.Graph, source: int) -> Floats:
    lengths = nx.single_source_shortest_path_length(graph, source)
    hops = np.zeros(len(graph))
    hops[list(lengths)] = list(lengths.values())
    return hops


def _scaled(hops: Floats) -> Floats:
    squares = hops**2 - (hops**2).mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    values, vectors = np.linalg.eigh(squares @ squares.T)
    places = squares.T @ vectors[:, :-3:-1] / np.maximum(values[:-3:-1], 1e-9) ** 0.25
    return places * hops.max() / np.ptp(places[:, 0])


def _fitted(places: Floats, hops: Floats) -> Floats:
    inverse = np.divide(1, hops, out=np.zeros_like(hops), where=hops > 0)
    weights = inverse**2
    solver = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1 / len(hops))
    # Nodes with equal distances to all others start at one point, and would never separate.
    places = places + np.random.default_rng(0).normal(0, 0.05, places.shape)
    for _ in range(60):
        x, y = places.T
        pull = inverse / np.maximum(np.hypot(x - x[:, None], y - y[:, None]), 1e-9)
        places = solver @ (pull.sum(axis=1)[:, None] * places - pull @ places)
    return places
