"""Reading a result back from the folder that it was saved to."""

from __future__ import annotations

import copy
import io
import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qanat.core.errors import InputError, listing, located
from qanat.core.notices import notify
from qanat.core.units import UNITS, Quantity, display_unit
from qanat.io.files import PathLike, read_bytes
from qanat.io.folder import Folder
from qanat.optimize import Progress
from qanat.results import Cause, Check, Design, Result

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

#: Raise this, and keep reading the older formats, if a key of `result.json` changes its meaning.
FORMAT_VERSION = 1

#: The columns that hold ids or names, which stay text even where they look like numbers.
_TEXT_COLUMNS = re.compile(r"from|to|product|group|condition|storm|(\w+_)?(node|link|pipe|tank)")
#: The apostrophe with which `csv_bytes` keeps text from being run as a formula.
_GUARD = re.compile(r"^'(?=[-=+@\t\r])")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SavedResult(Result):
    """A result as `load` reads it from a folder.

    It has the attributes of `Result`, and if it has a cost, those of `Design`. `summary()` gives
    all of `result.json`, and `tables()` each CSV file as a DataFrame whose ids are text.

    Attributes
    ----------
    folder : Path
        Where it was read from.
    contents : mapping of str to bytes
        Each of its files by name, as it was when the result was loaded.
    """

    kind: str  # type: ignore[misc]
    folder: Path
    contents: Mapping[str, bytes]

    @cached_property
    def _summary(self) -> dict[str, Any]:
        return json.loads(self.contents["result.json"])

    @property
    def feasible(self) -> bool:
        """Whether every limit held in the verification."""
        return self._summary["feasible"] is True and not self.violations

    @cached_property
    def network(self) -> nx.MultiDiGraph | None:
        """The designed network, from `design.inp`; None if the result has no such file."""
        from qanat.study.engines import read_network

        if "design.inp" not in self.contents:
            return None
        # The model is read in its place, because a SWMM file may name side files there.
        path = self.folder / "design.inp"
        if read_bytes(path) != self.contents["design.inp"]:
            problem = "this file has changed since the result was loaded"
            raise InputError(problem, file=path, hint="Load the folder again")
        return read_network(path)

    def summary(self) -> dict[str, Any]:
        return copy.deepcopy(self._summary)

    def tables(self) -> dict[str, pd.DataFrame]:
        names = [name for name in self.contents if name.endswith(".csv")]
        return {name: _table(self.contents[name], self.folder / name) for name in names}

    def files(self) -> dict[str, bytes]:
        stated = (".csv", "result.json")
        return {name: data for name, data in self.contents.items() if not name.endswith(stated)}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SavedDesign(SavedResult, Design):
    """A saved result that has a cost."""


def load(folder: PathLike) -> SavedResult:
    """Read a result of any kind that `save` or a command wrote. Nothing is simulated.

    Parameters
    ----------
    folder : path
        The folder of the result, or its `result.json`.

    Returns
    -------
    SavedResult
        The verdict, checks, causes, notes and tables. That of a design is also a `Design`, with
        its `cost` and `network`. A note names any file that has changed since it was written.
    """
    folder = Path(folder)
    folder = folder.parent if folder.name == "result.json" else folder
    path = folder / "result.json"
    if not path.is_file():
        hint = "Give the folder that a finished run wrote, such as qanat-out"
        raise InputError("there is no result.json here", file=folder, hint=hint)
    contents, changed = Folder(folder, ()).read()
    with located(path):
        fields = _fields(contents.setdefault("result.json", read_bytes(path)))
    if changed:
        notice = (
            f"These files in {folder} were changed or removed after qanat wrote them, so the "
            f"verdict may not hold for them: {listing(changed)}."
        )
        notify(notice)
        fields["notes"] += (notice,)
    kind = SavedDesign if "cost" in fields else SavedResult
    return kind(folder=folder.absolute(), contents=contents, **fields)


def _fields(data: bytes) -> dict[str, Any]:
    """The attributes of a result, from its `result.json`."""
    try:
        summary = json.loads(data)
        if summary["format_version"] <= FORMAT_VERSION and isinstance(summary["feasible"], bool):
            return _result_fields(summary) | (_design_fields(summary) if "cost" in summary else {})
        is_newer = summary["format_version"] > FORMAT_VERSION
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        is_newer = False
    if is_newer:
        raise InputError(
            f"this result has format {summary['format_version']}, and this version of qanat reads "
            f"formats up to {FORMAT_VERSION}",
            hint="Upgrade qanat",
        )
    raise InputError("this is not a result of qanat, or it is damaged", hint="Run the study again")


def _result_fields(summary: Mapping[str, Any]) -> dict[str, Any]:
    causes = (
        Cause(each["kind"], tuple(map(str, each["elements"])), each["message"], each["hint"])
        for each in summary.get("causes", ())
    )
    return {
        "kind": summary["kind"],
        "engine": summary["engine"],
        "seconds": summary["seconds"],
        "violations": tuple(map(_check, summary["violations"])),
        "margins": tuple(map(_check, summary["margins"])),
        "causes": tuple(causes),
        "notes": tuple(summary["notes"]),
    }


def _design_fields(summary: Mapping[str, Any]) -> dict[str, Any]:
    history = (
        Progress(step["evaluations"], *(_number(step[k]) for k in ("seconds", "cost", "violation")))
        for step in summary["history"]
    )
    names = ("method", "seed", "evaluations", "lower_bound", "interrupted")
    fields = {name: summary[name] for name in names}
    return fields | {"cost": _number(summary["cost"]), "history": tuple(history)}


def _number(value: float | None) -> float:
    return math.nan if value is None else float(value)


def _check(stored: Mapping[str, Any]) -> Check:
    names = ("limit", "element_type", "upper", "condition", "detail")
    return Check(
        **{name: stored[name] for name in names},
        element=None if stored["element"] is None else str(stored["element"]),
        value=_number(stored["value"]),
        bound=_number(stored["bound"]),
        quantity=_quantity(stored["unit"], stored["limit"]),
    )


def _quantity(unit: str, limit: str) -> Quantity:
    """The file gives only the SI unit, and a metre is a length or a pressure."""
    if unit == "m" and re.search("pressure|rating", limit):
        return "pressure"
    return next((quantity for quantity in UNITS if display_unit(quantity) == unit), "number")


def _table(data: bytes, path: Path) -> pd.DataFrame:
    """A table as `save` wrote it. Its first column is the index: times, or else ids."""
    import pandas as pd

    try:
        first = data.partition(b",")[0].decode()
        # A time series has a column of numbers for each element, and there may be thousands.
        is_series = first == "time_s"
        options = {"dtype": float} if is_series else {"dtype": str, "keep_default_na": False}
        table = pd.read_csv(io.BytesIO(data), index_col=False, **options)
    except ValueError as error:
        hint = "Run the study again"
        raise InputError("this table is damaged", file=path, hint=hint) from error
    table = table.rename(columns=lambda name: _GUARD.sub("", name))
    for name in () if is_series else table.columns:
        cells = table[name].str.replace(_GUARD, "", regex=True)
        is_text = name == table.columns[0] or _TEXT_COLUMNS.fullmatch(name)
        table[name] = cells if is_text else _values(cells)
    return table.set_index(table.columns[0])


def _values(cells: pd.Series) -> pd.Series:
    """A column as numbers or as true and false, if all of it is written as qanat writes these."""
    import pandas as pd

    if len(cells) and cells.isin(("True", "False")).all():
        return cells == "True"
    if cells.str.fullmatch(r"|-?(inf|(0|[1-9]\d*)(\.\d+)?(e[-+]\d+)?)").all():
        return pd.to_numeric(cells.mask(cells == ""))
    return cells
