"""Where EM starts: two ways to divide complete rows into groups.

k-means finds round clusters. It cuts across long, slanted ones, and leaves EM on a plateau where
every component has a part of each cluster. `groups_by_projection` finds those clusters, since
it does not depend on how the columns are stretched or sheared.
"""

import math
from operator import attrgetter
from threading import Lock
from typing import NamedTuple

import numpy as np

from ..._utils._rows import Rows
from ..._utils._typing import Floats, Ints

_MOST_CLUSTERED_ROWS = 5000

# k-means limits the threads of the process's BLAS, and afterwards restores the number that it has
# found. A call that began during another would find that limit, and leave it for good.
_K_MEANS_LOCK = Lock()

_MOST_PROJECTED_ROWS = 2000
_MOST_PROJECTED_COLUMNS = 200
_FEWEST_ROWS_PER_COLUMN = 5  # with fewer, some direction has gaps by chance
_LEAST_VARIANCE = 1e-9  # of an axis or a group, where a whole column has 1
_LEAST_SPACING = 0.02  # in deviations; ties would otherwise have an entropy of minus infinity
_MOST_GROUPS_IN_STAGES = 6  # more come from a single cut, which takes less time
_DIRECTIONS_TRIED = 4
_MOST_TURNS = 15  # of a direction
_LEAST_RISE = 1e-3  # in separation, for a further turn
_LEAST_SEPARATION = -0.1  # a Gaussian has -0.19 or less, and an even spread has 0


def groups_by_k_means(
    rows: Rows, weights: Floats, n_groups: int, random: np.random.Generator
) -> Ints:
    """Give each row a group, by k-means on the continuous columns.

    If there are no such columns, or fewer distinct points than groups, chance decides.
    """
    from sklearn.cluster import KMeans  # its import is slow

    by_chance = random.integers(n_groups, size=rows.n_rows)
    if len(rows.numbers) == 0:
        return by_chance
    sample = random.choice(rows.n_rows, _MOST_CLUSTERED_ROWS, p=weights / weights.sum())
    points, counts = np.unique(rows.numbers[:, sample].T.round(6), axis=0, return_counts=True)
    if len(points) < n_groups:
        return by_chance
    seed = int(random.integers(2**31))
    k_means = KMeans(n_groups, n_init=1, max_iter=10, random_state=seed)
    with _K_MEANS_LOCK:
        return k_means.fit(points, sample_weight=counts).predict(rows.numbers.T)


class _Cut(NamedTuple):
    """A division of some points by their positions along a direction."""

    direction: Floats  # [axis]
    edges: Floats  # the positions at which the groups meet, ascending
    separation: float  # what a Gaussian for each group gains over one for all, in nats a point


_NO_CUT = _Cut(np.empty(0), np.empty(0), -math.inf)


def groups_by_projection(
    rows: Rows, weights: Floats, n_groups: int, random: np.random.Generator
) -> Ints | None:
    """Give each row a group, by cutting across the direction in which the numbers cluster most.

    While groups are lacking, the one that separates best is cut again, in a direction of its own.
    Returns None if no direction shows clusters, or if the table is too wide to tell.
    """
    if n_groups < 2 or not 0 < len(rows.numbers) <= _MOST_PROJECTED_COLUMNS:
        return None
    fewest_parts = 2 if n_groups <= _MOST_GROUPS_IN_STAGES else n_groups
    groups = np.zeros(rows.n_rows, np.int64)
    n_found = 1
    while n_found < n_groups:
        n_parts = range(fewest_parts, n_groups - n_found + 2)
        members = [np.flatnonzero(groups == group) for group in range(n_found)]
        cuts = [_best_cut(rows, weights, indices, n_parts, random) for indices in members]
        group = int(np.argmax([cut.separation for cut in cuts]))
        cut = cuts[group]
        if cut is _NO_CUT or (n_found == 1 and cut.separation < _LEAST_SEPARATION):
            return None
        parts = np.searchsorted(cut.edges, cut.direction @ rows.numbers[:, members[group]])
        groups[members[group]] = np.where(parts == 0, group, n_found + parts - 1)
        n_found += len(cut.edges)
    return groups


def _best_cut(
    rows: Rows, weights: Floats, members: Ints, n_parts: range, random: np.random.Generator
) -> _Cut:
    """Cut the rows numbered ``members`` into one of ``n_parts`` parts, or return `_NO_CUT`."""
    if len(members) < _FEWEST_ROWS_PER_COLUMN * len(rows.numbers):
        return _NO_CUT
    # Evenly spaced draws give each row its share of the sample, but for rounding.
    levels = (np.arange(_MOST_PROJECTED_ROWS) + random.random()) / _MOST_PROJECTED_ROWS
    cumulative = weights[members].cumsum()
    sample = rows.numbers[:, members[np.searchsorted(cumulative, levels * cumulative[-1])]]
    mean = sample.mean(axis=1)
    offsets = sample.T - mean
    variances, axes = np.linalg.eigh(offsets.T @ offsets / len(offsets))
    has_spread = variances > _LEAST_VARIANCE
    if not has_spread.any():
        return _NO_CUT
    whitening = axes[:, has_spread] / np.sqrt(variances[has_spread])  # [column, axis]
    points = offsets @ whitening

    # The principal axes, each column given all others, and each column by itself.
    directions = np.vstack([np.eye(points.shape[1]), whitening, whitening * variances[has_spread]])
    cuts = [
        _turn_to_clusters(points, direction, n_parts)
        for direction in _least_gaussian(points, directions)
    ]
    best = max(cuts, key=attrgetter("separation"))
    if best is _NO_CUT:
        return best
    loadings = whitening @ best.direction
    return _Cut(loadings, best.edges + loadings @ mean, best.separation)


def _least_gaussian(points: Floats, directions: Floats) -> Floats:
    """Pick the few of ``directions[direction, axis]`` along which the points have least entropy.

    ``points[point, axis]`` has a variance of 1 in every direction, so a Gaussian has the most. The
    estimate is Vasicek's, from the spacings of the sorted positions.
    """
    lengths = np.linalg.norm(directions, axis=1)
    directions = directions[lengths > 0] / lengths[lengths > 0, None]
    quantiles = np.sort(directions @ points.T)[:, :: math.isqrt(len(points))]
    entropies = np.log(np.diff(quantiles) + _LEAST_SPACING).mean(axis=1)
    return directions[entropies.argsort(kind="stable")[:_DIRECTIONS_TRIED]]


def _turn_to_clusters(points: Floats, direction: Floats, n_parts: range) -> _Cut:
    """Cut whitened points across a direction, turn it to tell the parts apart, and repeat."""
    best = _NO_CUT
    for _ in range(_MOST_TURNS):
        positions = points @ direction
        cuts = [
            _Cut(direction, edges, _separation(positions, edges))
            for edges in _edges_between_clusters(positions, n_parts)
        ]
        cut = max(cuts, key=attrgetter("separation"), default=_NO_CUT)
        if cut.separation <= best.separation + _LEAST_RISE:
            break
        best = cut
        centres, _ = _centres_and_shares(positions, cut.edges)
        direction = centres @ points  # the regression of the centres on the whitened points
        direction /= np.linalg.norm(direction)
    return best


def _separation(positions: Floats, edges: Floats) -> float:
    """Compute `_Cut.separation` for positions that have a variance of 1."""
    centres, shares = _centres_and_shares(positions, edges)
    variance = max(float(np.mean((positions - centres) ** 2)), _LEAST_VARIANCE)
    return float(np.log(shares).mean()) - math.log(variance) / 2


def _centres_and_shares(positions: Floats, edges: Floats) -> tuple[Floats, Floats]:
    """Find for each position the mean of its part, and that part's share of all positions."""
    parts = np.searchsorted(edges, positions)
    sizes = np.bincount(parts)[parts]
    return np.bincount(parts, positions)[parts] / sizes, sizes / len(parts)


def _edges_between_clusters(positions: Floats, n_parts: range) -> list[Floats]:
    """Solve k-means on a line, by dynamic programming over narrow bins.

    Returns the inner edges for each of ``n_parts`` for which enough bins are filled.
    """
    counts, bin_edges = np.histogram(positions, bins=max(64, 2 * n_parts[-1]))
    is_filled = counts > 0
    lower_edges = bin_edges[:-1][is_filled]
    upper_edges = bin_edges[1:][is_filled]
    count_before = np.append(0, counts[is_filled].cumsum())
    sum_before = np.append(0, (counts[is_filled] * (lower_edges + upper_edges) / 2).cumsum())
    # [end, start]: the sum of squares that a group of the bins from start up to end explains.
    sizes = count_before[:, None] - count_before
    sums = sum_before[:, None] - sum_before
    explained = np.where(sizes > 0, sums**2 / np.maximum(sizes, 1), -np.inf)

    best_before = explained[:, 0]
    starts_by_group = []
    for _ in range(min(n_parts[-1], len(lower_edges)) - 1):
        totals = best_before + explained
        starts_by_group.append(totals.argmax(axis=1))
        best_before = totals.max(axis=1)

    solutions = []
    for n_edges in range(n_parts[0] - 1, len(starts_by_group) + 1):
        edges = []
        end = len(lower_edges)
        for starts in reversed(starts_by_group[:n_edges]):
            end = starts[end]
            edges.append((upper_edges[end - 1] + lower_edges[end]) / 2)
        solutions.append(np.array(edges[::-1]))
    return solutions
