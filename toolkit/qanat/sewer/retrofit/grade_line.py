"""Sizes from the peak flows of one run, by dynamic programming on the hydraulic grade line.

A run with oversized pipes shows the flow that each must carry when nothing floods. If those flows
are taken as steady, the head at a node follows from the head below it and the pipe between. The
cheapest sizes upstream of a node then depend only on its head, so they are tabulated from the top
of the network down. Peaks do not coincide and pipes store water, so the result is only a start.
"""

import networkx as nx
import numpy as np

from qanat.core.arrays import Floats, Ints
from qanat.core.units import GRAVITY
from qanat.sewer.retrofit.decisions.conduit_size import SizeOptions
from qanat.sewer.retrofit.existing_model import ExistingModel
from qanat.sewer.retrofit.upsizing import friction_losses

#: The heads at which each node is tabulated: about every 3 cm in a manhole.
_LEVELS = 100
#: Metres above its limit to which a node's table reaches.
_BEYOND = 1000.0
#: A metre above a limit costs as much as this many of the most expensive pipe.
_PENALTY = 100.0
#: A pipe that is not its node's main way out must carry its flow at its own slope, or at this one.
_MIN_SLOPE = 0.002


def sized_for(
    existing: ExistingModel, options: SizeOptions, head: Floats, flow: Floats, freeboard: float
) -> Ints:
    """The cheapest option of each pipe that carries `flow` with every node below its rim.

    `head` is each node's peak in the run. No node is asked to stay lower than that.
    """
    friction, ways = friction_losses(existing, options, flow), existing.drainage.ways_out(flow)
    each_barrel = (flow[existing.pipe_rows] / existing.barrels)[:, None]
    # Nearly the critical depth in a circle.
    depth = np.minimum((each_barrel**2 / (GRAVITY * options.diameter)) ** 0.25, options.diameter)
    is_reversed = existing.drainage.is_reversed[existing.pipe_rows]
    inlet, outlet = np.where(is_reversed, existing.inverts[::-1], existing.inverts)
    fall = np.maximum(inlet - outlet, _MIN_SLOPE * existing.length)
    design = np.minimum((friction > fall[:, None]).sum(axis=1), options.count - 1)
    rim = np.fmin(existing.ground, existing.elevation + existing.full_depth)
    rim += np.where(existing.sealed, existing.surcharge_depth, 0.0)
    penalty = _PENALTY * max(options.cost.max(), 1.0)

    def limit(node: int) -> Floats:
        """The highest head, for each option of its pipe if the node has no depth of its own."""
        top, pipe = rim[node : node + 1], ways[node].pipe if node in ways else -1
        if pipe >= 0 and np.isnan(existing.ground[node]):
            top = np.maximum(top, inlet[pipe] + options.diameter[pipe])
            return np.maximum(top - freeboard, min(head[node], top[-1]) * (top == top[-1]))
        return np.maximum(top - freeboard, head[node])

    def rise(node: int, below: Floats) -> tuple[Floats, Floats]:
        """A node's head and the cost upstream of its way out, by head below and by option."""
        if (pipe := ways[node].pipe) < 0:
            heads = below[:, None] + max(head[node] - head[ways[node].lower], 0.0)
            heads = np.maximum(heads, head[node])
            price = np.zeros(1)
        else:
            start = np.maximum(below[:, None], outlet[pipe] + depth[pipe])
            heads = np.maximum(start + friction[pipe], inlet[pipe] + depth[pipe])
            price = options.cost[pipe]
        excess = penalty * (heads - limit(node)).clip(0)
        return heads, price + excess + np.interp(heads, levels[node], costs[node])

    tree = nx.DiGraph((way.lower, node) for node, way in ways.items())
    roots = [node for node in tree if node not in ways]
    order = [node for layer in nx.bfs_layers(tree, roots) for node in layer]
    levels, costs = {}, {}
    for node in order:
        top = max(limit(node).max(), head[node])
        levels[node] = np.append(np.linspace(existing.elevation[node], top, _LEVELS), top + _BEYOND)
        costs[node] = np.zeros(_LEVELS + 1)
    for node in (node for node in reversed(order) if node in ways):
        costs[ways[node].lower] += rise(node, levels[ways[node].lower])[1].min(axis=1)
    reached = head.copy()
    for node in (node for node in order if node in ways):
        heads, total = rise(node, reached[[ways[node].lower]])
        reached[node] = min(heads[0, best := total.argmin()], limit(node).max())
        if ways[node].pipe >= 0:
            design[ways[node].pipe] = best
    return design
