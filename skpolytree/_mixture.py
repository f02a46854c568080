"""The mixture of polytrees."""

from collections.abc import Hashable, Iterable
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from ._base import BasePolytree
from ._docstrings import inherits_docs
from ._encoding import Encoded
from ._estimator import COLUMN_ATTRIBUTES, NETWORK_ATTRIBUTES, PolytreeEstimator
from ._fitting import Mixture, Parameters, check_parameters, fit_mixture, warn_unless_finished
from ._mixins import RowDensityMixin
from ._questions import NotOneNetworkError, log_posterior_of_parts, weigh_links
from ._utils._runtime import Runtime
from ._utils._typing import Binning, Continuous, Edge, Floats, Ints
from ._utils._warn import one_call

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OF_ONE_NETWORK = {*NETWORK_ATTRIBUTES, "cpd", "discretize", "to_pgmpy", "to_networkx"}


@inherits_docs(PolytreeEstimator, attributes=COLUMN_ATTRIBUTES)
class PolytreeMixture(RowDensityMixin, BasePolytree):
    """A weighted sum of polytrees, each proved to be the best for its own rows.

    It fits what one polytree cannot: cycles, curves and clusters. Answers stay exact. EM finds a
    local optimum, so the mixture as a whole has no proof.

    It takes the parameters of :class:`PolytreeEstimator`. The constraints hold in every component,
    and all components share the states, bins and scales.

    Parameters
    ----------
    n_components : int or "auto", default="auto"
        The components of one run. ``"auto"`` chooses from 1 to 48 on held-out rows, and fewer for
        tables of more than 550 columns. The copies of a row are held out together. A component
        that empties is dropped. With one component, the model is that of
        :class:`PolytreeEstimator`.
    n_runs : int, default=1
        Independent runs, pooled into one mixture. That gives better densities, draws and
        imputations, and no longer a clustering.
    alpha : float, default=1.0
        Smooths the probability tables. Each joint state of a column's parents gets ``2 * alpha``
        pseudo-rows, which are shared among the column's states as its training rows are.
    max_iter : int, default=20
        The most rounds of one run. Each searches the structures once.
    tol : float, default=1e-3
        A run has converged when a round raises the mean log-likelihood of a cell by less.
    random_state : int, RandomState or None, default=0
        Seeds the start of each run, its draws, and the choice of held-out rows.
    time_limit : float or None, default=300.0
        Seconds for the whole fit. When they do not suffice, the mixture so far is kept, with a
        ``ConvergenceWarning``. The trials of ``n_components="auto"`` may take 30% of them.
    n_jobs : int or None, default=None
        Runs or components to fit at once, through joblib. The result does not depend on it.

    Attributes
    ----------
    components_ : list of PolytreeEstimator
        Fitted, the heaviest first. The score and the proof of each are about the rows that were
        drawn into it in the last round.
    weights_ : ndarray of shape (n_components,)
        The share of the rows that each component stands for.
    n_components_ : int
        The number of components, of all runs together.
    converged_ : bool
        Whether every run has converged.
    n_iter_ : int
        The rounds of the longest run.

    See Also
    --------
    PolytreeEstimator : One polytree, with its proof.
    sklearn.mixture.GaussianMixture : A mixture for numbers alone.

    References
    ----------
    M. Meilă and M. I. Jordan. Learning with Mixtures of Trees. Journal of Machine Learning
    Research, 2000.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skpolytree import PolytreeMixture
    >>> mixture = PolytreeMixture(2).fit(load_iris(as_frame=True).data)
    >>> mixture.weights_.round(2).tolist()
    [0.67, 0.33]
    """

    components_: list[PolytreeEstimator]
    weights_: Floats
    n_components_: int
    converged_: bool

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

    def _learn(self, encoded: Encoded, parameters: Parameters, runtime: Runtime) -> Mixture:
        """Fit the mixture, and warn if the time ended it or a component has no proof."""
        mixture = fit_mixture(encoded, parameters, runtime)
        warn_unless_finished(mixture, parameters.time_limit, runtime.clock.seconds_left)
        return mixture

    def _describe_structure(self, model: Mixture) -> dict[str, Any]:
        """Make a fitted `PolytreeEstimator` of each component."""
        parameters = {name: getattr(self, name) for name in PolytreeEstimator().get_params()}
        components = []
        for component in model.components:
            estimator = PolytreeEstimator(**parameters)
            estimator._adopt(component)
            components.append(estimator)
        return {
            "components_": components,
            "weights_": model.prior.copy(),
            "n_components_": len(components),
            "converged_": model.has_converged,
        }

    if not TYPE_CHECKING:  # a type checker would then allow every name

        def __getattr__(self, name: str) -> Any:
            """Point to the components when a fitted mixture is asked what only a network has."""
            if name in _OF_ONE_NETWORK and "components_" in vars(self):
                raise NotOneNetworkError(name)
            return super().__getattribute__(name)

    @one_call()
    def predict_proba(self, X: Any) -> Floats:
        """Compute the posterior of each row's component. Unknown cells are summed out.

        Parameters
        ----------
        X : DataFrame or array of shape (n_samples, n_features)
            Rows with the columns of ``fit``.

        Returns
        -------
        ndarray of shape (n_samples, n_components)
        """
        table, rows = self._read(X)
        return np.exp(log_posterior_of_parts(self._fitted, table, rows))

    def predict(self, X: Any) -> Ints:
        """Find each row's most probable component, as its position in ``components_``.

        Parameters
        ----------
        X : DataFrame or array of shape (n_samples, n_features)
            Rows with the columns of ``fit``.

        Returns
        -------
        ndarray of shape (n_samples,)
        """
        return self.predict_proba(X).argmax(axis=1)

    @inherits_docs(BasePolytree.fit)
    def fit_predict(self, X: Any, y: Any = None, sample_weight: Any = None) -> Ints:
        """Fit the mixture, and find the most probable component of each training row.

        Returns
        -------
        ndarray of shape (n_samples,)
        """
        return self.fit(X, y, sample_weight).predict(X)

    def edge_table(self) -> pd.DataFrame:
        """List each pair of columns that some component joins, the commonest first.

        Returns
        -------
        DataFrame
            ``weight`` is the total weight of the components that have the link, in either
            direction. ``parent`` and ``child`` give the direction that has more of that weight.
        """
        check_is_fitted(self)
        return weigh_links(cast(Mixture, self._model))

    def plot(
        self,
        n_shown: int = 4,
        *,
        around: Hashable | None = None,
        missing_links: pd.DataFrame | None = None,
    ) -> "Figure":
        """Draw the heaviest components side by side, with their weights.

        Parameters
        ----------
        n_shown : int, default=4
            The most components to draw.
        around : column label or None, default=None
            Draw only what lies within two arcs of this column.
        missing_links : DataFrame or None, default=None
            The result of :func:`missing_links`. A red bow then joins each of its pairs, and shows
            the nats that the whole mixture lacks.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from ._network._pictures._drawing import side_by_side  # matplotlib is optional

        check_is_fitted(self)
        check_parameters(n_shown=n_shown)
        panels = {}
        for position, component in enumerate(self.components_[:n_shown]):
            title = f"component {position}: {self.weights_[position]:.0%}"
            panels[title] = partial(component.plot, around=around, missing_links=missing_links)
        return side_by_side(panels)
