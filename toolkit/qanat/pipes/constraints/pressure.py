"""The minimum and maximum pressure at junctions."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np

from qanat.constraints import Inequality
from qanat.core.arrays import Bools, Floats
from qanat.core.errors import listing
from qanat.epanet.codes import LinkType
from qanat.epanet.engine.period import Period
from qanat.pipes.compiled_study import CompiledStudy
from qanat.pipes.constraints.base import FixedBounds, Solved, first_given
from qanat.pipes.linear_rows import Linearization, LinearRows
from qanat.pipes.loading import CUT_OFF_DEMAND, CUT_OFF_INFLOW, Loading
from qanat.pipes.network_arrays import NetworkArrays
from qanat.pipes.spec import NodeLimits
from qanat.pipes.tree_programme import TreeProgramme
from qanat.results import Check

# A hint spells out this many characters of ids, which any command line takes.
_MAX_LISTED = 1000
# A node within this many links of a tank or pump is at it.
_NEAR_LINKS = 2


class _Pressure(FixedBounds):
    supports_exact = True
    # A pressure gauge reads no finer, and no catalogue matches the existing pipes exactly.
    allowance = 0.1

    def __init__(self, study: CompiledStudy) -> None:
        super().__init__(study)
        self.bounds[:] = [_bounds(study, loading)[self.upper] for loading in study.loadings]

    def relax(self, loading: int, elements: Sequence[Any], amount: Floats) -> None:
        """The bound that guards against a node being cut off stays, unless the node is so now."""
        nodes, guard = (
            [self.index[name] for name in elements],
            (CUT_OFF_DEMAND, CUT_OFF_INFLOW)[self.upper],
        )
        relaxed = self.bounds[loading, nodes] + self.sign * amount
        beyond = self.sign * (relaxed - guard) > 0
        state = self.study.loadings[loading]
        guarded = (state.feeds if self.upper else state.draws)[nodes] & np.isinf(amount)
        self.bounds[loading, nodes] = np.where(
            beyond, np.where(guarded, guard, self.sign * np.inf), relaxed
        )

    def waive(self, loading: int, elements: Sequence[Any], excess: Floats) -> None:
        self.relax(
            loading, elements, np.where(excess < -CUT_OFF_DEMAND, np.inf, 2 * CUT_OFF_INFLOW)
        )

    def hint(self, elements: Sequence[Any]) -> str:
        ways = (
            ["accept the present pressure there with --no-worse"]
            if self.existing_misses(elements)
            else []
        )
        supplied = np.any([loading.supplied for loading in self.study.loadings], axis=0)
        if self.study.limits.pressure_at == "all" and not any(
            supplied[self.index[n]] for n in elements
        ):
            ways.append("apply the limit only where water is drawn with --pressure-at demand")
        ids = ",".join(map(str, [*self.study.limits.exempt_nodes, *elements]))
        if len(ids) > _MAX_LISTED:
            ids = "and the ids under causes in result.json"
        ways.append(f"lift the limit there with --exempt {ids}")
        return f"To go on, {', or '.join(ways)}."

    def inequalities(self, solved: Solved) -> Iterator[Inequality]:
        arrays, bounds = self.arrays, self.bounds[solved.loading]
        head = solved.response.high_head if self.upper else solved.response.low_head
        nodes = np.flatnonzero(np.isfinite(bounds))
        pressure = head.take(nodes, axis=1)
        pressure -= arrays.elevation[nodes]
        pressure *= arrays.specific_gravity
        yield self.inequality(nodes, pressure, bounds[nodes])

    def tightest(self, inequality: Inequality, excess: Floats) -> list[int]:
        is_guard = np.isin(inequality.bound, (CUT_OFF_DEMAND, CUT_OFF_INFLOW))
        return super().tightest(inequality, np.where(is_guard, -np.inf, excess))

    def check(self, inequality: Inequality, position: int, solved: Solved) -> Check:
        heads = solved.period.head[:, self.index[inequality.elements[position]]]
        check = inequality.check(position, self.when(solved, int((self.sign * heads).argmax())))
        if check.value < CUT_OFF_DEMAND or check.value > CUT_OFF_INFLOW:
            detail = "the node is cut off from every source, or its pipes are far too narrow"
            return replace(check, detail=detail)
        return check

    def slack(self, loading: int, period: Period, diameter: Floats) -> Floats:
        pressure = np.nan_to_num(self.arrays.pressure(period.head))
        return self.sign * (self.bounds[loading] - pressure)

    def linear_rows(self, linear: Linearization) -> Iterator[LinearRows]:
        arrays, sign = self.arrays, self.sign
        for at, instant in enumerate(linear.instants):
            head, level = instant.head, arrays.head(self.bounds[instant.loading])
            start, end = arrays.ends[instant.is_open & arrays.is_pipe].T
            high, low = np.where(head[start] > head[end], (start, end), (end, start))
            safer, tighter = (low, high) if self.upper else (high, low)
            # Head falls along the flow, so a node's limit is implied by a stricter one beyond it.
            needed = np.isfinite(level)
            needed[safer[sign * level[tighter] <= sign * level[safer]]] = False
            nodes, slope = np.flatnonzero(needed), sign * arrays.specific_gravity
            yield linear.rows(at, nodes, slope * (head - level)[nodes], on_head=slope)

    def critical_steps(self, loading: int, period: Period) -> list[int]:
        return (self.sign * period.head).argmax(axis=0)[np.isfinite(self.bounds[loading])].tolist()

    def add_to_programme(self, tree: TreeProgramme) -> None:
        for (loading, _), heads in tree.heads.items():
            bound = self.sign * self.arrays.head(self.bounds[loading]) - tree.margin
            nodes = np.isfinite(bound)
            rows = tree.programme.rows(-bound[nodes], np.inf, tree.penalty)
            tree.programme.add(rows, heads[nodes], -self.sign)


class MinPressure(_Pressure):
    """Without any other bound, the pressure must not be negative."""

    limit, wants_wide = "min_pressure", True

    @property
    def applies(self) -> bool:
        return True

    def notes(self, verified: Sequence[Solved], *, valid: bool) -> Iterator[str]:
        if self.study.limits.min_pressure is None and not np.greater(self.bounds, 0).any():
            yield "No minimum pressure was given, so pressures need only not be negative."

    def is_inherent(self, elements: Sequence[Any]) -> Bools:
        """A node's head is set by a tank, reservoir or pump inlet that is near it, and without
        pumping it is never above the highest water level in its zone.
        """
        arrays, nodes = self.arrays, [self.index[name] for name in elements]
        pumps = arrays.link_types == LinkType.PUMP
        graph = nx.Graph(arrays.ends[~pumps].tolist())
        graph.add_nodes_from(range(len(arrays.nodes)))
        level = np.where(
            arrays.is_junction, -np.inf, self.study.existing.run(0).period.head.max(axis=0)
        )
        level[arrays.tanks.nodes] = arrays.tanks.top
        if (source := self.study.source) is not None:
            level[source.node] = source.max
        level[arrays.ends[pumps, 1]] = np.inf
        for zone in map(list, nx.connected_components(graph)):
            level[zone] = level[zone].max()
        too_high = np.isfinite(level) & (arrays.head(self.bounds.max(axis=0)) > level)
        anchors = {*arrays.tanks.nodes.tolist(), *arrays.ends[pumps, 0].tolist()}
        near = nx.multi_source_dijkstra_path_length(graph, anchors, _NEAR_LINKS) if anchors else {}
        return too_high[nodes] | np.isin(nodes, list(near))

    def reason(self, elements: Sequence[Any]) -> str:
        inherent = self.is_inherent(elements)
        where = "at a tank's foot, at a pump's inlet, or too high for the water level that feeds it"
        loss = "even the widest pipes on offer leave too little head from the sources and pumps"
        if inherent.all():
            return f"{'It' if len(elements) == 1 else 'Each'} stands {where}."
        if not inherent.any():
            return f"{loss.capitalize()}: add larger sizes or pumping, or let more pipes change."
        others = listing(
            name for name, stands in zip(elements, inherent, strict=True) if not stands
        )
        return f"For {others}, {loss}. Each of the rest stands {where}."


class MaxPressure(_Pressure):
    """An inflow that is cut off breaks it, even where the study gives no maximum."""

    limit, upper = "max_pressure", True

    def reason(self, elements: Sequence[Any]) -> str:
        return "The source or pump is too high for such low ground, which needs a reducing valve."


def _bounds(study: CompiledStudy, loading: Loading) -> tuple[Floats, Floats]:
    """The minimum and maximum at each node. Each source of limits overrides those before it."""
    arrays, limits, condition = study.arrays, study.limits, loading.condition
    general = arrays.is_junction if limits.pressure_at == "all" else loading.supplied
    low = np.where(general, limits.min_pressure or 0.0, -np.inf)
    high = np.where(general, first_given(limits.max_pressure, np.inf), np.inf)
    on_nodes = {
        name: NodeLimits(
            min_pressure=data.get("min_pressure"), max_pressure=data.get("max_pressure")
        )
        for name, data in study.network.nodes(data=True)
        if data["type"] == "junction" and data.keys() & {"min_pressure", "max_pressure"}
    }
    for own in (on_nodes, limits.nodes):
        _set_own(arrays, low, high, own)
    if limits.pressure_at == "demand":
        low[loading.shut] = -np.inf
    for bounds, value in ((low, condition.min_pressure), (high, condition.max_pressure)):
        if value is not None:
            bounds[general | np.isfinite(bounds)] = value
    _set_own(arrays, low, high, condition.nodes)
    exempt, draws = arrays.junctions(limits.exempt_nodes, "exempt_nodes"), loading.draws
    low[exempt], high[exempt] = np.where(draws[exempt], CUT_OFF_DEMAND, -np.inf), np.inf
    if arrays.required_pressure is not None:
        # Below this the engine would quietly deliver less than the demand.
        low[draws] = np.maximum(low[draws], arrays.required_pressure)
    return low, np.where(loading.feeds, np.minimum(high, CUT_OFF_INFLOW), high)


def _set_own(
    arrays: NetworkArrays, low: Floats, high: Floats, own: Mapping[Hashable, NodeLimits]
) -> None:
    for node, given in zip(arrays.junctions(own, "nodes"), own.values(), strict=True):
        floors = [] if given.min_pressure is None else [given.min_pressure]
        if given.min_head is not None:
            floors.append((given.min_head - arrays.elevation[node]) * arrays.specific_gravity)
        low[node] = max(floors, default=low[node])
        high[node] = first_given(given.max_pressure, high[node])
