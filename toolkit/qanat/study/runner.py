"""Running a study file of any kind."""

import importlib
import threading
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import ModuleType
from typing import Any

from qanat.core.errors import InputError, located, require_choice
from qanat.core.inputs import Seconds, takes_units
from qanat.core.notices import notify, recorded
from qanat.io.files import PathLike
from qanat.optimize import Progress, Search
from qanat.results import Result, with_notes
from qanat.study.schema import Origin, Study, read_toml, validate

#: Each kind has a module here with its `SCHEMA`, `solve(study, job)` and perhaps `check`.
KINDS = ("pipes", "sewer", "surge", "canal", "whatif")
_RESUMABLE = ("sewer", "whatif")


@dataclass(frozen=True, kw_only=True)
class Job:
    """How to run a study, as opposed to what it asks."""

    method: str = "auto"
    search: Search = field(default_factory=Search)
    #: Where a long study keeps its checkpoint or streams its rows.
    out: Path | None = None
    #: Whether to continue from what `out` holds.
    resume: bool = False

    def refuse_method(self, kind: str) -> None:
        """For a kind of study that searches for nothing."""
        if self.method != "auto":
            raise InputError(f"a {kind} study has no method to choose", hint="Leave the method out")


@takes_units
def run(
    study: PathLike,
    *,
    method: str | None = None,
    seed: int | None = None,
    time_limit: Seconds | None = None,
    evaluations: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    callback: Callable[[Progress], None] | None = None,
    cancel: threading.Event | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    crs: str | None = None,
) -> Result:
    """Run a study file of any kind. The arguments override its `[search]` table.

    Parameters
    ----------
    study : path
        The TOML file.
    method : str, optional
        The method; by default `auto`, which chooses one that suits the problem.
    seed, evaluations, workers, executor, callback, cancel : optional
        As for `Search`.
    time_limit : float or str, optional
        The time after which the best design so far is delivered, in s.
    out : path, optional
        The folder in which a sewer or what-if study keeps its progress.
    resume : bool
        Whether to continue from what `out` holds.
    crs : str, optional
        The reference system of the network's coordinates, such as `"EPSG:32639"`, in place of the
        study's own key. With it, `save` writes GIS layers.

    Returns
    -------
    Result
        The result of the study's kind. To write its files, pass it to `save`.
    """
    overrides: dict[str, Any] = {
        "method": method,
        "seed": seed,
        "time_limit": time_limit,
        "evaluations": evaluations,
        "workers": workers,
    }
    path = Path(study)
    origin = Origin(path, [path])
    with recorded() as notices:
        module, parsed = build(_with_crs(read_toml(path), crs), origin)
        if resume and parsed.kind not in _RESUMABLE:
            problem = f"a {parsed.kind} study keeps no checkpoint to resume from"
            raise InputError(problem, file=path, hint="Leave out resume (--resume)")
        if resume and out is None:
            raise InputError("there is nothing to resume from", hint="Give the folder as out")
        settings: dict[str, Any] = dict(parsed.search)
        settings |= {name: value for name, value in overrides.items() if value is not None}
        with located(path):
            job = Job(
                method=settings.pop("method", "auto"),
                search=Search(**settings, executor=executor, callback=callback, cancel=cancel),
                out=None if out is None else Path(out),
                resume=resume,
            )
            result: Result = module.solve(parsed, job)
    return with_notes(replace(result, inputs=(*origin.inputs, *result.inputs)), notices)


def verify(study: Path, design: Path | None, crs: str | None = None) -> Result:
    """Check a design, or else the study's network as it stands, against the study's limits."""
    origin = Origin(study, [study])
    module, parsed = build(_with_crs(read_toml(study), crs), origin)
    if not hasattr(module, "check"):
        problem = f"only pipes and sewers are verified, and this is a {parsed.kind} study"
        raise InputError(problem, file=study, place="key kind", hint="Use qanat run")
    with located(study):
        result: Result = module.check(parsed, design)
    return replace(result, inputs=(*origin.inputs, *result.inputs))


def _with_crs(content: dict[str, Any], crs: str | None) -> dict[str, Any]:
    if crs is not None and content.get("kind") == "canal":
        notify("A canal study has no coordinates, so crs is not used.")
    elif crs is not None:
        content["crs"] = crs
    return content


def build(content: dict[str, Any], origin: Origin | None = None) -> tuple[ModuleType, Study]:
    """The module that solves a study's kind, and the study. Without `origin` it has no file."""
    origin = origin or Origin()
    kind = content.get("kind")
    problem = "this key is missing" if kind is None else f"unknown kind {kind!r}"
    require_choice(kind, KINDS, problem, file=origin.path, place="key kind")
    module = importlib.import_module(f"qanat.study.{kind}")
    return module, validate(module.SCHEMA, content, origin)
