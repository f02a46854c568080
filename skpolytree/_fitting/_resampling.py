"""Fits on resampled rows, which carry a model's own uncertainty into multiple imputation."""

import math
import zlib
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils import check_random_state

from .._encoding import MISSING, Encoded
from .._utils._rows import Rows
from ._completion import distinct_rows

_LEAST_FACTOR = 1e-6  # on a row's weight, so that no row becomes impossible


class Origin(NamedTuple):
    """Enough of an imputer's fit to recognise its table, of which no cell can be recovered."""

    checksum: int  # of the codes
    magnitude: float  # the sum of the absolute standard numbers
    seed: int | None  # that resampled the rows; None if they were not, or not by a known seed

    @classmethod
    def of(cls, rows: Rows, seed: int | None = None) -> "Origin":
        """Summarise encoded rows. Empty rows are left out, as they are in a fit."""
        codes = rows.codes.compress((rows.codes != MISSING).any(axis=0), axis=1)
        magnitude = sum(float(np.abs(numbers).sum()) for numbers in rows.numbers)
        return cls(zlib.crc32(codes.astype("<i2", copy=False).tobytes()), magnitude, seed)

    def is_of(self, rows: Rows) -> bool:
        """Whether these are the training rows, whose numbers the fit has rounded a little."""
        other = Origin.of(rows)
        has_same_numbers = math.isclose(self.magnitude, other.magnitude, rel_tol=1e-8)
        return self.checksum == other.checksum and has_same_numbers


def resampled(encoded: Encoded, random_state: Any) -> Encoded:
    """Give the rows of a table without a class the random weights of a Bayesian bootstrap.

    A model of these rows is approximately a draw from the posterior of all models. The total weight
    stays, and no row drops out. Equal rows are merged, so the order of the rows does not matter.
    """
    rows, weights = distinct_rows(encoded.rows, encoded.weights)
    random = np.random.default_rng([check_random_state(random_state).randint(2**31), rows.n_rows])
    drawn = np.maximum(random.gamma(weights), _LEAST_FACTOR * weights)
    return encoded._replace(rows=rows, weights=drawn * (weights.sum() / drawn.sum()))
