"""What the three estimators share: fitting, the fitted attributes, and checks of later tables."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from ._columns import check_columns
from ._encoding import Encoder, Table, fit_encoder, read_table
from ._learning import Objective, read_training_table, warn_unless_optimal
from ._network import Inference, Network, count_network, to_networkx, to_pgmpy
from ._parameters import check_parameters
from ._runtime import Runtime
from ._solvers import find_polytree

if TYPE_CHECKING:
    from networkx import DiGraph
    from pgmpy.models import DiscreteBayesianNetwork


class BasePolytree(BaseEstimator):
    """Subclasses declare the parameters, and add what they do with the network."""

    def _fit(self, X: Any) -> None:
        parameters = self.get_params(deep=False)
        check_parameters(**parameters)
        runtime = Runtime.start(self.time_limit, self.n_jobs, self.verbose)
        table = read_training_table(X)
        encoded = fit_encoder(
            table, None, n_bins=self.n_bins, max_states=self.max_states, missing=self.missing
        )
        encoder, codes, weights, _ = encoded
        objective = Objective.of(parameters)
        source = objective.source(codes, weights, objective.constraints(encoded))
        result = find_polytree(source, self.solver, runtime)
        network = count_network(
            codes, weights, encoder.n_states, result.parents, self.alpha, encoder.labels
        )
        self._adopt(encoder, network, table.has_labels)
        self.structure_score_, self.upper_bound_ = result.score, result.upper_bound
        self.optimal_, self.solver_, self.n_iter_ = result.optimal, result.solver, 1
        warn_unless_optimal(result, self.time_limit, stacklevel=3)

    def _adopt(self, encoder: Encoder, network: Network, has_labels: bool) -> None:
        """Set the fitted attributes that follow from the codings and the network."""
        self._encoder, self._network, self._has_labels = encoder, network, has_labels
        self._inference = Inference(network)
        labels, codings = encoder.labels, dict(zip(encoder.labels, encoder.codings, strict=True))
        self.edges_ = [(labels[parent], labels[child]) for parent, child in network.arcs]
        self.parents_: dict[Hashable, tuple[Hashable, ...]] = {
            label: tuple(labels[parent] for parent in parents)
            for label, parents in zip(labels, network.parents, strict=True)
        }
        self.states_ = {label: list(coding.states) for label, coding in codings.items()}
        self.bin_edges_ = {
            label: pd.Index(coding.edges).to_numpy(copy=True)
            for label, coding in codings.items()
            if coding.edges is not None
        }
        self.n_features_in_ = len(labels)
        if all(isinstance(label, str) for label in labels):
            self.feature_names_in_ = np.array(labels, dtype=object)
        elif hasattr(self, "feature_names_in_"):
            del self.feature_names_in_

    def _read(self, X: Any) -> Table:
        """A table with the columns that `fit` saw."""
        check_is_fitted(self)
        table = read_table(X)
        check_columns(self, self._encoder.labels, self._has_labels, table)
        return table

    def to_pgmpy(self) -> "DiscreteBayesianNetwork":
        """Export the network and its tables, with the table's own labels and states.

        Returns
        -------
        pgmpy.models.DiscreteBayesianNetwork
        """
        check_is_fitted(self)
        states = [coding.states for coding in self._encoder.codings]
        return to_pgmpy(self._network, self._encoder.labels, states)

    def to_networkx(self) -> "DiGraph":
        """Export the graph of ``edges_``, with every column as a node.

        Returns
        -------
        networkx.DiGraph
        """
        check_is_fitted(self)
        return to_networkx(self._network, self._encoder.labels)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.categorical = tags.input_tags.string = tags.input_tags.allow_nan = True
        return tags
