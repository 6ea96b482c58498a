"""The faults of a drawing that snapping does not put right: duplicates, gaps and crossings."""

from collections import Counter, defaultdict
from collections.abc import Collection
from itertools import combinations

import networkx as nx
import numpy as np
import shapely

from qanat.core.errors import listing
from qanat.core.notices import notify
from qanat.gis.topology import DrawnLink, DrawnNode, Topology, pairs_within

#: A dead end within this many tolerances of another line was probably meant to reach it.
_NEAR_MISS = 10


def check_drawing(topology: Topology, roots: Collection[DrawnNode], root_name: str) -> None:
    """Refuse duplicates, and parts that reach none of `roots`. Give notice of what is doubtful."""
    lines = topology.plane.lines(topology.links)
    _refuse_duplicates(topology, lines)
    _refuse_stray_points(topology, lines)
    _refuse_gaps(topology, lines, roots, root_name)
    _note_near_misses(topology, lines)
    _note_crossings(topology, lines)


def as_graph(topology: Topology) -> nx.MultiGraph:
    """The undirected graph of the nodes, whose edge keys are the links."""
    graph = nx.MultiGraph()
    graph.add_nodes_from(topology.nodes)
    graph.add_edges_from((link.start, link.end, link, {}) for link in topology.links)
    return graph


def place(xy: Collection[float]) -> str:
    """Coordinates, as they can be pasted into a GIS."""
    return ", ".join(f"{value:.9g}" for value in xy)


def _refuse_duplicates(topology: Topology, lines: np.ndarray) -> None:
    parallel = defaultdict(list)
    for link, line in zip(topology.links, lines, strict=True):
        parallel[frozenset((link.start, link.end))].append((link, line))
    for group in parallel.values():
        for (first, line), (second, other) in combinations(group, 2):
            is_meant = first.is_stated and second.is_stated
            if not is_meant and line.hausdorff_distance(other) <= topology.tolerance:
                raise second.feature.error(
                    f"the line duplicates {first.feature} between {place(first.start.xy)} and "
                    f"{place(first.end.xy)}",
                    "Delete one of them. If there are two pipes, draw them apart",
                )


def _refuse_stray_points(topology: Topology, lines: np.ndarray) -> None:
    used = {node for link in topology.links for node in (link.start, link.end)}
    for node in topology.nodes:
        if node not in used:
            distances = shapely.distance(topology.plane.points([node.xy])[0], lines)
            nearest = topology.links[distances.argmin()].feature.seen_from(node.feature)
            raise node.feature.error(
                f"the point is on no line: {nearest} is {distances.min():,.2f} m away",
                f"Move it onto a line, or raise the tolerance from {topology.tolerance:g} m",
            )


def _refuse_gaps(
    topology: Topology, lines: np.ndarray, roots: Collection[DrawnNode], root_name: str
) -> None:
    parts = nx.connected_components(as_graph(topology))
    served = {node for part in parts if not part.isdisjoint(roots) for node in part}
    is_served = np.array([link.start in served for link in topology.links])
    if is_served.all():
        return
    inside, outside = np.flatnonzero(is_served), np.flatnonzero(~is_served)
    tree = shapely.STRtree(lines[inside])
    pairs, distances = tree.query_nearest(lines[outside], return_distance=True)
    near, far = pairs[:, distances.argmin()]
    link, other = topology.links[outside[near]], topology.links[inside[far]]
    if distances.min() == 0:
        cause = f"it crosses {other.feature} without meeting it"
        hint = "Put a node on the crossing, or split one of the lines there"
    else:
        ends = topology.plane.points([link.start.xy, link.end.xy])
        end = (link.start, link.end)[shapely.distance(ends, lines[inside[far]]).argmin()]
        cause = f"a gap of {distances.min():,.2f} m parts it from {other.feature}"
        cause += f", near {place(end.xy)}"
        hint = f"Close the gap, or raise the tolerance from {topology.tolerance:g} m"
    count = len({topology.links[at].feature for at in outside})
    others = f". In all, {count} lines are cut off" if count > 1 else ""
    raise link.feature.error(f"the line reaches no {root_name}: {cause}{others}", hint)


def _note_near_misses(topology: Topology, lines: np.ndarray) -> None:
    """A loop that is not quite closed leaves the network connected, but changes its flows."""
    links = topology.links
    degree = Counter(node for link in links for node in (link.start, link.end))
    ends = [
        (node, link)
        for link in links
        for node in (link.start, link.end)
        if degree[node] == 1 and not link.is_stated
    ]
    places = topology.plane.points([node.xy for node, _ in ends])
    misses = {}
    for at, line in pairs_within(places, lines, _NEAR_MISS * topology.tolerance):
        link, other = ends[at][1], links[line]
        if other.feature is not link.feature and not _share_a_node(link, other):
            distance = places[at].distance(lines[line])
            misses[at] = f"{link.feature} ends {distance:.2f} m from {other.feature}"
    if misses:
        notify(
            f"{links[0].feature.layer.title}: these lines are not joined: "
            f"{listing(misses.values())}. If they should be, close the gap or raise the tolerance."
        )


def _note_crossings(topology: Topology, lines: np.ndarray) -> None:
    links, crossings = topology.links, []
    for first, second in sorted(shapely.STRtree(lines).query(lines, "crosses").T.tolist()):
        link, other = links[first], links[second]
        if first < second and not (link.is_stated and other.is_stated):
            crossings.append(f"{link.feature} with {other.feature}")
    if crossings:
        notify(
            f"{links[0].feature.layer.title}: these lines cross, and are not joined there: "
            f"{listing(dict.fromkeys(crossings))}. To join them, put a node on the crossing."
        )


def _share_a_node(link: DrawnLink, other: DrawnLink) -> bool:
    return not {link.start, link.end}.isdisjoint((other.start, other.end))
