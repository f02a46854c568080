"""A table with gaps, completed by draws for EM.

Each incomplete row is replaced by several exact draws that share its weight. Filling in
the row's single best guess would make the columns look more dependent than they are.

Later draws come from the network of the round before. The first draws need another source:
a `_DenseGaussian` for a table of numbers alone, and otherwise the forest of `_fit_first_forest`.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._network import MOST_CELLS, Evidence, Inference, MixtureInference, Network
from .._scores import family_moments, family_score, gaussian_score
from .._utils._rows import Rows
from .._utils._runtime import Clock
from .._utils._statistics import Moments, count_family
from .._utils._typing import Floats, Ints
from .._utils._warn import warn_once
from ._structure_search import StructureSearch

# Draws for each unit of weight. Powers of two keep the completed table countable by bits.
_MOST_DRAWS = 16
_FEWEST_DRAWS = 4
_CELLS_FOR_MOST_DRAWS = 20_000_000
_MOST_DRAWN_CELLS = 250_000_000
_CELLS_PER_NUMBER = 8  # a number takes four times the bytes of a code, and the search copies it
_PSEUDO_ROWS_PER_TABLE = 2.0


class Completion:
    """A table's complete rows, followed by draws for its incomplete ones.

    The first draws favour few arcs. ``most_draws`` limits the draws for each unit of weight.

    Attributes
    ----------
    rows, weights
        The completed table. Only the drawn cells ever change, and they do so in place.
    has_gaps : bool
        If false, the table is the one given, and none of the methods may be called.
    """

    def __init__(
        self,
        rows: Rows,
        weights: Floats,
        search: StructureSearch,
        seed: int,
        most_draws: int = _MOST_DRAWS,
    ) -> None:
        is_complete = (rows.codes >= 0).all(axis=0)
        self.has_gaps = not is_complete.all()
        self.rows = rows
        self.weights = weights
        if not self.has_gaps:
            return

        complete = np.flatnonzero(is_complete)
        cells_per_row = len(rows.codes) + _CELLS_PER_NUMBER * len(rows.numbers)
        plan = _plan_draws(np.flatnonzero(~is_complete), weights, cells_per_row, most_draws)
        self.rows = rows.take(np.append(complete, np.repeat(plan.rows, plan.n_draws)))
        self.weights = np.concatenate([weights[complete], plan.draw_weights])

        self._n_variables = search.n_variables
        self._n_complete = len(complete)
        self._n_draws = plan.n_draws
        self._to_fill = self._as_evidence(rows.take(plan.rows))
        self._observed = self._as_evidence(rows)
        self._observed_weights = weights
        self._state_occurs = [
            np.isin(np.arange(search.n_states[variable]), rows.codes[variable])
            for variable in range(search.n_variables)
        ]

        random = np.random.default_rng(seed)
        gaussian = _fit_dense_gaussian(rows, weights, search.runtime.clock)
        if gaussian is not None:
            self._fill(gaussian.draw(self._to_fill.rows, self._n_draws, random))
        else:
            forest = _fit_first_forest(rows, weights, search)
            self.redraw(self.smooth_for_drawing(forest, search.parameters.alpha or 1.0), random)

    def redraw(self, inference: Inference | MixtureInference, random: np.random.Generator) -> None:
        """Draw all gaps anew, given the known cells of their rows."""
        drawn, _ = inference.draw(self._to_fill, self._n_draws, random)
        self._fill(drawn)

    def log_likelihood(self, inference: Inference | MixtureInference) -> float:
        """Average the log-probability of the known cells over the rows of the given table."""
        log_evidence = inference.log_evidence(self._observed)
        return float(np.average(log_evidence, weights=self._observed_weights))

    def smooth_for_drawing(self, network: Network, alpha: float) -> Inference:
        """Prepare a network for drawing, with a few pseudo-rows for each whole probability table.

        With one pseudo-row in each cell, a table of many states would mostly draw noise, and the
        next search would drop its arc. A cell's pseudo-count is never above ``alpha`` or 1. Only
        the states that occur in the rows get a pseudo-count, since a category's unused levels must
        never be drawn.
        """
        n_occurring = [np.count_nonzero(occurs) for occurs in self._state_occurs]
        tables = []
        for child, parents in enumerate(network.parents):
            n_cells = math.prod(n_occurring[member] for member in (*parents, child))
            pseudo_count = min(alpha, 1.0, _PSEUDO_ROWS_PER_TABLE / n_cells)
            tables.append(network.counts[child] + pseudo_count * self._state_occurs[child])
        return Inference(replace(network, counts=tables, alpha=0.0))

    def _fill(self, drawn: Rows) -> None:
        """Overwrite all rows after the complete ones, except for their class."""
        self.rows.codes[: self._n_variables, self._n_complete :] = drawn.codes
        self.rows.numbers[:, self._n_complete :] = drawn.numbers

    def _as_evidence(self, rows: Rows) -> Evidence:
        """Turn rows into evidence, in which a classifier's class is a stratum and no variable."""
        has_class = len(rows.codes) > self._n_variables
        strata = rows.codes[self._n_variables] if has_class else 0
        return Evidence(rows._replace(codes=rows.codes[: self._n_variables]), strata)


def distinct_rows(rows: Rows, weights: Floats | None) -> tuple[Rows, Floats]:
    """Sort the rows and merge equal ones. Returns them with their summed weights.

    So no draw depends on the order of the rows, or on whether a row is repeated or weighted.

    ``weights`` of None means a weight of 1 for each row.
    """
    numbers = rows.numbers + 0.0  # turns -0.0 into 0.0, whose bytes differ
    # View all the bytes of a row as one opaque key, so that `np.unique` compares whole rows.
    by_row = [np.array(cells.T, order="C") for cells in (rows.codes, numbers) if cells.size]
    row_bytes = np.hstack([cells.view(np.uint8).reshape(rows.n_rows, -1) for cells in by_row])
    keys = row_bytes.view(np.dtype((np.void, row_bytes.shape[1]))).ravel()
    _, first_of_group, group_of_row = np.unique(keys, return_index=True, return_inverse=True)
    return rows.take(first_of_group), np.bincount(group_of_row, weights).astype(np.float64)


class _DrawPlan(NamedTuple):
    """Which rows get draws, and how many."""

    rows: Ints  # the incomplete rows, the heavy ones several times
    n_draws: int  # for each entry of `rows`
    draw_weights: Floats  # (len(rows) * n_draws,)


def _plan_draws(
    incomplete: Ints, weights: Floats, cells_per_row: int, most_draws: int
) -> _DrawPlan:
    """Decide how often to draw for each incomplete row, within the limits on memory.

    A heavy row is repeated, once for each unit of its weight if there is room: a few draws with
    a large weight each would pass for dependence. ``weights`` are those of all rows.

    ``incomplete`` holds the indices of the rows with gaps. Warns if memory allows fewer than two
    draws for each unit of weight.
    """
    row_weights = weights[incomplete]
    n_cells = float(np.ceil(row_weights).sum()) * cells_per_row
    n_draws = most_draws
    while n_draws > _FEWEST_DRAWS and n_draws * n_cells > _CELLS_FOR_MOST_DRAWS:
        n_draws //= 2
    affordable_share = min(1.0, _MOST_DRAWN_CELLS / (n_draws * n_cells))
    repeats = np.ceil(row_weights * affordable_share).astype(np.int64)
    if repeats.sum() * n_draws < 2 * row_weights.sum():
        warn_once(
            f"The incomplete rows weigh {row_weights.sum():.3g}, too much for EM to draw each of "
            "them several times, so it may find arcs that are not there. Scale the weights down, "
            "fit a sample of the rows, or use missing='state'.",
        )
    draw_weights = np.repeat(row_weights / repeats / n_draws, repeats * n_draws)
    return _DrawPlan(np.repeat(incomplete, repeats), n_draws, draw_weights)


# The first draws for a table of numbers alone.

_GAUSSIAN_ROUNDS = 5
_INDEPENDENT_PSEUDO_ROWS = 5.0  # they keep the covariance invertible
_LEAST_SHRINKAGE = 1e-6
_LEAST_EIGENVALUE = 0.05  # correlations from different rows need not be positive definite
_MOST_MULTIPLICATIONS = 2e9  # in one round
_CELLS_PER_BATCH = 1 << 20


class _GapPosteriors(NamedTuple):
    """The distribution of the gaps given the known cells, in rows with equally many gaps."""

    rows: Ints  # (n_rows,)
    variables: Ints  # (n_rows, n_gaps): the variables that each row lacks
    mean: Floats  # (n_rows, n_gaps)
    covariance: Floats  # (n_rows, n_gaps, n_gaps)


class _DenseGaussian(NamedTuple):
    """A Gaussian that joins all pairs of variables.

    Draws from a forest confirm that forest, and later rounds seldom leave it. Draws from this
    Gaussian favour no arcs.
    """

    mean: Floats  # (n_variables,)
    precision: Floats  # (n_variables, n_variables): the inverse of the covariance

    def gap_posteriors(self, rows: Rows) -> Iterator[_GapPosteriors]:
        """Condition on each incomplete row's known cells, a batch of rows at a time.

        With precision P, gaps g and known cells k, the gaps have the covariance ``inv(P[g, g])``
        and the mean ``mean[g] - inv(P[g, g]) @ P[g, k] @ (x[k] - mean[k])``.
        """
        is_gap = rows.codes.T < 0
        gaps_per_row = is_gap.sum(axis=1)
        for n_gaps in np.unique(gaps_per_row[gaps_per_row > 0]).tolist():
            alike_rows = np.flatnonzero(gaps_per_row == n_gaps)
            batch_size = 1 + _CELLS_PER_BATCH // n_gaps // len(self.mean)
            for first in range(0, len(alike_rows), batch_size):
                batch = alike_rows[first : first + batch_size]
                gaps = np.nonzero(is_gap[batch])[1].reshape(len(batch), n_gaps)
                offsets = np.where(is_gap[batch], 0.0, rows.numbers[:, batch].T - self.mean)
                weighted_offsets = np.take_along_axis(offsets @ self.precision, gaps, axis=1)
                gap_precision = self.precision[gaps[:, :, None], gaps[:, None, :]]
                covariance = np.linalg.inv(gap_precision).astype(np.float64, copy=False)
                mean = self.mean[gaps] - (covariance @ weighted_offsets[..., None])[..., 0]
                yield _GapPosteriors(batch, gaps, mean, covariance)

    def draw(self, rows: Rows, n_draws: int, random: np.random.Generator) -> Rows:
        """Draw the gaps. Each row gives ``n_draws`` complete rows, one after another."""
        numbers = np.repeat(rows.numbers[:, :, None], n_draws, axis=2)
        for gaps in self.gap_posteriors(rows):
            white_noise = random.normal(size=(*gaps.variables.shape, n_draws))
            noise = np.linalg.cholesky(gaps.covariance) @ white_noise
            numbers[gaps.variables, gaps.rows[:, None]] = gaps.mean[..., None] + noise
        numbers = numbers.reshape(len(numbers), -1)
        return Rows(np.zeros(numbers.shape, np.int16), numbers, rows.continuous)


def _fit_dense_gaussian(rows: Rows, weights: Floats, clock: Clock) -> _DenseGaussian | None:
    """Fit a Gaussian to rows with gaps, by a few rounds of EM.

    Returns None if the table has a discrete variable, too few rows for its width, or is too large.
    """
    n_continuous = len(rows.numbers)
    total_weight = float(weights.sum())
    if n_continuous < len(rows.codes) or total_weight < 2 * n_continuous:
        return None
    gaps_per_row = (rows.codes < 0).sum(axis=0)
    if (gaps_per_row**3.0).sum() + rows.n_rows * n_continuous**2 > _MOST_MULTIPLICATIONS:
        return None

    filled = rows.numbers.copy()
    gaussian = _gaussian_of_pairs(filled, rows.codes, weights)
    shrinkage = _INDEPENDENT_PSEUDO_ROWS / (total_weight + _INDEPENDENT_PSEUDO_ROWS)
    shrinkage = max(shrinkage, _LEAST_SHRINKAGE)
    for _ in range(_GAUSSIAN_ROUNDS):
        # E-step: each gap takes its mean. The spread around those means goes into `gap_scatter`.
        gap_scatter = np.zeros(n_continuous**2)
        for gaps in gaussian.gap_posteriors(rows):
            filled[gaps.variables, gaps.rows[:, None]] = gaps.mean
            # For each pair of a row's gaps: its index in the flattened scatter matrix.
            pairs = gaps.variables[:, :, None] * n_continuous + gaps.variables[:, None, :]
            weighted_covariance = gaps.covariance * weights[gaps.rows, None, None]
            gap_scatter += np.bincount(pairs.ravel(), weighted_covariance.ravel(), n_continuous**2)
        # M-step, with the covariance shrunk towards that of independent variables.
        mean = filled @ weights / total_weight
        offsets = filled - mean[:, None]
        scatter = (offsets * weights) @ offsets.T + gap_scatter.reshape(n_continuous, -1)
        covariance = (1 - shrinkage) * (scatter / total_weight) + shrinkage * np.eye(n_continuous)
        precision = np.linalg.inv(covariance)
        gaussian = _DenseGaussian(mean, (precision + precision.T) / 2)
        if clock.expired():
            break
    return gaussian


def _gaussian_of_pairs(numbers: Floats, codes: Ints, weights: Floats) -> _DenseGaussian:
    """Make a Gaussian from each pair's correlation on the rows that know both.

    So the gaps of a mostly missing column do not dilute its correlations. ``numbers`` and ``codes``
    are ``[variable, row]``. The numbers are standardised, and are 0 in the gaps.
    """
    # [i, j]: the sum of squares of variable i, over the rows that know j; never 0
    squares = (numbers**2 * weights) @ (codes >= 0).T + 1.0
    correlation = (numbers * weights) @ numbers.T / np.sqrt(squares * squares.T)
    eigenvalues, eigenvectors = np.linalg.eigh(correlation)
    precision = eigenvectors / np.maximum(eigenvalues, _LEAST_EIGENVALUE) @ eigenvectors.T
    return _DenseGaussian(np.zeros(len(numbers)), precision)


# The first draws for any other table.

_FEWEST_REGRESSION_ROWS = 10  # EM would never leave a perfect fit to fewer rows


class _KnownCells:
    """Statistics of a family, from the rows that know all of its variables.

    Each statistic has a leading axis of strata. If the last variable of the rows is a class, there
    is a stratum for each class. Otherwise there is a single stratum.

    Attributes
    ----------
    shifted_codes : array of shape (n_variables, n_rows)
        The codes plus 1, so that a gap (code -1) becomes 0 and can be counted like any state. All 0
        for a continuous variable.
    class_variables : list of int
        The one variable that holds the class, or an empty list if there is no class.
    """

    def __init__(self, rows: Rows, weights: Floats, search: StructureSearch) -> None:
        self._rows = rows
        self._weights = weights
        self._n_states = search.n_states
        self.class_variables = list(range(search.n_variables, len(search.n_states)))
        self.shifted_codes = rows.codes + np.int16(1)
        self.shifted_codes[rows.continuous] = 0

    def counts(self, *family: int) -> Floats:
        """Count a discrete family, as ``[stratum, *states]``."""
        variables = [*self.class_variables, *family]
        shape = (self._n_states[variables] + 1).tolist()
        with_gaps = count_family(self.shifted_codes, variables, shape, self._weights)
        # Index 0 of each axis counts the gaps, so cut it off.
        counts = with_gaps[(slice(1, None),) * len(variables)]
        return counts if self.class_variables else counts[None]

    def moments(self, *family: int) -> Moments:
        """Sum up the moments of a family whose last member is continuous."""
        variables = [*self.class_variables, *family]
        complete = np.flatnonzero((self._rows.codes[variables] >= 0).all(axis=0))
        rows = self._rows.of_variables(variables).take(complete)
        shape = self._n_states[variables].tolist()
        moments = family_moments(rows, self._weights[complete], range(len(variables)), shape)
        return moments if self.class_variables else Moments(*(array[None] for array in moments))


def _fit_first_forest(rows: Rows, weights: Floats, search: StructureSearch) -> Network:
    """Fit a forest to rows with gaps, each family to the rows that know all of its variables.

    Draws from a network without arcs would dilute the dependence of a column that is mostly
    missing, until no later round could find it.

    The search sees the gaps crudely filled, so it may join two columns merely because they are
    missing together. An arc therefore stays only if it also raises the score of the rows that know
    both columns.

    A child also loses its parent if the family's table of counts would have more than an even share
    of `MOST_CELLS`, the limit for all tables together. The network comes back without
    pseudo-counts; `Completion.smooth_for_drawing` adds them.
    """
    known = _KnownCells(rows, weights, search)
    crudely_filled = _fill_crudely(rows, codes_with_gap_state=known.shifted_codes)
    parents = search.find_forest(crudely_filled, weights)
    is_continuous = rows.is_continuous
    tables = []
    moments = {}
    for child in range(search.n_variables):
        n_cells = search.n_states[[*known.class_variables, *parents[child], child]].prod()
        if n_cells * search.n_variables > MOST_CELLS:  # too large a table
            parents[child] = ()
        family = (*parents[child], child)
        if is_continuous[child]:
            moments[child] = known.moments(*family)
            continuous_members = [member for member in family if is_continuous[member]]
            if parents[child] and _is_useless_regression(
                moments[child], continuous_members, search
            ):
                parents[child] = ()
                moments[child] = known.moments(child)
            tables.append(moments[child].weight)
        else:
            counts = known.counts(*family)
            if parents[child] and _is_useless_table(counts, search):
                parents[child] = ()
                counts = known.counts(child)
            tables.append(counts)
    return Network(parents, tables, alpha=0.0, moments=moments, smoothing=search.smoothing)


def _is_useless_table(counts: Floats, search: StructureSearch) -> bool:
    """Whether counts ``[stratum, parent's state, state]`` score as well without the parent."""
    return family_score(counts, search.score) <= family_score(counts.sum(axis=1), search.score)


def _is_useless_regression(moments: Moments, variables: list[int], search: StructureSearch) -> bool:
    """Whether a continuous child has too few rows for its parent, or scores as well without it.

    ``variables`` lists what the moments cover: the parent if it is continuous, and then the child.
    """
    if moments.weight.sum() < _FEWEST_REGRESSION_ROWS:
        return True
    state_axes = tuple(range(1, moments.weight.ndim))  # axis 0 is the stratum, which stays
    # Keep only the child, which is last, and merge the rows of all states of a discrete parent.
    child_alone = moments.of_columns([-1]).pooled(state_axes)
    smoothing = search.smoothing.of(variables)
    score_with_parent = gaussian_score(moments, search.score, smoothing)
    return score_with_parent <= gaussian_score(child_alone, search.score, smoothing.of([-1]))


def _fill_crudely(rows: Rows, codes_with_gap_state: Ints) -> Rows:
    """Make rows without gaps, on which to search for the forest.

    A missing number counts as its column's mean. In a table without continuous columns, a missing
    label counts as one more state: ``codes_with_gap_state`` holds the codes plus 1, with 0 for a
    gap. In any other table, a missing label is drawn from the known labels of its column. Otherwise
    the numbers that are missing with that label would look constant in the extra state.
    """
    if len(rows.continuous) == 0:
        return rows._replace(codes=codes_with_gap_state)
    random = np.random.default_rng(0)
    codes = rows.codes.copy()
    codes[rows.continuous] = 0
    for column_codes in codes:
        is_gap = column_codes < 0
        column_codes[is_gap] = random.choice(column_codes[~is_gap], np.count_nonzero(is_gap))
    return rows._replace(codes=codes)
