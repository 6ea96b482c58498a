"""`qanat verify`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from qanat.cli import options
from qanat.cli.console import finish, noting
from qanat.cli.design import FLAGS as DESIGN_FLAGS
from qanat.cli.design import study_of_model
from qanat.cli.flags import takes
from qanat.core.errors import InputError

#: What a design may change is not asked here, except whether the pipes of a sewer are all new.
FLAGS = tuple(
    flag
    for flag in DESIGN_FLAGS
    if not flag.key.startswith("decisions.") or flag.key == "decisions.replace_all"
)


@takes(FLAGS, options.NO_SEARCH)
def verify(
    file: Annotated[
        Path, Argument(metavar="NET.inp|STUDY.toml", help="A model, or a pipes or sewer study.")
    ],
    design: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="The design: an .inp file, or for a sewer a table such as design.csv. By default "
            "the model is checked as it stands.",
        ),
    ] = None,
    catalog: Annotated[
        Path | None, Option(metavar="CSV", help="A price list, to price and rate the pipes.")
    ] = None,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Folder for the results; by default qanat-out/verified."),
    ] = None,
    **given: Any,
) -> None:
    """Check a given design against the limits.

    None of its pipes is changed.
    """
    from qanat.study import runner

    with noting():
        if file.suffix.lower() == ".toml":
            crs, given["crs"] = given["crs"], None
            flags = [str(flag) for flag in FLAGS if given[flag.parameter] is not None]
            if flags or catalog:
                problem = f"{flags[0] if flags else '--catalog'} is for a model without a study"
                raise InputError(problem, file=file, hint="Give it in the study file instead")
            result = runner.verify(file, design, crs)
        else:
            module, study = study_of_model(file, catalog, given)
            result = module.check(study, design)
    # The design to check is often the one in qanat-out, which must stay as it is.
    finish(result, out or options.DEFAULT_OUT / "verified")
