"""What every constraint of a sewer provides."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Generic

import numpy as np
from numpy.typing import ArrayLike

from qanat.constraints import Inequality
from qanat.core.arrays import Floats
from qanat.core.units import Quantity
from qanat.results import Check
from qanat.sewer.solution import SolutionKind

#: The search keeps this weighted distance inside a hydraulic limit, so that the design holds on
#: another build of SWMM too.
RESERVE = 1e-3
#: Rounding keeps a level that is laid exactly on its limit from failing by 1e-16.
_DECIMALS = 9
#: The search subtracts excesses, so this stands for one that is infinite or not known.
_FAR = 1e6


@dataclass(frozen=True, eq=False)
class SearchInequality(Inequality):
    """An inequality that tells the search more than it tells the verification."""

    #: What the search adds to the weighted excess: a reserve, or a slope where the value is flat.
    extra: Floats | float = 0.0


def search_excess(inequality: Inequality) -> Floats:
    """The weighted excess at each element, as the search sees it; negative inside the limit."""
    extra = inequality.extra if isinstance(inequality, SearchInequality) else 0.0
    excess = np.round(inequality.excess, _DECIMALS) * inequality.weight + extra
    return np.nan_to_num(excess, nan=_FAR, posinf=_FAR, neginf=-_FAR)


def checks_of(inequality: Inequality, condition: str) -> Iterator[Check]:
    """A check for each element at which the limit applies."""
    value, bound = np.round(np.broadcast_arrays(inequality.value, inequality.bound), _DECIMALS)
    rounded = replace(inequality, value=value, bound=bound)
    unbounded = bound == (np.inf if inequality.upper else -np.inf)
    return (rounded.check(k, condition) for k in np.flatnonzero(~unbounded).tolist())


class SewerConstraint(ABC, Generic[SolutionKind]):
    """One limit. `inequalities` alone makes every search and the verification enforce it."""

    #: Its study key, under which results report it.
    limit: ClassVar[str]
    element_type: ClassVar[str] = "pipe"
    quantity: ClassVar[Quantity] = "length"
    #: Whether its bound is a maximum.
    upper: ClassVar[bool] = False
    #: Violations add up in metres of water above the ground. One unit weighs as so many metres.
    weight: ClassVar[float] = 1.0
    #: Whether it reads a run. If not, it is a static check, made once and before any run.
    needs_simulation: ClassVar[bool] = True
    #: Whether the search follows it. If the decisions keep it anyway, it is only verified.
    searched: ClassVar[bool] = True
    #: Whether a result shows its tightest margin even where it holds.
    shows_margin: ClassVar[bool] = True

    @abstractmethod
    def inequalities(self, solution: SolutionKind) -> Iterable[Inequality]:
        """The limit in one run, at the same elements for every design; nothing if it is not set."""

    def is_unsettled(self, solution: SolutionKind) -> bool:
        """Whether a sampled run ends too soon to show that the limit holds."""
        return False

    def inequality(
        self, elements: Sequence[Hashable], value: Floats, bound: ArrayLike, extra: ArrayLike = 0.0
    ) -> Inequality:
        """This limit at some elements."""
        about = (self.limit, self.element_type, elements, value, bound, self.upper, self.quantity)
        return SearchInequality(*about, np.asarray(extra), weight=self.weight)

    def checks(self, solution: SolutionKind, condition: str) -> Iterator[Check]:
        """The verification's check at each element."""
        for inequality in self.inequalities(solution):
            yield from checks_of(inequality, condition)
