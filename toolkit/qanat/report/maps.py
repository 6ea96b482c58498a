"""Maps of a network, coloured by size, pressure, freeboard or criticality."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any

from qanat.report import style
from qanat.report.changes import PipeChange, pipe_changes
from qanat.report.classes import (
    CHANGE_LOOKS,
    below_zero,
    range_classes,
    size_class_name,
    size_classes,
    size_looks,
    size_names,
)
from qanat.report.findings import (
    OUTCOMES,
    RESERVES,
    WORSENINGS,
    WeakSpots,
    criticality,
    elements,
    freeboard,
    mapped_outcome,
)
from qanat.report.map_canvas import MAX_LABELLED, MapCanvas
from qanat.report.measures import Measure
from qanat.report.style import COOL, GREY, INK, RED, WARM

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from qanat import epanet, swmm
    from qanat.pipes import PipeDesign
    from qanat.sewer import SewerDesign
    from qanat.surge import SurgeResult
    from qanat.whatif import WhatIf


def draw_diameters(axes: Axes, result: PipeDesign | SewerDesign) -> None:
    """Map a design's new pipes by diameter, over the pipes that are kept or lined.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
        The axes to draw on.
    result : PipeDesign or SewerDesign
        The design. Each size has the name of its product in the catalogue. If the design was only
        verified, every pipe is shown, and one without a product by its diameter.
    """
    canvas, pipes = MapCanvas(axes, result), result.pipes
    lined = pipes.index[:0]
    if result.method == "given":
        new = pipes[pipes["diameter_mm"] > 0]
    elif "action" in pipes:
        new = pipes[pipes["action"].isin(["new", "duplicate"])]
        lined = pipes.index[pipes["action"] == "line"]
    else:
        new = pipes[pipes["product"] != "kept"]
    unbuilt = set(pipes.index[pipes["diameter_mm"] == 0])
    sizes, names = new["diameter_mm"], size_names(new, canvas.units)
    changed = {*unbuilt, *lined, *sizes.index}
    others = [link for link in canvas.layout.links if link not in changed]
    canvas.links(others, GREY, 1.2, "Existing" if len(changed) < len(pipes) else None)
    canvas.links(lined, INK, 1.6, "Lined", linestyle="--")
    canvas.links(unbuilt, GREY, 0.8, "Not built", linestyle=":")
    classes = size_classes(sizes)
    for links, (colour, width) in zip(classes, size_looks(len(classes)), strict=True):
        canvas.links(links, colour, width, size_class_name(sizes.loc[links], names.loc[links]))
    failing = elements(result.violations, nodes=False)
    canvas.links(failing, RED, 8 / canvas.scale**0.5, "Breaks a limit", alpha=0.4, zorder=1)
    if canvas.is_small:
        canvas.nodes(canvas.layout.nodes, INK, 3)
        for link, name in names.items():
            canvas.label_link(link, style.shorten(name, 16))
    if "pump" in pipes:
        canvas.nodes(pipes["from"][pipes["pump"] > 0], style.ORANGE, 8, "Pump station", marker="^")
    canvas.finish("Pipe size", "number")


def draw_changes(axes: Axes, result: PipeDesign) -> None:
    """Map what a design does to each pipe of the network as given."""
    canvas, changes = MapCanvas(axes, result), pipe_changes(result)
    assert changes is not None
    # Pumps and valves, and the pipes beside duplicates, have no row of their own.
    duplicates = set(result.pipes.index[result.pipes["action"] == "duplicate"])
    drawn = duplicates | set(changes.index[changes["change"] != PipeChange.DUPLICATED])
    canvas.links([link for link in canvas.layout.links if link not in drawn], GREY, 1.2)
    for change, (colour, width, look) in CHANGE_LOOKS.items():
        canvas.links(changes.index[changes["change"] == change], colour, width, change, **look)
    if canvas.is_small:
        canvas.nodes(canvas.layout.nodes, INK, 3)
        for link in changes.index[changes["change"] != PipeChange.KEPT].unique():
            canvas.label_link(link, style.shorten(link, 14))
    canvas.finish("", "number")


def draw_pressures(axes: Axes, result: PipeDesign | SurgeResult | epanet.Simulation) -> None:
    """Map the lowest pressure at each junction, over all loading conditions and times.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
        The axes to draw on.
    result : PipeDesign, SurgeResult or epanet.Simulation
        The result. Pressures are in m of water, or in psi for a model in US units. A ring marks
        each node that breaks a limit.
    """
    table: Any = getattr(result, "envelope" if result.kind == "surge" else "nodes")
    junctions = [result.network.nodes[node]["type"] == "junction" for node in table.index]
    _draw_nodes(axes, result, table["min_pressure_m"][junctions], "Lowest pressure", "pressure")


def draw_freeboard(axes: Axes, result: SewerDesign | swmm.Simulation) -> None:
    """Map how far the peak water level stays below the rim of each manhole.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
        The axes to draw on.
    result : SewerDesign or swmm.Simulation
        The result. Freeboard is in m, or in ft for a model in US units. A ring marks each node that
        floods.
    """
    nodes = result.nodes[result.nodes["type"] != "outfall"]
    flooded = nodes.index[nodes["flood_volume_m3"] > 0]
    _draw_nodes(axes, result, freeboard(nodes), "Minimum freeboard", "length", flooded)


def draw_criticality(axes: Axes, result: WhatIf) -> None:
    """Map the effect of closing each link, or else the worst outcome at each node.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
        The axes to draw on.
    result : WhatIf
        The study. A link is coloured by what its closure adds to the baseline's unserved demand or
        flooding. Without closures, the map shows the fire flow at each hydrant, or each scenario's
        worst node.
    """
    spots = criticality(result)
    rows, column, title = _criticality(spots)
    measure = (OUTCOMES | WORSENINGS)[column][1]
    solved = rows["status"] == "ok"
    canvas = MapCanvas(axes, result)
    values = canvas.units.convert(rows[column][solved].dropna().astype(float), measure)
    less_is_worse = column in RESERVES
    harmless = values.index[:0] if less_is_worse else values.index[values <= 0]
    classes = list(range_classes(values.drop(harmless)))[:: -1 if less_is_worse else 1]
    paint = zip(classes, style.shades(WARM, len(classes)), strict=True)
    canvas.links(canvas.layout.links, GREY, 0.8)
    if len(spots.links):
        canvas.links(harmless, style.BLUE, 0.9, "None")
        for rank, ((name, links), colour) in enumerate(paint, 1):
            canvas.links(links, colour, (1.5 + 2.5 * rank / len(classes)) / canvas.scale**0.7, name)
        canvas.links(rows.index[~solved], INK, 1.5, "No valid result", linestyle=":")
        for link in values.drop(harmless).index[: MAX_LABELLED if canvas.is_small else 3]:
            canvas.label_link(link, style.shorten(link, 14))
    else:
        canvas.nodes(harmless, style.BLUE, 5, "None")
        for (name, nodes), colour in paint:
            canvas.nodes(nodes, colour, 9, name)
        canvas.nodes(rows.index[~solved], INK, 7, "No valid result", marker="X")
        canvas.label_nodes(values)
    canvas.finish(title, measure)


def _criticality(spots: WeakSpots) -> tuple[pd.DataFrame, str, str]:
    """The rows to map, the column that colours them, and its title."""
    at_links = not spots.links.empty
    rows = spots.links if at_links else spots.nodes
    column = mapped_outcome(rows, at_links=at_links)
    title = (OUTCOMES | WORSENINGS)[column][0]
    if at_links:
        return rows, column, f"{title} with the link closed"
    if "node" in rows:
        return rows, column, title
    if column == "min_pressure_m":
        return rows, column, "Pressure, where it is a scenario's lowest"
    return rows, column, f"{title} of a scenario, at its worst node"


def _draw_nodes(
    axes: Axes,
    result: Any,
    values: pd.Series,
    title: str,
    measure: Measure,
    flooded: Iterable[Hashable] = (),
) -> None:
    canvas = MapCanvas(axes, result)
    values = canvas.units.convert(values.dropna(), measure).sort_values()
    canvas.links(canvas.layout.links, GREY, 1.0)
    canvas.nodes(values.index[below_zero(values)], RED, 9, "Below 0", zorder=5)
    classes = list(range_classes(values[~below_zero(values)]))
    colours = style.shades(COOL, len(classes))
    for rank, ((name, nodes), colour) in enumerate(zip(classes, colours, strict=True)):
        canvas.nodes(nodes, colour, 9, name, zorder=4 - rank / len(classes))
    canvas.rings(flooded, "Floods", style.BLUE, 17)
    canvas.rings(elements(result.violations, nodes=True), "Breaks a limit", RED, 13)
    canvas.label_nodes(values)
    canvas.finish(title, measure)
