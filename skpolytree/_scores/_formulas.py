"""The scores, each as a function ``h`` of a set of columns.

BIC, AIC and BDeu are score-equivalent: the local score of ``v`` given ``P`` is
``h(P + v) - h(P)``. In all three, ``h`` is a sum of one term for each occupied cell of the set's
contingency table, less a cost for every cell.

Adding a score
--------------
A log-likelihood with another penalty for each parameter, such as Hannan-Quinn:

1. Here, write a function like `_bic` and enter it in `SCORES`. The check of ``scoring_method``,
   the counting in `_counts/` and the Gaussian score in `_moments/` follow by themselves.
2. Name it under ``scoring_method`` in the public docstrings, starting from `_estimator.py`.
3. If its penalty vanishes on too few rows, as BIC's does, refuse such tables in `score_for`, in
   `_fitting/_structure_search.py`.

Another kind of cell term must be score-equivalent, and its local scores never positive. So far
``Score.prior`` tells the two kinds apart, so a third one also touches:

4. Here, `Score`, `Formula`, `cell_terms` and its compiled twin `untabulated_term`. If the term
   depends on the number of cells, also `tabulate` and `term_row`.
5. In `_counts/`, each reader of ``formula.prior`` or ``formula.cell_cost``. The ceiling on a
   child's local score needs a proof, and the tally and the test for hopeless triples hold for the
   log-likelihood only.
6. `score_for`, to refuse continuous columns: `_moments/` reads only ``cell_cost``.
7. `_storage/`, which stores the fields of `Score`.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, xlogy

from .._utils._compile import inlined
from .._utils._typing import Floats, Ints

# Limits on what is tabulated. Other terms are computed when they are needed.
_MOST_TABLE_SIZES = 2048
_MOST_TERMS = 1 << 21
_LARGEST_TABULATED_SET = 8  # columns

_MOST_CELLS = 1e280  # a larger table counts as this large, so that a cell's prior stays above 0


class Score(NamedTuple):
    """The constants of one score on one table."""

    prior: float  # BDeu's equivalent sample size; 0 selects the log-likelihood
    cell_cost: float  # the penalty for each cell, and so for each free parameter


def _bic(n_rows: float, equivalent_sample_size: float, penalty: float) -> Score:
    return Score(prior=0.0, cell_cost=penalty * math.log(max(n_rows, 1.0)) / 2)


def _aic(n_rows: float, equivalent_sample_size: float, penalty: float) -> Score:
    return Score(prior=0.0, cell_cost=float(penalty))


def _bdeu(n_rows: float, equivalent_sample_size: float, penalty: float) -> Score:
    return Score(prior=float(equivalent_sample_size), cell_cost=0.0)


#: For each ``scoring_method``: (total weight, equivalent_sample_size, penalty) -> its constants.
SCORES: dict[str, Callable[[float, float, float], Score]] = {
    "bic": _bic,
    "bdeu": _bdeu,
    "aic": _aic,
    "bic-d": _bic,
    "aic-d": _aic,
}


class Formula(NamedTuple):
    """A score with its cell terms tabulated, as compiled code reads it."""

    prior: float  # as in `Score`
    cell_cost: float  # as in `Score`
    unit: float  # the weight that a count of 1 stands for
    sizes: Floats  # (n_sizes,): the numbers of cells that have a row in `terms`, ascending
    terms: Floats  # (n_sizes, n_counts); the log-likelihood has one row for tables of any size


def cell_terms(prior: float, n_cells: Floats | float, weight: Floats) -> Floats:
    """Compute what cells of these weights add to ``h``, in a table of ``n_cells`` cells.

    The cells are those of a contingency table. A ``prior`` of 0 gives the log-likelihood's terms.
    A positive ``prior`` gives BDeu's terms, which spread the prior evenly over the cells.
    """
    if prior == 0:
        return xlogy(weight, weight)
    cell_prior = prior / np.maximum(np.minimum(n_cells, _MOST_CELLS), 1.0)
    return gammaln(weight + cell_prior) - gammaln(cell_prior)


def count_occurring_states(counts: Floats) -> list[int]:
    """Count, for each axis of a contingency table, the states that have any weight."""
    n_states = []
    for axis in range(counts.ndim):
        other_axes = tuple(other for other in range(counts.ndim) if other != axis)
        n_states.append(int(np.count_nonzero(counts.sum(other_axes))))
    return n_states


def family_score(counts: Floats, score: Score) -> float:
    """Compute the local score of the last axis of a contingency table, given the other axes.

    A state that never occurs adds no cells, and so costs nothing.
    """

    def h(weights: Floats, n_states: list[int]) -> float:
        n_cells = float(math.prod(n_states))
        return float(cell_terms(score.prior, n_cells, weights).sum()) - score.cell_cost * n_cells

    n_states = count_occurring_states(counts)
    return h(counts, n_states) - h(counts.sum(-1), n_states[:-1])


def tabulate(score: Score, unit: float, n_counts: int, n_states: Ints, set_size: int) -> Formula:
    """Tabulate the terms of counts below ``n_counts``, for sets of up to ``set_size`` columns.

    A count of 1 weighs ``unit``. BDeu's terms depend on the number of cells, so they get a row for
    each product of the columns' ``n_states``. The largest sizes and counts may be left out.
    """
    sizes = np.ones(1)
    if score.prior > 0:
        factors = np.unique(np.append(n_states, 1))  # the 1 keeps the sizes of smaller sets
        for _ in range(min(set_size, _LARGEST_TABULATED_SET)):
            sizes = np.unique(np.outer(sizes, factors))[:_MOST_TABLE_SIZES]
    n_tabulated = min(n_counts, _MOST_TERMS // len(sizes))
    weights = unit * np.arange(n_tabulated, dtype=np.float64)
    terms = cell_terms(score.prior, sizes[:, None], weights[None, :])
    return Formula(score.prior, score.cell_cost, unit, sizes, terms)


@inlined
def term_row(formula: Formula, n_cells: float) -> tuple[int, int]:
    """Find the row of ``formula.terms`` for a table of ``n_cells`` cells.

    Also returns how many counts the row covers, which is 0 if this size is not tabulated.
    """
    if formula.prior == 0:
        return 0, formula.terms.shape[1]
    low = 0
    high = len(formula.sizes) - 1
    while low < high:
        middle = (low + high) // 2
        if formula.sizes[middle] < n_cells:
            low = middle + 1
        else:
            high = middle
    n_tabulated = formula.terms.shape[1] if formula.sizes[low] == n_cells else 0
    return low, n_tabulated


@inlined
def untabulated_term(prior: float, n_cells: float, weight: float) -> float:
    """Compute what one cell of this weight adds to ``h``: `cell_terms` for compiled code."""
    if weight <= 0:
        return 0.0
    if prior == 0:
        return weight * math.log(weight)
    cell_prior = prior / min(n_cells, _MOST_CELLS)
    return math.lgamma(weight + cell_prior) - math.lgamma(cell_prior)
