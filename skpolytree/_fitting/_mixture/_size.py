"""The number of components, chosen on held-out rows by short runs of growing size."""

from copy import copy
from dataclasses import replace

import numpy as np

from ..._network import Evidence
from ..._solvers import solver_for_trials
from ..._utils._runtime import Runtime
from ..._utils._typing import Floats
from ._em import Problem, Run, count_units

_SIZES = (2, 3, 4, 6, 9, 14, 21, 32, 48)
_HELD_OUT, _MOST_HELD_OUT = 0.2, 3000.0  # a share, and rows
_FEWEST_ROWS = 20  # for each component
_MOST_TRIPLES = 8e9  # of columns, for all components: each one's proof goes through all of its own
_N_ROUNDS = 4  # before the last
_MOST_COLUMNS_IF_EXACT = 64  # forests alone take a collider for a reason to split
_PATIENCE = 2  # sizes in a row that are no better by a standard error


def choose_size(problem: Problem, seed: int, runtime: Runtime) -> int:
    """When the time is up, the best size so far."""
    random, weights = np.random.default_rng(seed), problem.weights
    n_units = count_units(weights)
    share = min(_HELD_OUT, max(_MOST_HELD_OUT / weights.sum(), _HELD_OUT / 2))
    is_held = random.binomial(n_units.astype(np.int64), share) / n_units
    kept, held = np.flatnonzero(is_held < 1), np.flatnonzero(is_held > 0)
    search = copy(problem.search)
    solver = solver_for_trials(search.parameters.solver)  # these runs are thrown away
    search.parameters = replace(search.parameters, solver=solver)
    training = replace(
        problem,
        search=search,
        rows=problem.rows.take(kept),
        weights=(weights * (1 - is_held))[kept],
    )
    affordable = max(_MOST_TRIPLES / search.n_variables**3, 6)
    most = min(weights.sum() / _FEWEST_ROWS, len(kept), affordable)
    sizes = [size for size in _SIZES if size <= most]
    if not sizes or len(held) == 0 or not (training.rows.codes >= 0).any(axis=1).all():
        return 1
    evidence, held_weights = Evidence(problem.rows.take(held)), (weights * is_held)[held]

    def held_out(size: int) -> Floats:
        run = Run(training, size, seed, runtime)
        for _ in range(_N_ROUNDS if size > 1 or run.table.has_gaps else 0):
            if not runtime.clock.expired():
                run.take_round(is_exact=False)
        run.drop_spares()
        run.take_round(is_exact=search.n_variables <= _MOST_COLUMNS_IF_EXACT)
        return run.inference().log_evidence(evidence)

    best, of_best, n_worse = 1, held_out(1), 0
    for size in sizes:
        if n_worse == _PATIENCE or runtime.clock.expired():
            break
        own = held_out(size)
        gain, error = _mean_and_error(own - of_best, held_weights)
        runtime.progress.say(f"{size} components: held-out gain {gain:.4f} a row over {best}")
        best, of_best, n_worse = (size, own, 0) if gain > error else (best, of_best, n_worse + 1)
    # Pooling averages noise away, so there each run can afford more components.
    is_pooled = problem.search.parameters.n_runs > 1 and best > 1
    return next((size for size in sizes if size > best), best) if is_pooled else best


def _mean_and_error(gains: Floats, weights: Floats) -> tuple[float, float]:
    """The extremes are cut, since one stray row in a tight component must not decide."""
    gains = gains.clip(*np.quantile(gains, [0.02, 0.98], method="inverted_cdf", weights=weights))
    mean = float(np.average(gains, weights=weights))
    return mean, float(np.sqrt(weights @ (gains - mean) ** 2) / weights.sum())
