"""Counting cells by AND and popcount."""

import numpy as np

from ..._utils._compile import (
    ZERO,
    empty,
    inlined,
    popcount,
    subroutine,
    wide,
    zeros,
)
from ..._utils._typing import Floats, Ints, Words
from .._formulas import Formula, term_row, untabulated_term
from ._simd import WIDTH, add_counts, load, load_splat, popcounts, splat
from ._table import CountTable


@subroutine
def count_block(
    anchors: Words,
    anchor_block: int,
    blocks: Words,
    first_block: int,
    end_block: int,
    segments: Ints,
    counts: Ints,
    line: int,
) -> None:
    """Count the rows that each of eight anchors shares with each state in a range of blocks.

    The result goes to ``counts[line + anchor, state]``. An 8 by 8 tile of sums stays in
    registers, so each word that is loaded serves eight counts.
    """
    width = counts.shape[1]
    for anchor in range(WIDTH):
        target = counts[line + anchor, WIDTH * first_block : WIDTH * end_block]
        for state in range(len(target)):
            target[state] = 0
    for segment in range(len(segments)):
        first_word, end_word = segments[segment, 0], segments[segment, 1]
        shift = splat(segments[segment, 2])
        for block in range(first_block, end_block):
            s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = splat(0)
            for word in range(first_word, end_word):
                states = load(blocks, WIDTH * (block * blocks.shape[1] + word))
                at = WIDTH * (anchor_block * anchors.shape[1] + word)
                s0 = s0 + popcounts(states & load_splat(anchors, at))
                s1 = s1 + popcounts(states & load_splat(anchors, at + 1))
                s2 = s2 + popcounts(states & load_splat(anchors, at + 2))
                s3 = s3 + popcounts(states & load_splat(anchors, at + 3))
                s4 = s4 + popcounts(states & load_splat(anchors, at + 4))
                s5 = s5 + popcounts(states & load_splat(anchors, at + 5))
                s6 = s6 + popcounts(states & load_splat(anchors, at + 6))
                s7 = s7 + popcounts(states & load_splat(anchors, at + 7))
            at = line * width + WIDTH * block
            add_counts(counts, at, s0 << shift)
            add_counts(counts, at + width, s1 << shift)
            add_counts(counts, at + 2 * width, s2 << shift)
            add_counts(counts, at + 3 * width, s3 << shift)
            add_counts(counts, at + 4 * width, s4 << shift)
            add_counts(counts, at + 5 * width, s5 << shift)
            add_counts(counts, at + 6 * width, s6 << shift)
            add_counts(counts, at + 7 * width, s7 << shift)


@subroutine
def select_cell(table: CountTable, columns: Ints, cell: int, mask: Words) -> int:
    """Mark in ``mask`` the rows in one cell of the table of ``columns``; return their count."""
    bits = table.bits
    for word in range(len(mask)):
        mask[word] = ~ZERO
    for column in columns:
        state = bits.offset[column] + column + cell % table.n_states[column]
        cell //= table.n_states[column]
        for word in range(len(mask)):
            mask[word] &= bits.rows[state, word]
    count = 0
    for segment in range(len(bits.segments)):
        words = mask[bits.segments[segment, 0] : bits.segments[segment, 1]]
        n_set = 0
        for word in range(len(words)):
            n_set += popcount(words[word])
        count += n_set << bits.segments[segment, 2]
    return count if len(columns) else table.n_units  # no column has masked the padding out


@inlined
def _term(
    terms: Floats, n_tabulated: int, prior: float, n_cells: float, unit: float, count: int
) -> float:
    if count < n_tabulated:
        return terms[np.uint64(count)]
    return untabulated_term(prior, n_cells, unit * count)


@inlined
def _sum_of_terms(terms: Floats, states: Ints, first: int, n_counted: int, total: int) -> float:
    """Of one column's states, where every count is tabulated. Two at a time halve the waiting."""
    rest, even, odd = total, 0.0, 0.0
    for pair in range(n_counted >> 1):
        one, other = states[np.uint64(first + 2 * pair)], states[np.uint64(first + 2 * pair + 1)]
        rest -= one + other
        even += terms[np.uint64(one)]
        odd += terms[np.uint64(other)]
    if n_counted & 1:
        one = states[np.uint64(first + n_counted - 1)]
        rest -= one
        even += terms[np.uint64(one)]
    return even + (odd + terms[np.uint64(rest)])


@subroutine
def add_cell_terms(
    table: CountTable,
    formula: Formula,
    counts: Ints,
    total: int,
    n_cells: float,
    first: int,
    end: int,
    sums: Floats,
) -> None:
    """Split one cell by each column in a range, and add the terms of the parts to ``sums``.

    The cell holds ``total`` rows, ``counts[state]`` of them in each state but the commonest.
    It is one of ``n_cells``. Where a sum is minus infinity, the counts of a column of more than two
    states are not read.
    """
    prior, unit = formula.prior, formula.unit
    while first < end:
        n_counted = table.n_states[first] - 1
        size = n_cells * (n_counted + 1)
        row, n_tabulated = term_row(formula, size)
        terms = formula.terms[row]
        run = sums[first : min(table.run_end[first], end)]
        states = counts[table.bits.offset[first] :]
        if n_counted == 1 and total < n_tabulated:
            for column in range(len(run)):
                count = states[column]
                run[column] += terms[np.uint64(count)] + terms[np.uint64(total - count)]
        elif total < n_tabulated:
            for column in range(len(run)):
                if run[column] > -np.inf:
                    run[column] += _sum_of_terms(
                        terms, states, column * n_counted, n_counted, total
                    )
        else:
            for column in range(len(run)):
                if run[column] == -np.inf:
                    continue
                rest, subtotal = total, 0.0
                for state in range(n_counted):
                    count = states[np.uint64(column * n_counted + state)]
                    rest -= count
                    subtotal += _term(terms, n_tabulated, prior, size, unit, count)
                run[column] += subtotal + _term(terms, n_tabulated, prior, size, unit, rest)
        first += len(run)


@subroutine
def sum_terms_by_bits(
    table: CountTable,
    formula: Formula,
    columns: Ints,
    n_cells: float,
    first: int,
    end: int,
    sums: Floats,
) -> int:
    """Add to ``sums[k]`` the cell terms of ``columns`` and ``k``, for ``first <= k < end``.

    Returns the number of occupied cells in the table of ``columns``, which has ``n_cells``.
    """
    bits = table.bits
    n_words = bits.blocks.shape[1]
    first_block, end_block = bits.offset[first] // WIDTH, -(-bits.offset[end] // WIDTH)
    mask = empty(n_words, np.uint64)
    anchors = zeros((1, n_words, WIDTH), np.uint64)
    totals = empty(WIDTH, np.int64)
    counts = empty((WIDTH, WIDTH * end_block), np.int32)
    origin = n_occupied = n_waiting = wide(0)
    for cell in range(int(n_cells)):
        totals[n_waiting] = select_cell(table, columns, cell, mask)
        if totals[n_waiting] > 0:
            for word in range(n_words):
                anchors[0, word, n_waiting] = mask[word]
            n_waiting += 1
        if n_waiting == WIDTH or cell == n_cells - 1:
            count_block(
                anchors, origin, bits.blocks, first_block, end_block, bits.segments, counts, origin
            )
            for lane in range(n_waiting):
                add_cell_terms(
                    table, formula, counts[lane], totals[lane], n_cells, first, end, sums
                )
            n_occupied += n_waiting
            n_waiting = origin
    return n_occupied
