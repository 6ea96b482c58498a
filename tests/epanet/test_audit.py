"""The audit passes what is sound and catches what is planted, on random and on public models."""

from dataclasses import fields, replace

import numpy as np
import pytest
from pytest import approx

from qanat import epanet
from qanat.epanet.codes import Link, LinkState, Node
from qanat.epanet.engine import period as recording
from qanat.epanet.engine.audit import Kind
from qanat.epanet.engine.audited import AuditedModel, Engine
from qanat.epanet.engine.project import Project
from tests.epanet.helpers import CLEAN, EVERYTHING, FAULTS, quietly
from tests.epanet.random_models import write_random_model


def opened(path, *, prefer=None, compiled=True):
    model = epanet.to_model(quietly(epanet.load, path))
    return AuditedModel(lambda v: Project(model, compiled=compiled, version=v), prefer=prefer)


def sound_run(tmp_path, features, version="2.3"):
    """The engine and the run of the first random model with these features that has no finding."""
    for seed in range(20):
        engine = Engine(
            opened(write_random_model(tmp_path, seed, features), prefer=version).project
        )
        run = engine.audit(engine.recorder.record())
        if not run.findings and (run.period.state[0] > LinkState.CLOSED).all():
            return engine, run.period
    raise AssertionError("no sound model")


def faults(engine, period, **changes):
    return {(each.kind, each.element) for each in engine.audit(replace(period, **changes)).faults}


def test_versions_that_both_pass_the_audit_agree(tmp_path):
    compared, failed = 0, {"2.2": set(), "2.3": set()}
    for seed in range(150):
        path = write_random_model(tmp_path, seed, newer=seed % 3 == 0)
        runs = {}
        for version in failed:
            with opened(path, prefer=version) as model:
                if model.project.version == version:
                    runs[version] = run = model.run(max_steps=2000, fall_back=False)
                    failed[version] |= {each.kind for each in run.faults}
                    # The engines get pipes right, so this would be a false alarm.
                    assert not any(
                        f.kind is Kind.LINK_LAW and f.element_type == "pipe" for f in run.faults
                    )
                    # What a search sees must be what verification sees, or it would profit.
                    quick = model.run(quick=True, max_steps=2000, fall_back=False).faults
                    assert quick == tuple(f for f in run.faults if f.kind is not Kind.DEMAND), seed
        if len(runs) == 2 and not any(run.doubts() for run in runs.values()):
            older, newer = (run.period for run in runs.values())
            # The first step; later ones part ways by how each version steps past a full tank.
            assert older.head[0] == approx(newer.head[0], abs=0.03), seed
            compared += 1
    assert compared > 80
    assert {Kind.TANK, Kind.LINK_LAW} <= failed["2.2"]


@pytest.mark.parametrize("units", [(), ("us_units", "other_formula", "specific_gravity")])
@pytest.mark.parametrize(
    "link", ["p2", "check_valve", "pump", "power_pump", "prv", "psv", "pbv", "tcv", "gpv", "pcv"]
)
def test_five_centimetres_planted_in_a_link_are_found(tmp_path, link, units):
    engine, period = sound_run(tmp_path, [link, "minor_loss", "pump_speed", *units])
    start, end = engine.project.link_ends[engine.project.link_index[link]]
    for error in (0.05, -0.05) if "pump" not in link else (0.2, -0.2):
        head = period.head.copy()
        head[:, start if link == "psv" else end] += error
        exact = np.zeros_like(period.relative_error)
        assert (Kind.LINK_LAW, link) in faults(engine, period, head=head, relative_error=exact)


@pytest.mark.parametrize(("link", "flow"), [("check_valve", -1e-4), ("prv", -1e-4), ("fcv", 0.02)])
def test_a_flow_that_a_link_cannot_pass_is_found(tmp_path, link, flow):
    engine, period = sound_run(tmp_path, [link])
    flows = period.flow.copy()
    flows[:, engine.project.link_index[link]] = flow
    found = engine.audit(replace(period, flow=flows)).faults
    assert any(each.element == link and each.quantity == "flow" for each in found)


def test_water_planted_at_a_junction_is_found_with_its_size(tmp_path):
    engine, period = sound_run(tmp_path, ["loop", "patterns"])
    demand = period.demand.copy()
    demand[3, engine.project.node_index["J2"]] -= 2e-4
    (fault,) = engine.audit(replace(period, demand=demand)).faults
    assert fault.check().describe() == (
        "audit at node J2 (at 3:00:00): what flows in and what flows out differ by 0.2 L/s"
    )


@pytest.mark.parametrize("error", [0.01, -0.01])
@pytest.mark.parametrize("shape", ["tank", "volume_curve"])
def test_a_centimetre_planted_in_a_tank_is_found(tmp_path, shape, error):
    engine, period = sound_run(tmp_path, [shape, "us_units"])
    head = period.head.copy()
    head[1:, engine.project.node_index["T"]] += error
    assert (Kind.TANK, "T") in faults(engine, period, head=head)


def test_roundings_of_a_tank_may_not_add_up(tmp_path):
    engine, period = sound_run(tmp_path, ["tank"])
    tank, steps = engine.project.node_index["T"], 5000
    rows = {k: v[[0] * steps] for k, v in vars(period).items() if np.ndim(v) == 2}
    rows["demand"][:, tank] = -0.01
    ones = np.ones(steps, dtype=int)
    seconds = {"times": ones.cumsum(), "durations": ones, "statuses": 0 * ones}
    # Each step gives one second's water that the level does not show.
    assert (Kind.TANK, "T") in faults(engine, period, relative_error=0.0 * ones, **rows, **seconds)


@pytest.mark.parametrize("control", ["level_control", "pressure_control", "time_control"])
@pytest.mark.parametrize("link", ["loop", "pump"])
def test_a_control_that_does_not_act_is_found(tmp_path, control, link):
    for seed in range(30):
        engine = Engine(opened(write_random_model(tmp_path, seed, [control, link])).project)
        period = engine.recorder.record()
        if (Kind.CONTROL, link) not in faults(engine, period):
            swapped = LinkState.OPEN + LinkState.CLOSED - period.state
            if (Kind.CONTROL, link) in faults(engine, period, state=swapped):
                return
    pytest.fail("no control was missed")


def test_demands_follow_the_pressure(tmp_path):
    path = write_random_model(tmp_path, 0, [])
    options = "[OPTIONS]\nDemand Model PDA\nRequired Pressure 75"
    path.write_text(path.read_text().replace("[OPTIONS]", options))
    result = epanet.simulate(path)
    nodes = result.nodes[result.nodes["type"] == "junction"]
    wanted = [result.network.nodes[name]["demand"] for name in nodes.index]
    assert list(nodes.demand_m3s) == approx(list(wanted * np.sqrt(nodes.pressure_m / 75)), rel=5e-3)


def test_the_audit_sees_the_design_of_each_run():
    def widen(project):
        project.set_value(Link.DIAMETER, project.link_index["out"], 0.4)

    def narrow(project):
        project.set_value(Link.DIAMETER, project.link_index["out"], 0.05)

    with opened(FAULTS / "empty_tank.inp") as model:
        runs = [model.run(apply) for apply in (widen, narrow, widen)]
    assert [run.project.version for run in runs] == ["2.3", "2.2", "2.3"]
    assert not any(run.findings for run in runs)


def test_a_compiled_record_is_the_plain_one_in_any_parts(monkeypatch):
    whole = opened(EVERYTHING, compiled=False).run().period
    in_one = epanet.simulate(EVERYTHING)
    monkeypatch.setattr(recording, "_PART_VALUES", 200)
    joined = opened(EVERYTHING).run().period
    for name in (field.name for field in fields(whole)):
        assert np.array_equal(getattr(whole, name), getattr(joined, name)), name
    in_parts = epanet.simulate(EVERYTHING)
    assert in_parts.notes == in_one.notes
    assert in_parts.heads.equals(in_one.heads) and in_parts.links.equals(in_one.links)


def test_giving_up_is_no_warning_and_no_halt():
    model = opened(EVERYTHING)
    steps = len(model.run().period.times)
    short, enough = (model.run(max_steps=n).period for n in (steps - 1, steps))
    assert short.given_up and not short.halted and short.solved.all()
    assert not enough.given_up


def test_energy_is_summed_over_the_steps(tmp_path):
    path = tmp_path / "pump.inp"
    text = (FAULTS / "power_pump.inp").read_text()
    path.write_text(
        text.replace(
            "[END]", "[TIMES]\nDURATION 10\nHYDRAULIC TIMESTEP 0:40\n[ENERGY]\nGLOBAL EFFIC 50"
        )
    )
    assert opened(path).run().period.energy == approx(7.85 / 0.5 * 10, rel=1e-3)


def test_only_pipes_and_reservoirs_are_plain():
    assert opened(CLEAN).is_plain
    for name in ("empty_tank", "emitter_on_a_hill", "power_pump", "reversed_pbv"):
        assert not opened(FAULTS / f"{name}.inp").is_plain


def test_a_quick_record_has_the_tanks():
    model = opened(EVERYTHING)
    period, tank = model.run(quick=True).period, model.project.node_index["Tower"]
    last = period.demand[-1, period.demand_nodes.tolist().index(tank)]
    assert last == model.project.values(Node.DEMAND)[tank]


@pytest.mark.parametrize("version", ["2.2", "2.3"])
def test_public_models_pass(test_data, version):
    names = "BWSN_Network_1 Richmond_standard ky10 vitens_valves vitens_pump 2PRVs-aquis Red1_SI"
    paths = [test_data / f"corpus/epanet/{name}.inp" for name in names.split()]
    for path in [
        *paths,
        test_data / "corpus/epanet/CTOWN.INP",
        *test_data.glob("benchmarks/*/*.inp"),
    ]:
        with opened(path, prefer=version) as model:
            run = model.run()
        assert not run.faults and not run.period.halted, path


def written(tmp_path, text):
    path = tmp_path / "model.inp"
    path.write_text(f"{text}\n[OPTIONS]\nUNITS LPS\n[TIMES]\nDURATION 2\n")
    return path


def test_a_node_that_is_cut_off_at_one_step_hides_no_loss_of_water_at_another(tmp_path):
    text = (
        "[JUNCTIONS]\nA 0 5\nB 0 5\n[RESERVOIRS]\nR 50\n"
        "[PIPES]\na R A 100 200 100\nb A B 100 200 100\n[CONTROLS]\nLINK b CLOSED AT TIME 2"
    )
    engine = Engine(opened(written(tmp_path, text)).project)
    period = engine.recorder.record()
    assert faults(engine, period) == {(Kind.CUT_OFF, "b")}
    demand = period.demand.copy()
    demand[0, engine.project.node_index["A"]] += 1e-3
    assert faults(engine, period, demand=demand) == {(Kind.CUT_OFF, "b"), (Kind.CONTINUITY, "A")}


def test_a_tank_with_no_link_is_sound(tmp_path):
    text = (
        "[JUNCTIONS]\nA 0 5\n[RESERVOIRS]\nR 50\n[TANKS]\nT 20 1 0 2 5 0\n"
        "[PIPES]\na R A 100 200 100"
    )
    with opened(written(tmp_path, text)) as model:
        assert model.run(quick=True).findings == ()
