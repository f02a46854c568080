"""Dropping parent sets that score no higher than one of their subsets.

Such a set is never needed: the subset scores as well, and fewer arcs close no new cycle.
"""

import numpy as np

from .._utils._compile import compiled, empty, inlined
from .._utils._runtime import Clock
from .._utils._typing import Bools, Floats, Ints
from ._families import Families, family_size

_FAMILIES_PER_CALL = 1 << 16


def drop_dominated(families: Families, clock: Clock, slack: float = 0.0) -> Families:
    """Keep the families that beat each of their listed subsets by more than ``slack``."""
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
    """Walk the sorted list as a trie, along the subsets of each family."""
    width = members.shape[1]
    # At each depth: the rows that begin with the chosen members, and the next member to try.
    low, high, following = empty((3, width + 1), np.int64)
    for family in range(start, stop):
        size = family_size(members, family)
        depth, low[0], high[0], following[0] = 0, 0, len(members), 0
        while depth >= 0 and keep[family]:
            slot = following[depth]
            if slot == (size if depth > 0 else 1):
                depth -= 1
                continue
            following[depth] += 1
            variable = members[family, slot]
            first = _first_at_least(members, depth, variable + 0, low[depth], high[depth])
            last = _first_at_least(members, depth, variable + 1, first, high[depth])
            if first == last or depth + 1 == size:
                continue
            depth += 1
            low[depth], high[depth], following[depth] = first, last, slot + 1
            if members[first, depth] < 0 and gain[first] + slack >= gain[family]:
                keep[family] = False
