"""Why a model cannot be made valid. Each cause is confirmed by removing it, in plain pyswmm."""

import re

import pytest

from qanat import Catalog, sewer
from qanat.core.errors import QanatWarning
from qanat.sewer import Limits, duration
from qanat.sewer.evaluator import SewerEvaluator
from qanat.sewer.runs import Fidelity
from tests.sewer.helpers import CATALOG, PIPES, ROW, TANK, failing, noted, quick
from tests.swmm.helpers import STREET, pyswmm_flooding, pyswmm_statistics, save

SLOT = STREET + "[OPTIONS]\nSURCHARGE_METHOD SLOT\n"
WIDE = SLOT.replace("LAR  0.3", "LAR  0.8")
NO_PIPE = SLOT.replace("P2  J2  OUT  100  0.013  0  0", "").replace(
    "P2  CIRCULAR  0.3  0  0  0  1", ""
)
SMALL = Catalog([0.3, 0.4], [30, 45], roughness=0.013)

#: The kind, what is to blame, the model, other arguments, and the change that removes the cause.
CAUSES = {
    "tailwater": (
        "tailwater",
        "OUT",
        WIDE.replace("10      FREE", "10 FIXED 13.2"),
        {},
        ("FIXED 13.2", "FREE"),
    ),
    "silted": (
        "fixed_link",
        "P2",
        SLOT.replace("CIRCULAR  0.3  0", "FILLED_CIRCULAR 0.3 0.05"),
        {},
        ("0.3 0.05", "0.9 0.05"),
    ),
    "locked": ("fixed_link", "P2", SLOT, {"locked": ["P2"]}, ("LAR  0.3", "LAR  0.8")),
    "pump": (
        "fixed_link",
        "X",
        NO_PIPE + "[PUMPS]\nX J2 OUT C ON\n[CURVES]\nC PUMP4 0 0 0.5 0.1 9 0.1\n",
        {},
        ("0.5 0.1 9 0.1", "0.5 1 9 1"),
    ),
    "weir": (
        "fixed_link",
        "X",
        NO_PIPE + "[WEIRS]\nX J2 OUT TRANSVERSE 1 1.8\n[XSECTIONS]\nX RECT_OPEN 1.5 0.05 0 0\n",
        {},
        ("1.5 0.05", "1.5 2"),
    ),
    "catalogue": ("catalogue", "P2", SLOT, {"catalog": SMALL}, ("LAR  0.4", "LAR  0.8")),
    "cover": ("cover", "P2", SLOT, {"limits": Limits(min_cover=2.1)}, ("LAR  0.4", "LAR  0.8")),
    "no depth": (
        "no_depth",
        "J1",
        WIDE.replace("11      2.5", "11 0").replace("P1  CIRCULAR  0.8", "P1  CIRCULAR  0.55"),
        {"locked": ["P1"]},
        ("J1      11 0", "J1 11 4"),
    ),
    "sealed": (
        "surcharge_depth",
        "J2",
        SLOT.replace("2.5   0  0  0", "2.5 0 0.01 0"),
        {"locked": ["P2"]},
        ("0 0.01 0", "0 99 0"),
    ),
    "high outlet": (
        "no_outlet",
        "J2",
        WIDE.replace("OUT     10 ", "OUT     13.2 "),
        {},
        ("OUT     13.2", "OUT 10"),
    ),
}


def floods(folder, text):
    nodes = pyswmm_statistics(save(folder, text, "plain.inp"))["nodes"]
    return {name for name, node in nodes.items() if node["flooding_volume"]}


@pytest.mark.parametrize("case", CAUSES)
def test_a_cause_is_named_and_is_true(case, tmp_path):
    kind, culprit, text, options, (old, new) = CAUSES[case]
    options = {"catalog": CATALOG, "search": quick(20)} | options
    design = sewer.design(save(tmp_path, text), **options)
    causes = {cause.kind: cause for cause in design.causes}
    assert culprit in causes[kind].elements
    assert "not_found" not in causes
    written = design.files()["design.inp"].decode()
    if kind in ("catalogue", "cover"):
        written = written.replace("LAR  0.3", "LAR  0.4")
    assert floods(tmp_path, written) & set(causes[kind].elements)
    assert not floods(tmp_path, written.replace(old, new))


def test_the_design_relieves_all_else_and_its_hint_makes_it_valid(tmp_path):
    text = ROW.replace("10 FREE", "10 FIXED 13.2") + "[OPTIONS]\nSURCHARGE_METHOD SLOT\n"
    design = sewer.design(path := save(tmp_path, text), PIPES, search=quick(50))
    assert floods(tmp_path, text) == {"J1", "J2", "J3", "J4"}
    assert floods(tmp_path, design.files()["design.inp"]) == {"J4"}
    # It is listed once, though it floods in two runs and has no freeboard in either.
    assert [(check.limit, check.element) for check in design.violations] == [("flooding", "J4")]
    assert design.pipes["product"]["P4"] == "kept"
    assert design.cost < 150_000
    (cause,) = design.causes
    assert "rises to 13.2 m, above the rim of J4" in cause.message
    limits = Limits(allow_flooding=re.search(r"--allow-flooding (\S+)", cause.hint)[1].split(","))
    assert sewer.check(path, PIPES, limits, design=design.pipes.reset_index()).feasible


def test_a_catalogue_that_ends_too_soon_is_not_blamed_on_the_ground(tmp_path):
    catalog = Catalog([0.3, 0.375, 0.45], [210, 250, 300])
    design = sewer.design(save(tmp_path, ROW.replace("LAR 0.3", "LAR 0.45")), catalog)
    assert [cause.kind for cause in design.causes] == ["catalogue"]
    assert noted(design, "the catalogue has no pipe larger than 450 mm")
    assert not noted(design, "below the ground")


def test_a_manhole_that_is_shallower_than_the_freeboard(tmp_path):
    design = sewer.design(save(tmp_path, WIDE), CATALOG, Limits(min_freeboard=2.6), search=quick(9))
    assert [(each.kind, each.elements) for each in design.causes] == [
        ("shallow_node", ("J1", "J2"))
    ]


def test_no_pipe_is_bought_for_the_models_own_continuity_error(tmp_path):
    design = sewer.design(save(tmp_path, WIDE), CATALOG, Limits(max_continuity_error=1e-6))
    (cause,) = design.causes
    assert (cause.kind, design.cost) == ("continuity", 0)
    pyswmm_statistics(strict := save(tmp_path, design.files()["verification.inp"], "strict.inp"))
    report = strict.with_suffix(".rpt").read_text()
    error = abs(float(re.findall(r"Continuity Error \(%\) \.+ +(\S+)", report)[-1]))
    assert f"is {error:.2g}%" in cause.message
    limits = Limits(max_continuity_error=float(cause.hint.split()[-1]))
    assert sewer.check(save(tmp_path, WIDE), None, limits).feasible


@pytest.mark.parametrize(
    ("kind", "search"), [("time_limit", quick(99, time_limit=1e-6)), ("evaluations", quick(1))]
)
def test_a_budget_that_ran_out_is_the_cause(kind, search, tmp_path, monkeypatch):
    monkeypatch.setattr(SewerEvaluator, "verification_seconds", 0.0)
    design = sewer.design(save(tmp_path, TANK), PIPES, Limits(max_outflow=0.1), search=search)
    assert failing(design) == {("max_outflow", "OUT")}
    assert design.causes[0].kind == kind
    assert re.match(r"Allow about \d+", design.causes[0].hint)


def test_a_verification_that_outlasts_the_time_limit_is_announced(tmp_path, monkeypatch):
    monkeypatch.setattr(SewerEvaluator, "verification_seconds", 400.0)
    with pytest.warns(QanatWarning, match="the verification alone takes about 400 s"):
        design = sewer.design(save(tmp_path, STREET), CATALOG, search=quick(8, time_limit=10))
    assert (design.feasible, design.cost) == (True, 8200)


def test_a_long_model_is_announced_before_it_is_run(tmp_path, monkeypatch):
    monkeypatch.setattr(duration, "_LONG_MODEL", 0)
    monkeypatch.setattr(duration, "_SLOW_RUN", 0)
    with pytest.warns(QanatWarning, match="each verification run at 1 s steps will take about"):
        sewer.SewerProblem(save(tmp_path, STREET), CATALOG)


def test_a_model_that_needs_no_change_is_only_verified(runs, tmp_path):
    design = sewer.design(save(tmp_path, WIDE), CATALOG)
    assert (design.feasible, design.cost, runs) == (True, 0, [])


def test_the_second_evaluation_is_a_valid_design_near_the_cheapest(tmp_path):
    design = sewer.design(save(tmp_path, ROW), PIPES, surcharge_method="slot", search=quick(2))
    assert design.feasible
    assert design.cost < 1.3 * 107_500


LATE = STREET.replace("storm  0:", "storm  9:").replace("0:50", "10:00")


def test_the_search_skips_the_dry_hours_and_the_verification_does_not(tmp_path):
    problem = sewer.SewerProblem(save(tmp_path, LATE), CATALOG)._problem
    design, case = problem.reference, problem.cases[-1]
    searched, verified = (problem.model(design, case, f) for f in (Fidelity.FINE, Fidelity.FULL))
    assert b"[EVENTS]" in searched.data
    assert b"[EVENTS]" not in verified.data
    volume = problem.simulate(design, case, Fidelity.FINE).flood_volume.sum()
    assert volume == pytest.approx(pyswmm_flooding(save(tmp_path, verified.data)), rel=0.001)


def test_the_search_routes_the_dry_hours_if_they_fill_the_sewer(tmp_path):
    problem = sewer.SewerProblem(save(tmp_path, LATE + "[DWF]\nJ1 FLOW 0.15\n"), CATALOG)._problem
    assert problem.durations[0].start == 0
