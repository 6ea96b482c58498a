"""The audit of steps that were solved one at a time, as those of a what-if scenario are."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qanat.epanet.codes import LinkState, Status
from qanat.epanet.engine.audit import Finding, Kind
from qanat.epanet.engine.audited import AuditedRun, Engine
from qanat.epanet.engine.period import Period, quick_demand_nodes
from qanat.epanet.engine.supply import Supply

#: The statuses of which `AuditedRun` has more to say than its findings.
_TO_EXPLAIN = (
    Status.PUMP_FAILS,
    Status.VALVE_FAILS,
    Status.UNBALANCED,
    Status.UNSTABLE,
    Status.UNSOLVABLE,
)


def audit_steps(engine: Engine, steps: Sequence[Supply]) -> AuditedRun:
    """What the audit says of consecutive steps of one run. Each must have its `record`.

    What it finds in parts that are cut off is left out, since `Supply` puts that right.
    """
    run = engine.audit(_period(engine, steps), quick=True)
    if not run.findings:
        return run
    project, dry = run.project, np.any([np.isnan(step.head) for step in steps], axis=0)

    def counts(finding: Finding) -> bool:
        if finding.kind is Kind.EMITTER_INFLOW:
            return not dry[project.node_index[finding.element]]
        return finding.kind is not Kind.CUT_OFF

    return replace(run, findings=tuple(filter(counts, run.findings)))


def audit_instants(engine: Engine, instants: Sequence[Supply]) -> list[AuditedRun | None]:
    """What the audit says of each of these instants; None where it has nothing to say.

    They are of separate runs, which may differ only in demands, emitters and closed pipes. The
    audit takes hardly longer for many rows than for one, so the instants are checked together, and
    one by one only if that finds anything. An instant with a warning is always checked alone.
    """
    together = [each for each in instants if each.status not in _TO_EXPLAIN]
    if together and engine.auditor.audit(_period(engine, together), quick=True):
        together = []
    return [None if each in together else audit_steps(engine, [each]) for each in instants]


def _period(engine: Engine, steps: Sequence[Supply]) -> Period:
    """The steps as a quick record. A pipe that is closed in any of them counts as switching."""
    recorder, count = engine.recorder, len(steps)
    fields = zip(*(step.record for step in steps if step.record), strict=True)
    error, head, demand, state, setting, starts_open, emitters = map(np.array, fields)
    is_switching = starts_open.sum(axis=0) < count
    is_switching[recorder.switching] = True
    switching = np.flatnonzero(is_switching)
    columns = np.searchsorted(switching, recorder.switching)
    states = np.where(starts_open[:, switching], int(LinkState.OPEN), int(LinkState.CLOSED))
    settings = np.zeros(states.shape)
    states[:, columns], settings[:, columns] = state, setting * recorder.setting_scales
    nodes = quick_demand_nodes(engine.project, switching)
    # What the engine says is drawn in a part that is cut off means nothing.
    demand = np.where([np.isnan(step.head[nodes]) for step in steps], np.nan, demand[:, nodes])
    times, durations = np.array([step.time for step in steps]), np.zeros(count, dtype=np.int64)
    durations[:-1] = times[1:] - times[:-1]
    return Period(
        times=times,
        durations=durations,
        statuses=np.array([int(step.status) for step in steps]),
        relative_error=error,
        head=head,
        flow=np.array([step.flow for step in steps]),
        demand=demand,
        demand_nodes=nodes,
        deficit=np.empty((count, 0)),
        switching=switching,
        state=states,
        setting=settings,
        starts_open=starts_open[0],
        power=np.empty((count, 0)),
        pumps=switching[:0],
        emitters=emitters,
    )
