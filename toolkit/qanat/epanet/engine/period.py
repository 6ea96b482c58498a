"""Every hydraulic step of a run, as arrays."""

from collections.abc import Iterator
from ctypes import c_double, c_long
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qanat.core.arrays import Bools, Floats, Ints
from qanat.core.units import HOUR
from qanat.epanet.codes import (
    COLD_START,
    RELATIVE_ERROR,
    EngineOption,
    Link,
    LinkState,
    LinkType,
    Node,
    NodeType,
    Status,
    Time,
)
from qanat.epanet.engine.controls import Controls
from qanat.epanet.engine.project import Project

#: The most numbers that a whole run may hold, which is 1.6 GB. Beyond it the run is given up.
_MAX_VALUES = 200_000_000
#: The most numbers that are recorded at once. Ctrl-C is heard between such parts.
_PART_VALUES = 16_000_000


@dataclass(frozen=True, kw_only=True, eq=False)
class Period:
    """The hydraulic steps of a run, a row each, in SI and in the project's order of elements."""

    #: Seconds from the start, and seconds to the next step: 0 where the run ends.
    times: Ints
    durations: Ints
    #: The `Status` of each step.
    statuses: Ints
    #: How much the flows changed in the solver's last trial, as a share of their sum.
    relative_error: Floats
    head: Floats
    flow: Floats
    #: All that leaves the network at each of `demand_nodes`; at a tank, its net inflow. These are
    #: all the nodes, unless the record is quick.
    demand: Floats
    demand_nodes: Ints
    #: What pressure-driven demands fall short by at each node. Only a full record of such a model
    #: in EPANET 2.2 has any columns, since 2.3 checks these itself.
    deficit: Floats
    #: The links that can open, close or regulate during a run: every one but the plain pipes.
    switching: Ints
    #: The `LinkState` of each of those.
    state: Ints
    #: And its setting: a pump's speed, metres of head, a flow, a loss coefficient or per cent open.
    #: It is 0 where a valve's status is fixed, and means nothing for a pipe.
    setting: Floats
    #: Whether each link is open before any control acts. A plain pipe stays so.
    starts_open: Bools
    #: The kW that each of the `pumps` draws.
    power: Floats
    pumps: Ints
    #: Each node's emitter coefficient, in the file's units; None if it is as the project has it.
    emitters: Floats | None = None
    #: Whether the engine stopped before the end of the model's duration, and whether we did.
    halted: bool = False
    given_up: bool = False

    @cached_property
    def is_open(self) -> Bools:
        """Whether each link is open at each step."""
        is_open = np.tile(self.starts_open, (len(self.times), 1))
        is_open[:, self.switching] = self.state > LinkState.CLOSED
        return is_open

    @cached_property
    def last_change(self) -> Floats:
        """The m³/s by which all flows together changed in the last trial of each step."""
        return self.relative_error * np.abs(self.flow).sum(axis=1)

    @cached_property
    def solved(self) -> Bools:
        """Whether each step's numbers are meant as a solution of the network."""
        return (self.statuses != Status.UNBALANCED) & (self.statuses != Status.UNSOLVABLE)

    @property
    def pump_energy(self) -> Floats:
        """The kWh of each pump, summed over the steps. An instant has none."""
        return (self.power * self.durations[:, None]).sum(axis=0) / HOUR

    @property
    def energy(self) -> float:
        """The kWh of all pumps together."""
        return float(self.pump_energy.sum())


class Recorder:
    """Runs a project from a cold start and records it.

    The loop is compiled, and releases the GIL, if the project is `compiled`. Pipes, heads and
    demands may change between runs; the kinds of link and the controls may not.
    """

    def __init__(self, project: Project) -> None:
        self.project = project
        kinds, ends = project.link_types, project.link_ends
        switching = (kinds != LinkType.PIPE) | (project.node_types[ends] == NodeType.TANK).any(1)
        switching[list(Controls(project).links)] = True
        self.switching = np.flatnonzero(switching)
        self.pumps = np.flatnonzero(kinds == LinkType.PUMP)
        self.setting_scales = setting_scales(project)[self.switching]

    def record(self, *, quick: bool = False, max_steps: int | None = None) -> Period:
        """Record a whole run, or give up after `max_steps`.

        A `quick` record has demands only where continuity can fail in a converged solve: at the
        ends of links that switch or are closed.
        """
        probes = Probes(self, quick)
        limit = min(max_steps or _MAX_VALUES, _MAX_VALUES // len(probes.scales))
        parts = list(self._parts(probes, limit))
        steps, values = parts[0] if len(parts) == 1 else map(np.vstack, zip(*parts, strict=True))
        return probes.period(steps, values, given_up=bool(steps[-1, 2]))

    def parts(self) -> Iterator[Period]:
        """Record a run of any length in full, a part at a time.

        Each part after the first begins with the last step of the one before.
        """
        probes = Probes(self, quick=False)
        last = None
        for steps, values in self._parts(probes, None):
            if last is not None:
                steps, values = np.vstack([last[0], steps]), np.vstack([last[1], values])
            yield probes.period(steps, values)
            last = steps[-1:], values[-1:]

    def _parts(self, probes: "Probes", limit: int | None) -> Iterator[tuple[Ints, Floats]]:
        project, width = self.project, len(probes.scales)
        # Rows that stay unused cost no memory, and joining parts would copy them.
        regular = project.time(Time.DURATION) // max(project.time(Time.HYDRAULIC_STEP), 1)
        rows, done = max(min(10 * regular + 1, _PART_VALUES // width), 1), 0
        project.call("initH", COLD_START)
        while done != limit:
            count = min(rows, limit - done) if limit else rows
            steps, values = np.empty((count, 3), dtype=np.int64), np.empty((count, width))
            count = probes.fill(steps, values)
            yield steps[:count], values[:count]
            if not steps[count - 1, 2]:
                return
            done, rows = done + count, max(rows, min(2 * rows, _PART_VALUES // width))


class Probes:
    """What is read from the engine at each step of one run, as the columns of a table."""

    def __init__(self, recorder: Recorder, quick: bool) -> None:
        self.project = project = recorder.project
        self._switching, self._pumps = recorder.switching, recorder.pumps
        self._starts_open = project.values(Link.INITIAL_STATUS) > 0
        nodes = self._demand_nodes = np.arange(project.node_count)
        if quick:
            links = np.append(self._switching, np.flatnonzero(~self._starts_open))
            self._demand_nodes = quick_demand_nodes(project, links)
        head, flow = project.scale(Node.HEAD), project.scale(Link.FLOW)
        by_pressure = not quick and project.version == "2.2" and project.demand_law()
        self._groups: list[tuple[Node | Link, Ints, float | Floats]] = [
            (Node.HEAD, nodes, head),
            (Link.FLOW, np.arange(project.link_count), flow),
            (Node.DEMAND, self._demand_nodes, flow),
            (Node.DEMAND_DEFICIT, nodes if by_pressure else nodes[:0], flow),
            (Link.STATE, self._switching, 1.0),
            (Link.SETTING, self._switching, recorder.setting_scales),
            (Link.POWER, self._pumps, 1.0),
        ]
        scales = [np.ones(len(at)) * scale for _, at, scale in self._groups]
        #: Of each column. The first is the solver's relative error.
        self.scales = np.concatenate([[1.0], *scales])

    def read(self) -> Floats:
        """One row, of the step that has just been solved."""
        parts = [self.project.raw_values(what, at) for what, at, _ in self._groups]
        error = self.project.get(c_double, "getstatistic", RELATIVE_ERROR)
        return np.concatenate([[error], *parts]) * self.scales

    def fill(self, steps: Ints, values: Floats) -> int:
        """Solve steps until the tables are full or the run ends; return how many."""
        project = self.project
        if project.compiled:
            return self._fill_compiled(steps, values)
        for row in range(len(steps)):
            time, status = project.solve_step()
            values[row] = self.read()
            seconds = 0 if status is Status.UNSOLVABLE else project.get(c_long, "nextH")
            steps[row] = time, status, seconds
            if not seconds:
                return row + 1
        return len(steps)

    def _fill_compiled(self, steps: Ints, values: Floats) -> int:
        from qanat.epanet.engine.native import address, record_steps

        project, library = self.project, self.project.library
        of_node, of_link = address(library, "getnodevalue"), address(library, "getlinkvalue")
        kinds, indexes, _ = zip(*self._groups, strict=True)
        sizes = [len(each) for each in indexes]
        getters = [of_node if isinstance(what, Node) else of_link for what in kinds]
        columns = np.repeat(getters, sizes), np.concatenate(indexes) + 1, np.repeat(kinds, sizes)
        return record_steps(
            tuple(address(library, name) for name in ("runH", "nextH", "getstatistic")),
            project.handle.value,
            np.column_stack(columns),
            self.scales,
            project.option(EngineOption.TRIALS),
            np.zeros(1, dtype=c_long),
            steps,
            values,
        )

    def period(self, steps: Ints, values: Floats, *, given_up: bool = False) -> Period:
        """The `Period` of these rows. A row of `steps` is a time, a status and a duration."""
        bounds = np.cumsum([1, *(len(at) for _, at, _ in self._groups[:-1])])
        error, head, flow, demand, deficit, state, setting, power = np.split(values, bounds, axis=1)
        times, statuses, durations = steps.T
        return Period(
            times=times,
            durations=durations,
            statuses=statuses,
            relative_error=error[:, 0],
            head=head,
            flow=flow,
            demand=demand,
            deficit=deficit,
            demand_nodes=self._demand_nodes,
            switching=self._switching,
            state=state.astype(np.int64),
            setting=setting,
            starts_open=self._starts_open,
            power=power,
            pumps=self._pumps,
            halted=bool(not durations[-1] and times[-1] < self.project.time(Time.DURATION)),
            given_up=given_up,
        )


def quick_demand_nodes(project: Project, links: Ints) -> Ints:
    """The ends of these links and all tanks, in order. EPANET 2.3 takes a tank with no link."""
    wanted = project.node_types == NodeType.TANK
    wanted[project.link_ends[links]] = True
    return np.flatnonzero(wanted)


def setting_scales(project: Project) -> Floats:
    """The SI value of the file's unit for each link's setting. A pressure becomes a head."""
    kinds = project.link_types
    scales = np.where(kinds == LinkType.FCV, project.scale(Link.FLOW), 1.0)
    by_pressure = np.isin(kinds, (LinkType.PRV, LinkType.PSV, LinkType.PBV))
    scales[by_pressure] = project.pressure_unit / project.specific_gravity
    return scales
