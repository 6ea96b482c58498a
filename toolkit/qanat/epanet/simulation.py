"""Running a model once, for people."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import networkx as nx
import numpy as np

from qanat.core.arrays import Floats
from qanat.core.graphs import labelled_table, labels
from qanat.epanet import adapter
from qanat.epanet.codes import Link, LinkType, Node, Status, Time
from qanat.epanet.engine.audit import Finding
from qanat.epanet.engine.audit.findings import when
from qanat.epanet.engine.audited import AuditedModel, Engine, merged, notices
from qanat.epanet.engine.period import Period
from qanat.epanet.engine.project import Project
from qanat.epanet.friction import Friction
from qanat.io.files import PathLike
from qanat.results import Check, Result, pressure_range

if TYPE_CHECKING:
    import pandas as pd

#: The most numbers in a table over time. A longer run is sampled less often.
_MAX_SAMPLES = 2_000_000
#: Reading the results of this many elements times steps takes as long as compiling a loop for it.
_WORTH_COMPILING = 100_000
#: After these, the numbers are not a solution of the network.
_FAILURES = (Status.UNBALANCED, Status.UNSOLVABLE)
_OF_NODES, _OF_LINKS = ("heads", "pressures", "demands"), ("flows", "velocities")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Simulation(Result):
    """The hydraulic results of an EPANET run at the model's own settings, in SI.

    It is not `feasible` if a step has no solution, or if the results break physics in both versions
    of EPANET; `violations` then says where and when.

    Attributes
    ----------
    network : networkx.MultiDiGraph
        The network that was run.
    nodes, links : pandas.DataFrame
        A row for each element: its state at the start, and its extremes over every hydraulic step.
        Each column's name ends with its unit.
    heads, pressures, demands : pandas.DataFrame
        A row for each reporting time in seconds, and a column for each node: in m, m of water and
        m³/s.
    flows, velocities : pandas.DataFrame
        The same for each link, in m³/s and m/s.
    """

    kind: ClassVar[str] = "simulation"

    network: nx.MultiDiGraph
    nodes: pd.DataFrame
    links: pd.DataFrame
    heads: pd.DataFrame
    pressures: pd.DataFrame
    demands: pd.DataFrame
    flows: pd.DataFrame
    velocities: pd.DataFrame

    def headline(self) -> str:
        if any(check.limit == "engine" for check in self.violations):
            return "EPANET finds no solution at some times"
        if not self.feasible:
            return "EPANET's results are not physically possible"
        return pressure_range(self.nodes[self.nodes["type"] == "junction"], self.units)

    def tables(self) -> dict[str, pd.DataFrame]:
        names = ("nodes", "links", *_OF_NODES, *_OF_LINKS)
        return {f"{name}.csv": getattr(self, name) for name in names}


class _Summary:
    """What is kept of a run in one version, which is recorded a part at a time."""

    def __init__(self, engine: Engine, every: int) -> None:
        self.project = project = engine.project
        self._interval = every * project.time(Time.REPORT_STEP)
        self._due, self._done = project.time(Time.REPORT_START), -1
        self.samples: dict[int, dict[str, Floats]] = {}
        self.warnings: dict[Status, list[int]] = {}
        self.first: dict[str, Floats] = {}
        self.minimum: dict[str, Floats] = {}
        self.maximum: dict[str, Floats] = {}
        self.findings: tuple[Finding, ...] = ()
        self.doubts: dict[str, str] = {}
        for period in engine.recorder.parts():
            run = engine.audit(period)
            self.findings = merged([*self.findings, *run.findings])
            self.doubts = run.doubts() | self.doubts
            self._add(period)

    def _add(self, period: Period) -> None:
        project = self.project
        is_pump = project.link_types == LinkType.PUMP
        diameter = np.where(is_pump, np.inf, project.values(Link.DIAMETER))
        friction = Friction(project.headloss, project.flow_units)
        tables = {
            "heads": period.head,
            "pressures": (period.head - project.values(Node.ELEVATION)) * project.specific_gravity,
            "demands": period.demand,
            "flows": period.flow,
            "velocities": friction.velocity(period.flow, diameter),
        }
        for name, table in tables.items():
            table[period.statuses == Status.UNSOLVABLE] = np.nan
            first = self.first.setdefault(name, table[0].copy())
            self.minimum[name] = np.fmin(np.fmin.reduce(table), self.minimum.get(name, first))
            self.maximum[name] = np.fmax(np.fmax.reduce(table), self.maximum.get(name, first))
        self.first.setdefault("open", period.is_open[0].astype(float))
        for row in np.flatnonzero(period.times > self._done):
            self._done = moment = int(period.times[row])
            if (status := Status(period.statuses[row])) is not Status.OK:
                self.warnings.setdefault(status, []).append(moment)
            if moment >= self._due:
                self.samples[moment] = {name: table[row].copy() for name, table in tables.items()}
                self._due += self._interval

    def violations(self) -> Iterator[Check]:
        for status, at in self.warnings.items():
            if status in _FAILURES:
                yield Check(limit="engine", condition=when(at[0], len(at)), detail=status.meaning)
        for each in self.findings:
            if each.is_fault and not each.is_convention:
                yield each.check(system=self.project.unit_system)

    def notes(self) -> Iterator[str]:
        system = self.project.unit_system
        yield from self.project.notes
        for status, at in self.warnings.items():
            if status not in _FAILURES:
                yield f"EPANET warns that {status.meaning}, {when(at[0], len(at))}."
        yield from notices(self.findings, system, conventions=True)


def simulate(network: nx.Graph | PathLike | Any) -> Simulation:
    """Run a network in EPANET at its own settings, and audit the results.

    Where the results of one version of EPANET break physics, those of the other are given, with a
    note. Water quality is not simulated.

    Parameters
    ----------
    network : networkx graph, path or wntr model
        The network. It is not changed.

    Returns
    -------
    Simulation
        Heads, pressures, demands, flows and velocities, in SI.

    Raises
    ------
    InputError
        If the network cannot be used.
    """
    started = time.monotonic()
    graph = adapter.load(network)
    model, times = adapter.to_model(graph), graph.graph["times"]
    size = max(len(graph), graph.number_of_edges())
    compiled = size * (1 + times["duration"] / max(times["hydraulic_step"], 1)) > _WORTH_COMPILING
    with AuditedModel(
        lambda version: Project(model, compiled=compiled, version=version)
    ) as engines:
        reports = times["duration"] / engines.project.time(Time.REPORT_STEP)
        every = max(math.ceil(reports * size / _MAX_SAMPLES), 1)

        def attempt(engine: Engine) -> tuple[_Summary, dict[str, str]]:
            summary = _Summary(engine, every)
            return summary, summary.doubts

        summary, reason = engines.best(attempt)
        tables = _tables(graph, summary)
    notes = [*filter(None, [reason]), *summary.notes()]
    if every > 1:
        notes.append(f"The tables over time hold one reporting time in {every}, to stay small.")
    file = graph.graph.get("file")
    return Simulation(
        engine=summary.project.engine,
        violations=tuple(summary.violations()),
        notes=tuple(notes),
        units=summary.project.unit_system,
        seconds=time.monotonic() - started,
        inputs=(Path(file),) if file else (),
        network=graph,
        **tables,
    )


def _tables(graph: nx.MultiDiGraph, summary: _Summary) -> dict[str, pd.DataFrame]:
    import pandas as pd

    project, first = summary.project, summary.first
    minimum, maximum = summary.minimum, summary.maximum
    kinds = {name: kind for *_, name, kind in graph.edges(keys=True, data="type")}
    start, end = project.link_ends.T
    nodes = {
        "type": [graph.nodes[name]["type"] for name in project.nodes],
        "elevation_m": project.values(Node.ELEVATION),
        "demand_m3s": first["demands"],
        "head_m": first["heads"],
        "pressure_m": first["pressures"],
        "min_pressure_m": minimum["pressures"],
        "max_pressure_m": maximum["pressures"],
    }
    links = {
        "type": [kinds[name] for name in project.links],
        "from": [project.nodes[index] for index in start],
        "to": [project.nodes[index] for index in end],
        "status": np.where(first["open"] > 0, "open", "closed"),
        "flow_m3s": first["flows"],
        "velocity_ms": first["velocities"],
        "headloss_m": first["heads"][start] - first["heads"][end],
        "min_flow_m3s": minimum["flows"],
        "max_flow_m3s": maximum["flows"],
        "max_velocity_ms": maximum["velocities"],
    }
    tables = {
        "nodes": labelled_table(nodes, project.nodes),
        "links": labelled_table(links, project.links),
    }
    times = pd.Index(list(summary.samples), name="time_s")
    for name in (*_OF_NODES, *_OF_LINKS):
        columns = labels(project.nodes if name in _OF_NODES else project.links, None)
        values = np.array([state[name] for state in summary.samples.values()])
        tables[name] = pd.DataFrame(values.reshape(len(times), len(columns)), times, columns)
    return tables
