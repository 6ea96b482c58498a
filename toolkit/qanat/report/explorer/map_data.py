"""A map as the JSON that the page's script reads.

`links` and `nodes` each hold what all states share: `ids`, `types` and `shapes`, which are lists
with an item for each element; the title and unit of the `fields`; and the `measures`, which are the
keys of the fields that can colour the map. Links also have their `ends` and `lanes`.

Each of the `states` has a `name`, and for `links` and for `nodes`: the `values` of each field as
text, the `classes` of each measure, the elements that are `absent`, and their `failures`.
`opensWith` names the group that is coloured at first. Everywhere, an element is given
by its place in `ids`.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from qanat.report import schedules
from qanat.report.blocks import TableColumn, cell_texts, name_text
from qanat.report.explorer.colouring import colourings
from qanat.report.explorer.description import MapDescription, MapLayer, MapState
from qanat.report.findings import is_at_link
from qanat.report.layout import Layout, Point, layout_of
from qanat.report.measures import Units

if TYPE_CHECKING:
    import pandas as pd

#: Coordinates become whole numbers up to this: steps of 5 cm in a network that is 50 km wide.
_GRID = 1_000_000
#: The height of a tree's diagram, as a share of its width.
_TREE_HEIGHT = 0.7
#: An element may break a limit in each of many loadings. The worst few tell enough.
_MAX_FAILURES = 4


def map_data(description: MapDescription) -> dict[str, Any]:
    """The whole map, in the units of the model."""
    result, states = description.result, description.states
    network, layout, units = result.network, layout_of(result), Units.of(result)
    edges = list(network.edges(keys=True, data="type"))
    nodes = {name: at for at, name in enumerate(network)}
    links = {name: at for at, (_, _, name, _) in enumerate(edges)}
    lines = [[layout.nodes[name]] for name in nodes] + [layout.links[name] for name in links]
    shapes = _on_grid(lines, layout)
    data: dict[str, Any] = {
        "nodes": {
            "types": [kind for _, kind in network.nodes(data="type")],
            "shapes": shapes[: len(nodes)],
        },
        "links": {
            "types": [kind for *_, kind in edges],
            "shapes": shapes[len(nodes) :],
            "ends": [(nodes[start], nodes[end]) for start, end, *_ in edges],
            "lanes": _lanes(shapes[len(nodes) :]),
        },
        "states": [{"name": state.name} for state in states],
        "opensWith": description.opens_with,
    }
    for group, index in (("links", links), ("nodes", nodes)):
        shared, by_state = _group(group, index, getattr(description, group), states, units)
        data[group] |= shared
        for state, own in zip(data["states"], by_state, strict=True):
            state[group] = own
    return data


def _on_grid(lines: Sequence[Sequence[Point]], layout: Layout) -> list[list[tuple[int, int]]]:
    """Lines in whole numbers, with y downwards. One that has a point without a place is empty."""
    points = np.array([point for line in lines for point in line], dtype=float) * (1, -1)
    is_placed = np.isfinite(points).all(axis=1)
    points -= points[is_placed].min(axis=0)
    spans = points[is_placed].max(axis=0)
    spans = np.full(2, spans.max()) if layout.keeps_shape else spans / (1, _TREE_HEIGHT)
    points = np.where(is_placed[:, None], points, 0) * _GRID / np.where(spans > 0, spans, 1)
    whole, placed = list(map(tuple, points.round().astype(int).tolist())), is_placed.tolist()
    shapes, start = [], 0
    for line in lines:
        end = start + len(line)
        shapes.append(whole[start:end] if all(placed[start:end]) else [])
        start = end
    return shapes


def _lanes(shapes: Sequence[list[tuple[int, int]]]) -> dict[int, int]:
    """For each link that lies on an earlier one, how many places it moves aside: 1, -1, 2 ..."""
    seen: Counter[Hashable] = Counter()
    lanes = {}
    for link, shape in enumerate(shapes):
        route = frozenset(shape)
        if route and (count := seen[route]):
            lanes[link] = math.ceil(count / 2) * (1 if count % 2 else -1)
        seen[route] += 1
    return lanes


def _group(
    group: str,
    index: Mapping[Hashable, int],
    layer: MapLayer,
    states: Sequence[MapState],
    units: Units,
) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """What the links or the nodes share in all states, and what they have in each."""
    tables = [_numbered(getattr(state, group), index) for state in states]
    columns = {
        column.key: column
        for column in layer.columns
        if any(_has(table, column.key) for table in tables)
    }
    scales = {key: scale for key, scale in layer.scales.items() if key in columns}
    classes = {key: colourings(tables, columns[key], scales[key], units, group) for key in scales}
    shared = {
        "ids": [name_text(name) for name in index],
        "fields": {
            key: {"title": each.title, "unit": units.name(each.measure or "count")}
            for key, each in columns.items()
        },
        "measures": list(scales),
    }
    by_state = [
        {
            "values": {
                key: _values(table, column, len(index), units)
                for key, column in columns.items()
                if _has(table, key)
            },
            "classes": {key: classes[key][at] for key in scales if _has(table, key)},
            "absent": [index[name] for name in state.absent if group == "links" and name in index],
            "failures": _failures(state, group, index, units),
        }
        for at, (state, table) in enumerate(zip(states, tables, strict=True))
    ]
    return shared, by_state


def _has(table: pd.DataFrame, key: str) -> bool:
    return key in table and bool(table[key].notna().any())


def _numbered(table: pd.DataFrame, index: Mapping[Hashable, int]) -> pd.DataFrame:
    """The rows of the elements that the network has, by their numbers."""
    numbers = np.array([index.get(name, -1) for name in table.index], dtype=int)
    return table.set_axis(numbers)[numbers >= 0]


def _values(table: pd.DataFrame, column: TableColumn, count: int, units: Units) -> list[str]:
    known = table[column.key].dropna()
    texts = np.full(count, "", dtype=object)
    texts[known.index] = cell_texts(known, column, units)
    return texts.tolist()


def _failures(
    state: MapState, group: str, index: Mapping[Hashable, int], units: Units
) -> dict[int, list[str]]:
    failures: dict[int, list[str]] = defaultdict(list)
    for check in state.violations:
        if check.element in index and is_at_link(check) == (group == "links"):
            own = failures[index[check.element]]
            if len(own) < _MAX_FAILURES:
                own.append(schedules.failure_text(check, units))
    return failures
