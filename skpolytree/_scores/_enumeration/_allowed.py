"""The parent sets that a scan ranges over, in the numbering of the scored table's columns."""

import math
from typing import NamedTuple

import numpy as np

from ..._utils._compile import inlined
from ..._utils._typing import Bools, Floats, Ints
from .._constraints import Constraints


class AllowedSets(NamedTuple):
    """Constraints and base scores by column. Constant columns take no part: they gain nothing."""

    first: int  # the first column that is not constant
    is_child: Bools  # may get parents beyond the required ones
    is_parent: Bools
    is_forced: Bools  # has required parents
    forbidden: Ints  # child * n_columns + parent, ascending
    max_parents: int
    base: Floats  # the local score with the required parents alone
    slack: float  # a gain that is no larger is rounding


class PartialFamilies(NamedTuple):
    """Families that may grow. Each set is reached once, by adding its columns in order."""

    members: Ints  # the child, the required parents, the others in ascending order, then -1
    start: Ints  # the first column that may be added
    best: Floats  # the highest gain known of the set and its subsets

    def take(self, selection: Bools | Ints | slice) -> "PartialFamilies":
        return PartialFamilies(self.members[selection], self.start[selection], self.best[selection])


def make_allowed_sets(
    constraints: Constraints, column_of: Ints, varies: Bools, base: Floats, slack: float
) -> AllowedSets:
    """Translate the constraints from variables to columns."""
    n_columns, searched = len(varies), column_of[: len(constraints.is_child)]
    is_child, is_parent, is_forced = np.zeros((3, n_columns), dtype=bool)
    is_child[searched], is_parent[searched] = constraints.is_child, constraints.is_parent
    is_forced[column_of[list(constraints.required)]] = True
    arcs = column_of[np.array(list(constraints.forbidden), np.int64).reshape(-1, 2)]
    limit = math.inf if constraints.max_parents is None else constraints.max_parents
    return AllowedSets(
        first=int(np.argmax(np.append(varies, True))),
        is_child=is_child & varies,
        is_parent=is_parent & varies,
        is_forced=is_forced,
        forbidden=np.sort(arcs[:, 1] * n_columns + arcs[:, 0]),
        max_parents=int(min(limit, len(searched) - 1)),
        base=base,
        slack=slack,
    )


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
