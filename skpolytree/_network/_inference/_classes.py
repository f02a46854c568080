"""Inference in which a classifier's class is a variable like any other: the last.

Given its class, the network is a polytree. So each class is asked alone, and the answers are mixed.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..._utils._rows import Rows
from ..._utils._typing import Floats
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
    ) -> tuple[list[Floats], Floats]:
        network, n_rows = self._inference.network, evidence.rows.n_rows
        features, n_states = [each for each in variables if each != self._class], network.n_states
        mixed = {
            v: np.zeros((n_rows, 2 if v in network.moments else n_states[v])) for v in features
        }
        of_classes, total = np.full((n_rows, len(self._prior)), -np.inf), np.full(n_rows, -np.inf)
        for stratum, own, log_weight in self._each_class(evidence):
            if features:
                posteriors, log_evidence = self._inference.posteriors(own, features)
            else:
                posteriors, log_evidence = [], self._inference.log_evidence(own)
            of_classes[:, stratum] = log_weight + log_evidence
            total = np.logaddexp(total, of_classes[:, stratum])
            share = _share(of_classes[:, [stratum]], total)
            for variable, posterior in zip(features, posteriors, strict=True):
                step = posterior - mixed[variable]
                if variable in network.moments:  # the variance also holds that of the means
                    step[:, 1] += (1 - share[:, 0]) * step[:, 0] ** 2
                mixed[variable] += share * step
        mixed[self._class] = _share(of_classes, total)
        return [mixed[variable] for variable in variables], total

    def most_probable(self, evidence: Evidence) -> tuple[Rows, Floats]:
        best, top = evidence.rows.take(slice(None)), np.full(evidence.rows.n_rows, -np.inf)
        for stratum, own, log_weight in self._each_class(evidence):
            rows, log_probability = self._inference.most_probable(own)
            wins = log_weight + log_probability > top
            best.codes[:-1, wins], best.codes[-1, wins] = rows.codes[:, wins], stratum
            top[wins] = (log_weight + log_probability)[wins]
        return best, top


def _share(log_parts: Floats, log_total: Floats) -> Floats:
    return np.exp(log_parts - np.where(np.isneginf(log_total), 0.0, log_total)[:, None])
