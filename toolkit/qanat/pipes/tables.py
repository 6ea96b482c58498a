"""A verified design as the tables and figures of its result."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from qanat.core.arrays import Floats
from qanat.core.graphs import labelled_table
from qanat.epanet.engine.period import Period
from qanat.pipes.clement import design_flows_file
from qanat.pipes.comparison import existing_periods, operation
from qanat.pipes.decisions.base import BillItem
from qanat.pipes.problem import SizingProblem
from qanat.pipes.verification import Verification

if TYPE_CHECKING:
    import pandas as pd


def tabulate(sizing: SizingProblem, verified: Verification) -> dict[str, Any]:
    """The fields of a `PipeDesign` that describe the network."""
    source, values, flows = sizing.study.source, verified.design.values[0], None
    if sizing.study.inputs.on_demand is not None:
        flows = design_flows_file(verified.network, sizing.arrays, sizing.study.loadings[0].setup)
    existing = existing_periods(sizing.study)
    return operation(sizing.study, verified.periods[0], existing[0] if existing else None) | {
        "design_flows_inp": flows,
        "network": verified.network,
        "inp": verified.model.data,
        "pipes": _pipes(sizing, verified, compared=bool(existing)),
        "nodes": _nodes(sizing, verified, existing),
        "quantities": _quantities(sizing, values, verified.cost),
        "source_head": None if source is None else float(values[source.column]),
    }


def _pipes(sizing: SizingProblem, verified: Verification, *, compared: bool) -> pd.DataFrame:
    arrays, sizes = sizing.arrays, sizing.sizes
    action = np.full(len(arrays.links), "existing", dtype=object)
    product, price = action.copy(), np.zeros(len(action))
    diameter, roughness = arrays.diameter.copy(), arrays.roughness.copy()
    listed, options = arrays.is_pipe.copy(), verified.design.options[0]
    for link, pipe, chosen in zip(sizes.links, sizes.pipes, options, strict=True):
        option = pipe.options[chosen]
        action[link], product[link], price[link] = option.action, option.name, option.price
        diameter[link] = option.diameter
        roughness[link] = option.roughness if option.diameter else np.nan
        listed[link] = option.diameter > 0 or pipe.beside is None
    head = np.vstack([period.head for period in verified.periods])
    flows = np.vstack([period.flow for period in verified.periods])
    step = np.abs(flows).argmax(axis=0)
    flow = np.where(diameter > 0, flows[step, np.arange(len(step))], 0.0)
    start, end = arrays.ends.T
    columns = {
        "from": [arrays.nodes[node] for node in start],
        "to": [arrays.nodes[node] for node in end],
        "action": action,
        "product": product,
        "diameter_mm": (diameter * 1000).round(6),
        "roughness": roughness.round(9),
        "length_m": arrays.length,
        "cost_per_m": price,
        "cost": price * arrays.length,
        "flow_m3s": flow,
        "velocity_ms": arrays.friction.velocity(flow, np.where(diameter > 0, diameter, np.inf)),
        "headloss_m": np.where(diameter > 0, np.abs(head[step, start] - head[step, end]), np.nan),
    }
    if compared:
        columns["existing_diameter_mm"] = (1000 * sizing.study.existing.diameter).round(6)
    return labelled_table(columns, arrays.links)[listed]


def _nodes(sizing: SizingProblem, verified: Verification, existing: list[Period]) -> pd.DataFrame:
    arrays = sizing.arrays
    head = np.vstack([period.head for period in verified.periods])
    columns = {
        "type": [verified.network.nodes[name]["type"] for name in arrays.nodes],
        "elevation_m": arrays.elevation,
        "min_head_m": head.min(axis=0),
        "max_head_m": head.max(axis=0),
        "min_pressure_m": arrays.pressure(head.min(axis=0)),
        "max_pressure_m": arrays.pressure(head.max(axis=0)),
    }
    if existing:
        lowest = np.min([period.head[period.solved].min(axis=0) for period in existing], axis=0)
        columns["existing_min_pressure_m"] = arrays.pressure(lowest)
    return labelled_table(columns, arrays.nodes)


def _quantities(sizing: SizingProblem, values: Floats, cost: float) -> pd.DataFrame:
    items = [item for decision, own in sizing.vector.split(values) for item in decision.bill(own)]
    if sizing.study.inputs.extra_cost is not None:
        extra = cost - float(sizing.vector.cost(values[None])[0])
        items.append(BillItem("Extra cost", 1.0, "", extra))
    columns = {
        "quantity": [item.quantity for item in items],
        "unit": [item.unit for item in items],
        "unit_price": [item.unit_price for item in items],
        "cost": [item.quantity * item.unit_price for item in items],
    }
    return labelled_table(columns, [item.name for item in items], "item")
