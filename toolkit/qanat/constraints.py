"""A limit as arrays: what a search sums, and what a verification turns into checks."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from qanat.core.arrays import Floats
from qanat.core.units import Quantity, to_si
from qanat.results import Check


@dataclass(frozen=True, eq=False)
class Inequality:
    """One limit at many elements: each value must stay on one side of its bound.

    Parameters
    ----------
    limit : str
        The name under which results report the limit.
    element_type : str
        What the elements are, such as `node` or `pipe`; empty for the system as a whole.
    elements : sequence
        The id of each element.
    value : array
        The value at each element, in SI. A leading axis, if there is one, counts designs.
    bound : float, str or array
        The bound, in SI or with a unit. It is infinite where the limit does not apply.
    upper : bool
        Whether the bound is a maximum. Otherwise it is a minimum.
    quantity : str
        What the values measure, such as `pressure`, `velocity` or `length`. It sets the unit in
        which messages show them.
    weight : float
        What one unit of excess counts when a search ranks invalid designs. A metre of pressure or
        of water level counts 1.
    tolerance : float
        A value this near to its bound, in SI, is taken to lie on it.

    Examples
    --------
    >>> loss = Inequality("max_loss", "pipe", ["P1", "P2"], [3.0, 6.5], 5.0, True, "length")
    >>> float(loss.violation)
    1.5
    >>> loss.failures()[0].describe()
    'max_loss at pipe P2: 6.5 m against 5 m, 1.5 m over'
    """

    limit: str
    element_type: str
    elements: Sequence[Hashable]
    value: Floats
    bound: ArrayLike
    upper: bool
    quantity: Quantity = "number"
    _: KW_ONLY
    weight: float = 1.0
    tolerance: float = 0.0

    def __post_init__(self) -> None:
        for name in ("bound", "tolerance"):
            if isinstance(text := getattr(self, name), str):
                object.__setattr__(self, name, to_si(text, self.quantity))

    @property
    def excess(self) -> Floats:
        """How far each value is beyond its bound: negative where it holds, NaN if it is unknown."""
        high, low = (self.value, self.bound) if self.upper else (self.bound, self.value)
        excess: Floats = np.subtract(high, low) - self.tolerance
        return excess

    @property
    def violation(self) -> Floats:
        """The weighted sum of all positive excesses; one for each design, if there are several."""
        return self.weight * np.maximum(self.excess, 0).sum(axis=-1)

    def check(self, position: int, condition: str = "", detail: str = "") -> Check:
        """The check of one design at the element in this position."""
        value = float(np.ravel(self.value)[position])
        bound = float(np.broadcast_to(self.bound, np.shape(self.value)).flat[position])
        return Check(
            limit=self.limit,
            element_type=self.element_type,
            element=self.elements[position],
            value=bound if abs(value - bound) <= self.tolerance else value,
            bound=bound,
            upper=self.upper,
            quantity=self.quantity,
            condition=condition,
            weight=self.weight,
            detail=detail or ("the value is not known" if math.isnan(value) else ""),
        )

    def failures(self, condition: str = "") -> list[Check]:
        """A check for each element at which one design fails. An unknown value fails."""
        return [self.check(k, condition) for k in np.flatnonzero(~(self.excess <= 0)).tolist()]
