"""The sizing problem that every method works on, with EPANET held open to evaluate designs."""

import copy
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np

from qanat.core.arrays import Bools, Floats
from qanat.core.errors import InputError
from qanat.epanet.codes import Status
from qanat.epanet.engine.batch import GIVEN_UP, Response
from qanat.epanet.engine.period import Period
from qanat.pipes.compiled_study import CompiledStudy
from qanat.pipes.constraints import CONSTRAINTS
from qanat.pipes.constraints.base import Constraint, Solved, solved_existing
from qanat.pipes.constraints.engine_warnings import EngineWarnings
from qanat.pipes.constraints.pressure import MinPressure
from qanat.pipes.constraints.user import extra_costs
from qanat.pipes.decisions.vector import DecodedDesigns
from qanat.pipes.linear_rows import OperatingPoint
from qanat.pipes.simulator import LoadingSimulator, screening_version, step_limit

Kind = TypeVar("Kind", bound=Constraint)

# Batches are solved in pieces of about this many heads, to bound the memory that they take.
_PIECE = 500_000
# The violation of a design for which the engine gives no numbers.
_HOPELESS = 1e30
_NOT_CONVERGED = 1 << Status.UNBALANCED | 1 << Status.UNSTABLE
_NO_SOLUTION = _NOT_CONVERGED | 1 << Status.UNSOLVABLE | GIVEN_UP


class SizingProblem:
    """A study with its constraints. It speaks `optimize.Problem`."""

    releases_gil = True

    def __init__(self, study: CompiledStudy) -> None:
        self.study, self.vector = study, study.vector
        self.arrays, self.sizes = study.arrays, study.sizes
        self._every_constraint = [kind(study) for kind in CONSTRAINTS]
        self.constraints = [each for each in self._every_constraint if each.applies]
        if not all(each.supports_exact for each in self.constraints):
            # The minimum pressures alone no longer settle a value such as the source's head.
            self.vector.search_all()
        self._needs_flows = any(each.needs_flows for each in self.constraints)
        #: A design that takes more hydraulic steps is given up.
        self.max_steps = step_limit(study)
        for loading in range(len(study.loadings)) if study.limits.no_worse else ():
            existing = solved_existing(study, loading)
            if existing.period.halted or not existing.period.solved.any():
                problem = "no_worse needs the network as given, but EPANET cannot solve that"
                raise InputError(
                    problem, file=study.model.file, hint="See what qanat simulate says of it"
                )
            for constraint in self.constraints:
                constraint.hold_to_existing(existing)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if "simulators" not in name}

    def constraint(self, kind: type[Kind]) -> Kind:
        """The constraint of one kind, whether or not it applies."""
        return next(each for each in self._every_constraint if isinstance(each, kind))

    def variant(self) -> Self:
        """A copy that shares the engine, and has constraints of its own to relax."""
        other, study = copy.copy(self), self.study
        shared = {
            id(each): each
            for each in (
                study,
                study.arrays,
                study.sizes,
                self.arrays.node_index,
                self.arrays.link_index,
            )
        }
        other._every_constraint, other.constraints = copy.deepcopy(
            (self._every_constraint, self.constraints), shared
        )
        other.simulators = self.simulators
        return other

    def all_searched(self) -> Self:
        """The same problem, whose designs hold the deduced values too."""
        explicit = self.variant()
        explicit.vector = self.vector.all_searched()
        return explicit

    @property
    def lower(self) -> Floats:
        """The minimum of each variable."""
        return self.vector.min_values[self.vector.searched]

    @property
    def upper(self) -> Floats:
        """The maximum of each variable."""
        return self.vector.max_values[self.vector.searched]

    @property
    def integer(self) -> Bools:
        """Which variables are whole numbers."""
        return self.vector.integer[self.vector.searched]

    @property
    def starts(self) -> Floats:
        """Designs worth trying first: the widest, and the one nearest to the network as it is."""
        return np.array([self.upper, self.vector.encode(self.sizes.nearest())])

    @cached_property
    def simulators(self) -> list[LoadingSimulator]:
        """The engine, held open under each loading."""
        return [LoadingSimulator(self.study, at) for at in range(len(self.study.loadings))]

    @cached_property
    def screening(self) -> str | None:
        """The version in which `operating_point` screens designs, if a period makes them slow."""
        operated = self.arrays.controlled or len(self.arrays.tanks.nodes)
        return screening_version(self.study) if operated and self.study.has_period(0) else None

    @cached_property
    def _screening_simulators(self) -> list[LoadingSimulator]:
        if self.screening is None:
            return self.simulators
        accepts = self.constraint(EngineWarnings).accepts
        return [
            LoadingSimulator(
                self.study, at, self.screening, tolerates_instability=accepts(at, Status.UNSTABLE)
            )
            for at in range(self.study.stated)
        ]

    def evaluate(self, designs: Floats, /) -> tuple[Floats, Floats]:
        """The cost of each design, and its violations summed in metres of pressure."""
        values = self.objectives(designs)
        return values["cost"], values["violation"]

    def objectives(self, designs: Floats, /) -> dict[str, Floats]:
        """Each design's `cost`, `violation` and pumping `energy` in kWh.

        A design is `undecided` if the engine gave no solution to judge it by.
        """
        values = np.empty((len(designs), 4))
        rows = max(_PIECE // len(self.arrays.nodes), 1)
        # Over a period, only a design that passes is worth solving again more finely.
        in_turn = self.study.has_period(0) and self.vector.searched.all()
        stated = self.study.stated if in_turn else len(self.simulators)
        for first in range(0, len(designs), rows):
            piece, found = designs[first : first + rows], values[first : first + rows]
            decoded, responses = self.respond(piece, stated)
            found[:] = self._objectives(decoded, responses)
            if stated < len(self.simulators) and len(passed := np.flatnonzero(found[:, 1] == 0)):
                decoded = DecodedDesigns._make(field[passed] for field in decoded)
                responses = [Response._make(field[passed] for field in each) for each in responses]
                for each in self.simulators[stated:]:
                    responses.append(each.respond(decoded, self.max_steps, flows=self._needs_flows))
                found[passed] = self._objectives(decoded, responses)
        return dict(zip(("cost", "violation", "energy", "undecided"), values.T.copy(), strict=True))

    def _objectives(self, decoded: DecodedDesigns, responses: list[Response]) -> Floats:
        violation = self.violation(decoded, responses)
        undecided = np.bitwise_or.reduce([each.statuses for each in responses]) & _NO_SOLUTION > 0
        if any(each.faults.any() for each in responses):
            faultless = [each._replace(faults=0 * each.faults) for each in responses]
            undecided |= (violation > 0) & (self.violation(decoded, faultless) == 0)
        return np.array(
            [self.cost(decoded, responses), violation, responses[0].energy, undecided]
        ).T

    def respond(
        self, designs: Floats, loadings: int | None = None
    ) -> tuple[DecodedDesigns, list[Response]]:
        """Solve designs under each loading, or the first few. They get their deduced values."""
        decoded, simulators = self.vector.decode(designs), self.simulators[:loadings]
        responses = [
            each.respond(decoded, self.max_steps, flows=self._needs_flows) for each in simulators
        ]
        self._deduce(decoded, responses)
        return decoded, responses

    def periods(self, design: Floats) -> list[Period]:
        """Every step of every loading, for one design. A deduced value stands at its maximum."""
        decoded = self.vector.decode(design[None])
        return [each.run(decoded, 0, self.max_steps).period for each in self.simulators]

    def operating_point(self, design: Floats) -> OperatingPoint:
        """One design, solved and evaluated, with every step kept.

        With `screening`, its violation is an estimate: only the verification can call it valid.
        """
        decoded = self.vector.decode(design[None])
        runs = [each.run(decoded, 0, self.max_steps) for each in self._screening_simulators]
        responses = [Response.of(run) for run in runs]
        before = responses[0].low_head[0, 0]
        if self._deduce(decoded, responses):
            for run in runs:
                run.period.head[:] += responses[0].low_head[0, 0] - before
        engine = self.constraint(EngineWarnings)
        bits = [engine.unaccepted(Solved(decoded, *each))[0] for each in enumerate(responses)]
        warnings = int(np.bitwise_or.reduce(bits))
        violation = float(self.violation(decoded, responses)[0])
        converged = [each._replace(statuses=each.statuses & ~_NOT_CONVERGED) for each in responses]
        shortfall = (
            float(self.violation(decoded, converged)[0]) if warnings & _NOT_CONVERGED else violation
        )
        return OperatingPoint(
            design=decoded,
            cost=float(self.cost(decoded, responses)[0]),
            violation=violation,
            shortfall=shortfall,
            # Whether one step of many converges is chance, and no reason to turn back.
            warnings=warnings & ~_NOT_CONVERGED if self.screening else warnings,
            is_solved=not warnings & (1 << Status.UNSOLVABLE),
            periods=[run.period for run in runs],
            responses=responses,
        )

    def cost(self, decoded: DecodedDesigns, responses: Sequence[Response]) -> Floats:
        """What each design buys, and any cost of the user's own."""
        own = extra_costs(self.study, Solved(decoded, 0, responses[0]))
        return self.vector.cost(decoded.values) + own

    def violation(self, decoded: DecodedDesigns, responses: Sequence[Response]) -> Floats:
        """The weighted sum of all that each design breaks."""
        total = np.zeros(len(decoded.values))
        for loading, response in enumerate(responses):
            for constraint in self.constraints:
                for inequality in constraint.inequalities(Solved(decoded, loading, response)):
                    total += inequality.violation
        return np.fmin(total, _HOPELESS)

    def _deduce(self, decoded: DecodedDesigns, responses: Sequence[Response]) -> bool:
        """Fill in the values that follow from a solve; return whether there are any."""
        deduced = [d for d in self.vector.others if not self.vector.searched[d.columns].any()]
        for decision in deduced:
            needs = zip(self.constraint(MinPressure).bounds, responses, strict=False)
            short = np.max([self.arrays.head(low) - each.low_head for low, each in needs], (0, 2))
            own = decoded.values[:, decision.columns]
            own[:] = decision.deduce(own, short, responses)
        return bool(deduced)
