"""Selection, crossover and mutation. Each works on a whole generation, a chromosome to a row."""

import numpy as np
from numpy.random import Generator

from qanat.core.arrays import Bools, Floats
from qanat.optimize.space import Space


def tournaments(rng: Generator, ranked: Floats, count: int, size: int) -> Floats:
    """`count` mothers and as many fathers. Each is the best of `size` members drawn at random."""
    # Members are in order of merit, so the lowest index wins.
    return ranked[rng.integers(len(ranked), size=(size, 2, count)).min(axis=0)]


def uniform_crossover(rng: Generator, mothers: Floats, fathers: Floats) -> Floats:
    """Take each gene from either parent."""
    return np.where(rng.integers(2, size=mothers.shape, dtype=np.bool_), mothers, fathers)


def point_crossover(rng: Generator, mothers: Floats, fathers: Floats, cuts: int) -> Floats:
    """Change from one parent to the other at each of `cuts` places."""
    count, width = mothers.shape
    places = rng.integers(1, max(width, 2), size=(cuts, count, 1))
    return np.where(np.logical_xor.reduce(np.arange(width) >= places), fathers, mothers)


def blend_crossover(rng: Generator, mothers: Floats, fathers: Floats, alpha: float) -> Floats:
    """BLX-alpha: draw each gene between the parents', or up to `alpha` of their gap beyond."""
    return mothers + rng.uniform(-alpha, 1 + alpha, mothers.shape) * (fathers - mothers)


def shift(rng: Generator, genes: Floats, population: Floats) -> Floats:
    """Move by a part of the difference between two members of the population.

    Such steps shrink as the population gathers, and follow the limit along which it lies.
    """
    first, second = rng.integers(len(population), size=(2, len(genes)))
    return genes + rng.uniform(0.3, 1.0, (len(genes), 1)) * (population[first] - population[second])


def sites(rng: Generator, shape: tuple[int, ...], rate: float) -> Bools:
    """Choose each gene with probability `rate`."""
    return rng.random(shape, dtype=np.float32) < rate


def mutate(rng: Generator, genes: Floats, space: Space, chosen: Bools, creep: float) -> Floats:
    """Change the `chosen` genes: the share `creep` by a small step, the others to any value.

    A whole number creeps to a neighbour, because catalogues are in order of size. A real one
    takes a step of any order of magnitude down to a ten-thousandth of its range.
    """
    rows, columns = np.nonzero(chosen)
    old, whole = genes[rows, columns], space.integer[columns]
    lower, span = space.lower[columns], space.span[columns]
    kind, way, draw = rng.random((3, len(rows)))
    # A wide range of whole numbers cannot be crossed one at a time.
    step = np.where(whole, np.ceil(np.maximum(span / 32, 1) ** draw - 0.5), span * 1e-4**draw)
    step = np.where(way < 0.5, -step, step)
    blocked = (old + step < lower) | (old + step > lower + span)
    crept = old + np.where(whole & blocked, -step, step)
    another = (old - lower + 1 + np.floor(draw * span)) % (span + 1)
    mutants = genes.copy()
    mutants[rows, columns] = np.where(
        kind < creep, crept, lower + np.where(whole, another, draw * span)
    )
    return mutants


def swap(rng: Generator, genes: Floats, space: Space) -> Floats:
    """Let two genes trade their places within their ranges."""
    rows = np.arange(len(genes))[:, None]
    pairs = rng.integers(genes.shape[1], size=(len(genes), 2))
    lower, span = space.lower[pairs], space.span[pairs]
    shares = (genes[rows, pairs] - lower) / np.where(span > 0, span, 1)
    mutants = genes.copy()
    mutants[rows, pairs] = lower + shares[:, ::-1] * span
    return mutants
