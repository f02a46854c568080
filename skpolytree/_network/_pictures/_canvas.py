"""Axes whose units are the drawing's points, before any shrinking to fit. y runs downwards."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

try:
    from matplotlib.axes import Axes
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path
except ImportError as error:
    raise ImportError("plot needs matplotlib. Install it with: pip install matplotlib") from error

from ..._utils._typing import Floats

FONT, SMALL_FONT = 10.0, 9.0
_SMALLEST_FONT = 7.0
_MOST_PIXELS = 40e6


class Canvas(NamedTuple):
    ax: Axes
    scale: float  # true points for each of the drawing's

    def write(self, x: float, y: float, text: str, size: float, align: str, **style: Any) -> None:
        written = self.ax.text(x, y, text, ha=align, va="center", fontsize=size * self.scale)
        written.set(**{"color": "black", "parse_math": False, "usetex": False, **style})


def width_of(text: str, size: float) -> float:
    """With some room, since hinting widens small text."""
    return 1.08 * size / FONT * max(map(_width_of_line, text.split("\n")))


@lru_cache(4096)
def _width_of_line(line: str) -> float:
    return text_to_path.get_text_width_height_descent(line, FontProperties(size=FONT), False)[0]


def room_in(ax: Axes) -> Floats:
    """The width and height in points."""
    return np.array(ax.get_window_extent().size) * 72 / ax.figure.dpi


def make_canvas(ax: Axes | None, width: float, height: float) -> Canvas:
    """A new figure of the size needed. The figure of given axes grows only to keep text legible."""
    import matplotlib.pyplot as plt

    if ax is None:
        ax = plt.figure(figsize=(width / 72, height / 72), layout="none").add_axes((0, 0, 1, 1))
    figure: Any = ax.figure.figure  # the outermost
    growth = np.maximum(np.array([width, height]) * _SMALLEST_FONT / SMALL_FONT / room_in(ax), 1.0)
    inches = figure.get_size_inches() * growth
    most_dpi = min(math.sqrt(_MOST_PIXELS / inches.prod()), 60_000 / inches.max())
    if growth.max() > 1 or figure.dpi > most_dpi:
        figure.set_dpi(min(figure.dpi, most_dpi))
        figure.set_size_inches(inches)
    room_x, room_y = room_in(ax)
    scale = min(1.0, room_x / width, room_y / height)
    spare_x, spare_y = (room_x / scale - width) / 2, (room_y / scale - height) / 2
    ax.set(xlim=(-spare_x, width + spare_x), ylim=(height + spare_y, -spare_y))
    ax.set_axis_off()
    return Canvas(ax, scale)
