"""The classifier."""

from collections.abc import Hashable, Iterable
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import ClassifierMixin

from ._base import BasePolytree
from ._docstrings import inherits_docs
from ._encoding import Encoded
from ._estimator import COLUMN_ATTRIBUTES, PolytreeEstimator
from ._fitting import Model, add_predictor
from ._mixins import ImportancesMixin, NetworkMixin, pair_with_target
from ._questions import explain, log_posterior_of_target
from ._utils._typing import Binning, Continuous, Edge, Floats
from ._utils._warn import one_call


@inherits_docs(PolytreeEstimator, attributes=("optimal_", "solver_", "n_iter_", *COLUMN_ATTRIBUTES))
class PolytreeClassifier(ClassifierMixin, ImportancesMixin, NetworkMixin, BasePolytree):
    """Naive Bayes, augmented with the best polytree among the features.

    The class is a parent of every feature, and given the class the features form the polytree
    with the highest score: what TAN does with a tree. Cells that are unknown are summed out.

    It takes the parameters of :class:`PolytreeEstimator`, of which ``max_parents`` and the
    constraints concern the arcs between features. The default score is ``"aic"``, since BIC
    leaves too few arcs once the class multiplies every table.

    Parameters
    ----------
    class_prior : "uniform", dict, array of shape (n_classes,) or None, default=None
        The share of each class, by default that in the training rows. It changes neither the
        search nor the features' tables, so it is the way to balance rare classes.
    calibrate : bool, default=False
        Weight each feature's evidence by held-out rows, since the network counts related features
        twice and is too sure. This serves ``predict``, ``predict_proba``, ``predict_log_proba``,
        ``score`` and ``explain``. The questions and the export stay those of the network.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        Every label of ``y``. One whose rows have no weight gets the probability 0.
    feature_importances_ : ndarray of shape (n_features,)
        Each feature's share of the mean absolute contribution in :meth:`explain`, on the training
        rows. The shares add up to 1.
    edges_ : list of (parent, child)
        The arcs between features.
    parents_ : dict
        Each feature's tuple of parents among the features.
    structure_score_ : float
        The score of the whole network on the training data, the class included.
    upper_bound_ : float
        No allowed network scores higher.

    See Also
    --------
    PolytreeRegressor : The same for a target that is a number.
    PolytreeEstimator : The best polytree of all columns, without a class.
    sklearn.naive_bayes.CategoricalNB : The same without arcs between features.

    References
    ----------
    N. Friedman, D. Geiger and M. Goldszmidt. Bayesian Network Classifiers. Machine Learning, 1997.

    N. Zaidi, M. Carman, J. Cerquides and G. Webb. Naive-Bayes Inspired Effective Pre-Conditioner
    for Speeding-up Logistic Regression. ICDM 2014.

    Examples
    --------
    >>> import pandas as pd
    >>> from skpolytree import PolytreeClassifier
    >>> X = pd.DataFrame({"a": [0, 0, 1, 1] * 10, "b": [0, 1, 0, 1] * 10})
    >>> classifier = PolytreeClassifier().fit(X, X["a"] ^ X["b"])
    >>> classifier.edges_, classifier.predict(X[:4]).tolist()
    ([('a', 'b')], [0, 1, 1, 0])
    """

    calibrate: bool
    classes_: NDArray[Any]
    edges_: list[Edge]
    parents_: dict[Hashable, tuple[Hashable, ...]]
    structure_score_: float
    upper_bound_: float
    optimal_: bool
    solver_: str

    def __init__(
        self,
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
        class_prior: Any = None,
        calibrate: bool = False,
        continuous: Continuous = None,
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

    def _complete(self, model: Model, encoded: Encoded) -> Model:
        return add_predictor(model, encoded, calibrate=bool(self.calibrate))

    def _describe_structure(self, model: Any) -> dict[str, Any]:
        return {**super()._describe_structure(model), "classes_": model.target.classes}

    @inherits_docs(BasePolytree.fit)
    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:  # type: ignore[override]
        """Find the best polytree given the class, and fit its probability tables.

        Parameters
        ----------
        y : array of shape (n_samples,) or str
            The class of each row, or the name of the column of ``X`` that holds it. That column
            is no feature, and later tables may hold it or not. Name it if ``X`` is a lazy frame,
            whose rows may come in any order.

        Returns
        -------
        self
        """
        self._fit(X, y, sample_weight)
        return self

    @one_call()
    def predict_log_proba(self, X: Any) -> Floats:
        """Compute the logarithm of :meth:`predict_proba`.

        Parameters
        ----------
        X : DataFrame or array of shape (n_samples, n_features)
            Rows with the columns of ``fit``.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
        """
        table, rows = self._read(X)
        return log_posterior_of_target(self._fitted, table, rows)

    def predict_proba(self, X: Any) -> Floats:
        """Compute the posterior of each class, in the order of ``classes_``.

        Parameters
        ----------
        X : DataFrame or array of shape (n_samples, n_features)
            Rows with the columns of ``fit``.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
        """
        return np.exp(self.predict_log_proba(X))

    def predict(self, X: Any) -> NDArray[Any]:
        """Find the most probable class of each row.

        Parameters
        ----------
        X : DataFrame or array of shape (n_samples, n_features)
            Rows with the columns of ``fit``.

        Returns
        -------
        ndarray of shape (n_samples,)
        """
        most_probable = self.predict_log_proba(X).argmax(axis=1)
        return self.classes_[most_probable]

    @one_call()
    def explain(self, X: Any, *, classes: Any = None) -> pd.DataFrame:
        """Tell what each feature adds to the log-odds of each row's class, exactly.

        A contribution is the feature's evidence less its mean on the training rows. An unknown cell
        contributes 0. A contribution says what the model does, and is no cause.

        Parameters
        ----------
        X : DataFrame or array of shape (n_samples, n_features)
            Rows with the columns of ``fit``.
        classes : pair of classes or None, default=None
            ``(a, b)`` explains the log-odds of ``a`` against ``b`` in every row. By default, each
            row's predicted class stands against its runner-up.

        Returns
        -------
        DataFrame
            Under the index of ``X``, the columns ``"baseline"`` and the features. A row adds up to
            its log-odds.
        """
        table, rows = self._read(X)
        return explain(self._fitted, table, rows, classes)

    @one_call()
    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Compute the accuracy: the share of the rows whose class :meth:`predict` gets right.

        Parameters
        ----------
        X : DataFrame or array of shape (n_samples, n_features)
            Rows with the columns of ``fit``.
        y : array of shape (n_samples,) or str
            The true class of each row, or the name of the column of ``X`` that holds it.
        sample_weight : array of shape (n_samples,), default=None
            The weight of each row in the share.

        Returns
        -------
        float
        """
        X, y = pair_with_target(X, y, sample_weight)
        return super().score(X, y, sample_weight=sample_weight)
