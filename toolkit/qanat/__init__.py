"""Least-cost design of water systems, verified in EPANET and SWMM.

Each problem has its package: `pipes`, `sewer`, `surge`, `canal` and `whatif`. Everything loads when
it is first used, so that importing qanat is quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from qanat import canal, epanet, optimize, pipes, report, sewer, surge, swmm, whatif
    from qanat.constraints import Inequality
    from qanat.core.errors import EngineError, InputError, QanatError, QanatWarning
    from qanat.core.units import to_si
    from qanat.gis.spec import Layers
    from qanat.io.catalog import Catalog, read_catalog
    from qanat.optimize import Search
    from qanat.results import Cause, Check, Design, Result
    from qanat.study.channels import canal_to_swmm
    from qanat.study.comparison import Comparison, compare
    from qanat.study.engines import read_network, write_network
    from qanat.study.layers import read_layers
    from qanat.study.output import save
    from qanat.study.runner import run
    from qanat.study.saved import SavedResult, load

__version__ = "0.1.0"

__all__ = [
    "Catalog", "Cause", "Check", "Comparison", "Design", "EngineError", "Inequality", "InputError",
    "Layers", "QanatError", "QanatWarning", "Result", "SavedResult", "Search", "canal",
    "canal_to_swmm", "compare", "epanet", "load", "optimize", "pipes", "read_catalog",
    "read_layers", "read_network", "report", "run", "save", "sewer", "surge", "swmm", "to_si",
    "whatif", "write_network",
]  # fmt: skip

_HOMES = {
    "constraints": ("Inequality",),
    "gis.spec": ("Layers",),
    "io.catalog": ("Catalog", "read_catalog"),
    "core.errors": ("EngineError", "InputError", "QanatError", "QanatWarning"),
    "optimize": ("Search",),
    "results": ("Cause", "Check", "Design", "Result"),
    "study.channels": ("canal_to_swmm",),
    "study.comparison": ("Comparison", "compare"),
    "study.engines": ("read_network", "write_network"),
    "study.layers": ("read_layers",),
    "study.output": ("save",),
    "study.runner": ("run",),
    "study.saved": ("SavedResult", "load"),
    "core.units": ("to_si",),
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'qanat' has no attribute {name!r}")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"qanat.{home}"), name)
    return importlib.import_module(f"qanat.{name}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
