"""A column of numbers or times that the network takes for Gaussian, on its scale."""

import math
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._utils._posteriors import Gaussians
from ..._utils._typing import Floats, Ints
from .._input._factorize import plain, read_cells
from .._input._numbers import as_numbers, check_finite
from .._input._quantities import place_on, quantity_of, read_as
from .._output._dtypes import in_dtype, take_in_dtype
from ._bin_values import BinValues
from ._bins import BinnedColumn
from ._column import MISSING, UNSEEN, Column, as_objects
from ._discrete import is_gap
from ._number_line import NumberLine, as_durations
from ._scales import Scale

# Training numbers are rounded to this grid. The same column in another unit then has the same
# bits, so that rounding cannot break a tie another way.
GRID = 2.0**-32
NO_LIMITS = (-math.inf, math.inf)
_FARTHEST = 1e50  # in standard units; squares and quotients of this stay finite
_BEYOND_LIMITS = math.log(1e-9)  # what a value there keeps of its probability


@dataclass(frozen=True, kw_only=True)
class ContinuousColumn(Column):
    """Values become *positions* on a line, then *scaled* numbers, then *standard* ones.

    It has the one code 0, so that tables and strides treat it like any other.

    Attributes
    ----------
    number_line : NumberLine
    scale : Scale
    mean, std : float
        Of the scaled training values. A constant has a deviation of 1.
    unit : float
        The length of one standard unit on the line, as a geometric mean over the training rows.
    resolution : float
        The least step between two training positions.
    limits : tuple
        The positions that no answer passes. The mass beyond them lies on them.
    decimals : int or None
        Those of its draws.
    bin_edges : tuple or None
        Of its states for pgmpy, unless that can take the network as it is.
    """

    is_continuous = True
    number_line: NumberLine
    scale: Scale
    mean: float
    std: float
    unit: float
    resolution: float
    limits: tuple[float, float] = NO_LIMITS
    decimals: int | None = None
    bin_edges: tuple[float, ...] | None = None

    @property
    def n_states(self) -> int:
        return 1

    @property
    def line(self) -> NumberLine:
        return self.number_line

    @property
    def needs_shape(self) -> bool:
        return len(self._kinks) > 0

    @cached_property
    def bins(self) -> BinnedColumn | None:
        """What stands in for the column in the export."""
        if self.bin_edges is None:
            return None
        edges, at = (
            self.line.values(np.array(self.bin_edges)).tolist(),
            np.array(self.bin_edges[:-1]),
        )
        inside = BinValues(
            self.line, self.resolution, np.arange(len(at)), at, at, at, np.ones(len(at))
        )
        states = [f"bin_{number}" for number in range(len(at))]
        return BinnedColumn(states=states, typical=edges[:-1], edges=edges, inside=inside)

    def spell(self, label: Hashable) -> Hashable:
        """The name of the scaled numbers."""
        if self.line.quantity == "duration":
            label = f"{label} in days"
        elif self.line.quantity != "number":
            label = f"{label} in days since {str(self.line.example).removesuffix(' 00:00:00')}"
        return self.scale.spell(label, self.line.unit)

    # Between positions and standard numbers.

    def standardise(self, positions: Floats) -> Floats:
        with np.errstate(over="ignore"):  # halves cannot overflow
            return (self.scale.forward(positions) / 2 - self.mean / 2) / (self.std / 2)

    def log_jacobian(self, standard: Floats) -> Floats | float:
        """The logarithm of the slope of `standardise`."""
        with np.errstate(over="ignore"):
            return self.scale.log_slope(self.mean + self.std * standard) - math.log(self.std)

    def intervals_around(self, standard: Floats) -> tuple[Floats, Floats]:
        """How far down and up each number's interval reaches. One at a limit has no end."""
        with np.errstate(over="ignore", invalid="ignore"):
            positions, step = self._unlimited(standard), self.resolution
            down, up = (self.scale.rise(positions, side * step / 2) / self.std for side in (-1, 1))
            for reach, limit, side in zip((down, up), self.limits, (-1, 1), strict=True):
                room = side * (limit - positions) / step
                reach[(room > -0.5) & (room < 1 - 1e-6)] = side * np.inf
        return down, up

    def bin_of(self, standard: Floats) -> Ints:
        """The bin of each training number, of which one on an edge may have been rounded down."""
        edges = np.array((self.bin_edges or ())[1:-1], np.float64)
        return np.searchsorted(self.standardise(edges) - GRID, standard)

    def _unlimited(self, standard: Floats) -> Floats:
        return self.scale.inverse(self.mean + self.std * standard)

    def _positions(self, standard: Floats) -> Floats:
        return self._unlimited(standard).clip(*self.limits)

    @cached_property
    def _kinks(self) -> Floats:
        """The standard numbers at which `_positions` is not smooth."""
        positions = [*self.scale.kinks, *filter(math.isfinite, self.limits)]
        return self.standardise(np.array(sorted(positions), np.float64))

    # From values to the network.

    def encode(self, array: Any, label: Hashable, missing_as: str) -> tuple[Ints, Floats]:
        codes, positions = self._read(array, label)
        standard = self.standardise(positions).clip(-_FARTHEST, _FARTHEST)
        return codes, np.where(codes < 0, 0.0, standard)

    def own_value(self, value: Any) -> Any:
        if is_gap(value):
            return None
        value, quantity = plain(value), self.line.quantity
        is_own = quantity_of(value) == quantity and type(value) is not bool
        return value if is_own else read_as(quantity, value)

    def refuse(self, label: Hashable, value: Any) -> NoReturn:
        raise ValueError(
            f"Column {label!r} is continuous, and takes a single {self.line.quantity}, not "
            f"{value!r}. For sets, ranges and likelihoods, bin it by leaving it out of continuous, "
            "or by naming it in n_bins."
        )

    def log_shares(self, array: Any, codes: Ints, unseen_cost: float) -> Floats:
        """A density in the column's own unit, times the width of a value's interval."""
        shares = np.where(codes < 0, 0.0, math.log(self.resolution))
        shares[codes == UNSEEN] = unseen_cost
        if self.limits != NO_LIMITS:
            positions, half = self._read(array, None)[1], self.resolution / 2
            is_beyond = (positions <= self.limits[0] - half) | (positions >= self.limits[1] + half)
            shares[is_beyond] += _BEYOND_LIMITS
        return shares

    def exported_cells(self, array: Any, label: Hashable) -> Floats:
        return self._read(array, label)[1].copy()

    def _read(self, array: Any, label: Hashable) -> tuple[Ints, Floats]:
        """Each cell's code and its position, or NaN. Text counts if it spells a value."""
        positions = as_numbers(array) if self.line.quantity == "number" else None
        codes = np.zeros(len(array), np.int16)
        if positions is None:
            cells = read_cells(array, label)
            values, is_placed = place_on(self.line.quantity, cells)
            positions = np.full(len(is_placed) + 1, np.nan)
            positions[:-1][is_placed] = self.line.positions(values)
            positions = positions[cells.codes]
            codes[np.isnan(positions)] = UNSEEN
            codes[cells.codes < 0] = MISSING
        else:
            codes[np.isnan(positions)] = MISSING
        check_finite(positions, label)
        return codes, positions

    # From the network to values.

    def decode(
        self, encoded: Floats, random: np.random.RandomState | None = None, spread: bool = False
    ) -> Any:
        """Whole numbers and dates stay so, and within what their dtype can hold."""
        positions = self.line.rounded(self._positions(encoded))
        if self.line.quantity != "number":
            return in_dtype(self.line.values(positions), self.dtype)
        if random is not None and self.decimals is not None:
            positions = positions.round(self.decimals)
        with suppress(ImportError, NotImplementedError, TypeError, ValueError):
            dtype = pd.api.types.pandas_dtype(self.dtype)
            limits = np.iinfo(getattr(dtype, "numpy_dtype", dtype))
            positions = positions.clip(limits.min, np.nextafter(limits.max + 1.0, 0) // 1)
        return in_dtype(positions + 0.0, self.dtype)  # -0 becomes 0

    def take(self, values: list[Any], picks: Ints) -> Any:
        return take_in_dtype(values, picks, self.dtype)

    def decode_around(self, encoded: Floats, known: Any) -> Any:
        cells = read_cells(known, None)
        own = [self.own_value(value) for value in cells.labels()]
        is_value = np.array([value is not None for value in own] + [False])[cells.codes]
        picks = np.where(is_value, cells.codes, len(own) + np.cumsum(~is_value) - 1)
        return self.take(own + self._as_values(encoded[~is_value]), picks)

    def _as_values(self, standard: Floats) -> list[Any]:
        values = self.decode(standard).tolist()
        is_whole = self.line.quantity == "number" and self.line.grain == 1
        is_exact = is_whole and max(map(abs, values), default=0) <= 2**53
        return list(map(int, values)) if is_exact else values

    # Summaries of a posterior.

    def headings(self) -> pd.Index:
        return pd.Index(["mean", "std"])

    def summarise(self, posterior: Gaussians, given: Any = None) -> Floats:
        if given is not None:
            return np.append(self.line.positions(as_objects([given])), 0.0)[None]
        if self.needs_shape:
            mean, variance = posterior.moments_of(
                lambda z: self._positions(z) / self.unit, self._kinks
            )
            mean = (self.unit * mean).clip(*self.limits)
        else:
            mean, variance = posterior.moments()
            mean = self._positions(mean)
        return np.column_stack([mean, self.unit * np.sqrt(variance)])

    def readable(self, summary: Floats) -> NDArray[Any]:
        if self.line.quantity == "number":
            return summary
        times, durations = self.line.values(summary[:, 0]), as_durations(summary[:, 1])
        return np.column_stack([as_objects(times.tolist()), as_objects(durations.tolist())])

    def most_probable(self, posterior: Gaussians) -> Floats:
        if self.needs_shape:
            return self.standardise(self.summarise(posterior)[:, 0])
        return posterior.moments()[0]

    def best_guesses(self, posterior: Gaussians) -> NDArray[Any]:
        return as_objects(self._as_values(self.most_probable(posterior)))

    def means(self, posterior: Gaussians, label: Hashable) -> Floats:
        return self.summarise(posterior)[:, 0]

    def quantiles(self, posterior: Gaussians, label: Hashable, levels: Floats) -> Floats:
        return self._positions(np.column_stack([posterior.quantile(level) for level in levels]))
