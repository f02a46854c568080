"""The imputer."""

from collections.abc import Hashable, Iterable
from typing import Any

from sklearn import get_config
from sklearn.base import OneToOneFeatureMixin, TransformerMixin

from ._encoding import Encoded, collected, filled, in_container
from ._mixins import NetworkMixin
from ._mixture import BaseMixture
from ._questions import draw_fills, find_fills, warn_of_sparse_columns
from ._utils._typing import Binning, Continuous, Edge
from ._utils._warn import one_call


class PolytreeImputer(OneToOneFeatureMixin, TransformerMixin, NetworkMixin, BaseMixture):
    """Fills each row's missing cells with the network's best guesses.

    The network is fitted by structural EM. The parameters and the fitted attributes are those of
    :class:`PolytreeEstimator` with ``missing="em"``.

    Parameters
    ----------
    sample_posterior : bool, default=False
        Fill each row with one joint draw from the posterior, for multiple imputation. The same
        ``random_state`` gives the same table the same draws, so change it for each copy.
    n_components : int or "auto", default=1
    n_runs : int, default=1
        With either other than 1, it imputes with a :class:`PolytreeMixture`, which is more accurate
        and slower. It then has that class's ``components_`` and ``weights_``, and no ``edges_``.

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

    def _inspect(self, encoded: Encoded) -> None:
        warn_of_sparse_columns(encoded)

    @one_call()
    def transform(self, X: Any) -> Any:
        """Fill the missing cells of a copy, and change no other cell.

        A binned or continuous column gets its posterior mean, and whole numbers and dates stay
        so. The other columns get their most probable values: jointly, or with continuous columns
        or a mixture each its own. A value that ``fit`` never saw stays, and counts as unknown. A
        column that was empty in ``fit`` stays empty.

        Parameters
        ----------
        X : DataFrame or array of shape (n_samples, n_features)

        Returns
        -------
        DataFrame or ndarray of shape (n_samples, n_features)
            Of the kind that came in, with its index and dtypes. A lazy frame is collected.
            Under ``set_output``, each column gets the nearest dtype of the chosen library.
        """
        X = collected(X)
        table, rows = self._read(X)
        if self.sample_posterior:
            fills = draw_fills(self._fitted, table, rows, self.random_state)
        else:
            fills = find_fills(self._fitted, table, rows)
        return in_container(filled(X, fills), self._container())

    def _container(self) -> str:
        """What ``set_output`` asks for, or else scikit-learn's global configuration."""
        own = getattr(self, "_sklearn_output_config", {})
        return own.get("transform", get_config()["transform_output"])
