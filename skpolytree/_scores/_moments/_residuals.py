"""Residual variances within one group, by Cholesky's method."""

import math

from ..._utils._compile import inlined, subroutine
from ..._utils._typing import Floats, Ints
from ._group_sums import Covariances
from ._precision import SAFE


@inlined
def list_lines(members: Ints, n_discrete: int, lines: Ints) -> int:
    """Write out the lines of a family's continuous parents, then the child's; count the former."""
    n_parents = 0
    for slot in range(1, len(members)):
        if members[slot] >= n_discrete:
            lines[n_parents] = members[slot] - n_discrete
            n_parents += 1
    lines[n_parents] = members[0] - n_discrete
    return n_parents


@inlined
def at_least(value: float, least: float) -> float:
    """The maximum, or the value if that is NaN."""
    return least if value < least else value


@inlined
def lowest_pivot(least: float, lowering: float) -> float:
    return max(least - lowering, least / 2)


@inlined
def may_be_fragile(covariances: Covariances, group: int) -> bool:
    return covariances.least[group] < SAFE * covariances.noise


@subroutine
def factorise(
    covariances: Covariances,
    group: int,
    lines: Ints,
    n_parents: int,
    lowering: float,
    factor: Floats,
) -> float:
    """Fill the lower triangle of the Cholesky factor, and return the last line's residual variance.

    The diagonal is first lowered by ``lowering``. No pivot falls below `lowest_pivot`.
    """
    lowest, residual = lowest_pivot(covariances.least[group], lowering), 0.0
    for row in range(n_parents + 1):
        residual = covariances.variance[group, lines[row]] - lowering
        for column in range(row):
            entry = covariances.of_head[group, covariances.head_of[lines[column]], lines[row]]
            for earlier in range(column):
                entry -= factor[row, earlier] * factor[column, earlier]
            factor[row, column] = entry = entry / factor[column, column]
            residual -= entry * entry
        residual = at_least(residual, lowest)
        factor[row, row] = math.sqrt(residual)
    return residual


@subroutine
def trace_of_inverse(factor: Floats, size: int) -> float:
    """Of the covariances of the first lines: by how much their regressions magnify rounding.

    It is the sum of each line's ``1 + |slopes|^2`` over its residual variance. The factor's upper
    triangle is overwritten.
    """
    trace = 0.0
    for column in range(size):
        first = 1 / factor[column, column]
        trace += first * first
        for row in range(column + 1, size):
            entry = -factor[row, column] * first
            for between in range(column + 1, row):
                entry -= factor[row, between] * factor[column, between]
            factor[column, row] = entry = entry / factor[row, row]
            trace += entry * entry
    return trace
