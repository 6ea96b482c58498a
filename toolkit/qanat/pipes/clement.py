"""Design flows of on-demand irrigation networks, by Clement's first formula."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import NormalDist

import networkx as nx
import numpy as np

from qanat import epanet
from qanat.core.arrays import Floats
from qanat.core.errors import InputError
from qanat.core.inputs import Number, takes_units
from qanat.pipes.decisions.options import fresh_name
from qanat.pipes.decisions.sizes import PipeSizes
from qanat.pipes.loading import Setup
from qanat.pipes.network_arrays import NetworkArrays, find
from qanat.pipes.spec import Condition, Hydrant, OnDemand


@takes_units
def clement_flow(hydrants: Sequence[Hydrant], service_level: Number = 0.95) -> float:
    """The flow, in m3/s, that these hydrants exceed for only `1 - service_level` of the time.

    Q = sum(p d) + U sqrt(sum(p (1 - p) d^2)), with hydrant flow d, opening probability p and the
    normal quantile U of the service level; at most sum(d), and at least the largest d
    (Clement, 1966).

    Parameters
    ----------
    hydrants : sequence of Hydrant
        The outlets that a pipe feeds.
    service_level : float
        The share of the time for which the flow is to suffice.

    Returns
    -------
    float
        The design flow, in m3/s.

    Examples
    --------
    >>> round(clement_flow([Hydrant(node="A", flow=0.01, probability=0.3, count=50)]), 4)
    0.2033
    """
    largest = max((hydrant.flow for hydrant in hydrants), default=0.0)
    return _flow(sum(map(_moments, hydrants), np.zeros(3)), largest, service_level)


def _moments(hydrant: Hydrant) -> Floats:
    """The total flow, its mean and its variance."""
    flow, chance = hydrant.flow, hydrant.probability
    return hydrant.count * flow * np.array([1, chance, chance * (1 - chance) * flow])


def _flow(moments: Floats, largest: float, service_level: float) -> float:
    total, mean, variance = moments
    flow = mean + NormalDist().inv_cdf(service_level) * variance**0.5
    return float(max(min(flow, total), largest))


def design_condition(
    arrays: NetworkArrays, sizes: PipeSizes, on_demand: OnDemand
) -> tuple[Condition, list[int]]:
    """The condition in which every pipe carries its Clement flow, and the nodes with hydrants.

    Those flows do not add up at a branching: the pipes that leave it carry more than the one that
    feeds it. Each node is given the difference as its demand, so that EPANET finds the very heads
    that the method assumes. Hydrants replace their node's own demand; other demands stay.
    """
    if arrays.downstream is None:
        raise InputError(
            "Clement's flows are defined only where each hydrant has one path from one source",
            place="key on_demand",
            hint="Open the loops, or give the design flows as conditions",
        )
    _require_fixed_paths(arrays, sizes)
    nodes = find([h.node for h in on_demand.hydrants], arrays.nodes, "node", "on_demand.hydrants")
    moments, largest = np.zeros((len(arrays.nodes), 3)), np.zeros(len(arrays.nodes))
    for node, hydrant in zip(nodes, on_demand.hydrants, strict=True):
        if not arrays.is_junction[node]:
            problem = f"a hydrant stands at {hydrant.node}, which is a reservoir or tank"
            raise InputError(problem, place="key on_demand.hydrants", hint="Move it to a junction")
        moments[node] += _moments(hydrant)
        largest[node] = max(largest[node], hydrant.flow)
    balance: dict[int, float] = defaultdict(float)
    for near, far in reversed(list(nx.bfs_edges(arrays.graph(arrays.initially_open), -1))):
        flow = _flow(moments[far], largest[far], on_demand.service_level)
        balance[far] += flow
        if near >= 0:
            balance[near] -= flow
            moments[near] += moments[far]
            largest[near] = max(largest[near], largest[far])
    others = np.setdiff1d(np.flatnonzero(arrays.is_junction), nodes)
    condition = Condition(
        name="on demand",
        open_nodes=[arrays.nodes[node] for node in others],
        added_demand={arrays.nodes[node]: flow for node, flow in balance.items() if flow},
    )
    return condition, nodes


def _require_fixed_paths(arrays: NetworkArrays, sizes: PipeSizes) -> None:
    """Refuse closed links that may open. A duplicate only shares its pipe's flow."""
    may_open = np.full(len(arrays.links), arrays.controlled)
    may_open[sizes.links] |= sizes.optional
    may_open[sizes.links] &= [pipe.beside is None for pipe in sizes.pipes]
    for link in np.flatnonzero(may_open & ~arrays.initially_open):
        raise InputError(
            f"link {arrays.links[link]} is closed but may be opened, and would then form a loop, "
            "in which Clement's flows are not defined",
            place="key on_demand",
            hint="Remove it from the network",
        )


def design_flows_file(network: nx.MultiDiGraph, arrays: NetworkArrays, setup: Setup) -> bytes:
    """The network as an EPANET file whose demands are those of the design condition."""
    network = epanet.load(network)
    settings = network.graph
    constant = fresh_name("design_flow", {str(name) for name in settings["patterns"]})
    settings["patterns"][constant] = [1.0]
    settings["times"]["duration"] = 0
    settings["times"]["pattern_start"] += setup.time
    assert setup.factors is not None
    for node in np.flatnonzero(arrays.is_junction).tolist():
        data = network.nodes[arrays.nodes[node]]
        if setup.factors[node] == 0:
            # As in the verification, an inflow goes on.
            inflows = tuple(each for each in data["demands"] if each.base < 0)
            data.update(demand=min(data["demand"], 0.0), demands=inflows, emitter=0.0)
        if node in setup.added:
            base = setup.added[node] / settings["options"]["demand_multiplier"]
            data["demands"] = (*data["demands"], epanet.Demand(base, constant))
    return epanet.to_model(network).data
