"""Weighting a network's terms by held-out rows.

The network counts related features twice, and so is too sure. The weights maximise the likelihood
of the classes given the features, which is convex. This carries WANBIA-C (Zaidi and others, 2014)
from naive Bayes to polytrees. The structure and the tables stay as they are.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax

from .._encoding import Encoded
from .._network import Evidence, Inference, Network, RobustTerms, count_known_cells
from .._utils._rows import Rows
from .._utils._typing import Floats, Ints
from ._completion import distinct_rows
from ._model import Model, rows_with_class
from ._predictor import Calibration, blend_slices

_N_FOLDS = 5
_MOST_TERMS = 30_000_000  # held at once; of a longer table, evenly spaced rows serve
_MOST_TERMS_SUMMARISED = 4_000_000
_LEAST_EXPECTED_SHARE = 0.2  # of a row's repeats, which the network must expect if they are natural

# The penalties, as precisions of Gaussian priors.
_PULL_TO_SHARED = 10.0  # so that a small table gets little more than a temperature
_PULL_TO_SHARED_FOR_SLICES = 3.0  # blended terms are smaller, and their weights vary more
_PULL_OF_SHARED = 1.0  # which keeps the weights finite where a feature copies the target
_PULL_OF_BIAS = 1.0
_FIRST_WEIGHT = 0.5  # two terms of this weight are the network's own, where there are no arcs
_MOST_ITERATIONS = 300


def add_predictor(model: Model, encoded: Encoded, *, calibrate: bool) -> Model:
    """Give a model with a target the rows that explanations need, and if asked, its weights."""
    if calibrate:
        model = replace(model, calibration=_calibrate(model, encoded))
    spaced = _spread_evenly(encoded.rows.n_rows, model.network, _MOST_TERMS_SUMMARISED)
    weights = None if encoded.weights is None else encoded.weights[spaced]
    return replace(model, rows_to_summarise=(encoded.rows.take(spaced), weights))


def _spread_evenly(n_rows: int, network: Network, most_terms: int) -> Ints:
    """List all rows, or else evenly spaced ones with about ``most_terms`` terms of each kind."""
    most_rows = max(most_terms // (len(network.parents) * network.n_strata), 100)
    return np.linspace(0, n_rows - 1, min(n_rows, most_rows)).round().astype(np.int64)


class HeldOutTerms(NamedTuple):
    """The problem of the weights: each row's terms, from tables that were counted without it."""

    terms: Floats  # (n_terms, n_rows, n_classes); the family terms of all features come first
    classes: Ints  # (n_rows,)
    weights: Floats  # (n_rows,)
    log_prior: Floats  # (n_classes,): of the training rows; minus infinity for a class without any
    pull_to_shared: float  # the precision of each weight's prior

    def loss_and_gradient(self, parameters: Floats) -> tuple[float, Floats]:
        """Compute the penalised log-loss, summed over the rows, and its gradient.

        ``parameters`` holds a weight for each term, then a bias for each class, and then the shared
        values of the family terms' and the marginal terms' weights.
        """
        n_terms, n_rows, n_classes = self.terms.shape
        term_weights, bias, shared = np.split(parameters, [n_terms, n_terms + n_classes])
        flat_terms = self.terms.reshape(n_terms, -1)
        logits = (term_weights @ flat_terms).reshape(n_rows, n_classes) + bias + self.log_prior
        log_posterior = log_softmax(logits, axis=1)
        rows = np.arange(n_rows)
        errors = np.exp(log_posterior)
        errors[rows, self.classes] -= 1
        errors *= self.weights[:, None]

        from_shared = term_weights.reshape(2, -1) - shared[:, None]
        from_first = shared - _FIRST_WEIGHT
        loss = -self.weights @ log_posterior[rows, self.classes]
        loss += self.pull_to_shared / 2 * (from_shared**2).sum()
        loss += _PULL_OF_SHARED / 2 * (from_first @ from_first) + _PULL_OF_BIAS / 2 * (bias @ bias)
        gradient = [
            flat_terms @ errors.ravel() + self.pull_to_shared * from_shared.ravel(),
            errors.sum(axis=0) + _PULL_OF_BIAS * bias,
            _PULL_OF_SHARED * from_first - self.pull_to_shared * from_shared.sum(axis=1),
        ]
        return float(loss), np.concatenate(gradient)

    def minimise(self) -> tuple[Floats, Floats]:
        """Find the best weights, as ``[kind of term, feature]``, and each class's bias."""
        n_terms, _, n_classes = self.terms.shape
        start = np.concatenate([np.full(n_terms, 0.1), np.zeros(n_classes), np.full(2, 0.1)])
        # Steps in units of each parameter's own curvature converge several times faster.
        total_weight = self.weights.sum()
        squares = np.einsum("trc,trc,r->t", self.terms, self.terms, self.weights) / n_classes
        curvature = np.concatenate(
            [
                squares / 2 + self.pull_to_shared,
                np.full(n_classes, total_weight / n_classes + _PULL_OF_BIAS),
                np.full(2, n_terms / 2 * self.pull_to_shared),
            ]
        )
        unit = np.sqrt(total_weight / curvature)

        def mean_loss(scaled: Floats) -> tuple[float, Floats]:
            loss, gradient = self.loss_and_gradient(scaled * unit)
            return loss / total_weight, gradient * unit / total_weight

        bounds = [(0, None)] * n_terms + [(None, None)] * (n_classes + 2)
        options = {"maxiter": _MOST_ITERATIONS, "ftol": 1e-8}
        result = minimize(
            mean_loss, start / unit, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        best = result.x * unit
        return best[:n_terms].reshape(2, -1), best[n_terms : n_terms + n_classes]


def _calibrate(model: Model, encoded: Encoded) -> Calibration:
    """Fit the weights on held-out terms. The structure is kept, and the tables are counted anew."""
    assert model.target is not None
    network = model.network
    n_features = len(network.parents)
    rows, weights = distinct_rows(rows_with_class(encoded), encoded.weights)
    row_of_part, part_weights, fold = _assign_folds(rows, weights, model)
    rows = rows.take(row_of_part)
    is_scored = np.zeros(rows.n_rows, bool)
    is_scored[_spread_evenly(rows.n_rows, network, _MOST_TERMS // 2)] = True

    terms = np.empty((2, n_features, np.count_nonzero(is_scored), network.n_strata))
    for number in np.unique(fold[is_scored]).tolist():
        training = np.flatnonzero(fold != number)
        tables = count_known_cells(network, rows.take(training), part_weights[training])
        held_out = rows.take(np.flatnonzero(is_scored & (fold == number)))
        fold_terms = RobustTerms(tables).of(held_out)
        if model.target.slices is not None:
            fold_terms = blend_slices(fold_terms)
        terms[:, :, fold[is_scored] == number] = fold_terms

    classes = rows.codes[n_features].astype(np.int64)
    class_weights = np.bincount(classes, part_weights, network.n_strata)
    with np.errstate(divide="ignore"):
        log_prior = np.log(class_weights / class_weights.sum())
    problem = HeldOutTerms(
        terms.reshape(2 * n_features, -1, network.n_strata),
        classes[is_scored],
        part_weights[is_scored],
        log_prior,
        _PULL_TO_SHARED if model.target.slices is None else _PULL_TO_SHARED_FOR_SLICES,
    )
    term_weights, bias = problem.minimise()
    known_share = np.average(rows.codes[:n_features] >= 0, axis=1, weights=part_weights)
    strengths = [
        np.sqrt(problem.weights @ (np.tensordot(pair, terms[:, feature], 1) ** 2).sum(axis=1))
        for feature, pair in enumerate(term_weights.T)
    ]
    return Calibration(term_weights, _share_bias(bias, np.array(strengths), known_share))


def _share_bias(bias: Floats, strengths: Floats, known_share: Floats) -> Floats:
    """Split the classes' bias among the features, by the strength of their weighted terms.

    The bias makes up for a tilt in the terms. So a feature that is unknown must take its part
    along, and a row without any known feature then gets the prior. A training row with the usual
    ``known_share`` of each feature gets the whole bias.
    """
    usual_strength = strengths @ known_share
    if usual_strength == 0:
        return np.zeros((len(strengths), len(bias)))
    return np.outer(strengths / usual_strength, bias)


def _assign_folds(rows: Rows, weights: Floats, model: Model) -> tuple[Ints, Floats, Ints]:
    """Deal distinct rows, whose last variable is the class, to the folds, class by class.

    The copies of a row belong to one fold, or they would vouch for each other. But in a small table
    of labels rows repeat by nature, and new rows will too. Where the network expects the repeats,
    they are split into *parts* for several folds.

    Returns for each part its row, its weight and its fold.
    """
    n_features = len(model.network.parents)
    classes = rows.codes[n_features].astype(np.int64)
    n_parts = np.ones(rows.n_rows, np.int64)
    repeated = np.flatnonzero(weights >= 2)
    if len(repeated):
        features = rows.of_variables(list(range(n_features))).take(repeated)
        log_probability = Inference(model.network).log_evidence(
            Evidence(features, classes[repeated])
        )
        # A number's density becomes a probability by the width of its step.
        log_steps = np.log(model.encoder.resolutions[features.continuous])
        log_probability += log_steps @ (features.codes[features.continuous] >= 0)
        expected = model.network.stratum_counts[classes[repeated]] * np.exp(
            log_probability.clip(max=0)
        )
        natural = repeated[expected >= _LEAST_EXPECTED_SHARE * weights[repeated]]
        n_parts[natural] = np.minimum(weights[natural], _N_FOLDS)

    shuffled = np.random.default_rng(0).permutation(rows.n_rows)
    order = shuffled[np.argsort(classes[shuffled], kind="stable")]
    row_of_part = np.repeat(order, n_parts[order])
    part_weights = (weights / n_parts)[row_of_part]
    return row_of_part, part_weights, np.arange(len(row_of_part)) % _N_FOLDS
