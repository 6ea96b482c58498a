"""Widening the bottlenecks of a flooded model, judged from one run of it.

Water stands high at a node because of the friction in the full pipes below it. At a given flow
that friction goes as n^2 D^(-16/3), so one run tells which pipes lower the level most for their
price. Wider pipes carry more, so the step is repeated.
"""

import numpy as np

from qanat.core.arrays import Floats, Ints
from qanat.sewer.retrofit.decisions.conduit_size import SizeOptions
from qanat.sewer.retrofit.drainage import WayOut
from qanat.sewer.retrofit.existing_model import ExistingModel

#: A R^(2/3) of a full circle of unit diameter.
_FULL_CONVEYANCE = np.pi / 4 * 0.25 ** (2 / 3)
#: Metres by which a step aims below the limit, so that the steps do not dwindle.
_OVERSHOOT = 0.05
#: Metres that each pipe after the first must win for a node, to be widened in the same step.
_WORTHWHILE = 0.1


def friction_losses(existing: ExistingModel, options: SizeOptions, flow: Floats) -> Floats:
    """The head that each option of each pipe loses when it runs full with its link's flow."""
    roughness = np.where(
        np.isnan(options.roughness), existing.roughness[:, None], options.roughness
    )
    each_barrel = (flow[existing.pipe_rows] / existing.barrels)[:, None]
    conveyance = _FULL_CONVEYANCE * options.diameter ** (8 / 3) / roughness
    return existing.length[:, None] * (each_barrel / conveyance) ** 2


def upsized(
    existing: ExistingModel,
    options: SizeOptions,
    design: Ints,
    node_excess: Floats,
    pipe_excess: Floats,
    head: Floats,
    flow: Floats,
) -> Ints:
    """A design with wider pipes below each node, and in place of each pipe, that is too full."""
    friction = friction_losses(existing, options, flow)
    downhill = existing.drainage.ways_out(flow)
    crowns = existing.inverts.max(axis=0) + options.diameter[np.arange(len(design)), design]
    wider = np.minimum(design + (pipe_excess > 0), options.count - 1)
    for node in np.argsort(-node_excess, kind="stable")[: (node_excess > 0).sum()]:
        chain = _full_pipes_below(int(node), downhill, head, crowns)
        min_gain = 1e-3
        while len(chain):
            won = (friction[chain, design[chain]] - friction[chain, wider[chain]]).sum()
            needed = node_excess[node] + _OVERSHOOT - won
            gain = np.minimum(friction[chain, wider[chain], None] - friction[chain], needed)
            price = options.cost[chain] - options.cost[chain, wider[chain], None]
            worth = np.where(gain > min_gain, gain / np.maximum(price, 1e-9), 0.0)
            worth[np.arange(worth.shape[1]) <= wider[chain, None]] = 0.0
            if not worth.any():
                break
            row, option = np.unravel_index(worth.argmax(), worth.shape)
            wider[chain[row]] = option
            # A surge is not friction, and no width removes it for sure: see what the first does.
            min_gain = _WORTHWHILE
    return wider


def _full_pipes_below(node: int, downhill: dict[int, WayOut], head: Floats, crowns: Floats) -> Ints:
    """The pipes on the way down from a node, as far as the first that has a free surface."""
    chain: list[int] = []
    passed = set()
    while node in downhill and node not in passed:
        passed.add(node)
        lower, _, pipe = downhill[node]
        if pipe >= 0:
            if pipe in chain or (chain and head[node] < crowns[pipe]):
                break
            chain.append(pipe)
        node = lower
    return np.array(chain, dtype=np.int64)
