"""The verification of a design: its delivered files, run afresh in SWMM."""

import math
import re
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from qanat.core.arrays import Floats
from qanat.core.errors import EngineError, listing
from qanat.core.graphs import labels
from qanat.results import Check, tightest, worst_first
from qanat.sewer.bill import SewerBillItem
from qanat.sewer.evaluator import SewerEvaluator
from qanat.sewer.problem import DesignProblem, FullRun
from qanat.sewer.result import SewerDesign
from qanat.sewer.runs import SURCHARGE_METHODS, Fidelity, RunCase
from qanat.sewer.simulated import SewerSolution
from qanat.swmm import Failure, Statistics
from qanat.swmm.file_units import SwmmUnits

if TYPE_CHECKING:
    import pandas as pd

_UNSETTLED = "it still rises when the run ends, even in a longer run, so its end is not known"


def _run(problem: DesignProblem[Any], task: tuple[Floats, RunCase, bool]) -> FullRun:
    """A run with a design, or before it, through pyswmm's `Simulation`. No search uses that."""
    design, case, is_before = task
    problem = (problem.before(design) or problem) if is_before else problem
    return problem.full_run(design, case, pyswmm=True)


def _each_flood_once(violations: Sequence[Check], *, several_storms: bool) -> Iterator[Check]:
    """The violations with only the worst flood of each node, and not its freeboard too."""
    floods: dict[Hashable, list[Check]] = defaultdict(list)
    for check in violations:
        if check.limit == "flooding":
            floods[check.element].append(check)
    for check in violations:
        if check.limit not in ("flooding", "min_freeboard") or check.element not in floods:
            yield check
        elif check is floods[check.element][0]:
            others = [f"({each.condition})" for each in floods[check.element][1:]]
            is_told = several_storms and others and not check.detail
            yield replace(check, detail=f"also in {listing(others)}") if is_told else check


class SewerVerification:
    """The runs that a design must pass, and for comparison those of the other surcharge method."""

    def __init__(self, evaluator: SewerEvaluator, design: Floats) -> None:
        self.evaluator, self.problem, self.design = evaluator, evaluator.state, design
        problem, judged = self.problem, self.problem.cases
        strict = [case for case in judged if not case.as_given]
        others = [RunCase(case.storm, method) for case in strict for method in SURCHARGE_METHODS]
        cases = list(dict.fromkeys([*judged, *others]))
        before = problem.before(design)
        is_changed = before is not None and before is not problem
        missing = [case for case in strict if is_changed and case not in problem.existing_runs]
        tasks = [(design, case, False) for case in cases] + [(design, c, True) for c in missing]
        answers = evaluator.workers.run(_run, tasks)
        self._full_runs = dict(zip(cases, answers, strict=False))
        self._answers = {case: each.result for case, each in self._full_runs.items()}
        for case, answer in zip(missing, answers[len(cases) :], strict=True):
            problem.existing_runs[case] = answer.result
        if before is problem:
            problem.existing_runs.update({case: self._answers[case] for case in strict})
        self._runs = [r for case in judged if isinstance(r := self._answers[case], Statistics)]
        self.solution = problem.solution(design, self._runs)
        self._checks = list(self._check())
        failing = worst_first(check for check, _ in self._checks if not check.margin >= 0)
        self.violations = tuple(_each_flood_once(failing, several_storms=len(problem.storms) > 1))

    def _check(self) -> Iterator[tuple[Check, bool]]:
        """Every check of every constraint, and whether its margin is shown."""
        problem, static = self.problem, self.problem.solution(self.design)
        solutions = [(static, "")]
        for case in problem.cases:
            result, condition = self._answers[case], self._condition(case)
            if isinstance(result, Failure):
                yield Check(limit="engine", condition=condition, detail=result.message), True
            else:
                solutions.append((solution := problem.in_run(static, case, result), condition))
                if not (case.as_given or solution.forbidden_flooding):
                    yield from (
                        (Check(limit=each.limit, condition=condition, detail=_UNSETTLED), True)
                        for each in problem.constraints
                        if each.is_unsettled(solution)
                    )
        for solution, condition in solutions:
            for each in problem.constraints_on(solution):
                yield from (
                    (check, each.shows_margin) for check in each.checks(solution, condition)
                )

    def _condition(self, case: RunCase) -> str:
        """What tells a run from the others."""
        cases = self.problem.cases
        parts = [self.problem.storms[case.storm].name]
        if len({each.as_given for each in cases}) > 1:
            parts.append("the model's own settings" if case.as_given else "1 s steps")
        if len({each.method for each in cases}) > 1:
            parts.append(case.method.upper())
        return ", ".join(filter(None, parts))

    def _flooding(self) -> dict[str, float]:
        volumes: dict[str, list[float]] = {}
        for case, result in self._answers.items():
            if not case.as_given:
                volume = math.nan if isinstance(result, Failure) else result.flood_volume.sum()
                volumes.setdefault(case.method, []).append(volume)
        return {method: float(np.max(each)) for method, each in volumes.items()}

    def _unjudged_flooding(self) -> dict[str, float]:
        """The volume that floods beyond what is allowed, under a method that is not judged."""
        volumes: dict[str, float] = {}
        allowed = self.problem.limits.max_flood_volume or math.inf
        for case, result in self._answers.items():
            if case not in self.problem.cases and isinstance(result, Statistics):
                total = float(result.flood_volume.sum())
                forbidden = replace(self.solution, runs=[result]).forbidden_flooding
                if volume := total if total > allowed else forbidden:
                    volumes[case.method] = max(volumes.get(case.method, 0.0), volume)
        return volumes

    def _outfalls(self) -> "pd.DataFrame | None":
        """Each outfall's peak in the strict runs, before and after."""
        import pandas as pd

        problem, columns = self.problem, {}
        for name, runs in (("existing_peak", problem.existing_runs), ("peak", self._answers)):
            peaks = problem.outfall_peaks(problem.strict_runs(runs))
            columns[f"{name}_flow_m3s"] = pd.Series(peaks.values(), labels(peaks), dtype=float)
        table = pd.DataFrame(columns).rename_axis("id")
        return table if len(table) else None

    def _files(self) -> dict[str, bytes]:
        files: dict[str, bytes] = {}
        firsts: dict[int, RunCase] = {}
        for case in self.problem.cases:
            first = firsts.setdefault(case.storm, case)
            parts = ["design" if case == first else "verification"]
            if case.storm:
                name = re.sub(r"[^\w.]+", "_", self.problem.storms[case.storm].name, flags=re.ASCII)
                parts += [str(case.storm + 1), name[:40]]
            if case.method != first.method:
                parts.append(case.method)
            model = self.problem.model(self.design, case, Fidelity.FULL)
            files |= {"-".join(parts) + ".inp": model.data, **model.files}
            if (lengthened := self._full_runs[case].lengthened) is not None:
                files["-".join(["verification", *parts[1:]]) + ".inp"] = lengthened.data
        return files

    def _notes(self, flooding: Mapping[str, float], methods: Sequence[str]) -> Iterator[str]:
        strict = self.problem.strict_runs(self._answers)
        yield from self.problem.notes_on(replace(self.solution, runs=strict or self._runs))
        if (storm := self.problem.storms[0]).name:
            yield f"design.inp holds the storm {storm.name!r}, at a scale of {storm.scale:g}."
        elif storm.scale != 1:
            yield f"design.inp holds the rain and the hydrographs times {storm.scale:g}."
        if len({case.as_given for case in self.problem.cases}) > 1:
            yield (
                "design.inp keeps the model's own settings. verification.inp runs it by dynamic "
                "wave at 1 s with none that could hide a flood. The verdict covers both."
            )
        if len({volume == 0 for volume in flooding.values()}) > 1:
            volumes = " and ".join(f"{v:,.4g} m3 under {m.upper()}" for m, v in flooding.items())
            advice = "" if methods[1:] else ' To design for both, set surcharge_method to "both".'
            yield f"SWMM's surcharge methods disagree: the design floods {volumes}.{advice}"
        if any(self._full_runs[case].lengthened for case in self.problem.cases):
            yield "The water was still rising at the end of the run, so it was verified for longer."
        if strict and (filling := replace(self.solution, runs=strict).still_filling):
            yield f"The verification ends while the water still rises at {listing(filling)}."
        if not any(result.inflow_volume for result in self._runs):
            yield "No water enters the model, so the design has not been put to any test."
        if warnings := list(dict.fromkeys(w for result in self._runs for w in result.warnings)):
            yield f"SWMM warns: {listing(warnings, shown=3)}."

    def result(self, method: str) -> SewerDesign:
        """The design with its verdict."""
        import pandas as pd

        problem, runs, tracker = self.problem, self._runs, self.evaluator.tracker
        if not runs:
            raise EngineError(f"no design could be simulated: {self.violations[0].detail}")
        solution, tables = self.solution, SewerSolution(problem, self.solution)
        items = [item for decision in problem.decisions for item in decision.bill(solution)]
        flooding = self._flooding()
        methods = tuple(dict.fromkeys(case.method for case in problem.cases if not case.as_given))
        return SewerDesign(
            engine=runs[0].engine,
            violations=self.violations,
            margins=tightest(check for check, shown in self._checks if shown),
            notes=tuple(dict.fromkeys(self._notes(flooding, methods))),
            units=SwmmUnits.of(tables.network.graph["flow_units"]).system,
            seconds=tracker.seconds,
            cost=problem.cost(solution),
            method=method,
            seed=tracker.search.seed,
            evaluations=tracker.evaluations,
            history=tuple(step for step in tracker.history if math.isfinite(step.violation)),
            interrupted=tracker.interrupted,
            inputs=tuple(Path(file) for file in problem.files if file),
            network=tables.network,
            pipes=tables.pipes,
            nodes=tables.nodes,
            quantities=pd.DataFrame(items, columns=SewerBillItem._fields).set_index("item"),
            surcharge_methods=methods,
            flooding=flooding,
            unjudged_flooding=self._unjudged_flooding(),
            outfalls=self._outfalls(),
            models=self._files(),
        )
