"""`qanat simulate`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from qanat.cli import options
from qanat.cli.console import finish, noting
from qanat.cli.flags import takes
from qanat.cli.progress import showing_progress


@takes(options.NO_SEARCH)
def simulate(
    model: Annotated[Path, Argument(metavar="MODEL.inp", help="An EPANET or SWMM file.")],
    out: options.Out = options.DEFAULT_OUT,
    crs: options.Crs = None,
    **_: Any,
) -> None:
    """Run a model in its engine, and write its results as tables."""
    from qanat.gis.api import with_crs
    from qanat.study import engines

    with showing_progress("simulating"), noting():
        result = engines.simulate(with_crs(engines.read_network(model), crs))
    finish(result, out)
