"""Covariances within groups of rows, and the residual variances that follow from them.

The first half sums the rows of each group. The second regresses within one group, by Cholesky's
method.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._utils._compile import compiled, empty, inlined, subroutine, zeros
from ..._utils._statistics import Moments
from ..._utils._typing import Floats, Ints
from ._gaussian import Smoothing, apply_pseudo_rows, smoothed_covariances
from ._table import SAFE_FLOOR, MomentTable

_ROWS_AT_ONCE = 4  # so that each sum is loaded and stored once for as many products
_LIGHTEST = 1e-300  # one over this is finite, and a lighter group adds nothing to a score

_apply_pseudo_rows = inlined(apply_pseudo_rows)


class WantedEntries(NamedTuple):
    """The part of a covariance matrix that is to be computed.

    That is the variances of the dimensions in ``first:end``, and their covariances with a few
    selected dimensions from that range::

                    first       end
        first     . x . . . . . .
        selected  . x x x x x x .
                  . . . x . . . .
        selected  . x x x x x x .
                  . . . . . x . .
                  . . . . . . x .
    """

    selected_dims: Ints  # (n_selected,)
    first: int
    end: int


class Covariances(NamedTuple):
    """Each group's smoothed variances, and the covariances of the selected dimensions with all."""

    weight: Floats  # (n_groups,)
    floor: Floats  # (n_groups,): the variance floor, below which no residual variance lies
    variance: Floats  # (n_groups, n_dims)
    with_selected: Floats  # (n_groups, n_selected, n_dims)
    slot_of: Ints  # (n_dims,): a selected dimension's index on the middle axis of `with_selected`
    noise: float  # the covariances' rounding error, in multiples of a single operation's error


class _GroupSums(NamedTuple):
    """Weighted sums over the rows of each group, not centred."""

    weight: Floats  # (n_groups,)
    values: Floats  # (n_groups, n_dims): of each dimension's numbers
    squares: Floats  # (n_groups, n_dims): of the squares of those numbers
    products: Floats  # (n_groups, n_selected, n_dims): of a selected dimension times any dimension


def covariances_of_strata(strata_moments: Moments, smoothing: Smoothing) -> Covariances:
    """Compute the covariances for families without discrete parents, with all dimensions selected.

    The groups of such families are the strata. ``strata_moments`` were centred as they were summed,
    so the noise is 1.
    """
    matrix, floor = smoothed_covariances(strata_moments, smoothing)
    variance = matrix.diagonal(axis1=1, axis2=2).copy()
    slot_of = np.arange(matrix.shape[1])
    return Covariances(strata_moments.weight, floor, variance, matrix, slot_of, noise=1.0)


@subroutine
def _sort_rows(groups: Ints, n_groups: int) -> tuple[Ints, Ints]:
    """Sort the rows by their group, by counting.

    Returns ``order`` and ``start``: the rows of group g are ``order[start[g] : start[g + 1]]``.
    """
    # The sizes go two places up, so that after summing, start[g + 1] is where group g starts. It
    # then moves on with each row that is placed, and ends where group g + 1 starts.
    start = zeros(n_groups + 2, np.int64)
    order = empty(len(groups), np.int64)
    for group in groups:
        start[group + 2] += 1
    for group in range(n_groups):
        start[group + 2] += start[group + 1]
    for row in range(len(groups)):
        order[start[groups[row] + 1]] = row
        start[groups[row] + 1] += 1
    return order, start


@inlined
def _add_four_multiples(
    target: Floats, factors: Floats, row_a: Floats, row_b: Floats, row_c: Floats, row_d: Floats
) -> None:
    """Add four rows to ``target``, each times its entry in ``factors``."""
    factor_a = factors[0]
    factor_b = factors[1]
    factor_c = factors[2]
    factor_d = factors[3]
    for dim in range(len(target)):
        first_half = factor_a * row_a[dim] + factor_b * row_b[dim]
        second_half = factor_c * row_c[dim] + factor_d * row_d[dim]
        target[dim] += first_half + second_half


@inlined
def _add_four_rows(
    values: Floats,
    squares: Floats,
    weights: Floats,
    row_a: Floats,
    row_b: Floats,
    row_c: Floats,
    row_d: Floats,
) -> None:
    """Add four rows to ``values`` and their squares to ``squares``, with the four ``weights``."""
    weight_a = weights[0]
    weight_b = weights[1]
    weight_c = weights[2]
    weight_d = weights[3]
    for dim in range(len(values)):
        a = row_a[dim]
        b = row_b[dim]
        c = row_c[dim]
        d = row_d[dim]
        values[dim] += (weight_a * a + weight_b * b) + (weight_c * c + weight_d * d)
        first_half = weight_a * a * a + weight_b * b * b
        second_half = weight_c * c * c + weight_d * d * d
        squares[dim] += first_half + second_half


@subroutine
def _sum_rows(
    table: MomentTable, rows: Ints, wanted: WantedEntries, sums: _GroupSums, group: int
) -> None:
    """Add the values, squares and products of some rows to the ``sums`` of their group."""
    selected_dims, first, end = wanted
    numbers = table.numbers
    values = sums.values[group, first:end]
    squares = sums.squares[group, first:end]
    products = sums.products[group]
    # The rows go in four lanes. At the end, spare lanes repeat the last row with a weight of 0.
    lane_rows = empty(_ROWS_AT_ONCE, np.int64)
    weights = empty(_ROWS_AT_ONCE, np.float64)
    factors = empty(_ROWS_AT_ONCE, np.float64)
    for position in range(0, len(rows), _ROWS_AT_ONCE):
        for lane in range(_ROWS_AT_ONCE):
            lane_rows[lane] = rows[min(position + lane, len(rows) - 1)]
            weights[lane] = table.weights[lane_rows[lane]] if position + lane < len(rows) else 0.0
        row_a = numbers[lane_rows[0], first:end]
        row_b = numbers[lane_rows[1], first:end]
        row_c = numbers[lane_rows[2], first:end]
        row_d = numbers[lane_rows[3], first:end]
        _add_four_rows(values, squares, weights, row_a, row_b, row_c, row_d)
        for slot in range(len(selected_dims)):
            for lane in range(_ROWS_AT_ONCE):
                factors[lane] = weights[lane] * numbers[lane_rows[lane], selected_dims[slot]]
            _add_four_multiples(products[slot, first:end], factors, row_a, row_b, row_c, row_d)


@inlined
def _copy_stratum(
    strata_moments: Moments, stratum: int, wanted: WantedEntries, sums: _GroupSums, group: int
) -> None:
    """Set a group's ``sums`` to those of a whole stratum, by undoing the centring of its moments.

    The group's weight is left as it is.
    """
    selected_dims, first, end = wanted
    mean = strata_moments.mean[stratum]
    scatter = strata_moments.scatter[stratum]
    for dim in range(first, end):
        sums.values[group, dim] = strata_moments.weight[stratum] * mean[dim]
        sums.squares[group, dim] = scatter[dim, dim] + sums.values[group, dim] * mean[dim]
    for slot in range(len(selected_dims)):
        selected = selected_dims[slot]
        for dim in range(first, end):
            from_means = sums.values[group, dim] * mean[selected]
            sums.products[group, slot, dim] = scatter[selected, dim] + from_means


@inlined
def _subtract(target: Floats, amounts: Floats) -> None:
    for dim in range(len(target)):
        target[dim] -= amounts[dim]


@inlined
def _subtract_group(sums: _GroupSums, wanted: WantedEntries, target: int, group: int) -> None:
    """Subtract the values, squares and products of ``group`` from those of the group ``target``."""
    selected_dims, first, end = wanted
    _subtract(sums.values[target, first:end], sums.values[group, first:end])
    _subtract(sums.squares[target, first:end], sums.squares[group, first:end])
    for slot in range(len(selected_dims)):
        _subtract(sums.products[target, slot, first:end], sums.products[group, slot, first:end])


@subroutine
def _sum_groups(
    table: MomentTable, strata_moments: Moments, groups: Ints, n_groups: int, wanted: WantedEntries
) -> _GroupSums:
    """Sum the weights, values, squares and products of each group's rows.

    ``groups`` has shape (n_rows,), and holds each row's group, from 0 to ``n_groups - 1``. Every
    group must have rows, and all rows of a group must lie in the same stratum. ``strata_moments``
    holds the moments of all dimensions in each stratum. The result has the shapes that `_GroupSums`
    gives, and its entries outside ``wanted`` are 0.

    The heaviest group of a stratum often has most of the stratum's rows, so its numbers are never
    read. Its sums are the sums of the whole stratum, minus the sums of the stratum's other groups.
    """
    n_dims = table.numbers.shape[1]
    weight = zeros(n_groups, np.float64)
    for row in range(len(groups)):
        weight[groups[row]] += table.weights[row]
    sums = _GroupSums(
        weight=weight,
        values=zeros((n_groups, n_dims), np.float64),
        squares=zeros((n_groups, n_dims), np.float64),
        products=zeros((n_groups, len(wanted.selected_dims), n_dims), np.float64),
    )
    order, start = _sort_rows(groups, n_groups)

    heaviest = empty(table.n_strata, np.int64)  # each stratum's heaviest group; -1 until one is met
    for stratum in range(table.n_strata):
        heaviest[stratum] = -1
    for group in range(n_groups):
        stratum = table.strata[order[start[group]]]  # read off the group's first row
        if heaviest[stratum] < 0 or weight[group] > weight[heaviest[stratum]]:
            heaviest[stratum] = group

    for stratum in range(table.n_strata):
        _copy_stratum(strata_moments, stratum, wanted, sums, heaviest[stratum])
    for group in range(n_groups):
        rows = order[start[group] : start[group + 1]]
        stratum = table.strata[rows[0]]
        if group != heaviest[stratum]:
            _sum_rows(table, rows, wanted, sums, group)
            _subtract_group(sums, wanted, heaviest[stratum], group)
    return sums


@inlined
def _centre_and_smooth(
    sums: _GroupSums,
    wanted: WantedEntries,
    group: int,
    divisor: float,
    added_variance: float,
    rounding: Floats,
) -> None:
    """Turn a group's squares into variances and its products into covariances, in place.

    Squares and products are centred and divided by ``divisor``. Each variance then gains
    ``added_variance``, and its dimension's entry of ``rounding``, which has shape (n_dims,).
    """
    selected_dims, first, end = wanted
    inverse_divisor = 1 / divisor
    inverse_weight = 1 / max(sums.weight[group], _LIGHTEST)
    values = sums.values[group, first:end]
    squares = sums.squares[group, first:end]
    rounding = rounding[first:end]
    for dim in range(len(values)):
        scatter = squares[dim] - values[dim] * values[dim] * inverse_weight
        squares[dim] = scatter * inverse_divisor + (added_variance + rounding[dim])
    for slot in range(len(selected_dims)):
        selected = selected_dims[slot]
        mean_of_selected = sums.values[group, selected] * inverse_weight
        products = sums.products[group, slot, first:end]
        for dim in range(len(values)):
            products[dim] = (products[dim] - values[dim] * mean_of_selected) * inverse_divisor
        sums.products[group, slot, selected] = sums.squares[group, selected]  # the diagonal


@subroutine
def group_covariances(
    table: MomentTable, strata_moments: Moments, groups: Ints, n_groups: int, wanted: WantedEntries
) -> Covariances:
    """Compute the wanted covariances in each group. The other entries are 0.

    ``groups`` holds each row's group. Every group must have rows, and lie within one stratum.
    """
    sums = _sum_groups(table, strata_moments, groups, n_groups, wanted)
    rounding = table.smoothing.rounding
    least_rounding = np.inf
    for dim in range(len(rounding)):
        least_rounding = min(least_rounding, rounding[dim])
    floor = empty(n_groups, np.float64)
    for group in range(n_groups):
        weight = sums.weight[group]
        divisor, added_variance = _apply_pseudo_rows(table.smoothing, weight, n_groups > 1)
        floor[group] = added_variance + least_rounding
        _centre_and_smooth(sums, wanted, group, divisor, added_variance, rounding)

    slot_of = zeros(table.numbers.shape[1], np.int64)
    for slot in range(len(wanted.selected_dims)):
        slot_of[wanted.selected_dims[slot]] = slot
    # The error of a running sum that is not centred grows with the root of its length.
    noise = max(4.0, math.sqrt(len(groups)) / 4)
    return Covariances(sums.weight, floor, sums.squares, sums.products, slot_of, noise)


@compiled
def compute_group_covariances(
    table: MomentTable, strata_moments: Moments, groups: Ints, n_groups: int, wanted: WantedEntries
) -> Covariances:
    """Call `group_covariances` from Python, which cannot call a subroutine itself."""
    return group_covariances(table, strata_moments, groups, n_groups, wanted)


@inlined
def list_dims(members: Ints, n_discrete: int, dims: Ints) -> int:
    """Write into ``dims`` the dimensions of one family's continuous parents, and then the child's.

    ``members`` holds the columns of the child and its parents, padded with -1. Returns the number
    of continuous parents.
    """
    n_parents = 0
    for slot in range(1, len(members)):
        if members[slot] >= n_discrete:
            dims[n_parents] = members[slot] - n_discrete
            n_parents += 1
    dims[n_parents] = members[0] - n_discrete
    return n_parents


@inlined
def at_least(value: float, floor: float) -> float:
    """Raise a value to ``floor``. A NaN stays NaN, which `max` does not promise."""
    return floor if value < floor else value


@inlined
def lowest_pivot(floor: float, lowering: float) -> float:
    """Lower a variance floor along with the diagonal, but at most by half, to keep it positive."""
    return max(floor - lowering, floor / 2)


@inlined
def may_be_fragile(covariances: Covariances, group: int) -> bool:
    """Whether the group's variance floor is so low that rounding may spoil a residual variance."""
    return covariances.floor[group] < SAFE_FLOOR * covariances.noise


@subroutine
def factorise(
    covariances: Covariances,
    group: int,
    dims: Ints,
    n_parents: int,
    lowering: float,
    factor: Floats,
) -> float:
    """Regress the child on its parents in one group, and return its residual variance.

    ``dims`` holds ``n_parents`` parents, which must be selected dimensions, and then the child.
    ``factor`` is a square array with at least ``n_parents + 1`` rows. Its lower triangle receives
    the Cholesky factor of the covariances of these dimensions, after ``lowering`` is taken off the
    diagonal. No pivot falls below `lowest_pivot`.
    """
    lowest = lowest_pivot(covariances.floor[group], lowering)
    residual = 0.0
    for row in range(n_parents + 1):
        residual = covariances.variance[group, dims[row]] - lowering
        for column in range(row):
            entry = covariances.with_selected[group, covariances.slot_of[dims[column]], dims[row]]
            for earlier in range(column):
                entry -= factor[row, earlier] * factor[column, earlier]
            entry /= factor[column, column]
            factor[row, column] = entry
            residual -= entry * entry
        residual = at_least(residual, lowest)
        factor[row, row] = math.sqrt(residual)
    return residual


@subroutine
def trace_of_inverse(factor: Floats, size: int) -> float:
    """Compute the trace of the inverse of the matrix with the factor ``factor[:size, :size]``.

    The trace tells by how much regressions on these covariances magnify rounding: it is the sum of
    each dimension's ``1 + |slopes|^2`` divided by that dimension's residual variance. The trace is
    also the sum of squares of the inverse of the Cholesky factor, and is computed in that way.

    This overwrites the entries above the diagonal of ``factor`` with that inverse, transposed.
    """
    trace = 0.0
    for column in range(size):
        diagonal_entry = 1 / factor[column, column]
        trace += diagonal_entry * diagonal_entry
        for row in range(column + 1, size):
            entry = -factor[row, column] * diagonal_entry
            for between in range(column + 1, row):
                entry -= factor[row, between] * factor[column, between]
            entry /= factor[row, row]
            factor[column, row] = entry
            trace += entry * entry
    return trace
