"""Scenarios, and families of them that are made only as they are needed."""

from __future__ import annotations

import itertools
import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from qanat.core.errors import InputError, require_count
from qanat.core.inputs import Flow, Share, takes_units
from qanat.whatif.changes.base import Change, Names, as_names, measured, shown
from qanat.whatif.changes.elements import Elements
from qanat.whatif.changes.epanet import AddDemand, FireFlow, ScaleDemand
from qanat.whatif.changes.links import Close

Changes: TypeAlias = Change | Iterable[Change]


@dataclass(frozen=True, init=False)
class Scenario:
    """Changes that are made together, under a name. `a & b` makes those of both at once.

    Parameters
    ----------
    name : str
        The name of its row in the results. No two scenarios of a study may share one.
    changes : a change, or a list of them
        Each acts on what those before it left.
    parameters : mapping of str to number or str, optional
        Each becomes a column of the results, so that measures can be plotted against it.
    """

    name: str
    changes: tuple[Change, ...]
    parameters: Mapping[str, float | str] = field(hash=False)

    def __init__(
        self, name: object, changes: Changes = (), parameters: Mapping[str, Any] | None = None
    ) -> None:
        many = tuple(changes) if isinstance(changes, Iterable) else (changes,)
        if not all(isinstance(change, Change) for change in many):
            raise InputError(
                f"scenario {name} is made of {changes!r}",
                hint='Give a change such as Close("P1"), or a list of them',
            )
        plain = {str(key): _plain(value) for key, value in (parameters or {}).items()}
        vars(self).update(name=str(name), changes=many, parameters=plain)

    def __and__(self, other: Scenario) -> Scenario:
        """Both at once."""
        name = ", ".join(filter(None, (self.name, other.name)))
        return Scenario(name, self.changes + other.changes, {**self.parameters, **other.parameters})


def _plain(value: Any) -> float | str:
    if isinstance(value, numbers.Integral):
        return int(value)
    return float(value) if isinstance(value, numbers.Real) else str(value)


ScenarioSource: TypeAlias = "Scenarios | Scenario | Iterable[Scenarios | Scenario]"


class Scenarios:
    """A family of scenarios. `a + b` is those of both, and `a * b` each of `a` with each of `b`.

    The functions that return one make each scenario when its turn comes, so a million of them
    take no more memory than ten.

    Parameters
    ----------
    scenarios : Scenario, Scenarios or a list of them
        The members.
    files : list of Path
        The tables that they came from, which results must not overwrite.
    """

    def __init__(self, scenarios: ScenarioSource, files: Iterable[Path] = ()) -> None:
        parts = list(scenarios) if isinstance(scenarios, Iterable) else [scenarios]
        for part in parts:
            if not isinstance(part, Scenario | Scenarios):
                raise InputError(
                    f"{part!r} is not a scenario", hint='Write it like Scenario("a", Close("P1"))'
                )
        self._parts: list[Scenario | Scenarios] = parts
        inherited = (file for part in parts if isinstance(part, Scenarios) for file in part.files)
        #: The tables that the scenarios came from, which results must not overwrite.
        self.files: tuple[Path, ...] = (*files, *inherited)

    def make(self, elements: Elements) -> Iterator[Scenario]:
        """The scenarios for one network; the same ones each time."""
        for part in self._parts:
            yield from [part] if isinstance(part, Scenario) else part.make(elements)

    def __add__(self, other: ScenarioSource) -> Scenarios:
        return Scenarios([self, Scenarios(other)])

    def __radd__(self, other: ScenarioSource) -> Scenarios:
        return Scenarios(other) + self

    def __mul__(self, other: ScenarioSource) -> Scenarios:
        second = Scenarios(other)
        return Generated(
            lambda elements: (a & b for a in self.make(elements) for b in second.make(elements)),
            self.files + second.files,
        )

    def __rmul__(self, other: ScenarioSource) -> Scenarios:
        return Scenarios(other) * self


class Generated(Scenarios):
    """The scenarios that a function makes."""

    def __init__(
        self, maker: Callable[[Elements], Iterator[Scenario]], files: Iterable[Path] = ()
    ) -> None:
        super().__init__((), files)
        self._maker = maker

    def make(self, elements: Elements) -> Iterator[Scenario]:
        return self._maker(elements)


def sweep(build: Callable[..., Changes], /, **values: Iterable[Any]) -> Scenarios:
    """A scenario for each combination of some values.

    Parameters
    ----------
    build : callable
        Gets one of each of `values` by keyword, and returns a change or a list of them. It may be
        a change itself: `sweep(ScaleDemand, factor=[1.1, 1.2, 1.3])`.
    **values : list
        The values of each keyword. Each keyword becomes a column of the results.

    Returns
    -------
    Scenarios
        They are named like `factor=1.1`.
    """
    for key, axis in values.items():
        if isinstance(axis, str) or not isinstance(axis, Iterable):
            raise InputError(f"{key} is {axis!r}", hint="Give a list of the values to sweep")
    axes = [list(axis) for axis in values.values()]

    def make(_: Elements) -> Iterator[Scenario]:
        for combination in itertools.product(*axes):
            given = dict(zip(values, combination, strict=True))
            name = ", ".join(f"{key}={_label(value)}" for key, value in given.items())
            yield Scenario(name, build(**given), given)

    return Generated(make)


def _label(value: object) -> str:
    return f"{value:.12g}" if isinstance(value, float) else shown(value)


def monte_carlo(
    samples: int,
    draw: Callable[[np.random.Generator], Changes | Scenario],
    *,
    seed: int | Sequence[int] = 0,
) -> Scenarios:
    """Scenarios that are drawn at random.

    Parameters
    ----------
    samples : int
        How many. Each has a generator of its own, so more samples leave the first as they were.
    draw : callable
        Gets a `numpy.random.Generator`, and returns a change or a list of them. To record what
        was drawn, return a `Scenario` with parameters.
    seed : int or list of int
        The same seed gives the same scenarios.

    Returns
    -------
    Scenarios
        They are named `sample 1`, `sample 2` and so on.
    """
    require_count("samples", samples, 1)
    for part in seed if isinstance(seed, Sequence) else [seed]:
        require_count("seed", part, 0)

    def make(_: Elements) -> Iterator[Scenario]:
        for number in range(1, samples + 1):
            drawn = draw(np.random.default_rng(np.random.SeedSequence(seed, spawn_key=[number])))
            sample = drawn if isinstance(drawn, Scenario) else Scenario("", drawn)
            yield Scenario(f"sample {number}") & sample

    return Generated(make)


def close_each_pipe(links: Names | None = None) -> Scenarios:
    """Close each pipe or conduit in turn.

    Parameters
    ----------
    links : ids, tags or groups, optional
        The links to close, which may be pumps and valves too. By default every pipe or conduit.

    Returns
    -------
    Scenarios
        One for each link, named by its id.
    """
    chosen = as_names(links)

    def make(elements: Elements) -> Iterator[Scenario]:
        pipes = ("pipe",) if elements.engine == "epanet" else ("conduit",)
        for link in elements.select("links", chosen, pipes if chosen is None else ()):
            yield Scenario(link, Close([link]), {"link": str(link)})

    return Generated(make)


@takes_units
def fire_flow(
    nodes: Names | None = None, *, flow: Flow | None = None, up_to: Flow = FireFlow.up_to
) -> Scenarios:
    """Find the available fire flow at each junction in turn.

    That is the greatest flow that keeps the required pressure at the junction, and at every
    consumer that has it without the fire.

    Parameters
    ----------
    nodes : ids, tags or groups, optional
        The hydrants. By default every junction.
    flow : float or str, optional
        The flow that is needed, in m3/s. Each row then reports its shortfall.
    up_to : float or str
        The maximum flow to try, in m3/s.

    Returns
    -------
    Scenarios
        One for each junction, named by its id.
    """
    chosen = as_names(nodes)

    def make(elements: Elements) -> Iterator[Scenario]:
        for node in elements.select("nodes", chosen, FireFlow.fits(elements)):
            yield Scenario(node, FireFlow([node], flow=flow, up_to=up_to), {"node": str(node)})

    return Generated(make)


@takes_units
def hydrant_openings(
    samples: int,
    *,
    probability: Share | None = None,
    count: int | None = None,
    nodes: Names | None = None,
    flow: Flow | None = None,
    seed: int | Sequence[int] = 0,
) -> Scenarios:
    """Open irrigation hydrants at random. A closed hydrant draws nothing.

    Parameters
    ----------
    samples : int
        How many sets of open hydrants to draw.
    probability : float, optional
        The probability that each hydrant is open, from 0 to 1.
    count : int, optional
        How many are open at once. Give either this or `probability`.
    nodes : ids, tags or groups, optional
        The hydrants. By default every junction with a demand.
    flow : float or str, optional
        What an open hydrant draws, in m3/s. By default its node's demand.
    seed : int or list of int
        The same seed gives the same scenarios.

    Returns
    -------
    Scenarios
        One for each sample, with the column `open_hydrants`.
    """
    if (probability is None) == (count is None):
        raise InputError("hydrants open either by probability or by count", hint="Give exactly one")
    chance = measured("probability", probability or 0, Share)
    require_count("samples", samples, 1)
    require_count("count", count or 0, 0)
    chosen = as_names(nodes)

    def make(elements: Elements) -> Iterator[Scenario]:
        named = elements.consumers if chosen is None else chosen
        hydrants = elements.select("nodes", named, ScaleDemand.fits(elements))
        if len(hydrants) < (count or 1):
            raise InputError(
                f"the network has {len(hydrants)} hydrants, too few to open {count or 'any'}",
                hint="Name them as nodes, or give their junctions a demand",
            )

        def draw(rng: np.random.Generator) -> Scenario:
            if count is None:
                is_open = rng.random(len(hydrants)) < chance
            else:
                is_open = rng.permutation(len(hydrants)) < count
            changes: list[Change] = [ScaleDemand(itertools.compress(hydrants, ~is_open), factor=0)]
            if flow is not None:
                opened = AddDemand(itertools.compress(hydrants, is_open), flow=flow)
                changes = [ScaleDemand(hydrants, factor=0), opened]
            return Scenario("", changes, {"open_hydrants": is_open.sum()})

        return monte_carlo(samples, draw, seed=seed).make(elements)

    return Generated(make)
