"""What all searches share: their settings, their budget, and the best design so far."""

import math
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from qanat.core.arrays import Floats
from qanat.core.clock import COMPILING, Stopwatch, observing_compiler
from qanat.core.errors import InputError, require_count
from qanat.core.inputs import Seconds, convert
from qanat.core.units import show_cost

#: A search is still improving fast if the last quarter of its evaluations gained this share of
#: its cost, or of its violation. A search near its end gains about a tenth of a percent.
_FAST_COST_GAIN, _FAST_VIOLATION_GAIN = 0.01, 0.1
#: With fewer evaluations than this, a search has hardly begun.
_FEW_EVALUATIONS = 20
#: A search may stop once it has used this share of its budget, to leave time for verification.
_SPENT_SHARE = 0.75


@dataclass(frozen=True)
class Progress:
    """The state of a search at one moment: what a `callback` gets, and what `history` holds.

    Attributes
    ----------
    evaluations : int
        How many designs, or what-if scenarios, have been simulated.
    seconds : float
        The time since the search began, in s, less any time spent compiling.
    cost : float
        The cost of the best design so far; infinite before the first.
    violation : float
        How far that design breaks its limits; zero if it is valid.
    step : str
        A long step that is starting, such as `verifying the design`; empty while searching.
    """

    evaluations: int
    seconds: float
    cost: float
    violation: float
    step: str = field(default="", kw_only=True)

    def __str__(self) -> str:
        best = "none valid yet" if self.violation else f"best {show_cost(self.cost)}"
        count = f"{self.evaluations:,} evaluation{'' if self.evaluations == 1 else 's'}, {best}"
        if not self.step:
            return count
        return f"{self.step} ({count})" if self.evaluations else self.step


@dataclass(frozen=True, kw_only=True)
class Search:
    """The seed, budget and workers of a search. Without a budget it stops when progress does.

    Parameters
    ----------
    seed : int
        The same seed and `evaluations` give the same design, on any number of workers.
    time_limit : float or str, optional
        The time allowed, in s or with a unit, such as `"2 min"`. The time that compiling takes on
        first use is not counted.
    evaluations : int, optional
        The maximum number of designs, or what-if scenarios, to simulate.
    workers : int, optional
        How many simulations run at once; by default, one on each core.
    executor : concurrent.futures.Executor, optional
        Where they run, such as a Dask client's `get_executor()`; by default, on this machine.
    callback : callable, optional
        Called with a `Progress` as the search goes on, and when a long step starts. Raising
        `KeyboardInterrupt` in it ends the search.
    cancel : threading.Event, optional
        Set it from any thread to end the search. As with Ctrl-C, the best design so far is
        verified and returned. Simulations that are under way are finished first.
    """

    seed: int = 0
    time_limit: Seconds | None = None
    evaluations: int | None = None
    workers: int | None = None
    executor: Executor | None = None
    callback: Callable[[Progress], None] | None = None
    cancel: threading.Event | None = None

    def __post_init__(self) -> None:
        for name, minimum in (("seed", 0), ("evaluations", 1), ("workers", 1)):
            if (value := getattr(self, name)) is not None:
                require_count(name, value, minimum)
        if isinstance(self.time_limit, str):
            object.__setattr__(self, "time_limit", convert("time_limit", self.time_limit, Seconds))
        if self.time_limit is not None and not 0 < self.time_limit < math.inf:
            raise InputError(f"time_limit is {self.time_limit}", hint="Give seconds above zero")
        if self.cancel is not None and not hasattr(self.cancel, "is_set"):
            raise InputError(f"cancel is {self.cancel!r}", hint="Give a threading.Event")


@dataclass(frozen=True, eq=False)
class Outcome:
    """The best design that an optimiser found.

    Attributes
    ----------
    design : array
        The value of each variable.
    cost : float
        Its cost, as the problem evaluates it.
    violation : float
        How far it breaks the limits; zero if it is valid.
    evaluations : int
        How many different designs were evaluated.
    seconds : float
        How long the search took, in s.
    history : tuple of Progress
        Each improvement.
    interrupted : bool
        Whether Ctrl-C or `Search.cancel` ended the search.
    """

    design: Floats
    cost: float
    violation: float
    evaluations: int
    seconds: float
    history: tuple[Progress, ...]
    interrupted: bool

    @property
    def feasible(self) -> bool:
        """Whether the design breaks no limit."""
        return self.violation == 0


class Tracker:
    """Keeps a search's clock, count, history and best design (by violation, then by cost).

    As a context manager it absorbs Ctrl-C once there is a design to deliver. Several stages of
    one search may share a tracker, and so one budget.
    """

    def __init__(self, search: Search) -> None:
        self.search = search
        self.evaluations = 0
        self.best: Floats | None = None
        self.cost = math.inf
        self.violation = math.inf
        self.history: list[Progress] = []
        #: Seconds of the time limit that are kept for what follows the search.
        self.reserve = 0.0
        self._stopwatch, self._interrupted = Stopwatch(), False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> bool:
        absorbed = isinstance(error, KeyboardInterrupt) and self.best is not None
        self.interrupted |= absorbed
        return absorbed

    @property
    def interrupted(self) -> bool:
        """Whether the user has asked to stop, by Ctrl-C or by `Search.cancel`."""
        if self.search.cancel is not None and self.search.cancel.is_set():
            self._interrupted = True
        return self._interrupted

    @interrupted.setter
    def interrupted(self, value: bool) -> None:
        self._interrupted = value

    @property
    def seconds(self) -> float:
        """Time since the search began, less that spent compiling."""
        return self._stopwatch.seconds

    @property
    def seconds_left(self) -> float:
        """Time until the limit; infinite without one."""
        return max((self.search.time_limit or math.inf) - self.reserve - self.seconds, 0.0)

    @property
    def evaluations_left(self) -> float:
        """Evaluations until the limit; infinite without one."""
        return max((self.search.evaluations or math.inf) - self.evaluations, 0)

    @property
    def budgeted(self) -> bool:
        """Whether a limit, rather than a lack of progress, is to end the search."""
        return self.search.time_limit is not None or self.search.evaluations is not None

    @property
    def exhausted(self) -> bool:
        """Whether the search must stop now."""
        return self.interrupted or self.seconds_left == 0 or self.evaluations_left == 0

    def record(
        self, design: ArrayLike, cost: float, violation: float, evaluations: int = 1
    ) -> bool:
        """Count `evaluations`, whose best was `design`. True if that is the best so far."""
        self.evaluations += evaluations
        improved = self.best is None or (violation, cost) < (self.violation, self.cost)
        if improved:
            self.best = np.array(design, dtype=np.float64)
            self.cost, self.violation = float(cost), float(violation)
        progress = Progress(self.evaluations, self.seconds, self.cost, self.violation)
        if improved:
            self.history.append(progress)
        self.report(progress)
        return improved

    def report(self, progress: Progress) -> None:
        """Tell the user's callback, if there is one."""
        if self.search.callback is not None:
            self.search.callback(progress)

    @contextmanager
    def step(self, name: str) -> Iterator[None]:
        """Tell the callback that a long step starts, and of any compiling within it."""

        def announce(compiling: bool) -> None:
            step = COMPILING if compiling else name
            try:
                self.report(
                    Progress(self.evaluations, self.seconds, self.cost, self.violation, step=step)
                )
            except KeyboardInterrupt:
                # A callback that ends the search must not cost the user its design.
                self.interrupted = True

        announce(False)
        with observing_compiler(announce):
            yield

    def cut_short_notes(self, lower_bound: float | None = None) -> list[str]:
        """A note if the budget ended a search that was still improving fast; otherwise none.

        A valid design within a hundredth of a proven `lower_bound` has too little left to gain.
        """
        search = self.search
        time_share = (self.seconds + self.reserve) / (search.time_limit or math.inf)
        count_share = self.evaluations / (search.evaluations or math.inf)
        if self.interrupted or max(time_share, count_share) < _SPENT_SHARE:
            return []
        if lower_bound is not None and not (self.violation or _far_above(self.cost, lower_bound)):
            return []
        earlier = [step for step in self.history if step.evaluations <= 0.75 * self.evaluations]
        if self.evaluations < _FEW_EVALUATIONS or not earlier:
            state = "had hardly begun"
        elif self.violation < (1 - _FAST_VIOLATION_GAIN) * earlier[-1].violation or (
            not self.violation and _far_above(earlier[-1].cost, self.cost)
        ):
            state = "was still improving fast"
        else:
            return []
        budget, advice = "time limit", "a longer time_limit (--time-limit)"
        if count_share >= time_share:
            budget, advice = "evaluation budget", "more evaluations (--evaluations)"
        return [
            f"The search {state} when its {budget} ended it, so a better design is likely to "
            f"exist. Give it {advice}."
        ]

    @contextmanager
    def deferring_interrupts(self) -> Iterator[None]:
        """Let Ctrl-C only set `interrupted`, around a solver that must be asked to stop."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        before = signal.signal(signal.SIGINT, lambda *_: setattr(self, "interrupted", True))
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, before)

    def outcome(self) -> Outcome:
        """The search's result so far."""
        if self.best is None:
            raise RuntimeError("no design has been recorded")
        return Outcome(
            design=self.best,
            cost=self.cost,
            violation=self.violation,
            evaluations=self.evaluations,
            seconds=self.seconds,
            history=tuple(self.history),
            interrupted=self.interrupted,
        )


def _far_above(cost: float, other: float) -> bool:
    return cost - other > _FAST_COST_GAIN * abs(other)
