"""The imputer."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from numbers import Integral
from typing import Any

from sklearn import get_config
from sklearn.base import OneToOneFeatureMixin, TransformerMixin, clone
from sklearn.utils.validation import check_is_fitted

from ._base import BasePolytree
from ._docstrings import inherits_docs
from ._encoding import Encoded, collected, filled, in_container
from ._estimator import COLUMN_ATTRIBUTES, NETWORK_ATTRIBUTES, PolytreeEstimator
from ._fitting import Mixture, Model, Parameters
from ._fitting._resampling import Origin, resampled
from ._mixins import NetworkMixin
from ._mixture import PolytreeMixture
from ._questions import draw_fills, find_fills, warn_of_sparse_columns
from ._utils._rows import Rows
from ._utils._runtime import Runtime
from ._utils._typing import Binning, Continuous, Edge
from ._utils._warn import one_call


def _forward_attribute(name: str) -> Any:
    """Make a property that reads a fitted attribute of the estimator that the imputer holds."""

    def read(imputer: "PolytreeImputer") -> Any:
        check_is_fitted(imputer)
        return getattr(imputer._estimator, name)

    return property(read)


@inherits_docs(
    PolytreeEstimator,
    PolytreeMixture,
    attributes=(
        *NETWORK_ATTRIBUTES,
        *("components_", "weights_", "n_components_", "converged_", "n_iter_"),
        *COLUMN_ATTRIBUTES,
    ),
)
class PolytreeImputer(OneToOneFeatureMixin, TransformerMixin, NetworkMixin, BasePolytree):
    """Fills each row's missing cells with the network's best guesses.

    It fits a :class:`PolytreeEstimator` with ``missing="em"``, and has that class's parameters and
    fitted attributes. With ``n_components`` or ``n_runs`` other than 1 it fits a
    :class:`PolytreeMixture`, which is more accurate and slower. It then has ``components_``,
    ``weights_``, ``n_components_`` and ``converged_`` in the place of the attributes of one
    network.

    Parameters
    ----------
    sample_posterior : bool, default=False
        Fill each row with one joint draw from the posterior, for multiple imputation. ``fit`` then
        gives the rows random weights, a Bayesian bootstrap, so that the copies also differ by
        what is uncertain about the model. The fitted attributes describe that one draw of a
        model. Fit once for each copy, with another ``random_state``.
    random_state : int, RandomState or None, default=0
        Seeds EM's draws, and the weights and draws of ``sample_posterior``.

    See Also
    --------
    PolytreeEstimator : The network that imputes.
    sklearn.impute.IterativeImputer : One regression for each column, for numbers alone.

    References
    ----------
    N. Friedman. Learning Belief Networks in the Presence of Missing Values and Hidden Variables.
    ICML 1997.

    Examples
    --------
    >>> import pandas as pd
    >>> from skpolytree import PolytreeImputer
    >>> df = pd.DataFrame({"sky": ["clear", "grey"] * 20, "umbrella": ["no", "yes"] * 20})
    >>> df.loc[:1, "umbrella"] = None
    >>> PolytreeImputer().fit_transform(df)[:2]
         sky umbrella
    0  clear       no
    1   grey      yes
    """

    _estimator: PolytreeEstimator | PolytreeMixture

    edges_ = _forward_attribute("edges_")
    parents_ = _forward_attribute("parents_")
    structure_score_ = _forward_attribute("structure_score_")
    upper_bound_ = _forward_attribute("upper_bound_")
    optimal_ = _forward_attribute("optimal_")
    solver_ = _forward_attribute("solver_")
    components_ = _forward_attribute("components_")
    weights_ = _forward_attribute("weights_")
    n_components_ = _forward_attribute("n_components_")
    converged_ = _forward_attribute("converged_")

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
        sample_posterior: bool = False,
        n_components: int | str = 1,
        n_runs: int = 1,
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
        parameters = self._checked_parameters()
        return (parameters.n_components, parameters.n_runs) != (1, 1)

    def _make_estimator(self, is_mixture: bool) -> PolytreeEstimator | PolytreeMixture:
        """Make the unfitted estimator that does the work, with the imputer's parameters."""
        estimator = PolytreeMixture() if is_mixture else PolytreeEstimator()
        shared_names = estimator.get_params().keys() - {"missing"}
        return estimator.set_params(
            missing="em", **{name: getattr(self, name) for name in shared_names}
        )

    def _warn_of_training_table(self, encoded: Encoded) -> None:
        warn_of_sparse_columns(encoded)

    def _learn(self, encoded: Encoded, parameters: Parameters, runtime: Runtime) -> Model | Mixture:
        """Fit the model, for draws on resampled rows, and note what it was fitted to."""
        seed = self._seed if parameters.sample_posterior else None
        # `transform` gets no weights, so it could not repeat a fit that had some.
        origin = Origin.of(encoded.rows, seed) if encoded.weights is None else None
        if parameters.sample_posterior:
            encoded = resampled(encoded, parameters.random_state)
        model = self._make_estimator(self._fits_mixture)._learn(encoded, parameters, runtime)
        if isinstance(model, Mixture):
            components = [replace(component, origin=origin) for component in model.components]
            return replace(model, components=components)
        return replace(model, origin=origin)

    @property
    def _seed(self) -> int | None:
        """The ``random_state``, if it gives the same numbers at each use."""
        return int(self.random_state) if isinstance(self.random_state, Integral) else None

    def _needs_another_model(self, rows: Rows) -> bool:
        """Whether these are the training rows, and the model is no draw by the present seed."""
        model = self._model.components[0] if isinstance(self._model, Mixture) else self._model
        if model.origin is None or (self._seed is not None and self._seed == model.origin.seed):
            return False
        return model.origin.is_of(rows)

    def _describe_structure(self, model: Model | Mixture) -> dict[str, Any]:
        """Hold a fitted estimator of the model, which the properties above then ask."""
        estimator = self._make_estimator(isinstance(model, Mixture))
        estimator._adopt(model)
        return {"_estimator": estimator}

    @one_call()
    def transform(self, X: Any) -> Any:
        """Fill the missing cells of a copy, and change no other cell.

        A binned or continuous column gets its posterior mean, and whole numbers and dates stay
        so. The other columns get their most probable values: jointly, or with continuous columns
        or a mixture each its own. A value that ``fit`` never saw stays, and counts as unknown. A
        column that was empty in ``fit`` stays empty.

        With ``sample_posterior``, the table of an unweighted ``fit`` gets a newly drawn model for
        each new ``random_state``, which takes as long as a fit. The imputer keeps its own model.

        Parameters
        ----------
        X : DataFrame or array of shape (n_samples, n_features)
            Rows with the columns of ``fit``.

        Returns
        -------
        DataFrame or ndarray of shape (n_samples, n_features)
            Of the kind that came in, with its index and dtypes. A lazy frame is collected.
            Under ``set_output``, each column gets the nearest dtype of the chosen library.
        """
        X = collected(X)
        table, rows = self._read(X)
        if self.sample_posterior:
            drawer = self
            if self._needs_another_model(rows):
                drawer = clone(self).set_params(random_state=self.random_state).fit(X)
            fills = draw_fills(drawer._fitted, table, rows, self.random_state)
        else:
            fills = find_fills(self._fitted, table, rows)
        return in_container(filled(X, fills), self._container())

    def _container(self) -> str:
        """Name the kind of frame that ``set_output`` or the global configuration asks for."""
        output_config = getattr(self, "_sklearn_output_config", {})
        return output_config.get("transform", get_config()["transform_output"])
