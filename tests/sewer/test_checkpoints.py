"""`release/` holds checkpoints of format 1, and the designs of the same searches left to finish."""

from pathlib import Path

import pytest

from qanat import sewer
from qanat.core.errors import InputError, QanatWarning
from tests.sewer.helpers import CATALOG, new_design, quick
from tests.swmm.helpers import STREET, save

RELEASE = Path(__file__).with_name("release")


def resume(name, checkpoint, **options):
    options |= {"checkpoint": checkpoint, "resume": True}
    if name == "retrofit":
        options |= {"replace_all": True, "surcharge_method": "slot", "search": quick(14)}
        return sewer.design(save(checkpoint.parent, STREET), CATALOG, **options)
    limits = {"max_excavation": 4.0, "min_velocity": 0.6, "max_velocity": 4.0}
    return new_design(pumps=True, limits=limits, search=quick(45), **options)


# The retrofit has five evaluations left. One is at fine steps, which takes two runs.
@pytest.mark.parametrize(
    ("name", "cut", "runs_left"), [("new_design", 0, 10), ("new_design", 7, 11), ("retrofit", 0, 6)]
)
def test_a_checkpoint_of_format_1_resumes(name, cut, runs_left, runs, tmp_path):
    # A kill may come in the middle of a record.
    data = (RELEASE / f"{name}.bin").read_bytes()
    (checkpoint := tmp_path / "checkpoint.bin").write_bytes(data[: len(data) - cut])
    design = resume(name, checkpoint)
    assert len(runs) == runs_left
    assert design.files()["design.inp"] == (RELEASE / f"{name}.inp").read_bytes()
    assert not list(tmp_path.glob("checkpoint*"))


def test_one_of_another_study_is_refused_and_can_still_be_resumed(runs, tmp_path):
    (checkpoint := tmp_path / "checkpoint.bin").write_bytes((RELEASE / "retrofit.bin").read_bytes())
    with pytest.raises(InputError, match="another study"):
        resume("new_design", checkpoint)
    resume("retrofit", checkpoint)
    assert len(runs) == 6


def test_one_whose_runs_were_of_another_length_is_kept_and_not_relied_on(tmp_path):
    data = (RELEASE / "retrofit.bin").read_bytes()
    (checkpoint := tmp_path / "checkpoint.bin").write_bytes(data)
    path = save(tmp_path, STREET.replace("0:50", "0:12"))
    options = {"replace_all": True, "search": quick(4), "checkpoint": checkpoint, "resume": True}
    with pytest.warns(QanatWarning, match="starts afresh"):
        assert sewer.design(path, CATALOG, **options).feasible
    assert (tmp_path / "checkpoint.bin.old").read_bytes() == data
