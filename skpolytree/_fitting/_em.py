"""Structural EM: draw the missing cells from the network, find the best polytree, and repeat.

Each incomplete row is replaced by several exact draws that share its weight. Its single best
guess would make the table look more dependent than it is.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._network import MOST_CELLS, Inference, Network
from .._scores import Score, family_score
from .._solvers import Result
from .._utils._contingency import count_family
from .._utils._runtime import Runtime
from .._utils._typing import Bools, Floats, Ints
from .._utils._warn import warn

# Draws for each unit of weight. Powers of two keep the completed table countable by bits.
_MOST_DRAWS, _FEWEST_DRAWS = 16, 4
_CELLS_FOR_MOST_DRAWS = 20_000_000
_MOST_DRAWN_CELLS = 250_000_000


class Round(NamedTuple):
    """The outcome of one structure search."""

    result: Result
    network: Network


def structural_em(
    codes: Ints,
    weights: Floats | None,
    n_states: Ints,
    n_variables: int,
    fit_complete: Callable[[Ints, Floats], Round],
    find_forest: Callable[[Ints, Floats], list[tuple[int, ...]]],
    *,
    score: Score,
    alpha: float,
    max_iter: int,
    tol: float,
    seed: int,
    runtime: Runtime,
) -> tuple[Round, int]:
    """The last round and its number. A variable beyond ``n_variables`` holds the strata."""
    codes, weights = _distinct_rows(codes, np.ones(codes.shape[1]) if weights is None else weights)
    strata = codes[n_variables] if len(codes) > n_variables else np.zeros(len(weights), np.int16)
    is_complete = (codes >= 0).all(axis=0)
    rows, n_draws, draw_weights = _plan_draws(np.flatnonzero(~is_complete), weights, len(codes))
    all_weights = np.concatenate([weights[is_complete], draw_weights])
    # The complete rows, then each draw's row. Only the drawn cells change between rounds.
    evidence, n_complete = codes[:n_variables, rows], np.count_nonzero(is_complete)
    completed = codes.take(np.append(np.flatnonzero(is_complete), np.repeat(rows, n_draws)), axis=1)
    network = _first_guess(codes, weights, n_states, n_variables, find_forest, score)
    occurs = [np.isin(np.arange(n_states[v]), codes[v]) for v in range(n_variables)]
    inference = _smoothed(network, occurs, alpha or 1.0)
    log_likelihood, previous = -math.inf, None
    for number in range(1, max_iter + 1):
        # The same chances in each round, so that the draws change only where the network does.
        drawn, _ = inference.draw(evidence, n_draws, np.random.default_rng(seed), strata[rows])
        completed[:n_variables, n_complete:] = drawn.reshape(n_variables, -1)
        latest = fit_complete(completed, all_weights)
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
        inference = _smoothed(latest.network, occurs, alpha)
        before = log_likelihood
        log_likelihood = np.average(
            inference.log_evidence(codes[:n_variables], strata), weights=weights
        )
        runtime.progress.say(f"EM round {number}: mean log-likelihood {log_likelihood:.4f}")
        if log_likelihood - before < tol:
            break
    return latest, number


def _smoothed(network: Network, occurs: list[Bools], alpha: float) -> Inference:
    """Smooth only the states that occur: a category's unused levels must never be drawn."""
    counts = [own + alpha * used for own, used in zip(network.counts, occurs, strict=True)]
    return Inference(Network(network.parents, counts, 0.0))


def _distinct_rows(codes: Ints, weights: Floats) -> tuple[Ints, Floats]:
    """Sort and merge, so that neither the order of the rows nor their form changes a draw."""
    rows = np.ascontiguousarray(codes.T).view(np.dtype((np.void, codes.itemsize * len(codes))))
    _, first, group = np.unique(rows.ravel(), return_index=True, return_inverse=True)
    return codes.take(first, axis=1), np.bincount(group, weights).astype(np.float64)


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


def _first_guess(
    codes: Ints,
    weights: Floats,
    n_states: Ints,
    n_variables: int,
    find_forest: Callable[[Ints, Floats], list[tuple[int, ...]]],
    score: Score,
) -> Network:
    """A forest in which each table is counted on the rows that know all of its variables.

    Draws from a network without arcs would dilute the dependence of a column that is mostly
    missing, until no later round could find it.
    """
    shifted, strata = codes + np.int16(1), list(range(n_variables, len(codes)))  # missing is 0

    def count(*family: int) -> Floats:
        columns = [*strata, *family]
        counts = count_family(shifted, columns, (n_states[columns] + 1).tolist(), weights)
        counts = counts[(slice(1, None),) * len(columns)]
        return counts if strata else counts[None]

    parents, tables = find_forest(shifted, weights), []
    for child, own in enumerate(parents):
        is_small = n_states[[*strata, *own, child]].prod() * n_variables <= MOST_CELLS
        counts = count(*own, child) if is_small else count(child)
        # An arc may only have joined two columns that are missing together.
        if counts.ndim == 2 or family_score(counts, score) <= family_score(counts.sum(1), score):
            parents[child], counts = (), count(child)
        tables.append(counts)
    return Network(parents, tables, 0.0)
