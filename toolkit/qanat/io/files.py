"""Reading users' files, and writing ours so that nothing is lost or half written."""

import csv
import io
import os
import secrets
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from qanat.core.errors import InputError

PathLike = str | os.PathLike[str]

#: The largest input file. The largest real models are a few tens of megabytes.
MAX_FILE_BYTES = 512 * 2**20


@contextmanager
def reporting_os_errors(problem: str, file: PathLike, hint: str) -> Iterator[None]:
    """Turn the system's refusal of a file into an `InputError` that gives the system's reason."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{problem} ({error.strerror})", file=file, hint=hint) from error


def read_bytes(path: PathLike, max_bytes: int = MAX_FILE_BYTES) -> bytes:
    """The content of an input file of at most `max_bytes` bytes."""
    path = Path(path)
    with reporting_os_errors("cannot read it", path, "Check the path and permissions"):
        if not path.is_file():
            problem = "this is not a file" if path.exists() else "no such file"
            raise InputError(problem, file=path, hint="Check the path")
        if (size := path.stat().st_size) > max_bytes:
            raise InputError(
                f"the file has {size / 2**20:,.0f} MB, and the limit is {max_bytes >> 20:,} MB",
                file=path,
                hint="Check that it is the right file",
            )
        return path.read_bytes()


def refuse_overwrite(path: PathLike, inputs: Iterable[PathLike]) -> None:
    """Raise if writing `path` would replace one of `inputs`, under whatever name."""
    path = Path(path)
    if path.exists() and any(Path(each).exists() and path.samefile(each) for each in inputs):
        raise InputError(
            "this is an input, and inputs are never overwritten",
            file=path,
            hint="Choose another place for the output",
        )


def write_atomic(path: PathLike, data: bytes | Iterable[bytes]) -> None:
    """Write a file whole or not at all, making its folder if need be."""
    path = Path(path)
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")
    with reporting_os_errors("cannot write it", path, "Choose another place for the output"):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                file.writelines([data] if isinstance(data, bytes) else data)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def csv_bytes(rows: Iterable[Sequence[object]]) -> bytes:
    """Rows as UTF-8 CSV. Text that a spreadsheet would run as a formula gets an apostrophe.

    >>> csv_bytes([["=1+1", "-3", -0.5, None, float("nan")]])
    b"'=1+1,-3,-0.5,,\\n"
    """
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([_cell(value) for value in row] for row in rows)
    return text.getvalue().encode("utf-8", "backslashreplace")


def _cell(value: object) -> str:
    if value is None or value != value:
        return ""
    if isinstance(value, float):
        return f"{value:.12g}"
    text = str(value)
    is_formula = text.startswith(("=", "+", "-", "@", "\t", "\r"))
    is_number = text[1:].replace(".", "", 1).isdigit() and text[0] in "+-"
    return f"'{text}" if is_formula and not is_number else text
