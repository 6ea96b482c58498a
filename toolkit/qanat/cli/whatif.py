"""`qanat whatif`."""

from functools import reduce
from operator import mul
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from qanat.cli import options
from qanat.cli.console import finish, search_settings
from qanat.cli.flags import takes
from qanat.core.errors import InputError, located

Amount = str | None
_BUDGET = {
    "time_limit": Annotated[
        Amount, Option(metavar="SECONDS", help="Stop after this time; a later run goes on.")
    ],
    "evaluations": Annotated[
        int | None, Option(metavar="N", min=1, help="Stop after this many scenarios.")
    ],
}


@takes(options.SEARCH | _BUDGET)
def whatif(
    network: Annotated[Path, Argument(metavar="NET.inp", help="An EPANET or SWMM model.")],
    close_each_pipe: Annotated[
        bool, Option("--close-each-pipe", help="Close each pipe or conduit in turn.")
    ] = False,
    fire_flow: Annotated[
        bool, Option("--fire-flow", help="Find the available fire flow at each junction.")
    ] = False,
    needed_flow: Annotated[
        Amount, Option(metavar="Q", help="The fire flow that is needed, to report shortfalls.")
    ] = None,
    hydrant_openings: Annotated[
        int | None, Option(metavar="N", min=1, help="Draw N sets of open irrigation hydrants.")
    ] = None,
    probability: Annotated[
        Amount, Option(metavar="P", help="The chance that a hydrant is open.")
    ] = None,
    scale_demand: Annotated[
        Amount, Option(metavar="F,F...", help="Multiply all demand by each factor.")
    ] = None,
    scale_rain: Annotated[
        Amount, Option(metavar="F,F...", help="Multiply all rain by each factor.")
    ] = None,
    scenarios: Annotated[
        Path | None, Option(metavar="CSV", help="A table of scenarios, a row for each change.")
    ] = None,
    min_pressure: Annotated[
        Amount,
        Option(
            metavar="P", help="The pressure for full service; by default the model's, or 20 psi."
        ),
    ] = None,
    period: Annotated[
        bool, Option("--period", help="Simulate the model's whole period, not one instant.")
    ] = False,
    at: Annotated[
        Amount,
        Option(metavar="TIME", help='The instant, such as "18 h" or peak; by default the start.'),
    ] = None,
    out: options.Out = options.DEFAULT_OUT,
    method: options.Ignored = None,
    resume: options.Resume = False,
    crs: options.Crs = None,
    **given: Any,
) -> None:
    """Rank scenarios against a model as it is. Several studies are run in every combination."""
    from qanat import whatif
    from qanat.gis.api import with_crs
    from qanat.optimize import Search
    from qanat.whatif.runner import load

    for flag, value, owner, has_owner in (
        ("--needed-flow", needed_flow, "--fire-flow", fire_flow),
        ("--probability", probability, "--hydrant-openings", hydrant_openings),
        ("--hydrant-openings", hydrant_openings, "--probability", probability),
    ):
        if value is not None and not has_owner:
            raise InputError(f"{flag} needs {owner}", hint="Add it")
    studies = []
    for flag, factors, change in (
        ("--scale-demand", scale_demand, whatif.ScaleDemand),
        ("--scale-rain", scale_rain, whatif.ScaleRain),
    ):
        if factors is not None:
            values = [options.quantity(flag, factor, "number") for factor in factors.split(",")]
            studies.append(whatif.sweep(change, factor=values))
    if hydrant_openings:
        chance = options.quantity("--probability", probability, "number")
        studies.append(
            whatif.hydrant_openings(hydrant_openings, probability=chance, seed=given["seed"] or 0)
        )
    if close_each_pipe:
        studies.append(whatif.close_each_pipe())
    if fire_flow:
        studies.append(
            whatif.fire_flow(flow=options.quantity("--needed-flow", needed_flow, "flow"))
        )
    if not (studies or scenarios):
        hint = "Add --close-each-pipe, or another study that `qanat whatif --help` lists"
        raise InputError("no scenarios were asked for", hint=hint)
    limits = whatif.Limits(
        min_pressure=options.quantity("--min-pressure", min_pressure, "pressure")
    )
    with (
        search_settings(given) as settings,
        located(scenarios),
    ):
        if scenarios:
            studies.insert(0, whatif.read_scenarios(scenarios))
        result = whatif.run(
            network if crs is None else with_crs(load(network), crs),
            reduce(mul, studies),
            limits,
            period=period,
            at=at,
            search=Search(**settings),
            out=out,
            resume=resume,
        )
    finish(result, out)
