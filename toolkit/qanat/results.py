"""What every study returns: a verdict, each limit with its margin, and tables."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from qanat.core.units import Quantity, UnitSystem, display_unit, show, show_cost
from qanat.optimize import Progress

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Cause", "Check", "Design", "Result"]

_HISTORY_KEYS = ("evaluations", "seconds", "cost", "violation")


@dataclass(frozen=True, kw_only=True)
class Check:
    """One limit held against one value, both in SI.

    A failure that has no number, such as an engine warning, leaves them NaN and gives `detail`.

    Attributes
    ----------
    limit : str
        The limit, by its study key where it has one, such as `min_pressure`.
    element_type : str
        What `element` is, such as `node` or `pipe`; empty for the system as a whole.
    element : hashable or None
        The id of the element.
    value, bound : float
        The value and its limit, in SI.
    upper : bool
        Whether `bound` is a maximum. Otherwise it is a minimum.
    quantity : str
        What the value measures, such as `pressure` or `velocity`. It sets the unit in messages.
    condition : str
        The loading condition, storm, event or time, where a study has several.
    detail : str
        Anything more that the reader needs to know.
    weight : float, optional
        What one unit of `margin` counts beside a metre of pressure; see `weighted_margin`.
    """

    limit: str
    element_type: str = ""
    element: Hashable | None = None
    value: float = math.nan
    bound: float = math.nan
    upper: bool = False
    quantity: Quantity = "number"
    condition: str = ""
    detail: str = ""
    weight: float | None = field(default=None, compare=False, repr=False)

    @property
    def margin(self) -> float:
        """How far the value lies inside the limit; negative for a shortfall."""
        return self.bound - self.value if self.upper else self.value - self.bound

    @property
    def weighted_margin(self) -> float:
        """The margin on a scale that all limits share, by which violations are ranked.

        It is `weight` times `margin`. Without a weight, a metre of pressure counts 1, and so does
        a tenth of any other bound, or one SI unit where that bound is zero.
        """
        if self.weight is not None:
            return self.weight * self.margin
        if self.quantity == "pressure" or not 0 < abs(self.bound) < math.inf:
            return self.margin
        return 10 * self.margin / abs(self.bound)

    def describe(self, system: UnitSystem = "si") -> str:
        """Word the check in one line.

        Parameters
        ----------
        system : {"si", "us"}
            The units in which to show the numbers.

        Returns
        -------
        str
            The limit, the place, the value against its bound, and the margin.

        Examples
        --------
        >>> Check(limit="min_pressure", element_type="node", element="J7", value=18.5, bound=20,
        ...       quantity="pressure").describe()
        'min_pressure at node J7: 18.5 m against 20 m, 1.5 m short'
        """
        head = self.limit
        if self.element is not None:
            head += f" at {self.element_type} {self.element}"
        if self.condition:
            head += f" ({self.condition})"
        parts = []
        if not math.isnan(self.margin):
            value, bound = (show(each, self.quantity, system) for each in (self.value, self.bound))
            gap = show(abs(self.margin), self.quantity, system, digits=3)
            verdict = "to spare" if self.margin >= 0 else "over" if self.upper else "short"
            parts.append(f"{value} against {bound}, {gap} {verdict}")
        if self.detail:
            parts.append(self.detail)
        return f"{head}: {'; '.join(parts)}"

    def summary(self) -> dict[str, Any]:
        """The check as it stands in `result.json`."""
        fields = dict(vars(self))
        del fields["quantity"], fields["weight"]
        unit = display_unit(self.quantity)
        return fields | {"margin": self.margin, "unit": unit, "message": self.describe()}


def worst_first(checks: Iterable[Check]) -> tuple[Check, ...]:
    """Checks in order of their weighted margin, those without a number first."""
    return tuple(
        sorted(checks, key=lambda c: -math.inf if math.isnan(c.margin) else c.weighted_margin)
    )


def tightest(checks: Iterable[Check]) -> tuple[Check, ...]:
    """For each limit, the check with the smallest margin."""
    smallest: dict[str, Check] = {}
    for check in worst_first(checks):
        smallest.setdefault(check.limit, check)
    return tuple(smallest.values())


@dataclass(frozen=True)
class Cause:
    """Something that prevents a valid design, and the way round it.

    Attributes
    ----------
    kind : str
        A fixed name for this sort of cause, for scripts to test.
    elements : tuple
        The ids of the nodes or links concerned; empty for the system as a whole.
    message : str
        What is wrong, and why no design can put it right.
    hint : str
        What to change, with the flag or study key.
    """

    kind: str
    elements: tuple[Hashable, ...]
    message: str
    hint: str

    def __post_init__(self) -> None:
        object.__setattr__(self, "elements", tuple(self.elements))

    def summary(self) -> dict[str, Any]:
        """The cause as it stands in `result.json`."""
        return vars(self) | {"elements": list(self.elements)}


def pressure_range(nodes: pd.DataFrame, system: UnitSystem) -> str:
    """The headline of a table with each node's `min_pressure_m` and `max_pressure_m`."""
    low, high = nodes["min_pressure_m"], nodes["max_pressure_m"]
    lowest, highest = (
        show(each, "pressure", system, decimals=2) for each in (low.min(), high.max())
    )
    return f"Pressures run from {lowest} at {low.idxmin()} to {highest} at {high.idxmax()}"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """The outcome of a study. `qanat.save` writes it to a folder.

    In a notebook it shows its verdict, its main table and its map.

    Attributes
    ----------
    kind : str
        The kind of study, such as `pipes` or `whatif`.
    engine : str
        The engine and its version, such as `EPANET 2.2.0`.
    violations : tuple of Check
        Every limit that fails, worst first.
    margins : tuple of Check
        Each limit where it is tightest.
    causes : tuple of Cause
        What prevents a valid design, where that is known. Only designs have causes.
    notes : tuple of str
        Assumptions and notices that the reader should know.
    units : str
        The unit system of the user's model, `si` or `us`, for reports. The result itself is SI.
    seconds : float
        How long the study took, in s. A search leaves out the time spent compiling.
    inputs : tuple of Path
        The files that the study read. Saving never overwrites them.
    """

    kind: ClassVar[str]

    engine: str
    violations: tuple[Check, ...] = ()
    margins: tuple[Check, ...] = ()
    causes: tuple[Cause, ...] = ()
    notes: tuple[str, ...] = ()
    units: UnitSystem = "si"
    seconds: float = 0.0
    inputs: tuple[Path, ...] = ()

    @property
    def feasible(self) -> bool:
        """Whether every limit holds."""
        return not self.violations

    def headline(self) -> str:
        """The verdict in one line."""
        return "Every limit holds" if self.feasible else "Limits are broken"

    def details(self) -> list[str]:
        """Findings to print below the headline, other than the limits."""
        return []

    def summary(self) -> dict[str, Any]:
        """The content of `result.json`."""
        return {
            "kind": self.kind,
            "feasible": self.feasible,
            "engine": self.engine,
            "seconds": round(self.seconds, 3),
            "violations": [check.summary() for check in self.violations],
            "margins": [check.summary() for check in self.margins],
            "notes": list(self.notes),
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        """The result's tables by file name. The index is saved as the first column."""
        return {}

    def files(self) -> Mapping[str, bytes | Iterable[bytes]]:
        """Other outputs by file name, such as `design.inp`. A long one may come in pieces."""
        return {}

    def _repr_html_(self) -> str:
        """What a notebook shows: the verdict, the main table and the map."""
        # The one import against the layers. A notebook asks the result itself for its page.
        from qanat.report.notebook import notebook_html

        return notebook_html(self)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.headline()}>"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Design(Result):
    """A design. Its cost and verdict come from the verification, never from the search.

    It has the attributes of `Result`, and these.

    Attributes
    ----------
    cost : float
        All that was minimised, in the currency of the prices.
    method : str
        The method that ran, never `auto`; or `given` for a design that was only checked.
    seed : int
        The seed of the search.
    evaluations : int
        How many designs the search simulated.
    lower_bound : float or None
        A cost that no valid design can go below, where one is proven.
    history : tuple of Progress
        Each improvement during the search.
    interrupted : bool
        Whether Ctrl-C or `Search.cancel` ended the search.
    """

    cost: float
    method: str
    seed: int
    evaluations: int
    lower_bound: float | None = None
    history: tuple[Progress, ...] = ()
    interrupted: bool = False

    @property
    def optimal(self) -> bool:
        """Whether the design is valid and proven cheapest."""
        if not self.feasible or self.lower_bound is None:
            return False
        return self.cost - self.lower_bound <= 1e-8 * abs(self.cost)

    def headline(self) -> str:
        cost = show_cost(self.cost)
        if self.method == "given":
            verdict = "The design is valid" if self.feasible else "The design is not valid"
            return f"{verdict}, and costs {cost}" if self.cost else verdict
        if not self.feasible:
            return f"No valid design found; the nearest costs {cost}"
        return f"Valid design costing {cost}" + (", proven optimal" if self.optimal else "")

    def summary(self) -> dict[str, Any]:
        head = {
            "kind": self.kind,
            "feasible": self.feasible,
            "cost": self.cost,
            "lower_bound": self.lower_bound,
            "optimal": self.optimal,
            "method": self.method,
            "seed": self.seed,
            "evaluations": self.evaluations,
            "interrupted": self.interrupted,
            "causes": [cause.summary() for cause in self.causes],
        }
        history = [{key: getattr(step, key) for key in _HISTORY_KEYS} for step in self.history]
        return head | super().summary() | {"history": history}


def with_notes(result: Result, notices: Iterable[str]) -> Result:
    """The result with these notices after its notes."""
    new = [notice for notice in notices if notice not in result.notes]
    return replace(result, notes=(*result.notes, *new)) if new else result
