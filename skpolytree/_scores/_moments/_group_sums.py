"""Covariances within the groups of some discrete parents, from sums over their rows."""

from typing import NamedTuple

import numpy as np

from ..._utils._compile import compiled, empty, inlined, subroutine, wide, zeros
from ..._utils._scatter import Moments
from ..._utils._typing import Floats, Ints
from ._gaussian import covariances
from ._precision import noise_of_sums
from ._smoothing import Smoothing, pseudo_rows
from ._table import MomentTable

_ROWS_AT_ONCE = 4  # so that each sum is loaded and stored once for as many products
_LIGHTEST = 1e-300  # one over this is finite, and a lighter group adds nothing to a score

_pseudo_rows = inlined(pseudo_rows)


class Covariances(NamedTuple):
    """Each group's variances, and the covariances of some lines, the *heads*, with all lines."""

    weight: Floats  # [group]
    least: Floats  # [group]: the least that the diagonal was raised by, or any residual is
    variance: Floats  # [group, line]
    of_head: Floats  # [group, head, line]
    head_of: Ints  # of each line that is a head
    noise: float  # their rounding error, in multiples of that of a single operation


def covariances_of_strata(whole: Moments, smoothing: Smoothing) -> Covariances:
    """Those of the families without discrete parents. Every line is a head."""
    matrix, least = covariances(whole, smoothing)
    variance = matrix.diagonal(axis1=1, axis2=2).copy()
    return Covariances(whole.weight, least, variance, matrix, np.arange(matrix.shape[1]), 1.0)


@subroutine
def _sort_rows(groups: Ints, n_groups: int) -> tuple[Ints, Ints]:
    """The rows by group, and where each group starts."""
    start, order = zeros(n_groups + 2, np.int64), empty(len(groups), np.int64)
    for group in groups:
        start[group + 2] += 1
    for group in range(n_groups):
        start[group + 2] += start[group + 1]
    for row in range(len(groups)):
        order[start[groups[row] + 1]] = row
        start[groups[row] + 1] += 1
    return order, start


@inlined
def _add_products(
    target: Floats, factors: Floats, a: Floats, b: Floats, c: Floats, d: Floats
) -> None:
    fa, fb, fc, fd = factors[0], factors[1], factors[2], factors[3]
    for line in range(len(target)):
        target[line] += (fa * a[line] + fb * b[line]) + (fc * c[line] + fd * d[line])


@subroutine
def _sum_rows(
    table: MomentTable,
    rows: Ints,
    heads: Ints,
    first: int,
    end: int,
    total: Floats,
    squares: Floats,
    products: Floats,
) -> None:
    """Add the rows' values, their squares and their products with the heads."""
    numbers = table.numbers
    chosen = empty(_ROWS_AT_ONCE, np.int64)
    weights, factors = empty(_ROWS_AT_ONCE, np.float64), empty(_ROWS_AT_ONCE, np.float64)
    total, squares = total[first:end], squares[first:end]
    for at in range(0, len(rows), _ROWS_AT_ONCE):
        for lane in range(_ROWS_AT_ONCE):
            chosen[lane] = rows[min(at + lane, len(rows) - 1)]
            weights[lane] = table.weights[chosen[lane]] if at + lane < len(rows) else 0.0
        a, b = numbers[chosen[0], first:end], numbers[chosen[1], first:end]
        c, d = numbers[chosen[2], first:end], numbers[chosen[3], first:end]
        wa, wb, wc, wd = weights[0], weights[1], weights[2], weights[3]
        for line in range(len(total)):
            za, zb, zc, zd = a[line], b[line], c[line], d[line]
            total[line] += (wa * za + wb * zb) + (wc * zc + wd * zd)
            squares[line] += (wa * za * za + wb * zb * zb) + (wc * zc * zc + wd * zd * zd)
        for head in range(len(heads)):
            for lane in range(_ROWS_AT_ONCE):
                factors[lane] = weights[lane] * numbers[chosen[lane], heads[head]]
            _add_products(products[head, first:end], factors, a, b, c, d)


@inlined
def _subtract(target: Floats, part: Floats, first: int, end: int) -> None:
    target, part = target[first:end], part[first:end]
    for line in range(len(target)):
        target[line] -= part[line]


@subroutine
def sum_groups(
    table: MomentTable,
    whole: Moments,
    groups: Ints,
    n_groups: int,
    heads: Ints,
    first: int,
    end: int,
) -> Covariances:
    """The covariances of the lines from ``first`` to ``end``, in several groups that have rows.

    Each stratum's heaviest group, often most of its rows, is what the others leave of ``whole``.
    """
    n_lines, n_heads = table.numbers.shape[1], len(heads)
    order, start = _sort_rows(groups, n_groups)
    weight, least = zeros(n_groups, np.float64), empty(n_groups, np.float64)
    total, squares = zeros((n_groups, n_lines), np.float64), zeros((n_groups, n_lines), np.float64)
    products = zeros((n_groups, n_heads, n_lines), np.float64)
    for row in range(len(groups)):
        weight[groups[row]] += table.weights[row]
    heaviest = zeros(table.n_strata, np.int64)  # plus one
    for group in range(n_groups):
        stratum = table.strata[order[start[group]]]
        if heaviest[stratum] == 0 or weight[group] > weight[heaviest[stratum] - 1]:
            heaviest[stratum] = group + 1
    for stratum in range(table.n_strata):
        rest, mean, scatter = heaviest[stratum] - 1, whole.mean[stratum], whole.scatter[stratum]
        for line in range(first, end):
            total[rest, line] = whole.weight[stratum] * mean[line]
            squares[rest, line] = scatter[line, line] + total[rest, line] * mean[line]
        for head in range(n_heads):
            for line in range(first, end):
                between = total[rest, line] * mean[heads[head]]
                products[rest, head, line] = scatter[heads[head], line] + between
    for group in range(n_groups):
        rows = order[start[group] : start[group + 1]]
        rest = heaviest[table.strata[rows[0]]] - 1
        if group != rest:
            _sum_rows(table, rows, heads, first, end, total[group], squares[group], products[group])
            _subtract(total[rest], total[group], first, end)
            _subtract(squares[rest], squares[group], first, end)
            for head in range(n_heads):
                _subtract(products[rest, head], products[group, head], first, end)

    # From sums to covariances.
    head_of, least_rounding = zeros(n_lines, np.int64), np.inf
    rounding = table.smoothing.rounding[first:end]
    for each in table.smoothing.rounding:
        least_rounding = min(least_rounding, each)
    for group in range(n_groups):
        divisor, added = _pseudo_rows(table.smoothing, weight[group], n_groups > 1)
        least[group], shrink = added + least_rounding, 1 / divisor
        sums, variance, inverse = (
            total[group, first:end],
            squares[group, first:end],
            1 / max(weight[group], _LIGHTEST),
        )
        for line in range(len(sums)):
            variance[line] = (variance[line] - sums[line] * sums[line] * inverse) * shrink
            variance[line] += added + rounding[line]
        for head in range(n_heads):
            own, mean_of_head = (
                products[group, head, first:end],
                total[group, heads[head]] * inverse,
            )
            for line in range(len(sums)):
                own[line] = (own[line] - sums[line] * mean_of_head) * shrink
            products[group, head, heads[head]] = squares[group, heads[head]]
            head_of[heads[head]] = head
    return Covariances(weight, least, squares, products, head_of, noise_of_sums(len(groups)))


@compiled
def covariances_of_groups(
    table: MomentTable, whole: Moments, groups: Ints, n_groups: int, heads: Ints
) -> Covariances:
    """`sum_groups` for all lines."""
    return sum_groups(table, whole, groups, n_groups, heads, wide(0), table.numbers.shape[1])
