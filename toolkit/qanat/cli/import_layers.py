"""`qanat import`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from qanat.cli import options
from qanat.cli.flags import Flag, as_study, naming, takes
from qanat.core.errors import InputError, require_choice

FLAGS = (
    Flag("network.nodes", "LAYER", "Points with ids, levels and demands."),
    Flag("network.sources", "LAYER", "Pipes: the reservoirs and tanks."),
    Flag("network.outfalls", "LAYER", "Sewer: the points where the water leaves."),
    Flag("network.customers", "LAYER", "Points whose demands go to the nearest pipe."),
    Flag("network.terrain", "TIF", "A GeoTIFF of ground levels."),
    Flag("network.terrain_unit", "m|ft", "The unit of its levels, if it states none."),
    Flag("network.tolerance", "D", "Join what is this near; by default 0.5 m."),
    Flag("network.demand_by_length", "Q", 'A total flow to share by length, such as "12 l/s".'),
    Flag("network.hydrograph", "CSV", "Sewer: the inflow that inflow_scale multiplies."),
    Flag("hydraulics.headloss", "NAME", "Pipes: the formula; by default hazen-williams."),
    Flag("crs", "EPSG:N", "The model's reference system, and that of layers which state none."),
)
_FOREIGN = {"pipes": ("outfalls", "hydrograph"), "sewer": ("sources", "headloss")}


@takes(FLAGS, options.NO_SEARCH)
def import_layers(
    lines: Annotated[
        str, Argument(metavar="LINES", help="The pipes: FILE.gpkg[:LAYER], .shp or .geojson.")
    ],
    kind: Annotated[
        str | None,
        Option(metavar="pipes|sewer", help="By default sewer with --outfalls, and else pipes."),
    ] = None,
    out: Annotated[
        Path, Option(metavar="FILE.inp", help="The new file, or a folder for network.inp.")
    ] = options.DEFAULT_OUT,
    field: Annotated[
        list[str] | None,
        Option(metavar="FIELD=COLUMN", help="What a field holds, like Q=demand_lps. Repeatable."),
    ] = None,
    **given: Any,
) -> None:
    """Make an EPANET or SWMM model from GIS layers."""
    from qanat.study.layers import crs_code, write_model
    from qanat.study.runner import build

    kind = kind or ("sewer" if given["outfalls"] else "pipes")
    require_choice(kind, _FOREIGN, f"--kind is {kind!r}")
    for name in _FOREIGN[kind]:
        if given[name] is not None:
            raise InputError(f"--{name} is not for the kind {kind}", hint="Leave it out")
    path = out if out.suffix.lower() == ".inp" else out / "network.inp"
    # A model is edited by hand after it is imported, and nothing tells whether this one was.
    if path.exists():
        hint = "Delete it, or choose another name with --out"
        raise InputError("this exists, and is never overwritten", file=path, hint=hint)
    content: dict[str, Any] = as_study(FLAGS, given) | {"kind": kind}
    content.setdefault("network", {}).update(lines=lines, fields=dict(map(_pair, field or ())))
    with naming(FLAGS):
        _, study = build(content)
    graph = write_model(study, path)
    length = sum(length for *_, length in graph.edges(data="length"))
    print(f"{len(graph):,} nodes and {graph.number_of_edges():,} pipes, {length:,.0f} m in all")
    if unsized := sum(not size for *_, size in graph.edges(data="diameter")):
        print(f"{unsized:,} of the pipes have no diameter yet. Size them with qanat design")
    if crs := crs_code(graph):
        print(f"For results as GIS layers, give --crs {crs} to the commands that use the model")
    print(f"Wrote {path}")


def _pair(text: str) -> tuple[str, str]:
    field, sign, column = text.partition("=")
    if not sign:
        raise InputError(f"--field is {text!r}", hint="Write it like Q=demand_lps")
    return field.strip(), column.strip()
