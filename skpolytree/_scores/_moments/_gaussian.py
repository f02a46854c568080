"""The conditional linear Gaussian score, and the smoothing that keeps its variances above zero.

The discrete parents of a continuous child split the rows into groups. Each group has a linear
regression on the continuous parents, and a variance of its own. All columns are standardised.

A group of weight m, with the scatter matrix M about its mean, has the covariances

    C = (M + λ I) / (m + λ) + Δ

for λ pseudo-rows and a diagonal Δ. The pruning bounds rest on two facts. C exceeds M / (m + λ) by
a diagonal, so no regression leaves less than that diagonal's least entry, the *variance floor*.
And among several groups, a heavier group never has more added to its diagonal, so splitting a group
only raises that floor.

A function that takes `Moments` and a `Smoothing` expects both for the same columns.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from ..._utils._rows import Rows
from ..._utils._statistics import Moments, sum_moments
from ..._utils._typing import Floats, Ints
from .._formulas import Score, count_occurring_states

#: At its maximum, a Gaussian's log-likelihood is ``-weight / 2 * (LOG_2PI_E + log(variance))``.
LOG_2PI_E = math.log(2 * math.pi) + 1

_FADED_AT = 50.0  # the weight at which a group's pseudo-row has faded away
_FADING_SHARE = 0.9  # it fades over this last share of that weight, and is whole before
_LEAST_ROUNDING = 1e-13  # covariances in float64 keep three digits of this
_COARSEST_RESOLUTION = 1e6  # in standard units

Weight = TypeVar("Weight", float, Floats)


class Smoothing(NamedTuple):
    """One choice of the pseudo-rows λ and the diagonal Δ that are added to covariances.

    A group is *alone* if it holds all the rows.
    """

    # λ for a group that is alone. Among several groups λ is 1, or two rows would fit perfectly.
    pseudo_rows_alone: float
    faded_at: float  # the weight from which a group has no pseudo-rows
    ridge_alone: float  # added to all of Δ in a group that is alone; keeps a copy's score finite
    rounding: Floats  # (n_columns,): each column's separate part of Δ; empty for none at all

    @property
    def fades(self) -> bool:
        """Whether heavy groups go without pseudo-rows."""
        return self.faded_at < math.inf

    def of(self, columns: Sequence[int] | Ints) -> "Smoothing":
        """Select some columns, in this order. The result has a ``rounding`` for each of them."""
        rounding = self.rounding[list(columns)] if len(self.rounding) else np.zeros(len(columns))
        return Smoothing(self.pseudo_rows_alone, self.faded_at, self.ridge_alone, rounding)

    def variance_floor(self, weight: Weight, is_split: bool) -> Weight:
        """Find the least that is added to any variance in a group of this weight.

        ``is_split`` says whether the group is one of several. ``rounding`` must not be empty,
        which `of` ensures.
        """
        _, added_variance = apply_pseudo_rows(self, weight, is_split)
        return added_variance + float(self.rounding.min())


#: The smoothing of ``continuous="auto"``, ``"all"`` and a list.
FIXED_SMOOTHING = Smoothing(
    pseudo_rows_alone=0.0, faded_at=math.inf, ridge_alone=1e-9, rounding=np.zeros(0)
)


def fading_smoothing(resolutions: Floats) -> Smoothing:
    """Make the smoothing that respects tight groups and relations: its pseudo-rows fade away.

    What remains in a heavy group is the variance of rounding each column to its resolution, the
    step between its values in standard units.
    """
    rounding = np.minimum(resolutions, _COARSEST_RESOLUTION) ** 2 / 12  # of a uniform error
    # In single precision, so that the last digits of a change of unit cannot break a tie.
    rounding = rounding.astype(np.float32).astype(np.float64)
    return Smoothing(
        pseudo_rows_alone=1.0,
        faded_at=_FADED_AT,
        ridge_alone=0.0,
        rounding=np.maximum(rounding, _LEAST_ROUNDING),
    )


def apply_pseudo_rows(
    smoothing: Smoothing, weight: Weight, is_split: bool
) -> tuple[Weight, Weight]:
    """Find what divides a group's scatter matrix, and what is then added to all its variances.

    These are ``m + λ``, and ``λ / (m + λ)`` plus the ridge, for a group of weight m with λ
    pseudo-rows. ``is_split`` says whether the group is one of several.

    Python calls this with arrays and compiled code with floats, so it must remain plain arithmetic.
    """
    ramp = (1 - weight / smoothing.faded_at) / _FADING_SHARE
    strength = (ramp >= 1) + ramp * ((ramp > 0) & (ramp < 1))  # the ramp, clipped to [0, 1]
    n_unfaded = 1.0 if is_split else smoothing.pseudo_rows_alone
    ridge = 0.0 if is_split else smoothing.ridge_alone
    n_pseudo_rows = strength * strength * n_unfaded
    divisor = weight + n_pseudo_rows
    divisor = divisor + (divisor == 0)  # 1 for a group without rows, which has no scatter either
    return divisor, n_pseudo_rows / divisor + ridge


def family_moments(
    rows: Rows, weights: Floats | None, family: Sequence[int], sizes: Sequence[int]
) -> Moments:
    """Compute the moments of a family's continuous members, in each joint state of its members.

    ``sizes`` holds each member's number of states, which is 1 for a continuous one. It is also the
    shape of the result's groups. No member may have missing values. With ``weights`` of None, each
    row weighs 1.
    """
    groups = None  # each row's flat index into `sizes`; None while all rows are in one group
    for member, n_states in zip(family, sizes, strict=True):
        if n_states > 1:
            offset = 0 if groups is None else n_states * groups.astype(np.int64)
            groups = rows.codes[member] + offset
    continuous_members = np.compress(rows.is_continuous[list(family)], family)
    dims = np.searchsorted(rows.continuous, continuous_members)
    return sum_moments(rows.numbers, dims, weights, groups, sizes)


def _count_groups(weight: Floats) -> int:
    """Count the joint states of a table of group weights, leaving out states that never occur."""
    if weight.all():
        return weight.size
    return math.prod(count_occurring_states(weight))


def smoothed_covariances(moments: Moments, smoothing: Smoothing) -> tuple[Floats, Floats]:
    """Compute each group's covariance matrix, and its variance floor.

    Their shapes are (*groups, n_columns, n_columns) and (*groups,).
    """
    is_split = _count_groups(moments.weight) > 1
    divisor, added_variance = apply_pseudo_rows(smoothing, moments.weight, is_split)
    covariance = moments.scatter / divisor[..., None, None]
    diagonal = np.einsum("...ii->...i", covariance)  # a view that can be written to
    diagonal += added_variance[..., None] + smoothing.rounding
    return covariance, added_variance + smoothing.rounding.min()


def regress(moments: Moments, smoothing: Smoothing) -> tuple[Floats, Floats]:
    """Regress the last column on the others in each group, by Gauss-Jordan elimination.

    Returns the slopes, of shape (*groups, n_columns - 1), and the residual variances. Only rounding
    could take a pivot or a residual variance below the variance floor, so they are raised to it.
    """
    matrix, floor = smoothed_covariances(moments, smoothing)
    for column in range(matrix.shape[-1] - 1):
        pivot = np.maximum(matrix[..., column, column], floor)
        pivot_row = matrix[..., column, :] / pivot[..., None]
        matrix -= matrix[..., :, column, None] * pivot_row[..., None, :]
        matrix[..., column, :] = pivot_row
    return matrix[..., :-1, -1], np.maximum(matrix[..., -1, -1], floor)


def total_log_likelihood(weight: Floats, variance: Floats) -> Floats:
    """Sum the log-likelihoods of groups with these weights and residual variances.

    ``weight`` has shape (n_groups,). A ``variance`` of shape (n_groups,) gives one sum, and a
    ``variance`` of shape (n_groups, n_columns) gives a sum for each column.
    """
    return -weight @ (LOG_2PI_E + np.log(variance)) / 2


def gaussian_score(moments: Moments, score: Score, smoothing: Smoothing) -> float:
    """Compute the last column's local score in its standard unit, given the others and the groups.

    Each group is charged for an intercept, a variance, and a slope for each other column.
    """
    _, variance = regress(moments, smoothing)
    is_occupied = moments.weight > 0
    likelihood = total_log_likelihood(moments.weight[is_occupied], variance[is_occupied])
    n_parameters = _count_groups(moments.weight) * (moments.mean.shape[-1] + 1)
    return float(likelihood) - score.cell_cost * n_parameters


def scores_without_regressors(moments: Moments, score: Score, smoothing: Smoothing) -> Floats:
    """Compute each column's local score given only the groups, which must all have rows.

    The groups must lie along a single axis. Each group is charged for a mean and a variance.
    """
    covariance, _ = smoothed_covariances(moments, smoothing)
    variance = covariance.diagonal(axis1=1, axis2=2)
    n_groups = len(variance)
    return total_log_likelihood(moments.weight, variance) - score.cell_cost * 2 * n_groups
