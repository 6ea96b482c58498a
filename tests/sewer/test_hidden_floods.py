"""Floods that SWMM does not report. The right values come from plain runs in pyswmm."""

import pytest

import qanat
from qanat import sewer, swmm
from qanat.core.errors import InputError
from qanat.swmm.network import links
from tests.sewer.helpers import CATALOG, FAULTS, PIPES, failing, noted, quick
from tests.swmm.helpers import STREET, pyswmm_flooding, pyswmm_statistics, save

CATCHMENTS = (FAULTS / "catchments.inp").read_text()
LIFT = (
    "[STORAGE]\nWELL 8 4 0 FUNCTIONAL 0 0 10\n[PUMPS]\nLIFT WELL J1 * ON\n[DWF]\nWELL FLOW 0.002\n"
)
FREEBOARD = sewer.Limits(min_freeboard=0.3)
WIDE = STREET.replace("LAR  0.3", "LAR  0.8")


def test_a_storm_that_peaks_long_after_the_models_end_is_designed_for(tmp_path):
    # The existing pipes flood 725 m3, at about noon.
    design = sewer.design(FAULTS / "late_peak.inp", PIPES, search=quick(4))
    text = design.files()["design.inp"].replace(b"END_DATE 06/01", b"END_DATE 06/02")
    assert design.feasible
    assert pyswmm_flooding(save(tmp_path, text)) == 0


def test_a_hydrograph_that_comes_a_day_after_the_end_is_waited_for(tmp_path):
    late = STREET.replace("storm  0:", "storm  26:") + "[OPTIONS]\nSURCHARGE_METHOD SLOT\n"
    on_time = sewer.check(save(tmp_path, STREET)).flooding["slot"]
    assert sewer.check(save(tmp_path, late)).flooding["slot"] == pytest.approx(on_time, rel=0.02)


def test_a_pond_that_only_the_wider_pipe_fills_is_followed_until_it_spills(tmp_path):
    # A lake of 1,000 m3 drains into a pond of 500 m3. The existing pipe would take weeks.
    text = """[OPTIONS]\nFLOW_UNITS CMS\nEND_TIME 0:20\nROUTING_STEP 1
        [STORAGE]\nLAKE 14 2 1 FUNCTIONAL 0 0 1000\nPOND 10 1 0 FUNCTIONAL 0 0 500
        [OUTFALLS]\nOUT 9 FREE\n[CONDUITS]\nIN LAKE POND 100 0.013 0 0\nON POND OUT 100 0.013 0 0
        [XSECTIONS]\nIN CIRCULAR 0.02 0 0 0\nON CIRCULAR 0.02 0 0 0\n"""
    problem = sewer.SewerProblem(save(tmp_path, text), CATALOG, pipes=["IN"])
    design = problem.verify([1])
    qanat.save(design, tmp_path / "out")
    assert ("flooding", "POND") in failing(design)
    assert pyswmm_flooding(tmp_path / "out" / "design.inp") == 0
    assert pyswmm_flooding(tmp_path / "out" / "verification.inp") > 0


def test_manholes_below_a_pump_are_not_a_pressure_main(tmp_path):
    design = sewer.design(save(tmp_path, CATCHMENTS + LIFT), PIPES, FREEBOARD, search=quick(12))
    # The same as without the pump and its well.
    assert (design.feasible, design.cost) == (True, 113_000)
    assert (design.nodes.rim_m - design.nodes.peak_head_m).drop("OUT").min() >= 0.3


PUMPED = STREET.replace("2.5   0  0  0", "2.5   0  99  0").replace("J1  FLOW", "WELL FLOW") + LIFT
RISING = PUMPED.replace("OUT     10 ", "OUT     11 ")


@pytest.mark.parametrize(
    ("text", "sealed", "is_main"),
    [
        (PUMPED, (), False),
        (PUMPED, ["J1", "J2"], True),
        (
            PUMPED.replace("CIRCULAR  0.8  0", "FORCE_MAIN 0.8 120").replace(
                "CIRCULAR  0.3  0", "FORCE_MAIN 0.4 120"
            ),
            (),
            True,
        ),
        (RISING, (), True),
        (RISING, False, False),
        (RISING + "J2 FLOW 0.001\n", (), False),
    ],
    ids=["falling", "named", "force main", "rising", "unsealed", "with a house"],
)
def test_water_may_stand_above_a_rim_only_in_a_pressure_main(text, sealed, is_main, tmp_path):
    design = sewer.check(save(tmp_path, text), sealed=sealed, surcharge_method="slot")
    assert design.feasible == is_main
    assert noted(design, "above the rims of the sealed nodes") == is_main


def test_a_manhole_that_starts_full_is_not_sealed(tmp_path):
    text = STREET.replace("2.5   0  0  0", "2.5   2.5  99  0")
    assert ("flooding", "J2") in failing(sewer.check(save(tmp_path, text)))


def test_a_pond_that_starts_full_and_drains_needs_no_new_pipe(tmp_path):
    text = WIDE + "[STORAGE]\nPOND 12 0.1 0.1 FUNCTIONAL 0 0 50\n"
    text += "[CONDUITS]\nP3 POND J2 50 0.013 0 1.5\n[XSECTIONS]\nP3 CIRCULAR 0.1 0 0 0\n"
    design = sewer.design(save(tmp_path, text), CATALOG, search=quick(5))
    assert (design.feasible, design.cost, design.history[-1].violation) == (True, 0, 0)


def test_a_weir_does_not_raise_the_ground():
    design = sewer.check(FAULTS / "weir.inp", None, FREEBOARD, locked=["P2"])
    check = next(check for check in design.violations if check.element == "J2")
    assert design.nodes.rim_m["J2"] == 14.0
    assert check.value == pytest.approx(-0.35, abs=0.02)
    free = sewer.design(FAULTS / "weir.inp", PIPES, FREEBOARD, search=quick(12))
    assert free.feasible
    assert free.nodes.peak_head_m["J2"] <= 13.7


@pytest.mark.parametrize(
    ("link", "section"),
    [
        ("[CONDUITS]\nX J2 O2 10 0.013 30 0", "CIRCULAR 0.1 0 0 0"),
        ("[CONDUITS]\nX J2 O2 900 0.013 2 0", "RECT_OPEN 30 0.01 0 0"),
        ("[ORIFICES]\nX J2 O2 SIDE 30 0.6", "CIRCULAR 0.1 0 0 0"),
        ("[OUTLETS]\nX J2 O2 30 FUNCTIONAL/DEPTH 1 1", None),
    ],
    ids=["locked pipe", "channel", "orifice", "outlet"],
)
def test_no_link_raises_the_ground(link, section, tmp_path):
    text = STREET.replace("J1      11      2.5", "J1 11 50") + f"[OUTFALLS]\nO2 9 FREE\n{link}\n"
    path = save(tmp_path, text + (f"[XSECTIONS]\nX {section}\n" if section else ""))
    design = sewer.check(path, pipes=["P1"])
    node = pyswmm_statistics(path)["nodes"]["J2"]
    assert node["max_depth"] > 2.5
    assert node["flooding_volume"] == 0
    assert failing(design) == {("min_freeboard", "J2")}
    assert "above the rim" in swmm.simulate(path).headline()


def test_a_chosen_storm_is_designed_for_in_full(tmp_path):
    values = (0, 22.5, 45, 67.5, 90, 67.5, 45, 22.5, 0)
    text = CATCHMENTS.replace(" 0 30 0", " 0 0 0")
    text += "".join(f"big {0.25 * k} {value}\n" for k, value in enumerate(values))
    storms = [sewer.Storm(series="big")]
    design = sewer.design(save(tmp_path, text), PIPES, storms=storms, search=quick(4))
    by_hand = swmm.read(
        save(tmp_path, text.replace("0:05 1.0 TIMESERIES storm", "0:15 1 TIMESERIES big"))
    )
    for name, link in links(by_hand).items():
        link["diameter"] = design.pipes.diameter_mm[name] / 1000
    swmm.write(by_hand, tmp_path / "by_hand.inp")
    assert design.feasible
    assert pyswmm_flooding(tmp_path / "by_hand.inp") == 0
    assert noted(design, "90 mm")


def test_two_pipes_may_share_an_outfall_under_kinematic_wave(tmp_path):
    design = sewer.design(FAULTS / "shared_outfall.inp", PIPES, search=quick(4))
    qanat.save(design, tmp_path)
    assert design.feasible
    assert list(design.nodes.index) == ["J1", "J2", "J3", "J4", "OUT"]
    assert pyswmm_flooding(tmp_path / "design.inp") == 0
    assert pyswmm_flooding(tmp_path / "verification.inp") == 0


def test_what_only_dynamic_wave_refuses_is_explained(tmp_path):
    text = STREET.replace("DYNWAVE", "KINWAVE").replace("[OUTFALLS]", "").replace("FREE", "2")
    with pytest.raises(InputError, match="verified by dynamic wave"):
        sewer.design(save(tmp_path, text), CATALOG)


def test_diameters_in_millimetres_get_a_notice(tmp_path):
    path = save(tmp_path, STREET.replace("LAR  0.3", "LAR  300"))
    for result in (sewer.check(path), swmm.simulate(path)):
        assert noted(result, "Links P2 are up to 300 m across. Check the units")
    with pytest.warns(qanat.QanatWarning) as notices:
        swmm.check(path)
    assert "Check the units" in str(notices[0].message)


def test_violations_are_ranked_by_weight_and_not_by_their_units(tmp_path):
    # The pipes are full, half a diameter over the limit. That outweighs 0.6 m of freeboard.
    text = STREET.replace("LAR  0.3", "LAR  0.6").replace("LAR  0.8", "LAR  0.6")
    limits = sewer.Limits(max_depth_ratio=0.3, min_freeboard=2.0)
    design = sewer.check(save(tmp_path, text), None, limits, surcharge_method="slot")
    assert design.violations[0].limit == "max_depth_ratio"
    assert min(design.violations, key=lambda check: check.margin).limit == "min_freeboard"
