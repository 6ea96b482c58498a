"""`qanat run`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from qanat.cli import options
from qanat.cli.console import finish, search_settings
from qanat.cli.flags import takes


@takes(options.SEARCH)
def run(
    study: Annotated[Path, Argument(metavar="STUDY.toml", help="The study file.")],
    out: options.Out = options.DEFAULT_OUT,
    method: options.Method = None,
    resume: options.Resume = False,
    crs: options.Crs = None,
    **given: Any,
) -> None:
    """Run a study file: pipes, sewer, surge, canal or whatif."""
    from qanat.study import runner

    with search_settings(given) as settings:
        result = runner.run(study, method=method, out=out, resume=resume, crs=crs, **settings)
    finish(result, out)
