"""Lists of candidates. A *family* is a child together with one of its parent sets."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from .._utils._compile import compiled_scalar, counting_up, empty, inlined, mix, wide
from .._utils._typing import Bools, Floats, Ints

_LEAST_WIDTH = 2  # so that the slot of a first parent always exists
_HASH_BITS = 42  # the low bits of a fingerprint; the child stands above them


@dataclass(frozen=True)
class Families:
    """Candidates, and what each of them adds to the total score.

    Attributes
    ----------
    members : int32 array of shape (n_families, width), with a width of at least 2
        The child, then its parents in ascending order, then -1 as padding.
    gain : float64 array of shape (n_families,)
        The local score, less the base score of the child.
    """

    members: Ints
    gain: Floats

    @classmethod
    def of(cls, entries: Iterable[tuple[int, Iterable[int], float]] = ()) -> "Families":
        """Collect (child, parents, gain) triples. The parents may come in any order."""
        rows = []
        gains = []
        for child, parents, gain in entries:
            rows.append([child, *sorted(parents)])
            gains.append(gain)
        width = max([_LEAST_WIDTH, *map(len, rows)])
        members = np.full((len(rows), width), -1, np.int32)
        for padded_row, row in zip(members, rows, strict=True):
            padded_row[: len(row)] = row
        return cls(members, np.array(gains, dtype=np.float64))

    @classmethod
    def empty_sets(cls, children: Ints) -> "Families":
        """Make the family without parents, and with a gain of 0, for each of the children."""
        members = np.full((len(children), _LEAST_WIDTH), -1, np.int32)
        members[:, 0] = children
        return cls(members, np.zeros(len(children)))

    @classmethod
    def join(cls, parts: Sequence["Families"]) -> "Families":
        """Concatenate any number of lists, padding the narrower ones."""
        width = max([_LEAST_WIDTH, *(part.members.shape[1] for part in parts)])
        members = np.full((sum(map(len, parts)), width), -1, np.int32)
        start = 0
        for part in parts:
            members[start : start + len(part), : part.members.shape[1]] = part.members
            start += len(part)
        return cls(members, np.concatenate([np.empty(0), *(part.gain for part in parts)]))

    def __len__(self) -> int:
        return len(self.gain)

    def __getitem__(self, selection: Ints | Bools) -> "Families":
        indices = np.flatnonzero(selection) if selection.dtype == bool else selection
        return Families(self.members.take(indices, axis=0), self.gain.take(indices))

    @property
    def child(self) -> Ints:
        """The child of each family."""
        return self.members[:, 0]

    @property
    def n_parents(self) -> Ints:
        """The number of parents in each family."""
        # numpy is slow to sum along so short an axis.
        sizes = (self.members[:, 1] >= 0).astype(np.int64)
        for slot in range(2, self.members.shape[1]):
            sizes += self.members[:, slot] >= 0
        return sizes

    def parents(self, index: int) -> tuple[int, ...]:
        """List the parents of the family at ``index``."""
        return tuple(parent for parent in self.members[index, 1:].tolist() if parent >= 0)

    def renamed(self, new_index: Ints) -> "Families":
        """Renumber each variable ``v`` as ``new_index[v]``, and sort the parents again."""
        # The padding, -1, looks up the appended entry, which sorts after all parents.
        padding = np.iinfo(np.int32).max
        members = np.append(new_index, padding).astype(np.int32)[self.members]
        members[:, 1:].sort(axis=1)
        members[members == padding] = -1
        return Families(members, self.gain)

    def by_child(self, n_variables: int) -> tuple["Families", Ints]:
        """Sort by child, and within a child by descending gain.

        Also returns ``start``: the families of ``v`` lie from ``start[v]`` up to ``start[v + 1]``.
        """
        ordered = self[np.lexsort((-self.gain, self.child))]
        return ordered, np.searchsorted(ordered.child, np.arange(n_variables + 1))

    def distinct(self) -> "Families":
        """Sort by fingerprint, and so by child, and keep one of each stretch of equal families."""
        keys = self.fingerprints()
        order = np.argsort(keys)
        ties = np.flatnonzero(np.diff(keys[order]) == 0)
        # Different families may share a fingerprint, so the members decide.
        is_repeat = (self.members[order[ties]] == self.members[order[ties + 1]]).all(axis=1)
        return self[np.delete(order, ties[is_repeat])]

    def best_gain(self, n_variables: int) -> Floats:
        """Find each variable's highest gain, or minus infinity if it is no family's child."""
        best = np.full(n_variables, -np.inf)
        np.maximum.at(best, self.child, self.gain)
        return best

    def components(self, n_variables: int) -> Ints:
        """Label each variable with the lowest one to which a chain of families joins it."""
        return _components(self.members, n_variables)

    def fingerprints(self) -> Ints:
        """Hash each family to a key that sorts by child, and within a child as if at random."""
        return _fingerprints(self.members)


@inlined
def family_size(members: Ints, family: int) -> int:
    """Count the variables in the row ``family`` of ``members``, the child included."""
    size = 1
    while size < members.shape[1] and members[family, size] >= 0:
        size += 1
    return size


@inlined
def find_root(leader: Ints, variable: int) -> int:
    """Find the root of a variable's tree in a union-find forest.

    ``leader`` holds each variable's next step towards its root, and a root leads to itself. The
    path is halved in place on the way.
    """
    root = wide(variable)
    while leader[root] != root:
        leader[root] = leader[leader[root]]
        root = leader[root]
    return root


@inlined
def unite(leader: Ints, variable: int, other: int) -> bool:
    """Join the trees of two variables in a union-find forest; False if they were one already."""
    root = find_root(leader, variable)
    other_root = find_root(leader, other)
    leader[root] = other_root
    return root != other_root


@compiled_scalar
def _components(members: Ints, n_variables: int) -> Ints:
    """Label each variable with the lowest one to which a chain of families joins it."""
    leader = counting_up(n_variables)
    for family in range(len(members)):
        for slot in range(1, family_size(members, family)):
            child_root = find_root(leader, members[family, 0])
            parent_root = find_root(leader, members[family, slot])
            leader[max(child_root, parent_root)] = min(child_root, parent_root)
    # Leaders are lower than their followers, so in this order each already points to its root.
    for variable in range(n_variables):
        leader[variable] = leader[leader[variable]]
    return leader


@compiled_scalar
def _fingerprints(members: Ints) -> Ints:
    """Make a key for each family: the child in the high bits, a hash of all members in the low."""
    keys = empty(len(members), np.int64)
    for family in range(len(members)):
        digest = np.uint64(0)
        for slot in range(family_size(members, family)):
            digest = mix(digest + np.uint64(members[family, slot] + 1))
        child = wide(members[family, 0])
        keys[family] = (child << _HASH_BITS) | wide(digest >> np.uint64(64 - _HASH_BITS))
    return keys
