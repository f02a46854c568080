"""The candidates that the search holds in memory."""

import numpy as np

from ..._scores import Families
from ..._utils._compile import compiled_scalar, empty
from ..._utils._typing import Bools, Floats, Ints


class Pool:
    """Families in a fixed order, by child. Each child's empty set is its first.

    An empty set that is not allowed stays as an artificial column, at a prohibitive loss, so
    that every LP has a solution.
    """

    def __init__(self, families: Families, n_variables: int) -> None:
        self.families = families
        self.start = np.searchsorted(families.child, np.arange(n_variables + 1, dtype=np.int32))
        self.empty = self.start[:-1]

    @classmethod
    def of_empty_sets(cls, n_variables: int) -> "Pool":
        return cls(Families.empty_sets(np.arange(n_variables)), n_variables)

    def __len__(self) -> int:
        return len(self.families)

    def extended(self, more: Families) -> tuple["Pool", Ints]:
        """The union, and the new index of each old family and then of each of ``more``."""
        families = Families.join([self.families, more])
        index, firsts = _number_distinct(families.members, _fixed_order(families))
        families = families[firsts]
        return Pool(families, len(self.empty)), index

    def restricted(self, keep: Bools) -> tuple["Pool", Ints]:
        """The kept families and the empty sets, and the new index of each old family or -1."""
        keep = keep.copy()
        keep[self.empty] = True
        index = np.where(keep, np.cumsum(keep) - 1, -1)
        return Pool(self.families[keep], len(self.empty)), index

    def best_of_each_child(self, values: Floats, is_allowed: Bools, n_best: int) -> Ints:
        """``[child, rank]``: the allowed families of the highest values, then -1."""
        return _best_of_each(values, is_allowed, self.start, n_best)


def _fixed_order(families: Families) -> Ints:
    keys, is_empty = families.fingerprints(), families.members[:, 1] < 0
    keys |= 1
    keys[is_empty] = keys[is_empty] >> 42 << 42
    return np.argsort(keys, kind="stable")


def _number_distinct(members: Ints, order: Ints) -> tuple[Ints, Ints]:
    """Each family's number along ``order``, which equal ones share, and the first of each."""
    is_new = np.zeros(len(order), dtype=bool)
    for column in members.T:
        ordered = column[order]
        is_new[1:] |= ordered[1:] != ordered[:-1]
    index = np.empty(len(order), np.int64)
    index[order] = np.cumsum(is_new, dtype=np.int32)
    is_new[:1] = True
    return index, order[is_new]


@compiled_scalar
def _best_of_each(values: Floats, is_allowed: Bools, start: Ints, n_best: int) -> Ints:
    best = empty((len(start) - 1, n_best), np.int64)
    for child in range(len(best)):
        for rank in range(n_best):
            best[child, rank] = -1
        threshold = -np.inf
        for family in range(start[child], start[child + 1]):
            if values[family] > threshold and is_allowed[family]:
                rank = n_best - 1
                while rank > 0 and (
                    best[child, rank - 1] < 0 or values[best[child, rank - 1]] < values[family]
                ):
                    best[child, rank] = best[child, rank - 1]
                    rank -= 1
                best[child, rank] = family
                if best[child, -1] >= 0:
                    threshold = values[best[child, -1]]
    return best
