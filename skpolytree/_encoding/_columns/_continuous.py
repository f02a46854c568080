"""A column whose numbers the network takes for Gaussian, once they are standardised."""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._utils._posteriors import Gaussians
from ..._utils._typing import Floats, Ints
from .._input._factorize import plain, read_cells
from .._input._numbers import as_numbers, check_finite
from .._input._quantities import quantity_of, read_as
from .._output._dtypes import in_dtype, take_in_dtype
from ._bins import BinnedColumn
from ._column import MISSING, UNSEEN, Column, as_objects
from ._discrete import is_gap
from ._number_line import NumberLine

# Training numbers are rounded to this grid. The same column in another unit then has the same
# bits, so that rounding cannot break a tie another way.
GRID = 2.0**-32
_FARTHEST = 1e50  # in standard units; squares and quotients of this stay finite


@dataclass(frozen=True, kw_only=True)
class ContinuousColumn(Column):
    """It has the one code 0, so that tables and strides treat it like any other.

    Attributes
    ----------
    mean, std : float
        Of its training values. A constant has a deviation of 1.
    resolution : float
        The least step between two of them.
    is_whole : bool
        Whether all of them are whole numbers.
    bins : BinnedColumn or None
        Its states for pgmpy, if the network has discrete variables too.
    """

    is_continuous = True
    mean: float
    std: float
    resolution: float
    is_whole: bool
    bins: BinnedColumn | None = None

    @property
    def n_states(self) -> int:
        return 1

    @property
    def line(self) -> NumberLine:
        return NumberLine(0.0, float(self.is_whole))

    def standardise(self, numbers: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return (numbers / 2 - self.mean / 2) / (self.std / 2)  # halves cannot overflow

    def bin_of(self, standard: Floats) -> Ints:
        """The bin of each training number, of which one on an edge may have been rounded down."""
        edges = [] if self.bins is None else self.bins.edges[1:-1]
        return np.searchsorted(self.standardise(np.array(edges, np.float64)) - GRID, standard)

    def encode(self, array: Any, label: Hashable, missing_as: str) -> tuple[Ints, Floats]:
        codes, numbers = self._read(array, label)
        standard = self.standardise(numbers).clip(-_FARTHEST, _FARTHEST)
        return codes, np.where(codes < 0, 0.0, standard)

    def own_value(self, value: Any) -> Any:
        if is_gap(value):
            return None
        value = plain(value)
        is_number = quantity_of(value) == "number" and type(value) is not bool
        return value if is_number else read_as("number", value)

    def refuse(self, label: Hashable, value: Any) -> NoReturn:
        raise ValueError(
            f"Column {label!r} is continuous, and takes a single number, not {value!r}. "
            "For sets, ranges and likelihoods, bin it by leaving it out of continuous."
        )

    def log_shares(self, array: Any, codes: Ints, unseen_cost: float) -> Floats:
        """A density times the width of a value's interval."""
        shares = np.where(codes == UNSEEN, unseen_cost, 0.0)
        return np.where(codes < 0, shares, np.log(self.resolution / self.std))

    def exported_cells(self, array: Any, label: Hashable) -> Floats:
        return self._read(array, label)[1].copy()

    def decode(
        self, encoded: Floats, random: np.random.RandomState | None = None, spread: bool = False
    ) -> Any:
        """Whole numbers stay whole, and within what their dtype can hold."""
        numbers = self.line.rounded(self.mean + self.std * encoded) + 0.0  # -0 becomes 0
        with suppress(ImportError, NotImplementedError, TypeError, ValueError):
            dtype = pd.api.types.pandas_dtype(self.dtype)
            limits = np.iinfo(getattr(dtype, "numpy_dtype", dtype))
            numbers = numbers.clip(limits.min, np.nextafter(limits.max + 1.0, 0) // 1)
        return in_dtype(numbers, self.dtype)

    def take(self, values: list[Any], picks: Ints) -> Any:
        return take_in_dtype(values, picks, self.dtype)

    def decode_around(self, encoded: Floats, known: Any) -> Any:
        cells = read_cells(known, None)
        own = [self.own_value(value) for value in cells.labels()]
        is_value = np.array([value is not None for value in own] + [False])[cells.codes]
        picks = np.where(is_value, cells.codes, len(own) + np.cumsum(~is_value) - 1)
        return self.take(own + self._as_values(encoded[~is_value]), picks)

    def headings(self) -> pd.Index:
        return pd.Index(["mean", "std"])

    def summarise(self, posterior: Gaussians, given: Any = None) -> Floats:
        mean, variance = posterior.moments()
        mean = self.mean + self.std * mean if given is None else np.array([float(given)])
        return np.column_stack([mean, self.std * np.sqrt(variance)])

    def most_probable(self, posterior: Gaussians) -> Floats:
        return posterior.moments()[0]

    def best_guesses(self, posterior: Gaussians) -> NDArray[Any]:
        return as_objects(self._as_values(self.most_probable(posterior)))

    def means(self, posterior: Gaussians, label: Hashable) -> Floats:
        return self.summarise(posterior)[:, 0]

    def _as_values(self, standard: Floats) -> list[Any]:
        values = self.decode(standard).tolist()
        is_exact = self.is_whole and max(map(abs, values), default=0) <= 2**53
        return list(map(int, values)) if is_exact else values

    def _read(self, array: Any, label: Hashable) -> tuple[Ints, Floats]:
        """Each cell's code and its number, or NaN. Text counts if it spells a number."""
        numbers, codes = as_numbers(array), np.zeros(len(array), np.int16)
        if numbers is None:
            cells = read_cells(array, label)
            readings = [read_as("number", value) for value in cells.labels()]
            numbers = np.array([*readings, None], np.float64)[cells.codes]
            codes[np.isnan(numbers)] = UNSEEN
            codes[cells.codes < 0] = MISSING
        else:
            codes[np.isnan(numbers)] = MISSING
        check_finite(numbers, label)
        return codes, numbers
