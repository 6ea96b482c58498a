"""A network as arrays: what never changes, and the steady state that a surge starts from.

Nodes and links are in the engine's order.
"""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from qanat.core.arrays import Bools, Floats, Ints
from qanat.epanet.codes import EngineOption, Link, LinkType, Node, NodeType
from qanat.epanet.engine.project import Project
from qanat.epanet.friction import Friction
from qanat.surge.analysis import Analysis
from qanat.surge.opened import opened_resistances


@dataclass(frozen=True, eq=False)
class State:
    """One design, at its steady state."""

    head: Floats
    flow: Floats
    is_open: Bools
    #: A pump's relative speed, or a valve's setting; zero where the valve's status is fixed.
    setting: Floats
    diameter: Floats
    roughness: Floats
    #: Read for pipes only.
    wave_speed: Floats
    #: See `opened_resistances`.
    opened: Mapping[tuple[str, int], float]

    @classmethod
    def of(cls, project: Project, wave_speed: Floats, analysis: Analysis) -> Self:
        """The state of a solved project, which is solved again if the `analysis` opens valves."""
        return cls(
            head=project.values(Node.HEAD),
            flow=project.values(Link.FLOW),
            is_open=project.values(Link.STATUS) > 0,
            setting=project.values(Link.SETTING),
            diameter=project.values(Link.DIAMETER),
            roughness=project.values(Link.ROUGHNESS),
            wave_speed=wave_speed,
            opened=opened_resistances(project, analysis),
        )

    @property
    def area(self) -> Floats:
        """Of each link's bore."""
        return math.pi / 4 * self.diameter**2


@dataclass(frozen=True, eq=False)
class System:
    """The arrays of a network that all its designs share."""

    nodes: tuple[Hashable, ...]
    links: tuple[Hashable, ...]
    is_junction: Bools
    #: A reservoir's is that of its outlet, or infinite where that is not known.
    elevation: Floats
    link_types: Ints
    #: The start and end node of each link, a row each.
    ends: Ints
    length: Floats
    minor_loss: Floats
    #: By link: flow and head at full speed, down to no head. None for a pump of constant power.
    pump_curves: Mapping[int, Floats | None]
    friction: Friction
    specific_gravity: float

    @classmethod
    def of(cls, project: Project, outlets: Mapping[Hashable, float | None]) -> Self:
        """The arrays of a project, given the elevation of its reservoirs' outlets where known."""
        elevation = project.values(Node.ELEVATION)
        for index in np.flatnonzero(project.node_types == NodeType.RESERVOIR):
            outlet = outlets.get(project.nodes[index])
            elevation[index] = math.inf if outlet is None else outlet
        pumps = np.flatnonzero(project.link_types == LinkType.PUMP).tolist()
        curves = {pump: project.head_curve(pump) for pump in pumps}
        viscosity = project.option(EngineOption.VISCOSITY)
        return cls(
            nodes=project.nodes,
            links=project.links,
            is_junction=project.node_types == NodeType.JUNCTION,
            elevation=elevation,
            link_types=project.link_types,
            ends=project.link_ends,
            length=project.values(Link.LENGTH),
            minor_loss=project.values(Link.MINOR_LOSS),
            pump_curves={k: None if c is None else draw_pump_curve(c) for k, c in curves.items()},
            friction=Friction(project.headloss, project.flow_units, viscosity),
            specific_gravity=project.specific_gravity,
        )

    @property
    def is_pipe(self) -> Bools:
        """Which links are pipes."""
        return self.link_types <= LinkType.PIPE

    def end_elevations(self, head: Floats) -> Floats:
        """The elevation of both ends of each link. It leaves a reservoir level, if not told."""
        ends = self.elevation[self.ends]
        ends = np.where(np.isinf(ends), ends[:, ::-1], ends)
        surface = np.where(self.is_junction, math.inf, head)[self.ends]
        return np.minimum(np.where(np.isinf(ends), surface[:, ::-1], ends), surface)


def draw_pump_curve(points: Floats) -> Floats:
    """A head curve as EPANET reads it, from no flow to no head.

    One point, or three from shut-off, give a power law; any others are joined by lines.

    >>> draw_pump_curve(np.array([[0.1, 30.0]]))[[0, -1]].round(3).tolist()
    [[0.0, 40.0], [0.2, 0.0]]
    """
    if len(points) == 1:
        points = points * [[0, 4 / 3], [1, 1], [2, 0]]
    flow, head = points.T
    if len(points) == 3 and flow[0] == 0:
        fall = head[0] - head
        power = math.log(fall[2] / fall[1]) / math.log(flow[2] / flow[1])
        run_out = flow[1] * (head[0] / fall[1]) ** (1 / power)
        share = np.linspace(0, 1, 65)
        return np.column_stack([run_out * share, head[0] * (1 - share**power)])
    slope = np.diff(head) / np.diff(flow)
    shut_off, run_out = (0, head[0] - slope[0] * flow[0]), (flow[-1] - head[-1] / slope[-1], 0)
    return np.array([shut_off, *points[(flow > 0) & (head > 0)], run_out])
