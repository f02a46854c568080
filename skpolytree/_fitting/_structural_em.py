"""Structural EM: draw the missing cells from the network, find the best polytree, and repeat.

Each incomplete row is replaced by several exact draws that share its weight. Its single best
guess would make the table look more dependent than it is.
"""

import math
from dataclasses import replace

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._network import Evidence, Inference, Network
from .._utils._rows import Rows
from .._utils._typing import Bools, Floats, Ints
from .._utils._warn import warn
from ._dense_start import fit_dense_gaussian
from ._first_guess import first_guess
from ._structure_search import Round, StructureSearch

# Draws for each unit of weight. Powers of two keep the completed table countable by bits.
_MOST_DRAWS, _FEWEST_DRAWS = 16, 4
_CELLS_FOR_MOST_DRAWS = 20_000_000
_MOST_DRAWN_CELLS = 250_000_000
_PSEUDO_ROWS = 2.0
_CELLS_PER_NUMBER = 8  # it takes four times the bytes of a code, and the search copies it


def structural_em(
    rows: Rows, weights: Floats | None, search: StructureSearch, seed: int
) -> tuple[Round, int]:
    """The last round and its number."""
    parameters, runtime, n_variables = search.parameters, search.runtime, search.n_variables
    rows, weights = _distinct_rows(rows, np.ones(rows.n_rows) if weights is None else weights)
    is_complete = (rows.codes >= 0).all(axis=0)
    n_cells = len(rows.codes) + _CELLS_PER_NUMBER * len(rows.numbers)
    open_rows, n_draws, draw_weights = _plan_draws(np.flatnonzero(~is_complete), weights, n_cells)
    all_weights = np.concatenate([weights[is_complete], draw_weights])
    # The complete rows, then each draw's row. Only the drawn cells change between rounds.
    completed = rows.take(np.append(np.flatnonzero(is_complete), np.repeat(open_rows, n_draws)))
    n_complete = np.count_nonzero(is_complete)
    known, to_fill = (
        _as_evidence(rows, n_variables),
        _as_evidence(rows.take(open_rows), n_variables),
    )
    occurs = [np.isin(np.arange(search.n_states[v]), rows.codes[v]) for v in range(n_variables)]
    dense = fit_dense_gaussian(rows, weights, runtime.clock)
    if dense is None:
        inference = _smoothed(first_guess(rows, weights, search), occurs, parameters.alpha or 1.0)
    log_likelihood, previous = -math.inf, None
    for number in range(1, parameters.max_iter + 1):
        # The same chances in each round, so that the draws change only where the network does.
        random = np.random.default_rng(seed)
        if number == 1 and dense is not None:
            drawn = dense.draw(to_fill.rows, n_draws, random)
        else:
            drawn, _ = inference.draw(to_fill, n_draws, random)
        completed.codes[:n_variables, n_complete:] = drawn.codes
        completed.numbers[:, n_complete:] = drawn.numbers
        del drawn
        latest = search.fit(completed, all_weights)
        if runtime.clock.expired() and not latest.result.optimal:
            if previous is None:
                return latest, number
            warn(
                f"time_limit ended EM after round {number - 1}, before it had converged. "
                "The last finished round is kept. Raise time_limit, or lower max_parents.",
                ConvergenceWarning,
            )
            return previous, number - 1
        previous = latest
        inference = _smoothed(latest.network, occurs, parameters.alpha)
        before = log_likelihood
        log_likelihood = np.average(inference.log_evidence(known), weights=weights)
        runtime.progress.say(f"EM round {number}: mean log-likelihood {log_likelihood:.4f}")
        if log_likelihood - before < parameters.tol:
            break
    return latest, number


def _as_evidence(rows: Rows, n_variables: int) -> Evidence:
    strata = rows.codes[n_variables] if len(rows.codes) > n_variables else 0
    return Evidence(rows._replace(codes=rows.codes[:n_variables]), strata)


def _smoothed(network: Network, occurs: list[Bools], alpha: float) -> Inference:
    """The network to draw from, with a few pseudo-rows for each whole table.

    With one in each cell, a table of many states would mostly draw noise, and its arc would go.
    Only states that occur get any: a category's unused levels must never be drawn.
    """
    counts, n_occurring = [], [np.count_nonzero(used) for used in occurs]
    for child, (own, used) in enumerate(zip(network.counts, occurs, strict=True)):
        n_cells = math.prod(n_occurring[member] for member in (*network.parents[child], child))
        counts.append(own + min(alpha, 1.0, _PSEUDO_ROWS / n_cells) * used)
    return Inference(replace(network, counts=counts, alpha=0.0))


def _distinct_rows(rows: Rows, weights: Floats) -> tuple[Rows, Floats]:
    """Sort and merge, so that neither the order of the rows nor their form changes a draw."""
    parts = (np.array(part.T, order="C") for part in (rows.codes, rows.numbers + 0.0))
    data = np.hstack([part.view(np.uint8).reshape(rows.n_rows, -1) for part in parts if part.size])
    keys = data.view(np.dtype((np.void, data.shape[1]))).ravel()
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    return rows.take(first), np.bincount(group, weights).astype(np.float64)


def _plan_draws(incomplete: Ints, weights: Floats, n_columns: int) -> tuple[Ints, int, Floats]:
    """The rows to draw from, the draws for each, and each draw's weight.

    A heavy row is repeated: a few draws with a large weight each would pass for dependence.
    """
    own = weights[incomplete]
    n_cells, n_draws = float(np.ceil(own).sum()) * n_columns, _MOST_DRAWS
    while n_draws > _FEWEST_DRAWS and n_draws * n_cells > _CELLS_FOR_MOST_DRAWS:
        n_draws //= 2
    repeats = np.ceil(own * min(1.0, _MOST_DRAWN_CELLS / (n_draws * n_cells))).astype(np.int64)
    if repeats.sum() * n_draws < 2 * own.sum():
        warn(
            f"The incomplete rows weigh {own.sum():.3g}, too much for EM to draw each of them "
            "several times, so it may find arcs that are not there. Scale the weights down, fit "
            "a sample of the rows, or use missing='state'.",
        )
    return (
        np.repeat(incomplete, repeats),
        n_draws,
        np.repeat(own / repeats / n_draws, repeats * n_draws),
    )
