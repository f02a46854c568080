"""What the three estimators share: fitting, the fitted attributes, and export."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from ._columns import check_columns
from ._encoding import Encoded, Table, fit_encoder, read_table, read_weights
from ._learning import read_training_table, warn_unless_optimal
from ._model import Model, Target, fit_model
from ._network import Inference, to_networkx, to_pgmpy
from ._parameters import check_parameters
from ._runtime import Runtime
from ._typing import Edge, Floats, Ints

if TYPE_CHECKING:
    from networkx import DiGraph
    from pgmpy.models import DiscreteBayesianNetwork


class BasePolytree(BaseEstimator):
    """Subclasses declare the parameters, and add what they do with the network."""

    def _fit(self, X: Any, y: Any, sample_weight: Any) -> None:
        parameters = {"missing": "em", **self.get_params(deep=False)}  # the imputer has no choice
        check_parameters(**parameters)
        runtime = Runtime.start(self.time_limit, self.n_jobs, self.verbose)
        table = read_training_table(X)
        encoded = fit_encoder(
            table,
            read_weights(sample_weight, len(table.index)),
            n_bins=self.n_bins,
            max_states=self.max_states,
            missing=parameters["missing"],
        )
        self._adopt(fit_model(encoded, parameters, runtime, *self._read_target(y, encoded)))
        warn_unless_optimal(self._model.result, self.time_limit, stacklevel=3)

    def _read_target(self, y: Any, encoded: Encoded) -> tuple[Target | None, Ints | None]:
        """The class variable and each used row's class, if the estimator has any."""
        return None, None

    def _adopt(self, model: Model) -> None:
        """Set the fitted attributes."""
        self._model, self._inference = model, Inference(model.network)
        labels, result = model.encoder.labels, model.result
        codings = dict(zip(labels, model.encoder.codings, strict=True))
        self.edges_: list[Edge] = [(labels[u], labels[v]) for u, v in model.network.arcs]
        self.parents_: dict[Hashable, tuple[Hashable, ...]] = {
            label: tuple(labels[parent] for parent in parents)
            for label, parents in zip(labels, model.network.parents, strict=True)
        }
        self.structure_score_, self.upper_bound_ = result.score, result.upper_bound
        self.optimal_, self.solver_, self.n_iter_ = result.optimal, result.solver, model.n_iter
        self.states_ = {label: list(coding.states) for label, coding in codings.items()}
        self.bin_edges_ = {
            label: pd.Index(coding.edges).to_numpy(copy=True)
            for label, coding in codings.items()
            if coding.edges is not None
        }
        if model.target is not None:
            self.classes_ = model.target.classes
        self.n_features_in_ = len(labels)
        if all(isinstance(label, str) for label in labels):
            self.feature_names_in_ = np.array(labels, dtype=object)
        elif hasattr(self, "feature_names_in_"):
            del self.feature_names_in_

    def _read(self, X: Any) -> tuple[Table, Ints]:
        """A table with the columns that `fit` saw, and its codes."""
        check_is_fitted(self)
        table, encoder = read_table(X), self._model.encoder
        check_columns(self, encoder.labels, self._model.has_labels, table)
        return table, encoder.encode(table)

    def to_pgmpy(self) -> "DiscreteBayesianNetwork":
        """Export the network and its tables, with the table's own labels and states.

        A classifier's class is included, under the name of ``y`` or else as ``"class"``.

        Returns
        -------
        pgmpy.models.DiscreteBayesianNetwork
        """
        check_is_fitted(self)
        encoder, target = self._model.encoder, self._model.target
        labels, states = encoder.labels, [coding.states for coding in encoder.codings]
        if target is not None:
            labels, states = [*labels, target.label], [*states, target.classes.tolist()]
        return to_pgmpy(self._model.network, labels, states)

    def to_networkx(self) -> "DiGraph":
        """Export the graph of ``edges_``, with every column as a node.

        Returns
        -------
        networkx.DiGraph
        """
        check_is_fitted(self)
        return to_networkx(self._model.network, self._model.encoder.labels)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.categorical = tags.input_tags.string = tags.input_tags.allow_nan = True
        return tags


def check_possible(log_evidence: Floats, index: pd.Index | None) -> None:
    """Raise for the first row of probability zero. Without an index, the row is a dict."""
    if len(impossible := np.flatnonzero(np.isneginf(log_evidence))):
        row = "" if index is None else f" in row {index[impossible[:1]].tolist()[0]!r}"
        raise ValueError(
            f"The evidence{row} has probability zero, so nothing follows from it. "
            "Fit with alpha above 0, which rules no combination out."
        )
