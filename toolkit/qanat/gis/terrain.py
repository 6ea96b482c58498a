"""Ground levels from a GeoTIFF."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import rasterio

from qanat.core.errors import InputError
from qanat.core.notices import ignoring_warnings
from qanat.core.units import UNITS
from qanat.gis.crs import ReferenceSystem
from qanat.gis.faults import place
from qanat.gis.topology import DrawnNode

#: Metres. No land is lower or higher, so a value beyond is a mark for "no data", such as -9999.
_LOWEST, _HIGHEST = -500.0, 9000.0
_FOOT = UNITS["length"]["ft"]


def ground_levels(
    file: Path,
    nodes: Sequence[DrawnNode],
    system: ReferenceSystem,
    given: ReferenceSystem | None,
    unit: str | None,
) -> list[float]:
    """The level at each node in metres. `given` stands in if the file states no system."""
    if not file.is_file():
        raise InputError("no such file", file=file, hint="Check the path")
    try:
        # rasterio warns of a file without a place on the map, which is refused here.
        with ignoring_warnings("rasterio"), rasterio.open(file.absolute(), driver="GTiff") as grid:
            own = _system(grid, file, given)
            factor = _metres_per_unit(grid, file, own, unit)
            places = system.transform(np.reshape([node.xy for node in nodes], (-1, 2)), own)
            return [_level(grid, *pair, factor, file) for pair in zip(nodes, places, strict=True)]
    except (rasterio.errors.RasterioError, OSError) as error:
        hint = "Export the terrain from your GIS as a GeoTIFF"
        raise InputError("this is not a GeoTIFF, or is damaged", file=file, hint=hint) from error


def _system(grid: Any, file: Path, given: ReferenceSystem | None) -> ReferenceSystem:
    if grid.count > 2:
        problem = f"the file has {grid.count} bands, so it is a picture and not a terrain model"
        raise InputError(problem, file=file, hint="Export the raw levels, not a rendered image")
    system = ReferenceSystem.stated(grid.crs and grid.crs.to_wkt()) or given
    if system is None or grid.transform.is_identity:
        hint = "Set it in your GIS, and export the GeoTIFF again"
        raise InputError("the terrain has no coordinate reference system", file=file, hint=hint)
    return system


def _metres_per_unit(grid: Any, file: Path, system: ReferenceSystem, unit: str | None) -> float:
    stated = (unit or grid.units[0] or "").lower()
    if stated in ("m", "metre", "meter", "metres", "meters"):
        return 1.0
    if "foot" in stated or stated in ("ft", "feet"):
        return _FOOT
    if not stated and (system.height_unit or not system.is_in_feet):
        return system.height_unit or 1.0
    problem = f"its levels are in {stated!r}" if stated else "its levels may be in feet or metres"
    raise InputError(problem, file=file, hint='Give terrain_unit (--terrain-unit) as "m" or "ft"')


def _level(grid: Any, node: DrawnNode, xy: np.ndarray, factor: float, file: Path) -> float:
    """Bilinear between the centres of the four nearest cells, or of those that have data."""
    column, row, _ = np.reshape(~grid.transform, (3, 3)) @ (*np.nan_to_num(xy, posinf=1e30), 1)
    hint = "Use a terrain that covers it, or put a node there with its ground level in a field"
    if not (0 <= column <= grid.width and 0 <= row <= grid.height):
        raise node.feature.error(f"the point {place(node.xy)} is outside {file.name}", hint)
    rows, row_weights = _neighbours(row, grid.height)
    columns, column_weights = _neighbours(column, grid.width)
    cells = grid.read(1, window=(rows, columns), masked=True).astype(float).filled(np.nan)
    levels = (cells * grid.scales[0] + grid.offsets[0]) * factor
    weights = np.outer(row_weights, column_weights)
    known = (levels > _LOWEST) & (levels < _HIGHEST)
    # The cell under the node has the greatest weight.
    if not known.flat[weights.argmax()]:
        raise node.feature.error(f"{file.name} has no data at {place(node.xy)}", hint)
    return round(float(np.average(levels[known], weights=weights[known])), 3)


def _neighbours(position: float, count: int) -> tuple[tuple[int, int], list[float]]:
    """Along one axis: the range of the cells on both sides of a position, and their weights."""
    centre = min(max(position - 0.5, 0), count - 1)
    first = math.floor(centre)
    weights = [1 - (centre - first), centre - first][: count - first]
    return (first, first + len(weights)), weights
