"""`release/` holds checkpoints of qanat 0.1.0, and `release/second/` of the release after it."""

import shutil
import sqlite3
import threading
from contextlib import closing

import pandas as pd
import pytest

import qanat
from qanat import InputError, Search, whatif
from qanat.whatif.simulators.base import Simulator
from tests.whatif.release.studies import FOLDER, STUDIES, late_storm


def run(name, out, resume=True, **search):
    return whatif.run(**STUDIES[name], search=Search(workers=1, **search), out=out, resume=resume)


def stored(name):
    """The rows of a release's checkpoint, read without qanat."""
    with closing(sqlite3.connect(f"{(FOLDER / name).as_uri()}.sqlite?mode=ro", uri=True)) as file:
        [(header,)] = file.execute("SELECT columns FROM study")
        columns = [name.replace(";", ",") for name in header.replace(", ", "; ").split(",")]
        return pd.DataFrame(file.execute("SELECT * FROM rows"), columns=columns).set_index(
            "scenario"
        )


@pytest.fixture
def later_version(monkeypatch):
    monkeypatch.setattr(qanat, "__version__", "9.0.0")
    monkeypatch.setattr("importlib.metadata.version", lambda name: "9.0.0")


def assert_resumed(result, name):
    assert (result.evaluations, result.complete) == (1, True)
    assert any("qanat 0.1.0" in note for note in result.notes) == ("second" not in name)
    for scenario, row in stored(name).iterrows():
        assert dict(result.scenarios.loc[scenario, row.dropna().index]) == dict(row.dropna())


@pytest.mark.parametrize("name", STUDIES)
def test_checkpoints_of_the_first_release_resume(name, tmp_path, later_version):
    shutil.copy(FOLDER / f"{name}.sqlite", tmp_path / "scenarios.sqlite")
    assert_resumed(run(name, tmp_path), name)
    assert run(name, tmp_path).evaluations == 0


@pytest.mark.parametrize("name", [*STUDIES, "late"])
def test_checkpoints_of_the_second_release_resume(name, tmp_path, later_version):
    shutil.copy(FOLDER / f"second/{name}.sqlite", tmp_path / "scenarios.sqlite")
    study = STUDIES.get(name) or late_storm(tmp_path)
    result = whatif.run(**study, search=Search(workers=1), out=tmp_path, resume=True)
    assert_resumed(result, f"second/{name}")


@pytest.mark.parametrize("resume", [True, False])
def test_rows_of_runs_that_ended_during_the_storm_are_kept_without_a_rank(resume, tmp_path):
    search, out = Search(workers=1), tmp_path / "out"
    out.mkdir()
    shutil.copy(FOLDER / "late.sqlite", out / "scenarios.sqlite")
    whole = whatif.run(**late_storm(tmp_path, end="9:00"), search=search).scenarios
    old = stored("late")
    assert old.flooded_nodes["factor=0.2"] == 0 < whole.flooded_nodes["factor=0.2"]
    for evaluations, insist in ((1, resume), (0, True)):
        result = whatif.run(**late_storm(tmp_path), search=search, out=out, resume=insist)
        assert (result.evaluations, result.statuses) == (evaluations, {"ended early": 3, "ok": 1})
        assert any("may hide a flood" in note for note in result.notes)
        kept = result.scenarios.loc[old.index]
        assert kept["rank"].isna().all() and kept.detail.str.contains("may hide a flood").all()
        for scenario, row in old.drop(columns="status").iterrows():
            assert dict(kept.loc[scenario, row.dropna().index]) == dict(row.dropna())
        flood = result.scenarios.flood_volume_m3["factor=2"]
        assert flood == pytest.approx(whole.flood_volume_m3["factor=2"], rel=1e-3)


def test_rows_that_ended_early_go_to_no_other_model(tmp_path):
    shutil.copy(FOLDER / "late.sqlite", tmp_path / "scenarios.sqlite")
    with pytest.raises(InputError, match="another model"):
        whatif.run(**late_storm(tmp_path, end="1:10"), out=tmp_path, resume=True)


@pytest.mark.parametrize("name", ["period", "fire"])
def test_stored_rows_keep_their_meaning_when_columns_are_added(name, tmp_path, monkeypatch):
    def with_another_column(*arguments):
        simulator: Simulator = make(*arguments)
        simulator.columns, simulator.engine = ("new", *simulator.columns), "EPANET 9.0.0"
        return simulator

    make = whatif.runner._simulator
    monkeypatch.setattr(whatif.runner, "_simulator", with_another_column)
    shutil.copy(FOLDER / f"{name}.sqlite", tmp_path / "scenarios.sqlite")
    result = run(name, tmp_path)
    assert_resumed(result, name)
    assert result.scenarios["new"].isna().all()


def test_the_first_releases_rows_of_another_study_are_refused(tmp_path):
    shutil.copy(FOLDER / "period.sqlite", tmp_path / "scenarios.sqlite")
    with pytest.raises(InputError, match="another model"):
        run("fire", tmp_path)


def test_a_new_checkpoint_survives_an_upgrade(tmp_path, request):
    run("period", tmp_path, evaluations=3)
    request.getfixturevalue("later_version")
    result = run("period", tmp_path, resume=False)
    assert (result.evaluations, result.complete) == (1, True)
    assert not any("0.1.0" in note for note in result.notes)


def test_a_cancelled_study_delivers_its_rows_and_resumes(tmp_path):
    cancel = threading.Event()
    first = run("period", tmp_path, cancel=cancel, callback=lambda progress: cancel.set())
    assert (len(first.scenarios), first.complete) == (1, False)
    assert run("period", tmp_path).evaluations == 3
