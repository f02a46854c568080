"""Inference in which a classifier's class is a variable like any other: the last.

Given its class, the network is a polytree. So each class is asked alone, and the answers are mixed.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..._utils._posteriors import Gaussians, Posterior, mix
from ..._utils._rows import Rows
from ..._utils._typing import Bools, Floats
from ._inference import Evidence, Inference


class InferenceWithClass:
    """Answers as `Inference` does."""

    def __init__(self, inference: Inference, prior: Floats) -> None:
        self._inference, self._prior = inference, prior
        self._class = len(inference.network.parents)

    def _each_class(self, evidence: Evidence) -> Iterator[tuple[int, Evidence, Floats]]:
        """The evidence on the features, and each row's log-probability of that on the class."""
        rows, likelihoods = evidence.rows, dict(evidence.likelihoods)
        weights, known = self._prior * likelihoods.pop(self._class, 1.0), rows.codes[-1]
        for stratum in np.flatnonzero(weights).tolist():
            log_weight = np.where(
                (known < 0) | (known == stratum), np.log(weights[stratum]), -np.inf
            )
            if log_weight.max() > -np.inf:
                features = rows._replace(codes=rows.codes[:-1])
                yield stratum, Evidence(features, stratum, likelihoods), log_weight

    def posteriors(
        self, evidence: Evidence, variables: Sequence[int]
    ) -> tuple[list[Posterior], Floats]:
        features = [each for each in variables if each != self._class]
        log_joint = np.full((evidence.rows.n_rows, len(self._prior)), -np.inf)
        found: dict[int, list[Posterior]] = {}
        for stratum, own, log_weight in self._each_class(evidence):
            if features:
                found[stratum], log_evidence = self._inference.posteriors(own, features)
            else:
                log_evidence = self._inference.log_evidence(own)
            log_joint[:, stratum] = log_weight + log_evidence
        total = np.logaddexp.reduce(log_joint, axis=1)
        shares = np.exp(log_joint - np.where(np.isneginf(total), 0.0, total)[:, None])
        if np.isneginf(total).all():
            return [], total
        mixed = {
            variable: mix([each[at] for each in found.values()], shares[:, list(found)])
            for at, variable in enumerate(features)
        }
        return [mixed.get(variable, shares) for variable in variables], total

    def may_be_mixture(self, rows: Rows, variable: int) -> Bools:
        return self._inference.may_be_mixture(rows, variable)

    def components(self, evidence: Evidence, variable: int) -> tuple[Gaussians, Floats]:
        found, log_joint = [], []
        for _, own, log_weight in self._each_class(evidence):
            posterior, log_evidence = self._inference.components(own, variable)
            found.append(posterior)
            log_joint.append(log_weight + log_evidence)
        total = np.logaddexp.reduce(log_joint)
        return Gaussians.mixed(found, np.exp(log_joint - total).T), total

    def most_probable(self, evidence: Evidence) -> tuple[Rows, Floats]:
        best, top = evidence.rows.take(slice(None)), np.full(evidence.rows.n_rows, -np.inf)
        for stratum, own, log_weight in self._each_class(evidence):
            rows, log_probability = self._inference.most_probable(own)
            wins = log_weight + log_probability > top
            best.codes[:-1, wins], best.codes[-1, wins] = rows.codes[:, wins], stratum
            top[wins] = (log_weight + log_probability)[wins]
        return best, top
