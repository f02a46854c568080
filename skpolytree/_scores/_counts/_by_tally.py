"""Counting triples of many states by adding up one-hot rows.

Bit rows cost a pass over the table for each two states. Here the rows are sorted into the cells of
the first two columns instead, and one vector addition counts a row for a *strip* of third columns,
with 128 states in all. A state has four bits, which are emptied before they can overflow.
"""

import numpy as np

from ..._utils._compile import compiled, empty, subroutine, wide
from ..._utils._typing import Bools, Floats, Ints, Words
from .._formulas import Formula
from ._simd import WIDTH, load, splat, store
from ._table import CountTable

_ROW_BYTES = 8 * WIDTH
_STRIP = 2 * _ROW_BYTES  # states: first the low half of each byte, then the high half
_LOW_HALVES = np.uint64(0x0F0F0F0F0F0F0F0F)
_MOST_UNITS = (1 << 16) - 1  # rows and counts have 16 bits
_MOST_SORTED = 1 << 20  # row numbers in memory at once
LEAST_SAVING = 4e6  # nanoseconds in one block; less is not worth compiling for


def choose_lines(table: CountTable, formula: Formula, pairs: Ints, ends: Ints) -> Bools:
    """For which pairs the later columns, up to ``ends``, are cheaper to tally than to popcount.

    The costs are rough nanoseconds, between those of AVX2 and AVX-512. They depend on the table
    alone, since the two ways round differently.
    """
    (i, j), bits = pairs.T, table.bits
    is_chosen = j + 1 < ends
    if formula.prior > 0 or len(table.given) > 0 or not 0 < table.n_units <= _MOST_UNITS:
        return np.zeros_like(is_chosen)
    i, j, ends = i[is_chosen], j[is_chosen], ends[is_chosen]
    firsts, place = np.unique(i, return_inverse=True)
    n_words = np.bitwise_count(~bits.rows[bits.offset[firsts] + firsts]).sum(axis=1)[place] / 64
    n_cells, n_counted = (
        table.n_states[i] * table.n_states[j],
        bits.offset[ends] - bits.offset[j + 1],
    )
    by_bits = n_counted * (0.15 * n_words * (table.n_states[j] - 1) + n_cells)
    by_tally = (n_counted + ends - j) * (0.006 * table.n_units + 0.3 * n_cells) + 5 * table.n_units
    saving = np.maximum(by_bits - by_tally, 0)
    is_chosen[is_chosen] = (saving > 0) & (saving.sum() >= LEAST_SAVING)
    return is_chosen


def add_terms_by_tally(
    table: CountTable, formula: Formula, pairs: Ints, spans: Ints, sums: Floats
) -> None:
    """For each pair and its span (first, end, origin), add to ``sums[origin + k]`` the cell terms
    of the pair and ``k``. Sums of minus infinity stay so, and are mostly skipped.
    """
    n_rows = len(table.weights)
    rows = np.repeat(np.arange(n_rows, dtype=np.int32), table.weights.astype(np.int64))
    room = np.empty(WIDTH * (n_rows + 1), np.uint64)
    strip = room[-room.ctypes.data % _ROW_BYTES // 8 :][: WIDTH * n_rows]  # a cache line a row
    step = _MOST_SORTED // len(rows)
    for start in range(0, len(pairs), step):
        some, their = pairs[start : start + step], spans[start : start + step]
        most_cells = table.n_states[some].prod(axis=1).max()
        _add_terms(
            table.codes, table.n_states, formula.terms[0], some, their, sums,
            rows, strip, strip.view(np.uint8), most_cells,
        )  # fmt: skip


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
    orders = empty((len(pairs), len(rows)), np.uint16)
    cell_ends = empty((len(pairs), most_cells + 1), np.int32)
    low, end = len(n_states), 0
    for line in range(len(pairs)):
        i, j = pairs[line, 0], pairs[line, 1]
        _sort_into_cells(codes[i], codes[j], n_states[j], rows, orders[line], cell_ends[line])
        low, end = min(low, spans[line, 0]), max(end, spans[line, 1])
    counts, by_state = empty((most_cells + 3, _STRIP), np.uint16), empty(_STRIP, np.float64)
    offset, scratch = empty(len(n_states) + 1, np.int64), empty(2 * WIDTH, np.uint64)
    while low < end:
        high = _fill_strip(codes, n_states, low, end, strip_bytes, offset)
        for line in range(len(pairs)):
            own, first = sums[spans[line, 2] :], max(low, spans[line, 0])
            last = min(high, spans[line, 1])
            while first < last and own[first] == -np.inf:
                first += 1
            if first < last:
                n_cells = _count_cells(strip, orders[line], cell_ends[line], scratch, counts)
                _sum_over_cells(terms, counts, n_cells, offset[first], offset[last], by_state)
                for column in range(first, last):
                    for state in range(offset[column], offset[column + 1]):
                        own[column] += by_state[state]
        low = high


@subroutine
def _sort_into_cells(
    one: Ints, other: Ints, n_other: int, rows: Ints, order: Ints, ends: Ints
) -> None:
    """A counting sort of the rows by two columns, and where each cell ends in it."""
    for cell in range(len(ends)):
        ends[cell] = 0
    for row in rows:
        ends[np.uint64(one[np.uint64(row)] * n_other + other[np.uint64(row)] + 1)] += 1
    for cell in range(1, len(ends)):
        ends[cell] += ends[cell - 1]
    for row in rows:
        own = np.uint64(one[np.uint64(row)] * n_other + other[np.uint64(row)])
        order[np.uint64(ends[own])] = row
        ends[own] += 1


@subroutine
def _fill_strip(
    codes: Ints, n_states: Ints, first: int, end: int, strip: Ints, offset: Ints
) -> int:
    """Write columns one-hot while they fit, note where each starts, and return the next one."""
    for at in range(len(strip)):
        strip[at] = 0
    column, offset[first] = first, 0
    while column < end and offset[column] + n_states[column] <= _STRIP:
        own, start = codes[column], offset[column]
        for row in range(len(own)):
            state = start + own[row]
            place = np.uint64(_ROW_BYTES * row + state % _ROW_BYTES)
            strip[place] |= 1 if state < _ROW_BYTES else 16
        offset[column + 1] = start + n_states[column]
        column += 1
    return column


@subroutine
def _count_cells(strip: Words, order: Ints, ends: Ints, scratch: Words, counts: Ints) -> int:
    """Fill ``counts[cell, state]`` for the occupied cells, padded to a multiple of four."""
    mask, four, as_bytes = splat(_LOW_HALVES), splat(4), scratch.view(np.uint8)
    at = cell = n_filled = wide(0)
    while at < len(order) or n_filled % 4:
        while at < len(order) and ends[cell] == at:
            cell += 1
        target = counts[n_filled]
        n_filled += 1
        for state in range(_STRIP):
            target[state] = 0
        while at < ends[cell]:
            low = high = splat(0)
            bytes_full = min(ends[cell], at + 255)
            while at < bytes_full:
                total, halves_full = splat(0), min(bytes_full, at + 15)
                for place in range(at, halves_full):
                    total = total + load(strip, WIDTH * wide(order[np.uint64(place)]))
                low, high, at = low + (total & mask), high + ((total >> four) & mask), halves_full
            store(scratch, 0, low)
            store(scratch, WIDTH, high)
            for state in range(_STRIP):
                target[state] += as_bytes[state]
    return n_filled


@subroutine
def _sum_over_cells(
    terms: Floats, counts: Ints, n_cells: int, first: int, end: int, by_state: Floats
) -> None:
    own = by_state[first:end]
    for state in range(len(own)):
        own[state] = 0.0
    for cell in range(0, n_cells, 4):
        a, b = counts[cell, first:], counts[cell + 1, first:]
        c, d = counts[cell + 2, first:], counts[cell + 3, first:]
        for state in range(len(own)):
            own[state] += (terms[a[state]] + terms[b[state]]) + (terms[c[state]] + terms[d[state]])
