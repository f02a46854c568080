"""A classifier's evidence, feature by feature.

A *term* is the log-probability of one feature's cell, for each class. A feature has two: its
*family term* log P(x | parents, class), and its *marginal term* log P(x | class). Terms come as
arrays of shape (n_features, n_rows, n_classes), and are 0 where the cell is unknown.
"""

import math
from dataclasses import replace
from graphlib import TopologicalSorter

import numpy as np

from .._scores import family_moments
from .._utils._rows import Rows
from .._utils._statistics import Moments, count_family
from .._utils._typing import Bools, Floats, Ints
from ._inference import Evidence, Inference
from ._network import Network, Regression

_LEAST_ALPHA = 0.01  # of a robust term, so that no state rules a class out
_WIDE_SHARE = 1e-3  # of a robust density, so that one far number cannot decide
_FARTHEST = 30.0  # in standard units; a number beyond says no more of the class than one there


def count_known_cells(like: Network, rows: Rows, weights: Floats) -> Network:
    """Count the tables of a network's structure anew, each on the rows that know its whole family.

    The last variable of ``rows`` is the class.
    """
    n_variables = len(like.parents)
    has_gaps = rows.codes.min(axis=1, initial=0) < 0
    counts = []
    moments = {}
    for child, parents in enumerate(like.parents):
        family = [n_variables, *parents, child]
        known_rows = rows
        known_weights = weights
        if has_gaps[family].any():
            known = np.flatnonzero((rows.codes[family] >= 0).all(axis=0))
            known_rows = rows.of_variables(family).take(known)
            known_weights = weights[known]
            family = list(range(len(family)))
        shape = like.counts[child].shape
        if like.is_continuous[child]:
            moments[child] = _count_moments(known_rows, known_weights, family, like.moments[child])
            counts.append(moments[child].weight)
        else:
            counts.append(count_family(known_rows.codes, family, shape, known_weights))
    return Network(like.parents, counts, like.alpha, moments, like.smoothing)


def _count_moments(rows: Rows, weights: Floats, family: list[int], like: Moments) -> Moments:
    """Sum the moments of a family. Without any rows, all are 0, in the shapes of ``like``."""
    if rows.n_rows == 0:
        return Moments(*map(np.zeros_like, like))
    return family_moments(rows, weights, family, like.weight.shape)


def _without_arcs(network: Network) -> Network:
    """Sum all parents out of a network's tables, which leaves naive Bayes."""
    counts = []
    moments = {}
    for child, table in enumerate(network.counts):
        parent_axes = tuple(range(1, table.ndim - 1))
        counts.append(table.sum(axis=parent_axes))
        if child in network.moments:
            pooled = network.moments[child].of_columns([-1]).pooled(parent_axes)
            moments[child] = Moments(*(array.squeeze(parent_axes) for array in pooled))
    return Network([()] * len(counts), counts, network.alpha, moments, network.smoothing)


class FamilyTerms:
    """Looks up the log-probabilities of one network's families, robustly or as they are."""

    def __init__(self, network: Network, *, is_robust: bool) -> None:
        if is_robust and network.alpha < _LEAST_ALPHA:
            network = replace(network, alpha=_LEAST_ALPHA)
        self._network = network
        self._is_robust = is_robust
        self._regressions: dict[int, Regression] = {}  # each is fitted when it is first needed

    def terms(self, child: int, rows: Rows) -> Floats:
        """Compute one feature's terms as ``[row, class]``, where its whole family is known.

        Any other row gets the terms of some arbitrary cell.
        """
        network = self._network
        cell = np.zeros(rows.n_rows, np.int64)
        members = (*network.parents[child], child)
        for member, n_states in zip(members, network.counts[child].shape[1:], strict=True):
            if n_states > 1:
                cell = cell * n_states + np.maximum(rows.codes[member], 0)
        if network.is_continuous[child]:
            return self._log_densities(child, rows, cell)
        with np.errstate(divide="ignore"):
            log_table = np.log(network.probabilities(child))
        return _by_cell(log_table, cell)

    def _log_densities(self, child: int, rows: Rows, cell: Ints) -> Floats:
        """Compute the terms of a continuous feature, given each row's cell of its table."""
        farthest = _FARTHEST if self._is_robust else math.inf
        if child not in self._regressions:
            self._regressions[child] = self._network.regression(child)
        intercept, slopes, variance = self._regressions[child]
        numbers = rows.encoded(child).clip(-farthest, farthest)[:, None]
        residuals = numbers - _by_cell(intercept, cell)
        for position, parent in enumerate(self._network.continuous_parents(child)):
            parent_numbers = rows.encoded(parent).clip(-farthest, farthest)[:, None]
            residuals -= _by_cell(slopes[..., position], cell) * parent_numbers
        log_densities = _by_cell(np.log(2 * math.pi * variance), cell)
        with np.errstate(over="ignore"):
            log_densities += residuals**2 / _by_cell(variance, cell)
        log_densities /= -2
        if not self._is_robust:
            return log_densities
        log_wide = math.log(_WIDE_SHARE / 2) - np.abs(numbers)  # Laplace's density
        return np.logaddexp(log_densities, log_wide)


def _by_cell(table: Floats, cell: Ints) -> Floats:
    """Pick each row's cell from a table whose first axis is the class, as ``[row, class]``."""
    return np.ascontiguousarray(table.reshape(len(table), -1).T).take(cell, axis=0)


class RobustTerms:
    """Both terms of each feature, made fit for weighting: finite, and at a bounded distance.

    Where a parent is unknown, the marginal term stands in for the family term.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        self._families = FamilyTerms(network, is_robust=True)
        self._marginals = FamilyTerms(_without_arcs(network), is_robust=True)

    def of(self, rows: Rows) -> Floats:
        """Compute the family terms and the marginal terms, stacked along a new first axis.

        Only differences between classes matter, so each term has a mean of 0 over the classes.
        """
        network = self._network
        terms = np.empty((2, len(network.parents), rows.n_rows, network.n_strata))
        for child, parents in enumerate(network.parents):
            family_terms, marginal_terms = terms[:, child]
            marginal_terms[:] = self._marginals.terms(child, rows)
            family_terms[:] = marginal_terms
            if parents:
                knows_parents = rows.codes[list(parents)].min(axis=0)[:, None] >= 0
                np.copyto(family_terms, self._families.terms(child, rows), where=knows_parents)
            terms[:, child, rows.codes[child] < 0] = 0.0
        terms -= terms.mean(axis=-1, keepdims=True)
        return terms


class ExactTerms:
    """Terms that add up to the network's own log-probability of a row given each class.

    By the chain rule, a term is a cell's log-probability given the known cells before it, in an
    order with parents first. Where its parents are known, that is its family term.
    """

    def __init__(self, inference: Inference) -> None:
        self._inference = inference
        self._families = FamilyTerms(inference.network, is_robust=False)

    def of(self, rows: Rows) -> Floats:
        """Compute one term for each feature."""
        network = self._inference.network
        terms = np.zeros((len(network.parents), rows.n_rows, network.n_strata))
        is_known: Bools = rows.codes >= 0
        is_earlier = np.zeros(len(network.parents), bool)
        for child in _parents_first(network.parents):
            np.copyto(
                terms[child], self._families.terms(child, rows), where=is_known[child, :, None]
            )
            lacks_parent = ~is_known[list(network.parents[child])].all(axis=0)
            incomplete = np.flatnonzero(is_known[child] & lacks_parent)
            if len(incomplete):
                before = self._log_evidence(rows, incomplete, is_earlier)
                is_earlier[child] = True
                after = self._log_evidence(rows, incomplete, is_earlier)
                # A class that the earlier cells have ruled out gets nothing more.
                terms[child, incomplete] = after - np.where(before > -np.inf, before, 0.0)
            is_earlier[child] = True
        return terms

    def _log_evidence(self, rows: Rows, selected: Ints, is_seen: Bools) -> Floats:
        """Compute the log-probability of some variables' cells in some rows: ``[row, class]``."""
        n_classes = self._inference.network.n_strata
        cases = rows.take(np.repeat(selected, n_classes))
        cases.codes[~is_seen] = -1
        cases.numbers[~is_seen[cases.continuous]] = 0.0
        classes = np.tile(np.arange(n_classes), len(selected))
        return self._inference.log_evidence(Evidence(cases, classes)).reshape(-1, n_classes)


def _parents_first(parents: list[tuple[int, ...]]) -> list[int]:
    """Order the variables so that each comes after its parents."""
    return list(TopologicalSorter(dict(enumerate(parents))).static_order())
