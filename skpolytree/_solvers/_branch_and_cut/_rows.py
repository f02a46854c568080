"""The rows of the LP beyond those of the children, and the sparse matrix that they form.

A set's row says: load + slack = capacity. Nested sets make these rows dense, so each is stored
less the rows of some disjoint sets inside it. Most families then appear in a single set's row.

A *parity cut* adds up the rows of some children and sets, whose right-hand sides have an odd
sum. In whole numbers, something with an odd coefficient in that sum must then be at least 1.
"""

from typing import NamedTuple

import numpy as np

from ..._scores import family_size, transpose_bits
from ..._utils._compile import (
    ONE,
    ZERO,
    bit,
    compiled,
    compiled_scalar,
    empty,
    inlined,
    lowest_bit,
    zeros,
)
from ..._utils._typing import Bools, Floats, Ints, Words


class ParityCuts(NamedTuple):
    """Which rows each parity cut adds up."""

    children: Bools  # [cut, child]
    sets: Bools  # [cut, set]


class Matrix(NamedTuple):
    """Columns in compressed form: the families, then the slack of each set."""

    start: Ints
    row: Ints
    value: Floats


def pack_bits(flags: Bools) -> Words:
    """Pack each row of flags into words, as `transpose_bits` lays them out."""
    padded = np.zeros((len(flags), 64 * (flags.shape[1] // 64 + 1)), dtype=bool)
    padded[:, : flags.shape[1]] = flags
    return np.packbits(padded, axis=1, bitorder="little").view("<u8").astype(np.uint64)


@compiled_scalar
def choose_outer(sets: Words, order: Ints) -> Ints:
    """For each set, the one from whose row its row is subtracted, or -1.

    ``order`` sorts the sets by size. The sets under one outer set are disjoint.
    """
    outer = empty(len(sets), np.int64)
    loose = empty(len(sets), np.int64)  # the sets that have no outer set yet, by size
    first = empty(len(sets), np.int64)  # one variable of each, which rules most pairs out
    room = empty(sets.shape[1], np.uint64)
    n_loose = 0
    for current in order:
        outer[current] = -1
        for at in range(len(room) - 1, -1, -1):
            room[at] = sets[current, at]
            if room[at] != ZERO:
                first[current] = 64 * at + lowest_bit(room[at])
        for index in range(n_loose - 1, -1, -1):
            inner, at = loose[index], 0
            if room[first[inner] >> 6] & bit(first[inner]) == ZERO:
                continue
            while at < len(room) and sets[inner, at] & ~room[at] == ZERO:
                at += 1
            if at == len(room):
                outer[inner] = current
                for at in range(len(room)):
                    room[at] &= ~sets[inner, at]
        loose[n_loose] = current
        n_kept = 0
        for index in range(n_loose + 1):
            loose[n_kept] = loose[index]
            n_kept += outer[loose[index]] < 0
        n_loose = n_kept
    return outer


@inlined
def _mark_odd_loads(sets_of: Words, members: Ints, family: int, odd: Words) -> None:
    for at in range(len(odd)):
        seen = parity = ZERO
        for slot in range(family_size(members, family)):
            parity ^= seen & sets_of[members[family, slot], at]
            seen |= sets_of[members[family, slot], at]
        odd[at] = parity


@compiled
def odd_rows(sets_of: Words, members: Ints) -> Words:
    """For each family, the sets on which its load is odd."""
    odd = empty((len(members), sets_of.shape[1]), np.uint64)
    for family in range(len(members)):
        _mark_odd_loads(sets_of, members, family, odd[family])
    return odd


@compiled
def _cuts_met(sets_of: Words, members: Ints, cuts_of_child: Words, cuts_of_set: Words) -> Words:
    """The change from one family's odd sets to the next is small when they come by child."""
    met = empty((len(members), cuts_of_set.shape[1]), np.uint64)
    running = zeros(cuts_of_set.shape[1], np.uint64)
    odd, before = empty(sets_of.shape[1], np.uint64), zeros(sets_of.shape[1], np.uint64)
    for family in range(len(members)):
        _mark_odd_loads(sets_of, members, family, odd)
        for at in range(len(odd)):
            changed, before[at] = odd[at] ^ before[at], odd[at]
            while changed != ZERO:
                index = 64 * at + lowest_bit(changed)
                changed &= changed - ONE
                for word in range(len(running)):
                    running[word] ^= cuts_of_set[index, word]
        for word in range(len(running)):
            met[family, word] = running[word] ^ cuts_of_child[members[family, 0], word]
    return met


@compiled
def _sum_over_bits(rows: Words, weights: Floats) -> Floats:
    sums = zeros(len(rows), np.float64)
    for row in range(len(rows)):
        for at in range(rows.shape[1]):
            word = rows[row, at]
            while word != ZERO:
                sums[row] += weights[64 * at + lowest_bit(word)]
                word &= word - ONE
    return sums


def _find_cuts_met(cuts: ParityCuts, sets: Words, members: Ints) -> Words:
    """For each family, the cuts in whose sum its coefficient is odd."""
    used = np.flatnonzero(cuts.sets.any(axis=0))
    sets_of = transpose_bits(sets[used], cuts.children.shape[1])
    return _cuts_met(sets_of, members, pack_bits(cuts.children.T), pack_bits(cuts.sets[:, used].T))


def rewards_earned(cuts: ParityCuts, sets: Words, members: Ints, reward: Floats) -> Floats:
    """For each family, the sum of the rewards of the cuts that it meets."""
    return _sum_over_bits(_find_cuts_met(cuts, sets, members), reward)


def build_matrix(members: Ints, sets: Words, outer: Ints, cuts: ParityCuts) -> Matrix:
    """The matrix whose rows are the children, the sets and the parity cuts."""
    n_cuts, n_variables = cuts.children.shape
    met = np.zeros((len(members), 0), dtype=bool)
    if n_cuts:
        packed = _find_cuts_met(cuts, sets, members).astype("<u8").view(np.uint8)
        met = np.unpackbits(packed, axis=1, count=n_cuts, bitorder="little").view(bool)
    sets_of = transpose_bits(sets, n_variables)
    cuts_of = np.ascontiguousarray(np.concatenate([met, cuts.sets.T]))
    room = 4 * members.size + 2 * len(sets) + int(np.count_nonzero(cuts_of))
    while True:
        matrix = Matrix(
            np.zeros(len(cuts_of) + 1, np.int32), np.empty(room, np.int32), np.empty(room)
        )
        room = _write_columns(members, sets_of, outer, cuts_of, *matrix)
        if room <= len(matrix.row):
            return Matrix(matrix.start, matrix.row[:room], matrix.value[:room])


@compiled_scalar
def _write_columns(
    members: Ints,
    sets_of: Words,
    outer: Ints,
    cuts_of: Bools,
    start: Ints,
    row: Ints,
    value: Floats,
) -> int:
    """Write as much as there is room for, and return the number of entries."""
    n_variables, n_sets = len(sets_of), len(outer)
    entry = zeros(n_variables + n_sets + cuts_of.shape[1] + 1, np.int64)
    set_entry = entry[n_variables - 1 :]  # shifted by one, so that a missing outer set is harmless
    rows = empty(2 * len(entry) * members.shape[1], np.int64)
    n_entries = 0
    for column in range(len(cuts_of)):
        n_rows = 0
        if column < len(members):
            for at in range(sets_of.shape[1]):
                seen = ZERO
                for slot in range(family_size(members, column)):
                    again = seen & sets_of[members[column, slot], at]
                    seen |= sets_of[members[column, slot], at]
                    while again != ZERO:
                        index = 64 * at + lowest_bit(again)
                        again &= again - ONE
                        set_entry[index + 1] += 1
                        set_entry[outer[index] + 1] -= 1
                        rows[n_rows], rows[n_rows + 1] = index, outer[index]
                        n_rows += 2
        else:
            index = column - len(members)
            set_entry[index + 1], set_entry[outer[index] + 1] = 1, -1
            rows[0], rows[1], n_rows = index, outer[index], 2
        set_entry[0] = 0
        for index in range(n_rows):
            rows[index] += n_variables
        for cut in range(cuts_of.shape[1]):
            if cuts_of[column, cut]:
                rows[n_rows], entry[n_variables + n_sets + cut] = n_variables + n_sets + cut, 1
                n_rows += 1
        if column < len(members):
            rows[n_rows], entry[members[column, 0]] = members[column, 0], 1
            n_rows += 1
        for index in rows[:n_rows]:
            if entry[index] != 0 and n_entries < len(row):
                row[n_entries], value[n_entries] = index, entry[index]
            n_entries += entry[index] != 0
            entry[index] = 0
        start[column + 1] = n_entries
    return n_entries
