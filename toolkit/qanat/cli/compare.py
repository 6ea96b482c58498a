"""`qanat compare`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from qanat.cli import options
from qanat.cli.console import finish, search_settings
from qanat.cli.flags import takes


@takes(options.SEARCH)
def compare(
    study: Annotated[Path, Argument(metavar="STUDY.toml", help="A pipes, sewer or canal study.")],
    methods: Annotated[
        list[str] | None,
        Option(
            "--methods",
            "--method",
            metavar="NAMES",
            help="Separated by commas; by default all that apply.",
        ),
    ] = None,
    out: options.Out = options.DEFAULT_OUT,
    crs: options.Crs = None,
    **given: Any,
) -> None:
    """Run one study by several methods, and compare the costs."""
    from qanat.core.units import cost_decimals, show_cost
    from qanat.study import comparison

    names = options.names(",".join(methods or ()))
    with search_settings(given) as settings:
        result = comparison.compare(study, names, crs=crs, **settings)
    print(f"{'method':<22}{'cost':>17}{'extra':>9}{'seconds':>9}  verdict")
    decimals = cost_decimals(result.table["cost"].max())
    for method, row in result.table.iterrows():
        verdict = "valid" if row.feasible else f"fails {row.violation}"
        figures = (
            f"{show_cost(row.cost, decimals):>17}{row.extra_percent:>8.1f}%{row.seconds:>9.1f}"
        )
        print(f"{method:<22}{figures}  {verdict}")
    finish(result, out)
