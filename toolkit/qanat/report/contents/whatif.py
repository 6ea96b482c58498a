"""The page of a what-if study."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from qanat.report import charts, maps
from qanat.report.blocks import Contents, TableColumn, tabulate
from qanat.report.contents.common import (
    bar_chart,
    network_map,
)
from qanat.report.explorer.results import whatif_map
from qanat.report.findings import OUTCOMES, reported_scenarios, weak_spots
from qanat.report.measures import Units

if TYPE_CHECKING:
    from qanat.whatif import WhatIf

_MAX_SCENARIOS = 15


def whatif_contents(result: WhatIf, units: Units) -> Contents:
    """The page of a what-if study."""
    import pandas as pd

    worst = reported_scenarios(result)
    done, solved = sum(result.statuses.values()), result.statuses.get("ok", 0)
    figures = {"Scenarios": f"{done:,}" if result.complete else f"{done:,} of {result.total:,}"}
    figures["Without a valid result"] = f"{done - solved:,}"
    columns = [TableColumn("rank", "Rank", "count", 0), TableColumn("id", "Scenario")]
    for key, (title, measure) in OUTCOMES.items():
        columns.append(TableColumn(key, title, measure, None if measure == "count" else 2))
        if key in worst and solved and len(figures) < 4:
            figures[f"{title} in the worst"] = units.show(float(worst[key].iloc[0] or 0), measure)
    columns += [
        TableColumn("min_pressure_node", "At node"),
        TableColumn("worst_flooded_node", "Worst node"),
    ]
    if (worst["status"] != "ok").any():
        columns.append(TableColumn("status", "Status"))
    rows = pd.DataFrame([result.baseline, *worst.to_dict("records")], ["Baseline", *worst.index])
    ranking = tabulate("Scenarios, worst first", rows, columns, units, file="scenarios.csv")
    baseline, *others = ranking.rows
    held = f"This page holds the worst {len(worst):,} scenarios." if done > len(worst) else ""
    ranking = replace(
        ranking,
        rows=[baseline._replace(style="baseline"), *others],
        footnote=held,
        max_rows=_MAX_SCENARIOS + 1,
        cut=f"The worst {_MAX_SCENARIOS} of {done:,} scenarios; scenarios.csv has them all.",
    )
    pictures = []
    if solved:
        pictures.append(
            bar_chart(
                "The worst scenarios.", charts.draw_ranking, result, min(solved, _MAX_SCENARIOS) + 1
            )
        )
    if is_located := any(len(spots) for spots in weak_spots(result)):
        caption = "Criticality: each element in the worst scenario that concerns it."
        pictures.append(network_map(caption, maps.draw_criticality, result))
    method = {"Seed": str(result.seed), "Simulated in this run": f"{result.evaluations:,}"}
    if (pressure := result.settings.get("min_pressure")) is not None:
        method["Required pressure"] = units.show(pressure, "pressure")
    return Contents(
        title="What-if study",
        figures=figures,
        tables=[ranking],
        pictures=pictures,
        method=method,
        describe_map=partial(whatif_map, result) if is_located else None,
        main_table=ranking,
    )
