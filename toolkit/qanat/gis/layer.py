"""One layer of a GeoPackage, a shapefile or a GeoJSON file, read as it was saved."""

import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio
import shapely

from qanat.core.errors import InputError, listing, require_choice
from qanat.core.notices import ignoring_warnings, notify
from qanat.gis.crs import ReferenceSystem
from qanat.gis.spec import LayerPath
from qanat.io.text import plain_text

_SUFFIXES = (".gpkg", ".shp", ".geojson", ".json")
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
#: pyogrio reads a path as a URL, and would cut it at one of these.
_URL_MARKS = frozenset("!;?")
#: For each role: the shapes that its features may have, and the names by which a layer is found.
_ROLES = {
    "lines": (("LineString",), ("lines", "pipes", "links")),
    "nodes": (("Point",), ("nodes", "junctions", "manholes")),
    "sources": (("Point",), ("sources",)),
    "outfalls": (("Point",), ("outfalls",)),
    "customers": (("Point", "Polygon"), ("customers",)),
}
#: Where a dBASE file names its code page, and the values that programs write whatever the text is.
_CODE_PAGE_BYTE, _UNSTATED_CODE_PAGES = 29, (b"\x00", b"\x57")


@dataclass(frozen=True, eq=False)
class Layer:
    """The features of a layer, in the order of the file."""

    file: Path
    #: None in a format that has only one layer.
    name: str | None
    #: Each feature's number, as a GIS shows it.
    numbers: list[int]
    shapes: np.ndarray
    #: The values of each field; None where it is empty.
    fields: Mapping[str, list[Any]]
    system: ReferenceSystem | None
    metadata: Mapping[str, str]

    @property
    def title(self) -> str:
        return f"{self.file}, layer {self.name}" if self.name else str(self.file)

    def error(self, at: int | None, problem: str, hint: str) -> InputError:
        """An error at the feature with this index, or about the whole layer."""
        place = None if at is None else f"feature {self.numbers[at]}"
        return InputError(problem, file=self.title, place=place, hint=hint)

    def take(self, rows: list[int]) -> "Layer":
        """The layer with only the features that have these indices."""
        return replace(
            self,
            numbers=[self.numbers[at] for at in rows],
            shapes=self.shapes[rows],
            fields={name: [values[at] for at in rows] for name, values in self.fields.items()},
        )


def layer_names(file: Path) -> dict[str, str]:
    """The layers of a file that have geometry, each with its kind of shape."""
    if not file.is_file():
        raise InputError("no such file", file=file, hint="Check the path")
    if file.suffix.lower() not in _SUFFIXES:
        hint = f"Export the layer from your GIS as one of: {listing(_SUFFIXES)}"
        raise InputError("this is not a GeoPackage, shapefile or GeoJSON", file=file, hint=hint)
    with _reading(file) as path:
        return {name: shape for name, shape in pyogrio.list_layers(path) if shape}


def read_layer(source: LayerPath, role: str) -> Layer:
    """The features of a layer that is to serve in a role, such as `lines`."""
    file, name = source.file, _choose(source, role)
    encoding = "ISO-8859-1" if _lacks_encoding(file) else None
    with _reading(file) as path:
        info = pyogrio.read_info(path, layer=name, encoding=encoding)
        meta, numbers, shapes, columns = pyogrio.raw.read(
            path, layer=name, encoding=encoding, return_fids=True
        )
    fields = {
        field: [None if value != value else value for value in column.tolist()]
        for field, column in zip(meta["fields"], columns, strict=True)
    }
    is_package = file.suffix.lower() == ".gpkg"
    # A GeoPackage may keep its ids as its row numbers. Each layer counts those from 1.
    if is_package and info["fid_column"].lower() == "id" and role in ("lines", "nodes"):
        fields["id"] = numbers.tolist()
    layer = Layer(
        file=file,
        name=name if is_package else None,
        numbers=numbers.tolist(),
        shapes=shapely.from_wkb(shapes, on_invalid="ignore"),
        fields=_decoded(fields, file) if encoding else fields,
        system=ReferenceSystem.stated(meta["crs"]),
        metadata=info["layer_metadata"] or {},
    )
    return _flat(_of_role(layer, role))


def placed(layer: Layer, given: ReferenceSystem | None, target: ReferenceSystem | None) -> Layer:
    """The layer in the target system, or else its own. `given` stands in if it states none."""
    points, owners = shapely.get_coordinates(layer.shapes, return_index=True)
    system = layer.system
    # GeoJSON is taken for degrees unless it says otherwise, and many programs do not say.
    if system and given and "json" in layer.file.suffix.lower() and system.off_earth(points).any():
        system = None
    if (system := system or given) is None:
        hint = "Set it in your GIS, or give it as crs (--crs), such as EPSG:32639"
        raise layer.error(None, "the layer has no coordinate reference system", hint)
    target = target or system
    moved = system.transform(points, target)
    for at in np.flatnonzero(system.off_earth(points) | target.off_earth(moved))[:1]:
        problem = f"the point {points[at, 0]:.10g}, {points[at, 1]:.10g} cannot be in {system}"
        hint = "Set the layer's true reference system in your GIS, or give it as crs (--crs)"
        raise layer.error(owners[at], problem, hint)
    if not system.is_meant_for(points):
        notify(f"{layer.title} lies far outside the area of {system}. Check its reference system.")
    return replace(layer, shapes=shapely.set_coordinates(layer.shapes.copy(), moved), system=target)


@contextmanager
def _reading(file: Path) -> Iterator[Path]:
    """The path by which pyogrio can read a file. Its errors become those of the input."""
    try:
        # pyogrio warns that it drops M values, which have no use here.
        with ignoring_warnings("pyogrio"), ExitStack() as stack:
            path = file.absolute()
            if not _URL_MARKS.isdisjoint(str(path)):
                folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="qanat-")))
                for suffix, part in _parts(file).items():
                    shutil.copyfile(part, folder / f"layer{suffix}")
                path = folder / f"layer{file.suffix.lower()}"
            yield path
    except (RuntimeError, ValueError, OSError) as error:
        hint = "Export the layer again from your GIS"
        if file.suffix.lower() == ".shp":
            hint += ", and keep its .shx, .dbf and .prj files beside it"
        problem = f"cannot read it ({str(error).split(';')[0].rstrip('.')})"
        raise InputError(problem, file=file, hint=hint) from error


def _choose(source: LayerPath, role: str) -> str:
    layers = layer_names(source.file)
    if source.name is not None:
        require_choice(source.name, layers, f"there is no layer {source.name!r}", file=source.file)
        return source.name
    shapes, names = _ROLES[role]
    named = [name for name in layers if name.lower() in names]
    fitting = [name for name, shape in layers.items() if any(each in shape for each in shapes)]
    for candidates in (named, fitting, list(layers)):
        if len(candidates) == 1:
            return candidates[0]
    if not layers:
        raise InputError("it has no layer", file=source.file, hint="Export the layer again")
    raise InputError(
        f"it is not clear which layer holds the {role}: {listing(fitting or layers)}",
        file=source.file,
        hint=f"Name it after the file, like {source.file.name}:{next(iter(fitting or layers))}",
    )


def _parts(file: Path) -> dict[str, Path]:
    """By suffix: a file and those that belong to it, such as a GeoPackage's unmerged edits."""
    own = _SHAPEFILE_PARTS if file.suffix.lower() == ".shp" else (file.suffix.lower(), ".gpkg-wal")
    beside = {path.suffix.lower(): path for path in file.parent.iterdir() if path.stem == file.stem}
    return {suffix: beside[suffix] for suffix in own if suffix in beside}


def _lacks_encoding(file: Path) -> bool:
    """Whether this is a shapefile that does not say how its text is encoded."""
    if file.suffix.lower() != ".shp":
        return False
    beside = _parts(file)
    if ".cpg" in beside or ".dbf" not in beside:
        return False
    with beside[".dbf"].open("rb") as table:
        return table.read(_CODE_PAGE_BYTE + 1)[-1:] in _UNSTATED_CODE_PAGES


def _decoded(fields: dict[str, list[Any]], file: Path) -> dict[str, list[Any]]:
    """Fields that were read byte for byte, in the encoding that their letters show."""
    cells = (cell for name, values in fields.items() for cell in (name, *values))
    texts = list(dict.fromkeys(c for c in cells if isinstance(c, str) and not c.isascii()))
    if not texts:
        return fields
    lines = [text.encode("latin-1").replace(b"\r", b" ").replace(b"\n", b" ") for text in texts]
    true = dict(zip(texts, plain_text(b"\n".join(lines), file).split("\n"), strict=False))
    return {true.get(k, k): [true.get(cell, cell) for cell in cells] for k, cells in fields.items()}


def _of_role(layer: Layer, role: str) -> Layer:
    """The features that serve in a role. One file may hold both the lines and their nodes."""
    for at in np.flatnonzero(shapely.is_missing(layer.shapes) | shapely.is_empty(layer.shapes))[:1]:
        raise layer.error(at, "the feature has no valid geometry", "Draw it, or delete it")
    kinds = [shape.geom_type.removeprefix("Multi") for shape in layer.shapes]
    wanted = _ROLES[role][0]
    if not kinds and role == "lines":
        raise layer.error(None, "the layer is empty", "Draw the pipes, and save the layer")
    is_network = set(kinds) == {"LineString", "Point"}
    for at, kind in enumerate(kinds):
        if kind not in wanted and not is_network:
            problem = f"this is a {kind}, and the {role} must each be a {' or '.join(wanted)}"
            raise layer.error(at, problem, "Check that it is the right layer")
    return layer.take([at for at, kind in enumerate(kinds) if kind in wanted])


def _flat(layer: Layer) -> Layer:
    """The layer without Z values, which could be the ground, the pipe's axis or its invert."""
    if np.nan_to_num(shapely.get_coordinates(layer.shapes, include_z=True)[:, 2]).any():
        notify(f"{layer.title}: Z values are not used. Levels come from fields or the terrain.")
    return replace(layer, shapes=shapely.force_2d(layer.shapes))
