"""Which link holds the water back at a node, judged from one run.

The water at a node stands on what stands below it. So its depth is shared among the links on the
way down, each with the fall in level across it. The link with the largest share chokes the line.
"""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from qanat.sewer.retrofit.drainage import WayOut
from qanat.sewer.retrofit.existing_model import ExistingModel
from qanat.swmm import Statistics
from qanat.swmm.rims import LEVEL_TOLERANCE


class Choke(NamedTuple):
    """What holds a node's water back. Nodes and links are given by their rows."""

    #: -1 if the node has no way out.
    link: int
    #: The node at which the water's way ends, unless it falls freely or is pumped before that.
    end: int | None


class Chokes:
    """The chokes of one run."""

    def __init__(self, existing: ExistingModel, run: Statistics) -> None:
        self.existing, self.run, self.head = existing, run, run.invert + run.peak_depth
        self.nodes, self.links = list(existing.graph), list(existing.links)
        self._ways = existing.drainage.ways_out(run.peak_flow)
        for link, attributes in enumerate(existing.links.values()):
            upper, lower = existing.link_ends[:, link].tolist()
            if attributes["type"] == "pump":
                self._ways.setdefault(upper, WayOut(lower, link, -1))

    def below(self, node: int) -> Choke:
        """The choke of a node."""
        floor, level = self.run.invert[node], self.head[node]
        falls: dict[int, float] = {}
        end: int | None = node
        while end in self._ways and (way := self._ways[end]).link not in falls:
            is_pump = self.existing.links[self.links[way.link]]["type"] == "pump"
            lower = floor if is_pump else np.clip(self.head[way.lower], floor, level)
            falls[way.link], level = level - lower, lower
            end = way.lower if level > floor else None
        link = max(falls, key=falls.__getitem__, default=-1)
        return Choke(link, None if end in self._ways else end)

    def sill(self, link: int) -> float:
        """The level that water must reach to pass a link."""
        attributes = self.existing.links[self.links[link]]
        start, end = self.existing.link_ends[:, link]
        inlet = self.run.invert[start] + attributes.get("inlet_offset", 0.0)
        if attributes["type"] != "conduit":
            return float(inlet)
        return float(max(inlet, self.run.invert[end] + attributes["outlet_offset"]))

    def is_full(self, link: int, height: float) -> bool:
        """Whether the water stands above the top of a conduit of this height, at its upper end."""
        attributes, drainage = self.existing.links[self.links[link]], self.existing.drainage
        offset = attributes["outlet_offset" if drainage.is_reversed[link] else "inlet_offset"]
        depth = self.run.peak_depth[drainage.ends[0, link]] - max(offset, 0.0)
        return bool(depth >= height - LEVEL_TOLERANCE)


def described(existing: ExistingModel, link: Hashable) -> str:
    """A link that is not being designed, with what keeps it from that."""
    attributes = existing.links[link]
    if attributes["type"] != "conduit":
        return f"the {attributes['type']} {link}"
    shape = attributes["shape"]
    return f"the {'locked' if shape == 'circular' else shape.upper()} conduit {link}"
