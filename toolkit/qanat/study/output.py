"""Saving a result to a folder."""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path

from qanat import __version__
from qanat.core.errors import InputError
from qanat.core.notices import notify
from qanat.gis.api import checked_crs
from qanat.io.files import PathLike, csv_bytes, refuse_overwrite
from qanat.io.folder import VERDICTS, Folder
from qanat.report import to_html
from qanat.results import Design, Result
from qanat.study.examples import description
from qanat.study.json_values import as_json
from qanat.study.map_files import geojson_files, geopackage_files, network_of
from qanat.study.saved import FORMAT_VERSION, SavedResult


def save(result: Result, folder: PathLike, *, crs: str | None = None) -> list[Path]:
    """Write a result's tables, models, report and `result.json` into a folder.

    An earlier run with files that this one lacks is moved to a subfolder, as is any file in the way
    that qanat did not write.

    Parameters
    ----------
    result : Result
        A result of any kind.
    folder : path
        Where to write. It is made if it does not exist.
    crs : str, optional
        The reference system of the network's coordinates, such as `"EPSG:32639"`; by default the
        network's own attribute `crs`. With one, a GeoPackage is written too, and GeoJSON is in
        longitude and latitude.

    Returns
    -------
    list of Path
        The files that were written.
    """
    target = Folder(Path(folder), result.inputs)
    if isinstance(result, SavedResult):
        if crs is not None:
            hint = "Run the study again with crs, or verify its design.inp with --crs"
            raise InputError("a loaded result is copied as it is, and takes no crs", hint=hint)
        target.prepare(result.contents, later=VERDICTS)
        return target.write(dict(sorted(result.contents.items(), key=lambda f: f[0] in VERDICTS)))
    contents = dict(result.files())
    for name, table in result.tables().items():
        flat = table.reset_index()
        # `itertuples` takes seconds over a table with a column for each of 15,000 pipes.
        contents[name] = csv_bytes([list(flat.columns), *flat.astype(object).to_numpy().tolist()])
    contents |= _for_other_programs(result, Path(folder), crs)
    summary = {"format_version": FORMAT_VERSION, "qanat_version": __version__} | result.summary()
    target.prepare(contents, later=VERDICTS)
    contents["result.json"] = json.dumps(as_json(summary), indent=2).encode() + b"\n"
    paths = target.write(contents)
    return paths + target.write(_if_possible("report.html", _report, result))


def _for_other_programs(result: Result, folder: Path, crs: str | None) -> dict[str, bytes]:
    """The files for a GIS and for Excel. One that would replace an input is left out."""
    network = network_of(result)
    if network is None:
        crs = None
    elif crs := crs or network.graph.get("crs"):
        crs = checked_crs(network, crs)
    files = _if_possible("the GeoJSON", partial(geojson_files, crs=crs), result)
    if crs:
        files |= _if_possible("the GeoPackage", partial(geopackage_files, crs=crs), result)
    files |= _if_possible("design.xlsx", _workbook, result)
    for name in list(files):
        try:
            refuse_overwrite(folder / name, result.inputs)
        except InputError:
            notify(f"{folder / name} is an input, so it stays, and does not show this result.")
            del files[name]
    return files


def _if_possible(
    what: str, make: Callable[[Result], dict[str, bytes]], result: Result
) -> dict[str, bytes]:
    """The files that `make` gives. A fault in them must not cost the user a long search."""
    try:
        return make(result)
    except Exception as error:
        notify(f"{what} could not be made ({type(error).__name__}: {error})")
        return {}


def _workbook(result: Result) -> dict[str, bytes]:
    design = getattr(result, "best", result)
    if not isinstance(design, Design):
        return {}
    from qanat.study.workbook import workbook

    return {"design.xlsx": workbook(result, design)}


def _report(result: Result) -> dict[str, bytes]:
    try:
        subject = next((description(p) for p in result.inputs if p.suffix == ".toml"), "")
    except InputError:
        subject = ""
    return {"report.html": to_html(result, subject=subject).encode("utf-8", "backslashreplace")}
