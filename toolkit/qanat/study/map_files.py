"""A result's files for a GIS: GeoJSON, and a GeoPackage where its reference system is known."""

import json
from collections.abc import Mapping
from typing import Any

import networkx as nx

from qanat.gis.extra import require_extra
from qanat.gis.spec import HEADLOSS
from qanat.io.inp.kinds import engine_of
from qanat.report.geojson import feature_collections
from qanat.results import Result
from qanat.study.json_values import as_json

#: For each engine: the field of each attribute that `qanat import` can read back. Where a result
#: has a column of the attribute's own name, such as the head at a junction, the field has another.
_FIELDS = {
    "epanet": {
        "elevation": "elevation_m",
        "head": "total_head_m",
        "level": "initial_level_m",
        "min_level": "min_level_m",
        "max_level": "max_level_m",
        "length": "length_m",
        "roughness": "roughness",
        "minor_loss": "minor_loss",
    },
    "swmm": {"elevation": "invert_m", "length": "length_m", "roughness": "roughness"},
}
_INPUTS = {
    *("id", "type", "from", "to", "diameter_mm", "tank_diameter_m", "base_demand_m3s"),
    *("initial_status", "ground_m", "upper_invert_m", "lower_invert_m"),
    *(field for fields in _FIELDS.values() for field in fields.values()),
}


def network_of(result: Result) -> nx.MultiDiGraph | None:
    """The network that a result describes, if it has one."""
    return getattr(getattr(result, "best", result), "network", None)


def geojson_files(result: Result, crs: str | None) -> dict[str, bytes]:
    """By file name. With `crs` they are in longitude and latitude."""
    files = {}
    for name, collection in as_json(feature_collections(result)).items():
        if crs is not None:
            require_extra()
            from qanat.gis.export import in_degrees

            collection["features"] = in_degrees(collection["features"], crs)
        files[name] = json.dumps(collection, separators=(",", ":")).encode() + b"\n"
    return files


def geopackage_files(result: Result, crs: str) -> dict[str, bytes]:
    """By file name: the features of each GeoJSON file, with the model's own data added."""
    require_extra()
    from qanat.gis.export import geopackage

    files, network = {}, network_of(result)
    for name, collection in as_json(feature_collections(result)).items():
        assert network is not None
        data = _model_fields(network)
        for feature in collection["features"]:
            own = feature["properties"]
            own |= as_json(data.get((feature["geometry"]["type"], own["id"]), {}))
        metadata = {HEADLOSS: network.graph["headloss"]} if "headloss" in network.graph else {}
        content = geopackage(collection["features"], crs, _INPUTS, metadata)
        files[name.removesuffix(".geojson") + ".gpkg"] = content
    return files


def _model_fields(network: nx.MultiDiGraph) -> dict[tuple[str, str], dict[str, Any]]:
    """The fields of each element, by its shape and id."""
    engine, elements = engine_of(network), {}
    for name, data in network.nodes(data=True):
        own = _epanet_node(data) if engine == "epanet" else _swmm_node(data)
        elements["Point", str(name)] = _renamed(data, engine) | own
    for start, end, name, data in network.edges(keys=True, data=True):
        fields = elements["LineString", str(name)] = _renamed(data, engine)
        if data.get("diameter"):
            fields["diameter_mm"] = round(1000 * data["diameter"], 6)
        if data["type"] == "pipe":
            fields["initial_status"] = data.get("status", "open")
        if data["type"] == "conduit":
            for level, offset, node in (("upper", "inlet", start), ("lower", "outlet", end)):
                height = max(data.get(f"{offset}_offset", 0.0), 0.0)
                fields[f"{level}_invert_m"] = network.nodes[node]["elevation"] + height
    return elements


def _renamed(data: Mapping[str, Any], engine: str) -> dict[str, Any]:
    return {field: data[key] for key, field in _FIELDS[engine].items() if key in data}


def _epanet_node(data: Mapping[str, Any]) -> dict[str, Any]:
    if data["type"] == "junction":
        further = sum(demand[0] for demand in data.get("demands", ()))
        return {"base_demand_m3s": data.get("demand", 0.0) + further}
    return {"tank_diameter_m": data["diameter"]} if data["type"] == "tank" else {}


def _swmm_node(data: Mapping[str, Any]) -> dict[str, Any]:
    return {"ground_m": data.get("ground", data["elevation"] + data.get("max_depth", 0.0))}
