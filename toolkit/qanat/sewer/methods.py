"""The searches, and the repair that follows each until its design passes the verification."""

from collections.abc import Callable, Iterable
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from qanat.core.arrays import Floats
from qanat.core.units import show
from qanat.optimize import Search
from qanat.optimize.evaluator import BudgetSpentError
from qanat.optimize.registry import OPTIMIZERS
from qanat.results import Cause
from qanat.sewer.causes import other_causes
from qanat.sewer.checkpoint import checkpointed
from qanat.sewer.evaluator import SewerEvaluator
from qanat.sewer.heuristics import Heuristics
from qanat.sewer.local_search import SewerLocalSearch
from qanat.sewer.problem import Waiver
from qanat.sewer.result import SewerDesign
from qanat.sewer.runs import Fidelity
from qanat.sewer.verification import SewerVerification

#: The share of the budget that a general optimiser leaves for repairing its design at fine steps.
_FOR_REPAIR = 0.2
#: A design that fails a static check ranks below any that was worth simulating.
_UNSIMULATED = 1e6
#: How many of the costlier designs that passed at fine steps are verified if the cheapest fails.
_FALLBACKS = 3
#: Without a budget, the local search and its verification end within five minutes.
_DESCENT_SECONDS = 270.0
#: These start from random designs, as published. The others need one good start.
_POPULATION_METHODS = ("ga", "hbmo")
#: The settings of the adaptive GA of Moussavi, Samani and Haghighi (2017).
_GA: dict[str, Any] = {"population": 260, "generations": 500, "mutation": (0.03, 0.005)}
_GA |= {"coding": "real", "crossover": "blend", "alpha": 0.5, "creep": 0.0}


class _CoarseProblem:
    """The genes of a sewer as a `Problem`, at coarse steps."""

    def __init__(self, evaluator: SewerEvaluator) -> None:
        self._evaluator, problem = evaluator, evaluator.state
        self.lower, self.upper, self.integer = problem.lower, problem.upper, problem.integer
        self.least_batch = 4 * evaluator.workers.count
        #: The violation and the cost of the best design that was simulated, and that design.
        self.score, self.best = (np.inf, np.inf), problem.reference

    def evaluate(self, designs: Floats, /) -> tuple[Floats, Floats]:
        problem = self._evaluator.state
        decoded = [problem.decode(genes) for genes in designs]
        cost = np.array([problem.cost(problem.solution(design)) for design in decoded])
        violation = np.array([problem.static_violation(design) for design in decoded], dtype=float)
        rows = np.flatnonzero(violation == 0)
        violation += _UNSIMULATED
        assessed = self._evaluator.assess([decoded[row] for row in rows], Fidelity.COARSE)
        cost[rows], violation[rows] = [a.cost for a in assessed], [a.violation for a in assessed]
        for row in rows:
            if (violation[row], cost[row]) < self.score:
                self.score, self.best = (violation[row], cost[row]), decoded[row]
        return cost, violation


def _optimize(name: str, heuristics: Heuristics) -> None:
    evaluator = heuristics.evaluator
    evaluator.assess([evaluator.state.reference], Fidelity.COARSE)
    # Our own evaluator keeps the budget and the workers.
    search = Search(seed=evaluator.tracker.search.seed, workers=1)
    coarse = _CoarseProblem(evaluator)
    with evaluator.using(1 - _FOR_REPAIR):
        settings = _GA if name == "ga" else {}
        if name not in _POPULATION_METHODS:
            settings = {"start": evaluator.state.encode(heuristics.starts()[0])}
        if OPTIMIZERS[name](coarse, search, **settings).interrupted:
            raise KeyboardInterrupt
    # A start that is known to be valid outranks all that the optimiser saw at coarse steps.
    best = coarse.best if evaluator.valid else evaluator.best
    SewerLocalSearch(heuristics).walk(best, until_valid=True)


def _steady(heuristics: Heuristics) -> None:
    evaluator = heuristics.evaluator
    if not _first_valid(evaluator, heuristics.repairs(evaluator.state.reference)):
        SewerLocalSearch(heuristics).walk(evaluator.best, until_valid=True)


def _descent(heuristics: Heuristics) -> None:
    heuristics.evaluator.default_seconds = _DESCENT_SECONDS
    SewerLocalSearch(heuristics).search(heuristics.starts())


def _first_valid(evaluator: SewerEvaluator, designs: Iterable[Floats]) -> bool:
    """Try designs in turn until one is valid."""
    fidelity = evaluator.deciding_fidelity
    return any(not evaluator.assess([design], fidelity)[0].violation for design in designs)


SEARCHES: dict[str, Callable[[Heuristics], None]] = {"descent": _descent, "steady": _steady}
SEARCHES |= {name: partial(_optimize, name) for name in OPTIMIZERS}


def solve(
    heuristics: Heuristics, method: str, checkpoint: Path | None, *, resume: bool
) -> SewerDesign:
    """Search, verify the best design, and repair it if the verification fails."""
    evaluator = heuristics.evaluator
    tracker = evaluator.tracker
    saving = checkpointed(evaluator, checkpoint, resume=resume) if checkpoint else nullcontext()
    notes: list[str] = []
    with saving, evaluator.workers:
        if (verification := _without_search(heuristics)) is None:
            _search(heuristics, method)
            is_spent = evaluator.budget_spent()
            notes += [] if method == "steady" else tracker.cut_short_notes(None)
            with tracker.step(f"verifying the design{_taking(evaluator)}"):
                verification = _verified(heuristics)
        else:
            is_spent = False
        result = verification.result(method)
        if result.unjudged_flooding and result.feasible and not tracker.interrupted:
            notes += filter(None, [heuristics.for_both_methods(verification.design)])
        causes: list[Cause] = []
        if result.violations and not tracker.interrupted:
            with tracker.step("looking for the causes"):
                causes = heuristics.causes(result.violations)
            causes += other_causes(evaluator, result.violations, causes, is_spent=is_spent)
    notes = [*result.notes, *notes]
    return replace(result, notes=tuple(notes), causes=tuple(causes), seconds=tracker.seconds)


def _taking(evaluator: SewerEvaluator) -> str:
    seconds = evaluator.verification_seconds
    return f", which takes about {show(seconds, 'time', digits=2)}" if seconds >= 1 else ""


def _without_search(heuristics: Heuristics) -> SewerVerification | None:
    """The verification of a model that needs no change; None if it may need one."""
    if not heuristics.needs_no_search():
        return None
    evaluator = heuristics.evaluator
    with evaluator.tracker.step(f"verifying the model as it is{_taking(evaluator)}"):
        verification = SewerVerification(evaluator, evaluator.state.reference)
    # Pipes are not bought to correct SWMM's arithmetic.
    if any(check.limit != "max_continuity_error" for check in verification.violations):
        return None
    violation = -sum(check.weighted_margin for check in verification.violations)
    evaluator.tracker.record(verification.design, 0.0, violation)
    return verification


def _search(heuristics: Heuristics, method: str) -> None:
    evaluator = heuristics.evaluator
    problem, tracker = evaluator.state, evaluator.tracker
    # What the coarse runs share, such as the runoff, is made here once and not by each worker.
    for case in problem.cases_at(Fidelity.COARSE):
        problem.model(problem.reference, case, Fidelity.COARSE)
    with tracker, suppress(BudgetSpentError), tracker.step("searching"):
        SEARCHES[method](heuristics)


def _verified(heuristics: Heuristics) -> SewerVerification:
    """The verification of the best design or, if that fails, of the first repair that passes."""
    evaluator = heuristics.evaluator
    best, earlier = evaluator.best, list(evaluator.valid)[-2::-1][:_FALLBACKS]
    first, waiver = SewerVerification(evaluator, best), evaluator.waiver or Waiver()
    if all(map(waiver.covers, first.violations)) or evaluator.tracker.interrupted:
        return first
    # A fine run ends soon after the peaks, so it can be wrong; or none passed within the budget.
    evaluator.start_overtime()
    with evaluator.tracker, suppress(BudgetSpentError):
        _first_valid(evaluator, chain(earlier, heuristics.repairs(best)))
    return SewerVerification(evaluator, evaluator.best) if evaluator.valid else first
