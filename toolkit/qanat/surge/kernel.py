"""The method of characteristics at Courant number 1, compiled.

Each grid point holds the two waves that arrive at it, `H + B Q` from upstream and `H - B Q` from
downstream. Their mean is the head. A step moves each wave on by one point, less the friction of a
reach. Nodes write the reflected wave into the end points of their pipes, so that one loop without
branches serves every point of the network and the compiler can vectorise it.

Valves, pumps, rigid columns and devices are links without length. Each loses more head as its flow
rises, and its flow has bounds: a check valve passes none backwards, and a cavity takes no more than
fills it. Newton's method solves the nodes that such links join, as EPANET solves a network, holding
a link at a bound while the heads push it there.

All compiled code stays in this file, because numba's cache does not notice a change in another.
"""

import math
from typing import Any

from qanat.core.arrays import Floats, Ints
from qanat.core.jit import compiled
from qanat.surge import records

_compiled = compiled(nogil=True, error_model="numpy")

_HEAD_TOLERANCE = 1e-7
_PLAIN_ITERATIONS, _MAX_ITERATIONS = 30, 1000
#: Keeps the equations regular where a link has no loss, in metres per m3/s.
_MIN_GRADIENT = 1e-4
#: An iteration changes no flow by more than its own size and this, in m3/s.
_FREE_STEP = 0.1
#: The gas constant of air times 293 K, in m2/s2.
_AIR_RT = 287.05 * 293.15
#: A change that starts on a step is first felt at the next, however the times round.
_INSTANT = 1e-9


@_compiled
def advance(
    first_step: int,
    last_step: int,
    time_step: float,
    waves: Floats,
    points: Floats,
    cavities: bool,
    pipes: Any,
    nodes: Any,
    links: Any,
    clusters: Any,
    members: Ints,
    matrix: Floats,
    drives: Any,
    curves: Floats,
    settings: Floats,
    watched: Ints,
    series: Floats,
) -> None:
    """Take the steps from `first_step` to `last_step`, updating every array in place.

    `waves` is indexed by step parity, direction and point, with a spare point at each end.
    The rows of `points` are friction, highest head, lowest head, vapour head and cavity size.
    """
    for step in range(first_step, last_step + 1):
        time = step * time_step
        now, then = step % 2, 1 - step % 2
        forward, backward = waves[now, 0], waves[now, 1]
        _follow(drives, curves, settings, time - _INSTANT)
        _arrive(pipes, nodes, forward, backward)
        _solve_plain(nodes, settings, time_step)
        for cluster in clusters:
            if not _solve_cluster(
                cluster, members, nodes, links, matrix, curves, settings, time_step
            ):
                cluster.unsolved_time = time
        _observe(nodes, time)
        for column in range(len(watched)):
            series[step, column] = nodes[watched[column]].head
        _reflect(pipes, nodes, forward, backward)
        if cavities:
            _travel_parted(waves[now], waves[then], points)
        else:
            _travel(waves[now], waves[then], points)


@_compiled
def _follow(drives: Any, curves: Floats, settings: Floats, time: float) -> None:
    for drive in drives:
        while drive.first < drive.last and curves[drive.first + 1, 0] <= time:
            drive.first += 1
        at = drive.first
        value = curves[at, 1]
        if at < drive.last and time > curves[at, 0]:
            share = (time - curves[at, 0]) / (curves[at + 1, 0] - curves[at, 0])
            value += share * (curves[at + 1, 1] - value)
        settings[drive.slot] = value


@_compiled
def _arrive(pipes: Any, nodes: Any, forward: Floats, backward: Floats) -> None:
    for pipe in pipes:
        down, up = forward[pipe.last], backward[pipe.first]
        late_down = down + pipe.lag * (pipe.forward - down)
        late_up = up + pipe.lag * (pipe.backward - up)
        pipe.forward, pipe.backward = down, up
        forward[pipe.last], backward[pipe.first] = late_down, late_up
        nodes[pipe.end].supply += pipe.admittance * (late_down - pipe.offset)
        nodes[pipe.start].supply += pipe.admittance * late_up


@_compiled
def _solve_plain(nodes: Any, settings: Floats, time_step: float) -> None:
    count = len(nodes)
    for index in range(count):
        node = nodes[index]
        if node.kind != records.PLAIN:
            continue
        # The water that arrives must first fill the cavity of the step before.
        supply = node.supply - settings[index] * node.draw - node.cavity / time_step
        orifice = settings[index] * node.orifice + settings[count + index] * node.added
        head = supply / node.admittance
        if orifice > 0 and head > node.elevation:
            half = 0.5 * orifice / node.admittance
            root = math.sqrt(half * half + head - node.elevation) - half
            head = node.elevation + root * root
        node.cavity = max(node.floor - head, 0.0) * node.admittance * time_step
        node.head = max(head, node.floor)


@_compiled
def _observe(nodes: Any, time: float) -> None:
    for node in nodes:
        node.supply = 0.0
        node.previous = node.head
        node.largest_cavity = max(node.largest_cavity, node.cavity)
        # The margin keeps rounding from moving the time along a level peak.
        if node.head > node.high + 1e-9:
            node.high, node.high_time = node.head, time
        if node.head < node.low - 1e-9:
            node.low, node.low_time = node.head, time


@_compiled
def _reflect(pipes: Any, nodes: Any, forward: Floats, backward: Floats) -> None:
    for pipe in pipes:
        backward[pipe.last] = 2 * (nodes[pipe.end].head + pipe.offset) - forward[pipe.last]
        forward[pipe.first] = 2 * nodes[pipe.start].head - backward[pipe.first]


@_compiled
def _friction_loss(friction: float, gap: float) -> float:
    """`R Q|Q|`, where `gap` is `2 B Q`. Friction may stop a flow, but never turn it round."""
    return gap * min(friction * abs(gap), 0.5)


@_compiled
def _travel(now: Floats, then: Floats, points: Floats) -> None:
    """Move the waves of this step on by one point, to give those of the next."""
    forward, backward, ahead, behind = now[0], now[1], then[0], then[1]
    friction, high, low = points[0], points[1], points[2]
    for i in range(len(friction)):
        down, up = forward[i + 1], backward[i + 1]
        head = 0.5 * (down + up)
        loss = _friction_loss(friction[i], down - up)
        ahead[i + 2] = down - loss
        behind[i] = up + loss
        high[i] = max(high[i], head)
        low[i] = min(low[i], head)


@_compiled
def _travel_parted(now: Floats, then: Floats, points: Floats) -> None:
    """`_travel` with discrete vapour cavities, each held as its volume times `B / (2 dt)`."""
    forward, backward, ahead, behind = now[0], now[1], then[0], then[1]
    friction, high, low, floor, cavity = points[0], points[1], points[2], points[3], points[4]
    for i in range(len(friction)):
        down, up = forward[i + 1], backward[i + 1]
        filled = 0.5 * (down + up) - cavity[i]
        head = max(filled, floor[i])
        cavity[i] = head - filled
        ahead[i + 2] = 2 * head - up - _friction_loss(friction[i], 2 * (head - up))
        behind[i] = 2 * head - down + _friction_loss(friction[i], 2 * (down - head))
        high[i] = max(high[i], head)
        low[i] = min(low[i], head)


@_compiled
def _solve_cluster(
    cluster: Any,
    members: Ints,
    nodes: Any,
    links: Any,
    matrix: Floats,
    curves: Floats,
    settings: Floats,
    time_step: float,
) -> bool:
    """Take one cluster through a time step; return whether its equations converged.

    A row of `matrix` holds the diagonal, the band to its right, and last the right-hand side.
    """
    size = cluster.end_member - cluster.first_member
    for index in range(cluster.first_link, cluster.end_link):
        _set_bounds(links[index], nodes, settings, time_step)
    balanced = solved = False
    for iteration in range(_MAX_ITERATIONS):
        for row in range(size):
            index = members[cluster.first_member + row]
            node = nodes[index]
            for column in range(1, cluster.width + 1):
                matrix[row, column] = 0.0
            matrix[row, 0] = node.admittance + node.storage
            matrix[row, -1] = (
                node.supply
                - node.admittance * node.head
                - node.storage * (node.head - node.previous)
                - settings[index] * node.draw
            )
        worst = 0.0
        for index in range(cluster.first_link, cluster.end_link):
            link = links[index]
            loss, gradient = _loss(link, curves, settings[link.slot], time_step)
            worst = max(worst, _enter(link, nodes, matrix, loss, gradient))
        solved = balanced and worst < _HEAD_TOLERANCE
        if solved:
            break
        _eliminate(matrix, size, cluster.width)
        # Ever shorter steps break the cycles that Newton's method can fall into at a kink.
        cycling = iteration > _PLAIN_ITERATIONS and worst > _HEAD_TOLERANCE
        share = 0.5 * _PLAIN_ITERATIONS / iteration if cycling else 1.0
        balanced = _correct(cluster, members, nodes, links, matrix, share)
    for index in range(cluster.first_link, cluster.end_link):
        _store(links[index], nodes, time_step)
    return solved


@_compiled
def _set_bounds(link: Any, nodes: Any, settings: Floats, time_step: float) -> None:
    link.min_flow, link.max_flow = 0.0 if link.one_way else -math.inf, math.inf
    if link.kind == records.VALVE and settings[link.slot] <= 1e-9:
        link.min_flow = link.max_flow = 0.0
    elif link.kind == records.OUTLET:
        node, added_opening = nodes[link.start], settings[len(nodes) + link.start]
        orifice = settings[link.start] * node.orifice + added_opening * node.added
        if orifice > 1e-15:
            link.resistance = 1 / (orifice * orifice)
        else:
            link.max_flow = 0.0
    elif link.kind == records.CAVITY or link.kind == records.AIR_VALVE:
        link.max_flow = -link.stored / time_step
    elif link.kind == records.VESSEL:
        link.max_flow = (2 - 1e-6) * (link.volume - link.stored) / time_step - link.previous
    link.flow = min(max(link.flow, link.min_flow), link.max_flow)


@_compiled
def _loss(link: Any, curves: Floats, setting: float, time_step: float) -> tuple[float, float]:
    """A link's head loss at its present flow, and the derivative."""
    flow = link.flow
    resistance = link.resistance + (link.back_resistance if flow < 0 else 0.0)
    loss, gradient = link.inertia * (flow - link.previous), link.inertia
    stored = link.stored + 0.5 * time_step * (flow + link.previous)
    if link.kind == records.VALVE and setting > 0:
        resistance += link.throttle * (1 / (setting * setting) - 1)
    elif link.kind == records.PUMP:
        loss, gradient = _pump_loss(link, curves, setting)
    elif link.kind == records.TANK:
        loss, gradient = stored / link.area, 0.5 * time_step / link.area
    elif link.kind == records.VESSEL:
        gas = link.volume - stored
        loss = link.pressure * (link.volume / gas) ** link.exponent
        gradient = 0.5 * time_step * link.exponent * loss / gas
    elif (
        link.kind == records.RELIEF_VALVE
        and link.pressure + link.slope * flow > resistance * flow * flow
    ):
        loss, gradient, resistance = link.pressure + link.slope * flow, link.slope, 0.0
    elif link.kind == records.AIR_VALVE:
        loss, gradient = _pocket_pressure(link, time_step)
    drag = resistance * abs(flow)
    return link.datum + loss + drag * flow, gradient + 2 * drag


@_compiled
def _pump_loss(link: Any, curves: Floats, speed: float) -> tuple[float, float]:
    """Minus the head of a pump, by the affinity laws. Past its curve it is a resistance."""
    run_out = speed * curves[link.last, 0]
    if link.flow >= run_out:
        resistance = 0.0 if link.bypass else link.throttle
        return resistance * (link.flow * link.flow - run_out * run_out), 2 * resistance * link.flow
    flow, at = link.flow / speed, link.first
    while at + 1 < link.last and curves[at + 1, 0] < flow:
        at += 1
    slope = (curves[at + 1, 1] - curves[at, 1]) / (curves[at + 1, 0] - curves[at, 0])
    return -speed * speed * (curves[at, 1] + slope * (flow - curves[at, 0])), -speed * slope


@_compiled
def _air_inflow(link: Any, pressure: float) -> float:
    """Isentropic flow of air into a pocket, as the rate of its absolute head times its volume."""
    outside = link.pressure
    source = max(pressure, outside)
    # Below the critical ratio the orifice is choked.
    ratio = max(min(pressure, outside) / source, 0.5283)
    flux = source * math.sqrt(7 * _AIR_RT * max(ratio ** (10 / 7) - ratio ** (12 / 7), 0.0))
    return flux * (link.area if pressure < outside else -link.outflow_area)


@_compiled
def _pocket_pressure(link: Any, time_step: float) -> tuple[float, float]:
    """The absolute head of an isothermal air pocket, and its derivative by the water's inflow."""
    volume = max(-link.stored - time_step * link.flow, 0.0)
    if volume == 0 and link.air == 0:
        return link.pressure, 0.0
    low, high = 0.0, 1e5
    for _ in range(60):
        middle = 0.5 * (low + high)
        if middle * volume > link.air + time_step * _air_inflow(link, middle):
            high = middle
        else:
            low = middle
    nudge = 1e-9 * high
    venting = (_air_inflow(link, high - nudge) - _air_inflow(link, high + nudge)) / (2 * nudge)
    return high, time_step * high / (volume + time_step * venting)


@_compiled
def _enter(link: Any, nodes: Any, matrix: Floats, loss: float, gradient: float) -> float:
    """Add a link to the equations; return by how much the heads miss its loss."""
    start, end = nodes[link.start], nodes[link.end]
    miss = start.head - end.head - loss
    if (link.flow <= link.min_flow and miss <= 0) or (link.flow >= link.max_flow and miss >= 0):
        link.conductance = miss = 0.0
    else:
        link.conductance = 1 / max(gradient, _MIN_GRADIENT)
    link.correction = link.conductance * miss
    if start.row >= 0:
        matrix[start.row, 0] += link.conductance
        matrix[start.row, -1] -= link.flow + link.correction
    if end.row >= 0:
        matrix[end.row, 0] += link.conductance
        matrix[end.row, -1] += link.flow + link.correction
    if start.row >= 0 and end.row >= 0:
        matrix[min(start.row, end.row), abs(start.row - end.row)] -= link.conductance
    return abs(miss) if math.isfinite(miss) else math.inf


@_compiled
def _eliminate(matrix: Floats, size: int, width: int) -> None:
    """Solve the symmetric banded equations, leaving the answer in the last column."""
    for row in range(size):
        reach = min(width, size - 1 - row)
        for below in range(1, reach + 1):
            factor = matrix[row, below] / matrix[row, 0]
            for column in range(below, reach + 1):
                matrix[row + below, column - below] -= factor * matrix[row, column]
            matrix[row + below, -1] -= factor * matrix[row, -1]
    for row in range(size - 1, -1, -1):
        for column in range(1, min(width, size - 1 - row) + 1):
            matrix[row, -1] -= matrix[row, column] * matrix[row + column, -1]
        matrix[row, -1] /= matrix[row, 0]


@_compiled
def _correct(
    cluster: Any, members: Ints, nodes: Any, links: Any, matrix: Floats, share: float
) -> bool:
    """Take Newton's step, in the flows a share of it; return whether every node balances."""
    for row in range(cluster.end_member - cluster.first_member):
        nodes[members[cluster.first_member + row]].head += matrix[row, -1]
    for index in range(cluster.first_link, cluster.end_link):
        link = links[index]
        start, end = nodes[link.start].row, nodes[link.end].row
        rise = (matrix[start, -1] if start >= 0 else 0.0) - (matrix[end, -1] if end >= 0 else 0.0)
        link.correction += link.conductance * rise
        # Two links that each hold a head would drive a boundless flow between them.
        share = min(share, (abs(link.flow) + _FREE_STEP) / abs(link.correction))
    balanced = share == 1
    for index in range(cluster.first_link, cluster.end_link):
        link = links[index]
        flow = link.flow + share * link.correction
        link.flow = min(max(flow, link.min_flow), link.max_flow)
        balanced = balanced and abs(link.flow - flow) < 1e-14
    return balanced


@_compiled
def _store(link: Any, nodes: Any, time_step: float) -> None:
    """Carry a link's flow and volume over to the next step."""
    if link.kind == records.CAVITY or link.kind == records.AIR_VALVE:
        node = nodes[link.start]
        link.stored = 0.0 if link.flow >= link.max_flow else link.stored + time_step * link.flow
        if link.kind == records.CAVITY:
            node.cavity = -link.stored
        else:
            link.air = -link.stored * (node.head - link.datum)
    else:
        link.stored += 0.5 * time_step * (link.flow + link.previous)
    link.previous = link.flow
    link.min_stored = min(link.min_stored, link.stored)
    link.max_stored = max(link.max_stored, link.stored)
