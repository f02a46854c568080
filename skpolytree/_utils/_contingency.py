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
    _count(codes, axes, np.empty(0) if weights is None else weights, counts)
    return counts.sum(axis=0).reshape(sizes)


@compiled
def _count(codes: Ints, axes: Ints, weights: Floats, counts: Floats) -> None:
    cells, last_copy = empty(_ROWS_PER_STEP, np.uint64), np.uint64(len(counts) - 1)
    for first in range(0, codes.shape[1], _ROWS_PER_STEP):
        for axis in range(axes.shape[1]):
            states = codes[axes[0, axis], first : first + _ROWS_PER_STEP]
            size = np.uint64(axes[1, axis] if axis > 0 else 0)
            for row in range(len(states)):
                cells[row] = cells[row] * size + np.uint64(states[row])
        own_weights = weights[first : first + _ROWS_PER_STEP]
        for row in range(len(states)):
            weight = own_weights[row] if len(weights) else 1.0
            counts[np.uint64(row) & last_copy, cells[row]] += weight
