"""The pipe network of a study: an EPANET file, tables of nodes and links, or GIS layers."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import networkx as nx

from qanat import epanet
from qanat.core.errors import InputError, require_choice
from qanat.core.graphs import paused_collector
from qanat.core.inputs import Input, Number
from qanat.core.parsing import words
from qanat.epanet.files.scales import VISCOSITY
from qanat.epanet.files.settings import FORMULAS
from qanat.gis.api import read_tables, with_crs
from qanat.gis.spec import Layers, NetworkKind
from qanat.io.catalog import DIAMETER, MAX_DIAMETER, ROUGHNESS, WAVE_SPEED, check_roughness
from qanat.io.tables import Column, NetworkTables, read_network
from qanat.study.schema import Study

_NODE_TYPES = {
    "junction": "junction",
    "reservoir": "reservoir",
    "source": "reservoir",
    "tank": "tank",
}
_STATUSES = {"open": "open", "closed": "closed", "cv": "cv", "check valve": "cv"}
_TANK_COLUMNS = (
    Column("level", "length", aliases=("initial_level", "init_level"), sign="non-negative"),
    Column("min_level", "length", sign="non-negative"),
    Column("max_level", "length", sign="non-negative"),
    Column("diameter", "length", aliases=("tank_diameter",), sign="non-negative"),
)
_DEMAND = Column(
    "demand", "flow", aliases=("base_demand",), plausible=(0, 10), hints=("demand", "flow")
)
_NODE_COLUMNS = (
    Column("type", "text", aliases=("node_type", "kind"), choices=_NODE_TYPES),
    Column("elevation", "length", aliases=("ground", "ground_level", "z"), hints=("elevation",)),
    Column("head", "length", aliases=("total_head",)),
    _DEMAND,
    Column("min_pressure", "pressure", aliases=("required_pressure",), hints=("pressure", "pmin")),
    Column("max_pressure", "pressure", hints=("pressure", "pmax")),
    Column("min_head", "length", aliases=("required_head",), hints=("head", "hmin")),
    Column("max_head", "length", hints=("hmax",)),
    *_TANK_COLUMNS,
)
_LINK_TYPE = Column("type", "text", aliases=("link_type",), choices={"pipe": "pipe"})
_PIPE_COLUMNS = (
    DIAMETER,
    ROUGHNESS,
    Column("minor_loss", aliases=("minor_loss_coefficient",), sign="non-negative", hints=("loss",)),
    Column("status", "text", aliases=("initial_status",), choices=_STATUSES),
    WAVE_SPEED,
)
#: Layers that were exported from a model also mark its pumps and valves.
LAYERS = NetworkKind(
    node_columns=_NODE_COLUMNS,
    link_columns=(
        replace(_LINK_TYPE, choices={kind: kind for kind in ("pipe", "pump", "valve")}),
        *_PIPE_COLUMNS,
    ),
    customer_columns=(_DEMAND,),
    ground="elevation",
    gravity=False,
)
_TANK_DATA = tuple(column.name for column in _TANK_COLUMNS)
#: For each type of node, the values that it needs and those that it cannot have.
_NODE_RULES = {
    "junction": (("elevation",), ("head", *_TANK_DATA)),
    "reservoir": (("head",), ("demand", *_TANK_DATA)),
    "tank": (("elevation", "level", "max_level", "diameter"), ("head", "demand")),
}


@dataclass(frozen=True)
class PipeTables(Input):
    """A network given as `{ nodes = "nodes.csv", links = "links.csv" }`."""

    nodes: Path
    links: Path


@dataclass(frozen=True)
class HydraulicsTable(Input):
    """The `[hydraulics]` table: the head-loss formula, and the kinematic viscosity in m2/s."""

    headloss: str | None = None
    viscosity: Number | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.headloss is not None:
            formula = FORMULAS.get(self.headloss.upper(), "-".join(words(self.headloss)))
            problem = f"{self.headloss!r} does not fit"
            require_choice(formula, FORMULAS.values(), problem, place="key hydraulics.headloss")
            object.__setattr__(self, "headloss", formula)
        # EPANET's own option is a ratio to water's, and users carry that habit over.
        if self.viscosity is not None and not 1e-7 <= self.viscosity <= 1e-3:
            raise InputError(
                f"no liquid in a pipe has a viscosity of {self.viscosity:g}",
                place="key hydraulics.viscosity",
                hint="Give it in m2/s; that of water at 20 degrees Celsius is 1.0e-6",
            )


@dataclass(frozen=True, kw_only=True)
class NetworkStudy(Study):
    """The keys of every study of a pressurised network."""

    network: Path | PipeTables | Layers
    #: The reference system of the network's coordinates.
    crs: str | None = None
    hydraulics: HydraulicsTable = HydraulicsTable()


def load_pipe_network(study: NetworkStudy) -> nx.MultiDiGraph:
    """The validated graph of a study's `network` and `[hydraulics]` keys."""
    network, hydraulics = study.network, study.hydraulics
    if isinstance(network, Path):
        graph = epanet.load(network)
        if hydraulics.headloss not in (None, graph.graph["headloss"]):
            raise InputError(
                f"{network.name} uses {graph.graph['headloss']}, not {hydraulics.headloss}, and "
                "its roughness values hold only for that formula",
                place="key hydraulics.headloss",
                hint="Remove the key, or change the formula and the roughness in the file",
            )
    else:
        with paused_collector():
            tables = (
                _layers(network, study.crs) if isinstance(network, Layers) else _tables(network)
            )
            graph = pipe_network(tables, hydraulics.headloss)
    if hydraulics.viscosity is not None:
        graph.graph["options"]["viscosity"] = hydraulics.viscosity / VISCOSITY
    return graph if isinstance(network, Layers) else with_crs(graph, study.crs)


def _tables(files: PipeTables) -> NetworkTables:
    tables = read_network(files.nodes, files.links, _NODE_COLUMNS, (_LINK_TYPE, *_PIPE_COLUMNS))
    if "demand" not in tables.nodes.headers:
        raise tables.nodes.error(
            None, None, "there is no column demand", "Add one, such as demand_lps"
        )
    return tables


def _layers(layers: Layers, crs: str | None) -> NetworkTables:
    tables = read_tables(layers, LAYERS, crs)
    for *_, link, kind in tables.graph.edges(keys=True, data="type", default="pipe"):
        if kind != "pipe":
            hint = f"Make a model with qanat import, and add the {kind} in EPANET"
            raise tables.link_error(link, "type", f"layers cannot describe a {kind}", hint)
    if "demand" not in tables.nodes.headers:
        hint = "Give the nodes a field demand_lps, or give customers or demand_by_length"
        raise tables.nodes.error(None, None, "no node has a demand", hint)
    return tables


def pipe_network(tables: NetworkTables, headloss: str | None) -> nx.MultiDiGraph:
    """The validated graph of tables. By default it has their own formula, or Hazen-Williams."""
    graph = tables.graph
    own = graph.graph.get("headloss")
    headloss = graph.graph["headloss"] = headloss or own or "hazen-williams"
    for node, data in graph.nodes(data=True):
        data.setdefault("type", "reservoir" if "head" in data else "junction")
        _check_type(tables, node, data)
        _heads_to_pressures(data)
        _check_order(tables, node, data)
    for _, _, link, data in graph.edges(keys=True, data=True):
        _check_diameter(tables, link, data)
        # Layers that name their formula come from a model, whose values may be odd on purpose.
        if headloss != own:
            _check_roughness(tables, link, data, headloss)
    sources = {node for node, kind in graph.nodes(data="type") if kind != "junction"}
    tables.check_connected(sources, "reservoir or tank")
    if len(sources) == len(graph):
        raise tables.nodes.error(None, "type", "no node is a junction", "Add one")
    return epanet.load(graph)


def _check_type(tables: NetworkTables, node: str, data: dict[str, Any]) -> None:
    kind = data["type"]
    needed, unfit = _NODE_RULES[kind]
    for name in needed:
        if name not in data or (name == "diameter" and not data[name]):
            hint = "Fill it in" if name in tables.nodes.headers else f"Add a column {name}_m"
            raise tables.node_error(node, name, f"{kind} {node} has no {name}", hint)
    for name in unfit:
        # A zero only fills the cell.
        if data.pop(name, 0):
            problem = f"{node} is a {kind}, which has no {name}"
            raise tables.node_error(node, name, problem, "Leave it blank, or change the type")


def _heads_to_pressures(data: dict[str, Any]) -> None:
    for end, stricter in (("min", max), ("max", min)):
        if f"{end}_head" in data:
            pressure = data.pop(f"{end}_head") - data.get("elevation", 0.0)
            data[f"{end}_pressure"] = stricter(pressure, data.get(f"{end}_pressure", pressure))


def _check_order(tables: NetworkTables, node: str, data: dict[str, Any]) -> None:
    for low, high in (
        ("min_level", "level"),
        ("level", "max_level"),
        ("min_pressure", "max_pressure"),
    ):
        if low in data and high in data and data[low] > data[high]:
            raise tables.node_error(node, high, f"{high} is below {low}", "Correct one of them")


def _check_diameter(tables: NetworkTables, link: str, data: dict[str, Any]) -> None:
    if data.get("diameter", 0) > MAX_DIAMETER:
        problem = f"no pipe is {data['diameter']:g} m wide"
        raise tables.link_error(link, "diameter", problem, "Check the unit")


def _check_roughness(tables: NetworkTables, link: str, data: dict[str, Any], headloss: str) -> None:
    try:
        if data.get("roughness"):
            check_roughness(data["roughness"], headloss)
    except InputError as error:
        hint = f"{error.hint}, or set headloss under [hydraulics]"
        raise tables.link_error(link, "roughness", error.problem, hint) from None
