"""GeoJSON features in a model's coordinates, as a GeoPackage or in longitude and latitude."""

import tempfile
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio
import shapely

from qanat.gis.crs import ReferenceSystem
from qanat.gis.features import RESULT_FIELDS

GeoFeature = dict[str, Any]

_LAYERS = {"links": "LineString", "nodes": "Point"}
#: About a millimetre on the ground.
_DEGREE_DECIMALS = 8
#: GDAL before 3.7, as in QGIS 3.28, warns when it opens a later version.
_GEOPACKAGE_VERSION = "1.2"


def in_degrees(features: Sequence[GeoFeature], crs: str) -> list[GeoFeature]:
    """The features in longitude and latitude on WGS 84, which GeoJSON's standard asks for."""
    system = ReferenceSystem.parse(crs)
    shapes = shapely.transform(
        _shapes(features), lambda points: system.degrees(points).round(_DEGREE_DECIMALS)
    )
    return [
        feature | {"geometry": shape.__geo_interface__}
        for feature, shape in zip(features, shapes, strict=True)
    ]


def geopackage(
    features: Sequence[GeoFeature],
    crs: str,
    inputs: Collection[str],
    metadata: Mapping[str, str],
) -> bytes:
    """A file with the layers `links` and `nodes`. Fields other than `inputs` are results."""
    # GDAL has closed the file when `write` returns, so Windows can read and remove it.
    with tempfile.TemporaryDirectory(prefix="qanat-") as folder:
        path = Path(folder, "layers.gpkg")
        for layer, shape in _LAYERS.items():
            own = [feature for feature in features if feature["geometry"]["type"] == shape]
            rows = [feature["properties"] for feature in own]
            names = list(dict.fromkeys(name for row in rows for name in row))
            columns = [_column([row.get(name) for row in rows]) for name in names]
            results = ",".join(name for name in names if name not in inputs)
            pyogrio.raw.write(
                str(path),
                shapely.to_wkb(_shapes(own)),
                [values for values, _ in columns],
                names,
                field_mask=[is_empty for _, is_empty in columns],
                layer=layer,
                driver="GPKG",
                geometry_type=shape,
                crs=crs,
                layer_metadata={RESULT_FIELDS: results, **metadata},
                dataset_options={"VERSION": _GEOPACKAGE_VERSION},
            )
        return path.read_bytes()


def _shapes(features: Sequence[GeoFeature]) -> np.ndarray:
    shapes = [shapely.geometry.shape(feature["geometry"]) for feature in features]
    return np.array(shapes, dtype=object)


def _column(cells: Sequence[Any]) -> tuple[np.ndarray, np.ndarray]:
    """A field's values in the one type that holds them all, and which of them are empty."""
    is_empty = np.array([cell is None for cell in cells])
    types = {type(cell) for cell in cells if cell is not None} or {float}
    if types <= {int, float} or types == {bool}:
        dtype = float if float in types else types.pop()
        return np.array([cell or 0 for cell in cells], dtype=dtype), is_empty
    # A byte of an id that could not be decoded is no valid text.
    texts = [str(cell).encode("utf-8", "backslashreplace").decode() for cell in cells]
    return np.array(texts, dtype=object), is_empty
