"""Residual variances within one group, by Cholesky's method."""

import math

from ..._utils._compile import inlined, subroutine
from ..._utils._typing import Floats, Ints
from ._group_sums import Covariances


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


@subroutine
def factorise(
    covariances: Covariances, group: int, lines: Ints, n_parents: int, margin: float, factor: Floats
) -> float:
    """Fill the lower triangle of the Cholesky factor, and return the last line's residual variance.

    The diagonal is first lowered by the share ``margin`` of what it was raised by.
    """
    least, residual = covariances.least[group], 0.0
    for row in range(n_parents + 1):
        residual = covariances.variance[group, lines[row]] - margin * least
        for column in range(row):
            entry = covariances.of_head[group, covariances.head_of[lines[column]], lines[row]]
            for earlier in range(column):
                entry -= factor[row, earlier] * factor[column, earlier]
            factor[row, column] = entry = entry / factor[column, column]
            residual -= entry * entry
        residual = max(residual, (1 - margin) * least)
        factor[row, row] = math.sqrt(residual)
    return residual
