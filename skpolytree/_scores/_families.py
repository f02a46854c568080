"""Lists of candidates. A *family* is a child together with one of its parent sets."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from .._utils._compile import (
    compiled_scalar,
    counting_up,
    empty,
    inlined,
    mix,
    wide,
)
from .._utils._typing import Bools, Floats, Ints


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
        """Collect (child, parents, gain) triples."""
        rows = [([child, *sorted(parents)], gain) for child, parents, gain in entries]
        members = np.full((len(rows), max([2, *(len(row) for row, _ in rows)])), -1, np.int32)
        for target, (row, _) in zip(members, rows, strict=True):
            target[: len(row)] = row
        return cls(members, np.array([gain for _, gain in rows], dtype=np.float64))

    @classmethod
    def empty_sets(cls, children: Ints) -> "Families":
        """The family without parents for each of the children."""
        members = np.full((len(children), 2), -1, np.int32)
        members[:, 0] = children
        return cls(members, np.zeros(len(children)))

    @classmethod
    def join(cls, parts: Sequence["Families"]) -> "Families":
        """Concatenate lists of any widths."""
        width = max([2, *(part.members.shape[1] for part in parts)])
        members = np.full((sum(map(len, parts)), width), -1, np.int32)
        at = 0
        for part in parts:
            members[at : at + len(part), : part.members.shape[1]] = part.members
            at += len(part)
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
        """The parents in one family."""
        return tuple(parent for parent in self.members[index, 1:].tolist() if parent >= 0)

    def renamed(self, new_index: Ints) -> "Families":
        """The same families after variable ``v`` has become ``new_index[v]``."""
        last = np.iinfo(np.int32).max
        members = np.append(new_index, last).astype(np.int32)[self.members]
        members[:, 1:].sort(axis=1)
        members[members == last] = -1
        return Families(members, self.gain)

    def by_child(self, n_variables: int) -> tuple["Families", Ints]:
        """Sort by child, best first within a child, and give each child's first index."""
        ordered = self[np.lexsort((-self.gain, self.child))]
        return ordered, np.searchsorted(ordered.child, np.arange(n_variables + 1))

    def distinct(self) -> "Families":
        """Sort by child, and drop each family that repeats the one before it in that order."""
        keys = self.fingerprints()
        order = np.argsort(keys)
        suspects = np.flatnonzero(np.diff(keys[order]) == 0)
        is_repeat = (self.members[order[suspects]] == self.members[order[suspects + 1]]).all(axis=1)
        return self[np.delete(order, suspects[is_repeat])]

    def best_gain(self, n_variables: int) -> Floats:
        """Each child's highest gain, or minus infinity if it has no family here."""
        best = np.full(n_variables, -np.inf)
        np.maximum.at(best, self.child, self.gain)
        return best

    def components(self, n_variables: int) -> Ints:
        """For each variable, the lowest one to which a chain of families joins it."""
        return _components(self.members, n_variables)

    def fingerprints(self) -> Ints:
        """A key for each family that sorts by child, and within a child as if at random."""
        return _fingerprints(self.members)


@inlined
def family_size(members: Ints, family: int) -> int:
    """The number of variables in a family, its child included."""
    size = 1
    while size < members.shape[1] and members[family, size] >= 0:
        size += 1
    return size


@inlined
def find_root(leader: Ints, variable: int) -> int:
    """The root of a variable in a union-find forest, whose paths are halved on the way."""
    root = wide(variable)
    while leader[root] != root:
        leader[root] = leader[leader[root]]
        root = leader[root]
    return root


@inlined
def unite(leader: Ints, one: int, other: int) -> bool:
    """Join the trees of two variables in a union-find forest; False if they were one already."""
    root = find_root(leader, one)
    other_root = find_root(leader, other)
    leader[root] = other_root
    return root != other_root


@compiled_scalar
def _components(members: Ints, n_variables: int) -> Ints:
    leader = counting_up(n_variables)
    for family in range(len(members)):
        for slot in range(1, family_size(members, family)):
            one = find_root(leader, members[family, 0])
            other = find_root(leader, members[family, slot])
            leader[max(one, other)] = min(one, other)
    for variable in range(n_variables):
        leader[variable] = leader[leader[variable]]
    return leader


@compiled_scalar
def _fingerprints(members: Ints) -> Ints:
    keys = empty(len(members), np.int64)
    for family in range(len(members)):
        word = np.uint64(0)
        for slot in range(family_size(members, family)):
            word = mix(word + np.uint64(members[family, slot] + 1))
        keys[family] = (wide(members[family, 0]) << 42) | wide(word >> np.uint64(22))
    return keys
