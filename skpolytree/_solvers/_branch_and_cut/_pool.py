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
        self.start = np.searchsorted(families.child, np.arange(n_variables + 1))
        self.empty = self.start[:-1]

    @classmethod
    def of_empty_sets(cls, n_variables: int) -> "Pool":
        return cls(Families.empty_sets(np.arange(n_variables)), n_variables)

    def __len__(self) -> int:
        return len(self.families)

    def extended(self, more: Families) -> tuple["Pool", Ints]:
        """The union, and the new index of each old family and then of each of ``more``."""
        families = Families.join([self.families, more])
        keys = families.fingerprints()
        is_empty = families.members[:, 1] < 0
        keys = np.where(is_empty, keys >> 42 << 42, keys | 1)
        order = np.argsort(keys, kind="stable")
        members = families.members.take(order, axis=0)
        is_new = np.arange(len(order)) == 0
        for column in members.T:
            is_new[1:] |= column[1:] != column[:-1]
        index = np.empty(len(order), np.int64)
        index[order] = np.cumsum(is_new) - 1
        return Pool(families[order[is_new]], len(self.empty)), index

    def restricted(self, keep: Bools) -> tuple["Pool", Ints]:
        """The kept families and the empty sets, and the new index of each old family or -1."""
        keep = keep.copy()
        keep[self.empty] = True
        index = np.where(keep, np.cumsum(keep) - 1, -1)
        return Pool(self.families[keep], len(self.empty)), index

    def best_of_each_child(self, values: Floats, is_allowed: Bools, n_best: int) -> Ints:
        """``[child, rank]``: the allowed families of the highest values, then -1."""
        return _best_of_each(values, is_allowed, self.start, n_best)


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
