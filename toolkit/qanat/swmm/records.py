"""The rain and inflow records of a model, as SWMM reads them, and when their storm has passed."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

import numpy as np

from qanat.core.arrays import Floats
from qanat.core.units import DAY, HOUR, show
from qanat.io.inp import Document, Row, parse_number
from qanat.swmm.model import Model
from qanat.swmm.options import duration, is_on, moment, read_options, seconds
from qanat.swmm.reader import is_water_inflow
from qanat.swmm.text import fold, parse

#: A record no longer than this is one storm, as design storms last up to three days. A longer one
#: is continuous, and the model's period chooses a part of it.
LONGEST_STORM = 4 * DAY
#: In a continuous record, a dry spell of this length ends a storm.
_DRY_SPELL = 6 * HOUR
#: No storm is followed further than this beyond the model's end.
_HORIZON = 10 * DAY
#: A smaller loss of rain comes from times that were rounded, and is not worth a note.
NEGLIGIBLE = 0.01

_DATE = re.compile(r"\w+[/-]\w+[/-]\w+")
_STATION_RECORD = re.compile(rb"^[ \t]*(\S+)((?:[ \t]+\d+){5})[ \t]+(\S+)", re.MULTILINE)


class Record(NamedTuple):
    """Values, and their times in seconds from the start of the run."""

    times: Floats
    values: Floats

    @classmethod
    def of(cls, points: list[tuple[float, float]]) -> "Record":
        """The record of some pairs of time and value."""
        times, values = np.reshape(points, (-1, 2)).T
        return cls(times.round(), values)


class Rain(NamedTuple):
    """What one gauge records. Each value lasts for `interval` seconds, and all else is dry."""

    record: Record
    #: `INTENSITY`, `VOLUME` or `CUMULATIVE`.
    form: str
    interval: float

    @property
    def depths(self) -> Floats:
        """The depth of rain that each value stands for, in the file's unit."""
        values = self.record.values
        if self.form.startswith("CUM"):
            # SWMM takes a value that falls for the start of a new storm.
            added = np.diff(values, prepend=0.0)
            return np.where(added < 0, values, added)
        return values * self.interval / HOUR if self.form.startswith("INT") else values

    @property
    def wet_times(self) -> Floats:
        """The times of the values that bring rain."""
        return self.record.times[self.depths > 0]


class Records:
    """The records of one model. What SWMM would refuse is left for SWMM to report."""

    def __init__(self, model: Model) -> None:
        self.files = model.files
        self.document: Document = parse(model.data, model.file)
        self.options = read_options(self.document)
        self.start, self.length = moment(self.options, "START"), duration(self.options)
        self._series: dict[bytes, list[list[str]]] = {}
        for row in self.document.rows("TIMESERIES"):
            self._series.setdefault(fold(row.fields[0]), []).append(row.fields[1:])

    def series(self, name: str) -> Record:
        """A time series. A time without a date counts from the last date, or from the start."""
        lines = self._series.get(fold(name), [])
        if lines and len(lines[0]) > 1 and lines[0][0].upper() == "FILE":
            text = self.files.get(lines[0][1], b"").decode("utf-8-sig", "replace")
            lines = [line.partition(";")[0].replace(",", " ").split() for line in text.splitlines()]
        points, day = [], 0.0
        for line in lines:
            fields = iter(line)
            with suppress(ValueError, StopIteration):
                for field in fields:
                    if _DATE.fullmatch(field):
                        midnight = moment({"START_DATE": field}, "START")
                        day, field = (midnight - self.start).total_seconds(), next(fields)
                    points.append((day + seconds(field), parse_number(next(fields)) or 0.0))
        return Record.of(points)

    def _station(self, file: str, station: str) -> Record:
        """One station's record in a rain file of SWMM's own format."""
        points, wanted = [], fold(station)
        for name, when, value in _STATION_RECORD.findall(self.files.get(file, b"")):
            if name.upper() == wanted:
                with suppress(ValueError):
                    year, month, day, hour, minute = map(int, when.split())
                    midnight = (datetime(year, month, day) - self.start).total_seconds()
                    points.append((midnight + hour * HOUR + minute * 60, float(value)))
        return Record.of(points)

    def rain(self, gauge: Row) -> Rain:
        """The rain of one row of `[RAINGAGES]`."""
        _, form, interval, _, source, name, station, *_ = *gauge.fields, *[""] * 7
        from_file = source.upper().startswith("FILE")
        record = self._station(name, station) if from_file else self.series(name)
        with suppress(ValueError):
            return Rain(record, form.upper(), round(seconds(interval)))
        return Rain(record, form.upper(), 0.0)

    def rains(self) -> Iterator[tuple[str, Rain]]:
        """The name and the rain of each gauge on which the model draws."""
        rows = self.document.rows("SUBCATCHMENTS") + self.document.rows("HYDROGRAPHS")
        used = {fold(name) for row in rows for name in row.fields[1:2]}
        gauges = () if is_on(self.options, "IGNORE_RAINFALL") else self.document.rows("RAINGAGES")
        for row in gauges:
            if fold(row.fields[0]) in used and len((rain := self.rain(row)).wet_times):
                yield row.fields[0], rain

    def storm_start(self) -> float:
        """The seconds from the start until rain falls or a hydrograph changes; zero if unknown."""
        starts = [rain.wet_times[rain.wet_times + rain.interval > 0] for _, rain in self.rains()]
        inflows = filter(is_water_inflow, self.document.rows("INFLOWS"))
        for name in {name for row in inflows for name in row.fields[2:3]}:
            times, flows = self.series(name)
            starts.append(times[:-1][np.diff(flows) != 0])
        return max(min((float(times[0]) for times in starts if len(times)), default=0.0), 0.0)

    def storm_end(self) -> float:
        """The seconds from the start until the rain has stopped and the hydrographs have passed."""
        ends = [self._last(rain.wet_times + rain.interval) for _, rain in self.rains()]
        inflows = filter(is_water_inflow, self.document.rows("INFLOWS"))
        for name in {name for row in inflows for name in row.fields[2:3]}:
            times, flows = self.series(name)
            if len(times) and flows.max() > 0:
                # A hydrograph that never recedes has no end, so only its peak is waited for.
                high = np.flatnonzero(flows > flows[-1] + NEGLIGIBLE * flows.max())
                last = high[-1] + 1 if len(high) else flows.argmax()
                ends.append(self._last(times[: last + 1], hydrograph=True))
        return max(ends, default=0.0)

    def _last(self, times: Floats, *, hydrograph: bool = False) -> float:
        """The last of a record's times that belongs to the storm of the run."""
        horizon = self.length + _HORIZON
        if times[-1] - times[0] <= LONGEST_STORM:
            return float(times[-1]) if times[-1] <= horizon else 0.0
        if hydrograph:
            return 0.0
        last = times[times <= self.length].max(initial=0.0)
        for time in times[(times > self.length) & (times <= horizon)].tolist():
            if time - last > _DRY_SPELL:
                break
            last = time
        return float(last)

    def notes(self) -> Iterator[str]:
        """A note for each way in which some of a gauge's rain does not fall."""
        for row in self.document.rows("ADJUSTMENTS"):
            factor = parse_number("".join(row.fields[self.start.month :][:1]))
            if row.fields[0].upper().startswith("RAIN") and factor is not None and factor < 1:
                yield f"[ADJUSTMENTS] multiplies the rain of the run's first month by {factor:g}."
        for name, rain in self.rains():
            times, wet = rain.record.times, rain.wet_times
            spacing = np.diff(times).min(initial=np.inf)
            if rain.form.startswith("INT") and rain.interval / (1 - NEGLIGIBLE) < spacing < np.inf:
                yield (
                    f"Rain gauge {name} has an interval of {show(rain.interval, 'time')}, but its "
                    f"values are {show(spacing, 'time')} apart. SWMM takes the rest as dry, which "
                    f"drops {1 - rain.interval / spacing:.0%} of the rain. Correct the interval."
                )
            if not ((wet + rain.interval > 0) & (wet < self.length)).any():
                yield f"None of the rain of gauge {name} falls between the model's start and end."
            elif wet[0] < 0 and wet[-1] - wet[0] <= LONGEST_STORM:
                share = rain.depths[times < 0].sum() / rain.depths.sum()
                yield f"The model starts after {share:.0%} of the rain of gauge {name} has fallen."
