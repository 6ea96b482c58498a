"""Charts against time or evaluations, and bars."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from qanat.core.errors import InputError
from qanat.report import style
from qanat.report.findings import OUTCOMES, canal_bill, ranked_by
from qanat.report.measures import Units, money, money_column
from qanat.report.style import BLUE, GREY, INK, RED, SERIES
from qanat.results import Design

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from qanat.canal import CanalDesign, CanalSchedule
    from qanat.surge import SurgeResult
    from qanat.whatif import WhatIf

_MAX_BARS = 15
#: A trace is cut into this many spans, of which each keeps its highest and its lowest point.
_SPANS = 600


class Compared(Protocol):
    """What `qanat.compare` returns."""

    @property
    def designs(self) -> Mapping[str, Design]: ...


def draw_convergence(axes: Axes, result: Design | Compared) -> None:
    """Draw the cost of the best valid design against the number of evaluations.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
        The axes to draw on.
    result : Design or Comparison
        A design, or what `qanat.compare` returned, which gives a line for each method. A proven
        lower bound is drawn too.
    """
    designs = [result] if isinstance(result, Design) else list(result.designs.values())
    costs = []
    for design, colour in zip(designs, cycle(SERIES)):
        if steps := [(s.evaluations, s.cost) for s in design.history if not s.violation]:
            x, y = np.array([*steps, (max(design.evaluations, steps[-1][0]), steps[-1][1])]).T
            axes.step(x, y, where="post", color=colour, linewidth=1.6, label=design.method)
            axes.plot(x[-2], y[-2], "o", color=colour, markersize=4)
            costs += y.tolist()
    if bounds := [each.lower_bound for each in designs if each.lower_bound is not None]:
        axes.axhline(max(bounds), color=INK, linewidth=0.9, linestyle="--", label="Lower bound")
    # The first designs of a search can cost so much that its end would look flat.
    if costs and 0 < 2 * (lowest := min(costs)) < max(costs):
        axes.set_ylim(min([lowest, *bounds]) - 0.05 * lowest, 2 * lowest)
    axes.set_xlim(left=0)
    is_water_loss = getattr(designs[0], "objective", "cost") == "water_loss"
    style.frame(
        axes, "Evaluations", "Water loss" if is_water_loss else "Cost of the best valid design"
    )
    style.legend(axes)


def draw_traces(axes: Axes, result: SurgeResult) -> None:
    """Draw the head against time during a surge, for the first eight traces.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
        The axes to draw on.
    result : SurgeResult
        A surge that was simulated with `series`. Time is in s, and head in m, or in ft for a model
        in US units.

    Raises
    ------
    InputError
        If the result has no traces.
    """
    series, units = result.series, Units.of(result)
    if series.empty:
        raise InputError("the result has no traces", hint="Name the nodes as series")
    runs = series.groupby(level=0, sort=False) if series.index.nlevels > 1 else [("", series)]
    traces = [(name, node, run[node]) for name, run in runs for node in series.columns]
    for (name, node, head), colour in zip(traces, SERIES, strict=False):
        time, heads = head.index.get_level_values(-1).to_numpy(), head.to_numpy()
        spans = np.array_split(np.arange(len(heads)), min(_SPANS, len(heads)))
        kept = np.unique([span[[heads[span].argmin(), heads[span].argmax()]] for span in spans])
        text = f"At {style.shorten(node)}" + (f", {style.shorten(name)}" if name else "")
        shown = units.convert(heads[kept], "length")
        axes.plot(time[kept], shown, color=colour, linewidth=1.2, label=text)
    axes.margins(x=0)
    style.frame(axes, "Time (s)", units.title("Head", "length"))
    style.legend(axes, columns=3)


def draw_ranking(axes: Axes, result: WhatIf) -> None:
    """Draw a bar for each of the 15 worst scenarios, under one for the baseline.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
        The axes to draw on.
    result : WhatIf
        The study. The bars show the outcome that ranks its scenarios, such as unserved demand.
    """
    rows, units = result.worst(_MAX_BARS), Units.of(result)
    column = ranked_by(rows)
    title, measure = OUTCOMES[column]
    values = rows[column][rows["status"] == "ok"].dropna()
    bars = [(name, value, BLUE) for name, value in values.items()]
    if (baseline := result.baseline.get(column)) is not None:
        bars.insert(0, ("Baseline", baseline, GREY))
    _bars(axes, [(name, v, units.show(v, measure), colour) for name, v, colour in bars], title)


def draw_comparison(axes: Axes, result: Compared) -> None:
    """Draw a bar for the cost of each method's design, red where that is not valid.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
        The axes to draw on.
    result : Comparison
        What `qanat.compare` returned.
    """
    bars = [
        (name, each.cost, money(each.cost), BLUE)
        if each.feasible
        else (name, each.cost, f"{money(each.cost)}, not valid", RED)
        for name, each in result.designs.items()
    ]
    _bars(axes, bars, "Cost")


def draw_cost_split(axes: Axes, result: CanalDesign | CanalSchedule) -> None:
    """Draw a bar for each part of a canal's cost.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
        The axes to draw on.
    result : CanalDesign or CanalSchedule
        One section, whose costs are for one metre; or a table of reaches, whose costs are for their
        whole length.
    """
    costs = canal_bill(result)["cost"]
    shares = costs / (costs.sum() or 1)
    texts = dict(zip(costs.index, money_column(costs.tolist()), strict=True))
    bars = [(k, cost, f"{texts[k]} ({shares[k]:.0%})", BLUE) for k, cost in costs.items()]
    _bars(axes, bars, "Cost" if hasattr(result, "sections") else "Cost per metre")


def _bars(axes: Axes, bars: Sequence[tuple[Any, float, str, str]], title: str) -> None:
    """Bars of a name, a value, its wording and a colour. They carry their numbers, so no scale."""
    values = [value for _, value, *_ in bars]
    low, high = min([0.0, *values]), max([0.0, *values])
    axes.barh(range(len(bars)), values, 0.66, color=[colour for *_, colour in bars])
    axes.axvline(0, color=INK, linewidth=0.6)
    look: dict[str, Any] = {"fontsize": style.SMALL}
    for row, (name, value, text, _) in enumerate(bars):
        style.label(axes, style.shorten(name, 34), (low, row), (-6, 0), ha="right", **look)
        style.label(axes, text, (max(value, 0), row), (4, 0), ha="left", **look)
    style.label(axes, title, (0, -0.5), (0, 7), ha="left", weight="bold", **look)
    axes.set(xlim=(low, high + 0.3 * (high - low or 1)), ylim=(max(len(bars), 1) - 0.5, -0.5))
    axes.set_axis_off()
