"""The sufficient statistics of a few variables: counts, means and scatter matrices."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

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
    no value may be missing. Without ``weights``, each row counts 1.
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


_CELLS_PER_CHUNK = 1 << 17
_LEAST_ROWS_PER_CHUNK = 256


class Moments(NamedTuple):
    """All that a Gaussian needs of its rows. The groups may have several axes."""

    weight: Floats  # (*groups,): the total weight of the group's rows
    mean: Floats  # (*groups, width), for ``width`` variables
    scatter: Floats  # (*groups, width, width): the sums of products about the group's mean

    def pooled(self, axis: int | tuple[int, ...]) -> "Moments":
        """Merge the groups along some axes, which keep a length of 1.

        The merged scatter is the sum of the groups' scatters, plus the scatter of the groups' means
        about the common mean.
        """
        total_weight = self.weight.sum(axis, keepdims=True)
        group_weight = self.weight[..., None]
        share = group_weight / np.where(total_weight > 0, total_weight, 1.0)[..., None]
        mean = (share * self.mean).sum(axis, keepdims=True)
        offset = self.mean - mean
        between_groups = (group_weight * offset)[..., None] * offset[..., None, :]
        return Moments(total_weight, mean, (self.scatter + between_groups).sum(axis, keepdims=True))

    def of_columns(self, columns: Sequence[int]) -> "Moments":
        """Select the variables at these positions of the last axis, in this order."""
        scatter = self.scatter.take(columns, axis=-1).take(columns, axis=-2)
        return Moments(self.weight, self.mean.take(columns, axis=-1), scatter)


def sum_moments(
    numbers: Floats,
    positions: Ints,
    weights: Floats | None,
    groups: Ints | None,
    shape: Sequence[int],
    between_steps: Callable[[], None] = lambda: None,
) -> Moments:
    """Compute the moments of the variables ``numbers[positions]`` in each group of rows.

    ``numbers`` has shape (n_continuous, n_rows). ``weights`` and ``groups`` have an entry for each
    row; without them, all rows weigh 1 and are in group 0. A group is a flat index into ``shape``,
    which gives the leading axes of the result. ``between_steps`` is called before each chunk of
    rows, and may raise to stop the work.
    """
    n_groups = math.prod(shape)
    width = len(positions)
    weight = np.zeros(n_groups)
    mean = np.zeros((n_groups, width))
    scatter = np.zeros((n_groups, width, width))
    chunk_size = max(_LEAST_ROWS_PER_CHUNK, _CELLS_PER_CHUNK // width)
    for group, rows in _chunks_of_groups(groups, n_groups, numbers.shape[1], chunk_size):
        between_steps()
        if isinstance(rows, slice):
            chunk = numbers[positions, rows]
        else:
            chunk = _gather(numbers, positions, rows)
        # Each chunk is centred by itself and then merged, so that no digits cancel.
        row_weights = None if weights is None else weights[rows]
        chunk_weight, chunk_mean = _centre_in_place(chunk, row_weights)
        scatter[group] += chunk @ chunk.T
        offset = chunk_mean - mean[group]
        chunk_share = chunk_weight / (weight[group] + chunk_weight)
        if weight[group]:
            scatter[group] += np.outer(offset * (weight[group] * chunk_share), offset)
        weight[group] += chunk_weight
        mean[group] += offset * chunk_share
    return Moments(
        weight.reshape(shape), mean.reshape(*shape, width), scatter.reshape(*shape, width, width)
    )


def _gather(numbers: Floats, positions: Ints, rows: Ints) -> Floats:
    """Copy ``numbers[positions][:, rows]``. Many rows are quicker to take variable by variable."""
    if len(rows) < _LEAST_ROWS_PER_CHUNK:
        return numbers[positions[:, None], rows]
    chunk = np.empty((len(positions), len(rows)))
    for variable_chunk, position in zip(chunk, positions.tolist(), strict=True):
        numbers[position].take(rows, out=variable_chunk, mode="clip")
    return chunk


def _chunks_of_groups(
    groups: Ints | None, n_groups: int, n_rows: int, chunk_size: int
) -> Iterator[tuple[int, Ints | slice]]:
    """Yield a group and up to ``chunk_size`` of its rows, until all rows are covered.

    ``groups`` gives each row's group. With None, all rows are in group 0, and they come as slices
    instead of arrays of indices. A group without rows is never yielded.
    """
    if groups is None:
        for first in range(0, n_rows, chunk_size):
            yield 0, slice(first, first + chunk_size)
        return
    narrow_groups = groups.astype(np.min_scalar_type(n_groups))  # which numpy sorts by radix
    rows_by_group = narrow_groups.argsort(kind="stable")
    sizes = np.bincount(groups)
    start = 0
    for group in sizes.nonzero()[0].tolist():
        end = start + sizes.item(group)
        for first in range(start, end, chunk_size):
            yield group, rows_by_group[first : min(first + chunk_size, end)]
        start = end


def _centre_in_place(chunk: Floats, row_weights: Floats | None) -> tuple[float, Floats]:
    """Change a chunk of shape (width, n_rows) so that ``chunk @ chunk.T`` is its scatter matrix.

    That subtracts the mean, and multiplies the numbers of each table row, a column of the chunk, by
    the root of the row's weight. With ``row_weights`` of None, each row weighs 1. Returns the total
    weight, which must be positive, and the mean, of shape (width,).
    """
    if row_weights is None:
        mean = chunk.sum(axis=1) / chunk.shape[1]
        chunk -= mean[:, None]
        return chunk.shape[1], mean
    total_weight = row_weights.sum()
    # Products with the tiniest weights would lose digits, and scaling by a power of two loses none.
    fraction, exponent = math.frexp(total_weight)
    mean = chunk @ np.ldexp(row_weights, -exponent) / fraction
    chunk -= mean[:, None]
    chunk *= np.sqrt(row_weights)
    return total_weight, mean
