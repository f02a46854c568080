"""The gains of single arcs, and the best forest of them."""

from typing import NamedTuple

import numpy as np

from ..._utils._compile import compiled_scalar, empty, inlined, wide, zeros
from ..._utils._runtime import Runtime, Shared
from ..._utils._typing import Floats, Ints
from .._enumeration._allowed import AllowedSets, allows
from .._enumeration._blocks import cut_into_blocks
from .._families import Families
from .._formulas import Formula
from ._set_scores import nanoseconds_per_set, score_many_extended_sets
from ._table import CountTable


class Pairs(NamedTuple):
    """What an arc gains, which is the same in both directions."""

    row_of: Ints  # of each column, or -1
    gain: Floats  # [row, column]


def score_pairs(shared: Shared, heads: Ints, runtime: Runtime) -> Pairs:
    """Score the arcs at the columns ``heads``. If that is all of them, count each pair once."""
    table, _, allowed = shared.value
    n_columns = len(table.n_states)
    is_square = len(heads) == n_columns
    firsts = np.maximum(heads + 1 if is_square else np.zeros_like(heads), allowed.first)
    firsts[heads < allowed.first] = n_columns
    n_cells = table.n_states[heads] * table.n_states.mean() * table.n_states[table.given].prod()
    cost = (n_columns - firsts) * nanoseconds_per_set(table, n_cells)
    spans = cut_into_blocks(cost, np.full(len(heads), n_columns))

    gain = np.empty((len(heads), n_columns))
    blocks = ((heads[span], firsts[span]) for span in spans)
    results = runtime.workers.map(_score_block, [shared], blocks, cost.sum() / 1e9, runtime.clock)
    with runtime.progress.bar("scoring pairs", float((n_columns - firsts).sum())) as advance:
        for rows, span in zip(results, spans, strict=True):
            gain[span] = rows
            if is_square:
                gain[span, : span.start] = gain[: span.start, span].T
                gain[span, span] += rows[:, span].T
            advance(float((n_columns - firsts[span]).sum()))
    row_of = np.full(n_columns, -1)
    row_of[heads] = np.arange(len(heads))
    return Pairs(row_of, gain)


def _score_block(
    problem: tuple[CountTable, Formula, AllowedSets], block: tuple[Ints, Ints]
) -> Floats:
    table, formula, allowed = problem
    (heads, firsts), n_columns = block, len(table.n_states)
    gain = np.zeros((len(heads), n_columns))
    spans = np.column_stack(
        [firsts, np.full(len(heads), n_columns), n_columns * np.arange(len(heads))]
    )
    score_many_extended_sets(table, formula, heads[:, None], spans, gain.ravel())
    apart = allowed.h_single + (allowed.h_single[heads, None] - allowed.h_given)
    return np.subtract(gain, apart, out=gain, where=np.arange(n_columns) >= firsts[:, None])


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
