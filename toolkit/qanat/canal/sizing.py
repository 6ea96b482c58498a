"""Designing a section, and checking a given one."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace

from qanat.canal import flow, newton, swamee
from qanat.canal.cases import Batch, CanalProblem, Case
from qanat.canal.conflicts import diagnose
from qanat.canal.inputs import Costs, Limits, Objective, Reach, Shape
from qanat.canal.result import CanalDesign
from qanat.canal.verify import assess
from qanat.core.errors import InputError, require_number
from qanat.core.inputs import Length, Number, takes_units
from qanat.optimize import Search
from qanat.optimize.registry import OPTIMIZERS, check_method
from qanat.optimize.search import Tracker
from qanat.results import Cause, Check

METHODS = ("auto", "newton", *OPTIMIZERS, "swamee")

#: A limit binds if the section is this near it, relatively. The searches stop a little short.
_TOUCHING = 1e-4
#: Explaining a conflict takes as long as designing a hundred sections.
MAX_DIAGNOSES = 50


def design(
    reach: Reach,
    costs: Costs | None = None,
    limits: Limits | None = None,
    *,
    objective: Objective = "cost",
    method: str = "auto",
    search: Search | None = None,
) -> CanalDesign:
    """Find the section of least cost, or least water loss, that meets the limits.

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
    method : str
        One of `METHODS`. The default is Newton's method from several starts.
    search : Search, optional
        The seed and budget, for the general optimisers.

    Returns
    -------
    CanalDesign
        The section, which carries the discharge at its normal depth. If no section is valid it is
        the nearest, and its `conflict` says why.

    Examples
    --------
    >>> reach = Reach(discharge=10, bed_slope=0.0004, manning_n=0.016, shape="rectangle")
    >>> design(reach, Costs(lining=30))  # doctest: +ELLIPSIS
    <CanalDesign: Valid section costing 240.00 per metre: bottom width 4.000 m, ...>
    """
    start = time.monotonic()
    case = Case(reach, costs or Costs(), limits or Limits(), objective)
    [section] = design_all([case], method, search or Search())
    prices = (
        f"{name} binds; lifting it would save {saving:.5g} "
        f"{'per metre' if objective == 'cost' else 'm3/s per metre'} "
        f"({saving / _objective(section):.2%})."
        for name, saving in section.binding.items()
    )
    return replace(section, notes=(*prices, *section.notes), seconds=time.monotonic() - start)


@takes_units
def check(
    reach: Reach,
    costs: Costs | None = None,
    limits: Limits | None = None,
    *,
    bottom_width: Length = 0.0,
    side_slope: Number = 0.0,
    depth: Length | None = None,
) -> CanalDesign:
    """Price a given section and check its limits, with the water at its normal depth.

    Parameters
    ----------
    reach : Reach
        The discharge, bed slope, shape, roughness and losses.
    costs : Costs, optional
        The unit costs.
    limits : Limits, optional
        What the section must meet.
    bottom_width : float or str
        The width of the bed, in m; 0 for a triangle.
    side_slope : float
        Metres across for each metre up; 0 for a rectangle.
    depth : float or str, optional
        The depth to which it is built, less freeboard, in m. By default it is the normal depth.

    Returns
    -------
    CanalDesign
        The section with its cost, hydraulics and verdict.
    """
    require_number("bottom_width", bottom_width, minimum=0, maximum=1e6)
    require_number("side_slope", side_slope, minimum=0, maximum=1e6)
    require_number("depth", depth, minimum=1e-6, maximum=1e6)
    if not (bottom_width or side_slope):
        raise InputError("the section has no area", hint="Give a bottom_width or a side_slope")
    shape: Shape = "triangle" if not bottom_width else "trapezoid" if side_slope else "rectangle"
    if reach.shape not in (shape, "trapezoid"):
        raise InputError(
            f"the section is a {shape}, not a {reach.shape}", hint="Change one of them"
        )
    normal = float(
        flow.normal_depth(reach.discharge, bottom_width, side_slope, reach.bed_slope, **reach.law)
    )
    if math.isnan(normal):
        raise InputError(
            "the section carries the discharge at no depth",
            hint="Check the units of its width and of the roughness",
        )
    case = Case(replace(reach, shape="trapezoid"), costs or Costs(), limits or Limits())
    section = assess(case, bottom_width, normal, side_slope, depth)
    return replace(section, reach=replace(reach, shape=shape))


def design_all(cases: Sequence[Case], method: str, search: Search) -> list[CanalDesign]:
    """Design each case, price its binding limits, and explain its conflict."""
    check_method(method, METHODS, "canals")
    if method == "swamee":
        return [replace(assess(c, *swamee.section(c)), method=method) for c in cases]
    sections = _searched(cases, method, search) if method in OPTIMIZERS else []
    solved, known = _solved(cases[len(sections) :], search)
    sections = _priced(cases, sections + solved, known)
    failed = [at for at, section in enumerate(sections) if not section.feasible]
    for at in failed[:MAX_DIAGNOSES]:
        sections[at] = _explained(cases[at], sections[at])
    return sections


def _solved(cases: Sequence[Case], search: Search) -> tuple[list[CanalDesign], dict[Case, float]]:
    """The sections, and the optima of any looser cases that were solved along the way."""
    if not cases:
        return [], {}
    # One case is too small to keep the arrays busy, so its limits are priced in the same pass.
    looser = [cases[0].without(name) for name in cases[0].limits.names] if len(cases) == 1 else []
    optima = newton.solve(Batch.of([*cases, *looser]))
    found = zip(cases, optima.sections.T.tolist(), optima.evaluations.tolist(), strict=False)
    sections = [
        replace(assess(case, *section), method="newton", seed=search.seed, evaluations=count)
        for case, section, count in found
    ]
    return sections, dict(zip(looser, optima.objective[len(cases) :].tolist(), strict=True))


def _searched(cases: Sequence[Case], method: str, search: Search) -> list[CanalDesign]:
    """Search each case with an equal part of the budget, up to the one that Ctrl-C ends."""
    share = replace(
        search,
        time_limit=search.time_limit and search.time_limit / len(cases),
        evaluations=search.evaluations and max(search.evaluations // len(cases), 1),
    )
    sections = []
    for case in cases:
        problem = CanalProblem(case.reach, case.costs, case.limits, objective=case.objective)
        tracker = Tracker(share)
        outcome = OPTIMIZERS[method](problem, tracker)
        section = assess(case, *problem.section(outcome.design))
        section = replace(
            section,
            notes=(*section.notes, *tracker.cut_short_notes()),
            method=method,
            seed=search.seed,
            evaluations=outcome.evaluations,
            history=outcome.history,
            interrupted=outcome.interrupted,
        )
        sections.append(section)
        if outcome.interrupted:
            break
    return sections


def _objective(section: CanalDesign) -> float:
    return section.cost if section.objective == "cost" else section.water_loss


def _binds(check: Check) -> bool:
    # A minimum width or slope of zero asks for nothing.
    asks = check.bound > 0 or not check.limit.startswith("min_")
    return asks and check.margin <= _TOUCHING * check.bound


def _priced(
    cases: Sequence[Case], sections: list[CanalDesign], known: dict[Case, float]
) -> list[CanalDesign]:
    """The sections with what each binding limit costs, found by designing again without it."""
    touched = [
        (at, check.limit, cases[at].without(check.limit))
        for at, section in enumerate(sections)
        for check in section.margins
        if section.feasible and _binds(check)
    ]
    if unknown := [case for *_, case in touched if case not in known]:
        optima = newton.solve(Batch.of(unknown))
        known = known | dict(zip(unknown, optima.objective.tolist(), strict=True))
    binding: list[dict[str, float]] = [{} for _ in sections]
    for at, name, case in touched:
        saving = _objective(sections[at]) - known[case]
        binding[at][name] = saving if saving > 1e-9 * _objective(sections[at]) else 0.0
    return [replace(s, binding=b) if b else s for s, b in zip(sections, binding, strict=True)]


def _explained(case: Case, section: CanalDesign) -> CanalDesign:
    conflict = diagnose(case)
    if conflict is None:
        note = "A valid section exists, and the method newton finds it."
        return replace(section, notes=(note,))
    violations = (Check(limit="conflict", detail=str(conflict)), *section.violations)
    hint = "Loosen one of these limits"
    if conflict.bed_slope is not None:
        hint += f", or set bed_slope to {conflict.bed_slope:g}"
    cause = Cause("conflict", (), f"The limits conflict: {conflict}.", f"{hint}.")
    # Cautions about a section that will not be built would only distract.
    return replace(section, conflict=conflict, violations=violations, causes=(cause,), notes=())
