"""Dual prices, and what they charge a candidate.

A polytree holds at most ``|S| - 1`` arcs' worth of families inside any set ``S`` of variables.
With a price on some of these sets and one on each child, the *reduced gain* of a family ``e`` is

    gain - child price - sum over S of price(S) * max(|e & S| - 1, 0).
"""

from typing import NamedTuple

import numpy as np

from .._utils._compile import (
    ONE,
    ZERO,
    bit,
    compiled,
    compiled_scalar,
    counting_up,
    empty,
    lowest_bit,
    zeros,
)
from .._utils._typing import Floats, Ints, Words
from ._families import find_root


class Prices(NamedTuple):
    """Prices in the form in which a candidate is charged with a few look-ups.

    Variables that lie in the same priced sets form one *atom*.
    """

    child: Floats  # of each variable's single choice of parents
    atom: Ints  # of each variable
    pair: Floats  # [a, b]: the sum of the prices of the sets that hold both atoms
    sets_of: Words  # [a]: the priced sets that hold the atom, as bits
    set_price: Floats


def make_prices(child_price: Floats, sets: Words, set_price: Floats) -> Prices:
    """Tabulate the prices of ``sets``, given as one row of bits each."""
    priced = np.flatnonzero(set_price > 0)
    sets, set_price = sets[priced], set_price[priced]
    # Larger sets get higher bits, so that sorting makes neighbours of similar variables.
    order = np.argsort(np.bitwise_count(sets).sum(axis=1), kind="stable")
    sets, set_price = sets[order], set_price[order]
    sets_of = transpose_bits(sets, len(child_price))
    atom, sets_of, pair = _tabulate_pairs(sets_of, np.lexsort(sets_of.T), set_price)
    return Prices(child_price, atom, pair, sets_of, set_price)


@compiled_scalar
def transpose_bits(rows: Words, n_columns: int) -> Words:
    """Transpose a matrix whose rows are packed into words."""
    columns = zeros((n_columns, len(rows) // 64 + 1), np.uint64)
    for row in range(len(rows)):
        for at in range(rows.shape[1]):
            word = rows[row, at]
            while word != ZERO:
                columns[64 * at + lowest_bit(word), row >> 6] |= bit(row)
                word &= word - ONE
    return columns


@compiled
def _tabulate_pairs(sets_of: Words, order: Ints, set_price: Floats) -> tuple[Ints, Words, Floats]:
    """Number the atoms along ``order``, and derive each pair price from its neighbour's."""
    n_variables, n_words = sets_of.shape
    atom = empty(n_variables, np.int64)
    atom_sets = empty((n_variables, n_words), np.uint64)
    n_atoms = 0
    for variable in order:
        is_new = n_atoms == 0
        for at in range(n_words):
            atom_sets[n_atoms, at] = sets_of[variable, at]
            is_new = is_new or atom_sets[n_atoms - 1, at] != sets_of[variable, at]
        n_atoms += is_new
        atom[variable] = n_atoms - 1

    pair = empty((n_atoms, n_atoms), np.float64)
    running = zeros(n_atoms, np.float64)
    holds = empty((len(set_price), n_atoms), np.uint8)
    for index in range(len(set_price)):
        for a in range(n_atoms):
            holds[index, a] = (atom_sets[a, index >> 6] & bit(index)) != ZERO
    for a in range(n_atoms):
        for at in range(n_words):
            changed = atom_sets[a, at] ^ (atom_sets[a - 1, at] if a > 0 else ZERO)
            while changed != ZERO:
                index = 64 * at + lowest_bit(changed)
                changed &= changed - ONE
                step = set_price[index] if holds[index, a] else -set_price[index]
                for b in range(n_atoms):
                    running[b] += step * holds[index, b]
        for b in range(n_atoms):
            pair[a, b] = running[b]
    return atom, atom_sets, pair


@compiled_scalar
def reduced_gains(prices: Prices, members: Ints, gain: Floats, floor: float) -> Floats:
    """The reduced gain of each family; below ``floor``, any upper bound that is below it too.

    Each member pays for the sets that hold it and an earlier member. Its dearest pair price
    covers most of those, which is enough to put nearly every family below the floor.
    """
    child_price, atom, pair, sets_of, set_price = prices
    values, atoms = empty(len(gain), np.float64), empty(members.shape[1], np.uint64)
    for family in range(len(gain)):
        child = np.uint64(members[family, 0])
        alone = value = gain[family] - child_price[child]
        atoms[0], size = atom[child], 1
        while size < members.shape[1] and members[family, size] >= 0:
            atoms[size] = own = np.uint64(atom[np.uint64(members[family, size])])
            dearest = pair[atoms[0], own]
            for earlier in range(1, size):
                dearest = max(dearest, pair[atoms[earlier], own])
            value -= dearest
            size += 1
        if size == 3:  # a spanning tree of three drops the cheapest pair, whichever that is
            first, second = pair[atoms[0], atoms[1]], pair[atoms[0], atoms[2]]
            value = min(value, alone - max(first, second) - pair[atoms[1], atoms[2]])
        if size > 2 and value >= floor:
            value = alone - pair[atoms[0], atoms[1]]
            for slot in range(2, size):
                own, partner = atoms[slot], atoms[0]
                for earlier in range(1, slot):
                    if pair[atoms[earlier], own] > pair[partner, own]:
                        partner = atoms[earlier]
                value -= pair[partner, own]
                for at in range(sets_of.shape[1]):
                    seen = ZERO
                    for earlier in range(slot):
                        seen |= sets_of[atoms[earlier], at]
                    unpaid = seen & sets_of[own, at] & ~sets_of[partner, at]
                    while unpaid != ZERO:
                        value -= set_price[64 * at + lowest_bit(unpaid)]
                        unpaid &= unpaid - ONE
        values[family] = value
    return values


def single_linkage(ends: Ints, weights: Floats, n_variables: int) -> tuple[Words, Floats]:
    """The clusters of single linkage over weighted edges, and the range of weights each spans.

    For the gains of arcs, these ranges are the duals that prove Kruskal's forest the best.
    """
    order = np.argsort(-weights, kind="stable")
    sets, spans = _link(
        np.ascontiguousarray(ends[order, :2], np.int64), weights[order], n_variables
    )
    return sets[spans > 0], spans[spans > 0]


@compiled_scalar
def _link(ends: Ints, weights: Floats, n_variables: int) -> tuple[Words, Floats]:
    sets = zeros((n_variables, n_variables // 64 + 1), np.uint64)
    spans = zeros(n_variables, np.float64)
    leader = counting_up(n_variables)
    cluster_of = zeros(n_variables, np.int64)  # of a root, plus one
    n_sets = 0
    for edge in range(len(ends)):
        one, other = find_root(leader, ends[edge, 0]), find_root(leader, ends[edge, 1])
        if one == other or weights[edge] <= 0:
            continue
        for root in (one, other):
            sets[n_sets, root >> 6] |= bit(root)
            if cluster_of[root] > 0:
                spans[cluster_of[root] - 1] -= weights[edge]
                for at in range(sets.shape[1]):
                    sets[n_sets, at] |= sets[cluster_of[root] - 1, at]
        spans[n_sets] = weights[edge]
        n_sets += 1
        leader[one], cluster_of[other] = other, n_sets
    return sets, spans
