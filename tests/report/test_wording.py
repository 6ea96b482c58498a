"""What colours a criticality map, and how sizes and costs are written for people."""

import json
from dataclasses import replace

import pandas as pd
import pytest
from matplotlib.figure import Figure

import qanat
from qanat import Catalog, pipes, whatif
from qanat.core.notices import recorded
from qanat.report import draw_criticality, draw_diameters, page, to_html
from qanat.report.classes import size_classes
from tests.report.helpers import CLOSING, ONE, SCRIPTS, Page, main, result


def classes(draw, found):
    """The number of links under each name in the legend."""
    axes = Figure().subplots()
    draw(axes, found)
    lines = [line for line in axes.lines if line.get_linestyle() != "None"]
    return {line.get_label(): int(pd.isna(line.get_xdata()).sum()) for line in lines}


def test_a_shortfall_in_the_baseline_does_not_colour_the_harmless_pipes():
    network = main()
    # No closure changes that this node lies above the source. The two pipes back each other up.
    network.add_node("hill", elevation=150.0, demand=0.005, x=0.0, y=200.0)
    network.add_edge("source", "hill", "climb", length=100.0, diameter=0.2, roughness=130)
    network.add_edge(CLOSING, SCRIPTS, "twin", length=300.0, diameter=0.2, roughness=130)
    with recorded(quiet=True):
        study = whatif.run(network, whatif.close_each_pipe(), search=ONE)
    assert study.baseline["unserved_demand_m3s"] == pytest.approx(0.005, rel=1e-3)
    assert classes(draw_criticality, study)["None"] == 3
    data = page.explorable_map(page.contents(study))["data"]
    harmless, *_ = data["states"][0]["links"]["classes"][data["links"]["measures"][0]]
    assert {data["links"]["ids"][at] for at in harmless["members"]} == {"climb", "down", "twin"}


def designed(catalog, units="GPM"):
    return pipes.design(main(units), catalog, pipes.Limits(min_pressure=30), search=ONE)


def test_a_legend_names_the_products_whatever_the_models_units():
    catalog = Catalog([0.1, 0.2], [10, 30], roughness=130, names=["DN100", "DN200"])
    found = classes(draw_diameters, designed(catalog))
    assert (found["DN100"], found["DN200"]) == (1, 2)


@pytest.mark.parametrize(
    ("columns", "names"),
    [
        ({"diameter_in": [4, 8]}, ("4 in", "8 in")),
        ({"Diameter (ft)": [0.5, 1]}, ("6 in", "12 in")),
        ({"diameter": ["4 in", "1.25 in"]}, ("4 in", "1.25 in")),
        ({"diameter_in": [0, 8], "name": [None, "DI 8"]}, ("not built", "DI 8")),
        ({"diameter_mm": [304.8, 406.4]}, ("304.8 mm", "406.4 mm")),
        ({"diameter": [0.1, 0.254]}, ("100 mm", "254 mm")),
    ],
)
def test_a_product_without_a_name_is_called_by_its_size_as_it_was_given(columns, names):
    assert qanat.read_catalog(pd.DataFrame(columns)).names == names


def test_a_catalogue_in_inches_is_billed_in_inches():
    design = designed(Catalog(["4 in", "8 in"], [10, 30], roughness=130))
    assert list(design.quantities.index) == ["4 in", "8 in"]
    assert design.pipes.loc["down", ["product", "diameter_mm"]].tolist() == ["4 in", 101.6]


def test_of_many_sizes_the_common_ones_keep_a_class_of_their_own():
    sizes = pd.Series([50.0] * 40 + [75.0] * 30 + [100.0 * n for n in range(1, 14)] + [101.6])
    groups = [sorted(set(sizes[group])) for group in size_classes(sizes)]
    assert len(groups) == 12 and groups[:3] == [[50], [75], [100, 101.6]]


def test_a_large_cost_loses_its_cents_for_people_only(tmp_path):
    design = designed(Catalog([0.1, 0.2], [10.001, 8000.0004], roughness=130), "LPS")
    # 300 m and 1,500 m cost 3,000.30 and 12,000,000.60.
    assert design.headline() == "Valid design costing 12,003,001, proven optimal"
    shown = Page(to_html(design))
    assert [shown.row(item)[-1] for item in ("100 mm", "Total")] == ["3,000", "12,003,001"]
    qanat.save(design, tmp_path)
    cost = json.loads((tmp_path / "result.json").read_text())["cost"]
    billed = pd.read_csv(tmp_path / "quantities.csv")["cost"].sum()
    assert (cost, billed) == pytest.approx((12_003_000.9,) * 2, abs=1e-4)
    assert "costing 999,999.25" in replace(result("pipes"), cost=999_999.25).headline()
