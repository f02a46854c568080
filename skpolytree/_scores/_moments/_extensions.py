"""Scoring families with one more parent, and bounding those with still more.

Each kernel takes families that have the same discrete parents, and so the same groups. Their
``members`` have shape (n_families, width): the child's column, the parents' columns, then -1.

- `add_discrete_parent` groups the rows once for each added parent, and sums all children in one
  pass.
- `score_families` scores families as they are.
- `add_continuous_parent` spends a few multiplications on each set in each group. It takes
  logarithms only for the sets that may beat their subsets.
- `bound_with_later_dims` bounds what any further continuous parents can achieve.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._utils._compile import compiled, empty, inlined, subroutine, wide, zeros
from ..._utils._statistics import Moments
from ..._utils._typing import Floats, Ints
from ._covariances import (
    Covariances,
    WantedEntries,
    at_least,
    factorise,
    group_covariances,
    list_dims,
    lowest_pivot,
    may_be_fragile,
    trace_of_inverse,
)
from ._gaussian import LOG_2PI_E
from ._table import TRUSTED_RESIDUAL, MomentTable

# Rounding moves a residual variance by about 1e-16 * noise * (1 + |slopes|^2). Lowering the
# diagonal moves it down by at least that step times (1 + |slopes|^2), so a bound survives the
# rounding. The step is the larger of:
_LOWERING_PER_FLOOR = 1e-3  # as a share of the variance floor
_LOWERING_PER_NOISE = 1e-14  # for each unit of noise and of the group's mean square


@inlined
def _log_likelihood(weight: float, residual_variance: float) -> float:
    """Compute the log-likelihood of one group."""
    return -(weight / 2 * (LOG_2PI_E + math.log(residual_variance)))


@subroutine
def _split_by_column(groups: Ints, n_groups: int, codes: Ints, subgroups: Ints) -> int:
    """Split the groups by one column's ``codes``, and write each row's result into ``subgroups``.

    The subgroups are numbered as their first rows appear. Returns how many there are.
    """
    n_codes = 0
    for code in codes:
        n_codes = max(n_codes, code + 1)
    subgroup_plus_one = zeros(n_groups * n_codes, np.int32)  # 0 until a row has that key
    n_subgroups = 0
    for row in range(len(groups)):
        key = groups[row] * n_codes + codes[row]
        if subgroup_plus_one[key] == 0:
            n_subgroups += 1
            subgroup_plus_one[key] = n_subgroups
        subgroups[row] = subgroup_plus_one[key] - 1
    return n_subgroups


@inlined
def _add_likelihoods_of_group(
    covariances: Covariances,
    group: int,
    members: Ints,
    n_discrete: int,
    dims: Ints,
    factor: Floats,
    likelihoods: Floats,
) -> None:
    """Add each family's log-likelihood in one group to ``likelihoods``, or NaN if it is fragile.

    The families' continuous parents are the selected dimensions. ``dims`` and ``factor`` are
    scratch space for one family.
    """
    weight = covariances.weight[group]
    floor = covariances.floor[group]
    has_regressors = covariances.with_selected.shape[1] > 0
    least_trusted = 0.0
    if may_be_fragile(covariances, group):
        least_trusted = TRUSTED_RESIDUAL * covariances.noise
    for family in range(len(members)):
        if has_regressors:
            n_parents = list_dims(members[family], n_discrete, dims)
            residual = factorise(covariances, group, dims, n_parents, 0.0, factor)
            if least_trusted > 0 and least_trusted * trace_of_inverse(factor, n_parents + 1) > 1:
                residual = np.nan
        else:
            child_dim = members[family, 0] - n_discrete
            residual = at_least(covariances.variance[group, child_dim], floor)
            if residual < least_trusted:
                residual = np.nan
        likelihoods[family] += _log_likelihood(weight, residual)


@compiled
def add_discrete_parent(
    table: MomentTable,
    strata_moments: Moments,
    groups: Ints,
    n_groups: int,
    members: Ints,
    columns: Ints,
    wanted: WantedEntries,
) -> tuple[Floats, Floats]:
    """Compute the log-likelihood of each family with each of some discrete columns as a parent.

    ``groups`` holds each row's group under the families' present parents, and none of ``columns``
    is constant. ``wanted`` spans the continuous members, and selects the continuous parents.

    Returns
    -------
    likelihoods : float array of shape (n_columns, n_families)
        NaN for a fragile set.
    bounds : float array of shape (n_columns,)
        An upper bound on any family's log-likelihood with that column and any further parents.
    """
    n_discrete = len(table.n_states)
    n_families, width = members.shape
    likelihoods = zeros((len(columns), n_families), np.float64)
    bounds = zeros(len(columns), np.float64)
    subgroups = empty(len(groups), np.int64)
    dims = empty(width, np.int64)
    factor = empty((width, width), np.float64)
    for index in range(len(columns)):
        n_subgroups = _split_by_column(groups, n_groups, table.codes[columns[index]], subgroups)
        covariances = group_covariances(table, strata_moments, subgroups, n_subgroups, wanted)
        with_column = likelihoods[index]
        for group in range(n_subgroups):
            # Further splits make groups lighter, so their variances have a higher floor.
            bounds[index] += _log_likelihood(covariances.weight[group], covariances.floor[group])
            _add_likelihoods_of_group(
                covariances, group, members, n_discrete, dims, factor, with_column
            )
    return likelihoods, bounds


@compiled
def score_families(covariances: Covariances, members: Ints) -> Floats:
    """Compute the log-likelihood of each family, or NaN for a fragile one.

    Here ``members`` holds dimensions and not columns. All parents must be selected.
    """
    n_families, width = members.shape
    likelihoods = zeros(n_families, np.float64)
    dims = empty(width, np.int64)
    factor = empty((width, width), np.float64)
    for group in range(len(covariances.weight)):
        _add_likelihoods_of_group(covariances, group, members, wide(0), dims, factor, likelihoods)
    return likelihoods


class SubsetGains(NamedTuple):
    """Known gains of subsets, which a family with one more column must beat to be of any use."""

    best: Floats  # (n_families,): the highest gain among the family and its subsets
    arc_row: Ints  # (n_families,): the child's row in `arc_gain`, or -1 to ignore that table
    arc_gain: Floats  # (n_children, n_columns): the gain with the column as the only parent


class _Workspace(NamedTuple):
    """The arrays in which `add_continuous_parent` extends one family.

    Its *candidates* are the dimensions that it may add, from some ``first`` on. Along each axis of
    length n_dims, only their entries are used.
    """

    dims: Ints  # (width,): the continuous parents, then the child
    factor: Floats  # (width, width): their Cholesky factor in the present group
    loadings: Floats  # (width, n_dims): the row that each candidate would add to it, transposed
    variance: Floats  # (n_dims,): what the parents leave of the candidate's variance
    with_child: Floats  # (n_dims,): what the parents leave of its covariance with the child
    residuals: Floats  # (n_groups, n_dims): the child's residual variance with the candidate
    # (n_dims,): a bound on what the candidate adds to the log-likelihood, minus the gain to beat
    margins: Floats


@inlined
def _add_multiple(target: Floats, source: Floats, multiple: float) -> None:
    for index in range(len(target)):
        target[index] += multiple * source[index]


@inlined
def _regress_candidates(
    covariances: Covariances, group: int, n_parents: int, first: int, work: _Workspace
) -> None:
    """Regress each dimension from ``first`` on the family's parents, within one group.

    Reads ``work.dims`` and ``work.factor``, and fills ``work.variance`` and ``work.with_child``
    with what the parents do not explain.
    """
    with_selected = covariances.with_selected[group]
    slot_of = covariances.slot_of
    factor = work.factor
    variance = work.variance[first:]
    with_child = work.with_child[first:]
    whole_variance = covariances.variance[group, first:]
    whole_with_child = with_selected[slot_of[work.dims[n_parents]], first:]
    for candidate in range(len(variance)):
        variance[candidate] = whole_variance[candidate]
        with_child[candidate] = whole_with_child[candidate]
    for parent in range(n_parents):
        # One step of forward substitution, for all candidates at once.
        loading = work.loadings[parent, first:]
        with_parent = with_selected[slot_of[work.dims[parent]], first:]
        inverse_pivot = 1 / factor[parent, parent]
        child_loading = factor[n_parents, parent]
        for candidate in range(len(loading)):
            loading[candidate] = with_parent[candidate] * inverse_pivot
        for earlier in range(parent):
            multiple = -factor[parent, earlier] * inverse_pivot
            _add_multiple(loading, work.loadings[earlier, first:], multiple)
        for candidate in range(len(loading)):
            variance[candidate] -= loading[candidate] * loading[candidate]
            with_child[candidate] -= loading[candidate] * child_loading


@inlined
def _mark_fragile(
    variance: Floats, with_child: Floats, least_trusted: float, residuals: Floats
) -> None:
    """Set each of ``residuals`` to NaN unless it exceeds ``least_trusted * (1 + slope^2)``.

    A candidate's slope is ``with_child / variance``. The test is multiplied out to save a division.
    """
    for candidate in range(len(residuals)):
        square = variance[candidate] * variance[candidate]
        threshold = least_trusted * (square + with_child[candidate] * with_child[candidate])
        is_sound = residuals[candidate] * square > threshold
        residuals[candidate] = residuals[candidate] if is_sound else np.nan


@inlined
def _try_candidates_in_group(
    covariances: Covariances, group: int, n_parents: int, first: int, work: _Workspace
) -> float:
    """Find the child's residual variance in one group, with each dimension from ``first`` added.

    The residual variances go into ``work.residuals[group]``. A bound on what each candidate adds to
    the log-likelihood is added to ``work.margins``. For a fragile set, the entries of both arrays
    become NaN. Returns the group's log-likelihood without any candidate, for the family in
    ``work.dims``, which has ``n_parents`` continuous parents.
    """
    residual_before = factorise(covariances, group, work.dims, n_parents, 0.0, work.factor)
    _regress_candidates(covariances, group, n_parents, first, work)
    half_weight = covariances.weight[group] / 2
    floor = covariances.floor[group]
    variance = work.variance[first:]
    with_child = work.with_child[first:]
    residuals = work.residuals[group, first:]
    margins = work.margins[first:]
    for candidate in range(len(residuals)):
        covariance = with_child[candidate]
        explained = covariance * covariance / at_least(variance[candidate], floor)
        residuals[candidate] = at_least(residual_before - explained, floor)
        # The exact term is half_weight * log(ratio), and log(ratio) <= ratio - 1.
        ratio = residual_before / residuals[candidate]
        margins[candidate] += half_weight * (ratio - 1)
    if may_be_fragile(covariances, group):
        magnified_noise = covariances.noise * max(1.0, trace_of_inverse(work.factor, n_parents))
        _mark_fragile(variance, with_child, TRUSTED_RESIDUAL * magnified_noise, residuals)
        _add_multiple(margins, residuals, 0.0)  # which passes on the NaNs and nothing else
    return _log_likelihood(covariances.weight[group], residual_before)


@inlined
def _exact_gain(weights: Floats, residuals: Floats, dim: int, offset: float) -> float:
    """Add to ``offset`` the log-likelihood of ``residuals[:, dim]``; NaN if that is not finite.

    ``weights`` has shape (n_groups,), and ``residuals`` is as in `_Workspace`.
    """
    gain = offset
    for group in range(len(weights)):
        gain += _log_likelihood(weights[group], residuals[group, dim])
    return gain if math.isfinite(gain) else np.nan


@compiled
def add_continuous_parent(
    covariances: Covariances, members: Ints, start: Ints, offset: Floats, subsets: SubsetGains
) -> tuple[Ints, Ints, Floats]:
    """Extend each family by each continuous column from its ``start`` on.

    ``start`` and ``offset`` have shape (n_families,). All continuous members must be selected
    dimensions. A longer set's gain is its log-likelihood plus the family's ``offset``.

    Returns three arrays with an entry for each set that beats its ``subsets``: the index of the
    family, the added column and the gain. A fragile set is always returned, with a gain of NaN.
    """
    best_of_subsets, arc_row, arc_gain = subsets
    weights = covariances.weight
    n_groups, n_dims = covariances.variance.shape
    n_families, width = members.shape
    n_columns = arc_gain.shape[1]
    n_discrete = n_columns - n_dims
    capacity = 0
    for column in start:
        capacity += n_columns - max(column, n_discrete)
    families = empty(capacity, np.int64)
    columns = empty(capacity, np.int64)
    gains = empty(capacity, np.float64)
    dims = empty(width, np.int64)
    residuals = empty((n_groups, n_dims), np.float64)
    all_margins = empty(n_dims, np.float64)
    work = _Workspace(
        dims=dims,
        factor=empty((width, width), np.float64),
        loadings=empty((width, n_dims), np.float64),
        variance=empty(n_dims, np.float64),
        with_child=empty(n_dims, np.float64),
        residuals=residuals,
        margins=all_margins,
    )
    n_sets = 0
    for family in range(n_families):
        first = max(start[family] - n_discrete, 0)
        n_parents = list_dims(members[family], n_discrete, dims)
        best = best_of_subsets[family]
        has_arcs = arc_row[family] >= 0
        # Without arcs, row 0 stands in for the row -1, and its gains are never used.
        gain_alone = arc_gain[max(arc_row[family], 0), n_discrete + first :]
        margins = all_margins[first:]
        for candidate in range(len(margins)):
            margins[candidate] = -max(best, gain_alone[candidate]) if has_arcs else -best

        gain_before = offset[family]
        # Each call also fills the group's row of `residuals`, and adds to `margins`.
        for group in range(n_groups):
            gain_before += _try_candidates_in_group(covariances, group, n_parents, first, work)

        # Both tests ask whether a set is proved useless, so a NaN passes them.
        for candidate in range(len(margins)):
            if margins[candidate] + gain_before <= 0:
                continue
            gain = _exact_gain(weights, residuals, first + candidate, offset[family])
            if gain <= best or (has_arcs and gain <= gain_alone[candidate]):
                continue
            families[n_sets] = family
            columns[n_sets] = n_discrete + first + candidate
            gains[n_sets] = gain
            n_sets += 1
    return families[:n_sets], columns[:n_sets], gains[:n_sets]


@inlined
def _list_regressors(
    members: Ints, n_discrete: int, first: int, dims: Ints, n_regressors: Ints
) -> int:
    """Fill ``dims`` with one family's continuous parents, all dimensions from ``first``, its child.

    The added dimensions descend, and skip the family's members. So the regressors for "``dim`` and
    all later ones" are a prefix, whose length goes into ``n_regressors[dim]``. Returns the length
    of the longest. With the parent 1, the child 4, six dimensions and ``first = 2``::

        dims = [1, 5, 3, 2, 4]        n_regressors[2:] = [4, 3, 2, 2]
    """
    n_parents = list_dims(members, n_discrete, dims)
    child = dims[n_parents]
    n_listed = n_parents
    for dim in range(len(n_regressors) - 1, first - 1, -1):
        is_member = dim == child
        for slot in range(n_parents):
            is_member = is_member or dims[slot] == dim
        if not is_member:
            dims[n_listed] = dim
            n_listed += 1
        n_regressors[dim] = n_listed
    dims[n_listed] = child
    return n_listed


@inlined
def _count_sound_pivots(factor: Floats, size: int, lowest: float) -> int:
    """Count the leading pivots of a Cholesky factor that were not raised to ``lowest``."""
    for row in range(size):
        if not factor[row, row] > math.sqrt(lowest):
            return row
    return size


@inlined
def _add_bounds_of_group(
    covariances: Covariances,
    group: int,
    lowering: float,
    dims: Ints,
    n_listed: int,
    n_regressors: Ints,
    factor: Floats,
    bounds: Floats,
) -> None:
    """Add to each of ``bounds`` a bound on the child's log-likelihood in one group.

    ``dims`` holds ``n_listed`` regressors and then the child. ``bounds[i]`` is for the first
    ``n_regressors[i]`` regressors, a number that must not rise with i. The diagonal is lowered by
    ``lowering`` to outweigh rounding, and ``factor`` is scratch space.
    """
    weight = covariances.weight[group]
    floor = covariances.floor[group]
    residual = factorise(covariances, group, dims, n_listed, lowering, factor)
    child_loadings = factor[n_listed]  # the square of each is what that regressor explains
    n_used = n_listed
    if lowering > floor / 2:
        # The matrix may now be indefinite, and its factor holds only up to that point.
        n_used = _count_sound_pivots(factor, n_listed, lowest_pivot(floor, lowering))
        residual = covariances.variance[group, dims[n_listed]] - lowering
        for regressor in range(n_used):
            residual -= child_loadings[regressor] * child_loadings[regressor]
    for index in range(len(bounds)):
        while n_used > n_regressors[index]:
            n_used -= 1
            residual += child_loadings[n_used] * child_loadings[n_used]
        is_sound = n_used == n_regressors[index] and floor < residual < np.inf
        bounds[index] += _log_likelihood(weight, residual if is_sound else floor)


@compiled
def bound_with_later_dims(
    covariances: Covariances, members: Ints, start: Ints, n_discrete: int
) -> Floats:
    """Bound each family's log-likelihood with a dimension and any later ones as further parents.

    A regression on more columns never leaves more unexplained. A set grows only by later columns,
    so it can do no better than with all the later columns at once.

    Returns an array of shape (n_families, n_dims), with infinity before each family's ``start``
    column. The dimensions from there on, and the parents, must be selected.
    """
    n_groups, n_dims = covariances.variance.shape
    n_families, width = members.shape
    size = 0
    for column in start:
        size = max(size, width + n_discrete + n_dims - max(column, n_discrete))
    dims = empty(size, np.int64)
    factor = empty((size, size), np.float64)
    n_regressors = empty(n_dims, np.int64)
    bounds = zeros((n_families, n_dims), np.float64)
    total_weight = 0.0
    for weight in covariances.weight:
        total_weight += weight
    for family in range(n_families):
        first = max(start[family] - n_discrete, 0)
        n_listed = _list_regressors(members[family], n_discrete, first, dims, n_regressors)
        for dim in range(first):
            bounds[family, dim] = np.inf
        later_counts = n_regressors[first:]
        later_bounds = bounds[family, first:]
        for group in range(n_groups):
            # The squares of a standardised column sum to the total weight.
            most_mean_square = total_weight / max(covariances.weight[group], 1.0)
            lowering = max(
                _LOWERING_PER_FLOOR * covariances.floor[group],
                _LOWERING_PER_NOISE * covariances.noise * most_mean_square,
            )
            _add_bounds_of_group(
                covariances, group, lowering, dims, n_listed, later_counts, factor, later_bounds
            )
    return bounds
