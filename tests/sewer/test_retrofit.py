import itertools

import pytest

import qanat
from qanat import sewer, swmm
from qanat.core.errors import InputError
from qanat.io.catalog import Catalog
from qanat.swmm.network import links
from tests.sewer.helpers import CATALOG, quick
from tests.swmm.helpers import DRY_STREET, RAIN_FILE, ROOF, STREET, pyswmm_flooding, save


def resize(folder, text=STREET, limits=None, catalog=CATALOG, **options):
    options.setdefault("search", quick(25))
    return sewer.design(save(folder, text), catalog, limits, **options)


def flooding(graph, **options):
    """At 1 s, in a model that hides nothing."""
    graph = swmm.load(graph)
    graph.graph["options"] |= {"ROUTING_STEP": 1} | options
    return swmm.run(swmm.to_model(graph)).flood_volume.sum()


@pytest.fixture(scope="module")
def honest(tmp_path_factory):
    return resize(tmp_path_factory.mktemp("honest"))


def test_only_the_bottleneck_changes_and_no_more_than_it_must(honest, tmp_path):
    assert honest.feasible
    assert honest.pipes["product"].tolist() == ["kept", "600 mm"]
    assert honest.cost == 82 * 100 == honest.quantities.cost.sum()
    assert honest.files()["design.inp"].decode() == STREET.replace("LAR  0.3", "LAR  0.6")
    assert flooding(save(tmp_path, STREET.replace("LAR  0.3", "LAR  0.5"))) > 0
    qanat.save(honest, tmp_path)
    assert pyswmm_flooding(tmp_path / "design.inp") == 0
    assert pyswmm_flooding(tmp_path / "verification.inp") == 0


HIDING = {
    "surcharge depth": STREET.replace("2.5   0  0  0", "2.5   0  99  0"),
    "ponding": STREET.replace("0  0  0\n", "0  0  900\n", 2) + "[OPTIONS]\nALLOW_PONDING YES\n",
    "late report": STREET + "[OPTIONS]\nREPORT_START_DATE 01/01/2020\nREPORT_START_TIME 0:45\n",
    "early end": STREET.replace("END_TIME      0:50", "END_TIME 0:03"),
    "large manholes": STREET + "[OPTIONS]\nMIN_SURFAREA 2000\n",
    "least slope": STREET + "[OPTIONS]\nMIN_SLOPE 40\n",
    "sparse reports": STREET.replace("0:01:00", "0:50:00"),
    "lengthened pipes": STREET + "[OPTIONS]\nLENGTHENING_STEP 3000\n",
    "no routing": STREET + "[OPTIONS]\nIGNORE_ROUTING YES\n",
    "events": STREET + "[EVENTS]\n01/01/2020 0:40 01/01/2020 0:45\n",
    "invert below its node": STREET.replace("OUT  100  0.013  0  0", "OUT  100  0.013  -2  0"),
}


@pytest.mark.parametrize("way", HIDING)
def test_no_setting_hides_a_flood(way, tmp_path):
    design = resize(tmp_path, HIDING[way], search=quick(10))
    assert design.feasible
    plain = swmm.read(save(tmp_path, STREET, "plain.inp"))
    for name, link in links(plain).items():
        link["diameter"] = design.pipes.diameter_mm[name] / 1000
    assert flooding(plain) == 0


def test_a_storm_that_still_grows_at_the_end_is_followed_though_the_pipes_are_choked(tmp_path):
    choked = STREET.replace("LAR  0.8", "LAR  0.1").replace("END_TIME      0:50", "END_TIME 0:10")
    growing = choked.replace("0:10  0.6", "0:10  0.25").replace("0:00  0", "0:00  0.2")
    design = resize(tmp_path, growing, surcharge_method="slot", search=quick(10))
    assert design.feasible
    assert flooding(design.network, END_TIME="0:50", SURCHARGE_METHOD="SLOT") == 0


def test_a_pond_that_brims_over_just_after_the_end_floods(tmp_path):
    # 720 m3 arrive, 29 of them after the end, and almost none leave. The pond has room for 700.
    pond = STREET.replace("J2      10.5    2.5   0  0  0", "").replace("LAR  0.3", "LAR  0.01")
    pond = pond.replace("0:50", "0:26") + "[STORAGE]\nJ2 10.5 3 2.65 FUNCTIONAL 0 0 2000\n"
    pond = pond.replace("J1      11 ", "J1      14 ").replace("0.013  0  0  ;", "0.013  0  2  ;")
    design = resize(tmp_path, pond, locked=["P2"], search=quick(4))
    assert flooding(design.network) == 0
    assert (design.violations[0].limit, design.violations[0].element) == ("flooding", "J2")


def test_the_bottleneck_is_found_beyond_a_pipe_that_is_drawn_backwards(honest, tmp_path):
    design = resize(tmp_path, STREET.replace("P1  J1  J2", "P1  J2  J1"), search=quick(2))
    assert (design.feasible, design.cost) == (True, honest.cost)


def test_a_fraction_of_a_barrel_is_not_bought(honest, tmp_path):
    text = STREET.replace("0.3  0  0  0  1", "0.3  0  0  0  1.6")
    assert resize(tmp_path, text, search=quick(10)).cost == honest.cost


def test_no_crown_is_lifted_above_the_ground(tmp_path):
    shallow = STREET.replace("10.5    2.5", "10.5    0.45").replace("LAR  0.8", "LAR  0.4")
    design = resize(tmp_path, shallow)
    assert design.pipes.diameter_mm.max() == 400
    assert not design.feasible


def test_a_crown_that_is_above_the_ground_does_not_raise_it(tmp_path):
    # SWMM raises J2 to P1's crown, and with a 0.8 m P2 the water stays between the two.
    design = resize(
        tmp_path, STREET.replace("10.5    2.5", "10.5 0.35").replace("LAR  0.3", "LAR 0.8")
    )
    assert design.flooding["extran"] == 0
    assert {(check.limit, check.element) for check in design.violations} == {
        ("min_freeboard", "J2")
    }


def test_sealed_manholes_may_hold_pressure(tmp_path):
    design = resize(tmp_path, HIDING["surcharge depth"], sealed=True, surcharge_method="slot")
    assert (design.feasible, design.cost) == (True, 0)


def test_a_model_that_does_not_flood_is_left_alone(tmp_path):
    text = STREET.replace("LAR  0.3", "LAR  0.70")
    design = resize(tmp_path, text)
    assert (design.feasible, design.cost) == (True, 0)
    assert design.files()["design.inp"].decode() == text


def test_a_locked_bottleneck_is_reported(tmp_path):
    design = resize(tmp_path, locked=["P2"])
    assert list(design.pipes.index) == ["P1"]
    assert design.violations[0].limit == "flooding"


def test_replacing_all_pipes_finds_the_cheapest_pair(tmp_path):
    design = resize(tmp_path, replace_all=True, surcharge_method="slot", search=quick(200))
    graph, least = swmm.read(tmp_path / "model.inp"), float("inf")
    for pair in itertools.product(range(4), repeat=2):
        for link, size in zip(links(graph).values(), pair, strict=True):
            link["diameter"] = CATALOG.diameter[size]
        if not flooding(graph, SURCHARGE_METHOD="SLOT"):
            least = min(least, 100 * CATALOG.cost[list(pair)].sum())
    assert design.cost == least


def test_further_limits_call_for_larger_pipes(honest, tmp_path):
    design = resize(tmp_path, limits=sewer.Limits(max_depth_ratio=0.7, min_freeboard=1.8))
    assert design.feasible
    assert design.cost > honest.cost
    assert design.pipes.peak_depth_ratio.max() <= 0.7
    assert (design.nodes.rim_m - design.nodes.peak_head_m).drop("OUT").min() >= 1.8


def test_the_other_surcharge_method_is_reported_and_can_be_required(tmp_path):
    catalog = Catalog([0.5, 0.6, 0.7, 0.8], [5, 6, 7, 8])
    burst = STREET.replace("0:20  0.6", "0:11  0.7").replace("0:30  0", "0:14  0")
    slot = resize(tmp_path, burst, catalog=catalog, surcharge_method="slot")
    both = resize(tmp_path, burst, catalog=catalog, surcharge_method="both")
    assert slot.feasible and both.feasible
    assert slot.flooding["slot"] == 0 < slot.flooding["extran"]
    assert slot.flooding["extran"] == flooding(slot.network, SURCHARGE_METHOD="EXTRAN")
    assert any("disagree" in note for note in slot.notes)
    assert both.flooding == {"extran": 0, "slot": 0}
    assert both.cost > slot.cost
    assert f"under EXTRAN it floods {slot.flooding['extran']:.3g} m3" in slot.headline()
    assert "floods" not in both.headline()
    assert any(f"It then costs {both.cost:,.2f}" in note for note in slot.notes)


def test_each_storms_file_runs_from_the_output_folder(tmp_path):
    rain = save(tmp_path, "ST 2020 1 1 0 0 40\nST 2020 1 1 0 10 40\n", "records/rain.dat")
    text = DRY_STREET + ROOF + RAIN_FILE.format(rain) + f"[FILES]\nSAVE HOTSTART {rain}\n"
    design = resize(tmp_path / "in", text, storms=[sewer.Storm("small"), sewer.Storm("big", 5)])
    rain.unlink()
    qanat.save(design, tmp_path / "out")
    assert design.feasible
    assert design.pipes.peak_flow_m3s["P2"] == pytest.approx(5 * 40 / 360, rel=0.05)
    for name in ("design.inp", "design-2-big.inp"):
        assert pyswmm_flooding(tmp_path / "out" / name) == 0
    assert not rain.exists()


def test_a_graph_in_feet_is_resized_and_left_unchanged(honest, tmp_path):
    graph = swmm.read(save(tmp_path, STREET))
    del graph.graph["source"]
    graph.graph.update(flow_units="GPM", sections={})
    graph.nodes["J1"]["inflow"] = [(0, 0), (600, 0.6), (1200, 0.6), (1800, 0)]
    design = sewer.design(graph, CATALOG, search=quick(10))
    assert (design.cost, design.units) == (pytest.approx(honest.cost), "us")
    assert (links(graph)["P2"]["diameter"], links(design.network)["P2"]["diameter"]) == (0.3, 0.6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"locked": ["P3"]}, "there is no link 'P3'"),
        ({"locked": "P3"}, "there is no link 'P3'"),
        ({"pipes": "P3"}, "there is no link 'P3'"),
        ({"resume": True}, "nothing to resume from"),
        ({"locked": ["P1", "P2"]}, "no circular conduit"),
        ({"pumps": True}, "pumps applies only to a new design"),
        ({"method": "steady"}, "steady method applies only"),
        ({"method": "anneal"}, "there is no method"),
        ({"catalog": Catalog([0.5])}, "no price"),
        ({"catalog": Catalog([0.5], 1, roughness=130)}, "not Manning's n"),
        ({"surcharge_method": "slott"}, "Did you mean 'slot'"),
        (
            {"text": DRY_STREET + ROOF + RAIN_FILE.format("gone.dat")},
            "rain file gone.dat is missing",
        ),
    ],
)
def test_bad_requests_are_refused(options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        resize(tmp_path, **options)


@pytest.mark.parametrize(("name", "scale"), [("extran1", 1.0), ("epa_example7", 2.2)])
def test_real_models_are_made_flood_free(name, scale, test_data, tmp_path):
    path = test_data / "corpus" / "swmm" / name / f"{name}.inp"
    assert swmm.run(swmm.with_storm(swmm.to_model(path), scale)).flood_volume.sum() > 0
    sizes = [0.3 * n for n in range(1, 10)]
    catalog = Catalog(sizes, [40 + 300 * size**1.6 for size in sizes])
    design = sewer.design(path, catalog, storms=[sewer.Storm(scale=scale)], search=quick(8))
    qanat.save(design, tmp_path)
    assert design.feasible
    assert pyswmm_flooding(tmp_path / "design.inp") == 0
