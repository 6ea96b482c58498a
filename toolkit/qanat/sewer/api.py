"""Designing a sewer, checking a given design, and the problem for an optimiser of one's own."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Sequence
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike

from qanat.core.arrays import Bools, Floats
from qanat.core.errors import InputError
from qanat.core.inputs import Number
from qanat.io.catalog import CatalogSource
from qanat.io.files import PathLike
from qanat.io.tables.reader import TableSource
from qanat.optimize import Search
from qanat.optimize.registry import check_method
from qanat.optimize.search import Tracker
from qanat.sewer.checkpoint import CHECKPOINT
from qanat.sewer.costs import Costs, Trench
from qanat.sewer.evaluator import SewerEvaluator
from qanat.sewer.formulation import Formulation
from qanat.sewer.limits import Limits, Storm
from qanat.sewer.methods import SEARCHES, solve
from qanat.sewer.new.heuristics import NewDesignHeuristics
from qanat.sewer.new.problem import NewDesignProblem
from qanat.sewer.problem import DesignProblem
from qanat.sewer.result import SewerDesign
from qanat.sewer.retrofit.heuristics import RetrofitHeuristics
from qanat.sewer.runs import Fidelity
from qanat.sewer.user_terms import ConstraintFunction, CostFunction
from qanat.sewer.verification import SewerVerification

METHODS = ("auto", *SEARCHES)


def design(
    network: nx.Graph | PathLike,
    catalog: CatalogSource,
    limits: Limits | None = None,
    *,
    costs: Costs | None = None,
    trench: Trench | None = None,
    storms: Sequence[Storm] = (),
    scale_rain: Number = 1.0,
    surcharge_method: str | None = None,
    pumps: bool = False,
    pipes: Collection[Hashable] | None = None,
    locked: Collection[Hashable] = (),
    replace_all: bool = False,
    sealed: Collection[Hashable] | bool = (),
    constraints: Sequence[ConstraintFunction] = (),
    extra_cost: CostFunction | None = None,
    method: str = "auto",
    search: Search | None = None,
    out: PathLike | None = None,
    checkpoint: PathLike | None = None,
    resume: bool = False,
) -> SewerDesign:
    """Find the cheapest sewer that keeps the limits, and verify it in SWMM.

    Parameters
    ----------
    network : graph or path
        A SWMM file, or a graph whose nodes have an `elevation`, is an existing model: its pipes
        stay at no cost or give way to larger ones. A graph whose nodes have only a `ground` is a
        layout, which gets its diameters and slopes. A graph is in SI units.
    catalog : Catalog, path or DataFrame
        The pipes that can be bought. Their roughness is Manning's n.
    limits : Limits, optional
        By default the only limit is that no node floods.
    costs : Costs, optional
        Prices besides the catalogue's.
    trench : Trench, optional
        The shape of the trench, which sets the volume and the depth of the excavation.
    storms : sequence of Storm
        Every limit must hold in each. By default there is one, the model's own.
    scale_rain : float
        A factor on the rain and the inflow hydrographs of every storm, besides its own `scale`.
    surcharge_method : {"extran", "slot", "both"}, optional
        How SWMM treats a full pipe. By default the model's own, or `extran` for a layout.
    pumps : bool
        For a layout: whether pump stations may be built.
    pipes, locked : collection of ids
        For an existing model: the conduits that may change, by default every circular one, and
        those that must stay.
    replace_all : bool
        For an existing model: whether each of those pipes is bought anew, in any size.
    sealed : collection of ids, or bool
        For an existing model: the nodes at which water may rise above the rim, up to their
        surcharge depth. Joints of pressure mains count as sealed too. True stands for every node
        with a surcharge depth, and False for none at all.
    constraints : sequence of callables
        Your own limits. Each takes a `SewerSolution` and returns an `Inequality`, or several.
    extra_cost : callable, optional
        It takes a `SewerSolution` and returns money that is added to the cost.
    method : str
        One of `METHODS`.
    search : Search, optional
        The seed, the budget and the workers.
    out : path, optional
        A folder in which the search keeps its progress, as `checkpoint.bin`, until it completes.
    checkpoint : path, optional
        The file in which to keep that progress instead.
    resume : bool
        Whether to continue the search that `out` or `checkpoint` holds.

    Returns
    -------
    SewerDesign
        The cheapest valid design found. If there is none, the nearest, with `feasible` false and
        its `causes`.
    """
    tracker = Tracker(search or Search())
    check_method(method, METHODS, "sewers")
    if out is not None and checkpoint is not None:
        raise InputError("out and checkpoint are both given", hint="Give one of them")
    path = checkpoint if out is None else Path(out) / CHECKPOINT
    if resume and path is None:
        raise InputError("there is nothing to resume from", hint="Give the earlier run's out")
    formulation = Formulation.of(locals())
    with tracker.step("reading the model"):
        problem = formulation.problem()
    return _solve(problem, method, tracker, None if path is None else Path(path), resume=resume)


def check(
    network: nx.Graph | PathLike,
    catalog: CatalogSource | None = None,
    limits: Limits | None = None,
    *,
    design: TableSource | None = None,
    costs: Costs | None = None,
    trench: Trench | None = None,
    storms: Sequence[Storm] = (),
    scale_rain: Number = 1.0,
    surcharge_method: str | None = None,
    pipes: Collection[Hashable] | None = None,
    locked: Collection[Hashable] = (),
    replace_all: bool = False,
    sealed: Collection[Hashable] | bool = (),
    constraints: Sequence[ConstraintFunction] = (),
    extra_cost: CostFunction | None = None,
) -> SewerDesign:
    """Verify a given design in SWMM, as the result of a search is verified.

    Parameters
    ----------
    network : graph or path
        An existing model, which is checked as it stands unless `design` changes it, or a layout.
    catalog : Catalog, path or DataFrame, optional
        The prices and roughness of new pipes. It is needed with `design` or `replace_all`.
    limits : Limits, optional
        By default the only limit is that no node floods.
    design : path or DataFrame, optional
        A table such as `design.csv`, with a pipe's `id` and `diameter_mm` in each row. In an
        existing model, the pipes that it lists with another diameter are new. For a layout it
        lists every pipe, with its `slope` in m/m and, where a station stands, `pump`.
    replace_all : bool
        For an existing model: whether every pipe counts as new, and is priced.
    costs, trench, storms, scale_rain, surcharge_method, pipes, locked, sealed, constraints, \
extra_cost
        As for `design`.

    Returns
    -------
    SewerDesign
        With the method `given`, the cost of what is new, and every limit that fails.
    """
    tracker = Tracker(Search())
    problem, values = Formulation.of(locals()).given(design)
    return _verify(problem, values, tracker)


class SewerProblem:
    """A sewer design problem for any optimiser, qanat's or another. It is an `optimize.Problem`.

    For an existing model, a design has a whole number for each of `pipes`, which counts its options
    from the narrowest. For a layout it has a number from 0 to 1 for the diameter of each of
    `pipes`, then one for each slope and, with `pumps`, one for each station. Such a number chooses
    within the range that the pipes upstream leave open.

    Parameters
    ----------
    network, catalog, limits, costs, trench, storms, scale_rain, surcharge_method, pumps, pipes, \
locked, replace_all, sealed, constraints, extra_cost
        As for `design`.
    """

    #: SWMM runs in other processes, so threads evaluate designs in parallel.
    releases_gil = True

    def __init__(
        self,
        network: nx.Graph | PathLike,
        catalog: CatalogSource,
        limits: Limits | None = None,
        *,
        costs: Costs | None = None,
        trench: Trench | None = None,
        storms: Sequence[Storm] = (),
        scale_rain: Number = 1.0,
        surcharge_method: str | None = None,
        pumps: bool = False,
        pipes: Collection[Hashable] | None = None,
        locked: Collection[Hashable] = (),
        replace_all: bool = False,
        sealed: Collection[Hashable] | bool = (),
        constraints: Sequence[ConstraintFunction] = (),
        extra_cost: CostFunction | None = None,
    ) -> None:
        self._problem = Formulation.of(locals()).problem()

    @property
    def pipes(self) -> tuple[Hashable, ...]:
        """The pipes being designed, in the order of the variables."""
        return tuple(self._problem.pipes)

    @property
    def lower(self) -> Floats:
        """The minimum of each variable."""
        return self._problem.lower.copy()

    @property
    def upper(self) -> Floats:
        """The maximum of each variable."""
        return self._problem.upper.copy()

    @property
    def integer(self) -> Bools:
        """Which variables are whole numbers."""
        return self._problem.integer.copy()

    def objectives(self, designs: ArrayLike, /) -> dict[str, Floats]:
        """Simulate designs at the settings of the verification.

        Parameters
        ----------
        designs : array
            One design, or a row for each.

        Returns
        -------
        dict of str to array
            For each design its `cost`; its `violation`, which is zero where it is valid, with a
            small reserve; and its `flood_volume` in the worst run, in m3. Where SWMM fails, the
            last two are infinite.
        """
        assessed = [self._problem.assess(each, Fidelity.FULL) for each in self._decoded(designs)]
        flooded = np.array([each.flood_volume for each in assessed])
        return {
            "cost": np.array([each.cost for each in assessed]),
            "violation": np.array([each.violation for each in assessed]),
            "flood_volume": np.where(np.isnan(flooded), np.inf, flooded),
        }

    def evaluate(self, designs: ArrayLike, /) -> tuple[Floats, Floats]:
        """The `cost` and the `violation` of each design, as `objectives` gives them."""
        objectives = self.objectives(designs)
        return objectives["cost"], objectives["violation"]

    def verify(self, design: ArrayLike) -> SewerDesign:
        """Verify one design in SWMM, and return it as a `SewerDesign` with the method `given`."""
        if len(rows := self._decoded(design)) != 1:
            raise InputError(f"{len(rows)} designs are given to verify", hint="Give one")
        return _verify(self._problem, rows[0], Tracker(Search()))

    def solve(self, method: str = "auto", search: Search | None = None) -> SewerDesign:
        """Find and verify the cheapest valid design. The arguments are as for `design`."""
        check_method(method, METHODS, "sewers")
        return _solve(self._problem, method, Tracker(search or Search()), None, resume=False)

    def _decoded(self, designs: ArrayLike) -> list[Floats]:
        rows, problem = np.atleast_2d(np.asarray(designs, dtype=float)), self._problem
        if rows.shape[1:] != problem.lower.shape:
            hint = f"Give rows of {len(problem.lower)} numbers"
            raise InputError(f"the designs have the shape {rows.shape}", hint=hint)
        if not ((rows >= problem.lower) & (rows <= problem.upper)).all():
            raise InputError("a design is out of bounds", hint="Keep it within lower and upper")
        return [problem.decode(genes) for genes in rows]


def _solve(
    problem: DesignProblem[Any], method: str, tracker: Tracker, path: Path | None, *, resume: bool
) -> SewerDesign:
    is_new = isinstance(problem, NewDesignProblem)
    if method == "steady" and not is_new:
        text = "the steady method applies only to a new design from a layout"
        raise InputError(text, hint="Leave it out")
    if method == "auto":
        method = "steady" if is_new and problem.cases[0].as_given else "descent"
    kind = NewDesignHeuristics if is_new else RetrofitHeuristics
    return solve(kind(SewerEvaluator(problem, tracker)), method, path, resume=resume)


def _verify(problem: DesignProblem[Any], design: Floats, tracker: Tracker) -> SewerDesign:
    evaluator = SewerEvaluator(problem, tracker)
    with evaluator.workers:
        return SewerVerification(evaluator, design).result("given")
