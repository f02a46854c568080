"""The density estimator."""

import math
from collections.abc import Hashable, Iterable
from typing import Any, Self

import numpy as np
from sklearn.base import DensityMixin

from ._base import BasePolytree
from ._encoding import UNSEEN
from ._typing import Edge, Floats


class PolytreeEstimator(DensityMixin, BasePolytree):
    """The polytree Bayesian network with the highest score, and the proof that it is.

    A polytree is a directed graph whose skeleton is a forest. Unlike a Chow-Liu tree, it lets
    a variable have several parents.

    Parameters
    ----------
    scoring_method : {"bic", "bdeu", "aic"}, default="bic"
        The score to maximise, in natural logarithms. ``"bic-d"`` and ``"aic-d"`` work too.
    equivalent_sample_size : float, default=1.0
        The weight of BDeu's prior. pgmpy's default is 10.
    penalty : float, default=1.0
        Multiplies the penalty of BIC or AIC.
    max_parents : int or None, default=2
        The largest parent set. 1 gives a Chow-Liu forest, and None sets no limit.
    solver : str, default="auto"
        ``"auto"`` runs ``"branch-and-cut"``. The paper's algorithms are ``"dp"``,
        ``"fpt"``, ``"kernel+fpt"`` and ``"brute-force"``. All are exact.
    children : list of column labels or None, default=None
        The only columns that may have parents.
    required_edges, forbidden_edges : list of (parent, child) or None, default=None
        The result is optimal among the polytrees that obey them.
    alpha : float, default=1.0
        The pseudo-count in each cell of the probability tables; 0 is maximum likelihood.
    n_bins : int or None, default=5
        The number of quantile bins for a numeric or datetime column with more than 20 distinct
        values. None bins nothing, and a category column is never binned.
    max_states : int, default=100
        Beyond it, a column's rarest values share the state ``"other"``.
    missing : {"state"}, default="state"
        A column's missing cells are one more state.
    time_limit : float or None, default=300.0
        Seconds for the whole search, scoring included. When they are over, the best polytree
        so far is kept, and a ``ConvergenceWarning`` gives the gap.
    n_jobs : int or None, default=None
        Threads for scoring, as in scikit-learn. The result does not depend on it.
    verbose : bool, default=False
        Show progress bars while scoring, and the score, bound and gap while solving.

    Attributes
    ----------
    edges_ : list of (parent, child)
    parents_ : dict
        Each column's tuple of parents.
    structure_score_ : float
        The network's total score on the training data.
    upper_bound_ : float
        No allowed polytree scores higher.
    optimal_ : bool
        Whether the two agree within ``1e-6 + 1e-9 * abs(structure_score_)``.
    solver_ : str
        The solver that ran.
    states_ : dict
        Each column's list of states.
    bin_edges_ : dict
        For each binned column, the lowest value of each bin and then the highest value.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Defined when every column label is text.
    n_iter_ : int
        The number of structure searches.

    Examples
    --------
    >>> import pandas as pd
    >>> from skpolytree import PolytreeEstimator
    >>> df = pd.DataFrame({"rain": [0, 0, 1, 1] * 50, "sprinkler": [0, 1, 0, 1] * 50})
    >>> df["wet"] = df["rain"] | df["sprinkler"]
    >>> estimator = PolytreeEstimator().fit(df)
    >>> estimator.edges_, estimator.optimal_
    ([('rain', 'wet'), ('sprinkler', 'wet')], True)
    """

    def __init__(
        self,
        *,
        scoring_method: str = "bic",
        equivalent_sample_size: float = 1.0,
        penalty: float = 1.0,
        max_parents: int | None = 2,
        solver: str = "auto",
        children: Iterable[Hashable] | None = None,
        required_edges: Iterable[Edge] | None = None,
        forbidden_edges: Iterable[Edge] | None = None,
        alpha: float = 1.0,
        n_bins: int | None = 5,
        max_states: int = 100,
        missing: str = "state",
        time_limit: float | None = 300.0,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.scoring_method = scoring_method
        self.equivalent_sample_size = equivalent_sample_size
        self.penalty = penalty
        self.max_parents = max_parents
        self.solver = solver
        self.children = children
        self.required_edges = required_edges
        self.forbidden_edges = forbidden_edges
        self.alpha = alpha
        self.n_bins = n_bins
        self.max_states = max_states
        self.missing = missing
        self.time_limit = time_limit
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Any, y: None = None) -> Self:
        """Find the best polytree and fit its probability tables.

        Parameters
        ----------
        X : DataFrame or array of shape (n_samples, n_features)
        y : ignored

        Returns
        -------
        self
        """
        self._fit(X)
        return self

    def score_samples(self, X: Any) -> Floats:
        """The log-probability of each row.

        A missing cell is summed out, unless its column has a state for it. So is a value that
        ``fit`` never saw, which also costs ``log(alpha / (N + alpha))`` for ``N`` training rows.

        Parameters
        ----------
        X : DataFrame or array of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples,)
            Finite whenever ``alpha > 0``.
        """
        table = self._read(X)
        codes = self._encoder.encode(table)
        scores = self._inference.log_evidence(codes)
        n_unseen = np.zeros(len(scores), np.int64)
        for column in codes:
            n_unseen += column == UNSEEN
        alpha, n_rows = self._network.alpha, float(self._network.stratum_counts.sum())
        cost = math.log(alpha) - math.log(n_rows + alpha) if alpha > 0 else -math.inf
        scores[n_unseen > 0] += cost * n_unseen[n_unseen > 0]
        return scores

    def score(self, X: Any, y: None = None) -> float:
        """The mean of :meth:`score_samples`.

        Parameters
        ----------
        X : DataFrame or array of shape (n_samples, n_features)
        y : ignored

        Returns
        -------
        float
        """
        return float(self.score_samples(X).mean())
