"""Scenarios from a table with a row for each change."""

import re
from dataclasses import fields
from typing import Any

from qanat.core.errors import InputError, suggest
from qanat.core.inputs import forms
from qanat.io.tables import Column, TableSource, read_table
from qanat.whatif.changes.base import Change
from qanat.whatif.changes.by_name import CHANGES, make_change
from qanat.whatif.scenarios.families import Scenario, Scenarios

#: A series takes a row for each of its values, in the column with the singular name.
_SERIES = {"intensities": "intensity", "flows": "flow"}
_VALUES = {
    _SERIES.get(name, name): (forms(form.arguments[0])[0] if form.is_list else form).quantity
    or "number"
    for kind in CHANGES.values()
    for name, form in kind.amounts().items()
}
_COLUMNS = (
    Column("scenario", "text", required=True, aliases=("name",)),
    Column("change", "text", required=True),
    Column("elements", "text", aliases=("element", "id", "ids")),
    *(Column(name, quantity) for name, quantity in _VALUES.items()),
)


def read_scenarios(source: TableSource) -> Scenarios:
    """Read scenarios from a table with a row for each change.

    Parameters
    ----------
    source : path or pandas.DataFrame
        A CSV file, a workbook or a DataFrame. Rows with the same `scenario` act together.
        `change` is a change's name, `elements` its ids or tags with spaces between them, and each
        of its values has a column, such as `factor` or `flow_lps`.

    Returns
    -------
    Scenarios
        In the order of the table.
    """
    table = read_table(source, _COLUMNS, "scenarios")
    described: dict[str, list[tuple[int, str, dict[str, Any]]]] = {}
    for index, row in enumerate(table):
        key = re.sub(r"[\s-]+", "_", row["change"].lower())
        if key not in CHANGES:
            raise table.error(index, "change", f"unknown change {key!r}", suggest(key, CHANGES))
        values, changes = _values(key, row), described.setdefault(row["scenario"], [])
        if not (changes and changes[-1][1] == key and _extend(changes[-1][2], values)):
            changes.append((index, key, values))

    def change(index: int, key: str, values: dict[str, Any]) -> Change:
        try:
            return make_change(key, values)
        except InputError as error:
            raise table.error(index, None, error.problem, error.hint) from None

    scenarios = (Scenario(name, [change(*row) for row in rows]) for name, rows in described.items())
    return Scenarios(scenarios, [table.file] if table.file else [])


def _values(key: str, row: dict[str, Any]) -> dict[str, Any]:
    values = {name: row[name] for name in _VALUES if row[name] is not None}
    for each in fields(CHANGES[key]):
        if _SERIES.get(each.name) in values:
            values[each.name] = [values.pop(_SERIES[each.name])]
    if row["elements"] is not None:
        names = re.findall(r'"[^"]*"|[^\s;]+', row["elements"])
        values[CHANGES[key].family] = [name.strip('"') for name in names]
    return values


def _extend(earlier: dict[str, Any], later: dict[str, Any]) -> bool:
    """Continue the series of the row above, if this row differs from it in nothing else."""
    series = next((name for name in _SERIES if name in earlier and name in later), None)
    if series is None or earlier | {series: None} != later | {series: None}:
        return False
    earlier[series] += later[series]
    return True
