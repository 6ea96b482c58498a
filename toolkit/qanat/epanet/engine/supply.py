"""What reaches each node under pressure-driven demand, where parts may be cut off.

EPANET gives a closed link a huge resistance rather than none of the flow. So it reports heads in
parts that no water reaches, and forces an inflow through a closed pipe if it has nowhere else to
go. Version 2.2 may stop before demands have followed the pressure. And a tank that is within half a
second of empty or full goes on flowing for a whole step. All four are put right here.
"""

from collections.abc import Iterator
from contextlib import ExitStack
from ctypes import c_double
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qanat.core.arrays import Bools, Floats, Ints
from qanat.core.jit import compiled
from qanat.core.units import FOOT
from qanat.epanet.codes import (
    COLD_START,
    RELATIVE_ERROR,
    EngineOption,
    Link,
    LinkType,
    Node,
    NodeType,
    Status,
    Time,
)
from qanat.epanet.engine.audited import is_plain
from qanat.epanet.engine.variant import EpanetVariant

_ONE_WAY = (LinkType.CHECK_VALVE_PIPE, LinkType.PUMP, LinkType.PRV, LinkType.PSV)
#: The engine's own tolerances for changes of status.
_HEAD_TOLERANCE, _FLOW_TOLERANCE = 0.0005 * FOOT, 0.0001 * FOOT**3
#: A share of a volume that is only rounding.
_LAST_DIGITS = 1e-14
_FINER_ACCURACIES = (1e-4, 1e-5, 1e-6)


class StepRecord(NamedTuple):
    """What the audit needs of a step besides its flows, as the engine gives it. See `Period`."""

    relative_error: float
    head: Floats
    demand: Floats
    #: Of the recorder's switching links. The settings are in the file's units.
    state: Floats
    setting: Floats
    starts_open: Bools
    emitters: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Supply:
    """One hydraulic step, with a value for each node or link."""

    time: int
    status: Status
    #: NaN, like `pressure`, where no reservoir or tank fixes it and no demand does either.
    head: Floats
    pressure: Floats
    #: What each junction's consumers want, and what they get.
    required: Floats
    delivered: Floats
    #: What emitters and leaks discharge.
    leakage: Floats
    #: All that leaves the network at each node, leaks included; negative at a source.
    outflow: Floats
    #: Whether no water can reach the node.
    cut_off: Bools
    flow: Floats
    #: None if the model needs no audit.
    record: StepRecord | None

    @property
    def converged(self) -> bool:
        """Whether the solver found a balance. Its other warnings describe a true shortage."""
        return self.status not in (Status.UNBALANCED, Status.UNSTABLE, Status.UNSOLVABLE)


@compiled(nogil=True)
def _flood(seeds: Ints, first: Ints, arcs: Ints, targets: Ints, passable: Bools) -> Ints:
    """For each node the first of `seeds` that reaches it along passable arcs, or -1."""
    origin = np.full(len(first) - 1, -1)
    stack = np.empty_like(origin)
    for seed in seeds:
        if origin[seed] >= 0:
            continue
        origin[seed], stack[0], size = seed, seed, 1
        while size:
            size -= 1
            node = stack[size]
            for arc in arcs[first[node] : first[node + 1]]:
                if passable[arc] and origin[targets[arc]] < 0:
                    origin[targets[arc]], stack[size] = seed, targets[arc]
                    size += 1
    return origin


def same_state(first: EpanetVariant, second: EpanetVariant) -> bool:
    """Whether two variants start with the same heads, as nearly as two solvers' answers agree."""
    one, other = (next(SupplySolver(variant).steps()) for variant in (first, second))
    alike = np.allclose(one.pressure, other.pressure, rtol=0, atol=0.05, equal_nan=True)
    return one.converged and other.converged and alike


class SupplySolver:
    """Solves a variant as it stands."""

    def __init__(self, variant: EpanetVariant) -> None:
        self._variant = variant
        project = variant.project
        # Arc k runs along link k, and arc k + link_count against it.
        tails = project.link_ends.T.ravel()
        self._targets = project.link_ends.T[::-1].ravel()
        self._arcs = np.argsort(tails, kind="stable")
        self._first = np.searchsorted(tails[self._arcs], np.arange(project.node_count + 1))
        self._two_way = ~np.isin(project.link_types, _ONE_WAY)
        self._junction = project.node_types == NodeType.JUNCTION
        self._tank = project.node_types == NodeType.TANK
        self.elevation = project.values(Node.ELEVATION)
        lowest = self.elevation + project.values(Node.MIN_LEVEL) + _HEAD_TOLERANCE
        self._tanks, self._plain = np.flatnonzero(self._tank), is_plain(project)
        #: The scenario's `starts_open` and `emitters`; None if its steps need no audit.
        self._scenario: tuple[Bools, Floats] | None = None
        self._cubic_metres = project.scale(Node.HEAD) ** 3
        self._min_volume, self._max_volume = (
            project.raw_values(what, self._tanks) * self._cubic_metres
            for what in (Node.MIN_VOLUME, Node.MAX_VOLUME)
        )
        self._tanks_move = bool(len(self._tanks) and project.time(Time.DURATION))
        self._empty_at = np.where(self._tank, lowest, -np.inf)

    def steps(self) -> Iterator[Supply]:
        """Each step from a cold start. They end early only after one that is `UNSOLVABLE`."""
        project = self._variant.project
        with ExitStack() as shortened:
            for time, status in project.period():
                shortened.close()
                supply = self._step(time, status)
                yield supply
                if supply.status is Status.UNSOLVABLE:
                    return
                if self._tanks_move and self._tank_at_brink(supply):
                    usual = project.time(Time.HYDRAULIC_STEP)
                    shortened.callback(project.set_time, Time.HYDRAULIC_STEP, usual)
                    project.set_time(Time.HYDRAULIC_STEP, 1)

    def _tank_at_brink(self, supply: Supply) -> bool:
        """Whether a tank will be empty or full within a second."""
        tanks, minimum, maximum = self._tanks, self._min_volume, self._max_volume
        volume = self._variant.project.raw_values(Node.VOLUME, tanks) * self._cubic_metres
        inflow = supply.outflow[tanks]
        left = np.where(inflow > 0, maximum - volume, volume - minimum)
        return bool(((left > _LAST_DIGITS * maximum) & (left < np.abs(inflow))).any())

    def prepare(self) -> None:
        """Get ready for the runs of one scenario, once its changes are made."""
        project = self._variant.project
        emitters, self._scenario = project.values(Node.EMITTER), None
        if not self._plain or emitters.any():
            self._scenario = project.values(Link.INITIAL_STATUS) > 0, emitters

    def _step(self, time: int, status: Status) -> Supply:
        project, demands = self._variant.project, self._variant.demands
        demand = demands.at(time)
        shares, floating = self._stranded_inflows(demand)
        with ExitStack() as cut_back:
            for nodes, share in shares:
                cut_back.callback(demands.scale(nodes, share, inflows=True))
            if shares:
                if not time:
                    project.call("initH", COLD_START)
                _, status = project.solve_step()
            supply = self._read(time, status, demand, floating)
            accuracies = list(_FINER_ACCURACIES)
            while supply.converged and not self._follows_pressure(supply):
                status = self._solve_again(accuracies.pop(0)) if accuracies else Status.UNBALANCED
                supply = self._read(time, status, demand, floating)
        return supply

    def _follows_pressure(self, supply: Supply) -> bool:
        """Whether what is delivered is what the pressures allow."""
        allowed = supply.required * self._variant.share_delivered(supply.pressure)
        known = ~np.isnan(allowed)
        error = np.abs(allowed - supply.delivered)[known].sum()
        unserved = (supply.required - supply.delivered).sum()
        return error <= 0.01 * unserved + 1e-5 * supply.required.sum() + _FLOW_TOLERANCE

    def _solve_again(self, accuracy: float) -> Status:
        """Solve the step so that the demands must move.

        EPANET 2.2 starts each step with demands in full, and takes a whole trial to release one
        whose pressure is too low. If the flows hardly change in that trial, as in any branched
        network, it stops there. One trial at a higher demand first makes sure that they change.
        That trial also lifts the pressures a little, so a slight shortage needs a slighter rise.
        """
        variant, project = self._variant, self._variant.project
        higher = (1 + 200 * accuracy) * project.option(EngineOption.DEMAND_MULTIPLIER)
        one_trial: dict[int, float] = {EngineOption.TRIALS: 1, EngineOption.EXTRA_TRIALS: 0}
        with variant.options({EngineOption.DEMAND_MULTIPLIER: higher, **one_trial}):
            project.solve_step()
        accuracy = min(accuracy, project.option(EngineOption.ACCURACY))
        with variant.options({EngineOption.ACCURACY: accuracy}):
            return project.solve_step()[1]

    def _reach(self, seeds: Bools, along: Bools, against: Bools) -> Ints:
        passable = np.concatenate([along, against])
        return _flood(np.flatnonzero(seeds), self._first, self._arcs, self._targets, passable)

    def _stranded_inflows(self, demand: Floats) -> tuple[list[tuple[Ints, float]], Bools]:
        """The share that each island can use of inflows beyond its needs, and those islands."""
        feeds, floating = demand < 0, np.zeros(len(demand), dtype=bool)
        if not feeds.any():
            return [], floating
        is_open = self._variant.project.values(Link.STATUS) > 0
        stranded = feeds & (self._reach(~self._junction, is_open, is_open) < 0)
        if not stranded.any():
            return [], floating
        shares, islands = [], self._reach(stranded, is_open, is_open)
        for island in np.unique(islands[stranded]):
            inside = islands == island
            fed, drawn = -demand[inside & feeds].sum(), demand[inside & ~feeds].sum()
            if fed > drawn:
                shares.append((np.flatnonzero(inside & feeds), drawn / fed))
                floating |= inside
        return shares, floating

    def _read(self, time: int, status: Status, demand: Floats, floating: Bools) -> Supply:
        project = self._variant.project
        head, flow = project.values(Node.HEAD), project.values(Link.FLOW)
        is_open = project.values(Link.STATUS) > 0
        sources = np.where(self._junction, demand < 0, head > self._empty_at)
        backwards = is_open & (self._two_way | (flow < -_FLOW_TOLERANCE))
        cut_off = self._junction & (self._reach(sources, is_open, backwards) < 0)
        required = demand.clip(0)
        outflow, deficit = project.values(Node.DEMAND), project.values(Node.DEMAND_DEFICIT)
        leakage = outflow - (demand - deficit)
        leakage[~self._junction | cut_off | floating | (leakage < _FLOW_TOLERANCE / 100)] = 0
        deficit = np.where(floating, 0.0, deficit.clip(0, required))
        record = self._record(head, outflow)
        head = np.where(cut_off | floating, np.nan, head)
        pressure = (head - self.elevation) * project.specific_gravity
        return Supply(
            time=time,
            status=status,
            head=head,
            pressure=np.where(self._junction | self._tank, pressure, 0.0),
            required=required,
            delivered=np.where(cut_off, 0.0, required - deficit),
            leakage=leakage,
            outflow=np.where(cut_off, 0.0, outflow),
            cut_off=cut_off,
            flow=flow,
            record=record,
        )

    def _record(self, head: Floats, outflow: Floats) -> StepRecord | None:
        if self._scenario is None:
            return None
        project, switching = self._variant.project, self._variant.engine.recorder.switching
        error = project.get(c_double, "getstatistic", RELATIVE_ERROR)
        state = project.raw_values(Link.STATE, switching)
        setting = project.raw_values(Link.SETTING, switching)
        return StepRecord(error, head, outflow, state, setting, *self._scenario)
