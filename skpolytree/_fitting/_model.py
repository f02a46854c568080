"""Everything that fitting learns, and how it is learnt: by one search, or by structural EM."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state

from .._encoding import Encoded, Encoder, Target, read_class_prior
from .._network import Inference, Network, find_compelled
from .._scores import Score, family_score
from .._solvers import Result
from .._utils._rows import Rows
from .._utils._runtime import Runtime
from .._utils._typing import Floats
from .._utils._warn import warn
from ._agreement import Disagreement, count_disagreement
from ._completion import Completion, distinct_rows
from ._dependence import Dependence
from ._parameters import Parameters
from ._predictor import Calibration, Predictor, TrainingSummary
from ._resampling import Origin
from ._structure_search import Round, StructureSearch

# A classifier is compared with its stand-in on so many rows, which keeps the cost small.
_MOST_PREDICTIONS_COMPARED = 2000  # rows times classes
_FEWEST_ROWS_COMPARED = 200
# The comparison's work, in look-ups. Any model affords about a millisecond, and a large one more.
_WORK_PER_REGRESSION = 1500
_FREE_WORK = 25_000
_WORK_PER_TRAINING_CELL = 0.1


@dataclass(frozen=True)
class Model:
    """One fitted network, with everything from which an estimator derives its fitted attributes."""

    encoder: Encoder
    has_labels: bool  # whether the columns had names; the columns of an array have none
    target: Target | None  # the class of a classifier; None for any other model
    network: Network
    score: Score  # that the search maximised
    result: Result  # of the last search
    n_iter: int  # rounds of EM, or 1 for a table without gaps
    compelled: list[bool]  # for each arc: whether all equivalent networks direct it this way
    binned_counts: dict[int, Floats]  # see `Round`
    prior: Floats  # the probability of each stratum
    # A classifier with a binned stand-in may have one of these two; see `disagreement`.
    stored_disagreement: Disagreement | None = None
    rows_to_compare: Rows | None = None  # never stored
    origin: Origin | None = None  # only an imputer's models have one
    calibration: Calibration | None = None  # of a regressor, and of a calibrated classifier
    # A model with a target has one of these two, unless it comes from a file of format 1 to 3.
    stored_summary: TrainingSummary | None = None
    rows_to_summarise: tuple[Rows, Floats | None] | None = None  # with weights; never stored
    # None for a predictor, a component of a mixture, and a model from a file without it.
    dependence: Dependence | None = None

    @cached_property
    def summary(self) -> TrainingSummary | None:
        """What explanations know of the training rows. It is computed once it is needed."""
        if self.rows_to_summarise is None or self.target is None:
            return self.stored_summary
        predictor = Predictor(Inference(self.network), self.target, self.prior, self.calibration)
        return predictor.summarise(*self.rows_to_summarise)

    @cached_property
    def disagreement(self) -> Disagreement | None:
        """How often a classifier and `binned_network` differ on training rows, or None if unknown.

        It is counted once it is needed.
        """
        if self.rows_to_compare is None:
            return self.stored_disagreement
        binned = self.binned_network()
        return count_disagreement(
            self.network, binned, self.encoder, self.prior, self.rows_to_compare
        )

    @property
    def networks(self) -> list[Network]:
        """A list of the one network, so that callers can treat a model like a `Mixture`."""
        return [self.network]

    @property
    def total_weight(self) -> float:
        """The weight of all training rows."""
        return float(self.network.stratum_counts.sum())

    def gains(self) -> list[float]:
        """Compute, for each arc, the score that the network would lose without it."""
        return [self.network.gain(child, parent, self.score) for parent, child in self.network.arcs]

    def binned_network(self) -> Network:
        """Make a discrete network of the same arcs, in which continuous variables have bins.

        Raises ValueError if the fit counted no tables for the bins, because they would be too
        large.
        """
        network = self.network
        if len(self.binned_counts) < len(network.moments):
            raise ValueError(
                "With bins for its continuous columns, the network's tables would be too large. "
                "Fit with a lower n_bins or max_parents."
            )
        counts = list(network.counts)
        for variable, table in self.binned_counts.items():
            counts[variable] = table
        if not network.alpha_factors:
            return replace(network, counts=counts, moments={})
        # The bins of a variable share the pseudo-counts of its single state evenly.
        alpha_factors = list(network.alpha_factors)
        for variable, table in self.binned_counts.items():
            n_bins = table.shape[-1]
            alpha_factors[variable] = np.full(n_bins, alpha_factors[variable].sum() / n_bins)
        return replace(network, counts=counts, moments={}, alpha_factors=alpha_factors)


def fit_model(encoded: Encoded, parameters: Parameters, runtime: Runtime) -> Model:
    """Find the best polytree of a table and count its tables, by EM if the table has gaps."""
    search = StructureSearch(encoded, parameters, runtime)
    rows = rows_with_class(encoded)
    prior = prior_of(encoded, parameters)
    if rows.codes.min() >= 0:
        last_round = search.fit(rows, encoded.weights)
        n_rounds = 1
    else:
        seed = check_random_state(parameters.random_state).randint(2**31 - 1)
        last_round, n_rounds = _structural_em(rows, encoded.weights, search, seed)
    model = as_model(encoded, search, prior, last_round, n_rounds)
    if model.target and model.target.slices is None and model.binned_counts:
        return replace(model, rows_to_compare=_choose_rows_to_compare(model, encoded.rows))
    return model


def _choose_rows_to_compare(model: Model, rows: Rows) -> Rows | None:
    """Choose the rows on which a classifier is compared with its stand-in; of many, evenly spaced.

    Returns None if the comparison, which storing the model needs, would be slow beside the fit.
    """
    n_compared = max(_MOST_PREDICTIONS_COMPARED // len(model.prior), _FEWEST_ROWS_COMPARED)
    n_predictions = min(n_compared, rows.n_rows) * len(model.prior)
    work = len(rows.numbers) * (n_predictions + _WORK_PER_REGRESSION)
    if work > model.n_iter * (_FREE_WORK + _WORK_PER_TRAINING_CELL * rows.codes.size):
        return None
    if rows.n_rows > n_compared:
        rows = rows.take(np.linspace(0, rows.n_rows - 1, n_compared).astype(np.int64))
    return rows


def _structural_em(
    rows: Rows, weights: Floats | None, search: StructureSearch, seed: int
) -> tuple[Round, int]:
    """Find the best polytree of a completed table, draw the gaps anew from it, and repeat.

    Returns the last round and its number, counted from 1. If the time limit cuts the first round
    short, that round is returned. If it cuts a later round short, this warns and returns the round
    before.
    """
    parameters = search.parameters
    table = Completion(*distinct_rows(rows, weights), search, seed)
    previous_round = None
    previous_log_likelihood = -math.inf
    for number in range(1, parameters.max_iter + 1):
        this_round = search.fit(table.rows, table.weights)
        if search.runtime.clock.expired() and not this_round.result.optimal:
            if previous_round is None:
                return this_round, number
            warn(
                f"time_limit ended EM after round {number - 1}, before it had converged. "
                "The last finished round is kept. Raise time_limit, or lower max_parents.",
                ConvergenceWarning,
            )
            return previous_round, number - 1
        inference = table.smooth_for_drawing(this_round.network, parameters.alpha)
        log_likelihood = table.log_likelihood(inference)
        search.runtime.progress.say(f"EM round {number}: mean log-likelihood {log_likelihood:.4f}")
        has_converged = log_likelihood - previous_log_likelihood < parameters.tol
        if has_converged or number == parameters.max_iter:
            break
        # The same random numbers in each round, so that draws change only where the network does.
        table.redraw(inference, np.random.default_rng(seed))
        previous_round = this_round
        previous_log_likelihood = log_likelihood
    return this_round, number


def rows_with_class(encoded: Encoded) -> Rows:
    """Get the table's rows, with a classifier's class as one more variable, the last."""
    return encoded.rows if encoded.strata is None else encoded.rows.with_variable(encoded.strata)


def prior_of(encoded: Encoded, parameters: Parameters) -> Floats:
    """Work out the probability of each stratum. A table without a class is one stratum."""
    if encoded.target is None or encoded.strata is None:
        return np.ones(1)
    classes = encoded.target.classes
    counts = np.bincount(encoded.strata, encoded.weights, len(classes)).astype(np.float64)
    return read_class_prior(parameters.class_prior, classes, counts)


def as_model(
    encoded: Encoded, search: StructureSearch, prior: Floats, last_round: Round, n_iter: int
) -> Model:
    """Assemble the model from the last round of a fit.

    The search scores the columns given the class. The model's score and bound also include the
    local score of the class itself.
    """
    result, network, binned_counts = last_round
    class_score = family_score(network.stratum_counts, search.score) if encoded.target else 0.0
    return Model(
        encoder=encoded.encoder,
        has_labels=encoded.has_labels,
        target=encoded.target,
        network=network,
        score=search.score,
        result=result._replace(
            score=result.score + class_score, upper_bound=result.upper_bound + class_score
        ),
        n_iter=n_iter,
        compelled=find_compelled(result.parents, search.constraints.may_turn),
        binned_counts=binned_counts,
        prior=prior,
    )
