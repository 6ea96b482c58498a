"""A network's layers as the checked tables of its nodes and links."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import count
from pathlib import Path

import networkx as nx

from qanat.core.errors import InputError, listing, require_choice
from qanat.core.graphs import check_size
from qanat.core.notices import notify
from qanat.gis.crs import ReferenceSystem
from qanat.gis.demands import Allocation
from qanat.gis.extra import RASTER_LIBRARIES, require_extra
from qanat.gis.faults import as_graph, check_drawing, place
from qanat.gis.features import Feature, FeatureTable, read_features
from qanat.gis.layer import Layer, layer_names, placed, read_layer
from qanat.gis.spec import HEADLOSS, LayerPath, Layers, NetworkKind
from qanat.gis.topology import DrawnLink, DrawnNode, Topology, connect
from qanat.io.tables import Column, NetworkTables

_NODE_ID = Column("id", "text", aliases=("node_id", "node", "name", "label"))
_LINK_COLUMNS = (
    Column("id", "text", aliases=("link_id", "pipe_id", "link", "pipe", "name", "label")),
    Column("from", "text", aliases=("from_node", "start_node", "node1")),
    Column("to", "text", aliases=("to_node", "end_node", "node2")),
    Column("length", "length", sign="positive"),
)
#: Bends and slopes make a measured length differ from the drawn one by less than this share.
_LENGTH_DIFFERENCE = 0.05


def build(layers: Layers, kind: NetworkKind, crs: str | None) -> NetworkTables:
    """The network of the layers, with its coordinates in `crs` or else in the lines' system."""
    given = None if crs is None else ReferenceSystem.parse(crs)
    found = _read_layers(layers, kind, given)
    _require_fields(found, layers.fields)
    system = found["lines"].system
    assert system is not None
    lines = read_features(found["lines"], [*_LINK_COLUMNS, *kind.link_columns], layers.fields)
    topology = connect(lines, _points(found, layers, kind), system, layers.tolerance)
    check_size(len(topology.nodes), len(topology.links), found["lines"].title)
    roots = _roots(topology, kind)
    check_drawing(topology, roots, kind.root_layer.removesuffix("s"))
    if kind.gravity:
        _turn_downstream(topology, roots)
    lengths = _lengths(topology.links, system)
    _allocate(topology, roots, lengths, found.get("customers"), layers, kind)
    _name_nodes(topology.nodes)
    _give_levels(topology.nodes, layers, kind, system, given)
    tables = _tables(topology, lengths)
    tables.graph.graph.update(crs=system.text, file=str(found["lines"].file))
    if HEADLOSS in found["lines"].metadata:
        tables.graph.graph["headloss"] = found["lines"].metadata[HEADLOSS]
    return tables


def _read_layers(
    layers: Layers, kind: NetworkKind, given: ReferenceSystem | None
) -> dict[str, Layer]:
    """Each layer that has features, by its role and in the network's system."""
    foreign = "sources" if kind.gravity else "outfalls"
    if getattr(layers, foreign) is not None:
        problem = f"{'a sewer' if kind.gravity else 'a pressurised network'} has no {foreign}"
        raise InputError(problem, hint=f"Give the layer as {kind.root_layer}, or change the kind")
    source = LayerPath.parse(layers.lines)
    lines = read_layer(source, "lines")
    found = {"lines": placed(lines, given, given)}
    if found["lines"].shapes[0] != lines.shapes[0]:
        notify(f"{lines.title} is transformed from {lines.system} to {given}.")
    shapes = layer_names(source.file) if lines.name else {}
    beside = {name.lower(): name for name in shapes}
    for role in ("nodes", kind.root_layer, "customers"):
        path = getattr(layers, role)
        if path is None and role in beside:
            path = LayerPath(source.file, beside[role])
        if path is not None and (layer := read_layer(LayerPath.parse(path), role)).numbers:
            found[role] = placed(layer, given, found["lines"].system)
        elif path is not None:
            notify(f"{layer.title} is empty, so it gives no {role}.")
    used = {layer.name for layer in found.values() if layer.file == source.file}
    if unused := [name for name, shape in shapes.items() if "Point" in shape and name not in used]:
        notify(
            f"{source.file}: these layers of points are not used: {listing(unused)}. To use one, "
            f"give it as nodes, {kind.root_layer} or customers."
        )
    return found


def _require_fields(found: dict[str, Layer], names: Collection[str]) -> None:
    known = sorted({field for layer in found.values() for field in layer.fields})
    for name in names:
        require_choice(name, known, f"no layer has the field {name!r}", file=found["lines"].file)


def _points(found: dict[str, Layer], layers: Layers, kind: NetworkKind) -> list[Feature]:
    points = []
    for role in ("nodes", kind.root_layer):
        if role in found:
            features = read_features(found[role], [_NODE_ID, *kind.node_columns], layers.fields)
            for feature in features if role != "nodes" else ():
                feature.values.setdefault("type", "outfall" if kind.gravity else "reservoir")
            _refuse_repeated_ids(features)
            points += features
    return points


def _is_reservoir(node: DrawnNode) -> bool:
    return node.values.get("type", "reservoir" if "head" in node.values else "") == "reservoir"


def _roots(topology: Topology, kind: NetworkKind) -> set[DrawnNode]:
    types = ("outfall",) if kind.gravity else ("tank",)
    if roots := {n for n in topology.nodes if n.values.get("type") in types or _is_reservoir(n)}:
        return roots
    name = kind.root_layer
    hint = f"Give a layer of points as {name} (--{name})"
    hint += "" if kind.gravity else ", with a field head_m. For a sewer, give the kind (--kind)"
    raise topology.links[0].feature.layer.error(None, f"the network has no {name}", hint)


def _turn_downstream(topology: Topology, outfalls: Collection[DrawnNode]) -> None:
    """Turn each line of a tree towards its outfall. In any other part the way is not known."""
    graph, turned = as_graph(topology), set()
    for part in nx.connected_components(graph):
        ends = part.intersection(outfalls)
        if len(ends) == 1 and sum(degree for _, degree in graph.degree(part)) == 2 * len(part) - 2:
            for lower, upper in nx.bfs_edges(graph, ends.pop()):
                (link,) = graph[upper][lower]
                if link.start is lower and not link.is_stated:
                    link.reverse()
                    turned.add(link)
    if features := list(dict.fromkeys(link.feature for link in topology.links if link in turned)):
        notify(
            f"{features[0].layer.title}: these lines are drawn against the flow, and are turned "
            f"towards the outfall: {listing(features)}"
        )


def _lengths(links: Sequence[DrawnLink], system: ReferenceSystem) -> dict[DrawnLink, float]:
    """Each link's length as drawn, or its share of the length in its feature's field."""
    lengths = {link: system.length(link.path) for link in links}
    pieces = defaultdict(list)
    for link in links:
        pieces[link.feature].append(link)
    differing = []
    for feature, own in pieces.items():
        drawn, stated = sum(lengths[link] for link in own), feature.values.get("length")
        if stated is not None:
            lengths |= {link: stated * (lengths[link] / drawn if drawn else 1) for link in own}
            if abs(stated - drawn) > _LENGTH_DIFFERENCE * stated:
                differing.append(f"{feature} has {stated:,.1f} m against {drawn:,.1f} m")
        elif not drawn and feature.values.get("type", "pipe") == "pipe":
            raise feature.error("the line has no length", "Give it one in a field length_m")
    if differing:
        notify(
            f"{links[0].feature.layer.title}: the lengths in the field are used, though some are "
            f"not those drawn: {listing(differing, shown=4)}"
        )
    return {link: max(round(length, 3), 0.001) for link, length in lengths.items()}


def _allocate(
    topology: Topology,
    roots: Collection[DrawnNode],
    lengths: dict[DrawnLink, float],
    customers: Layer | None,
    layers: Layers,
    kind: NetworkKind,
) -> None:
    if customers is None and not layers.demand_by_length:
        return
    allocation = Allocation(topology, roots, gravity=kind.gravity)
    columns = [column.name for column in kind.customer_columns]
    if customers is not None:
        features = read_features(customers, [_NODE_ID, *kind.customer_columns], layers.fields)
        allocation.add_customers(features, columns)
    if layers.demand_by_length:
        allocation.add_by_length(layers.demand_by_length, lengths, columns[0])


def _refuse_repeated_ids(features: Sequence[Feature]) -> None:
    first: dict[str, Feature] = {}
    for feature in features:
        if "id" in feature.values:
            other = first.setdefault(feature.values["id"], feature)
            if other is not feature:
                problem = f"the id is already that of {other.seen_from(feature)}"
                raise feature.error(problem, "Give each feature its own id")


def _free_names(prefix: str, taken: Collection[str]) -> Iterator[str]:
    return (name for number in count(1) if (name := f"{prefix}{number}") not in taken)


def _name_nodes(nodes: Sequence[DrawnNode]) -> None:
    named = [node for node in nodes if "id" in node.values]
    _refuse_repeated_ids([Feature(n.feature.layer, n.feature.index, n.values) for n in named])
    names = _free_names("N", {node.values["id"] for node in named})
    for node in nodes:
        if "id" not in node.values:
            node.values["id"] = next(names)


def _link_names(links: Sequence[DrawnLink]) -> list[str]:
    """A line keeps its id, or is named by its number. Its pieces get `_1`, `_2` and so on."""
    pieces = Counter(link.feature for link in links)
    _refuse_repeated_ids(list(pieces))
    taken = {feature.values["id"] for feature in pieces if "id" in feature.values}
    names = []
    numbered: dict[Feature, Iterator[str]] = {}
    for link in links:
        feature = link.feature
        name = feature.values.get("id", f"P{feature.number}")
        if pieces[feature] > 1 or ("id" not in feature.values and name in taken):
            name = next(numbered.setdefault(feature, _free_names(f"{name}_", taken)))
        taken.add(name)
        names.append(name)
    return names


def _give_levels(
    nodes: Sequence[DrawnNode],
    layers: Layers,
    kind: NetworkKind,
    system: ReferenceSystem,
    given: ReferenceSystem | None,
) -> None:
    bare = [node for node in nodes if kind.ground not in node.values and not _is_reservoir(node)]
    if bare and layers.terrain is None:
        raise bare[0].feature.error(
            f"the node at {place(bare[0].xy)} has no ground level",
            f"Give a GeoTIFF as terrain (--terrain), or a point there with a field {kind.ground}_m",
        )
    if bare and layers.terrain is not None:
        require_extra(RASTER_LIBRARIES)
        from qanat.gis.terrain import ground_levels

        levels = ground_levels(Path(layers.terrain), bare, system, given, layers.terrain_unit)
        for node, level in zip(bare, levels, strict=True):
            node.values[kind.ground] = level


def _tables(topology: Topology, lengths: dict[DrawnLink, float]) -> NetworkTables:
    nodes, links, names = topology.nodes, topology.links, _link_names(topology.links)
    graph = nx.MultiDiGraph(link_order=tuple(names))
    for node in nodes:
        data = {key: value for key, value in node.values.items() if key != "id"}
        graph.add_node(node.values["id"], **data, x=float(node.xy[0]), y=float(node.xy[1]))
    rows = []
    for link, name in zip(links, names, strict=True):
        data = {k: v for k, v in link.feature.values.items() if k not in ("id", "from", "to")}
        data["length"] = lengths[link]
        rows.append(data | {"id": name})
        if len(link.vertices):
            data["vertices"] = [tuple(point) for point in link.vertices.tolist()]
        graph.add_edge(link.start.values["id"], link.end.values["id"], key=name, **data)
    return NetworkTables(
        graph,
        FeatureTable.of((node.values for node in nodes), [node.feature for node in nodes]),
        FeatureTable.of(rows, [link.feature for link in links]),
    )
