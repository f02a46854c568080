"""How probable rows are: as states, or as the values themselves."""

import math

import numpy as np
from scipy.special import log_ndtr

from .._encoding import UNSEEN, Table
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
    for variable, column in enumerate(fitted.encoder.columns):
        scores += column.log_shares(table.columns[variable], rows.codes[variable], cost)
    for variable in fitted.encoder.continuous:
        scores += _from_density_to_interval(fitted, rows, variable)
    return scores


def _from_density_to_interval(fitted: Fitted, rows: Rows, child: int) -> Floats:
    """A density times the width is off where the width is large beside the deviation. So given all
    its parents, a number gets the exact probability of its interval.
    """
    network, column = fitted.network, fitted.encoder.continuous[child]
    width, family = column.resolution / column.std, [*network.parents[child], child]
    log_factors = np.zeros(rows.n_rows)
    known = np.flatnonzero((rows.codes[family] >= 0).all(axis=0))
    cell = (0, *rows.codes[family][:, known])
    intercept, slopes, variance = (part[cell] for part in network.regression(child))
    *causes, own = (rows.encoded(v)[known] for v in (*network.continuous_parents(child), child))
    residual = own - intercept - sum(slopes[:, at] * cause for at, cause in enumerate(causes))
    distance, half = np.abs(residual) / np.sqrt(variance), width / 2 / np.sqrt(variance)
    is_wide = (half > 1e-4) & (distance < 1e6)
    distance, half = distance[is_wide], half[is_wide]
    near, far = log_ndtr(half - distance), log_ndtr(-half - distance)
    log_density = -(np.log(2 * np.pi * variance[is_wide]) + distance**2) / 2
    log_mass = near + np.log(-np.expm1(far - near))
    log_factors[known[is_wide]] = log_mass - log_density - math.log(width)
    return log_factors
