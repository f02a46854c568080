"""The set function ``h``, by whichever way of counting is cheaper."""

import math

import numpy as np

from ..._utils._compile import compiled, inlined, subroutine
from ..._utils._typing import Floats, Ints
from .._formulas import Formula, cell_terms
from ._by_bits import sum_terms_by_bits
from ._by_rows import occupied_cells, sum_terms_by_rows
from ._table import CountTable

# Rough nanoseconds. They choose the method and size the blocks, and never affect a count.
NS_PER_WORD = 0.07  # one AND, popcount and add
NS_PER_TERM = 1.0
NS_PER_ROW = 1.5


@inlined
def count_cells(table: CountTable, columns: Ints) -> float:
    """The size of the contingency table of ``columns``."""
    n_cells = 1.0
    for column in columns:
        n_cells *= table.n_states[column]
    return n_cells


@inlined
def _end_of_bits(table: CountTable, columns: Ints, n_cells: float, first: int, end: int) -> int:
    """The columns from ``first`` up to the result are cheaper to count by bits."""
    n_packed, n_words = len(table.bits.offset) - 1, table.bits.blocks.shape[1]
    for column in columns:
        if column >= n_packed:
            return first
    by_rows = NS_PER_ROW * len(table.weights)
    saved = 2 * by_rows - n_cells * (20 + n_words * (0.5 + 0.15 * len(columns)))
    split = first
    while split < min(end, n_packed):
        by_bits = n_cells * table.n_states[split] * (NS_PER_WORD * n_words + NS_PER_TERM)
        if by_bits > by_rows:
            break
        following = min(table.run_end[split], end, n_packed)
        saved += (following - split) * (by_rows - by_bits)
        split = following
    return split if saved > 0 else first


@inlined
def _start_from_costs(
    table: CountTable, formula: Formula, n_cells: float, first: int, end: int, values: Floats
) -> None:
    for column in range(first, end):
        values[column] = -formula.cell_cost * min(n_cells, 1e290) * table.n_states[column]


@subroutine
def score_extended_sets(
    table: CountTable, formula: Formula, columns: Ints, first: int, end: int, values: Floats
) -> int:
    """Set ``values[k]`` to ``h(columns + k)`` for ``first <= k < end``.

    Returns the number of occupied cells in the table of ``columns``.
    """
    n_cells = count_cells(table, columns)
    _start_from_costs(table, formula, n_cells, first, end, values)
    split = _end_of_bits(table, columns, n_cells, first, end)
    n_occupied = 0
    if first < split:
        n_occupied = sum_terms_by_bits(table, formula, columns, n_cells, first, split, values)
    if split < end:
        n_occupied = sum_terms_by_rows(table, formula, columns, n_cells, split, end, values)
    return n_occupied


def score_many_extended_sets(
    table: CountTable, formula: Formula, sets: Ints, spans: Ints, values: Floats
) -> None:
    """`score_extended_sets` for the given columns and each of the ``sets``.

    A span is (first, end, origin), and its results go to ``values[origin + k]``. The two ways of
    counting are two kernels here, so that a table compiles only those that it needs.
    """
    columns = np.empty((len(sets), len(table.given) + sets.shape[1]), np.int64)
    columns[:, : len(table.given)], columns[:, len(table.given) :] = table.given, sets
    left = np.array(spans, np.int64, order="C")
    _score_by_bits(table, formula, columns, left, values)
    if (left[:, 0] < left[:, 1]).any():
        _score_by_rows(table, formula, columns, left, values)


@compiled
def _score_by_bits(
    table: CountTable, formula: Formula, sets: Ints, spans: Ints, values: Floats
) -> None:
    """Score the part of each span that is cheaper by bits, and shorten the span to the rest."""
    for index in range(len(sets)):
        columns, first, end = sets[index], spans[index, 0], spans[index, 1]
        n_cells, own = count_cells(table, columns), values[spans[index, 2] :]
        _start_from_costs(table, formula, n_cells, first, end, own)
        spans[index, 0] = split = _end_of_bits(table, columns, n_cells, first, end)
        if first < split:
            sum_terms_by_bits(table, formula, columns, n_cells, first, split, own)


@compiled
def _score_by_rows(
    table: CountTable, formula: Formula, sets: Ints, spans: Ints, values: Floats
) -> None:
    for index in range(len(sets)):
        columns, first, end = sets[index], spans[index, 0], spans[index, 1]
        if first < end:
            n_cells, own = count_cells(table, columns), values[spans[index, 2] :]
            sum_terms_by_rows(table, formula, columns, n_cells, first, end, own)


def score_each_column(table: CountTable, formula: Formula) -> Floats:
    """``h`` of the given columns and one more, for each column."""
    values = np.empty(len(table.n_states))
    nothing, everything = np.empty((1, 0), np.int64), np.array([[0, len(values), 0]])
    score_many_extended_sets(table, formula, nothing, everything, values)
    return values


def nanoseconds_per_set(table: CountTable, n_cells: Floats) -> Floats:
    """Roughly what it takes to score sets with tables of these sizes."""
    by_rows = np.full_like(n_cells, 2 * NS_PER_ROW * len(table.weights), dtype=np.float64)
    if len(table.bits.offset) <= len(table.n_states):  # not every column is packed
        return by_rows
    return np.minimum(by_rows, n_cells * (NS_PER_TERM + NS_PER_WORD * table.bits.blocks.shape[1]))


def score_set(table: CountTable, formula: Formula, columns: Ints) -> float:
    """``h`` of one set of columns."""
    cells = occupied_cells(table, columns)[0] if len(columns) else np.zeros(len(table.weights), int)
    n_cells = float(min(math.prod(table.n_states[columns].tolist()), 10**290))
    weights = table.unit * np.bincount(cells, table.weights).astype(np.float64)
    return float(cell_terms(formula.prior, n_cells, weights).sum()) - formula.cell_cost * n_cells
