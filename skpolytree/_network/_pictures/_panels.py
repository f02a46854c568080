"""Several pictures side by side, under one legend. Lengths are in inches."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ._drawing import FONT, SMALL_FONT, Axes, Panel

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
    cell_size = np.add(panel_size, (_BETWEEN_PANELS, _TITLE_HEIGHT))
    most_columns = max(_WIDEST_ROW // cell_size[0], 1)
    n_rows = math.ceil(len(pictures) / most_columns)
    n_columns = math.ceil(len(pictures) / n_rows)
    figure_size = cell_size * (n_columns, n_rows) + (0, _LEGEND_HEIGHT)
    figure = plt.figure(figsize=tuple(figure_size), layout="none")
    for number, (title, draw) in enumerate(pictures.items()):
        row, column = divmod(number, n_columns)
        bottom_left = cell_size * (column, n_rows - 1 - row)  # a figure's y runs upwards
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
