"""What may be done with each pipe: its options, from the catalogue and the allowed actions."""

import copy
import math
from collections.abc import Collection, Hashable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from qanat import epanet
from qanat.core.errors import InputError, listing, located
from qanat.epanet.engine.controls import Controls
from qanat.epanet.engine.project import Project
from qanat.io.catalog import Catalog, check_roughness, read_catalog
from qanat.pipes.network_arrays import find
from qanat.pipes.spec import Decisions

Edge = tuple[Hashable, Hashable, Hashable]

# An existing pipe is lined at the price of the nearest size, if the two differ by less than this
# factor. That matches inch sizes to metric ones, but not a pipe to the next standard size.
_SAME_SIZE = 1.15


class Option(NamedTuple):
    """One thing that can be done with a pipe. A diameter of zero leaves it unbuilt."""

    diameter: float
    #: Per metre.
    price: float
    roughness: float
    rating: float
    #: `new`, `keep`, `line`, `duplicate` or `omit`.
    action: str
    name: str
    #: The catalogue's row, if it buys a pipe.
    row: int | None = None


_OMIT = Option(0.0, 0.0, 1.0, math.inf, "omit", "not built")


class DesignedPipe(NamedTuple):
    """A pipe to decide on, with its options from the smallest up."""

    edge: Edge
    options: tuple[Option, ...]
    catalog: Catalog | None
    #: The existing pipe that this one would run beside, if it is a duplicate.
    beside: Hashable | None = None
    #: The first pipe of its group, if the whole group takes one option.
    tied_to: Hashable | None = None


class _Plan(NamedTuple):
    """What a study says of one pipe."""

    catalog: Catalog
    actions: Collection[str]
    #: Whether the study names the pipe, and so surely means each action to apply to it.
    named: bool


def designed_pipes(
    network: nx.MultiDiGraph, catalog: Catalog, decisions: Decisions
) -> tuple[list[DesignedPipe], list[str]]:
    """What can be decided, and notes on what cannot.

    The network gains each pipe that a design might hold, and a blank pipe its widest option.
    """
    edges = [edge[:3] for edge in network.edges(keys=True, data="type") if edge[3] == "pipe"]
    names, named = [edge[2] for edge in edges], decisions.pipes is not None
    chosen = find(names if decisions.pipes is None else decisions.pipes, names, "pipe", "pipes")
    plans = dict.fromkeys(chosen, _Plan(catalog, decisions.actions, named))
    grouped: set[int] = set()
    tied = []
    for group in decisions.groups:
        own = catalog if group.catalog is None else read_catalog(group.catalog)
        members = set(find(group.pipes, names, "pipe", "groups.pipes"))
        if members & grouped:
            problem = f"pipe {names[min(members & grouped)]} is in two groups"
            raise InputError(problem, place="key groups", hint="Leave it in one")
        grouped |= members
        plan = _Plan(own, group.actions or decisions.actions, named or bool(group.actions))
        plans.update(dict.fromkeys(members, plan))
        if group.same_size:
            tied.append(sorted(members))
    planner = _Planner(network)
    planned = {at: planner.plan(edges[at], plans[at]) for at in sorted(plans)}
    pipes: list[DesignedPipe] = []
    for group_members in tied:
        every = [pipe for at in group_members for pipe in planned.pop(at)]
        pipes += _tie([pipe for pipe in every if pipe.beside is None])
        pipes += _tie([pipe for pipe in every if pipe.beside is not None])
    pipes += [pipe for each in planned.values() for pipe in each]
    if not pipes:
        raise InputError("there is no pipe to size", hint="Name at least one pipe")
    return pipes, list(planner.notes())


def kept(
    name: Hashable, pipe: dict[str, Any], hint: str = "Give it both, or let it be replaced"
) -> Option:
    """The option of leaving a pipe as it is."""
    if not (pipe.get("diameter") and pipe.get("roughness")):
        raise InputError(f"pipe {name} has no diameter and roughness to keep", hint=hint)
    return Option(pipe["diameter"], 0.0, pipe["roughness"], math.inf, "keep", "existing")


def _tie(pipes: Sequence[DesignedPipe]) -> list[DesignedPipe]:
    """Give the pipes the options that they all have, in one order."""
    offers = [{(each.action, each.row): each for each in pipe.options} for pipe in pipes]
    common = [key for key in (offers[0] if offers else ()) if all(key in each for each in offers)]
    common.sort(key=lambda key: np.mean([each[key][:2] for each in offers], axis=0).tolist())
    return [
        pipe._replace(options=tuple(own[key] for key in common), tied_to=pipes[0].edge[2])
        for pipe, own in zip(pipes, offers, strict=True)
    ]


def _check_catalog(catalog: Catalog, formula: str) -> None:
    built = catalog.diameter > 0
    if not built.any():
        raise InputError("the catalogue has no pipes", file=catalog.file, hint="Add some")
    if np.isnan(catalog.cost[built]).any():
        hint = "Add a column such as cost_per_m"
        raise InputError("the catalogue has no prices", file=catalog.file, hint=hint)
    for row in np.flatnonzero(built):
        with located(catalog.file, f"pipe {catalog.names[row]}"):
            check_roughness(catalog.roughness[row], formula)
            check_roughness(catalog.lining_roughness[row], formula)


class _Planner:
    """Turns one pipe's catalogue and actions into the pipe with its options, and its duplicate."""

    def __init__(self, network: nx.MultiDiGraph) -> None:
        self._network = network
        self._taken = {str(name) for *_, name in network.edges(keys=True)}
        self._checked: set[Catalog] = set()
        self._bought: dict[tuple[Catalog, float, str], list[Option]] = {}
        self._not_duplicated: list[Hashable] = []
        self._not_lined: list[Hashable] = []

    @cached_property
    def _controlled(self) -> set[Hashable]:
        network = self._network.copy()
        for *_, link in network.edges(data=True):
            if link["type"] == "pipe":
                link.update(diameter=1.0, roughness=1.0)
        with Project(epanet.to_model(network)) as project:
            return {project.links[link] for link in Controls(project).links}

    def notes(self) -> Iterator[str]:
        if self._not_duplicated:
            yield (
                "A pipe that is closed, is controlled or has a check valve is not duplicated, "
                f"because the duplicate would bypass it: {listing(self._not_duplicated)}."
            )
        if self._not_lined:
            names = listing(self._not_lined)
            yield f"The catalogue has no price for lining pipes the size of {names}."

    def plan(self, edge: Edge, plan: _Plan) -> list[DesignedPipe]:
        catalog, pipe = plan.catalog, self._network.edges[edge]
        actions = {plan.actions} if isinstance(plan.actions, str) else set(plan.actions)
        if not actions & {"replace", "keep"}:
            actions.add("keep" if actions & {"duplicate", "line"} else "replace")
        if actions != {"keep"} and catalog not in self._checked:
            _check_catalog(catalog, self._network.graph["headloss"])
            self._checked.add(catalog)
        options = [*self._buy(edge, catalog, "new")] if "replace" in actions else []
        if "keep" in actions:
            options.append(kept(edge[2], pipe))
        if "line" in actions:
            options += self._line(edge, catalog)
        optional = "omit" in actions or ("replace" in actions and (catalog.diameter == 0).any())
        # The engine cannot close a check valve, and a control would reopen a closed pipe.
        if optional and pipe.get("status") != "cv" and edge[2] not in self._controlled:
            # A closed pipe that is kept stays closed, which is what omitting it does.
            closed = pipe.get("status") == "closed"
            options = [_OMIT, *(each for each in options if not (closed and each.action == "keep"))]
        designed = [DesignedPipe(edge, tuple(sorted(options)), catalog)]
        if "duplicate" in actions and self._may_duplicate(edge, plan.named):
            options = sorted([_OMIT, *self._buy(edge, catalog, "duplicate")])
            designed.append(DesignedPipe(self._twin(edge), tuple(options), catalog, edge[2]))
        for each in designed:
            data, widest = self._network.edges[each.edge], each.options[-1]
            data["diameter"] = data.get("diameter") or widest.diameter
            data["roughness"] = data.get("roughness") or widest.roughness
        return designed

    def _buy(self, edge: Edge, catalog: Catalog, action: str) -> list[Option]:
        own = self._network.edges[edge].get("roughness") or 0.0
        if (key := (catalog, own, action)) not in self._bought:
            roughness = np.nan_to_num(catalog.roughness, nan=own)
            rows = np.flatnonzero(catalog.diameter > 0).tolist()
            if not roughness[rows].all():
                problem = f"neither the catalogue nor pipe {edge[2]} gives a roughness"
                raise InputError(problem, file=catalog.file, hint="Add a roughness column")
            rating = np.nan_to_num(catalog.max_pressure, nan=math.inf, posinf=math.inf)
            table = np.column_stack([catalog.diameter, catalog.cost, roughness, rating]).tolist()
            self._bought[key] = [
                Option._make((*table[row], action, catalog.names[row], row)) for row in rows
            ]
        return self._bought[key]

    def _line(self, edge: Edge, catalog: Catalog) -> list[Option]:
        """Cleaning and lining keeps the diameter, and renews the roughness."""
        roughness = np.where(
            np.isnan(catalog.lining_roughness), catalog.roughness, catalog.lining_roughness
        )
        rows = np.flatnonzero((catalog.diameter > 0) & ~np.isnan(catalog.lining_cost + roughness))
        if not len(rows):
            problem = "the catalogue has no price and roughness for lining"
            hint = "Add the columns lining_cost_per_m and lining_roughness"
            raise InputError(problem, file=catalog.file, hint=hint)
        old = kept(edge[2], self._network.edges[edge])
        gap = np.abs(np.log(catalog.diameter[rows] / old.diameter))
        if gap.min() > math.log(_SAME_SIZE):
            self._not_lined.append(edge[2])
            return []
        row = rows[gap.argmin()]
        price, name = float(catalog.lining_cost[row]), f"Lining of {catalog.names[row]}"
        return [
            old._replace(price=price, roughness=float(roughness[row]), action="line", name=name)
        ]

    def _may_duplicate(self, edge: Edge, named: bool) -> bool:
        name, status = edge[2], self._network.edges[edge].get("status", "open")
        if status == "open" and name not in self._controlled:
            return True
        if named:
            raise InputError(
                f"pipe {name} is closed, controlled or has a check valve, which a duplicate "
                "would bypass",
                hint="Leave it out of the pipes that may be duplicated",
            )
        self._not_duplicated.append(name)
        return False

    def _twin(self, edge: Edge) -> Edge:
        start, end, name = edge
        pipe, twin = self._network.edges[edge], fresh_name(f"{name}_dup", self._taken)
        alike = ("type", "length", "minor_loss", "vertices")
        shared = {key: copy.copy(pipe[key]) for key in alike if key in pipe}
        self._network.add_edge(start, end, twin, status="closed", **shared)
        return start, end, twin


def fresh_name(wanted: str, taken: set[str]) -> str:
    """`wanted`, numbered if need be so that it is not among `taken`, to which it is added."""
    name, number = wanted, 1
    while name in taken:
        number += 1
        name = f"{wanted}{number}"
    taken.add(name)
    return name
