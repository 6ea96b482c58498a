"""Assessing sewer designs for a search, at several fidelities and within the budget."""

import hashlib
import math
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from qanat.core.arrays import Floats
from qanat.core.notices import notify
from qanat.core.units import show
from qanat.optimize.evaluator import BudgetSpentError, Evaluator
from qanat.optimize.search import Tracker
from qanat.sewer.problem import DesignProblem, SewerAssessment, Waiver
from qanat.sewer.runs import Fidelity

#: A design, its fidelity, the seconds after which a run is taken to hang, and what is waived.
_Task = tuple[Floats, Fidelity, float, Waiver | None]

#: A search always gets this share of the time limit, or of the verification's time if that is more.
_MIN_SEARCH = 0.25
#: Seconds. A job that is shorter than this needs no notice that it will be late.
_WORTH_A_NOTICE = 5.0
#: The multiple of the time limit by which a failed verification must have been repaired.
_OVERTIME = 1.2
#: The multiple of the default time for which a search goes on while it has no valid design.
_LONGER_WITHOUT_DESIGN = 4
#: A run that takes this many times as long as any before it, and these seconds more, has hung.
_HANG_FACTOR, _HANG_SECONDS = 20, 20.0
#: The violation of a design that passes at coarse steps, since it is not yet valid.
_UNCONFIRMED = 1e-9
#: That of a design that is valid but for a waiver. It ranks before one that is unconfirmed.
_WAIVED = 1e-12


class SewerEvaluator(Evaluator[DesignProblem[Any], _Task, SewerAssessment]):
    """Assesses designs, and leaves the best in `tracker`."""

    # A run is long, and happens in another process.
    always_parallel, max_batch = True, 1
    # A search returns only to designs that it saw a few steps before.
    cache_size = 1500

    def __init__(self, problem: DesignProblem[Any], tracker: Tracker) -> None:
        super().__init__(problem, tracker, threads=True)
        #: The last designs that passed at the deciding fidelity, each cheaper than the one before.
        self.valid: deque[Floats] = deque(maxlen=20)
        #: The fidelity at which a design must pass to be valid.
        self.deciding_fidelity = self._fidelity = Fidelity.FINE
        #: The share of the budget that is held back for a later stage.
        self.held_back = 0.0
        #: The time limit where the search has no budget.
        self.default_seconds = math.inf
        #: The limits that the search has given up. `valid` is then judged by the others.
        self.waiver: Waiver | None = None
        self._started, self._has_warned = tracker.seconds, False
        self._slowest, self._latest = dict.fromkeys(Fidelity, 0.0), dict.fromkeys(Fidelity, 0.0)

    @property
    def cost(self) -> float:
        """That of the best valid design; infinite without one."""
        return self.tracker.cost if self.valid else math.inf

    @property
    def best(self) -> Floats:
        """The cheapest valid design, or else the nearest to being valid."""
        return self.state.reference if self.tracker.best is None else self.tracker.best

    @property
    def score(self) -> tuple[float, float]:
        """The violation and the cost of the best design, apart from what is waived."""
        return (0.0 if self.valid else self.tracker.violation), self.tracker.cost

    def waive(self, waiver: Waiver) -> None:
        """Go on without some limits. The best design is chosen afresh from here."""
        self.waiver, self.tracker.violation = waiver, math.inf

    @contextmanager
    def using(self, share: float) -> Iterator[None]:
        """A stage of the search, which ends quietly when this share of the budget is spent."""
        held_back, self.held_back = self.held_back, 1 - share
        try:
            with suppress(BudgetSpentError):
                yield
        finally:
            self.held_back = held_back

    def start_overtime(self) -> None:
        """Go on to the repair that belongs to the verification.

        Only full runs count from here. They are not charged as evaluations, and may take a little
        more than the time limit.
        """
        self.deciding_fidelity = Fidelity.FULL
        self.valid.clear()
        self.tracker.violation = math.inf

    def assess(self, designs: Sequence[Floats], fidelity: Fidelity) -> list[SewerAssessment]:
        """The assessment of each design. Raises `BudgetSpentError` when the budget is spent."""
        self._fidelity = fidelity
        patience = _HANG_FACTOR * (self._slowest[fidelity] or math.inf) + _HANG_SECONDS
        keys = [self.key(design, fidelity) for design in designs]
        return self.cached(keys, [(design, fidelity, patience, self.waiver) for design in designs])

    def key(self, design: Floats, fidelity: Fidelity) -> bytes:
        """What an assessment is known by, in the cache and in a checkpoint."""
        # Adding zero turns -0.0 into 0.0.
        content = bytes([fidelity]) + (design + 0.0).tobytes()
        if self.waiver is not None:
            content += repr(self.waiver).encode()
        return hashlib.blake2b(content, digest_size=16).digest()

    @staticmethod
    def compute(problem: DesignProblem[Any], batch: Sequence[_Task], /) -> list[SewerAssessment]:
        (design, fidelity, patience, waiver), started = batch[0], time.monotonic()
        problem = problem if waiver is None else problem.waiving(waiver)
        assessed = problem.assess(design, fidelity, patience)
        return [assessed._replace(seconds=time.monotonic() - started)]

    def record(self, batch: Sequence[_Task], answers: Sequence[SewerAssessment]) -> None:
        (design, fidelity, *_), assessed, deciding = batch[0], answers[0], self.deciding_fidelity
        if len(assessed.excess) and assessed.seconds:
            self._slowest[fidelity] = max(self._slowest[fidelity], assessed.seconds)
            self._latest[fidelity] = assessed.seconds
        violation = assessed.violation + (_UNCONFIRMED if fidelity < deciding else 0.0)
        if not violation and assessed.cost < self.cost:
            self.valid.append(design)
        if self.waiver is not None:
            violation += _WAIVED
        if fidelity == deciding and not self.valid and np.array_equal(design, self.best):
            # This run overrules what coarse steps promised of it.
            self.tracker.violation = violation or self.tracker.violation
        self.tracker.record(design, assessed.cost, violation, int(deciding != Fidelity.FULL))

    def is_resuming_from(self, design: Floats, fidelity: Fidelity) -> bool:
        """Whether a checkpoint is being resumed whose search began with this assessment."""
        return next(iter(self._restored), None) == self.key(design, fidelity)

    def run_seconds(self, fidelity: Fidelity) -> float:
        """About how long one assessment takes; zero while nothing shows it."""
        if fidelity != Fidelity.FULL or self._latest[fidelity]:
            return self._latest[fidelity]
        problem = self.state
        if not (fine := self._latest[Fidelity.FINE]):
            return problem.strict_seconds * len(problem.cases) / len(problem.storms)
        searched = sum(each.peaks - each.start for each in problem.durations)
        return fine * sum(each.whole for each in problem.durations) / searched

    @property
    def verification_seconds(self) -> float:
        """About how long the verification takes. It adds the other method and the model before."""
        problem = self.state
        runs = len(problem.cases) + 2 * len(problem.storms)
        rounds = math.ceil(runs / self.workers.count)
        return rounds * self.run_seconds(Fidelity.FULL) / len(problem.cases)

    def has_overtime_for(self, seconds: float) -> bool:
        """Whether work of this length would end no later than a repair may."""
        tracker = self.tracker
        limit = tracker.search.time_limit or (
            math.inf if tracker.budgeted else self.default_seconds
        )
        return not tracker.interrupted and tracker.seconds + seconds < _OVERTIME * limit

    def _deadline(self, limit: float) -> float:
        """When the search must end, for the verification to end within a time limit."""
        verification = self.verification_seconds
        earliest = self._started + _MIN_SEARCH * max(limit, verification)
        needed = earliest + verification
        if self.tracker.search.time_limit and needed > max(_OVERTIME * limit, _WORTH_A_NOTICE):
            if not self._has_warned:
                notify(
                    f"The time limit of {limit:g} s cannot be kept: the verification alone takes "
                    f"about {show(verification, 'time', digits=2)}. With a short search, the job "
                    f"takes about {show(needed, 'time', digits=2)}."
                )
            self._has_warned = True
        return max(limit - verification, earliest)

    def budget_spent(self) -> bool:
        tracker, search = self.tracker, self.tracker.search
        limit, count = search.time_limit or math.inf, search.evaluations or math.inf
        if self.deciding_fidelity == Fidelity.FULL:
            end, count = _OVERTIME * limit - self.verification_seconds, math.inf
        elif tracker.budgeted:
            end = self._deadline(limit)
        else:
            lasting = 1 if self.valid else _LONGER_WITHOUT_DESIGN
            end = self._deadline(lasting * self.default_seconds)
        # Runs are handed out ahead, so with several workers two rounds may still be under way.
        needed = min(self.workers.count, 2) * self._latest[self._fidelity]
        share = 1 - self.held_back
        is_late = tracker.seconds + needed >= self._started + share * (end - self._started)
        return (is_late or tracker.evaluations >= share * count) and tracker.best is not None
