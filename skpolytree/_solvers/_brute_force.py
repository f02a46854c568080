"""The paper's δ^d enumeration: one parent set for each dependent variable, in every way.

A branch is left as soon as it closes a cycle, or cannot beat the best polytree so far even if
every later variable gets its best set.
"""

from typing import NamedTuple

import numpy as np

from .._scores import CandidateSource, Outline, family_size
from .._utils._compile import compiled, inlined
from .._utils._typing import Floats, Ints
from ._greedy import offer_best_first
from ._search import Search, sort_options

MOST_DIGITS = 24  # of the number of combinations; the bounds skip nearly all of them
_STEPS_PER_CALL = 5_000_000


class _Path(NamedTuple):
    """Where the depth-first search stands. At each depth, one child chooses its family."""

    family: Ints  # (n_children + 1,): the one taken, or the next to try at the deepest level
    gain: Floats  # (n_children + 1,): of the families taken above this depth
    leader: Ints  # (n_variables,): a union-find forest of the arcs taken
    joined_root: Ints  # (n_children, width): the root that each parent had before it was joined


def check(outline: Outline) -> None:
    """Refuse a problem with too many combinations."""
    digits = float(np.log10(outline.n_choices).sum())
    if digits > MOST_DIGITS:
        raise ValueError(
            f"solver='brute-force' takes at most 1e{MOST_DIGITS} combinations of parent sets, and "
            f"the {len(outline.dependent)} dependent variables here have about 1e{digits:.0f}. "
            "Name a few children, lower max_parents, or use solver='auto'."
        )


def solve(source: CandidateSource, search: Search) -> None:
    """Enumerate the choices of families, a bounded number of steps between looks at the clock."""
    families = source.everything(search.runtime)
    offer_best_first(search, families)
    search.runtime.clock.check()
    families, start, ceiling = sort_options(families, search.outline)
    search.tighten(float(ceiling[0]))
    n_children = len(start) - 1
    path = _Path(
        family=start.copy(),
        gain=np.zeros(n_children + 1),
        leader=np.arange(source.outline.n_variables),
        joined_root=np.zeros((n_children, families.members.shape[1]), np.int64),
    )
    depth = 0
    while n_children > 0 and depth >= 0:
        if path.family[0] < start[1]:
            # The first child's better families have been searched to the end.
            search.tighten(float(families.gain[path.family[0]] + ceiling[1]))
        search.runtime.clock.check()
        depth = _enumerate(
            families.members, families.gain, start, ceiling, search.cutoff, path, depth
        )
        if depth == n_children:
            search.offer(families[path.family[:-1]])  # the last entry belongs to no child
    search.close()


@inlined
def _find_root(leader: Ints, variable: int) -> int:
    """Find a variable's root without shortening its path, so that unions can be undone."""
    root = leader[variable]
    while leader[root] != root:
        root = leader[root]
    return root


@inlined
def _join_parents(members: Ints, family: int, path: _Path, depth: int) -> int:
    """Hang the tree of each parent below the child's root, until one would close a cycle.

    ``members`` is as in `Families`: a row has the child, its parents, and then -1 as padding. The
    parents' old roots are noted in ``path.joined_root[depth]``, so that the caller can undo the
    joins.

    Returns the number of members joined, the child included. This is the family's size if the
    family closes no cycle.
    """
    child_root = _find_root(path.leader, members[family, 0])
    size = family_size(members, family)
    for slot in range(1, size):
        parent_root = _find_root(path.leader, members[family, slot])
        if parent_root == child_root:
            return slot
        path.joined_root[depth, slot] = parent_root
        path.leader[parent_root] = child_root
    return size


@compiled
def _enumerate(
    members: Ints,
    gain: Floats,
    start: Ints,
    ceiling: Floats,
    cutoff: float,
    path: _Path,
    depth: int,
) -> int:
    """Go on with the depth-first search from ``depth``, and update ``path`` in place.

    ``members`` and ``gain`` are the arrays of `Options.families`, and ``start`` and ``ceiling`` are
    as in `Options`.

    Returns the depth reached. This is the number of children if a polytree above the cutoff was
    found, -1 if the search is finished, and any other depth if the steps have run out.
    """
    n_children = len(start) - 1
    for _ in range(_STEPS_PER_CALL):
        family = path.family[depth]
        is_exhausted = depth == n_children or family == start[depth + 1]
        # The best families come first, so none after a hopeless one needs a try.
        if is_exhausted or path.gain[depth] + gain[family] + ceiling[depth + 1] <= cutoff:
            depth -= 1
            if depth < 0:
                break
            n_joined = family_size(members, path.family[depth])
        else:
            n_joined = _join_parents(members, family, path, depth)
            if n_joined == family_size(members, family):
                depth += 1
                path.family[depth] = start[depth]
                path.gain[depth] = path.gain[depth - 1] + gain[family]
                if depth == n_children:
                    break
                continue
        # Take back the family at this depth, as far as it was joined, and turn to the next.
        for slot in range(1, n_joined):
            root = path.joined_root[depth, slot]
            path.leader[root] = root
        path.family[depth] += 1
    return depth
