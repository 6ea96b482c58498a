"""What sets off a surge. Each event moves a setting, an opening or a speed, along a curve."""

import itertools
import math
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np

from qanat.core.arrays import Floats
from qanat.core.errors import InputError
from qanat.core.inputs import (
    NON_NEGATIVE,
    POSITIVE,
    Flow,
    Input,
    Length,
    Number,
    Range,
    Seconds,
    Share,
)

_Duration = Annotated[Seconds, NON_NEGATIVE]
#: Points of seconds after the start, and the setting then, from 0 (shut, stopped) to 1.
Curve = Sequence[tuple[_Duration, Share]]
#: The diameter of an opening. One of more than 12 m is plainly in millimetres.
Bore = Annotated[Length, Range(above=0, maximum=12, hint='Give from 0 to 12 m, or a unit: "50 mm"')]


@dataclass(frozen=True, kw_only=True)
class Event(Input):
    """What all events share. Those of one `scenario` happen in the same simulation."""

    #: The event's `type` in a study file.
    type: ClassVar[str]
    #: The fields that name the elements and the time of a linear change, and the first setting.
    _elements: ClassVar[str]
    _ramp: ClassVar[str]
    _initial: ClassVar[float]
    #: The fields that may be given in place of the linear change.
    _other_laws: ClassVar[tuple[str, ...]] = ("curve",)

    start: _Duration = 0.0
    curve: Curve | None = None
    scenario: str = ""

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.elements, str) or not len(self.elements):
            raise InputError(f"{self._elements} is {self.elements!r}", hint="Give a list of ids")
        laws = self._ramp, *self._other_laws
        if sum(getattr(self, name) is not None for name in laws) != 1:
            raise InputError(f"{self.type} needs exactly one of {', '.join(laws)}", hint="Give one")
        if self.curve is not None:
            _check_curve(self.curve)

    @property
    def elements(self) -> Collection[Hashable]:
        """The nodes or links that the event acts on."""
        return getattr(self, self._elements)

    @property
    def end(self) -> float:
        """When the prescribed change is complete. A pump's run-down on inertia is not one."""
        if self.curve is not None:
            return self.start + self.curve[-1][0]
        return self.start + (getattr(self, self._ramp) or 0.0)

    def points(self) -> Floats:
        """Rows of time and setting. The setting is level before the first and after the last."""
        ramp = [(getattr(self, self._ramp), 1 - self._initial)]
        change = ramp if self.curve is None else self.curve
        points = np.array([(0, self._initial), *change], float)
        points[:, 0] += self.start
        return points


def _check_curve(curve: Curve) -> None:
    hint = "Give points of time and setting, such as [[0, 1], [2, 0.2], [10, 0]]"
    if not len(curve) or any(np.shape(point) != (2,) for point in curve):
        raise InputError("curve is not a list of pairs", hint=hint)
    if any(later[0] < earlier[0] for earlier, later in itertools.pairwise(curve)):
        raise InputError("the times of the curve go backwards", hint=hint)


@dataclass(frozen=True, kw_only=True)
class CloseOutlets(Event):
    """Outlets close. Each is an orifice, so it passes more as the pressure rises.

    Parameters
    ----------
    start : float or str
        The time at which the event starts, in s.
    curve : sequence of (time, setting), optional
        In place of the linear change: the time after the start, in s, and the setting then, from 0
        (shut or stopped) to 1.
    scenario : str
        Events with the same scenario happen in the same simulation.
    nodes : collection of ids
        The junctions whose outlets close.
    closing_time : float or str, optional
        The duration of a linear closure, in s. Give this or `curve`.
    prescribed_flow : bool
        Whether the flow itself follows the change, whatever the pressure.
    """

    type, _elements, _ramp, _initial = "close_outlets", "nodes", "closing_time", 1.0

    nodes: Collection[Hashable]
    closing_time: _Duration | None = None
    prescribed_flow: bool = False


@dataclass(frozen=True, kw_only=True)
class OpenOutlets(Event):
    """An outlet opens at each of some junctions.

    Parameters
    ----------
    start : float or str
        The time at which the event starts, in s.
    curve : sequence of (time, setting), optional
        In place of the linear change: the time after the start, in s, and the setting then, from 0
        (shut or stopped) to 1.
    scenario : str
        Events with the same scenario happen in the same simulation.
    nodes : collection of ids
        The junctions.
    flow : float or str
        What each outlet would pass at the steady pressure, in m3/s.
    opening_time : float or str, optional
        The duration of a linear opening, in s. Give this or `curve`.
    """

    type, _elements, _ramp, _initial = "open_outlets", "nodes", "opening_time", 0.0

    nodes: Collection[Hashable]
    flow: Annotated[Flow, POSITIVE]
    opening_time: _Duration | None = None


@dataclass(frozen=True, kw_only=True)
class Burst(Event):
    """A sharp-edged hole opens at each of some junctions.

    Parameters
    ----------
    start : float or str
        The time at which the event starts, in s.
    curve : sequence of (time, setting), optional
        In place of the linear change: the time after the start, in s, and the setting then, from 0
        (shut or stopped) to 1.
    scenario : str
        Events with the same scenario happen in the same simulation.
    nodes : collection of ids
        The junctions.
    diameter : float or str
        The diameter of the hole, in m.
    opening_time : float or str, optional
        The duration of a linear opening, in s. Give this or `curve`.
    """

    type, _elements, _ramp, _initial = "burst", "nodes", "opening_time", 0.0

    nodes: Collection[Hashable]
    diameter: Bore
    opening_time: _Duration | None = None


@dataclass(frozen=True, kw_only=True)
class CloseValves(Event):
    """Valves close.

    Parameters
    ----------
    start : float or str
        The time at which the event starts, in s.
    curve : sequence of (time, setting), optional
        In place of the linear change: the time after the start, in s, and the setting then, from 0
        (shut or stopped) to 1.
    scenario : str
        Events with the same scenario happen in the same simulation.
    links : collection of ids
        The valves. A pipe among them is taken to have a valve at its first node.
    closing_time : float or str, optional
        The duration of a linear closure, in s. Give this or `curve`.
    """

    type, _elements, _ramp, _initial = "close_valves", "links", "closing_time", 1.0

    links: Collection[Hashable]
    closing_time: _Duration | None = None


@dataclass(frozen=True, kw_only=True)
class OpenValves(Event):
    """Closed valves open.

    Parameters
    ----------
    start : float or str
        The time at which the event starts, in s.
    curve : sequence of (time, setting), optional
        In place of the linear change: the time after the start, in s, and the setting then, from 0
        (shut or stopped) to 1.
    scenario : str
        Events with the same scenario happen in the same simulation.
    links : collection of ids
        The valves. A pipe among them is taken to have a valve at its first node.
    opening_time : float or str, optional
        The duration of a linear opening, in s. Give this or `curve`.
    """

    type, _elements, _ramp, _initial = "open_valves", "links", "opening_time", 0.0

    links: Collection[Hashable]
    opening_time: _Duration | None = None


@dataclass(frozen=True, kw_only=True)
class TripPumps(Event):
    """Pumps stop, each behind a check valve. Give `stopping_time`, `curve` or `inertia`.

    Parameters
    ----------
    start : float or str
        The time at which the event starts, in s.
    curve : sequence of (time, setting), optional
        In place of the linear change: the time after the start, in s, and the setting then, from 0
        (shut or stopped) to 1.
    scenario : str
        Events with the same scenario happen in the same simulation.
    links : collection of ids
        The pumps.
    stopping_time : float or str, optional
        The duration of a linear fall in speed, in s.
    inertia : float, optional
        The moment of inertia of the impeller, shaft and motor together, in kg m2, on which the pump
        runs down.
    rpm : float, optional
        The speed at the steady state, in revolutions a minute. It goes with `inertia`.
    efficiency : float
        The pump's efficiency at the steady state, as a fraction.
    bypass : bool
        Whether water can pass round the pump once the suction head is the higher.
    """

    type, _elements, _ramp, _initial = "trip_pumps", "links", "stopping_time", 1.0
    _other_laws = ("curve", "inertia")

    links: Collection[Hashable]
    stopping_time: _Duration | None = None
    inertia: Annotated[Number, POSITIVE] | None = None
    rpm: Annotated[Number, POSITIVE] | None = None
    efficiency: Annotated[Number, Range(above=0, maximum=1)] = 0.75
    bypass: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.inertia is None) != (self.rpm is None):
            raise InputError("inertia and rpm go together", hint="Give both or neither")

    def run_down(self, water_power: float) -> Floats:
        """`points` for a pump that gives the water this many watts.

        Torque falls with the square of the speed, so `I dw/dt = -T` has the solution
        `w = w0 / (1 + t / tau)`, with `tau = I w0^2 / shaft power`.
        """
        if self.inertia is None or self.rpm is None:
            return self.points()
        tau = self.inertia * (self.rpm * math.pi / 30) ** 2 * self.efficiency / water_power
        speed = np.geomspace(1, 1e-3, 700)
        return np.column_stack([self.start + tau * (1 / speed - 1), speed])


def change_time(points: Floats) -> float:
    """How long a full change would take at the curve's steepest."""
    time, change = np.abs(np.diff(points, axis=0)).T
    return float(np.min(time[change > 0] / change[change > 0], initial=math.inf))
