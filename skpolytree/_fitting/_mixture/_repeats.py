"""Telling the copies of one observation from rows that repeat by nature.

A distinct row of weight 5 may be one observation that was weighted or copied, or five that happen
to be equal. Copies must be held out together, or a larger mixture wins by learning them by heart.
Equal observations must be held out one by one, or the held-out rows are just those that the
training rows lack.

Only the summed weights are used, so a weight and a repeated row remain the same thing.
"""

import numpy as np

from ..._network import Evidence
from ..._utils._rows import Rows
from ..._utils._runtime import Runtime
from ..._utils._typing import Bools, Floats
from ._em import Problem, Run, count_units

_LEAST_SURPRISE = 20.0  # a rare row's share of the weight, divided by its probability
_FEWEST_WITNESSES = 10  # rows, to tell the weight of one observation
_HARMLESS_SHARE = 0.01  # of copies, whose scores the comparison of sizes clips as extremes
_FINEST_STEPS = 0.01  # the quantile of the steps between a column's values that is its resolution


def count_observations(problem: Problem, seed: int, runtime: Runtime) -> Floats:
    """Estimate how many independent observations each distinct row stands for.

    A row is *rare* if a forest gives it far less probability than its share of the weight. Chance
    seldom brings such a row twice, so rare rows show what one observation weighs. A rare row is a
    single observation whatever its weight, unless it has a near twin: the centre of a tight cluster
    also looks rare to a forest, but has variants around it.
    """
    weights = problem.weights
    if weights.max() <= 1:
        return np.ones(len(weights))
    log_shares = np.log(weights) - np.log(weights.sum())
    surprises = log_shares - _log_probabilities(problem, seed, runtime)
    is_rare = surprises > np.log(_LEAST_SURPRISE)
    weight_of_one = _common_factor(weights)
    if np.count_nonzero(is_rare) >= _FEWEST_WITNESSES:
        weight_of_one = max(weight_of_one, float(np.median(weights[is_rare])))
    n_observations = count_units(np.maximum(np.rint(weights / weight_of_one), 1))
    n_observations[is_rare & ~_has_near_twin(problem.rows)] = 1
    weight_of_copies = np.maximum(weights - n_observations, 0).sum()
    if weight_of_copies < _HARMLESS_SHARE * weights.sum():
        return count_units(weights)
    return n_observations


def _common_factor(weights: Floats) -> float:
    """Find a factor above 1 of which all weights are multiples, or else return 1."""
    if len(weights) < _FEWEST_WITNESSES:
        return 1.0
    if weights.max() < 2**53 and (weights % 1 == 0).all():
        return float(np.gcd.reduce(weights.astype(np.int64)))
    lightest = max(float(weights.min()), 1.0)
    multiples = weights / lightest
    return lightest if np.allclose(multiples, np.rint(multiples)) else 1.0


def _log_probabilities(problem: Problem, seed: int, runtime: Runtime) -> Floats:
    """Compute the log-probability that a draw from the table's best forest repeats each row."""
    rows = problem.rows
    run = Run(problem, 1, seed, runtime)
    run.take_round(is_exact=False)
    log_probabilities = run.inference().log_evidence(Evidence(rows))
    for variable, values in zip(rows.continuous, rows.numbers, strict=True):
        is_known = rows.codes[variable] >= 0
        steps = np.diff(np.unique(values[is_known]))
        if len(steps):  # a density times a width is a probability
            log_probabilities[is_known] += np.log(np.quantile(steps, _FINEST_STEPS))
    return log_probabilities


def _has_near_twin(rows: Rows) -> Bools:
    """Whether each of these distinct rows differs from some other in a single label."""
    # A row's hash is a sum over its cells, modulo 2**64, so that one cell can be taken out again.
    random = np.random.default_rng(0)
    factors = random.integers(2**64, size=len(rows.codes), dtype=np.uint64)
    hashes = np.zeros(rows.n_rows, np.uint64)
    labels = np.flatnonzero(~rows.is_continuous)
    has_twin = np.zeros(rows.n_rows, bool)
    if len(labels) == 0:
        return has_twin
    for variable in labels:
        hashes += factors[variable] * rows.codes[variable].astype(np.uint64)
    for variable, values in zip(rows.continuous, rows.numbers, strict=True):
        ranks = np.unique(values, return_inverse=True)[1]
        hashes += factors[variable] * ranks.astype(np.uint64)
    for variable in labels:
        of_other_cells = hashes - factors[variable] * rows.codes[variable].astype(np.uint64)
        _, group_of_row, sizes = np.unique(of_other_cells, return_inverse=True, return_counts=True)
        has_twin |= sizes[group_of_row] > 1
    return has_twin
