"""Turning a column's cells into values."""

import datetime
import math
import numbers
import re
import unicodedata
from contextlib import suppress
from decimal import Decimal
from typing import Any

from qanat.core.errors import InputError, listing, suggest
from qanat.core.parsing import Mark, Numeral, ascii_digits, folded, numeral, unit_factor, words
from qanat.io.tables.columns import Column, Match

_NOT_GIVEN = {"", "-", "--", "\u2013", "\u2014", "n/a", "na"}
_FLAGS = dict.fromkeys(("1", "true", "yes", "y"), True)
_FLAGS |= dict.fromkeys(("0", "false", "no", "n"), False)


def as_text(cell: Any, column: Column) -> str | bool | None:
    """A cell of a text or flag column."""
    if isinstance(cell, datetime.date | datetime.time):
        raise InputError(
            f"this is a date ({cell})", hint="Format the column as text and type the value again"
        )
    # Spreadsheets hold the id 7 as 7.0.
    text = str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
    if not text:
        return None
    if "\n" in text and not column.multiline:
        raise InputError(f"{text[:60]!r} runs over several lines", hint="Check its quotes")
    choices: Any = _FLAGS if column.kind == "flag" else column.choices
    if not choices:
        # Two tables must agree on an id, whichever keyboard each was typed on.
        text = unicodedata.normalize("NFC", text).replace("\u00a0", " ")
        return ascii_digits(text) if text.isdecimal() else text
    if (choice := folded(text).rstrip(".")) not in choices:
        raise InputError(f"{text[:60]!r} is not known here", hint=suggest(text[:60], choices))
    return choices[choice]


def as_numeral(cell: Any) -> Numeral | None:
    """A cell of a column of numbers; None if it is blank."""
    if isinstance(cell, str):
        if found := numeral(cell):
            return found
        if cell.casefold() in _NOT_GIVEN:
            return None
    elif isinstance(cell, numbers.Real | Decimal) and not isinstance(cell, bool):
        with suppress(OverflowError):
            return Numeral(float(cell), float(cell))
    raise InputError(f"{str(cell)[:60]!r} is not a number", hint=_how_to_write(cell))


def _how_to_write(cell: Any) -> str:
    if isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
        return "The spreadsheet holds it as a date or time: format the column as numbers"
    if str(cell).startswith("="):
        return "This formula has no saved result: open the file in a spreadsheet and save it"
    if re.fullmatch(r"[\d ]+/\d+", str(cell)):
        return "A slash could mark a fraction, decimals or a date: write it like 2.5"
    return "Write it like 2.5"


def as_number(cell: Any, number: Numeral, mark: Mark | None, header: Match) -> float:
    """A number in SI. `mark` is the table's decimal mark, if that is known."""
    value = number.value(mark)
    column = header.column
    factor = unit_factor(words(number.unit), column.units) if number.unit else header.factor
    if number.unit and factor is None:
        units = listing(filter(None, column.units), shown=20)
        raise InputError(
            f"{cell[:60]!r} is not a number with a known unit",
            hint="Write it like 2.5" + (f", or with one of: {units}" if units else ""),
        )
    if number.currency and column.kind != "price_per_length":
        raise InputError(f"{cell[:60]!r} is a price", hint="Check the order of the columns")
    if factor is None:
        _check_plausible(value, column)
    elif factor != 1:
        # 700 mm is to be 0.7 m, not 0.7000000000000001.
        value = float(f"{value * factor:.15g}")
    return _checked(value, cell, column)


def _check_plausible(value: float, column: Column) -> None:
    low, high = column.plausible
    if value > 0 and not low <= value <= high:
        likely = [name for name, factor in column.units.items() if low <= value * factor <= high]
        example = f", such as {column.name}_{likely[0].replace('/', '')}" if likely else ""
        raise InputError(
            f"a column without a unit is SI, so this is {value:g} {next(iter(column.units))}",
            hint=f"Put the unit in the column's name{example}",
        )


def _checked(value: float, cell: Any, column: Column) -> float:
    if not math.isfinite(value):
        raise InputError(f"{str(cell)[:60]!r} is too large", hint="Check the number")
    if column.sign != "any" and value < 0:
        raise InputError(f"{column.name} is negative ({cell})", hint="Make it positive")
    if column.sign == "positive" and value == 0:
        hint = "Make it positive" + ("" if column.required else ", or leave it blank")
        raise InputError(f"{column.name} is zero", hint=hint)
    return value
