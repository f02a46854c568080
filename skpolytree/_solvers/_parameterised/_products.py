"""Every forest so far, extended by every parent set of one more child, heaviest first."""

from collections.abc import Iterator

import numpy as np

from ..._scores import find_root
from ..._utils._compile import compiled, empty, inlined, wide
from ..._utils._runtime import Clock
from ..._utils._typing import Floats, Ints

_PAIRS_PER_CALL = 1 << 15
_MOST_REMEMBERED = 500_000  # partitions; beyond it, some may be yielded twice


def acyclic_products(
    tails: Ints,
    gain: Floats,
    new_tails: Ints,
    new_gain: Floats,
    heads: Ints,
    n_variables: int,
    n_vertices: int,
    floor: float,
    clock: Clock,
) -> Iterator[tuple[Ints, Ints]]:
    """Yield, a batch at a time, the pairs (old, new) that form a forest and gain over ``floor``.

    Both lists must be sorted by descending gain. ``heads`` covers the old arcs, then the new.
    Forests that join the same variables can go on in the same ways, so the first represents the
    others, and only it is yielded. Vertices from ``n_variables`` on are dummies.
    """
    # A heap of the old sets, by their gain with the next new set. Sorted, they are one already.
    heap, following = np.arange(len(gain)), np.zeros(len(gain), np.int64)
    keys, leader = gain + new_gain[0], np.arange(n_vertices)
    seen: set[bytes] = set()
    while len(keys) and keys[heap[0]] > floor:
        clock.check()
        pairs, partitions = _pop_pairs(
            tails,
            gain,
            new_tails,
            new_gain,
            heads,
            floor,
            heap,
            keys,
            following,
            leader,
            n_variables,
        )
        partitions.sort(axis=1)
        names, first = np.unique(partitions.view(f"V{8 * len(heads)}").ravel(), return_index=True)
        first = np.sort(first[[name not in seen for name in names.tolist()]])
        if len(seen) < _MOST_REMEMBERED:
            seen.update(names.tolist())
        yield pairs[first, 0], pairs[first, 1]


@inlined
def _sink_top(heap: Ints, keys: Floats) -> None:
    at, item = 0, heap[0]
    while 2 * at + 1 < len(heap):
        below = 2 * at + 1
        if below + 1 < len(heap) and keys[heap[below + 1]] > keys[heap[below]]:
            below += 1
        if keys[heap[below]] <= keys[item]:
            break
        heap[at], at = heap[below], below
    heap[at] = item


@compiled
def _pop_pairs(
    tails: Ints,
    gain: Floats,
    new_tails: Ints,
    new_gain: Floats,
    heads: Ints,
    floor: float,
    heap: Ints,
    keys: Floats,
    following: Ints,
    leader: Ints,
    n_variables: int,
) -> tuple[Ints, Ints]:
    """The next pairs, and for each the variables that it joins to a lower one, with the lowest."""
    partitions = empty((_PAIRS_PER_CALL, len(heads)), np.int64)
    pairs, both = empty((_PAIRS_PER_CALL, 2), np.int64), empty(len(heads), np.int64)
    n_old, n_found = tails.shape[1], 0
    for _ in range(_PAIRS_PER_CALL):
        old = heap[0]
        if keys[old] <= floor:
            break
        new = following[old]
        following[old] += 1
        keys[old] = gain[old] + new_gain[new + 1] if new + 1 < len(new_gain) else -np.inf
        _sink_top(heap, keys)
        for arc in range(len(heads)):
            both[arc] = tails[old, arc] if arc < n_old else new_tails[new, arc - n_old]
            leader[both[arc]], leader[heads[arc]] = both[arc], heads[arc]
        is_forest = True
        for arc in range(len(heads)):
            one, other = find_root(leader, both[arc]), find_root(leader, heads[arc])
            is_forest = is_forest and one != other
            leader[max(one, other)] = min(one, other)
            partitions[n_found, arc] = max(one, other)
        for arc in range(len(heads)):
            joined = partitions[n_found, arc]
            is_real = joined < n_variables
            partitions[n_found, arc] = (
                joined * n_variables + find_root(leader, joined) if is_real else -1
            )
        pairs[n_found, 0], pairs[n_found, 1] = old, new
        n_found += wide(is_forest)
    return pairs[:n_found], partitions[:n_found]
