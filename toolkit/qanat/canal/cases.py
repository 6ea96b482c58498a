"""A section's design as two variables, for one reach or for thousands at once.

The variables are asinh(4 b / y) and asinh(4 m). The resistance law then gives the depth, so every
point carries the discharge exactly. asinh reaches zero, for triangles and rectangles, and
further out is a logarithm, in which costs and limits are nearly straight.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from qanat.canal import flow, geometry, losses
from qanat.canal.inputs import OBJECTIVES, Costs, Limits, Objective, Reach
from qanat.core.arrays import Floats, Ints
from qanat.core.errors import InputError, require_choice
from qanat.core.inputs import Values

#: The proportions that are searched: b / y and m up to these, and b / y + m from `NARROWEST`.
WIDEST, FLATTEST, NARROWEST = 1e4, 1e3, 1e-2
PARTS = ("earthwork", "earthwork_depth", "lining", "seepage", "evaporation")
#: Below this b / y or m a variable is nearly linear in it, and above nearly logarithmic.
_KNEE = 0.25


def variables(proportions: ArrayLike) -> Floats:
    """The variables for values of b / y or m."""
    return np.arcsinh(np.asarray(proportions, dtype=np.float64) / _KNEE)


@dataclass(frozen=True)
class Case:
    """One section to design."""

    reach: Reach
    costs: Costs = field(default_factory=Costs)
    limits: Limits = field(default_factory=Limits)
    objective: Objective = "cost"

    def __post_init__(self) -> None:
        require_choice(self.objective, OBJECTIVES, f"unknown objective {self.objective!r}")
        reach, limits = self.reach, self.limits
        if self.costs.water and not (reach.conductivity or reach.evaporation_rate):
            raise InputError(
                "water has a price, but none is lost",
                hint="Give conductivity, and evaporation_rate or the climate",
            )
        steepest, flattest = self.side_slopes
        if steepest > flattest:
            raise InputError(
                f"a {reach.shape} cannot have a side slope of {steepest:g}",
                hint="Change the shape or the limit",
            )
        triangular = reach.shape == "triangle" or limits.max_bottom_width == 0
        if triangular and (limits.min_bottom_width or flattest < NARROWEST):
            raise InputError(
                "a section without a bottom width needs sloping sides and no min_bottom_width",
                hint="Change the shape or the limit",
            )

    def without(self, limit: str) -> Self:
        """The same case with one limit lifted."""
        lifted: dict[str, Any] = {limit: False if limit == "non_silting" else None}
        return replace(self, limits=replace(self.limits, **lifted))

    @property
    def side_slopes(self) -> tuple[float, float]:
        """The minimum and maximum side slope."""
        fixed, cap = self.limits.side_slope, self.limits.max_side_slope
        ceilings = (0.0 if self.reach.shape == "rectangle" else FLATTEST, fixed, cap)
        return fixed or self.limits.min_side_slope or 0.0, min(c for c in ceilings if c is not None)

    @property
    def weights(self) -> tuple[float, ...]:
        """What the objective counts for a unit of each of `PARTS`."""
        reach = self.reach
        if self.objective == "water_loss":
            weights: tuple[float, ...] = 0, 0, 0, reach.conductivity, reach.evaporation_rate
            hint = "Give conductivity, and evaporation_rate or the climate"
        else:
            weights = self.costs.coefficients(reach)
            hint = "Give at least one cost, such as earthwork or lining"
        if not any(weights):
            objective = self.objective.replace("_", " ")
            raise InputError(f"there is no {objective} to minimise", hint=hint)
        return weights


def quantities(
    bottom_width: Values, depth: Values, side_slope: Values, height: Values
) -> tuple[Values, ...]:
    """How much of each of `PARTS` a metre of canal has, with banks of `height` above the bed."""
    built = bottom_width, height, side_slope
    return (
        geometry.area(*built),
        geometry.area_moment(*built),
        geometry.wetted_perimeter(*built),
        depth * losses.seepage_function(bottom_width / depth, side_slope),
        geometry.top_width(bottom_width, depth, side_slope),
    )


def measures(
    discharge: Values, bottom_width: Values, depth: Values, side_slope: Values
) -> dict[str, Values]:
    """Everything that can be limited."""
    section = bottom_width, depth, side_slope
    return {
        "bottom_width": bottom_width,
        "depth": depth,
        "side_slope": side_slope,
        "top_width": geometry.top_width(*section),
        "velocity": discharge / geometry.area(*section),
        "froude": flow.froude_number(discharge, *section),
    }


@dataclass(frozen=True, eq=False)
class Batch:
    """Cases as arrays, a case to each place on the last axis."""

    #: Discharge, bed slope, freeboard, and the three numbers of `Reach.law`.
    reaches: Floats
    weights: Floats
    #: The box of the two variables, which holds the shape and the limits on side slope.
    lower: Floats
    upper: Floats
    #: The other limits that any case has, and each case's value of them; NaN where it has none.
    limits: tuple[str, ...]
    bounds: Floats

    @classmethod
    def of(cls, cases: Sequence[Case]) -> Self:
        """Gather cases."""
        reaches, bounds = [], []
        boxes: list[tuple[float, ...]] = []
        for case in cases:
            reach = case.reach
            reaches.append((reach.discharge, reach.bed_slope, reach.freeboard, *reach.law.values()))
            steepest, flattest = case.side_slopes
            if reach.shape == "triangle" or case.limits.max_bottom_width == 0:
                boxes.append((0, max(steepest, NARROWEST), 0, flattest))
            else:
                boxes.append((0, steepest, WIDEST, flattest))
            # A limit of zero is in the box already, or always holds.
            given = vars(case.limits).items()
            bounds.append({k: v for k, v in given if v and not k.endswith("side_slope")})
        limits = tuple(sorted(set().union(*bounds)))
        table = [[each.get(name, math.nan) for each in bounds] for name in limits]
        box = variables(np.transpose(boxes))
        return cls(
            np.array(reaches, dtype=np.float64).T,
            np.array([case.weights for case in cases], dtype=np.float64).T,
            box[:2],
            box[2:],
            limits,
            np.array(table, dtype=np.float64).reshape(len(limits), len(cases)),
        )

    def __getitem__(self, cases: Ints) -> Self:
        reaches, weights, lower, upper, bounds = (
            array.take(cases, axis=1)
            for array in (self.reaches, self.weights, self.lower, self.upper, self.bounds)
        )
        return type(self)(reaches, weights, lower, upper, self.limits, bounds)

    def sections(self, point: Floats) -> tuple[Values, Values, Values]:
        """The bottom width, depth and side slope at `point`, whose first axis is the variable."""
        discharge, bed_slope, _, *law = self.reaches
        ratio, side_slope = _KNEE * np.sinh(point)
        # Near-vertical sides are held apart, smoothly, so that no point has an area of zero.
        ratio = ratio + np.maximum(NARROWEST - side_slope, 0) ** 2 / NARROWEST
        depth = flow.depth_at_proportions(discharge, ratio, side_slope, bed_slope, *law)
        return ratio * depth, depth, side_slope

    def evaluate(self, point: Floats) -> Floats:
        """The logarithm of the objective, and then each limit's relative excess, at `point`."""
        discharge, _, freeboard = self.reaches[:3]
        width, depth, side_slope = self.sections(point)
        parts = quantities(width, depth, side_slope, depth + freeboard)
        rows = [np.log(sum(w * part for w, part in zip(self.weights, parts, strict=True)))]
        values = measures(discharge, width, depth, side_slope) if self.limits else {}
        for name, bound in zip(self.limits, self.bounds, strict=True):
            if name == "non_silting":
                ratio = values["velocity"] / (bound * flow.non_silting_velocity(depth))
            elif name.endswith("bottom_width"):
                # Measured against the depth too, because a bottom width may be zero.
                ratio = (width + depth) / (bound + depth)
            else:
                ratio = values[name[4:]] / bound
            excess = np.log(ratio) * (1 if name.startswith("max_") else -1)
            rows.append(np.where(np.isnan(bound), -1.0, excess))
        return np.array(rows)


class CanalProblem:
    """A canal section as a `Problem` for any optimiser.

    A design has two variables, asinh(4 b / y) and asinh(4 m), and `section` turns it into
    dimensions.

    Parameters
    ----------
    reach : Reach
        The discharge, bed slope, shape, roughness and losses.
    costs : Costs, optional
        The unit costs.
    limits : Limits, optional
        What the section must meet.
    objective : {"cost", "water_loss"}
        What to minimise.
    """

    def __init__(
        self,
        reach: Reach,
        costs: Costs | None = None,
        limits: Limits | None = None,
        *,
        objective: Objective = "cost",
    ) -> None:
        self._case = Case(reach, costs or Costs(), limits or Limits(), objective)
        self._batch = Batch.of([self._case])
        self.lower, self.upper = self._batch.lower[:, 0], self._batch.upper[:, 0]
        self.integer = np.zeros(2, dtype=bool)

    def evaluate(self, designs: Floats, /) -> tuple[Floats, Floats]:
        """Evaluate designs.

        Parameters
        ----------
        designs : array
            A row of two variables for each design.

        Returns
        -------
        tuple of two arrays
            The cost, or the water loss in m3/s, of a metre of each; and the sum of its relative
            excesses over the limits.
        """
        values = self._batch.evaluate(np.asarray(designs, dtype=np.float64).T)
        return np.exp(values[0]), values[1:].clip(0).sum(axis=0)

    def objectives(self, designs: Floats, /) -> dict[str, Floats]:
        """Evaluate designs, for an optimiser that weighs cost against water loss.

        Parameters
        ----------
        designs : array
            A row of two variables for each design.

        Returns
        -------
        dict of str to array
            The `cost` and the `water_loss`, in m3/s, of a metre of each, whichever of them is the
            `objective`; and its `violation`.
        """
        reach = self._case.reach
        width, depth, side_slope = self._batch.sections(np.asarray(designs, dtype=np.float64).T)
        parts = np.array(quantities(width, depth, side_slope, depth + reach.freeboard))
        return {
            "cost": np.array(self._case.costs.coefficients(reach)) @ parts,
            "violation": self.evaluate(designs)[1],
            "water_loss": np.array([reach.conductivity, reach.evaporation_rate]) @ parts[-2:],
        }

    def section(self, design: Floats) -> tuple[float, float, float]:
        """The dimensions of a design.

        Parameters
        ----------
        design : array
            Its two variables.

        Returns
        -------
        tuple of three floats
            The bottom width and the depth, in m, and the side slope.
        """
        width, depth, side_slope = np.array(self._batch.sections(np.reshape(design, (2, 1))))[:, 0]
        return float(width), float(depth), float(side_slope)
