"""One scenario in one version of EPANET: its steps, their audit and their measures."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from qanat.core.arrays import Floats
from qanat.core.graphs import labels
from qanat.core.units import HOUR
from qanat.epanet.codes import LinkType, NodeType, Status
from qanat.epanet.engine.audit import Finding, Kind
from qanat.epanet.engine.audited import AuditedRun, merged
from qanat.epanet.engine.supply import Supply, SupplySolver
from qanat.epanet.engine.supply_audit import audit_instants, audit_steps
from qanat.epanet.engine.variant import EpanetVariant
from qanat.whatif.changes.elements import Elements
from qanat.whatif.changes.epanet import FireFlow
from qanat.whatif.scenarios.families import Scenario
from qanat.whatif.simulators.base import FAILED, FAILS_AUDIT, NOT_CONVERGED, OK, Row
from qanat.whatif.simulators.fire import available_flow

if TYPE_CHECKING:
    import pandas as pd

#: Steps are audited this many at a time, so that a long period is never held whole.
_AUDITED_AT_ONCE = 500


class Hydraulics:
    """One EPANET scenario as your own measure gets it: a row for each time step, in SI."""

    def __init__(
        self, steps: Sequence[Supply], nodes: Sequence[Hashable], links: Sequence[Hashable]
    ) -> None:
        self._steps, self._nodes, self._links = steps, nodes, links

    def _table(self, field: str, names: Sequence[Hashable]) -> pd.DataFrame:
        import pandas as pd

        times = pd.Index([step.time for step in self._steps], name="time_s")
        values = np.array([getattr(step, field) for step in self._steps])
        return pd.DataFrame(values, times, labels(names, None))

    @cached_property
    def pressures(self) -> pd.DataFrame:
        """The pressure at each node; NaN where it is cut off."""
        return self._table("pressure", self._nodes)

    @cached_property
    def heads(self) -> pd.DataFrame:
        """The head at each node; NaN where it is cut off."""
        return self._table("head", self._nodes)

    @cached_property
    def demands(self) -> pd.DataFrame:
        """What the consumers at each node want."""
        return self._table("required", self._nodes)

    @cached_property
    def delivered(self) -> pd.DataFrame:
        """What they get."""
        return self._table("delivered", self._nodes)

    @cached_property
    def flows(self) -> pd.DataFrame:
        """The flow in each link."""
        return self._table("flow", self._links)


@dataclass
class ScenarioRun:
    """What one version makes of a scenario."""

    row: Row = field(default_factory=lambda: {"status": OK})
    #: The steps, if they were asked for.
    solution: Hydraulics | None = None
    findings: tuple[Finding, ...] = ()
    #: What is worth knowing although the row stands, a sentence each.
    warnings: list[str] = field(default_factory=list)
    #: As in `AuditedRun.doubts`.
    doubts: dict[str, str] = field(default_factory=dict)
    #: Its only step, while that waits for `OpenModel.finish` to audit it.
    unaudited: Supply | None = None

    def enter(self, audited: AuditedRun | None) -> None:
        """Add what the audit says of some of its steps."""
        self.unaudited = None
        if audited:
            self.findings = merged([*self.findings, *audited.findings])
            self.doubts = audited.doubts() | self.doubts
            self.warnings += [f"EPANET warns that {each}." for each in audited.warnings()]


class OpenModel:
    """The open model of one worker, and the arithmetic of its measures."""

    def __init__(self, variant: EpanetVariant, pressure: float, own_limits: Floats) -> None:
        project = variant.project
        self.variant, self.solver = variant, SupplySolver(variant)
        self._pressure = pressure
        self.nodes, self.links = project.nodes, project.links
        self._always_judged = ~np.isnan(own_limits)
        self._limits = np.where(self._always_judged, own_limits, pressure)
        self._limit_heads = self.solver.elevation + self._limits / project.specific_gravity
        self._junction = project.node_types == NodeType.JUNCTION
        self._pumps = np.flatnonzero(project.link_types == LinkType.PUMP)
        self._pump_ends = project.link_ends[self._pumps].T

    def run(self, scenario: Scenario, elements: Elements, *, keep_steps: bool) -> ScenarioRun:
        """Solve and audit one scenario."""
        run = self.begin(scenario, elements, keep_steps=keep_steps)
        self.finish([run])
        return run

    def begin(self, scenario: Scenario, elements: Elements, *, keep_steps: bool) -> ScenarioRun:
        """Make a scenario's changes, solve it, and take the changes back. `finish` must follow."""
        run, variant, fire = ScenarioRun(), self.variant, None
        try:
            for change in scenario.changes:
                if isinstance(change, FireFlow):
                    fire = change
                else:
                    change.apply_epanet(variant, change.targets(elements))
            self.solver.prepare()
            steps: Iterable[Supply] = self.solver.steps()
            fire_row: Row = {}
            if fire is not None:
                hydrants = variant.nodes(fire.targets(elements))
                step, fire_row = available_flow(
                    variant, self.solver, hydrants, fire, self._pressure
                )
                steps = [step]
            steps = self._audited(steps, run)
            if keep_steps:
                steps = list(steps)
                run.solution = Hydraulics(steps, self.nodes, self.links)
            measures = self._measure(steps)
            if run.row["status"] != FAILED:
                run.row |= measures | fire_row
            return run
        finally:
            variant.restore()

    def finish(self, runs: Sequence[ScenarioRun]) -> None:
        """Audit the instants that wait for it, all at once, and give each run its verdict."""
        if waiting := [(run, run.unaudited) for run in runs if run.unaudited]:
            audits = audit_instants(self.variant.engine, [step for _, step in waiting])
            for (run, _), audited in zip(waiting, audits, strict=True):
                run.enter(audited)
        for run in runs:
            self._judge(run)

    def _audited(self, steps: Iterable[Supply], run: ScenarioRun) -> Iterator[Supply]:
        """The steps, with what the engine and the audit say of them entered in `run`."""
        part: list[Supply] = []
        for step in steps:
            if step.status is Status.UNSOLVABLE or not (step.converged or run.row["status"] != OK):
                when = f" at {step.time / HOUR:g} h" if step.time else ""
                status = FAILED if step.status is Status.UNSOLVABLE else NOT_CONVERGED
                run.row |= {"status": status, "detail": step.status.meaning + when}
                run.doubts["convergence"] = "does not converge"
            if len(part) == _AUDITED_AT_ONCE:
                self._audit(part, run)
                part = part[-1:]
            part.append(step)
            yield step
        if len(part) == 1 and not part[0].time and part[0].record and self.variant.keeps_laws:
            run.unaudited = part[0]
        else:
            self._audit(part, run)

    def _audit(self, steps: Sequence[Supply], run: ScenarioRun) -> None:
        if steps[0].record:
            run.enter(audit_steps(self.variant.engine, steps))

    def _judge(self, run: ScenarioRun) -> None:
        system = self.variant.project.unit_system
        for finding in run.findings:
            if finding.kind in (Kind.HEAD_GAIN, Kind.IDLE_PUMP):
                run.warnings.append(f"At {finding.describe(system)}.")
                continue
            # The other version can keep emitters from drawing water in.
            run.doubts.setdefault("fault", f"fails the audit at {finding.describe(system)}")
            if run.row["status"] == OK:
                run.row |= {"status": FAILS_AUDIT, "detail": finding.describe(system)}

    def _measure(self, steps: Iterable[Supply]) -> Row:
        """The measures of a run. Each step counts for as long as it holds."""
        below, cut_off = np.zeros((2, len(self.nodes)), dtype=bool)
        row: Row = {}
        lowest, rates, times = math.inf, [], []
        for step in steps:
            judged = (step.required > 0) | self._always_judged
            cut_off |= judged & step.cut_off
            below |= judged & (step.pressure < self._limits)
            pressures = np.where(judged & ~np.isnan(step.pressure), step.pressure, np.inf)
            if pressures[node := pressures.argmin()] < lowest:
                lowest = row["min_pressure_m"] = float(pressures[node])
                row |= {
                    "min_pressure_node": str(self.nodes[node]),
                    "min_pressure_time_s": step.time,
                }
            unserved = (step.required - step.delivered).sum()
            rates.append((unserved, step.leakage.sum(), *self._powers(step)))
            times.append(step.time)
        weights = np.diff(times, append=times[-1]) / times[-1] if times[-1] else np.ones(1)
        unserved, leakage, spare, available = (weights[:, None] * rates).sum(axis=0).tolist()
        return row | {
            "unserved_demand_m3s": unserved,
            "unserved_volume_m3": unserved * times[-1],
            "nodes_below_limit": int((below | cut_off).sum()),
            "nodes_cut_off": int(cut_off.sum()),
            "todini_index": spare / available if available > 0 and lowest < math.inf else None,
            "leakage_m3s": leakage,
        }

    def _powers(self, step: Supply) -> tuple[float, float]:
        """Todini's terms: the power that consumers get, and that enters, above what they need."""
        known = ~np.isnan(step.head)
        head = np.where(known, step.head, 0.0)
        delivered = np.where(known, step.delivered, 0.0)
        needed = (delivered * self._limit_heads).sum()
        # Reservoirs, tanks and inflows; a tank that fills takes power out.
        fed = np.where(self._junction, (-step.outflow).clip(0), -step.outflow)
        inlet, outlet = head[self._pump_ends]
        pumped = (step.flow[self._pumps] * (outlet - inlet)).sum()
        return (delivered * head).sum() - needed, (fed * head).sum() + pumped - needed
