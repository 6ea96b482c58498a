"""Numbers as a reader expects them: in the model's own units, and to sensible digits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from qanat.core.units import (
    UNITS,
    Quantity,
    UnitSystem,
    cost_decimals,
    display_unit,
    factor,
    show_cost,
)
from qanat.results import Result

#: Diameters have a unit of their own, in which tables hold them too.
Measure = Quantity | Literal["diameter_mm", "money", "count"]

_SPELLINGS = {
    "lps": "L/s",
    "lpm": "L/min",
    "mld": "ML/d",
    "cms": "m3/s",
    "cmh": "m3/h",
    "cmd": "m3/d",
    "mgd": "MGD",
    "imgd": "IMGD",
    "afd": "acre-ft/d",
}
_POWERS = str.maketrans("23", "²³")
#: Beyond this a number comes from a failed design, and is written with an exponent.
_MAX_IN_FULL = 1e7


@dataclass(frozen=True)
class Units:
    """The units of one report.

    >>> Units("us", "gpm").show(0.1, "flow"), Units().show(1234.5, "volume")
    ('1,585 gpm', '1,234 m³')
    """

    system: UnitSystem = "si"
    flow: str = "m3/s"

    @classmethod
    def of(cls, result: Result) -> "Units":
        """The units of the model behind a result."""
        network = getattr(result, "network", None)
        own = None if network is None else network.graph.get("flow_units")
        return cls(result.units, own.lower() if own else display_unit("flow", result.units))

    def _unit(self, measure: Measure) -> tuple[str, float]:
        if measure == "money" or measure == "count":
            return "", 1.0
        if measure == "diameter_mm":
            return ("in", 1000 * UNITS["length"]["in"]) if self.system == "us" else ("mm", 1.0)
        unit = self.flow if measure == "flow" else display_unit(measure, self.system)
        return unit, factor(unit, measure)

    def name(self, measure: Measure) -> str:
        """The unit, as it is printed."""
        unit = self._unit(measure)[0]
        return _SPELLINGS.get(unit, unit).translate(_POWERS)

    def convert(self, value: Any, measure: Measure) -> Any:
        """A number or an array, from SI."""
        return value / self._unit(measure)[1]

    def title(self, text: str, measure: Measure) -> str:
        """The title of an axis or a legend."""
        return f"{text} ({self.name(measure)})" if self.name(measure) else text

    def show(self, value: float, measure: Measure, digits: int = 4) -> str:
        """An SI value with its unit."""
        return f"{figure(self.convert(value, measure), digits)} {self.name(measure)}".strip()

    def pressure(self, value: float) -> str:
        """A pressure, no finer than it can be known."""
        return f"{fixed(self.convert(value, 'pressure'), 2)} {self.name('pressure')}"


def figure(value: float, digits: int = 4) -> str:
    """A number to so many significant digits, or to the whole unit if that is finer.

    >>> figure(28.0004), figure(-0.00042), figure(12345.6), figure(3.2e11)
    ('28', '−0.00042', '12,346', '3.2e+11')
    """  # noqa: RUF002
    if not 1e-5 <= abs(value) < _MAX_IN_FULL:
        return fixed(value, 0) if value == 0 or math.isnan(value) else _signed(f"{value:.3g}")
    text = fixed(value, max(digits - 1 - math.floor(math.log10(abs(value))), 0))
    return text.rstrip("0").rstrip(".") if "." in text else text


def fixed(value: float, decimals: int) -> str:
    """A number for a column, in which the decimal points line up."""
    if math.isnan(value):
        return "\N{EN DASH}"
    return _signed(f"{value:z,.{decimals}f}" if abs(value) < _MAX_IN_FULL else f"{value:.3g}")


def money(value: float, decimals: int | None = None) -> str:
    """A cost in full, however large the currency makes it. By default a large one has no cents."""
    return _signed(show_cost(value, decimals)) if math.isfinite(value) else "\N{EN DASH}"


def money_column(values: Sequence[float]) -> list[str]:
    """Costs whose digits line up, as all have the decimals of the largest.

    >>> money_column([12_345_678.9, 20.25])
    ['12,345,679', '20']
    """
    decimals = cost_decimals(max((abs(v) for v in values if math.isfinite(v)), default=0))
    return [money(value, decimals) for value in values]


def _signed(text: str) -> str:
    return "\N{MINUS SIGN}" + text[1:] if text.startswith("-") else text
