"""The classes of one measure in each state. A colour means the same in all states."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qanat.report import classes, style
from qanat.report.blocks import TableColumn
from qanat.report.explorer.description import UNSOLVED, Scale
from qanat.report.measures import Units

if TYPE_CHECKING:
    import pandas as pd

#: The diameter of a coloured node, in pixels.
_DOT = 10.0
#: A blue that the warm ramp lacks, pale enough to leave the harm in front.
_HARMLESS = "#8fbfe0"


class _Class(NamedTuple):
    #: Empty for a class of sizes, which each state names by its own products.
    name: str
    rows: Any
    colour: Any
    width: float
    is_dashed: bool = False


def colourings(
    tables: Sequence[pd.DataFrame], column: TableColumn, scale: Scale, units: Units, group: str
) -> list[list[dict[str, Any]]]:
    """For each state's table, whose index numbers the elements, the classes that have members."""
    import pandas as pd
    from matplotlib.colors import to_hex

    joined = pd.concat(tables, keys=range(len(tables)), names=["state", "element"]).reset_index()
    values = joined[column.key].dropna()
    if scale is Scale.SIZE:
        found = _sizes(joined["diameter_mm"][values.index])
    elif scale is Scale.CHANGE:
        found = _changes(values)
    else:
        values = units.convert(values.astype(float), column.measure or "number")
        found = _ranges(values[np.isfinite(values)], scale)
    if UNSOLVED.key in joined:
        unsolved = joined.index[joined[UNSOLVED.key].notna()]
        found = chain(found, [_Class(UNSOLVED.title, unsolved, style.INK, 2, is_dashed=True)])
    states: list[list[dict[str, Any]]] = [[] for _ in tables]
    for each in found:
        for state, rows in joined.loc[each.rows].groupby("state"):
            look = {
                "name": each.name or classes.size_class_name(rows["diameter_mm"], rows[column.key]),
                "colour": to_hex(each.colour),
                "width": round(each.width, 2) if group == "links" else _DOT,
                "dashed": each.is_dashed,
            }
            states[state].append(look | {"members": rows["element"].tolist()})
    return states


def _sizes(sizes: pd.Series) -> Iterator[_Class]:
    groups = classes.size_classes(sizes)
    for rows, look in zip(groups, classes.size_looks(len(groups)), strict=True):
        yield _Class("", rows, *look)


def _changes(changes: pd.Series) -> Iterator[_Class]:
    # Later classes are drawn over earlier ones, so the pipes that are kept come first.
    for change, (colour, width, look) in reversed(classes.CHANGE_LOOKS.items()):
        rows = changes.index[changes == change]
        yield _Class(change, rows, colour, min(width, 4), "linestyle" in look)


def _ranges(values: pd.Series, scale: Scale) -> Iterator[_Class]:
    """From the best to the worst, where there is a worst, as that is then drawn on top."""
    below_zero = values.index[:0]
    if scale is Scale.MAGNITUDE:
        values = values.abs()
    elif scale is Scale.HARM:
        yield _Class("None", values.index[values <= 0], _HARMLESS, 1.4)
        values = values[values > 0]
    elif scale is Scale.MARGIN:
        is_negative = classes.below_zero(values)
        below_zero, values = values.index[is_negative], values[~is_negative]
    ranges = list(classes.range_classes(values))[:: -1 if scale is Scale.RESERVE else 1]
    ramp = style.WARM if scale in (Scale.HARM, Scale.RESERVE) else style.COOL
    colours, widths = style.shades(ramp, len(ranges)), np.linspace(2, 4.2, len(ranges))
    found = [_Class(*each, *look) for each, *look in zip(ranges, colours, widths, strict=True)]
    yield from found[:: -1 if scale is Scale.MARGIN else 1]
    yield _Class("Below 0", below_zero, style.RED, 4.2)
