"""The conditional linear Gaussian score.

The discrete parents of a continuous child split the rows into groups. Each group has a linear
regression on the continuous parents, and a variance of its own. All columns are standardised.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..._utils._rows import Rows
from ..._utils._scatter import Moments, sum_moments
from ..._utils._typing import Floats, Ints
from .._formulas import Score
from ._smoothing import Smoothing, pseudo_rows

LOG_2PI_E = math.log(2 * math.pi) + 1


def family_moments(
    rows: Rows, weights: Floats | None, family: Sequence[int], sizes: Sequence[int]
) -> Moments:
    """The moments of a family's continuous members, in each joint state of all its members."""
    continuous = np.compress(rows.is_continuous[list(family)], family)
    groups = None
    for member, size in zip(family, sizes, strict=True):
        if size > 1:
            groups = rows.codes[member] + (0 if groups is None else size * groups.astype(np.int64))
    lines = np.searchsorted(rows.continuous, continuous)
    return sum_moments(rows.numbers, lines, weights, groups, sizes)


def count_groups(weight: Floats) -> int:
    """The number of joint states, of those states that occur."""
    if weight.all():
        return weight.size
    axes = range(weight.ndim)
    margins = (weight.sum(tuple(other for other in axes if other != axis)) for axis in axes)
    return math.prod(int(np.count_nonzero(margin)) for margin in margins)


def covariances(moments: Moments, smoothing: Smoothing) -> tuple[Floats, Floats]:
    """Each group's covariances, and the least that was added to their diagonal.

    Here and below, the smoothing is that of the moments' own columns.
    """
    divisor, added = pseudo_rows(smoothing, moments.weight, count_groups(moments.weight) > 1)
    covariance = moments.scatter / divisor[..., None, None]
    np.einsum("...ii->...i", covariance)[:] += added[..., None] + smoothing.rounding
    return covariance, added + smoothing.rounding.min()


def regress(moments: Moments, smoothing: Smoothing) -> tuple[Floats, Floats]:
    """In each group, the slopes of the last column on the others, and its residual variance.

    No residual variance lies below what was added to the diagonal, unless by rounding.
    """
    matrix, least = covariances(moments, smoothing)
    for column in range(matrix.shape[-1] - 1):  # Gauss-Jordan elimination
        pivot_row = (
            matrix[..., column, :] / np.maximum(matrix[..., column, column], least)[..., None]
        )
        matrix -= matrix[..., :, column, None] * pivot_row[..., None, :]
        matrix[..., column, :] = pivot_row
    return matrix[..., :-1, -1], np.maximum(matrix[..., -1, -1], least)


def gaussian_score(moments: Moments, score: Score, smoothing: Smoothing) -> float:
    """The local score of the last column, in its standard unit, given the others and the groups."""
    is_occupied = moments.weight > 0
    variance = regress(moments, smoothing)[1][is_occupied]
    likelihood = -moments.weight[is_occupied] @ (LOG_2PI_E + np.log(variance)) / 2
    n_parameters = count_groups(moments.weight) * (moments.mean.shape[-1] + 1)
    return float(likelihood) - score.cell_cost * n_parameters


def scores_alone(moments: Moments, score: Score, smoothing: Smoothing) -> Floats:
    """`gaussian_score` of each column by itself, in groups that all have rows."""
    variance = covariances(moments, smoothing)[0].diagonal(axis1=1, axis2=2)
    return -moments.weight @ (LOG_2PI_E + np.log(variance)) / 2 - score.cell_cost * 2 * len(
        variance
    )


def occupied_groups(codes: Ints, columns: Sequence[int], within: Ints) -> Ints:
    """Split groups of rows by some columns, and number the parts that have rows."""
    groups = within
    for column in columns:
        keys = groups * (int(codes[column].max()) + 1) + codes[column]
        if keys.max() < 8 * len(keys):
            groups = (np.cumsum(np.bincount(keys) > 0) - 1)[keys]
        else:
            groups = np.unique(keys, return_inverse=True)[1]
    return groups
