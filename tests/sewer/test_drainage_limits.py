"""Telescoping, outflows and allowed flooding. The right values come from plain runs in pyswmm."""

import json

import numpy as np
import pandas as pd
import pytest

import qanat
from qanat import sewer
from qanat.core.errors import InputError
from qanat.sewer import Limits
from tests.sewer.helpers import (
    BOXED,
    CATALOG,
    PIPES,
    ROW,
    TANK,
    failing,
    new_design,
    noted,
    quick,
)
from tests.swmm.helpers import STREET, pyswmm_flooding, pyswmm_statistics, save

WIDE = STREET.replace("LAR  0.3", "LAR  0.8")


def check(folder, text, sizes=None, **limits):
    table = sizes and pd.DataFrame({"id": list(sizes), "diameter_mm": list(sizes.values())})
    return sewer.check(save(folder, text), PIPES, Limits(**limits), design=table)


def plain(design, folder, name="design.inp"):
    return pyswmm_statistics(save(folder, design.files()[name], f"plain/{name}"))["nodes"]


def test_a_large_pipe_into_a_small_one_is_noted_with_the_link_that_chokes(tmp_path):
    design = check(tmp_path, BOXED, {"P2": 2100})
    assert noted(design, "P2 (2100 mm) into P3 (300 mm)")
    design = sewer.design(save(tmp_path, BOXED), PIPES, search=quick(12))
    assert design.feasible
    assert noted(design, "--telescoping")
    assert noted(design, "not resized: the RECT_CLOSED conduit P4")


def test_telescoping_carries_a_new_size_down_to_the_outfall(tmp_path):
    # The steep P2 could stay at 400 mm.
    text = STREET.replace("LAR  0.3", "LAR  0.4").replace("LAR  0.8", "LAR  0.3")
    path = save(tmp_path, text.replace("OUT     10 ", "OUT     -5 "))
    free = sewer.design(path, CATALOG, search=quick(12))
    held = sewer.design(path, CATALOG, Limits(telescoping=True), search=quick(12))
    assert free.pipes.diameter_mm["P1"] > free.pipes.diameter_mm["P2"]
    assert held.feasible
    assert held.pipes.diameter_mm["P1"] == held.pipes.diameter_mm["P2"]


@pytest.mark.parametrize(
    ("text", "holds"),
    [
        (ROW, False),
        (ROW.replace("P4 J4 OUT", "P4 OUT J4"), False),
        (BOXED, False),
        (BOXED.replace("CLOSED 0.3 0.3", "CLOSED 0.3 1.5"), True),
        (BOXED.replace("CLOSED", "OPEN"), True),
        (TANK.replace("CIRCULAR 0.6", "CIRCULAR 0.3"), True),
        (TANK.replace("CIRCULAR 0.6", "CIRCULAR 0.3").replace("0 0 150", "0 0 1.2"), False),
    ],
    ids=["pipe", "drawn backwards", "box", "wide box", "channel", "tank", "storage as a manhole"],
)
def test_what_counts_as_a_smaller_pipe(text, holds, tmp_path):
    text = text.replace("END_TIME 03:00", "END_TIME 01:00")
    design = check(tmp_path, text, {"P3": 600}, telescoping=True)
    assert (("telescoping", "P3") not in failing(design)) == holds


def test_no_design_that_an_optimiser_can_state_breaks_telescoping(tmp_path):
    path = save(tmp_path, ROW.replace("P4 CIRCULAR 0.3", "P4 CIRCULAR 0.8"))
    problem = sewer.SewerProblem(path, PIPES, Limits(telescoping=True), locked=["P4"])._problem
    for genes in np.random.default_rng(0).uniform(0, problem.upper, (200, 3)):
        diameters = problem.solution(problem.decode(genes)).geometry.diameter
        assert (np.diff([*diameters, 0.8]) >= 0).all()


def test_each_outfalls_peak_is_reported_before_and_after(tmp_path):
    design = sewer.design(path := save(tmp_path, TANK), PIPES, search=quick(12))
    before = pyswmm_statistics(path)["nodes"]["OUT"]["peak_total_inflow"]
    after = plain(design, tmp_path)["OUT"]["peak_total_inflow"]
    assert design.cost == 3150
    assert design.outfalls.loc["OUT"].tolist() == pytest.approx([before, after], rel=0.01)
    assert after > 4 * before
    assert noted(design, "raises the peak outflow at OUT from 0.066")
    qanat.save(design, tmp_path / "out")
    assert json.loads((tmp_path / "out" / "result.json").read_text())["outfalls"][0]["id"] == "OUT"


@pytest.mark.parametrize(("limit", "peak"), [("existing", 0.0665), ({"OUT": "70 l/s"}, 0.07)])
def test_a_limit_on_the_outflow_keeps_the_restrictor(limit, peak, tmp_path):
    design = sewer.design(save(tmp_path, TANK), PIPES, Limits(max_outflow=limit), search=quick(14))
    nodes = plain(design, tmp_path)
    assert (design.feasible, design.pipes["product"]["P4"]) == (True, "kept")
    assert nodes["OUT"]["peak_total_inflow"] <= peak
    assert not any(node["flooding_volume"] for node in nodes.values())


def test_each_storm_is_held_to_its_own_existing_outflow(tmp_path):
    storms = [sewer.Storm("small", 0.01), sewer.Storm("large")]
    options = {"storms": storms, "design": pd.DataFrame({"id": ["P2"], "diameter_mm": [600]})}
    path, limits = save(tmp_path, STREET), Limits(max_outflow="existing")
    design = sewer.check(path, PIPES, limits, **options)
    bounds = {each.condition: each.bound for each in design.violations}
    before = pyswmm_statistics(path)["nodes"]["OUT"]["peak_total_inflow"]
    assert bounds["large, the model's own settings"] == pytest.approx(1.001 * before, abs=2e-5)
    unchanged = sewer.check(path, None, limits, storms=storms)
    assert ("max_outflow", "OUT") not in failing(unchanged)


def test_the_pipes_into_a_shared_outfall_add_up(tmp_path):
    text = WIDE.replace("DYNWAVE", "KINWAVE").replace("P1  J1  J2 ", "P1  J1  OUT")
    design = check(tmp_path, text + "[INFLOWS]\nJ2 FLOW storm\n", max_outflow=1.0)
    peaks = [each.value for each in design.violations if each.limit == "max_outflow"]
    assert peaks == pytest.approx([1.2, 1.2], rel=0.05)


def test_an_outflow_that_peaks_after_the_end_counts(tmp_path):
    # A lake drains into a deep pond, whose outflow grows for hours once the pipe between is wide.
    text = """[OPTIONS]\nFLOW_UNITS CMS\nEND_TIME 0:20\nROUTING_STEP 1
        [STORAGE]\nLAKE 24 2 1 FUNCTIONAL 0 0 1000\nPOND 10 11 0 FUNCTIONAL 0 0 300
        [OUTFALLS]\nOUT 9.9 FREE\n[CONDUITS]\nIN LAKE POND 100 0.013 0 9\nON POND OUT 10 0.013 0 0
        [XSECTIONS]\nIN CIRCULAR 0.001 0 0 0\nON CIRCULAR 0.05 0 0 0\n"""
    path = save(tmp_path, text)
    problem = sewer.SewerProblem(path, CATALOG, Limits(max_outflow=0.0039), pipes=["IN"])
    design = problem.verify([1])
    assert plain(design, tmp_path)["OUT"]["peak_total_inflow"] < 0.0039
    assert plain(design, tmp_path, "verification.inp")["OUT"]["peak_total_inflow"] > 0.0039
    assert failing(design) == {("max_outflow", "OUT")}


def test_only_the_named_nodes_may_flood(tmp_path):
    limits = Limits(allow_flooding=["J4"], min_freeboard=0.1, max_outflow=0.3)
    design = sewer.design(
        save(tmp_path, BOXED), PIPES, limits, surcharge_method="slot", search=quick(16)
    )
    floods = {name for name, node in plain(design, tmp_path).items() if node["flooding_volume"]}
    assert (design.feasible, floods) == (True, {"J4"})
    assert "of allowed flooding" in design.headline()
    # The flood has moved here from upstream, and it holds the outflow down.
    assert noted(design, "happens, at: J4")
    assert noted(design, "not counted in max_outflow")


@pytest.mark.parametrize("method", ["extran", "slot"])
def test_flooding_may_be_allowed_up_to_a_volume(method, tmp_path):
    path = save(tmp_path, STREET)
    options = {"surcharge_method": method, "search": quick(25)}
    design = sewer.design(path, CATALOG, Limits(max_flood_volume=200), **options)
    volume = pyswmm_flooding(save(tmp_path, design.files()["verification.inp"], "strict.inp"))
    assert design.feasible
    assert 0 < volume <= 200 < pyswmm_flooding(path)
    assert 0 < design.cost < 8200


def test_a_flood_that_never_ends_keeps_no_limit_on_its_volume(tmp_path):
    endless = STREET.replace("FLOW  storm", 'FLOW "" FLOW 1 1 0.3').replace("0:50", "0:10")
    design = check(tmp_path, endless, max_flood_volume=1e6)
    assert failing(design) == {("max_flood_volume", None)}
    assert "still rises" in design.violations[0].detail


def test_water_above_a_raised_rim_is_not_a_small_volume(tmp_path):
    text = STREET.replace("J1      11      2.5", "J1 11 50") + "[OUTFALLS]\nO2 9 FREE\n"
    text += "[ORIFICES]\nX J2 O2 SIDE 30 0.6\n[XSECTIONS]\nX CIRCULAR 0.1 0 0 0\n"
    design = check(tmp_path, text, allow_flooding="J2", max_flood_volume=1)
    assert failing(design) == {("min_freeboard", "J2")}


def test_the_flags_reach_the_design(cli, tmp_path):
    path = save(tmp_path, STREET.replace("2.5   0  0  0", "2.5   0  9  0"))
    flags = "--scale-rain 0.5 --telescoping --max-outflow existing --allow-flooding J2 --sealed J1"
    flags += " --max-flood-volume 500 --max-continuity-error 0.2"
    status, *_ = cli("verify", path, "--out", "o", *flags.split())
    margins = {c.limit: c for c in qanat.load(tmp_path / "o").margins}
    halved = pyswmm_flooding(save(tmp_path, STREET.replace("  0.6", "  0.3"), "halved.inp"))
    assert status == 0
    assert margins["max_flood_volume"].value == pytest.approx(halved, rel=0.05)
    assert (margins["max_continuity_error"].bound, margins["max_outflow"].element) == (0.2, "OUT")


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"allow_flooding": ["J9"]}, "allow_flooding names 'J9'"),
        ({"allow_flooding": ["OUT"]}, "not a node that can flood"),
        ({"max_outflow": {"J1": 1}}, "not an outfall"),
        ({"max_outflow": -1}, "max_outflow"),
        ({"max_outflow": "today"}, "max_outflow"),
        ({"max_flood_volume": 5, "min_freeboard": 0.1}, "would hold nowhere"),
    ],
)
def test_bad_limits_are_refused(limits, message, tmp_path):
    with pytest.raises(InputError, match=message):
        check(tmp_path, STREET, **limits)


@pytest.mark.parametrize("limits", [{"max_outflow": 0}, {"allow_flooding": ["A"]}])
def test_a_layout_refuses_the_limits_of_an_existing_model(limits):
    with pytest.raises(InputError, match="applies only to an existing"):
        new_design(limits=limits)
