"""Coordinate reference systems. Points are rows of x and y: east or longitude comes first."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyproj

from qanat.core.arrays import Floats
from qanat.core.errors import InputError

_WGS84 = pyproj.CRS("EPSG:4326")
_ELLIPSOID = pyproj.Geod(ellps="WGS84")
#: Degrees. A national grid is often used a little beyond its stated area, or in the next zone.
_AREA_MARGIN = 6.0


@dataclass(frozen=True)
class ReferenceSystem:
    """A geographic or projected system."""

    crs: pyproj.CRS

    @classmethod
    def parse(cls, text: str) -> "ReferenceSystem":
        """The system of an EPSG code, WKT or a PROJ string."""
        hint = "Give its code as your GIS shows it, such as EPSG:32639"
        try:
            crs = pyproj.CRS.from_user_input(text)
        except pyproj.exceptions.CRSError:
            raise InputError(f"{str(text)[:60]!r} is not a reference system", hint=hint) from None
        if not (crs.is_geographic or crs.is_projected):
            raise InputError(f"{crs.name} is neither projected nor in degrees", hint=hint)
        return cls(crs)

    @classmethod
    def stated(cls, text: str | None) -> "ReferenceSystem | None":
        """The system that a file states; None if it is undefined, or not tied to the earth."""
        try:
            system = cls.parse(text or "")
        except InputError:
            return None
        return None if system.crs.name.lower().startswith("undefined") else system

    @cached_property
    def text(self) -> str:
        """Its code if it has one, and otherwise its WKT."""
        code = self.crs.to_authority(min_confidence=90)
        return ":".join(code) if code else self.crs.to_wkt()

    def __str__(self) -> str:
        return self.crs.name if "[" in self.text else f"{self.text} ({self.crs.name})"

    @property
    def is_in_feet(self) -> bool:
        return "foot" in self.crs.axis_info[0].unit_name.lower()

    @property
    def height_unit(self) -> float | None:
        """The unit of its vertical axis in metres, if it has one."""
        axes = self.crs.axis_info
        return axes[2].unit_conversion_factor if len(axes) > 2 else None

    def matches(self, other: "ReferenceSystem") -> bool:
        return self.crs.equals(other.crs, ignore_axis_order=True)

    def transform(self, points: Floats, target: "ReferenceSystem") -> Floats:
        """The points in another system. One that has no place there is infinite."""
        if self.matches(target):
            return points
        return _apply(pyproj.Transformer.from_crs(self.crs, target.crs, always_xy=True), points)

    @cached_property
    def _to_wgs84(self) -> pyproj.Transformer:
        return pyproj.Transformer.from_crs(self.crs, _WGS84, always_xy=True)

    def degrees(self, points: Floats) -> Floats:
        """Longitude and latitude on WGS 84."""
        return _apply(self._to_wgs84, points)

    def off_earth(self, points: Floats) -> np.ndarray:
        """Which points cannot be in this system."""
        # Some data count longitude from 0 to 360.
        longitude, latitude = np.abs(self.degrees(points)).T
        return ~((longitude <= 360) & (latitude <= 90))

    def is_meant_for(self, points: Floats) -> bool:
        """Whether the middle of the points is in or near the area for which the system is made."""
        area = self.crs.area_of_use
        if area is None:
            return True
        longitude, latitude = np.median(self.degrees(points), axis=0)
        width = (area.east - area.west) % 360 or 360
        return bool(
            (longitude - area.west + _AREA_MARGIN) % 360 <= width + 2 * _AREA_MARGIN
            and area.south - _AREA_MARGIN <= latitude <= area.north + _AREA_MARGIN
        )

    def length(self, points: Floats) -> float:
        """The length of a line on the ellipsoid in metres, free of the map's unit and scale."""
        return _ELLIPSOID.line_length(*self.degrees(points).T.tolist())

    def metres_per_unit(self, point: Floats) -> Floats:
        """The matrix that turns steps in x and y near a point into metres east and north.

        A linear map keeps straight what the user drew straight, which a projection would not.
        """
        # About ten metres or less, in any unit.
        step = 1e-4 if self.crs.is_geographic else 10.0
        here, *near = self.degrees(point + step * np.array([[0, 0], [1, 0], [0, 1]])).tolist()
        azimuth, _, distance = np.transpose([_ELLIPSOID.inv(*here, *each) for each in near])
        direction = np.column_stack([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))])
        return direction * distance[:, None] / step


def _apply(transformer: pyproj.Transformer, points: Floats) -> Floats:
    # Lists, because pyproj takes an array of one item for a number.
    return np.column_stack(transformer.transform(*points.T.tolist()))
