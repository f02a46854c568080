"""A table with gaps, completed by draws.

Each incomplete row is replaced by several exact draws that share its weight. Its single best
guess would make the table look more dependent than it is.
"""

import math
from dataclasses import replace

import numpy as np

from .._network import Evidence, Inference, MixtureInference, Network
from .._utils._rows import Rows
from .._utils._typing import Floats, Ints
from .._utils._warn import warn_once
from ._dense_start import fit_dense_gaussian
from ._first_guess import first_guess
from ._structure_search import StructureSearch

# Draws for each unit of weight. Powers of two keep the completed table countable by bits.
_MOST_DRAWS, _FEWEST_DRAWS = 16, 4
_CELLS_FOR_MOST_DRAWS = 20_000_000
_MOST_DRAWN_CELLS = 250_000_000
_PSEUDO_ROWS = 2.0
_CELLS_PER_NUMBER = 8  # it takes four times the bytes of a code, and the search copies it


class Completion:
    """The complete rows, and then the draws for the others. At first those favour few arcs.

    Attributes
    ----------
    rows, weights
        Of the completed table. Only the drawn cells ever change.
    """

    def __init__(
        self,
        rows: Rows,
        weights: Floats,
        search: StructureSearch,
        seed: int,
        most_draws: int = _MOST_DRAWS,
    ) -> None:
        random, self._n_variables = np.random.default_rng(seed), search.n_variables
        is_complete = (rows.codes >= 0).all(axis=0)
        complete, self.has_gaps = np.flatnonzero(is_complete), not is_complete.all()
        self.rows, self.weights = rows, weights
        if not self.has_gaps:
            return
        n_cells = len(rows.codes) + _CELLS_PER_NUMBER * len(rows.numbers)
        open_rows, self._n_draws, draw_weights = _plan_draws(
            np.flatnonzero(~is_complete), weights, n_cells, most_draws
        )
        self.rows = rows.take(np.append(complete, np.repeat(open_rows, self._n_draws)))
        self.weights = np.concatenate([weights[complete], draw_weights])
        self._first_drawn, self._to_fill = len(complete), self._as_evidence(rows.take(open_rows))
        self._known, self._known_weights = self._as_evidence(rows), weights
        self._occurs = [
            np.isin(np.arange(search.n_states[v]), rows.codes[v]) for v in range(self._n_variables)
        ]
        if dense := fit_dense_gaussian(rows, weights, search.runtime.clock):
            self._fill(dense.draw(self._to_fill.rows, self._n_draws, random))
        else:
            guess = first_guess(rows, weights, search)
            self.redraw(self.smoothed(guess, search.parameters.alpha or 1.0), random)

    def redraw(self, inference: Inference | MixtureInference, random: np.random.Generator) -> None:
        self._fill(inference.draw(self._to_fill, self._n_draws, random)[0])

    def log_likelihood(self, inference: Inference | MixtureInference) -> float:
        """The mean over the rows, of their known cells."""
        return float(np.average(inference.log_evidence(self._known), weights=self._known_weights))

    def smoothed(self, network: Network, alpha: float) -> Inference:
        """The network to draw from, with a few pseudo-rows for each whole table.

        With one in each cell, a table of many states would mostly draw noise, and its arc would go.
        Only states that occur get any: a category's unused levels must never be drawn.
        """
        counts, n_occurring = [], [np.count_nonzero(used) for used in self._occurs]
        for child, (own, used) in enumerate(zip(network.counts, self._occurs, strict=True)):
            n_cells = math.prod(n_occurring[member] for member in (*network.parents[child], child))
            counts.append(own + min(alpha, 1.0, _PSEUDO_ROWS / n_cells) * used)
        return Inference(replace(network, counts=counts, alpha=0.0))

    def _fill(self, drawn: Rows) -> None:
        self.rows.codes[: self._n_variables, self._first_drawn :] = drawn.codes
        self.rows.numbers[:, self._first_drawn :] = drawn.numbers

    def _as_evidence(self, rows: Rows) -> Evidence:
        strata = rows.codes[self._n_variables] if len(rows.codes) > self._n_variables else 0
        return Evidence(rows._replace(codes=rows.codes[: self._n_variables]), strata)


def distinct_rows(rows: Rows, weights: Floats | None) -> tuple[Rows, Floats]:
    """Sort and merge, so that neither the order of the rows nor their form changes a draw."""
    parts = (np.array(part.T, order="C") for part in (rows.codes, rows.numbers + 0.0))
    data = np.hstack([part.view(np.uint8).reshape(rows.n_rows, -1) for part in parts if part.size])
    keys = data.view(np.dtype((np.void, data.shape[1]))).ravel()
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    return rows.take(first), np.bincount(group, weights).astype(np.float64)


def _plan_draws(
    incomplete: Ints, weights: Floats, n_columns: int, n_draws: int
) -> tuple[Ints, int, Floats]:
    """The rows to draw from, the draws for each, and each draw's weight.

    A heavy row is repeated: a few draws with a large weight each would pass for dependence.
    """
    own = weights[incomplete]
    n_cells = float(np.ceil(own).sum()) * n_columns
    while n_draws > _FEWEST_DRAWS and n_draws * n_cells > _CELLS_FOR_MOST_DRAWS:
        n_draws //= 2
    repeats = np.ceil(own * min(1.0, _MOST_DRAWN_CELLS / (n_draws * n_cells))).astype(np.int64)
    if repeats.sum() * n_draws < 2 * own.sum():
        warn_once(
            f"The incomplete rows weigh {own.sum():.3g}, too much for EM to draw each of them "
            "several times, so it may find arcs that are not there. Scale the weights down, fit "
            "a sample of the rows, or use missing='state'.",
        )
    return (
        np.repeat(incomplete, repeats),
        n_draws,
        np.repeat(own / repeats / n_draws, repeats * n_draws),
    )
