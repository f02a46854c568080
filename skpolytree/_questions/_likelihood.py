"""How probable rows are: as states, as the values themselves, and in each class or component."""

import math

import numpy as np
from scipy.special import log_ndtr, logsumexp

from .._encoding import MISSING, UNSEEN, ContinuousColumn, Table
from .._network import Evidence, Inference, MixtureInference, Network, Regression
from .._utils._posteriors import Gaussians, log_sum_by_row
from .._utils._rows import Rows
from .._utils._typing import Floats, Ints
from ._fitted import Fitted, check_possible, in_small_batches

_STRAY_SHARE = 1e-9  # of the cells, which may lie anywhere
_MOST_CANCELLED = 1e14  # taking more than this out of a score would leave only noise
# In deviations. For an interval that is narrower or farther out, density times width serves.
_NARROWEST_INTERVAL = 2e-4
_FARTHEST_INTERVAL = 1e6


def log_probability_of_states(fitted: Fitted, rows: Rows) -> Floats:
    """Compute the log-probability of each row's states, with its gaps summed out.

    With continuous columns, this is a log-density in their own units.

    A value that `fit` never saw is summed out too, and then adds `_log_probability_of_unseen`.
    """
    scores = fitted.inference.log_evidence(Evidence(rows)) + fitted.encoder.log_jacobian(rows)
    n_unseen = np.zeros(len(scores), np.int64)
    for codes in rows.codes:
        n_unseen += codes == UNSEEN
    has_unseen = n_unseen > 0
    scores[has_unseen] += _log_probability_of_unseen(fitted) * n_unseen[has_unseen]
    return scores


def log_probability_of_values(fitted: Fitted, table: Table, rows: Rows) -> Floats:
    """Compute the log-probability of each row's very values. ``rows`` is the encoded table.

    A value in a bin or a pool (the state that a column's rarest labels share) gets its share of
    that state. A continuous number counts as an interval as wide as its column's resolution.
    """
    log_unseen = _log_probability_of_unseen(fitted)
    log_shares = fitted.encoder.log_jacobian(rows)
    for variable, column in enumerate(fitted.encoder.columns):
        log_shares += column.log_shares(table.columns[variable], rows.codes[variable], log_unseen)

    log_total = np.full(rows.n_rows, -np.inf)  # summed over the components of a mixture
    components = zip(fitted.parts, fitted.regressions, fitted.model.prior, strict=True)
    for inference, regressions, weight in components:
        log_joint = math.log(weight) + inference.log_evidence(Evidence(rows))
        for child, column in fitted.encoder.continuous.items():
            log_joint += _interval_corrections(inference, regressions[child], rows, child, column)
        np.logaddexp(log_total, log_joint, out=log_total)
    return log_shares + log_total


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


def _interval_corrections(
    inference: Inference, regression: Regression, rows: Rows, child: int, column: ContinuousColumn
) -> Floats:
    """Compute what each row's score gains if a child's density gives way to its interval's mass.

    A density times the interval's width is a poor probability where the width is large beside the
    deviation, or at a limit of the column. So a row that knows the child and all its parents gets
    the exact probability of the interval given those parents, by the child's ``regression``.

    If a parent is unknown and the column has a curved scale or a limit, the row gets the exact
    probability given all its other values. The correction of the remaining rows is 0.
    """
    network = inference.network
    has_floor = network.smoothing.fades
    numbers = rows.encoded(child)
    is_known = rows.codes[child] >= 0
    knows_parents = (rows.codes[list(network.parents[child])] >= 0).all(axis=0)
    corrections = np.zeros(rows.n_rows)

    complete = np.flatnonzero(is_known & knows_parents)
    posterior = _predict_from_parents(network, regression, rows, child, complete)
    corrections[complete] = _log_mass_over_density(posterior, numbers[complete], column, has_floor)

    if column.needs_shape:
        for batch in in_small_batches(np.flatnonzero(is_known & ~knows_parents), n_networks=1):
            other_cells = rows.take(batch)
            other_cells.codes[child] = MISSING
            posterior, _ = inference.components(Evidence(other_cells), child)
            corrections[batch] = _log_mass_over_density(
                posterior, numbers[batch], column, has_floor
            )
    return corrections


def _predict_from_parents(
    network: Network, regression: Regression, rows: Rows, child: int, selected: Ints
) -> Gaussians:
    """Predict a continuous child in the selected rows, which know it and all of its parents."""
    family_codes = [rows.codes[member, selected] for member in (*network.parents[child], child)]
    cells = (0, *family_codes)  # in the only stratum
    mean = regression.intercept[cells]  # a copy, as the index holds arrays
    slopes = regression.slopes[cells]
    for position, parent in enumerate(network.continuous_parents(child)):
        mean += slopes[:, position] * rows.encoded(parent)[selected]
    return Gaussians.single(mean, regression.variance[cells])


def _log_mass_over_density(
    posterior: Gaussians, numbers: Floats, column: ContinuousColumn, has_floor: bool
) -> Floats:
    """Compute the log of each number's exact probability over its rough one.

    The exact probability is the mass that the number's row of ``posterior`` gives its interval.
    The rough one is its density times the interval's width. The numbers are standardised.

    Where variances may be tiny, one stray cell would outweigh all other rows. So ``has_floor``
    keeps the exact probability above a billionth of the interval's probability under a Laplace
    distribution, which is as wide as the column and has longer tails. A number whose rough
    probability is zero gets 0.
    """
    # Up to the sums by row, each array has an entry for each Gaussian of each row's mixture.
    row = posterior.row
    std = np.sqrt(posterior.variance)
    z_score = (numbers[row] - posterior.mean) / std
    log_width = math.log(column.resolution) + column.log_jacobian(numbers[row])
    log_rough = log_width - np.log(std) - (math.log(2 * math.pi) + z_score**2) / 2

    # The offsets from the number to its interval's lower and upper end, in deviations.
    down, up = (reach[row] / std for reach in column.intervals_around(numbers))
    needs_mass = (up - down > _NARROWEST_INTERVAL) & (np.abs(z_score) < _FARTHEST_INTERVAL)
    log_exact = log_rough.copy()
    log_exact[needs_mass] = _log_normal_mass(
        (z_score + down)[needs_mass], (z_score + up)[needs_mass]
    )

    with np.errstate(divide="ignore"):
        log_weight = np.log(posterior.weight)
    log_exact = log_sum_by_row(log_weight + log_exact, row, len(numbers))
    log_rough = log_sum_by_row(log_weight + log_rough, row, len(numbers))
    if has_floor:
        log_floor = (
            math.log(column.resolution)
            + math.log(_STRAY_SHARE / 2)
            + column.log_jacobian(numbers)
            - np.abs(numbers)
        )
        log_exact = np.where(
            log_rough > -_MOST_CANCELLED, np.maximum(log_exact, log_floor), log_exact
        )
    return np.subtract(log_exact, log_rough, out=np.zeros(len(numbers)), where=log_rough > -np.inf)


def _log_normal_mass(low: Floats, high: Floats) -> Floats:
    """Compute the log of the standard normal's mass between two ends.

    An interval that lies mostly above 0 is mirrored, since only the lower tail keeps its digits.
    """
    log_below_high = log_ndtr(np.minimum(high, -low))
    log_below_low = log_ndtr(np.minimum(low, -high))
    return log_below_high + np.log(-np.expm1(log_below_low - log_below_high))
