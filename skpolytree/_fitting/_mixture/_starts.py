"""Where EM starts: two ways to divide complete rows into groups.

k-means finds round clusters. It cuts across long, slanted ones, and leaves EM on a plateau where
every component has a part of each cluster. `groups_by_projection` finds those clusters, since
it does not depend on how the columns are stretched or sheared.
"""

import math
from itertools import pairwise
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
_FEWEST_BINS = 64  # along a direction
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
    sampled_rows, n_draws = np.unique(sample, return_counts=True)
    numbers = rows.numbers[:, sampled_rows].T.round(6)
    points, point_of_row = np.unique(numbers, axis=0, return_inverse=True)
    counts = np.bincount(point_of_row.ravel(), n_draws)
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


class _Division(NamedTuple):
    """A division of `_Bins` into parts of consecutive bins."""

    starts: list[int]  # the first bin of each part
    centres: list[float]  # the mean position in each part
    separation: float  # as in `_Cut`


class _Bins(NamedTuple):
    """Positions with a variance of 1, in narrow bins of one width. Only filled bins count."""

    of_point: Ints  # [point]: its bin among all, the empty ones included
    filled: Ints  # [bin]: its number among all
    lower_edges: Floats  # [bin]
    width: float
    counts: Ints  # [bin]
    count_before: list[int]  # [bin + 1]: the number of points in the bins before
    sum_before: list[float]  # [bin + 1]: the sum of their positions
    sum_of_squares: float  # of all positions

    @classmethod
    def of(cls, positions: Floats, n_bins: int) -> "_Bins":
        """Sort positions into ``n_bins`` bins, from the lowest to the highest."""
        lowest = positions.item(positions.argmin())
        width = (positions.item(positions.argmax()) - lowest) / n_bins
        of_point = np.minimum(((positions - lowest) / width).astype(np.int64), n_bins - 1)
        counts = np.bincount(of_point)
        filled = counts.nonzero()[0]
        counts = counts[filled]
        sums = np.bincount(of_point, positions)[filled]
        return cls(
            of_point=of_point,
            filled=filled,
            lower_edges=lowest + width * filled,
            width=width,
            counts=counts,
            count_before=[0, *counts.cumsum().tolist()],
            sum_before=[0.0, *sums.cumsum().tolist()],
            sum_of_squares=float(positions @ positions),
        )

    def divide(self, starts: list[int]) -> _Division:
        """Divide the bins into the parts that start at these bins."""
        n_points = len(self.of_point)
        centres = []
        mean_log_share = 0.0
        scatter = self.sum_of_squares
        for start, end in pairwise([*starts, len(self.filled)]):
            count = self.count_before[end] - self.count_before[start]
            centre = (self.sum_before[end] - self.sum_before[start]) / count
            centres.append(centre)
            mean_log_share += count / n_points * math.log(count / n_points)
            scatter -= count * centre**2
        variance = max(scatter / n_points, _LEAST_VARIANCE)
        return _Division(starts, centres, mean_log_share - math.log(variance) / 2)

    def edges_before(self, bins: list[int]) -> Floats:
        """Find the positions halfway between each of these bins and the bin before it."""
        lower = self.lower_edges
        return np.array([(lower[number - 1] + self.width + lower[number]) / 2 for number in bins])

    def spread(self, starts: list[int], values: list[float]) -> Floats:
        """Give each point the value of its part, for the parts that start at these bins."""
        value_of_bin = np.empty(self.filled[-1] + 1)
        for start, value in zip(starts, values, strict=True):
            value_of_bin[self.filled[start] :] = value
        return value_of_bin[self.of_point]


def _turn_to_clusters(points: Floats, direction: Floats, n_parts: range) -> _Cut:
    """Cut whitened points across a direction, turn it to tell the parts apart, and repeat."""
    best = _NO_CUT
    for _ in range(_MOST_TURNS):
        bins = _Bins.of(points @ direction, max(_FEWEST_BINS, 2 * n_parts[-1]))
        divisions = [bins.divide(starts) for starts in _starts_of_clusters(bins, n_parts)]
        division = max(divisions, key=attrgetter("separation"), default=None)
        if division is None or division.separation <= best.separation + _LEAST_RISE:
            break
        best = _Cut(direction, bins.edges_before(division.starts[1:]), division.separation)
        # The regression of each point's centre on the whitened points.
        direction = bins.spread(division.starts, division.centres) @ points
        direction /= math.sqrt(direction @ direction)
    return best


def _starts_of_clusters(bins: _Bins, n_parts: range) -> list[list[int]]:
    """Solve k-means on a line, by dynamic programming over the bins.

    Returns the first bin of each part, for each of ``n_parts`` for which there are enough bins.
    """
    n_bins = len(bins.filled)
    count_before = np.array(bins.count_before, np.float64)
    sum_before = np.zeros(n_bins + 1)  # with each point in the middle of its bin
    np.add.accumulate(bins.counts * (bins.lower_edges + bins.width / 2), out=sum_before[1:])
    # [end, start]: the sum of squares that a group of the bins from start up to end explains.
    sizes = count_before[:, None] - count_before
    sums = sum_before[:, None] - sum_before
    explained = np.full(sizes.shape, -np.inf)
    np.divide(sums * sums, sizes, out=explained, where=sizes > 0)

    ends = np.arange(n_bins + 1)
    best_before = explained[:, 0]
    starts_by_group = []
    for _ in range(min(n_parts[-1], n_bins) - 1):
        totals = best_before + explained
        starts_by_group.append(totals.argmax(axis=1))
        best_before = totals[ends, starts_by_group[-1]]

    solutions = []
    for n_edges in range(n_parts[0] - 1, len(starts_by_group) + 1):
        bounds = [n_bins]  # from the last to the first
        for starts in reversed(starts_by_group[:n_edges]):
            bounds.append(starts.item(bounds[-1]))
        solutions.append([0, *reversed(bounds[1:])])
    return solutions
