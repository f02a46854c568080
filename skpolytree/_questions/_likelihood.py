"""How probable rows are: as states, as the values themselves, and in each class or component."""

import math
from dataclasses import dataclass
from graphlib import TopologicalSorter

import numpy as np
from scipy.special import logsumexp

from .._encoding import MISSING, UNSEEN, ContinuousColumn, Table
from .._network import Evidence, Inference, MixtureInference, Network, Regression
from .._utils._posteriors import log_sum_by_row
from .._utils._rows import Rows
from .._utils._typing import Floats
from ._fitted import Fitted, check_possible, in_small_batches

_STRAY_SHARE = 1e-9  # of the cells, which may lie anywhere
_LEAST_FLOORED = -1e14  # a log-probability below this gets no floor


def log_probability_of_states(fitted: Fitted, rows: Rows) -> Floats:
    """Compute the log-probability of each row's states, with its gaps summed out.

    With continuous columns, this is a log-density in their own units.

    A value that `fit` never saw is summed out too, and then adds `_log_probability_of_unseen`. So
    is a placeholder, which adds its share. ``rows`` loses its placeholders on the way.
    """
    scores = fitted.encoder.set_placeholders_aside(rows)
    scores += fitted.inference.log_evidence(Evidence(rows)) + fitted.encoder.log_jacobian(rows)
    n_unseen = np.zeros(len(scores), np.int64)
    for codes in rows.codes:
        n_unseen += codes == UNSEEN
    has_unseen = n_unseen > 0
    scores[has_unseen] += _log_probability_of_unseen(fitted) * n_unseen[has_unseen]
    return scores


def log_probability_of_values(fitted: Fitted, table: Table, rows: Rows) -> Floats:
    """Compute the log-probability of each row's very values. ``rows`` is the encoded table.

    A value in a bin or a pool (the state that a column's rarest labels share) gets its share of
    that state. A continuous number counts as an interval as wide as its column's resolution,
    and a heap gets more. ``rows`` loses its placeholders on the way.
    """
    log_unseen = _log_probability_of_unseen(fitted)
    log_shares = fitted.encoder.set_placeholders_aside(rows)
    for variable, column in enumerate(fitted.encoder.columns):
        log_shares += column.log_shares(table.columns[variable], rows.codes[variable], log_unseen)

    log_total = np.full(rows.n_rows, -np.inf)  # summed over the components of a mixture
    components = zip(fitted.parts, fitted.regressions, fitted.model.prior, strict=True)
    for inference, regressions, weight in components:
        scorer = _CellScorer(inference, regressions, fitted.encoder.continuous)
        np.logaddexp(log_total, math.log(weight) + scorer.score(rows), out=log_total)
    return np.minimum(log_shares + log_total, 0.0)  # rounding can lift a sure row above 0


def log_posterior_of_parts(fitted: Fitted, table: Table, rows: Rows) -> Floats:
    """Compute the log-probability of each class or component given each row, as ``[row, part]``.

    ``rows`` is the encoded table. Raises ValueError if a row has probability zero; ``table`` is
    only used to name that row.
    """
    if fitted.model.target:
        rows = rows.with_variable(np.full(rows.n_rows, MISSING))
    inference = fitted.inference
    if isinstance(inference, Inference):  # a mixture of one component
        inference = MixtureInference([inference], fitted.model.prior)
    log_joint = inference.log_joint(Evidence(rows))
    check_possible(log_joint.max(axis=1), table.index)
    return log_joint - logsumexp(log_joint, axis=1, keepdims=True)


def _log_probability_of_unseen(fitted: Fitted) -> float:
    """Compute the log-probability of a value that `fit` never saw.

    The value counts as a state that has only its pseudo-count. Without pseudo-counts, that is -inf.
    """
    alpha = fitted.parts[0].network.alpha
    if alpha > 0:
        return math.log(alpha) - math.log(fitted.model.total_weight + alpha)
    return -math.inf


@dataclass(frozen=True)
class _CellScorer:
    """Computes the log-probability of rows' known cells in one network.

    A discrete cell counts as its state, and a number as its value. Every factor is a probability.
    """

    inference: Inference
    regressions: dict[int, Regression]
    columns: dict[int, ContinuousColumn]

    def score(self, rows: Rows) -> Floats:
        """Score each row in the quickest way that suits it."""
        if not self.columns:
            return self.inference.log_evidence(Evidence(rows))
        has_gap = rows.codes.min(axis=0) < 0
        if not has_gap.any():
            return self._score_complete(rows)
        scores = np.empty(rows.n_rows)
        if not has_gap.all():
            scores[~has_gap] = self._score_complete(rows.take(np.flatnonzero(~has_gap)))
        with_gaps = rows.take(np.flatnonzero(has_gap))
        scores[has_gap] = self.inference.log_probability_of_cells(
            with_gaps, self._log_mass, self._log_floor_density(with_gaps.numbers)
        )
        for batch in in_small_batches(np.flatnonzero(np.isnan(scores)), n_networks=1):
            scores[batch] = self._score_in_turn(rows.take(batch))
        return scores

    def _score_complete(self, rows: Rows) -> Floats:
        """Score rows without gaps: each cell given its parents."""
        scores = self.inference.log_probability_of_codes(rows)
        for child, regression in self.regressions.items():
            mean, variance = _predict_from_parents(self.inference.network, regression, rows, child)
            scores += self._log_mass(child, rows.encoded(child), mean, variance)
        return scores

    def _score_in_turn(self, rows: Rows) -> Floats:
        """Score the discrete cells, and then each number given the known cells before it.

        This bears any gaps, since inference merges the components of a mixture that grows too
        large. But it takes a sweep for each number, and weighs the components by densities.
        """
        network = self.inference.network
        earlier = rows.take(slice(None))  # a copy
        earlier.codes[rows.continuous] = MISSING
        scores = self.inference.log_evidence(Evidence(earlier))
        parents = {child: network.continuous_parents(child) for child in self.columns}
        for child in TopologicalSorter(parents).static_order():
            known = np.flatnonzero(rows.codes[child] >= 0)
            if len(known) == 0:
                continue
            posterior, _ = self.inference.components(Evidence(earlier.take(known)), child)
            standard = rows.encoded(child)[known][posterior.row]
            log_masses = self._log_mass(child, standard, posterior.mean, posterior.variance)
            with np.errstate(divide="ignore"):
                log_masses += np.log(posterior.weight)
            scores[known] += log_sum_by_row(log_masses, posterior.row, len(known))
            earlier.codes[child] = rows.codes[child]
        return scores

    def _log_mass(self, variable: int, standard: Floats, mean: Floats, variance: Floats) -> Floats:
        """Compute the log-probability of each value under its Gaussian, or else its floor."""
        column = self.columns[variable]
        log_mass = column.log_mass(standard, mean, variance)
        if not self.inference.network.smoothing.fades:
            return log_mass
        log_width = math.log(column.resolution) + column.log_jacobian(standard)
        log_floor = log_width + self._log_floor_density(standard)
        return np.where(log_mass > _LEAST_FLOORED, np.maximum(log_mass, log_floor), log_mass)

    def _log_floor_density(self, standard: Floats) -> Floats:
        """Compute the least log-density of each standard number, or -inf if there is no floor.

        Where variances may be tiny, one stray cell would outweigh all other rows. So the floor is a
        billionth of a Laplace distribution, which is as wide as the column and has longer tails.
        """
        if not self.inference.network.smoothing.fades:
            return np.full(standard.shape, -np.inf)
        return math.log(_STRAY_SHARE / 2) - np.abs(standard)


def _predict_from_parents(
    network: Network, regression: Regression, rows: Rows, child: int
) -> tuple[Floats, Floats]:
    """Compute a continuous child's mean and variance in each of these complete rows."""
    family_codes = [rows.codes[member] for member in (*network.parents[child], child)]
    cells = (0, *family_codes)  # in the only stratum
    mean = regression.intercept[cells]  # a copy, as the index holds arrays
    slopes = regression.slopes[cells]
    for position, parent in enumerate(network.continuous_parents(child)):
        mean += slopes[:, position] * rows.encoded(parent)
    return mean, regression.variance[cells]
