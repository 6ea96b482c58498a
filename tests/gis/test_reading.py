"""Layers as people draw and save them. Drawings are in true metres."""

import itertools
import math
import random
import re

import networkx as nx
import numpy as np
import pytest
import rasterio
import shapely

import qanat
from qanat import InputError, QanatWarning
from qanat.core.notices import recorded
from qanat.report.layout import lay_out
from tests.gis.drawing import DEGREES, FEET, MERCATOR, UTM, Site, line, point, write_layer

MAIN = line((0, 0), (400, 0), id="main")
SOURCE = point(0, 0, id="S", head_m=100)
NEW_YORK = Site(FEET, -73.9, 40.7)


def slope(east, north):
    return 50 + 0.01 * east - 0.02 * north


@pytest.fixture
def read(tmp_path):
    """Save features as a GeoPackage, and read it. The graph's `notices` are those given."""
    numbers = itertools.count()

    def run(lines, *, site=Site(), kind="pipes", crs=None, **keys):  # noqa: B008
        path = tmp_path / f"map{next(numbers)}.gpkg"
        roots = {"sources": [SOURCE]} if kind == "pipes" else {}
        drawn = {k: keys.pop(k) for k in list(keys) if isinstance(keys[k], list)}
        for name, features in ({"pipes": lines} | roots | drawn).items():
            if features:
                site.layer(path, features, name)
        if "terrain" not in keys:
            keys["terrain"] = site.terrain(path.with_suffix(".tif"), slope)
        keys.setdefault("demand_by_length", 0 if "customers" in drawn else 0.01)
        with recorded(quiet=True) as notices:
            graph = qanat.read_layers(qanat.Layers(path, **keys), kind, crs=crs)
        graph.graph["notices"] = "\n".join(notices)
        return graph

    return run


def values(graph, key):
    return {name: value for *_, name, value in graph.edges(keys=True, data=key)}


def ends(graph):
    return {name: (start, end) for start, end, name in graph.edges(keys=True)}


@pytest.mark.parametrize(
    "site",
    [
        Site(UTM),
        Site(DEGREES, 10, 70),
        Site(MERCATOR, 10, 60),
        NEW_YORK,
        Site("EPSG:31467", 9, 50),
        Site("EPSG:4807", 2, 47),
        Site("EPSG:32756", 151, -34),
        Site("+proj=tmerc +lon_0=52 +k=0.99 +datum=WGS84 +units=km"),
    ],
    ids=["utm", "degrees", "mercator", "feet", "northing first", "grads", "south", "own"],
)
def test_lengths_tolerance_and_levels_are_true_in_any_system(site, read):
    lines = [
        line((0, 0), (300, 400), (600, 400), id="main"),
        line((450, 400.45), (450, 600), id="near"),
        line((600.45, 400), (700, 400), id="on"),
    ]
    graph = read(lines, site=site, terrain_unit="m", nodes=[point(450, 600, id="top")])
    expected = {"main_1": 650, "main_2": 150, "near": 199.55, "on": 100}
    assert values(graph, "length") == pytest.approx(expected, abs=0.02)
    assert graph.nodes["top"]["elevation"] == pytest.approx(slope(450, 600), abs=0.002)
    assert values(graph, "vertices")["main_1"] == tuple(site.placed(shapely.Point(300, 400)).coords)
    for far in (line((450, 400.55), (450, 600)), line((600.55, 400), (700, 400))):
        with pytest.raises(InputError, match=r"feature 2: .* gap of 0.55 m .* feature 1 \(main\)"):
            read([lines[0], far], site=site)


@pytest.mark.parametrize("seed", range(5))
def test_a_shaky_drawing_of_a_random_grid_gives_that_grid(seed, read):
    """Streets run through several junctions, either way, and each end misses by up to 0.2 m."""
    chance, grid = random.Random(seed), nx.grid_2d_graph(5, 5)
    for edge in chance.sample(sorted(grid.edges), 12):
        grid.remove_edge(*edge)
        if not nx.is_connected(grid):
            grid.add_edge(*edge)
    streets = [[(u, v) for u, v in grid.edges if u[0] != v[0] and u[1] == j] for j in range(5)]
    runs = [sorted(p) for street in streets for p in nx.connected_components(nx.Graph(street))]
    runs = [[run[0], run[-1]] for run in runs] + [[u, v] for u, v in grid.edges if u[0] == v[0]]
    chance.shuffle(runs)
    lines = [
        line(*(100 * np.array(end) + chance.uniform(-0.14, 0.14) for end in chance.sample(run, 2)))
        for run in runs
    ]
    graph = read(lines, site=Site(DEGREES))
    back = Site(DEGREES).transformer().transform
    cell = {
        name: tuple(round(each / 100) for each in back(data["x"], data["y"], direction="INVERSE"))
        for name, data in graph.nodes(data=True)
    }
    # A junction through which a street runs, and at which nothing ends, is no node.
    pieces = [sorted((cell[u], cell[v])) for u, v in graph.edges()]
    covered = [
        frozenset(pair)
        for (i, j), (k, m) in pieces
        for pair in itertools.pairwise(itertools.product(range(i, k + 1), range(j, m + 1)))
    ]
    assert len(covered) == len(grid.edges) and set(covered) == set(map(frozenset, grid.edges))
    assert len(set(cell.values())) == len(cell)
    assert all(graph.degree(name) == grid.degree(at) for name, at in cell.items())
    assert sum(flow for _, flow in graph.nodes(data="demand", default=0)) == pytest.approx(0.01)


def test_lines_that_cross_are_joined_only_at_a_node(read):
    lines = [MAIN, line((0, 0), (100, 50), (200, 50), (200, -50), id="over")]
    graph = read(lines)
    assert ends(graph).keys() == {"main", "over"}
    assert re.search(r"cross.*feature 1 \(main\) with feature 2 \(over\)", graph.graph["notices"])
    assert read(lines, nodes=[point(200, 0, id="X")]).degree("X") == 4


def test_a_loop_that_is_nearly_closed_gets_a_notice(read):
    graph = read([MAIN, line((400, 0), (400, 90)), line((400, 90), (100, 90), (100, 2), id="back")])
    assert "feature 3 (back) ends 2.00 m from feature 1 (main)" in graph.graph["notices"]


def test_parts_rings_specks_and_z_values(read):
    parts = shapely.MultiLineString([[(100, 0), (100, 50)], [(200, 0), (200, 70)]])
    ring = line((400, 0), (500, 0), (500, 100), (400, 100), (400, 0), id="ring")
    lines = [MAIN, (parts, {"id": "two"}), ring, line((0, 0), (0.2, 0.1), id="speck")]
    graph = read(lines, nodes=[point(500, 100, id="far")])
    expected = {"two_1": 50, "two_2": 70, "ring_1": 200, "ring_2": 200}
    assert values(graph, "length") == pytest.approx(
        expected | {"main_1": 100, "main_2": 100, "main_3": 200}, abs=0.002
    )
    assert "left out: feature 4 (speck)" in graph.graph["notices"]


def test_z_values_are_left_out_with_a_notice(tmp_path):
    main = shapely.force_3d(Site().placed(MAIN[0]), 900)
    write_layer(tmp_path / "z.shp", [main], [{"id": "main"}], UTM)
    nodes = [SOURCE, point(400, 0, id="J", elev_m=7, demand_lps=1)]
    with pytest.warns(QanatWarning, match="Z values are not used"):
        graph = qanat.read_layers(
            qanat.Layers(
                tmp_path / "z.shp", nodes=Site(DEGREES).layer(tmp_path / "n.geojson", nodes)
            )
        )
    assert graph.nodes["J"]["elevation"] == 7 and values(graph, "length") == {"main": 400}


@pytest.mark.parametrize(
    ("lines", "keys", "message"),
    [
        (
            [MAIN, line((400, 0.1), (0, 0))],
            {},
            r"feature 2: the line duplicates feature 1 \(main\)",
        ),
        (
            [MAIN, line((100, 0), (250, 0))],
            {},
            r"feature 2: the line duplicates feature 1 \(main\)",
        ),
        ([MAIN, line((200, -50), (200, 50))], {}, r"feature 2: .* crosses feature 1 \(main\)"),
        ([MAIN, line((400, 0), (500, 0), id="main")], {}, "feature 2 .* already that of feature 1"),
        ([MAIN, (None, {"id": "lost"})], {}, "feature 2: the feature has no valid geometry"),
        ([MAIN, (shapely.box(0, 0, 9, 9), {})], {}, "feature 2: this is a Polygon"),
        ([line((0, 0), (90, 0), (90, 90), (0, 0))], {}, "feature 1: .* ends at the same node"),
        ([MAIN, line((400, 0), (400.2, 0), status="closed")], {}, "feature 2: the line is closed"),
        ([MAIN], {"nodes": [point(50, 3, id="J")]}, r"nodes, feature 1 \(J\): .*main.* 3.00 m"),
        ([MAIN], {"nodes": [point(50, 0), point(50.1, 0)]}, "feature 2: .* duplicates feature 1"),
        ([MAIN], {"nodes": [point(50, 0, id="S")]}, "sources, feature 1 .* feature 1 .* of nodes"),
        (
            [MAIN],
            {"nodes": [point(50, 0, demand=40)]},
            "feature 1: in the field demand, .* 40 m3/s",
        ),
        ([MAIN], {"nodes": [point(50, 0, min_presure_m=9)]}, "min_presure_m is not understood"),
        ([MAIN], {"sources": []}, "layer pipes: the network has no sources"),
        ([MAIN], {"sources": [point(0, 0, id="S")]}, r"feature 1 \(S\): reservoir S has no head"),
        ([MAIN], {"terrain": None}, r"feature 1 \(main\): the node at .* has no ground level"),
        ([MAIN], {"demand_by_length": 0}, "no node has a demand"),
        ([MAIN], {"customers": [point(9, 9, id="C")]}, r"\(C\): the customer has no demand"),
        ([MAIN], {"fields": {"hed_m": "head_m"}}, "no layer has the field 'hed_m'.* 'head_m'"),
        ([line((0, 0), (2000, 0))], {}, r"feature 1: the point .* is outside map0.tif"),
        ([MAIN], {"site": NEW_YORK}, "may be in feet or metres"),
    ],
)
def test_a_fault_names_its_feature_and_a_fix(lines, keys, message, read):
    with pytest.raises(InputError, match=message) as caught:
        read(lines, **keys)
    assert caught.value.hint and "map0" in caught.value.file


def test_demands_go_to_the_nearest_pipe_or_by_length_and_never_to_a_source(read):
    nodes = [point(100, 0, id="A", demand_lps=1), point(400, 0, id="B")]
    customers = [
        point(10, 20, demand_lps=2),
        point(240, -30, demand_lps=4),
        (shapely.box(255, 10, 275, 30), {"demand_lps": 8}),
        point(400, 600, id="farm", demand_lps=16),
    ]
    graph = read([MAIN], nodes=nodes, customers=customers)
    assert [graph.nodes[name]["demand"] for name in "AB"] == pytest.approx([0.007, 0.024])
    assert "feature 4 (farm) at 600 m" in graph.graph["notices"]
    graph = read([MAIN], nodes=nodes, demand_by_length="40 l/s")
    assert [graph.nodes[name]["demand"] for name in "AB"] == pytest.approx([0.026, 0.015])


def test_a_source_on_a_node_is_that_node(read):
    graph = read(
        [MAIN], nodes=[point(0.1, 0, id="J1", elevation_m=40)], sources=[point(0, 0, head_m=90)]
    )
    assert (graph.nodes["J1"]["type"], graph.nodes["J1"]["head"], len(graph)) == (
        "reservoir",
        90,
        2,
    )


def test_a_sewer_is_turned_downstream_and_takes_its_flows_at_the_upper_end(read):
    lines = [line((0, 0), (50, 10), (100, -10), (400, 0), id="main"), line((400, 90), (400, 0))]
    nodes = [point(400, 0, id="M"), point(400, 90, id="T")]
    graph = read(
        lines, kind="sewer", outfalls=[point(0, 0, id="O")], nodes=nodes,
        customers=[point(5, 5, demand_lps=3), point(410, 20, base_inflow_lps=None, demand_lps=2)],
    )  # fmt: skip
    assert ends(graph) == {"main": ("M", "O"), "P2": ("T", "M")}
    bends = Site().placed(shapely.LineString([(100, -10), (50, 10)]))
    assert values(graph, "vertices")["main"] == list(bends.coords)
    assert dict(graph.nodes(data="base_inflow")) == {"M": 0.003, "T": 0.002, "O": None}
    assert graph.graph["notices"].endswith("towards the outfall: feature 1 (main)")


def test_stated_ends_give_the_direction_unless_the_line_was_moved(read):
    nodes = [point(400, 0, id="A"), point(400, 90, id="B")]
    lines = [
        line((400, 0), (0, 0), id="back", status="cv", **{"from": "S", "to": "A"}),
        line((400, 0), (400, 90), id="moved", **{"from": "S", "to": "B"}),
        line((100, 0), (100, 50), id="new"),
    ]
    graph = read(lines, nodes=nodes)
    found = ends(graph)
    assert (found["back_1"][0], found["back_2"][1], found["moved"]) == ("S", "A", ("A", "B"))
    assert found["new"][0] == found["back_1"][1]
    assert "joined as they are drawn: feature 2 (moved)" in graph.graph["notices"]


def test_a_stray_point_is_left_out_only_of_a_model_and_only_without_a_flow(read):
    lines, end = [line((0, 0), (400, 0), **{"from": "S", "to": "A"})], point(400, 0, id="A")
    graph = read(lines, nodes=[end, point(9, 9, id="B", demand_lps=0)])
    assert "B" not in graph and "left out: feature 2 (B)" in graph.graph["notices"]
    with pytest.raises(InputError, match=r"\(B\): the point is on no line"):
        read(lines, nodes=[end, point(9, 9, id="B", demand_lps=1)])


def test_unused_points_and_levels_that_may_be_in_feet_get_a_notice(read):
    nodes, hydrants = [point(400, 0, elevation=120)], [point(90, 0, demand_lps=5)]
    notices = read([MAIN], site=NEW_YORK, nodes=nodes, hydrants=hydrants).graph["notices"]
    assert "read in metres: elevation" in notices and "points are not used: hydrants" in notices


def test_the_reports_map_of_a_network_in_degrees_keeps_its_shape(read):
    graph = read([line((0, 0), (300, 0), (300, 400), id="main")], site=Site(DEGREES, 10, 70))
    start, bend, end = lay_out(graph).links["main"]
    assert math.dist(start, bend) / math.dist(bend, end) == pytest.approx(0.75, rel=1e-3)


def test_a_length_with_a_unit_is_shared_and_one_without_is_not_used(read):
    graph = read([line((0, 0), (400, 0), length_ft=2000)], nodes=[point(100, 0)])
    assert values(graph, "length") == pytest.approx({"P1_1": 152.4, "P1_2": 457.2}, abs=0.002)
    assert "609.6 m against 400.0 m" in graph.graph["notices"]
    graph = read([line((0, 0), (400, 0), length=0.004, Shape_Leng=0.004)])
    assert values(graph, "length") == {"P1": 400} and "not used: length" in graph.graph["notices"]


def test_fields_of_other_names_are_named_or_left_out(read):
    lines = [line((0, 0), (400, 0), NO=7, type="PVC", DN="110,5", owner="us")]
    with pytest.raises(InputError, match=r"in the field type, 'PVC' .* leave it out"):
        read(lines)
    graph = read(lines, fields={"NO": "id", "DN": "diameter_mm", "type": ""})
    assert values(graph, "diameter") == {"7": 0.1105}
    assert graph.graph["notices"].endswith("not used: owner")


@pytest.fixture
def shapefiles(tmp_path):
    def write(junction, main=MAIN, site=Site(), **options):  # noqa: B008
        nodes = [SOURCE, point(400, 0, **{"id": "J", "demand_lps": 1} | junction)]
        return {
            "lines": site.layer(tmp_path / "لوله.shp", [main], **options),
            "nodes": site.layer(tmp_path / "nodes.shp", nodes, **options),
        }

    return write


@pytest.mark.filterwarnings("ignore:Normalized/laundered", "ignore::qanat.QanatWarning")
def test_names_that_a_shapefile_cut_short_never_change_a_unit(shapefiles):
    main = line((0, 0), (400, 0), diameter_mm=150)
    files = shapefiles({"elevation_ft": 100, "min_pressure_psi": 40}, main)
    with pytest.raises(InputError, match="elevation_ is cut to ten letters"):
        qanat.read_layers(qanat.Layers(**files))
    fields = {"elevation_": "elevation_ft"}
    with pytest.raises(InputError, match="min_pressu is cut to ten letters"):
        qanat.read_layers(qanat.Layers(**files, fields=fields))
    with pytest.warns(QanatWarning, match="taken to be diameter_mm"):
        graph = qanat.read_layers(
            qanat.Layers(**files, fields=fields | {"min_pressu": "min_pressure_psi"})
        )
    assert graph.nodes["J"]["elevation"] == 30.48 and values(graph, "diameter") == {"P0": 0.15}
    assert graph.nodes["J"]["min_pressure"] == pytest.approx(28.12, abs=0.03)


@pytest.mark.filterwarnings("ignore::qanat.QanatWarning")
@pytest.mark.parametrize("has_cpg", [True, False])
@pytest.mark.parametrize(
    ("encoding", "name"),
    [("UTF-8", "خیابان"), ("CP1252", "Mühlenstraße"), ("CP1251", "Водопроводная улица")],
)
def test_a_shapefiles_text_is_read_in_its_encoding(encoding, name, has_cpg, shapefiles):
    files = shapefiles({"id": name, "elev_m": 1}, encoding=encoding)
    if not has_cpg:
        files["nodes"].with_suffix(".cpg").unlink()
    assert name in qanat.read_layers(qanat.Layers(**files))


def test_a_missing_reference_system_is_asked_for(shapefiles):
    files = shapefiles({"elev_m": 1})
    files["lines"].with_suffix(".prj").unlink()
    with pytest.raises(InputError, match=r"لوله.shp: the layer has no coordinate reference.*--crs"):
        qanat.read_layers(qanat.Layers(**files))
    assert values(qanat.read_layers(qanat.Layers(**files), crs=UTM), "length") == {"main": 400}
    with pytest.raises(InputError, match=r"feature 0: the point .* cannot be in EPSG:4326"):
        qanat.read_layers(qanat.Layers(**files), crs=DEGREES)


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_one_geojson_file_in_a_grid_that_it_does_not_state(tmp_path):
    features = [MAIN, SOURCE, point(400, 0, id="J", elev_m=1, demand_lps=1)]
    path = tmp_path / "all.geojson"
    write_layer(path, Site().placed([s for s, _ in features]), [row for _, row in features], None)
    with pytest.raises(InputError, match="cannot be in EPSG:4326"):
        qanat.read_layers(qanat.Layers(path, nodes=path))
    graph = qanat.read_layers(qanat.Layers(path, nodes=path), crs=UTM)
    assert ends(graph) == {"main": ("S", "J")}


def test_layers_are_transformed_to_the_system_that_is_asked_for(read):
    graph = read([MAIN], site=Site(DEGREES), crs=UTM)
    source = graph.nodes["S"]
    assert (source["x"], source["y"]) == pytest.approx(Site(UTM).transformer().transform(0, 0))
    assert graph.graph["crs"] == UTM and "transformed" in graph.graph["notices"]


@pytest.mark.parametrize(
    ("mark", "declared"), [(-9999, True), (-9999, False), (math.nan, False), (0, True)]
)
def test_a_cell_without_data_is_never_a_level(mark, declared, read, tmp_path):
    def plateau(east, _):
        return np.where(east > 410, mark, 70)

    profile = {"nodata": mark} if declared else {}
    terrain = Site().terrain(tmp_path / "holed.tif", plateau, **profile)
    for east in (385, 400, 415, 440):
        try:
            graph = read([line((0, 0), (east, 0))], terrain=terrain)
        except InputError as error:
            assert east > 390 and "holed.tif has no data" in str(error)
        else:
            assert east < 430 and graph.nodes["N1"]["elevation"] == 70


def test_a_terrains_unit_scale_and_offset_are_applied(read, tmp_path):
    terrain = Site().terrain(tmp_path / "t.tif", lambda east, _: 500 + 0 * east, dtype="int16")
    assert read([MAIN], terrain=terrain, terrain_unit="ft").nodes["N1"]["elevation"] == 152.4
    with rasterio.open(terrain, "r+") as grid:
        grid.scales, grid.offsets, grid.units = [0.1], [50], ["ft"]
    assert read([MAIN], terrain=terrain).nodes["N1"]["elevation"] == 30.48


def test_files_that_are_not_layers_are_refused(tmp_path, read):
    for name, message in (("a.gpkg", "cannot read it"), ("a.dxf", "not a GeoPackage")):
        (tmp_path / name).write_text("text")
        with pytest.raises(InputError, match=message):
            qanat.read_layers(qanat.Layers(tmp_path / name))
    with pytest.raises(InputError, match="not a GeoTIFF"):
        read([MAIN], terrain=tmp_path / "a.dxf")
    for name in ("old", "planned"):
        Site().layer(tmp_path / "two.gpkg", [MAIN], name)
    with pytest.raises(InputError, match=r"old, planned.* two.gpkg:old"):
        qanat.read_layers(qanat.Layers(tmp_path / "two.gpkg"))
    with pytest.raises(InputError, match="Did you mean 'planned'"):
        qanat.read_layers(qanat.Layers(f"{tmp_path}/two.gpkg|layername=planed"))


def test_no_file_stays_open(read, tmp_path):
    """Windows cannot replace or remove a file that is open."""
    psutil = pytest.importorskip("psutil")
    read([MAIN])
    with pytest.raises(InputError) as kept:
        read([line((0, 0), (2000, 0))])
    assert kept and [f for f in psutil.Process().open_files() if str(tmp_path) in f.path] == []
