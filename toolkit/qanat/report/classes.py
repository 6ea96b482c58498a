"""The classes into which maps sort elements: by size, by change, or by ranges of a figure."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from qanat.report import style
from qanat.report.changes import SAME_SIZE, PipeChange
from qanat.report.measures import Units, figure

if TYPE_CHECKING:
    import pandas as pd

#: More diameters than this share their colours, which could not otherwise be told apart.
_MAX_SIZES = 12
#: What the column `product` holds for a pipe that is not bought.
_NO_PRODUCT = ("", "existing", "kept")

#: Each change has a colour and a width of its own. A duplicate lies under the pipe beside it.
CHANGE_LOOKS: dict[PipeChange, tuple[str, float, dict[str, Any]]] = {
    PipeChange.LARGER: (style.NAVY, 3.8, {}),
    PipeChange.SAME_SIZE: (style.SKY, 1.5, {}),
    PipeChange.SMALLER: (style.PINK, 2.6, {}),
    PipeChange.DUPLICATED: (style.AMBER, 6.5, {"zorder": 1.5}),
    PipeChange.LINED: (style.GREEN, 3.0, {"linestyle": (0, (2, 1))}),
    PipeChange.ADDED: (style.EARTH, 3.0, {}),
    PipeChange.OMITTED: (style.INK, 1.2, {"linestyle": ":"}),
    PipeChange.KEPT: (style.GREY, 1.2, {"zorder": 1.8}),
}


def size_names(pipes: pd.DataFrame, units: Units) -> pd.Series:
    """The name of each pipe's product; or its diameter, if it is not bought."""
    sizes = pipes["diameter_mm"]
    names = sizes.map({size: units.show(size, "diameter_mm") for size in sizes.unique()})
    if "product" not in pipes:
        return names
    products = pipes["product"].fillna("")
    is_bought = ~products.isin(_NO_PRODUCT)
    if "action" in pipes:
        is_bought &= pipes["action"].isin(["new", "duplicate"])
    return products.where(is_bought, names)


def size_classes(sizes: pd.Series) -> list[Sequence[Hashable]]:
    """The pipes of each nominal size, smallest first. Of many sizes, the rare share a class."""
    starts: list[float] = []
    for size in np.unique(sizes):
        if not starts or size > (1 + SAME_SIZE) * starts[-1]:
            starts.append(size)
    counts = np.histogram(sizes, [*starts, math.inf])[0].tolist() if starts else []
    while len(starts) > _MAX_SIZES:
        # The two neighbouring sizes that have the fewest pipes become one class.
        at = int(np.add(counts[:-1], counts[1:]).argmin())
        counts[at : at + 2] = [counts[at] + counts[at + 1]]
        del starts[at + 1]
    places = np.searchsorted(starts, sizes, side="right") - 1
    return [sizes.index[places == place] for place in range(len(starts))]


def size_class_name(sizes: pd.Series, names: pd.Series) -> str:
    """What a legend calls the pipes that have these sizes and names."""
    in_order = names.iloc[np.argsort(sizes.to_numpy(), kind="stable")].unique()
    shown = [style.shorten(name, 30) for name in in_order]
    return ", ".join(shown) if len(shown) <= 2 else f"{shown[0]} to {shown[-1]}"


def size_looks(count: int) -> list[tuple[Any, float]]:
    """The colour and the width of so many classes of size."""
    widths = np.linspace(1.3, 4.2, count).tolist() if count > 1 else [2.2] * count
    return list(zip(style.shades(style.COOL, count), widths, strict=True))


def below_zero(values: pd.Series) -> pd.Series:
    """Which pressures or freeboards are negative by enough to show in their two decimals."""
    return values <= -0.005


def range_classes(values: pd.Series) -> Iterator[tuple[str, Sequence[Hashable]]]:
    """Classes between round numbers. A few outliers share the first or the last."""
    from matplotlib.ticker import MaxNLocator

    if values.empty:
        return
    low, high = np.quantile(values, [0.02, 0.98], method="nearest")
    edges = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high) if low < high else []
    if low > 0 and high > 10 * values.median():
        # A few large values would leave all the others in one class.
        top = math.floor(2 * math.log10(high))
        edges = [(1, 3)[step % 2] * 10.0 ** (step // 2) for step in range(top - 4, top + 1)]
    inner = [round(edge, 12) for edge in edges if values.min() < edge < values.max()]
    if not inner:
        yield " to ".join(dict.fromkeys(map(figure, (values.min(), values.max())))), values.index
        return
    names = [f"{figure(a, 6)} to {figure(b, 6)}" for a, b in pairwise(inner)]
    names = [f"Under {figure(inner[0], 6)}", *names, f"{figure(inner[-1], 6)} and over"]
    places = np.searchsorted(inner, values, side="right")
    for place in np.unique(places):
        yield names[place], values.index[places == place]
