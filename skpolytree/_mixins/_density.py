"""What a model of whole rows offers: the scores of rows and of their cells, and new rows."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import DensityMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from .._encoding import Table, read_weights, warn_of_pairing
from .._fitting import check_parameters
from .._questions import (
    Fitted,
    draw_sample,
    log_probability_of_states,
    log_probability_of_values,
    odd_cells,
    score_cells,
)
from .._utils._rows import Rows
from .._utils._typing import Floats
from .._utils._warn import one_call
from ._searches import warn_of_unfair_search


class RowDensityMixin(DensityMixin):
    """The scores and draws of whole rows, which one polytree and a mixture share."""

    _fitted: Fitted
    _read: Callable[..., tuple[Table, Rows]]

    def __sklearn_clone__(self) -> Any:
        """Clone as usual. This is the one moment at which a search shows all its candidates."""
        if type(self).score is RowDensityMixin.score:
            warn_of_unfair_search(self)
        return super().__sklearn_clone__()

    @one_call()
    def score_samples(self, X: Any) -> Floats:
        """Compute the log-probability of each row; with continuous columns, its log-density.

        A missing cell is summed out, unless its column has a state for it. So is a value that
        ``fit`` never saw, which also costs ``log(alpha / (N + alpha))`` for ``N`` training rows.
        Rows are comparable only when the same cells are known.

        Parameters
        ----------
        X : DataFrame or array of shape (n_samples, n_features)
            Rows with the columns of ``fit``.

        Returns
        -------
        ndarray of shape (n_samples,)
            Finite whenever ``alpha > 0``.
        """
        _, rows = self._read(X, keep_strays=True)
        return log_probability_of_states(self._fitted, rows)

    @one_call()
    def score_values(self, X: Any) -> Floats:
        """Compute the log-probability of each row's values, and not only of their states.

        A number counts as an interval as wide as the least step between its training values. A
        bin's probability is shared out among its values, and beyond the training range it falls
        with the distance. A rare label gets its share of the state that ``max_states`` pools it
        into. So this ranks outliers, and compares across ``n_bins``, ``max_states`` and
        ``continuous``.

        Parameters
        ----------
        X : DataFrame or array of shape (n_samples, n_features)
            Rows with the columns of ``fit``.

        Returns
        -------
        ndarray of shape (n_samples,)
            Finite whenever ``alpha > 0``.
        """
        table, rows = self._read(X, keep_strays=True)
        return log_probability_of_values(self._fitted, table, rows)

    @one_call()
    def score_cells(self, X: Any) -> pd.DataFrame:
        """Compute how much the rest of its row changes the log-probability of each cell.

        A cell's score is ``log P(cell | the rest of its row) - log P(cell)``, for the same states
        and densities as in :meth:`score_samples`. Low is odd: at -3, the row makes the value twenty
        times less probable than it is in general. To look for errors, use :meth:`odd_cells`, since
        a value that is absurd in every row may score 0 here, and a wrong cell lowers the scores of
        its neighbours.

        Parameters
        ----------
        X : DataFrame or array of shape (n_samples, n_features)
            Rows with the columns of ``fit``.

        Returns
        -------
        DataFrame
            With the index and the columns of ``X``. A gap gets NaN, and a value that ``fit`` never
            saw gets 0. The other scores are finite whenever ``alpha > 0``.
        """
        table, rows = self._read(X, keep_strays=True)
        return score_cells(self._fitted, table, rows)

    @one_call()
    def odd_cells(self, X: Any, n: int = 20) -> pd.DataFrame:
        """List the cells that are likeliest to be errors, oddest first.

        It finds the value that does not fit its row, and the value that is absurd on its own: a
        number far from all others, or a label that ``fit`` never saw. In each row it blames the
        cell whose removal mends the row best, and scores the other cells without that one.

        Parameters
        ----------
        X : DataFrame or array of shape (n_samples, n_features)
            Rows with the columns of ``fit``. They may be the training rows.
        n : int, default=20
            The most cells to list. Gaps are never listed.

        Returns
        -------
        DataFrame
            ``row`` is the cell's label in the index of ``X``, ``column`` its column, and ``value``
            what it holds. ``expected`` is the likeliest label, or the median number, given the rest
            of the row without its blamed cells. ``score`` compares the probability of the value if
            it is right with that if it is wrong, as a logarithm. Right cells seldom score below -7.
        """
        check_parameters(n=n)
        table, rows = self._read(X, keep_strays=True)
        return odd_cells(self._fitted, table, rows, n)

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Compute the mean of :meth:`score_samples`.

        It does not compare across ``n_bins``, ``max_states``, ``continuous`` or ``missing``, which
        change the states. To compare across the first three of these, use :func:`value_score`,
        as in ``GridSearchCV(..., scoring=value_score)``. A search that varies any of the four and
        has no ``scoring`` gets a warning, since the fewest states would win.

        Parameters
        ----------
        X : DataFrame or array of shape (n_samples, n_features)
            Rows with the columns of ``fit``.
        y : None, default=None
            Ignored. It is there for scikit-learn's searches.
        sample_weight : array of shape (n_samples,), default=None
            The weight of each row in the mean.

        Returns
        -------
        float
        """
        warn_of_pairing(X, sample_weight=sample_weight)
        return weighted_mean(self.score_samples(X), sample_weight)

    @one_call()
    def sample(
        self,
        n_samples: int = 1,
        evidence: Any = None,
        random_state: Any = None,
        *,
        spread: bool = False,
    ) -> pd.DataFrame:
        """Draw rows from the model, also given evidence.

        The draws are exact, unless several continuous columns have ranges.

        Parameters
        ----------
        n_samples : int, default=1
            The number of rows.
        evidence : dict or None, default=None
            As for :meth:`query`, with sets, ranges and likelihoods.
        random_state : int, RandomState or None, default=None
            Seeds the draws.
        spread : bool, default=False
            Whether to draw each binned value from inside its bin. Otherwise a bin gives its lower
            median.

        Returns
        -------
        DataFrame
            In the table's own values and dtypes. A value of the evidence comes back as it was
            given, and the state that pools the rarest labels gives one of them, by their weights.
        """
        check_is_fitted(self)
        check_parameters(n_samples=n_samples, random_state=random_state, spread=spread)
        return draw_sample(
            self._fitted, n_samples, evidence, check_random_state(random_state), spread
        )


def weighted_mean(scores: Floats, sample_weight: Any) -> float:
    """Average the rows' scores. A row without weight is left out, even if its score is infinite."""
    weights = read_weights(sample_weight, len(scores))
    if weights is None:
        return float(scores.mean())
    has_weight = weights > 0
    # Weights of at most 1 cannot overflow in their sum.
    return float(np.average(scores[has_weight], weights=weights[has_weight] / weights.max()))
