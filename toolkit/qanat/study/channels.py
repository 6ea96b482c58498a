"""A designed canal as a SWMM network."""

import math
from collections.abc import Mapping
from typing import Any

import networkx as nx

from qanat.canal import CanalDesign, CanalSchedule
from qanat.canal.flow import GRAVITY
from qanat.core.errors import InputError
from qanat.core.units import HOUR
from qanat.swmm.options import ENGINE_DEFAULTS, ending_after

_CONDUITS = 10
#: Banks without freeboard are exported this many depths high, or SWMM would spill at every ripple.
_RAISED_BANKS = 1.25
#: A run lasts long enough for the water to be replaced this many times.
_FLUSHES = 5


def canal_to_swmm(design: CanalDesign | CanalSchedule) -> nx.MultiDiGraph:
    """Turn a canal design into a SWMM network.

    Each reach is its own chain of conduits, from a steady inflow to a normal-depth outfall. A reach
    without a length is made so long that its bed falls by its depth.

    Parameters
    ----------
    design : CanalDesign or CanalSchedule
        A valid design.

    Returns
    -------
    networkx.MultiDiGraph
        The network, for `swmm.simulate` or `write_network`.
    """
    if not design.feasible:
        raise InputError(
            "the design is not valid", hint="Correct its violations before exporting it"
        )
    graph = nx.MultiDiGraph(engine="swmm", flow_units="CMS")
    step, duration = 30.0, HOUR
    for row, (name, section) in enumerate(_sections(design).items()):
        length = section.reach.length or section.depth / section.reach.bed_slope
        _add_reach(graph, name, section, length, -100.0 * row)
        wave_speed = section.velocity + math.sqrt(GRAVITY * section.depth)
        step = min(step, length / _CONDUITS / wave_speed / 4)
        duration = max(duration, _FLUSHES * length / section.velocity)
    graph.graph["options"] = {
        "ROUTING_STEP": f"{step:.3g}",
        # SWMM's default tolerance, 1.5 mm, is a large part of the depth of a field channel.
        "HEAD_TOLERANCE": 1e-5,
        **ending_after(ENGINE_DEFAULTS, HOUR * math.ceil(duration / HOUR)),
    }
    return graph


def export_notes(design: CanalDesign | CanalSchedule) -> list[str]:
    """Where the SWMM model differs from the design."""
    sections = _sections(design).values()
    notes = []
    if any(_height(section) != section.height for section in sections):
        notes.append(f"In design.inp, banks without freeboard stand {_RAISED_BANKS} depths high.")
    if any(section.reach.manning_n is None for section in sections):
        notes.append("design.inp uses the Manning's n that gives the same normal depth.")
    return notes


def _sections(design: CanalDesign | CanalSchedule) -> Mapping[str, CanalDesign]:
    return design.sections if isinstance(design, CanalSchedule) else {"canal": design}


def _height(section: CanalDesign) -> float:
    has_freeboard = section.height > 1.01 * section.depth
    return section.height if has_freeboard else _RAISED_BANKS * section.depth


def _add_reach(
    graph: nx.MultiDiGraph, name: str, section: CanalDesign, length: float, y: float
) -> None:
    reach, height, run = section.reach, _height(section), length / _CONDUITS
    nodes = [f"{name}.{at}" for at in range(_CONDUITS + 1)]
    for at, node in enumerate(nodes):
        graph.add_node(node, elevation=(_CONDUITS - at) * run * reach.bed_slope, x=at * run, y=y)
    graph.nodes[nodes[0]]["base_inflow"] = reach.discharge
    graph.nodes[nodes[-1]].update(type="outfall", boundary="normal")
    for at in range(_CONDUITS):
        graph.nodes[nodes[at]].update(max_depth=height, initial_depth=section.depth)
        graph.add_edge(
            nodes[at],
            nodes[at + 1],
            f"{name}.C{at + 1}",
            # SWMM measures a conduit along its bed.
            length=run * math.hypot(1, reach.bed_slope),
            roughness=section.manning_n,
            initial_flow=reach.discharge,
            height=height,
            **_shape(section, height),
        )


def _shape(section: CanalDesign, height: float) -> dict[str, Any]:
    width, slope = section.bottom_width, section.side_slope
    if not slope:
        return {"shape": "rect_open", "width": width}
    if not width:
        return {"shape": "triangular", "width": 2 * slope * height}
    return {"shape": "trapezoidal", "width": width, "left_slope": slope, "right_slope": slope}
