"""The pages in headless Chromium: as they look, without script, and in print."""

import re

import pytest

from tests.report.helpers import CLOSING, DOLLARS, KINDS, SCRIPTS, report

OUTSIDE_ITS_FIGURE = """{
  const a = e.getBoundingClientRect(), b = e.closest("figure").getBoundingClientRect();
  return a.left < b.left - 8 || a.right > b.right + 8 || a.top < b.top - 8;
}"""


def page_count(tab):
    return len(re.findall(rb"/Type /Page\b", tab.pdf()))


@pytest.mark.parametrize("kind", KINDS)
def test_every_page_shows_its_pictures_whole_and_no_name_becomes_an_element(tab, kind):
    # As wide as the text on A4.
    tab.open(report(kind), width=800)
    assert tab.value("document.querySelectorAll('img, td :not(button, bdi), text *').length") == 0
    assert min(tab.each("figure > svg", "e.getBBox().height")) > 20
    assert not any(tab.each("text", OUTSIDE_ITS_FIGURE))
    assert not any(tab.each("html, .scroll", "e.scrollWidth > e.clientWidth + 1"))
    assert len(tab.each(".explorer canvas")) == (kind not in ("canal", "reaches"))
    if kind in ("pipes", "sewer"):
        assert {CLOSING, DOLLARS, SCRIPTS} <= set(tab.each("text"))


def test_a_page_fits_a_telephone(tab):
    tab.open(report("pumped"), width=380, height=700)
    assert tab.each("html", "e.scrollWidth <= e.clientWidth") == [True]
    assert min(tab.box(".frame")[2:]) > 300


def test_a_report_prints_on_a_few_pages(tab):
    assert 2 <= page_count(tab.open(report("absurd"))) <= 5


def test_without_script_a_page_has_its_first_rows_and_no_dead_controls(tab):
    tab.open(report("long"), script=False)
    assert tab.each("button, input, select, canvas") == []
    assert tab.each("figure > svg")
    assert "The 100 most expensive of 153 rows; design.csv has them all." in tab.each("p")


def test_the_script_adds_nothing_to_what_is_printed(tab):
    printed = []
    for script in (False, True):
        tab.open(report("long"), script=script)
        tab.send("Emulation.setEmulatedMedia", media="print")
        printed.append(tab.value("document.body.innerText").split())
    assert printed[0] == printed[1]
