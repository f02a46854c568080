"""The picture of a polytree. Lengths are in points, before any shrinking to fit."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

try:
    from matplotlib.axes import Axes
    from matplotlib.font_manager import FontProperties
    from matplotlib.lines import Line2D
    from matplotlib.patches import FancyArrowPatch, FancyBboxPatch, Polygon
    from matplotlib.textpath import text_to_path
except ImportError as error:
    raise ImportError("plot needs matplotlib. Install it with: pip install matplotlib") from error

from ._layers import place

_FONT, _LINE_HEIGHT, _PADDING, _MARGIN = 10.0, 13.0, 5.0, 8.0
_LEGEND_WIDTH, _LEGEND_HEIGHT = 380.0, 26.0
_MOST_PIXELS = 40e6
_STYLES: dict[bool, dict[str, Any]] = {
    True: {"color": "#1b4f72", "linestyle": "solid"},
    False: {"color": "#c0732b", "linestyle": (0, (2.5, 1.2))},
}


def draw(
    names: Sequence[str],
    arcs: list[tuple[int, int]],
    gains: Sequence[float],
    compelled: Sequence[bool],
    ax: Axes | None,
) -> Axes:
    """Draw in a new figure of the size needed, or else shrunk to fit ``ax``."""
    widths = np.array([1.08 * _width_of(name) + 2 * _PADDING for name in names])
    n_lines = max(name.count("\n") + 1 for name in names)
    aspect = 1.8 if ax is None else ax.bbox.width / ax.bbox.height
    boxes = place(arcs, widths, _LINE_HEIGHT * n_lines + _PADDING, aspect)
    centre, size, axis = (
        np.add(boxes.centre, (_MARGIN, _MARGIN + _LEGEND_HEIGHT)),
        boxes.size,
        boxes.axis,
    )
    width, height = boxes.extent + 2 * _MARGIN
    ax, scale = _prepare(ax, max(width, _LEGEND_WIDTH), height + _LEGEND_HEIGHT)

    for name, middle, own_size in zip(names, centre, size, strict=True):
        corner, style = tuple(middle - own_size / 2), "round,pad=0,rounding_size=4"
        box = FancyBboxPatch(corner, own_size[0], own_size[1], style, linewidth=0.8 * scale)
        box.set(facecolor="#eef3f8", edgecolor="#7f98b0")
        ax.add_artist(box)
        text = ax.text(middle[0], middle[1], name, ha="center", va="center")
        text.set(fontsize=_FONT * scale, color="black", parse_math=False, usetex=False)
    strongest, along, aside = max([*gains, 1e-300]), np.eye(2)[axis], np.eye(2)[1 - axis]
    for (parent, child), gain, is_compelled in zip(arcs, gains, compelled, strict=True):
        # Arcs that meet in one box do so side by side.
        lean = aside * np.tanh((centre[child] - centre[parent]) / (3 * size[child])) / 3
        tail = centre[parent] + size[parent] * (along / 2 + lean)
        tip = centre[child] - size[child] * (along / 2 + lean)
        thickness = 0.7 + 2.8 * math.sqrt(max(gain, 0) / strongest)
        _add_arrow(ax, tuple(tail), tuple(tip), thickness, is_compelled, scale)

    entries: list[tuple[str, dict[str, Any]]] = [
        ("compelled", _STYLES[True]),
        ("direction open", _STYLES[False]),
        ("thicker: higher gain", {"color": "#777777", "linewidth": 3.5 * scale}),
    ]
    handles = [
        Line2D([], [], label=label, **{"linewidth": 1.5 * scale, **style})
        for label, style in entries
    ]
    ax.legend(
        handles=handles, loc="upper left", ncols=3, frameon=False, fontsize=0.9 * _FONT * scale
    )
    return ax


def _add_arrow(
    ax: Axes,
    tail: tuple[float, float],
    tip: tuple[float, float],
    thickness: float,
    is_compelled: bool,
    scale: float,
) -> None:
    """A shaft and a head apart, since dashes would fray the head."""
    style: dict[str, Any] = {**_STYLES[is_compelled], "shrinkA": 0, "shrinkB": 0}
    head = 4 + 1.3 * thickness
    neck = np.add(tip, np.subtract(tail, tip) * head / math.dist(tail, tip))
    shaft = FancyArrowPatch(
        tail, tuple(neck), arrowstyle="-", linewidth=thickness * scale, capstyle="butt", **style
    )
    ax.add_artist(shaft)
    side = 0.45 * np.array([tip[1] - neck[1], neck[0] - tip[0]])
    ax.add_artist(Polygon([tip, neck + side, neck - side], facecolor=style["color"], linewidth=0))


def _width_of(name: str) -> float:
    font = FontProperties(size=_FONT)
    lines = name.split("\n")
    return max(text_to_path.get_text_width_height_descent(line, font, False)[0] for line in lines)


def _prepare(ax: Axes | None, width: float, height: float) -> tuple[Axes, float]:
    """Axes whose data units are the drawing's points, and how many true points each takes."""
    if ax is None:
        import matplotlib.pyplot as plt

        dpi = min(
            plt.rcParams["figure.dpi"],
            72 * math.sqrt(_MOST_PIXELS / width / height),
            72 * 60_000 / max(width, height),
        )
        ax = plt.figure(figsize=(width / 72, height / 72), dpi=dpi, layout="none").add_axes(
            (0, 0, 1, 1)
        )
    room_x, room_y = np.array(ax.get_window_extent().size) * 72 / ax.figure.dpi
    scale = min(1.0, room_x / width, room_y / height)
    spare_x, spare_y = (room_x / scale - width) / 2, (room_y / scale - height) / 2
    ax.set(xlim=(-spare_x, width + spare_x), ylim=(height + spare_y, -spare_y))
    ax.set_axis_off()
    return ax, scale
