"""Simulating one analysis on many designs of a network, with arrays in and arrays out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qanat.core.arrays import Floats, Ints
from qanat.core.errors import InputError, listing
from qanat.surge import friction, records
from qanat.surge.analysis import Analysis
from qanat.surge.assembly import Assembly, water_power
from qanat.surge.events import TripPumps, change_time
from qanat.surge.grid import choose_time_step
from qanat.surge.scenario import ScenarioEvents, find_junction
from qanat.surge.steady import Balance
from qanat.surge.system import State, System

#: The most values that time series may hold, and the most steps.
MAX_SERIES_VALUES = 20_000_000
MAX_STEPS = 100_000_000
#: The kernel returns after about this many updates, so that Ctrl-C is heard.
_UPDATES_AT_ONCE = 100_000_000
_STEPS_PER_CHANGE = 20
#: The step, in seconds, that serves for a sudden change unless a pipe beside it is very short.
_SUDDEN_STEP = 0.005


@dataclass(frozen=True, eq=False)
class SurgeRun:
    """One scenario, simulated. Its assembly holds the extremes that each record reached."""

    scenario: str
    assembly: Assembly
    #: The head at each watched node, a row for each step from time zero.
    series: Floats
    #: The share by which pressures overstate each swing from the steady state.
    reserve: float = 0.0

    def _overstated(self, extreme: Floats, steady: Floats) -> Floats:
        return extreme + self.reserve * (extreme - steady)

    def at_nodes(self, field: str) -> Floats:
        """A field of `records.NODE`, for the network's own nodes."""
        return self.assembly.nodes[field][: len(self.assembly.system.nodes)]

    @cached_property
    def node_pressures(self) -> tuple[Floats, Floats]:
        """The lowest and highest pressure at each junction; NaN at other nodes."""
        system, steady = self.assembly.system, self.assembly.state.head
        ground = np.where(system.is_junction, system.elevation, np.nan)
        low = self._overstated(self.at_nodes("low"), steady) - ground
        high = self._overstated(self.at_nodes("high"), steady) - ground
        return low * system.specific_gravity, high * system.specific_gravity

    @cached_property
    def pipe_pressures(self) -> tuple[Floats, Floats]:
        """The lowest and highest pressure along each link; NaN where it is not an open pipe."""
        assembly = self.assembly
        elastic = assembly.wet[assembly.grid.reaches > 0]
        extremes = np.full((2, len(assembly.system.links)), np.nan)
        for extreme, side, row, pick in zip(
            extremes, ("low", "high"), (2, 1), (np.minimum, np.maximum), strict=True
        ):
            at_nodes = self._overstated(assembly.nodes[side], assembly.steady_node_head)
            at_ends = at_nodes[assembly.ends[assembly.wet]] - assembly.end_elevations[assembly.wet]
            along = self._overstated(assembly.points[row], assembly.steady_head) - assembly.ground
            extreme[assembly.wet] = pick(*at_ends.T)
            extreme[elastic] = pick.reduceat(along, assembly.first_points)
        low, high = extremes * assembly.system.specific_gravity
        return low, high

    def device_volumes(self) -> tuple[Floats, Floats]:
        """The least and most that each device holds: gas if it is closed, and otherwise water.

        What a relief valve holds is the water that it has let out.
        """
        links = self.assembly.links[self.assembly.device_links]
        gas = np.isin(links["kind"], (records.VESSEL, records.AIR_VALVE))
        stored = np.array([links["min_stored"], links["max_stored"]])
        minimum, maximum = links["volume"] + np.where(gas, -stored[::-1], stored)
        return minimum, maximum

    @property
    def failure(self) -> str:
        """Why the run cannot be trusted, if it cannot."""
        assembly = self.assembly
        for cluster in assembly.clusters[assembly.clusters["unsolved_time"] > 0]:
            members = assembly.members[cluster["first_member"] : cluster["end_member"]]
            names = [assembly.system.nodes[at] for at in members if at < len(assembly.system.nodes)]
            place = f"around {listing(names)} " if names else ""
            return f"the equations {place}did not converge at {cluster['unsolved_time']:.4g} s"
        return "" if np.isfinite(assembly.waves).all() else "the heads overflowed"


class SurgeSolver:
    """An analysis bound to a network. It pickles, and runs outside the interpreter."""

    def __init__(self, system: System, analysis: Analysis) -> None:
        self.system, self.analysis = system, analysis
        self.scenarios = [ScenarioEvents.of(*each, system) for each in analysis.scenarios.items()]
        nodes = [find_junction(device.node, system, device.type) for device in analysis.devices]
        #: The junction of each device.
        self.device_nodes: Ints = np.array(nodes, dtype=np.int64)

    def longest_step(self, state: State) -> float:
        """The longest time step that follows every event."""
        system, balance = self.system, Balance.of(self.system, state)
        travel = np.where(system.is_pipe, system.length / state.wave_speed, math.inf)
        longest = math.inf
        for scenario in self.scenarios:
            changes = [(event.points(), [node]) for event, node in scenario.at_nodes]
            for event, link in scenario.at_links:
                power = water_power(system, balance, link)
                points = event.run_down(power) if isinstance(event, TripPumps) else event.points()
                changes.append((points, system.ends[link].tolist()))
            for points, nodes in changes:
                beside = travel[np.isin(system.ends, nodes).any(axis=1)]
                sudden = min(beside.min(initial=math.inf) / 2, _SUDDEN_STEP)
                longest = min(longest, max(change_time(points) / _STEPS_PER_CHANGE, sudden))
        return longest

    def time_step(self, state: State) -> float:
        """The analysis's own time step, or else the longest that suits the events and the pipes."""
        analysis, pipes = self.analysis, self.system.is_pipe
        if analysis.time_step is not None:
            return analysis.time_step
        travel = self.system.length[pipes] / state.wave_speed[pipes]
        longest = self.longest_step(state)
        return choose_time_step(travel, longest, analysis.duration, analysis.tolerance)

    def run(self, state: State, time_step: float, watched: Sequence[int] = ()) -> list[SurgeRun]:
        """Simulate every scenario, recording the head at the `watched` nodes."""
        steps = math.ceil(self.analysis.duration / time_step - 1e-9)
        if steps > MAX_STEPS or steps * len(watched) * len(self.scenarios) > MAX_SERIES_VALUES:
            raise InputError(
                f"{steps:,} time steps with {len(watched):,} series are too many",
                hint="Shorten the duration, lengthen time_step, or ask for fewer series",
            )
        runs, nodes = [], self.device_nodes
        for scenario in self.scenarios:
            assembly = Assembly(self.system, self.analysis, scenario, nodes, state, time_step)
            follow = friction.sets_water_going(scenario)
            series = _step_through(assembly, steps, np.array(watched, dtype=np.int64), follow)
            runs.append(SurgeRun(scenario.name, assembly, series))
        return runs


def _step_through(assembly: Assembly, steps: int, watched: Ints, follow_flow: bool) -> Floats:
    from qanat.surge import kernel

    series = np.empty((steps + 1 if len(watched) else 1, len(watched)))
    series[0] = assembly.state.head[watched]
    work = assembly.points.shape[1] + 20 * len(assembly.nodes) + 100 * len(assembly.links)
    stride = _UPDATES_AT_ONCE // work + 1
    if follow_flow:
        stride = min(stride, steps // friction.UPDATES + 1)
    for first in range(1, steps + 1, stride):
        if follow_flow and first > 1:
            friction.follow_flow(assembly, first - 1)
        kernel.advance(
            first,
            min(first + stride - 1, steps),
            float(assembly.time_step),
            assembly.waves,
            assembly.points,
            bool(assembly.analysis.cavitation),
            assembly.pipes,
            assembly.nodes,
            assembly.links,
            assembly.clusters,
            assembly.members,
            assembly.matrix,
            assembly.drives,
            assembly.curves,
            assembly.settings,
            watched,
            series,
        )
    return series
