"""From a network and an analysis to a checked result."""

from __future__ import annotations

import time
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from qanat import epanet
from qanat.core.arrays import Bools, Floats
from qanat.core.errors import InputError, listing, located
from qanat.epanet.codes import Count, Link, LinkType, Status
from qanat.epanet.engine.audited import AuditedModel, AuditedRun, notices
from qanat.epanet.engine.instant import open_instant
from qanat.epanet.engine.project import Project
from qanat.io.catalog import CatalogSource, read_catalog
from qanat.results import Check, tightest, worst_first
from qanat.surge import limits
from qanat.surge import result as tables
from qanat.surge.analysis import Analysis
from qanat.surge.events import CloseOutlets, OpenOutlets, OpenValves
from qanat.surge.properties import Properties, fill_roughness, pipe_properties
from qanat.surge.result import SurgeResult
from qanat.surge.scenario import find
from qanat.surge.solver import SurgeRun, SurgeSolver
from qanat.surge.steady import TRICKLE, Balance
from qanat.surge.system import State, System
from qanat.surge.wave_speed import DEFAULT_WAVE_SPEED

_NO_STEADY_STATE = (Status.UNBALANCED, Status.UNSTABLE, Status.DISCONNECTED, Status.UNSOLVABLE)
#: Metres. A smaller change of head is no surge.
_NOTABLE_SWING = 0.1
_OPENED = "Control valves open as far as their setting needs in the end, and do not regulate: {}."
_LEVEL = "Pipes are taken to leave reservoirs level, as no outlet elevation is given: {}."


def simulate(
    network: Any,
    analysis: Analysis,
    *,
    catalog: CatalogSource | None = None,
    series: Sequence[Hashable] = (),
) -> SurgeResult:
    """Simulate water hammer by the method of characteristics, from EPANET's state at time zero.

    Parameters
    ----------
    network : networkx graph or path
        The network, as a graph or an EPANET `.inp` file. It is not changed.
    analysis : Analysis
        The events, the protective devices, the limits and the grid.
    catalog : Catalog, path or DataFrame, optional
        A pipe takes its wave speed, its rating and any missing roughness from the row of its
        diameter.
    series : sequence of node ids, optional
        The nodes whose head is kept for every time step.

    Returns
    -------
    SurgeResult
        The extremes of head and pressure, and the verdict on each limit.

    Raises
    ------
    InputError
        If there is no steady state that obeys physics, or an event would do nothing.
    """
    began = time.monotonic()
    graph = epanet.load(network)
    pipes = None if catalog is None else read_catalog(catalog)
    if pipes is not None:
        fill_roughness(graph, pipes)
    model = epanet.to_model(graph)
    with AuditedModel(lambda version: open_instant(model, 0, version=version)) as engines:
        steady = engines.run()
        project, status = steady.project, Status(steady.period.statuses[0])
        _require_solution(steady, status)
        system = System.of(project, dict(graph.nodes(data="elevation")))
        properties = pipe_properties(graph, system, project.values(Link.DIAMETER), analysis, pipes)
        state = State.of(project, properties.wave_speed, analysis)
        notes = [steady.reason] if steady.reason else []
        notes += notices(steady.findings, project.unit_system, conventions=True)
        notes += [*engine_notes(project, status), *property_notes(system, properties)]
    solver = SurgeSolver(system, analysis)
    refuse_idle_events(solver, [state])
    with located(project.model.file):
        _refuse_steady_state(system, analysis, state)
    names = [series] if isinstance(series, str) else list(dict.fromkeys(series))
    watched = [find(name, system.nodes, "node", "series") for name in names]
    time_step, fit_step = solver.time_step(state), solver.longest_step(state)
    if time_step > 4 * fit_step:
        advice = f"The step is too long for the events; give a time_step of {fit_step:.2g} s."
        notes.insert(0, advice)
    runs = solver.run(state, time_step, watched)
    result = report(runs, graph, properties.rating, names)
    inputs = (project.model.file, pipes and pipes.file)
    return replace(
        result,
        engine=f"{result.engine}, from {project.engine}",
        notes=(*result.notes, *notes),
        units=project.unit_system,
        seconds=time.monotonic() - began,
        inputs=tuple(Path(each) for each in inputs if each),
    )


def report(
    runs: Sequence[SurgeRun],
    graph: nx.MultiDiGraph,
    rating: Floats,
    series: Sequence[Hashable] = (),
) -> SurgeResult:
    """Hold runs of one network against their limits, and tabulate them."""
    pairs = [(each, run.scenario) for run in runs for each in limits.inequalities(run, rating)]
    checks = [check for each, scenario in pairs for check in limits.checks(each, scenario)]
    failures = [
        Check(limit="surge.solver", condition=run.scenario, detail=run.failure)
        for run in runs
        if run.failure
    ]
    envelope, pipes = tables.node_table(runs), tables.pipe_table(runs, rating)
    return SurgeResult(
        engine="qanat surge solver",
        violations=worst_first([*failures, *(check for check in checks if check.margin < 0)]),
        margins=tightest(checks),
        notes=(
            *_duration_notes(runs[0].assembly.analysis, envelope, runs[0].assembly.time_step),
            *_cavity_notes(runs),
            _grid_note(runs[0], pipes),
            *_model_notes(runs[0]),
        ),
        network=graph,
        envelope=envelope,
        pipes=pipes,
        profile=tables.profile_table(runs),
        series=tables.series_table(runs, series),
        devices=tables.device_table(runs),
        time_step=runs[0].assembly.time_step,
        grid_points=max(len(run.assembly.ground) for run in runs),
    )


def _names(names: Sequence[Hashable], chosen: Bools) -> str:
    return listing(names[at] for at in np.flatnonzero(chosen).tolist())


def _require_solution(steady: AuditedRun, status: Status) -> None:
    system = steady.project.unit_system
    problems = [status.meaning] if status in _NO_STEADY_STATE else []
    problems += [each.describe(system) for each in steady.faults if not each.is_convention]
    if problems:
        raise InputError(
            f"there is no steady state to start from: {problems[0]}",
            file=steady.project.model.file,
            hint="Correct the model in EPANET first",
        )


def _refuse_steady_state(system: System, analysis: Analysis, state: State) -> None:
    if not system.is_pipe.any():
        raise InputError("the network has no pipes", hint="Add the pipes that carry the surge")
    pressure = (state.head - system.elevation) * system.specific_gravity
    boiling = system.is_junction & (pressure < analysis.boiling_pressure)
    if analysis.cavitation and boiling.any():
        raise InputError(
            f"the steady pressure is below vapour pressure at {_names(system.nodes, boiling)}",
            hint="Correct the model, or set cavitation = false to simulate it all the same",
        )


def refuse_idle_events(solver: SurgeSolver, states: Sequence[State]) -> None:
    """Refuse an event that would do nothing from any of the states, as it is surely a mistake."""
    system = solver.system
    balances = [Balance.of(system, state) for state in states]
    drawn = np.max([np.abs(balance.outflow) for balance in balances], axis=0)
    head = np.max([state.head for state in states], axis=0)
    for scenario in solver.scenarios:
        for event, node in scenario.at_nodes:
            name = f"{event.type} names {system.nodes[node]!r}"
            if isinstance(event, CloseOutlets) and drawn[node] < TRICKLE:
                problem = f"{name}, which draws no water in the steady state"
                raise InputError(problem, hint="Name a junction with a demand at that time")
            if isinstance(event, OpenOutlets) and head[node] <= system.elevation[node]:
                problem = f"{name}, which has no pressure in the steady state"
                raise InputError(problem, hint="Name another junction")
        for event, link in scenario.at_links:
            opens = isinstance(event, OpenValves)
            if all(balance.shut[link] != opens for balance in balances):
                raise InputError(
                    f"{event.type} names {system.links[link]!r}, which is already "
                    + ("open" if opens else "closed"),
                    hint="Change its status in the model, or name another link",
                )


def engine_notes(project: Project, status: Status = Status.OK) -> Iterator[str]:
    """What the surge leaves out of a model, and what EPANET warns of it."""
    yield from project.notes
    if status is not Status.OK:
        yield f"EPANET warns of the steady state that {status.meaning}."
    if project.count(Count.CONTROLS) + project.count(Count.RULES):
        yield "Controls and rules do not act during the surge."


def property_notes(system: System, properties: Properties) -> Iterator[str]:
    """What was assumed of the pipes."""
    if properties.assumed.any():
        yield (
            f"No wave speed is given for {_names(system.links, properties.assumed)}, so "
            f"{DEFAULT_WAVE_SPEED:g} m/s is assumed."
        )
    if properties.unlisted.any():
        names = _names(system.links, properties.unlisted)
        yield f"The catalogue has no pipe of the diameter of {names}."


def _duration_notes(analysis: Analysis, envelope: Any, time_step: float) -> Iterator[str]:
    """Signs that the simulation ends before the worst of the surge."""
    if not analysis.events:
        yield "There is no event, so the pressures are those of the steady state."
        return
    last = max(event.end for event in analysis.events)
    ending = np.zeros(len(envelope), bool)
    for which in ("max", "min"):
        swing = (envelope[f"{which}_head_m"] - envelope["initial_head_m"]).abs()
        late = envelope[f"{which}_time_s"] > analysis.duration - 1.5 * time_step
        ending |= (late & (swing > _NOTABLE_SWING)).to_numpy()
    if last >= analysis.duration:
        yield (
            f"The events last until {last:g} s and the simulation only {analysis.duration:g} s, so "
            "the worst of the surge may be missing. Lengthen the duration."
        )
    elif ending.any():
        yield (
            f"The head at {_names(envelope.index, ending)} reaches a new extreme as the simulation "
            "ends, so a worse one may follow. Lengthen the duration."
        )


def _cavity_notes(runs: Sequence[SurgeRun]) -> Iterator[str]:
    system, analysis = runs[0].assembly.system, runs[0].assembly.analysis
    boiling = analysis.boiling_pressure + 1e-6
    pipes = np.any([run.pipe_pressures[0] < boiling for run in runs], axis=0)
    nodes = np.any([run.node_pressures[0] < boiling for run in runs], axis=0)
    if pipes.any():
        place = f"in {_names(system.links, pipes)}"
    elif nodes.any():
        place = f"at {_names(system.nodes, nodes)}"
    else:
        return
    if analysis.cavitation:
        yield (
            f"Vapour pressure is reached and the water column parts {place}. The peaks that follow "
            "a cavity's collapse are estimates."
        )
    else:
        yield f"Vapour pressure is reached {place}; the heads that follow are not physical."


def _grid_note(run: SurgeRun, pipes: Any) -> str:
    largest = pipes["adjustment"].abs().max()
    adjusted = (
        f"wave speeds adjusted by up to {largest:.2%}" if largest else "no wave speed adjusted"
    )
    note = f"The time step is {run.assembly.time_step:.3g} s, with {adjusted}."
    for kind in ("interpolated", "rigid"):
        if len(names := pipes.index[pipes["grid"] == kind]):
            note += f" {kind.capitalize()} pipes: {listing(names)}."
    return note


def _model_notes(run: SurgeRun) -> Iterator[str]:
    system, state, balance = run.assembly.system, run.assembly.state, run.assembly.balance
    kinds = system.link_types
    regulators = (kinds > LinkType.PUMP) & (kinds != LinkType.TCV) & (state.setting != 0)
    links = np.arange(len(kinds))
    opened = np.isin(links, [link for _, link in state.opened])
    curveless = np.isin(links, [k for k, curve in system.pump_curves.items() if curve is None])
    unpressed = (balance.outflow >= TRICKLE) & (state.head <= system.elevation)
    unknown = np.zeros(len(system.nodes), bool)
    unknown[system.ends[system.is_pipe]] = True
    for names, chosen, note in (
        (system.links, regulators, "Control valves keep their steady opening: {}."),
        (system.links, opened & (kinds != LinkType.TCV), _OPENED),
        (system.links, curveless, "Pumps of constant power get a one-point head curve: {}."),
        (system.nodes, unpressed & system.is_junction, "Demands without pressure stay fixed: {}."),
        (system.nodes, unknown & np.isinf(system.elevation), _LEVEL),
    ):
        if chosen.any():
            yield note.format(_names(names, chosen))
