"""What running scenarios needs of an engine."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, TypeAlias

from qanat.core.errors import QanatError
from qanat.core.units import UnitSystem
from qanat.whatif.changes.elements import Elements
from qanat.whatif.scenarios.families import Scenario

Row: TypeAlias = dict[str, Any]
#: A user's own column: a number from the solution of one scenario.
Measure: TypeAlias = Callable[[Any], float]

OK, NOT_CONVERGED, FAILED = "ok", "not converged", "failed"
#: The engine's figures break physics, in each version that can run the model.
FAILS_AUDIT = "fails audit"
#: A stored row whose run ended before its storm had passed, so that it may hide a flood.
ENDED_EARLY = "ended early"


def failure(error: QanatError) -> Row:
    """The row of a scenario that could not be simulated."""
    return {"status": FAILED, "detail": str(error).rstrip(".")}


class Simulator(ABC):
    """One model and the way to measure it. It pickles, and each worker runs a copy."""

    #: The measures of every scenario.
    columns: tuple[str, ...]
    #: For each measure that is set against the baseline, the column of the difference.
    differences: Mapping[str, str]
    #: The measures that rank scenarios, each with whether more of it is worse.
    ranking: ClassVar[Mapping[str, bool]]
    #: Whether a run spends its time outside the interpreter, so that threads will do.
    releases_gil: bool
    #: All that decides the results besides the scenarios.
    identity: Sequence[bytes]
    #: The `identity` that qanat 0.1.0 gave this study, if it ended the runs during their storm.
    identity_if_ended_early: Sequence[bytes] | None = None
    #: What was assumed, for `result.json`, and in words.
    settings: Mapping[str, Any]
    notes: Sequence[str]
    engine: str
    units: UnitSystem

    def __init__(self, elements: Elements, measures: Mapping[str, Measure]) -> None:
        self.elements = elements
        self.measures = dict(measures)

    @abstractmethod
    def simulate(self, scenario: Scenario) -> tuple[Row, Any]:
        """A scenario's status and measures, and its solution if the user's measures need one."""

    def rows(self, scenarios: Sequence[Scenario]) -> list[Row]:
        """The `row` of each scenario."""
        return [self.row(each) for each in scenarios]

    def row(self, scenario: Scenario) -> Row:
        """As `simulate`, with the user's measures, and with any failure as a row that says so."""
        try:
            row, solution = self.simulate(scenario)
        except QanatError as error:
            return failure(error)
        for name, measure in self.measures.items():
            try:
                row[name] = float(measure(solution))
            except Exception as error:  # The user's code must not cost them the other scenarios.
                row |= {"status": FAILED, "detail": f"the measure {name} raised {error!r}"}
        return row
