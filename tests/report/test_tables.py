"""Sorting and filtering, in headless Chromium.

Pipe `p7` of the long design is 8 m long and leads to node 7, which lies 0.7 m high.
"""

from dataclasses import replace

import pytest

from qanat import Check
from qanat.report import to_html
from tests.report.helpers import MARKUP, report, result


class Table:
    def __init__(self, tab, title):
        self.tab = tab
        tab.each("section", f"e.id = e.firstElementChild.textContent === {title!r} ? 'it' : ''")

    def column(self, number=1):
        return self.tab.each(f"#it td:nth-child({number})")

    def sort(self, title):
        number = self.tab.each("#it th button", "e.firstChild.textContent").index(title) + 1
        self.tab.click(f"#it th:nth-child({number}) button")

    def filter(self, text):
        self.tab.type("#it input[type=search]", text)
        return self.column()


@pytest.fixture
def pipes(tab):
    return Table(tab.open(report("long")), "Pipe schedule")


def test_the_pages_of_a_table_hold_every_row_once(tab, pipes):
    first = pipes.column()
    tab.click("#it .tools button:last-child")
    assert len(first) == 100 and tab.each("#it .status") == ["Rows 101 to 153 of 153."]
    expected = [MARKUP, "up", "down", *(f"p{number}" for number in range(150))]
    assert sorted(first + pipes.column()) == sorted(expected)


def test_numbers_sort_by_value_and_ids_in_natural_order(pipes):
    own_order = pipes.column()
    pipes.sort("Length")
    assert pipes.column()[:12] == [f"p{number}" for number in range(12)]
    pipes.sort("Length")
    # The longest is written 1,000.0.
    assert pipes.column()[:4] == [MARKUP, "up", "down", "p149"]
    pipes.sort("Length")
    assert pipes.column() == own_order
    pipes.sort("Pipe")
    assert pipes.column()[2:14] == [f"p{number}" for number in range(12)]


def test_a_negative_number_sorts_first(tab):
    pipes = Table(tab.open(report("pipes")), "Pipe schedule")
    pipes.sort("Flow")
    assert pipes.column(7) == ["−20.00", "10.00", "30.00"]


def test_a_filter_takes_text_or_a_comparison_and_reaches_the_rows_not_shown(pipes):
    assert "p0" not in pipes.column()
    assert pipes.filter("P0") == ["p0"]
    assert pipes.filter("<img") == [MARKUP]
    assert pipes.filter("length < 3") == ["p1", "p0"]
    assert pipes.filter("Length>=500") == [MARKUP, "up"]
    assert pipes.filter("no such thing") == []


def test_the_rows_that_break_a_limit_can_be_shown_alone(tab):
    broken = [Check(limit="max_velocity", element_type="pipe", element=f"p{n}") for n in (0, 99)]
    page = to_html(replace(result("long"), violations=tuple(broken)))
    pipes = Table(tab.open(page), "Pipe schedule")
    tab.click("#it input[type=checkbox]")
    assert pipes.column() == ["p99", "p0"]


def test_a_filtered_table_says_so_in_print(tab, pipes):
    pipes.filter("length < 3")
    tab.send("Emulation.setEmulatedMedia", media="print")
    assert tab.each("#it .quiet") == ["Rows 1 to 2 of 2, filtered from 153."]


def test_the_total_and_the_baseline_keep_their_places(tab):
    bill = Table(tab.open(report("pipes")), "Bill of quantities")
    for _ in range(2):
        bill.sort("Amount")
    assert bill.column() == ["200 mm", "100 mm", "Total"]
    ranking = Table(tab.open(report("closures")), "Scenarios, worst first")
    for _ in range(2):
        ranking.sort("Rank")
    assert ranking.column(2) == ["Baseline", "down", "up", MARKUP]


def test_an_id_in_a_table_leads_to_the_map(tab, pipes):
    pipes.filter("p0")
    tab.click("#it td button")
    assert tab.each(".details h3") == ["Pipe p0"]
    assert tab.each(".explorer", "Math.abs(e.getBoundingClientRect().top) < 20") == [True]
