"""The runs by which a design is judged, with every way of hiding a flood closed."""

import enum
import math
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from qanat.core.units import FOOT, clock
from qanat.io.inp import parse_number
from qanat.swmm import Model
from qanat.swmm.edits import (
    conduit_lengths,
    has_events,
    options_of,
    with_event,
    with_options,
    with_separate_outfalls,
    with_surcharge_depth,
)
from qanat.swmm.file_units import SwmmUnits
from qanat.swmm.options import duration, ending_after, is_dynamic, is_on, seconds

SURCHARGE_METHODS = ("extran", "slot")

#: Seconds. At longer routing steps, designs that lie on a limit were seen to pass and then flood.
FINE_STEP = 1.0
#: A coarse step is the time in which a wave at this speed crosses a typical pipe, within a range.
_WAVE_SPEED, _COARSE_STEPS = 40.0, (5.0, 30.0)
#: SWMM's own minimum area of a node: a manhole 4 ft wide.
_MANHOLE_AREA = math.pi * (2 * FOOT) ** 2
#: In a search under SLOT water rises this far above the ground, to show by how much it fails.
_STANDPIPE = 5.0


class Fidelity(enum.IntEnum):
    """How accurately a design is simulated. The numbers are part of a checkpoint's keys."""

    #: Long routing steps, until soon after the peaks.
    COARSE = 0
    #: The routing steps of the verification, until soon after the peaks.
    FINE = 1
    #: The files that are verified and delivered.
    FULL = 2


@dataclass(frozen=True)
class RunCase:
    """One run of a design."""

    storm: int
    #: The surcharge method.
    method: str
    #: Whether it keeps the model's own settings, rather than the strict ones.
    as_given: bool = False


@dataclass(frozen=True)
class StormDuration:
    """Seconds from the start of a storm."""

    #: Until the last peak has passed.
    peaks: float
    #: Until the end of a strict run.
    whole: float
    #: Until a search starts to route. Before that the weather is dry and the sewers are quiet.
    start: float = 0.0


def own_method(options: Mapping[str, str]) -> str:
    """The surcharge method that a model's options name."""
    return "slot" if options.get("SURCHARGE_METHOD", "").upper().startswith("SLOT") else "extran"


def strict_options(model: Model) -> dict[str, str | float]:
    """The options of a model that could hide a flood, each with a value that cannot."""
    options = {name: value.upper() for name, value in options_of(model).items()}

    def number(name: str) -> float:
        return parse_number(options.get(name, "0")) or 0.0

    area = SwmmUnits.of(options["FLOW_UNITS"][:3]).area
    wanted: dict[str, tuple[bool, str | float]] = {
        "FLOW_ROUTING": (not is_dynamic(options), "DYNWAVE"),
        "ROUTING_STEP": (seconds(options["ROUTING_STEP"], bare=1) > FINE_STEP, FINE_STEP),
        "LENGTHENING_STEP": (seconds(options.get("LENGTHENING_STEP", "0"), bare=1) > 0, 0),
        "MIN_SURFAREA": (number("MIN_SURFAREA") * area > 1.001 * _MANHOLE_AREA, 0),
        "MIN_SLOPE": (number("MIN_SLOPE") > 0, 0),
    }
    for name in ("ALLOW_PONDING", "SKIP_STEADY_STATE", "IGNORE_ROUTING"):
        wanted[name] = (is_on(options, name), "NO")
    for part in ("DATE", "TIME"):
        name, start = f"REPORT_START_{part}", options[f"START_{part}"]
        wanted[name] = (options.get(name, start) != start, start)
    return {name: value for name, (differs, value) in wanted.items() if differs}


def could_hide_floods(model: Model) -> bool:
    """Whether a strict run changes a model's options, or routes more than the events it lists."""
    return bool(strict_options(model) or has_events(model))


def model_for(
    model: Model,
    case: RunCase,
    fidelity: Fidelity,
    lasting: StormDuration,
    open_nodes: Sequence[Hashable],
    unlimited: Collection[Hashable] = (),
) -> Model:
    """A storm's model as one case runs it.

    Water spills from `open_nodes` at the ground. Those in `unlimited` have no limit on their level.
    """
    options = options_of(model)
    changes: dict[str, str | float] = {}
    if own_method(options) != case.method:
        changes["SURCHARGE_METHOD"] = case.method.upper()
    if not case.as_given:
        model = model if is_dynamic(options) else with_separate_outfalls(model)
        changes |= strict_options(model)
        length = lasting.whole if fidelity == Fidelity.FULL else lasting.peaks
        if length != duration(options):
            changes |= ending_after(options, length)
        if fidelity == Fidelity.COARSE:
            changes |= _coarse_options(model, options)
    model = with_options(model, changes, without=() if case.as_given else ("EVENTS",))
    if fidelity != Fidelity.FULL:
        model = with_options(model, {"IGNORE_QUALITY": "YES"}, without=["REPORT"])
        if lasting.start and not case.as_given:
            model = with_event(model, lasting.start, lasting.peaks)
        # Under EXTRAN a standpipe would catch spikes of metres that spill only litres.
        if case.method == "slot":
            limited = [node for node in open_nodes if node not in unlimited]
            model = with_surcharge_depth(model, limited, _STANDPIPE)
            open_nodes = [node for node in open_nodes if node in unlimited]
    return model if case.as_given else with_surcharge_depth(model, open_nodes, 0.0)


def _coarse_options(model: Model, options: Mapping[str, str]) -> dict[str, str | float]:
    typical = np.median(conduit_lengths(model) or [math.inf])
    step = float(np.clip(typical / _WAVE_SPEED, *_COARSE_STEPS).round())
    # SWMM refuses a routing step that is longer than the reporting step.
    report = max(seconds(options.get("REPORT_STEP", "0:15")), step)
    return {"ROUTING_STEP": step, "VARIABLE_STEP": 0.75, "REPORT_STEP": clock(report)}
