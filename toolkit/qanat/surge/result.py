"""The result of a surge analysis, and the tables in it."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from qanat.core.arrays import Floats
from qanat.core.graphs import labelled_table, labels
from qanat.results import Result, pressure_range

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

    from qanat.surge.assembly import Assembly
    from qanat.surge.solver import SurgeRun

#: A profile has about this many rows for a pipe at most, beside those of its extremes.
_PROFILE_ROWS = 50


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SurgeResult(Result):
    """The extremes of a surge, over all its scenarios. A column's name ends with its unit.

    Attributes
    ----------
    network : networkx.MultiDiGraph
        The network that was simulated.
    envelope : pandas.DataFrame
        By node: the steady, highest and lowest head and pressure, and their times.
    pipes : pandas.DataFrame
        By pipe: its wave speed, how it fits the grid, and the extremes anywhere along it.
    profile : pandas.DataFrame
        By pipe: the envelope at points along it, from its first node.
    series : pandas.DataFrame
        By time in s, and by scenario if there are several: the head at each node that was asked
        for, in m.
    devices : pandas.DataFrame
        By node: the least and most that each device held.
    time_step : float
        The step of the grid, in s.
    grid_points : int
        How many points the grid has along all pipes.
    """

    kind = "surge"

    network: nx.MultiDiGraph
    envelope: pd.DataFrame
    pipes: pd.DataFrame
    profile: pd.DataFrame
    series: pd.DataFrame
    devices: pd.DataFrame
    time_step: float
    grid_points: int

    def headline(self) -> str:
        if self.envelope["max_pressure_m"].isna().all():
            return super().headline()
        verdict = "" if self.feasible else "; limits are broken"
        return pressure_range(self.envelope, self.units) + verdict

    def figures(self) -> dict[str, Any]:
        """The grid and the extremes at junctions, as they stand in `result.json`."""
        return {
            "time_step": self.time_step,
            "grid_points": self.grid_points,
            "max_adjustment": self.pipes["adjustment"].abs().max(),
            "highest_pressure": self.envelope["max_pressure_m"].max(),
            "lowest_pressure": self.envelope["min_pressure_m"].min(),
        }

    def summary(self) -> dict[str, Any]:
        return super().summary() | self.figures()

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {
            "envelope.csv": self.envelope,
            "envelope_pipes.csv": self.pipes,
            "envelope_profile.csv": self.profile,
            "series.csv": self.series,
            "devices.csv": self.devices,
        }
        return {name: table for name, table in tables.items() if not table.empty}


def _widest(ranges: Sequence[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    low, high = zip(*ranges, strict=True)
    return np.fmin.reduce(low), np.fmax.reduce(high)


def node_table(runs: Sequence[SurgeRun]) -> pd.DataFrame:
    """`SurgeResult.envelope`."""
    system, head = runs[0].assembly.system, runs[0].assembly.state.head
    high, low, high_time, low_time, cavity = (
        np.array([run.at_nodes(field) for run in runs])
        for field in ("high", "low", "high_time", "low_time", "largest_cavity")
    )
    minimum, maximum = _widest([run.node_pressures for run in runs])
    every, scenarios = np.arange(len(head)), np.array([run.scenario for run in runs])
    columns = {
        "initial_head_m": head,
        "max_head_m": high.max(axis=0),
        "min_head_m": low.min(axis=0),
        "elevation_m": np.where(np.isinf(system.elevation), np.nan, system.elevation),
        "max_pressure_m": maximum,
        "min_pressure_m": minimum,
        "max_time_s": high_time[high.argmax(axis=0), every],
        "min_time_s": low_time[low.argmin(axis=0), every],
        "max_cavity_m3": cavity.max(axis=0),
    }
    if len(runs) > 1:
        columns["max_scenario"] = scenarios[high.argmax(axis=0)]
        columns["min_scenario"] = scenarios[low.argmin(axis=0)]
    return labelled_table(columns, system.nodes, "node")


def pipe_table(runs: Sequence[SurgeRun], rating: Floats) -> pd.DataFrame:
    """`SurgeResult.pipes`."""
    system, state = runs[0].assembly.system, runs[0].assembly.state
    reaches, lag, adjustment = np.full((3, len(system.links)), np.nan)
    for assembly in (run.assembly for run in runs):
        reaches[assembly.wet], lag[assembly.wet] = assembly.grid.reaches, assembly.grid.lag
        adjustment[assembly.wet] = assembly.grid.adjustment
    kinds = {"closed": np.isnan(reaches), "rigid": reaches == 0, "interpolated": lag > 0}
    minimum, maximum = _widest([run.pipe_pressures for run in runs])
    columns = {
        "wave_speed_ms": state.wave_speed,
        "grid": np.select(list(kinds.values()), list(kinds), "fitted"),
        "reaches": np.nan_to_num(reaches).astype(int),
        "adjustment": adjustment.round(9),
        "max_pressure_m": maximum,
        "min_pressure_m": minimum,
        "rating_m": rating,
    }
    return labelled_table(columns, system.links, "pipe")[system.is_pipe]


def _along(assembly: Assembly) -> dict[int, Floats]:
    """By link, the rows of share, ground, and steady, highest and lowest head at its points."""
    high, low = assembly.points[1:3]
    rows = np.array([assembly.share, assembly.ground, assembly.steady_head, high, low])
    elastic = assembly.grid.reaches > 0
    pieces = np.split(rows, assembly.first_points[1:], axis=1)
    along = dict(zip(assembly.wet[elastic].tolist(), pieces, strict=False))
    for link in assembly.wet[~elastic].tolist():
        ends = assembly.ends[link]
        steady, nodes = assembly.steady_node_head[ends], assembly.nodes[ends]
        ground = assembly.end_elevations[link]
        along[link] = np.array([[0, 1], ground, steady, nodes["high"], nodes["low"]])
    return along


def profile_table(runs: Sequence[SurgeRun]) -> pd.DataFrame:
    """`SurgeResult.profile`."""
    system, along = runs[0].assembly.system, _along(runs[0].assembly)
    for run in runs[1:]:
        for link, rows in _along(run.assembly).items():
            known = along.setdefault(link, rows)
            # A pipe can be rigid under one loading and not under another.
            high, low = (np.interp(known[0], rows[0], side) for side in rows[3:])
            known[3], known[4] = np.maximum(known[3], high), np.minimum(known[4], low)
    names, parts = [], [np.zeros((5, 0))]
    for link, rows in sorted(along.items()):
        _, ground, _, high, low = rows
        kept = np.arange(len(ground)) % (len(ground) // _PROFILE_ROWS + 1) == 0
        kept[[-1, np.argmax(high - ground), np.argmin(low - ground)]] = True
        rows[0] *= system.length[link]
        parts.append(rows[:, kept])
        names += [system.links[link]] * int(kept.sum())
    headers = ("distance_m", "elevation_m", "initial_head_m", "max_head_m", "min_head_m")
    return labelled_table(dict(zip(headers, np.hstack(parts), strict=True)), names, "pipe")


def series_table(runs: Sequence[SurgeRun], nodes: Sequence[Hashable]) -> pd.DataFrame:
    """`SurgeResult.series`. With one scenario, its index is the time alone."""
    import pandas as pd

    time = pd.Index(np.arange(len(runs[0].series)) * runs[0].assembly.time_step, name="time_s")
    columns = labels(nodes, None)
    tables = {run.scenario: pd.DataFrame(run.series, time, columns) for run in runs}
    return tables.popitem()[1] if len(runs) == 1 else pd.concat(tables, names=["scenario"])


def device_table(runs: Sequence[SurgeRun]) -> pd.DataFrame:
    """`SurgeResult.devices`."""
    devices = runs[0].assembly.analysis.devices
    minimum, maximum = _widest([run.device_volumes() for run in runs])
    columns = {
        "type": [each.type for each in devices],
        "min_volume_m3": minimum,
        "max_volume_m3": maximum,
    }
    return labelled_table(columns, [each.node for each in devices], "node")
