"""The contingency table of a few variables."""

import math
from collections.abc import Sequence

import numpy as np

from ._compile import compiled, empty
from ._typing import Floats, Ints

_ROWS_PER_CHUNK = 2048
_MOST_CELLS_TO_COPY = 2048
_N_COPIES = 4  # of a small table, so that a run of equal rows does not wait for one counter


def count_family(
    codes: Ints, columns: Sequence[int], sizes: Sequence[int], weights: Floats | None
) -> Floats:
    """Sum the rows' weights in each combination of states of some variables.

    ``codes`` has shape (n_variables, n_rows). ``columns`` lists the variables and ``sizes`` their
    numbers of states, which is the shape of the result. Their codes must lie in that range, so
    there may be no gaps. Without ``weights``, each row counts 1.
    """
    n_cells = math.prod(sizes)
    n_copies = _N_COPIES if n_cells <= _MOST_CELLS_TO_COPY else 1
    copies = np.zeros((n_copies, n_cells))
    axes = np.array([columns, sizes], np.int64)
    _count(codes, axes, np.empty(0) if weights is None else weights, n_copies, copies.ravel())
    return np.add.reduce(copies).reshape(sizes)


@compiled
def _count(codes: Ints, axes: Ints, weights: Floats, n_copies: int, counts: Floats) -> None:
    """Add each row's weight to its cell of ``counts``, or 1 if ``weights`` is empty.

    ``axes`` has shape (2, n_axes): the variable of each axis, and below it the number of states.
    ``counts`` is flat, for the shape (n_copies, *numbers of states). The rows go to the copies in
    turn, and ``n_copies`` is a power of two.
    """
    cell_of_row = empty(_ROWS_PER_CHUNK, np.uint32)
    for first_row in range(0, codes.shape[1], _ROWS_PER_CHUNK):
        n_rows = min(_ROWS_PER_CHUNK, codes.shape[1] - first_row)
        # The flat index is built digit by digit, and its leading digit is the copy.
        for row in range(n_rows):
            cell_of_row[row] = row & (n_copies - 1)
        for axis in range(axes.shape[1]):
            chunk_codes = codes[axes[0, axis], first_row:]
            n_states = np.uint32(axes[1, axis])
            for row in range(n_rows):
                cell_of_row[row] = cell_of_row[row] * n_states + np.uint32(chunk_codes[row])
        if len(weights):
            chunk_weights = weights[first_row:]
            for row in range(n_rows):
                counts[cell_of_row[row]] += chunk_weights[row]
        else:
            for row in range(n_rows):
                counts[cell_of_row[row]] += 1.0
