"""A continuous column, and the way from its numbers to standard units and back."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._utils._typing import Floats, Ints
from .._input._factorize import read_cells
from .._input._quantities import quantity_of, read_as
from ._discrete import MISSING, UNSEEN, Coding
from ._number_line import least_step

# Training numbers are rounded to this grid. The same column in another unit then has the same
# bits, so that rounding cannot break a tie another way.
_GRID = 2.0**-32
_FARTHEST = 1e50  # in standard units; squares and quotients of this stay finite


@dataclass(frozen=True)
class Scaling:
    """What is kept of a continuous column.

    Attributes
    ----------
    mean, scale : float
        Of its training values. A constant has a scale of 1.
    resolution : float
        The least step between two of them.
    is_whole : bool
        Whether all of them are whole numbers.
    dtype : str or None
        The name of its dtype.
    bins : Coding or None
        Its states for pgmpy, if the network has discrete variables too.
    """

    mean: float
    scale: float
    resolution: float
    is_whole: bool
    dtype: str | None = None
    bins: Coding | None = None

    def encode(self, column: Any, label: Hashable) -> tuple[Ints, Floats]:
        """Each cell's code and its standardised number."""
        codes, numbers = read_numbers(column, label)
        standard = self.standardise(numbers).clip(-_FARTHEST, _FARTHEST)
        return codes, np.where(codes < 0, 0.0, standard)

    def standardise(self, numbers: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return (numbers / 2 - self.mean / 2) / (self.scale / 2)  # halves cannot overflow

    def bin_of(self, standard: Floats) -> Ints:
        """The bin of each training number, of which one on an edge may have been rounded down."""
        edges = [] if self.bins is None or self.bins.edges is None else self.bins.edges[1:-1]
        return np.searchsorted(self.standardise(np.array(edges, np.float64)) - _GRID, standard)

    def in_own_unit(self, standard: Floats) -> Floats:
        return self.mean + self.scale * standard

    def decode(self, standard: Floats) -> Floats:
        """Numbers like the column's own."""
        numbers = self.in_own_unit(standard)
        return np.rint(numbers) + 0.0 if self.is_whole else numbers  # adding 0 turns -0 into 0


def as_numbers(column: Any) -> Floats | None:
    """A number column as floats, with NaN for a missing cell. Never to be written to."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return None
    if isinstance(column, pd.arrays.NumpyExtensionArray):
        column = np.asarray(column)
    if column.dtype.kind in "iuf":
        if isinstance(column, np.ndarray):
            return np.ascontiguousarray(column, np.float64)
        return pd.Series(column, copy=False).to_numpy(np.float64, na_value=np.nan)
    if column.dtype.kind != "O" or isinstance(column.dtype, pd.StringDtype):
        return None
    cells = np.asarray(column, dtype=object)
    is_known = ~pd.isna(cells)
    examples = {type(cell): cell for cell in cells[is_known]}.values()
    if any(quantity_of(cell) != "number" or isinstance(cell, bool | np.bool_) for cell in examples):
        return None
    return np.where(is_known, cells, np.nan).astype(np.float64)


def read_numbers(column: Any, label: Hashable) -> tuple[Ints, Floats]:
    """Each cell's code and its number, or NaN. Text counts if it spells a number."""
    numbers, codes = as_numbers(column), np.zeros(len(column), np.int16)
    if numbers is None:
        cells = read_cells(column, label)
        readings = [read_as("number", value) for value in cells.labels()]
        numbers = np.array([*readings, None], np.float64)[cells.codes]
        codes[np.isnan(numbers)] = UNSEEN
        codes[cells.codes < 0] = MISSING
    else:
        codes[np.isnan(numbers)] = MISSING
    check_finite(numbers, label)
    return codes, numbers


def check_finite(numbers: Floats, label: Hashable) -> None:
    if (is_infinite := np.isinf(numbers)).any():
        raise ValueError(
            f"Column {label!r} is continuous, but holds an infinity at position "
            f"{is_infinite.argmax()}. Replace infinities with NaN or a finite number, or bin the "
            "column by leaving it out of continuous."
        )


def fit_scaling(numbers: Floats, ascending: Floats, weights: Floats | None, out: Floats) -> Scaling:
    """Standardise finite or missing numbers into ``out``. ``ascending`` holds the known ones."""
    is_missing = np.isnan(numbers) if len(ascending) < len(numbers) else np.zeros(0, np.intp)
    middle = float(ascending[len(ascending) // 2])
    if weights is not None:
        weights = weights / weights.max()
        weights[is_missing] = 0.0
    total = len(ascending) if weights is None else weights.sum()

    def mean_of(values: Floats) -> float:
        values[is_missing] = 0.0
        return float((values.sum() if weights is None else values @ weights) / total)

    # In units of half the range, and from a central value: nothing overflows, and little cancels.
    reach = float(ascending[-1] / 2 - ascending[0] / 2)
    np.multiply(numbers, 0.5, out=out)
    out -= middle / 2
    out /= reach or 1.0
    out -= (centre := mean_of(out))
    spread = mean_of(out * out) ** 0.5
    out[is_missing] = 0.0
    out /= _GRID * (spread or 1.0)
    np.rint(out, out=out)
    out *= _GRID
    is_whole = all((part == np.rint(part)).all() for part in (ascending[:64], ascending))
    mean, scale = middle + 2 * centre * reach, 2 * spread * reach
    return Scaling(mean, scale or 1.0, least_step(ascending), is_whole)
