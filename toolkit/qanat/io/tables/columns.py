"""What a table may hold, and which of its headers names which column."""

import difflib
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

from qanat.core.parsing import unit_factor, words
from qanat.core.units import UNITS, Quantity

_SHORT_WORDS = {
    "minimum": "min",
    "maximum": "max",
    "dia": "diameter",
    "diam": "diameter",
    "elev": "elevation",
    "coeff": "coefficient",
}
_REMARKS = {"note", "notes", "comment", "comments", "remark", "remarks", "description"}


@dataclass(frozen=True)
class Column:
    """A column that a table may have. Its header is `name`, followed by a unit or bare for SI."""

    name: str
    #: A quantity, `text`, `flag` (yes or no), or the column's own units with their factors.
    kind: Quantity | Literal["text", "flag"] | Mapping[str, float] = "number"
    _: KW_ONLY
    #: Whether the column must be there, with a value in every row.
    required: bool = False
    #: Other names for it.
    aliases: tuple[str, ...] = ()
    sign: Literal["any", "positive", "non-negative"] = "any"
    #: Outside this range a number without a unit is evidently not SI. Zero always passes.
    plausible: tuple[float, float] = (-math.inf, math.inf)
    #: Words that show an unknown header to be meant as this column.
    hints: tuple[str, ...] = ()
    #: How alike, from 0 to 1, an unknown header must be to count as a misspelling of this column.
    likeness: float = 0.8
    #: For text: whether a cell may hold line breaks. An id may not.
    multiline: bool = False
    #: For text: each spelling that is allowed, in lower case, and the value that it stands for.
    choices: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def units(self) -> Mapping[str, float]:
        """The units that the column takes, SI first; none for text and flags."""
        if not isinstance(self.kind, str):
            return self.kind
        return {} if self.kind == "text" or self.kind == "flag" else UNITS[self.kind]

    @cached_property
    def spellings(self) -> list[str]:
        """The name and its aliases, each as one word."""
        return ["".join(_header_words(name)) for name in (self.name, *self.aliases)]

    def example(self) -> str:
        """A header for this column, to show in messages."""
        unit = next(iter(self.units), "").replace(" ", "_").replace("/", "")
        return f"{self.name}_{unit}" if unit else self.name


class Match(NamedTuple):
    """A header that names a column."""

    column: Column
    #: The factor of the header's unit; None if it gives no unit.
    factor: float | None
    #: 0 for the column's own name, and from 1 for its aliases.
    rank: int


def _header_words(header: str) -> list[str]:
    return [_SHORT_WORDS.get(word, word) for word in words(header[:200])]


def _splits(header: str) -> Iterable[tuple[str, list[str]]]:
    """Each way to part a header into a name and a unit, longest name first."""
    parts = _header_words(header)
    return (("".join(parts[:count]), parts[count:]) for count in range(min(len(parts), 5), 0, -1))


def match(header: str, columns: Sequence[Column]) -> Match | None:
    """The column that a header names, if it names one with a unit that fits."""
    if is_remark(header):
        return None
    for name, unit in _splits(header):
        for column in columns:
            if name in column.spellings:
                factor = unit_factor(unit, column.units) if unit else None
                if factor is not None or not unit:
                    return Match(column, factor, column.spellings.index(name))
    return None


def resembled(header: str, columns: Sequence[Column]) -> Column | None:
    """The column that an unknown header was probably meant to be."""
    alike = [column for column in columns if _likeness(header, column) >= column.likeness]
    return max(alike, key=lambda column: _likeness(header, column), default=None)


def _likeness(header: str, column: Column) -> float:
    # A first word such as "to" or "x" says nothing of a longer header, unless a unit may follow.
    names = [name for name, unit in _splits(header) if column.units or not unit]
    pairs = itertools.product(names, column.spellings)
    spelt = max((difflib.SequenceMatcher(None, *pair).ratio() for pair in pairs), default=0)
    parts = _header_words(header)
    hinted = any(difflib.get_close_matches(word, column.hints, cutoff=0.8) for word in parts)
    return max(spelt, 0.8) if hinted else spelt


def is_remark(header: str) -> bool:
    """Whether a header marks its column as being for people only."""
    return header.startswith("#") or not _REMARKS.isdisjoint(_header_words(header)[:1])
