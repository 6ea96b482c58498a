"""A problem made from plain functions."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from qanat.core.arrays import Floats
from qanat.core.errors import InputError
from qanat.optimize.space import Space


class FunctionProblem:
    """A `Problem` from plain functions: minimise `cost(x)` subject to `constraints(x) <= 0`.

    Parameters
    ----------
    cost : callable
        The cost of a design. A design whose cost is NaN is never valid.
    lower, upper : array
        The finite bounds of each variable, inclusive.
    integer : bool or array of bool
        Which variables take whole numbers only.
    constraints : callable, optional
        One or several values for a design, which is valid if none is positive.
    objectives : mapping of str to callable, optional
        Further objectives by name, each a function like `cost`, for the method `objectives`.
    vectorized : bool
        Whether the functions take a matrix with a design in each row, instead of one design.

    Examples
    --------
    >>> problem = FunctionProblem(sum, [0, 0], [5, 5], constraints=lambda x: 4 - x[0] * x[1])
    >>> problem.evaluate(np.array([[2.0, 2.0], [1.0, 1.0]]))
    (array([4., 2.]), array([0., 3.]))
    """

    def __init__(
        self,
        cost: Callable[[Floats], ArrayLike],
        lower: ArrayLike,
        upper: ArrayLike,
        *,
        integer: ArrayLike = False,
        constraints: Callable[[Floats], ArrayLike] | None = None,
        objectives: Mapping[str, Callable[[Floats], ArrayLike]] | None = None,
        vectorized: bool = False,
    ) -> None:
        integer = integer if np.ndim(integer) else np.full(np.shape(lower), integer)
        space = Space(lower, upper, integer)
        self.lower, self.upper, self.integer = space.lower, space.upper, space.integer
        self._cost = cost
        self._constraints = constraints
        self._objectives = dict(objectives or {})
        self._vectorized = vectorized
        for name in self._objectives.keys() & {"cost", "violation"}:
            raise InputError(f"an objective is named {name!r}", hint="Give it another name")

    def evaluate(self, designs: Floats, /) -> tuple[Floats, Floats]:
        """Evaluate designs.

        Parameters
        ----------
        designs : array
            A row for each design.

        Returns
        -------
        tuple of two arrays
            The cost of each, and the sum of its positive constraint values.
        """
        cost = self._apply(self._cost, designs)
        if self._constraints is None:
            return cost, np.zeros(len(designs))
        excess = self._apply(self._constraints, designs).reshape(len(designs), -1).clip(0)
        return cost, np.where(np.isnan(excess), np.inf, excess).sum(axis=1)

    def objectives(self, designs: Floats, /) -> dict[str, Floats]:
        """Evaluate designs, for an optimiser that weighs more than their cost.

        Parameters
        ----------
        designs : array
            A row for each design.

        Returns
        -------
        dict of str to array
            The `cost` and `violation` of each, and each of the further objectives.
        """
        cost, violation = self.evaluate(designs)
        further = {name: self._apply(each, designs) for name, each in self._objectives.items()}
        return {"cost": cost, "violation": violation, **further}

    def _apply(self, function: Callable[[Floats], ArrayLike], designs: Floats) -> Floats:
        values = function(designs) if self._vectorized else [function(row) for row in designs]
        return np.asarray(values, dtype=np.float64)
