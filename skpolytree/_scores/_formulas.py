"""The scores, each as a function ``h`` of a set of columns.

BIC, AIC and BDeu are score-equivalent: the local score of ``v`` given ``P`` is
``h(P + v) - h(P)``. In all three, ``h`` is a sum of one term for each occupied cell of the set's
contingency table, less a cost for every cell.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, xlogy

from .._utils._compile import inlined
from .._utils._typing import Floats, Ints

_MOST_TABLE_SIZES = 2048
_MOST_TERMS = 1 << 21


class Score(NamedTuple):
    """The constants of one score on one table."""

    prior: float  # BDeu's equivalent sample size; 0 selects the log-likelihood
    cell_cost: float


def _bic(n_rows: float, equivalent_sample_size: float, penalty: float) -> Score:
    return Score(0.0, penalty * math.log(max(n_rows, 1.0)) / 2)


def _aic(n_rows: float, equivalent_sample_size: float, penalty: float) -> Score:
    return Score(0.0, float(penalty))


def _bdeu(n_rows: float, equivalent_sample_size: float, penalty: float) -> Score:
    return Score(float(equivalent_sample_size), 0.0)


SCORES: dict[str, Callable[[float, float, float], Score]] = {
    "bic": _bic,
    "bdeu": _bdeu,
    "aic": _aic,
    "bic-d": _bic,
    "aic-d": _aic,
}


class Formula(NamedTuple):
    """A score with its cell terms tabulated, as compiled code reads it."""

    prior: float
    cell_cost: float
    unit: float  # the weight that a count of 1 stands for
    sizes: Floats  # the numbers of cells that have a row in `terms`, ascending; BDeu only
    terms: Floats  # [row, count]


def cell_terms(prior: float, n_cells: Floats | float, weight: Floats) -> Floats:
    """The terms of cells with these weights, in a table of ``n_cells`` cells."""
    if prior == 0:
        return xlogy(weight, weight)
    share = prior / np.maximum(np.minimum(n_cells, 1e280), 1.0)
    return gammaln(weight + share) - gammaln(share)


def family_score(counts: Floats, score: Score) -> float:
    """The local score of the last axis of a contingency table, given the others."""
    axes = range(counts.ndim)
    sizes = [np.count_nonzero(counts.sum(tuple(b for b in axes if b != a))) for a in axes]

    def h(cells: Floats, n_cells: float) -> float:
        return float(cell_terms(score.prior, n_cells, cells).sum()) - score.cell_cost * n_cells

    return h(counts, float(math.prod(sizes))) - h(counts.sum(-1), float(math.prod(sizes[:-1])))


def tabulate(score: Score, unit: float, n_counts: int, n_states: Ints, set_size: int) -> Formula:
    """Tabulate the terms of counts below ``n_counts``, for sets of up to ``set_size`` columns."""
    sizes = np.ones(1)
    if score.prior > 0:
        factors = np.unique(np.append(n_states, 1))
        for _ in range(min(set_size, 8)):
            sizes = np.unique(np.outer(sizes, factors))[:_MOST_TABLE_SIZES]
    weights = unit * np.arange(min(n_counts, _MOST_TERMS // len(sizes)), dtype=np.float64)
    terms = cell_terms(score.prior, sizes[:, None], weights[None, :])
    return Formula(score.prior, score.cell_cost, unit, sizes, terms)


@inlined
def term_row(formula: Formula, n_cells: float) -> tuple[int, int]:
    """The row of ``formula.terms`` for a table of this size, and how many counts it covers."""
    if formula.prior == 0:
        return 0, formula.terms.shape[1]
    low, high = 0, len(formula.sizes) - 1
    while low < high:
        middle = (low + high) // 2
        if formula.sizes[middle] < n_cells:
            low = middle + 1
        else:
            high = middle
    return low, formula.terms.shape[1] if formula.sizes[low] == n_cells else 0


@inlined
def untabulated_term(prior: float, n_cells: float, weight: float) -> float:
    """`cell_terms` for one cell."""
    if weight <= 0:
        return 0.0
    if prior == 0:
        return weight * math.log(weight)
    share = prior / min(n_cells, 1e280)
    return math.lgamma(weight + share) - math.lgamma(share)
