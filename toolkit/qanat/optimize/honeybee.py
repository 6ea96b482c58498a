"""Honey-bee mating optimisation."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from qanat.core.arrays import Floats, Ints
from qanat.core.errors import require_count, require_number
from qanat.optimize import operators
from qanat.optimize.evolution import Population, restart
from qanat.optimize.problem import Problem, ProblemEvaluator, Score
from qanat.optimize.search import Outcome, Search, Tracker
from qanat.optimize.space import Space

_WORKER_KINDS = 5
#: How much of a worker's record is carried from one flight to the next.
_MEMORY = 0.9
#: The part of the broods that is dealt out evenly, so that a worker can come back into favour.
_EVEN_SHARE = 0.3


def hbmo(
    problem: Problem,
    search: Search | Tracker | None = None,
    *,
    start: ArrayLike | None = None,
    drones: int = 40,
    spermatheca: int = 20,
    broods: int = 40,
    speed: float = 4.0,
    decay: float = 0.98,
    penalty: float | None = None,
    penalty_power: float = 2.0,
) -> Outcome:
    """Minimise by honey-bee mating: the best design is crossed with drones that she accepts.

    The queen accepts a drone with the probability `exp(-|cost difference| / speed)`.

    Parameters
    ----------
    problem : Problem
        What to minimise.
    search : Search, optional
        The seed, budget and workers.
    start : array, optional
        One design, or a row for each, to put into the first hive.
    drones : int
        How many trial designs the queen may meet on a flight.
    spermatheca : int
        How many of them she can store.
    broods : int
        How many children she has after each flight.
    speed : float
        Her speed at take-off, in units of the hive's median cost difference.
    decay : float
        Multiplies the speed at each step of a flight.
    penalty, penalty_power : float, optional
        With a penalty, designs are ranked by `cost + penalty * violation ** penalty_power`.
        Without one, they are ranked by violation and then by cost.

    Returns
    -------
    Outcome
        The cheapest valid design that was evaluated or, if none was valid, the nearest to it.
    """
    require_count("drones", drones, 1)
    require_count("spermatheca", spermatheca, 1)
    require_count("broods", broods, 1)
    require_number("speed", speed, above=0)
    require_number("decay", decay, minimum=0, maximum=1)
    require_number("penalty", penalty, above=0)
    require_number("penalty_power", penalty_power, above=0)
    with ProblemEvaluator(problem, search) as evaluate:
        space, rng = evaluate.space, np.random.default_rng(evaluate.tracker.search.seed)
        given, speeds = space.given(start), speed * decay ** np.arange(drones, dtype=np.float64)

        def scored(designs: Floats) -> Population:
            return Population(designs, *evaluate(designs)).penalised(penalty, penalty_power)

        def run(number: int) -> Iterator[Score]:
            """The queen's score after each flight. She is the first of the bees."""
            starts = given if number == 0 else given[:0]
            drawn = space.sample(rng, max(drones + 1 - len(starts), 0))
            bees = scored(np.concatenate((starts, drawn)))
            successes, trials = np.ones((2, _WORKER_KINDS))
            while True:
                bees = bees.fittest(drones + 1)
                yield bees.score
                fathers = bees[rng.choice(_fly(rng, bees, speeds)[:spermatheca], broods)]
                queen = np.broadcast_to(bees.genes[0], fathers.genes.shape)
                eggs = operators.uniform_crossover(rng, queen, fathers.genes)
                merit = (successes + 1e-3) / (trials + 1e-3)
                odds = _EVEN_SHARE / _WORKER_KINDS + (1 - _EVEN_SHARE) * merit / merit.sum()
                workers = rng.choice(_WORKER_KINDS, broods, p=odds)
                young = scored(_feed(rng, space, eggs, workers, bees.genes))
                successful = workers[young.beats(fathers)]
                successes = _MEMORY * successes + np.bincount(successful, minlength=_WORKER_KINDS)
                trials = _MEMORY * trials + np.bincount(workers, minlength=_WORKER_KINDS)
                bees = young + bees

        restart(evaluate.tracker, run, patience=20 + len(space.span))
    return evaluate.tracker.outcome()


def _fly(rng: Generator, bees: Population, speeds: Floats) -> Ints:
    """The drones that the queen accepts on one mating flight, with a speed for each step of it."""
    met = 1 + rng.permutation(len(bees) - 1)
    with np.errstate(all="ignore"):
        gap = np.abs(bees.cost[met] - bees.cost[0])
        gap = np.where(gap > 0, gap / np.median(gap), 0)
        accepted = met[rng.random(len(met)) < np.exp(-gap / speeds)]
    return accepted if len(accepted) else met[:1]


def _feed(rng: Generator, space: Space, eggs: Floats, workers: Ints, hive: Floats) -> Floats:
    """Let each brood's worker change it in her own way."""
    count, width = eggs.shape
    # The workers: creep in one gene, creep in a few, redraw one, swap two, follow the hive.
    chosen = operators.sites(rng, eggs.shape, 2 / width) & (workers == 1)[:, None]
    chosen[np.arange(count), rng.integers(width, size=count)] = True
    eggs = operators.mutate(rng, eggs, space, chosen & (workers < 2)[:, None], creep=1)
    eggs = operators.mutate(rng, eggs, space, chosen & (workers == 2)[:, None], creep=0)
    eggs[workers == 3] = operators.swap(rng, eggs[workers == 3], space)
    eggs[workers == 4] = operators.shift(rng, eggs[workers == 4], hive)
    return space.snap(eggs)
