"""A mixed table, rearranged for scoring its continuous columns, and what is read off its rows.

Most sets are scored from covariances, but those can keep too few digits. Covariances of
standardised numbers are off by about 1e-16 times their *noise*, which grows with the length of the
sums. A residual variance is then off by this error times ``1 + |slopes|^2``, and is at least
``1 + |slopes|^2`` times the variance floor. So a floor of 1e-9 leaves seven digits. Under a lower
floor a set may be *fragile*: the kernels give it a NaN, and `score_from_rows` scores it instead.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._utils._rows import Rows
from ..._utils._statistics import Moments, sum_moments
from ..._utils._typing import Bools, Floats, Ints
from ._gaussian import Smoothing, apply_pseudo_rows, total_log_likelihood

SAFE_FLOOR = 1e-9  # with this variance floor for each unit of noise, no set is fragile
TRUSTED_RESIDUAL = 1e-8  # elsewhere, the least residual for each unit of noise and squared slope

_GRID_ERROR = 2.0**-33  # the most that rounding has moved a standardised training number
_LEAST_FLOOR_ON_GRID = 5e-14  # below this, that alone costs an exact relation its seventh digit

_MOST_JOINT_STATES = 10**290  # so that their penalty stays finite
_MOST_KEYS_PER_ROW = 8  # up to this, counting the keys of groups is cheaper than sorting them

_FEWEST_COLUMNS_TO_CONDENSE = 8  # discrete ones; with fewer, the passes are too few to pay for it
_MOST_STRETCHES_PER_ROW = 0.35


class MomentTable(NamedTuple):
    """The rows, with the columns in the order in which parent sets grow.

    The discrete columns come first, by ascending number of states, and then the continuous ones::

        column      0  ...  n_discrete - 1 | n_discrete  ...  n_columns - 1
        dimension                          | 0           ...  n_dims - 1
    """

    codes: Ints  # (n_discrete, n_rows), int16
    n_states: Ints  # (n_discrete,), counting the states that occur
    numbers: Floats  # (n_rows, n_dims), or (0, n_dims) if no scan can need them
    weights: Floats  # (n_rows,)
    strata: Ints  # (n_rows,): the state of the variables that are parents of all, numbered from 0
    n_strata: int
    variable: Ints  # (n_columns,): the caller's number for each column
    smoothing: Smoothing  # of the dimensions


def arrange_table(
    rows: Rows, weights: Floats | None, n_variables: int, smoothing: Smoothing
) -> MomentTable:
    """Rearrange rows that have no missing values.

    The joint states of any variables beyond the first ``n_variables`` become the strata. With
    ``weights`` of None, each row weighs 1.
    """
    discrete = np.setdiff1d(np.arange(n_variables), rows.continuous)
    n_states = np.array(
        [np.count_nonzero(np.bincount(rows.codes[variable])) for variable in discrete], np.int64
    )
    order = np.argsort(n_states, kind="stable")
    given_variables = range(n_variables, len(rows.codes))
    strata = split_groups(np.zeros(rows.n_rows, np.int64), rows.codes, given_variables)
    weights = np.ones(rows.n_rows) if weights is None else np.array(weights)
    smoothing = smoothing.of(rows.continuous)

    # A scan reads the numbers only to sum the groups of a discrete parent, or for a fragile set.
    stratum_weights = np.bincount(strata, weights).astype(np.float64)
    floors = smoothing.variance_floor(stratum_weights, is_split=bool(strata.any()))
    needs_numbers = (n_states > 1).any() or floors.min() < SAFE_FLOOR
    numbers = rows.numbers if needs_numbers else rows.numbers[:, :0]
    return MomentTable(
        codes=rows.codes[discrete[order]],
        n_states=n_states[order],
        numbers=np.array(numbers.T, order="C"),
        weights=weights,
        strata=strata,
        n_strata=int(strata.max()) + 1,
        variable=np.append(discrete[order], rows.continuous),
        smoothing=smoothing,
    )


def split_groups(groups: Ints, codes: Ints, columns: Sequence[int]) -> Ints:
    """Split groups of rows by the states of some columns, and return each row's finer group.

    ``groups`` holds each row's group, and ``codes`` has shape (n_columns, n_rows). Only the groups
    that have rows get a number.
    """
    for column in columns:
        keys = groups * (int(codes[column].max()) + 1) + codes[column]
        if keys.max() < _MOST_KEYS_PER_ROW * len(keys):
            group_of_key = np.cumsum(np.bincount(keys) > 0) - 1
            groups = group_of_key[keys]
        else:
            _, groups = np.unique(keys, return_inverse=True)
    return groups


def count_joint_states(table: MomentTable, columns: Sequence[int]) -> float:
    """Count the groups that the strata and some discrete columns are charged for, empty or not."""
    n_joint_states = table.n_strata * math.prod(table.n_states[list(columns)].tolist())
    return float(min(n_joint_states, _MOST_JOINT_STATES))


def moments_of_strata(
    table: MomentTable,
    numbers: Floats,
    weights: Floats | None,
    dims: Ints,
    between_steps: Callable[[], None] = lambda: None,
) -> Moments:
    """Compute the moments of some dimensions in each stratum.

    ``numbers`` has shape (n_dims, n_rows), and is passed because ``table.numbers`` may be empty.
    ``between_steps`` is called now and then, and may raise to stop the work.
    """
    strata = table.strata if table.n_strata > 1 else None
    return sum_moments(numbers, dims, weights, strata, [table.n_strata], between_steps)


def score_from_rows(table: MomentTable, numbers: Floats, cell_cost: float, columns: Ints) -> float:
    """Compute the local score of the last of ``columns`` given the others: slowly, and precisely.

    ``columns`` are numbered as in `MomentTable`, and the last of them must be continuous.
    ``numbers`` has shape (n_dims, n_rows), and ``cell_cost`` is the penalty for a parameter.
    """
    n_discrete = len(table.n_states)
    discrete_parents = columns[columns < n_discrete].tolist()
    dims = columns[columns >= n_discrete] - n_discrete
    groups = split_groups(table.strata, table.codes, discrete_parents)
    smoothing = table.smoothing.of(dims)
    likelihood = _likelihood_from_rows(numbers[dims], table.weights, groups, smoothing)
    return likelihood - cell_cost * count_joint_states(table, discrete_parents) * (len(dims) + 1)


def _likelihood_from_rows(
    numbers: Floats, weights: Floats, groups: Ints, smoothing: Smoothing
) -> float:
    """Compute the log-likelihood of the last dimension given the others, by modified Gram-Schmidt.

    That loses half as many digits as any method on the covariances. ``numbers`` has shape
    (n_dims, n_rows), and ``groups`` holds each row's group. Every group must have rows.
    """
    n_dims = len(numbers)
    group_weights = np.bincount(groups, weights).astype(np.float64)
    n_groups = len(group_weights)
    divisor, added_variance = apply_pseudo_rows(smoothing, group_weights, n_groups > 1)
    row_shares = weights / group_weights[groups]
    means = np.array([np.bincount(groups, row_shares * values) for values in numbers])
    centred = (numbers - means[:, groups]) * np.sqrt(weights / divisor[groups])

    # Each dimension becomes a vector, whose inner products within a group are the covariances.
    # The smoothing enters as one more row for each dimension and group, zero in other dimensions.
    added_std = np.sqrt(added_variance + smoothing.rounding[:, None])  # (n_dims, n_groups)
    smoothing_rows = (np.eye(n_dims)[:, :, None] * added_std).reshape(n_dims, -1)
    vectors = np.hstack([centred, smoothing_rows])
    groups = np.append(groups, np.tile(np.arange(n_groups), n_dims))

    for dim, parent in enumerate(vectors[:-1]):
        variance = np.bincount(groups, parent * parent)
        for later_vector in vectors[dim + 1 :]:
            slope = np.bincount(groups, parent * later_vector) / variance
            later_vector -= slope[groups] * parent
    residual_variance = np.bincount(groups, vectors[-1] * vectors[-1]).astype(np.float64)
    return float(total_log_likelihood(group_weights, residual_variance))


def lowest_variance_floor(table: MomentTable, discrete_parents: Ints) -> float:
    """Bound all residual variances from below, whichever of these columns are among the parents.

    The floor falls as a group's weight rises, and no group outweighs the heaviest stratum.
    """
    heaviest = float(np.bincount(table.strata, table.weights).max())
    floor = table.smoothing.variance_floor(heaviest, is_split=table.n_strata > 1)
    if (table.n_states[discrete_parents] > 1).any():
        floor = min(floor, table.smoothing.variance_floor(heaviest, is_split=True))
    return floor


def grid_error(total_weight: float, floor: float, n_dims: int) -> float:
    """Bound what the rounding of the standardised numbers does to a score of ``n_dims`` columns.

    The rounding moves a residual by at most ``_GRID_ERROR * (1 + sum(|slopes|))``, and the standard
    deviation of the residuals is at least the root of ``floor * (1 + |slopes|^2)``. The result is 0
    where the variance floor ``floor`` is too high for the rounding to matter.
    """
    if floor >= _LEAST_FLOOR_ON_GRID:
        return 0.0
    return total_weight * math.log1p(_GRID_ERROR * math.sqrt(n_dims / floor))


class CondensedTable(NamedTuple):
    """A shorter table that gives each dimension the same weight, mean and variance in every group.

    A *stretch* of neighbouring rows with the same states, such as EM's draws for one row, becomes
    two rows. The covariances between dimensions are lost, so it serves only families without
    continuous parents. Those families cost the most, as each pair of discrete parents takes a pass
    over the rows.
    """

    table: MomentTable
    # (n_discrete,): whether the column is constant in each stretch, as a parent here must be
    is_valid: Bools


def condense(table: MomentTable) -> CondensedTable:
    """Shorten the table, if most of its discrete columns seldom change from one row to the next.

    Otherwise the result holds the table as it is, and is valid for no column. The same goes for a
    table with few discrete columns, or without ``numbers``.
    """
    n_discrete, n_rows = table.codes.shape
    is_valid = np.zeros(n_discrete, bool)
    if n_discrete < _FEWEST_COLUMNS_TO_CONDENSE or len(table.numbers) == 0:
        return CondensedTable(table, is_valid)
    # Take the steadiest columns first, and skip any that would cut too many stretches.
    starts_stretch = np.append(True, np.diff(table.strata) != 0)
    n_changes = [np.count_nonzero(codes[1:] != codes[:-1]) for codes in table.codes]
    for column in np.argsort(n_changes, kind="stable").tolist():
        codes = table.codes[column]
        starts_with_column = starts_stretch | np.append(True, codes[1:] != codes[:-1])
        if np.count_nonzero(starts_with_column) <= _MOST_STRETCHES_PER_ROW * n_rows:
            is_valid[column] = True
            starts_stretch = starts_with_column
    if 2 * is_valid.sum() <= n_discrete:
        return CondensedTable(table, np.zeros_like(is_valid))
    return CondensedTable(_two_rows_per_stretch(table, starts_stretch), is_valid)


def _two_rows_per_stretch(table: MomentTable, starts_stretch: Bools) -> MomentTable:
    """Replace each stretch by its mean plus and minus its deviation, each with half its weight.

    ``starts_stretch`` marks the first row of each stretch. A stretch of one row stays as it is.
    """
    first_rows = np.flatnonzero(starts_stretch)
    stretch_of_row = starts_stretch.cumsum() - 1
    is_long = np.diff(first_rows, append=len(starts_stretch)) > 1
    weight = np.add.reduceat(table.weights, first_rows)
    row_shares = (table.weights / weight[stretch_of_row])[:, None]
    # Measured from the stretch's first row, equal numbers have no variance even after rounding.
    offsets = table.numbers - table.numbers[first_rows][stretch_of_row]
    mean_offset = np.add.reduceat(row_shares * offsets, first_rows)
    deviations = offsets - mean_offset[stretch_of_row]
    std = np.sqrt(np.add.reduceat(row_shares * deviations**2, first_rows))
    mean = table.numbers[first_rows] + mean_offset
    # The new table has a row for every stretch, followed by the second rows of the long stretches.
    source_rows = np.append(first_rows, first_rows[is_long])
    return table._replace(
        codes=table.codes.take(source_rows, axis=1),
        numbers=np.vstack([mean + std, (mean - std)[is_long]]),
        weights=np.append(np.where(is_long, weight / 2, weight), weight[is_long] / 2),
        strata=table.strata[source_rows],
    )
