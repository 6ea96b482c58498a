"""From a GeoPackage and a terrain to a valid design in one command, and back to layers."""

import json
import shutil
import sys

import pytest
import shapely

import qanat
from qanat import pipes, sewer
from tests.gis.drawing import DEGREES, EXAMPLES, UTM, Site, read_layer, write_example

QUICK = ("--workers", 1, "--evaluations", 10)
pytestmark = pytest.mark.filterwarnings("ignore::qanat.QanatWarning")


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_layout_gives_the_same_valid_design_projected_and_in_degrees(name, cli, models, tmp_path):
    layers, ground, _ = EXAMPLES[name]
    drawn = shapely.union_all([shape for shape, _ in layers["pipes"]])
    costs = []
    for crs, terrain in ((UTM, DEGREES), (DEGREES, UTM)):
        site = Site(crs)
        folder = shutil.copytree(models / name, tmp_path / "draft")
        write_example(name, folder, site, Site(terrain))
        folder = folder.rename(tmp_path / f"نقشه é! #1; {crs[5:]}")
        status, _, errors = cli("run", folder / "study.toml", "--out", folder / "out", *QUICK)
        assert status == 0, errors
        folder = folder.rename(tmp_path / crs[5:])
        costs.append(qanat.load(folder / "out").cost)

        def in_metres(shape, crs, site=site):
            back = site.transformer(crs).transform
            points = [back(*xy, direction="INVERSE") for xy in shapely.get_coordinates(shape)]
            return shapely.set_coordinates(shape, points)

        stated, links = read_layer(folder / "out/design.gpkg", "links")
        collection = json.loads((folder / "out/design.geojson").read_text())
        geojson = [shapely.geometry.shape(each["geometry"]) for each in collection["features"]]
        assert stated == crs
        for shapes, system in (([shape for shape, _ in links.values()], crs), (geojson, DEGREES)):
            output = shapely.union_all([in_metres(shape, system) for shape in shapes])
            # One lateral overshoots its main by 0.3 m.
            assert shapely.hausdorff_distance(output, drawn, densify=0.1) < 0.31
        assert sum(row["length_m"] for _, row in links.values()) == pytest.approx(
            drawn.length, abs=1
        )
        for shape, row in read_layer(folder / "out/design.gpkg", "nodes")[1].values():
            if row["type"] == "junction":
                level = row["elevation_m" if name == "orchard" else "ground_m"]
                assert level == pytest.approx(ground(*in_metres(shape, crs).coords[0]), abs=0.002)
    assert costs[0] == pytest.approx(costs[1], rel=1e-4)


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_bundled_layers_are_those_drawn_here(name, models):
    for layer, features in EXAMPLES[name][0].items():
        if layer != "customers":
            crs, found = read_layer(models / name / "layout.gpkg", layer)
            for shape, row in features:
                assert found[row["id"]][0].equals_exact(Site(crs).placed(shape), 1e-6)


def test_in_python_the_reference_system_passes_to_the_design(models, tmp_path):
    folder = models / "orchard"
    graph = qanat.read_layers(qanat.Layers(folder / "layout.gpkg", terrain=folder / "terrain.tif"))
    design = pipes.design(graph, folder / "catalog.csv", pipes.Limits(min_pressure=30))
    qanat.save(design, tmp_path / "pipes")
    assert read_layer(tmp_path / "pipes/design.gpkg", "links")[0] == UTM

    folder = models / "village_sewer"
    layers = qanat.Layers(folder / "layout.gpkg", terrain=folder / "terrain.tif")
    graph = qanat.read_layers(layers, "sewer", hydrograph=[(0, 0), ("10 min", "90 l/s"), (1800, 0)])
    design = sewer.design(
        graph, folder / "catalog.csv", search=qanat.Search(evaluations=3, workers=1)
    )
    assert design.network.graph["crs"] == DEGREES


def test_an_imported_model_is_designed_as_the_study_is(cli, models, tmp_path):
    folder = models / "orchard"
    command = ("import", folder / "layout.gpkg", "--terrain", folder / "terrain.tif")
    status, output, _ = cli(*command, "--out", "farm.inp")
    assert status == 0 and f"--crs {UTM}" in output and "10 of the pipes have no diameter" in output
    limits = ("--min-pressure", 30, "--max-velocity", 2)
    assert (
        cli("design", "farm.inp", "--catalog", folder / "catalog.csv", *limits, "--crs", UTM)[0]
        == 0
    )
    assert qanat.load("qanat-out").cost == pytest.approx(qanat.run(folder / "study.toml").cost)
    main = read_layer(tmp_path / "qanat-out/design.gpkg", "links")[1]["main_1"][0]
    drawn = read_layer(folder / "layout.gpkg", "pipes")[1]["main"][0]
    assert shapely.get_point(main, 1).distance(shapely.get_point(drawn, 1)) < 0.001

    (tmp_path / "farm.inp").write_text("edited")
    status, _, error = cli(*command, "--out", "farm.inp")
    assert status == 2 and "never overwritten" in error
    assert (tmp_path / "farm.inp").read_text() == "edited"


def test_an_imported_sewer_layout_falls_to_its_outfall_and_runs(cli, models):
    folder = models / "village_sewer"
    files = ("--terrain", folder / "terrain.tif", "--hydrograph", folder / "hydrograph.csv")
    assert cli("import", folder / "layout.gpkg", "--kind", "sewer", *files)[0] == 0
    graph = qanat.read_network("qanat-out/network.inp")
    invert = dict(graph.nodes(data="elevation"))
    assert all(invert[upper] > invert[lower] for upper, lower in graph.edges())
    assert sum(scale for _, scale in graph.nodes(data="inflow_scale", default=0)) == pytest.approx(
        5.6
    )
    assert cli("check", "qanat-out/network.inp")[0] == 0


@pytest.mark.parametrize("library", ["pyogrio", "pyproj", "shapely", "rasterio"])
def test_without_the_extra_the_commands_say_what_to_install(
    library, cli, models, monkeypatch, tmp_path
):
    monkeypatch.setitem(sys.modules, library, None)
    for package in (pipes, sewer):
        monkeypatch.setattr(package, "design", lambda *_, **__: pytest.fail("a search was begun"))
    orchard, drain, town = models / "orchard", models / "storm_drain", models / "hillside"
    commands = [
        ("import", orchard / "layout.gpkg", "--terrain", orchard / "terrain.tif"),
        ("run", orchard / "study.toml"),
        ("run", models / "village_sewer/study.toml"),
    ]
    if library != "rasterio":
        commands += [
            ("run", town / "study.toml", "--crs", UTM),
            ("run", models / "market_town/study.toml", "--crs", UTM),
            ("design", town / "network.inp", "--catalog", town / "catalog.csv", "--crs", UTM),
            ("design", drain / "storm_drain.inp", "--catalog", drain / "catalog.csv", "--crs", UTM),
            ("whatif", town / "network.inp", "--close-each-pipe", "--crs", UTM),
        ]
    for command in commands:
        status, _, error = cli(*command)
        assert status == 2 and 'pip install ".[gis]"' in error and library in error
    assert list(tmp_path.iterdir()) == []


def test_without_the_extra_all_else_works(cli, models, monkeypatch):
    for name in list(sys.modules):
        if name.startswith("qanat.gis.") and name[10:] not in ("api", "extra", "spec"):
            monkeypatch.delitem(sys.modules, name)
    for library in ("pyogrio", "pyproj", "shapely", "rasterio"):
        monkeypatch.setitem(sys.modules, library, None)
    status, output, errors = cli("verify", models / "hillside/network.inp")
    assert status == 0 and "design.geojson, design.xlsx" in output and "gis" not in errors
