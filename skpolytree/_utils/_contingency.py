"""The contingency table of a few columns of codes."""

import math
from collections.abc import Sequence

import numpy as np

from ._compile import compiled, empty
from ._typing import Floats, Ints

_ROWS_PER_STEP = 2048
_N_COPIES = 4  # of a small table, so that a run of equal rows does not wait for one counter


def count_family(
    codes: Ints, columns: Sequence[int], sizes: Sequence[int], weights: Floats | None
) -> Floats:
    """The weight in each cell of ``codes[columns]``, which must lie within ``sizes``."""
    n_cells = math.prod(sizes)
    counts = np.zeros((_N_COPIES if n_cells <= _ROWS_PER_STEP else 1, n_cells))
    axes = np.array([columns, sizes], np.int64)
    _count(codes, axes, np.empty(0) if weights is None else weights, len(counts), counts.ravel())
    return np.add.reduce(counts).reshape(sizes)


@compiled
def _count(codes: Ints, axes: Ints, weights: Floats, n_copies: int, counts: Floats) -> None:
    cells = empty(_ROWS_PER_STEP, np.uint32)
    for first in range(0, codes.shape[1], _ROWS_PER_STEP):
        n_rows = min(_ROWS_PER_STEP, codes.shape[1] - first)
        for row in range(n_rows):
            cells[row] = row & (n_copies - 1)
        for axis in range(axes.shape[1]):
            states, size = codes[axes[0, axis], first:], np.uint32(axes[1, axis])
            for row in range(n_rows):
                cells[row] = cells[row] * size + np.uint32(states[row])
        own_weights = weights[first:]
        for row in range(n_rows if len(weights) else 0):
            counts[cells[row]] += own_weights[row]
        for row in range(0 if len(weights) else n_rows):
            counts[cells[row]] += 1.0
