"""What a new design and a retrofit share: decisions, constraints, and the runs that judge them."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Generic, NamedTuple, Self

import networkx as nx
import numpy as np

from qanat.constraints import Inequality
from qanat.core.arrays import Floats
from qanat.io.files import PathLike
from qanat.results import Check
from qanat.sewer.constraints.base import SewerConstraint, search_excess
from qanat.sewer.costs import Prices
from qanat.sewer.decision import SewerDecision
from qanat.sewer.duration import MAX_LENGTHENINGS
from qanat.sewer.limits import Limits, Storm
from qanat.sewer.runs import Fidelity, RunCase, StormDuration
from qanat.sewer.solution import SolutionKind
from qanat.swmm import Failure, Model, Statistics, run
from qanat.swmm.edits import options_of, with_options
from qanat.swmm.network import DRAINING_TIME
from qanat.swmm.options import duration, ending_after
from qanat.swmm.rims import SAMPLES


class SewerAssessment(NamedTuple):
    """A design's cost, and its excess over every limit at every element; empty if SWMM failed."""

    cost: float
    #: Single precision, as in the checkpoint, so that a resumed search takes the same path.
    excess: Floats
    #: The pipe nearest to the worst excess.
    worst: int
    #: See `DesignProblem.diagnostics`.
    diagnostics: Floats
    #: What floods in its worst run; NaN if SWMM failed, or if it comes from a checkpoint.
    flood_volume: float = np.nan
    #: How long its runs took; zero if it comes from a checkpoint.
    seconds: float = 0.0

    @property
    def violation(self) -> float:
        """Zero where every limit holds."""
        return float(self.excess.clip(0).sum()) if len(self.excess) else np.inf


class Waiver(NamedTuple):
    """The limits that a search gives up, so that its design can keep all others."""

    #: The nodes that may flood, and those that may not but need no freeboard.
    flooding: tuple[Hashable, ...] = ()
    freeboard: tuple[Hashable, ...] = ()
    #: The total volume that may flood; None leaves the user's own limit, if any.
    flood_volume: float | None = None
    continuity: bool = False

    def covers(self, check: Check) -> bool:
        """Whether a check is of a limit that is given up."""
        return {
            "flooding": check.element in self.flooding,
            "min_freeboard": check.element in self.flooding + self.freeboard,
            "max_flood_volume": self.flood_volume is not None,
            "max_continuity_error": self.continuity,
        }.get(check.limit, False)


class FullRun(NamedTuple):
    """The result of one case at full fidelity, and its model if that had to be lengthened."""

    result: Statistics | Failure
    lengthened: Model | None


class DesignProblem(ABC, Generic[SolutionKind]):
    """A sewer design problem. A design is a vector: the values of each decision in turn."""

    prices: Prices
    limits: Limits
    storms: Sequence[Storm]
    #: The runs that a design must pass. The first is `design.inp`.
    cases: Sequence[RunCase]
    #: How long each storm is run.
    durations: Sequence[StormDuration]
    #: The pipes being designed, and for each the others that it meets.
    pipes: Sequence[Hashable]
    neighbours: Sequence[Sequence[int]]
    #: Assumptions that the reader should know.
    notes: list[str]
    #: The files from which it was read, which saving a result never overwrites.
    files: Sequence[PathLike | None] = ()
    #: About how long the strict run of each storm takes in all, where that is known beforehand.
    strict_seconds = 0.0

    def __init__(
        self, decisions: Sequence[SewerDecision[Any]], constraints: Iterable[SewerConstraint[Any]]
    ) -> None:
        self.decisions, self.constraints = list(decisions), list(constraints)
        #: Whether the user has added a constraint or a cost from Python.
        self.has_user_terms = False
        #: The full runs of the network as it was before any design, as far as they are known.
        self.existing_runs: dict[RunCase, Statistics | Failure] = {}
        counts = [len(decision.initial) for decision in decisions]
        for decision, count, end in zip(decisions, counts, np.cumsum(counts).tolist(), strict=True):
            decision.columns = slice(end - count, end)
        #: A design that is known without a search.
        self.reference = np.concatenate([decision.initial for decision in decisions])
        self.discrete = np.repeat([decision.discrete for decision in decisions], counts)
        #: The bounds of the genes, and which are whole numbers.
        self.lower = np.concatenate([decision.lower for decision in decisions])
        self.upper = np.concatenate([decision.upper for decision in decisions])
        self.integer = np.concatenate([np.full(len(d.lower), d.integer) for d in decisions])

    @abstractmethod
    def solution(self, design: Floats, runs: Sequence[Statistics] = ()) -> SolutionKind:
        """A design as the decisions and constraints see it."""

    @abstractmethod
    def base_model(self, design: Floats, case: RunCase, fidelity: Fidelity) -> Model:
        """The file of one run, before the decisions edit it."""

    @abstractmethod
    def base_network(self, design: Floats) -> nx.MultiDiGraph:
        """A new SWMM graph, before the decisions edit it."""

    @abstractmethod
    def schedule(self, solution: SolutionKind) -> Mapping[str, Any]:
        """The columns of the pipe schedule: what is built, and its cost."""

    @abstractmethod
    def diagnostics(self, solution: SolutionKind, inequalities: Sequence[Inequality]) -> Floats:
        """What this problem's heuristics need to know of a design's runs and its named limits."""

    def notes_on(self, solution: SolutionKind) -> Iterator[str]:
        """The notes, and any that the design itself calls for."""
        yield from self.notes

    def before(self, design: Floats) -> Self | None:
        """The problem whose runs show the network before a design; None if there was none.

        It is this very problem if the design changes nothing.
        """
        return None

    def outfall_peaks(self, runs: Sequence[Statistics]) -> dict[Hashable, float]:
        """The peak flow at each outfall of an existing network."""
        return {}

    def waiving(self, waiver: Waiver) -> Self:
        """This problem without some limits that no design can keep."""
        raise NotImplementedError

    def snap(self, design: Floats) -> Floats:
        """The nearest design whose values are all allowed."""
        design = design.astype(float)
        for decision in self.decisions:
            design[decision.columns] = decision.snap(design)
        return design

    def decode(self, genes: Floats) -> Floats:
        """The design of a chromosome."""
        design = self.reference.copy()
        for decision in self.decisions:
            own, genes = np.split(genes, [len(decision.lower)])
            design[decision.columns] = decision.decode(own, design)
        return self.snap(design)

    def encode(self, design: Floats) -> Floats:
        """The chromosome of a design."""
        genes = np.concatenate([decision.encode(design) for decision in self.decisions])
        return genes.clip(self.lower, self.upper)

    def network(self, design: Floats) -> nx.MultiDiGraph:
        """The SWMM graph of a design."""
        network = self.base_network(design)
        for decision in self.decisions:
            decision.set_in_graph(network, design)
        return network

    def model(self, design: Floats, case: RunCase, fidelity: Fidelity) -> Model:
        """The file of one run."""
        model = self.base_model(design, case, fidelity)
        for decision in self.decisions:
            model = decision.set_in_model(model, design)
        return model

    def cost(self, solution: SolutionKind) -> float:
        """The cost of all decisions. Without runs, it is the least that the design can cost."""
        return sum(decision.cost(solution) for decision in self.decisions)

    def constraints_on(self, solution: SolutionKind) -> list[SewerConstraint[Any]]:
        """The constraints that read a run if the solution has one, and else the static checks."""
        return [each for each in self.constraints if each.needs_simulation == bool(solution.runs)]

    def inequalities(self, solution: SolutionKind) -> list[Inequality]:
        """What the search follows of the `constraints_on` a solution."""
        searched = (each for each in self.constraints_on(solution) if each.searched)
        return [inequality for each in searched for inequality in each.inequalities(solution)]

    def static_violation(self, design: Floats) -> float:
        """The weighted excess over the limits that need no simulation."""
        return sum(search_excess(i).clip(0).sum() for i in self.inequalities(self.solution(design)))

    def cases_at(self, fidelity: Fidelity) -> list[RunCase]:
        """The runs of one assessment."""
        strict = [case for case in self.cases if not case.as_given]
        return strict if fidelity == Fidelity.COARSE and strict else list(self.cases)

    def strict_runs(self, runs: Mapping[RunCase, Statistics | Failure]) -> list[Statistics]:
        """Those of some runs that are judged, hide no flood, and did not fail."""
        strict = (runs.get(case) for case in self.cases_at(Fidelity.COARSE))
        return [run for run in strict if isinstance(run, Statistics)]

    def limits_of(self, case: RunCase) -> Limits:
        """The limits of one run. Where there is a strict run, its water balance alone counts."""
        if case in self.cases_at(Fidelity.COARSE):
            return self.limits
        return replace(self.limits, max_continuity_error=None)

    def in_run(self, solution: SolutionKind, case: RunCase, result: Statistics) -> SolutionKind:
        """A solution with one run, and the limits of that run."""
        return replace(solution, runs=[result], limits=self.limits_of(case))

    def simulate(
        self, design: Floats, case: RunCase, fidelity: Fidelity, time_limit: float = np.inf
    ) -> Statistics | Failure:
        """One run of a design."""
        if fidelity == Fidelity.FULL:
            return self.full_run(design, case, time_limit=time_limit).result
        result = run(self.model(design, case, fidelity), time_limit=time_limit, max_error=np.inf)
        if fidelity != Fidelity.FINE or isinstance(result, Failure):
            return result
        # A run that is cut short only estimates its water balance, so a doubtful one runs in full.
        if abs(result.continuity_error) > (self.limits_of(case).max_continuity_error or np.inf) / 2:
            return self.simulate(design, case, Fidelity.FULL)
        return result

    def full_run(self, design: Floats, case: RunCase, **settings: Any) -> FullRun:
        """A run of the delivered file, and a longer one if this design still fills at its end.

        Wider pipes can bring more water to a pond than the design on which the length was chosen.
        """
        first = model = self.model(design, case, Fidelity.FULL)
        solution = self.solution(design)
        for tries_left in reversed(range(MAX_LENGTHENINGS)):
            length = duration(options := options_of(model))
            result = run(model, max_error=np.inf, interval=length / SAMPLES, **settings)
            if case.as_given or isinstance(result, Failure) or not tries_left:
                break
            if not self._needs_longer(self.in_run(solution, case, result)):
                break
            model = with_options(model, ending_after(options, length + max(length, DRAINING_TIME)))
        return FullRun(result, None if model is first else model)

    def _needs_longer(self, solution: SolutionKind) -> bool:
        if solution.forbidden_flooding:
            return False
        unsettled = (each.is_unsettled(solution) for each in self.constraints)
        return bool(solution.still_filling) or any(unsettled)

    def assess(
        self, design: Floats, fidelity: Fidelity, time_limit: float = np.inf
    ) -> SewerAssessment:
        """Run a design, and assess it."""
        cases = self.cases_at(fidelity)
        results = ((case, self.simulate(design, case, fidelity, time_limit)) for case in cases)
        return self.assessment(design, results)

    def assessment(
        self, design: Floats, results: Iterable[tuple[RunCase, Statistics | Failure]]
    ) -> SewerAssessment:
        """The excess is that of the static checks, then the worst over these runs of a design."""
        solution, runs, simulated = self.solution(design), [], []
        for case, result in results:
            if isinstance(result, Failure):
                return SewerAssessment(self.cost(solution), np.empty(0, "f4"), 0, np.empty(0, "f4"))
            runs.append(result)
            simulated.append(self.inequalities(self.in_run(solution, case, result)))
        static, solution = self.inequalities(solution), replace(solution, runs=runs)
        excesses = [np.concatenate([*map(search_excess, static + each)]) for each in simulated]
        excess = np.max(excesses, axis=0).astype("f4")
        near = np.concatenate([solution.pipes_near(i) for i in static + simulated[0]])
        diagnostics = self.diagnostics(solution, [i for each in simulated for i in each if i.limit])
        worst = int(near[excess.argmax()])
        flooded = max(float(result.flood_volume.sum()) for result in runs)
        return SewerAssessment(
            self.cost(solution), excess, worst, diagnostics.astype("f4"), flooded
        )
