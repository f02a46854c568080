"""The paper's δ^d enumeration: one parent set for each dependent variable, in every way.

A branch is left as soon as it closes a cycle, or cannot beat the best polytree so far even if
every later variable gets its best set.
"""

from typing import NamedTuple

import numpy as np

from .._scores import CandidateSource, Outline, family_size
from .._utils._compile import compiled, inlined
from .._utils._typing import Floats, Ints
from ._options import list_options
from ._search import Search

MOST_DIGITS = 24  # of the number of combinations; the bounds skip nearly all of them
_STEPS_PER_CALL = 5_000_000


class _Path(NamedTuple):
    """The state of the depth-first search, by depth."""

    family: Ints  # the one taken, or the next to try at the deepest level
    gain: Floats  # of the levels above
    leader: Ints  # a union-find forest, without path compression so that unions can be undone
    joined: Ints  # [depth, slot]: the root that the family hung below its child's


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
    """Enumerate, a bounded number of steps at a time."""
    families, start, ceiling = list_options(source.everything(search.runtime), search)
    n_children = len(start) - 1
    path = _Path(
        start.copy(),
        np.zeros(n_children + 1),
        np.arange(source.outline.n_variables),
        np.zeros((n_children, families.members.shape[1]), np.int64),
    )
    depth = 0 if n_children else -1
    while depth >= 0:
        if path.family[0] < start[1]:
            search.tighten(float(families.gain[path.family[0]] + ceiling[1]))
        search.runtime.clock.check()
        depth = _enumerate(
            families.members, families.gain, start, ceiling, search.cutoff, path, depth
        )
        if depth == n_children:
            search.offer(families[path.family[:-1]])
    search.close()


@inlined
def _root(leader: Ints, variable: int) -> int:
    root = leader[variable]
    while leader[root] != root:
        root = leader[root]
    return root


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
    """Go on from ``depth``, and return the depth reached.

    That is the number of children at a polytree above the cutoff, and -1 at the end.
    """
    n_children, leader, joined = len(start) - 1, path.leader, path.joined
    for _ in range(_STEPS_PER_CALL):
        family = path.family[depth]
        if (
            depth == n_children
            or family == start[depth + 1]
            or path.gain[depth] + gain[family] + ceiling[depth + 1] <= cutoff
        ):
            depth -= 1
            if depth < 0:
                break
            n_joined = family_size(members, path.family[depth])
        else:
            own, size, n_joined = _root(leader, members[family, 0]), family_size(members, family), 1
            while n_joined < size and _root(leader, members[family, n_joined]) != own:
                joined[depth, n_joined] = _root(leader, members[family, n_joined])
                leader[joined[depth, n_joined]] = own
                n_joined += 1
            if n_joined == size:
                depth += 1
                path.family[depth] = start[depth]
                path.gain[depth] = path.gain[depth - 1] + gain[family]
                if depth == n_children:
                    break
                continue
        for slot in range(1, n_joined):
            leader[joined[depth, slot]] = joined[depth, slot]
        path.family[depth] += 1
    return depth
