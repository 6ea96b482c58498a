"""A network on axes: its lines, markers, labels and legend."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from qanat.core.arrays import Floats
from qanat.report import style
from qanat.report.layout import layout_of
from qanat.report.measures import Measure, Units, figure
from qanat.report.style import INK

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


#: With more nodes than this, only the worst few are named.
MAX_LABELLED = 45
#: The width of a letter in a label, in points.
_LETTER = 4.0
_SYMBOLS = {"reservoir": "s", "tank": "D", "storage": "D", "outfall": "v"}
_GAP = (math.nan, math.nan)


class MapCanvas:
    """A network on axes. Each class of links or nodes is one artist, however many it has."""

    def __init__(self, axes: Axes, result: Any) -> None:
        self.axes, self.network, self.layout = axes, result.network, layout_of(result)
        self.units = Units.of(result)
        self._taken: list[Floats] = []
        self.is_small = len(self.network) <= MAX_LABELLED
        #: Lines and dots shrink as they grow in number.
        self.scale = float(np.clip((60 / len(self.network)) ** 0.28, 0.22, 1.0))

    def links(
        self, names: Iterable[Hashable], colour: Any, width: float, name: Any = None, **look: Any
    ) -> None:
        lines = self.layout.links
        if points := [point for link in names if link in lines for point in (*lines[link], _GAP)]:
            look |= {"color": colour, "linewidth": width * self.scale, "solid_capstyle": "round"}
            self.axes.plot(*np.array(points).T, label=name, **look)

    def nodes(
        self, names: Iterable[Hashable], colour: Any, size: float, name: Any = None, **look: Any
    ) -> None:
        places = self.layout.nodes
        if points := [places[node] for node in names if node in places]:
            size *= self.scale**0.4 if "marker" in look else self.scale
            look = {"marker": "o", "markeredgewidth": 0, "zorder": 3, "clip_on": False, **look}
            look |= {"linestyle": "", "color": colour, "markersize": size, "label": name}
            self.axes.plot(*np.array(points).T, **look)

    def rings(self, names: Iterable[Hashable], name: str, colour: str, size: float) -> None:
        look = {"marker": "o", "markerfacecolor": "none", "markeredgewidth": 1.1, "zorder": 6.5}
        self.nodes(names, colour, size, name, **look)

    def label_nodes(self, values: pd.Series) -> None:
        """Name all the nodes of a small network that have room, or the first of a large one."""
        look: dict[str, Any] = {"background": "#ffffffd0", "zorder": 7}
        for node, value in values.iloc[: MAX_LABELLED if self.is_small else 1].items():
            at, name, number = self.layout.nodes[node], style.shorten(node, 16), figure(value, 3)
            if not self.is_small:
                look["arrowprops"] = {"arrowstyle": "-", "color": INK, "linewidth": 0.7}
                style.label(self.axes, f"{name}: {number}", at, (0, 24), weight="bold", **look)
            elif self._claim(at, (0, 0), max(len(name), len(number)) * _LETTER, 28):
                style.label(self.axes, name, at, (0, 10.5), **look)
                style.label(self.axes, number, at, (0, -11.5), weight="bold", **look)

    def label_link(self, link: Hashable, text: str) -> None:
        """Write along a link, on whichever side has room."""
        line = np.array(self.layout.links[link])
        steps = np.diff(line, axis=0) * (1, self.layout.keeps_shape)
        at = int(np.hypot(*steps.T).argmax())
        angle = (math.atan2(steps[at, 1], steps[at, 0]) + math.pi / 2) % math.pi - math.pi / 2
        sine, cosine, length = math.sin(angle), math.cos(angle), len(text) * _LETTER
        middle = line[at : at + 2].mean(axis=0)
        for side in (7.5, -7.5):
            offset = -side * sine, side * cosine
            if self._claim(middle, offset, 5 + length * cosine, 6 + length * abs(sine)):
                look = {"rotation": math.degrees(angle), "rotation_mode": "anchor", "zorder": 7}
                background = None if self.is_small else "#ffffffd0"
                style.label(self.axes, text, middle, offset, background=background, **look)
                return

    def _claim(self, at: Any, offset: Any, width: float, height: float) -> bool:
        """Take a box for a label, in points, unless another label has it."""
        box = np.array([*(np.multiply(at, self._points_per_unit) + offset), width, height])
        if any((abs(box - other)[:2] < (box + other)[2:] / 2).all() for other in self._taken):
            return False
        self._taken.append(box)
        return True

    @cached_property
    def _points_per_unit(self) -> Floats:
        places = np.array(list(self.layout.nodes.values()))
        spans = np.maximum(np.nanmax(places, axis=0) - np.nanmin(places, axis=0), 1e-12)
        scales = 0.9 * np.array(self.axes.bbox.size) * 72 / self.axes.figure.dpi / spans
        return np.full(2, scales.min()) if self.layout.keeps_shape else scales

    def finish(self, title: str, measure: Measure) -> None:
        for kind, marker in _SYMBOLS.items():
            nodes = [node for node, own in self.network.nodes(data="type") if own == kind]
            self.nodes(nodes, INK, 7.5, kind.capitalize(), marker=marker, zorder=6)
        self.axes.set_axis_off()
        self.axes.margins(0.04, 0.07)
        # A layout engine measures the labels before matplotlib would get round to this.
        self.axes.autoscale_view()
        if self.layout.keeps_shape:
            self.axes.set_aspect("equal")
        style.legend(self.axes, self.units.title(title, measure), below=True)
        if key := self.axes.get_legend():
            for line in key.get_lines():
                line.set_linewidth(min(line.get_linewidth() / self.scale, 6))
                line.set(markersize=7, solid_capstyle="butt")
