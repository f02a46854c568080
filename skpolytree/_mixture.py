"""The mixture of polytrees."""

from collections.abc import Hashable, Iterable
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from ._base import BasePolytree
from ._estimator import PolytreeEstimator
from ._fitting import Mixture, check_parameters
from ._mixins import RowDensityMixin
from ._questions import NotOneNetworkError, posterior_of_parts, weigh_links
from ._utils._typing import Binning, Continuous, Edge, Floats, Ints
from ._utils._warn import one_call

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OF_ONE_NETWORK = {
    "edges_", "parents_", "structure_score_", "upper_bound_", "optimal_", "solver_", "cpd",
    "discretize", "to_pgmpy", "to_networkx",
}  # fmt: skip


class BaseMixture(BasePolytree):
    """An estimator that may fit a mixture, and then has components in the place of a network."""

    def _describe(self, model: Any) -> None:
        if not isinstance(model, Mixture):
            return super()._describe(model)
        names = PolytreeEstimator().get_params()
        parameters: Any = {
            name: getattr(self, name, "em") for name in names
        }  # the imputer's `missing`
        self.components_ = [PolytreeEstimator(**parameters) for _ in model.components]
        for estimator, component in zip(self.components_, model.components, strict=True):
            estimator._adopt(component)
        self.weights_, self.n_components_ = model.prior.copy(), len(model.components)
        self.converged_ = model.has_converged

    if not TYPE_CHECKING:  # a type checker would then allow every name

        def __getattr__(self, name: str) -> Any:
            if name in _OF_ONE_NETWORK and "components_" in vars(self):
                raise NotOneNetworkError(name)
            return super().__getattribute__(name)


class PolytreeMixture(RowDensityMixin, BaseMixture):
    """A weighted sum of polytrees, each proved to be the best for its own rows.

    It fits what one polytree cannot: cycles, curves and clusters. Answers stay exact. EM finds a
    local optimum, so the mixture as a whole has no proof.

    The parameters not named here are those of :class:`PolytreeEstimator`, and the constraints hold
    in every component.

    Parameters
    ----------
    n_components : int or "auto", default="auto"
        Of one run. ``"auto"`` chooses from 1 to 48 on held-out rows, and fewer for tables of more
        than 550 columns. A component that empties is dropped. With one component, the model is that
        of :class:`PolytreeEstimator`.
    n_runs : int, default=1
        Independent runs, pooled into one mixture. That gives better densities, draws and
        imputations, and no longer a clustering.
    alpha : float, default=1.0
        Each row of a table gets twice as many pseudo-rows, shared out as in the whole column.
    continuous : as in PolytreeEstimator, default="adaptive"
    max_iter : int, default=20
        The most rounds of one run. Each searches the structures once.
    tol : float, default=1e-3
        A run has converged when a round raises the mean log-likelihood of a cell by less.
    random_state : int, RandomState or None, default=0
    time_limit : float or None, default=300.0
        Seconds for the whole fit. When they do not suffice, the mixture so far is kept, with a
        ``ConvergenceWarning``.
    n_jobs : int or None, default=None
        Runs or components to fit at once, through joblib. The result does not depend on it.

    Attributes
    ----------
    components_ : list of PolytreeEstimator
        Fitted, the heaviest first. The score and the proof of each are about the rows that were
        drawn into it in the last round.
    weights_ : ndarray, one for each component
    n_components_ : int
        Of all runs together.
    converged_ : bool
        Whether every run has converged.
    n_iter_ : int
        The rounds of the longest run.
    states_, bin_edges_, bins_, scales_, n_features_in_, feature_names_in_
        As in :class:`PolytreeEstimator`. All components share them.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skpolytree import PolytreeMixture
    >>> mixture = PolytreeMixture(2).fit(load_iris(as_frame=True).data)
    >>> mixture.weights_.round(2).tolist()
    [0.67, 0.33]
    """

    def __init__(
        self,
        n_components: int | str = "auto",
        *,
        n_runs: int = 1,
        scoring_method: str = "bic",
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

    @property
    def _fits_mixture(self) -> bool:
        return True

    @one_call()
    def predict_proba(self, X: Any) -> Floats:
        """The posterior of each row's component. Unknown cells are summed out.

        Parameters
        ----------
        X : DataFrame or array of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples, n_components)
        """
        table, rows = self._read(X)
        return np.exp(posterior_of_parts(self._fitted, table, rows))

    def predict(self, X: Any) -> Ints:
        """Each row's most probable component, as its position in ``components_``.

        Parameters
        ----------
        X : DataFrame or array of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples,)
        """
        return self.predict_proba(X).argmax(axis=1)

    def fit_predict(self, X: Any, y: Any = None, sample_weight: Any = None) -> Ints:
        """:meth:`fit`, and then :meth:`predict` on the same rows."""
        return self.fit(X, y, sample_weight).predict(X)

    def edge_table(self) -> pd.DataFrame:
        """Each pair of columns that some component joins, the commonest first.

        Returns
        -------
        DataFrame
            ``weight`` is that of all components that have the link, in either direction.
            ``parent`` and ``child`` give the direction that has more of it.
        """
        check_is_fitted(self)
        return weigh_links(cast(Mixture, self._model))

    def plot(self, n_shown: int = 4, *, around: Hashable | None = None) -> "Figure":
        """Draw the heaviest components side by side, with their weights.

        Parameters
        ----------
        n_shown : int, default=4
        around : column label or None, default=None
            Draw only what lies within two arcs of this column.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from ._network._pictures._panels import side_by_side  # matplotlib is optional

        check_is_fitted(self)
        check_parameters(n_shown=n_shown)
        return side_by_side(
            {
                f"component {at}: {self.weights_[at]:.0%}": partial(component.plot, around=around)
                for at, component in enumerate(self.components_[:n_shown])
            }
        )
