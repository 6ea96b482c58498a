"""What the page says."""

import math
from dataclasses import replace

import matplotlib as mpl
import pytest

from qanat import Check, QanatWarning
from qanat.report import maps, to_html
from qanat.report.blocks import MAX_ROWS
from tests.report.helpers import KINDS, MARKUP, Page, report, result

pytestmark = pytest.mark.filterwarnings("error::qanat.QanatWarning")


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_has_its_verdict_and_pictures_and_loads_nothing(kind):
    found = result(kind)
    page = Page(report(kind))
    assert any(found.headline() in text for text in page.texts)
    assert MARKUP in page.texts
    assert page.tags.count("svg") >= page.tags.count("figure") > 0
    assert not {"img", "link"} & set(page.tags)
    assert not {"src", "onerror"} & page.attributes


def test_the_parts_come_in_the_order_of_their_weight():
    texts = Page(to_html(replace(result("pipes"), notes=("Mind this.",)))).texts
    parts = ["Every limit holds", "Cost", "Limits", "Bill of quantities", "Drawings", "Method"]
    places = [texts.index(part) for part in (*parts, "Engine", "Seed", "Mind this.")]
    assert places == sorted(places)


def test_the_bill_is_lengths_times_prices():
    # 20 L/s would lose 34 m in 500 m of the narrow pipe, so only the 300 m branch takes it.
    page = Page(to_html(result("pipes")))
    assert page.row("100 mm") == ["100 mm", "300.00", "m", "10.00", "3,000.00"]
    assert page.row("200 mm") == ["200 mm", "1,500.00", "m", "30.00", "45,000.00"]
    assert page.row("Total")[-1] == "48,000.00"


@pytest.mark.parametrize("kind", ["surged", "sewer", "canal", "reaches"])
def test_the_bill_adds_up_to_the_cost(kind):
    assert Page(to_html(result(kind))).row("Total")[-1] == f"{result(kind).cost:,.2f}"


def test_a_model_in_us_units_is_reported_in_them():
    page = Page(to_html(result("us")))
    # 30 m is 42.648 psi, 100 mm is 3.937 in, 300 m is 984.3 ft and 10 L/s is 158.5 gpm.
    assert page.row("Minimum pressure")[3] == "≥ 42.648 psi"
    assert [row for row in page.rows if row[:1] == ["down"]][-1][4:7] == ["3.937", "984.3", "158.5"]
    assert page.row("100 mm")[1:] == ["984.25", "ft", "3.0480", "3,000.00"]
    assert {"100 mm", "Level (ft)", "gpm"} <= set(page.texts)


def test_an_invalid_design_cannot_pass_for_a_valid_one():
    html = to_html(result("absurd"))
    page = Page(html)
    assert {"Not a valid design: do not build", "Cost (not valid)"} <= set(page.texts)
    assert "Every limit holds" not in html
    assert page.row("Minimum pressure")[-1] == "Fails"
    assert '@top-center { content: "NOT A VALID DESIGN' in html


def test_a_limit_that_fails_is_never_shown_as_holding():
    hair = Check(limit="min_pressure", value=29.99999, bound=30, quantity="pressure")
    warned = Check(limit="engine", detail="unbalanced")
    page = Page(to_html(replace(result("pipes"), violations=(warned, hair))))
    assert [row[4:] for row in page.rows if row[:1] == ["Minimum pressure"]] == [
        ["−1e-05 m", "Fails"]
    ]
    assert page.row("Engine") == ["Engine", "unbalanced", "", "", "", "Fails"]


def test_long_tables_are_cut_to_what_matters_most():
    page = Page(report("long"))
    firsts = {row[0] for row in page.rows if row}
    assert {"p149", "149"} <= firsts and not {"p0", "0"} & firsts
    assert f"The {MAX_ROWS} most expensive of 153 rows; design.csv has them all." in page.texts


def test_heads_that_are_no_numbers_still_give_every_picture():
    found = result("pipes")
    nodes = found.nodes.assign(min_head_m=-math.inf, max_head_m=math.nan, min_pressure_m=-math.inf)
    assert Page(to_html(replace(found, nodes=nodes))).tags.count("figure") == 5


def test_a_failing_picture_leaves_the_rest(monkeypatch):
    monkeypatch.setattr(maps, "draw_diameters", lambda axes, result: 1 / 0)
    with pytest.warns(QanatWarning, match="picture is missing.*ZeroDivisionError"):
        page = Page(to_html(result("pipes")))
    assert page.texts.count("This picture could not be drawn.") == 1
    assert "Hydraulic grade line" in page.texts


def test_a_failing_map_leaves_the_rest(monkeypatch):
    monkeypatch.setattr("qanat.report.page.map_data", lambda description: 1 / 0)
    with pytest.warns(QanatWarning, match="map is missing.*ZeroDivisionError"):
        page = Page(to_html(result("pipes")))
    assert "canvas" not in page.tags and "Pipe schedule" in page.texts


@pytest.mark.parametrize("kind", ["pipes", "surge", "closures"])
def test_the_users_matplotlib_settings_neither_change_nor_matter(kind):
    plain = to_html(result(kind))
    own = {"text.usetex": True, "text.color": "w", "axes.facecolor": "k", "xtick.color": "w"}
    own |= {"figure.autolayout": True, "figure.dpi": 300, "axes.grid": True, "font.size": 30}
    with mpl.rc_context(own):
        before = dict.copy(mpl.rcParams)
        styled = to_html(result(kind))
        assert dict.copy(mpl.rcParams) == before
    assert styled == plain


def test_a_loading_that_was_verified_twice_is_listed_once():
    (check,) = result("pipes").margins
    margins = (check, replace(check, value=check.bound + 0.5))
    page = Page(to_html(replace(result("pipes"), margins=margins)))
    assert [row[4] for row in page.rows if row[:1] == ["Minimum pressure"]] == ["0.5 m"]
    assert sum(text.startswith("Needed at") for text in page.texts) <= 1
