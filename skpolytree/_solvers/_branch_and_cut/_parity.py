"""Finding violated parity cuts, also known as zero-half cuts.

Three families of two parents that exclude each other in pairs can take one half each in the
relaxation. No set's row sees that, but a sum of rows modulo 2 does.
"""

from collections.abc import Iterator

import numpy as np

from ..._scores import Families, transpose_bits
from ..._utils._typing import Words
from ._model import Point
from ._rows import ParityCuts, odd_rows
from ._sets import capacities

_LEAST_VIOLATION = 0.05


def _as_integers(rows: Words) -> list[int]:
    return [int.from_bytes(row.tobytes(), "little") for row in rows.astype("<u8")]


def _positions(bits: int) -> Iterator[int]:
    while bits:
        yield (position := bits.bit_length() - 1)
        bits ^= 1 << position


def find_parity_cuts(point: Point, support: Families, sets: Words, n_variables: int) -> ParityCuts:
    """Sums of rows with an odd right-hand side, whose odd columns weigh less than 1 in all.

    Gaussian elimination modulo 2 clears the heaviest columns first, and each row that it
    leaves light and odd on the way is a cut. Rows are Python integers, used as bit sets.
    """
    n_families, n_sets = len(support), len(sets)
    odd_sets = odd_rows(transpose_bits(sets, n_variables), support.members)
    rows = [0] * n_variables + _as_integers(transpose_bits(odd_sets, n_sets))
    for family, child in enumerate(support.child.tolist()):
        rows[child] |= 1 << family
    # After the families come a column for each set's slack and one for each child, so that a
    # row records which rows it is the sum of. Last is the right-hand side.
    is_odd = 1 << (n_families + n_sets + n_variables)
    for index, capacity in enumerate(capacities(sets).tolist()):
        rows[n_variables + index] |= 1 << (n_families + index) | is_odd * (int(capacity) % 2)
    for child in range(n_variables):
        rows[child] |= 1 << (n_families + n_sets + child) | is_odd
    weights = np.concatenate([point.weights, point.slacks])
    weighty = sum(1 << column for column in np.flatnonzero(weights > 1e-6).tolist())
    weight_of = weights.tolist()

    found: dict[int, float] = {}

    def consider(row: int) -> None:
        weight = 0.0
        for column in _positions(row & weighty):
            weight += weight_of[column]
            if weight >= 1 - _LEAST_VIOLATION:
                return
        found[row] = weight

    for row in rows[n_variables:]:  # a set of even size is a cut by itself, as in a one-hot group
        if row & is_odd:
            consider(row)

    # The same matrix by columns, so that the rows that hold a column are found at once.
    order = np.argsort(-weights, kind="stable")[: weighty.bit_count()].tolist()
    holders_of = dict.fromkeys(order, 0)
    for index, row in enumerate(rows):
        for column in _positions(row & weighty):
            holders_of[column] |= 1 << index
    for column in order:
        holders = holders_of[column]
        if holders:
            pivot = min(_positions(holders), key=lambda index: rows[index].bit_count())
            for other in _positions(rows[pivot] & weighty):
                holders_of[other] ^= holders  # this also retires the pivot's row
            for index in _positions(holders ^ 1 << pivot):
                rows[index] ^= rows[pivot]
                if rows[index] & is_odd:
                    consider(rows[index])

    best = sorted(found, key=lambda row: (round(found[row], 3), row.bit_count()))
    best = best[: 10 + n_variables // 3]
    n_bytes = (n_sets + n_variables) // 8 + 1
    packed = b"".join((row >> n_families).to_bytes(n_bytes, "little") for row in best)
    flags = np.unpackbits(
        np.frombuffer(packed, np.uint8).reshape(len(best), n_bytes), axis=1, bitorder="little"
    ).astype(bool)
    return ParityCuts(flags[:, n_sets : n_sets + n_variables], flags[:, :n_sets])
