"""The density estimator."""

from collections.abc import Hashable, Iterable
from typing import Any

from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import MetadataRequest

from ._base import BasePolytree
from ._encoding import warn_of_pairing
from ._mixins import NetworkMixin, RowDensityMixin, weighted_mean
from ._utils._typing import Binning, Continuous, Edge

#: The fitted attributes of `PolytreeEstimator` that tell how the columns are modelled.
COLUMN_ATTRIBUTES = (
    "states_",
    "bin_edges_",
    "bins_",
    "scales_",
    "n_features_in_",
    "feature_names_in_",
)
#: The fitted attributes that tell which polytree was found, and what is proved of it.
NETWORK_ATTRIBUTES = (
    "edges_",
    "parents_",
    "structure_score_",
    "upper_bound_",
    "optimal_",
    "solver_",
)


class PolytreeEstimator(RowDensityMixin, NetworkMixin, BasePolytree):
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
        ``"fpt"``, ``"kernel+fpt"`` and ``"brute-force"``. All are exact. ``"dp"`` and
        ``"brute-force"`` refuse tables of more than about twenty and ten columns.
    children : list of column labels or None, default=None
        The only columns that may have parents.
    required_edges : list of (parent, child) or None, default=None
        Arcs that the polytree must have. It is optimal among those that do.
    forbidden_edges : list of (parent, child) or None, default=None
        Arcs that the polytree must not have. The opposite direction stays allowed.
    alpha : float, default=1.0
        The pseudo-count in each cell of the probability tables; 0 is maximum likelihood.
    continuous : {"adaptive", "auto", "all"}, dict, list of column labels or None, default=None
        The columns to model as numbers, without bins. ``"adaptive"`` gives each number or time
        column with more than 20 distinct values the scale that suits it, or bins if none does,
        and sets stray cells aside with a warning. A
        dict gives columns their scales: ``"linear"``, ``"sqrt"``, ``"log"``, ``"logit"`` or
        ``"asinh"``. The others make plain Gaussians of number columns: ``"auto"`` of those with
        more than 20 distinct values, and ``"all"`` of every one that is not constant. Booleans and
        categories are not numbers. BDeu cannot score a continuous column.
    n_bins : int, dict or None, default=5
        The number of quantile bins for a numeric or datetime column with more than 20 distinct
        values. None bins nothing, and a category column is never binned. A dict gives columns their
        own number of bins, list of inner cut points, or None. Those columns are discrete, however
        few or many values they have, unless ``continuous`` names them. The others get 5 bins.
    max_states : int, default=100
        Beyond it, a column's rarest values share the state ``"other"``.
    missing : {"state", "em"}, default="state"
        With ``"state"``, a column's missing cells are one more state. With ``"em"`` they are
        unknown, and fitted by structural EM; the proof then covers the last structure step only.
        The missing cells of a continuous column are always unknown.
    max_iter : int, default=20
        The most rounds of EM.
    tol : float, default=0.001
        EM stops when a round raises the mean log-likelihood by less.
    random_state : int, RandomState or None, default=0
        Seeds EM's draws. Nothing else in ``fit`` is random.
    time_limit : float or None, default=300.0
        Seconds for the whole search, scoring included. When they are over, the best polytree
        so far is kept, and a ``ConvergenceWarning`` gives the gap between its score and the bound.
    n_jobs : int or None, default=None
        Threads for scoring, as in scikit-learn. The result does not depend on it.
    verbose : bool, default=False
        Show progress bars while scoring, and the score, bound and gap while solving.

    Attributes
    ----------
    edges_ : list of (parent, child)
        The arcs of the polytree.
    parents_ : dict
        Each column's tuple of parents.
    structure_score_ : float
        The network's total score on the training data.
    upper_bound_ : float
        No allowed polytree scores higher.
    optimal_ : bool
        Whether the polytree is proved to be the best: ``upper_bound_`` lies within
        ``1e-6 + 1e-9 * abs(structure_score_)`` of its score.
    solver_ : str
        The solver that ran.
    states_ : dict
        Each discrete column's list of states.
    bin_edges_ : dict
        For each binned column, the lowest value of each bin and then the highest value.
    bins_ : dict
        For each binned column, a dict of its states' names to ``pd.Interval`` objects. Later values
        beyond the ends fall into the outer bins.
    scales_ : dict
        The name of each continuous column's scale.
    n_features_in_ : int
        The number of columns in ``fit``.
    feature_names_in_ : ndarray of str
        Their labels. Defined when every label is text.
    n_iter_ : int
        The rounds of EM, or 1 without it.

    See Also
    --------
    PolytreeMixture : Several polytrees, for better densities, draws and clusters.
    PolytreeClassifier : The best polytree given a class.
    PolytreeImputer : Fills missing cells.
    edge_margins : What each arc is worth.

    References
    ----------
    N. Grüttemeier, C. Komusiewicz and N. Morawietz. On the Parameterized Complexity of Polytree
    Learning. IJCAI 2021.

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

    edges_: list[Edge]
    parents_: dict[Hashable, tuple[Hashable, ...]]
    structure_score_: float
    upper_bound_: float
    optimal_: bool
    solver_: str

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


def value_score(estimator: Any, X: Any, y: Any = None, sample_weight: Any = None) -> float:
    """Compute the mean of :meth:`PolytreeEstimator.score_values`, as a scorer for a grid search.

    Unlike the estimator's own ``score``, it compares across ``n_bins``, ``max_states`` and
    ``continuous``.

    Parameters
    ----------
    estimator : PolytreeEstimator, PolytreeMixture, or a Pipeline that ends in one
        Fitted. Behind other steps, the values are those that the steps put out.
    X : DataFrame or array of shape (n_samples, n_features)
        Held-out rows, with the columns of ``fit``.
    y : None, default=None
        Ignored. It is there for scikit-learn's searches.
    sample_weight : array of shape (n_samples,), default=None
        Row counts. A search passes on those that its ``fit`` got, with metadata routing too.

    Returns
    -------
    float
        The mean log-probability of a row's values. Higher is better.

    See Also
    --------
    PolytreeEstimator.score_values : The figure of each row.

    References
    ----------
    T. Gneiting and A. E. Raftery. Strictly Proper Scoring Rules, Prediction, and Estimation.
    Journal of the American Statistical Association, 2007.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from sklearn.model_selection import GridSearchCV
    >>> from skpolytree import PolytreeEstimator, value_score
    >>> search = GridSearchCV(PolytreeEstimator(), {"n_bins": [2, 3, 5]}, scoring=value_score)
    >>> search = search.fit(load_wine().data)
    """
    warn_of_pairing(X, sample_weight=sample_weight)
    while isinstance(estimator, Pipeline):
        if len(estimator) > 1:
            X = estimator[:-1].transform(X)
        estimator = estimator[-1]
    if not isinstance(estimator, RowDensityMixin):
        raise TypeError(
            "value_score needs a PolytreeEstimator or a PolytreeMixture, or a pipeline that ends "
            f"in one, not {type(estimator).__name__}."
        )
    return weighted_mean(estimator.score_values(X), sample_weight)


def _request_weights() -> MetadataRequest:
    """Tell scikit-learn's metadata routing that `value_score` takes ``sample_weight``."""
    request = MetadataRequest(owner="value_score")
    request.score.add_request(param="sample_weight", alias=True)
    return request


# scikit-learn asks a scorer in these two ways whether it takes weights.
vars(value_score).update(get_metadata_routing=_request_weights, _accept_sample_weight=lambda: True)
