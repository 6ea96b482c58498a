"""Parsing numbers, units and money as people write them, in the digits of any script."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Literal, NamedTuple

from qanat.core.errors import InputError

_OTHER_DIGIT = re.compile(r"(?![0-9])\d")

Mark = Literal["point", "comma"]

_CURRENCIES = (
    "usd eur gbp irr irt inr cny rmb jpy krw aud cad nzd chf sek nok dkk pln czk huf rub try brl "
    "mxn zar aed sar egp pkr idr rs rp kr zł kč 元 dollar dollars euro euros rial rials toman "
    "tomans ریال ريال تومان"
)
_SIGNS = "$£¥¢\u20a0-\u20c0\ufdfc\u060b\u0e3f"
_CURRENCY = re.compile(
    rf"(?<![^\W\d_])(?:(?:us|au|ca|nz|[acr])\$|(?:{'|'.join(_CURRENCIES.split())})(?![^\W\d_])\.?)"
    rf"|[{_SIGNS}]"
)
#: Each word that people use in a unit, by the word that `units.UNITS` uses for it.
_UNIT_WORDS = {
    spelling: word
    for word, spellings in {
        "m": "meter meters metre metres mh2o mwc mca masl",
        "mm": "millimeter millimeters millimetre millimetres",
        "cm": "centimeter centimeters centimetre centimetres",
        "km": "kilometer kilometers kilometre kilometres",
        "ft": "foot feet lf",
        "in": "inch inches",
        "l": "lit liter liters litre litres",
        "s": "sec second seconds",
        "min": "minute minutes",
        "h": "hr hour hours",
        "d": "day days",
        "bar": "bars",
        "ms": "mps",
        "%": "percent pct",
    }.items()
    for spelling in spellings.split()
}
_WORD = re.compile(r"[^\W_]+|%")
# Most cells are like this, and have one reading only.
_PLAIN_NUMBER = re.compile(r"-?(?![1-9][0-9]{0,2}\.[0-9]{3}$)[0-9]+(\.[0-9]+)?")
_NUMBER = re.compile(r"([-+]?) ?([.,\u066b]?[0-9](?:[0-9.,\u066b]|[ '][0-9])*)(e[-+]?[0-9]+)?(.*)")
# Thousands come in threes, or in the Indian way, 12,34,567.
_GROUPED = r"[0-9]*|[1-9][0-9]{0,2}(?:[_ '][0-9]{3})+|[1-9][0-9]?(?:[_ '][0-9]{2})+[_ '][0-9]{3}"
_DECIMAL = re.compile(rf"(?:{_GROUPED})(?:\.[0-9]*)?")
_LOOK_ALIKES = str.maketrans("\u2212\u2013\u2019\u066c\u060c", "--'',")


def folded(text: str) -> str:
    """Text in lower case, with plain digits and spaces, and without invisible characters."""
    if not text.isascii():
        text = ascii_digits(unicodedata.normalize("NFKC", text))
        text = "".join(letter for letter in text if unicodedata.category(letter) != "Cf")
    return " ".join(text.casefold().split())


def words(text: str) -> list[str]:
    """The words of a header or a unit.

    >>> words("MaxPressure (kPa)"), words('Diameter (")'), words("price $/ft")
    (['max', 'pressure', 'kpa'], ['diameter', 'in'], ['price', 'ft'])
    """
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).replace('"', " in ").replace("^", "")
    return _WORD.findall(split_currency(folded(text))[0])


def split_currency(text: str) -> tuple[str, str]:
    """Folded text without its currency, and that currency."""
    found = _CURRENCY.search(text)
    return (_CURRENCY.sub(" ", text).strip(), found[0]) if found else (text, "")


def unit_factor(unit: list[str], units: Mapping[str, float]) -> float | None:
    """The factor of the unit that these words name, or None if they name none of `units`.

    >>> unit_factor(["litres", "per", "second"], {"m3/s": 1, "l/s": 0.001})
    0.001
    """
    # "Length in m" is in metres, and "diameter in" in inches.
    spelt = _unit_words(unit[1:] if unit[1:] and unit[0] == "in" else unit)
    # A header may close up a unit's words: m3s.
    known = [(_unit_words(words(name)), value) for name, value in units.items()]
    factors = {tuple(key): value for name, value in known for key in (name, ["".join(name)])}
    # It may also give the unit twice: demand_lps (l/s).
    for cut in range(1, min(len(spelt), 4)):
        first = factors.get(tuple(spelt[:cut]))
        if first and first == factors.get(tuple(spelt[cut:])):
            return first
    return factors.get(tuple(spelt))


def _unit_words(unit: list[str]) -> list[str]:
    return [_UNIT_WORDS.get(word, word) for word in unit if word != "per"]


class Numeral(NamedTuple):
    """A number as written. It has a value for each decimal mark under which it is well formed."""

    point: float | None
    comma: float | None
    unit: str = ""
    currency: str = ""

    @property
    def mark(self) -> Mark | None:
        """The decimal mark that the number proves its writer to use, if it proves one."""
        return "comma" if self.point is None else "point" if self.comma is None else None

    def value(self, mark: Mark | None) -> float:
        """The value under the writer's decimal mark. Without one, 1,250 is refused."""
        readings = [reading for reading in (self.point, self.comma) if reading is not None]
        if mark is None and readings[0] != readings[-1]:
            small, large = sorted(readings, key=abs)
            raise InputError(
                f"this could be {small:g} or {large:g}, since nothing shows which the decimal "
                "mark is",
                hint=f"Write {small:.4f} or {large:g}",
            )
        return readings[-1] if mark == "comma" else readings[0]


def numeral(text: str) -> Numeral | None:
    """Read a number without choosing the decimal mark. None if it is no number.

    >>> numeral("1,250")[:2], numeral("1.250,5")[:2], numeral("$12.5/ft")
    ((1250.0, 1.25), (None, 1250.5), Numeral(point=12.5, comma=None, unit='/ft', currency='$'))
    """
    if plain := _PLAIN_NUMBER.fullmatch(text):
        return Numeral(float(text), None if plain[1] else float(text))
    if re.search("[0-9][\u00b2\u00b3\u00b9\u00bc-\u00be\u2070-\u209f\u2150-\u215f]", text):
        return None  # Folding would make 10² into 102.
    text, currency = split_currency(folded(text).translate(_LOOK_ALIKES))
    if not (match := _NUMBER.fullmatch(text)):
        return None
    sign, digits, exponent, unit = match.groups("")
    if unit and not re.match(r' ?(?:[%"]|/? ?[^\W\d_])', unit):
        return None
    point, comma = (
        float(sign + re.sub("[_ ']", "", spelt) + exponent)
        if _DECIMAL.fullmatch(spelt) and not (exponent and "_" in spelt)
        else None
        for spelt in (
            digits.replace(",", "_").replace("\u066b", "."),
            digits.replace(".", "_").replace(",", ".").replace("\u066b", "."),
        )
    )
    if point is None and comma is None:
        return None
    return Numeral(point, comma, unit.strip(), currency)


def ascii_digits(text: str) -> str:
    """Text with the digits of every script as 0 to 9."""
    return _OTHER_DIGIT.sub(lambda digit: str(unicodedata.decimal(digit[0])), text)
