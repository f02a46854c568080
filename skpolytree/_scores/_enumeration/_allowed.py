"""The parent sets that a scan ranges over, in the numbering of the scored table's columns."""

from typing import NamedTuple

from ..._utils._compile import inlined
from ..._utils._typing import Bools, Floats, Ints


class AllowedSets(NamedTuple):
    """Constraints and base scores by column. Constant columns take no part: they gain nothing."""

    first: int  # the first column that is not constant
    is_child: Bools  # may get parents beyond the required ones
    is_parent: Bools
    is_forced: Bools  # has required parents
    forbidden: Ints  # child * n_columns + parent, ascending
    max_parents: int
    h_given: float
    h_single: Floats  # h of the given columns and one more
    base: Floats  # the local score with the required parents alone
    slack: float  # a gain that is no larger is rounding


@inlined
def allows(allowed: AllowedSets, child: int, parent: int) -> bool:
    """Whether the search may add this arc."""
    key = child * len(allowed.is_child) + parent
    low, high = 0, len(allowed.forbidden)
    while low < high:
        middle = (low + high) // 2
        if allowed.forbidden[middle] == key:
            return False
        if allowed.forbidden[middle] < key:
            low = middle + 1
        else:
            high = middle
    return allowed.is_child[child] and allowed.is_parent[parent]
