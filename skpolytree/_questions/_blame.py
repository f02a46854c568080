"""Scoring cells by how likely they are to be errors.

There are two accounts of a cell. If it is right, it follows the model, given the rest of its row.
If it is wrong, it is another row's value, or now and then any value at all. A cell's *score* is the
logarithm of the first probability over the second. So the lowest score in a row belongs to the cell
whose removal mends the row best. That cell is *blamed*: it keeps its score, and the row's other
cells are scored again without it.

The model may have been fitted to the very errors that are sought. Two things guard against that:

- A number far from its column's usual values is *absurd*, however probable the model finds it. So
  is a value that `fit` never saw. An absurd cell has a score of its own, and is blamed first.
- A mixture's components that hold errors are left out.
"""

import math
from functools import cached_property

import numpy as np

from .._encoding import MISSING, UNSEEN, LabelColumn, Table, UsualValues
from .._network import CellProbabilities
from .._utils._rows import Rows
from .._utils._typing import Floats
from ._fitted import Fitted

_ARBITRARY_SHARE = 0.1  # of the wrong cells, which hold any value and not another row's
_BLAMED_BELOW = -3.0  # a score
_TEMPERING = 0.5  # a mixture that was fitted to a row is too sure of that row's component

_FAR_NUMBER = 4.5  # in deviations, as `UsualValues` measures them
# A row may call for a far number, as a tall person's does for a high weight. Each nat by which it
# favours the number, between these two limits, adds twice `_FAR_NUMBER` to the deviations allowed.
_LEAST_SUPPORT = 2.0
_MOST_SUPPORT = 5.0
_ROWS_OF_A_NEW_LABEL = 1e-3  # in a column whose every label was seen twice or more

_STRAY_COMPONENTS_SHARE = 0.005  # of the rows; the lightest components up to it hold odd rows
_MOST_SHIFTED_SHARE = 0.05  # of the rows, in a component that holds one column in the wrong unit
_FAR_COMPONENT = 3.0  # in deviations, for the median of that column


class ErrorFinder:
    """Scores the cells of any table under one fitted model."""

    def __init__(self, fitted: Fitted) -> None:
        self._model = fitted.model
        self._encoder = fitted.encoder
        self._cells = fitted.cells

    def score(self, table: Table, rows: Rows) -> Floats:
        """Score each cell, as ``[variable, row]``. The score of a gap means nothing.

        ``rows`` is the encoded table. Its placeholders and blamed cells become unknown.
        """
        deviations = np.zeros(rows.codes.shape)
        for variable, usual_values in self._usual_values.items():
            deviations[variable] = usual_values.deviations_of_cells(table.columns[variable])
        self._encoder.set_placeholders_aside(rows)
        scores = np.empty(rows.codes.shape)
        for span in self._cells.batches(rows):
            batch = rows.take(span)
            absurdity = self._score_absurd_cells(batch, deviations[:, span])
            scores[:, span] = self._blame(batch, absurdity)
            rows.codes[:, span] = batch.codes
        return scores

    def _blame(self, rows: Rows, absurdity: Floats) -> Floats:
        """Blame one cell after another in each row, until no score is low enough, and score all.

        ``absurdity`` comes from `_score_absurd_cells`. Blamed cells become unknown in ``rows``.
        """
        log_if_wrong = self._log_probability_if_wrong(rows)
        is_given = self._encoder.are_given(rows)
        scores = np.minimum(absurdity, 0.0)  # stays only for the cells that are unknown already
        unsettled = np.arange(rows.n_rows)
        while len(unsettled):
            batch = rows.take(unsettled)
            is_scored = is_given[:, unsettled] & (batch.codes >= 0)
            log_ratios = self._ordinary_cells.log_ratios(batch, log_if_wrong[:, unsettled])
            latest = np.where(is_scored, np.minimum(log_ratios, absurdity[:, unsettled]), np.inf)
            scores[:, unsettled] = np.where(is_scored, latest, scores[:, unsettled])

            is_absurd = is_scored & (absurdity[:, unsettled] < _BLAMED_BELOW)
            latest[is_absurd.any(axis=0) & ~is_absurd] = np.inf  # so that absurd cells go first
            has_blame = latest.min(axis=0) < _BLAMED_BELOW
            unsettled = unsettled[has_blame]
            rows.codes[latest.argmin(axis=0)[has_blame], unsettled] = MISSING
        return scores

    def _log_probability_if_wrong(self, rows: Rows) -> Floats:
        """Compute each cell's log-probability if it is an error, as ``[variable, row]``.

        An arbitrary value is any state alike, or a standard number from a Cauchy distribution.
        """
        log_arbitrary = np.empty(rows.codes.shape)
        log_arbitrary[:] = -np.log(self._encoder.n_states)[:, None]
        log_arbitrary[rows.continuous] = -np.log(np.pi * (1 + rows.numbers**2))
        return np.logaddexp(
            math.log(1 - _ARBITRARY_SHARE) + self._cells.log_marginals(rows),
            math.log(_ARBITRARY_SHARE) + log_arbitrary,
        )

    # Absurd values

    @cached_property
    def _usual_values(self) -> dict[int, UsualValues]:
        """The usual values of each variable that holds quantities, and varies enough."""
        by_variable = {}
        for variable, column in enumerate(self._encoder.columns):
            label = self._encoder.labels[variable]
            usual_values = UsualValues.of(column, label, self._cells.marginals[variable])
            if usual_values is not None:
                by_variable[variable] = usual_values
        return by_variable

    def _score_absurd_cells(self, rows: Rows, deviations: Floats) -> Floats:
        """Score the far numbers and the unseen values, and give all other cells infinity.

        ``deviations`` and the result are ``[variable, row]``. A far number scores like the tail of
        a Gaussian.
        """
        with_far = np.flatnonzero((deviations > _FAR_NUMBER).any(axis=0))
        support = np.zeros(deviations.shape)
        if len(with_far):
            far_rows = rows.take(with_far)
            log_marginals = self._cells.log_marginals(far_rows)
            support[:, with_far] = np.nan_to_num(self._cells.log_ratios(far_rows, log_marginals))
        extra_support = support.clip(_LEAST_SUPPORT, _MOST_SUPPORT) - _LEAST_SUPPORT
        deviations = deviations / (1 + 2 * extra_support)
        with np.errstate(over="ignore"):
            scores = (_FAR_NUMBER**2 - deviations**2) / 2
        scores[deviations <= _FAR_NUMBER] = np.inf
        is_unseen = rows.codes == UNSEEN
        for variable in np.flatnonzero(is_unseen.any(axis=1)).tolist():
            scores[variable, is_unseen[variable]] = math.log(self._chance_of_new_label(variable))
        return scores

    def _chance_of_new_label(self, variable: int) -> float:
        """Estimate how often a right cell holds a value that `fit` never saw.

        That is about the share of the rows whose label it saw only once (Good, 1953). So a new
        identifier is not odd, and a third label beside "yes" and "no" is.
        """
        column = self._encoder.columns[variable]
        n_rows = max(self._model.total_weight, 1.0)
        n_seen_once = 0
        if isinstance(column, LabelColumn):
            counts = np.zeros(column.n_states)
            for network in self._model.networks:
                counts += network.counts[variable].reshape(-1, column.n_states).sum(axis=0)
            counts *= n_rows / counts.sum()  # each run of a mixture has counted all rows
            if column.pool:
                counts = np.append(counts, counts[column.pool.state] * column.pool.shares)
            n_seen_once = int(np.count_nonzero(np.rint(counts) == 1))
        return min((n_seen_once + _ROWS_OF_A_NEW_LABEL) / n_rows, 1.0)

    # Components that hold errors

    @cached_property
    def _ordinary_cells(self) -> CellProbabilities:
        """The model without its components that hold errors. The heaviest component stays."""
        weights = self._model.prior
        ascending = np.argsort(weights, kind="stable")
        not_stray = ascending[weights[ascending].cumsum() > _STRAY_COMPONENTS_SHARE]
        ordinary = [component for component in not_stray[:-1] if not self._is_shifted(component)]
        return self._cells.of_components(np.array([*ordinary, not_stray[-1]]), _TEMPERING)

    def _is_shifted(self, component: int) -> bool:
        """Whether a component is light, and is far from the usual values in exactly one column.

        Rows that are really of another kind differ in more than one.
        """
        if self._model.prior[component] > _MOST_SHIFTED_SHARE:
            return False
        marginals = self._cells.of_components(np.array([component])).marginals
        n_far_columns = 0
        for variable, usual_values in self._usual_values.items():
            column = self._encoder.columns[variable]
            label = self._encoder.labels[variable]
            median = column.quantiles(marginals[variable], label, np.array([0.5]))[0]
            n_far_columns += int(usual_values.deviations(median)[0] > _FAR_COMPONENT)
        return n_far_columns == 1
