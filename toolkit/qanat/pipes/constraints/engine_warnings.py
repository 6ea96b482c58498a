"""The engine must solve the design without a warning, other than those that the study accepts."""

from collections.abc import Iterator, Sequence

import numpy as np

from qanat.constraints import Inequality
from qanat.core.arrays import Floats, Ints
from qanat.core.errors import listing
from qanat.epanet.codes import Status
from qanat.epanet.engine.batch import GIVEN_UP
from qanat.pipes.compiled_study import CompiledStudy
from qanat.pipes.constraints.base import Constraint, Solved
from qanat.results import Cause, Check

_OF_DEVICES = {Status.PUMP_FAILS: "pump", Status.VALVE_FAILS: "valve"}
# Negative pressure is judged node by node instead, so that a node can be exempt.
_WARNINGS = [status for status in Status if status not in (Status.OK, Status.NEGATIVE_PRESSURE)]
_BITS = np.array([*(1 << status for status in _WARNINGS), GIVEN_UP])
_EVERY_BIT = int(_BITS.sum())
_DEVICE_BITS = sum(1 << status for status in _OF_DEVICES)
# After the other warnings the numbers are no solution, whatever the existing network does.
_TOLERABLE_BITS = _DEVICE_BITS | 1 << Status.UNSTABLE


class EngineWarnings(Constraint):
    """Its elements are the kinds of warning."""

    limit = "engine"
    # A warning outweighs any shortfall that a small change of the design could make up.
    weight = 100.0
    supports_exact = relaxable = True

    def __init__(self, study: CompiledStudy) -> None:
        super().__init__(study)
        allowed = study.limits.allow_warnings
        bits = sum(1 << status for status, name in _OF_DEVICES.items() if name in allowed)
        #: For each loading: the bits of the warnings that are accepted anywhere, and of those that
        #: are accepted only from the pumps and valves that cause them in the existing network.
        self._accepted, self._inherited = [bits] * len(study.loadings), [0] * len(study.loadings)
        self._failing_already = np.zeros((len(study.loadings), len(self.arrays.links)), dtype=bool)

    def accepts(self, loading: int, status: Status) -> bool:
        """Whether a design may have this warning in this loading."""
        return bool(self._accepted[loading] & 1 << status)

    def unaccepted(self, solved: Solved) -> Ints:
        """For each design, the bits of the warnings that make it invalid."""
        response, at = solved.response, solved.loading
        bits = response.statuses & _EVERY_BIT & ~self._accepted[at]
        if not self._inherited[at] or not response.failing.size:
            return bits
        more_fail = (response.failing & ~self._failing_already[at]).any(axis=1)
        return np.where(more_fail, bits, bits & ~self._inherited[at])

    def inequalities(self, solved: Solved) -> Iterator[Inequality]:
        if (bits := self.unaccepted(solved)).any():
            met = (bits[:, None] & _BITS > 0).astype(float)
            yield Inequality(self.limit, "", [*_WARNINGS, None], met, 0.0, True, weight=self.weight)

    def hold_to_existing(self, existing: Solved) -> None:
        bits, at = int(existing.response.statuses[0]) & _TOLERABLE_BITS, existing.loading
        self._accepted[at] |= bits & ~_DEVICE_BITS
        self._inherited[at] = bits & _DEVICE_BITS
        self._failing_already[at] = existing.response.failing[0]

    def relax(self, loading: int, elements: Sequence[object], amount: Floats) -> None:
        self._accepted[loading] |= sum(1 << status for status in _OF_DEVICES if status in elements)

    def checks(self, solved: Solved) -> Iterator[Check]:
        bits, statuses = self.unaccepted(solved)[0], solved.period.statuses
        for status in (status for status in _WARNINGS if bits & 1 << status):
            detail = f"EPANET warns that {status.meaning}"
            if name := _OF_DEVICES.get(status):
                detail += self._devices(solved)
                detail += f' (if that is as meant, set allow_warnings = ["{name}"])'
            when = self.when(solved, int((statuses == status).argmax()))
            yield Check(limit=self.limit, condition=when, detail=detail)
        if bits & GIVEN_UP:
            yield Check(limit=self.limit, detail="the period has too many hydraulic steps to check")

    def _devices(self, solved: Solved) -> str:
        names = [self.arrays.links[link] for link in np.flatnonzero(solved.response.failing[0])]
        return f": {listing(names)}" if names else ""

    def notes(self, verified: Sequence[Solved], *, valid: bool) -> Iterator[str]:
        for each in verified if valid else ():
            met = int(each.response.statuses[0])
            for status in (status for status in Status if status and met & 1 << status):
                devices = self._devices(each) if status in _OF_DEVICES else ""
                why = "the study's limits accept that"
                if self.study.limits.no_worse and status in self._existing_statuses(each.loading):
                    why = "it does so for the network as given too"
                yield f"EPANET warns that {status.meaning}{devices}; {why}."
        if self.study.loosely_solved:
            yield "The model's accuracy is loose, so the limits were also checked at 0.001."

    def _existing_statuses(self, loading: int) -> Ints:
        return self.study.existing.run(loading).period.statuses

    def hint(self, elements: Sequence[object]) -> str:
        return (
            "If a pump or valve is meant to fall short, accept that with --no-worse or "
            "--allow-warnings. If the solver does not converge, raise TRIALS in [OPTIONS]."
        )

    def cause(self, elements: Sequence[object], excess: Floats) -> Cause | None:
        if not (statuses := [status for status in _OF_DEVICES if status in elements]):
            return None
        meanings = ", and that ".join(status.meaning for status in statuses)
        flags = f"--allow-warnings {','.join(_OF_DEVICES[status] for status in statuses)}"
        if not self.study.limits.no_worse and np.isin(statuses, self._existing_statuses(0)).all():
            flags = f"--no-worse or {flags}"
        return Cause(
            kind=self.limit,
            elements=(),
            message=f"With narrow and with wide pipes alike, EPANET warns that {meanings}.",
            hint=f"Check its curve or setting. If that is as meant, accept it with {flags}.",
        )
