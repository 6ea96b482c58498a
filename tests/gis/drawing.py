"""Layers and terrain of our own making, drawn in true metres and saved in any reference system.

`python -m tests.gis.drawing` writes the GIS files of the two worked examples.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pyogrio
import pyproj
import rasterio
import shapely
from shapely import LineString, Point

UTM, DEGREES, MERCATOR, FEET = "EPSG:32639", "EPSG:4326", "EPSG:3857", "EPSG:2263"


@dataclass(frozen=True)
class Site:
    """A plane that touches the earth at one place. Over a few km its distances are true to 1e-7."""

    crs: str = UTM
    longitude: float = 52.6
    latitude: float = 33.2

    @cache  # noqa: B019  (there are only a few sites)
    def transformer(self, crs=None):
        plane = f"+proj=aeqd +lon_0={self.longitude} +lat_0={self.latitude} +datum=WGS84"
        return pyproj.Transformer.from_crs(plane, crs or self.crs, always_xy=True)

    def placed(self, shapes, crs=None):
        move = self.transformer(crs).transform
        return shapely.transform(shapes, lambda xy: np.column_stack(move(*xy.T.tolist())))

    def layer(self, path, features, name=None, **options):
        """Save features, each a shape and its fields."""
        shapes = self.placed([shape for shape, _ in features])
        write_layer(path, shapes, [row for _, row in features], self.crs, name, **options)
        return path

    def terrain(self, path, level, bounds=(-100, -100, 900, 700), cells=40, **profile):
        """Save `level(east, north)` at the centre of each cell."""
        west, south, east, north = self.placed(shapely.box(*bounds)).bounds
        width, height = (east - west) / cells, (north - south) / cells
        centres = np.arange(cells) + 0.5
        x, y = np.meshgrid(west + width * centres, north - height * centres)
        values = level(*self.transformer().transform(x, y, direction="INVERSE"))
        profile = {"crs": self.crs, "dtype": "float32", "compress": "deflate"} | profile
        transform = rasterio.Affine(width, 0, west, 0, -height, north)
        with rasterio.open(
            path, "w", "GTiff", cells, cells, 1, transform=transform, **profile
        ) as f:
            f.write(values.astype(profile["dtype"]), 1)
        return path


def write_layer(path, shapes, rows, crs, name=None, **options):
    names = list(dict.fromkeys(key for row in rows for key in row))
    columns = [[row.get(key) for row in rows] for key in names]
    arrays = [np.array(c, dtype=object if str in map(type, c) else float) for c in columns]
    kinds = {shape.geom_type + " Z" * shape.has_z for shape in shapes if shape is not None}
    kind = kinds.pop() if len(kinds) == 1 else "Unknown"
    wkb = shapely.to_wkb(np.array(shapes, dtype=object))
    pyogrio.raw.write(
        str(path), wkb, arrays, names, layer=name, crs=crs, geometry_type=kind, **options
    )


def read_layer(path, name=None):
    """The reference system, and each feature's shape and fields by its id."""
    meta, _, shapes, columns = pyogrio.raw.read(path, layer=name)
    rows = [dict(zip(meta["fields"], row, strict=True)) for row in zip(*columns, strict=True)]
    pairs = zip(shapely.from_wkb(shapes), rows, strict=True)
    return meta["crs"], {row["id"]: (shape, row) for shape, row in pairs}


def line(*points, **fields):
    return LineString(points), fields


def point(x, y, **fields):
    return Point(x, y), fields


#: The laterals end on the main between its ends: one 0.2 m short of it, and one 0.3 m beyond.
ORCHARD = {
    "pipes": [
        line((0, 300), (120, 320), (200, 300), (760, 300), id="main"),
        line((260, 300.2), (260, 450), (300, 580), id="north_1"),
        line((260, 40), (260, 300), id="south_1"),
        line((520, 299.7), (520, 560), id="north_2"),
        line((600, 300), (600, 160), (680, 60), id="south_2"),
    ],
    "sources": [point(0, 300, id="pond", head_m=1262)],
    "nodes": [
        point(260, 450, id="H1", demand_lps=6),
        point(300, 580, id="H2", demand_lps=6),
        point(260, 40, id="H3", demand_lps=8),
        point(520, 560, id="H4", demand_lps=8),
        point(600, 160, id="H5", demand_lps=5),
        point(680, 60, id="H6", demand_lps=5),
        point(760, 300, id="H7", demand_lps=10),
    ],
}
#: Mill Lane is drawn from its lower end.
VILLAGE = {
    "pipes": [
        line((0, 200), (90, 200), (180, 190), (270, 170), (350, 150), (420, 110), id="high_st"),
        line((90, 200), (95, 285), (100, 370), id="mill_lane"),
        line((190, 30), (185, 110), (180, 189.8), id="church_rd"),
        line((300, 330), (290, 250), (270, 170), id="school_rd"),
    ],
    "outfalls": [point(420, 110, id="brook")],
    "nodes": [
        point(350, 150, id="MH1"),
        point(95, 285, id="MH2"),
        point(185, 110, id="MH3"),
        point(290, 250, id="MH4"),
    ],
    "customers": [
        point(x, y, inflow_scale=hectares)
        for x, y, hectares in (
            (30, 215, 0.8), (135, 215, 0.5), (120, 340, 0.9), (75, 250, 0.4), (210, 60, 0.7),
            (165, 140, 0.4), (320, 295, 1.1), (300, 205, 0.3), (305, 140, 0.5),
        )
    ],
}  # fmt: skip


def orchard_ground(east, north):
    return 1220 - 0.012 * east + 0.015 * (north - 300)


def village_ground(east, north):
    return 48 - 0.011 * east + 0.004 * north


EXAMPLES = {
    "orchard": (ORCHARD, orchard_ground, (-100, -100, 900, 700)),
    "village_sewer": (VILLAGE, village_ground, (-50, -50, 470, 420)),
}


def write_example(name, folder, site, terrain_site=None):
    layers, ground, bounds = EXAMPLES[name]
    (folder / "layout.gpkg").unlink(missing_ok=True)
    for layer, features in layers.items():
        options = {"dataset_options": {"VERSION": "1.2"}, "layer_options": {"SPATIAL_INDEX": "NO"}}
        site.layer(folder / "layout.gpkg", features, layer, **options)
    (terrain_site or site).terrain(folder / "terrain.tif", ground, bounds)


if __name__ == "__main__":
    models = Path(__file__).parents[2] / "models"
    write_example("orchard", models / "orchard", Site(UTM))
    write_example("village_sewer", models / "village_sewer", Site(DEGREES), Site(UTM))
