"""The paper's dynamic program, which takes time 3^n times a polynomial.

``best[S]`` is the highest gain of a polytree on the variables ``S``. Such a polytree has a sink,
and without the sink it falls into parts that hold at most one of the sink's parents each. So
``best[U + v]`` is the best gain of a family of ``v`` plus the best *split* of ``U`` that keeps
its parents apart. Sets of variables are bit masks, and ``(subset - 1) & superset`` steps down
through all subsets of a superset.
"""

from typing import NamedTuple

import numpy as np

from .._scores import CandidateSource, Families, Outline
from .._utils._compile import compiled, empty, inlined, mix, popcount, wide
from .._utils._typing import Floats, Ints
from ._greedy import offer_best_first
from ._search import Search, sort_options

MOST_VARIABLES = 24  # the table then takes 200 MB, and filling it a few minutes
_MOST_REMEMBERED = 1 << 21  # splits
_SLOTS_PER_SUBSET = 16

# The work between two looks at the clock. A step is the time of trying one split in two.
_STEPS_PER_CALL = 50_000_000
_STEPS_PER_FAMILY = 4
_STEPS_PER_HOPEFUL_FAMILY = 2
_STEPS_PER_FURTHER_PART = 4
_STEPS_PER_FURTHER_SPLIT = 16

# The columns of a frame on the stack of `_best_split`.
_WHOLE = 0  # the set to split
_PARENTS = 1  # the variables in it that must be kept apart
_COMPANIONS = 2  # the other variables that are being tried in the lowest parent's part
_BEST_PART = 3  # the best such part so far


class _Candidates(NamedTuple):
    """The families of one component, by child and best first."""

    start: Ints  # (n_variables + 1,): each child's first family, and the end
    parents: Ints  # (n_families,): as bit masks
    gain: Floats  # (n_families,)


class _Splits(NamedTuple):
    """A hash table of solved splits, in which an entry overwrites any other in its slot.

    Each array has an entry for each slot, and the number of slots is a power of two.
    """

    key: Ints  # from `_split_key`, or 0 in a free slot
    value: Floats  # the highest sum of the parts' gains
    part: Ints  # the part that holds the lowest-numbered parent, as a bit mask


def check(outline: Outline) -> None:
    """Refuse a problem whose table would be too large."""
    if outline.n_joined > MOST_VARIABLES:
        raise ValueError(
            f"solver='dp' takes at most {MOST_VARIABLES} connected variables, since its time "
            f"triples with each, and this problem has {outline.n_joined}. Use solver='auto'."
        )


def solve(source: CandidateSource, search: Search) -> None:
    """Solve each group of variables that the families connect alone, and offer the union."""
    outline = source.outline
    families = source.everything(search.runtime)
    offer_best_first(search, families)
    # The sum of `ceiling` bounds the gain. Each variable starts at the gain of its best family.
    # Once a component is solved, the component's optimum is spread evenly over its variables.
    ceiling = np.maximum(families.best_gain(outline.n_variables), outline.empty_gain)
    component_of = families.components(outline.n_variables)
    polytrees = []
    for component in np.unique(component_of[families.child]):
        search.tighten(float(ceiling.sum()))
        variables = np.flatnonzero(component_of == component)
        is_inside = component_of[families.child] == component
        polytree = _solve_component(families[is_inside], variables, search)
        if polytree is None:
            search.close()
            return
        polytrees.append(polytree)
        ceiling[variables] = polytree.gain.sum() / len(variables)
    search.offer(Families.join(polytrees))
    search.close()


def _solve_component(families: Families, variables: Ints, search: Search) -> Families | None:
    """Find the best polytree of families that lie within ``variables``; None if there is none."""
    families, start, _ = sort_options(families, search.outline, variables)
    mask_of = np.zeros(search.outline.n_variables + 1, np.int64)  # the padding, -1, reads a 0
    mask_of[variables] = 1 << np.arange(len(variables))
    candidates = _Candidates(start, mask_of[families.members[:, 1:]].sum(axis=1), families.gain)
    n_subsets = 1 << len(variables)
    best = np.full(n_subsets, -np.inf)
    best[0] = 0.0
    sink_family = np.zeros(n_subsets, np.int32)
    n_slots = 1
    if families.n_parents.max() > 2:  # only these need a split in more than two
        n_slots = min(_MOST_REMEMBERED, _SLOTS_PER_SUBSET * n_subsets)
    splits = _Splits(np.zeros(n_slots, np.int64), np.zeros(n_slots), np.zeros(n_slots, np.int64))
    subset = 0
    part = -1  # tells `_fill` to start at the subset's first split
    while subset < n_subsets:
        search.runtime.clock.check()
        subset, part = _fill(candidates, splits, best, sink_family, subset, part)
    if best[-1] == -np.inf:  # the last mask is the set of all the variables
        return None
    return families[_trace_back(candidates, mask_of[families.child], splits, best, sink_family)]


def _trace_back(
    candidates: _Candidates, child_mask: Ints, splits: _Splits, best: Floats, sink_family: Ints
) -> Ints:
    """Read the numbers of the best polytree's families off the tables that `_fill` has filled.

    ``child_mask`` has the child of each family as a bit mask.
    """
    chosen = []
    pending = [len(best) - 1]  # sets of variables whose best polytree is part of the answer
    while pending:
        subset = pending.pop()
        if subset == 0:
            continue
        family = int(sink_family[subset])
        chosen.append(family)
        remainder = subset ^ int(child_mask[family])
        parents = int(candidates.parents[family])
        while parents.bit_count() > 1:
            _, part, _ = _best_split(best, splits, remainder, parents)
            pending.append(part)
            remainder ^= part
            parents &= ~part
        pending.append(remainder)
    return np.array(chosen)


@inlined
def _has_several(mask: int) -> bool:
    """Whether a bit mask holds at least two variables."""
    return mask & (mask - 1) != 0


@inlined
def _split_key(whole: int, parents: int) -> int:
    """Pack the two bit masks that define a split into one key of `_Splits`."""
    return whole << 32 | parents


@inlined
def _slot(splits: _Splits, key: int) -> int:
    return wide(mix(np.uint64(key)) & np.uint64(len(splits.key) - 1))


@inlined
def _open_frame(frames: Ints, values: Floats, depth: int, whole: int, parents: int) -> None:
    """Start a split at ``depth``. Its first try puts all but the other parents into one part.

    ``frames`` is the stack of `_best_split`, with a row for each depth and the columns `_WHOLE` to
    `_BEST_PART`. ``values`` has the gain of each frame's best split so far.
    """
    frames[depth, _WHOLE] = whole
    frames[depth, _PARENTS] = parents
    frames[depth, _COMPANIONS] = whole & ~parents
    frames[depth, _BEST_PART] = 0
    values[depth] = -np.inf


@compiled
def _best_split(best: Floats, splits: _Splits, whole: int, parents: int) -> tuple[float, int, int]:
    """Split ``whole`` into one part for each of two or more ``parents``, with the highest gain.

    ``whole`` and ``parents`` are bit masks, and ``best`` is as in `_fill`. The function tries each
    part for the lowest-numbered parent, and splits the remainder among the later parents in the
    same way. That recursion runs on a stack of frames. A finished frame stores its answer in
    ``splits``, where the frame below finds it on repeating its try.

    Returns the best sum of the parts' gains, the lowest parent's part, and the number of tries.
    """
    key = _split_key(whole, parents)
    slot = _slot(splits, key)
    if splits.key[slot] == key:
        return splits.value[slot], splits.part[slot], 1
    frames = empty((popcount(parents), 4), np.int64)
    values = empty(len(frames), np.float64)  # of each frame's best split so far
    depth = wide(0)
    n_tries = 0
    _open_frame(frames, values, depth, whole, parents)
    while True:
        whole = frames[depth, _WHOLE]
        parents = frames[depth, _PARENTS]
        companions = frames[depth, _COMPANIONS]  # -1 once all have been tried
        lowest_parent = parents & -parents
        later_parents = parents ^ lowest_parent
        non_parents = whole & ~parents
        while companions >= 0:
            n_tries += 1
            part = companions | lowest_parent
            value = best[part] + best[whole ^ part]  # splitting the remainder cannot raise this
            if value > values[depth] and _has_several(later_parents):
                key = _split_key(whole ^ part, later_parents)
                slot = _slot(splits, key)
                if splits.key[slot] != key:
                    break
                value = best[part] + splits.value[slot]
            if value > values[depth]:
                values[depth] = value
                frames[depth, _BEST_PART] = part
            companions = (companions - 1) & non_parents if companions else -1
        if companions >= 0:  # this try must wait for the split of its remainder
            frames[depth, _COMPANIONS] = companions
            depth += 1
            _open_frame(frames, values, depth, whole ^ (companions | lowest_parent), later_parents)
            continue
        key = _split_key(whole, parents)
        slot = _slot(splits, key)
        splits.key[slot] = key
        splits.value[slot] = values[depth]
        splits.part[slot] = frames[depth, _BEST_PART]
        if depth == 0:
            return values[0], frames[0, _BEST_PART], n_tries
        depth -= 1


@inlined
def _add_sink(
    candidates: _Candidates,
    best: Floats,
    sink_family: Ints,
    subset: int,
    sink: int,
    hopeful_family: Ints,
    hopeful_superset: Ints,
    n_hopeful: int,
) -> tuple[int, int]:
    """Try the families of ``sink`` on top of the best polytree of ``subset``, which lacks it.

    A family of at most one parent needs no split, and goes straight into ``best`` and
    ``sink_family``, which are as in `_fill`. A family of several parents is *hopeful* if it may
    improve ``best``. It is appended after the first ``n_hopeful`` entries of ``hopeful_family``,
    and the set that it would improve goes to the same place in ``hopeful_superset``.

    Returns the new number of hopeful families, and the steps taken.
    """
    start, parents, gain = candidates
    superset = subset | 1 << sink
    n_steps = 0
    for family in range(start[sink], start[sink + 1]):
        n_steps += _STEPS_PER_FAMILY
        if best[subset] + gain[family] <= best[superset]:
            break  # no split beats the unsplit subset, and the later families gain less
        if parents[family] & ~subset:
            continue
        if _has_several(parents[family]):
            hopeful_family[n_hopeful] = family
            hopeful_superset[n_hopeful] = superset
            n_hopeful += 1
        else:
            best[superset] = best[subset] + gain[family]
            sink_family[superset] = family
    return n_hopeful, n_steps


@compiled
def _fill(
    candidates: _Candidates,
    splits: _Splits,
    best: Floats,
    sink_family: Ints,
    subset: int,
    part: int,
) -> tuple[int, int]:
    """Extend each subset in ascending order by each sink, and record the improvements in place.

    ``best`` and ``sink_family`` are indexed by the bit mask of a set of variables. They hold the
    gain of the set's best polytree, which is minus infinity while there is none, and the family of
    that polytree's sink. Both entries of a subset are final when that subset's turn comes.

    The work starts at ``subset``, and at its split into ``part`` and the remainder; a ``part`` of
    -1 means the first split. The work stops after a limited number of steps. Returns the ``subset``
    and the ``part`` at which the next call must go on.
    """
    start, parents, gain = candidates
    # The families of several parents that may still improve a superset of the present subset.
    hopeful_family = empty(len(gain), np.int64)
    hopeful_superset = empty(len(gain), np.int64)
    n_steps = 0
    while subset < len(best) and n_steps < _STEPS_PER_CALL:
        n_hopeful = wide(0)
        threshold = np.inf  # a split must gain more than this to help any hopeful family
        for sink in range(len(start) - 1):
            if subset & 1 << sink:
                continue
            first = n_hopeful
            n_hopeful, n_sink_steps = _add_sink(
                candidates, best, sink_family, subset, sink, hopeful_family, hopeful_superset, first
            )
            n_steps += n_sink_steps
            if n_hopeful > first:
                least_useful = best[hopeful_superset[first]] - gain[hopeful_family[first]]
                threshold = min(threshold, least_useful)

        # Each split in two is seen once: `part` never holds the lowest variable.
        without_lowest = subset & (subset - 1)
        if n_hopeful == 0:
            part = 0
        elif part < 0:
            part = without_lowest
        n_steps += 1 << popcount(part)
        while part:
            split_gain = best[part] + best[subset ^ part]
            if split_gain > threshold:
                threshold = np.inf
                n_steps += _STEPS_PER_HOPEFUL_FAMILY * n_hopeful
                for index in range(n_hopeful):
                    family = hopeful_family[index]
                    superset = hopeful_superset[index]
                    # The split suits the family if the lowest parent has its side to itself.
                    lowest_parent = parents[family] & -parents[family]
                    side = part if part & lowest_parent else subset ^ part
                    total = split_gain + gain[family]
                    if total > best[superset] and parents[family] & side == lowest_parent:
                        later_parents = parents[family] ^ lowest_parent
                        if _has_several(later_parents):
                            other_side_gain, _, n_tries = _best_split(
                                best, splits, subset ^ side, later_parents
                            )
                            total = best[side] + other_side_gain + gain[family]
                            n_steps += _STEPS_PER_FURTHER_PART * n_tries + _STEPS_PER_FURTHER_SPLIT
                        if total > best[superset]:
                            best[superset] = total
                            sink_family[superset] = family
                    threshold = min(threshold, best[superset] - gain[family])
                if n_steps > 2 * _STEPS_PER_CALL:
                    return subset, (part - 1) & without_lowest
            part = (part - 1) & without_lowest
        subset += 1
        part = -1
    return subset, part
