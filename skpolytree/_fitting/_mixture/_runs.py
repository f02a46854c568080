"""A whole fit of a mixture: choosing the number of components, taking the runs, and pooling them.

Here the *size* of a mixture is its number of components. To *pool* runs is to join all their
components into one mixture.
"""

import math
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from sklearn.utils import check_random_state

from ..._encoding import Encoded, Encoder, weight_by_code
from ..._network import Evidence, Network
from ..._scores import fading_smoothing
from ..._solvers import solver_for_trials
from ..._utils._runtime import Clock, Runtime, Shared, TimeUp
from ..._utils._typing import Floats
from .._completion import distinct_rows
from .._dependence import Dependence
from .._model import Model, as_model, fit_model
from .._parameters import Parameters
from .._structure_search import StructureSearch
from ._em import SECONDS_PER_TASK, Problem, Run
from ._repeats import count_observations

_PSEUDO_ROWS = 2.0  # for each distribution in a table, times alpha
_EXACT_ROUNDS = 3  # at the end of a run
_MOST_COLUMNS_FOR_EXACT_ROUNDS = 300  # a wider table gets only one
TIME_FOR_SIZE = 0.3  # a share of the time that is left
_TIME_FOR_FORESTS = 0.5  # likewise
_TIME_FOR_A_ROUND = 1.25  # as a multiple of the last round's; a round cut short has no proofs

# Choosing the size, by short trial runs.
_SIZES = (2, 3, 4, 6, 9, 14, 21, 32, 48)
_HELD_OUT_SHARE = 0.2
_ENOUGH_HELD_OUT = 3000.0  # rows; to stay near that, the share may fall by up to a half
_FEWEST_ROWS = 20  # for each component
_MOST_TRIPLES = 8e9  # of columns, summed over the components: each proof scans all triples
_SIZE_ALWAYS_AFFORDED = 6
_TRIAL_ROUNDS = 4  # before the last
_MOST_COLUMNS_IF_EXACT = 64  # in a trial; with forests alone, a collider passes for two clusters
_PATIENCE = 2  # sizes in a row that are no better by a standard error
_CLIPPED_QUANTILES = [0.02, 0.98]


@dataclass(frozen=True)
class Mixture:
    """A fitted mixture: components on one encoder, the heaviest first."""

    components: list[Model]
    prior: Floats  # the components' weights
    total_weight: float  # of the training rows
    n_iter: int
    has_converged: bool
    was_cut_short: bool = False  # the time limit has ended the rounds or the runs
    was_size_cut_short: bool = False  # the trials of sizes have used up their share of the time
    dependence: Dependence | None = None  # as in `Model`

    target = None  # unlike a `Model`, a mixture never has a class

    @property
    def encoder(self) -> Encoder:
        return self.components[0].encoder

    @property
    def has_labels(self) -> bool:
        return self.components[0].has_labels

    @property
    def networks(self) -> list[Network]:
        return [component.network for component in self.components]


class _Outcome(NamedTuple):
    """What one run has found, and how it ended."""

    components: list[Model]
    has_converged: bool
    was_cut_short: bool


def fit_mixture(encoded: Encoded, parameters: Parameters, runtime: Runtime) -> Mixture:
    """Fit a mixture, whose components are those of all runs together.

    One component is the plain model, however many runs are asked for.
    """
    size = parameters.n_components
    if size == 1:
        return _pool([_fit_plain_model(encoded, parameters, runtime)], was_cut_short=False)
    problem = _make_problem(encoded, parameters, runtime)
    random = check_random_state(parameters.random_state)
    size_seed, *run_seeds = random.randint(2**31, size=1 + parameters.n_runs).tolist()
    was_size_cut_short = False
    if isinstance(size, str):  # "auto"
        size_runtime = replace(runtime, clock=runtime.clock.part(TIME_FOR_SIZE))
        size, was_size_cut_short = _choose_size(problem, size_seed, size_runtime)
    size = min(int(size), problem.rows.n_rows)
    if size == 1:
        mixture = _pool([_fit_plain_model(encoded, parameters, runtime)], was_cut_short=False)
    else:
        outcomes = _take_runs(problem, size, run_seeds, runtime)
        mixture = _pool(outcomes, was_cut_short=len(outcomes) < parameters.n_runs)
    return replace(mixture, was_size_cut_short=was_size_cut_short)


def _fit_plain_model(encoded: Encoded, parameters: Parameters, runtime: Runtime) -> _Outcome:
    """Fit one polytree to all rows. A fit that took a single round counts as converged."""
    model = fit_model(encoded, parameters, runtime)
    has_converged = model.n_iter < max(parameters.max_iter, 2)
    return _Outcome([model], has_converged, was_cut_short=False)


def _pool(outcomes: list[_Outcome], was_cut_short: bool) -> Mixture:
    """Join the runs' components. ``was_cut_short`` says whether time ran out outside the runs."""
    components = [component for outcome in outcomes for component in outcome.components]
    components.sort(key=lambda component: -component.total_weight)
    totals = np.array([component.total_weight for component in components])
    return Mixture(
        components=components,
        prior=totals / totals.sum(),
        total_weight=float(totals.sum() / len(outcomes)),
        n_iter=max(component.n_iter for component in components),
        has_converged=all(outcome.has_converged for outcome in outcomes),
        was_cut_short=was_cut_short or any(outcome.was_cut_short for outcome in outcomes),
    )


def _make_problem(encoded: Encoded, parameters: Parameters, runtime: Runtime) -> Problem:
    """Prepare what all runs share: the search, the distinct rows and the pseudo-counts."""
    search = StructureSearch(encoded, parameters, Runtime(runtime.clock))
    search.smoothing = fading_smoothing(encoded.encoder.resolutions)  # a component may be constant
    rows, weights = distinct_rows(encoded.rows, encoded.weights)
    # Pseudo-counts follow each column's own frequencies. Equal counts would swamp a sparse column.
    alpha_factors = []
    for codes, n_states in zip(rows.codes, search.n_states.tolist(), strict=True):
        # Entry 0 is the weight of the gaps, which is left out.
        state_weights = weight_by_code(codes, weights, n_states)[1:]
        alpha_factors.append(_PSEUDO_ROWS * state_weights / state_weights.sum())
    without_rows = encoded.take(np.arange(0), weights=None)
    return Problem(without_rows, search, rows, weights, alpha_factors)


# The runs


def _take_runs(problem: Problem, size: int, seeds: list[int], runtime: Runtime) -> list[_Outcome]:
    """Take a run for each seed while there is time, and at least one.

    The workers share several runs, or else the components of a single one.
    """
    outcomes: list[_Outcome] = []
    if len(seeds) > 1:
        shared = [Shared(problem), Shared(size), Shared(runtime)]
        with suppress(TimeUp):
            for outcome in runtime.workers.map(
                _take_run_as_task, shared, seeds, SECONDS_PER_TASK, runtime.clock
            ):
                if outcome is not None:
                    outcomes.append(outcome)
    return outcomes or [_take_run(problem, size, seeds[0], runtime)]


def _take_run_as_task(problem: Problem, size: int, runtime: Runtime, seed: int) -> _Outcome | None:
    """Take a run in a worker, or return None if the time is already up."""
    with runtime.within_task() as task_runtime:
        if task_runtime.clock.expired():
            return None
        return _take_run(problem, size, seed, replace(task_runtime, progress=runtime.progress))


def _take_run(problem: Problem, size: int, seed: int, runtime: Runtime) -> _Outcome:
    """Take rounds with forests until they settle, drop the spares, and end with exact rounds.

    If the forests' share of the time is over before they settle, exact rounds take their place for
    as long as another one fits into the time. The first exact round is always taken.
    """
    parameters = problem.search.parameters
    n_variables = problem.search.n_variables
    forest_clock = runtime.clock.part(_TIME_FOR_FORESTS)
    n_exact_rounds = _EXACT_ROUNDS if n_variables <= _MOST_COLUMNS_FOR_EXACT_ROUNDS else 1
    n_exact_rounds = min(n_exact_rounds, parameters.max_iter)
    run = Run(problem, size, seed, runtime)

    def take_round(is_exact: bool) -> bool:
        """Take and report a round, and return whether the likelihood has settled."""
        rise = run.take_round(is_exact=is_exact)
        kind = "polytrees" if is_exact else "forests"
        runtime.progress.say(
            f"EM round {run.n_rounds}: {len(run.components)} {kind}, "
            f"mean log-likelihood {run.log_likelihood:.4f}"
        )
        return rise < parameters.tol * n_variables and not runtime.clock.expired()

    def take_forest_rounds() -> bool:
        """Take rounds while there are rounds and time for them, and return whether they settled."""
        while run.n_rounds < parameters.max_iter - n_exact_rounds and not forest_clock.expired():
            if take_round(is_exact=False):
                return True
        return False

    has_converged = take_forest_rounds()
    run.drop_spares()
    if run.n_rounds > 0 and run.try_second_start():
        has_converged = take_forest_rounds()
    if not has_converged:
        n_exact_rounds = parameters.max_iter - run.n_rounds

    was_cut_short = False
    for n_left in reversed(range(n_exact_rounds)):
        seconds_before = runtime.clock.seconds_left
        is_settled = take_round(is_exact=True)
        has_converged |= is_settled
        was_cut_short = runtime.clock.expired()
        if is_settled or was_cut_short or n_left == 0:
            break
        was_cut_short = not _has_time_for_another(seconds_before, runtime.clock)
        if was_cut_short:
            break
    return _Outcome(_as_models(run, problem), has_converged, was_cut_short)


def _has_time_for_another(seconds_before: float, clock: Clock) -> bool:
    """Whether there is time to repeat a round that began with ``seconds_before`` on the clock."""
    seconds_left = clock.seconds_left
    if seconds_left == math.inf:
        return True
    return seconds_left > _TIME_FOR_A_ROUND * (seconds_before - seconds_left)


def _as_models(run: Run, problem: Problem) -> list[Model]:
    """Make a model of each component that has rows, after a run's last exact round."""
    # A category's unused levels now get one row's worth of pseudo-count, and so stay possible.
    least_factor = _PSEUDO_ROWS / (problem.weights.sum() + 1)
    alpha_factors = [
        np.where(factors > 0, factors, least_factor) for factors in problem.alpha_factors
    ]
    models = []
    for share, search, result in zip(run.shares(), run.searches, run.results, strict=True):
        if len(share.rows) == 0:
            continue
        fitted = search.with_tables(run.completion.rows.take(share.rows), share.weights, result)
        fitted = fitted._replace(network=replace(fitted.network, alpha_factors=alpha_factors))
        models.append(
            as_model(
                problem.encoded, search, prior=np.ones(1), last_round=fitted, n_iter=run.n_rounds
            )
        )
    return models


# The number of components


class _HeldOut(NamedTuple):
    """The rows on which the trial runs are compared."""

    evidence: Evidence
    weights: Floats  # [row]
    observation_weights: Floats  # [row]: the weight of each of its observations, at least 1


def _choose_size(problem: Problem, seed: int, runtime: Runtime) -> tuple[int, bool]:
    """Choose the size on held-out rows, by short runs of growing size.

    A size must beat the best size so far by a standard error. The trials end when `_PATIENCE` sizes
    in a row fail to, or when the time is up. With several runs, a best size above 1 gives way to
    the next larger size.

    Returns the size, and whether the time ended the trials. The size is 1 without any trial if the
    table has too few rows, or if holding rows out leaves a column without a known value.
    """
    n_observations = count_observations(problem, seed, runtime)
    n_rows = np.minimum(problem.weights, n_observations).sum()  # without the copies
    training, held_out = _hold_out(problem, n_observations, seed)
    affordable = max(_MOST_TRIPLES / problem.search.n_variables**3, _SIZE_ALWAYS_AFFORDED)
    largest = min(n_rows / _FEWEST_ROWS, training.rows.n_rows, affordable)
    sizes = [size for size in _SIZES if size <= largest]
    is_every_column_seen = (training.rows.codes >= 0).any(axis=1).all()
    if not sizes or len(held_out.weights) == 0 or not is_every_column_seen:
        return 1, False

    best_size = 1
    best_scores = _score_trial(training, held_out.evidence, size=1, seed=seed, runtime=runtime)
    n_failures = 0
    for size in sizes:
        if n_failures == _PATIENCE or runtime.clock.expired():
            break
        scores = _score_trial(training, held_out.evidence, size, seed, runtime)
        rise, error = _mean_and_error(scores - best_scores, held_out)
        runtime.progress.say(f"{size} components: held-out gain {rise:.4f} a row over {best_size}")
        if rise > error:
            best_size = size
            best_scores = scores
            n_failures = 0
        else:
            n_failures += 1
    if problem.search.parameters.n_runs > 1 and best_size > 1:
        # Pooling averages noise away, so each run can afford the next size up.
        best_size = next((size for size in sizes if size > best_size), best_size)
    return best_size, runtime.clock.expired()


def _hold_out(problem: Problem, n_observations: Floats, seed: int) -> tuple[Problem, _HeldOut]:
    """Split the rows at random, into a problem for trial runs and held-out rows.

    Each of a row's ``n_observations`` is drawn by itself, together with its copies. So only a row
    that repeats by nature may be on both sides. The trials learn without the copies, which would
    bring spurious arcs. The held-out rows keep their weights.
    """
    weights = problem.weights
    without_copies = np.minimum(weights, n_observations)
    share = min(_HELD_OUT_SHARE, max(_ENOUGH_HELD_OUT / without_copies.sum(), _HELD_OUT_SHARE / 2))
    random = np.random.default_rng(seed)
    held_fraction = random.binomial(n_observations.astype(np.int64), share) / n_observations
    training_rows = np.flatnonzero(held_fraction < 1)
    held_out_rows = np.flatnonzero(held_fraction > 0)

    search = copy(problem.search)
    solver = solver_for_trials(search.parameters.solver)  # these runs are thrown away
    search.parameters = replace(search.parameters, solver=solver)
    training = replace(
        problem,
        search=search,
        rows=problem.rows.take(training_rows),
        weights=(without_copies * (1 - held_fraction))[training_rows],
    )
    held_out = _HeldOut(
        Evidence(problem.rows.take(held_out_rows)),
        weights=(weights * held_fraction)[held_out_rows],
        observation_weights=np.maximum(weights / n_observations, 1.0)[held_out_rows],
    )
    return training, held_out


def _score_trial(
    training: Problem, held_out: Evidence, size: int, seed: int, runtime: Runtime
) -> Floats:
    """Take a short run of this size, and return the log-likelihood of each held-out row."""
    run = Run(training, size, seed, runtime)
    if size > 1 or run.completion.has_gaps:  # otherwise every round would be the same
        for _ in range(_TRIAL_ROUNDS):
            if not runtime.clock.expired():
                run.take_round(is_exact=False)
    run.drop_spares()
    run.try_second_start()
    run.take_round(is_exact=training.search.n_variables <= _MOST_COLUMNS_IF_EXACT)
    return run.inference().log_evidence(held_out)


def _mean_and_error(differences: Floats, held_out: _HeldOut) -> tuple[float, float]:
    """Compute the weighted mean of a difference for each held-out row, and its standard error.

    The extremes are clipped, since one stray row in a tight component must not decide.
    """
    weights = held_out.weights
    limits = np.quantile(differences, _CLIPPED_QUANTILES, method="inverted_cdf", weights=weights)
    clipped = differences.clip(*limits)
    mean = float(np.average(clipped, weights=weights))
    sum_of_squares = (weights * held_out.observation_weights) @ (clipped - mean) ** 2
    return mean, float(np.sqrt(sum_of_squares) / weights.sum())
