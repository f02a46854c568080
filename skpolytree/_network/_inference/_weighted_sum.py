"""Inference on a weighted sum of polytrees: a mixture's components, or a classifier's classes.

Each part is asked alone, and the answers are mixed by the parts' posteriors.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._utils._posteriors import Gaussians, Posterior, mix, normalise
from ..._utils._rows import Rows
from ..._utils._typing import Bools, Floats
from ._inference import Evidence, Inference, Random


class _Asked(NamedTuple):
    """One part, and the evidence as it sees it."""

    number: int
    inference: Inference
    evidence: Evidence
    log_weight: Floats | float  # in each row


class MixtureInference:
    """Answers as `Inference` does, but for `most_probable`, which is NP-hard in a sum."""

    def __init__(self, parts: Sequence[Inference], weights: Floats) -> None:
        self._parts, self._weights = parts, weights
        self._selector = len(parts[0].network.parents)  # the variable that says which part it is

    def _each_part(self, evidence: Evidence) -> Iterator[_Asked]:
        for number, part in enumerate(self._parts):
            yield _Asked(number, part, evidence, np.log(self._weights[number]))

    def log_joint(self, evidence: Evidence) -> Floats:
        """The log-probability of the evidence together with each part, as ``[row, part]``."""
        log_joint = np.full((evidence.rows.n_rows, len(self._parts)), -np.inf)
        for number, part, own, log_weight in self._each_part(evidence):
            log_joint[:, number] = log_weight + part.log_evidence(own)
        return log_joint

    def log_evidence(self, evidence: Evidence) -> Floats:
        total = np.full(evidence.rows.n_rows, -np.inf)
        for _, part, own, log_weight in self._each_part(evidence):
            np.logaddexp(total, log_weight + part.log_evidence(own), out=total)
        return total

    def posteriors(
        self, evidence: Evidence, variables: Sequence[int]
    ) -> tuple[list[Posterior], Floats]:
        features = [each for each in variables if each != self._selector]
        if not features:
            shares, total = normalise(self.log_joint(evidence))
            return [shares], total
        log_joint = np.full((evidence.rows.n_rows, len(self._parts)), -np.inf)
        found: dict[int, list[Posterior]] = {}
        for number, part, own, log_weight in self._each_part(evidence):
            found[number], log_evidence = part.posteriors(own, features)
            log_joint[:, number] = log_weight + log_evidence
        shares, total = normalise(log_joint)
        if np.isneginf(total).all():
            return [], total
        mixed = {
            variable: mix([each[at] for each in found.values()], shares[:, list(found)])
            for at, variable in enumerate(features)
        }
        return [mixed.get(variable, shares) for variable in variables], total

    def may_be_mixture(self, rows: Rows, variable: int) -> Bools:
        return np.any([part.may_be_mixture(rows, variable) for part in self._parts], axis=0)

    def components(self, evidence: Evidence, variable: int) -> tuple[Gaussians, Floats]:
        found, log_joint = [], []
        for _, part, own, log_weight in self._each_part(evidence):
            posterior, log_evidence = part.components(own, variable)
            found.append(posterior)
            log_joint.append(log_weight + log_evidence)
        shares, total = normalise(np.column_stack(log_joint))
        return Gaussians.mixed(found, shares), total

    def draw(self, evidence: Evidence, n_draws: int, random: Random) -> tuple[Rows, Floats]:
        """First a part for each draw, and then the unknown cells from that part."""
        shares, total = normalise(self.log_joint(evidence))
        chances = random.random((len(shares), n_draws))
        picks = sum(chances >= end[:, None] for end in shares.cumsum(axis=1).T[:-1])
        row = np.repeat(np.arange(len(shares)), n_draws)
        picks, drawn = np.broadcast_to(picks, chances.shape).ravel(), evidence.rows.take(row)
        for number in np.unique(picks).tolist():
            own = np.flatnonzero(picks == number)
            some, _ = self._parts[number].draw(evidence.take(row[own]), 1, random)
            drawn.codes[:, own], drawn.numbers[:, own] = some.codes, some.numbers
        return drawn, total


class InferenceWithClass(MixtureInference):
    """The parts are the strata of one network, and the class that selects one is a variable."""

    def __init__(self, inference: Inference, prior: Floats) -> None:
        super().__init__([inference] * len(prior), prior)

    def _each_part(self, evidence: Evidence) -> Iterator[_Asked]:
        rows, likelihoods = evidence.rows, dict(evidence.likelihoods)
        weights, known = self._weights * likelihoods.pop(self._selector, 1.0), rows.codes[-1]
        features = rows._replace(codes=rows.codes[:-1])
        for stratum in np.flatnonzero(weights).tolist():
            is_possible = (known < 0) | (known == stratum)
            if is_possible.any():
                log_weight = np.where(is_possible, np.log(weights[stratum]), -np.inf)
                own = Evidence(features, stratum, likelihoods)
                yield _Asked(stratum, self._parts[stratum], own, log_weight)

    def most_probable(self, evidence: Evidence) -> tuple[Rows, Floats]:
        """The class is maximised over too, so the parts compete and are not summed."""
        best, top = evidence.rows.take(slice(None)), np.full(evidence.rows.n_rows, -np.inf)
        for stratum, part, own, log_weight in self._each_part(evidence):
            rows, log_probability = part.most_probable(own)
            wins = log_weight + log_probability > top
            best.codes[:-1, wins], best.codes[-1, wins] = rows.codes[:, wins], stratum
            top[wins] = (log_weight + log_probability)[wins]
        return best, top
