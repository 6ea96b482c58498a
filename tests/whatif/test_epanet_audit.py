"""What-if rows on models where EPANET breaks physics."""

import importlib.util
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

from qanat import epanet, whatif
from qanat.epanet.engine.audit import Kind
from qanat.epanet.engine.supply import SupplySolver
from qanat.epanet.engine.supply_audit import audit_instants
from qanat.epanet.engine.variant import EpanetVariant
from qanat.optimize import Search
from qanat.whatif import Close, Leak, Limits, ScaleDemand, Scenario
from tests.epanet.helpers import FAULTS, head_loss
from tests.epanet.random_models import write_random_model

AS_IT_IS = Scenario("as it is", ScaleDemand(factor=1))


def study(path, scenarios=AS_IT_IS, pressure=20, **options):
    limits, search = Limits(min_pressure=pressure), Search(workers=1)
    return whatif.run(FAULTS / path, scenarios, limits, search=search, **options)


def row(*arguments, **options):
    return study(*arguments, **options).scenarios.iloc[0]


def test_no_emitter_feeds_a_fire():
    found = row("emitter_on_a_hill.inp", whatif.fire_flow(["A"], flow=None), 14)
    total = brentq(lambda flow: head_loss(flow, 1000, 0.15, 110) - 36, 0, 1)
    assert found.fire_flow_m3s == approx(total - 0.01, rel=3e-3)
    assert "its emitter draws in" in found.warnings


def test_an_empty_tank_serves_nobody():
    result = study("empty_tank.inp", period=True)
    assert result.scenarios.unserved_volume_m3.iloc[0] == approx(724, abs=1)
    assert any("tank T" in note for note in result.notes)


def test_no_pump_draws_on_an_empty_tank():
    # 864 m³ are wanted, 39 stored and 67 fed, of which the last hour's 3 stay in the tank.
    found = row("pump_on_empty_tank.inp", period=True)
    assert found.status == "ok"
    assert found.unserved_volume_m3 == approx(864 - 39 - 67 + 3, abs=1.5)


def test_the_tanks_of_net3_give_no_more_than_they_hold():
    path = Path(importlib.util.find_spec("wntr").origin).parent / "library/networks/Net3.inp"
    graph = epanet.load(path)
    tanks = [data for _, data in graph.nodes(data=True) if data["type"] == "tank"]
    held = sum(np.pi / 4 * t["diameter"] ** 2 * (t["level"] - t["min_level"]) for t in tanks)

    def from_tanks(solution):
        outflow = solution.delivered.sum(axis=1) - solution.flows[["10", "60"]].sum(axis=1)
        return outflow.iloc[:-1] @ np.diff(outflow.index)

    found = row(path, Scenario("main", Close("329")), period=True, measures={"given": from_tanks})
    assert found.given == approx(held, rel=0.01)


def test_a_standby_pump_starts():
    fire = row("standby_pump.inp", whatif.fire_flow(["B"], flow=None), 14)
    assert fire.fire_flow_m3s == approx(0.096, abs=5e-4)
    for period in (False, True):
        closed = row("standby_pump.inp", Scenario("p1", Close("p1")), 14, period=period)
        assert (closed.unserved_demand_m3s, closed.nodes_cut_off) == (0, 0)


def test_a_sustaining_valve_holds_its_setting():
    found = row("psv_before_prv.inp")
    assert found.unserved_demand_m3s == approx(0.0187, abs=1e-4)
    assert found.min_pressure_m == approx(13.2, abs=0.05)


def test_warnings_are_kept_and_name_the_link():
    result = study("fcv_with_loss.inp")
    assert "a valve cannot deliver its flow or pressure (v)" in result.scenarios.warnings.iloc[0]
    assert any("column `warnings`" in note for note in result.notes)
    assert "gains 15 m" in row("reversed_pbv.inp").warnings


def test_a_row_that_no_version_gets_right_has_no_rank():
    table = study("falling_volume_curve.inp", period=True).scenarios
    assert list(table.status) == ["fails audit"] and table["rank"].isna().all()
    assert "volume curve falls" in table.detail.iloc[0]


def test_closures_in_random_models_pass_the_audit(tmp_path):
    statuses = [
        status
        for seed in range(12)
        for status in study(
            write_random_model(tmp_path, seed), whatif.close_each_pipe(), period=True
        ).scenarios.status
    ]
    assert statuses.count("ok") > 0.9 * len(statuses)


def test_instants_get_the_same_verdict_together_as_alone(tmp_path):
    # A study with a measure of the user's own audits each scenario alone.
    alone = {"one": lambda solution: 1}
    names = "psv_before_prv", "reversed_pbv", "fcv_with_loss", "standby_pump", "emitter_on_a_hill"
    paths = [FAULTS / f"{name}.inp" for name in names]
    noticed = 0
    for path in [*paths, *(write_random_model(tmp_path, seed) for seed in range(12))]:
        demands = [Scenario(f"times {k}", ScaleDemand(factor=k)) for k in (0, 1, 5)]
        kinds = epanet.load(path).nodes(data="type")
        leaks = [
            Scenario(f"leak {n}", Leak(n, flow=0.5)) for n, kind in kinds if kind == "junction"
        ]
        scenarios = [whatif.close_each_pipe(), *demands, *leaks]
        together = study(path, scenarios).scenarios
        assert together.equals(study(path, scenarios, measures=alone).scenarios[together.columns])
        noticed += together.warnings.notna().sum()
    assert noticed > 10


@pytest.mark.parametrize("wrong", [0, 3, 5])
def test_water_planted_in_one_instant_among_many_is_found_in_that_one_alone(tmp_path, wrong):
    path = write_random_model(tmp_path, 1, ["pump"])
    variant = EpanetVariant(epanet.to_model(epanet.load(path)), 20, 0)
    solver, instants = SupplySolver(variant), []
    for factor in np.linspace(0.5, 1, 6):
        variant.scale_demand(np.arange(variant.project.node_count), factor)
        solver.prepare()
        instants += solver.steps()
        variant.restore()
    assert audit_instants(variant.engine, instants) == [None] * 6
    outlet = variant.project.link_ends[variant.project.link_index["pump"], 1]
    instants[wrong].record.demand[outlet] += 1e-3
    found = [[each.kind for each in run.faults] for run in audit_instants(variant.engine, instants)]
    assert found == [[Kind.CONTINUITY] if k == wrong else [] for k in range(6)]
