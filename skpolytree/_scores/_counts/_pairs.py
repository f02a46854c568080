"""The gains of single arcs between discrete columns."""

import numpy as np

from ..._utils._runtime import Runtime, Shared
from ..._utils._typing import Floats, Ints
from .._enumeration import Pairs, cut_into_blocks
from ._base_scores import Problem
from ._set_scores import nanoseconds_per_set, score_many_extended_sets


def score_pairs(shared: Shared, heads: Ints, runtime: Runtime) -> Pairs:
    """Score the arcs at the columns ``heads``. If that is all of them, count each pair once."""
    table, _, allowed, _ = shared.value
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


def _score_block(problem: Problem, block: tuple[Ints, Ints]) -> Floats:
    table, formula, _, singles = problem
    (heads, firsts), n_columns = block, len(table.n_states)
    gain = np.zeros((len(heads), n_columns))
    spans = np.column_stack(
        [firsts, np.full(len(heads), n_columns), n_columns * np.arange(len(heads))]
    )
    score_many_extended_sets(table, formula, heads[:, None], spans, gain.ravel())
    apart = singles.h_single + (singles.h_single[heads, None] - singles.h_given)
    return np.subtract(gain, apart, out=gain, where=np.arange(n_columns) >= firsts[:, None])
