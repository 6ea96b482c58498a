"""Running a study's scenarios on any workers, with each row on disk as soon as it is known."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from qanat.core.errors import InputError, listing
from qanat.optimize.evaluator import Evaluator
from qanat.optimize.search import Progress, Tracker
from qanat.whatif.checkpoint import RowCheckpoint
from qanat.whatif.plan import BatchPlan
from qanat.whatif.scenarios.families import Scenario, Scenarios
from qanat.whatif.simulators.base import Row, Simulator


@dataclass(frozen=True)
class _ScenarioProgress(Progress):
    total: int

    def __str__(self) -> str:
        return f"{self.evaluations:,} of {self.total:,} scenarios"


class ScenarioEvaluator(Evaluator[Simulator, Scenario, Row]):
    """Simulates the scenarios that a checkpoint lacks, and adds their rows to it."""

    #: Long enough to outweigh the transfer and the commit, short enough that a crash loses little.
    batch_seconds, max_batch = 0.25, 250
    #: Each process must also import the engine and open the model.
    start_seconds = 4.0

    def __init__(
        self, simulator: Simulator, tracker: Tracker, plan: BatchPlan, checkpoint: RowCheckpoint
    ) -> None:
        super().__init__(simulator, tracker, threads=simulator.releases_gil)
        self.always_parallel = bool(tracker.search.workers or simulator.releases_gil)
        self._plan, self._checkpoint, self._done = plan, checkpoint, len(checkpoint)

    def complete(self, scenarios: Scenarios) -> None:
        """Go on until the last scenario, the end of the budget, or Ctrl-C."""
        try:
            with self:
                self.run(self._remaining(scenarios), self._plan.total - self._done)
        except KeyboardInterrupt:
            if not self._done:
                raise

    def _remaining(self, scenarios: Scenarios) -> Iterator[Scenario]:
        yield from islice(scenarios.make(self.state.elements), self._done, None)
        raise InputError(
            "the scenarios were not the same the second time that they were made",
            hint="Let their functions depend on their arguments alone",
        )

    @staticmethod
    def compute(simulator: Simulator, batch: Sequence[Scenario], /) -> list[Row]:
        return [
            row
            | {"scenario": each.name, "changes": listing(each.changes, shown=6), **each.parameters}
            for each, row in zip(batch, simulator.rows(batch), strict=True)
        ]

    def record(self, batch: Sequence[Scenario], answers: Sequence[Row]) -> None:
        self._checkpoint.add(map(self._plan.with_differences, answers))
        self._done += len(batch)
        tracker = self.tracker
        tracker.evaluations += len(batch)
        tracker.report(
            _ScenarioProgress(self._done, tracker.seconds, math.nan, 0.0, self._plan.total)
        )

    def budget_spent(self) -> bool:
        return self.tracker.exhausted
