"""EM's first draws for a table of numbers alone, from a Gaussian that joins all pairs of columns.

Draws from a forest confirm that forest, and later rounds seldom leave it. These favour no arcs.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._utils._rows import Rows
from .._utils._runtime import Clock
from .._utils._typing import Floats, Ints

_N_ROUNDS = 5
_PSEUDO_ROWS = 5.0  # of independent columns, which keep the covariance invertible
_MOST_WORK = 2e9  # multiplications in one round
_CELLS_PER_STEP = 1 << 20


class DenseGaussian(NamedTuple):
    mean: Floats
    precision: Floats

    def conditionals(self, rows: Rows) -> Iterator[tuple[Ints, Ints, Floats, Any]]:
        """For batches of rows with equally many gaps: the rows, the gaps, their means and their
        covariances given the known cells.
        """
        is_unknown = rows.codes.T < 0
        n_unknown = is_unknown.sum(axis=1)
        for size in np.unique(n_unknown[n_unknown > 0]).tolist():
            alike, step = (
                np.flatnonzero(n_unknown == size),
                1 + _CELLS_PER_STEP // size // len(self.mean),
            )
            for first in range(0, len(alike), step):
                own = alike[first : first + step]
                gaps = np.nonzero(is_unknown[own])[1].reshape(len(own), size)
                offsets = np.where(is_unknown[own], 0.0, rows.numbers[:, own].T - self.mean)
                pull = np.take_along_axis(offsets @ self.precision, gaps, axis=1)
                covariance = np.linalg.inv(self.precision[gaps[:, :, None], gaps[:, None, :]])
                yield (
                    own,
                    gaps,
                    self.mean[gaps] - (covariance @ pull[..., None])[..., 0],
                    covariance,
                )

    def draw(self, rows: Rows, n_draws: int, random: np.random.Generator) -> Rows:
        """``n_draws`` complete rows for each row, one after another."""
        numbers = np.repeat(rows.numbers[:, :, None], n_draws, axis=2)
        for own, gaps, mean, covariance in self.conditionals(rows):
            noise = np.linalg.cholesky(covariance) @ random.normal(size=(*gaps.shape, n_draws))
            numbers[gaps, own[:, None]] = mean[..., None] + noise
        numbers = numbers.reshape(len(numbers), -1)
        return Rows(np.zeros(numbers.shape, np.int16), numbers, rows.continuous)


def fit_dense_gaussian(rows: Rows, weights: Floats, clock: Clock) -> DenseGaussian | None:
    """By a few rounds of EM. None for a table with labels, or too wide or too large for this."""
    n_lines, total, is_known = len(rows.numbers), float(weights.sum()), rows.codes >= 0
    work = ((n_lines - is_known.sum(axis=0)) ** 3.0).sum() + rows.n_rows * n_lines**2
    if n_lines < len(rows.codes) or total < 2 * n_lines or work > _MOST_WORK:
        return None
    # Each pair's correlation on the rows that know both, so that rare columns are not diluted.
    numbers = rows.numbers.copy()
    squares = (numbers**2 * weights) @ is_known.T + 1.0
    values, vectors = np.linalg.eigh((numbers * weights) @ numbers.T / np.sqrt(squares * squares.T))
    gaussian = DenseGaussian(np.zeros(n_lines), vectors / np.maximum(values, 0.05) @ vectors.T)
    share = max(_PSEUDO_ROWS / (total + _PSEUDO_ROWS), 1e-6)
    for _ in range(_N_ROUNDS):
        scatter = np.zeros(n_lines**2)
        for own, gaps, mean, covariance in gaussian.conditionals(rows):
            numbers[gaps, own[:, None]] = mean
            cells = (gaps[:, :, None] * n_lines + gaps[:, None, :]).ravel()
            scatter += np.bincount(
                cells, (covariance * weights[own, None, None]).ravel(), n_lines**2
            )
        centre = numbers @ weights / total
        offsets = numbers - centre[:, None]
        covariance = ((offsets * weights) @ offsets.T + scatter.reshape(n_lines, -1)) / total
        precision = np.linalg.inv((1 - share) * covariance + share * np.eye(n_lines))
        gaussian = DenseGaussian(centre, (precision + precision.T) / 2)
        if clock.expired():
            break
    return gaussian
