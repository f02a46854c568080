"""The regressor."""

from collections.abc import Hashable, Iterable
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import RegressorMixin

from ._base import BasePolytree
from ._classifier import PolytreeClassifier
from ._docstrings import inherits_docs
from ._encoding import Encoded, Slices
from ._estimator import COLUMN_ATTRIBUTES, PolytreeEstimator
from ._fitting import Model, Parameters, add_predictor
from ._mixins import ImportancesMixin, NetworkMixin, pair_with_target
from ._questions import explain, log_posterior_of_target, mean_and_std, quantiles_of
from ._utils._typing import Binning, Continuous, Edge, Floats
from ._utils._warn import one_call


@inherits_docs(
    PolytreeClassifier,
    PolytreeEstimator,
    attributes=(
        "feature_importances_",
        "edges_",
        "parents_",
        "optimal_",
        "solver_",
        "n_iter_",
        *COLUMN_ATTRIBUTES,
    ),
)
class PolytreeRegressor(RegressorMixin, ImportancesMixin, NetworkMixin, BasePolytree):
    """Predicts a number, with its quantiles and an exact explanation.

    The target is cut into slices of similar weight, which serve a calibrated
    :class:`PolytreeClassifier` as classes. The prediction is the posterior's mean over the slices,
    so it never leaves the range of the training targets. Cells that are unknown are summed out.

    It takes the classifier's parameters. In the questions and the export, which are the network's
    own, the target is a column whose states are the slices' means.

    Parameters
    ----------
    n_slices : int or "auto", default="auto"
        The most slices. ``"auto"`` takes one for each 25 rows, from 2 to 16. More slices are
        more precise where the features nearly decide the target, and need more rows.

    Attributes
    ----------
    structure_score_ : float
        The score of the whole network on the training data, the slices included.
    upper_bound_ : float
        No allowed network scores higher.

    See Also
    --------
    PolytreeClassifier : The same for a target that is a label.
    PolytreeMixture.expectation : The mean of any column, given any others.

    References
    ----------
    E. Frank and R. Bouckaert. Conditional Density Estimation with Class Probability Estimators.
    ACML 2009.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skpolytree import PolytreeRegressor
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> regressor = PolytreeRegressor().fit(X, y)
    >>> regressor.predict_quantiles(X[:3], [0.1, 0.9]).shape
    (3, 2)
    """

    edges_: list[Edge]
    parents_: dict[Hashable, tuple[Hashable, ...]]
    structure_score_: float
    upper_bound_: float
    optimal_: bool
    solver_: str

    def __init__(
        self,
        n_slices: int | str = "auto",
        *,
        scoring_method: str = "aic",
        equivalent_sample_size: float = 1.0,
        penalty: float = 1.0,
        max_parents: int | None = 2,
        solver: str = "auto",
        children: Iterable[Hashable] | None = None,
        required_edges: Iterable[Edge] | None = None,
        forbidden_edges: Iterable[Edge] | None = None,
        alpha: float = 1.0,
        continuous: Continuous = "adaptive",
        n_bins: Binning = 5,
        max_states: int = 100,
        missing: str = "state",
        max_iter: int = 20,
        tol: float = 1e-3,
        random_state: Any = 0,
        time_limit: float | None = 300.0,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self._keep_parameters(locals())

    def _checked_parameters(self) -> Parameters:
        """Collect and check the parameters, among which a regressor must have its slices."""
        parameters = super()._checked_parameters()
        if parameters.n_slices is None:  # which stands for "no regressor"
            raise ValueError("n_slices must be an integer from 2 to 1,000, or 'auto', not None.")
        return parameters

    def _complete(self, model: Model, encoded: Encoded) -> Model:
        return add_predictor(model, encoded, calibrate=True)

    @inherits_docs(BasePolytree.fit)
    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:  # type: ignore[override]
        """Find the best polytree given the target's slice, and weight its evidence.

        Parameters
        ----------
        y : array of shape (n_samples,) or str
            The number of each row, or the name of the column of ``X`` that holds it. That column
            is no feature, and later tables may hold it or not.

        Returns
        -------
        self
        """
        self._fit(X, y, sample_weight)
        return self

    def _infer_slices(self, X: Any) -> tuple[Floats, Floats, Slices]:
        """Compute the posterior as ``[row, slice]``; also return the slices' means and spreads."""
        table, rows = self._read(X)
        target = self._model.target
        assert target is not None
        assert target.slices is not None
        posterior = np.exp(log_posterior_of_target(self._fitted, table, rows))
        return posterior, target.classes, target.slices

    @one_call()
    def predict(self, X: Any, return_std: bool = False) -> Any:
        """Compute the posterior mean of each row's target.

        Parameters
        ----------
        X : DataFrame or array of shape (n_samples, n_features)
            Rows with the columns of ``fit``.
        return_std : bool, default=False
            Whether to return the posterior's standard deviation too.

        Returns
        -------
        ndarray of shape (n_samples,), or a pair of them
        """
        mean, std = mean_and_std(*self._infer_slices(X))
        return (mean, std) if return_std else mean

    @one_call()
    def predict_quantiles(self, X: Any, q: Any) -> Floats:
        """Compute posterior quantiles of each row's target.

        Parameters
        ----------
        X : DataFrame or array of shape (n_samples, n_features)
            Rows with the columns of ``fit``.
        q : float or list of floats
            The levels, from 0 to 1. ``[0.1, 0.9]`` gives an interval that holds 80% of the targets.

        Returns
        -------
        ndarray of shape (n_samples, n_levels)
        """
        posterior, _, slices = self._infer_slices(X)
        return quantiles_of(posterior, slices, q)

    @one_call()
    def explain(self, X: Any) -> pd.DataFrame:
        """Tell what each feature adds to each row's prediction, exactly.

        The baseline is the prediction if every known cell gave its mean evidence. An unknown cell
        contributes 0. A contribution says what the model does, and is no cause.

        Parameters
        ----------
        X : DataFrame or array of shape (n_samples, n_features)
            Rows with the columns of ``fit``.

        Returns
        -------
        DataFrame
            Under the index of ``X``, the columns ``"baseline"`` and the features. A row adds up to
            its prediction.
        """
        table, rows = self._read(X)
        return explain(self._fitted, table, rows)

    @one_call()
    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Compute R², the share of the target's variance that :meth:`predict` explains.

        Parameters
        ----------
        X : DataFrame or array of shape (n_samples, n_features)
            Rows with the columns of ``fit``.
        y : array of shape (n_samples,) or str
            The true number of each row, or the name of the column of ``X`` that holds it.
        sample_weight : array of shape (n_samples,), default=None
            The weight of each row.

        Returns
        -------
        float
        """
        X, y = pair_with_target(X, y, sample_weight)
        return super().score(X, y, sample_weight=sample_weight)
