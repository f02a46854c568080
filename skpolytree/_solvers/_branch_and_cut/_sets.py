"""Sets of variables as rows of bits, and how much of a family lies inside them.

A family ``e`` puts ``max(|e & S| - 1, 0)`` arcs' worth into a set ``S``: its *load* on ``S``.
A choice of families is a polytree exactly when no set bears a load above ``|S| - 1``.
"""

import numpy as np

from ..._scores import Families, family_size, find_root, transpose_bits
from ..._utils._compile import (
    ONE,
    ZERO,
    bit,
    compiled_scalar,
    counting_up,
    lowest_bit,
    zeros,
)
from ..._utils._typing import Floats, Ints, Words


def n_words_for(n_variables: int) -> int:
    return n_variables // 64 + 1


def capacities(sets: Words) -> Floats:
    """The load that each set can bear."""
    return np.bitwise_count(sets).sum(axis=1) - 1.0


def overloads(sets: Words, families: Families, weights: Floats, n_variables: int) -> Floats:
    """By how much a weighted choice of families exceeds the capacity of each set."""
    sets_of = transpose_bits(sets, n_variables)
    return _loads(sets_of, len(sets), families.members, weights) - capacities(sets)


@compiled_scalar
def _loads(sets_of: Words, n_sets: int, members: Ints, weights: Floats) -> Floats:
    loads = zeros(n_sets, np.float64)
    for family in range(len(members)):
        for at in range(sets_of.shape[1]):
            seen = ZERO
            for slot in range(family_size(members, family)):
                again = seen & sets_of[members[family, slot], at]
                seen |= sets_of[members[family, slot], at]
                while again != ZERO:
                    loads[64 * at + lowest_bit(again)] += weights[family]
                    again &= again - ONE
    return loads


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
