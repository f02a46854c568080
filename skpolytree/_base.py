"""What all estimators share: fitting, the fitted attributes and storage."""

from collections.abc import Hashable
from dataclasses import fields, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from ._encoding import (
    BinnedColumn,
    Encoded,
    Encoder,
    Table,
    check_columns,
    check_not_one_row,
    read_table,
)
from ._fitting import (
    DependenceOfRows,
    Mixture,
    Model,
    Parameters,
    encode_training_table,
    fit_model,
    warn_of_misfits,
    warn_of_pools,
    warn_unless_optimal,
)
from ._mixins import QuestionsMixin
from ._questions import Fitted
from ._storage import VERSION, check_version, model_from_state, pack, state_of_model, write_state
from ._subclasses import check_can_be_saved, find_public_class
from ._utils._compile import announcing_compilation
from ._utils._files import FilePath
from ._utils._rows import Rows
from ._utils._runtime import Clock, Runtime
from ._utils._warn import one_call


class BasePolytree(QuestionsMixin, BaseEstimator):
    """The base of all estimators. Subclasses declare the parameters and add their own methods.

    Fitting yields one `Model` or `Mixture`, and every fitted attribute is derived from it by
    `_adopt`. So a file or a pickle holds only that model and the parameters.
    """

    _model: Model | Mixture
    _derived_names: frozenset[str] = frozenset()  # of the attributes that `_adopt` has set

    n_iter_: int
    states_: dict[Hashable, list[Any]]
    bin_edges_: dict[Hashable, NDArray[Any]]
    bins_: dict[Hashable, dict[Any, pd.Interval]]
    scales_: dict[Hashable, str]
    n_features_in_: int
    feature_names_in_: NDArray[Any]

    def _keep_parameters(self, arguments: dict[str, Any]) -> None:
        """Store each argument in a constructor's ``locals()`` as an attribute of the same name.

        Every subclass still spells out its signature, which is what scikit-learn reads.
        """
        for name, value in arguments.items():
            if name not in ("self", "__class__"):
                setattr(self, name, value)

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Find the best polytree, or those of a mixture, and fit the probability tables.

        Parameters
        ----------
        X : DataFrame or array of shape (n_samples, n_features)
            The training table: labels, numbers and times, with or without missing cells.
        y : None, default=None
            Ignored. It is there for scikit-learn's pipelines.
        sample_weight : array of shape (n_samples,), default=None
            Row counts. They may be fractional. Weights that sum to 1 are shares of the rows.

        Returns
        -------
        self
        """
        self._fit(X, y=None, sample_weight=sample_weight)
        return self

    @one_call()
    def _fit(self, X: Any, y: Any, sample_weight: Any) -> None:
        """Encode the table, learn the model, set the fitted attributes, and warn of faults."""
        parameters = self._checked_parameters()
        runtime = Runtime.start(parameters.time_limit, parameters.n_jobs, parameters.verbose)
        encoded = self._encode(X, y, sample_weight, parameters, runtime.clock)
        self._warn_of_training_table(encoded)
        with announcing_compilation(parameters.verbose):
            model = self._learn(encoded, parameters, runtime)
            if model.target is None:  # a predictor's target has an arc to every column
                dependence = DependenceOfRows(encoded, model.networks, model.total_weight)
                model = replace(model, dependence=dependence)
            self._adopt(model)
        warn_of_pools(encoded.encoder, self._model.networks)
        warn_of_misfits(encoded, self._model.networks[0])

    def _checked_parameters(self) -> Parameters:
        """Collect and check the parameters. Those that this estimator lacks take their defaults."""
        names = [field.name for field in fields(Parameters)]
        return Parameters(**{name: getattr(self, name) for name in names if hasattr(self, name)})

    def _encode(
        self, X: Any, y: Any, sample_weight: Any, parameters: Parameters, clock: Clock | None = None
    ) -> Encoded:
        """Choose the states, bins and scales of a training table, and encode its cells."""
        has_target = self.__sklearn_tags__().target_tags.required
        return encode_training_table(
            X, sample_weight, parameters, y=y, has_target=has_target, clock=clock
        )

    def _warn_of_training_table(self, encoded: Encoded) -> None:
        """Warn of what is wrong with the training table for this estimator's purpose.

        This does nothing here. The imputer overrides it.
        """

    @property
    def _fits_mixture(self) -> bool:
        """Whether `fit` yields a mixture, with the present parameters."""
        return False

    def _learn(self, encoded: Encoded, parameters: Parameters, runtime: Runtime) -> Model | Mixture:
        """Fit one polytree, and warn if it has no proof."""
        model = fit_model(encoded, parameters, runtime)
        warn_unless_optimal(model.result, parameters.time_limit)
        return self._complete(model, encoded)

    def _complete(self, model: Model, encoded: Encoded) -> Model:
        """Add what this estimator learns beyond the network. Only the predictors learn more."""
        return model

    def _adopt(self, model: Model | Mixture) -> None:
        """Set the fitted attributes from a model, and remove those of an earlier fit."""
        for name in self._derived_names & vars(self).keys():
            delattr(self, name)
        derived = {
            "_model": model,
            "_fitted": Fitted(model),
            "n_iter_": model.n_iter,
            **self._describe_structure(model),
            **_describe_columns(model.encoder),
        }
        for name, value in derived.items():
            setattr(self, name, value)
        self._derived_names = frozenset([*derived, "_derived_names"])

    def _describe_structure(self, model: Any) -> dict[str, Any]:
        """Collect the fitted attributes that tell what the search has found, by name.

        Here ``model`` is a `Model`. The mixture and the imputer override this method.
        """
        labels = model.encoder.labels
        return {
            "edges_": [(labels[parent], labels[child]) for parent, child in model.network.arcs],
            "parents_": {
                label: tuple(labels[parent] for parent in parents)
                for label, parents in zip(labels, model.network.parents, strict=True)
            },
            "structure_score_": model.result.score,
            "upper_bound_": model.result.upper_bound,
            "optimal_": model.result.optimal,
            "solver_": model.result.solver,
        }

    def _read(self, X: Any, *, keep_strays: bool = False) -> tuple[Table, Rows]:
        """Check that a table has the columns that `fit` saw, and return it and its encoded rows.

        A target that `fit` took from among the columns is left out, if the table holds it.
        """
        check_is_fitted(self)
        labels = self._model.encoder.labels
        check_not_one_row(self, X, labels)
        table = read_table(X)
        target = self._model.target
        if target is not None and target.is_column:
            table = table.without(target.label)
        check_columns(self, labels, self._model.has_labels, table)
        return table, self._fitted.encode(table, keep_strays=keep_strays)

    def save(self, path: FilePath) -> None:
        """Write the fitted estimator as versioned JSON, which :func:`load` opens.

        A failed write leaves the old file.

        Parameters
        ----------
        path : str or path
            The file to write.

        Raises
        ------
        TypeError
            If a subclass has fitted state of its own, which only a pickle can hold.
        """
        check_is_fitted(self)
        if type(self).save is BasePolytree.save:  # a subclass's own `save` sees to its state
            check_can_be_saved(self)
        public_class = find_public_class(self)  # a user's subclass is saved as ours
        record = {
            "version": VERSION,
            "estimator": public_class.__name__,
            "model": state_of_model(self._model, for_pickle=False),
            "parameters": {
                name: pack(_make_storable(name, getattr(self, name)))
                for name in public_class().get_params(deep=False)
            },
            "output": getattr(self, "_sklearn_output_config", {}).get("transform"),
        }
        write_state(path, record)

    def __getstate__(self) -> dict[str, Any]:
        """Pickle the model as versioned plain data, and the attributes not derived from it."""
        model = getattr(self, "_model", None)
        attributes = {
            name: value for name, value in vars(self).items() if name not in self._derived_names
        }
        return {
            "version": VERSION,
            "model": None if model is None else state_of_model(model, for_pickle=True),
            "attributes": attributes,
        }

    def __setstate__(self, record: dict[str, Any]) -> None:
        """Restore a pickle. Parameters that its release lacked get their defaults."""
        check_version(record["version"], "The pickle")
        defaults = find_public_class(self)().get_params(deep=False)
        for name, value in (defaults | record["attributes"]).items():
            setattr(self, name, value)
        if record["model"] is not None:
            self._adopt(model_from_state(record["model"]))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.categorical = True
        tags.input_tags.string = True
        tags.input_tags.allow_nan = True
        return tags


def _describe_columns(encoder: Encoder) -> dict[str, Any]:
    """Collect the fitted attributes that tell how the columns are modelled, by name."""
    labels = encoder.labels
    states = {
        labels[variable]: list(column.states) for variable, column in encoder.discrete.items()
    }
    scales = {
        labels[variable]: column.scale.name for variable, column in encoder.continuous.items()
    }
    bin_edges = {}
    bins = {}
    for variable, column in encoder.of_kind(BinnedColumn).items():
        bin_edges[labels[variable]] = pd.Index(column.edges).to_numpy(copy=True)
        # The state of the missing cells comes last, and has no interval.
        bins[labels[variable]] = dict(zip(column.states, column.intervals, strict=False))
    attributes: dict[str, Any] = {
        "states_": states,
        "bin_edges_": bin_edges,
        "bins_": bins,
        "scales_": scales,
        "n_features_in_": len(labels),
    }
    if all(isinstance(label, str) for label in labels):
        attributes["feature_names_in_"] = np.array(labels, dtype=object)
    return attributes


def _make_storable(name: str, value: Any) -> Any:
    """Give a parameter's value a form that a file can hold: a Series of priors becomes a dict."""
    if name == "class_prior" and isinstance(value, pd.Series):
        return value.to_dict()
    return value
