"""The limits of a surge, held against a run."""

from collections.abc import Hashable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from qanat.constraints import Inequality
from qanat.core.arrays import Floats
from qanat.results import Check
from qanat.surge.devices import AirValve, AirVessel, ReliefValve, SurgeTank
from qanat.surge.solver import SurgeRun


def checks(inequality: Inequality, condition: str) -> list[Check]:
    """A check for each element that fails, or else for the one that comes nearest."""
    excess = inequality.excess
    if np.isneginf(excess).all():
        return []
    return inequality.failures(condition) or [inequality.check(int(excess.argmax()), condition)]


def _pressure(
    limit: str, kind: str, names: Sequence[Hashable], value: Floats, bound: ArrayLike, upper: bool
) -> Inequality:
    """A limit on pressure, which does not apply where the value or the bound is NaN."""
    bound = np.where(np.isnan(value) | np.isnan(bound), np.inf if upper else -np.inf, bound)
    return Inequality(limit, kind, names, np.nan_to_num(value), bound, upper, "pressure")


def inequalities(run: SurgeRun, rating: Floats) -> Iterator[Inequality]:
    """Every limit of a run's analysis, and each link's pressure `rating`."""
    system, analysis = run.assembly.system, run.assembly.analysis
    nodes, pipes = ("node", system.nodes), ("pipe", system.links)
    low, high = run.node_pressures
    if analysis.max_pressure is not None:
        yield _pressure("surge.max_pressure", *nodes, high, analysis.max_pressure, True)
    if analysis.min_pressure is not None:
        yield _pressure("surge.min_pressure", *nodes, low, analysis.min_pressure, False)
    lowest, highest = run.pipe_pressures
    yield _pressure("surge.rating", *pipes, highest, rating, True)
    if not analysis.cavitation:
        yield _pressure("surge.vapour_pressure", *nodes, low, analysis.boiling_pressure, False)
        yield _pressure("surge.vapour_pressure", *pipes, lowest, analysis.boiling_pressure, False)
    if analysis.devices:
        yield from _device_limits(run)


def _device_limits(run: SurgeRun) -> Iterator[Inequality]:
    assembly, system = run.assembly, run.assembly.system
    nodes = assembly.links["start"][assembly.device_links]
    steady = (assembly.state.head - system.elevation)[nodes] * system.specific_gravity
    columns = np.array([steady, *run.device_volumes()]).T[..., None]
    devices = assembly.analysis.devices
    for device, (pressure, minimum, maximum) in zip(devices, columns, strict=True):
        at = "node", [device.node]
        if isinstance(device, SurgeTank):
            yield Inequality("surge_tank.empty", *at, minimum / device.area, 0.0, False, "length")
            if device.height is not None:
                level = maximum / device.area
                yield Inequality("surge_tank.height", *at, level, device.height, True, "length")
        elif isinstance(device, AirVessel) and device.volume is not None:
            yield Inequality("air_vessel.volume", *at, maximum, device.volume, True, "volume")
        # EPANET knows nothing of these valves, so its steady state holds only while they are shut.
        elif isinstance(device, ReliefValve):
            limit = "relief_valve.steady_pressure"
            yield _pressure(limit, *at, pressure, device.set_pressure, True)
        elif isinstance(device, AirValve):
            yield _pressure("air_valve.steady_pressure", *at, pressure, 0.0, False)
