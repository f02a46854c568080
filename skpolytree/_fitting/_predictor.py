"""Predicting the target from a network's terms, and sharing a prediction out among the features.

One mechanism serves the classifier and the regressor, whose classes are *slices* of its target. A
row's *logit* for a class is its log-prior, plus an *evidence* for each known feature: the feature's
terms (see `_network/_terms.py`), each times its weight, and a bias. The probabilities are the
softmax of the logits.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import log_softmax, softmax
from sklearn.utils import gen_batches

from .._encoding import Target
from .._network import ExactTerms, Inference, RobustTerms
from .._utils._rows import Rows
from .._utils._typing import Floats, Ints

_CELLS_PER_BATCH = 2_000_000
_MOST_EVIDENCE = 1e3  # in a mean over the rows, where an impossible class would count infinitely
_NEIGHBOUR_SHARE = 0.3  # of a slice's evidence, which comes from each of its neighbours
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(32)


class Calibration(NamedTuple):
    """The weights of the terms, as held-out rows have set them."""

    weights: Floats  # (2, n_features): of the family terms, and of the marginal terms
    biases: Floats  # (n_features, n_classes): what a feature adds whenever it is known


class TrainingSummary(NamedTuple):
    """What explanations need to know of the training rows."""

    mean_evidence: Floats  # (n_features, n_classes): over the rows in which the feature is known
    importances: Floats  # (n_features,): the shares of the mean absolute contribution


def blend_slices(logits: Floats) -> Floats:
    """Average the last axis with its neighbours, so that adjacent slices share their strength."""
    n_slices = logits.shape[-1]
    blend = (1 - 2 * _NEIGHBOUR_SHARE) * np.eye(n_slices)
    for slice_number in range(n_slices):
        for neighbour in (slice_number - 1, slice_number + 1):
            blend[min(max(neighbour, 0), n_slices - 1), slice_number] += _NEIGHBOUR_SHARE
    return logits @ blend


class Predictor:
    """The posterior of a target, and each feature's contribution to a prediction.

    Without a ``calibration``, the evidence is the network's own. All methods take rows of the
    features alone.
    """

    def __init__(
        self, inference: Inference, target: Target, prior: Floats, calibration: Calibration | None
    ) -> None:
        self._target = target
        self._calibration = calibration
        self._n_features = len(inference.network.parents)
        with np.errstate(divide="ignore"):
            self._log_prior = np.log(prior)
        self._terms: ExactTerms | RobustTerms
        if calibration is None:
            self._terms = ExactTerms(inference)
        else:
            self._terms = RobustTerms(inference.network)

    def _batches(self, rows: Rows) -> list[slice]:
        """Split the rows into spans whose terms fit in memory."""
        cells_per_row = self._n_features * len(self._log_prior)
        return list(gen_batches(rows.n_rows, 1 + _CELLS_PER_BATCH // cells_per_row))

    def _evidence(self, rows: Rows) -> Floats:
        """Compute what each feature adds to the logits, as ``[feature, row, class]``."""
        terms = self._terms.of(rows)
        if self._calibration is None:
            return terms
        evidence = np.einsum("kf,kfrc->frc", self._calibration.weights, terms)
        if self._target.slices is not None:
            evidence = blend_slices(evidence)
        return evidence + (rows.codes >= 0)[:, :, None] * self._calibration.biases[:, None, :]

    def log_posterior(self, rows: Rows) -> Floats:
        """Compute the log-probability of each class, as ``[row, class]``."""
        logits = [self._evidence(rows.take(span)).sum(axis=0) for span in self._batches(rows)]
        return log_softmax(self._log_prior + np.concatenate(logits), axis=1)

    def explain(
        self, rows: Rows, mean_evidence: Floats, classes: tuple[int, int] | None = None
    ) -> Floats:
        """Share each row's answer out, as ``[row, 1 + feature]`` with the baseline first.

        A classifier's answer is the log-odds of two ``classes``: by default, of the row's likeliest
        against its second. A regressor's answer is its prediction. A feature contributes by how its
        evidence differs from its ``mean_evidence``, and an unknown cell contributes nothing.
        """
        return np.concatenate(
            [
                self._share_out(batch, self._evidence(batch), mean_evidence, classes)
                for batch in map(rows.take, self._batches(rows))
            ]
        )

    def _share_out(
        self, rows: Rows, evidence: Floats, mean_evidence: Floats, classes: tuple[int, int] | None
    ) -> Floats:
        """Do the work of `explain` for one batch, whose ``evidence`` is at hand."""
        is_known = (rows.codes >= 0).astype(np.float64)
        baseline_logits = self._log_prior + is_known.T @ mean_evidence
        departures = evidence - is_known[:, :, None] * mean_evidence[:, None, :]
        if self._target.slices is not None:
            return _share_out_mean(baseline_logits, departures, self._target.classes)
        if classes is None:
            ranking = np.argsort(-(self._log_prior + evidence.sum(axis=0)), axis=1, kind="stable")
            first = ranking[:, 0]
            second = ranking[:, min(1, len(self._log_prior) - 1)]  # a single class meets itself
        else:
            first, second = np.repeat(np.array(classes)[:, None], rows.n_rows, axis=1)
        return _share_out_log_odds(baseline_logits, departures, first, second)

    def summarise(self, rows: Rows, weights: Floats | None) -> TrainingSummary:
        """Average the evidence and the absolute contributions over the training rows."""
        weights = np.ones(rows.n_rows) if weights is None else weights / weights.max()
        spans = self._batches(rows)
        batches = [rows.take(span) for span in spans]
        evidences = [self._evidence(batch) for batch in batches]
        total_evidence = np.zeros((self._n_features, len(self._log_prior)))
        for span, evidence in zip(spans, evidences, strict=True):
            total_evidence += weights[span] @ evidence.clip(-_MOST_EVIDENCE, _MOST_EVIDENCE)
        known_weight = (rows.codes >= 0) @ weights
        mean_evidence = total_evidence / np.where(known_weight > 0, known_weight, 1.0)[:, None]

        totals = np.zeros(self._n_features)
        for span, batch, evidence in zip(spans, batches, evidences, strict=True):
            evidence = evidence.clip(-_MOST_EVIDENCE, _MOST_EVIDENCE)
            contributions = self._share_out(batch, evidence, mean_evidence, classes=None)[:, 1:]
            totals += weights[span] @ np.abs(contributions)
        if not 0 < totals.sum() < np.inf:  # no feature tells anything
            totals = np.ones(self._n_features)
        return TrainingSummary(mean_evidence, totals / totals.sum())


def _share_out_log_odds(
    baseline_logits: Floats, departures: Floats, first: Ints, second: Ints
) -> Floats:
    """Subtract each row's ``second`` class from its ``first``, in the baseline and in each feature.

    ``baseline_logits`` is ``[row, class]``, and ``departures`` is ``[feature, row, class]``. What
    rules both classes out favours neither.
    """
    rows = np.arange(len(first))
    with np.errstate(invalid="ignore"):
        baseline = baseline_logits[rows, first] - baseline_logits[rows, second]
        contributions = departures[:, rows, first] - departures[:, rows, second]
    shares = np.vstack([baseline, contributions]).T
    return np.where(np.isnan(shares), 0.0, shares)


def _share_out_mean(baseline_logits: Floats, departures: Floats, values: Floats) -> Floats:
    """Share out how far the posterior mean of ``values`` moves between the baseline and the row.

    The gradient of the mean is integrated along the straight line between the two sets of logits.
    Each feature gets the product of that gradient with its own departure. The shapes are those of
    `_share_out_log_odds`.
    """
    path = departures.sum(axis=0)
    gradient = np.zeros_like(path)
    for node, node_weight in zip((_NODES + 1) / 2, _NODE_WEIGHTS / 2, strict=True):
        posterior = softmax(baseline_logits + node * path, axis=1)
        gradient += node_weight * posterior * (values - (posterior @ values)[:, None])
    baseline = softmax(baseline_logits, axis=1) @ values
    prediction = softmax(baseline_logits + path, axis=1) @ values
    # What the quadrature misses goes along the path, so that the shares add up exactly.
    missed = prediction - baseline - (gradient * path).sum(axis=1)
    squared_length = (path * path).sum(axis=1)
    gradient += (missed / np.where(squared_length > 1e-12, squared_length, np.inf))[:, None] * path
    return np.column_stack([baseline, np.einsum("frc,rc->rf", departures, gradient)])
