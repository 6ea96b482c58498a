"""A design as an Excel workbook: its verdict, its bill of quantities and its schedules."""

import io
import math
import re
from collections.abc import Sequence
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from qanat.results import Design, Result

#: The sheet of each table, in order.
_SHEETS = {
    "quantities.csv": "Bill of quantities",
    "design.csv": "Pipe schedule",
    "pressures.csv": "Node schedule",
    "levels.csv": "Manhole schedule",
    "outfalls.csv": "Outfalls",
}
_MONEY = re.compile(r"(\w+_)?(cost|price)(_per_m)?")
#: What XML cannot hold.
_ILLEGAL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
#: Excel reads `_x0041_` as the letter A, unless the first underscore is itself written that way.
_ESCAPE = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")
#: In letters. The least leaves room for a price of a thousand million.
_MIN_WIDTH, _MAX_WIDTH = 16, 110

Row = Sequence[Any]


def workbook(result: Result, design: Design) -> bytes:
    """The file of a result's design, which for a comparison is its best."""
    book, tables = Workbook(write_only=True), design.tables()
    _add_sheet(book, "Summary", _summary(result, design), is_table=False)
    for name in [name for name in _SHEETS if name in tables]:
        flat = tables[name].reset_index()
        rows = [list(flat.columns), *flat.to_numpy(object, na_value=None).tolist()]
        is_bill = name == "quantities.csv"
        if is_bill:
            total = [float(flat["cost"].sum()) if key == "cost" else None for key in flat.columns]
            rows.append(["Total", *total[1:]])
        title = "Reach schedule" if design.kind == "canal" and not is_bill else _SHEETS[name]
        _add_sheet(book, title, rows, is_table=not is_bill)
    book.save(content := io.BytesIO())
    return content.getvalue()


def _summary(result: Result, design: Design) -> list[Row]:
    """The workbook travels alone, so it says whether its design is valid."""
    return [
        ["Verdict", result.headline()],
        ["Cost", design.cost],
        ["Verified in", result.engine],
        *(["Finding", line] for line in result.details()),
        *(["Cause", f"{cause.message} {cause.hint}"] for cause in result.causes),
        *(["Broken limit", check.describe(result.units)] for check in result.violations),
        *(["Margin", check.describe(result.units)] for check in result.margins if result.feasible),
        *(["Note", note] for note in result.notes),
    ]


def _add_sheet(book: Any, title: str, rows: Sequence[Row], *, is_table: bool) -> None:
    """Add rows, the first in bold. A table can be sorted and filtered."""
    sheet = book.create_sheet(title)
    for number, cells in enumerate(zip(*rows, strict=True), 1):
        letters = max(len(cell) if isinstance(cell, str) else 0 for cell in cells)
        width = min(max(letters + 4, _MIN_WIDTH), _MAX_WIDTH)
        sheet.column_dimensions[get_column_letter(number)].width = width
    sheet.freeze_panes = "A2"
    if is_table:
        sheet.auto_filter.ref = f"A1:{get_column_letter(len(rows[0]))}{len(rows)}"
    header = [_text_cell(sheet, _text(name)) for name in rows[0]]
    for cell in header:
        cell.font = Font(bold=True)
    sheet.append(header)
    money = [bool(_MONEY.fullmatch(str(name))) for name in rows[0]]
    for row in rows[1:]:
        pairs = zip(row, money, strict=True)
        sheet.append([_cell(sheet, value, is_money=is_money) for value, is_money in pairs])


def _cell(sheet: Any, value: Any, *, is_money: bool) -> Any:
    """A number as a number, and anything else as text that Excel never takes for a formula."""
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return None
    if not isinstance(value, int | float):
        text = _text(value)
        # openpyxl takes these for a formula or an error. A plain value is quicker than a cell.
        return _text_cell(sheet, text) if text.startswith(("=", "#")) else text
    if not is_money:
        return value
    cell = WriteOnlyCell(sheet, value)
    cell.number_format = "#,##0.00"
    return cell


def _text(value: Any) -> str:
    return _ESCAPE.sub("_x005F_", _ILLEGAL.sub("\ufffd", str(value)))


def _text_cell(sheet: Any, text: str) -> Any:
    cell = WriteOnlyCell(sheet, text)
    # With this format, it also stays text when it is edited.
    cell.data_type, cell.number_format = "s", "@"
    return cell
