"""A result's nodes and links as GeoJSON features, in the model's own coordinates."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

from qanat.gis.api import coordinates
from qanat.report.findings import elements, weak_spots
from qanat.results import Result

if TYPE_CHECKING:
    import pandas as pd

#: By kind of result: the file, and the fields that hold the tables of nodes and of links.
_SOURCES = {
    "pipes": ("design.geojson", "nodes", "pipes"),
    "sewer": ("design.geojson", "nodes", "pipes"),
    "surge": ("envelope.geojson", "envelope", "pipes"),
    "whatif": ("scenarios.geojson", "nodes", "links"),
    "simulation": ("network.geojson", "nodes", "links"),
}


def feature_collections(result: Result) -> dict[str, dict[str, Any]]:
    """By file name; none where the model has no coordinates. Properties are those of the CSVs."""
    described: Any = getattr(result, "best", result)
    if getattr(described, "kind", "") not in _SOURCES or not (
        places := coordinates(described.network)
    ):
        return {}
    file, *fields = _SOURCES[described.kind]
    tables = weak_spots(described) if described.kind == "whatif" else described
    nodes, links = (_rows(getattr(tables, field)) for field in fields)
    for table, is_nodes in ((nodes, True), (links, False)):
        for name in elements(described.violations, nodes=is_nodes):
            table.setdefault(name, {})["breaks_limit"] = True
    features = [
        _feature("Point", places[node], node, kind, nodes.get(node, {}))
        for node, kind in described.network.nodes(data="type")
        if node in places
    ]
    for start, end, name, data in described.network.edges(keys=True, data=True):
        if start in places and end in places:
            line = [places[start], *(data.get("vertices") or ()), places[end]]
            row = {"from": start, "to": end} | links.get(name, {})
            features.append(_feature("LineString", line, name, data["type"], row))
    return {file: {"type": "FeatureCollection", "features": features}}


def _rows(table: pd.DataFrame) -> dict[Hashable, dict[str, Any]]:
    columns = [table[name].to_numpy(object, na_value=None).tolist() for name in table]
    names = list(table.columns)
    rows = zip(table.index, *columns, strict=True)
    return {name: dict(zip(names, row, strict=True)) for name, *row in rows}


def _feature(
    shape: str, points: Any, name: Hashable, kind: str, row: dict[str, Any]
) -> dict[str, Any]:
    return {
        "type": "Feature",
        "geometry": {"type": shape, "coordinates": points},
        "properties": {"id": str(name), "type": kind} | row,
    }
