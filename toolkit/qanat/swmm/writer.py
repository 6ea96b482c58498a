"""A graph as the text of a SWMM file.

A graph is first rendered as rows. Where it came from a file, so is the file's own graph, and only
the fields in which the two differ are changed; a graph alone is compared with an empty file.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import networkx as nx

from qanat.core.errors import InputError
from qanat.core.graphs import named_edges
from qanat.core.units import HOUR
from qanat.io.inp import Document, Editor, Row, format_number, safe_ids
from qanat.swmm.fields import (
    Attributes,
    Field,
    inflow_fields,
    link_fields,
    loss_fields,
    node_fields,
    section_fields,
)
from qanat.swmm.file_units import SwmmUnits
from qanat.swmm.model import Model
from qanat.swmm.network import Points, has_inflow, has_section, links
from qanat.swmm.options import offsets_are_elevations
from qanat.swmm.reader import is_water_inflow, other_rows, to_graph
from qanat.swmm.text import KEYWORDS, LINK_SECTIONS, LONGEST_LINE, NODE_SECTIONS, fold, parse

Fields = list[str | float]
#: The rows of each element, by section and id.
KeyedRows = dict[str, dict[bytes, list[Fields]]]

_LONGEST_ID = 63
#: The sections whose rows are about the node, or the link, in their first field and nothing else.
_ABOUT_NODES = ("INFLOWS", "DWF", "RDII", "TREATMENT")
_ABOUT_LINKS = ("INLET_USAGE",)


def to_text(graph: nx.MultiDiGraph) -> Model:
    """The file of a graph that `load` has completed, as yet without its side files."""
    source: Document | None = graph.graph.get("source")
    file = graph.graph.get("file")
    original = nx.MultiDiGraph() if source is None else to_graph(source)
    if original.graph.get("flow_units") not in (None, graph.graph["flow_units"]):
        problem = (
            "the flow units of a SWMM file cannot change: its curves and series depend on them"
        )
        raise InputError(problem, file=file, hint="Leave flow_units as it was read")
    encoding = "utf-8" if source is None else source.encoding
    new = _Rendering(graph, original, encoding)
    old = {} if source is None else _Rendering(original, original, encoding).keyed
    try:
        data = _edited(source or parse(b""), old, new)
    except ValueError as error:
        raise InputError(str(error), file=file, hint="Remove it from the graph") from None
    node_ids = {name: id_.encode(encoding) for name, id_ in new.node_ids.items()}
    link_ids = {name: id_.encode(encoding) for name, id_ in new.link_ids.items()}
    return Model(data, node_ids, link_ids, file=file)


class _Rendering:
    """The rows of a graph: those of its elements by section and id, and all others by section."""

    def __init__(self, graph: nx.MultiDiGraph, original: nx.MultiDiGraph, encoding: str) -> None:
        self.graph = graph
        self.unit = SwmmUnits.of(graph.graph["flow_units"])
        self.node_ids = _ids(graph, original, encoding)
        self.link_ids = _ids(links(graph), links(original), encoding)
        self.keyed: KeyedRows = defaultdict(dict)
        self.other: dict[str, list[Fields]] = defaultdict(list)
        self._tables: dict[tuple[Any, ...], str] = {}
        for section, rows in graph.graph["sections"].items():
            self.other[section] = [list(row) for row in rows]
        self._forget(_ABOUT_NODES, original.nodes - graph.nodes)
        self._forget(_ABOUT_LINKS, links(original).keys() - links(graph).keys())
        self._taken = {
            fold(str(row[0])) for name in ("CURVES", "TIMESERIES") for row in self.other[name]
        }
        for option in ({"FLOW_UNITS": graph.graph["flow_units"]} | graph.graph["options"]).items():
            self._put("OPTIONS", list(option))
        for name, node in graph.nodes(data=True):
            self._node(self.node_ids[name], node)
        # SWMM adds up flows in the order of the file, and a delicate model feels the rounding.
        for start, end, name, link in named_edges(graph):
            self._link(self.link_ids[name], start, end, link)

    def _forget(self, sections: Iterable[str], removed: Iterable[Any]) -> None:
        gone = {fold(name) for name in removed}
        for name in sections:
            self.other[name] = [row for row in self.other[name] if fold(str(row[0])) not in gone]

    def _put(self, section: str, row: Fields) -> None:
        self.keyed[section].setdefault(fold(str(row[0])), []).append(row)

    def _node(self, id_: str, node: Attributes) -> None:
        node = dict(node)
        if isinstance(node.get("inflow"), list):
            node["inflow"] = self._table("TIMESERIES", "", node["inflow"], HOUR, self.unit.flow)
        if isinstance(node.get("curve"), list):
            kind, per_x, per_y = "STORAGE", self.unit.length, self.unit.area
            if node["type"] == "divider":
                kind, per_x, per_y = "DIVERSION", self.unit.flow, self.unit.flow
            node["curve"] = self._table("CURVES", kind, node["curve"], per_x, per_y)
        if node.get("diverted_link") in self.link_ids:
            node["diverted_link"] = self.link_ids[node["diverted_link"]]
        values = _values(node, node_fields(node, self.unit))
        self._put(NODE_SECTIONS[node["type"]], [id_, *values, *node.get("extra", ())])
        if has_inflow(node):
            values = _values(node, inflow_fields(self.unit), none="")
            self._put("INFLOWS", [id_, "FLOW", *(values if values[-1] else values[:-1])])
        if node.get("x") is not None:
            self._put("COORDINATES", [id_, node["x"], node["y"]])

    def _link(self, id_: str, start: Hashable, end: Hashable, link: Attributes) -> None:
        link, unit = dict(link), self.unit
        if offsets_are_elevations(self.graph.graph["options"]):
            for offset, node in (("inlet_offset", start), ("outlet_offset", end)):
                link[offset] = link.get(offset, 0.0) + self.graph.nodes[node]["elevation"]
        if isinstance(link.get("curve"), list):
            link["curve"] = self._table("CURVES", "PUMP3", link["curve"], unit.length, unit.flow)
        ends = [self.node_ids[start], self.node_ids[end]]
        values = _values(link, link_fields(link, unit))
        self._put(LINK_SECTIONS[link["type"]], [id_, *ends, *values, *link.get("extra", ())])
        if has_section(link) and "shape" in link:
            self._put("XSECTIONS", [id_, *_values(link, section_fields(link, unit))])
        losses = list(loss_fields(unit))
        if link["type"] == "conduit" and any(link.get(field.name) for field in losses):
            self._put("LOSSES", [id_, *_values(link, losses)])
        for x, y in link.get("vertices", ()):
            self._put("VERTICES", [id_, x, y])

    def _table(self, section: str, kind: str, points: Points, per_x: float, per_y: float) -> str:
        """The name of a curve or series with these points, which is added if it is new."""
        key = (kind, *points)
        if key not in self._tables:
            count = len(self._tables) + 1
            while fold(name := f"{kind.lower() or 'inflow'}_{count}") in self._taken:
                count += 1
            self._taken.add(fold(name))
            self._tables[key] = name
            rows: list[Fields] = [[name, x / per_x, y / per_y] for x, y in points]
            if kind:
                rows[0].insert(1, kind)
            self.other[section] += rows
        return self._tables[key]


def _ids(names: Iterable[Hashable], known: Iterable[Any], encoding: str) -> dict[Hashable, str]:
    names = list(names)
    keep = set(known).intersection(names)
    return safe_ids(names, longest=_LONGEST_ID, encoding=encoding, ignore_case=True, keep=keep)


def _values(element: Attributes, fields: Iterable[Field], none: str = "*") -> Fields:
    values: Fields = []
    for field in fields:
        value = element.get(field.name, field.default)
        if field.kind == "name":
            values.append(none if value is None else str(value))
        elif field.kind == "flag":
            values.append("YES" if value else "NO")
        else:
            values.append(value.upper() if field.kind == "word" else value / field.unit)
    return values


def _safe(fields: Sequence[Any]) -> Fields:
    """Fields that stay one row of their section."""
    row: Fields = [field if isinstance(field, int | float) else str(field) for field in fields]
    if str(row[0]).lstrip().startswith("["):
        raise ValueError(f"a row cannot start with {row[0]!r}")
    if sum(max(len(str(field).encode("utf-8", "replace")), 12) + 3 for field in row) > LONGEST_LINE:
        raise ValueError(f"the row of {str(row[0])[:40]!r} is too long for SWMM")
    return row


def _edited(source: Document, old: KeyedRows, new: _Rendering) -> bytes:
    changes = _RowEditor(source)
    for section in KEYWORDS.values():
        before, after = old.get(section, {}), new.keyed[section]
        if before != after:
            rows: dict[bytes, list[Row]] = defaultdict(list)
            for row in source.rows(section):
                if section != "INFLOWS" or is_water_inflow(row):
                    rows[fold(row.fields[0])].append(row)
            for key in before | after:
                changes.update(section, rows[key], before.get(key, []), after.get(key, []))
        kept = other_rows(source, section)
        changes.update(section, kept, [list(row.fields) for row in kept], new.other[section])
    return changes.editor.to_bytes()


class _RowEditor:
    def __init__(self, source: Document) -> None:
        self.editor = Editor(source)
        self._headers: Mapping[str, int] = {block.name: block.header for block in source.blocks}
        self._opened: set[str] = set()

    def update(self, section: str, rows: list[Row], old: list[Fields], new: list[Fields]) -> None:
        """Turn `rows`, which read as `old`, into `new`."""
        if old == new:
            return
        if len(old) == len(new) <= len(rows):
            # Where a file repeats an element's row, the last one counts.
            for row, before, after in zip(rows[-len(old) :], old, new, strict=True):
                if before != after:
                    self._change(row, before, _safe(after))
            return
        same = 0
        while len(rows) == len(old) and same < min(len(old), len(new)) and old[same] == new[same]:
            same += 1
        self.editor.remove(*rows[same:])
        for fields in new[same:]:
            self._add(section, _safe(fields))

    def _change(self, row: Row, before: Fields, after: Fields) -> None:
        for index, value in enumerate(after):
            if index >= len(before) or _text(before[index]) != _text(value):
                self.editor.set(row, index, value, after)
        if len(after) < len(before):
            self.editor.truncate(row, len(after))

    def _add(self, section: str, fields: Fields) -> None:
        # SWMM must meet a link before its cross-section, or it gives that to another link.
        sections = self._headers.get("XSECTIONS")
        is_link = section in LINK_SECTIONS.values()
        if sections is None or not is_link or self._headers.get(section, sections) < sections:
            self.editor.add(section, fields)
            return
        if section not in self._opened:
            self._opened.add(section)
            self.editor.insert(sections - 1, [f"[{section}]"])
        self.editor.insert(sections - 1, fields)


def _text(field: str | float) -> str:
    return field if isinstance(field, str) else format_number(field)
