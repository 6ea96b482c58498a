"""The ways into this package. They load the optional libraries, or say what to install."""

import math
from collections.abc import Hashable

import networkx as nx
import numpy as np

from qanat.core.errors import InputError, located
from qanat.core.notices import notify
from qanat.gis.extra import require_extra
from qanat.gis.spec import Layers, NetworkKind
from qanat.io.tables import NetworkTables


def read_tables(layers: Layers, kind: NetworkKind, crs: str | None) -> NetworkTables:
    """The network of the layers, with its coordinates in `crs` or else in the lines' system."""
    require_extra()
    from qanat.gis.network import build

    return build(layers, kind, crs)


def coordinates(network: nx.MultiDiGraph) -> dict[Hashable, tuple[float, float]]:
    """The nodes that have coordinates. Some tools fill in zeros for all, which counts as none."""
    places = {
        node: (data["x"], data["y"])
        for node, data in network.nodes(data=True)
        if all(data.get(key) is not None and math.isfinite(data[key]) for key in "xy")
    }
    return places if len(set(places.values())) > 1 else {}


def east_scale(network: nx.MultiDiGraph) -> float:
    """The length of a unit of x beside one of y: less than 1 where coordinates are in degrees."""
    places = coordinates(network) if network.graph.get("crs") else {}
    if not places:
        return 1.0
    require_extra()
    from qanat.gis.crs import ReferenceSystem

    system = ReferenceSystem.parse(network.graph["crs"])
    if not system.crs.is_geographic:
        return 1.0
    east, north = np.hypot(*system.metres_per_unit(np.median(list(places.values()), axis=0)).T)
    return float(east / north)


def with_crs(network: nx.MultiDiGraph, crs: str | None) -> nx.MultiDiGraph:
    """The same graph, with the attribute `crs` set if a system is given."""
    if crs is not None:
        network.graph["crs"] = checked_crs(network, crs)
    return network


def checked_crs(network: nx.MultiDiGraph, crs: str) -> str:
    """The standard name of a reference system, if the network's coordinates can be in it."""
    require_extra()
    from qanat.gis.crs import ReferenceSystem

    with located(place="crs"):
        system = ReferenceSystem.parse(crs)
    if not (places := coordinates(network)):
        notify("The network has no coordinates, so crs is not used and no layers are written.")
        return system.text
    points = np.array(list(places.values()), dtype=float)
    for at in np.flatnonzero(system.off_earth(points))[:1]:
        raise InputError(
            f"the point {points[at, 0]:.10g}, {points[at, 1]:.10g} cannot be in {system}",
            file=network.graph.get("file"),
            place=f"node {list(places)[at]}",
            hint="Give the system in which the model was drawn as crs (--crs)",
        )
    if not system.is_meant_for(points):
        notify(f"The network lies far outside the area of {system}. Check its reference system.")
    return system.text
