"""Whether each conduit stays, or which size replaces it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import networkx as nx
import numpy as np

from qanat.core.arrays import Floats, Ints
from qanat.sewer.bill import SewerBillItem, pipe_items
from qanat.sewer.decision import Move, SewerDecision
from qanat.sewer.retrofit.site import RetrofitSite
from qanat.sewer.sizes import SAME_SIZE
from qanat.sewer.solution import DesignSolution
from qanat.swmm import Model
from qanat.swmm.edits import Template
from qanat.swmm.network import links


@dataclass(frozen=True, eq=False)
class SizeOptions:
    """A row for each pipe, and a column for each of its options in order of diameter.

    A row with fewer options than the others repeats its last.
    """

    count: Ints
    #: The position among the sizes, or -1 for the existing pipe.
    size: Ints
    diameter: Floats
    #: NaN where the pipe keeps its own.
    roughness: Floats
    cost: Floats

    @classmethod
    def of(cls, site: RetrofitSite) -> Self:
        """The options of a retrofit, or the one of a design that is only checked."""
        existing, prices, sizes = site.existing, site.prices, site.prices.sizes
        rows = list(_allowed_sizes(site)) if site.given is None else site.given[:, None].tolist()
        if site.limits.telescoping:
            rows = _telescoping_sizes(site, rows)
        width = max(map(len, rows), default=1)
        padded = [row + row[-1:] * (width - len(row)) for row in rows]
        size = np.array(padded, dtype=np.int64).reshape(-1, width)
        new, length = size >= 0, (existing.length * existing.barrels)[:, None]
        return cls(
            np.array([len(row) for row in rows]),
            size,
            np.where(new, sizes.diameter[size], existing.diameter[:, None]),
            np.where(new, sizes.roughness[size], np.nan),
            np.where(new, prices.laid_cost(size, existing.depth[:, None], length), 0.0),
        )


def _allowed_sizes(site: RetrofitSite) -> Iterator[list[int]]:
    """The existing pipe and all larger ones, or else all sizes, that fit below the ground."""
    sizes, room = site.prices.sizes.diameter, site.existing.headroom - site.limits.min_cover
    for diameter, height in zip(site.existing.diameter, room, strict=True):
        wanted = site.replace_all | (sizes > diameter * (1 + SAME_SIZE))
        fitting = np.flatnonzero(wanted & (sizes <= height + 1e-10)).tolist()
        yield fitting if site.replace_all and fitting else [-1, *fitting]


def _telescoping_sizes(site: RetrofitSite, rows: list[list[int]]) -> list[list[int]]:
    """The same without those wider than a conduit downstream can be. Each pipe keeps its first."""
    existing, diameters = site.existing, site.prices.sizes.diameter
    pipe, link = existing.drainage.joints
    while True:
        widest = existing.drainage.link_sizes.copy()
        widest[existing.pipe_rows] = [
            own if row[-1] < 0 else diameters[row[-1]]
            for row, own in zip(rows, existing.diameter, strict=True)
        ]
        room = np.full(len(rows), np.inf)
        np.minimum.at(room, pipe, widest[link] * (1 + SAME_SIZE))
        fitting = [
            row[:1] + [size for size in row[1:] if diameters[size] <= limit]
            for row, limit in zip(rows, room, strict=True)
        ]
        if fitting == rows:
            return rows
        rows = fitting


def size_limits(site: RetrofitSite, options: SizeOptions) -> list[str]:
    """What keeps each pipe from being wider: `catalogue`, `cover` or `telescoping`."""
    sizes, room = site.prices.sizes.diameter, site.existing.headroom - site.limits.min_cover
    limits = []
    for widest, height in zip(options.diameter[:, -1], room, strict=True):
        larger = sizes[sizes > widest * (1 + SAME_SIZE)]
        if not len(larger):
            limits.append("catalogue")
        else:
            limits.append("cover" if larger[0] > height + 1e-10 else "telescoping")
    return limits


class ConduitSize(SewerDecision[DesignSolution]):
    """Each pipe's position among its own options."""

    def __init__(self, site: RetrofitSite) -> None:
        self.existing, self.prices, self.options = site.existing, site.prices, SizeOptions.of(site)
        self.upper = self.options.count.astype(float) - 1
        self.lower = np.zeros_like(self.upper)
        self._telescoping = site.limits.telescoping
        # It is the first decision, so the models that it is given are always the same few.
        self._templates: dict[Model, Template] = {}

    @property
    def initial(self) -> Floats:
        """The smallest option that is as wide as the existing pipe."""
        smaller = self.options.diameter < self.existing.diameter[:, None] - 1e-6
        return np.minimum(smaller.sum(axis=1), self.upper)

    def chosen(self, design: Floats, table: Any) -> Any:
        """Each pipe's entry in one table of the options."""
        return table[np.arange(len(table)), design[self.columns].astype(np.int64)]

    def snap(self, design: Floats) -> Floats:
        """With `telescoping`, the pipes below a new one grow to its size."""
        values = super().snap(design)
        if not self._telescoping:
            return values
        options, drainage = self.options, self.existing.drainage
        joints = np.array([drainage.joints[0], drainage.pipe_of[drainage.joints[1]]])
        upper, lower = joints[:, joints[1] >= 0]
        while True:
            chosen = np.arange(len(values)), values.astype(np.int64)
            new = np.where(options.size[chosen] >= 0, options.diameter[chosen], 0.0)
            needed = np.zeros(len(values))
            np.maximum.at(needed, lower, new[upper])
            too_small = (options.diameter * (1 + SAME_SIZE) < needed[:, None]).sum(axis=1)
            grown = too_small.clip(values, self.upper)
            if (grown == values).all():
                return values
            values = grown

    def bill(self, solution: DesignSolution) -> list[SewerBillItem]:
        existing, size = self.existing, self.chosen(solution.design, self.options.size)
        new, length = size >= 0, existing.length * existing.barrels
        return pipe_items(self.prices, size[new], existing.depth[new], length[new])

    def cost(self, solution: DesignSolution) -> float:
        return float(self.chosen(solution.design, self.options.cost).sum())

    def _changes(self, design: Floats) -> dict[str, Floats]:
        """The new attributes of each pipe; NaN where it keeps its own."""
        new = self.chosen(design, self.options.size) >= 0
        tables = {"diameter": self.options.diameter, "roughness": self.options.roughness}
        return {key: np.where(new, self.chosen(design, tables[key]), np.nan) for key in tables}

    def set_in_model(self, model: Model, design: Floats) -> Model:
        changes = self._changes(design)
        if model not in self._templates:
            self._templates[model] = Template(model, dict.fromkeys(changes, self.existing.pipes))
        return self._templates[model].fill(**changes)

    def set_in_graph(self, network: nx.MultiDiGraph, design: Floats) -> None:
        conduits = links(network)
        for key, values in self._changes(design).items():
            for pipe in np.flatnonzero(~np.isnan(values)).tolist():
                conduits[self.existing.pipes[pipe]][key] = float(values[pipe])

    def moves(self, design: Floats, pipe: int, best_cost: float) -> Iterator[Move]:
        """One size down or back to the existing pipe; one size up, or three from the existing."""
        option, room = design[pipe], self.upper[pipe] - design[pipe]
        steps = {-min(option, 1), -option if self.options.size[pipe, 0] < 0 else 0}
        # Once a design is valid, a pipe far from all new ones cannot make it cheaper.
        if best_cost == np.inf or option or design[self.existing.neighbours[pipe]].any():
            steps |= {min(room, 1), min(room, 3) if not option else 0}
        for step in sorted(steps - {0}):
            if self.options.cost[pipe, int(option + step)] <= best_cost:
                yield Move((pipe,), (step,))
