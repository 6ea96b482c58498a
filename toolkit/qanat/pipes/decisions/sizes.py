"""The decision of what to lay in each pipe's place."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import networkx as nx
import numpy as np

from qanat.core.arrays import Bools, Floats, Ints
from qanat.epanet.engine.project import Project
from qanat.pipes.decisions.base import BillItem, Decision
from qanat.pipes.decisions.options import DesignedPipe
from qanat.pipes.network_arrays import NetworkArrays


class PipeSizes(Decision):
    """A variable for each designed pipe or group of one size, which counts its options.

    The tables have a row for each pipe and a column for each option. A pipe with fewer options
    than the others repeats its last.
    """

    supports = ("exact", "linearized")
    integer = True

    def __init__(self, pipes: Sequence[DesignedPipe], arrays: NetworkArrays) -> None:
        index = arrays.link_index
        self.pipes = pipes = tuple(sorted(pipes, key=lambda pipe: index[pipe.edge[2]]))
        #: Each pipe's index among the links; and each link's among the pipes, or -1.
        self.links = np.array([index[pipe.edge[2]] for pipe in pipes])
        self.position = np.full(len(index), -1)
        self.position[self.links] = np.arange(len(pipes))
        #: Which links are designed.
        self.designed = self.position >= 0
        #: The diameter of the pipe that each one replaces or would run beside.
        beside = [index[p.edge[2] if p.beside is None else p.beside] for p in pipes]
        self.existing_diameter = arrays.diameter[beside]
        count = np.array([len(pipe.options) for pipe in pipes])
        width = int(count.max())
        rows = [p.options + p.options[-1:] * (width - len(p.options)) for p in pipes]
        table = np.array([[option[:4] for option in row] for row in rows], dtype=np.float64)
        self.diameter, price, self.roughness, self.rating = np.moveaxis(table, 2, 0).copy()
        #: Of the whole pipe.
        self.costs = price * arrays.length[self.links, None]
        #: Which cells are options rather than padding.
        self.exists: Bools = np.arange(width) < count[:, None]
        #: Which pipes may be left unbuilt.
        self.optional: Bools = self.diameter[:, 0] == 0
        #: The options of the widest design.
        self.largest: Ints = count - 1
        #: The variable of each pipe.
        owners = [index[p.edge[2] if p.tied_to is None else p.tied_to] for p in pipes]
        self.variable: Ints = np.unique(owners, return_inverse=True)[1]
        self.upper = self.values(self.largest)
        self.lower = np.zeros_like(self.upper)
        self._arrays, self._first_cell = arrays, width * np.arange(len(pipes))

    def __len__(self) -> int:
        return len(self.pipes)

    def options(self, values: Floats) -> Ints:
        """The option that each pipe takes in a design, or in each of several."""
        options: Ints = np.rint(values[..., : len(self.upper)]).astype(np.int64)
        return options if len(self.upper) == len(self) else options[..., self.variable]

    def values(self, options: Ints) -> Floats:
        """The variables for these options. A group takes the largest of its pipes' options."""
        values = np.zeros(self.variable.max() + 1)
        np.maximum.at(values, self.variable, options)
        return values

    def by_variable(self, table: Floats | Bools) -> Floats:
        """A table with a row for each pipe, summed over the pipes of each variable."""
        total = np.zeros((len(self.upper), table.shape[1]))
        np.add.at(total, self.variable, table)
        return total

    def take(self, table: Any, options: Ints) -> Any:
        """The chosen cell of each row of a table, for one design or many."""
        return table.take(options + self._first_cell)

    def nearest(self) -> Ints:
        """The options that come nearest to the network as it is."""
        present = (self._arrays.diameter * self._arrays.initially_open)[self.links]
        gap = np.abs(self.diameter - present[:, None]).round(6)
        return np.lexsort((self.costs, -self.rating, gap))[:, 0]

    def link_diameters(self, diameter: Floats) -> Floats:
        """The diameter of every link, given those of the designed pipes; a row for each design."""
        every = np.tile(self._arrays.diameter, (len(diameter), 1))
        every[:, self.links] = diameter
        return every

    def cost(self, values: Floats) -> Floats:
        return self.take(self.costs, self.options(values)).sum(axis=-1)

    def bill(self, values: Floats) -> Iterator[BillItem]:
        lengths: dict[tuple[float, str, float], float] = defaultdict(float)
        for pipe, link, at in zip(self.pipes, self.links, self.options(values), strict=True):
            if (option := pipe.options[at]).action not in ("keep", "omit"):
                size = option.diameter if option.row is not None else np.inf
                lengths[size, option.name, option.price] += self._arrays.length[link]
        for (_, name, price), length in sorted(lengths.items()):
            yield BillItem(name, float(length), "m", price)

    def set_in_graph(self, network: nx.MultiDiGraph, values: Floats) -> None:
        """A duplicate that is not built leaves no trace."""
        for pipe, at in zip(self.pipes, self.options(values), strict=True):
            option, data = pipe.options[at], network.edges[pipe.edge]
            if option.diameter > 0:
                data.update(diameter=option.diameter, roughness=option.roughness)
            if pipe.options[0].diameter > 0:
                continue
            if option.diameter > 0:
                data["status"] = "open"
            elif pipe.beside is None:
                data["status"] = "closed"
            else:
                network.remove_edge(*pipe.edge)

    def set_in_engine(self, project: Project, values: Floats) -> None:
        """Pipes are too many to set one by one: `BatchSolver` does it in a compiled loop."""
