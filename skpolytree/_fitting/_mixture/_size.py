"""The number of components, chosen on held-out rows by short runs of growing size."""

from dataclasses import replace

import numpy as np

from ..._network import Evidence
from ..._utils._runtime import Runtime
from ..._utils._typing import Floats
from ._em import Problem, Run

_SIZES = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48)
_HELD_OUT, _MOST_HELD_OUT = 0.2, 3000.0  # a share, and rows
_FEWEST_ROWS = 20  # for each component
_N_ROUNDS = 3
_PATIENCE = 2  # sizes in a row that are no better


def choose_size(problem: Problem, seed: int, runtime: Runtime) -> int:
    """When the time is up, the best size so far."""
    random, weights = np.random.default_rng(seed), problem.weights
    n_units = np.ceil(np.minimum(weights, 2.0**40))
    share = min(_HELD_OUT, max(_MOST_HELD_OUT / weights.sum(), _HELD_OUT / 2))
    is_held = random.binomial(n_units.astype(np.int64), share) / n_units
    kept, held = np.flatnonzero(is_held < 1), np.flatnonzero(is_held > 0)
    training = replace(
        problem, rows=problem.rows.take(kept), weights=(weights * (1 - is_held))[kept]
    )
    sizes = [size for size in _SIZES if size <= min(weights.sum() / _FEWEST_ROWS, len(kept))]
    if not sizes or len(held) == 0 or not (training.rows.codes >= 0).any(axis=1).all():
        return 1
    evidence, held_weights = Evidence(problem.rows.take(held)), (weights * is_held)[held]

    def held_out(size: int) -> Floats:
        run = Run(training, size, seed, runtime)
        for _ in range(_N_ROUNDS):
            run.take_round(is_exact=False)
            if runtime.clock.expired() or (size == 1 and not run.table.has_gaps):
                break
        return run.inference().log_evidence(evidence)

    alone, best, best_gain, n_worse = held_out(1), 1, 0.0, 0
    for size in sizes:
        if n_worse == _PATIENCE or runtime.clock.expired():
            break
        gains = held_out(size) - alone
        # One stray row in a tight component must not decide.
        gain = float(
            np.average(gains.clip(*np.quantile(gains, [0.01, 0.99])), weights=held_weights)
        )
        runtime.progress.say(f"{size} components: held-out gain {gain:.4f} a row")
        best, best_gain, n_worse = (
            (size, gain, 0) if gain > best_gain else (best, best_gain, n_worse + 1)
        )
    return best
