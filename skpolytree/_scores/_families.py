"""Lists of candidates. A *family* is a child together with one of its parent sets.

A family is *dominated* if the child scores at least as high with a proper subset of the parents. A
dominated family is never needed: the subset scores as well, and fewer arcs close no new cycle.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from .._utils._compile import compiled, compiled_scalar, counting_up, empty, inlined, mix, wide
from .._utils._runtime import Clock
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
        # The empty array is there because numpy refuses to concatenate no arrays at all.
        return cls(members, np.concatenate([np.empty(0), *(part.gain for part in parts)]))

    def __len__(self) -> int:
        return len(self.gain)

    def __getitem__(self, selection: Ints | Bools) -> "Families":
        indices = selection.nonzero()[0] if selection.dtype == bool else selection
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
        # The padding, -1, looks up the appended -1, which sorts last as an unsigned number.
        members = np.concatenate([new_index, [-1]]).astype(np.int32).take(self.members)
        members[:, 1:].view(np.uint32).sort(axis=1)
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
        """Label each variable with the lowest variable to which a chain of families joins it."""
        return _components(self.members, n_variables)

    def fingerprints(self) -> Ints:
        """Hash each family to a key that sorts by child, and within a child as if at random."""
        return _fingerprints(self.members)


@inlined
def family_size(members: Ints, family: int) -> int:
    """Count the child and the parents in the row ``family`` of ``members``, as in `Families`."""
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
    """Join the trees of two variables, by changing ``leader``, a forest as in `find_root`.

    Returns False if the variables were in the same tree already.
    """
    root = find_root(leader, variable)
    other_root = find_root(leader, other)
    leader[root] = other_root
    return root != other_root


@compiled_scalar
def _components(members: Ints, n_variables: int) -> Ints:
    """Label each variable with the lowest variable to which a chain of families joins it.

    ``members`` is as in `Families`.
    """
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


_FAMILIES_PER_CALL = 1 << 16  # the clock is checked between the calls


def drop_dominated(families: Families, clock: Clock, slack: float = 0.0) -> Families:
    """Keep the families that beat each of their listed subsets by more than ``slack``.

    The result is sorted by child, then by first parent, and so on. Raises `TimeUp` if the clock
    runs out.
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
    """Set ``keep`` to False for each dominated family in ``start:stop``.

    A family counts as dominated unless its gain exceeds the gain of every listed subset by more
    than ``slack``. ``members`` and ``gain`` are as in `Families`, and ``keep`` has an entry for
    each of their rows.

    The rows of ``members`` are sorted, so they form a trie: rows that begin with the same members
    are neighbours. A depth-first search picks the child and then some of the family's parents, and
    turns back as soon as no row begins with its picks. For the family (7; 1, 4, 5)::

        7  1 -1 -1   <- low[2], after picking 7 and 1; it ends there, so it is that very subset
        7  1  3 -1
        7  1  4  5
        7  4 -1 -1   <- high[2]
    """
    # After `depth` picks, the rows `low[depth]:high[depth]` begin with those picks. The next pick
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
