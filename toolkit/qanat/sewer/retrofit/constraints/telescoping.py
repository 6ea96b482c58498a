"""No new pipe drains into a smaller conduit."""

from collections.abc import Iterator

import numpy as np

from qanat.constraints import Inequality
from qanat.core.arrays import Floats, Ints
from qanat.sewer.constraints.base import SewerConstraint
from qanat.sewer.retrofit.site import RetrofitSolution
from qanat.sewer.sizes import SAME_SIZE


def narrowings(solution: RetrofitSolution) -> tuple[Ints, Ints, Floats]:
    """Each new pipe that drains into a smaller conduit, that conduit's row, and its size."""
    existing, diameter = solution.site.existing, solution.geometry.diameter
    (pipe, link), size = existing.drainage.joints, existing.drainage.link_sizes.copy()
    size[existing.pipe_rows] = diameter
    narrows = solution.is_new[pipe] & (diameter[pipe] > size[link] * (1 + SAME_SIZE))
    return pipe[narrows], link[narrows], size[link[narrows]]


class NewPipeTelescoping(SewerConstraint[RetrofitSolution]):
    """A new pipe's diameter against the size of each closed conduit that leaves its lower end."""

    limit, upper = "telescoping", True
    # The choice of sizes keeps it wherever it can be kept.
    needs_simulation = searched = shows_margin = False

    def inequalities(self, solution: RetrofitSolution) -> Iterator[Inequality]:
        if solution.limits.telescoping:
            at, (pipes, _, sizes) = solution.geometry, narrowings(solution)
            names = [at.pipes[pipe] for pipe in pipes]
            yield self.inequality(names, at.diameter[pipes], np.asarray(sizes))
