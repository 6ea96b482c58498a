"""A result as the output of a notebook's cell: its verdict, its main table and its map.

The verdict and the table are plain HTML, which every viewer shows. The map has a frame of its own,
so that its script and style meet neither the notebook's nor those of another result.
"""

from __future__ import annotations

from typing import Any

from qanat.report.blocks import Contents, PageTable, TableColumn, tabulate
from qanat.report.contents.kinds import contents
from qanat.report.measures import Units
from qanat.report.page import drawn, explorable_map, verdict_of
from qanat.report.templates import render
from qanat.results import Result

#: A cell's output should fit on one screen.
_MAX_ROWS = 10
_MAX_VIOLATIONS = 3


def notebook_html(result: Result) -> str:
    """The HTML of any result, whether it was just computed or loaded from a folder."""
    design: Result = getattr(result, "best", result)
    style, verdict = verdict_of(design)
    is_saved = hasattr(result, "folder")
    page = Contents(title="", main_table=_saved_table(result)) if is_saved else contents(result)
    frame = _saved_report(result) if is_saved else _map(page)
    broken = [check.describe(design.units) for check in design.violations[:_MAX_VIOLATIONS]]
    if (more := len(design.violations) - len(broken)) > 0:
        broken.append(f"and {more:,} more, in result.violations")
    return render(
        "notebook.html",
        style=style,
        verdict=verdict,
        headline=result.headline(),
        broken=broken,
        causes=design.causes,
        notes=result.notes,
        figures=page.figures,
        table=page.main_table,
        max_rows=_MAX_ROWS,
        frame=frame,
        # A canal has no map, and shows its section.
        picture="" if frame else next((each.svg for each in drawn(page.pictures)), ""),
    )


def _map(page: Contents) -> str:
    data = explorable_map(page)
    return render("map_alone.html", map=data) if data else ""


def _saved_report(result: Any) -> str:
    """The folder's report. That may be anyone's, so it is put under our own security policy."""
    report = result.contents.get("report.html", b"").decode("utf-8", "replace")
    return render("head.html") + report if report else ""


def _saved_table(result: Result) -> PageTable | None:
    """The first of the CSV files, as it stands."""
    tables = result.tables()
    mains = ("comparison.csv", "design.csv", "scenarios.csv", "envelope.csv", "nodes.csv")
    if (file := next((name for name in mains if name in tables), None)) is None:
        return None
    table = tables[file]
    columns = [TableColumn("id", str(table.index.name))]
    for key in table:
        is_number = table[key].dtype.kind in "if"
        columns.append(
            TableColumn(key, key, ("money" if key == "cost" else "number") if is_number else None)
        )
    return tabulate(file, table, columns, Units(), file=file)
