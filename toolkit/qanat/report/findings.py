"""What several parts of a report read from a result: its weak spots and its bill."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

from qanat.core.graphs import labels
from qanat.report.measures import Measure
from qanat.results import Check

if TYPE_CHECKING:
    import pandas as pd

    from qanat.canal import CanalDesign, CanalSchedule
    from qanat.whatif import WhatIf

#: Of a study with more scenarios than this and than four for each element, maps show the worst.
_MAX_SCENARIOS = 20_000

#: The title and the measure of what a what-if study finds.
OUTCOMES: dict[str, tuple[str, Measure]] = {
    "fire_flow_m3s": ("Fire flow", "flow"),
    "fire_flow_shortfall_m3s": ("Shortfall", "flow"),
    "unserved_demand_m3s": ("Unserved demand", "flow"),
    "unserved_volume_m3": ("Unserved volume", "volume"),
    "nodes_below_limit": ("Nodes below the limit", "count"),
    "nodes_cut_off": ("Nodes cut off", "count"),
    "min_pressure_m": ("Lowest pressure", "pressure"),
    "flood_volume_m3": ("Flood volume", "volume"),
    "flooded_nodes": ("Flooded nodes", "count"),
    "peak_outflow_m3s": ("Peak outflow", "flow"),
}
#: How much worse a scenario is than the baseline.
WORSENINGS: dict[str, tuple[str, Measure]] = {
    "added_unserved_m3s": ("Added unserved demand", "flow"),
    "pressure_fall_m": ("Fall in lowest pressure", "pressure"),
    "added_flood_m3": ("Added flood volume", "volume"),
    "added_outflow_m3s": ("Added peak outflow", "flow"),
}
#: For each of those: its outcome, the sign of a change for the worse, and the change in SI below
#: which it is the solver's noise.
_WORSENED = {
    "added_unserved_m3s": ("unserved_demand_m3s", 1, 1e-6),
    "pressure_fall_m": ("min_pressure_m", -1, 0.005),
    "added_flood_m3": ("flood_volume_m3", 1, 1e-3),
    "added_outflow_m3s": ("peak_outflow_m3s", 1, 1e-6),
}
#: The outcomes of which less is worse.
RESERVES = ("fire_flow_m3s", "min_pressure_m")
_CANAL_ITEMS = {
    "earthwork": ("Earthwork", "m3"),
    "earthwork_depth": ("Earthwork, extra for depth", "m3 m"),
    "lining": ("Lining", "m2"),
    "seepage": ("Water lost by seepage", "m2"),
    "evaporation": ("Water lost by evaporation", "m2"),
}


class WeakSpots(NamedTuple):
    """The row of each element's worst scenario, worst first."""

    links: pd.DataFrame
    nodes: pd.DataFrame


def reported_scenarios(result: WhatIf) -> pd.DataFrame:
    """The scenarios that maps and the page cover, worst first."""
    network = result.network
    return result.worst(max(_MAX_SCENARIOS, 4 * (len(network) + len(network.edges))))


def weak_spots(result: WhatIf) -> WeakSpots:
    """A scenario belongs to the link that it closes, and to its hydrant or its worst node."""
    network, rows = result.network, reported_scenarios(result).reset_index()

    def by(columns: Iterable[str], names: Iterable[Hashable]) -> pd.DataFrame:
        column = next((each for each in columns if each in rows), None)
        if column is None:
            return rows[:0]
        named = {str(name): name for name in names}
        matching = rows[rows[column].isin(named)].drop_duplicates(column)
        return matching.set_axis(labels(named[text] for text in matching[column]))

    return WeakSpots(
        by(["link"], (name for *_, name in network.edges(keys=True))),
        by(["node", "min_pressure_node", "worst_flooded_node"], network),
    )


def criticality(result: WhatIf) -> WeakSpots:
    """The weak spots, with a column for each of the `WORSENINGS` that the study measures."""

    def with_worsenings(rows: pd.DataFrame) -> pd.DataFrame:
        for key, (outcome, sign, noise) in _WORSENED.items():
            if outcome in rows and (baseline := result.baseline.get(outcome)) is not None:
                change = sign * (rows[outcome].astype(float) - baseline)
                rows = rows.assign(**{key: change.mask(change.abs() < noise, 0.0)})
        return rows

    return WeakSpots(*map(with_worsenings, weak_spots(result)))


def mapped_outcome(rows: pd.DataFrame, *, at_links: bool) -> str:
    """The column of `criticality` that colours a map.

    A fault of the baseline is in every scenario's total, so an element is judged by what it adds.
    """
    if "fire_flow_m3s" in rows and rows["fire_flow_m3s"].notna().any():
        return "fire_flow_m3s"
    if not at_links and "node" not in rows and "min_pressure_m" in rows:
        return "min_pressure_m"
    solved, present = rows[rows["status"] == "ok"], [key for key in WORSENINGS if key in rows]
    harmful = [key for key in present if (solved[key] > 0).any()]
    return (harmful or present or [ranked_by(rows)])[0]


def ranked_by(rows: pd.DataFrame) -> str:
    """The first outcome in the order of ranking that tells these scenarios apart."""
    order = ("fire_flow_m3s", "unserved_demand_m3s", "min_pressure_m", "flood_volume_m3")
    present = [name for name in (*order, "peak_outflow_m3s") if name in rows]
    solved = rows[rows["status"] == "ok"]
    return next((name for name in present if (solved[name].abs() > 0).any()), present[0])


def freeboard(nodes: pd.DataFrame) -> pd.Series:
    """How far the peak level stays below each rim, in m. An outfall has none."""
    return (nodes["rim_m"] - nodes["peak_head_m"]).round(6).where(nodes["type"] != "outfall")


def is_at_link(check: Check) -> bool:
    """Whether a check's element is a link. A node may have the same id."""
    return check.element_type in ("pipe", "link", "conduit", "pump", "valve")


def elements(checks: Iterable[Check], *, nodes: bool) -> list[Hashable]:
    """The nodes, or else the links, that the checks name."""
    named = (c for c in checks if c.element is not None and is_at_link(c) != nodes)
    return list(dict.fromkeys(check.element for check in named))


def distinct(checks: Iterable[Check]) -> list[Check]:
    """The tightest check of each limit, place and time. A loading may be verified twice."""
    tightest: dict[Hashable, Check] = {}
    for check in checks:
        key = check.limit, check.element, check.condition
        if key not in tightest or check.margin < tightest[key].margin:
            tightest[key] = check
    return list(tightest.values())


def canal_bill(result: CanalDesign | CanalSchedule) -> pd.DataFrame:
    """The priced items of a metre of one section, or of the whole length of many."""
    import pandas as pd

    sections = getattr(result, "sections", None)
    parts: list[tuple[Any, float]]
    parts = [(s, s.reach.length or 1) for s in sections.values()] if sections else [(result, 1)]
    rows = {
        title: (
            sum(section.quantities[key] * length for section, length in parts),
            unit,
            sum(section.cost_parts[key] * length for section, length in parts),
        )
        for key, (title, unit) in _CANAL_ITEMS.items()
    }
    bill = pd.DataFrame.from_dict(rows, orient="index", columns=["quantity", "unit", "cost"])
    return bill[bill["cost"] != 0] if bill["cost"].any() else bill.loc[["Earthwork", "Lining"]]
