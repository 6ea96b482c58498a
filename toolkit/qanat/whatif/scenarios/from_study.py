"""Scenarios as a study file describes them: with lists to sweep and distributions to draw from."""

import inspect
import math
import zlib
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from functools import partial, reduce
from operator import mul
from typing import Annotated, Any

import numpy as np

from qanat.core.errors import InputError, located, require_choice, require_count, suggest
from qanat.core.inputs import Form, Range
from qanat.whatif.changes.base import Change, as_names, measured
from qanat.whatif.changes.by_name import CHANGES, make_change
from qanat.whatif.changes.elements import Elements
from qanat.whatif.scenarios.families import (
    Generated,
    Scenario,
    Scenarios,
    close_each_pipe,
    fire_flow,
    hydrant_openings,
    monte_carlo,
    sweep,
)

Values = Mapping[str, Any]
Draw = Callable[[np.random.Generator], Scenario]

#: In a study file `fire_flow` tries each node in turn.
_BUILT_IN: Mapping[str, Callable[..., Scenarios]] = {
    maker.__name__: maker for maker in (close_each_pipe, fire_flow, hydrant_openings)
}
_PARAMETERS = {
    "uniform": ("low", "high"),
    "triangular": ("low", "mode", "high"),
    "normal": ("mean", "deviation"),
    "lognormal": ("mean", "deviation"),
}


def from_study(place: str, name: str, samples: int | None, keys: Values, seed: int) -> Scenarios:
    """The scenarios of one `[[scenario]]` table: every combination of what its keys stand for."""
    # A name, unlike a position, keeps its draws when tables are added or moved.
    seeds = [seed, zlib.crc32(name.encode())]
    factors: list[Scenarios] = [Scenarios(Scenario(name))]
    random: list[tuple[str, str, Values]] = []
    for key, given in keys.items():
        for number, values in enumerate(given if isinstance(given, list) else [given], 1):
            label = f"{key}_{number}" if isinstance(given, list) else key
            with located(place=f"key {place}.{key}"):
                values = _table(key, values)
                if key in _BUILT_IN:
                    factors.append(_built_in(key, values, [*seeds, len(factors)]))
                elif any(isinstance(value, dict) for value in values.values()):
                    if not random:
                        factors.append(Generated(partial(_samples, place, random, samples, seeds)))
                    random.append((key, label, values))
                else:
                    factors.append(_swept(key, label, values))
    with located(place=f"key {place}"):
        if bool(random) != (samples is not None):
            hint = "Add samples" if random else "Remove it, or give a value a distribution"
            raise InputError("samples and random values go together", hint=hint)
        if len(factors) == 1 and not name:
            raise InputError("the scenario is empty", hint="Add a change")
    return reduce(mul, factors)


def _table(key: str, values: object) -> Values:
    if key not in CHANGES and key not in _BUILT_IN:
        raise InputError(
            "unknown key", hint=suggest(key, [*_BUILT_IN, *CHANGES, "name", "samples"])
        )
    if values is True:
        return {}
    if not isinstance(values, dict):
        raise InputError(
            f"{values!r} does not fit", hint=f"Write it like {key} = {{ key = value }}"
        )
    return values


def _built_in(key: str, values: Values, seeds: Sequence[int]) -> Scenarios:
    known = inspect.signature(_BUILT_IN[key]).parameters
    for name in values:
        require_choice(name, known, f"{key} takes no {name}")
    defaults = {"samples": None, "seed": seeds} if "seed" in known else {}
    return _BUILT_IN[key](**{**defaults, **values})


def _scalars(key: str) -> dict[str, Form]:
    """The quantity and range of each of a change's values that is a single number."""
    return {name: form for name, form in CHANGES[key].amounts().items() if not form.is_list}


def _swept(key: str, label: str, values: Values) -> Scenarios:
    axes = {name: values[name] for name in _scalars(key) if isinstance(values.get(name), list)}
    for name, axis in axes.items():
        if not axis:
            raise InputError(f"{name} is an empty list", hint="Give the values to sweep")

    def build(**chosen: Any) -> Change:
        return make_change(
            key, {**values, **{n.removeprefix(f"{label}_"): v for n, v in chosen.items()}}
        )

    family = sweep(
        build, **{f"{label}_{name}": _in_si(key, name, axis) for name, axis in axes.items()}
    )
    build(**{name: axis[0] for name, axis in axes.items()})
    return family


def _in_si(key: str, name: str, values: Sequence[Any], *, any_range: bool = False) -> list[float]:
    declared = _scalars(key)[name].annotation
    annotation = Annotated[declared, Range()] if any_range else declared
    return [measured(name, value, annotation) for value in values]


def _samples(
    place: str,
    random: Sequence[tuple[str, str, Values]],
    samples: Any,
    seeds: Sequence[int],
    elements: Elements,
) -> Iterator[Scenario]:
    """All the random changes of a table are drawn together, once for each sample."""
    draws = []
    for key, label, values in random:
        with located(place=f"key {place}.{key}"):
            draws.append(_random_change(key, label, values, elements))
    with located(place=f"key {place}"):
        family = monte_carlo(
            samples, lambda rng: reduce(Scenario.__and__, [draw(rng) for draw in draws]), seed=seeds
        )
    return family.make(elements)


def _random_change(key: str, label: str, values: Values, elements: Elements) -> Draw:
    family = CHANGES[key].family
    choose = _element_sampler(key, values.get(family), elements)
    laws = {n: v for n, v in values.items() if isinstance(v, dict) and n != family}
    numbers = {name: _distribution(key, name, law) for name, law in laws.items()}
    separate = [name for name, law in laws.items() if law.get("each")]

    def draw(rng: np.random.Generator) -> Scenario:
        names = choose(rng)
        together = None if values.get(family) is None else names
        shared = {name: number(rng) for name, number in numbers.items() if name not in separate}
        changes = [
            make_change(
                key, {**values, **shared, **{n: numbers[n](rng) for n in separate}, family: part}
            )
            for part in ([[name] for name in names] if separate else [together])
        ]
        return Scenario("", changes, {f"{label}_{name}": value for name, value in shared.items()})

    draw(np.random.default_rng(0))
    return draw


def _element_sampler(
    key: str, given: Any, elements: Elements
) -> Callable[[np.random.Generator], list[Hashable]]:
    """What draws a change's elements: those named, or `{ random = 2, among = ... }`."""
    kind, is_random = CHANGES[key], isinstance(given, dict)
    types, among = kind.fits(elements), given.get("among") if is_random else given
    names = elements.select(kind.family, as_names(among), types)
    if not is_random:
        return lambda rng: names
    if unknown := given.keys() - {"random", "among"}:
        raise InputError(
            f"unknown key {min(unknown)}", hint=suggest(min(unknown), ["random", "among"])
        )
    count = given.get("random")
    require_count("random", count, 1)
    if count > len(names):
        raise InputError(f"{count} cannot be drawn from {len(names)}", hint="Draw fewer")
    return lambda rng: [names[i] for i in np.sort(rng.choice(len(names), count, replace=False))]


def _distribution(key: str, name: str, law: Values) -> Callable[[np.random.Generator], float]:
    """What draws a value. A draw outside the value's range is made again."""
    require_choice(name, _scalars(key), f"{name} cannot be random")
    shapes = [shape for shape in law if shape != "each"]
    if len(shapes) != 1 or shapes[0] not in _PARAMETERS:
        raise InputError(
            f"{name} needs one distribution", hint=suggest("".join(shapes), _PARAMETERS)
        )
    shape, wanted = shapes[0], _PARAMETERS[shapes[0]]
    hint = f"Write it like {shape} = [{', '.join(wanted)}]"
    if not isinstance(law[shape], list) or len(law[shape]) != len(wanted):
        raise InputError(f"{shape} takes {len(wanted)} values", hint=hint)
    given = _in_si(key, name, law[shape], any_range=True)
    if shape == "lognormal" and given[0] > 0 <= given[1]:
        variance = math.log1p((given[1] / given[0]) ** 2)
        given = [math.log(given[0]) - variance / 2, math.sqrt(variance)]
    elif shape == "lognormal" or (shape == "uniform" and given[0] > given[1]):
        raise InputError(f"{law[shape]} is no {shape} distribution", hint=hint)

    def draw(rng: np.random.Generator) -> float:
        for _ in range(1000):
            try:
                return _in_si(key, name, [getattr(rng, shape)(*given)])[0]
            except ValueError:
                continue
        raise InputError(f"{shape} = {law[shape]} gives no valid {name}", hint=hint)

    return draw
