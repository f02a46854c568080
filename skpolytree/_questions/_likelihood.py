"""How probable rows are: as states, or as the values themselves, and under which part."""

import math

import numpy as np
from scipy.special import log_ndtr, logsumexp

from .._encoding import MISSING, UNSEEN, ContinuousColumn, Table
from .._network import Evidence, Inference, MixtureInference, Network
from .._utils._posteriors import Gaussians, log_sum_by_row
from .._utils._rows import Rows
from .._utils._typing import Floats, Ints
from ._fitted import Fitted, check_possible, in_small_batches

_STRAY = 1e-9
_MOST_CANCELLED = 1e14  # taking more than this out of a score would leave only noise


def _unseen_cost(fitted: Fitted) -> float:
    alpha, n_rows = fitted.parts[0].network.alpha, fitted.model.total_weight
    return math.log(alpha) - math.log(n_rows + alpha) if alpha > 0 else -math.inf


def log_probability_of_states(fitted: Fitted, rows: Rows) -> Floats:
    """With continuous columns, a log-density in their own units."""
    scores = fitted.inference.log_evidence(Evidence(rows)) + fitted.encoder.log_jacobian(rows)
    n_unseen = np.zeros(len(scores), np.int64)
    for column in rows.codes:
        n_unseen += column == UNSEEN
    scores[n_unseen > 0] += _unseen_cost(fitted) * n_unseen[n_unseen > 0]
    return scores


def log_probability_of_values(fitted: Fitted, table: Table, rows: Rows) -> Floats:
    """Each number counts as an interval as wide as its column's resolution."""
    scores, cost = fitted.encoder.log_jacobian(rows), _unseen_cost(fitted)
    for variable, column in enumerate(fitted.encoder.columns):
        scores += column.log_shares(table.columns[variable], rows.codes[variable], cost)
    total = np.full(rows.n_rows, -np.inf)
    for part, weight in zip(fitted.parts, fitted.model.prior, strict=True):
        own = math.log(weight) + part.log_evidence(Evidence(rows))
        for variable, column in fitted.encoder.continuous.items():
            own += _from_density_to_interval(part, rows, variable, column)
        np.logaddexp(total, own, out=total)
    return scores + total


def _from_density_to_interval(
    inference: Inference, rows: Rows, child: int, column: ContinuousColumn
) -> Floats:
    """A density times the width is off where the width is large beside the deviation, or at a
    limit. So given all its parents, a number gets the exact probability of its interval. Without
    them, one with a curved scale or a limit gets that given all other cells.
    """
    network, numbers, log_factors = inference.network, rows.encoded(child), np.zeros(rows.n_rows)
    is_known, has_parents = (
        rows.codes[child] >= 0,
        (rows.codes[list(network.parents[child])] >= 0).all(axis=0),
    )
    own = np.flatnonzero(is_known & has_parents)
    posterior, has_floor = _given_parents(network, rows, child, own), network.smoothing.fades
    log_factors[own] = _log_factors(posterior, numbers[own], column, has_floor)
    for own in in_small_batches(np.flatnonzero(is_known & ~has_parents & column.needs_shape), 1):
        others = rows.take(own)
        others.codes[child] = MISSING
        posterior = inference.components(Evidence(others), child)[0]
        log_factors[own] = _log_factors(posterior, numbers[own], column, has_floor)
    return log_factors


def _given_parents(network: Network, rows: Rows, child: int, own: Ints) -> Gaussians:
    cell = (0, *(rows.codes[member, own] for member in (*network.parents[child], child)))
    mean, slopes, variance = (part[cell] for part in network.regression(child))
    for at, parent in enumerate(network.continuous_parents(child)):
        mean += slopes[:, at] * rows.encoded(parent)[own]
    return Gaussians.single(mean, variance)


def _log_factors(
    posterior: Gaussians, numbers: Floats, column: ContinuousColumn, has_floor: bool
) -> Floats:
    """The probability of each number's interval, over its density times the interval's width.

    Where variances may be tiny, one stray cell would outweigh all other rows. The floor is a
    billionth of a distribution that is as wide as the column, and has longer tails.
    """
    row, std = posterior.row, np.sqrt(posterior.variance)
    centre = (numbers[row] - posterior.mean) / std
    down, up = (reach[row] / std for reach in column.intervals_around(numbers))
    log_width = math.log(column.resolution) + column.log_jacobian(numbers[row])
    rough = log_width - np.log(std) - (math.log(2 * math.pi) + centre**2) / 2
    wide = np.flatnonzero((up - down > 2e-4) & (np.abs(centre) < 1e6))
    low, high, exact = (centre + down)[wide], (centre + up)[wide], rough.copy()
    near, far = log_ndtr(np.minimum(high, -low)), log_ndtr(np.minimum(low, -high))
    exact[wide] = near + np.log(-np.expm1(far - near))
    with np.errstate(divide="ignore"):
        log_weight = np.log(posterior.weight)
    exact, rough = (log_sum_by_row(log_weight + each, row, len(numbers)) for each in (exact, rough))
    if has_floor:
        floor = (
            math.log(column.resolution)
            + math.log(_STRAY / 2)
            + column.log_jacobian(numbers)
            - np.abs(numbers)
        )
        exact = np.where(rough > -_MOST_CANCELLED, np.maximum(exact, floor), exact)
    return np.subtract(exact, rough, out=np.zeros(len(numbers)), where=rough > -np.inf)


def posterior_of_parts(fitted: Fitted, table: Table, rows: Rows) -> Floats:
    """The log-probability of each ``[row, class or component]``."""
    if fitted.model.target:
        rows = rows.with_variable(np.full(rows.n_rows, MISSING))
    inference = fitted.inference
    if isinstance(inference, Inference):
        inference = MixtureInference([inference], fitted.model.prior)
    joint = inference.log_joint(Evidence(rows))
    check_possible(joint.max(axis=1), table.index)
    return joint - logsumexp(joint, axis=1, keepdims=True)
