"""From a compiled problem to its result: causes, the search, and the verification."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from qanat.core.arrays import Floats
from qanat.core.errors import listing
from qanat.optimize import Search
from qanat.optimize.search import Tracker
from qanat.pipes.causes import Diagnosis, other_causes
from qanat.pipes.comparison import energy_notes, pressure_notes
from qanat.pipes.compiled_study import CompiledStudy
from qanat.pipes.constraints.rating import PressureRating
from qanat.pipes.methods import registry
from qanat.pipes.methods.solution import NONE_EXISTS, SizingSolution
from qanat.pipes.problem import SizingProblem
from qanat.pipes.result import PipeDesign
from qanat.pipes.tables import tabulate
from qanat.pipes.transient import stages
from qanat.pipes.transient.problem import SurgeProblem
from qanat.pipes.transient.verification import SurgeVerification, verify_surge
from qanat.pipes.verification import verify
from qanat.results import worst_first


def solve(
    sizing: SizingProblem, surge: SurgeProblem | None, method: str, tracker: Tracker
) -> PipeDesign:
    """Search for the cheapest valid design, and verify it."""
    # Stopping, verifying and tabulating take a moment, and longer for a longer search.
    moment = 0.5 + 0.01 * tracker.seconds_left + 3e-4 * len(sizing.lower)
    tracker.reserve = min(moment, 0.1 * tracker.seconds_left, 5.0)
    diagnosis = None
    if surge is not None:
        solution, name, verified, steady_cost = stages.size(surge, method, tracker)
        result = replace(_result(solution, name, tracker, verified), steady_cost=steady_cost)
    else:
        name = registry.resolve(method, sizing, tracker)
        if name in registry.OPTIMIZING:
            with tracker.step("looking for limits that no pipe can meet"):
                diagnosis = Diagnosis(sizing, tracker)
        with tracker.step("searching"):
            solution = _search(name, sizing, diagnosis, tracker)
        result = _result(solution, name, tracker)
    causes = diagnosis.causes(result.violations) if diagnosis else []
    searched = name in (*registry.OPTIMIZING, "anneal")
    advice = "A longer --time-limit may find one." if searched else "Use --method auto."
    proven = NONE_EXISTS in result.notes and not causes
    causes += other_causes(
        solution.sizing, result.violations, list(causes), None if proven else advice
    )
    notes = (
        tracker.cut_short_notes(result.lower_bound)
        if searched and NONE_EXISTS not in result.notes
        else []
    )
    return replace(result, causes=tuple(causes), notes=(*notes, *result.notes))


def _search(
    method: str, sizing: SizingProblem, diagnosis: Diagnosis | None, tracker: Tracker
) -> SizingSolution:
    searched = sizing if diagnosis is None else diagnosis.relaxed
    if diagnosis is not None and diagnosis.start is not None:
        (cost,), (violation,) = searched.evaluate(diagnosis.start[None])
        tracker.record(diagnosis.start, cost, violation, 0)
    solution = registry.search(method, searched, tracker)
    if diagnosis is None or not (diagnosis.unreachable or diagnosis.in_conflict or diagnosis.notes):
        return solution
    # What was valid for the relaxed problem must not read as valid in the history.
    violation = float(sizing.evaluate(solution.design[None])[1][0])
    tracker.history = [replace(s, violation=s.violation + violation) for s in tracker.history]
    notes = tuple(dict.fromkeys((*diagnosis.notes, *solution.notes)))
    return SizingSolution(sizing, solution.design, notes=notes)


def verify_given(sizing: SizingProblem, surge: SurgeProblem | None, design: Floats) -> PipeDesign:
    """The result for a design that was not searched for."""
    verified = verify_surge(surge, design) if surge else None
    return _result(SizingSolution(sizing, design), "given", Tracker(Search()), verified)


def cheapest_classes(sizing: SizingProblem, surge: SurgeProblem | None) -> Floats:
    """The design of a given network in which each pipe is the cheapest class with the rating."""
    sizes, rating = sizing.sizes, sizing.constraint(PressureRating)
    needed = np.zeros(len(sizes))
    if rating.applies:
        decoded, responses = sizing.respond(sizing.upper[None])
        needed = rating.needed(decoded.values, np.max([r.high_head for r in responses], axis=0))[0]
        if surge is not None:
            needed = np.maximum(needed, surge.assess(sizing.upper).peak)
    shortfall = (needed[:, None] - sizes.rating).clip(0)
    return sizing.vector.encode(np.lexsort((sizes.costs, shortfall, ~sizes.exists))[:, 0])


def _result(
    solution: SizingSolution, method: str, tracker: Tracker, surge: SurgeVerification | None = None
) -> PipeDesign:
    sizing, study = solution.sizing, solution.sizing.study
    with tracker.step("verifying the design"):
        verified = surge.steady if surge else verify(sizing, solution.design)
        fields = tabulate(sizing, verified)
    verdicts: list[Any] = [verified, surge.surge] if surge else [verified]
    valid = not any(each.violations for each in verdicts)
    notes = [
        *(note for note in solution.notes if not (valid and note == NONE_EXISTS)),
        *energy_notes(study, fields.get("energy"), fields.get("existing_energy")),
        *pressure_notes(study, verified.periods),
        *_assumptions(study),
        *(note for each in verdicts for note in each.notes),
    ]
    if tracker.interrupted:
        notes.insert(0, "The search was interrupted; this is the best design that it had found.")
    catalogs = {pipe.catalog.file for pipe in sizing.sizes.pipes if pipe.catalog is not None}
    return PipeDesign(
        **fields,
        cost=verified.cost,
        lower_bound=solution.lower_bound,
        method=method,
        seed=tracker.search.seed,
        evaluations=tracker.evaluations,
        history=tuple(tracker.history),
        interrupted=tracker.interrupted,
        engine=verified.engine,
        violations=worst_first(check for each in verdicts for check in each.violations),
        margins=worst_first(check for each in verdicts for check in each.margins),
        surge=surge.surge if surge else None,
        notes=tuple(notes),
        units=sizing.arrays.unit_system,
        inputs=tuple(Path(file) for file in (study.model.file, *catalogs) if file),
        seconds=tracker.seconds,
    )


def _assumptions(study: CompiledStudy) -> Iterator[str]:
    yield from study.notes
    if study.inputs.decisions is None and study.inputs.catalog is not None:
        yield "The cost is that of every pipe as new, even of those that are already laid."
    if (on_demand := study.inputs.on_demand) is not None:
        yield (
            f"Pipes are verified at Clement's flows for a service level of "
            f"{on_demand.service_level:.1%}, which design_flows.inp draws. design.inp keeps "
            "the network's own demands."
        )
    elif study.loadings[0].name:
        names = listing(each.name for each in study.inputs.conditions)
        yield f"The design is verified for {names}, but not for all outlets drawing at once."
