"""Bounds on the log-likelihood of a family with further continuous parents.

A regression on more columns never leaves more unexplained. A set grows only by later columns, so
it can do no better than with all of those.
"""

import math

import numpy as np

from ..._utils._compile import compiled, empty, zeros
from ..._utils._typing import Floats, Ints
from ._gaussian import LOG_2PI_E
from ._group_sums import Covariances
from ._residuals import factorise, list_lines

# Rounding moves a residual variance by about 1e-16 * (1 + |slopes|^2), and lowering the diagonal
# by this share of the ridge moves it down by at least 1e-12 * (1 + |slopes|^2).
_MARGIN = 1e-3


def most_likelihood(weight: Floats, least: Floats) -> float:
    """The bound for any parents that leave the groups as they are."""
    return float(-weight @ (LOG_2PI_E + np.log(least)) / 2)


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
    n_regressors = empty(n_lines, np.int64)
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
            residual, n_used = factorise(covariances, group, lines, n_all, _MARGIN, factor), n_all
            for line in range(first, n_lines):
                while n_used > n_regressors[line]:
                    n_used -= 1
                    residual += factor[n_all, n_used] * factor[n_all, n_used]
                half = covariances.weight[group] / 2
                bounds[family, line] -= half * (LOG_2PI_E + math.log(residual))
    return bounds
