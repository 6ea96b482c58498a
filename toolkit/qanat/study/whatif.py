"""Study files of kind `whatif`."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import networkx as nx

from qanat import whatif
from qanat.core.errors import InputError
from qanat.core.inputs import Input
from qanat.gis.api import with_crs
from qanat.study.networks import HydraulicsTable, NetworkStudy, load_pipe_network
from qanat.study.runner import Job
from qanat.whatif.runner import load
from qanat.whatif.scenarios.from_study import from_study


@dataclass(frozen=True)
class _ScenarioTable(Input):
    """A `[[scenario]]` table. Its other keys are changes, which check their own values."""

    name: str = ""
    samples: int | None = None
    other_keys: Mapping[str, Any] = field(default_factory=dict, metadata={"study": False})


@dataclass(frozen=True, kw_only=True)
class WhatIfStudy(NetworkStudy):
    """A model, and the scenarios to run on it."""

    limits: whatif.Limits | None = None
    period: bool = False
    at: float | str | None = None
    groups: Mapping[str, Sequence[Hashable]] = field(default_factory=dict)
    scenario: Sequence[_ScenarioTable] = ()
    #: A table of further scenarios.
    scenarios: Path | None = None


SCHEMA = WhatIfStudy


def solve(study: WhatIfStudy, job: Job) -> whatif.WhatIf:
    """Run the study's scenarios."""
    job.refuse_method("what-if")
    families = [
        from_study(f"scenario[{n}]", each.name, each.samples, each.other_keys, job.search.seed)
        for n, each in enumerate(study.scenario, 1)
    ]
    if study.scenarios is not None:
        families.append(whatif.read_scenarios(study.scenarios))
    if not families:
        raise InputError("the study has no scenarios", hint="Add a [[scenario]] table")
    return whatif.run(
        _network(study),
        families,
        study.limits,
        period=study.period,
        at=study.at,
        groups=study.groups,
        search=job.search,
        out=job.out,
        resume=job.resume,
    )


def _network(study: WhatIfStudy) -> nx.MultiDiGraph:
    if isinstance(study.network, Path) and study.hydraulics == HydraulicsTable():
        return with_crs(load(study.network), study.crs)
    return load_pipe_network(study)
