"""The tables that several kinds of report have: limits, quantities and schedules."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from qanat.report.blocks import PageTable, TableColumn, TableHeader, TableRow
from qanat.report.findings import distinct
from qanat.report.measures import Measure, Units, figure, fixed, money, money_column
from qanat.report.style import shorten
from qanat.results import Check, Result, tightest

if TYPE_CHECKING:
    import pandas as pd

_MAX_VIOLATIONS = 15
_WORDS = {"min": "minimum", "max": "maximum", "froude": "Froude number", "audit": "hydraulic audit"}
#: By the unit in a bill of quantities.
_MEASURES: dict[str, Measure] = {"m": "length", "m2": "area", "m3": "volume", "m3/s": "flow"}

_ENDS = (TableColumn("from", "From"), TableColumn("to", "To"))
_LENGTH = TableColumn("length_m", "Length", "length", 1)
_DIAMETER = TableColumn("diameter_mm", "Diameter", "diameter_mm")
_PRESSURES = (
    TableColumn("min_pressure_m", "Lowest pressure", "pressure", 2),
    TableColumn("max_pressure_m", "Highest pressure", "pressure", 2),
)
_HEADS = (
    TableColumn("elevation_m", "Elevation", "length", 2),
    TableColumn("initial_head_m", "Steady head", "length", 2),
    TableColumn("min_head_m", "Lowest head", "length", 2),
    TableColumn("max_head_m", "Highest head", "length", 2),
)
PIPES = (
    TableColumn("id", "Pipe"),
    *_ENDS,
    TableColumn("product", "Product"),
    _DIAMETER,
    _LENGTH,
    TableColumn("flow_m3s", "Flow", "flow", 2),
    TableColumn("velocity_ms", "Velocity", "velocity", 2),
    TableColumn("headloss_m", "Head loss", "length", 2),
    TableColumn("cost", "Cost", "money"),
)
LINKS = (
    TableColumn("id", "Link"),
    *_ENDS,
    TableColumn("type", "Type"),
    _DIAMETER,
    _LENGTH,
    TableColumn("min_flow_m3s", "Lowest flow", "flow", 2),
    TableColumn("max_flow_m3s", "Highest flow", "flow", 2),
    TableColumn("max_velocity_ms", "Highest velocity", "velocity", 2),
)
CHANGES = (
    TableColumn("id", "Pipe"),
    *_ENDS,
    TableColumn("change", "Change"),
    TableColumn("existing_diameter_mm", "Diameter as given", "diameter_mm"),
    TableColumn("product", "Product"),
    _DIAMETER,
    _LENGTH,
    TableColumn("cost", "Cost", "money"),
)
TANKS = (
    TableColumn("id", "Tank"),
    TableColumn("first", "At the start", "length", 2),
    TableColumn("existing_lowest", "Lowest, as given", "length", 2),
    TableColumn("lowest", "Lowest", "length", 2),
    TableColumn("existing_last", "At the end, as given", "length", 2),
    TableColumn("last", "At the end", "length", 2),
)
NODES = (
    TableColumn("id", "Node"),
    TableColumn("type", "Type"),
    *_HEADS,
    TableColumn("existing_min_pressure_m", "Lowest pressure as given", "pressure", 2),
    *_PRESSURES,
)
SURGE_NODES = (
    TableColumn("id", "Node"),
    *_HEADS,
    *_PRESSURES,
    TableColumn("max_time_s", "Time of highest", "time", 2),
)
SURGE_PIPES = (
    TableColumn("id", "Pipe"),
    TableColumn("wave_speed_ms", "Wave speed", "velocity", 0),
    TableColumn("grid", "Grid"),
    TableColumn("reaches", "Reaches", "count", 0),
    *_PRESSURES,
    TableColumn("rating_m", "Rating", "pressure", 2),
)
DEVICES = (
    TableColumn("id", "Node"),
    TableColumn("type", "Device"),
    TableColumn("min_volume_m3", "Minimum volume", "volume"),
    TableColumn("max_volume_m3", "Maximum volume", "volume"),
)
SEWERS = (
    TableColumn("id", "Pipe"),
    *_ENDS,
    TableColumn("existing_diameter_mm", "Existing diameter", "diameter_mm"),
    _DIAMETER,
    _LENGTH,
    TableColumn("slope", "Slope", "number", 5),
    TableColumn("upper_invert_m", "Upper invert", "length", 3),
    TableColumn("lower_invert_m", "Lower invert", "length", 3),
    TableColumn("peak_flow_m3s", "Peak flow", "flow", 2),
    TableColumn("peak_velocity_ms", "Peak velocity", "velocity", 2),
    TableColumn("peak_depth_ratio", "Depth ratio", "number", 2),
    TableColumn("cost", "Cost", "money"),
)
MANHOLES = (
    TableColumn("id", "Node"),
    TableColumn("type", "Type"),
    TableColumn("invert_m", "Invert", "length", 3),
    TableColumn("rim_m", "Rim", "length", 3),
    TableColumn("peak_head_m", "Peak level", "length", 3),
    TableColumn("peak_inflow_m3s", "Peak inflow", "flow", 2),
    TableColumn("flood_volume_m3", "Flood volume", "volume"),
)
REACHES = (
    TableColumn("id", "Reach"),
    TableColumn("discharge_m3s", "Discharge", "flow"),
    TableColumn("bed_slope", "Bed slope", "number"),
    _LENGTH,
    TableColumn("bottom_width_m", "Bottom width", "length", 3),
    TableColumn("depth_m", "Depth", "length", 3),
    TableColumn("side_slope", "Side slope", "number", 3),
    TableColumn("height_m", "Bank height", "length", 3),
    TableColumn("velocity_ms", "Velocity", "velocity", 2),
    TableColumn("cost_per_m", "Cost per metre", "money"),
    TableColumn("cost", "Cost", "money"),
)


def limit_name(key: str) -> str:
    """A study key in words.

    >>> limit_name("surge.max_pressure"), limit_name("max_froude")
    ('Surge: maximum pressure', 'Maximum Froude number')
    """
    parts = (" ".join(_WORDS.get(w, w) for w in part.split("_")) for part in key.split("."))
    text = ": ".join(parts)
    return text[:1].upper() + text[1:]


def limits(result: Result, units: Units) -> list[PageTable]:
    """Each limit where it is tightest, and then the places where limits are broken."""
    broken = result.violations
    # A limit that fails anywhere must show as failing, whatever `margins` holds for it.
    worst = {check.limit: check for check in tightest(broken)}
    held = [check for check in distinct(result.margins) if check.limit not in worst]
    tight = "Each limit is shown at the place and under the loading where it is tightest."
    tables = [_checks("Limits", list(worst.values()), held, units, tight)]
    if len(broken) > len(worst):
        cut = f"The first {_MAX_VIOLATIONS} of {len(broken):,}; result.json has them all."
        places = _checks("Where limits are broken", broken, [], units)
        tables.append(replace(places, is_sortable=True, max_rows=_MAX_VIOLATIONS, cut=cut))
    return tables


def _checks(
    title: str, broken: Sequence[Check], held: Sequence[Check], units: Units, footnote: str = ""
) -> PageTable:
    numbers = [TableHeader(name, is_number=True) for name in ("Value", "Allowed", "Margin")]
    rows = [TableRow([*_check(check, units), "Fails"], "fails") for check in broken]
    rows += [TableRow([*_check(check, units), "Holds"]) for check in held]
    return PageTable(
        title,
        [TableHeader("Limit"), TableHeader("Where"), *numbers, TableHeader("")],
        rows,
        footnote,
    )


def _check(check: Check, units: Units) -> list[str]:
    element = "" if check.element is None else f"{check.element_type} {shorten(check.element, 60)}"
    place = "; ".join(filter(None, (element, check.condition, check.detail)))
    if math.isnan(check.margin):
        return [limit_name(check.limit), place, "", "", ""]
    value, bound = (units.show(n, check.quantity, 5) for n in (check.value, check.bound))
    # A limit that is met exactly is left with a margin of rounding error.
    on_limit = 0 <= check.margin < 1e-6 * abs(check.bound)
    margin = units.show(0 if on_limit else check.margin, check.quantity, 3)
    return [limit_name(check.limit), place, value, f"{'≤' if check.upper else '≥'} {bound}", margin]


def failure_text(check: Check, units: Units) -> str:
    """A broken limit in one line, for a reader who knows the element."""
    name, place, value, allowed, _ = _check(replace(check, element=None), units)
    return f"{name}: " + "; ".join(filter(None, (value and f"{value}, needs {allowed}", place)))


def bill(items: pd.DataFrame, units: Units, title: str = "Bill of quantities") -> PageTable:
    """Items with a `quantity`, `unit` and `cost`, and their total."""
    rows = []
    *amounts, total = money_column([*items["cost"], items["cost"].sum()])
    priced = items[["quantity", "unit", "cost"]].assign(text=amounts)
    for name, amount, unit, cost, text in priced.itertuples():
        if measure := _MEASURES.get(unit):
            amount, unit = units.convert(amount, measure), units.name(measure)
        quantity = fixed(amount, 2) if unit != "each" and amount >= 1 else figure(amount)
        rate = cost / amount if amount else math.nan
        price = fixed(rate, 4) if rate < 100 and abs(rate - round(rate, 2)) > 5e-5 else money(rate)
        rows.append(TableRow([name, quantity, unit.replace("m3 m", "m³·m"), price, text]))
    rows.append(TableRow(["Total", "", "", "", total], "total"))
    titles = ("Item", "Quantity", "Unit", "Rate", "Amount")
    headers = [TableHeader(each, is_number=each not in ("Item", "Unit")) for each in titles]
    footnote = "" if "unit_price" in items else "Where a price varies, the rate is its mean."
    return PageTable(title, headers, rows, footnote, is_sortable=True)
