"""Everything that fitting learns, and how it is learnt."""

from dataclasses import dataclass, replace

import numpy as np
from sklearn.utils import check_random_state

from .._encoding import Encoded, Encoder, Target, read_class_prior
from .._network import Network, find_compelled
from .._scores import Score, family_score
from .._solvers import Result
from .._utils._rows import Rows
from .._utils._runtime import Runtime
from .._utils._typing import Floats
from ._parameters import Parameters
from ._structural_em import structural_em
from ._structure_search import Round, StructureSearch


@dataclass(frozen=True)
class Model:
    """The fitted attributes of every estimator follow from these."""

    encoder: Encoder
    has_labels: bool  # false after fitting an array
    target: Target | None
    network: Network
    score: Score
    result: Result
    n_iter: int
    compelled: list[bool]  # for each arc of the network
    binned_counts: dict[int, Floats]  # of a mixed network's continuous variables, if they fit
    prior: Floats  # of each stratum

    @property
    def networks(self) -> list[Network]:
        return [self.network]

    @property
    def total_weight(self) -> float:
        """Of the training rows."""
        return float(self.network.stratum_counts.sum())

    def gains(self) -> list[float]:
        """For each arc, the score that the network would lose without it."""
        return [self.network.gain(child, parent, self.score) for parent, child in self.network.arcs]

    def binned_network(self) -> Network:
        """The same arcs, with bins for the continuous variables of a mixed network."""
        if len(self.binned_counts) < len(self.network.moments):
            raise ValueError(
                "With bins for its continuous columns, the network's tables would be too large. "
                "Fit with a lower n_bins or max_parents."
            )
        counts = [self.binned_counts.get(at, own) for at, own in enumerate(self.network.counts)]
        leanings = self.network.leanings and [
            np.full(n := table.shape[-1], own.sum() / n) if at in self.binned_counts else own
            for at, (own, table) in enumerate(zip(self.network.leanings, counts, strict=True))
        ]
        return replace(self.network, counts=counts, moments={}, leanings=leanings)


def fit_model(encoded: Encoded, parameters: Parameters, runtime: Runtime) -> Model:
    """Search and count."""
    search, rows = StructureSearch(encoded, parameters, runtime), rows_with_class(encoded)
    prior = prior_of(encoded, parameters)
    if rows.codes.min() >= 0:
        return as_model(encoded, search, prior, search.fit(rows, encoded.weights), 1)
    seed = check_random_state(parameters.random_state).randint(2**31 - 1)
    return as_model(encoded, search, prior, *structural_em(rows, encoded.weights, search, seed))


def rows_with_class(encoded: Encoded) -> Rows:
    return encoded.rows if encoded.strata is None else encoded.rows.with_variable(encoded.strata)


def prior_of(encoded: Encoded, parameters: Parameters) -> Floats:
    """Of each stratum."""
    if encoded.target is None or encoded.strata is None:
        return np.ones(1)
    classes = encoded.target.classes
    counts = np.bincount(encoded.strata, encoded.weights, len(classes)).astype(np.float64)
    return read_class_prior(parameters.class_prior, classes, counts)


def as_model(
    encoded: Encoded, search: StructureSearch, prior: Floats, found: Round, n_iter: int
) -> Model:
    """The class's own score now counts too."""
    result, network, binned_counts = found
    own = family_score(network.stratum_counts, search.score) if encoded.target else 0.0
    return Model(
        encoder=encoded.encoder,
        has_labels=encoded.has_labels,
        target=encoded.target,
        network=network,
        score=search.score,
        result=result._replace(score=result.score + own, upper_bound=result.upper_bound + own),
        n_iter=n_iter,
        compelled=find_compelled(result.parents, search.constraints.may_turn),
        binned_counts=binned_counts,
        prior=prior,
    )
