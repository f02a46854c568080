"""The lines between the boxes, and the figures on them."""

import math
from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch, Polygon

from ..._utils._typing import Floats
from ._canvas import SMALL_FONT, Canvas, width_of
from ._content import Arc
from ._layers import Boxes
from ._nodes import CLASS_COLOUR

STYLES: dict[bool, dict[str, Any]] = {
    True: {"color": "#1b4f72", "linestyle": "solid"},
    False: {"color": "#c0732b", "linestyle": (0, (2.5, 1.2))},
}
LEFT_OUT: dict[str, Any] = {"color": "#8e44ad", "linestyle": "dotted"}
CLASS_LANE = 14.0  # between a layer and the line on which the class's arcs come down to it


def thickness_of(gain: float, strongest: float) -> float:
    return 0.7 + 2.8 * math.sqrt(max(gain, 0) / strongest)


def ends_of(arc: Arc, boxes: Boxes) -> tuple[Floats, Floats]:
    """Arcs that meet in one box do so side by side."""
    (centre, size, axis), parent, child = boxes, arc.parent, arc.child
    along, aside = np.eye(2)[axis], np.eye(2)[1 - axis]
    lean = aside * np.tanh((centre[child] - centre[parent]) / (3 * size[child])) / 3
    return centre[parent] + size[parent] * (along / 2 + lean), centre[child] - size[child] * (
        along / 2 + lean
    )


def draw_arrow(
    canvas: Canvas, tail: Floats, tip: Floats, thickness: float, style: dict[str, Any]
) -> None:
    """A shaft and a head apart, since dashes would fray the head."""
    neck = tip + (tail - tip) * (4 + 1.3 * thickness) / math.dist(tail, tip)
    shaft = FancyArrowPatch(tuple(tail), tuple(neck), arrowstyle="-", shrinkA=0, shrinkB=0, **style)
    shaft.set(linewidth=thickness * canvas.scale, capstyle="butt")
    canvas.ax.add_artist(shaft)
    side = 0.45 * np.array([tip[1] - neck[1], neck[0] - tip[0]])
    canvas.ax.add_artist(
        Polygon([tip, neck + side, neck - side], facecolor=style["color"], linewidth=0)
    )


def draw_class_arcs(canvas: Canvas, source: Floats, boxes: Boxes, thicknesses: list[float]) -> None:
    """One line runs from the class along the top, and down before each layer."""
    corners = boxes.centre - boxes.size / 2
    style: dict[str, Any] = {"color": CLASS_COLOUR, "linewidth": 0.7 * canvas.scale, "zorder": 0.5}
    lanes = corners[:, 0].round(3) - CLASS_LANE
    canvas.ax.add_artist(
        Line2D([lanes.min(), max(lanes.max(), source[0])], [source[1] + 8] * 2, **style)
    )
    canvas.ax.add_artist(Line2D([source[0]] * 2, [source[1], source[1] + 8], **style))
    for lane in np.unique(lanes):
        lowest = corners[lanes == lane, 1].max() + 4
        canvas.ax.add_artist(Line2D([lane, lane], [source[1] + 8, lowest], **style))
    for (left, top), thickness in zip(corners, thicknesses, strict=True):
        tail, tip = np.array([[left - CLASS_LANE, top + 4], [left, top + 4]])
        draw_arrow(canvas, tail, tip, thickness, {"color": CLASS_COLOUR})


def draw_left_out(canvas: Canvas, one: Floats, other: Floats) -> Floats:
    """A bow behind the boxes. Returns its points."""
    step, share = other - one, np.linspace(0, 1, 61)[:, None]
    bulge = np.array([step[1], -step[0]]) * min(0.6, 120 / math.hypot(*step))
    bows = [one + share * step + side * share * (1 - share) * bulge for side in (1, -1)]
    (left, right), (bottom, top) = canvas.ax.get_xlim(), canvas.ax.get_ylim()
    middle = np.array([left + right, bottom + top]) / 2
    points = min(
        bows, key=lambda bow: math.dist(bow[len(bow) // 2], middle)
    )  # it stays on the page
    canvas.ax.add_artist(Line2D(*points.T, linewidth=1.4 * canvas.scale, zorder=0.8, **LEFT_OUT))
    return points


class Captions:
    """Writes each figure on its line, as near to the middle as there is room."""

    def __init__(self, canvas: Canvas, boxes: Boxes) -> None:
        self._canvas, self._centres, self._sizes = canvas, boxes.centre, boxes.size

    def write(self, text: str, points: Floats, colour: str) -> None:
        size = np.array([width_of(text, SMALL_FONT) + 2, SMALL_FONT + 3])
        points = points[np.argsort(np.abs(np.linspace(-1, 1, len(points))), kind="stable")]
        places = np.concatenate([np.add(points, (0, shift)) for shift in (0, -7, 7, -14, 14)])
        gaps = np.abs(places[:, None] - self._centres) - (size + self._sizes) / 2
        place = places[np.argmax(np.minimum(gaps.max(axis=2).min(axis=1), 0))]
        self._centres, self._sizes = (
            np.vstack([self._centres, place]),
            np.vstack([self._sizes, size]),
        )
        backing = {
            "boxstyle": "square,pad=0.05",
            "facecolor": "white",
            "linewidth": 0,
            "alpha": 0.9,
        }
        self._canvas.write(
            place[0], place[1], text, SMALL_FONT, "center", color=colour, bbox=backing
        )
