"""How probable rows are: as states, or as the values themselves."""

import math

import numpy as np
from scipy.special import log_ndtr

from .._encoding import UNSEEN, Table, log_shares, read_cells
from .._network import Evidence
from .._utils._rows import Rows
from .._utils._typing import Floats
from ._fitted import Fitted


def _unseen_cost(fitted: Fitted) -> float:
    alpha, n_rows = fitted.network.alpha, float(fitted.network.stratum_counts.sum())
    return math.log(alpha) - math.log(n_rows + alpha) if alpha > 0 else -math.inf


def log_probability_of_states(fitted: Fitted, rows: Rows) -> Floats:
    """With continuous columns, a log-density in their own units."""
    scores = fitted.given_class.log_evidence(Evidence(rows)) + fitted.encoder.log_jacobian(rows)
    n_unseen = np.zeros(len(scores), np.int64)
    for column in rows.codes:
        n_unseen += column == UNSEEN
    scores[n_unseen > 0] += _unseen_cost(fitted) * n_unseen[n_unseen > 0]
    return scores


def log_probability_of_values(fitted: Fitted, table: Table, rows: Rows) -> Floats:
    """Each number counts as an interval as wide as its column's resolution."""
    scores, cost = fitted.given_class.log_evidence(Evidence(rows)), _unseen_cost(fitted)
    for variable, coding in fitted.encoder.discrete.items():
        if coding.edges is not None or coding.pool or rows.codes[variable].min() == UNSEEN:
            cells = read_cells(table.columns[variable], table.labels[variable])
            scores += log_shares(coding, cells, cost)
    for variable in fitted.encoder.scalings:
        scores += _from_density_to_interval(fitted, rows, variable)
        scores[rows.codes[variable] == UNSEEN] += cost
    return scores


def _from_density_to_interval(fitted: Fitted, rows: Rows, child: int) -> Floats:
    """The width serves as the factor, but not where it is large beside the deviation. So given all
    its parents, a number gets the exact probability of its interval.
    """
    network, line_of, scaling = (
        fitted.network,
        fitted.encoder.line_of,
        fitted.encoder.scalings[child],
    )
    width, family = scaling.resolution / scaling.scale, [*network.parents[child], child]
    log_factors = np.where(rows.codes[child] >= 0, math.log(width), 0.0)
    known = np.flatnonzero((rows.codes[family] >= 0).all(axis=0))
    cell = (0, *rows.codes[family][:, known])
    intercept, slopes, variance = (part[cell] for part in network.regression(child))
    lines = [line_of[member] for member in family if member in line_of]
    *causes, own = rows.numbers[lines][:, known]
    residual = own - intercept - sum(slopes[:, at] * cause for at, cause in enumerate(causes))
    distance, half = np.abs(residual) / np.sqrt(variance), width / 2 / np.sqrt(variance)
    is_wide = (half > 1e-4) & (distance < 1e6)
    distance, half = distance[is_wide], half[is_wide]
    near, far = log_ndtr(half - distance), log_ndtr(-half - distance)
    log_density = -(np.log(2 * np.pi * variance[is_wide]) + distance**2) / 2
    log_factors[known[is_wide]] = near + np.log(-np.expm1(far - near)) - log_density
    return log_factors
