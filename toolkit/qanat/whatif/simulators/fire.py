"""The fire flow that a hydrant can draw."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from qanat.core.arrays import Floats, Ints
from qanat.whatif.changes.epanet import FireFlow
from qanat.whatif.simulators.base import Row

if TYPE_CHECKING:
    # These load numba, which a SWMM study does not need.
    from qanat.epanet.engine.supply import Supply, SupplySolver
    from qanat.epanet.engine.variant import EpanetVariant

COLUMNS = ("fire_flow_m3s", "fire_flow_limited_by", "fire_flow_shortfall_m3s")

#: A common fire flow, to start from.
_FIRST_TRIAL = 0.03
#: The answer lies below the true limit by no more than this share, and 0.01 L/s.
_TOLERANCE = 1e-3


def available_flow(
    variant: EpanetVariant, solver: SupplySolver, hydrants: Ints, fire: FireFlow, pressure: float
) -> tuple[Supply, Row]:
    """The network at the greatest flow that keeps `pressure`, and that flow's columns.

    The pressure must hold at the hydrants, and at every consumer that has it without the fire.
    """
    trials = _Trials(variant, solver, hydrants, pressure)
    if trials.margin(0.0) > 0:
        trials.search(fire.up_to)
    flow = trials.best_flow
    if flow >= fire.up_to:
        limit = "up_to"
    elif trials.diverged_at <= flow * (1 + 4 * _TOLERANCE) + 1e-4:
        limit = "convergence"
    else:
        limit = str(variant.project.nodes[trials.margins(trials.best).argmin()])
    shortfall = None if fire.flow is None else max(fire.flow - flow, 0.0)
    return trials.best, dict(zip(COLUMNS, (flow, limit, shortfall), strict=True))


class _Trials:
    """Solves for trial flows, and keeps the greatest that passes."""

    def __init__(
        self, variant: EpanetVariant, solver: SupplySolver, hydrants: Ints, pressure: float
    ) -> None:
        self._demands, self._solver = variant.demands, solver
        self._hydrants, self._pressure = hydrants, pressure
        self.best_flow, self.best = 0.0, next(solver.steps())
        self.diverged_at = np.inf
        self._watched = (self.best.required > 0) & (self.best.pressure >= pressure)
        self._watched[hydrants] = True
        self._known = {0.0: self._min_margin(0.0, self.best)}

    def margins(self, step: Supply) -> Floats:
        """Each watched node's pressure to spare. One that has lost its supply falls short."""
        spare = np.nan_to_num(step.pressure - self._pressure, nan=-1.0)
        return np.where(self._watched, spare, np.inf)

    def _min_margin(self, flow: float, step: Supply) -> float:
        if step.converged:
            return float(self.margins(step).min())
        self.diverged_at = min(self.diverged_at, flow)
        return -1.0

    def margin(self, flow: float) -> float:
        """The least pressure to spare at this flow."""
        if flow not in self._known:
            undoings = [self._demands.add(node, flow) for node in self._hydrants.tolist()]
            try:
                step = next(self._solver.steps())
            finally:
                for undo in reversed(undoings):
                    undo()
            self._known[flow] = self._min_margin(flow, step)
            if self._known[flow] >= 0 and flow > self.best_flow:
                self.best_flow, self.best = flow, step
        return self._known[flow]

    def search(self, cap: float) -> None:
        from scipy.optimize import brentq

        start, flow = self.margins(self.best)[self._watched], min(_FIRST_TRIAL, cap)
        while self.margin(flow) >= 0:
            if flow >= cap:
                return
            # Head loss grows at most with the square of the flow, so this falls a little short.
            drop = start - self.margins(self.best)[self._watched]
            growth = np.sqrt(start / drop.clip(1e-9)).min()
            flow = min(flow * float(np.clip(1.1 * growth, 1.3, 10.0)), cap)
        brentq(self.margin, self.best_flow, flow, xtol=1e-5, rtol=_TOLERANCE, disp=False)
