"""Results as layers, and those layers as a model again."""

import json
import shutil

import pytest

import qanat
from qanat import InputError, QanatWarning
from qanat.core.notices import recorded
from tests.gis.drawing import DEGREES, UTM, read_layer
from tests.report.helpers import MARKUP, result

pytestmark = pytest.mark.filterwarnings("always::qanat.QanatWarning")


def links(graph):
    return {
        name: (start, end, data) for start, end, name, data in graph.edges(keys=True, data=True)
    }


def assert_same_network(model, again):
    assert {n: (d["x"], d["y"]) for n, d in again.nodes(data=True)} == {
        n: pytest.approx((d["x"], d["y"])) for n, d in model.nodes(data=True)
    }
    found = links(again)
    assert found.keys() == links(model).keys()
    for name, (start, end, data) in links(model).items():
        assert found[name][:2] == (start, end)
        assert len(found[name][2].get("vertices", ())) == len(data.get("vertices", ()))
        if data["type"] in ("pipe", "conduit"):
            for key in data.keys() & {"length", "diameter", "roughness"}:
                assert found[name][2][key] == pytest.approx(data[key], abs=1e-3)


def round_trip(cli, path, kind):
    assert cli("simulate", path, "--crs", "EPSG:3857", "--out", "layers")[0] == 0
    status, _, errors = cli("import", "layers/network.gpkg", "--kind", kind, "--out", "again.inp")
    assert status == 0, errors
    model, again = qanat.read_network(path), qanat.read_network("again.inp")
    assert_same_network(model, again)
    assert cli("check", "again.inp")[0] == 0
    return model, again, errors


@pytest.mark.parametrize(
    "name", ["epanet/BWSN_Network_1.inp", "epanet/2PRVs-aquis.inp", "swmm/extran1/extran1.inp"]
)
def test_a_real_model_keeps_its_topology_through_layers(name, cli, test_data):
    round_trip(cli, test_data / "corpus" / name, "pipes" if name.startswith("epanet") else "sewer")


def test_tanks_and_demands_come_back_and_pumps_come_back_closed(cli, models):
    model, again, errors = round_trip(cli, models / "two_tanks/network.inp", "pipes")
    for name, data in model.nodes(data=True):
        for key in data.keys() & {"type", "elevation", "head", "demand", "level", "diameter"}:
            assert again.nodes[name][key] == pytest.approx(data[key])
    pumps = [name for name, (*_, data) in links(model).items() if data["type"] == "pump"]
    assert pumps and "closed pipes" in errors
    assert {links(again)[name][2]["status"] for name in pumps} == {"closed"}
    with recorded(quiet=True), pytest.raises(InputError, match=r"feature \d+ .* describe a pump"):
        qanat.read_layers(qanat.Layers("layers/network.gpkg"))


def test_a_sewers_levels_come_back(cli, models):
    model, again, _ = round_trip(cli, models / "storm_drain/storm_drain.inp", "sewer")
    for key in ("elevation", "max_depth"):
        assert dict(again.nodes(data=key)) == pytest.approx(dict(model.nodes(data=key)))


def test_results_are_not_read_back_as_limits(models, tmp_path):
    qanat.save(qanat.run(models / "orchard/study.toml"), tmp_path)
    assert "min_pressure_m" in read_layer(tmp_path / "design.gpkg", "nodes")[1]["H1"][1]
    with pytest.warns(QanatWarning, match="not read as input: .*min_pressure_m"):
        node = qanat.read_layers(qanat.Layers(tmp_path / "design.gpkg")).nodes["H1"]
    assert node["demand"] == 0.006 and not {"min_pressure", "max_pressure"} & node.keys()


def test_geojson_is_in_longitude_and_latitude_and_the_geopackage_is_not(tmp_path):
    # On the sphere of Web Mercator, 1,000 m east of the origin is 1000 / 6378137 radians.
    qanat.save(result("pipes"), tmp_path, crs="EPSG:3857")
    features = json.loads((tmp_path / "design.geojson").read_text())["features"]
    trunk = next(each for each in features if each["properties"]["id"] == MARKUP)
    assert trunk["geometry"]["coordinates"][-1] == pytest.approx([0.00898315, 0], abs=1e-8)
    crs, found = read_layer(tmp_path / "design.gpkg", "links")
    assert crs == "EPSG:3857" and list(found[MARKUP][0].coords) == [(0, 0), (500, 90), (1000, 0)]
    assert found["down"][1]["diameter_mm"] == 100


def test_a_run_again_replaces_its_layers_and_a_loaded_result_keeps_them(tmp_path):
    for _ in range(2):
        qanat.save(result("absurd"), tmp_path / "a", crs="EPSG:3857")
    assert not (tmp_path / "a/earlier-1").exists()
    qanat.save(qanat.load(tmp_path / "a"), tmp_path / "b")
    nodes = read_layer(tmp_path / "b/design.gpkg", "nodes")[1]
    assert any(row["breaks_limit"] == 1 for _, row in nodes.values())


@pytest.mark.parametrize(
    ("crs", "message"),
    [
        ("EPSG:99999", "is not a reference system"),
        ("EPSG:5703", "neither projected nor in degrees"),
        (DEGREES, "node spring: the point -900, 500 cannot be in EPSG:4326"),
    ],
)
def test_a_wrong_system_is_refused_before_the_study_runs(crs, message, cli, models, tmp_path):
    status, _, error = cli("run", models / "market_town/study.toml", "--crs", crs)
    assert status == 2 and message in error
    assert list(tmp_path.iterdir()) == []


def test_a_doubtful_or_useless_system_gets_a_notice(cli, models):
    # The Swiss grid's origin is 2,600 km west of Bern.
    assert (
        "far outside the area"
        in cli("verify", models / "hillside/network.inp", "--crs", "EPSG:2056")[2]
    )
    assert "not used" in cli("run", models / "canal/study.toml", "--crs", UTM)[2]


def test_a_model_without_coordinates_gets_no_layers(tmp_path):
    with pytest.warns(QanatWarning, match="no coordinates"):
        qanat.save(result("us"), tmp_path, crs=UTM)
    assert not (tmp_path / "design.gpkg").exists()


def test_the_key_serves_as_the_flag_does_for_an_existing_sewer(cli, models, tmp_path):
    folder = shutil.copytree(models / "storm_drain", tmp_path / "drain")
    study = folder / "study.toml"
    study.write_text('kind = "sewer"\nnetwork = "storm_drain.inp"\ncrs = "EPSG:3857"\n')
    assert cli("verify", study)[0] == 3
    assert read_layer(tmp_path / "qanat-out/verified/design.gpkg", "links")[0] == "EPSG:3857"


def test_layers_that_are_an_input_are_never_overwritten(cli, models, tmp_path):
    folder = shutil.copytree(models / "orchard", tmp_path / "farm")
    before = (folder / "layout.gpkg").rename(folder / "design.gpkg").read_bytes()
    study = folder / "study.toml"
    study.write_text(study.read_text().replace("layout.gpkg", "design.gpkg"))
    status, _, errors = cli("run", study, "--out", folder)
    assert status == 0 and "design.gpkg is an input" in errors
    assert (folder / "design.gpkg").read_bytes() == before
