"""Counting triples of many states by adding up one-hot rows.

Bit rows cost a pass over the table for each two states. Here the rows are sorted into the cells of
the first two columns instead, and one vector addition counts a row for a *strip* of third columns,
with 128 states in all. Each state has a counter of four bits, which is emptied before it can
overflow::

    byte of a row     0    1   ...   63
    low half          0    1   ...   63     the state that it counts
    high half        64   65   ...  127
"""

import numpy as np

from ..._utils._compile import compiled, empty, inlined, subroutine, wide
from ..._utils._typing import Bools, Floats, Ints, Words
from .._formulas import Formula
from ._simd import WIDTH, load, splat, store
from ._table import CountTable

_ROW_BYTES = 8 * WIDTH
_STRIP_STATES = 2 * _ROW_BYTES
_LOW_HALVES = np.uint64(0x0F0F0F0F0F0F0F0F)
_MOST_IN_HALF_BYTE = 15
_MOST_IN_BYTE = 255
_MOST_UNITS = (1 << 16) - 1  # rows and counts have 16 bits
_MOST_SORTED = 1 << 20  # row numbers in memory at once
LEAST_SAVING = 4e6  # nanoseconds in one block; less is not worth compiling for

# Rough nanoseconds, between those of AVX2 and AVX-512.
_NS_TO_POPCOUNT_WORD = 0.15
_NS_TO_TALLY_STATE = 0.006  # for each row
_NS_PER_TALLIED_TERM = 0.3  # where a term of counts by bits takes 1
_NS_TO_SORT_ROW = 5


def choose_pairs_to_tally(table: CountTable, formula: Formula, pairs: Ints, ends: Ints) -> Bools:
    """Say for which pairs ``(i, j)`` the third columns are cheaper to tally than to popcount.

    ``pairs`` is (n_pairs, 2), and ``ends`` and the result are (n_pairs,). No pair is chosen if the
    total saving is below `LEAST_SAVING`. A pair's third columns run from ``j + 1`` up to its entry
    in ``ends``. Only the log-likelihood of small whole counts, without given columns, can be
    tallied. The choice depends on the table alone and not on the machine, since the two ways round
    differently.
    """
    if formula.prior > 0 or len(table.given) > 0 or not 0 < table.n_units <= _MOST_UNITS:
        return np.zeros(len(pairs), bool)
    bits = table.bits
    most_states = int(table.n_states[-1])
    most_ns_per_state = _NS_TO_POPCOUNT_WORD * bits.blocks.shape[1] * most_states + most_states**2
    if len(pairs) * int(bits.offset[-1]) * most_ns_per_state < LEAST_SAVING:
        return np.zeros(len(pairs), bool)  # bits take less than that in all
    has_triples = pairs[:, 1] + 1 < ends
    i, j = pairs[has_triples].T
    ends = ends[has_triples]
    n_cells = table.n_states[i] * table.n_states[j]

    # Bits skip each column's commonest state, so they skip the rows where column i has code 0.
    distinct_i, index_of_i = np.unique(i, return_inverse=True)
    in_commonest_state = bits.rows[bits.offset[distinct_i] + distinct_i]
    n_words = np.bitwise_count(~in_commonest_state).sum(axis=1)[index_of_i] / 64
    n_counted_states = bits.offset[ends] - bits.offset[j + 1]
    ns_to_popcount = _NS_TO_POPCOUNT_WORD * n_words * (table.n_states[j] - 1)
    ns_by_bits = n_counted_states * (ns_to_popcount + n_cells)

    n_tallied_states = n_counted_states + ends - j
    ns_per_state = _NS_TO_TALLY_STATE * table.n_units + _NS_PER_TALLIED_TERM * n_cells
    ns_by_tally = n_tallied_states * ns_per_state + _NS_TO_SORT_ROW * table.n_units

    saving = np.maximum(ns_by_bits - ns_by_tally, 0)
    is_chosen = np.zeros(len(pairs), bool)
    if saving.sum() >= LEAST_SAVING:
        is_chosen[has_triples] = saving > 0
    return is_chosen


def add_terms_by_tally(
    table: CountTable, formula: Formula, pairs: Ints, spans: Ints, sums: Floats
) -> None:
    """Add to ``sums`` the cell terms of each pair of columns with each column of its span.

    ``pairs`` is (n_pairs, 2), and holds only pairs that `choose_pairs_to_tally` has chosen. A row
    of ``spans`` is (first, end, origin), and the terms with column ``first <= k < end`` go to
    ``sums[origin + k]``. Sums of minus infinity stay so, and are mostly skipped.
    """
    n_rows = len(table.weights)
    repeated_rows = np.repeat(np.arange(n_rows, dtype=np.int32), table.weights.astype(np.int64))
    # Align the strip, so that each row is one cache line.
    buffer = np.empty(WIDTH * (n_rows + 1), np.uint64)
    first_word = (-buffer.ctypes.data % _ROW_BYTES) // 8
    strip = buffer[first_word : first_word + WIDTH * n_rows]
    batch_size = _MOST_SORTED // len(repeated_rows)
    for start in range(0, len(pairs), batch_size):
        batch = slice(start, start + batch_size)
        _add_terms(
            table.codes,
            table.n_states,
            formula.terms[0],
            pairs[batch],
            spans[batch],
            sums,
            repeated_rows,
            strip,
            strip.view(np.uint8),
            table.n_states[pairs[batch]].prod(axis=1).max(),
        )


@subroutine
def _sort_into_cells(
    first_codes: Ints, second_codes: Ints, n_second: int, rows: Ints, order: Ints, cell_ends: Ints
) -> None:
    """Sort ``rows`` by the codes of two columns, the second of which has ``n_second`` states.

    This is a counting sort. It writes the sorted rows to ``order``, and the place where each
    cell's rows end to ``cell_ends``, which is longer than the number of cells.
    """
    for cell in range(len(cell_ends)):
        cell_ends[cell] = 0
    for row in rows:
        row_cell = first_codes[np.uint64(row)] * n_second + second_codes[np.uint64(row)]
        cell_ends[np.uint64(row_cell + 1)] += 1
    for cell in range(1, len(cell_ends)):
        cell_ends[cell] += cell_ends[cell - 1]
    # Each entry is now its cell's start, and moves to the end as the cell fills.
    for row in rows:
        row_cell = first_codes[np.uint64(row)] * n_second + second_codes[np.uint64(row)]
        order[np.uint64(cell_ends[np.uint64(row_cell)])] = row
        cell_ends[np.uint64(row_cell)] += 1


@subroutine
def _fill_strip(
    codes: Ints, n_states: Ints, first: int, end: int, strip_bytes: Ints, offset: Ints
) -> int:
    """Write the columns ``first:end`` one-hot into the strip, as far as they fit.

    For each column written, sets ``offset[column]`` to the column's first state in the strip, and
    ``offset[column + 1]`` to the end of the column's states. ``strip_bytes`` is flat, with 64 bytes
    for each row of the table. Returns the first column that is not in the strip.
    """
    for byte in range(len(strip_bytes)):
        strip_bytes[byte] = 0
    offset[first] = 0
    column = first
    while column < end and offset[column] + n_states[column] <= _STRIP_STATES:
        column_codes = codes[column]
        first_state = offset[column]
        for row in range(len(column_codes)):
            state = first_state + column_codes[row]
            place = np.uint64(_ROW_BYTES * row + state % _ROW_BYTES)
            strip_bytes[place] |= 0x01 if state < _ROW_BYTES else 0x10
        offset[column + 1] = first_state + n_states[column]
        column += 1
    return column


@inlined
def _tally_rows(strip: Words, order: Ints, first: int, end: int, byte_counts: Words) -> None:
    """Count the strip's states in the rows ``order[first:end]``, which are at most 255.

    Fills ``byte_counts`` with one byte for each state.
    """
    low_states = splat(0)
    high_states = splat(0)
    while first < end:
        stop = min(end, first + _MOST_IN_HALF_BYTE)
        half_bytes = splat(0)
        for place in range(first, stop):
            half_bytes = half_bytes + load(strip, WIDTH * wide(order[np.uint64(place)]))
        low_states = low_states + (half_bytes & splat(_LOW_HALVES))
        high_states = high_states + ((half_bytes >> splat(4)) & splat(_LOW_HALVES))
        first = stop
    store(byte_counts, 0, low_states)
    store(byte_counts, WIDTH, high_states)


@subroutine
def _count_in_cells(
    strip: Words, order: Ints, cell_ends: Ints, scratch: Words, counts: Ints
) -> int:
    """Count the strip's states in each occupied cell of the rows that `_sort_into_cells` sorted.

    ``counts`` is indexed [occupied cell, state in the strip]. Fills a row of ``counts`` for each
    occupied cell, and then rows of zeros up to a multiple of four. Returns the number of rows
    filled.
    """
    byte_counts = scratch.view(np.uint8)
    place = wide(0)  # the next position in `order` to count
    cell = wide(0)
    n_filled = wide(0)
    while place < len(order) or n_filled % 4:
        while place < len(order) and cell_ends[cell] == place:
            cell += 1
        cell_counts = counts[n_filled]
        n_filled += 1
        for state in range(_STRIP_STATES):
            cell_counts[state] = 0
        while place < cell_ends[cell]:
            stop = min(cell_ends[cell], place + _MOST_IN_BYTE)
            _tally_rows(strip, order, place, stop, scratch)
            for state in range(_STRIP_STATES):
                cell_counts[state] += byte_counts[state]
            place = stop
    return n_filled


@subroutine
def _sum_over_cells(
    terms: Floats, counts: Ints, n_cells: int, first: int, end: int, state_sums: Floats
) -> None:
    """Set ``state_sums[state]`` to the sum of ``terms[counts[cell, state]]`` over the cells.

    The states are ``first:end``. ``n_cells`` is a multiple of four, as four are added in one step.
    """
    sums = state_sums[first:end]
    for state in range(len(sums)):
        sums[state] = 0.0
    for cell in range(0, n_cells, 4):
        counts0 = counts[cell, first:]
        counts1 = counts[cell + 1, first:]
        counts2 = counts[cell + 2, first:]
        counts3 = counts[cell + 3, first:]
        for state in range(len(sums)):
            first_two = terms[counts0[state]] + terms[counts1[state]]
            last_two = terms[counts2[state]] + terms[counts3[state]]
            sums[state] += first_two + last_two


@compiled
def _add_terms(
    codes: Ints,
    n_states: Ints,
    terms: Floats,
    pairs: Ints,
    spans: Ints,
    sums: Floats,
    rows: Ints,
    strip: Words,
    strip_bytes: Ints,
    most_cells: int,
) -> None:
    """Do the work of `add_terms_by_tally` for one batch of pairs.

    The rows are sorted once for each pair, and then each strip of third columns serves all pairs.
    ``terms[count]`` is a cell's term, and ``rows`` lists each row as often as its weight says.
    ``strip`` and ``strip_bytes`` are two views of the same scratch. No pair has more than
    ``most_cells`` cells.
    """
    orders = empty((len(pairs), len(rows)), np.uint16)
    cell_ends = empty((len(pairs), most_cells + 1), np.int32)
    strip_start = len(n_states)
    highest_end = 0
    for pair in range(len(pairs)):
        i = pairs[pair, 0]
        j = pairs[pair, 1]
        _sort_into_cells(codes[i], codes[j], n_states[j], rows, orders[pair], cell_ends[pair])
        strip_start = min(strip_start, spans[pair, 0])
        highest_end = max(highest_end, spans[pair, 1])

    counts = empty((most_cells + 3, _STRIP_STATES), np.uint16)  # up to a multiple of four
    state_sums = empty(_STRIP_STATES, np.float64)
    offset = empty(len(n_states) + 1, np.int64)
    scratch = empty(2 * WIDTH, np.uint64)
    while strip_start < highest_end:
        strip_end = _fill_strip(codes, n_states, strip_start, highest_end, strip_bytes, offset)
        for pair in range(len(pairs)):
            first = max(strip_start, spans[pair, 0])
            end = min(strip_end, spans[pair, 1])
            pair_sums = sums[spans[pair, 2] :]
            while first < end and pair_sums[first] == -np.inf:
                first += 1
            if first < end:
                n_cells = _count_in_cells(strip, orders[pair], cell_ends[pair], scratch, counts)
                _sum_over_cells(terms, counts, n_cells, offset[first], offset[end], state_sums)
                for column in range(first, end):
                    for state in range(offset[column], offset[column + 1]):
                        pair_sums[column] += state_sums[state]
        strip_start = strip_end
