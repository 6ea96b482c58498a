"""`qanat verify`, and the flags that it shares with `qanat design`."""

import json
from pathlib import Path

import pytest

import qanat
from tests.swmm.helpers import STREET

NETWORK = """[JUNCTIONS]
A 10 20
B 25 15
HILL 55 0
[RESERVOIRS]
R 70
[PIPES]
1 R A 900 200 130
2 A B 600 150 130
3 A HILL 100 100 130
[OPTIONS]
Units LPS
"""
#: R feeds the town through a narrow main, so the tank falls for four hours.
TANK = """[JUNCTIONS]
A 0 20
[RESERVOIRS]
R 41
[TANKS]
T 35 5 0 6 20 0
[PIPES]
1 R A 900 100 130
2 T A 100 200 130
[TIMES]
Duration 4:00
[OPTIONS]
Units LPS
"""
FILES = {
    "net.inp": NETWORK,
    "tank.inp": TANK,
    "street.inp": STREET,
    "pipes.csv": "diameter_mm,cost_per_m\n100,10\n150,18\n200,30\n250,45\n",
    "sewers.csv": "diameter_mm,cost_per_m\n300,30\n500,62\n800,130\n",
}
DESIGN = ("design", "net.inp", "--catalog", "pipes.csv", "--workers", 1)


def pressure_at_b(factor=1.0):
    """By Hazen-Williams."""
    pipes = ((900, 0.035, 0.2), (600, 0.015, 0.15))
    losses = (10.667 * length * (factor * q / 130) ** 1.852 / d**4.871 for length, q, d in pipes)
    return 70 - sum(losses) - 25


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.setattr("qanat.study.output._report", lambda result: {})
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)


def verdict():
    return qanat.load("qanat-out/verified")


def test_a_model_is_checked_as_it_stands(cli):
    status, out, _ = cli("verify", "net.inp", "--min-pressure", 20)
    assert (status, "min_pressure at node HILL" in out) == (3, True)
    assert out.startswith("The design is not valid\n")
    assert cli("verify", "net.inp", "--min-pressure", 20, "--exempt", "HILL")[0] == 0
    twice = ("--exempt", "HILL", "--exempt", "A")
    assert cli("verify", "net.inp", "--min-pressure", 20, *twice)[0] == 0
    assert verdict().margins[0].value == pytest.approx(pressure_at_b(), abs=0.01)
    assert (verdict().method, verdict().cost) == ("given", 0)
    assert Path("qanat-out/verified/design.inp").read_text() == NETWORK


def test_a_catalogue_prices_it(cli):
    assert cli("verify", "net.inp", "--catalog", "pipes.csv")[0] == 0
    assert verdict().cost == 900 * 30 + 600 * 18 + 100 * 10


@pytest.mark.parametrize(
    ("flags", "status"),
    [
        (("--pressure-at", "demand"), 0),
        (("--no-worse",), 0),
        (("--pressure-at", "demand", "--demand-factor", 1.3), 3),
        (("--no-worse", "--demand-factor", 1.1), 3),
        (("--allow-warnings", "pump,valve"), 3),
    ],
)
def test_the_limit_flags(cli, flags, status):
    assert pressure_at_b(1.3) < 32 < pressure_at_b(1.1)
    assert cli("verify", "net.inp", "--min-pressure", 32, *flags)[0] == status


def test_growth_is_applied_once_whether_or_not_the_design_has_it(cli):
    limits = ("--min-pressure", 29, "--exempt", "HILL", "--demand-factor", 1.3)
    assert cli(*DESIGN, *limits, "--actions", "keep,replace")[0] == 0
    designed = Path("qanat-out/design.inp").read_bytes()
    assert json.loads(Path("qanat-out/result.json").read_text())["cost"] == 0
    Path("own.inp").write_text(NETWORK)
    for design in ("qanat-out/design.inp", "own.inp"):
        assert cli("verify", "net.inp", "--design", design, *limits)[0] == 0
        assert verdict().margins[0].value == pytest.approx(pressure_at_b(1.3), abs=0.01)
    assert Path("qanat-out/design.inp").read_bytes() == designed


def test_no_worse_refers_to_the_network_before_the_design(cli):
    Path("own.inp").write_text(NETWORK.replace("900 200", "900 190"))
    flags = ("--design", "own.inp", "--min-pressure", 20, "--no-worse")
    assert cli("verify", "net.inp", *flags)[0] == 3
    assert [check.element for check in verdict().violations] == ["HILL"]


def test_a_design_with_less_demand_gets_a_notice(cli):
    Path("own.inp").write_text(NETWORK.replace("B 25 15", "B 25 5"))
    cli("verify", "net.inp", "--design", "own.inp")
    assert any("add up to 0.025 m3/s" in note for note in verdict().notes)


@pytest.mark.parametrize(("allowance", "status"), [("0.1", 3), ("0", 3), ("3 ft", 0), ("off", 0)])
def test_tank_recovery(cli, allowance, status):
    Path("wide.inp").write_text(TANK.replace("900 100", "900 300"))
    flags = ("--design", "tank.inp", "--tank-recovery", allowance)
    assert cli("verify", "wide.inp", *flags)[0] == status


def test_a_study_keeps_the_limits_of_its_tables(cli):
    Path("nodes.csv").write_text(
        "id,elevation,head,demand_lps,min_pressure\nR,,70,,\nA,10,,20,\nB,25,,15,40\nHILL,55,,0,\n"
    )
    Path("links.csv").write_text("id,from,to,length\n1,R,A,900\n2,A,B,600\n3,A,HILL,100\n")
    study = 'kind = "pipes"\nnetwork = { nodes = "nodes.csv", links = "links.csv" }\n'
    Path("study.toml").write_text(study + "demand_factor = 1.1\n[limits]\ntank_recovery = false\n")
    assert cli("verify", "study.toml", "--design", "net.inp")[0] == 3
    (check,) = verdict().violations
    assert (check.element, check.bound) == ("B", 40)
    assert check.value == pytest.approx(pressure_at_b(1.1), abs=0.01)
    status, _, error = cli("run", "study.toml")
    assert (status, "study.toml, key catalog: this key is missing" in error) == (2, True)


def test_a_sewer_floods_as_it_stands_and_not_with_a_wider_pipe(cli):
    status, out, _ = cli("verify", "street.inp")
    assert (status, "flooding at node" in out) == (3, True)
    Path("sizes.csv").write_text("id,diameter_mm\nP2,800\n")
    assert cli("verify", "street.inp", "--design", "sizes.csv", "--catalog", "sewers.csv")[0] == 0
    assert verdict().cost == 100 * 130
    Path("own.inp").write_text(STREET.replace("LAR  0.3", "LAR  0.8"))
    assert cli("verify", "street.inp", "--design", "own.inp")[0] == 0
    status, _, error = cli("verify", "street.inp", "--design", "own.inp", "--min-cover", 9)
    assert (status, "Give the design as a table" in error) == (2, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((*DESIGN, "--actions", "keep,replce"), "--actions: 'replce' does not fit. Did you mean"),
        ((*DESIGN, "--pressure-at", "demands"), "--pressure-at: 'demands' does not fit"),
        ((*DESIGN, "--demand-factor", 0), "--demand-factor is 0"),
        ((*DESIGN, "--tank-recovery", "of"), "--tank-recovery: 'of' is not a number"),
        ((*DESIGN, "--exempt", "HIL"), "Did you mean 'HILL'"),
        (("verify", "street.inp", "--no-worse"), "--no-worse is for EPANET models"),
        (("verify", "net.inp", "--min-cover", 1), "--min-cover is for SWMM models"),
        (("verify", "net.inp", "--design", "tank.inp"), "tank.inp: the design and the network"),
        (("verify", "net.inp", "--design", "street.inp"), "street.inp"),
        (("verify", "street.inp", "--design", "net.inp"), "net.inp"),
        (("verify", "net.inp", "--design", "none.inp"), "none.inp: no such file"),
        (("verify", "a.toml", "--no-worse"), "--no-worse is for a model without a study"),
    ],
)
def test_bad_input_exits_2(cli, arguments, message):
    status, _, error = cli(*arguments)
    assert status == 2
    assert message in error


def test_only_designs_of_networks_are_verified(cli, models):
    status, _, error = cli("verify", models / "canal" / "study.toml")
    assert (status, "only pipes and sewers" in error) == (2, True)
