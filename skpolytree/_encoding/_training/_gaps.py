"""Finding the continuous columns whose gaps have a reason."""

import math
from typing import Any

import numpy as np
from scipy.special import ndtri, xlogy

from ..._utils._rows import Rows
from ..._utils._typing import Floats

_LEAST_SHARE = 0.05  # of a column's cells
_FALSE_ALARMS = 0.05
_CUTS = ndtri([0.2, 0.4, 0.6, 0.8])  # a number predicts by its fifth


def find_predictable_gaps(rows: Rows, weights: Floats | None, variables: list[int]) -> list[int]:
    """Those of the variables with many gaps, where another variable of the rows tells which.

    That arc must pay for its table under BIC, and for having been picked among all variables.
    """
    variables = [each for each in variables if rows.codes[each].min() < 0]
    weights = np.ones(rows.n_rows) if weights is None else weights
    total = float(weights.sum())
    variables = [
        v for v in variables if weights @ (rows.codes[v] < 0) >= _LEAST_SHARE * total * (1 - 1e-12)
    ]
    if not variables:
        return []
    states = rows.codes + np.int16(1)  # a gap is 0
    for variable, numbers in zip(rows.continuous, rows.numbers, strict=True):
        states[variable] *= np.searchsorted(_CUTS, numbers).astype(np.int16) + 1
    counts = [np.bincount(own, weights) for own in states]
    firsts, of_all = np.cumsum([0, *map(len, counts)])[:-1], np.concatenate(counts)
    n_parameters = np.add.reduceat(of_all > 0, firsts) - 1
    cost = n_parameters * math.log(max(total, 1.0)) / 2 + math.log(len(states) / _FALSE_ALARMS)
    found = []
    for variable in variables:
        gaps = np.flatnonzero(rows.codes[variable] < 0)
        cells = (states[:, gaps] + firsts[:, None]).ravel()
        of_gaps = np.bincount(cells, np.tile(weights[gaps], len(states)), len(of_all))
        gains = np.add.reduceat(_log_likelihood(of_gaps, of_all), firsts) - cost
        gains[variable] = -np.inf
        if gains.max() > _log_likelihood(weights[gaps].sum(), total):
            found.append(variable)
    return found


def _log_likelihood(n_gaps: Any, n_cells: Any) -> Floats:
    n_known = np.maximum(np.subtract(n_cells, n_gaps), 0.0)
    return xlogy(n_gaps, n_gaps) + xlogy(n_known, n_known) - xlogy(n_cells, n_cells)
