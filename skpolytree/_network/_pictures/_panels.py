"""Several pictures side by side."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ._canvas import FONT, Axes

_TITLE, _GAP, _WIDEST_ROW = 0.35, 0.2, 16.0  # inches


def side_by_side(pictures: Mapping[str, Callable[[Axes | None], Axes]]) -> Any:
    """A figure with a titled panel for each, all as large as the largest needs."""
    import matplotlib.pyplot as plt

    sizes = []
    for draw in pictures.values():
        alone: Any = draw(None).figure
        sizes.append(alone.get_size_inches())
        plt.close(alone)
    inner = np.max(sizes, axis=0)
    panel = np.add(inner, (_GAP, _TITLE))
    n_rows = math.ceil(len(pictures) / max(_WIDEST_ROW // panel[0], 1))
    n_columns = math.ceil(len(pictures) / n_rows)
    whole = panel * (n_columns, n_rows)
    figure = plt.figure(figsize=tuple(whole), layout="none")
    for at, (title, draw) in enumerate(pictures.items()):
        corner = panel * (at % n_columns, n_rows - 1 - at // n_columns)
        ax = draw(figure.add_axes((*(corner / whole), *(inner / whole))))
        ax.set_title(title, fontsize=FONT + 1, fontweight="bold", loc="left", x=0.02)
    return figure
