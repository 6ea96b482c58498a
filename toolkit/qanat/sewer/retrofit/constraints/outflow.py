"""The limit on the peak flow at each outfall."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from qanat.constraints import Inequality
from qanat.core.errors import require_choice
from qanat.core.units import DAY
from qanat.results import Check
from qanat.sewer.constraints.base import RESERVE, SewerConstraint
from qanat.sewer.limits import Limits
from qanat.sewer.retrofit.existing_model import ExistingModel
from qanat.sewer.retrofit.site import RetrofitSolution

#: A change anywhere in a model moves every peak a little. A flow counts as the same as another if
#: it is within this share of it and these m3/s.
_SAME_SHARE, _SAME_FLOW = 0.001, 1e-5
#: A flow that is this share over its limit weighs as a metre of water above the ground.
_SHARE_PER_METRE = 0.2
#: m3/s. An excess over a smaller limit, such as zero, is taken as a share of this flow.
_SMALL_FLOW = 0.01


def outflow_limits(existing: ExistingModel, limits: Limits) -> dict[Hashable, Any]:
    """A flow or "existing" for each outfall that has a limit."""
    given = limits.max_outflow
    if not isinstance(given, Mapping):
        return {} if given is None else dict.fromkeys(existing.outfalls, given)
    for node in given:
        problem = f"max_outflow names {node!r}, which is not an outfall"
        require_choice(node, existing.outfalls, problem, file=existing.model.file)
    return dict(given)


def outflow_bounds(
    limits: Mapping[Hashable, Any], existing_peaks: Mapping[Hashable, float]
) -> dict[Hashable, float]:
    """Those limits as flows. An existing peak that is not known allows nothing."""
    return {
        node: with_noise(existing_peaks.get(node, 0.0)) if limit == "existing" else limit
        for node, limit in limits.items()
    }


def with_noise(flow: float) -> float:
    """The largest flow that counts as no more than this one."""
    return flow * (1 + _SAME_SHARE) + _SAME_FLOW


def _bounds(solution: RetrofitSolution) -> Mapping[Hashable, Any]:
    """The limits of one run give a flow for each outfall that has a limit."""
    bounds = solution.limits.max_outflow
    return bounds if isinstance(bounds, Mapping) else {}


class MaxOutflow(SewerConstraint[RetrofitSolution]):
    """Wider pipes send the storm downstream faster. This limits how much faster."""

    limit, element_type, quantity, upper = "max_outflow", "node", "flow", True
    # The search weighs each excess as a share of its own limit instead.
    weight = 0.0

    def inequalities(self, solution: RetrofitSolution) -> Iterator[Inequality]:
        if bounds := _bounds(solution):
            existing = solution.site.existing
            peaks = dict(zip(existing.outfalls, existing.outflows(*solution.runs), strict=True))
            peak, bound = np.array([[peaks[node], limit] for node, limit in bounds.items()]).T
            extra = (peak - bound) / np.maximum(bound, _SMALL_FLOW) / _SHARE_PER_METRE
            yield self.inequality(list(bounds), peak, bound, extra + RESERVE * (bound > 0))

    def checks(self, solution: RetrofitSolution, condition: str) -> Iterator[Check]:
        return (replace(check, weight=None) for check in super().checks(solution, condition))

    def is_unsettled(self, solution: RetrofitSolution) -> bool:
        """Whether an outflow ends at its highest, and would pass its limit within a day."""
        (run,), outfalls = solution.runs, solution.site.existing.outfalls
        for node, bound in _bounds(solution).items() if len(run.times) > 1 else ():
            flow = run.flows[:, outfalls[node]].sum(axis=1)
            later = flow[-1] + (flow[-1] - flow[-2]) / (run.times[-1] - run.times[-2]) * DAY
            if flow[-1] > with_noise(flow[:-1].max()) and later > bound:
                return True
        return False
