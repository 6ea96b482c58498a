"""Water is neither made nor lost at a junction."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qanat.core.arrays import Bools, Floats, Ints
from qanat.core.units import FOOT
from qanat.epanet.codes import EngineOption, Link, LinkState, Node, NodeType
from qanat.epanet.engine.audit.findings import (
    FLOW_SHARE,
    FLOW_TOLERANCE,
    HEAD_TOLERANCE,
    Finding,
    Kind,
    beyond,
    link_elements,
    node_elements,
    report,
    unconverged,
)
from qanat.epanet.engine.audit.isolation import Isolation
from qanat.epanet.engine.period import Period
from qanat.epanet.engine.project import Project

#: The engine lets a closed link pass this many m³/s for each metre of head, and reports none.
_CLOSED_CONDUCTANCE = 1e-8 * FOOT**2
#: Metres. No real valve holds back so much, so the engine may be forcing water through the link.
_MAX_HELD_HEAD = 1000.0


class JunctionAudit:
    """Continuity, demands, water forced through closed links, and what emitters draw in."""

    def __init__(self, project: Project, isolation: Isolation) -> None:
        self._project, self._isolation = project, isolation
        self._nodes, self._links = node_elements(project), link_elements(project)
        self._is_junction = project.node_types == NodeType.JUNCTION
        self._elevation = project.values(Node.ELEVATION)
        self._backflow = project.version == "2.2" or project.option(EngineOption.EMITTER_BACKFLOW)

    def findings(self, period: Period) -> Iterator[Finding]:
        """All that is wrong at the junctions."""
        links, forced = self._forced_flows(period)
        # Heads of a million metres leave too few digits for the flows to balance.
        yield from self._continuity(period, forced.sum(axis=1) == 0)
        yield from self._cut_off(period, links, forced)
        if period.deficit.size:
            yield from self._demands(period)
        if self._backflow:
            yield from self._emitters(period)

    def _forced_flows(self, period: Period) -> tuple[Ints, Floats]:
        """The links that are ever closed, and what the engine forces through each at each step."""
        closed = ~period.starts_open
        closed[period.switching] = (period.state <= LinkState.CLOSED).any(axis=0)
        links = np.flatnonzero(closed)
        start, end = self._project.link_ends[links].T
        held = beyond(np.abs(period.head[:, start] - period.head[:, end]), _MAX_HELD_HEAD)
        if not held.any():
            return links, held
        # Very narrow pipes give such heads too.
        isolated = self._isolation.nodes(period.is_open, held > 0)
        held *= ~period.is_open[:, links] & (isolated[:, start] | isolated[:, end])
        return links, held * _CLOSED_CONDUCTANCE

    def _cut_off(self, period: Period, links: Ints, forced: Floats) -> Iterator[Finding]:
        for each in report(period, forced, self._links, links, Kind.CUT_OFF, "flow", ""):
            pair = self._project.link_ends[self._project.link_index[each.element]]
            heads = period.head[np.searchsorted(period.times, each.time), pair]
            node = self._project.nodes[pair[np.abs(heads).argmax()]]
            problem = f"it is closed and cuts off node {node}, but EPANET forces <size> through it"
            yield replace(each, problem=problem)

    def _continuity(self, period: Period, steps: Bools) -> Iterator[Finding]:
        at_junctions = self._is_junction[period.demand_nodes]
        nodes = period.demand_nodes[at_junctions]
        if len(nodes):
            inflow, through = self._flows_at(nodes, period.flow)
            error = np.abs(inflow - period.demand[:, at_junctions])
            error = beyond(error, FLOW_TOLERANCE + FLOW_SHARE * through) * steps[:, None]
            if not error.any():
                return
            # The flow of a valve that holds a pressure is always one trial behind.
            sure = beyond(error, unconverged(period))
            problem = "what flows in and what flows out differ by <size>"
            for sizes, kind in ((sure, Kind.CONTINUITY), (error - sure, Kind.IMPRECISE)):
                yield from report(period, sizes, self._nodes, nodes, kind, "flow", problem)

    def _flows_at(self, nodes: Ints, flow: Floats) -> tuple[Floats, Floats]:
        """The net flow that links bring to each of these nodes, and the largest in one of them."""
        ends = self._project.link_ends.ravel()
        wanted = np.zeros(len(self._nodes), dtype=bool)
        wanted[nodes] = True
        arms = np.flatnonzero(wanted[ends])
        arms = arms[np.argsort(ends[arms], kind="stable")]
        inward = flow[:, arms // 2] * np.where(arms % 2, 1.0, -1.0)
        first = np.searchsorted(ends[arms], nodes)
        return np.add.reduceat(inward, first, 1), np.maximum.reduceat(np.abs(inward), first, 1)

    def _demands(self, period: Period) -> Iterator[Finding]:
        """EPANET 2.2 can stop before pressure-driven demands have followed the pressure."""
        project = self._project
        minimum, required, exponent = project.demand_law() or (0.0, 0.0, 0.0)
        nodes = np.flatnonzero(self._is_junction & (project.values(Node.EMITTER) == 0))
        pressure = (period.head[:, nodes] - self._elevation[nodes]) * project.specific_gravity
        share = ((pressure + HEAD_TOLERANCE - minimum) / (required - minimum)).clip(0, 1)
        drawn = period.demand[:, nodes]
        excess = drawn - (drawn + period.deficit[:, nodes]).clip(0) * share**exponent
        excess = beyond(excess, FLOW_TOLERANCE + unconverged(period))
        problem = "it draws <size> more than its pressure allows"
        yield from report(period, excess, self._nodes, nodes, Kind.DEMAND, "flow", problem)

    def _emitters(self, period: Period) -> Iterator[Finding]:
        project = self._project
        coefficients = period.emitters
        if coefficients is None:
            coefficients = project.values(Node.EMITTER)[None]
        if len(nodes := np.flatnonzero((coefficients > 0).any(axis=0))):
            suction = (self._elevation[nodes] - period.head[:, nodes]).clip(0)
            suction *= project.specific_gravity / project.emitter_unit
            exponent = project.option(EngineOption.EMITTER_EXPONENT)
            inflow = coefficients[:, nodes] * suction**exponent * project.scale(Link.FLOW)
            problem = (
                "the pressure is negative, and its emitter draws in <size> that does not exist"
            )
            inflow = beyond(inflow, FLOW_TOLERANCE)
            yield from report(
                period, inflow, self._nodes, nodes, Kind.EMITTER_INFLOW, "flow", problem
            )
