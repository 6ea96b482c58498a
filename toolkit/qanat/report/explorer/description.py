"""What the map of a result shows."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, Literal

from qanat.report.blocks import TableColumn

if TYPE_CHECKING:
    import pandas as pd

    from qanat.results import Check

#: Why an element has no figures. Those with a value here are marked under every measure.
UNSOLVED = TableColumn("unsolved", "No valid result")


class Scale(Enum):
    """How a column's values become colours."""

    #: The nominal sizes in `diameter_mm`. The column itself holds their names.
    SIZE = auto()
    #: The kinds of `PipeChange`.
    CHANGE = auto()
    #: Ranges of the value.
    VALUE = auto()
    #: Ranges of the value without its sign, which is only a direction.
    MAGNITUDE = auto()
    #: Ranges, with red for what is below zero.
    MARGIN = auto()
    #: Ranges that darken as the value rises. Zero or less is no harm.
    HARM = auto()
    #: Ranges that darken as the value falls.
    RESERVE = auto()


@dataclass(frozen=True)
class MapState:
    """The network at one stage, such as before the design or after it.

    Its tables have a row for each element that has figures. All states use the same column names.
    """

    name: str
    links: pd.DataFrame
    nodes: pd.DataFrame
    #: The links that are not built in this state.
    absent: Collection[Hashable] = ()
    violations: Sequence[Check] = ()


@dataclass(frozen=True)
class MapLayer:
    """The figures that a click shows of a link or a node, and those that can colour the map."""

    columns: Sequence[TableColumn] = ()
    #: By the column's key, the most telling first.
    scales: Mapping[str, Scale] = field(default_factory=dict)


@dataclass(frozen=True)
class MapDescription:
    """The states of a result's network. The map opens with the last."""

    result: Any
    states: Sequence[MapState]
    links: MapLayer
    nodes: MapLayer
    _: KW_ONLY
    #: Which of the two is coloured at first. Both at once are hard to read.
    opens_with: Literal["links", "nodes"] = "links"
    note: str = ""
