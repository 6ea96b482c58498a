"""The dimensionless design charts of Tabari, Tavakoli and Mazakmari (2015), as data."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from qanat.canal.cases import Case
from qanat.canal.inputs import Costs, Limits, Objective, Reach
from qanat.canal.sizing import design_all
from qanat.core.inputs import Number, takes_units
from qanat.optimize import Search

if TYPE_CHECKING:
    import pandas as pd


@takes_units
def design_chart(
    reaches: Mapping[str, Reach] | None = None,
    costs: Costs | None = None,
    *,
    side_slopes: Iterable[Number] | None = None,
) -> pd.DataFrame:
    """Tabulate the best proportions of a section against its side slope.

    Each dimension is divided by (Q n / sqrt(S))^0.375, with discharge Q, Manning's n and bed slope
    S.

    Parameters
    ----------
    reaches : mapping of str to Reach, optional
        A reach for each curve, by its label. The default curves, for k / E = 0.5, 1, 2 and 5, hold
        for every discharge, slope and Manning's n.
    costs : Costs, optional
        With them the curves are of least cost, and without them of least water loss.
    side_slopes : iterable of float, optional
        In metres across for each metre up; by default from 0 to 3.

    Returns
    -------
    DataFrame
        `bottom_width`, `depth` and `top_width`, by `curve` and `side_slope`.

    References
    ----------
    Tabari, Tavakoli and Mazakmari (2015).

    Examples
    --------
    >>> design_chart().loc[("k/E = 0.5", 0.0)].round(3).to_dict()
    {'bottom_width': 1.343, 'depth': 1.285, 'top_width': 1.343}
    """
    import pandas as pd

    if reaches is None:
        reaches = {
            f"k/E = {ratio:g}": Reach(
                discharge=1,
                bed_slope=1e-4,
                manning_n=0.01,
                conductivity=ratio * 1e-7,
                evaporation_rate=1e-7,
            )
            for ratio in (0.5, 1, 2, 5)
        }
    slopes = list(np.arange(61) / 20 if side_slopes is None else side_slopes)
    index = pd.MultiIndex.from_product((reaches, slopes), names=("curve", "side_slope"))
    objective: Objective = "water_loss" if costs is None else "cost"
    cases = [
        Case(reaches[name], costs or Costs(), Limits(side_slope=slope), objective)
        for name, slope in index
    ]
    rows = []
    for section in design_all(cases, "newton", Search()):
        reach = section.reach
        scale = (reach.discharge * section.manning_n / math.sqrt(reach.bed_slope)) ** 0.375
        rows.append(np.divide((section.bottom_width, section.depth, section.top_width), scale))
    return pd.DataFrame(rows, index=index, columns=["bottom_width", "depth", "top_width"])
