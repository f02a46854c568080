"""A mixed table, rearranged for the scoring of its continuous columns."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._utils._rows import Rows
from ..._utils._scatter import Moments, sum_moments
from ..._utils._typing import Floats, Ints
from ._gaussian import occupied_groups
from ._precision import SAFE, likelihood_from_rows
from ._smoothing import Smoothing


class MomentTable(NamedTuple):
    """The discrete columns, by their number of states, and then the continuous ones.

    A continuous column's *line* is its position among the continuous columns.
    """

    codes: Ints  # [discrete column, row], int16
    n_states: Ints  # of each discrete column, counting those that occur
    numbers: Floats  # [row, line]; without rows if no scan can need them
    weights: Floats
    strata: Ints  # each row's state of the given variable, numbered from 0
    n_strata: int
    variable: Ints  # the caller's number for each column
    smoothing: Smoothing  # of the lines


def arrange_table(
    rows: Rows, weights: Floats | None, n_variables: int, smoothing: Smoothing
) -> MomentTable:
    """Prepare complete rows. Variables beyond ``n_variables`` are parents of every variable."""
    discrete = np.setdiff1d(np.arange(n_variables), rows.continuous)
    n_states = np.array([np.count_nonzero(np.bincount(rows.codes[v])) for v in discrete], np.int64)
    order = np.argsort(n_states, kind="stable")
    given = range(n_variables, len(rows.codes))
    strata = occupied_groups(rows.codes, given, np.zeros(rows.n_rows, np.int64))
    weights = np.ones(rows.n_rows) if weights is None else np.array(weights)
    smoothing = smoothing.of(rows.continuous)
    least = smoothing.least(np.bincount(strata, weights).astype(np.float64), bool(strata.any()))
    needs_rows = (n_states > 1).any() or least.min() < SAFE
    return MomentTable(
        codes=rows.codes[discrete[order]],
        n_states=n_states[order],
        numbers=np.array(rows.numbers[:, : None if needs_rows else 0].T, order="C"),
        weights=weights,
        strata=strata,
        n_strata=int(strata.max()) + 1,
        variable=np.append(discrete[order], rows.continuous),
        smoothing=smoothing,
    )


def count_joint_states(table: MomentTable, columns: Sequence[int]) -> float:
    """The number of groups that the strata and some discrete columns are charged for."""
    return float(min(table.n_strata * math.prod(table.n_states[list(columns)].tolist()), 10**290))


def least_variance(table: MomentTable, parents: Ints) -> float:
    """A bound on the residual variances, with any of these discrete columns among the parents."""
    heaviest = float(np.bincount(table.strata, table.weights).max())
    ways = {table.n_strata > 1, table.n_strata > 1 or bool((table.n_states[parents] > 1).any())}
    return min(table.smoothing.least(heaviest, is_split) for is_split in ways)


def moments_of_strata(
    table: MomentTable,
    numbers: Floats,
    weights: Floats | None,
    lines: Ints,
    between_steps: Callable[[], None] = lambda: None,
) -> Moments:
    strata = table.strata if table.n_strata > 1 else None
    return sum_moments(numbers, lines, weights, strata, [table.n_strata], between_steps)


def score_family(table: MomentTable, numbers: Floats, cell_cost: float, columns: Ints) -> float:
    """The local score of the last column given the others, from the rows: slow, and precise."""
    n_discrete = len(table.n_states)
    discrete, lines = columns[columns < n_discrete].tolist(), columns[columns >= n_discrete]
    groups = occupied_groups(table.codes, discrete, table.strata)
    lines = lines - n_discrete
    likelihood = likelihood_from_rows(
        numbers[lines], table.weights, groups, table.smoothing.of(lines)
    )
    return likelihood - cell_cost * count_joint_states(table, discrete) * (len(lines) + 1)
