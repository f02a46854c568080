"""Counting the tables of all triples of columns by bits.

A triple has a *first*, a *middle* and a *last* column, in ascending order. The first column splits
the rows into *groups*, one for each of its states (and for each cell of the given columns). Within
a group the counts of all pairs of states are a product of two bit matrices, over that group's rows
alone. The *totals* are the same counts over all rows. Group 0 holds the rows in the first column's
commonest state, which are often most of the table. If the totals are available, group 0 is not
counted: its counts are the totals minus the counts of the other groups.

States and blocks are numbered as in `Bits`.
"""

from typing import NamedTuple

import numpy as np

from ..._utils._compile import ZERO, compiled, empty, inlined, popcount, subroutine, wide, zeros
from ..._utils._runtime import Clock
from ..._utils._typing import Bools, Floats, Ints, Words
from .._formulas import Formula
from ._set_scores import NS_PER_ROW, NS_PER_TERM, NS_PER_WORD, add_cell_terms, count_block
from ._simd import WIDTH, load, load_splat, splat, store
from ._table import MOST_PACKED_STATES, Bits, CountTable, count_blocks, count_cells, select_cell

_MOST_TOTALS = 8192  # states; the totals take four bytes for each pair of them
_STATES_PER_STRIP = 32
_N_MOVES = 6  # a bit moves by at most 63 places: one move for each power of two
_NS_PER_TRIPLE = 100  # by rows, beyond the rows themselves


def ends_of_bits(table: CountTable) -> Ints:
    """For each first column, find the column from which on triples are cheaper by row index.

    Returns (n_columns,) column numbers. A triple is counted by bits only if its last column comes
    before this end. No end lies beyond the packed columns.
    """
    n_groups = table.n_states * table.n_states[table.given].prod()
    ns_per_pair_of_states = n_groups * NS_PER_TERM + NS_PER_WORD * table.bits.blocks.shape[1]
    ns_by_rows = 3 * NS_PER_ROW * len(table.weights) + _NS_PER_TRIPLE
    most_states = np.sqrt(ns_by_rows / ns_per_pair_of_states)
    ends = np.searchsorted(table.n_states, most_states, side="right")
    n_packed = len(table.bits.offset) - 1
    return np.minimum(ends, n_packed)


# The totals.


def count_totals(table: CountTable, clock: Clock) -> Ints:
    """Count the rows that each two states share, as a flat upper triangle: see `_totals_origin`.

    The result is an empty array if the triangle would be too large, or if the table has given
    columns, since the totals then save little work. Raises `TimeUp` if the ``clock`` runs out.
    """
    bits = table.bits
    n_states = WIDTH * len(bits.blocks)
    if len(table.given) > 0 or n_states > _MOST_TOTALS:
        return np.empty(0, np.int32)
    totals = np.empty(n_states * (n_states + 1) // 2, np.int32)
    for block in range(len(bits.blocks)):
        clock.check()
        _count_totals_of_block(bits.blocks, block, bits.segments, totals)
    return totals


@inlined
def _totals_origin(state: int, n_states: int) -> int:
    """Find where ``totals[origin + other]`` is the total of ``state`` and ``other >= state``."""
    return state * n_states - state * (state + 1) // 2


@compiled
def _count_totals_of_block(blocks: Words, block: int, segments: Ints, totals: Ints) -> None:
    """Fill in the ``totals`` of each state in one block with itself and each later state."""
    n_states = WIDTH * len(blocks)
    counts = empty((WIDTH, n_states), np.int32)
    count_block(blocks, block, blocks, block, len(blocks), segments, counts, wide(0))
    for state in range(WIDTH * block, WIDTH * (block + 1)):
        source = counts[state % WIDTH, state:]
        target = totals[_totals_origin(state, n_states) + state :]
        for other in range(len(source)):
            target[other] = source[other]


# Splitting the rows into groups.


@inlined
def _plan_moves(mask: np.uint64, plan: Words) -> None:
    """Plan how the bits under ``mask`` move down to the low end of their word.

    A bit moves by the number of the mask's zeros below it. Move ``m`` serves binary digit ``m`` of
    that number: it shifts the bits ``plan[m]`` by ``2**m``. ``plan[_N_MOVES]`` gets the mask.
    """
    plan[_N_MOVES] = mask
    holes = ~mask << np.uint64(1)
    for move in range(_N_MOVES):
        # A running XOR marks the places that have an odd number of holes below them.
        is_odd = holes
        for doubling in range(_N_MOVES):
            is_odd ^= is_odd << np.uint64(1 << doubling)
        moving = is_odd & mask
        plan[move] = moving
        mask = (mask ^ moving) | (moving >> np.uint64(1 << move))
        holes &= ~is_odd  # every second hole stays, for the next digit


@subroutine
def _repack(
    bits: Bits,
    mask: Words,
    first_block: int,
    end_block: int,
    target: Words,
    first_word: int,
    target_segments: Ints,
) -> int:
    """Copy the bits under ``mask`` from a range of blocks to ``target``, closing the holes.

    ``target`` is laid out like ``bits.blocks``, and is written from ``first_word`` on. Fills
    ``target_segments`` to describe the copy, and returns the first word of ``target`` after the
    copy. ``mask`` is one bit row, (n_words,), and ``target_segments`` is like ``bits.segments``.
    """
    plans = empty((len(mask), WIDTH), np.uint64)
    for segment in range(len(bits.segments)):
        segment_start = bits.segments[segment, 0]
        segment_end = bits.segments[segment, 1]
        n_rows = 0
        for word in range(segment_start, segment_end):
            if mask[word] != ZERO:
                _plan_moves(mask[word], plans[word])
                n_rows += popcount(mask[word])

        for block in range(first_block, end_block):
            position = WIDTH * (block * target.shape[1] + first_word)
            pending = splat(0)  # the bits that do not fill a word yet, for eight states
            n_pending = 0
            for word in range(segment_start, segment_end):
                if mask[word] == ZERO:
                    continue
                selected = load(bits.blocks, WIDTH * (block * len(mask) + word))
                selected = selected & load_splat(plans, WIDTH * word + _N_MOVES)
                for move in range(_N_MOVES):
                    moving = selected & load_splat(plans, WIDTH * word + move)
                    selected = (selected ^ moving) | (moving >> splat(1 << move))
                pending = pending | (selected << splat(n_pending))
                n_selected = popcount(mask[word])
                if n_pending + n_selected >= 64:
                    store(target, position, pending)
                    position += WIDTH
                    # The bits that did not fit. Two shifts, since one by 64 is undefined.
                    pending = (selected >> splat(1)) >> splat(63 - n_pending)
                n_pending = (n_pending + n_selected) & 63
            if n_pending > 0:
                store(target, position, pending)

        end_word = first_word + (n_rows + 63) // 64
        target_segments[segment, 0] = first_word
        target_segments[segment, 1] = end_word
        target_segments[segment, 2] = bits.segments[segment, 2]
        first_word = end_word
    return first_word


class Groups(NamedTuple):
    """The rows of a table, split into groups that each have bit rows of their own."""

    blocks: Words  # like `Bits.blocks`, with the words of one group after those of another
    segments: Ints  # [group] is like `Bits.segments`, and says which words are the group's
    size: Ints  # [group]: the weight of the group's rows, in units
    state_counts: Ints  # [group, state]: the weight of the group's rows in that state


@subroutine
def split_into_groups(
    table: CountTable, columns: Ints, by_subtraction: bool, first: int, end: int
) -> Groups:
    """Make a group of each cell of ``columns``, with the states of the columns ``first:end``.

    All these columns must be packed. With ``by_subtraction``, group 0 gets no bit rows, because its
    counts will follow from the totals.
    """
    bits = table.bits
    n_groups = int(count_cells(table, columns))
    n_words = bits.blocks.shape[1]
    first_block = bits.offset[first] // WIDTH
    end_block = count_blocks(bits.offset[end])
    # Each segment of each group may end in a word that is not full.
    blocks = empty((end_block, n_words + n_groups * len(bits.segments), WIDTH), np.uint64)
    segments = zeros((n_groups, len(bits.segments), 3), np.int64)
    size = empty(n_groups, np.int64)
    counts = zeros((n_groups + WIDTH, WIDTH * end_block), np.int32)
    mask = empty(n_words, np.uint64)
    masks = zeros((1, n_words, WIDTH), np.uint64)  # of eight groups, which are counted at once
    zero = wide(0)  # for a literal, numba would compile the callee again
    free_word = zero
    for group in range(n_groups):
        size[group] = select_cell(table, columns, group, mask)
        if group > 0 or not by_subtraction:
            free_word = _repack(
                bits, mask, first_block, end_block, blocks, free_word, segments[group]
            )
        lane = group % WIDTH
        for word in range(n_words):
            masks[0, word, lane] = mask[word]
        if lane == WIDTH - 1 or group == n_groups - 1:
            first_group = group - lane
            count_block(
                masks, zero, bits.blocks, first_block, end_block, bits.segments, counts, first_group
            )
    return Groups(blocks, segments, size, counts)


# Counting within the groups.


class _Strip(NamedTuple):
    """Consecutive middle columns, whose states are counted together."""

    first: int  # middle column
    end: int  # the column after the strip's middle columns
    first_state: int  # of the block in which the strip starts; row 0 of the strip's counts
    end_of_last: Ints  # [middle - first]: the last columns run from ``middle + 1`` up to this
    origin: Ints  # [middle - first]: a triple's sum is ``sums[origin + last]``
    highest_end: int  # the maximum of `end_of_last`


class _Scratch(NamedTuple):
    """Room for the counts of one strip."""

    counted: Ints  # [middle state - first_state, last state]: the rows they share in one group
    left_over: Ints  # laid out like `counted`: the totals minus the groups counted so far
    commonest: Ints  # [last state]: the rows it shares with a middle column's commonest state
    is_needed: Bools  # [middle block - first block, last block]: whether to count the two


@inlined
def _subtract(target: Ints, left: Ints, right: Ints, first: int, end: int) -> None:
    """Set ``target[first:end]`` to ``left[first:end] - right[first:end]``."""
    # Indices from 0 cannot be negative, which lets the loop vectorise.
    target = target[first:end]
    left = left[first:end]
    right = right[first:end]
    for state in range(len(target)):
        target[state] = left[state] - right[state]


@subroutine
def _mark_needed_blocks(table: CountTable, strip: _Strip, sums: Floats, is_needed: Bools) -> None:
    """Mark the pairs of a middle and a last block that hold a triple which is not ruled out.

    A triple is ruled out if its sum is minus infinity. ``sums`` is indexed as `_Strip.origin` says.
    The marks overwrite ``is_needed``, which is laid out as in `_Scratch`.
    """
    for middle_block in range(len(is_needed)):
        for last_block in range(is_needed.shape[1]):
            is_needed[middle_block, last_block] = False
    offset = table.bits.offset
    first_block = strip.first_state // WIDTH
    for middle in range(strip.first, strip.end):
        middle_sums = sums[strip.origin[middle - strip.first] :]
        end = strip.end_of_last[middle - strip.first]
        start = middle + 1
        while start < end:
            # The last columns from `start` to `stop` are needed, and `stop` is not.
            stop = start
            if offset[start + 1] - offset[start] == 1:  # binary columns are never ruled out
                stop = min(table.run_end[start], end)
            while stop < end and middle_sums[stop] > -np.inf:
                stop += 1
            if start < stop:
                for block in range(offset[middle] // WIDTH, count_blocks(offset[middle + 1])):
                    for last_block in range(offset[start] // WIDTH, count_blocks(offset[stop])):
                        is_needed[block - first_block, last_block] = True
            start = stop + 1


@inlined
def _count_group(
    offset: Ints, groups: Groups, group: int, strip: _Strip, scratch: _Scratch
) -> None:
    """Fill ``scratch.counted`` for one group, in the pairs of blocks that are marked as needed.

    ``offset`` gives each column's first state.
    """
    blocks = groups.blocks
    segments = groups.segments[group]
    first_block = strip.first_state // WIDTH
    end_block = count_blocks(offset[strip.highest_end])
    for block in range(first_block, min(count_blocks(offset[strip.end]), end_block)):
        is_needed = scratch.is_needed[block - first_block]
        first_row = WIDTH * block - strip.first_state
        # Each run of needed blocks, from `start` to `stop`, is counted in one call.
        start = block
        for stop in range(block, end_block + 1):
            if stop == end_block or not is_needed[stop]:
                if start < stop:
                    count_block(
                        blocks, block, blocks, start, stop, segments, scratch.counted, first_row
                    )
                start = stop + 1


@inlined
def _take_from_totals(
    bits: Bits, totals: Ints, strip: _Strip, scratch: _Scratch, is_first_group: bool
) -> None:
    """Subtract ``scratch.counted`` from ``scratch.left_over``, which starts as the totals.

    With ``is_first_group``, the old ``scratch.left_over`` is ignored and ``totals`` is read
    instead.
    """
    n_states = WIDTH * len(bits.blocks)
    end_state = bits.offset[strip.highest_end]
    for state in range(bits.offset[strip.first], bits.offset[strip.end]):
        row = state - strip.first_state
        left_over = scratch.left_over[row]
        before = totals[_totals_origin(state, n_states) :] if is_first_group else left_over
        _subtract(left_over, before, scratch.counted[row], state, end_state)


@inlined
def _add_terms_of_group(
    table: CountTable,
    formula: Formula,
    groups: Groups,
    group: int,
    strip: _Strip,
    pair_counts: Ints,
    commonest_counts: Ints,
    sums: Floats,
) -> None:
    """Add the terms of one group's cells to the sums of a strip's triples.

    ``pair_counts[middle state - strip.first_state, last state]`` are the rows that two states
    share in the group. ``commonest_counts`` is scratch.
    """
    offset = table.bits.offset
    for middle in range(strip.first, strip.end):
        first = middle + 1  # of the last columns
        end = strip.end_of_last[middle - strip.first]
        if end <= first:
            continue
        middle_sums = sums[strip.origin[middle - strip.first] :]
        n_cells = float(len(groups.size) * table.n_states[middle])
        # The middle column's commonest state has the group's rows that are in no other state.
        remaining = groups.state_counts[group]
        n_remaining = groups.size[group]
        for state in range(offset[middle], offset[middle + 1]):
            n_in_state = wide(groups.state_counts[group, state])
            if n_in_state > 0:
                counts = pair_counts[state - strip.first_state]
                add_cell_terms(table, formula, counts, n_in_state, n_cells, first, end, middle_sums)
                _subtract(commonest_counts, remaining, counts, offset[first], offset[end])
                remaining = commonest_counts
                n_remaining -= n_in_state
        if n_remaining > 0:
            add_cell_terms(table, formula, remaining, n_remaining, n_cells, first, end, middle_sums)


@inlined
def _add_terms_of_strip(
    table: CountTable,
    formula: Formula,
    totals: Ints,
    groups: Groups,
    strip: _Strip,
    scratch: _Scratch,
    sums: Floats,
) -> None:
    """Count a strip's triples in each group, and add the terms of their cells to ``sums``.

    Group 0 comes last. Unless ``totals`` is empty, the counts of group 0 are the totals minus the
    counts of the other groups. Groups without rows are skipped.
    """
    _mark_needed_blocks(table, strip, sums, scratch.is_needed)
    has_totals = len(totals) > 0
    is_first_group = True
    for group in range(len(groups.size) - 1, -1, -1):
        if groups.size[group] == 0:
            continue
        if group == 0 and has_totals:
            pair_counts = scratch.left_over
        else:
            _count_group(table.bits.offset, groups, group, strip, scratch)
            pair_counts = scratch.counted
            if has_totals:
                _take_from_totals(table.bits, totals, strip, scratch, is_first_group)
                is_first_group = False
        _add_terms_of_group(
            table, formula, groups, group, strip, pair_counts, scratch.commonest, sums
        )


@subroutine
def add_triple_terms(
    table: CountTable,
    formula: Formula,
    totals: Ints,
    groups: Groups,
    first_middle: int,
    end_of_last: Ints,
    origin: Ints,
    sums: Floats,
) -> None:
    """Add to ``sums`` the cell terms of the triples whose first column has made the ``groups``.

    ``end_of_last`` and ``origin`` have an entry for each middle column from ``first_middle`` on.
    For one middle column, the last columns run from ``middle + 1`` up to its entry in
    ``end_of_last``, and a triple's sum is ``sums[origin + last]``. ``totals`` comes from
    `count_totals`; if it is empty, group 0 must have bit rows. Sums of minus infinity stay so, and
    are mostly skipped.
    """
    offset = table.bits.offset
    n_last_states = groups.state_counts.shape[1]
    most_middle_states = MOST_PACKED_STATES + 2 * WIDTH  # a column may start and end within blocks
    counts = empty((2, most_middle_states, n_last_states), np.int32)
    commonest_counts = empty(n_last_states, np.int32)
    is_needed = empty((most_middle_states // WIDTH, n_last_states // WIDTH + 1), np.bool_)
    scratch = _Scratch(counts[0], counts[1], commonest_counts, is_needed)
    end_middle = first_middle + len(end_of_last)
    first = first_middle
    while first < end_middle:
        # A strip has at least one middle column, and as many more as fit.
        index = first - first_middle
        first_state = WIDTH * (offset[first] // WIDTH)
        highest_end = end_of_last[index]
        end = first + 1
        while end < end_middle and offset[end + 1] - first_state <= _STATES_PER_STRIP:
            highest_end = max(highest_end, end_of_last[end - first_middle])
            end += 1
        if highest_end > first + 1:
            strip = _Strip(
                first, end, first_state, end_of_last[index:], origin[index:], highest_end
            )
            _add_terms_of_strip(table, formula, totals, groups, strip, scratch, sums)
        first = end
