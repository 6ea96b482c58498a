"""`design.xlsx`."""

import io
import zipfile
from dataclasses import replace

import openpyxl
import pytest

import qanat
from qanat.study.workbook import workbook
from tests.report.helpers import result


def sheets(design):
    book = openpyxl.load_workbook(io.BytesIO(workbook(design, design)))
    return {sheet.title: [list(row) for row in sheet.values] for sheet in book}


def test_the_bill_adds_up_and_the_schedules_hold_numbers(models, tmp_path):
    design = qanat.run(models / "five_pipe/study.toml")
    assert tmp_path / "design.xlsx" in qanat.save(design, tmp_path)
    found = sheets(design)
    assert list(found) == ["Summary", "Bill of quantities", "Pipe schedule", "Node schedule"]
    _, *items, total = found["Bill of quantities"]
    assert total[0] == "Total" and total[-1] == pytest.approx(design.cost)
    assert sum(quantity * price for _, quantity, _, price, _ in items) == pytest.approx(design.cost)
    header, *rows = found["Pipe schedule"]
    sizes = {row[0]: row[header.index("diameter_mm")] / 1000 for row in rows}
    assert sizes == pytest.approx(design.diameters)


@pytest.mark.parametrize(
    ("kind", "sheet"), [("sewer", "Manhole schedule"), ("canal", "Reach schedule")]
)
def test_every_kind_of_design_has_one(kind, sheet):
    found = sheets(result(kind))
    assert sheet in found and found["Summary"][1] == ["Cost", pytest.approx(result(kind).cost)]


def test_an_invalid_design_says_so_on_the_first_sheet():
    summary = sheets(result("absurd"))["Summary"]
    assert summary[0][1].startswith("No valid design") and "Broken limit" in dict(summary)


@pytest.mark.parametrize("text", ["=1+1", "+A1", "@SUM(A1)", "#N/A", "007", "1e5", "<b>&", "لوله"])
def test_users_text_stays_text(text):
    design = result("pipes")
    design = replace(design, pipes=design.pipes.assign(product=text).rename(index={"down": text}))
    data = workbook(replace(design, notes=(text,)), design)
    cells = [c for sheet in openpyxl.load_workbook(io.BytesIO(data)) for row in sheet for c in row]
    assert [cell.data_type for cell in cells if cell.value == text] == ["s"] * 5
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        assert not any(b"<f>" in archive.read(name) for name in archive.namelist())


def test_letters_that_a_workbook_cannot_hold_are_marked():
    assert (
        sheets(replace(result("pipes"), notes=("a\x07\udc80",)))["Summary"][-1][1]
        == "a\ufffd\ufffd"
    )
