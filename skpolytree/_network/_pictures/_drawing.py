"""The picture of a polytree. Lengths are in points, before any shrinking to fit."""

import math
from typing import Any

import numpy as np

from ._canvas import SMALL_FONT, Axes, Canvas, make_canvas, room_in, width_of

# isort: split
# Without matplotlib, the canvas has now said how to get it.
from matplotlib.lines import Line2D

from . import _arrows as arrows
from ._content import Picture
from ._layers import place
from ._nodes import CLASS_COLOUR, draw_node, size_of

_MARGIN, _LEGEND_LINE, _LEGEND_KEY = 8.0, 15.0, 46.0
_GUTTER, _TIGHT_GUTTER, _CAPTION = 36.0, 20.0, 30.0

Legend = list[tuple[str, dict[str, Any]]]


def draw(picture: Picture, ax: Axes | None) -> Axes:
    """Draw in a new figure of the size needed, or else into ``ax``."""
    nodes, arcs, left_out, class_node, class_gains, _ = picture
    sizes, ends = (
        np.array([size_of(node) for node in nodes]),
        [(arc.parent, arc.child) for arc in arcs],
    )
    has_captions = any(arc.caption is not None for arc in arcs)
    gutter = _CAPTION * has_captions + arrows.CLASS_LANE * bool(class_node)
    page = np.array([900.0, 500.0]) if ax is None else room_in(ax)
    may_run_down = not (class_node or has_captions or nodes[0].bars)
    boxes = place(
        ends, sizes, page, gutter + _GUTTER, is_loose=has_captions, may_run_down=may_run_down
    )
    if ax is not None and (boxes.extent > page).any():
        boxes = place(
            ends,
            sizes,
            page,
            gutter + _TIGHT_GUTTER,
            is_loose=has_captions,
            may_run_down=may_run_down,
        )

    class_size = np.array(size_of(class_node)) if class_node else np.zeros(2)
    indent = np.array([arrows.CLASS_LANE, class_size[1] + 16]) * bool(class_node)
    legend = _legend_of(picture)
    entry_width = _LEGEND_KEY + max(width_of(label, SMALL_FONT) for label, _ in legend)
    width = max(indent[0] + boxes.extent[0], class_size[0], entry_width) + 2 * _MARGIN
    n_columns = min(len(legend), int(max(width, min(page[0], 460)) // entry_width) or 1)
    top = _MARGIN + _LEGEND_LINE * math.ceil(len(legend) / n_columns) + 12
    boxes = boxes._replace(centre=boxes.centre + indent + (_MARGIN, top))
    canvas = make_canvas(ax, max(width, n_columns * entry_width), boxes.extent[1] + _MARGIN)

    for node, centre, size in zip(nodes, boxes.centre, boxes.size, strict=True):
        draw_node(canvas, node, centre, size, False)
    strongest, captions = (
        max([*(arc.gain for arc in arcs), *class_gains, 1e-300]),
        arrows.Captions(canvas, boxes),
    )
    for arc in arcs:
        (tail, tip), style = arrows.ends_of(arc, boxes), arrows.STYLES[arc.is_compelled]
        arrows.draw_arrow(canvas, tail, tip, arrows.thickness_of(arc.gain, strongest), style)
        if arc.caption is not None:
            captions.write(arc.caption, np.linspace(tail, tip, 21), style["color"])
    for one, other, strength in left_out:
        bow = arrows.draw_left_out(canvas, boxes.centre[one], boxes.centre[other])
        captions.write(f"{strength:.0%}", bow, arrows.LEFT_OUT["color"])
    if class_node:
        centre = np.array([_MARGIN, top]) + class_size / 2
        draw_node(canvas, class_node, centre, class_size, True)
        thicknesses = [arrows.thickness_of(gain, strongest) for gain in class_gains]
        arrows.draw_class_arcs(canvas, centre + class_size * (0, 0.5), boxes, thicknesses)
    _draw_legend(canvas, legend, n_columns)
    return canvas.ax


def _legend_of(picture: Picture) -> Legend:
    legend: Legend = [
        ("compelled", arrows.STYLES[True]),
        ("direction open", arrows.STYLES[False]),
        ("thicker: higher gain", {"color": "#777777", "linewidth": 3.5}),
    ]
    if picture.class_node:
        legend.append(("from the class", {"color": CLASS_COLOUR}))
    if picture.of_captions:
        legend.append((picture.of_captions, {"linestyle": "none"}))
    if picture.left_out:
        legend.append(("strong, but left out", arrows.LEFT_OUT))
    if any(node and node.is_evidence for node in (*picture.nodes, picture.class_node)):
        legend.append(("evidence", {"color": "#f3d672", "linewidth": 7}))
    return legend


def _draw_legend(canvas: Canvas, legend: Legend, n_columns: int) -> None:
    handles = [
        Line2D(
            [],
            [],
            label=label,
            **{**style, "linewidth": style.get("linewidth", 1.5) * canvas.scale},
        )
        for label, style in legend
    ]
    canvas.ax.legend(
        handles=handles,
        loc="upper left",
        ncols=n_columns,
        frameon=False,
        fontsize=SMALL_FONT * canvas.scale,
    )
