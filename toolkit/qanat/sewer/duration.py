"""How long a storm must be simulated, and how much time that takes."""

import math
import re
import time
from collections.abc import Collection, Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qanat.core.notices import notify
from qanat.core.units import DAY, HOUR, show
from qanat.sewer.runs import FINE_STEP, Fidelity, RunCase, StormDuration, model_for
from qanat.swmm import Failure, Model, Statistics, run
from qanat.swmm.edits import options_of
from qanat.swmm.network import DRAINING_TIME
from qanat.swmm.options import seconds
from qanat.swmm.records import Records

#: The times at which a run is sampled: enough to place a peak well within the margin after it.
_SAMPLES = 400
#: How often a run is tried, each time twice as long, while its water still rises at the end.
MAX_LENGTHENINGS = 4
#: A search routes this long before the storm, which lets the dry-weather flow fill the sewers.
_WARM_UP = 6 * HOUR
#: A node that is fuller than this share of its depth holds water that a late start would miss.
_QUIET_DEPTH = 0.25
#: A model this long is slow even to probe, so this share of a strict run is timed first.
_LONG_MODEL, _TIMED_SHARE = 10 * DAY, 0.01
#: Seconds. A user should be told of a run that takes longer.
_SLOW_RUN = 15.0
_PROBE = RunCase(0, "slot")


class StormProbe(NamedTuple):
    """What a coarse run beyond the end of a storm shows."""

    duration: StormDuration
    #: That run, which is under SLOT; None if it failed.
    result: Statistics | None
    #: About how long one strict run takes on this machine.
    strict_seconds: float


def storm_duration(model: Model, open_nodes: Sequence[Hashable]) -> StormDuration:
    """How long a storm must be run. See `probe_storm`."""
    return probe_storm(model, open_nodes).duration


def probe_storm(
    model: Model, open_nodes: Sequence[Hashable], unlimited: Collection[Hashable] = ()
) -> StormProbe:
    """Find how long a storm must be run, by running it on beyond its end and the model's.

    The run is lengthened if the storm outlasts it, or if inflows, levels or flows rise higher
    after its end than before.
    """
    records = Records(model)
    own, end = records.length, records.storm_end()
    whole = end + DRAINING_TIME if end > own else own
    _announce_slow_runs(model, whole)
    longer = whole + min(max(own, 6 * HOUR), DAY)
    for _ in range(MAX_LENGTHENINGS):
        lasting = StormDuration(longer, longer)
        probe = model_for(model, _PROBE, Fidelity.COARSE, lasting, open_nodes, unlimited)
        started = time.monotonic()
        answer = run(probe, max_error=math.inf, interval=longer / _SAMPLES)
        if isinstance(answer, Failure):
            if answer.kind == "error":
                raise answer.error(model.file)
            return StormProbe(StormDuration(whole, whole), None, 0.0)
        result = answer
        pace = _strict_pace(model, result, (time.monotonic() - started) / longer)
        last = max(_peak_times(result, own), default=own)
        # A slow catchment peaks long after its rain. Only its runoff is waited for here, since a
        # pond with a constant inflow would fill for ever.
        inflow = result.lateral_inflows.sum(axis=1)
        if not len(inflow) or inflow[-1] <= 1.001 * inflow[: -_SAMPLES // 10].max(initial=0):
            break
        longer *= 2
    peaks = float(math.ceil(last + max(0.25 * last, HOUR / 2)))
    whole = max(whole, peaks) if last > own else whole
    if result.lateral_inflows.max(initial=0) < result.peak_lateral_inflow.max(initial=0) / 2:
        # In a long run, a short storm may fall between two samples.
        peaks = max(peaks, end + DRAINING_TIME)
    peaks = min(peaks, whole)
    start = _quiet_until(result, records.storm_start(), peaks)
    return StormProbe(StormDuration(peaks, whole, start), result, pace * whole)


def _quiet_until(result: Statistics, storm_start: float, peaks: float) -> float:
    """The time before which a search need not route: zero, unless the sewers are nearly empty."""
    start, depths = storm_start - _WARM_UP, result.depths[result.times < storm_start]
    is_quiet = (depths <= _QUIET_DEPTH * result.full_depth)[:, result.full_depth > 0].all()
    return start if is_quiet and 0 < start < peaks - _WARM_UP else 0.0


def _strict_pace(model: Model, result: Statistics, pace: float) -> float:
    """The seconds that a strict run takes for each that it simulates, from another run's pace."""
    step = min(seconds(options_of(model)["ROUTING_STEP"], bare=1), FINE_STEP)
    average = re.search(rb"Average Time Step *: *([\d.]+)", result.report)
    return pace * max(float(average[1]) / step, 1.0) if average and step else pace


def _announce_slow_runs(model: Model, length: float) -> None:
    """Time the start of a long model, so that the user hears at once what it will take."""
    if length < _LONG_MODEL:
        return
    lasting = StormDuration(length * _TIMED_SHARE, length * _TIMED_SHARE)
    timed, started = model_for(model, _PROBE, Fidelity.FULL, lasting, []), time.monotonic()
    run(timed, max_error=math.inf)
    if (needed := (time.monotonic() - started) / _TIMED_SHARE) > _SLOW_RUN:
        notify(
            f"The model covers {length / DAY:.3g} days, so each verification run at 1 s steps will "
            f"take about {show(needed, 'time', digits=2)}, whatever the time limit. To save time, "
            "set its START_DATE and END_DATE around the storm."
        )


def _peak_times(result: Statistics, end: float) -> Iterator[float]:
    before = result.times <= end
    # Routed values are noisy, and level off in a choked network however the storm grows. So the
    # inflows are watched too, and closely, as is a node that is high and filling at the end.
    depths = result.depths[before]
    highest = depths.max(axis=0, initial=0)
    filling = (depths[-1:] >= highest).all(axis=0) & (highest > result.full_depth / 2)
    for series, share, slack in (
        (result.lateral_inflows, 0.001, 0.0001),
        (result.depths, np.where(filling, 0, 0.05), np.where(filling, 0.002, 0.02)),
        (np.abs(result.flows), 0.05, 0.002),
    ):
        early, peak = series[before].max(axis=0, initial=0), series.max(axis=0, initial=0)
        rises = peak > (1 + share) * early + slack
        # A plateau counts from where it is reached.
        level = np.where(rises, peak - 0.01 * (peak - early), 0.99 * early)
        reached = (series >= level)[:, level > slack]
        if reached.size:
            yield float(result.times[reached.argmax(axis=0).max()])
