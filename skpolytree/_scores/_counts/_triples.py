"""Scoring every set of three columns once, for all three of its members as the child.

The first column splits the rows into *groups*, one for each of its states. Within a group the
counts of all pairs of states are a product of two bit matrices, over that group's rows alone.
The commonest state's group, often most of the table, is what the others leave of the totals.
"""

import numpy as np

from ..._utils._compile import (
    compiled,
    empty,
    inlined,
    subroutine,
    wide,
    zeros,
)
from ..._utils._runtime import Clock
from ..._utils._typing import Bools, Floats, Ints, Words
from .._formulas import Formula
from ._by_bits import add_cell_terms, count_block, select_cell
from ._repack import repack
from ._set_scores import NS_PER_ROW, NS_PER_TERM, NS_PER_WORD, count_cells
from ._simd import WIDTH
from ._table import MOST_PACKED_STATES, CountTable

_MOST_TOTALS = 8192  # states; the totals take four bytes for each pair of them
_STATES_PER_STRIP = 32


def count_totals(table: CountTable, clock: Clock) -> Ints:
    """The rows that each two states share, as a triangle; or nothing, where that would not help."""
    bits, n_blocks = table.bits, len(table.bits.blocks)
    if len(table.given) > 0 or WIDTH * n_blocks > _MOST_TOTALS:
        n_blocks = 0
    totals = np.empty(WIDTH * n_blocks * (WIDTH * n_blocks + 1) // 2, np.int32)
    for block in range(n_blocks):
        clock.check()
        _count_totals_of_block(bits.blocks, block, bits.segments, totals)
    return totals


@inlined
def _line_of(totals: Ints, state: int, n_states: int) -> Ints:
    """One state's totals, indexed by the other state. Only those from ``state`` on are its own."""
    return totals[state * n_states - state * (state + 1) // 2 :]


@compiled
def _count_totals_of_block(blocks: Words, block: int, segments: Ints, totals: Ints) -> None:
    n_states = WIDTH * len(blocks)
    counts = empty((WIDTH, n_states), np.int32)
    count_block(blocks, block, blocks, block, len(blocks), segments, counts, wide(0))
    for state in range(WIDTH * block, WIDTH * (block + 1)):
        line, counted = _line_of(totals, state, n_states)[state:], counts[state % WIDTH, state:]
        for other in range(len(counted)):
            line[other] = counted[other]


def ends_of_bits(table: CountTable) -> Ints:
    """For each first column, the column from which on the tables are cheaper by row index."""
    n_groups = table.n_states * table.n_states[table.given].prod()
    per_pair_of_states = n_groups * NS_PER_TERM + NS_PER_WORD * table.bits.blocks.shape[1]
    most_states = np.sqrt((3 * NS_PER_ROW * len(table.weights) + 100) / per_pair_of_states)
    ends = np.searchsorted(table.n_states, most_states, side="right")
    return np.minimum(ends, len(table.bits.offset) - 1)


@subroutine
def split_into_groups(
    table: CountTable, columns: Ints, by_subtraction: bool, first: int, end: int
) -> tuple[Words, Ints, Ints, Ints]:
    """Repack the states of columns ``first`` to ``end`` for each cell of ``columns``.

    Returns the bit rows and, for each group, their segments, its size, and its count of each
    state. With ``by_subtraction``, group 0 gets no bit rows.
    """
    bits = table.bits
    n_groups, n_words = int(count_cells(table, columns)), bits.blocks.shape[1]
    first_block, end_block = bits.offset[first] // WIDTH, -(-bits.offset[end] // WIDTH)
    packed = empty((end_block, n_words + n_groups * len(bits.segments), WIDTH), np.uint64)
    segments = zeros((n_groups, len(bits.segments), 3), np.int64)
    sizes = empty(n_groups, np.int64)
    margins = zeros((n_groups + WIDTH, WIDTH * end_block), np.int32)
    anchors = zeros((1, n_words, WIDTH), np.uint64)
    mask = empty(n_words, np.uint64)
    origin = free_word = wide(0)
    for group in range(n_groups):
        sizes[group] = select_cell(table, columns, group, mask)
        if group > 0 or not by_subtraction:
            free_word = repack(
                bits, mask, first_block, end_block, packed, free_word, segments[group]
            )
        lane = group % WIDTH
        for word in range(n_words):
            anchors[0, word, lane] = mask[word]
        if lane == WIDTH - 1 or group == n_groups - 1:
            line = group - lane
            count_block(
                anchors, origin, bits.blocks, first_block, end_block, bits.segments, margins, line
            )
    return packed, segments, sizes, margins


@inlined
def _subtract(target: Ints, left: Ints, right: Ints, first: int, end: int) -> None:
    target, left, right = target[first:end], left[first:end], right[first:end]
    for state in range(len(target)):
        target[state] = left[state] - right[state]


@subroutine
def _mark_needed(
    table: CountTable,
    low: int,
    high: int,
    ends: Ints,
    origins: Ints,
    sums: Floats,
    is_needed: Bools,
) -> None:
    """For the blocks of the middle columns from ``low`` on, mark those that they must meet."""
    for line in range(len(is_needed)):
        for block in range(is_needed.shape[1]):
            is_needed[line, block] = False
    offset, run_end = table.bits.offset, table.run_end
    first_block = offset[low] // WIDTH
    for middle in range(low, high):
        own, last, end = sums[origins[middle - low] :], middle + 1, ends[middle - low]
        while last < end:
            start = last
            if offset[last + 1] - offset[last] == 1:  # binary columns are never ruled out
                last = min(run_end[last], end)
            while last < end and own[last] > -np.inf:
                last += 1
            for line in range(offset[middle] // WIDTH, -(-offset[middle + 1] // WIDTH)):
                for block in range(
                    offset[start] // WIDTH, -(-offset[last] // WIDTH) if start < last else 0
                ):
                    is_needed[line - first_block, block] = True
            last += 1


@subroutine
def add_triple_terms(
    table: CountTable,
    formula: Formula,
    totals: Ints,
    groups: tuple[Words, Ints, Ints, Ints],
    first: int,
    ends: Ints,
    origins: Ints,
    sums: Floats,
) -> None:
    """Add to ``sums[origins[j - first] + k]`` the cell terms of the groups split by ``j < k``.

    ``j`` runs over ``len(ends)`` columns from ``first``, and ``k`` up to ``ends[j - first]``.
    """
    packed, segments, sizes, margins = groups
    offset, width, n_totals = table.bits.offset, margins.shape[1], WIDTH * len(table.bits.blocks)
    counts = empty((2, MOST_PACKED_STATES + 2 * WIDTH, width), np.int32)
    fresh, left_over = counts[0], counts[1]
    rest = empty(width, np.int32)
    is_needed = empty((len(fresh) // WIDTH, width // WIDTH + 1), np.bool_)
    low = first
    while low < first + len(ends):
        # A strip of middle columns, whose states are the lines of `counts`.
        first_block, high, end = offset[low] // WIDTH, low + 1, ends[low - first]
        top = WIDTH * first_block
        while high < first + len(ends) and offset[high + 1] - top <= _STATES_PER_STRIP:
            end = max(end, ends[high - first])
            high += 1
        end_block = -(-offset[end] // WIDTH)
        _mark_needed(table, low, high, ends[low - first :], origins[low - first :], sums, is_needed)
        is_untouched = True
        for group in range(len(sizes) - 1 if end > low + 1 else -1, -1, -1):
            if sizes[group] == 0:
                continue
            if group > 0 or len(totals) == 0:
                for block in range(first_block, min(-(-offset[high] // WIDTH), end_block)):
                    line, own, start = WIDTH * block - top, is_needed[block - first_block], block
                    for stop in range(block, end_block + 1):
                        if stop == end_block or not own[stop]:
                            if start < stop:
                                count_block(
                                    packed, block, packed, start, stop, segments[group], fresh, line
                                )
                            start = stop + 1
            if group > 0 and len(totals) > 0:
                for state in range(offset[low], offset[high]):
                    line = state - top
                    before = _line_of(totals, state, n_totals) if is_untouched else left_over[line]
                    _subtract(left_over[line], before, fresh[line], state, offset[end])
                is_untouched = False
            lines = fresh if group > 0 or len(totals) == 0 else left_over
            for middle in range(low, high):
                last, target = ends[middle - first], sums[origins[middle - first] :]
                if last <= middle + 1:
                    continue
                n_cells = float(len(sizes) * table.n_states[middle])
                remaining, n_remaining = margins[group], sizes[group]
                for state in range(offset[middle], offset[middle + 1]):
                    size, line_counts = wide(margins[group, state]), lines[state - top]
                    if size > 0:
                        add_cell_terms(
                            table, formula, line_counts, size, n_cells, middle + 1, last, target
                        )
                        _subtract(rest, remaining, line_counts, offset[middle + 1], offset[last])
                        remaining, n_remaining = rest, n_remaining - size
                if n_remaining > 0:
                    add_cell_terms(
                        table, formula, remaining, n_remaining, n_cells, middle + 1, last, target
                    )
        low = high
