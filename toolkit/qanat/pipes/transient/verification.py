"""The final check: a design's own file, simulated on two grids that the search never saw."""

from dataclasses import replace
from typing import NamedTuple

import networkx as nx
import numpy as np

from qanat.core.arrays import Floats
from qanat.pipes.transient.problem import RESERVE, SurgeProblem
from qanat.pipes.verification import Verification, verify
from qanat.results import Check, tightest, worst_first
from qanat.surge.limits import checks, inequalities
from qanat.surge.properties import Properties
from qanat.surge.result import SurgeResult
from qanat.surge.simulation import engine_notes, property_notes, report
from qanat.surge.solver import SurgeRun, SurgeSolver
from qanat.surge.system import State, System

#: The finer grid's step is at most these shares of the search's, and of the automatic one.
_OF_QUICK, _OF_AUTOMATIC = 1 / 8, 1 / 2


class SurgeVerification(NamedTuple):
    """A design, verified at the steady state and in the surge."""

    #: As `SurgeProblem.explicit` takes it.
    design: Floats
    steady: Verification
    #: The finer grid's envelopes, with the worse verdict of the two grids.
    surge: SurgeResult
    #: Each limit that fails with the reserve added, where it fails most.
    close: tuple[Check, ...]

    @property
    def valid(self) -> bool:
        """Whether every limit holds."""
        return self.surge.feasible and not self.steady.violations

    @property
    def clear(self) -> bool:
        """Whether every limit holds with the reserve in hand."""
        return self.valid and not self.close


def verify_surge(problem: SurgeProblem, design: Floats) -> SurgeVerification:
    """Verify a design.

    One grid is that which `surge.simulate` would choose, with pipes fitted to it. On the other,
    finer one no wave speed is adjusted. A peak that one of them hides, the other shows.
    """
    sizing, analysis = problem.explicit, replace(problem.analysis, time_step=None)
    design = problem.assess(design).design
    verified = verify(sizing, design)
    network, states = verified.network, {}
    options = verified.design.options[0]
    position = {name: at for at, name in enumerate(problem.system.links)}
    for loading, version in zip(sizing.study.loadings, verified.versions, strict=True):
        with loading.setup.open(verified.model, version=version) as project:
            project.solve()
            system = System.of(project, dict(network.nodes(data="elevation")))
            links = [position[name] for name in system.links]
            pipes = Properties._make(each[links] for each in problem.properties(options))
            states[loading.name] = State.of(project, pipes.wave_speed, analysis)
            notes = [*engine_notes(project), *property_notes(system, pipes)]
    _label(network, system, pipes)
    fitting = SurgeSolver(system, analysis)
    exact = SurgeSolver(system, replace(analysis, tolerance=0))
    automatic = min(map(fitting.time_step, states.values()))
    finer = min(_OF_QUICK * problem.time_step, _OF_AUTOMATIC * automatic)
    grids = _runs(fitting, states, automatic), _runs(exact, states, finer)
    usual, fine = (report(runs, network, pipes.rating) for runs in grids)
    reserved = [
        inequalities(replace(run, reserve=RESERVE), pipes.rating) for runs in grids for run in runs
    ]
    close = tightest(c for each in reserved for limit in each for c in checks(limit, ""))
    close = tuple(check for check in close if check.margin < 0)
    if close and usual.feasible and fine.feasible:
        notes.append(f"{close[0].limit} holds so narrowly that another solver may find it broken.")
    failures = {(c.limit, c.element, c.condition): c for c in usual.violations + fine.violations}
    surge = replace(
        fine,
        violations=worst_first(failures.values()),
        margins=tightest(usual.margins + fine.margins),
        notes=(*fine.notes, *notes),
    )
    return SurgeVerification(design, verified, surge, close)


def _runs(solver: SurgeSolver, states: dict[str, State], time_step: float) -> list[SurgeRun]:
    return [
        replace(run, scenario=", ".join(filter(None, (loading, run.scenario))))
        for loading, state in states.items()
        for run in solver.run(state, time_step)
    ]


def _label(network: nx.MultiDiGraph, system: System, pipes: Properties) -> None:
    """Give each pipe its wave speed and rating, so that simulating the network gives this surge."""
    edges = {name: data for *_, name, data in network.edges(keys=True, data=True)}
    for link in np.flatnonzero(system.is_pipe).tolist():
        pipe = edges[system.links[link]]
        pipe["wave_speed"] = float(pipes.wave_speed[link])
        pipe.pop("max_pressure", None)
        if not np.isnan(pipes.rating[link]):
            pipe["max_pressure"] = float(pipes.rating[link])
