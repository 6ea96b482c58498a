"""What resizing needs to know of an existing model: its levels, and where its ground is."""

from collections.abc import Collection, Hashable, Iterator, Sequence
from typing import Any

import networkx as nx
import numpy as np

from qanat import swmm
from qanat.core.arrays import Bools, Floats
from qanat.core.errors import InputError, listing, require_choice
from qanat.sewer.retrofit.drainage import Drainage
from qanat.sewer.runs import Fidelity, RunCase, StormDuration, model_for
from qanat.sewer.solution import Geometry
from qanat.swmm.file_units import SwmmUnits
from qanat.swmm.network import links
from qanat.swmm.options import is_dynamic
from qanat.swmm.rims import LEVEL_TOLERANCE, pressure_mains, stated_rims


class ExistingModel:
    """A model and the pipes to be sized in it. Node arrays are in the graph's order.

    `sealed` names the nodes whose surcharge depth is real. True stands for all that have one, and
    False for none, not even along a pressure main.
    """

    def __init__(
        self, graph: nx.MultiDiGraph, pipes: Sequence[Hashable], sealed: Collection[Hashable] | bool
    ) -> None:
        self.graph, self.pipes = graph, pipes
        self.model = swmm.to_model(graph)
        #: The units in which messages give numbers.
        self.system = SwmmUnits.of(graph.graph["flow_units"]).system
        self.notes: list[str] = []
        self.node_rows = {node: row for row, node in enumerate(graph)}
        edges = list(graph.edges(keys=True))
        #: The rows of the two nodes of every link, and the row of each pipe among the links.
        self.link_ends = np.array([[self.node_rows[n] for n in edge[:2]] for edge in edges]).T
        link_rows = {edge[2]: row for row, edge in enumerate(edges)}
        self.pipe_rows = np.array([link_rows[name] for name in pipes], dtype=np.int64)
        self.ends = self.link_ends[:, self.pipe_rows]
        #: The attributes of every link, in the order of the rows.
        self.links = every_link = links(graph)

        def of_pipes(key: str) -> Floats:
            return np.array([every_link[name][key] for name in pipes])

        self.diameter, self.length = of_pipes("diameter"), of_pipes("length")
        # SWMM drops the decimals of a count.
        self.roughness, self.barrels = of_pipes("roughness"), np.floor(of_pipes("barrels"))
        self.elevation = self._of_nodes("elevation")
        self.surcharge_depth = self._of_nodes("surcharge_depth")
        # SWMM ignores an offset that would put a pipe below its node.
        offsets = np.array([of_pipes("inlet_offset"), of_pipes("outlet_offset")]).clip(0)
        self.inverts = self.elevation[self.ends] + offsets
        self._is_outfall = np.array([kind == "outfall" for _, kind in graph.nodes(data="type")])
        #: The nodes whose level no pipe beyond them affects: outfalls, and wells that are pumped.
        self.ends_chain = self._is_outfall | [
            {kind for *_, kind in graph.out_edges(node, data="type")} == {"pump"} for node in graph
        ]
        #: The outfalls, and the rows of the links that end in each.
        self.outfalls = {
            node: np.flatnonzero(self.link_ends[1] == self.node_rows[node])
            for node in self._names(self._is_outfall)
        }
        self.drainage = Drainage(graph, self.link_ends, self.pipe_rows, self.ends_chain)
        rim, full_depth = stated_rims(graph), self._full_depths()
        #: The depth at which SWMM spills each node, less its surcharge depth.
        self.full_depth = full_depth
        #: NaN where the model gives none.
        self.ground = self.elevation + rim
        below = self.ground[self.ends] - self.inverts
        #: The depth of each pipe's invert at its shallower end; infinite if neither is known.
        self.headroom = np.fmin.reduce(below, initial=np.inf)
        #: The mean depth of each pipe's invert.
        self.depth = np.fmax(below, self.diameter).mean(axis=0)
        #: The nodes at which water may stand above the rim.
        self.sealed = self._sealed(sealed)
        #: The nodes from which water spills when it reaches the ground.
        self.open_nodes = self._names(~self.sealed & ~self._is_outfall)
        self.unsealed = self._names(~self.sealed & (self.surcharge_depth > 0))
        self.notes += self._rim_notes(rim, full_depth)
        near, self.neighbours = self._surroundings()
        self.geometry = Geometry(
            nodes=self._names(~self._is_outfall),
            node_rows=np.flatnonzero(~self._is_outfall),
            rim=rim[~self._is_outfall],
            unlimited=(self.sealed | (full_depth < LEVEL_TOLERANCE))[~self._is_outfall],
            starts_full=(self._of_nodes("initial_depth") >= full_depth - 1e-6)[~self._is_outfall],
            pipes=pipes,
            pipe_rows=self.pipe_rows,
            diameter=self.diameter,
            end_rows=self.ends,
            end_inverts=self.inverts,
            needs_velocity=np.ones(len(pipes), dtype=bool),
            nearest_pipe=dict(zip(graph, near.tolist(), strict=True)),
        )

    def outflows(self, run: swmm.Statistics) -> Floats:
        """The peak flow at each outfall.

        A strict run gives each link into a shared outfall a copy of it, so their peaks are added.
        """
        return np.array(
            [
                run.peak_flow[rows].sum() + run.peak_lateral_inflow[self.node_rows[node]]
                if len(rows) > 1
                else run.peak_inflow[self.node_rows[node]]
                for node, rows in self.outfalls.items()
            ]
        )

    def _of_nodes(self, key: str) -> Floats:
        return np.array([value for _, value in self.graph.nodes(data=key, default=0.0)])

    def _names(self, chosen: Bools) -> list[Hashable]:
        return [node for node, wanted in zip(self.graph, chosen, strict=True) if wanted]

    def _full_depths(self) -> Floats:
        """Each node's depth once SWMM has raised it to its highest link, from a minute's run."""
        swmm.engine.check(self.model)
        brief = model_for(
            self.model, RunCase(0, "extran"), Fidelity.COARSE, StormDuration(60.0, 60.0), []
        )
        result = swmm.run(brief, max_error=np.inf)
        if isinstance(result, swmm.Failure):
            if result.kind == "error" and not is_dynamic(self.graph.graph["options"]):
                raise InputError(
                    f"a design is verified by dynamic wave, and with that {result.message}",
                    file=self.model.file,
                    hint="Change the model so that it runs with FLOW_ROUTING DYNWAVE. Each branch "
                    "must end in an outfall, and no link may leave an outfall",
                )
            raise result.error(self.model.file)
        return result.full_depth

    def _rim_notes(self, rim: Floats, full_depth: Floats) -> Iterator[str]:
        if nodes := self._names(np.isnan(rim) & (full_depth > 0) & ~self._is_outfall):
            yield (
                f"Nodes {listing(nodes)} have no depth, so their ground is unknown. As in SWMM, "
                "they flood at their highest crown, which rises with a larger pipe."
            )
        if nodes := self._names(~self.sealed & (full_depth > rim + LEVEL_TOLERANCE)):
            yield (
                f"A link reaches above the stated rim of nodes {listing(nodes)}, and SWMM raises "
                "them to its top. The stated rim counts. If water may rise higher there, as in a "
                "street or a channel, increase their maximum depth."
            )
        if self.unsealed:
            yield (
                f"The surcharge depth of nodes {listing(self.unsealed)} is not relied on: water "
                "above their rims counts as flooding. If they are sealed, name them in `sealed`."
            )

    def _sealed(self, given: Collection[Hashable] | bool) -> Bools:
        graph = self.graph
        capped = {node for node, depth in graph.nodes(data="surcharge_depth") if depth}
        named: Collection[Any] = (capped if given else ()) if isinstance(given, bool) else given
        for node in named:
            require_choice(node, graph, f"there is no node {node!r} to seal", file=self.model.file)
        mains = set() if given is False else pressure_mains(graph)
        if assumed := [node for node in graph if node in mains and node not in named]:
            self.notes.append(
                f"Nodes {listing(assumed)} are taken as sealed parts of pressure mains. If they "
                "are manholes, set `sealed` to false, or remove their surcharge depth."
            )
        sealed = (mains | set(named)) & capped
        return np.array([node in sealed for node in graph])

    def _surroundings(self) -> tuple[Any, list[list[int]]]:
        """The pipe nearest to each node, and for each pipe those that are next to it."""
        joins = nx.Graph(self.link_ends.T.tolist())
        touching: dict[int, set[int]] = {}
        for pipe, ends in enumerate(self.ends.T.tolist()):
            for node in ends:
                touching.setdefault(node, set()).add(pipe)
        leaving = {node: pipe for pipe, node in enumerate(self.ends[0].tolist())}
        near = np.zeros(len(self.graph), dtype=np.int64)
        paths = nx.multi_source_dijkstra_path(joins, set(touching)) if touching else {}
        for node, path in paths.items():
            near[node] = leaving.get(path[0], min(touching[path[0]]))
        neighbours = [touching[start] | touching[end] for start, end in self.ends.T.tolist()]
        for first, second in near[self.link_ends].T.tolist() if touching else ():
            neighbours[first].add(second)
            neighbours[second].add(first)
        return near, [sorted(others - {pipe}) for pipe, others in enumerate(neighbours)]


def choose_pipes(
    graph: nx.MultiDiGraph,
    pipes: Collection[Hashable] | None,
    locked: Collection[Hashable],
    *,
    none_will_do: bool,
) -> list[Hashable]:
    """The circular conduits that may change."""
    known, file = links(graph), graph.graph.get("file")
    circular = {
        n: None for n, k in known.items() if (k["type"], k.get("shape")) == ("conduit", "circular")
    }
    for name in (*(pipes or ()), *locked):
        require_choice(name, known, f"there is no link {name!r}", file=file)
    if others := [name for name in pipes or () if name not in circular]:
        problem = f"only circular conduits can be resized, and these are not: {listing(others)}"
        raise InputError(problem, file=file, hint="Leave them out")
    wanted = set(circular if pipes is None else pipes) - set(locked)
    if not (wanted or none_will_do):
        hint = "Unlock some" if circular else "Make the conduits that are to be sized CIRCULAR"
        raise InputError("there is no circular conduit to resize", file=file, hint=hint)
    return [name for name in circular if name in wanted]
