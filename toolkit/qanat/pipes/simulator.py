"""EPANET held open under one loading, to solve one design after another."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from qanat.epanet.codes import EngineOption, Status
from qanat.epanet.engine.audited import AuditedModel, AuditedRun
from qanat.epanet.engine.batch import BatchSolver, Response
from qanat.epanet.engine.period import Recorder
from qanat.epanet.engine.project import Project
from qanat.pipes.compiled_study import CompiledStudy
from qanat.pipes.decisions.vector import DecodedDesigns
from qanat.pipes.loading import CUT_OFF_DEMAND

# Wide pipes can make a tank fill and close every few seconds, and one period take minutes to solve.
# A design is given up at so many times the regular steps, or those of the existing network, plus a
# few. That is no verdict on the design, and the verification has no such limit.
_TIMES_REGULAR, _TIMES_EXISTING, _FEW_STEPS = 4, 2, 400
# The solver's options for a screening run that did not converge: those that EPANET's manual advises
# for such a network, with more trials, and a few with frozen statuses instead of a stop.
_DAMPED = {
    EngineOption.TRIALS: 200,
    EngineOption.EXTRA_TRIALS: 10,
    EngineOption.CHECK_FREQUENCY: 10,
    EngineOption.MAX_CHECK: 100,
    EngineOption.DAMP_LIMIT: 0.01,
}


def step_limit(study: CompiledStudy) -> int:
    """The most hydraulic steps that a search spends on one design."""
    steps = _TIMES_REGULAR * study.arrays.regular_steps
    if study.has_period(0) and len(study.arrays.tanks.nodes) and study.existing.is_complete:
        steps = max(steps, _TIMES_EXISTING * len(study.existing.run(0).period.times))
    return steps + _FEW_STEPS


def screening_version(study: CompiledStudy) -> str:
    """EPANET 2.3, which is up to twice as fast, if it runs the existing network as 2.2 does."""
    verified = study.existing.run(0)
    if verified.project.version == "2.3":
        return "2.3"
    newer = study.loadings[0].setup.run(
        study.existing.model,
        study.arrays,
        prefer="2.3",
        fall_back=False,
        max_steps=step_limit(study),
    )
    first, second = Response.of(verified), Response.of(newer)
    alike = first.statuses == second.statuses and newer.doubts().keys() <= verified.doubts().keys()
    # Half of the allowance that a limit gives the existing network.
    heads = [(first.low_head, second.low_head), (first.final_head, second.final_head)]
    near = all(np.allclose(one, other, rtol=0, atol=0.05) for one, other in heads)
    return newer.project.version if alike and near else "2.2"


class LoadingSimulator:
    """Every run is audited, unless the model is too plain for the engine to get it wrong.

    With a `screening` version, runs are quicker but give no verdict: that version is used, and a
    run that does not converge is repeated with damping.
    """

    def __init__(
        self,
        study: CompiledStudy,
        loading: int,
        screening: str | None = None,
        *,
        tolerates_instability: bool = False,
    ) -> None:
        # A step that converged only with its statuses frozen may hold any numbers.
        self._not_converged = [
            Status.UNBALANCED,
            *([] if tolerates_instability else [Status.UNSTABLE]),
        ]
        self._study, self._loading, self._screening = study, study.loadings[loading], screening
        self._model = AuditedModel(self._open, prefer=screening)
        # The duplicates that are not built change the convergence here, and are not in the file.
        # So a run with the model's own options would tell nothing of whether the file converges.
        self._always_damped = any(pipe.beside is not None for pipe in study.sizes.pipes)
        self._solvers: dict[Project, BatchSolver] = {}
        self.is_plain = self._model.is_plain
        self._recorder = Recorder(self.project) if self.is_plain else None

    def _open(self, version: str | None) -> Project:
        return self._loading.setup.open(self._study.model, compiled=True, version=version)

    @cached_property
    def _damped_model(self) -> AuditedModel:
        def open_damped(version: str | None) -> Project:
            project = self._open(version)
            for option, value in _DAMPED.items():
                project.call("setoption", option, float(value))
            return project

        return AuditedModel(open_damped, prefer=self._screening)

    @property
    def project(self) -> Project:
        """The project that a run tries first."""
        return self._model.project

    def _solver(self, project: Project) -> BatchSolver:
        if project not in self._solvers:
            sizes = self._study.sizes
            switchable = sizes.optional & self._loading.in_service[sizes.links]
            self._solvers[project] = BatchSolver(project, sizes.links, switchable)
        return self._solvers[project]

    def set_design(self, project: Project, designs: DecodedDesigns, row: int = 0) -> None:
        """Put one of the designs into a project of this simulator."""
        self._solver(project).set_pipes(designs.diameter[row], designs.roughness[row])
        self._set_others(project, designs, row)

    def _set_others(self, project: Project, designs: DecodedDesigns, row: int) -> None:
        for decision in self._study.vector.others:
            decision.set_in_engine(project, designs.values[row, decision.columns])

    def run(self, designs: DecodedDesigns, row: int, max_steps: int | None) -> AuditedRun:
        """Every step of one design."""
        apply = partial(self.set_design, designs=designs, row=row)
        if self._recorder is not None:
            apply(self.project)
            period = self._recorder.record(quick=True)
            return AuditedRun(period=period, project=self.project, findings=())
        if self._screening:
            options: dict[str, Any] = {"quick": True, "max_steps": max_steps, "fall_back": False}
            run = (self._damped_model if self._always_damped else self._model).run(apply, **options)
            if (failed := np.isin(run.period.statuses, self._not_converged)).any():
                damped = run if self._always_damped else self._damped_model.run(apply, **options)
                return self._as_not_converged(damped, run.period.times[failed.argmax()])
            if not (run.faults or run.false_warning):
                return run
        return self._model.run(apply, quick=True, max_steps=max_steps)

    def _as_not_converged(self, damped: AuditedRun, time: int) -> AuditedRun:
        """A damped run, marked as failing at the `time` at which the model's own options failed.

        A step that fails may hold any flows, and so leave any levels in the tanks. The search would
        profit from those, so it is given the levels of this run instead.
        """
        period = damped.period
        failed = np.isin(period.statuses, self._not_converged)
        if failed.any():
            # The steps after one that fails start from its statuses, and may be cut off.
            failed |= (self._study.arrays.pressure(period.head) < CUT_OFF_DEMAND).any(axis=1)
        # The last step is left alone, since the tanks' recovery is read from it.
        failed[np.abs(period.times[: max(len(failed) - 1, 1)] - time).argmin()] = True
        statuses = np.where(failed, Status.UNBALANCED, period.statuses)
        return replace(damped, period=replace(period, statuses=statuses), findings=())

    def first_instant(self, design: DecodedDesigns) -> Project:
        """The project, solved at time zero, of the version that gets this design's run right."""
        project = self.project if self._recorder else self.run(design, 0, 1).project
        self.set_design(project, design)
        project.solve()
        return project

    def respond(self, designs: DecodedDesigns, max_steps: int | None, *, flows: bool) -> Response:
        """The extremes of each design. Without `flows`, the peak flows may be left out."""
        rows = range(len(designs.values))
        if self._recorder is None:
            each = [Response.of(self.run(designs, row, max_steps)) for row in rows]
        else:
            # Designs that differ only in their pipes are solved in one compiled loop.
            others = designs.values[:, self._study.sizes.columns.stop :]
            alike = not others.size or bool((others == others[:1]).all())
            each, solver = [], self._solver(self.project)
            for batch in [slice(0, None)] if alike else [slice(row, row + 1) for row in rows]:
                self._set_others(self.project, designs, batch.start)
                each.append(
                    solver.solve(designs.diameter[batch], designs.roughness[batch], flows=flows)
                )
        return (
            each[0]
            if len(each) == 1
            else Response._make(map(np.concatenate, zip(*each, strict=True)))
        )
