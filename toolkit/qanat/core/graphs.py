"""Any networkx graph as the one kind that qanat works on."""

import gc
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import networkx as nx
import numpy as np

from qanat.core.errors import InputError

#: The most nodes, and the most links, in a network. The largest real models have some 100,000.
MAX_ELEMENTS = 2_000_000

Attributes = dict[Any, Any]
Edge = tuple[Hashable, Hashable, Hashable, Attributes]

_IMMUTABLE = frozenset({str, float, int, bool, type(None)})


def as_network(graph: nx.Graph) -> nx.MultiDiGraph:
    """A private copy of a graph, with plain Python values, whose edge keys name the links.

    A link's name is its `id` attribute, or else a key that the user chose, or else made from the
    names of its ends. An undirected edge runs the way that networkx lists it.

    >>> list(as_network(nx.Graph([(1, 2), (2, 3, {"id": "main"})])).edges(keys=True))
    [(1, 2, '1-2'), (2, 3, 'main')]
    """
    edges = named_edges(graph)
    return build(
        plain(graph.graph),
        ((node, plain(data)) for node, data in graph.nodes(data=True)),
        ((start, end, name, plain(data)) for start, end, name, data in edges),
    )


def build(
    attributes: Attributes, nodes: Iterable[tuple[Hashable, Attributes]], edges: Iterable[Edge]
) -> nx.MultiDiGraph:
    """A network of these nodes and edges, with shallow copies of their attributes."""
    network = nx.MultiDiGraph()
    network.graph.update(attributes)
    # Filling networkx's own dictionaries is three times as fast as `add_edge`.
    after, before = network._succ, network._pred
    for node, data in nodes:
        network._node[node], after[node], before[node] = data.copy(), {}, {}
    for start, end, name, data in edges:
        if (parallel := after[start].get(end)) is None:
            parallel = after[start][end] = before[end][start] = {}
        copy = parallel[name] = data.copy()
        copy.pop("id", None)
    return network


@contextmanager
def paused_collector() -> Iterator[None]:
    """Pause the garbage collector, which would walk a large network many times as it is built."""
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()


def labels(names: Iterable[Hashable], title: str | None = "id") -> Any:
    """Names of nodes or links as a pandas index, in which a tuple is one name."""
    import pandas as pd

    return pd.Index(list(names), name=title, dtype=object, tupleize_cols=False)


def labelled_table(columns: dict[str, Any], names: Iterable[Hashable], title: str = "id") -> Any:
    """A pandas DataFrame with a row for each name."""
    import pandas as pd

    return pd.DataFrame(columns, labels(names, title))


def check_size(nodes: int, links: int, file: str | None = None) -> None:
    """Refuse a network that is too large to be meant."""
    if max(nodes, links) > MAX_ELEMENTS:
        raise InputError(
            f"the network has {nodes:,} nodes and {links:,} links; the limit is {MAX_ELEMENTS:,}",
            file=file,
            hint="Split it, or leave out its smallest pipes",
        )


def plain(value: Any) -> Any:
    """A copy that shares no list or dict with `value`, and holds nothing of numpy's."""
    if type(value) is dict:
        return {k: v if type(v) in _IMMUTABLE else plain(v) for k, v in value.items()}
    if type(value) in (list, tuple):
        return type(value)([v if type(v) in _IMMUTABLE else plain(v) for v in value])
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def named_edges(graph: nx.Graph) -> list[Edge]:
    """Each edge's ends, link name and own attributes, in the graph's `link_order` if any."""
    if not isinstance(graph, nx.Graph):
        problem = f"a network cannot be a {type(graph).__name__}"
        raise InputError(problem, hint="Give a networkx graph or the path of an .inp file")
    file = graph.graph.get("file")
    if graph.is_multigraph():
        # Given the view itself, `list` would first walk all the edges to count them.
        edges = list(iter(graph.edges(keys=True, data=True)))
    else:
        edges = [(start, end, None, data) for start, end, data in graph.edges(data=True)]
    check_size(len(graph), len(edges), file)
    # networkx numbers parallel edges from 0. Numbers that run beyond that are the user's own.
    numbered = [(u, v, key) for u, v, key, _ in edges if isinstance(key, int)]
    automatic = {(u, v, key) for u, v, key in numbered if 0 <= key < len(graph[u][v])}
    if len(automatic) < len(numbered) == len({key for *_, key in numbered}):
        automatic = set()
    names = [
        plain(data["id"]) if "id" in data else None if (start, end, key) in automatic else key
        for start, end, key, data in edges
    ]
    taken = Counter(names)
    named = []
    for (start, end, _, data), name in zip(edges, names, strict=True):
        if name is None:
            name, count = f"{start}-{end}", 1
            while name in taken:
                count += 1
                name = f"{start}-{end}-{count}"
            taken[name] = 1
        elif taken[name] > 1:
            problem = f"{taken[name]} links are named {name!r}"
            raise InputError(problem, file=file, hint="Give each link its own id")
        named.append((start, end, name, data))
    if not (order := graph.graph.get("link_order")):
        return named
    # networkx lists edges by their start node. Links that were added later come last.
    rank = {name: place for place, name in enumerate(order)}
    return sorted(named, key=lambda edge: rank.get(edge[2], len(rank)))
