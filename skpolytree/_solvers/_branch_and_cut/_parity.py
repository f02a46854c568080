"""Finding parity cuts, also known as zero-half cuts, that a solution of the LP violates.

Three families of two parents that exclude each other in pairs can take one half each in the
relaxation. No set's row sees that, but a sum of rows modulo 2 does.

A row of the LP modulo 2 is a row of bits, from the lowest up:

    | the columns with weight, heaviest first | the sets | the children | the right-hand side |

The columns are families and slacks. Each row of a set or a child starts with one bit of its own in
the middle two parts, so that a sum records which rows it is the sum of.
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
    zeros,
)
from ..._utils._typing import Floats, Ints, Words
from ._model import Point
from ._rows import ParityCuts, capacities, pack_bits, sets_with_odd_load, unpack_bits

_NO_WEIGHT = 1e-6
_MOST_WEIGHT = 0.95  # of a cut's odd columns; it demands 1
_SUMS_PER_ROW = 16  # of violated sums, no more are noted than so many times the number of rows


def find_parity_cuts(point: Point, support: Families, sets: Words, n_variables: int) -> ParityCuts:
    """Find sums of rows with an odd right-hand side, whose odd columns weigh less than 1 in all.

    ``support`` has the families of ``point.support``, and ``sets`` are those of its LP. The most
    violated cuts come first, and among equals the shortest.
    """
    weights = np.concatenate([point.weights, point.slacks])
    columns = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights > _NO_WEIGHT)]
    rows = _rows_modulo_two(support, sets, n_variables, columns)
    n_bits = len(columns) + len(rows) + 1
    sums = np.empty((_SUMS_PER_ROW * len(rows), rows.shape[1]), np.uint64)
    sum_weights = np.empty(len(sums))
    n_sums = _eliminate(rows, weights[columns], n_bits - 1, sums, sum_weights)

    lengths = np.bitwise_count(sums[:n_sums]).sum(axis=1)
    best_first = sums[np.lexsort((lengths, sum_weights[:n_sums].round(3)))]
    distinct = list({bytes(cut): index for index, cut in enumerate(best_first)}.values())
    most_cuts = 10 + n_variables // 3
    is_summed = unpack_bits(best_first[distinct[:most_cuts]], n_bits)[:, len(columns) : -1]
    return ParityCuts(children=is_summed[:, len(sets) :], sets=is_summed[:, : len(sets)])


def _rows_modulo_two(support: Families, sets: Words, n_variables: int, columns: Ints) -> Words:
    """Write the sets' rows and then the children's rows as bits, as the module's docstring shows.

    ``columns`` lists the columns with weight, where the slacks are numbered after the ``support``.
    """
    n_sets = len(sets)
    n_rows = n_sets + n_variables
    is_odd = np.zeros((len(support) + n_sets, n_rows), bool)  # [column, row]
    odd_sets = sets_with_odd_load(transpose_bits(sets, n_variables), support.members)
    is_odd[: len(support), :n_sets] = unpack_bits(odd_sets, n_sets)
    is_odd[np.arange(len(support)), n_sets + support.child] = True
    is_odd[len(support) + np.arange(n_sets), np.arange(n_sets)] = True
    has_odd_side = np.append(capacities(sets) % 2 == 1, np.ones(n_variables, bool))
    by_bit = np.vstack([is_odd[columns], np.eye(n_rows, dtype=bool), has_odd_side])
    return transpose_bits(pack_bits(by_bit), n_rows)


@inlined
def _has_bit(row: Words, position: int) -> bool:
    return bool(row[position >> 6] & bit(position) != ZERO)


@inlined
def _count_bits(row: Words) -> int:
    n_bits = 0
    for word in row:
        n_bits += popcount(word)
    return n_bits


@inlined
def _note_if_violated(
    row: Words, weights: Floats, side_bit: int, sums: Words, sum_weights: Floats, n_sums: int
) -> int:
    """Append a row to ``sums[:n_sums]`` if it is a violated cut, and return their number."""
    if n_sums == len(sums) or not _has_bit(row, side_bit):
        return n_sums
    weight = 0.0
    for word in range(len(weights) // 64 + 1):
        bits = row[word]
        while bits != ZERO and 64 * word + lowest_bit(bits) < len(weights):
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
    rows: Words, weights: Floats, side_bit: int, sums: Words, sum_weights: Floats
) -> int:
    """Clear the columns in order by Gaussian elimination modulo 2, and note the violated sums.

    ``weights`` has the weight of each column, and ``rows`` changes in place. The sums and the
    weights of their odd columns go to ``sums`` and ``sum_weights``, while they fit. Returns their
    number.
    """
    n_sums = wide(0)
    for row in rows:  # a set of even size is a cut by itself, as in a one-hot group
        n_sums = _note_if_violated(row, weights, side_bit, sums, sum_weights, n_sums)
    is_retired = zeros(len(rows), np.bool_)
    holders = empty(len(rows), np.int64)
    for column in range(len(weights)):
        n_holders = 0
        pivot = -1  # the shortest row that holds the column
        fewest_bits = side_bit + 2
        for index in range(len(rows)):
            if not is_retired[index] and _has_bit(rows[index], column):
                holders[n_holders] = index
                n_holders += 1
                n_bits = _count_bits(rows[index])
                if n_bits < fewest_bits:
                    fewest_bits = n_bits
                    pivot = index
        for index in holders[:n_holders]:
            if index == pivot:
                is_retired[index] = True
                continue
            for word in range(rows.shape[1]):
                rows[index, word] ^= rows[pivot, word]
            n_sums = _note_if_violated(rows[index], weights, side_bit, sums, sum_weights, n_sums)
    return n_sums
