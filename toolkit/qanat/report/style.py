"""What the pictures share: colours, legends, and labels that show users' text as it is."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from qanat.report.measures import figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.text import Text

INK, GREY, FAINT = "#1f2933", "#9aa5b1", "#e4e7eb"
BLUE, WATER, ORANGE, GREEN = "#1c5d99", "#bfdff2", "#d9730d", "#2a8a6b"
EARTH, SOIL = "#7d6242", "#f1eadf"
NAVY, SKY, PINK, AMBER = "#14306b", "#3aa6c9", "#c2528b", "#f5b041"
#: Kept for what fails.
RED = "#c81e1e"
SERIES = (BLUE, ORANGE, GREEN, "#7b4397", EARTH, SKY, PINK, "#616e7c")
#: The size of lettering, in points.
SMALL = 8.0

#: Both darken steadily, so that their order survives grey print and colour blindness.
COOL = ("#e6b422", "#7cbf4a", "#1fa187", "#2a78a8", "#3f4a9a", "#440154")
WARM = ("#f2c14e", "#f08a24", "#d1462f", "#8f1d4e", "#3b0f4f")


def shades(ramp: Sequence[str], count: int) -> list[Any]:
    """So many colours, evenly along a ramp."""
    from matplotlib.colors import LinearSegmentedColormap

    places = np.linspace(0, 1, count) if count > 1 else [0.6] * count
    return [tuple(each) for each in LinearSegmentedColormap.from_list("", ramp)(places)]


def shorten(name: object, max_length: int = 24) -> str:
    """A name on one line, without its middle if it is long.

    >>> shorten("pump station north", max_length=9)
    'pump…orth'
    """
    text = str(name)
    if not text.isprintable():
        text = "".join(each if each.isprintable() or each == "\u200c" else " " for each in text)
    half = (max_length - 1) // 2
    return text if len(text) <= max_length else f"{text[:half]}…{text[-half:]}"


def label(axes: Axes, text: str, at: Any, offset: tuple[float, float], **style: Any) -> None:
    """Write beside a point, `offset` points from it, on any `background` colour."""
    if background := style.pop("background", None):
        style["bbox"] = {"facecolor": background, "linewidth": 0, "pad": 0.5}
    style = {"fontsize": SMALL - 1, "color": INK, "ha": "center", "va": "center", **style}
    note = axes.annotate("", at, offset, textcoords="offset points", annotation_clip=False, **style)
    _write(axes, note, text)


def legend(
    axes: Axes, title: str = "", *, below: bool = False, columns: int = 5, lift: float = 0.0
) -> None:
    """A key to the labelled artists, below the axes or `lift` points above, to hide nothing."""
    from matplotlib.transforms import ScaledTranslation

    handles, names = axes.get_legend_handles_labels()
    if not handles:
        return
    # matplotlib fills a key column by column, and readers go row by row.
    columns = math.ceil(len(names) / math.ceil(len(names) / columns))
    order = sorted(range(len(names)), key=lambda at: at % columns)
    handles, names = [handles[at] for at in order], [names[at] for at in order]
    key = axes.legend(
        handles,
        ["-"] * len(names),
        title=title or None,
        loc="upper center" if below else "lower left",
        bbox_to_anchor=(0.5, 0) if below else (0, 1),
        bbox_transform=axes.transAxes
        + ScaledTranslation(0, lift / 72, axes.figure.dpi_scale_trans),
        ncols=columns,
        frameon=False,
        fontsize=SMALL,
        title_fontproperties={"size": SMALL, "weight": "bold"},
        columnspacing=1.2,
        handlelength=1.8,
        handletextpad=0.5,
    )
    for text, name in zip(key.get_texts(), names, strict=True):
        _write(axes, text, name)


def frame(axes: Axes, x: str, y: str) -> None:
    """Title both axes, and number them in full: an offset in a corner is easily missed."""
    axes.set(xlabel=x, ylabel=y, axisbelow=True)
    axes.grid(color=FAINT, linewidth=0.6)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(_tick)


def _tick(value: float, _: float) -> str:
    return f"{value:,.0f}" if 1e7 <= value < 1e15 else figure(round(value, 10), 7)


def _write(axes: Axes, artist: Text, text: str) -> None:
    """Set text that is never read as mathematics or TeX, in fonts that have its letters."""
    if not (text.isascii() or getattr(axes.figure, "has_every_glyph", False)):
        fonts = {each: _font_with(each) for each in text}
        text = "".join(each if fonts[each] else f"[{ord(each):04X}]" for each in text)
        others = dict.fromkeys(font for font in fonts.values() if font)
        artist.set_fontfamily([*artist.get_fontfamily(), *others])
    artist.set(text=text, parse_math=False, usetex=False)


@cache
def _font_with(character: str) -> str | None:
    """The family of an installed font that has a character."""
    from matplotlib import font_manager

    fonts = font_manager.fontManager.ttflist
    for font in sorted(fonts, key=lambda font: font.name != "DejaVu Sans"):
        # The Last Resort font has every character, as a box.
        if font.style != "normal" or font.weight != 400 or font.name.startswith("Last Resort"):
            continue
        try:
            if font_manager.get_font(font.fname).get_char_index(ord(character)):
                return font.name
        except (OSError, RuntimeError):
            continue
    return None
