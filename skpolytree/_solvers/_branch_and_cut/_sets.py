"""Sets of variables as rows of bits, and how much of a family lies inside them.

A family ``e`` puts ``max(|e & S| - 1, 0)`` arcs' worth into a set ``S``: its *load* on ``S``.
A choice of families is a polytree exactly when no set bears a load above ``|S| - 1``.
"""

import numpy as np

from ..._scores import Families, family_size, transpose_bits
from ..._utils._compile import (
    ONE,
    ZERO,
    compiled_scalar,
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
