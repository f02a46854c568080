"""What the constraints allow a scan: which parent sets, how many, and which single arcs.

Columns are numbered as in the scored table.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._utils._compile import compiled_scalar, empty, inlined, wide, zeros
from ..._utils._typing import Bools, Floats, Ints
from .._constraints import Constraints
from .._families import Families
from .._source import Outline

MOST_SETS = 1e11  # a scan of more would take days
_LARGEST_COUNT = 1e300  # safely below the overflow of a float


class AllowedSets(NamedTuple):
    """Constraints and base scores by column. Constant columns take no part: they gain nothing.

    Each array but ``forbidden`` has an entry for each column.
    """

    first: int  # the first column that is not constant
    is_child: Bools  # may get parents beyond the required ones
    is_parent: Bools  # may be added to a parent set
    has_required: Bools  # has required parents
    forbidden: Ints  # child * n_columns + parent for each forbidden arc, ascending
    max_parents: int
    base: Floats  # the local score with the required parents alone
    slack: float  # a gain up to this size is taken for rounding error


def make_allowed_sets(
    constraints: Constraints, column_of: Ints, varies: Bools, base: Floats, slack: float
) -> AllowedSets:
    """Translate the constraints from variables to columns.

    ``column_of`` gives each variable's column, and ``varies`` says of each column whether it is not
    constant. Variables that are numbered beyond those in ``constraints`` are neither children nor
    parents. ``base`` and ``slack`` are passed on as they are.
    """
    n_columns = len(varies)
    searched = column_of[: len(constraints.is_child)]
    is_child, is_parent, has_required = np.zeros((3, n_columns), dtype=bool)
    is_child[searched] = constraints.is_child
    is_parent[searched] = constraints.is_parent
    has_required[column_of[list(constraints.required)]] = True
    forbidden_arcs = np.array(list(constraints.forbidden), np.int64).reshape(-1, 2)
    parents, children = column_of[forbidden_arcs].T
    limit = math.inf if constraints.max_parents is None else constraints.max_parents
    return AllowedSets(
        first=int(
            np.argmax(np.append(varies, True))
        ),  # n_columns, the appended True, if none varies
        is_child=is_child & varies,
        is_parent=is_parent & varies,
        has_required=has_required,
        forbidden=np.sort(children * n_columns + parents),
        max_parents=int(min(limit, len(searched) - 1)),
        base=base,
        slack=slack,
    )


@inlined
def allows(allowed: AllowedSets, child: int, parent: int) -> bool:
    """Whether the search may add the arc from column ``parent`` to column ``child``."""
    # A binary search among the forbidden arcs.
    arc = child * len(allowed.is_child) + parent
    low = 0
    high = len(allowed.forbidden)
    while low < high:
        middle = (low + high) // 2
        if allowed.forbidden[middle] == arc:
            return False
        if allowed.forbidden[middle] < arc:
            low = middle + 1
        else:
            high = middle
    return allowed.is_child[child] and allowed.is_parent[parent]


# The size of the problem, which is known before any parent set is scored.


def count_sets(n_candidates: int, max_size: int) -> float:
    """Count the non-empty sets of at most ``max_size`` of the candidates, but stop at 1e300."""
    total = 0.0
    n_of_size = 1.0  # the binomial coefficient
    for size in range(1, min(max_size, n_candidates) + 1):
        n_of_size *= (n_candidates - size + 1) / size
        total += n_of_size
        if total > _LARGEST_COUNT:
            return _LARGEST_COUNT
    return float(round(total))


def make_outline(
    allowed: AllowedSets, column_of: Ints, constraints: Constraints, most_score: Floats
) -> Outline:
    """Count and bound what the constraints allow each variable.

    For each searched variable, ``column_of`` gives its column and ``most_score`` a bound on its
    local scores.
    """
    n_variables = len(column_of)
    is_child = allowed.is_child[column_of]
    is_parent = allowed.is_parent[column_of]
    has_required = allowed.has_required[column_of]
    base = allowed.base[column_of]

    # A child's candidates are the possible parents, except for the child itself, its required
    # parents and its forbidden parents.
    n_candidates = is_parent.sum() - is_parent
    n_required = np.zeros(n_variables, np.int64)
    for child, parents in constraints.required.items():
        n_required[child] = len(parents)
        n_candidates[child] -= is_parent[list(parents)].sum()
    for parent, child in constraints.forbidden:
        if is_parent[parent] and parent != child:
            n_candidates[child] -= 1
    most_added = np.where(is_child, np.minimum(allowed.max_parents - n_required, n_candidates), 0)

    # Most variables have the same limits, which are counted once.
    limits = list(zip(n_candidates.tolist(), most_added.tolist(), strict=True))
    n_sets_within = {limit: count_sets(*limit) for limit in set(limits)}
    n_larger_sets = np.array([n_sets_within[limit] for limit in limits])

    may_have_arc = (is_parent & most_added.any()) | has_required
    for parents in constraints.required.values():
        may_have_arc[list(parents)] = True
    is_scored = (column_of >= allowed.first) | has_required
    return Outline(
        base=base,
        needs_parents=has_required,
        most_gain=np.where(most_added > 0, np.maximum(most_score - base, 0.0), 0.0),
        least_gain=np.zeros(n_variables),
        n_sets=n_larger_sets + has_required,  # the required parents alone are a set too
        max_parents=n_required + most_added,
        n_joined=int(may_have_arc.sum()),
        rounding=allowed.slack * int(np.count_nonzero(is_scored)),
    )


def check_number_of_sets(outline: Outline, max_parents: int | None) -> None:
    """Raise `ValueError` if a scan would take days, because it has more than `MOST_SETS` sets.

    If ``max_parents`` is None, nothing is refused: the bounds on the gains then decide how many
    sets are scored.
    """
    n_sets = float(outline.n_sets.sum())
    if max_parents is not None and n_sets > MOST_SETS:
        raise ValueError(
            f"max_parents={max_parents} on {outline.n_variables:,} columns gives {n_sets:.3g} "
            f"parent sets, and the limit is {MOST_SETS:.0e}. Lower max_parents, name the "
            "children, or drop columns."
        )


# Single arcs, and the best forest of them.


class Pairs(NamedTuple):
    """The gains of single arcs: ``gain[row_of[child], parent]``.

    Where an arc may point either way, it gains the same in both.
    """

    row_of: Ints  # (n_columns,): -1 for a column whose arcs have not been scored
    gain: Floats  # (n_scored_children, n_columns)


def arcs_into(pairs: Pairs, allowed: AllowedSets, children: Ints) -> Families:
    """List the allowed arcs of positive gain into these columns, as families of columns.

    A gain must exceed the slack. Every column in ``children`` must have a row in ``pairs``.
    Children with required parents get no arcs.
    """
    gain = pairs.gain[pairs.row_of[children]]
    rows, parents = np.nonzero((gain > allowed.slack) & allowed.is_parent)
    return allowed_arcs(pairs, allowed, children[rows], parents)


def forest_arcs(pairs: Pairs, allowed: AllowedSets) -> Families:
    """List the links of a maximum spanning forest, as an arc in each direction that is allowed."""
    neighbour = _prim(pairs, allowed)
    joined = np.flatnonzero(neighbour >= 0)
    children = np.concatenate([joined, neighbour[joined]])
    parents = np.concatenate([neighbour[joined], joined])
    return allowed_arcs(pairs, allowed, children, parents)


def allowed_arcs(pairs: Pairs, allowed: AllowedSets, children: Ints, parents: Ints) -> Families:
    """Make a family of columns for each arc ``parents[i] -> children[i]`` that is allowed.

    The parent must be allowed as the only parent, so arcs into children with required parents are
    dropped too.
    """
    is_allowed = allowed.is_child[children] & ~allowed.has_required[children]
    is_allowed &= allowed.is_parent[parents] & (children != parents)
    if len(allowed.forbidden):
        is_allowed &= ~np.isin(children * len(allowed.is_child) + parents, allowed.forbidden)
    children = children[is_allowed]
    parents = parents[is_allowed]
    members = np.column_stack([children, parents]).astype(np.int32)
    return Families(members, pairs.gain[pairs.row_of[children], parents])


@inlined
def _allows_alone(allowed: AllowedSets, child: int, parent: int) -> bool:
    """Whether ``parent`` may be the only parent of ``child``."""
    return not allowed.has_required[child] and allows(allowed, child, parent)


@compiled_scalar
def _prim(pairs: Pairs, allowed: AllowedSets) -> Ints:
    """Find a maximum spanning forest by Prim's algorithm.

    Two columns are linked if an arc between them gains more than the slack, and is allowed in some
    direction. Returns each column's neighbour on the way to the root of its tree, or -1 for a root.
    """
    row_of, gain = pairs
    n_columns = len(row_of)
    is_in_forest = zeros(n_columns, np.bool_)
    # For each column outside the forest, its best link into the forest.
    neighbour = empty(n_columns, np.int64)
    best_gain = empty(n_columns, np.float64)
    for column in range(n_columns):
        neighbour[column] = -1
        best_gain[column] = allowed.slack
    newest = wide(0)
    while newest >= 0:
        is_in_forest[newest] = True
        next_to_join = -1
        for column in range(n_columns):
            if is_in_forest[column]:
                continue
            link_gain = 0.0
            if row_of[newest] >= 0:
                link_gain = gain[row_of[newest], column]
            elif row_of[column] >= 0:
                link_gain = gain[row_of[column], newest]
            if link_gain > best_gain[column] and (
                _allows_alone(allowed, column, newest) or _allows_alone(allowed, newest, column)
            ):
                neighbour[column] = newest
                best_gain[column] = link_gain
            if next_to_join < 0 or best_gain[column] > best_gain[next_to_join]:
                next_to_join = column
        newest = next_to_join
    return neighbour
