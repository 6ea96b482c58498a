"""The files that a model reads and writes, brought into the model's own folder."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from qanat.core.errors import InputError
from qanat.core.notices import notify
from qanat.io.files import read_bytes
from qanat.io.inp import Document, Editor, Row
from qanat.swmm.model import Model
from qanat.swmm.text import as_engine_reads

#: The names of results, which no side file may take.
_RESERVED = re.compile(
    r"(design|verification|qanat-model).*\.(inp|csv|rpt|out)|result\.json|checkpoint\.bin"
    r"|report\.(html|rpt)|(nodes|links|depths|flows|quantities|scenarios)\.csv"
)
_PORTABLE = re.compile(r"(\w[\w .-]*/)*\w[\w .-]*", re.ASCII)


class Reference(NamedTuple):
    """A field that names a file."""

    row: Row
    field: int
    what: str
    written: bool = False

    @property
    def name(self) -> str:
        """The path as the model gives it."""
        return self.row.fields[self.field]


def references(document: Document) -> Iterator[Reference]:
    """Every file that SWMM would read, then every file that it would write."""
    for section, index, what in (
        ("RAINGAGES", 5, "rain file"),
        ("TIMESERIES", 2, "time series file"),
        ("TEMPERATURE", 1, "climate file"),
    ):
        for row in document.rows(section):
            if len(row.fields) > index and row.fields[index - 1].upper().startswith("FILE"):
                yield Reference(row, index, what)
    interfaces = [
        Reference(row, 2, f"{row.fields[1].lower()} file", row.fields[0].upper()[:3] != "USE")
        for row in document.rows("FILES")
        if len(row.fields) > 2
    ]
    yield from sorted(interfaces, key=lambda reference: reference.written)
    for row in document.rows("LID_USAGE"):
        if len(row.fields) > 8 and row.fields[8] != "*":
            yield Reference(row, 8, "LID report", written=True)


def find(reference: Reference, document: Document) -> Path | None:
    """Where a side file is. A model from another computer often has it beside itself."""
    folder = Path(document.file or ".").parent
    given = reference.name.replace("\\", "/")
    base = PureWindowsPath(given).name.casefold()
    try:
        if (folder / given).is_file():
            return folder / given
        for place in ((folder / given).parent, folder):
            for path in sorted(place.iterdir()) if place.is_dir() else ():
                if path.name.casefold() == base and path.is_file():
                    notice = f"the {reference.what} {reference.name} is taken to be {path}"
                    notify(f"{document.file}: {notice}")
                    return path
    except (OSError, ValueError):
        pass
    return None


def stays_inside(name: str) -> bool:
    """Whether a path lies within the model's folder on every system.

    >>> [stays_inside(name) for name in ("rain/a.dat", "../a.dat", "C:a.dat", "/a.dat")]
    [True, False, False, False]
    """
    path = PureWindowsPath(name)
    return not (path.anchor or ".." in path.parts)


def confine(model: Model) -> tuple[Model, list[InputError]]:
    """Read a model's side files, and rename those that lie, or would be written, elsewhere.

    There is an error for each file that was not found. SWMM may turn out not to need it.
    """
    document = as_engine_reads(model.data, model.file)
    editor, files, outputs, missing = Editor(document), {}, [], []
    names: dict[tuple[str, bool], str] = {}
    for reference in references(document):
        key = (reference.name, reference.written)
        if key not in names:
            name = names[key] = _local_name(reference, {taken.lower() for taken in names.values()})
            if reference.written:
                outputs.append(name)
            elif path := find(reference, document):
                files[name] = read_bytes(path)
            else:
                problem = f"the {reference.what} {reference.name} is missing"
                hint = "Put it beside the model, or correct its path"
                missing.append(document.error(reference.row, problem, hint))
        if names[key] != reference.name:
            editor.set(reference.row, reference.field, names[key])
    return replace(model, data=editor.to_bytes(), files=files, outputs=tuple(outputs)), missing


def _local_name(reference: Reference, taken: set[str]) -> str:
    name = reference.name
    # SWMM makes no folders, so what it writes goes straight into ours.
    if not _PORTABLE.fullmatch(name) or (reference.written and "/" in name):
        name = re.sub(r"[^\w.-]|^\W", "_", PureWindowsPath(name).name, flags=re.ASCII)[-80:]
    while not name or name.lower() in taken or _RESERVED.fullmatch(name.lower()):
        name = f"_{name}"
    return name
