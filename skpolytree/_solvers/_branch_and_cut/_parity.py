"""Finding parity cuts, also known as zero-half cuts, that a solution of the LP violates.

Three families of two parents that exclude each other in pairs can take one half each in the
relaxation. No set's row sees that, but a sum of rows modulo 2 does.

A row of the LP modulo 2 is a row of bits in three parts, each of whole words:

    | the columns | the rows of the sets, and then of the children | the right-hand side |

The columns are families and slacks. Those with weight come first, from the heaviest down. The
others follow by their *loss*, which is what the LP pays to give them weight, from the lowest up.
Each row starts with one bit of its own in the middle part, so that a sum records which rows it is
the sum of.

The LP can meet a cut by any of its odd columns, and takes the one of the lowest loss. So a cut is
*deep* if its first odd column comes late in that order. Without deep cuts, the solutions escape one
cut after another at hardly any loss, by moving an odd cycle about.
"""

import numpy as np

from ..._scores import Families, transpose_bits
from ..._utils._compile import (
    ONE,
    ZERO,
    bit,
    compiled,
    empty,
    inlined,
    lowest_bit,
    popcount,
    wide,
)
from ..._utils._typing import Floats, Ints, Words
from ._model import Vertex
from ._rows import ParityCuts, capacities, n_words_for, pack_bits, sets_with_odd_load, unpack_bits

_NO_WEIGHT = 1e-6
_MOST_WEIGHT = 0.95  # of a cut's odd columns; it demands 1
_SUMS_PER_ROW = 16  # of violated sums, no more are noted than so many times the number of rows
_DEEP_SHARE = 1 / 6  # of the cuts of one round, at most


def find_parity_cuts(
    vertex: Vertex, families: Families, sets: Words, n_variables: int
) -> ParityCuts:
    """Find sums of rows with an odd right-hand side, whose odd columns weigh less than 1 in all.

    ``vertex`` solves the LP of these ``families`` and ``sets``. The deepest few cuts come first.
    The most violated follow, and among equals the shortest.
    """
    weights = np.where(vertex.values > _NO_WEIGHT, vertex.values, 0.0)
    columns = np.lexsort((vertex.losses, -weights))
    weights = weights[columns]
    rows = _rows_modulo_two(families, sets, n_variables, columns)
    # A row's *length* counts its columns with weight, and the rows that it is the sum of.
    counted = pack_bits(weights[None, :] > 0)[0]
    counted = np.append(counted, np.full(rows.shape[1] - len(counted), ~ZERO))
    sums = np.empty((_SUMS_PER_ROW * len(rows), rows.shape[1]), np.uint64)
    sum_weights = np.empty(len(sums))
    pivot_column = np.full(len(rows), -1)
    n_sums = _eliminate(rows, weights, counted, pivot_column, sums, sum_weights)

    most_cuts = 10 + n_variables // 3
    is_deep_cut = (rows[:, -1] != 0) & (pivot_column >= np.count_nonzero(weights))
    deepest_first = rows[is_deep_cut][np.argsort(-pivot_column[is_deep_cut])]
    lengths = np.bitwise_count(sums[:n_sums] & counted).sum(axis=1)
    most_violated_first = sums[np.lexsort((lengths, sum_weights[:n_sums].round(3)))]
    cuts = np.vstack([deepest_first[: round(_DEEP_SHARE * most_cuts)], most_violated_first])
    summed_rows = cuts[:, n_words_for(len(columns)) : -1]
    distinct = list({bytes(cut): index for index, cut in enumerate(summed_rows)}.values())
    is_summed = unpack_bits(summed_rows[distinct[:most_cuts]], len(rows))
    return ParityCuts(children=is_summed[:, len(sets) :], sets=is_summed[:, : len(sets)])


def _rows_modulo_two(families: Families, sets: Words, n_variables: int, columns: Ints) -> Words:
    """Write the sets' rows and then the children's rows as bits, as the module's docstring shows.

    ``columns`` is the order of the columns, where the slacks are numbered after the ``families``.
    """
    n_sets = len(sets)
    odd_sets = sets_with_odd_load(transpose_bits(sets, n_variables), families.members)
    sets_of_column = np.vstack([odd_sets, _identity(n_sets)])
    no_child = np.zeros((n_sets, n_words_for(n_variables)), np.uint64)
    child_of_column = np.vstack([_identity(n_variables)[families.child], no_child])
    set_rows = transpose_bits(sets_of_column[columns], n_sets)
    child_rows = transpose_bits(child_of_column[columns], n_variables)
    has_odd_side = np.append(capacities(sets) % 2 == 1, np.ones(n_variables, bool))
    return np.hstack(
        [
            np.vstack([set_rows, child_rows]),
            _identity(n_sets + n_variables),
            pack_bits(has_odd_side[:, None]),
        ]
    )


def _identity(size: int) -> Words:
    """Make ``size`` rows of bits, in each of which only the bit of its own number is set."""
    rows = np.zeros((size, n_words_for(size)), np.uint64)
    positions = np.arange(size, dtype=np.uint64)
    rows[positions, positions // 64] = ONE << positions % 64
    return rows


@inlined
def _length(row: Words, counted: Words) -> int:
    n_bits = 0
    for word in range(len(row)):
        n_bits += popcount(row[word] & counted[word])
    return n_bits


@inlined
def _note_if_violated(
    row: Words, weights: Floats, counted: Words, sums: Words, sum_weights: Floats, n_sums: int
) -> int:
    """Append a row to ``sums[:n_sums]`` if it is a violated cut, and return their number."""
    if n_sums == len(sums) or row[-1] == ZERO:
        return n_sums
    weight = 0.0
    for word in range(len(weights) // 64 + 1):
        bits = row[word] & counted[word]
        while bits != ZERO:
            weight += weights[64 * word + lowest_bit(bits)]
            if weight >= _MOST_WEIGHT:
                return n_sums
            bits &= bits - ONE  # clears the lowest bit
    for word in range(len(row)):
        sums[n_sums, word] = row[word]
    sum_weights[n_sums] = weight
    return n_sums + 1


@compiled
def _eliminate(
    rows: Words,
    weights: Floats,
    counted: Words,
    pivot_column: Ints,
    sums: Words,
    sum_weights: Floats,
) -> int:
    """Clear the columns in order by Gaussian elimination modulo 2, and note the violated sums.

    ``weights`` has the weight of each column, and ``counted`` marks the bits that make a row long.
    The sums and the weights of their odd columns go to ``sums`` and ``sum_weights``, while they
    fit. Returns their number.

    ``rows`` changes in place. ``pivot_column`` starts at -1, and gets the column for which each row
    was the pivot. That is the row's first odd column, since a pivot changes no more.
    """
    n_words = rows.shape[1]
    n_sums = wide(0)
    for row in rows:  # a set of even size is a cut by itself, as in a one-hot group
        n_sums = _note_if_violated(row, weights, counted, sums, sum_weights, n_sums)
    holders = empty(len(rows), np.int64)
    for column in range(len(weights)):
        has_weight = weights[column] > 0
        n_holders = 0
        pivot = -1
        lowest_rank = np.inf
        for index in range(len(rows)):
            if pivot_column[index] >= 0 or rows[index, column >> 6] & bit(column) == ZERO:
                continue
            holders[n_holders] = index
            n_holders += 1
            # The pivot is the shortest row. Among the columns without weight, rows with an odd
            # side are cuts. They rank last, so that the other rows make them deeper.
            rank = _length(rows[index], counted)
            if not has_weight and rows[index, -1] != ZERO:
                rank += 64 * n_words
            if rank < lowest_rank:
                lowest_rank = rank
                pivot = index
        for index in holders[:n_holders]:
            if index == pivot:
                pivot_column[index] = column
                continue
            for word in range(n_words):
                rows[index, word] ^= rows[pivot, word]
            if has_weight:
                n_sums = _note_if_violated(rows[index], weights, counted, sums, sum_weights, n_sums)
    return n_sums
