"""Widening a design, run after run, until its levels hold."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from qanat.core.arrays import Floats
from qanat.sewer.evaluator import SewerEvaluator
from qanat.sewer.retrofit.problem import RetrofitProblem
from qanat.sewer.retrofit.upsizing import upsized
from qanat.sewer.runs import Fidelity

#: Upsizing ends by itself when no pipe can grow. This bounds it where it creeps.
_MAX_UPSIZINGS = 40
#: Runs at fine steps are slow. After this many, a repair also widens the pipes near each failure.
_CAREFUL_STEPS = 3
#: Such a pipe grows by this share of the sizes that are left to it.
_GROWTH = 0.25


class Repairs:
    """Ever wider designs of one problem."""

    def __init__(self, evaluator: SewerEvaluator, problem: RetrofitProblem) -> None:
        self.evaluator, self.problem, self.options = evaluator, problem, problem.sizes.options
        self.count = len(problem.pipes)
        #: The design with the largest pipe everywhere.
        self.oversized = self.with_sizes(problem.reference, self.options.count - 1)

    def with_sizes(self, design: Floats, sizes: ArrayLike) -> Floats:
        """A design with other options for its pipes."""
        return self.problem.snap(np.append(sizes, design[self.count :]))

    def price(self, design: Floats) -> float:
        """The cost of a design, as far as it is known without a run."""
        return self.problem.cost(self.problem.solution(design))

    def widened(self, design: Floats, fidelity: Fidelity) -> Floats:
        """The last of the upsizings, or the first that costs more than a valid design."""
        for wider in chain([design], self.upsizings(design, fidelity)):
            if self.price(wider) >= self.evaluator.cost:
                break
        return wider

    def upsizings(
        self, design: Floats, fidelity: Fidelity, *, boldly: bool = True
    ) -> Iterator[Floats]:
        """Each design in turn. If `boldly`, they go on where widening bottlenecks does not help."""
        for count in range(_MAX_UPSIZINGS):
            (assessed,) = self.evaluator.assess([design], fidelity)
            if not 0 < assessed.violation < np.inf:
                return
            wider = self.step(design, assessed.diagnostics)
            is_slow = fidelity != Fidelity.COARSE and count >= _CAREFUL_STEPS
            if boldly and (is_slow or (wider == design).all()):
                wider = self._grown_around(wider, assessed.diagnostics)
            if (wider == design).all():
                return
            yield (design := wider)

    def _grown_around(self, design: Floats, diagnostics: Floats) -> Floats:
        """A design with wider pipes near each failing node that the largest pipes would relieve.

        Friction does not explain every flood. Wider pipes nearby also store water and damp surges.
        """
        failing = self.problem.split(diagnostics)[0] > 0
        (oversized,) = self.evaluator.assess([self.oversized], Fidelity.COARSE)
        if not len(oversized.excess):
            return design
        failing &= self.problem.split(oversized.diagnostics)[0] == 0
        nodes = list(self.problem.existing.graph)
        sizes, room = design[: self.count].copy(), (self.oversized - design)[: self.count]
        for node in np.flatnonzero(failing):
            ring = set(np.flatnonzero((self.problem.existing.ends == node).any(axis=0)).tolist())
            ring = ring or {self.problem.geometry.nearest_pipe[nodes[node]]}
            while not room[list(ring)].any():
                if not (further := {n for k in ring for n in self.problem.neighbours[k]} - ring):
                    break
                ring |= further
            pipes = list(ring)
            sizes[pipes] = design[pipes] + np.ceil(room[pipes] * _GROWTH)
        return self.with_sizes(design, sizes)

    def step(self, design: Floats, diagnostics: Floats) -> Floats:
        """The design with the bottlenecks of one run widened."""
        sizes, parts = design[: self.count].astype(np.int64), self.problem.split(diagnostics)
        return self.with_sizes(design, upsized(self.problem.existing, self.options, sizes, *parts))
