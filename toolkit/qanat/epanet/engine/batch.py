"""Many pipe designs solved in one open project, in compiled loops and with no files."""

from ctypes import c_long
from typing import Any, NamedTuple, Self

import numpy as np

from qanat.core.arrays import Bools, Floats, Ints
from qanat.core.jit import compiled
from qanat.epanet.codes import (
    COLD_START,
    ITERATIONS,
    LAST_WARNING,
    EngineOption,
    Link,
    LinkState,
    Node,
    Status,
)
from qanat.epanet.engine.audited import AuditedRun
from qanat.epanet.engine.native import address, call
from qanat.epanet.engine.project import Project

_DIAMETER, _ROUGHNESS, _MINOR_LOSS = map(np.int32, [Link.DIAMETER, Link.ROUGHNESS, Link.MINOR_LOSS])
_OPEN, _FLOW, _HEAD = map(np.int32, [Link.INITIAL_STATUS, Link.FLOW, Node.HEAD])
_UNSTABLE, _UNSOLVABLE = int(Status.UNSTABLE), int(Status.UNSOLVABLE)
_FAILING = (LinkState.STALLED, LinkState.RUN_OUT, LinkState.MISSES_FLOW, LinkState.MISSES_PRESSURE)
#: The bit of a run that was stopped for having too many steps. It says nothing of the design.
GIVEN_UP = 1 << len(Status)


class Response(NamedTuple):
    """What each design does over the model's period, a row each."""

    low_head: Floats
    high_head: Floats
    #: The flow of greatest size in each link, with its sign.
    peak_flow: Floats
    #: Bit `1 << status` is set for each `Status` that occurred, and `GIVEN_UP` if the run was.
    statuses: Ints
    #: The pumps' energy in kWh, and what the audit's faults count.
    energy: Floats
    faults: Floats
    #: The heads at the last step, and which links are pumps or valves that could not deliver. A
    #: `BatchSolver` gives these no columns.
    final_head: Floats
    failing: Bools

    @classmethod
    def of(cls, run: AuditedRun) -> Self:
        """The response of one design. Steps that were not solved count only by their status."""
        period = run.period
        steps = period.solved if period.solved.any() and not period.solved.all() else slice(None)
        head, flow = period.head[steps], period.flow[steps]
        forward, backward = flow.max(axis=0), flow.min(axis=0)
        peak = np.where(forward >= -backward, forward, backward)
        statuses = np.bitwise_or.reduce(1 << period.statuses) | (GIVEN_UP if period.given_up else 0)
        failing = np.zeros(len(peak), dtype=bool)
        failing[period.switching] = np.isin(period.state[steps], _FAILING).any(axis=0)
        fields = (head.min(axis=0), head.max(axis=0), peak, statuses, period.energy, run.violation)
        return cls._make(np.array([each]) for each in (*fields, head[-1], failing))


@compiled(nogil=True)
def _set_pipes(
    set_link: int,
    handle: int,
    pipes: tuple[Ints, Bools, Floats, Floats],
    diameter: Floats,
    roughness: Floats,
) -> None:
    """Tell the engine of each pipe that differs from what it holds."""
    links, switchable, minor_loss, held = pipes
    for j in range(len(links)):
        if diameter[j] == held[j, 0] and roughness[j] == held[j, 1]:
            continue
        if switchable[j]:
            call(set_link, (handle, np.int32(links[j]), _OPEN, 1.0 if diameter[j] > 0 else 0.0))
        if diameter[j] > 0:
            call(set_link, (handle, np.int32(links[j]), _DIAMETER, diameter[j]))
            if roughness[j] != held[j, 1] or held[j, 0] == 0:
                call(set_link, (handle, np.int32(links[j]), _ROUGHNESS, roughness[j]))
            # The engine rescales a minor loss with the diameter, and the rounding would add up.
            if minor_loss[j] > 0:
                call(set_link, (handle, np.int32(links[j]), _MINOR_LOSS, minor_loss[j]))
        held[j, 0], held[j, 1] = diameter[j], roughness[j]


@compiled(nogil=True)
def _simulate(
    engine: Any,
    handle: int,
    trials: float,
    clock: Any,
    low: Floats,
    high: Floats,
    peak: Floats,
) -> int:
    """Run the whole period, widening the extremes at each step; return the statuses met."""
    get_link, get_node, get_statistic, init, run, advance = engine
    value = np.zeros(1)
    statuses = 0
    call(init, (handle, np.int32(COLD_START)))
    while True:
        code = call(run, (handle, clock.ctypes.data))
        if code > LAST_WARNING:
            return statuses | 1 << _UNSOLVABLE
        call(get_statistic, (handle, np.int32(ITERATIONS), value.ctypes.data))
        statuses |= 1 << code
        if value[0] > trials:
            statuses |= 1 << _UNSTABLE
        for node in range(len(low)):
            call(get_node, (handle, np.int32(node + 1), _HEAD, value.ctypes.data))
            if not np.isfinite(value[0]):
                return statuses | 1 << _UNSOLVABLE
            low[node], high[node] = min(low[node], value[0]), max(high[node], value[0])
        for link in range(len(peak)):
            call(get_link, (handle, np.int32(link + 1), _FLOW, value.ctypes.data))
            if abs(value[0]) > abs(peak[link]):
                peak[link] = value[0]
        if call(advance, (handle, clock.ctypes.data)) > LAST_WARNING:
            return statuses | 1 << _UNSOLVABLE
        if clock[0] == 0:
            return statuses


@compiled(nogil=True)
def _solve_all(
    set_link: int,
    engine: Any,
    handle: int,
    pipes: tuple[Ints, Bools, Floats, Floats],
    designs: tuple[Floats, Floats],
    trials: float,
    clock: Any,
    response: tuple[Floats, Floats, Floats, Ints],
) -> None:
    low, high, peak, statuses = response
    for row in range(len(statuses)):
        _set_pipes(set_link, handle, pipes, designs[0][row], designs[1][row])
        statuses[row] = _simulate(engine, handle, trials, clock, low[row], high[row], peak[row])


class BatchSolver:
    """Sets designs in the `links` of a project and solves them, each from a cold start.

    `solve` does not audit its runs, so it is for plain models: see `audited.is_plain`.

    A diameter of zero closes a `switchable` pipe, and any other opens it.
    """

    def __init__(self, project: Project, links: Ints, switchable: Bools) -> None:
        self.project = project
        held = np.full((len(links), 2), -1.0)
        self._pipes = (links + 1, switchable, project.values(Link.MINOR_LOSS)[links], held)
        self._trials = project.option(EngineOption.TRIALS)
        self._scale = {what: project.scale(what) for what in Link}
        self._head_scale = project.scale(Node.HEAD)
        self._clock = np.zeros(1, dtype=c_long)
        names = ("getlinkvalue", "getnodevalue", "getstatistic", "initH", "runH", "nextH")
        self._engine = tuple(address(project.library, name) for name in names)
        self._set_link = address(project.library, "setlinkvalue")

    def set_pipes(self, diameter: Floats, roughness: Floats) -> None:
        """Put one design in the project, to be solved through the project's own methods."""
        _set_pipes(
            self._set_link,
            self.project.handle.value,
            self._pipes,
            *self._in_file_units(diameter, roughness),
        )

    def solve(self, diameters: Floats, roughnesses: Floats, *, flows: bool = True) -> Response:
        """Solve a design for each row. Without `flows`, `peak_flow` has no columns."""
        project, rows = self.project, len(diameters)
        low = np.full((rows, project.node_count), np.inf)
        high = -low
        peak = np.zeros((rows, project.link_count if flows else 0))
        statuses = np.zeros(rows, dtype=np.int64)
        _solve_all(
            self._set_link,
            self._engine,
            project.handle.value,
            self._pipes,
            self._in_file_units(diameters, roughnesses),
            self._trials,
            self._clock,
            (low, high, peak, statuses),
        )
        low *= self._head_scale
        high *= self._head_scale
        peak *= self._scale[Link.FLOW]
        unknown = np.zeros((rows, 0)), np.zeros((rows, 0), dtype=bool)
        return Response(low, high, peak, statuses, np.zeros(rows), np.zeros(rows), *unknown)

    def _in_file_units(self, diameter: Floats, roughness: Floats) -> tuple[Floats, Floats]:
        return (
            np.ascontiguousarray(diameter / self._scale[Link.DIAMETER]),
            np.ascontiguousarray(roughness / self._scale[Link.ROUGHNESS]),
        )
