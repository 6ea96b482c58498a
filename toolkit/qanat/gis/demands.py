"""Customers' flows, and a flow that is shared by length, as flows at the nodes."""

from collections.abc import Collection, Sequence

import shapely

from qanat.core.errors import listing
from qanat.core.notices import notify
from qanat.gis.features import Feature
from qanat.gis.topology import DrawnLink, DrawnNode, Topology

#: Metres. Few service pipes are longer, so a customer further off may belong to another network.
_FAR = 200.0


class Allocation:
    """Adds flows to the nodes at the ends of pipes. A source or an outfall takes none."""

    def __init__(self, topology: Topology, roots: Collection[DrawnNode], *, gravity: bool) -> None:
        self._plane = topology.plane
        #: The nodes that take each pipe's flows. A sewer must carry its own from its upper end.
        self._ends: dict[DrawnLink, list[DrawnNode]] = {}
        for link in topology.links:
            ends = [link.start] if gravity else [link.start, link.end]
            if ends := [node for node in ends if node not in roots]:
                self._ends[link] = ends
        if not self._ends:
            hint = "Check the types of the nodes"
            raise topology.links[0].feature.error("no node of any line can take a flow", hint)

    def add_customers(self, customers: Sequence[Feature], columns: Sequence[str]) -> None:
        """Give the columns of each customer to the nearer end of the nearest pipe."""
        links = list(self._ends)
        lines = self._plane.lines(links)
        centres = shapely.centroid([customer.shape for customer in customers])
        places = self._plane.points(list(shapely.get_coordinates(centres)))
        nearest, far = shapely.STRtree(lines).nearest(places), []
        for customer, point, at in zip(customers, places, nearest, strict=True):
            given = [column for column in columns if column in customer.values]
            if not given:
                hint = "Give it one in a field such as demand_lps; 0 if it has none"
                raise customer.error("the customer has no demand", hint)
            is_nearer_start = lines[at].project(point, normalized=True) <= 0.5
            node = self._ends[links[at]][0 if is_nearer_start else -1]
            for column in given:
                _add(node, column, customer.values[column])
            if (distance := lines[at].distance(point)) > _FAR:
                far.append(f"{customer} at {distance:,.0f} m")
        if far:
            notify(
                f"{customers[0].layer.title}: these customers are far from any pipe, and are "
                f"served all the same: {listing(far)}"
            )

    def add_by_length(self, total: float, lengths: dict[DrawnLink, float], column: str) -> None:
        """Share a flow among the pipes by length, and each pipe's share among its ends."""
        per_metre = total / sum(lengths[link] for link in self._ends)
        for link, ends in self._ends.items():
            for node in ends:
                _add(node, column, per_metre * lengths[link] / len(ends))


def _add(node: DrawnNode, column: str, value: float) -> None:
    node.values[column] = node.values.get(column, 0.0) + value
