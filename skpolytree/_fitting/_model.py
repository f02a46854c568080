"""Everything that fitting learns, and how it is learnt."""

from dataclasses import dataclass, replace

import numpy as np
from sklearn.utils import check_random_state

from .._encoding import Encoded, Encoder, Target
from .._network import Network, canonical, count_network, find_compelled
from .._scores import Score, family_score
from .._solvers import Result, find_polytree
from .._utils._runtime import Progress, Runtime
from .._utils._typing import Floats, Ints
from ._em import Round, structural_em
from ._learning import constraints_for, score_for, table_source
from ._parameters import Parameters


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

    def gains(self) -> list[float]:
        """For each arc, the score that the network would lose without it."""
        return [
            family_score(counts, self.score) - family_score(counts.sum(axis), self.score)
            for counts in self.network.counts
            for axis in range(1, counts.ndim - 1)
        ]


def fit_model(
    encoded: Encoded,
    parameters: Parameters,
    runtime: Runtime,
    target: Target | None = None,
    strata: Ints | None = None,
) -> Model:
    """Search and count. With a target, ``strata`` holds each row's class."""
    encoder, alpha = encoded.encoder, parameters.alpha
    constraints = constraints_for(encoded, parameters)
    score = score_for(encoded, parameters)
    codes, n_states = encoded.codes, encoder.n_states
    if target is not None and strata is not None:
        codes = np.vstack([codes, strata.astype(np.int16)])
        n_states = np.append(n_states, len(target.classes))

    def fit_complete(codes: Ints, weights: Floats | None) -> Round:
        source = table_source(codes, weights, score, constraints)
        result = find_polytree(source, parameters.solver, runtime)
        parents = canonical(result.parents, constraints.may_turn)
        network = count_network(codes, weights, n_states, parents, alpha, encoder.labels)
        return Round(result._replace(parents=parents), network)

    def find_forest(codes: Ints, weights: Floats) -> list[tuple[int, ...]]:
        single = replace(constraints, max_parents=int(constraints.max_parents != 0), required={})
        source = table_source(codes, weights, score, single)
        return find_polytree(source, "auto", replace(runtime, progress=Progress())).parents

    if parameters.missing == "em" and codes.min() < 0:
        (result, network), n_iter = structural_em(
            codes,
            encoded.weights,
            n_states,
            len(encoder.labels),
            fit_complete,
            find_forest,
            score=score,
            alpha=alpha,
            max_iter=parameters.max_iter,
            tol=parameters.tol,
            seed=check_random_state(parameters.random_state).randint(2**31 - 1),
            runtime=runtime,
        )
    else:
        (result, network), n_iter = fit_complete(codes, encoded.weights), 1
    if target is not None:
        own = family_score(network.stratum_counts, score)
        result = result._replace(score=result.score + own, upper_bound=result.upper_bound + own)
    compelled = find_compelled(result.parents, constraints.may_turn)
    return Model(encoder, encoded.has_labels, target, network, score, result, n_iter, compelled)
