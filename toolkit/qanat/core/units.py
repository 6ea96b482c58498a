"""Units: SI inside, converted where a number enters or leaves.

Pressure is held as metres of water. Water weighs what it does in EPANET (0.4333 psi to the foot),
so a limit given in psi or kPa is the very number that EPANET shows at that limit.
"""

import math
import numbers
import re
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Literal

from qanat.core.errors import InputError, suggest
from qanat.core.parsing import numeral

GRAVITY = 9.80665
FOOT = 0.3048
INCH = 0.0254
GALLON = 3.785411784e-3
IMPERIAL_GALLON = 4.54609e-3
ACRE_FOOT = 43560 * FOOT**3
HOUR = 3600.0
DAY = 86400.0
YEAR = 365.25 * DAY
PSI = FOOT / 0.4333
KILOPASCAL = PSI / 6.895

Quantity = Literal[
    "number", "length", "area", "volume", "pressure", "velocity", "flow", "time", "price_per_length"
]
UnitSystem = Literal["si", "us"]

#: The SI value of one of each unit. The first unit of a quantity is the SI one.
UNITS: Mapping[Quantity, Mapping[str, float]] = {
    "number": {"": 1.0, "%": 0.01},
    "length": {"m": 1.0, "mm": 1e-3, "cm": 1e-2, "km": 1e3, "ft": FOOT, "in": INCH},
    "area": {"m2": 1.0, "ha": 1e4, "ft2": FOOT**2, "acre": 43560 * FOOT**2},
    "volume": {"m3": 1.0, "l": 1e-3, "ft3": FOOT**3, "gal": GALLON},
    "pressure": {
        "m": 1.0,
        "ft": FOOT,
        "psi": PSI,
        "kpa": KILOPASCAL,
        "mpa": 1000 * KILOPASCAL,
        "bar": 100 * KILOPASCAL,
    },
    "velocity": {
        "m/s": 1.0,
        "ft/s": FOOT,
        "fps": FOOT,
        "mm/h": 1e-3 / HOUR,
        "mm/day": 1e-3 / DAY,
        "m/day": 1 / DAY,
        "m/year": 1 / YEAR,
    },
    "flow": {
        "m3/s": 1.0,
        "cms": 1.0,
        "l/s": 1e-3,
        "lps": 1e-3,
        "l/min": 1e-3 / 60,
        "lpm": 1e-3 / 60,
        "m3/h": 1 / HOUR,
        "cmh": 1 / HOUR,
        "m3/d": 1 / DAY,
        "cmd": 1 / DAY,
        "mld": 1e3 / DAY,
        "ft3/s": FOOT**3,
        "cfs": FOOT**3,
        "gpm": GALLON / 60,
        "mgd": 1e6 * GALLON / DAY,
        "imgd": 1e6 * IMPERIAL_GALLON / DAY,
        "afd": ACRE_FOOT / DAY,
    },
    "time": {"s": 1.0, "min": 60.0, "h": HOUR, "day": DAY},
    "price_per_length": {"per m": 1.0, "per km": 1e-3, "per ft": 1 / FOOT},
}

_US_UNITS: Mapping[Quantity, str] = {
    "length": "ft",
    "area": "ft2",
    "volume": "ft3",
    "pressure": "psi",
    "velocity": "ft/s",
    "flow": "cfs",
    "price_per_length": "per ft",
}


@lru_cache(maxsize=256)
def _folded(unit: str) -> str:
    """Let `m3/s`, `m³/s` and a column's `m3s` name one unit."""
    return re.sub(r"[\s/_^]", "", unit.casefold().replace("³", "3").replace("²", "2"))


def factor(unit: str, quantity: Quantity) -> float:
    """The SI value of one `unit`.

    >>> factor("in", "length")
    0.0254
    """
    for name, value in UNITS[quantity].items():
        if _folded(name) == _folded(unit):
            return value
    raise InputError(
        f"{unit!r} is not a unit of {quantity.replace('_', ' ')}",
        hint=suggest(unit, filter(None, UNITS[quantity])),
    )


def to_si(value: object, quantity: Quantity) -> float:
    """Convert a value to SI units. Pressure is in metres of water.

    Parameters
    ----------
    value : float or str
        A number, which is SI already, or text with a unit, such as `"40 psi"`.
    quantity : str
        What it measures: `number`, `length`, `area`, `volume`, `pressure`, `velocity`, `flow`,
        `time` or `price_per_length`.

    Returns
    -------
    float
        The value in SI.

    Examples
    --------
    >>> round(to_si("40 psi", "pressure"), 3), to_si(20, "pressure")
    (28.138, 20.0)
    """
    number = math.nan
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        with suppress(OverflowError):
            number = float(value)
    elif isinstance(value, str) and (written := numeral(value)):
        if written.currency and quantity not in ("number", "price_per_length"):
            raise InputError(f"{value!r} is a price", hint=f"Give a {quantity}")
        # Only a comma is in doubt here: a study file's own numbers have a decimal point.
        number = written.value(None if "," in value or "\u060c" in value else "point")
        number *= factor(written.unit, quantity) if written.unit else 1.0
    if not math.isfinite(number):
        example = f"2.5 {next(iter(UNITS[quantity]))}".strip()
        raise InputError(f"{value!r} is not a number", hint=f'Write it like 2.5 or "{example}"')
    return number


def display_unit(quantity: Quantity, system: UnitSystem = "si") -> str:
    """The unit in which users of a unit system expect to read a quantity."""
    si_unit = next(iter(UNITS[quantity]))
    return _US_UNITS.get(quantity, si_unit) if system == "us" else si_unit


def show(
    value: float,
    quantity: Quantity,
    system: UnitSystem = "si",
    digits: int = 5,
    *,
    decimals: int | None = None,
) -> str:
    """Format an SI value with its unit, to so many significant digits and at most `decimals`.

    >>> show(28.1375, "pressure", "us"), show(0.5, "velocity")
    ('40 psi', '0.5 m/s')
    >>> show(-0.00053929, "pressure", decimals=2)
    '0 m'
    """
    unit = display_unit(quantity, system)
    number = value / UNITS[quantity][unit]
    rounded = float(f"{number if decimals is None else round(number, decimals):.{digits}g}")
    return f"{rounded:z.9g} {unit}".strip()


def cost_decimals(cost: float) -> int:
    """The decimals with which a cost is shown. From a million up, cents only hide its size."""
    return 2 if abs(cost) < 1e6 else 0


def show_cost(cost: float, decimals: int | None = None) -> str:
    """Format a cost for people to read.

    >>> show_cost(1234.5), show_cost(12_345_678.91)
    ('1,234.50', '12,345,679')
    """
    return f"{cost:z,.{cost_decimals(cost) if decimals is None else decimals}f}"


def clock(seconds: float) -> str:
    """A time as hours, minutes and seconds.

    >>> clock(93784)
    '26:03:04'
    """
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"
