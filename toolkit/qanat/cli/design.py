"""`qanat design`."""

from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any

from typer import Argument, Option

from qanat.cli import options
from qanat.cli.console import finish, search_settings
from qanat.cli.flags import Flag, as_study, naming, takes
from qanat.core.errors import InputError

_EITHER = (
    Flag("limits.min_velocity", "V", 'Minimum velocity, in m/s or as "2 ft/s".'),
    Flag("limits.max_velocity", "V", "Maximum velocity."),
    Flag("decisions.pipes", "IDS", "Size only these pipes, separated by commas.", is_list=True),
    Flag("crs", "EPSG:N", options.CRS_HELP),
)
_EPANET = (
    Flag("limits.min_pressure", "P", 'EPANET: minimum pressure, in metres or as "40 psi".'),
    Flag("limits.max_pressure", "P", "EPANET: maximum pressure."),
    Flag("limits.surge_margin", "P", "EPANET: what ratings must cover beyond the static pressure."),
    Flag(
        "limits.pressure_at", "all|demand", "EPANET: the junctions at which pressure limits hold."
    ),
    Flag(
        "limits.exempt_nodes",
        "IDS",
        "EPANET: junctions without pressure limits.",
        name="--exempt",
        is_list=True,
    ),
    Flag("limits.no_worse", "", "EPANET: where the model misses a limit, hold what it has now."),
    Flag("limits.tank_recovery", "H|off", "EPANET: how far tanks may end low; by default 0.1 m."),
    Flag("limits.allow_warnings", "pump,valve", "EPANET: the warnings to accept.", is_list=True),
    Flag("demand_factor", "F", "EPANET: multiply every demand, for growth."),
    Flag(
        "decisions.actions",
        "NAMES",
        "EPANET: some of keep,replace,duplicate,line,omit; by default replace.",
        is_list=True,
    ),
)
_SWMM = (
    Flag("limits.min_freeboard", "H", "SWMM: water level below the rim."),
    Flag("limits.min_cover", "H", "SWMM: ground above a resized pipe."),
    Flag("limits.max_depth_ratio", "R", "SWMM: peak depth over diameter."),
    Flag("decisions.locked", "IDS", "SWMM: leave these pipes.", name="--lock", is_list=True),
    Flag("decisions.replace_all", "", "SWMM: price every pipe as new; keeping one is not free."),
    Flag("hydraulics.surcharge_method", "NAME", "SWMM: slot, extran or both; by default its own."),
    Flag("scale_rain", "F", "SWMM: multiply the rain and the inflow hydrographs."),
    Flag("limits.telescoping", "", "SWMM: let no new pipe drain into a smaller one."),
    Flag("limits.max_outflow", "Q|existing", "SWMM: peak flow at each outfall."),
    Flag("limits.allow_flooding", "IDS", "SWMM: nodes that may flood.", is_list=True),
    Flag("limits.max_flood_volume", "V", "SWMM: the total volume that may flood."),
    Flag("hydraulics.sealed", "IDS", "SWMM: nodes whose surcharge depth is real.", is_list=True),
    Flag("limits.max_continuity_error", "SHARE", "SWMM: water lost or made up; by default 0.05."),
)
FLAGS = (*_EITHER, *_EPANET, *_SWMM)
#: For each engine: its kind of study, the flags that it refuses, and why.
_ENGINES = {
    "epanet": ("pipes", _SWMM, "is for SWMM models, and this is an EPANET model"),
    "swmm": ("sewer", _EPANET, "is for EPANET models, and does not apply to a sewer"),
}


@takes(FLAGS, options.SEARCH)
def design(
    network: Annotated[Path, Argument(metavar="NET.inp", help="An EPANET or SWMM file.")],
    catalog: Annotated[Path, Option(metavar="CSV", help="The pipes on sale, and their prices.")],
    out: options.Out = options.DEFAULT_OUT,
    method: options.Method = None,
    resume: options.Resume = False,
    **given: Any,
) -> None:
    """Size the pipes of an EPANET or SWMM model.

    The flags take the place of a study file.
    """
    from qanat.io.files import refuse_overwrite
    from qanat.optimize import Search
    from qanat.study.runner import Job

    # Now, and not when the search is over.
    refuse_overwrite(out / "design.inp", [network])
    module, study = study_of_model(network, catalog, given)
    if resume and study.kind == "pipes":
        problem = "--resume is for SWMM models, and this is an EPANET model"
        raise InputError(problem, file=network, hint="Leave it out")
    with search_settings(given) as settings:
        job = Job(method=method or "auto", search=Search(**settings), out=out, resume=resume)
        result = module.solve(study, job)
    finish(result, out)


def study_of_model(
    network: Path, catalog: Path | None, given: Mapping[str, Any]
) -> tuple[ModuleType, Any]:
    """The study that a model and the flags state, and the module that solves it."""
    from qanat.io.inp.kinds import detect
    from qanat.study.runner import build

    kind, foreign, reason = _ENGINES[detect(network)]
    for flag in foreign:
        if given.get(flag.parameter) is not None:
            raise InputError(f"{flag} {reason}", file=network, hint="Leave it out")
    content = {"kind": kind, "network": str(network)} | as_study(FLAGS, given)
    if catalog is not None:
        content["catalog"] = str(catalog)
    with naming(FLAGS):
        return build(content)
