"""A sizing problem with the surge as one more constraint, simulated on a quick grid."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qanat.core.arrays import Floats, Ints
from qanat.core.errors import InputError
from qanat.pipes.problem import SizingProblem
from qanat.surge.analysis import Analysis
from qanat.surge.grid import quick_time_step
from qanat.surge.limits import inequalities
from qanat.surge.properties import Properties, pipe_properties
from qanat.surge.simulation import refuse_idle_events
from qanat.surge.solver import SurgeRun, SurgeSolver
from qanat.surge.system import State, System
from qanat.surge.wave_speed import catalog_speeds

#: A design that fails at the steady state is not simulated, and ranks below all that are.
UNSTEADY = 1e6
#: The share of each swing in pressure that a design keeps in hand. Sound grids differ by about this
#: much, so one that only just passes on ours could fail on another solver's.
RESERVE = 0.005
# A source is raised against a low surge pressure at most this many times.
_MAX_LIFTS = 3
# Solving a node takes as long as moving this many grid points.
_NODE_WORK = 30


class Assessment(NamedTuple):
    """How one design fares in the surge."""

    #: The design as `SurgeProblem.explicit` takes it.
    design: Floats
    #: The sum of all that lies beyond the limits.
    violation: float
    #: How far each limit is exceeded where it is tightest, before any margin.
    excess: Mapping[str, float]
    #: The most that a pressure falls below its floor.
    shortfall: float
    #: The rating that each pipe needs, and its greatest steady flow.
    peak: Floats
    flow: Floats


class SurgeProblem:
    """The designs of `steady`, judged also in the surge. It speaks `optimize.Problem`."""

    releases_gil = True

    def __init__(self, steady: SizingProblem, analysis: Analysis) -> None:
        if steady.study.inputs.on_demand is not None:
            raise InputError(
                "Clement's flows never occur together, so no surge can start from them",
                hint="Give the hydrants that are open as a condition, or leave out the surge",
            )
        if not analysis.events:
            raise InputError("the surge has no events to size against", hint="Add surge.events")
        if (end := max(event.end for event in analysis.events)) >= analysis.duration:
            raise InputError(
                f"the events last until {end:g} s, and the surge only {analysis.duration:g} s",
                place="key surge.duration",
                hint="Lengthen it by some wave periods, or the design would miss the worst",
            )
        self.steady, self.explicit = steady, steady.all_searched()
        self.lower, self.upper, self.integer = steady.lower, steady.upper, steady.integer
        elevations = dict(steady.study.network.nodes("elevation"))
        self.system = System.of(steady.simulators[0].project, elevations)
        # A design must stay clear of vapour pressure, and how far it falls short guides the search.
        self.analysis = replace(analysis, cavitation=False)
        self._solver = SurgeSolver(self.system, replace(self.analysis, tolerance=0, time_step=None))
        self._options = self._tabulate_options()
        #: Each limit is tightened by this much, once the final check has found the grid lenient.
        self.margins: dict[str, float] = {}
        widest = list(self._states(self.explicit.upper))
        refuse_idle_events(self._solver, widest)
        self.time_step = analysis.time_step or self._quick_time_step(widest)
        system, runs = self.system, len(widest) * len(self._solver.scenarios)
        travel = (system.length / widest[0].wave_speed)[system.is_pipe].sum()
        points = travel / self.time_step + _NODE_WORK * len(system.nodes)
        #: About how many grid-point updates one design takes.
        self.work = runs * points * analysis.duration / self.time_step

    def _quick_time_step(self, states: list[State]) -> float:
        """One step for all designs, so it suits the fastest wave that each pipe can have."""
        system, sizes, fastest = self.system, self.steady.sizes, states[0].wave_speed.copy()
        built = sizes.exists & (sizes.diameter > 0)
        fastest[sizes.links] = (self.option_speeds() * built).max(axis=1)
        longest = min(self._solver.longest_step(replace(s, wave_speed=fastest)) for s in states)
        travel = (system.length / fastest)[system.is_pipe]
        return quick_time_step(travel, longest, self.analysis.duration)

    def _tabulate_options(self) -> Properties:
        """The properties of each link, with a column for each option."""
        steady, sizes = self.steady, self.steady.sizes
        columns = [
            pipe_properties(steady.study.network, self.system, diameter, self.analysis)
            for diameter in steady.sizes.link_diameters(sizes.diameter.T)
        ]
        table = Properties._make(map(np.column_stack, zip(*columns, strict=True)))
        catalogs = {pipe.catalog for pipe in sizes.pipes}
        listed = {catalog: catalog_speeds(catalog) for catalog in catalogs if catalog is not None}
        for link, pipe in zip(sizes.links, sizes.pipes, strict=True):
            for chosen, option in enumerate(pipe.options):
                if option.row is None or pipe.catalog is None:
                    continue
                table.rating[link, chosen] = option.rating if option.rating < math.inf else np.nan
                speed = listed[pipe.catalog][option.row]
                if speed > 0 and pipe.edge[2] not in self.analysis.wave_speeds:
                    table.wave_speed[link, chosen], table.assumed[link, chosen] = speed, False
        return table

    def properties(self, options: Ints) -> Properties:
        """The wave speed and rating of each link in a design."""
        column = np.zeros(len(self.system.links), dtype=np.int64)
        column[self.steady.sizes.links] = options
        return Properties._make(table[np.arange(len(column)), column] for table in self._options)

    def option_speeds(self) -> Floats:
        """The wave speed of each option of each pipe."""
        return self._options.wave_speed[self.steady.sizes.links]

    def evaluate(self, designs: Floats, /) -> tuple[Floats, Floats]:
        """The cost of each design, and its violations summed in metres of pressure."""
        steady = self.steady
        decoded, responses = steady.respond(designs)
        values, unsteady = decoded.values, steady.violation(decoded, responses)
        violation = UNSTEADY + unsteady
        for row in np.flatnonzero(unsteady == 0):
            found = self._assess_lifted(values[row].copy())
            values[row], violation[row] = found.design, min(found.violation, UNSTEADY)
        return steady.cost(decoded, responses), violation

    def assess(self, design: Floats) -> Assessment:
        """Simulate a design. A head that is no variable is the lowest that serves in the surge."""
        return self._assess_lifted(self.steady.respond(design[None])[0].values[0])

    def _assess_lifted(self, values: Floats) -> Assessment:
        source, best = self.steady.study.source, self._assess(values)
        if source is None or source.searched:
            return best
        for _ in range(_MAX_LIFTS):
            lifted = best.design.copy()
            if best.shortfall <= 0 or lifted[source.column] >= source.max:
                break
            # More head also changes the surge a little, which the extra centimetre allows for.
            lifted[source.column] = source.rounded(lifted[source.column] + best.shortfall + 0.01)
            if self.explicit.evaluate(lifted[None])[1][0] > 0:
                break
            if (found := self._assess(lifted)).violation >= best.violation:
                break
            best = found
        return best

    def _states(self, design: Floats) -> Iterator[State]:
        """The steady state at the first instant of each loading."""
        decoded = self.explicit.vector.decode(design[None])
        speed = self.properties(decoded.options[0]).wave_speed
        for simulator in self.steady.simulators:
            yield State.of(simulator.first_instant(decoded), speed, self.analysis)

    def _runs(self, design: Floats) -> Iterator[SurgeRun]:
        for state in self._states(design):
            for run in self._solver.run(state, self.time_step):
                yield replace(run, reserve=RESERVE)

    def _assess(self, design: Floats) -> Assessment:
        rating = self.properties(self.steady.sizes.options(design)).rating
        violation, shortfall = 0.0, -math.inf
        peak, flow = np.zeros((2, len(rating)))
        excess: dict[str, float] = {}
        for run in self._runs(design):
            violation += UNSTEADY if run.failure else 0.0
            peak = np.fmax(peak, run.pipe_pressures[1])
            flow = np.maximum(flow, np.abs(run.assembly.state.flow))
            for inequality in inequalities(run, rating):
                beyond, margin = inequality.excess, self.margins.get(inequality.limit, 0.0)
                worst = float(np.fmax.reduce(beyond, initial=-math.inf))
                excess[inequality.limit] = max(worst, excess.get(inequality.limit, worst))
                violation += float(np.fmax(beyond + margin, 0).sum())
                if not inequality.upper:
                    shortfall = max(shortfall, worst + margin)
        pipes = self.steady.sizes.links
        peak += self.margins.get("surge.rating", 0.0)
        return Assessment(design, violation, excess, shortfall, peak[pipes], flow[pipes])
