"""A utility's own model: tanks that recover, limits held to the network as given, and growth."""

import itertools
import json

import networkx as nx
import pytest

import qanat
from qanat import Catalog, InputError, Search, epanet, pipes
from qanat.optimize.search import Tracker
from qanat.pipes import Decisions, Limits, PipeGroup, PipeProblem
from qanat.pipes.causes import Diagnosis
from tests.pipes.helpers import CATALOG, audit, hazen_williams, line

pytestmark = pytest.mark.filterwarnings("ignore::qanat.QanatWarning")
ONE = Search(workers=1)
FEW = Catalog([0.05, 0.08, 0.1, 0.15, 0.2], [10, 16, 20, 34, 52], roughness=130)
UPGRADE = Decisions(actions=["keep", "replace", "duplicate"])


def tank_town():
    """A reservoir fills a tank of 314 m2 through `feed`, and the tank serves 10 l/s."""
    graph = nx.MultiDiGraph(times={"duration": 86400})
    graph.add_node("R", head=60)
    graph.add_node("T", type="tank", elevation=40, level=4, max_level=20, diameter=20)
    graph.add_node("J", elevation=0, demand=0.01)
    graph.add_edge("R", "T", "feed", length=1000, diameter=0.15, roughness=130)
    graph.add_edge("T", "J", "main", length=100, diameter=0.15, roughness=130)
    return graph


def hill():
    """J1 is low. J2 stands 12 m below the reservoir, so it can never have 20 m."""
    graph = line([0.01, 0.002])
    graph.nodes["J2"]["elevation"] = 38.0
    return graph


def last_level(design):
    return epanet.simulate(design.network).pressures["T"].iloc[-1]


def test_a_design_cannot_live_on_the_water_in_its_tank():
    # Under 16 m of head, 100 mm brings 9.1 l/s, which loses 0.25 m a day.
    assert hazen_williams(0.0091, 1000, 0.1) == pytest.approx(16, rel=0.01)
    design = pipes.design(tank_town(), FEW, Limits(min_pressure=20), search=ONE)
    assert design.optimal and design.diameters["feed"] == 0.15
    assert last_level(design) >= 3.9


@pytest.mark.parametrize(("tolerance", "feed"), [("30 cm", 0.1), (False, 0.05)])
def test_the_recovery_can_be_loosened_or_lifted(tolerance, feed):
    limits = Limits(min_pressure=20, tank_recovery=tolerance)
    assert pipes.design(tank_town(), FEW, limits, search=ONE).diameters["feed"] == feed


def test_a_tank_may_end_as_low_as_the_given_network_leaves_it():
    graph = tank_town()
    graph.edges["R", "T", "feed"]["diameter"] = 0.08
    design = pipes.design(graph, FEW, Limits(min_pressure=20), search=ONE)
    assert design.feasible and design.diameters["feed"] == 0.08
    assert design.existing_tank_levels["T"].iloc[-1] == pytest.approx(last_level(design), abs=1e-3)


def test_a_tank_that_is_the_only_source_may_fall_even_with_blank_pipes():
    graph = tank_town()
    graph.remove_node("R")
    del graph.edges["T", "J", "main"]["diameter"]
    design = pipes.design(graph, FEW, Limits(min_pressure=20), search=ONE)
    assert design.optimal and design.existing_tank_levels is None
    assert last_level(design) == pytest.approx(4 - 864 / 314.16, abs=0.01)


def test_no_worse_holds_a_place_to_what_it_has_less_a_tenth_of_a_metre():
    now = audit(epanet.to_model(hill()).data).low["J2"]
    design = pipes.design(hill(), CATALOG, Limits(min_pressure=20, no_worse=True))

    def serves(first, second):
        head = 50 - hazen_williams(0.012, 500, first)
        return head >= 20 and head - hazen_williams(0.002, 500, second) - 38 >= now - 0.1

    price = dict(zip(CATALOG.diameter, CATALOG.cost, strict=True))
    pairs = [pair for pair in itertools.product(price, repeat=2) if serves(*pair)]
    assert design.optimal
    assert design.cost == pytest.approx(min(500 * (price[a] + price[b]) for a, b in pairs))
    assert any("misses min_pressure at one node (J2)" in note for note in design.notes)


def test_no_worse_refers_to_the_network_before_growth():
    before = audit(epanet.to_model(hill()).data)
    limits = Limits(min_pressure=20, no_worse=True)
    design = pipes.design(hill(), CATALOG, limits, decisions=UPGRADE, demand_factor=1.5)
    after = audit(design.inp)
    assert design.feasible and design.cost > 0
    assert after.low["J2"] >= before.low["J2"] - 0.1
    assert design.pipes.loc[
        ["P1", "P1_dup"] if "P1_dup" in design.diameters else ["P1"], "flow_m3s"
    ].sum() == pytest.approx(0.018, rel=1e-3)


def test_a_well_does_not_grow_with_the_demand():
    design = pipes.design(line([0.01, -0.004]), CATALOG, demand_factor=2)
    demands = epanet.simulate(design.network).nodes["demand_m3s"]
    assert demands[["J1", "J2"]].tolist() == pytest.approx([0.02, -0.004], rel=1e-3)


def test_a_network_that_needs_no_upgrade_is_proven_so_at_once():
    graph = line([0.001] * 6)
    graph.add_edge("R", "J6", "loop", length=500, diameter=0.1, roughness=130)
    design = pipes.design(graph, CATALOG, decisions=UPGRADE, search=Search(evaluations=500))
    assert design.optimal and design.cost == 0 and design.evaluations < 5


def two_pumps():
    """The pump `weak` cannot lift to the network, so EPANET warns of it. `good` can."""
    graph = line([0.01])
    for name, head in (("weak", 20), ("good", 60)):
        graph.add_node(f"{name}_well", head=0)
        graph.add_node(name, elevation=0)
        graph.add_edge(f"{name}_well", name, name, type="pump", curve=[(0.02, head)])
        graph.add_edge(name, "J1", f"{name}_main", length=100, diameter=0.15, roughness=130)
    return graph


def test_no_worse_accepts_a_warning_only_from_the_pumps_that_cause_it_now():
    catalog = Catalog([0.02, 0.1], [1, 20], roughness=130)
    how = {"decisions": Decisions(pipes=["P1"])}
    assert not PipeProblem(two_pumps(), catalog, **how).verify([1]).feasible
    problem = PipeProblem(two_pumps(), catalog, Limits(no_worse=True), **how)
    accepted = problem.verify([1])
    assert accepted.feasible and any("as given too" in note for note in accepted.notes)
    raised = two_pumps()
    raised.nodes["R"]["head"] = 120
    worse = pipes.check(raised, limits=Limits(no_worse=True), existing=two_pumps())
    assert [check.limit for check in worse.violations] == ["engine"]


def test_energy_that_rises_is_noted():
    graph = tank_town()
    graph.nodes["R"]["head"] = 0
    graph.add_node("out", elevation=0)
    graph.remove_edge("R", "T", "feed")
    graph.add_edge("R", "out", "pump", type="pump", curve=[(0.02, 70)])
    graph.add_edge("out", "T", "feed", length=1000, diameter=0.2, roughness=130)
    graph.nodes["T"].update(diameter=8, max_level=5)
    graph.graph["controls"] = [
        "LINK pump OPEN IF NODE T BELOW 3.9",
        "LINK pump CLOSED IF NODE T ABOVE 4.5",
    ]
    design = pipes.design(graph, FEW, Limits(min_pressure=20), search=ONE)
    # The given pipes lift 864 m3 by about 48 m, at EPANET's default efficiency of 75 %.
    assert design.existing_energy == pytest.approx(864 * 9.81 * 48 / 3600 / 0.75, rel=0.06)
    assert design.energy > 1.1 * design.existing_energy
    assert any("Pumping energy rises" in note for note in design.notes)


@pytest.mark.parametrize(("maximum", "noted"), [(None, True), (500, False)])
def test_a_pressure_that_a_pump_of_constant_power_drives_up_is_noted(maximum, noted):
    graph = nx.MultiDiGraph()
    graph.add_nodes_from([("low", {"head": 0}), ("high", {"head": 40}), ("out", {"elevation": 0})])
    graph.add_edge("low", "out", "pump", type="pump", power=10_000)
    graph.add_edge("out", "high", "main", length=1000, diameter=0.2, roughness=130)
    design = pipes.design(graph, FEW, Limits(max_pressure=maximum), search=ONE)
    assert design.feasible and audit(design.inp).low["out"] > 100
    assert any("highest pressure rises" in note and "out" in note for note in design.notes) == noted


def test_a_pipe_with_a_check_valve_is_not_duplicated_unless_it_is_named():
    graph = line([0.01, 0.01])
    graph.edges["R", "J1", "P1"]["status"] = "cv"
    problem = PipeProblem(graph, CATALOG, decisions=UPGRADE)
    assert problem.pipes == ("P1", "P2", "P2_dup")
    assert any("not duplicated" in note and "P1" in note for note in problem.solve().notes)
    with pytest.raises(InputError, match="check valve"):
        PipeProblem(graph, CATALOG, decisions=Decisions(pipes=["P1"], actions=["duplicate"]))


def test_a_duplicate_follows_the_route_of_its_pipe():
    graph = line([0.03])
    graph.edges["R", "J1", "P1"].update(diameter=0.1, roughness=130, vertices=[(1.0, 2.0)])
    decisions = Decisions(actions=["duplicate"])
    design = pipes.design(graph, CATALOG, Limits(min_pressure=40), decisions=decisions, search=ONE)
    assert list(design.network.edges["R", "J1", "P1_dup"]["vertices"]) == [(1.0, 2.0)]


LINING = Catalog([0.1, 0.15], [50, 80], roughness=130, lining_cost=[15, 20], lining_roughness=120)


@pytest.mark.parametrize(
    ("pressure", "action", "cost"), [(5, "keep", 0), (39, "line", 7500), (45, "new", 40_000)]
)
def test_lining_is_chosen_where_it_is_the_cheapest_that_serves(pressure, action, cost):
    graph = line([0.01])
    graph.edges["R", "J1", "P1"].update(diameter=0.1016, roughness=60)
    assert 39 < 50 - hazen_williams(0.01, 500, 0.1016, 120) < 45
    decisions = Decisions(actions=["keep", "replace", "line"])
    design = pipes.design(graph, LINING, Limits(min_pressure=pressure), decisions=decisions)
    assert (design.pipes.loc["P1", "action"], design.cost) == (action, pytest.approx(cost))
    assert design.quantities["cost"].sum() == pytest.approx(cost)
    if action == "line":
        pipe = design.network.edges["R", "J1", "P1"]
        assert (pipe["diameter"], pipe["roughness"]) == (0.1016, 120)


def test_lining_needs_a_price_for_that_size():
    graph = line([0.001])
    graph.edges["R", "J1", "P1"]["diameter"] = 0.4
    design = pipes.design(graph, LINING, decisions=Decisions(actions=["line"]))
    assert any("no price for lining" in note for note in design.notes)
    with pytest.raises(InputError, match="lining_cost_per_m"):
        pipes.design(graph, CATALOG, decisions=Decisions(actions=["line"]))


@pytest.mark.parametrize("method", ["exact", "exhaustive", "linearized", "ga"])
def test_a_group_takes_one_size(method):
    street = Decisions(groups=[PipeGroup(pipes=["P1", "P3"], same_size=True)])
    limits, search = Limits(min_pressure=30), Search(evaluations=150, workers=1)
    design = pipes.design(
        line([0.01] * 3), FEW, limits, decisions=street, method=method, search=search
    )
    price = dict(zip(FEW.diameter, FEW.cost, strict=True))
    costs = [
        500 * (2 * price[a] + price[b])
        for a, b in itertools.product(price, repeat=2)
        if sum(hazen_williams(q, 500, d) for q, d in ((0.03, a), (0.02, b), (0.01, a))) <= 20
    ]
    assert design.diameters["P1"] == design.diameters["P3"]
    assert design.feasible and design.cost == pytest.approx(min(costs))


@pytest.mark.parametrize("looped", [False, True])
def test_an_unreachable_node_is_named_and_the_rest_is_as_cheap_as_without_it(looped):
    graph = hill()
    if looped:
        graph.add_edge("R", "J2", "loop", length=900, diameter=0.1, roughness=130)
    design = pipes.design(graph, CATALOG, Limits(min_pressure=20), search=ONE)
    (cause,) = design.causes
    assert (cause.kind, cause.elements) == ("min_pressure", ("J2",))
    assert "--no-worse" in cause.hint and "--exempt J2" in cause.hint
    assert {check.element for check in design.violations} == {"J2"}
    assert all(step.violation > 0 for step in design.history) and design.lower_bound is None
    exempt = pipes.design(graph, CATALOG, Limits(min_pressure=20, exempt_nodes=["J2"]), search=ONE)
    assert exempt.feasible and design.cost == pytest.approx(exempt.cost)


def test_a_node_that_only_narrower_pipes_can_serve_is_no_cause():
    graph = line([0.001])
    graph.add_node("low", head=0)
    graph.add_edge("J1", "low", "drain", length=500, diameter=0.1, roughness=130)
    design = pipes.design(graph, CATALOG, Limits(min_pressure=40), search=ONE)
    assert design.optimal and not design.causes
    assert design.diameters["P1"] > design.diameters["drain"]


@pytest.mark.parametrize(
    ("limits", "catalog", "kind"),
    [
        (Limits(max_velocity=0.1), FEW, "max_velocity"),
        (Limits(min_velocity=9), FEW, "min_velocity"),
        (
            Limits(),
            Catalog([0.1, 0.1], [1, 2], roughness=130, max_pressure=[20, 40]),
            "pressure_rating",
        ),
    ],
)
def test_each_limit_has_its_cause(limits, catalog, kind):
    design = pipes.design(line([0.005]), catalog, limits)
    assert [(cause.kind, cause.elements) for cause in design.causes] == [(kind, ("P1",))]
    if kind == "pressure_rating":
        assert design.cost == 500 * 2


def test_growth_beyond_the_supply_names_the_tank():
    design = pipes.design(tank_town(), FEW, Limits(min_pressure=20), demand_factor=7, search=ONE)
    assert [(cause.kind, cause.elements) for cause in design.causes] == [("tank_recovery", ("T",))]
    assert "--tank-recovery off" in design.causes[0].hint


def test_following_the_advice_of_the_command_works(cli, tmp_path):
    qanat.write_network(hill(), tmp_path / "hill.inp")
    (tmp_path / "pipes.csv").write_text("diameter_mm,cost_per_m\n100,20\n150,34\n")
    command = ["design", "hill.inp", "--catalog", "pipes.csv", "--min-pressure", 20]
    status, out, _ = cli(*command)
    assert status == 3 and "--no-worse" in out
    (cause,) = json.loads((tmp_path / "qanat-out/result.json").read_text())["causes"]
    assert cause["elements"] == ["J2"]
    assert cli(*command, "--no-worse")[0] == cli(*command, "--exempt", "J2")[0] == 0


@pytest.mark.parametrize("placeholder", [1e-7, 0.02])
def test_placeholder_diameters_set_no_standard(placeholder):
    graph = tank_town()
    for *_, pipe in graph.edges(data=True):
        pipe["diameter"] = placeholder
    design = pipes.design(graph, FEW, Limits(min_pressure=20, no_worse=True), search=ONE)
    assert design.feasible and audit(design.inp).low["J"] >= 20
    assert last_level(design) >= 3.9 and design.existing_cost is None


def test_no_worse_does_not_let_a_node_stay_cut_off():
    graph = line([0.0003] * 12)
    graph.edges["J11", "J12", "P12"]["status"] = "closed"
    decisions = Decisions(pipes=["P12"], actions=["replace", "omit"])
    design = pipes.design(graph, FEW, Limits(no_worse=True), decisions=decisions, search=ONE)
    assert design.feasible and design.diameters["P12"] > 0


def test_keeping_a_closed_pipe_does_not_open_it_for_free():
    graph = line([0.02])
    graph.add_edge("R", "J1", "shut", length=500, diameter=0.3, roughness=130, status="closed")
    decisions = Decisions(actions=["keep", "replace", "omit"])
    design = pipes.design(graph, FEW, Limits(min_pressure=40), decisions=decisions, search=ONE)
    assert design.feasible and design.cost > 0


def test_a_search_that_had_no_time_names_no_unreachable_node():
    graph = hill()
    graph.add_edge("R", "J2", "loop", length=900, diameter=0.1, roughness=130)
    search = Search(evaluations=4, workers=1)
    design = pipes.design(graph, CATALOG, Limits(min_pressure=20), method="ga", search=search)
    assert [cause.kind for cause in design.causes] == ["not_found"]


def test_a_node_that_the_widest_pipes_fail_is_still_searched_for_on_exeter(test_data):
    from benchmarks import public

    sizing = PipeProblem(**public.load("exeter"))._sizing
    diagnosis = Diagnosis(sizing, Tracker(Search(evaluations=100, workers=1)))
    assert diagnosis.relaxed is sizing
