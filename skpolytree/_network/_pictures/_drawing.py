"""Drawing a picture with matplotlib, alone or beside others.

Start at `draw`. Lengths are in the drawing's points, before any shrinking to fit, and y runs
downwards. A point or a size is an array (x, y).
"""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

try:
    from matplotlib.axes import Axes
    from matplotlib.collections import PolyCollection
    from matplotlib.font_manager import FontProperties
    from matplotlib.lines import Line2D
    from matplotlib.patches import FancyArrowPatch, FancyBboxPatch, Polygon
    from matplotlib.textpath import text_to_path
except ImportError as error:
    raise ImportError("plot needs matplotlib. Install it with: pip install matplotlib") from error

from ..._utils._typing import Floats
from ._content import Arc, Node, Picture
from ._layers import Boxes, place

_POINTS_PER_INCH = 72
FONT = 10.0
SMALL_FONT = 9.0
_SMALLEST_FONT = 7.0  # shrinking may take SMALL_FONT down to this size
_MOST_PIXELS = 40e6
_MOST_PIXELS_PER_SIDE = 60_000

_DEFAULT_PAGE = (900.0, 500.0)
_MARGIN = 8.0
_GUTTER = 36.0  # between layers
_TIGHT_GUTTER = 20.0
_CAPTION_ROOM = 30.0  # more gutter, for captions
_CLASS_LANE = 14.0  # between a layer and the line on which the class's arcs come down to it
_BELOW_CLASS = 16.0  # between the class's box and the layers

_NAME_HEIGHT = 13.0  # of each line of a node's name
_BAR_HEIGHT = 12.5  # from one bar to the next
_BAR_THICKNESS = 8.0
_PADDING = 5.0
_SHORTEST_TRACK = 44.0

_LEGEND_ROW_HEIGHT = 15.0
_LEGEND_KEY_WIDTH = 46.0  # the sample of a line, with the room around it
_WIDE_LEGEND = 460.0  # a narrower picture may grow to this width for its legend
_BELOW_LEGEND = 12.0

#: Keyword arguments for a matplotlib line.
Style = dict[str, Any]

_CLASS_COLOUR = "#3d8b5f"
_COMPELLED: Style = {"color": "#1b4f72", "linestyle": "solid"}
_DIRECTION_OPEN: Style = {"color": "#c0732b", "linestyle": (0, (2.5, 1.2))}
_LEFT_OUT: Style = {"color": "#8e44ad", "linestyle": "dotted"}
_MISSING_LINK: Style = {"color": "#c0262d", "linestyle": "dashdot"}
_BEHIND_CAPTION = {
    "boxstyle": "square,pad=0.05",
    "facecolor": "white",
    "linewidth": 0,
    "alpha": 0.9,
}


class Panel(Axes):
    """Axes in which `draw` leaves the legend out, since their figure has one for all."""


def draw(picture: Picture, ax: Axes | None) -> Axes:
    """Draw a picture into ``ax``, or for None into a new figure of the size needed.

    From the top come the legend, a classifier's class, and the layers of the other nodes. If the
    text would become too small in ``ax``, the figure of ``ax`` is enlarged.
    """
    page = np.array(_DEFAULT_PAGE) if ax is None else _room_in(ax)
    boxes = _place_nodes(picture, page, must_fit=ax is not None)
    class_size = np.zeros(2)
    class_room = np.zeros(2)  # to the left of the layers, and above them
    if picture.class_node:
        class_size = np.array(_node_size(picture.class_node))
        class_room = np.array([_CLASS_LANE, class_size[1] + _BELOW_CLASS])
    content_width = max(class_room[0] + boxes.extent[0], class_size[0])

    legend = None if isinstance(ax, Panel) else _plan_legend(picture, content_width, page[0])
    width = content_width + 2 * _MARGIN
    top = _MARGIN
    if legend:
        width = max(width, legend.width)
        top += legend.height
    top_left = np.array([_MARGIN, top])
    boxes = boxes._replace(centre=boxes.centre + class_room + top_left)
    canvas = _make_canvas(ax, width, boxes.extent[1] + _MARGIN)

    for node, centre, size in zip(picture.nodes, boxes.centre, boxes.size, strict=True):
        _draw_node(canvas, node, centre, size, is_class=False)
    gains = [arc.gain for arc in picture.arcs] + picture.class_gains
    highest_gain = max([*gains, 1e-300])  # never 0, as it divides
    _draw_links(canvas, picture, boxes, highest_gain)
    if picture.class_node:
        class_centre = top_left + class_size / 2
        _draw_node(canvas, picture.class_node, class_centre, class_size, is_class=True)
        class_bottom = class_centre + class_size * (0, 0.5)
        thicknesses = [_thickness_of(gain, highest_gain) for gain in picture.class_gains]
        _draw_class_arcs(canvas, class_bottom, boxes, thicknesses)
    if legend:
        _draw_legend(canvas, legend)
    return canvas.ax


def _place_nodes(picture: Picture, page: Floats, *, must_fit: bool) -> Boxes:
    """Place the boxes of all nodes but the class. ``page`` is the (width, height) to aim for.

    If the boxes must fit the page and do not, the layers move closer. They may still not fit.
    """
    sizes = np.array([_node_size(node) for node in picture.nodes])
    arcs = [(arc.parent, arc.child) for arc in picture.arcs]
    has_captions = any(arc.caption is not None for arc in picture.arcs)
    may_run_down = not (picture.class_node or has_captions or picture.nodes[0].bars)
    extra_room = 0.0
    if has_captions:
        extra_room += _CAPTION_ROOM
    if picture.class_node:
        extra_room += _CLASS_LANE

    def place_with(gutter: float) -> Boxes:
        return place(arcs, sizes, page, gutter, is_loose=has_captions, may_run_down=may_run_down)

    boxes = place_with(extra_room + _GUTTER)
    if must_fit and (boxes.extent > page).any():
        return place_with(extra_room + _TIGHT_GUTTER)
    return boxes


# The canvas and its text.


class _Canvas(NamedTuple):
    """Axes whose units are the drawing's points."""

    ax: Axes
    scale: float  # true points for each point of the drawing; fonts and line widths need it

    def write(self, x: float, y: float, text: str, size: float, align: str, **style: Any) -> None:
        """Write text literally, never as a formula, with its middle at the height ``y``."""
        artist = self.ax.text(x, y, text, ha=align, va="center", fontsize=size * self.scale)
        artist.set(**{"color": "black", "parse_math": False, "usetex": False, **style})


def _make_canvas(ax: Axes | None, width: float, height: float) -> _Canvas:
    """Prepare axes for a drawing of this size, which is centred in them and shrinks to fit.

    If ``ax`` is None, new axes fill a new figure of just that size. The figure may also be enlarged
    or get a lower dpi, as `_resize_figure` decides.
    """
    import matplotlib.pyplot as plt

    if ax is None:
        inches = (width / _POINTS_PER_INCH, height / _POINTS_PER_INCH)
        ax = plt.figure(figsize=inches, layout="none").add_axes((0, 0, 1, 1))
    _resize_figure(ax, np.array([width, height]))
    room_x, room_y = _room_in(ax)
    scale = min(1.0, room_x / width, room_y / height)
    spare_x = (room_x / scale - width) / 2
    spare_y = (room_y / scale - height) / 2
    ax.set(xlim=(-spare_x, width + spare_x), ylim=(height + spare_y, -spare_y))
    ax.set_axis_off()
    return _Canvas(ax, scale)


def _resize_figure(ax: Axes, drawing_size: Floats) -> None:
    """Grow the figure if text would shrink past legibility, and lower its dpi if it is huge."""
    figure: Any = ax.figure.figure  # the outermost, if the axes are in a subfigure
    least_room = drawing_size * _SMALLEST_FONT / SMALL_FONT
    growth = np.maximum(least_room / _room_in(ax), 1.0)
    inches = figure.get_size_inches() * growth
    most_dpi = min(math.sqrt(_MOST_PIXELS / inches.prod()), _MOST_PIXELS_PER_SIDE / inches.max())
    if growth.max() > 1 or figure.dpi > most_dpi:
        figure.set_dpi(min(figure.dpi, most_dpi))
        figure.set_size_inches(inches)


def _room_in(ax: Axes) -> Floats:
    """Measure the width and height of axes, in true points."""
    return np.array(ax.get_window_extent().size) * _POINTS_PER_INCH / ax.figure.dpi


def _text_width(text: str, font_size: float) -> float:
    """Measure the longest line of a text, plus 8%, since hinting widens small text."""
    return 1.08 * font_size / FONT * max(map(_line_width, text.split("\n")))


@lru_cache(4096)
def _line_width(line: str) -> float:
    font = FontProperties(size=FONT)
    width, _, _ = text_to_path.get_text_width_height_descent(line, font, ismath=False)
    return width


# A node's box:
#
#     +--------------------------+
#     |           name           |
#     | label  [###....]  caption|    one such line for each bar
#     +--------------------------+


def _node_size(node: Node) -> tuple[float, float]:
    """Measure the least width and height of a node's box."""
    width = _text_width(node.name, FONT)
    height = _name_height(node)
    if node.bars:
        label_width, caption_width = _bar_text_widths(node)
        width = max(width, label_width + caption_width + _SHORTEST_TRACK + 2 * _PADDING)
        height += _BAR_HEIGHT * len(node.bars) + _PADDING / 2
    return width + 2 * _PADDING, height


def _name_height(node: Node) -> float:
    return _NAME_HEIGHT * (node.name.count("\n") + 1) + _PADDING


def _bar_text_widths(node: Node) -> tuple[float, float]:
    """Measure the room for the labels of a node's bars, and the room for their captions.

    The node must have bars. Its first bar decides whether there is room for captions.
    """
    label_width = max(_text_width(bar.label, SMALL_FONT) for bar in node.bars)
    caption_width = _text_width("100%", SMALL_FONT) if node.bars[0].caption else 0.0
    return label_width, caption_width


def _draw_node(
    canvas: _Canvas, node: Node, centre: Floats, size: Floats, *, is_class: bool
) -> None:
    """Draw a node's box, with its name and its bars. Evidence is yellow, and a class green."""
    left, top = centre - size / 2
    width, height = size
    fill = "#e6f3ea" if is_class else "#eef3f8"
    box = FancyBboxPatch((left, top), width, height, "round,pad=0,rounding_size=4", zorder=2)
    box.set(
        facecolor="#fdf1c7" if node.is_evidence else fill,
        edgecolor=_CLASS_COLOUR if is_class else "#7f98b0",
        linewidth=0.8 * canvas.scale,
    )
    canvas.ax.add_artist(box)
    name_y = top + _name_height(node) / 2 if node.bars else centre[1]
    canvas.write(centre[0], name_y, node.name, FONT, "center")
    if node.bars:
        _draw_bars(canvas, node, left, left + width, top + _name_height(node))


def _draw_bars(canvas: _Canvas, node: Node, left: float, right: float, top: float) -> None:
    """Draw a node's bars between the sides of its box, from ``top`` downwards."""
    label_width, caption_width = _bar_text_widths(node)
    track_start = left + label_width + 2 * _PADDING
    track_end = right - _PADDING
    if caption_width > 0:
        track_end = track_end - caption_width - _PADDING
    track_length = track_end - track_start

    def rectangle(start: float, end: float, y: float) -> list[tuple[float, float]]:
        x_start, x_end = (track_start + share * track_length for share in (start, end))
        upper = y - _BAR_THICKNESS / 2
        lower = y + _BAR_THICKNESS / 2
        return [(x_start, upper), (x_end, upper), (x_end, lower), (x_start, lower)]

    rectangles = []  # for each bar the whole white track, and then its coloured stretch
    for number, bar in enumerate(node.bars):
        y = top + _BAR_HEIGHT * (number + 0.5) - 1
        canvas.write(left + _PADDING, y, bar.label, SMALL_FONT, "left")
        if bar.caption:
            canvas.write(right - _PADDING, y, bar.caption, SMALL_FONT, "right")
        rectangles += [rectangle(0.0, 1.0, y), rectangle(bar.start, bar.end, y)]
    colours = ["white", "#b8860b" if node.is_evidence else "#4a86b8"] * len(node.bars)
    bars = PolyCollection(rectangles, facecolors=colours, linewidths=0, zorder=2.5)
    canvas.ax.add_collection(bars, autolim=False)


# The lines between the boxes.


def _draw_links(canvas: _Canvas, picture: Picture, boxes: Boxes, highest_gain: float) -> None:
    """Draw the arcs between the nodes and the pairs that were left out, with their captions."""
    captions = _CaptionWriter(canvas, boxes)
    for arc in picture.arcs:
        tail, tip = _ends_of(arc, boxes)
        style = _COMPELLED if arc.is_compelled else _DIRECTION_OPEN
        _draw_arrow(canvas, tail, tip, _thickness_of(arc.gain, highest_gain), style)
        if arc.caption is not None:
            captions.write(arc.caption, np.linspace(tail, tip, num=21), style["color"])
    for first, second, strength in picture.left_out:
        bow = _draw_bow(canvas, boxes.centre[first], boxes.centre[second])
        captions.write(f"{strength:.0%}", bow, _LEFT_OUT["color"])
    for first, second, lacking in picture.missing_links:
        bow = _draw_missing_link(canvas, boxes, first, second)
        captions.write(f"{lacking:.2f}", bow, _MISSING_LINK["color"])


def _thickness_of(gain: float, highest_gain: float) -> float:
    """Choose an arrow's line width: from 0.7 for no gain to 3.5 for the highest."""
    return 0.7 + 2.8 * math.sqrt(max(gain, 0) / highest_gain)


def _ends_of(arc: Arc, boxes: Boxes) -> tuple[Floats, Floats]:
    """Find the points at which an arc leaves its parent's box and meets its child's.

    Each point is moved from the middle of its box's side towards the other box, by up to a third
    of that side, so that arcs that meet in one box do so side by side.
    """
    centre, size, axis = boxes
    forwards = np.eye(2)[axis]  # the unit vector in which the arcs run
    sideways = np.eye(2)[1 - axis]
    slant = (centre[arc.child] - centre[arc.parent]) / (3 * size[arc.child])
    offset = forwards / 2 + sideways * np.tanh(slant) / 3  # as a share of a box's size
    tail = centre[arc.parent] + size[arc.parent] * offset
    tip = centre[arc.child] - size[arc.child] * offset
    return tail, tip


def _draw_arrow(canvas: _Canvas, tail: Floats, tip: Floats, thickness: float, style: Style) -> None:
    """Draw an arrow as a shaft and a separate head, since dashes would fray the head."""
    head_length = 4 + 1.3 * thickness
    neck = tip + (tail - tip) * head_length / math.dist(tail, tip)
    shaft = FancyArrowPatch(tuple(tail), tuple(neck), arrowstyle="-", shrinkA=0, shrinkB=0, **style)
    shaft.set(linewidth=thickness * canvas.scale, capstyle="butt")
    canvas.ax.add_artist(shaft)
    barb = 0.45 * np.array([tip[1] - neck[1], neck[0] - tip[0]])  # at a right angle to the shaft
    head = Polygon([tip, neck + barb, neck - barb], facecolor=style["color"], linewidth=0)
    canvas.ax.add_artist(head)


def _draw_class_arcs(
    canvas: _Canvas, class_bottom: Floats, boxes: Boxes, thicknesses: list[float]
) -> None:
    """Draw the arcs from the class, which start at the point ``class_bottom``, to every box.

    The arcs share a rail along the top and a lane before each layer. Only the last stretch of each
    arc is an arrow with its own thickness::

          [class]
        +----+------+         the rail
        +-> [a]     +-> [c]
        +-> [b]
    """

    def draw_line(xs: list[float], ys: list[float]) -> None:
        line = Line2D(xs, ys, color=_CLASS_COLOUR, linewidth=0.7 * canvas.scale, zorder=0.5)
        canvas.ax.add_artist(line)

    class_x, class_y = class_bottom
    rail_y = class_y + _BELOW_CLASS / 2
    lefts, tops = (boxes.centre - boxes.size / 2).T
    arrow_ys = tops + 4
    lane_xs = lefts.round(3) - _CLASS_LANE  # rounded, so that a layer's boxes agree
    draw_line([lane_xs.min(), max(lane_xs.max(), class_x)], [rail_y, rail_y])
    draw_line([class_x, class_x], [class_y, rail_y])
    for lane_x in np.unique(lane_xs):
        draw_line([lane_x, lane_x], [rail_y, arrow_ys[lane_xs == lane_x].max()])
    for left, y, thickness in zip(lefts, arrow_ys, thicknesses, strict=True):
        tail = np.array([left - _CLASS_LANE, y])
        _draw_arrow(canvas, tail, np.array([left, y]), thickness, {"color": _CLASS_COLOUR})


def _draw_bow(canvas: _Canvas, start: Floats, end: Floats) -> Floats:
    """Draw a dotted bow between two points, behind the boxes. Returns its ``[point, (x, y)]``."""
    points = _bow_between(canvas, start, end)
    canvas.ax.add_artist(Line2D(*points.T, linewidth=1.4 * canvas.scale, zorder=0.8, **_LEFT_OUT))
    return points


def _draw_missing_link(canvas: _Canvas, boxes: Boxes, first: int, second: int) -> Floats:
    """Draw a bow over the boxes, with a dot on each of two. Returns its ``[point, (x, y)]``."""
    points = _bow_between(canvas, boxes.centre[first], boxes.centre[second])
    in_first, in_second = (
        np.flatnonzero((np.abs(points - boxes.centre[node]) < boxes.size[node] / 2).all(axis=1))
        for node in (first, second)
    )
    # From the last point inside the first box to the first point inside the second.
    points = points[in_first[-1] : in_second[0] + 1]
    line = Line2D(*points.T, linewidth=1.1 * canvas.scale, zorder=2.7, **_MISSING_LINK)
    line.set(marker="o", markevery=[0, -1], markersize=4 * canvas.scale)
    canvas.ax.add_artist(line)
    return points


def _bow_between(canvas: _Canvas, start: Floats, end: Floats) -> Floats:
    """Lay out a parabola between two points, as ``[point, (x, y)]``.

    The parabola bends towards the middle of the page, so that it stays on the page.
    """
    chord = end - start
    # At a right angle to the chord. The bow strays by a quarter of this, so by 30 points at most.
    bulge = np.array([chord[1], -chord[0]]) * min(0.6, 120 / math.hypot(*chord))
    share = np.linspace(0, 1, 61)[:, None]
    bows = [start + share * chord + side * share * (1 - share) * bulge for side in (1, -1)]
    page_middle = np.array([sum(canvas.ax.get_xlim()), sum(canvas.ax.get_ylim())]) / 2
    return min(bows, key=lambda bow: math.dist(bow[len(bow) // 2], page_middle))


class _CaptionWriter:
    """Writes captions on lines, clear of the boxes and of the captions written before."""

    def __init__(self, canvas: _Canvas, boxes: Boxes) -> None:
        self._canvas = canvas
        self._obstacle_centres = boxes.centre
        self._obstacle_sizes = boxes.size

    def write(self, text: str, points: Floats, colour: str) -> None:
        """Write a caption on the line through ``points``, as near to its middle as there is room.

        Failing that it goes a little above or below the line, or else where it overlaps least.
        ``points`` is ``[point, (x, y)]``. The caption becomes an obstacle for later captions.
        """
        size = np.array([_text_width(text, SMALL_FONT) + 2, SMALL_FONT + 3])
        distance_from_middle = np.abs(np.linspace(-1, 1, len(points)))
        middle_first = points[np.argsort(distance_from_middle, kind="stable")]
        spots = np.concatenate([np.add(middle_first, (0, shift)) for shift in (0, -7, 7, -14, 14)])
        # [spot, obstacle, (x, y)]: two rectangles are apart if this is positive along either axis.
        distances = np.abs(spots[:, None] - self._obstacle_centres)
        separations = distances - (size + self._obstacle_sizes) / 2
        clearances = separations.max(axis=2).min(axis=1)
        spot = spots[np.argmax(np.minimum(clearances, 0))]  # all free spots tie, so the first wins
        self._obstacle_centres = np.vstack([self._obstacle_centres, spot])
        self._obstacle_sizes = np.vstack([self._obstacle_sizes, size])
        x, y = spot
        self._canvas.write(x, y, text, SMALL_FONT, "center", color=colour, bbox=_BEHIND_CAPTION)


# The legend.


class _Legend(NamedTuple):
    """The entries of a legend, and the room that the drawing must leave for them."""

    styles: dict[str, Style]  # by label
    n_columns: int
    width: float
    height: float


def _plan_legend(picture: Picture, content_width: float, page_width: float) -> _Legend:
    """Choose the entries that a picture needs, and as many columns as there is room for."""
    styles: dict[str, Style] = {
        "compelled": _COMPELLED,
        "direction open": _DIRECTION_OPEN,
        "thicker: higher gain": {"color": "#777777", "linewidth": 3.5},
    }
    if picture.class_node:
        styles["from the class"] = {"color": _CLASS_COLOUR}
    if picture.caption_meaning:
        styles[picture.caption_meaning] = {"linestyle": "none"}
    if picture.left_out:
        styles["strong, but left out"] = _LEFT_OUT
    if picture.missing_links:
        styles["missing link, in nats"] = _MISSING_LINK
    if any(node and node.is_evidence for node in (*picture.nodes, picture.class_node)):
        styles["evidence"] = {"color": "#f3d672", "linewidth": 7}

    entry_width = _LEGEND_KEY_WIDTH + max(_text_width(label, SMALL_FONT) for label in styles)
    least_width = entry_width + 2 * _MARGIN
    room = max(content_width + 2 * _MARGIN, least_width, min(page_width, _WIDE_LEGEND))
    n_columns = min(len(styles), int(room // entry_width))
    height = _LEGEND_ROW_HEIGHT * math.ceil(len(styles) / n_columns) + _BELOW_LEGEND
    return _Legend(styles, n_columns, max(least_width, n_columns * entry_width), height)


def _draw_legend(canvas: _Canvas, legend: _Legend) -> None:
    """Draw the legend in the top left corner."""
    handles = []
    for label, style in legend.styles.items():
        handle = Line2D([], [], label=label, **style)
        handle.set_linewidth(style.get("linewidth", 1.5) * canvas.scale)
        handles.append(handle)
    canvas.ax.legend(
        handles=handles,
        loc="upper left",
        ncols=legend.n_columns,
        frameon=False,
        fontsize=SMALL_FONT * canvas.scale,
    )


# Several pictures in one figure. These lengths are in inches.

_TITLE_HEIGHT = 0.35
_LEGEND_HEIGHT = 0.3
_BETWEEN_PANELS = 0.2
_WIDEST_ROW = 16.0


def side_by_side(pictures: Mapping[str, Callable[[Axes | None], Axes]]) -> Any:
    """Make a figure with a titled panel for each picture, and one legend above them all.

    ``pictures`` maps each title to a function that draws into given axes, or for None into a new
    figure. All panels are as large as the largest picture needs.
    """
    import matplotlib.pyplot as plt

    # Drawing a picture by itself tells its size, and the entries of its legend.
    sizes = []
    legend_handles = {}
    for draw in pictures.values():
        alone: Any = draw(None)
        sizes.append(alone.figure.get_size_inches())
        legend = alone.get_legend()
        for text, handle in zip(legend.get_texts(), legend.legend_handles, strict=True):
            legend_handles[text.get_text()] = handle
        plt.close(alone.figure)

    panel_size = np.max(sizes, axis=0)
    tile_size = np.add(panel_size, (_BETWEEN_PANELS, _TITLE_HEIGHT))  # a panel with its room
    most_columns = max(_WIDEST_ROW // tile_size[0], 1)
    n_rows = math.ceil(len(pictures) / most_columns)
    n_columns = math.ceil(len(pictures) / n_rows)
    figure_size = tile_size * (n_columns, n_rows) + (0, _LEGEND_HEIGHT)
    figure = plt.figure(figsize=tuple(figure_size), layout="none")
    for number, (title, draw) in enumerate(pictures.items()):
        row, column = divmod(number, n_columns)
        bottom_left = tile_size * (column, n_rows - 1 - row)  # a figure's y runs upwards
        bounds = (*(bottom_left / figure_size), *(panel_size / figure_size))
        ax = draw(figure.add_axes(bounds, axes_class=Panel))
        ax.set_title(title, fontsize=FONT + 1, fontweight="bold", loc="left", x=0.02)
    figure.legend(
        list(legend_handles.values()),
        list(legend_handles),
        loc="upper left",
        ncols=len(legend_handles),
        frameon=False,
        fontsize=SMALL_FONT,
    )
    return figure
