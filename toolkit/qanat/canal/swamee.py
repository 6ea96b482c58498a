"""The explicit estimates of Swamee, Mishra and Chahar (2000)."""

import math
from dataclasses import dataclass

from qanat.canal import flow
from qanat.canal.cases import Case
from qanat.canal.inputs import Costs, Objective, Reach
from qanat.core.errors import InputError


@dataclass(frozen=True)
class SwameeEstimates:
    """Swamee's four estimates, each for the shape that it holds for.

    Attributes
    ----------
    trapezoid_side_slope : float
        The best trapezoid's side slope.
    trapezoid_cost : float
        Its cost, or its water loss in m3/s, for a metre of canal.
    rectangle_bottom_width, rectangle_depth : float
        The best rectangle's dimensions, in m.
    """

    trapezoid_side_slope: float
    trapezoid_cost: float
    rectangle_bottom_width: float
    rectangle_depth: float


def swamee_estimates(
    reach: Reach, costs: Costs | None = None, *, objective: Objective = "cost"
) -> SwameeEstimates:
    """Estimate the best section by explicit formulas, which know no limits or freeboard.

    With the coefficients ce, cr, cl, cws and cwe of earthwork, its depth, lining, seepage and
    evaporation, the trapezoid has m and the cost, and the rectangle b and y:

        l = (Q / sqrt(g S))^0.4        L = l (eps / l + 8 nu l / Q)^0.04
        m = 0.577 (ce L + 0.216 cr L^2 + 14.277 cl + 23.494 cws)
            / (ce L + 14.277 cl + 22.668 cws + 32.189 cwe)
        cost = 0.037 cr L^3 + 0.245 ce L^2 + (1.30 cl + 1.923 cws + 0.820 cwe) L
        b = 0.711 L (ce L + 0.320 cr L^2 + 15.028 cl + 18.283 cws)
            / (ce L + 15.028 cl + 16.286 cws + 5.543 cwe)
        y = 0.356 L (ce L + 15.023 cl + 16.741 cws + 5.624 cwe)
            / (ce L + 0.307 cr L^2 + 15.023 cl + 18.737 cws)

    Under Manning's law, L is the depth of the rectangle of least area over 0.356.

    Parameters
    ----------
    reach : Reach
        The discharge, bed slope, shape, roughness and losses.
    costs : Costs, optional
        The unit costs.
    objective : {"cost", "water_loss"}
        What to minimise.

    Returns
    -------
    SwameeEstimates
        The four estimates.

    References
    ----------
    Swamee, Mishra and Chahar (2000), as given by Roushangar, Talatahari and Nouri (2013).

    Examples
    --------
    >>> reach = Reach(discharge=100, bed_slope=0.001, roughness_height=0.001, viscosity=1.1e-6)
    >>> costs = Costs(earthwork=1, earthwork_depth=1 / 7, lining=12, seepage=10, evaporation=2)
    >>> [f"{value:.4g}" for value in vars(swamee_estimates(reach, costs)).values()]
    ['0.513', '429.7', '7.988', '3.711']
    """
    ce, cr, cl, cws, cwe = Case(reach, costs or Costs(), objective=objective).weights
    size = _length_scale(reach)
    dig, deep = ce * size, cr * size**2
    slope = (
        dig + 0.216 * deep + 14.277 * cl + 23.494 * cws,
        dig + 14.277 * cl + 22.668 * cws + 32.189 * cwe,
    )
    width = (
        dig + 0.320 * deep + 15.028 * cl + 18.283 * cws,
        dig + 15.028 * cl + 16.286 * cws + 5.543 * cwe,
    )
    depth = (
        dig + 15.023 * cl + 16.741 * cws + 5.624 * cwe,
        dig + 0.307 * deep + 15.023 * cl + 18.737 * cws,
    )
    if not (slope[1] and depth[1]):
        raise InputError(
            "Swamee's estimates do not hold for these costs",
            hint="Give a cost of earthwork, lining or seepage, or use another method",
        )
    return SwameeEstimates(
        trapezoid_side_slope=0.577 * slope[0] / slope[1],
        trapezoid_cost=size * (0.037 * deep + 0.245 * dig + 1.30 * cl + 1.923 * cws + 0.820 * cwe),
        rectangle_bottom_width=0.711 * size * width[0] / width[1],
        rectangle_depth=0.356 * size * depth[0] / depth[1],
    )


def _length_scale(reach: Reach) -> float:
    if reach.roughness_height is None:
        # The formulas know only the general law. Their rectangle of least area is 0.356 L deep.
        return _depth(reach, 2.0, 0.0) / 0.356
    scale = (reach.discharge / math.sqrt(flow.GRAVITY * reach.bed_slope)) ** 0.4
    friction = reach.roughness_height / scale + 8 * reach.viscosity * scale / reach.discharge
    return scale * friction**0.04


def _depth(reach: Reach, width_ratio: float, side_slope: float) -> float:
    discharge, bed_slope, law = reach.discharge, reach.bed_slope, reach.law
    return float(flow.depth_at_proportions(discharge, width_ratio, side_slope, bed_slope, **law))


def section(case: Case) -> tuple[float, float, float]:
    """The bottom width, depth and side slope of the estimated proportions, at normal depth."""
    if case.reach.shape == "triangle":
        raise InputError("Swamee's estimates do not cover triangles", hint="Use another method")
    estimates = swamee_estimates(case.reach, case.costs, objective=case.objective)
    steepest, flattest = case.side_slopes
    side_slope = min(max(estimates.trapezoid_side_slope, steepest), flattest)
    # Only the rectangle's width is known. Sloping sides narrow it as they do the section of least
    # area, whose b / y is 2 (sqrt(1 + m^2) - m).
    ratio = estimates.rectangle_bottom_width / estimates.rectangle_depth
    ratio *= math.hypot(1, side_slope) - side_slope
    depth = _depth(case.reach, ratio, side_slope)
    return ratio * depth, depth, side_slope
