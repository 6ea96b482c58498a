"""Friction that follows a flow as it rises above the steady one.

The kernel's friction is quadratic, but a real friction factor falls as the flow rises. That
matters where an event sets slow or idle water going, so those runs adjust it as they go.
"""

import numpy as np

from qanat.core.arrays import Floats, Ints
from qanat.surge import records
from qanat.surge.assembly import Assembly
from qanat.surge.events import Burst, OpenOutlets, OpenValves
from qanat.surge.scenario import ScenarioEvents

#: How often in a run. In turbulent flow the factor changes with about the seventh root of the flow,
#: so this is ample.
UPDATES = 50


def sets_water_going(scenario: ScenarioEvents) -> bool:
    """Whether an outlet, a burst or a valve opens."""
    events = (event for event, _ in scenario.at_nodes + scenario.at_links)
    return any(isinstance(event, OpenOutlets | Burst | OpenValves) for event in events)


def follow_flow(assembly: Assembly, step: int) -> None:
    """Fit each pipe's friction to its flow after this step."""
    pipes, links = assembly.pipes, assembly.links
    forward, backward = assembly.waves[step % 2]
    ends = [pipes["first"], pipes["last"]]
    at_ends = np.abs((forward - backward)[ends]) * pipes["admittance"] / 2
    reaches = assembly.grid.reaches
    resistance = _resistance(assembly, assembly.wet[reaches > 0], at_ends.mean(axis=0))
    reaches = reaches[reaches > 0]
    of_one_reach = resistance / reaches * (pipes["admittance"] / 2) ** 2
    assembly.points[0] = np.repeat(of_one_reach, reaches + 1)
    if (rigid := links["kind"] == records.COLUMN).any():
        columns = np.searchsorted(assembly.link_slots, links["slot"][rigid])
        links["resistance"][rigid] = _resistance(assembly, columns, np.abs(links["flow"][rigid]))


def _resistance(assembly: Assembly, links: Ints, flow: Floats) -> Floats:
    system, state, balance = assembly.system, assembly.state, assembly.balance
    geometry = system.length, state.diameter, state.roughness, system.minor_loss
    reference = balance.reference_flow[links]
    flows = np.array([np.fmax(flow, reference), reference])
    now, steady = system.friction.loss(flows, *(each[links] for each in geometry)) / flows**2
    return balance.resistance[links] * now / steady
