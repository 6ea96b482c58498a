"""The causes that any sewer design can have: the search ran out, or found nothing."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from qanat.core.errors import listing
from qanat.results import Cause, Check
from qanat.sewer.evaluator import SewerEvaluator
from qanat.sewer.runs import Fidelity

#: A first valid design seldom takes more runs than these, at coarse and at fine steps.
_COARSE_RUNS, _FINE_RUNS = 30, 5
_HINTS = {
    "flooding": "Let more pipes change, or accept the flooding with --allow-flooding.",
    "max_outflow": "Raise --max-outflow, or add storage to the model.",
    "max_flood_volume": "Raise --max-flood-volume.",
    "max_continuity_error": "Shorten the model's routing step, or raise --max-continuity-error.",
    "engine": "Run the design's file in SWMM, and read its report.",
}


def other_causes(
    evaluator: SewerEvaluator,
    violations: Sequence[Check],
    known: Sequence[Cause],
    *,
    is_spent: bool,
) -> Iterator[Cause]:
    """A cause for the violations that the `known` causes leave unexplained.

    `is_spent` says whether the budget ended the search.
    """
    named, kinds = {e for cause in known for e in cause.elements}, {cause.kind for cause in known}
    failing: dict[str, list[Check]] = defaultdict(list)
    for check in violations:
        if check.limit in ("flooding", "min_freeboard"):
            is_explained = check.element in named
        elif check.limit == "max_flood_volume":
            is_explained = bool(kinds - {"continuity"})
        else:
            is_explained = check.limit == "max_continuity_error" and "continuity" in kinds
        if not is_explained:
            failing[check.limit].append(check)
    if failing and is_spent:
        yield _budget_cause(evaluator)
    for limit, checks in failing.items():
        elements = tuple(dict.fromkeys(c.element for c in checks if c.element is not None))
        where = f"{limit} at {listing(elements)}" if elements else limit
        message = f"No design was found that meets the limit on {where} together with the others."
        yield Cause("not_found", elements, message, _HINTS.get(limit, f"Relax {limit}."))


def _budget_cause(evaluator: SewerEvaluator) -> Cause:
    tracker = evaluator.tracker
    tried = f"after {tracker.evaluations:,} evaluation{'' if tracker.evaluations == 1 else 's'}"
    if not tracker.evaluations_left:
        hint = f"Allow about {max(4 * tracker.evaluations, _COARSE_RUNS)} with --evaluations."
        return Cause("evaluations", (), f"The evaluations ran out {tried}.", hint)
    fine = evaluator.run_seconds(Fidelity.FINE) or evaluator.run_seconds(Fidelity.FULL)
    more = _COARSE_RUNS * evaluator.run_seconds(Fidelity.COARSE) + _FINE_RUNS * fine
    seconds = 10 * math.ceil((tracker.seconds + max(more, tracker.seconds)) / 10)
    message = f"Time ran out {tried}, before a valid design was found."
    return Cause("time_limit", (), message, f"Allow about {seconds} s with --time-limit.")
