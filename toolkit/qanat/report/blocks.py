"""The parts of a page, as plain text that the template escapes."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from qanat.report.measures import Measure, Units, figure, fixed, money_column
from qanat.report.style import shorten

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from qanat.report.explorer.description import MapDescription

#: A table shows this many rows at a time, and prints no more.
MAX_ROWS = 100
#: The width of the text, in points.
WIDTH = 500.0


class TableColumn(NamedTuple):
    """A column of a DataFrame, and how to print it."""

    key: str
    title: str
    #: None for text.
    measure: Measure | None = None
    #: By default, four significant digits.
    decimals: int | None = None


class TableRow(NamedTuple):
    """The cells of a row, and its class in the style sheet."""

    cells: Sequence[str]
    style: Literal["", "fails", "baseline", "total"] = ""


class TableHeader(NamedTuple):
    """The head of a column."""

    title: str
    unit: str = ""
    is_number: bool = False


@dataclass(frozen=True)
class PageTable:
    """A table under its heading."""

    title: str
    headers: Sequence[TableHeader]
    rows: list[TableRow]
    footnote: str = ""
    #: Whether the reader may sort and filter the rows.
    is_sortable: bool = False
    #: How many rows the page shows at first, and what it then says of the others.
    max_rows: int | None = None
    cut: str = ""
    #: What the first column names, if that is on the map.
    elements: Literal["", "links", "nodes"] = ""


@dataclass(frozen=True)
class Picture:
    """A picture that is yet to be drawn, and the size of its axes in points."""

    caption: str
    draw: Callable[[Axes], None]
    height: float = 170.0
    width: float = WIDTH - 60


@dataclass(frozen=True, kw_only=True)
class Contents:
    """What the page of one kind of result holds, beyond what every page does."""

    title: str
    #: The figures under the verdict, by their names.
    figures: dict[str, str] = field(default_factory=dict)
    #: What follows the limits, such as the bill of quantities.
    tables: Sequence[PageTable] = ()
    pictures: Sequence[Picture] = ()
    #: Further lines for the method.
    method: dict[str, str] = field(default_factory=dict)
    #: How the verdict was reached.
    basis: str = ""
    appendices: Sequence[PageTable] = ()
    #: Describes the map that can be explored, if the result has a network.
    describe_map: Callable[[], MapDescription] | None = None
    #: The one of the tables or appendices that a notebook shows.
    main_table: PageTable | None = None


def tabulate(
    title: str,
    frame: pd.DataFrame,
    columns: Sequence[TableColumn],
    units: Units,
    *,
    file: str,
    failing: Sequence[Any] = (),
    order: str = "first",
    max_rows: int = MAX_ROWS,
    elements: Literal["", "links", "nodes"] = "",
) -> PageTable:
    """The rows of `frame`, with its index as the column `id`. Blank columns are left out."""
    frame = frame.assign(id=list(frame.index))
    shown = [each for each in columns if each.key in frame and frame[each.key].notna().any()]
    cells = [cell_texts(frame[each.key], each, units) for each in shown]
    broken = set(failing)
    rows = [
        TableRow(row, "fails" if name in broken else "")
        for name, *row in zip(frame.index, *cells, strict=True)
    ]
    headers = [
        TableHeader(each.title, units.name(each.measure), True)
        if each.measure
        else TableHeader(each.title)
        for each in shown
    ]
    shown_rows = f"first {max_rows:,}" if order == "first" else f"{max_rows:,} {order}"
    cut = f"The {shown_rows} of {len(rows):,} rows; {file} has them all."
    return PageTable(
        title, headers, rows, is_sortable=True, max_rows=max_rows, cut=cut, elements=elements
    )


def name_text(name: Any) -> str:
    """An id or a name as tables and the map show it."""
    return "" if name is None or name != name else shorten(name, 160)


def cell_texts(values: pd.Series, column: TableColumn, units: Units) -> list[str]:
    """A column's values as they are printed."""
    import pandas as pd

    if column.measure is None:
        return [name_text(value) for value in values.tolist()]
    in_si = pd.to_numeric(values, errors="coerce").to_numpy(float, na_value=math.nan)
    numbers = units.convert(in_si, column.measure).tolist()
    if column.measure == "money":
        return money_column(numbers)
    if column.decimals is None:
        return [figure(number) for number in numbers]
    # Cubic metres a second need more decimals than litres do.
    extra = round(math.log10(1000 / units.convert(1, "flow"))) if column.measure == "flow" else 0
    decimals = max(column.decimals + min(extra, 2), 0)
    return [fixed(number, decimals) for number in numbers]
