"""The paper's dynamic program, which takes time 3^n times a polynomial.

``best[S]`` is the highest gain of a polytree on the variables ``S``. Such a polytree has a sink,
and without the sink it falls into parts that hold at most one of the sink's parents each. So
``best[U + v]`` is the best gain of a family of ``v`` plus the best split of ``U`` that keeps
its parents apart. Sets of variables are bit masks.
"""

from typing import NamedTuple

import numpy as np

from .._scores import CandidateSource, Families, Outline
from .._utils._compile import compiled, empty, inlined, mix, popcount, wide
from .._utils._typing import Floats, Ints
from ._greedy import offer_best_first
from ._options import sort_options
from ._search import Search

MOST_VARIABLES = 24  # the table then takes 200 MB, and filling it a few minutes
_STEPS_PER_CALL = 50_000_000
_MOST_REMEMBERED = 1 << 21


class _Candidates(NamedTuple):
    start: Ints  # each child's first candidate; its best come first
    parents: Ints
    gain: Floats


class _Splits(NamedTuple):
    """Splits that have been solved. A new one may overwrite an old one."""

    key: Ints
    value: Floats
    part: Ints  # the part that holds the lowest parent


def check(outline: Outline) -> None:
    """Refuse a problem whose table would be too large."""
    if outline.n_joined > MOST_VARIABLES:
        raise ValueError(
            f"solver='dp' takes at most {MOST_VARIABLES} connected variables, since its time "
            f"triples with each, and this problem has {outline.n_joined}. Use solver='auto'."
        )


def solve(source: CandidateSource, search: Search) -> None:
    """Solve each component of the superstructure alone."""
    outline = source.outline
    families = source.everything(search.runtime)
    offer_best_first(search, families)
    ceiling = np.maximum(families.best_gain(outline.n_variables), outline.empty_gain)
    component = families.components(outline.n_variables)
    parts = []
    for root in np.unique(component[families.child]):
        search.tighten(float(ceiling.sum()))
        variables = np.flatnonzero(component == root)
        own = families[component[families.child] == root]
        part = _solve_component(own, variables, search)
        if part is None:
            search.close()
            return
        parts.append(part)
        ceiling[variables] = part.gain.sum() / len(variables)
    search.offer(Families.join(parts))
    search.close()


def _solve_component(families: Families, variables: Ints, search: Search) -> Families | None:
    outline = search.outline
    families, start, _ = sort_options(families, outline, variables)
    mask_of = np.zeros(outline.n_variables + 1, np.int64)  # the last entry serves the padding
    mask_of[variables] = 1 << np.arange(len(variables))
    candidates = _Candidates(start, mask_of[families.members[:, 1:]].sum(axis=1), families.gain)
    best = np.full(1 << len(variables), -np.inf)
    best[0] = 0.0
    sink_family = np.zeros(len(best), np.int32)
    n_slots = min(_MOST_REMEMBERED, 16 * len(best)) if families.n_parents.max() > 2 else 1
    splits = _Splits(np.zeros(n_slots, np.int64), np.zeros(n_slots), np.zeros(n_slots, np.int64))
    rest, part = 0, -1
    while rest < len(best):
        search.runtime.clock.check()
        rest, part = _fill(candidates, splits, best, sink_family, rest, part)
    if best[-1] == -np.inf:
        return None

    chosen, unexplained = [], [len(best) - 1]
    while unexplained:
        whole = unexplained.pop()
        if whole:
            chosen.append(family := int(sink_family[whole]))
            rest, parents = (
                whole ^ int(mask_of[families.child[family]]),
                int(candidates.parents[family]),
            )
            while parents.bit_count() > 1:
                part = _best_split(best, splits, rest, parents)[1]
                unexplained.append(part)
                rest, parents = rest ^ part, parents & ~part
            unexplained.append(rest)
    return families[np.array(chosen)]


@inlined
def _slot(splits: _Splits, key: int) -> int:
    return wide(mix(np.uint64(key)) & np.uint64(len(splits.key) - 1))


@compiled
def _best_split(best: Floats, splits: _Splits, whole: int, parents: int) -> tuple[float, int, int]:
    """Split ``whole`` into one part for each of two or more parents, one part at a time.

    Returns the best sum of the parts' gains, the lowest parent's part, and the steps taken.
    """
    slot = _slot(splits, whole << 32 | parents)
    if splits.key[slot] == whole << 32 | parents:
        return splits.value[slot], splits.part[slot], 1
    # A frame of the recursion: the set, its parents, the subset of the other variables that
    # joins the lowest parent, and the best part so far.
    frames = empty((popcount(parents), 4), np.int64)
    values = empty(len(frames), np.float64)
    frames[0, 0], frames[0, 1], frames[0, 2], frames[0, 3] = whole, parents, whole & ~parents, 0
    values[0] = -np.inf
    depth, n_steps = 0, 0
    while True:
        whole, parents, others = frames[depth, 0], frames[depth, 1], frames[depth, 2]
        lowest = parents & -parents
        later, free = parents ^ lowest, whole & ~parents
        descends = False
        while others >= 0 and not descends:
            n_steps += 1
            part = others | lowest
            value = best[part] + best[whole ^ part]  # splitting the rest further gains nothing
            if value > values[depth] and later & (later - 1):
                key = (whole ^ part) << 32 | later
                slot = _slot(splits, key)
                descends = splits.key[slot] != key
                value = best[part] + splits.value[slot]
            if not descends:
                if value > values[depth]:
                    values[depth], frames[depth, 3] = value, part
                others = (others - 1) & free if others else -1
        frames[depth, 2] = others
        if descends:
            depth += 1
            frames[depth, 0], frames[depth, 1] = whole ^ (others | lowest), later
            frames[depth, 2], frames[depth, 3], values[depth] = free ^ others, 0, -np.inf
            continue
        slot = _slot(splits, whole << 32 | parents)
        splits.key[slot], splits.value[slot] = whole << 32 | parents, values[depth]
        splits.part[slot] = frames[depth, 3]
        if depth == 0:
            return values[0], frames[0, 3], n_steps
        depth -= 1


@compiled
def _fill(
    candidates: _Candidates, splits: _Splits, best: Floats, sink_family: Ints, rest: int, part: int
) -> tuple[int, int]:
    """For each ``rest`` in turn, offer its splits to every set that has one more variable.

    Stops after a while, and returns the ``rest`` and ``part`` at which to go on.
    """
    start, parents, gain = candidates
    # The families of several parents that may still improve their set, with the gain that
    # the split must exceed.
    hopeful, target = empty(len(gain), np.int64), empty(len(gain), np.int64)
    n_steps = 0
    while rest < len(best) and n_steps < _STEPS_PER_CALL:
        n_hopeful, needed = 0, np.inf
        for sink in range(len(start) - 1):
            whole = rest | 1 << sink
            first = n_hopeful
            for family in range(start[sink], start[sink + 1] if whole != rest else 0):
                n_steps += 4
                if best[rest] + gain[family] <= best[whole]:
                    break
                if parents[family] & ~rest:
                    continue
                if parents[family] & (parents[family] - 1):
                    hopeful[n_hopeful], target[n_hopeful] = family, whole
                    n_hopeful += 1
                else:
                    best[whole], sink_family[whole] = best[rest] + gain[family], family
            if n_hopeful > first:
                needed = min(needed, best[whole] - gain[hopeful[first]])

        # Each split in two is seen once: `part` never holds the lowest variable.
        free = rest & (rest - 1)
        part = 0 if n_hopeful == 0 else free if part < 0 else part
        n_steps += 1 << popcount(part)
        while part:
            value = best[part] + best[rest ^ part]
            if value > needed:
                needed = np.inf
                n_steps += 2 * n_hopeful
                for index in range(n_hopeful):
                    family, whole = hopeful[index], target[index]
                    lowest = parents[family] & -parents[family]
                    own = part if part & lowest else rest ^ part
                    total = value + gain[family]
                    if total > best[whole] and parents[family] & own == lowest:
                        later = parents[family] ^ lowest
                        if later & (later - 1):
                            further, _, more_steps = _best_split(best, splits, rest ^ own, later)
                            total = best[own] + further + gain[family]
                            n_steps += 4 * more_steps + 16
                        if total > best[whole]:
                            best[whole], sink_family[whole] = total, family
                    needed = min(needed, best[whole] - gain[family])
                if n_steps > 2 * _STEPS_PER_CALL:
                    return rest, (part - 1) & free
            part = (part - 1) & free
        rest, part = rest + 1, -1
    return rest, part
