"""What a search may know of one kind of problem: where to start, and how to repair a design."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np

from qanat.core.arrays import Floats
from qanat.results import Cause, Check
from qanat.sewer.evaluator import SewerEvaluator


class Heuristics(ABC):
    """Good guesses for the search. No verdict depends on them."""

    def __init__(self, evaluator: SewerEvaluator) -> None:
        self.evaluator, self.count = evaluator, len(evaluator.state.pipes)

    @abstractmethod
    def starts(self) -> list[Floats]:
        """Designs from which to search, the most promising first."""

    @abstractmethod
    def repairs(self, design: Floats) -> Iterator[Floats]:
        """Ever more generous designs, made without a search, for one that fails at fine steps."""

    @abstractmethod
    def perturbed(self, design: Floats, rng: np.random.Generator) -> Floats:
        """A design too far from this one for the local search to reach it."""

    def needs_no_search(self) -> bool:
        """Whether the problem's reference design is likely to be valid, and then the cheapest."""
        return False

    def causes(self, violations: Sequence[Check]) -> list[Cause]:
        """What is known to prevent a valid design, given the limits that the best one breaks."""
        return []

    def for_both_methods(self, design: Floats) -> str | None:
        """What a valid design needs to pass under both surcharge methods, if that is soon found."""
        return None

    def typical_cost(self, total: float) -> float:
        """What one new pipe costs in a design that costs `total`."""
        return max(total, 1e-9) / self.count

    def any_pipe(self, design: Floats, rng: np.random.Generator) -> int:
        """A pipe near which a valid design might be made cheaper."""
        return int(rng.integers(self.count))

    def around(self, centre: int, count: int, rng: np.random.Generator) -> list[int]:
        """About `count` pipes, those nearest to one."""
        if self.count <= count:
            return list(range(self.count))
        pipes, neighbours = {centre: None}, self.evaluator.state.neighbours
        queue = [centre]
        while queue and len(pipes) < count:
            others = [pipe for pipe in neighbours[queue.pop(0)] if pipe not in pipes]
            queue.extend(rng.permutation(others).tolist())
            pipes.update(dict.fromkeys(others))
        return list(pipes)
