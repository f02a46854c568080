"""A table of codes, rearranged for counting: sorted, renumbered, and packed into bits."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._utils._compile import (
    ONE,
    ZERO,
    compiled,
    compiled_scalar,
    empty,
    inlined,
    popcount,
    subroutine,
    zeros,
)
from ..._utils._typing import Floats, Ints, Words
from ._simd import WIDTH, equal_bits

MOST_PACKED_STATES = 64  # a column with more is always counted by row index
_MOST_PACKED_BYTES = 1 << 27  # or as many bytes as the codes take, if that is more
_MOST_COPIED_BYTES = _MOST_PACKED_BYTES // 8  # larger codes are sorted in place
_WORDS_PER_SEGMENT = 256  # so that two blocks of a segment stay in the first-level cache
_MOST_UNITS = 2**30  # so that every count fits an int32
_MOST_COST_AFTER_MERGING = 0.7  # as a share of the cost before


class Bits(NamedTuple):
    """Bit rows: one for each state, with one bit for each row of the table.

    A row of integer weight ``w`` appears once for each set bit of ``w``, in a *segment* of words
    whose popcounts are shifted accordingly.

    A column's commonest state, code 0, is counted by subtraction. The other states are numbered
    through all packed columns, and stored in *blocks* of eight, so that one vector holds the same
    word of eight states::

        column   0   1 1   2 2 2   3 3 3
        code     1   1 2   1 2 3   1 2 3
        state    0   1 2   3 4 5   6 7 8     offset = [0, 1, 3, 6, 9]
        block    0   0 0   0 0 0   0 0 1
    """

    blocks: Words  # [state // 8, word, state % 8], without each column's commonest state
    offset: Ints  # the first state in `blocks` of each packed column, and the end
    rows: Words  # [offset[column] + column + code, word], with every state
    segments: Ints  # [segment] is (first word, end word, shift)


class CountTable(NamedTuple):
    """A discrete table whose columns are sorted by their number of states.

    Only states that occur are numbered, and each column's commonest state has code 0, so that its
    counts can follow by subtraction.
    """

    codes: Ints  # [column, row], int16
    weights: Floats  # of each row, in units
    n_states: Ints  # of each column, ascending
    run_end: Ints  # for each column, the next column that has more states, or n_columns
    variable: Ints  # the caller's number for each column
    given: Ints  # columns on which every score is conditioned
    unit: float  # the weight that a count of 1 stands for
    n_units: int  # the sum of the weights, or -1 if they are not whole units
    bits: Bits  # of the leading, *packed* columns; none is packed unless the weights are whole


def pack_table(codes: Ints, weights: Floats | None = None, given: Ints | None = None) -> CountTable:
    """Prepare ``codes[variable, row]`` for counting. The rows have these positive weights.

    ``weights`` of None gives every row the weight 1. The ``given`` variables are parents of every
    variable, in addition to the parents that are searched; None means that there are none. Equal
    rows may be merged, so the table may have fewer rows than ``codes``.
    """
    unit, weights, are_whole = _express_in_units(weights, codes.shape[1])
    codes, weights = _merge_repeated_rows(np.ascontiguousarray(codes, np.int16), weights, are_whole)
    renumbered = np.empty_like(codes)
    n_states = _renumber_states(codes, weights, int(codes.max()) + 1, renumbered)
    variable = np.argsort(n_states, kind="stable")
    codes = _reorder_columns(renumbered, variable)
    n_states = n_states[variable]
    return CountTable(
        codes=codes,
        weights=weights,
        n_states=n_states,
        run_end=np.searchsorted(n_states, n_states, side="right"),
        variable=variable,
        given=np.empty(0, np.int64) if given is None else np.argsort(variable)[given],
        unit=unit,
        n_units=int(weights.sum()) if are_whole else -1,
        bits=_pack_bits(codes, n_states, weights if are_whole else np.empty(0)),
    )


def _express_in_units(weights: Floats | None, n_rows: int) -> tuple[float, Floats, bool]:
    """Express the weights as whole multiples of one unit, if that is possible.

    Returns the unit, the weights in that unit, and whether those weights are whole numbers. If no
    unit makes them whole with a sum below `_MOST_UNITS`, the unit is 1 and the flag is False.
    """
    if weights is None:
        return 1.0, np.ones(n_rows), n_rows < _MOST_UNITS
    for unit in (float(weights.min()), 1.0, 1 / 16):
        if weights.sum() < unit * _MOST_UNITS:
            multiples = np.rint(weights / unit)
            if np.all(np.abs(multiples * unit - weights) <= 1e-15 * weights):
                return unit, multiples, True
    return 1.0, np.array(weights, dtype=np.float64), False


def _merge_repeated_rows(codes: Ints, weights: Floats, are_whole: bool) -> tuple[Ints, Floats]:
    """Replace equal rows by one with the sum of their weights, if that leaves clearly less work.

    Returns the codes, as [column, row], and the weights, whether merged or not. The rows also stay
    unmerged if two different rows share a hash. ``are_whole`` says whether the weights are whole
    numbers, and only affects the estimate of the work.
    """

    def estimate_cost(row_weights: Floats | Ints) -> float:
        if are_whole:  # a row is packed once for each set bit of its weight
            return np.bitwise_count(row_weights.astype(np.int64)).sum()
        return len(row_weights)

    most_cost = _MOST_COST_AFTER_MERGING * estimate_cost(weights)
    hashes = _hash_rows(codes)
    if are_whole and weights.max() == 1:  # a sort then tells the cost, and is quicker than grouping
        _, n_repeats = np.unique(hashes, return_counts=True)
        if estimate_cost(n_repeats) > most_cost:
            return codes, weights
    group_of_row, distinct_hashes = pd.factorize(hashes)
    group_weights = np.bincount(group_of_row, weights).astype(np.float64)
    if estimate_cost(group_weights) > most_cost:
        return codes, weights
    row_of_group = np.empty(len(distinct_hashes), np.int64)
    # One row of each group stands for the group; it does not matter which.
    row_of_group[group_of_row] = np.arange(len(group_of_row))
    substitute = row_of_group[group_of_row]
    if not all(np.array_equal(column, column.take(substitute)) for column in codes):
        return codes, weights  # two different rows share a hash
    return codes.take(row_of_group, axis=1), group_weights


@compiled
def _hash_rows(codes: Ints) -> Words:
    """Compute a 64-bit hash of each row of ``codes[column, row]``.

    Each code is stirred in by a step of Marsaglia's xorshift, which vectorises well.
    """
    hashes = zeros(codes.shape[1], np.uint64)
    for column in range(len(codes)):
        for row in range(len(hashes)):
            word = hashes[row] + np.uint64(codes[column, row]) + ONE
            word ^= word << np.uint64(13)
            word ^= word >> np.uint64(7)
            hashes[row] = word ^ (word << np.uint64(17))
    return hashes


@compiled_scalar
def _renumber_states(codes: Ints, weights: Floats, n_codes: int, renumbered: Ints) -> Ints:
    """Give each column's commonest state the code 0, and its other occurring states 1, 2, ...

    ``codes[column, row]`` are all below ``n_codes``. Fills ``renumbered``, of the same shape, and
    returns the number of occurring states in each column.
    """
    n_states = empty(len(codes), np.int64)
    replacement = empty(n_codes, np.int16)
    # Rows take turns among four sums, so that equal rows need not wait for one another.
    partial_weights = zeros((4, n_codes), np.float64)
    state_weights = partial_weights[0]
    for column in range(len(codes)):
        column_codes = codes[column]
        end_code = 0
        for row in range(len(column_codes)):
            partial_weights[row & 3, np.uint16(column_codes[row])] += weights[row]
            end_code = max(end_code, column_codes[row] + 1)

        # The sums are cleared as they are read, for the next column.
        commonest = 0
        for code in range(end_code):
            for turn in range(1, 4):
                state_weights[code] += partial_weights[turn, code]
                partial_weights[turn, code] = 0.0
            if state_weights[code] > state_weights[commonest]:
                commonest = code
        n_states[column] = 1
        for code in range(end_code):
            replacement[code] = 0 if code == commonest else n_states[column]
            if code != commonest and state_weights[code] > 0:
                n_states[column] += 1
            state_weights[code] = 0.0

        target = renumbered[column]
        for row in range(len(column_codes)):
            target[row] = replacement[np.uint16(column_codes[row])]
    return n_states


def _reorder_columns(codes: Ints, order: Ints) -> Ints:
    """Return ``codes[order]``. Large codes are reordered in place, by swaps, to spare a copy."""
    if codes.nbytes < _MOST_COPIED_BYTES:
        return codes[order]
    for place, source in enumerate(order.tolist()):
        while source < place:  # an earlier swap has moved that column: follow it
            source = order[source]
        if source != place:
            codes[[place, source]] = codes[[source, place]]
    return codes


def _pack_bits(codes: Ints, n_states: Ints, weights: Floats) -> Bits:
    """Make the bit rows of as many leading columns as have few states and fit in memory.

    The rows' ``weights`` are whole numbers. If they are an empty array, no column is packed.
    """
    whole_weights = weights.astype(np.int64)
    n_digits = int(whole_weights.max(initial=0)).bit_length()
    # For each binary digit of the weights, the rows that have it, padded with -1 to whole words.
    row_of_bit = [np.empty(0, np.int64)]
    segments = []
    n_words = 0
    for shift in range(n_digits):
        rows = np.flatnonzero((whole_weights >> shift) & 1)
        padded_rows = np.append(rows, np.full(-len(rows) % 64, -1))
        row_of_bit.append(padded_rows)
        end_word = n_words + len(padded_rows) // 64
        for first_word in range(n_words, end_word, _WORDS_PER_SEGMENT):
            segments.append((first_word, min(first_word + _WORDS_PER_SEGMENT, end_word), shift))
        n_words = end_word

    bytes_so_far = np.cumsum(n_states) * n_words * 8
    fits_in_memory = bytes_so_far <= max(_MOST_PACKED_BYTES, codes.nbytes)
    is_packed = fits_in_memory & (n_states <= MOST_PACKED_STATES) & (n_digits > 0)
    offset = np.append(0, np.cumsum(n_states[is_packed] - 1))
    blocks, state_rows = _set_bits(codes, offset, np.concatenate(row_of_bit))
    return Bits(blocks, offset, state_rows, np.array(segments, np.int64).reshape(-1, 3))


@compiled
def _set_bits(codes: Ints, offset: Ints, row_of_bit: Ints) -> tuple[Words, Words]:
    """Make the ``blocks`` and the ``rows`` of `Bits`, for the columns that ``offset`` describes.

    ``codes`` is [column, row], and ``offset`` is as in `Bits`. ``row_of_bit`` gives the row of the
    table that each bit stands for, ascending within a word, or -1 for padding.
    """
    n_columns = len(offset) - 1
    n_words = len(row_of_bit) // 64
    blocks = zeros((offset[-1] // WIDTH + 1, n_words, WIDTH), np.uint64)
    state_rows = zeros((offset[-1] + n_columns, n_words), np.uint64)
    word_codes = empty(64, np.int16)
    for column in range(n_columns):
        column_codes = codes[column]
        for word in range(n_words):
            word_rows = row_of_bit[64 * word :]
            if word_rows[63] - word_rows[0] == 63:  # successive rows are copied as vectors
                successive_codes = column_codes[word_rows[0] :]
                for position in range(64):
                    word_codes[position] = successive_codes[position]
            else:
                for position in range(64):
                    row = word_rows[position]
                    word_codes[position] = column_codes[np.uint64(row)] if row >= 0 else -1
            for code in range(offset[column + 1] - offset[column] + 1):
                has_code = equal_bits(word_codes, code)
                state_rows[offset[column] + column + code, word] = has_code
                if code > 0:
                    state = offset[column] + code - 1
                    blocks[state // WIDTH, word, state % WIDTH] = has_code
    return blocks, state_rows


@inlined
def count_blocks(n_states: int) -> int:
    """Count the blocks that the first ``n_states`` states reach into."""
    return -(-n_states // WIDTH)


@inlined
def count_cells(table: CountTable, columns: Ints) -> float:
    """Count the cells in the contingency table of ``columns``, whether occupied or not."""
    n_cells = 1.0
    for column in columns:
        n_cells *= table.n_states[column]
    return n_cells


@subroutine
def after_given(table: CountTable, n_more: int) -> Ints:
    """Make an array that starts with the given columns, and has room for ``n_more`` others."""
    columns = empty(len(table.given) + n_more, np.int64)
    for slot in range(len(table.given)):
        columns[slot] = table.given[slot]
    return columns


@subroutine
def select_cell(table: CountTable, columns: Ints, cell: int, mask: Words) -> int:
    """Fill the bit row ``mask`` with the rows in one cell of the table of ``columns``.

    ``cell`` is a mixed-radix number whose digits are the columns' codes, with the first column's
    code as the lowest digit. The columns must be packed. Returns the weight of the selected rows,
    in units. If ``columns`` is empty, every bit of ``mask`` is set, even the padding.
    """
    bits = table.bits
    for word in range(len(mask)):
        mask[word] = ~ZERO
    for column in columns:
        code = cell % table.n_states[column]
        cell //= table.n_states[column]
        bit_row = bits.offset[column] + column + code
        for word in range(len(mask)):
            mask[word] &= bits.rows[bit_row, word]
    if len(columns) == 0:
        return table.n_units  # no column has masked the padding out
    count = 0
    for segment in range(len(bits.segments)):
        words = mask[bits.segments[segment, 0] : bits.segments[segment, 1]]
        n_set = 0
        for word in range(len(words)):
            n_set += popcount(words[word])
        count += n_set << bits.segments[segment, 2]
    return count
