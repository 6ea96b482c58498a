"""A sewer search's assessments in the checkpoint store, and which study they are of."""

import hashlib
import struct
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from qanat.core.errors import InputError
from qanat.core.notices import notify
from qanat.io.files import read_bytes, write_atomic
from qanat.optimize.checkpoint import Checkpoint
from qanat.sewer.evaluator import SewerEvaluator
from qanat.sewer.limits import Limits
from qanat.sewer.problem import DesignProblem, SewerAssessment
from qanat.sewer.runs import Fidelity

CHECKPOINT = "checkpoint.bin"

#: How many fields `Limits` had in format 1.
_FIRST_LIMITS = 12
_COLUMNS = ("key", "cost", "excess", "worst", "diagnostics")
#: Format 1 is this line, a line with the fingerprint, and records. Each has a key, a cost, the
#: worst pipe and two counts, followed by that many excesses and diagnostics of four bytes.
_FORMAT_1, _RECORD_1 = b"qanat sewer checkpoint 1\n", struct.Struct("<16sdIII")


@contextmanager
def checkpointed(evaluator: SewerEvaluator, path: Path, *, resume: bool) -> Iterator[None]:
    """Keep the evaluator's answers in a file, which is deleted when the search is complete."""
    fingerprint = _fingerprint(evaluator.state)
    format_1 = _upgrade(path, resume=resume) if path.is_file() else None
    with closing(Checkpoint(path)) as checkpoint:
        if resume and not checkpoint.fingerprint:
            notify(f"{path}: there is no checkpoint, so the search starts afresh")
        elif resume and checkpoint.fingerprint != fingerprint:
            if format_1 is None or not _starts_alike(checkpoint, evaluator):
                problem = "this checkpoint is of another study, or of another version of qanat"
                raise InputError(problem, file=path, hint="Run without resuming")
            write_atomic(kept := path.with_name(f"{path.name}.old"), format_1)
            notify(
                f"{path}: this checkpoint was made with other limits, or by a version of qanat "
                "that ran this model otherwise. Its results cannot be relied on, so the search "
                f"starts afresh. It is kept as {kept.name}"
            )
        if not resume or checkpoint.fingerprint != fingerprint:
            checkpoint.reset(fingerprint, _COLUMNS)
        evaluator.use_checkpoint(checkpoint, _to_row, _from_row)
        yield
    if not evaluator.tracker.interrupted:
        path.unlink(missing_ok=True)


def _starts_alike(checkpoint: Checkpoint, evaluator: SewerEvaluator) -> bool:
    """Whether a checkpoint's search began with this problem's reference design."""
    keys = [key for key, *_ in checkpoint.rows()]
    return any(keys[:1] == [evaluator.key(evaluator.state.reference, each)] for each in Fidelity)


def _to_row(assessed: SewerAssessment) -> tuple[float, bytes, int, bytes]:
    return assessed.cost, assessed.excess.tobytes(), assessed.worst, assessed.diagnostics.tobytes()


def _from_row(cost: float, excess: bytes, worst: int, diagnostics: bytes) -> SewerAssessment:
    return SewerAssessment(
        cost, np.frombuffer(excess, "f4"), worst, np.frombuffer(diagnostics, "f4")
    )


def _upgrade(path: Path, *, resume: bool) -> bytes | None:
    """Move the whole records of a format 1 file into the store, and return that file."""
    original = data = read_bytes(path, max_bytes=2**34)
    if not data.startswith(_FORMAT_1):
        return None
    fingerprint, _, data = data.removeprefix(_FORMAT_1).partition(b"\n")
    with closing(Checkpoint(new := path.with_name(f"{path.name}.new"))) as checkpoint:
        checkpoint.reset(fingerprint.decode(errors="replace"), _COLUMNS)
        end = 0
        while resume and (start := end + _RECORD_1.size) <= len(data):
            key, cost, worst, excesses, diagnostics = _RECORD_1.unpack_from(data, end)
            middle = start + 4 * excesses
            if (end := middle + 4 * diagnostics) <= len(data):
                row = (key, cost, data[start:middle], worst, data[middle:end])
                checkpoint.append([row], lazily=True)
    new.replace(path)
    return original


def _fingerprint(problem: DesignProblem[Any]) -> str:
    """A digest of the model, the limits and the prices, as a spread of designs shows them."""
    digest = hashlib.sha256(_limits_text(problem.limits).encode())
    lower, span = problem.lower, problem.upper - problem.lower
    samples = [problem.decode(lower + share * span) for share in np.linspace(0, 1, 41)]
    for design in (problem.reference, *samples):
        digest.update(np.append(design, problem.cost(problem.solution(design))).tobytes())
    for case in problem.cases:
        model = problem.model(problem.reference, case, Fidelity.FULL)
        for data in (model.data, *model.files.values()):
            digest.update(data)
    digest.update(problem.prices.costs.of_pump_station(np.geomspace(0.01, 100, 9)).tobytes())
    digest.update(problem.prices.sizes.roughness.tobytes())
    # A user's function cannot be compared, but what it makes of some designs can.
    for design in (problem.reference, samples[20], samples[-1]) if problem.has_user_terms else ():
        assessed = problem.assess(design, Fidelity.COARSE)
        digest.update(np.append(assessed.excess, assessed.cost).tobytes())
    return digest.hexdigest()


def _limits_text(limits: Limits) -> str:
    """Their `repr` without any later limit that is not set, so that older checkpoints match."""
    values = [(each, getattr(limits, each.name)) for each in fields(limits)]
    later = [pair for pair in values[_FIRST_LIMITS:] if pair[1] != pair[0].default]
    return f"Limits({', '.join(f'{f.name}={v!r}' for f, v in values[:_FIRST_LIMITS] + later)})"
