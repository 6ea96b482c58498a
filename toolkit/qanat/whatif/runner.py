"""A what-if study from its arguments to its result."""

import os
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

import networkx as nx

from qanat import epanet, swmm
from qanat.core.errors import InputError
from qanat.core.inputs import NON_NEGATIVE, Input, Pressure, Seconds
from qanat.io.files import PathLike, refuse_overwrite
from qanat.io.inp.kinds import detect, engine_of
from qanat.optimize import Search
from qanat.optimize.search import Tracker
from qanat.whatif.batch import ScenarioEvaluator
from qanat.whatif.changes.base import Names, as_names, measured
from qanat.whatif.changes.elements import Elements
from qanat.whatif.checkpoint import CHECKPOINT, SAVED_LATER, TABLE, RowCheckpoint
from qanat.whatif.plan import BatchPlan, plan
from qanat.whatif.result import WhatIf
from qanat.whatif.scenarios.families import Scenarios, ScenarioSource
from qanat.whatif.simulators.base import ENDED_EARLY, OK, Measure, Simulator


@dataclass(frozen=True, kw_only=True)
class Limits(Input):
    """What counts as full service in an EPANET model.

    Parameters
    ----------
    min_pressure : float or str, optional
        The pressure that consumers need, in m of water. By default it is the model's required
        pressure, or else 20 psi.
    """

    min_pressure: Annotated[Pressure, NON_NEGATIVE] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.min_pressure is not None:
            # A checkpoint's fingerprint holds this number as text, where 20 and 20.0 differ.
            object.__setattr__(self, "min_pressure", float(self.min_pressure))


def run(
    network: nx.Graph | PathLike,
    scenarios: ScenarioSource,
    limits: Limits | None = None,
    *,
    period: bool = False,
    at: Seconds | str | None = None,
    groups: Mapping[str, Names] | None = None,
    measures: Mapping[str, Measure] | None = None,
    search: Search | None = None,
    out: PathLike | None = None,
    resume: bool = False,
) -> WhatIf:
    """Simulate each scenario on an EPANET or SWMM model, and rank them against the baseline.

    Parameters
    ----------
    network : networkx graph or path
        The model, which is not changed.
    scenarios : Scenario, Scenarios or a list of them
        What to simulate. All are checked before the first one runs.
    limits : Limits, optional
        What counts as full service in an EPANET model.
    period : bool
        Simulate an EPANET model's whole duration instead of one instant. SWMM always does.
    at : float or str, optional
        The instant: in s, with a unit such as `"18 h"`, or `"peak"` for the highest total demand.
        By default it is the start.
    groups : mapping of str to ids, optional
        Names for lists of ids or tags, which changes may then use.
    measures : mapping of str to callable, optional
        Further columns. Each function gets the solution of a scenario, and returns a number.
    search : Search, optional
        The workers or executor, a limit on the time or on the number of scenarios, and `cancel`.
    out : path, optional
        A folder to which rows are written as they come. An unfinished run of the same study in
        that folder goes on where it stopped.
    resume : bool
        Insist on going on from the rows in `out`, and refuse rows of another study. A finished
        study needs it, and so does one with `measures`, whose code cannot be compared.

    Returns
    -------
    WhatIf
        A row for each scenario, worst first, and the baseline.
    """
    tracker = Tracker(search or Search())
    graph = load(network)
    elements = Elements(graph, {name: as_names(ids) or () for name, ids in (groups or {}).items()})
    simulator = _simulator(graph, elements, limits or Limits(), period, at, measures or {})
    scenarios = Scenarios(scenarios)
    study = plan(simulator, scenarios, graph.graph.get("file"))
    inputs = tuple(Path(file) for file in (graph.graph.get("file"), *scenarios.files) if file)
    folder = None if out is None else Path(out)
    if folder is not None:
        for name in (TABLE, CHECKPOINT, *SAVED_LATER):
            refuse_overwrite(folder / name, inputs)
    with closing(RowCheckpoint(folder, inputs, study.columns)) as checkpoint:
        notes = _resume_or_reset(checkpoint, study, folder, resume, bool(measures))
        ScenarioEvaluator(simulator, tracker, study, checkpoint).complete(scenarios)
        rows = checkpoint.finish(study.ranking)
    if study.baseline["status"] != OK:
        notes.append(f"The baseline itself is in doubt: {study.baseline['detail']}.")
    if warned := study.baseline.get("warnings"):
        notes.append(f"Of the baseline: {warned}")
    if "warnings" in study.columns and (count := rows.count_above("warnings", "")):
        notes.append(f"See the column `warnings`, which is filled in {count:,} of the ranked rows.")
    if count := rows.statuses().get(ENDED_EARLY, 0):
        notes.append(
            f"{count:,} of the rows come from qanat 0.1.0, which ended each run before the storm "
            "had passed. They may hide a flood, so they have no rank; delete scenarios.sqlite to "
            "compute them again."
        )
    if len(rows) < study.total:
        notes.append("The study is unfinished." + (" Run it again to go on." if folder else ""))
    return WhatIf(
        engine=simulator.engine,
        units=simulator.units,
        notes=(*simulator.notes, *notes),
        seconds=tracker.seconds,
        inputs=inputs,
        network=graph,
        baseline=study.baseline,
        settings=simulator.settings,
        total=study.total,
        evaluations=tracker.evaluations,
        seed=tracker.search.seed,
        _rows=rows,
    )


def load(network: nx.Graph | PathLike) -> nx.MultiDiGraph:
    """A private graph of a model of either engine."""
    if isinstance(network, str | os.PathLike):
        is_swmm = detect(network) == "swmm"
    else:
        is_swmm = isinstance(network, nx.Graph) and engine_of(network) == "swmm"
    return swmm.load(network) if is_swmm else epanet.load(network)


def _simulator(
    graph: nx.MultiDiGraph,
    elements: Elements,
    limits: Limits,
    period: bool,
    at: float | str | None,
    measures: Mapping[str, Measure],
) -> Simulator:
    for name, measure in measures.items():
        if not (isinstance(name, str) and callable(measure)):
            raise InputError(
                f"the measure {name!r} is {measure!r}", hint="Give a name and a function"
            )
    if graph.graph["engine"] == "swmm":
        from qanat.whatif.simulators.swmm import SwmmSimulator

        for name, value in (("min_pressure", limits.min_pressure), ("at", at)):
            if value is not None:
                problem = f"{name} does not apply to SWMM models"
                raise InputError(problem, file=graph.graph.get("file"), hint="Remove it")
        return SwmmSimulator(graph, elements, measures)
    from qanat.whatif.simulators.epanet import EpanetSimulator

    if period and at is not None:
        raise InputError("period is the whole time, and at is one instant", hint="Give one of them")
    instant: int | Literal["peak"] = "peak"
    if at != "peak":
        instant = round(measured("at", at or 0, Annotated[Seconds, NON_NEGATIVE]))
    return EpanetSimulator(
        graph, elements, limits.min_pressure, None if period else instant, measures
    )


def _resume_or_reset(
    checkpoint: RowCheckpoint,
    study: BatchPlan,
    folder: Path | None,
    resume: bool,
    has_measures: bool,
) -> list[str]:
    """Keep the checkpoint's rows if they are this study's, or else drop them. Say which."""
    if resume and folder is None:
        raise InputError("there is nothing to resume from", hint="Give the folder as out")
    held = len(checkpoint)
    unfinished = 0 < held < checkpoint.total
    first_release = checkpoint.fingerprint in study.fingerprint.in_first_release
    ended_early = checkpoint.fingerprint in study.fingerprint.if_ended_early
    same = first_release or ended_early or checkpoint.fingerprint == study.fingerprint.text
    if resume and held and not same:
        raise InputError(
            "the rows here are of another model, other scenarios or other settings",
            file=folder,
            hint="Resume with the same ones, or leave out resume to start afresh",
        )
    notes = []
    if held and same and (resume or (unfinished and not has_measures)):
        checkpoint.adopt_columns(study.columns)
        notes.append(f"{held:,} of the rows come from an earlier run of this study.")
        if ended_early:
            checkpoint.mark_ended_early(study.fingerprint.text)
        if first_release:
            notes.append(
                "qanat 0.1.0 began this study. Its rows lack the checks of the engine's results "
                "that later versions make; delete scenarios.sqlite to compute them again."
            )
    else:
        checkpoint.reset(study.fingerprint.text, study.columns, study.total)
        if unfinished:
            notes.append(f"The {held:,} rows of an unfinished study in {folder} were dropped.")
    checkpoint.start_table()
    return notes
