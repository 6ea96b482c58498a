"""What no choice of pipes can fix, found before the search so that the rest can still be met.

A place is suspect if it misses its limit in each of a few extreme designs. That is no proof, since
narrower pipes can raise a pressure too, so a trial search tries to meet the limit after all. Only
where that fails is the place waived for the search. The verification holds the design to every
limit.

A tank's foot or a pump's inlet that the existing network fails too is given a short trial. Any
other suspect is given a long one, or the whole search, because a false cause would cost the user a
valid design.
"""

import itertools
import math
import threading
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qanat.core.arrays import Floats
from qanat.core.errors import listing
from qanat.core.notices import notify
from qanat.optimize.search import Progress, Tracker
from qanat.pipes.constraints.base import Solved, solved_existing
from qanat.pipes.linear_rows import OperatingPoint
from qanat.pipes.methods import registry
from qanat.pipes.methods.solution import NONE_EXISTS
from qanat.pipes.problem import SizingProblem
from qanat.results import Cause, Check

# The share of the budget for a long trial and for a short one, which is about one annealing run.
_HOPEFUL_SHARE, _HOPELESS_SHARE = 0.5, 0.1
_HOPELESS_SECONDS, _HOPELESS_EVALUATIONS = 5.0, 60
_FEW_EVALUATIONS = 20
_PROVING = ("exact", "exhaustive")
# An existing pipe that loses less than this many metres at the catalogue's widest size can be
# replaced without harm.
_NEGLIGIBLE_LOSS = 0.1


class Place(NamedTuple):
    """One limit at one element in one loading."""

    #: The position among the problem's constraints.
    constraint: int
    loading: int
    element: Hashable


class Diagnosis:
    """The places where a problem's limits cannot be met, and the problem without them."""

    def __init__(self, sizing: SizingProblem, tracker: Tracker) -> None:
        self._sizing = self.relaxed = sizing
        #: What the trial searches have proven.
        self.notes: tuple[str, ...] = ()
        #: The least excess that any design has had at each place that seems out of reach.
        self.unreachable: dict[Place, float] = {}
        #: Places that the search ignores too, because a trial served them only at others' expense.
        self.in_conflict: list[Place] = []
        #: The best design of a trial, if the search should start from it.
        self.start: Floats | None = None
        suspects = {} if tracker.exhausted else _suspects(sizing)
        hopeless = _hopeless(sizing, suspects)
        if hopeless and self._try_to_meet(hopeless, tracker, hopeless=True):
            return
        others = {place: x for place, x in suspects.items() if place not in hopeless}
        if not others:
            return
        if sizing.screening or registry.resolve("auto", sizing, tracker) in _PROVING:
            self._try_to_meet(others, tracker, hopeless=False)
        else:
            # In a large steady network the right mix of sizes can take the whole budget to find.
            # These places stay in the search, and are named only if the design misses them.
            self.unreachable |= others

    def _try_to_meet(
        self, suspects: dict[Place, float], tracker: Tracker, *, hopeless: bool
    ) -> bool:
        """Find a valid design, or else waive suspects. Return whether the diagnosis is over."""
        sizing = self.relaxed
        method = registry.resolve("auto", sizing, tracker)
        proves = method in _PROVING
        trial = _trial(tracker, hopeless=hopeless, proves=proves)
        solution = registry.search(method, sizing, trial)
        tracker.evaluations += 0 if proves else trial.evaluations
        if trial.violation == 0:
            self.start = trial.outcome().design
            return True
        tracker.interrupted |= trial.interrupted
        # A period can be too slow for many evaluations. Anywhere else a few are no evidence.
        tried = (
            sizing.screening
            or trial.evaluations >= _FEW_EVALUATIONS
            or NONE_EXISTS in solution.notes
        )
        if tracker.interrupted or not tried:
            self.start = solution.design
            return True
        self.notes = self.notes or tuple(note for note in solution.notes if note == NONE_EXISTS)
        missed = _misses(sizing, _solved(sizing.operating_point(solution.design)))
        self.relaxed, study = sizing.variant(), sizing.study
        # Over a period, the trial may have served a suspect only by breaking another limit.
        at_a_price = sizing.screening and missed.keys() - suspects.keys()
        for place in suspects.keys() if hopeless or at_a_price else suspects.keys() & missed.keys():
            excess = min(suspects[place], missed.get(place, math.inf))
            if hopeless or place in missed:
                self.unreachable[place] = excess
            else:
                self.in_conflict.append(place)
            # A loading that is solved again more finely has the same places.
            for loading in range(place.loading, len(study.loadings), study.stated):
                constraint = self.relaxed.constraints[place.constraint]
                constraint.waive(loading, [place.element], np.array([excess]))
        self.unreachable = dict(
            sorted(self.unreachable.items(), key=lambda item: (-item[1], str(item[0])))
        )
        self.start = None if hopeless else solution.design
        for cause in self.causes() if self.unreachable.keys() & suspects.keys() else ():
            notify(f"{cause.message} {cause.hint} The search ignores the limit there.")
        return False

    def _by_constraint(self) -> dict[int, dict[Hashable, float]]:
        worst: dict[int, dict[Hashable, float]] = defaultdict(dict)
        for (at, _, element), excess in self.unreachable.items():
            worst[at][element] = max(excess, worst[at].get(element, 0.0))
        return worst

    def causes(self, violations: Sequence[Check] | None = None) -> list[Cause]:
        """One for each limit, less the places that a design with these `violations` serves."""
        causes = []
        for at, waived in self._by_constraint().items():
            constraint, excess = self._sizing.constraints[at], waived
            if violations is not None:
                failing = {check.element for check in violations if check.limit == constraint.limit}
                excess = {name: x for name, x in waived.items() if failing & {name, None}}
            if excess and (cause := constraint.cause(list(excess), np.array([*excess.values()]))):
                if self._sizing.screening:
                    # If this design serves a waived place, it is by chance. The next one may not.
                    others = sorted(
                        (p.element for p in self.in_conflict if p.constraint == at), key=str
                    )
                    cause = replace(
                        cause, hint=constraint.hint([*dict.fromkeys([*waived, *others])])
                    )
                causes.append(cause)
        return causes


def _trial(tracker: Tracker, *, hopeless: bool, proves: bool) -> Tracker:
    """The tracker of a search that ends at its first valid design.

    A method that `proves` its answer may try all the designs that it needs to.
    """
    share, done = _HOPELESS_SHARE if hopeless else _HOPEFUL_SHARE, threading.Event()
    seconds, evaluations = share * tracker.seconds_left, share * tracker.evaluations_left
    if hopeless:
        seconds = min(seconds, _HOPELESS_SECONDS) if tracker.search.time_limit else seconds
        evaluations = min(_HOPEFUL_SHARE * tracker.evaluations_left, _HOPELESS_EVALUATIONS)

    def watch(progress: Progress) -> None:
        counted = tracker.evaluations + (0 if proves else progress.evaluations)
        tracker.report(Progress(counted, tracker.seconds, progress.cost, math.inf))
        if progress.violation == 0 or tracker.interrupted:
            done.set()

    search = replace(
        tracker.search,
        time_limit=max(seconds, 1e-3) if seconds < math.inf else None,
        evaluations=max(int(evaluations), 1) if evaluations < math.inf and not proves else None,
        workers=1 if hopeless else tracker.search.workers,
        callback=watch,
        cancel=done,
    )
    return Tracker(search)


def other_causes(
    sizing: SizingProblem, violations: Sequence[Check], known: Sequence[Cause], advice: str | None
) -> Iterator[Cause]:
    """A cause for each limit that still fails somewhere that the `known` causes do not name.

    `advice` says how the search might do better. It is None where no valid design can exist.
    """
    named = {(cause.kind, name) for cause in known for name in cause.elements or [None]}
    failing: dict[str, list[Check]] = defaultdict(list)
    for check in violations:
        if (check.limit, check.element) not in named:
            failing[check.limit].append(check)
    hints = {each.limit: each.hint for each in sizing.constraints}
    for limit, checks in failing.items():
        elements = tuple(dict.fromkeys(c.element for c in checks if c.element is not None))
        hint = hints[limit](elements) if limit in hints else "Relax that limit."
        where = f"{limit} at {listing(elements)}" if elements else limit
        if math.isnan(checks[0].margin):
            kind, message = limit, f"Even the best design fails: {checks[0].describe()}."
        elif advice is None:
            kind, message = "conflict", f"No design meets {where} together with the other limits."
        else:
            kind, hint = "not_found", f"{advice} {hint}".strip()
            message = f"No design was found that meets {where} together with the other limits."
        yield Cause(kind=kind, elements=elements, message=message, hint=hint)


def _suspects(sizing: SizingProblem) -> dict[Place, float]:
    """The places that miss their limit in every extreme design. Usually the first shows none."""
    suspects: dict[Place, float] | None = None
    for solved, is_narrow in _extremes(sizing):
        missed = _misses(sizing, solved)
        if suspects is not None and is_narrow:
            # That a starved network gives a node more pressure is no help to a design.
            missed |= {
                p: x for p, x in suspects.items() if sizing.constraints[p.constraint].wants_wide
            }
        known = missed if suspects is None else suspects
        suspects = {place: min(x, missed[place]) for place, x in known.items() if place in missed}
        if not suspects:
            break
    return suspects or {}


def _hopeless(sizing: SizingProblem, suspects: dict[Place, float]) -> dict[Place, float]:
    """The suspects that owe their shortfall to where they stand, as the existing network's do."""
    if not suspects:
        return {}
    study, places = sizing.study, list(suspects)
    if study.existing.is_complete:
        existing = _misses(sizing, [solved_existing(study, at) for at in range(study.stated)])
        places = [place for place in places if place in existing]
    found: dict[Place, float] = {}
    for at, constraint in enumerate(sizing.constraints):
        if own := [place for place in places if place.constraint == at]:
            inherent = constraint.is_inherent([place.element for place in own])
            found |= {place: suspects[place] for place in itertools.compress(own, inherent)}
    return found


def _extremes(sizing: SizingProblem) -> Iterator[tuple[list[Solved], bool]]:
    """The existing network, and the nearest, widest and narrowest designs, one at a time."""
    study, (widest, nearest) = sizing.study, sizing.starts
    if _can_be_rebuilt(sizing):
        yield [solved_existing(study, at) for at in range(study.stated)], False
    narrowest = sizing.vector.encode(
        np.argmax(sizing.sizes.diameter > 0, axis=1), sizing.vector.min_values
    )
    designs = [nearest, widest] if study.existing.is_complete else [widest]
    usable = False
    for design in [*designs, narrowest]:
        is_narrow = design is narrowest
        if is_narrow and not usable:
            return
        point = sizing.operating_point(design)
        if all(p.solved.any() and not (p.halted or p.given_up) for p in point.periods):
            usable = True
            yield _solved(point), is_narrow


def _can_be_rebuilt(sizing: SizingProblem) -> bool:
    """Whether what the existing network achieves over a period is evidence of what a design can."""
    study, arrays, sizes = sizing.study, sizing.arrays, sizing.sizes
    if not (sizing.screening and study.existing.is_complete and study.inputs.demand_factor == 1):
        return False
    widest, links = sizes.diameter.max(axis=1), sizes.links
    flow: Floats = solved_existing(study, 0).response.peak_flow[0, links]
    loss = arrays.friction.loss(flow, arrays.length[links], widest, sizes.roughness[:, -1])
    return bool((np.abs(loss)[widest < study.existing.diameter[links]] < _NEGLIGIBLE_LOSS).all())


def _solved(point: OperatingPoint) -> list[Solved]:
    return [Solved(point.design, *each) for each in enumerate(point.responses)]


def _misses(sizing: SizingProblem, solved: Sequence[Solved]) -> dict[Place, float]:
    """The excess at each place where a design misses a limit that could be waived."""
    missed = {}
    for at, constraint in enumerate(sizing.constraints):
        for each in solved[: sizing.study.stated] if constraint.relaxable else ():
            for inequality in constraint.inequalities(each):
                excess = np.ravel(inequality.excess)
                for k in np.flatnonzero(excess > 0).tolist():
                    missed[Place(at, each.loading, inequality.elements[k])] = float(excess[k])
    return missed
