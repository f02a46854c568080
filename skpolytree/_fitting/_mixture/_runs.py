"""A whole fit: the size, the runs, and the mixture that pools them."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from sklearn.utils import check_random_state

from ..._encoding import Encoded, Encoder, weigh
from ..._network import Network
from ..._scores import fading
from ..._utils._rows import Rows
from ..._utils._runtime import Runtime, Shared, TimeUp
from ..._utils._typing import Floats, Ints
from .._completion import distinct_rows
from .._model import Model, as_model, fit_model
from .._parameters import Parameters
from .._structure_search import StructureSearch
from ._em import Problem, Run
from ._size import choose_size

_PSEUDO_ROWS = 2.0  # for each row of a table, times alpha
_MOST_COLUMNS_FOR_MORE, _MORE_EXACT_ROUNDS = 300, 2
_SIZE_OF_TIME, _FORESTS_OF_TIME = 0.3, 0.5  # shares of what is left


@dataclass(frozen=True)
class Mixture:
    """Components on one encoder, the heaviest first."""

    components: list[Model]
    prior: Floats  # the components' weights
    total_weight: float  # of the training rows
    n_iter: int
    has_converged: bool
    was_cut_short: bool = False  # by the time limit

    target = None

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
    """Of one run."""

    components: list[Model]
    has_converged: bool
    was_cut_short: bool


def fit_mixture(encoded: Encoded, parameters: Parameters, runtime: Runtime) -> Mixture:
    """One component is the plain model, however many runs are asked for."""
    size, is_cut_short = parameters.n_components, False
    if size != 1:
        problem = _problem_of(encoded, parameters, runtime)
        seeds = check_random_state(parameters.random_state).randint(
            2**31, size=1 + parameters.n_runs
        )
        if isinstance(size, str):
            own = replace(runtime, clock=runtime.clock.part(_SIZE_OF_TIME))
            size, is_cut_short = choose_size(problem, int(seeds[0]), own), own.clock.expired()
        size = min(int(size), problem.rows.n_rows)
    if size == 1:
        model = fit_model(encoded, parameters, runtime)
        outcomes = [_Outcome([model], model.n_iter < max(parameters.max_iter, 2), False)]
    else:
        outcomes = _take_runs(problem, int(size), seeds[1:].tolist(), runtime)
        is_cut_short |= len(outcomes) < parameters.n_runs
    components = [component for outcome in outcomes for component in outcome.components]
    components.sort(key=lambda component: -component.total_weight)
    totals = np.array([component.total_weight for component in components])
    return Mixture(
        components,
        totals / totals.sum(),
        float(totals.sum() / len(outcomes)),
        max(component.n_iter for component in components),
        all(outcome.has_converged for outcome in outcomes),
        is_cut_short or any(outcome.was_cut_short for outcome in outcomes),
    )


def _problem_of(encoded: Encoded, parameters: Parameters, runtime: Runtime) -> Problem:
    search = StructureSearch(encoded, parameters, Runtime(runtime.clock))
    search.smoothing = fading(encoded.encoder.resolutions)  # a component may be constant
    rows, weights = distinct_rows(encoded.rows, encoded.weights)
    return Problem(
        encoded.take(np.arange(0), None),
        search,
        rows,
        weights,
        _leanings(rows, weights, search.n_states),
    )


def _leanings(rows: Rows, weights: Floats, n_states: Ints) -> list[Floats]:
    """Tables lean towards their column's own shares. Even ones would swamp a sparse column."""
    counts = (
        weigh(codes, weights, size)[1:]
        for codes, size in zip(rows.codes, n_states.tolist(), strict=True)
    )
    return [_PSEUDO_ROWS * own / own.sum() for own in counts]


def _take_runs(problem: Problem, size: int, seeds: list[int], runtime: Runtime) -> list[_Outcome]:
    """Several runs are spread, or else the components of one. The first starts in any case."""
    outcomes: list[_Outcome] = []
    if len(seeds) > 1:
        shared = [Shared(problem), Shared(size), Shared(runtime)]
        with suppress(TimeUp):
            for outcome in runtime.workers.map(_run_as_task, shared, seeds, 1.0, runtime.clock):
                outcomes += [outcome] if outcome else []
    return outcomes or [_run(problem, size, seeds[0], runtime)]


def _run_as_task(problem: Problem, size: int, runtime: Runtime, seed: int) -> _Outcome | None:
    with runtime.within_task() as own:
        own = replace(own, progress=runtime.progress)
        return None if own.clock.expired() else _run(problem, size, seed, own)


def _run(problem: Problem, size: int, seed: int, runtime: Runtime) -> _Outcome:
    parameters, for_forests = problem.search.parameters, runtime.clock.part(_FORESTS_OF_TIME)
    is_narrow = problem.search.n_variables <= _MOST_COLUMNS_FOR_MORE
    n_exact = min(1 + _MORE_EXACT_ROUNDS * is_narrow, parameters.max_iter)
    run, has_converged, is_cut_short = Run(problem, size, seed, runtime), False, False

    def take_round(is_exact: bool) -> bool:
        gain = run.take_round(is_exact=is_exact)
        kind = "polytrees" if is_exact else "forests"
        runtime.progress.say(
            f"EM round {run.n_rounds}: {len(run.components)} {kind}, "
            f"mean log-likelihood {run.log_likelihood:.4f}"
        )
        return gain < parameters.tol * problem.search.n_variables

    while run.n_rounds < parameters.max_iter - n_exact and not has_converged:
        if is_cut_short := for_forests.expired():
            break
        has_converged = take_round(False)
    run.drop_spares()
    for n_left in reversed(range(n_exact)):
        is_settled = take_round(True)
        has_converged |= is_settled
        if is_settled or n_left == 0 or (is_cut_short := for_forests.expired()):
            break
    return _Outcome(_as_models(run, problem), has_converged, is_cut_short)


def _as_models(run: Run, problem: Problem) -> list[Model]:
    """Now a category's unused levels lean on one row's worth too, so that they stay possible."""
    least = _PSEUDO_ROWS / (problem.weights.sum() + 1)
    leanings, models = [np.where(own > 0, own, least) for own in problem.leanings], []
    for number, share in enumerate(run.shares()):
        if len(share.rows) == 0:
            continue
        search, result = run.searches[number], run.results[number]
        found = search.with_tables(run.table.rows.take(share.rows), share.weights, result)
        found = found._replace(network=replace(found.network, leanings=leanings))
        models.append(as_model(problem.encoded, search, np.ones(1), found, run.n_rounds))
    return models
