"""Study files of the kind `sewer`."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, TypedDict

import networkx as nx

from qanat import sewer, swmm
from qanat.core.errors import InputError, listing
from qanat.core.inputs import POSITIVE, Input, Number
from qanat.core.notices import notify
from qanat.gis.api import read_tables, with_crs
from qanat.gis.spec import Layers, NetworkKind
from qanat.io.catalog import DIAMETER, ROUGHNESS
from qanat.io.tables import Column, NetworkTables, read_network, read_table
from qanat.sewer.limits import Hydrograph
from qanat.study.runner import Job
from qanat.study.schema import Study, required

_NODE_TYPES = {"manhole": "manhole", "junction": "manhole", "outfall": "outfall"}
_NODE_TYPE = Column("type", "text", aliases=("node_type", "kind"), choices=_NODE_TYPES)
_INFLOW_SCALE = Column("inflow_scale", sign="non-negative", hints=("scale",))
_BASE_INFLOW = Column("base_inflow", "flow", sign="non-negative", hints=("inflow",))
_NODE_COLUMNS = (
    Column("ground", "length", required=True, aliases=("ground_level", "ground_elevation", "rim")),
    _INFLOW_SCALE,
    _BASE_INFLOW,
    Column("min_invert", "length", hints=("invert",)),
    Column("stage", "length"),
)
_LINK_COLUMNS = (Column("design_flow", "flow", sign="positive", hints=("flow",)),)
#: Layers may describe an existing sewer, for `qanat import`. A new design has no use for these.
_NODE_STRUCTURES = {kind: kind for kind in ("storage", "divider")}
_LINK_STRUCTURES = {kind: kind for kind in ("pump", "orifice", "weir", "outlet")}
STRUCTURES = (*_NODE_STRUCTURES, *_LINK_STRUCTURES)
_INVERT = Column("invert", "length", aliases=("invert_level",))
_EXISTING = (
    DIAMETER,
    ROUGHNESS,
    Column("upper_invert", "length"),
    Column("lower_invert", "length"),
)
LAYERS = NetworkKind(
    node_columns=(
        replace(_NODE_TYPE, choices=_NODE_TYPES | _NODE_STRUCTURES),
        *_NODE_COLUMNS,
        _INVERT,
    ),
    link_columns=(
        Column("type", "text", choices={"pipe": "pipe", "conduit": "pipe"} | _LINK_STRUCTURES),
        *_LINK_COLUMNS,
        *_EXISTING,
    ),
    customer_columns=(
        replace(_BASE_INFLOW, aliases=("demand",), plausible=(0, 10), hints=("demand", "inflow")),
        _INFLOW_SCALE,
    ),
    ground="ground",
    gravity=True,
)
_HYDROGRAPH_COLUMNS = (
    Column("time", "time", required=True, sign="non-negative"),
    Column("flow", "flow", required=True, aliases=("inflow", "discharge"), sign="non-negative"),
)


def _hydrograph(path: Path) -> list[tuple[float, float]]:
    table = read_table(path, _HYDROGRAPH_COLUMNS, "hydrograph")
    points = [(row["time"], row["flow"]) for row in table]
    for row in range(1, len(points)):
        if points[row][0] <= points[row - 1][0]:
            raise table.error(row, "time", "the time does not rise", "Put the rows in order")
    if len(points) < 2:
        raise InputError("a hydrograph needs two rows or more", file=path, hint="Add its end")
    return points


@dataclass(frozen=True)
class _Tables(Input):
    nodes: Path
    links: Path
    hydrograph: Hydrograph | None = None


@dataclass(frozen=True, kw_only=True)
class _Layers(Layers):
    hydrograph: Hydrograph | None = None


class _Hydraulics(TypedDict, total=False):
    surcharge_method: Literal["extran", "slot", "both"]
    sealed: Collection[Hashable] | bool


class _Decisions(TypedDict, total=False):
    pumps: bool
    pipes: Collection[Hashable]
    locked: Collection[Hashable]
    replace_all: bool


@dataclass(frozen=True, kw_only=True)
class SewerStudy(Study):
    """The keys of a sewer study."""

    readers: ClassVar = {Hydrograph: _hydrograph}

    network: Path | _Tables | _Layers
    #: The reference system of the network's coordinates.
    crs: str | None = None
    catalog: Path | None = None
    hydraulics: _Hydraulics = field(default_factory=_Hydraulics)
    decisions: _Decisions = field(default_factory=_Decisions)
    limits: sewer.Limits | None = None
    trench: sewer.Trench | None = None
    costs: sewer.Costs | None = None
    storms: Sequence[sewer.Storm] = ()
    scale_rain: Annotated[Number, POSITIVE] = 1.0


SCHEMA = SewerStudy


def solve(study: SewerStudy, job: Job) -> sewer.SewerDesign:
    """Design the sewer of a study."""
    required(study.catalog, "catalog")
    return sewer.design(
        **_arguments(study), method=job.method, search=job.search, out=job.out, resume=job.resume
    )


def check(study: SewerStudy, design: Path | None = None) -> sewer.SewerDesign:
    """Verify the model of a study as it stands, with the sizes of a table, or as another model."""
    if design is not None and design.suffix.lower() == ".inp":
        limits = study.limits or sewer.Limits()
        if (limits.min_cover or limits.min_diameter) and not study.decisions.get("replace_all"):
            raise InputError(
                "min_cover and min_diameter hold for new pipes, and a model does not mark these",
                file=design,
                hint="Give the design as a table, such as design.csv, or set replace_all",
            )
        study, design = replace(study, network=design), None
    arguments = _arguments(study)
    # The table says where the stations are.
    arguments.pop("pumps", None)
    return sewer.check(**arguments, design=design)


def _arguments(study: SewerStudy) -> dict[str, Any]:
    return {
        "network": _network(study),
        **{key: getattr(study, key) for key in ("catalog", "limits", "costs", "trench", "storms")},
        "scale_rain": study.scale_rain,
        **study.hydraulics,
        **study.decisions,
    }


def _network(study: SewerStudy) -> nx.MultiDiGraph | Path:
    network = study.network
    if isinstance(network, _Layers):
        return layout_of_layers(network, study.crs, network.hydrograph, study.storms)
    if isinstance(network, Path) and study.crs is None:
        return network
    graph = swmm.read(network) if isinstance(network, Path) else _layout(network, study.storms)
    return with_crs(graph, study.crs)


def layout_of_layers(
    layers: Layers, crs: str | None, hydrograph: Any, storms: Sequence[sewer.Storm]
) -> nx.MultiDiGraph:
    """The layout of a new sewer that was drawn in a GIS."""
    tables = read_tables(layers, LAYERS, crs)
    for table in (tables.nodes, tables.links):
        for at, row in enumerate(table):
            if row.get("type") in STRUCTURES:
                hint = "Make a model with qanat import, and complete it in SWMM"
                raise table.error(at, "type", f"a new design cannot have a {row['type']}", hint)
    held = {*tables.nodes.headers, *tables.links.headers}
    if unused := [column.name for column in (_INVERT, *_EXISTING) if column.name in held]:
        notify(f"This is a new design, so the layers' {listing(unused)} are not used.")
    return with_inflows(tables, hydrograph, storms)


def _layout(files: _Tables, storms: Sequence[sewer.Storm]) -> nx.MultiDiGraph:
    tables = read_network(files.nodes, files.links, (_NODE_TYPE, *_NODE_COLUMNS), _LINK_COLUMNS)
    graph = tables.graph
    graph.graph["file"] = str(files.links)
    if "outfall" not in dict(graph.nodes(data="type")).values():
        hint = "Give the node where the water leaves the type outfall"
        raise tables.nodes.error(None, "type", "the layout has no outfall", hint)
    return with_inflows(tables, files.hydrograph, storms)


def with_inflows(
    tables: NetworkTables, hydrograph: Any, storms: Sequence[sewer.Storm]
) -> nx.MultiDiGraph:
    """The graph of the tables, with the hydrograph at each manhole that has an inflow."""
    own = [storm.hydrograph for storm in storms]
    hydrograph = hydrograph or (own[0] if own and all(own) else None)
    if hydrograph:
        _give_inflows(tables, hydrograph)
    elif any(own) or "inflow_scale" in tables.nodes.headers:
        raise InputError("the inflows have no hydrograph", place="key network", hint="Name one")
    return tables.graph


def _give_inflows(tables: NetworkTables, hydrograph: Any) -> None:
    """With a column of scales a blank means no inflow; without one, every manhole has it whole."""
    if "design_flow" in tables.links.headers:
        problem = "design flows and a hydrograph are both given"
        raise tables.links.error(None, "design_flow", problem, "Keep one of them")
    default = 0.0 if "inflow_scale" in tables.nodes.headers else 1.0
    for node in tables.graph.nodes.values():
        if node.get("type") != "outfall" and node.setdefault("inflow_scale", default):
            node["inflow"] = hydrograph
