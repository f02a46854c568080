"""Structural EM: draw the missing cells from the network, find the best polytree, and repeat."""

import math

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._utils._rows import Rows
from .._utils._typing import Floats
from .._utils._warn import warn
from ._completion import Completion, distinct_rows
from ._structure_search import Round, StructureSearch


def structural_em(
    rows: Rows, weights: Floats | None, search: StructureSearch, seed: int
) -> tuple[Round, int]:
    """The last round and its number."""
    parameters, runtime = search.parameters, search.runtime
    table = Completion(*distinct_rows(rows, weights), search, seed)
    log_likelihood, previous = -math.inf, None
    for number in range(1, parameters.max_iter + 1):
        latest = search.fit(table.rows, table.weights)
        if runtime.clock.expired() and not latest.result.optimal:
            if previous is None:
                return latest, number
            warn(
                f"time_limit ended EM after round {number - 1}, before it had converged. "
                "The last finished round is kept. Raise time_limit, or lower max_parents.",
                ConvergenceWarning,
            )
            return previous, number - 1
        previous, inference = latest, table.smoothed(latest.network, parameters.alpha)
        before, log_likelihood = log_likelihood, table.log_likelihood(inference)
        runtime.progress.say(f"EM round {number}: mean log-likelihood {log_likelihood:.4f}")
        if log_likelihood - before < parameters.tol or number == parameters.max_iter:
            break
        # The same chances in each round, so that the draws change only where the network does.
        table.redraw(inference, np.random.default_rng(seed))
    return latest, number
