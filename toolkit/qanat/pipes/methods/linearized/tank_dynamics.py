"""How the tank levels over a period answer a change of the pipes.

A change of the pipes changes the inflow of each tank. That is known at a few instants, and each
step of the period takes it from the instant that it most resembles. The change x of the levels
then follows a linear equation, with A the tanks' areas,

    A dx/dt = (change of inflow) + (d inflow / d level) x

Where a level switches a link, as when a pump stops or a tank is full, a change of that level also
moves the switch in time. Every tank then fills for that much longer or shorter at its old rate.
"""

from collections.abc import Sequence

import numpy as np

from qanat.core.arrays import Floats, Ints
from qanat.epanet.engine.period import Period
from qanat.pipes.network_arrays import NetworkArrays

# What a difference in the total demand counts beside one in the tank's own inflow, when two steps
# are compared. Both are in standard deviations.
_DEMAND_WEIGHT = 0.5
# A level that only just reaches a threshold would move its switch without bound. The shift is cut
# to this many times what the tank's usual rate would give.
_GRAZING = 4.0
# A rule acts when a level is within a millimetre of its threshold.
_RULE_TOLERANCE = 1.5e-3


class TankDynamics:
    """The tanks of one period."""

    def __init__(self, arrays: NetworkArrays, period: Period) -> None:
        self._tanks, self._period = arrays.tanks, period
        #: By step and tank.
        self.inflow = period.flow[:, arrays.tanks.links] @ arrays.tanks.incidence
        demand = arrays.total_demand(period.flow)
        spread = np.maximum(self.inflow.std(axis=0), 1e-9)
        self._own = self.inflow / spread
        self._demand = _DEMAND_WEIGHT * demand / max(demand.std(), 1e-9)

    def distance(self, steps: Ints | slice, others: Ints) -> Floats:
        """How unlike each of `steps` is to each of the `others`, for each tank."""
        own = np.abs(self._own[steps, None] - self._own[others])
        return own + np.abs(self._demand[steps, None] - self._demand[others])[..., None]

    def level_changes(self, steps: Sequence[int], on_level: Floats) -> Floats:
        """The change of each level at each of the `steps`, for a unit more inflow to each tank in
        the part of the period that each step stands for.

        `on_level[k, j, i]` is how tank j's inflow at step k answers the level of tank i. The result
        has the axes step, tank, and then step and tank of the inflow as one. It comes twice: for
        steps that move in time with the switch that begins them, and for their present times.
        """
        area, durations = self._tanks.area, self._period.durations
        count, tanks = len(durations), np.arange(len(area))
        nearest = self.distance(slice(None), np.array(steps)).argmin(axis=1)
        per_flow = durations[:, None] / area
        # The implicit form is stable however closely two tanks are joined.
        carried = np.linalg.inv(np.eye(len(area)) - per_flow[..., None] * on_level[nearest, tanks])
        switches, wanted = self._switches(), dict(zip(steps, range(len(steps)), strict=True))
        change = np.zeros((len(area), len(steps) * len(area)))
        found = np.zeros((2, len(steps), *change.shape))
        rate, columns = self.inflow / area, nearest * len(area) + tanks
        for step in range(count):
            on_time = shown = change
            if step in switches:
                tank, speed = switches[step]
                later = -change[tank] / speed
                # The step itself moves with the switch, and so do the levels that it shows.
                change = change + np.outer(rate[step - 1], later)
                shown, change = change, change - np.outer(rate[step], later)
            if step in wanted:
                found[:, wanted[step]] = shown, on_time
            change[tanks, columns[step]] += per_flow[step]
            change = carried[step] @ change
        return found

    def _switches(self) -> dict[int, tuple[int, float]]:
        """The steps that a level began by switching a link, with that tank and its rate in m/s."""
        tanks, period = self._tanks, self._period
        changed = np.diff(period.state, axis=0).any(axis=1)
        steps = np.flatnonzero(changed | np.diff(period.setting, axis=0).any(axis=1))
        rate = self.inflow / tanks.area
        speed = rate[steps][:, tanks.watched]
        head = period.head[steps + 1][:, tanks.nodes[tanks.watched]]
        with np.errstate(divide="ignore", invalid="ignore"):
            since, early = (head - tanks.threshold) / speed, _RULE_TOLERANCE / np.abs(speed)
        # The engine ends a step on the nearest second, and a volume curve blurs the rate.
        passed = (speed != 0) & (since > -2 - early) & (since < 2 * tanks.delay + 2)
        first = np.where(passed, np.abs(since), np.inf).argmin(axis=1)
        usual = np.abs(rate).mean(axis=0) / _GRAZING
        switches = {}
        for row in np.flatnonzero(passed.any(axis=1)).tolist():
            tank, own = int(tanks.watched[first[row]]), speed[row, first[row]]
            switches[int(steps[row]) + 1] = tank, np.copysign(max(abs(own), usual[tank]), own)
        return switches
