"""What all estimators share: fitting, the fitted attributes and storage."""

from collections.abc import Hashable
from dataclasses import fields
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, is_classifier
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from ._encoding import (
    BinnedColumn,
    Encoded,
    Table,
    check_columns,
    check_not_one_row,
    read_table,
)
from ._fitting import (
    Mixture,
    Model,
    Parameters,
    encode_training_table,
    fit_mixture,
    fit_model,
    warn_of_misfits,
    warn_of_pools,
    warn_unless_finished,
    warn_unless_optimal,
)
from ._mixins import QuestionsMixin
from ._questions import Fitted
from ._storage import VERSION, check_version, model_from_state, pack, state_of_model, write_state
from ._utils._compile import announcing_compilation
from ._utils._files import FilePath
from ._utils._rows import Rows
from ._utils._runtime import Runtime
from ._utils._typing import Edge
from ._utils._warn import one_call

# What `_adopt` sets, and so what a pickle need not hold.
_DERIVED = {
    "_model", "_fitted", "edges_", "parents_", "structure_score_", "upper_bound_", "optimal_",
    "solver_", "n_iter_", "states_", "bin_edges_", "bins_", "classes_", "n_features_in_",
    "feature_names_in_", "scales_", "components_", "weights_", "n_components_", "converged_",
}  # fmt: skip


class BasePolytree(QuestionsMixin, BaseEstimator):
    """Subclasses declare the parameters, and add what they do with the network."""

    def _keep_parameters(self, arguments: dict[str, Any]) -> None:
        """Store a constructor's ``locals()``. scikit-learn reads each signature, so those stay."""
        for name, value in arguments.items():
            if name not in ("self", "__class__"):
                setattr(self, name, value)

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Find the best polytree, or those of a mixture, and fit the probability tables.

        Parameters
        ----------
        X : DataFrame or array of shape (n_samples, n_features)
        y : ignored
        sample_weight : array of shape (n_samples,), default=None
            Row counts. They may be fractional. Weights that sum to 1 are shares of the rows.

        Returns
        -------
        self
        """
        self._fit(X, None, sample_weight)
        return self

    @one_call()
    def _fit(self, X: Any, y: Any, sample_weight: Any) -> None:
        parameters = self._checked_parameters()
        runtime = Runtime.start(parameters.time_limit, parameters.n_jobs, parameters.verbose)
        encoded = self._encode(X, y, sample_weight, parameters)
        self._inspect(encoded)
        with announcing_compilation(parameters.verbose):
            self._adopt(self._learn(encoded, parameters, runtime))
        warn_of_pools(encoded.encoder, self._model.networks)
        warn_of_misfits(encoded, self._model.networks[0])

    @property
    def _fits_mixture(self) -> bool:
        return False

    def _learn(self, encoded: Encoded, parameters: Parameters, runtime: Runtime) -> Model | Mixture:
        if self._fits_mixture:
            mixture = fit_mixture(encoded, parameters, runtime)
            warn_unless_finished(mixture, parameters.time_limit)
            return mixture
        model = fit_model(encoded, parameters, runtime)
        warn_unless_optimal(model.result, parameters.time_limit)
        return model

    def _checked_parameters(self) -> Parameters:
        names = (field.name for field in fields(Parameters))
        return Parameters(**{name: getattr(self, name) for name in names if hasattr(self, name)})

    def _encode(self, X: Any, y: Any, sample_weight: Any, parameters: Parameters) -> Encoded:
        has_target = is_classifier(self)
        return encode_training_table(X, sample_weight, parameters, y=y, has_target=has_target)

    def _inspect(self, encoded: Encoded) -> None:
        """Warn of what is wrong with the training table for this estimator's purpose."""

    def _adopt(self, model: Model | Mixture) -> None:
        """Set the fitted attributes."""
        for name in _DERIVED & vars(self).keys():
            delattr(self, name)
        self._model, self._fitted, self.n_iter_ = model, Fitted(model), model.n_iter
        self._describe(model)
        labels = model.encoder.labels
        discrete = {labels[at]: each for at, each in model.encoder.discrete.items()}
        binned = {labels[at]: each for at, each in model.encoder.of_kind(BinnedColumn).items()}
        self.states_ = {label: list(column.states) for label, column in discrete.items()}
        self.bin_edges_ = {
            label: pd.Index(column.edges).to_numpy(copy=True) for label, column in binned.items()
        }
        self.bins_ = {
            label: dict(zip(column.states, column.intervals, strict=False))
            for label, column in binned.items()
        }
        self.scales_ = {labels[at]: own.scale.name for at, own in model.encoder.continuous.items()}
        if model.target is not None:
            self.classes_ = model.target.classes
        self.n_features_in_ = len(labels)
        if all(isinstance(label, str) for label in labels):
            self.feature_names_in_ = np.array(labels, dtype=object)

    def _describe(self, model: Any) -> None:
        """Set those that tell what was found."""
        labels, result = model.encoder.labels, model.result
        self.edges_: list[Edge] = [(labels[u], labels[v]) for u, v in model.network.arcs]
        self.parents_: dict[Hashable, tuple[Hashable, ...]] = {
            label: tuple(labels[parent] for parent in parents)
            for label, parents in zip(labels, model.network.parents, strict=True)
        }
        self.structure_score_, self.upper_bound_ = result.score, result.upper_bound
        self.optimal_, self.solver_ = result.optimal, result.solver

    def _read(self, X: Any) -> tuple[Table, Rows]:
        """A table with the columns that `fit` saw, and its cells in numbers."""
        check_is_fitted(self)
        check_not_one_row(X, labels := self._model.encoder.labels)
        table = read_table(X)
        check_columns(self, labels, self._model.has_labels, table)
        return table, self._fitted.encode(table)

    def save(self, path: FilePath) -> None:
        """Write the fitted estimator as versioned JSON, which :func:`load` opens.

        A failed write leaves the old file.

        Parameters
        ----------
        path : str or path
        """
        check_is_fitted(self)
        kind = _public_kind(self)  # a user's subclass is saved as ours
        state = {
            "version": VERSION,
            "estimator": kind.__name__,
            "model": state_of_model(self._model, for_pickle=False),
            "parameters": {
                name: pack(_as_stored(name, getattr(self, name)))
                for name in kind().get_params(deep=False)
            },
            "output": getattr(self, "_sklearn_output_config", {}).get("transform"),
        }
        write_state(path, state)

    def __getstate__(self) -> dict[str, Any]:
        model = getattr(self, "_model", None)
        return {
            "version": VERSION,
            "model": None if model is None else state_of_model(model, for_pickle=True),
            "attributes": {name: v for name, v in vars(self).items() if name not in _DERIVED},
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_version(state["version"], "The pickle")
        defaults = _public_kind(self)().get_params(deep=False)  # of parameters that came later
        for name, value in (defaults | state["attributes"]).items():
            setattr(self, name, value)
        if state["model"] is not None:
            self._adopt(model_from_state(state["model"]))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.categorical = tags.input_tags.string = tags.input_tags.allow_nan = True
        return tags


def _as_stored(name: str, value: Any) -> Any:
    return value.to_dict() if name == "class_prior" and isinstance(value, pd.Series) else value


def _public_kind(estimator: BasePolytree) -> type[BasePolytree]:
    return next(
        kind for kind in type(estimator).__mro__ if kind.__module__.startswith("skpolytree.")
    )
