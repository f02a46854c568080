"""A mixed table, rearranged for the scoring of its continuous columns."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._utils._rows import Rows
from ..._utils._scatter import Moments, sum_moments
from ..._utils._typing import Floats, Ints
from .._formulas import Score
from ._gaussian import gaussian_score, occupied_groups


class MomentTable(NamedTuple):
    """The discrete columns, by their number of states, and then the continuous ones.

    A continuous column's *line* is its position among the continuous columns.
    """

    codes: Ints  # [discrete column, row], int16
    n_states: Ints  # of each discrete column, counting those that occur
    numbers: Floats  # [row, line]; without rows if no column can split them
    weights: Floats
    strata: Ints  # each row's state of the given variable, numbered from 0
    n_strata: int
    variable: Ints  # the caller's number for each column


def arrange_table(rows: Rows, weights: Floats | None, n_variables: int) -> MomentTable:
    """Prepare complete rows. Variables beyond ``n_variables`` are parents of every variable."""
    discrete = np.setdiff1d(np.arange(n_variables), rows.continuous)
    n_states = np.array([np.count_nonzero(np.bincount(rows.codes[v])) for v in discrete], np.int64)
    order = np.argsort(n_states, kind="stable")
    given = range(n_variables, len(rows.codes))
    strata = occupied_groups(rows.codes, given, np.zeros(rows.n_rows, np.int64))
    return MomentTable(
        codes=rows.codes[discrete[order]],
        n_states=n_states[order],
        numbers=np.array(rows.numbers[:, : None if (n_states > 1).any() else 0].T, order="C"),
        weights=np.ones(rows.n_rows) if weights is None else np.array(weights),
        strata=strata,
        n_strata=int(strata.max()) + 1,
        variable=np.append(discrete[order], rows.continuous),
    )


def count_joint_states(table: MomentTable, columns: Sequence[int]) -> float:
    """The number of groups that the strata and some discrete columns are charged for."""
    return float(min(table.n_strata * math.prod(table.n_states[list(columns)].tolist()), 10**290))


def moments_within(
    table: MomentTable,
    numbers: Floats,
    weights: Floats | None,
    columns: Ints,
    between_steps: Callable[[], None] = lambda: None,
) -> Moments:
    """The moments of the continuous ``columns``, in the occupied groups of the discrete ones."""
    n_discrete = len(table.n_states)
    discrete, lines = columns[columns < n_discrete].tolist(), columns[columns >= n_discrete]
    groups = occupied_groups(table.codes, discrete, table.strata)
    n_groups = int(groups.max()) + 1 if discrete else table.n_strata
    own = groups if n_groups > 1 else None
    return sum_moments(numbers, lines - n_discrete, weights, own, [n_groups], between_steps)


def score_family(
    table: MomentTable, numbers: Floats, weights: Floats | None, score: Score, columns: Ints
) -> float:
    """The local score of the last column given the others."""
    moments = moments_within(table, numbers, weights, columns)
    n_groups = count_joint_states(table, columns[columns < len(table.n_states)].tolist())
    n_idle = (n_groups - len(moments.weight)) * (moments.mean.shape[-1] + 1)
    return gaussian_score(moments, score) - score.cell_cost * n_idle
