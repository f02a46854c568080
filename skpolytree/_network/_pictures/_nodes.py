"""A variable's box, with its name and the bars of its posterior."""

from matplotlib.collections import PolyCollection
from matplotlib.patches import FancyBboxPatch

from ..._utils._typing import Floats
from ._canvas import FONT, SMALL_FONT, Canvas, width_of
from ._content import Node

CLASS_COLOUR = "#3d8b5f"
_LINE, _BAR_LINE, _PADDING, _TRACK = 13.0, 12.5, 5.0, 44.0


def _columns(node: Node) -> tuple[float, float]:
    """The widths of the labels and of the figures."""
    labels = max(width_of(bar.label, SMALL_FONT) for bar in node.bars)
    return labels, width_of("100%", SMALL_FONT) if node.bars[0].figure else 0.0


def _title_height(node: Node) -> float:
    return _LINE * (node.name.count("\n") + 1) + _PADDING


def size_of(node: Node) -> tuple[float, float]:
    width, height = width_of(node.name, FONT), _title_height(node)
    if node.bars:
        width = max(width, sum(_columns(node)) + _TRACK + 2 * _PADDING)
        height += _BAR_LINE * len(node.bars) + _PADDING / 2
    return width + 2 * _PADDING, height


def draw_node(canvas: Canvas, node: Node, centre: Floats, size: Floats, is_class: bool) -> None:
    (left, top), (width, height) = centre - size / 2, size
    face, edge = ("#e6f3ea", CLASS_COLOUR) if is_class else ("#eef3f8", "#7f98b0")
    box = FancyBboxPatch((left, top), width, height, "round,pad=0,rounding_size=4", zorder=2)
    box.set(facecolor="#fdf1c7" if node.is_evidence else face, edgecolor=edge)
    box.set_linewidth(0.8 * canvas.scale)
    canvas.ax.add_artist(box)
    canvas.write(
        centre[0],
        top + _title_height(node) / 2 if node.bars else centre[1],
        node.name,
        FONT,
        "center",
    )
    if not node.bars:
        return
    for_labels, for_figures = _columns(node)
    start, right = left + for_labels + 2 * _PADDING, left + width - _PADDING
    length, stretches = right - for_figures - _PADDING * (for_figures > 0) - start, []
    for at, bar in enumerate(node.bars):
        y = top + _title_height(node) + _BAR_LINE * (at + 0.5) - 1
        canvas.write(left + _PADDING, y, bar.label, SMALL_FONT, "left")
        if bar.figure:
            canvas.write(right, y, bar.figure, SMALL_FONT, "right")
        for low, high in ((0.0, 1.0), (bar.start, bar.end)):
            low, high = start + low * length, start + high * length
            stretches.append([(low, y - 4), (high, y - 4), (high, y + 4), (low, y + 4)])
    colours = ["white", "#b8860b" if node.is_evidence else "#4a86b8"] * len(node.bars)
    bars = PolyCollection(stretches, facecolors=colours, linewidths=0, zorder=2.5)
    canvas.ax.add_collection(bars, autolim=False)
