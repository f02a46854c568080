"""The gains of single arcs, and the best forest of them."""

from typing import NamedTuple

import numpy as np

from ..._utils._compile import compiled_scalar, empty, inlined, wide, zeros
from ..._utils._typing import Floats, Ints
from .._families import Families
from ._allowed import AllowedSets, allows


class Pairs(NamedTuple):
    """What an arc gains. Where it may point either way, that is the same in both."""

    row_of: Ints  # of each column, or -1
    gain: Floats  # [row, column]


def arcs_into(pairs: Pairs, allowed: AllowedSets, children: Ints) -> Families:
    """The allowed arcs of positive gain into these columns."""
    gain = pairs.gain[pairs.row_of[children]]
    rows, parents = np.nonzero((gain > allowed.slack) & allowed.is_parent)
    return _allowed_arcs(pairs, allowed, children[rows], parents)


def forest_arcs(pairs: Pairs, allowed: AllowedSets) -> Families:
    """The edges of a maximum spanning forest, in each direction that is allowed."""
    neighbour = _prim(pairs, allowed)
    joined = np.flatnonzero(neighbour >= 0)
    ends = joined, neighbour[joined]
    return _allowed_arcs(pairs, allowed, np.concatenate(ends), np.concatenate(ends[::-1]))


def _allowed_arcs(pairs: Pairs, allowed: AllowedSets, children: Ints, parents: Ints) -> Families:
    keep = allowed.is_child[children] & ~allowed.is_forced[children] & allowed.is_parent[parents]
    keep &= children != parents
    if len(allowed.forbidden):
        keep &= ~np.isin(children * len(allowed.is_child) + parents, allowed.forbidden)
    children, parents = children[keep], parents[keep]
    members = np.column_stack([children, parents]).astype(np.int32)
    return Families(members, pairs.gain[pairs.row_of[children], parents])


@inlined
def _allows_alone(allowed: AllowedSets, child: int, parent: int) -> bool:
    return not allowed.is_forced[child] and allows(allowed, child, parent)


@compiled_scalar
def _prim(pairs: Pairs, allowed: AllowedSets) -> Ints:
    """Each column's neighbour on the way to the root of its tree, or -1."""
    row_of, gain = pairs.row_of, pairs.gain
    n_columns = len(row_of)
    neighbour, link = empty(n_columns, np.int64), empty(n_columns, np.float64)
    is_inside = zeros(n_columns, np.bool_)
    for column in range(n_columns):
        neighbour[column], link[column] = -1, allowed.slack
    newest = wide(0)
    while newest >= 0:
        is_inside[newest] = True
        nearest = -1
        for column in range(n_columns):
            if is_inside[column]:
                continue
            weight = 0.0
            if row_of[newest] >= 0:
                weight = gain[row_of[newest], column]
            elif row_of[column] >= 0:
                weight = gain[row_of[column], newest]
            if weight > link[column] and (
                _allows_alone(allowed, column, newest) or _allows_alone(allowed, newest, column)
            ):
                neighbour[column], link[column] = newest, weight
            if nearest < 0 or link[column] > link[nearest]:
                nearest = column
        newest = nearest
    return neighbour
