"""Holding a section's dimensions against the resistance law and every limit."""

import math
from collections.abc import Iterator

from qanat.canal import flow, geometry, losses
from qanat.canal.cases import PARTS, Case, measures, quantities
from qanat.canal.inputs import MEASURES, Reach
from qanat.canal.result import CanalDesign
from qanat.core.inputs import Values
from qanat.results import Check, worst_first

#: A value this near its limit, relatively, differs by rounding error, and is reported as on it.
_ROUNDING = 1e-9


def assess(
    case: Case,
    bottom_width: float,
    depth: float,
    side_slope: float,
    built_depth: float | None = None,
) -> CanalDesign:
    """The costs, hydraulics and verdict of a section with water at `depth`.

    `built_depth` is the depth below the freeboard, if that is not `depth`.
    """
    reach = case.reach
    given = _onto_limits(case, bottom_width=bottom_width, depth=depth, side_slope=side_slope)
    bottom_width, depth, side_slope = given.values()
    section = bottom_width, depth, side_slope
    values = _onto_limits(case, **measures(reach.discharge, *section))
    built_depth = built_depth or depth
    built = bottom_width, built_depth, side_slope
    capacity = float(flow.capacity(*built, reach.bed_slope, **reach.law))
    checks = list(_checks(case, values))
    if not capacity >= reach.discharge * (1 - 10 * _ROUNDING):
        short = Check(limit="discharge", value=capacity, bound=reach.discharge, quantity="flow")
        checks.append(short)
    height = built_depth + reach.freeboard
    amounts = [float(each) for each in quantities(*section, height)]
    rates = case.costs.coefficients(reach)
    parts = [rate * amount for rate, amount in zip(rates, amounts, strict=True)]
    lost = losses.water_loss(*section, reach.conductivity, reach.evaporation_rate)
    return CanalDesign(
        engine="Manning's law" if reach.manning_n else "general resistance law",
        violations=worst_first(check for check in checks if not check.margin >= 0),
        margins=worst_first(checks),
        notes=tuple(_cautions(reach, values, geometry.hydraulic_radius(*section))),
        cost=math.fsum(parts),
        method="given",
        seed=0,
        evaluations=1,
        objective=case.objective,
        reach=reach,
        bottom_width=bottom_width,
        depth=depth,
        side_slope=side_slope,
        height=height,
        top_width=values["top_width"],
        velocity=values["velocity"],
        froude=values["froude"],
        capacity=capacity,
        water_loss=float(lost),
        quantities=dict(zip(PARTS, amounts, strict=True)),
        cost_parts=dict(zip(PARTS, parts, strict=True)),
    )


def _onto_limits(case: Case, **values: Values) -> dict[str, float]:
    moved = {name: float(value) for name, value in values.items()}
    for bound in case.limits.bounds():
        if bound.measure in moved:
            moved[bound.measure] = _onto(moved[bound.measure], bound.value)
    return moved


def _onto(value: float, target: float) -> float:
    return float(target) if math.isclose(value, target, rel_tol=_ROUNDING) else value


def _checks(case: Case, values: dict[str, float]) -> Iterator[Check]:
    for limit, measure, upper, bound in case.limits.bounds():
        value = values[measure]
        if limit == "non_silting":
            bound = _onto(float(flow.non_silting_velocity(values["depth"])), value)
        # A fixed side slope is two bounds, of which one says all.
        if limit != "side_slope" or upper == (value > bound):
            yield Check(
                limit=limit, value=value, bound=bound, upper=upper, quantity=MEASURES[measure]
            )


def _cautions(reach: Reach, values: dict[str, float], radius: Values) -> Iterator[str]:
    froude, spread = values["froude"], values["top_width"] / values["depth"]
    if froude >= 0.8:
        state = "supercritical" if froude > 1.2 else "near critical, where the surface is unstable"
        yield f"The flow is {state} (Froude number {froude:.2f})."
    reynolds = 4 * radius * values["velocity"] / reach.viscosity
    if reynolds < 4000 or radius < (reach.roughness_height or 0):
        yield "The flow is too slow or too shallow for the resistance law to be trusted."
    if not 0.25 <= spread <= 50:
        yield (
            f"The water's width is {spread:.3g} times its depth, which is hardly a canal; "
            "look again at the limits, the costs and the bed slope."
        )
