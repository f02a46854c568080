"""Dropping parent sets that score no higher than one of their subsets.

Such a set is never needed: the subset scores as well, and fewer arcs close no new cycle.
"""

import numpy as np

from .._utils._compile import compiled, empty, inlined, wide
from .._utils._runtime import Clock
from .._utils._typing import Bools, Floats, Ints
from ._families import Families, family_size

_FAMILIES_PER_CALL = 1 << 16  # the clock is checked between the calls


def drop_dominated(families: Families, clock: Clock, slack: float = 0.0) -> Families:
    """Keep the families that beat each of their listed subsets by more than ``slack``.

    The result is sorted by child, then by first parent, and so on.
    """
    # The padding is -1, so a set sorts directly before the sets that extend it.
    ordered = families[np.lexsort(families.members.T[::-1])]
    keep = np.ones(len(ordered), dtype=bool)
    for start in range(0, len(ordered), _FAMILIES_PER_CALL):
        clock.check()
        stop = min(start + _FAMILIES_PER_CALL, len(ordered))
        _mark_dominated(ordered.members, ordered.gain, slack, start, stop, keep)
    return ordered[keep]


@inlined
def _first_at_least(members: Ints, slot: int, value: int, low: int, high: int) -> int:
    """Bisect the ascending ``members[low:high, slot]`` for the first row with at least ``value``.

    Returns ``high`` if there is none.
    """
    while low < high:
        middle = (low + high) // 2
        if members[middle, slot] < value:
            low = middle + 1
        else:
            high = middle
    return low


@compiled
def _mark_dominated(
    members: Ints, gain: Floats, slack: float, start: int, stop: int, keep: Bools
) -> None:
    """Clear ``keep`` for each family in ``start:stop`` that a listed subset comes within ``slack``.

    The rows of ``members`` are sorted, so they form a trie: those that begin with the same members
    are neighbours. A depth-first search picks the child and then some of the family's parents, and
    turns back as soon as no row begins with its picks. For the family (7; 1, 4, 5)::

        7  1 -1 -1   <- low[2], after picking 7 and 1; it ends there, so it is that very subset
        7  1  3 -1
        7  1  4  5
        7  4 -1 -1   <- high[2]
    """
    # After `depth` picks, the rows `low[depth]:high[depth]` begin with them, and the next pick
    # comes from the family's slot `next_slot[depth]`.
    low, high, next_slot = empty((3, members.shape[1] + 1), np.int64)
    for family in range(start, stop):
        size = family_size(members, family)
        depth = 0
        low[0] = 0
        high[0] = len(members)
        next_slot[0] = 0
        while depth >= 0 and keep[family]:
            slot = next_slot[depth]
            end_slot = size if depth > 0 else 1  # the first pick must be the child
            if slot == end_slot:
                depth -= 1
                continue
            next_slot[depth] += 1
            variable = wide(members[family, slot])
            first_row = _first_at_least(members, depth, variable, low[depth], high[depth])
            end_row = _first_at_least(members, depth, variable + 1, first_row, high[depth])
            is_whole_family = depth + 1 == size
            if first_row == end_row or is_whole_family:
                continue
            depth += 1
            low[depth] = first_row
            high[depth] = end_row
            next_slot[depth] = slot + 1
            is_listed = members[first_row, depth] < 0
            if is_listed and gain[first_row] + slack >= gain[family]:
                keep[family] = False
