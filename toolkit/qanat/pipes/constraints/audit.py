"""A run must obey physics: a design is not valid on the strength of a fault of the engine."""

from collections.abc import Iterator, Sequence

import numpy as np

from qanat.constraints import Inequality
from qanat.pipes.constraints.base import Constraint, Solved
from qanat.results import Check

# Any fault counts as this many metres of pressure, so that a search sees no gain in a slight one.
_ANY_FAULT = 10.0


class Audit(Constraint):
    """The checks themselves are those of `epanet.engine.audit`."""

    limit = "audit"
    supports_exact = True

    def inequalities(self, solved: Solved) -> Iterator[Inequality]:
        if (faults := solved.response.faults[:, None]).any():
            counted = faults + _ANY_FAULT * np.sign(faults)
            yield Inequality(self.limit, "", [None], counted, 0.0, True)

    def checks(self, solved: Solved) -> Iterator[Check]:
        name, system = self.study.loadings[solved.loading].name, self.arrays.unit_system
        return (fault.check(name, system) for fault in solved.audited.faults)

    def notes(self, verified: Sequence[Solved], *, valid: bool) -> Iterator[str]:
        return (notice for each in verified[: self.study.stated] for notice in each.audited.notices)

    def hint(self, elements: Sequence[object]) -> str:
        return (
            "No version of EPANET gives a result that obeys physics there. Correct that part of "
            "the model, or give it enough supply."
        )
