"""Starts, repairs, perturbations and causes for a retrofit."""

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from qanat.core.arrays import Floats
from qanat.core.errors import listing
from qanat.core.units import show_cost
from qanat.results import Cause, Check
from qanat.sewer.evaluator import SewerEvaluator
from qanat.sewer.heuristics import Heuristics
from qanat.sewer.local_search import SewerLocalSearch
from qanat.sewer.problem import Waiver
from qanat.sewer.retrofit.causes import continuity_causes, node_causes
from qanat.sewer.retrofit.grade_line import sized_for
from qanat.sewer.retrofit.problem import RetrofitProblem
from qanat.sewer.retrofit.repairs import Repairs
from qanat.sewer.retrofit.unavoidable import Failures, waivers
from qanat.sewer.runs import Fidelity

#: The most designs that are verified to show what both surcharge methods would need.
_FEW_UPSIZINGS = 6
#: The further shares of the peak flows for which pipes are sized. Full pipes flatten the peaks.
_FLOW_SHARES = (0.85, 0.7)
#: If the largest pipes fail: the shares of the budget by which the search must have found a valid
#: design, and one that gives up the fewest limits. The rest is for relieving all else cheaply.
_FOR_A_VALID_DESIGN, _FOR_THE_LEAST_WAIVER = 0.25, 0.6
#: The search stays with the fewest if it has cut the largest pipes' violation to this share.
_PROMISING = 0.5
#: A perturbation changes about one junction's pipes and those next to them.
_PIPES_PERTURBED = 6


class RetrofitHeuristics(Heuristics):
    """Good guesses for a retrofit."""

    def __init__(self, evaluator: SewerEvaluator) -> None:
        super().__init__(evaluator)
        self.problem: RetrofitProblem = evaluator.state  # type: ignore[assignment]
        self.options, self.repair = self.problem.sizes.options, Repairs(evaluator, self.problem)
        self.oversized = self.repair.oversized
        self._oversized_failures: Failures | None = None

    def needs_no_search(self) -> bool:
        return self.problem.may_need_no_change()

    def starts(self) -> list[Floats]:
        """A valid design from few runs or, if there is none, one that relieves all that it can."""
        evaluator, design = self.evaluator, self.problem.reference
        if evaluator.is_resuming_from(design, Fidelity.FINE):
            return [self._from_bottlenecks_alone()]
        if self._oversized_fails():
            self._search_briefly()
            if not evaluator.valid:
                self._waive_the_unavoidable()
        self._try_starts()
        return [evaluator.best]

    def _from_bottlenecks_alone(self) -> Floats:
        """The start of a search that began with the model as it is. Its checkpoint needs it."""
        design = self.problem.reference
        if self.evaluator.assess([design], Fidelity.FINE)[0].violation:
            for fidelity in (Fidelity.COARSE, Fidelity.FINE):
                *_, design = design, *self.repair.upsizings(design, fidelity, boldly=False)
        return design

    def _try_starts(self) -> None:
        """Size for the flows in the oversized pipes, then from the bottlenecks, then for less."""
        self._size_from_peaks(1.0)
        self._confirm(self.oversized)
        if self.problem.limits.max_outflow is not None:
            self._confirm(self._throttled())
        self._confirm(self.repair.widened(self.problem.reference, Fidelity.COARSE))
        for share in _FLOW_SHARES:
            self._size_from_peaks(share)

    def _size_from_peaks(self, share: float) -> None:
        (assessed,) = self.evaluator.assess([self.oversized], Fidelity.COARSE)
        if len(assessed.excess):
            existing, freeboard = self.problem.existing, self.problem.limits.min_freeboard
            *_, head, flow = self.problem.split(assessed.diagnostics)
            sizes = sized_for(existing, self.options, head, share * flow, freeboard)
            self._confirm(
                self.repair.widened(self.repair.with_sizes(self.oversized, sizes), Fidelity.COARSE)
            )

    def _throttled(self) -> Floats:
        """The oversized design with the existing pipes into the outfalls, which hold water back."""
        existing, sizes = self.problem.existing, self.oversized[: self.count].copy()
        last = np.isin(existing.pipe_rows, np.concatenate([[], *existing.outfalls.values()]))
        sizes[last] = self.problem.reference[: self.count][last]
        return self.repair.with_sizes(self.oversized, sizes)

    def _confirm(self, design: Floats) -> None:
        """Run a design at fine steps, and repair it, if it promises to be the best."""
        if self.repair.price(design) < self.evaluator.cost and self._levels_hold(design):
            self.repair.widened(design, self.evaluator.deciding_fidelity)

    def _levels_hold(self, design: Floats) -> bool:
        (assessed,) = self.evaluator.assess([design], Fidelity.COARSE)
        return bool(len(assessed.excess)) and not self.problem.split(assessed.diagnostics)[0].any()

    def _oversized_fails(self) -> bool:
        """Whether the largest pipes break a limit that smaller ones are unlikely to keep."""
        limits = self.problem.limits
        (assessed,) = self.evaluator.assess([self.oversized], Fidelity.COARSE)
        is_unbalanced = self.problem.probed_error > (limits.max_continuity_error or np.inf)
        if assessed.violation and (limits.max_flood_volume or is_unbalanced):
            return True
        return not self._levels_hold(self.oversized)

    def _search_briefly(self) -> None:
        """Larger pipes can flood what lies below them, so a smaller design may yet be valid."""
        evaluator = self.evaluator
        evaluator.assess([self.problem.reference], Fidelity.COARSE)
        with evaluator.using(_FOR_A_VALID_DESIGN):
            self._confirm(self.repair.widened(self.problem.reference, Fidelity.COARSE))
            if not evaluator.valid:
                self._size_from_peaks(1.0)
                self._confirm(self.oversized)
            if not evaluator.valid:
                SewerLocalSearch(self).walk(evaluator.best, until_valid=True)

    def _waive_the_unavoidable(self) -> None:
        """Give up as few limits as will let a design keep the others."""
        evaluator = self.evaluator
        evaluator.check_budget()
        self._oversized_failures = Failures(self.problem, self.oversized, Fidelity.FINE)
        options = waivers(self.problem, self._oversized_failures, evaluator.best)
        if len(options) > 1:
            evaluator.waive(options[0])
            (oversized,) = evaluator.assess([self.oversized], Fidelity.COARSE)
            with evaluator.using(_FOR_THE_LEAST_WAIVER):
                self._try_starts()
            if evaluator.valid or evaluator.tracker.violation < _PROMISING * oversized.violation:
                return
        if options:
            evaluator.waive(options[-1])

    def repairs(self, design: Floats) -> Iterator[Floats]:
        return self.repair.upsizings(design, self.evaluator.deciding_fidelity)

    def causes(self, violations: Sequence[Check]) -> list[Cause]:
        problem, causes = self.problem, []
        if any(c.limit in ("flooding", "min_freeboard", "max_flood_volume") for c in violations):
            largest = self._oversized_failures or Failures(problem, self.oversized, Fidelity.COARSE)
            causes = node_causes(problem, violations, largest, self.evaluator.waiver or Waiver())
        return [*causes, *continuity_causes(problem, violations)]

    def for_both_methods(self, design: Floats) -> str | None:
        both, wider = self.problem.under_both_methods(), design
        for _ in range(_FEW_UPSIZINGS):
            if not self.evaluator.has_overtime_for(self.evaluator.verification_seconds):
                return None
            runs = ((case, both.full_run(wider, case, pyswmm=True).result) for case in both.cases)
            if not 0 < (assessed := both.assessment(wider, runs)).violation < np.inf:
                break
            previous, wider = wider, self.repair.step(wider, assessed.diagnostics)
            if (wider == previous).all():
                return None
        if assessed.violation or (wider == design).all():
            return None
        pipes = listing(compress(self.problem.pipes, wider != design))
        return (
            f"With larger pipes at {pipes}, the design passes under both surcharge methods. It "
            f"then costs {show_cost(assessed.cost)}. A search for both may find a cheaper one."
        )

    def typical_cost(self, total: float) -> float:
        second = (self.options.count - 1).clip(0, 1)
        return max(float(self.options.cost[np.arange(self.count), second].mean()), 1e-9)

    def any_pipe(self, design: Floats, rng: np.random.Generator) -> int:
        new = np.flatnonzero(design[: self.count])
        return int(rng.choice(new if len(new) else np.arange(self.count)))

    def perturbed(self, design: Floats, rng: np.random.Generator) -> Floats:
        """Some new pipes taken out again, and others near them widened."""
        design = design.copy()
        for pipe in self.around(self.any_pipe(design, rng), _PIPES_PERTURBED, rng):
            design[pipe] = (0, design[pipe], design[pipe] + rng.integers(1, 4))[rng.integers(3)]
        return self.problem.snap(design)
