"""Bounds on the log-likelihood of a family with further continuous parents.

A regression on more columns never leaves more unexplained. A set grows only by later columns, so
it can do no better than with all of those.
"""

import math

import numpy as np

from ..._utils._compile import compiled, empty, inlined, zeros
from ..._utils._typing import Floats, Ints
from ._gaussian import LOG_2PI_E
from ._group_sums import Covariances
from ._residuals import factorise, list_lines, lowest_pivot

# Rounding moves a residual variance by about 1e-16 * noise * (1 + |slopes|^2). Lowering the
# diagonal moves it down by at least that step times (1 + |slopes|^2). The step is the larger of:
_MARGIN = 1e-3  # of what it was raised by
_LEAST_MARGIN = 1e-14  # for each unit of noise and of the group's mean square


def most_likelihood(weight: Floats, least: Floats) -> float:
    """The bound for any parents that leave the groups as they are."""
    return float(-weight @ (LOG_2PI_E + np.log(least)) / 2)


@inlined
def _count_sound(factor: Floats, n_lines: int, lowest: float) -> int:
    """The number of leading lines whose pivots did not have to be raised to ``lowest``."""
    for line in range(n_lines):
        if not factor[line, line] > math.sqrt(lowest):
            return line
    return n_lines


@compiled
def likelihood_with_all_later(
    covariances: Covariances, members: Ints, start: Ints, n_discrete: int
) -> Floats:
    """``[family, line]``: the bound with that line and all later ones, from column ``start`` on.

    Those lines must be heads. Earlier ones get infinity.
    """
    n_groups, n_lines = covariances.variance.shape
    bounds, size = zeros((len(members), n_lines), np.float64), 0
    for column in start:
        size = max(size, members.shape[1] + n_discrete + n_lines - max(column, n_discrete))
    lines, factor = empty(size, np.int64), empty((size, size), np.float64)
    n_regressors, total = empty(n_lines, np.int64), 0.0
    for weight in covariances.weight:
        total += weight
    for family in range(len(members)):
        n_own = n_all = list_lines(members[family], n_discrete, lines)
        child, first = lines[n_own], max(start[family] - n_discrete, 0)
        for line in range(n_lines - 1, first - 1, -1):
            is_new = line != child
            for slot in range(n_own):
                is_new = is_new and lines[slot] != line
            lines[n_all] = line
            n_regressors[line] = n_all = n_all + is_new
        lines[n_all] = child
        for line in range(first):
            bounds[family, line] = np.inf
        for group in range(n_groups):
            weight, least = covariances.weight[group], covariances.least[group]
            most_square = total / max(weight, 1.0)  # as a line's squares sum to the total weight
            lowering = max(_MARGIN * least, _LEAST_MARGIN * covariances.noise * most_square)
            residual, n_used = factorise(covariances, group, lines, n_all, lowering, factor), n_all
            if lowering > least / 2:
                # The matrix may now be indefinite, and its factor holds only up to that point.
                n_used = _count_sound(factor, n_all, lowest_pivot(least, lowering))
                residual = covariances.variance[group, child] - lowering
                for used in range(n_used):
                    residual -= factor[n_all, used] * factor[n_all, used]
            for line in range(first, n_lines):
                while n_used > n_regressors[line]:
                    n_used -= 1
                    residual += factor[n_all, n_used] * factor[n_all, n_used]
                is_sound = n_used == n_regressors[line] and least < residual < np.inf
                lowest = residual if is_sound else least
                bounds[family, line] -= weight / 2 * (LOG_2PI_E + math.log(lowest))
    return bounds
