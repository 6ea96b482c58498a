"""Results in a notebook."""

import json
import re
from html import unescape
from pathlib import Path

import pytest

import qanat
from tests.report.helpers import KINDS, MARKUP, Page, result

pytestmark = pytest.mark.filterwarnings("error::qanat.QanatWarning")
EXAMPLE = Path(__file__).parents[2] / "notebooks" / "first_design.ipynb"
MAIN_COLUMN = {
    "comparison": "Method",
    "canal": "Item",
    "reaches": "Reach",
    **dict.fromkeys(("surge", "epanet", "swmm"), "Node"),
    **dict.fromkeys(("closures", "fire", "drains"), "Rank"),
}


def framed(html):
    return [unescape(each) for each in re.findall(r'srcdoc="([^"]*)"', html)]


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_shows_its_verdict_its_main_table_and_its_map(kind):
    html = result(kind)._repr_html_()
    page = Page(html)
    assert any(result(kind).headline() in text for text in page.texts)
    assert re.search("<th [^>]*>([^<]*)", html)[1] == MAIN_COLUMN.get(kind, "Pipe")
    assert len(page.rows) > 2
    # Nothing may act on the notebook itself, or clash with another result in it.
    assert not {"script", "style", "img"} & set(page.tags) and "id" not in page.attributes
    if kind in ("canal", "reaches"):
        assert "svg" in page.tags
    else:
        assert "canvas" in Page(*framed(html)).tags


def test_an_invalid_design_says_so_and_where():
    texts = Page(result("absurd")._repr_html_()).texts
    assert "Not a valid design: do not build." in texts
    assert result("absurd").violations[0].describe() in texts


@pytest.mark.parametrize("kind", ["pipes", "closures", "canal"])
def test_a_loaded_result_shows_its_table_and_its_saved_report(kind, tmp_path):
    qanat.save(result(kind), tmp_path)
    html = qanat.load(tmp_path)._repr_html_()
    assert len(Page(html).rows) > 1
    assert framed(html)[0].endswith((tmp_path / "report.html").read_text("utf-8"))
    assert kind == "canal" or Page(html).row(MARKUP)


def test_the_maps_of_two_results_work_apart_on_one_page(tab):
    both = "".join(result(kind)._repr_html_() for kind in ("pipes", "sewer"))
    # The sandbox would also keep this test from looking into the frames.
    both = both.replace("allow-scripts", "allow-scripts allow-same-origin")
    tab.open(f"<!DOCTYPE html><meta charset='utf-8'>{both}")
    left, top, width, height = tab.box("div:last-of-type > iframe")
    tab.click((left + width / 3, top + height / 2))
    tab.press("Enter")
    headings = tab.each("iframe", "e.contentDocument.querySelectorAll('.details h3').length")
    assert headings == [0, 1]


def test_the_example_is_stored_without_outputs():
    cells = json.loads(EXAMPLE.read_text("utf-8"))["cells"]
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in cells)


def test_the_example_runs_in_a_kernel(tmp_path):
    nbclient, nbformat = map(pytest.importorskip, ("nbclient", "nbformat"))
    notebook = nbformat.read(EXAMPLE, as_version=4)
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    pages = [output.get("data", {}).get("text/html", "") for output in outputs]
    assert [output for output in outputs if output.get("name") == "stderr"] == []
    assert sum(len(framed(page)) for page in pages) == 3
    assert any("Every limit holds" in page for page in pages)
