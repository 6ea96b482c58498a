"""All decisions of a problem as one vector."""

import copy
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from qanat.core.arrays import Floats, Ints
from qanat.pipes.decisions.base import Decision
from qanat.pipes.decisions.sizes import PipeSizes


class DecodedDesigns(NamedTuple):
    """Designs as they would be built, a row each."""

    #: The values of all decisions.
    values: Floats
    #: A column for each designed pipe.
    options: Ints
    diameter: Floats
    roughness: Floats
    rating: Floats


class DecisionVector:
    """The pipe sizes, and then the other decisions.

    A *design* holds the variables that a search chooses. Its *values* hold those and also the ones
    that are deduced from a solve.
    """

    def __init__(self, sizes: PipeSizes, others: Sequence[Decision]) -> None:
        self.sizes, self.others, self.all = sizes, others, (sizes, *others)
        counts = [len(decision.upper) for decision in self.all]
        for decision, count, end in zip(self.all, counts, np.cumsum(counts).tolist(), strict=True):
            decision.columns = slice(end - count, end)
        self.min_values = np.concatenate([decision.lower for decision in self.all])
        self.max_values = np.concatenate([decision.upper for decision in self.all])
        self.integer = np.repeat([decision.integer for decision in self.all], counts)
        self.searched = np.repeat([decision.searched for decision in self.all], counts)

    def search_all(self) -> None:
        """Make every value a variable of the design, for good."""
        self.searched[:] = True
        for decision in self.all:
            decision.searched = True

    def all_searched(self) -> Self:
        """The same decisions, with every value a variable of the design."""
        explicit = copy.copy(self)
        explicit.searched = np.ones_like(self.searched)
        return explicit

    def supports(self, method: str) -> bool:
        """Whether a method can choose every one of these decisions."""
        return all(method in decision.supports for decision in self.all)

    def split(self, values: Floats) -> Iterator[tuple[Decision, Floats]]:
        """Each decision with its own values."""
        return ((decision, values[..., decision.columns]) for decision in self.all)

    def encode(self, options: Ints, values: Floats | None = None) -> Floats:
        """The design with these pipe options, and with the other `values` or else the highest."""
        values = (self.max_values if values is None else values).copy()
        values[self.sizes.columns] = self.sizes.values(options)
        return values[self.searched]

    def decode(self, designs: Floats) -> DecodedDesigns:
        """What each design builds. A value that is yet to be deduced stands at its maximum."""
        sizes, values = self.sizes, np.array(designs, dtype=np.float64)
        if not self.searched.all():
            values = np.tile(self.max_values, (len(designs), 1))
            values[:, self.searched] = designs
        options = sizes.options(values)
        tables = (sizes.diameter, sizes.roughness, sizes.rating)
        return DecodedDesigns(values, options, *(sizes.take(table, options) for table in tables))

    def cost(self, values: Floats) -> Floats:
        """The cost of each row of values."""
        return np.add.reduce([decision.cost(own) for decision, own in self.split(values)])
