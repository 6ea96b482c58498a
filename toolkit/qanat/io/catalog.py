"""The pipes that can be bought."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from qanat.core.arrays import Floats
from qanat.core.errors import InputError
from qanat.core.notices import notify
from qanat.core.parsing import unit_factor, words
from qanat.core.units import UNITS
from qanat.io.tables import Column, Table, TableSource, read_table
from qanat.io.tables.columns import Match, match
from qanat.io.tables.values import as_number, as_numeral

__all__ = ["Catalog", "read_catalog"]

#: No pipe is wider, in metres. A larger number is in millimetres or inches.
MAX_DIAMETER = 12.0
_INCH = UNITS["length"]["in"]
_US_LENGTHS = (_INCH, UNITS["length"]["ft"])

DIAMETER = Column(
    "diameter",
    "length",
    aliases=("inner_diameter", "internal_diameter", "inside_diameter"),
    sign="non-negative",
    plausible=(0, 6),
    hints=("diameter",),
)
#: Hazen-Williams C, Manning's n, or a Darcy-Weisbach height, which is held in millimetres.
ROUGHNESS = Column(
    "roughness",
    {"": 1.0, "c": 1.0, "n": 1.0, "mm": 1.0, "m": 1e3, "in": 25.4, "ft": 304.8, "mft": 0.3048},
    aliases=(
        "roughness_coefficient",
        "hazen_williams",
        "hw",
        "c",
        "c_factor",
        "manning",
        "mannings",
    ),
    sign="non-negative",
    hints=("roughness", "hazen", "manning", "n", "ks"),
)
#: The roughness that a real pipe can have under each formula, and what that number is.
_PLAUSIBLE_ROUGHNESS = {
    "hazen-williams": (20.0, 200.0, "the coefficient C, such as 130"),
    "darcy-weisbach": (0.0, 20.0, "a height in millimetres, such as 0.05"),
    "chezy-manning": (0.005, 0.1, "Manning's n, such as 0.011"),
}
WAVE_SPEED = Column(
    "wave_speed", "velocity", aliases=("celerity",), sign="positive", hints=("wave", "celerity")
)
_PASCALS = {"pa": 1.0, "kpa": 1e3, "mpa": 1e6, "gpa": 1e9, "psi": 6894.757, "ksi": 6894757.0}
_NUMBERS = (
    # A bare "ID" is the pipe's name, and "ID (mm)" its inside diameter.
    replace(DIAMETER, required=True, aliases=(*DIAMETER.aliases, "id")),
    Column(
        "cost",
        "price_per_length",
        aliases=("price", "unit_cost", "unit_price"),
        sign="non-negative",
        hints=("cost", "price"),
    ),
    ROUGHNESS,
    Column(
        "max_pressure",
        "pressure",
        aliases=("pressure_rating", "working_pressure", "allowable_pressure"),
        sign="non-negative",
        # Below, it is a class in bar; above, in kPa.
        plausible=(17, 900),
        hints=("pressure", "rating", "rated", "pn", "pmax", "pfa", "bar", "psi"),
    ),
    WAVE_SPEED,
    Column(
        "wall_thickness",
        "length",
        aliases=("thickness", "wall"),
        sign="positive",
        plausible=(0, 0.5),
        hints=("thickness",),
    ),
    Column(
        "elastic_modulus",
        _PASCALS,
        aliases=("youngs_modulus", "modulus"),
        sign="positive",
        plausible=(1e6, 1e13),
        hints=("modulus", "young"),
    ),
    # Only a close misspelling counts for these two: "laying_cost" is another column.
    Column(
        "lining_cost",
        "price_per_length",
        aliases=(
            "lining_price",
            "relining_cost",
            "cleaning_and_lining",
            "cleaning_and_lining_cost",
        ),
        sign="non-negative",
        likeness=0.88,
    ),
    replace(
        ROUGHNESS,
        name="lining_roughness",
        aliases=("lined_roughness", "roughness_after_lining"),
        hints=(),
        likeness=0.88,
    ),
)
_COLUMNS = (
    Column("name", "text", aliases=("id", "pipe"), multiline=True),
    Column("material", "text", multiline=True),
    *_NUMBERS,
)


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Catalog:
    """The pipes to choose from, in the order given.

    Each argument is a list with a value for every pipe, or one value for all. A number is SI, and
    text carries its unit. Each attribute is a read-only array in SI, with NaN where not given.

    Parameters
    ----------
    diameter : array
        The inside diameter, in m. Zero stands for a pipe that is not built.
    cost : array, optional
        The price of 1 m of pipe.
    roughness : array, optional
        That of the network's head-loss formula: Hazen-Williams C, a Darcy-Weisbach height in mm, or
        Manning's n.
    max_pressure : array, optional
        The pressure rating, in m of water.
    wave_speed : array, optional
        The speed of a pressure wave, in m/s.
    wall_thickness : array, optional
        The thickness of the wall, in m.
    elastic_modulus : array, optional
        Young's modulus of the wall, in Pa.
    lining_cost : array, optional
        The price of cleaning and lining 1 m of an existing pipe of this diameter, where that is
        offered.
    lining_roughness : array, optional
        The roughness of such a pipe once it is lined, in the terms of `roughness`.
    names : sequence of str, optional
        The name of each product; by default, its diameter: in inches if that is given in inches
        or feet, and otherwise in mm. A line break becomes a space.
    materials : str or sequence of str, optional
        The material of each product.
    file : Path, optional
        The file that the catalogue was read from.

    Examples
    --------
    >>> catalog = Catalog(diameter=[0.1, "150 mm"], cost=[12, 20], roughness=130)
    >>> catalog.names, catalog.roughness.tolist()
    (('100 mm', '150 mm'), [130.0, 130.0])
    """

    diameter: Floats
    cost: Floats
    roughness: Floats
    max_pressure: Floats
    wave_speed: Floats
    wall_thickness: Floats
    elastic_modulus: Floats
    lining_cost: Floats
    lining_roughness: Floats
    names: tuple[str, ...]
    materials: tuple[str, ...]
    file: Path | None

    def __init__(
        self,
        diameter: ArrayLike,
        cost: ArrayLike | None = None,
        *,
        roughness: ArrayLike | None = None,
        max_pressure: ArrayLike | None = None,
        wave_speed: ArrayLike | None = None,
        wall_thickness: ArrayLike | None = None,
        elastic_modulus: ArrayLike | None = None,
        lining_cost: ArrayLike | None = None,
        lining_roughness: ArrayLike | None = None,
        names: Sequence[str | None] | None = None,
        materials: Sequence[str | None] | str | None = None,
        file: Path | None = None,
    ) -> None:
        arguments = locals()
        count = np.asarray(diameter, dtype=object).size
        fields: dict[str, Any] = {
            column.name: _numbers(column, arguments[column.name], count) for column in _NUMBERS
        }
        if fault := _fault(fields):
            row, name, problem, hint = fault
            raise InputError(problem, place=f"catalogue, {name}[{row}]", hint=hint)
        stated = map(_is_in_inches, _spread("diameter", diameter, count))
        sizes = list(map(_size_name, fields["diameter"], stated))
        labels = _spread("names", names, count)
        fields["names"] = tuple(_one_line(a or b) for a, b in zip(labels, sizes, strict=True))
        made_of = _spread("materials", materials, count)
        fields["materials"] = tuple(_one_line(material or "") for material in made_of)
        vars(self).update(fields, file=file)

    def __len__(self) -> int:
        return len(self.diameter)

    def __repr__(self) -> str:
        low, high = 1000 * self.diameter.min(), 1000 * self.diameter.max()
        return f"<Catalog: {len(self)} pipes, {low:g} to {high:g} mm>"


CatalogSource: TypeAlias = "TableSource | Catalog"


def read_catalog(source: CatalogSource) -> Catalog:
    """Read a price list.

    Parameters
    ----------
    source : path, DataFrame or Catalog
        A CSV file, an Excel workbook or a DataFrame with a row for each product. A column carries
        its unit in its name, such as `diameter_mm` or `cost_per_m`.

    Returns
    -------
    Catalog
        The products, in SI.
    """
    if isinstance(source, Catalog):
        return source
    table = read_table(source, _COLUMNS, "catalog")
    numbers: dict[str, Any] = {
        column.name: np.array([row[column.name] for row in table], dtype=float)
        for column in _NUMBERS
    }
    if fault := _fault(numbers):
        raise table.error(*fault)
    _warn_of_unrated(table)
    names, materials = ([row[name] for row in table] for name in ("name", "material"))
    if _has_sizes_in_inches(table):
        sizes = numbers["diameter"]
        names = [name or _size_name(size, True) for name, size in zip(names, sizes, strict=True)]
    return Catalog(**numbers, names=names, materials=materials, file=table.file)


def check_roughness(roughness: float, headloss: str) -> None:
    """Refuse a roughness that was evidently meant for another head-loss formula. NaN passes."""
    low, high, meaning = _PLAUSIBLE_ROUGHNESS[headloss]
    if roughness < low or roughness > high:
        problem = f"roughness {roughness:g} does not suit the network's {headloss} formula"
        raise InputError(problem, hint=f"Give {meaning}")


def _size_name(diameter: float, in_inches: bool) -> str:
    if not diameter:
        return "not built"
    return f"{diameter / _INCH:g} in" if in_inches else f"{1000 * diameter:g} mm"


def _is_in_inches(size: object) -> bool:
    """Whether a diameter is text in inches or feet, such as "12 in"."""
    number = as_numeral(size) if isinstance(size, str) else None
    return bool(number and unit_factor(words(number.unit), DIAMETER.units) in _US_LENGTHS)


def _has_sizes_in_inches(table: Table) -> bool:
    """The header says so; or it names no unit, and every size is a whole quarter of an inch."""
    header = match(table.headers["diameter"], _NUMBERS)
    if header is not None and header.factor is not None:
        return header.factor in _US_LENGTHS
    quarters = np.array([4 * row["diameter"] / _INCH for row in table])
    return np.allclose(quarters, quarters.round(), rtol=0, atol=1e-6)


def _one_line(text: object) -> str:
    """Text that is safe in any output. A workbook stores a carriage return as `_x000D_`."""
    lines = str(text).replace("_x000D_", "\r").splitlines()
    return " ".join(filter(None, map(str.strip, lines)))


def _in_si(item: Any, column: Column) -> Any:
    if not isinstance(item, str) or item.casefold() == "nan":
        return item
    if (number := as_numeral(item)) is None:
        return None
    return as_number(item, number, None if "," in item else "point", Match(column, 1.0, 0))


def _spread(name: str, values: Any, count: int) -> list[Any]:
    array = np.asarray(values, dtype=object)
    if not count or array.shape not in ((), (count,)):
        raise InputError(
            f"{name} has {array.size} values for {count} diameters",
            place="catalogue",
            hint="Give a flat list with a value for each pipe",
        )
    return np.broadcast_to(array, count).tolist()


def _numbers(column: Column, values: Any, count: int) -> Floats:
    items = _spread(column.name, values, count)
    try:
        array = np.array([_in_si(item, column) for item in items], dtype=float)
    except (TypeError, ValueError) as error:
        detail = f" ({error.problem})" if isinstance(error, InputError) else ""
        problem = f"{column.name} holds something that is not a number{detail}"
        raise InputError(problem, place="catalogue", hint="Give SI, or text with a unit") from None
    array.flags.writeable = False
    return array


def _fault(numbers: dict[str, Floats]) -> tuple[int, str, str, str] | None:
    """The first value that no pipe can have: its row and column, the problem and the hint."""
    diameter, cost = numbers["diameter"], numbers["cost"]
    built = diameter > 0
    too_narrow = built & (diameter < 0.003)
    rules = [
        ("diameter", np.isnan(diameter), "the value is missing", "Fill it in"),
        ("diameter", diameter > MAX_DIAMETER, "no pipe is {:g} m wide", "Check the unit"),
        ("diameter", too_narrow, "no pipe is {:g} m wide", "Check the unit, or write 0"),
        ("cost", built & np.isnan(cost) & (cost > 0).any(), "the price is missing", "Fill it in"),
    ]
    for name, values in numbers.items():
        may_be_zero = ~built | name.endswith("cost")
        wrong = (values < 0) | np.isinf(values) | ((values == 0) & ~may_be_zero)
        rules.append((name, wrong, f"{name} is {{:g}}", "Make it a positive number"))
    for name, wrong, problem, hint in rules:
        if wrong.any():
            row = int(wrong.argmax())
            return row, name, problem.format(numbers[name][row]), hint
    return None


def _warn_of_unrated(table: Table) -> None:
    unrated = [at for at, row in enumerate(table) if row["diameter"] and not row["max_pressure"]]
    if unrated and "max_pressure" in table.headers:
        problem = "the rating is blank, so this pipe is taken to bear any pressure"
        notify(str(table.error(unrated[0], "max_pressure", problem)))
