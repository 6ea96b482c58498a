"""Drawn lines and points as nodes and links: ends are snapped, and lines are split at tees."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import shapely

from qanat.core.arrays import Floats
from qanat.core.errors import listing
from qanat.core.notices import notify
from qanat.gis.crs import ReferenceSystem
from qanat.gis.features import Feature

#: Metres. A vertex this near to a node is that node.
_SAME_PLACE = 1e-3
_FLOWS = ("demand", "base_inflow", "inflow_scale")


@dataclass(eq=False)
class DrawnNode:
    """A point feature, or a place where lines end."""

    #: The point feature, or else the first line that ends here.
    feature: Feature
    xy: Floats
    values: dict[str, Any]
    is_point: bool = False
    #: Whether a line names it in its field `from` or `to`.
    is_named: bool = False


@dataclass(eq=False)
class DrawnLink:
    """A line feature, or a piece of one."""

    feature: Feature
    start: DrawnNode
    end: DrawnNode
    vertices: Floats
    #: Whether the feature's fields name both its nodes. Its connections are then as it says.
    is_stated: bool = False

    @property
    def path(self) -> Floats:
        return np.vstack([self.start.xy, self.vertices, self.end.xy])

    def reverse(self) -> None:
        self.start, self.end, self.vertices = self.end, self.start, self.vertices[::-1]


class Plane:
    """Shapes in metres around the middle of a network, for distances between near things."""

    def __init__(self, system: ReferenceSystem, points: Floats) -> None:
        self._origin = np.median(points, axis=0)
        self._scale = system.metres_per_unit(self._origin)

    def metres(self, xy: Floats) -> Floats:
        return (xy - self._origin) @ self._scale

    def points(self, places: Sequence[Floats]) -> np.ndarray:
        return shapely.points(self.metres(np.reshape(places, (-1, 2))))

    def lines(self, links: Sequence[DrawnLink]) -> np.ndarray:
        return np.array([shapely.LineString(self.metres(link.path)) for link in links])


@dataclass(frozen=True, eq=False)
class Topology:
    """The nodes and links of a drawing, in the coordinates in which they were drawn."""

    nodes: list[DrawnNode]
    links: list[DrawnLink]
    plane: Plane
    tolerance: float


def connect(
    lines: Sequence[Feature], points: Sequence[Feature], system: ReferenceSystem, tolerance: float
) -> Topology:
    """Join the lines to the points and to each other, wherever they come within the tolerance."""
    plane = Plane(system, shapely.get_coordinates([line.shape for line in lines]))
    links = [_unjoined(line, part) for line in lines for part in shapely.get_parts(line.shape)]
    nodes = [DrawnNode(each, _position(each), dict(each.values), is_point=True) for each in points]
    _follow_names(links, nodes, plane, tolerance)
    nodes = _merge_points(nodes, plane, tolerance)
    nodes = _snap_ends(links, nodes, plane, tolerance)
    links = _without_loops(links, plane, tolerance, is_split=False)
    links = _split_at_tees(links, nodes, plane, tolerance)
    links = _without_loops(links, plane, tolerance, is_split=True)
    return Topology(_without_idle(nodes, links), links, plane, tolerance)


def _position(point: Feature) -> Floats:
    places = shapely.get_coordinates(point.shape)
    if len(places) > 1:
        hint = "Split it into single points (in QGIS: Multipart to Singleparts)"
        raise point.error(f"the feature has {len(places)} points", hint)
    return places[0]


def _unjoined(line: Feature, part: Any) -> DrawnLink:
    path = shapely.get_coordinates(part)
    if not len(path):
        raise line.error("a part of the line is empty", "Draw the line again")
    return DrawnLink(line, DrawnNode(line, path[0], {}), DrawnNode(line, path[-1], {}), path[1:-1])


def _follow_names(
    links: Sequence[DrawnLink], nodes: Sequence[DrawnNode], plane: Plane, tolerance: float
) -> None:
    """Join each line to the points that its fields name, if it is drawn between them."""
    by_id = {node.values["id"]: node for node in nodes if "id" in node.values}
    stale = []
    for link in links:
        start, end = (by_id.get(link.feature.values.get(key)) for key in ("from", "to"))
        if start is None or end is None or shapely.get_num_geometries(link.feature.shape) > 1:
            continue
        named = plane.metres(np.array([start.xy, end.xy]))
        drawn = plane.metres(link.path[[0, -1]])
        forward, backward = (np.hypot(*(named - ends).T).max() for ends in (drawn, drawn[::-1]))
        if min(forward, backward) > tolerance:
            stale.append(link.feature)
            continue
        if backward < forward:
            link.reverse()
        link.start, link.end = start, end
        link.is_stated = start.is_named = end.is_named = True
    if stale:
        notify(
            f"{stale[0].layer.title}: these lines do not end at the nodes that their fields from "
            f"and to name, and are joined as they are drawn: {listing(stale)}"
        )


def _merge_points(nodes: list[DrawnNode], plane: Plane, tolerance: float) -> list[DrawnNode]:
    """A source that lies on a node is that node. Two points of one layer are a duplicate."""
    places = plane.points([node.xy for node in nodes])
    merged = set()
    for first, second in pairs_within(places, places, tolerance):
        kept, other = nodes[first], nodes[second]
        if first >= second or (kept.is_named and other.is_named):
            continue
        if kept.feature.layer is other.feature.layer:
            distance = places[first].distance(places[second])
            problem = f"the point duplicates {kept.feature}, which is {distance:.2f} m away"
            raise other.feature.error(problem, "Delete one of them, or lower the tolerance")
        values, feature = kept.values | other.values, other.feature
        if other.is_named:
            kept, other = other, kept
        kept.values, kept.feature = values, feature
        merged.add(other)
    return [node for node in nodes if node not in merged]


def _snap_ends(
    links: Sequence[DrawnLink], points: list[DrawnNode], plane: Plane, tolerance: float
) -> list[DrawnNode]:
    """Move each free end to the nearest point, or else to the nearest end that came before it.

    No end moves further than the tolerance, as it could if near ends were joined in a chain.
    """
    free = [link for link in links if not link.is_stated]
    nodes = [*points, *(node for link in free for node in (link.start, link.end))]
    places = plane.points([node.xy for node in nodes])
    earlier = defaultdict(list)
    for at, other in pairs_within(places, places, tolerance):
        if other < at:
            earlier[at].append(other)
    target = {node: node for node in points}
    for at in range(len(points), len(nodes)):
        standing = [other for other in earlier[at] if target[nodes[other]] is nodes[other]]
        choices = [(not nodes[k].is_point, places[at].distance(places[k]), k) for k in standing]
        target[nodes[at]] = nodes[min(choices)[-1] if choices else at]
    for link in free:
        link.start, link.end = target[link.start], target[link.end]
    return [node for node in nodes if target[node] is node]


def _split_at_tees(
    links: list[DrawnLink], nodes: Sequence[DrawnNode], plane: Plane, tolerance: float
) -> list[DrawnLink]:
    places, lines = plane.points([node.xy for node in nodes]), plane.lines(links)
    tees = defaultdict(list)
    for at, line in pairs_within(places, lines, tolerance):
        node, link = nodes[at], links[line]
        if node in (link.start, link.end) or (link.is_stated and node.is_named):
            continue
        along = lines[line].project(places[at])
        if _SAME_PLACE < along < lines[line].length - _SAME_PLACE:
            tees[line].append((along, at))
    pieces = []
    for line, link in enumerate(links):
        if line not in tees:
            pieces.append(link)
            continue
        chainage = np.hypot(*np.diff(plane.metres(link.path), axis=0).T).cumsum()[:-1]
        inner = [(along, nodes[at]) for along, at in sorted(tees[line])]
        for (low, start), (high, end) in pairwise([(0.0, link.start), *inner, (np.inf, link.end)]):
            between = (chainage > low + _SAME_PLACE) & (chainage < high - _SAME_PLACE)
            pieces.append(replace(link, start=start, end=end, vertices=link.vertices[between]))
    return pieces


def _without_loops(
    links: list[DrawnLink], plane: Plane, tolerance: float, *, is_split: bool
) -> list[DrawnLink]:
    """Leave out what the snapping shrank to a point. A ring may yet be split at a tee."""
    loops = [link for link in links if link.start is link.end]
    specks = []
    for link, line in zip(loops, plane.lines(loops), strict=True):
        values = link.feature.values
        # Two ends that joined one node were up to twice the tolerance apart: there and back.
        is_speck = line.length <= 4 * tolerance
        if is_speck and values.get("status", "open") != "open":
            problem = f"the line is {values['status']}, and too short to be told from a point"
            raise link.feature.error(problem, "Lengthen it, or lower the tolerance")
        if is_speck:
            specks.append(link)
        elif is_split:
            problem = "the line starts and ends at the same node"
            raise link.feature.error(problem, "Split it in two, or put a node on it")
    if len(specks) == len(links):
        problem = f"every line is shorter than the tolerance of {tolerance:g} m"
        raise links[0].feature.error(problem, "Check the reference system and the tolerance")
    if specks:
        notify(
            f"{specks[0].feature.layer.title}: both ends of these lines join the same node, so "
            f"they are left out: {listing(link.feature for link in specks)}"
        )
    left_out = set(specks)
    return [link for link in links if link not in left_out]


def _without_idle(nodes: list[DrawnNode], links: Sequence[DrawnLink]) -> list[DrawnNode]:
    """Leave out the ends of lines that were left out, and the stray nodes of an exported model.

    In a drawing, a point beside the lines was meant to be on one. It stays, to be refused.
    """
    kept = {node for link in links for node in (link.start, link.end)}
    stray = [node for node in nodes if node.is_point and node not in kept]
    is_exported = all(link.is_stated for link in links)
    if not is_exported or any(node.values.get(key) for node in stray for key in _FLOWS):
        kept.update(stray)
    elif stray:
        notify(
            f"{stray[0].feature.layer.title}: these points are on no line and have no flow, so "
            f"they are left out: {listing(node.feature for node in stray)}"
        )
    return [node for node in nodes if node in kept]


def pairs_within(shapes: np.ndarray, others: np.ndarray, distance: float) -> list[list[int]]:
    """The index of a shape and of another, for each pair that comes within the distance."""
    pairs = shapely.STRtree(others).query(shapes, predicate="dwithin", distance=distance)
    return sorted(pairs.T.tolist())
