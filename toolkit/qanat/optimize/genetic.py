"""The genetic algorithm."""

import itertools
from collections.abc import Iterator
from typing import Literal

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from qanat.core.arrays import Floats
from qanat.core.errors import InputError, require_choice, require_count, require_number
from qanat.optimize import operators
from qanat.optimize.coding import CODINGS
from qanat.optimize.evolution import Population, restart
from qanat.optimize.problem import Problem, ProblemEvaluator, Score
from qanat.optimize.search import Outcome, Search, Tracker

_CROSSOVERS = ("mixed", "uniform", "points", "blend")


def ga(
    problem: Problem,
    search: Search | Tracker | None = None,
    *,
    start: ArrayLike | None = None,
    coding: Literal["integer", "binary", "real"] = "integer",
    population: int = 40,
    generations: int | None = None,
    tournament: int = 2,
    crossover: Literal["mixed", "uniform", "points", "blend"] = "mixed",
    cuts: int = 2,
    alpha: float = 0.5,
    mutation: float | tuple[float, float] | None = None,
    creep: float = 0.8,
    penalty: float | None = None,
    penalty_power: float = 1.0,
) -> Outcome:
    """Minimise by a genetic algorithm in which parents and children compete for survival.

    Parameters
    ----------
    problem : Problem
        What to minimise.
    search : Search, optional
        The seed, budget and workers.
    start : array, optional
        One design, or a row for each, to put into the first population.
    coding : {"integer", "binary", "real"}
        A gene is its variable, a bit, or a real from 0 to 1 that stands for a variable.
    population : int
        How many members a generation has.
    generations : int, optional
        Make one run of this length. By default a run that stalls is followed by another.
    tournament : int
        How many members compete to be each parent.
    crossover : {"mixed", "uniform", "points", "blend"}
        `uniform` takes each gene from either parent, `points` changes parent at `cuts` places,
        and `blend` is BLX-`alpha`. `mixed` breeds half the children uniformly, and moves the
        others along the difference of two members.
    cuts : int
        The number of places for `points`.
    alpha : float
        How far beyond its parents `blend` may put a gene, as a share of the gap between them.
    mutation : float or pair of floats, optional
        The probability for each gene; by default, one gene in a chromosome. A pair is the first
        and the last probability, with a straight line over the generations or the budget.
    creep : float
        The share of mutations that are small steps rather than fresh draws.
    penalty, penalty_power : float, optional
        With a penalty, designs are ranked by `cost + penalty * violation ** penalty_power`.
        Without one, they are ranked by violation and then by cost.

    Returns
    -------
    Outcome
        The cheapest valid design that was evaluated or, if none was valid, the nearest to it.
    """
    require_choice(coding, CODINGS, f"unknown coding {coding!r}")
    require_choice(crossover, _CROSSOVERS, f"unknown crossover {crossover!r}")
    require_count("population", population, 2)
    if generations is not None:
        require_count("generations", generations, 1)
    require_count("tournament", tournament, 1)
    require_count("cuts", cuts, 1)
    require_number("alpha", alpha, minimum=0, maximum=1)
    require_number("creep", creep, minimum=0, maximum=1)
    require_number("penalty", penalty, above=0)
    require_number("penalty_power", penalty_power, above=0)
    with ProblemEvaluator(problem, search) as evaluate:
        tracker, code = evaluate.tracker, CODINGS[coding](evaluate.space)
        rates = _mutation_rates(mutation, len(code.genes.span))
        if rates[0] != rates[1] and generations is None and not tracker.budgeted:
            raise InputError(
                "a changing mutation rate needs an end", hint="Give generations or a budget"
            )
        rng, given = np.random.default_rng(tracker.search.seed), evaluate.space.given(start)

        def scored(genes: Floats) -> Population:
            members = Population(genes, *evaluate(code.decode(genes)))
            return members.penalised(penalty, penalty_power)

        def run(number: int) -> Iterator[Score]:
            """The best score of each generation."""
            starts = given if number == 0 else given[:0]
            if len(starts):
                # A coding may round a design; the user's own must be among those seen.
                evaluate(starts)
            drawn = code.genes.sample(rng, max(population - len(starts), 0))
            members = scored(np.concatenate((code.encode(starts), drawn)))
            for bred in itertools.count():
                members = members.fittest(population)
                yield members.score
                parents = operators.tournaments(rng, members.genes, population, tournament)
                children = code.genes.snap(_cross(rng, parents, members, crossover, cuts, alpha))
                rate = rates[0] + _share_done(tracker, bred, generations) * (rates[1] - rates[0])
                chosen = operators.sites(rng, children.shape, rate)
                children = operators.mutate(rng, children, code.genes, chosen, creep)
                # Children stand first, so that they win ties and can cross a plateau.
                members = scored(code.genes.snap(children)) + members

        if generations is None:
            restart(tracker, run, patience=20 + len(evaluate.space.span))
        else:
            for _ in itertools.islice(run(0), generations):
                pass
    return evaluate.tracker.outcome()


def _mutation_rates(
    mutation: float | tuple[float, float] | None, genes: int
) -> tuple[float, float]:
    if mutation is None:
        mutation = min(1 / genes, 0.5)
    first, last = mutation if isinstance(mutation, tuple | list) else (mutation, mutation)
    require_number("mutation", first, minimum=0, maximum=1)
    require_number("mutation", last, minimum=0, maximum=1)
    return first, last


def _cross(
    rng: Generator, parents: Floats, members: Population, crossover: str, cuts: int, alpha: float
) -> Floats:
    """A child of each pair of parents."""
    mothers, fathers = parents
    if crossover == "points":
        return operators.point_crossover(rng, mothers, fathers, cuts)
    if crossover == "blend":
        return operators.blend_crossover(rng, mothers, fathers, alpha)
    children = operators.uniform_crossover(rng, mothers, fathers)
    if crossover == "mixed":
        half = len(children) // 2
        children[:half] = operators.shift(rng, mothers[:half], members.genes)
    return children


def _share_done(tracker: Tracker, bred: int, generations: int | None) -> float:
    """How far the search has come, from 0 to 1, once `bred` generations have followed the first."""
    done = bred / max(generations - 2, 1) if generations else 0.0
    # The clock is not consulted beside an evaluation budget, which promises the same design.
    if tracker.search.evaluations is not None:
        done = max(done, tracker.evaluations / tracker.search.evaluations)
    elif tracker.search.time_limit is not None:
        done = max(done, tracker.seconds / tracker.search.time_limit)
    return min(done, 1)
