"""Counting cells by row index. The cost follows the rows alone, and any weights will do."""

import numpy as np

from ..._utils._compile import compiled, empty, mix, subroutine, wide, zeros
from ..._utils._typing import Floats, Ints
from .._formulas import Formula, term_row, untabulated_term
from ._table import CountTable

_MOST_COUNTERS = 1 << 22  # larger tables are counted in several passes


@subroutine
def _compact(keys: Ints, n_possible: int) -> int:
    """Replace the keys by the numbers from 0 up, and return how many differ."""
    n_slots = 2
    while n_slots < min(n_possible, 2 * len(keys)):
        n_slots *= 2
    slot_key = empty(n_slots, np.int64)
    number = zeros(n_slots, np.int32)
    n_distinct = 0
    for row in range(len(keys)):
        slot = key = keys[row]
        if n_possible > n_slots:
            slot = wide(mix(np.uint64(key)) & np.uint64(n_slots - 1))
            while number[slot] != 0 and slot_key[slot] != key:
                slot = (slot + 1) & (n_slots - 1)
        if number[slot] == 0:
            n_distinct += 1
            number[slot], slot_key[slot] = n_distinct, key
        keys[row] = number[slot] - 1
    return n_distinct


@compiled
def occupied_cells(table: CountTable, columns: Ints) -> tuple[Ints, int]:
    """Number the occupied cells in the table of ``columns``: each row's cell, and their count."""
    cells = zeros(len(table.weights), np.int64)
    n_possible = wide(1)
    for column in columns:
        if n_possible >= 1 << 47:
            n_possible = _compact(cells, n_possible)
        n_states, codes = table.n_states[column], table.codes[column]
        for row in range(len(cells)):
            cells[row] = cells[row] * n_states + codes[row]
        n_possible *= n_states
    return cells, _compact(cells, n_possible)


@subroutine
def sum_terms_by_rows(
    table: CountTable,
    formula: Formula,
    columns: Ints,
    n_cells: float,
    first: int,
    end: int,
    sums: Floats,
) -> int:
    """Do what `sum_terms_by_bits` does, for any columns and weights."""
    cells, n_occupied = occupied_cells(table, columns)
    weights, n_rows = table.weights, len(cells)
    counters = zeros(min(n_occupied * table.n_states[end - 1], _MOST_COUNTERS), np.float64)
    for column in range(first, end):
        n_states, codes = table.n_states[column], table.codes[column]
        size = n_cells * n_states
        term_index, n_tabulated = term_row(formula, size)
        terms = formula.terms[term_index]
        subtotal = 0.0
        for low in range(0, n_occupied * n_states, len(counters)):
            n_counters = np.uint64(min(len(counters), n_occupied * n_states - low))
            for row in range(n_rows):
                at = np.uint64(cells[row] * n_states + codes[row] - low)
                if at < n_counters:
                    counters[at] += weights[row]
            # Read and clear the counters: all of them, or through the rows if those are fewer.
            is_sparse = n_counters > n_rows
            for step in range(n_rows if is_sparse else wide(n_counters)):
                at = np.uint64(cells[step] * n_states + codes[step] - low if is_sparse else step)
                if at < n_counters:
                    count = counters[at]
                    counters[at] = 0.0
                    if count < n_tabulated:
                        subtotal += terms[np.uint64(wide(count))]
                    else:
                        subtotal += untabulated_term(formula.prior, size, formula.unit * count)
        sums[column] += subtotal
    return n_occupied
