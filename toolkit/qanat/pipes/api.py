"""Sizing a pressurised network, and checking one that is already sized."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike

from qanat import epanet
from qanat.core.arrays import Bools, Floats
from qanat.core.errors import InputError, require_number
from qanat.core.inputs import Number, takes_units
from qanat.io.catalog import CatalogSource, read_catalog
from qanat.io.files import PathLike
from qanat.optimize import Search
from qanat.optimize.registry import check_method
from qanat.optimize.search import Tracker
from qanat.pipes import workflow
from qanat.pipes.compiled_study import CompiledStudy, StudyInputs
from qanat.pipes.constraints.user import UserConstraint, UserCost
from qanat.pipes.methods.registry import METHODS
from qanat.pipes.problem import SizingProblem
from qanat.pipes.result import PipeDesign
from qanat.pipes.spec import Condition, Decisions, Limits, OnDemand
from qanat.pipes.transient.problem import SurgeProblem
from qanat.surge import Analysis


@takes_units
def design(
    network: nx.Graph | PathLike,
    catalog: CatalogSource,
    limits: Limits | None = None,
    *,
    decisions: Decisions | None = None,
    conditions: Sequence[Condition] = (),
    on_demand: OnDemand | None = None,
    surge: Analysis | None = None,
    demand_factor: Number = 1.0,
    constraints: Sequence[UserConstraint] = (),
    extra_cost: UserCost | None = None,
    method: str = "auto",
    search: Search | None = None,
) -> PipeDesign:
    """Choose the cheapest pipes that meet the limits, and verify them in EPANET.

    Parameters
    ----------
    network : networkx graph or path
        The network, or its `.inp` file. It is not changed. Pipes may have blank diameters.
    catalog : Catalog, path or DataFrame
        The pipes on sale, with their prices.
    limits : Limits, optional
        What a valid design must meet.
    decisions : Decisions, optional
        What the design may change. By default it replaces every pipe.
    conditions : sequence of Condition
        Further loadings that the design must serve, such as a fire.
    on_demand : OnDemand, optional
        Irrigation hydrants, for whose Clément flows a branched network is sized.
    surge : surge.Analysis, optional
        A water hammer that the design must survive.
    demand_factor : float
        The growth of every demand, which is written into the designed network. Inflows stay.
    constraints : sequence of callables
        Limits of your own. Each takes a `SolvedDesign`, once for each loading, and returns an
        `Inequality` or several.
    extra_cost : callable, optional
        A cost of your own. It takes the `SolvedDesign` of the first loading, and returns a sum of
        money that is added to the design's cost.
    method : str
        One of `METHODS`.
    search : Search, optional
        The seed, budget and workers.

    Returns
    -------
    PipeDesign
        The verified design. If it is not `feasible`, its `violations` say what fails and its
        `causes` say why.
    """
    check_method(method, METHODS, "pipes")
    tracker = Tracker(search or Search())
    with tracker.step("reading the network"):
        problem = PipeProblem(
            network,
            catalog,
            limits,
            decisions=decisions,
            conditions=conditions,
            on_demand=on_demand,
            surge=surge,
            demand_factor=demand_factor,
            constraints=constraints,
            extra_cost=extra_cost,
        )
    return workflow.solve(problem._sizing, problem._surge, method, tracker)


@takes_units
def check(
    network: nx.Graph | PathLike,
    catalog: "CatalogSource | None" = None,
    limits: Limits | None = None,
    *,
    conditions: Sequence[Condition] = (),
    on_demand: OnDemand | None = None,
    surge: Analysis | None = None,
    demand_factor: Number = 1.0,
    constraints: Sequence[UserConstraint] = (),
    extra_cost: UserCost | None = None,
    existing: nx.Graph | PathLike | None = None,
) -> PipeDesign:
    """Verify a network as it stands against the limits, and change none of its pipes.

    Parameters
    ----------
    network : networkx graph or path
        The design, with a diameter and a roughness for every pipe.
    catalog : Catalog, path or DataFrame, optional
        With one, each pipe is priced and rated as the product of its diameter. Of several classes,
        it is taken to be the cheapest that has the rating.
    limits, conditions, on_demand, surge, demand_factor, constraints, extra_cost
        As for `design`.
    existing : networkx graph or path, optional
        The network before the design, to which `no_worse` and `tank_recovery` refer. By default it
        is `network` itself.

    Returns
    -------
    PipeDesign
        The verdict, with the method `given`.
    """
    inputs = StudyInputs(
        epanet.load(network),
        None if catalog is None else read_catalog(catalog),
        limits or Limits(),
        None,
        conditions,
        on_demand,
        demand_factor,
        constraints,
        extra_cost,
        None if existing is None else epanet.load(existing),
    )
    problems = _compile(inputs, surge)
    result = workflow.verify_given(*problems, workflow.cheapest_classes(*problems))
    return replace(result, existing_cost=None)


def _compile(
    inputs: StudyInputs, surge: Analysis | None
) -> tuple[SizingProblem, SurgeProblem | None]:
    require_number("demand_factor", inputs.demand_factor, above=0)
    given = [inputs.constraints] if callable(inputs.constraints) else list(inputs.constraints)
    for each in (*given, inputs.extra_cost or print):
        if not callable(each):
            hint = "Give a function that takes a SolvedDesign"
            raise InputError(f"{each!r} is given as a constraint or a cost", hint=hint)
    sizing = SizingProblem(CompiledStudy(inputs._replace(constraints=given)))
    return sizing, None if surge is None else SurgeProblem(sizing, surge)


class PipeProblem:
    """A sizing problem for any optimiser, qanat's or another. It is an `optimize.Problem`.

    A design has a whole number for each of `pipes`, which counts its options from the narrowest.
    A source head that cannot be deduced from the pipes is one more, real, variable at the end.

    Parameters
    ----------
    network, catalog, limits, decisions, conditions, on_demand, surge
        As for `design`.
    demand_factor, constraints, extra_cost
        Likewise.
    """

    releases_gil = True

    @takes_units
    def __init__(
        self,
        network: nx.Graph | PathLike,
        catalog: CatalogSource,
        limits: Limits | None = None,
        *,
        decisions: Decisions | None = None,
        conditions: Sequence[Condition] = (),
        on_demand: OnDemand | None = None,
        surge: Analysis | None = None,
        demand_factor: Number = 1.0,
        constraints: Sequence[UserConstraint] = (),
        extra_cost: UserCost | None = None,
    ) -> None:
        read = (
            epanet.load(network),
            read_catalog(catalog),
            limits or Limits(),
            decisions or Decisions(),
        )
        inputs = StudyInputs(*read, conditions, on_demand, demand_factor, constraints, extra_cost)
        self._sizing, self._surge = _compile(inputs, surge)

    @property
    def pipes(self) -> tuple[Hashable, ...]:
        """The pipe that each variable sizes; for a group of one size, the first of its pipes."""
        sizes = self._sizing.sizes
        first = np.unique(sizes.variable, return_index=True)[1]
        return tuple(sizes.pipes[at].edge[2] for at in first)

    @property
    def lower(self) -> Floats:
        """The minimum of each variable."""
        return self._sizing.lower

    @property
    def upper(self) -> Floats:
        """The maximum of each variable."""
        return self._sizing.upper

    @property
    def integer(self) -> Bools:
        """Which variables are whole numbers."""
        return self._sizing.integer

    def evaluate(self, designs: ArrayLike, /) -> tuple[Floats, Floats]:
        """Simulate designs.

        Parameters
        ----------
        designs : array
            A row for each design, with a value for each variable.

        Returns
        -------
        cost, violation : array
            For each design. The violation sums all that it breaks, in m of pressure.
        """
        return (self._surge or self._sizing).evaluate(self._checked(designs))

    def objectives(self, designs: ArrayLike, /) -> dict[str, Floats]:
        """Simulate designs, for an optimiser that weighs more than their cost.

        Parameters
        ----------
        designs : array
            A row for each design, with a value for each variable.

        Returns
        -------
        dict of array
            Each design's `cost` and `violation`, and the `energy` that its pumps use over the
            model's period, in kWh.
        """
        found = self._sizing.objectives(self._checked(designs))
        if self._surge is not None:
            found["cost"], found["violation"] = self.evaluate(designs)
        return {name: found[name] for name in ("cost", "violation", "energy")}

    def verify(self, design: ArrayLike) -> PipeDesign:
        """Write one design as an EPANET file, and check that file against every limit.

        Parameters
        ----------
        design : array
            A value for each variable.

        Returns
        -------
        PipeDesign
            The verdict, with the method `given`.
        """
        (row,) = self._checked(design)
        return workflow.verify_given(self._sizing, self._surge, row)

    def solve(self, method: str = "auto", search: Search | None = None) -> PipeDesign:
        """Find the cheapest valid design, and verify it.

        Parameters
        ----------
        method : str
            One of `METHODS`.
        search : Search, optional
            The seed, budget and workers.

        Returns
        -------
        PipeDesign
            As from `design`.
        """
        check_method(method, METHODS, "pipes")
        return workflow.solve(self._sizing, self._surge, method, Tracker(search or Search()))

    def _checked(self, designs: ArrayLike) -> Floats:
        sizing, rows = self._sizing, np.atleast_2d(np.asarray(designs, dtype=np.float64))
        if rows.shape[1:] == (lower := sizing.lower).shape:
            rows = np.rint(rows, out=rows.copy(), where=sizing.integer)
            if ((lower <= rows) & (rows <= sizing.upper)).all():
                return rows
        hint = f"Give {len(sizing.lower)} numbers for each, between lower and upper"
        raise InputError("these are not designs of this problem", hint=hint)
