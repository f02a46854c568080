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
    inlined,
    lowest_bit,
    wide,
    zeros,
)
from .._utils._typing import Floats, Ints, Words
from ._families import find_root


class Prices(NamedTuple):
    """Prices in the form in which a candidate is charged with a few look-ups.

    Variables that lie in the same priced sets form one *atom*.
    """

    child: Floats  # (n_variables,): the price of each variable's single choice of parents
    atom: Ints  # (n_variables,): the atom of each variable
    pair: Floats  # (n_atoms, n_atoms): the sum of the prices of the sets that hold both atoms
    sets_of: Words  # (at least n_atoms, n_words): the priced sets that hold the atom, as bits
    set_price: Floats  # (n_sets,), all positive


def make_prices(child_price: Floats, sets: Words, set_price: Floats) -> Prices:
    """Tabulate the prices of children and of sets for `reduced_gains`.

    ``sets`` has a row for each entry of ``set_price``, with a bit for each variable. Sets without
    a positive price are left out.
    """
    priced = np.flatnonzero(set_price > 0)
    # Larger sets get higher bits, so that sorting makes neighbours of similar variables.
    set_sizes = np.bitwise_count(sets[priced]).sum(axis=1)
    priced = priced[np.argsort(set_sizes, kind="stable")]
    set_price = set_price[priced]
    sets_of_variable = transpose_bits(sets[priced], len(child_price))
    order = np.lexsort(sets_of_variable.T)
    atom, sets_of_atom, pair_price = _tabulate_atoms(sets_of_variable, order, set_price)
    return Prices(child_price, atom, pair_price, sets_of_atom, set_price)


@compiled_scalar
def transpose_bits(rows: Words, n_columns: int) -> Words:
    """Transpose a matrix of bits whose rows are packed into 64-bit words.

    The result is packed alike, and has shape (n_columns, n_rows // 64 + 1).
    """
    columns = zeros((n_columns, len(rows) // 64 + 1), np.uint64)
    for row in range(len(rows)):
        for word in range(rows.shape[1]):
            bits = rows[row, word]
            while bits != ZERO:
                columns[64 * word + lowest_bit(bits), row >> 6] |= bit(row)
                bits &= bits - ONE  # clears the lowest bit
    return columns


@inlined
def _number_atoms(sets_of_variable: Words, order: Ints, atom: Ints, sets_of_atom: Words) -> int:
    """Fill ``atom`` and the first rows of ``sets_of_atom``, and return the number of atoms.

    ``sets_of_variable`` has a row for each variable, with a bit for each priced set that holds it.
    ``order`` lists the variables so that those with equal rows are neighbours. ``atom`` and
    ``sets_of_atom`` are the ``atom`` and ``sets_of`` of `Prices`.
    """
    n_atoms = 0
    for variable in order:
        starts_atom = n_atoms == 0
        for word in range(sets_of_variable.shape[1]):
            bits = sets_of_variable[variable, word]
            # The next free row is written in any case, and is kept only if a new atom starts.
            sets_of_atom[n_atoms, word] = bits
            starts_atom = starts_atom or sets_of_atom[n_atoms - 1, word] != bits
        if starts_atom:
            n_atoms += 1
        atom[variable] = n_atoms - 1
    return n_atoms


@compiled
def _tabulate_atoms(
    sets_of_variable: Words, order: Ints, set_price: Floats
) -> tuple[Ints, Words, Floats]:
    """Number the atoms along ``order``, and return the ``atom``, ``sets_of``, ``pair`` of `Prices`.

    Neighbouring atoms lie in nearly the same sets. So each row of pair prices is the row before,
    corrected for the sets that hold only one of the two atoms.
    """
    n_variables, n_words = sets_of_variable.shape
    atom_of = empty(n_variables, np.int64)
    sets_of_atom = empty((n_variables, n_words), np.uint64)
    n_atoms = _number_atoms(sets_of_variable, order, atom_of, sets_of_atom)

    holds = empty((len(set_price), n_atoms), np.uint8)
    for priced_set in range(len(set_price)):
        for atom in range(n_atoms):
            bits = sets_of_atom[atom, priced_set >> 6]
            holds[priced_set, atom] = (bits & bit(priced_set)) != ZERO

    pair_price = empty((n_atoms, n_atoms), np.float64)
    running_row = zeros(n_atoms, np.float64)
    for atom in range(n_atoms):
        for word in range(n_words):
            previous_sets = sets_of_atom[atom - 1, word] if atom > 0 else ZERO
            changed_sets = sets_of_atom[atom, word] ^ previous_sets
            while changed_sets != ZERO:
                priced_set = 64 * word + lowest_bit(changed_sets)
                changed_sets &= changed_sets - ONE
                price = set_price[priced_set]
                correction = price if holds[priced_set, atom] else -price
                for other in range(n_atoms):
                    running_row[other] += correction * holds[priced_set, other]
        for other in range(n_atoms):
            pair_price[atom, other] = running_row[other]
    return atom_of, sets_of_atom, pair_price


@inlined
def _deduct_set_prices(prices: Prices, atoms: Words, size: int, gain: float) -> float:
    """Subtract from ``gain`` the exact set prices of a family whose members are ``atoms[:size]``.

    ``size`` must be at least 2. Each member pays for the sets that hold both it and an earlier
    member. Its *partner* is the earlier member with which it has the highest pair price. The sets
    that hold the partner take one look-up, and only the few other sets are charged one by one.
    """
    pair_price = prices.pair
    sets_of = prices.sets_of
    gain -= pair_price[atoms[0], atoms[1]]
    for slot in range(2, size):
        atom = atoms[slot]
        partner = atoms[0]
        for earlier in range(1, slot):
            if pair_price[atoms[earlier], atom] > pair_price[partner, atom]:
                partner = atoms[earlier]
        gain -= pair_price[partner, atom]
        for word in range(sets_of.shape[1]):
            sets_of_earlier = ZERO
            for earlier in range(slot):
                sets_of_earlier |= sets_of[atoms[earlier], word]
            unpaid_sets = sets_of_earlier & sets_of[atom, word] & ~sets_of[partner, word]
            while unpaid_sets != ZERO:
                gain -= prices.set_price[64 * word + lowest_bit(unpaid_sets)]
                unpaid_sets &= unpaid_sets - ONE
    return gain


@compiled_scalar
def reduced_gains(prices: Prices, members: Ints, gain: Floats, floor: float) -> Floats:
    """Compute the reduced gain of each family; ``members`` and ``gain`` are as in `Families`.

    A result below ``floor`` may be only an upper bound. For that bound, each member pays just its
    dearest pair price with an earlier member. This covers most of the sets that the member must pay
    for, which is enough to put nearly every family below the floor. The remaining families are
    priced exactly.
    """
    child_price, atom_of, pair_price, _, _ = prices
    width = members.shape[1]
    results = empty(len(gain), np.float64)
    atoms = empty(width, np.uint64)  # numba checks no unsigned index for being negative
    for family in range(len(gain)):
        child = np.uint64(members[family, 0])
        net_gain = gain[family] - child_price[child]
        bound = net_gain
        atoms[0] = atom_of[child]
        size = wide(1)
        while size < width and members[family, size] >= 0:
            atom = np.uint64(atom_of[np.uint64(members[family, size])])
            atoms[size] = atom
            dearest = pair_price[atoms[0], atom]
            for earlier in range(1, size):
                dearest = max(dearest, pair_price[atoms[earlier], atom])
            bound -= dearest
            size += 1
        if size == 3:  # a spanning tree of three drops the cheapest pair, whichever that is
            dearest = max(pair_price[atoms[0], atoms[1]], pair_price[atoms[0], atoms[2]])
            bound = min(bound, net_gain - dearest - pair_price[atoms[1], atoms[2]])
        if size > 2 and bound >= floor:  # with fewer members, the bound is exact
            results[family] = _deduct_set_prices(prices, atoms, size, net_gain)
        else:
            results[family] = bound
    return results


def single_linkage(ends: Ints, weights: Floats, n_variables: int) -> tuple[Words, Floats]:
    """Cluster the variables by single linkage, along the links of positive weight.

    The first two columns of ``ends`` hold the variables of each link. Returns the clusters, as one
    row of bits each, and their *spans*, which are positive: the weight at which a cluster forms,
    minus the weight at which it merges into a larger cluster, if it does.

    For the gains of arcs, the spans are the duals that prove Kruskal's forest the best.
    """
    order = np.argsort(-weights, kind="stable")
    sorted_ends = np.ascontiguousarray(ends[order, :2], np.int64)
    clusters, spans = _merge_clusters(sorted_ends, weights[order], n_variables)
    return clusters[spans > 0], spans[spans > 0]


@compiled_scalar
def _merge_clusters(ends: Ints, weights: Floats, n_variables: int) -> tuple[Words, Floats]:
    """Run Kruskal's algorithm on links that are sorted heaviest first, and record each merger.

    Returns the clusters and spans of `single_linkage`. Unused rows have a span of 0.
    """
    clusters = zeros((n_variables, n_variables // 64 + 1), np.uint64)
    spans = zeros(n_variables, np.float64)
    leader = counting_up(n_variables)
    cluster_plus_one = zeros(n_variables, np.int64)  # of each root; 0 while it stands alone
    n_clusters = 0
    for link in range(len(ends)):
        first_root = find_root(leader, ends[link, 0])
        second_root = find_root(leader, ends[link, 1])
        if first_root == second_root or weights[link] <= 0:
            continue
        for root in (first_root, second_root):
            clusters[n_clusters, root >> 6] |= bit(root)
            absorbed = cluster_plus_one[root] - 1
            if absorbed >= 0:
                spans[absorbed] -= weights[link]
                for word in range(clusters.shape[1]):
                    clusters[n_clusters, word] |= clusters[absorbed, word]
        spans[n_clusters] = weights[link]
        leader[first_root] = second_root
        cluster_plus_one[second_root] = n_clusters + 1
        n_clusters += 1
    return clusters, spans
