"""A column of numbers or times that the network takes for Gaussian, and its scales.

    value  --NumberLine-->  position  --Scale-->  scaled number  --mean, std-->  standard number

Adding a scale
--------------
1. Here, add a row to `CURVES`. The check of the ``continuous`` parameter, the answers and the
   storage all follow that table, and scores, solvers and inference see only standard numbers.
2. In `_encoding/_training/_scales.py`, give the scale an origin and a width: `named_scale` does so
   when the user names the scale, and `choose_scale` lists the candidates for
   ``continuous="adaptive"``. If the scale's values have an upper limit, as they do for "logit",
   set that limit in `find_natural_limits`, in the same file.
3. Name the scale in the docstring of ``continuous`` in `PolytreeEstimator`, and in docs/numbers.md.
"""

import math
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import expit, logit

from ..._utils._posteriors import Gaussians, Piece, log_normal_mass
from ..._utils._typing import Bools, Floats, Ints
from .._input._factorize import plain_value, read_cells
from .._input._numbers import as_numbers, check_finite
from .._input._quantities import quantity_of, read_as
from .._output._dtypes import in_dtype, take_in_dtype
from ._bins import BinnedColumn, BinValues
from ._column import MISSING, UNSEEN, Column, as_objects, is_gap
from ._habits import NO_LIMITS, Habits, fold_into
from ._number_line import MOST_EXACT_INTEGER, NumberLine, as_durations

# Training numbers are rounded to this grid. The same column in another unit then has the same
# bits, so that rounding cannot break a tie another way.
GRID = 2.0**-32
_FARTHEST = 1e50  # in standard units; squares and quotients of this stay finite
_LOG_SHARE_BEYOND_LIMITS = math.log(1e-9)  # what a value there keeps of its probability
# In deviations. For an interval that is narrower or farther out, density times width serves.
_NARROWEST_INTERVAL = 2e-4
_FARTHEST_INTERVAL = 1e6
SAME_VALUE = 1e-6  # in standard units; float32 and text move a value by less
_FLOAT_ERROR = 1e-14
_LARGEST = float(np.finfo(np.float64).max)
_MOST_EDGES_COMPARED = 16  # with each number; among more, a binary search is quicker
_MOST_LOG_SLOPE = 700  # whose exponential is still finite


class Curve(NamedTuple):
    """A rising function ``y = forward(x)``."""

    forward: Callable[[Floats], Floats]
    inverse: Callable[[Floats], Floats]
    log_slope: Callable[[Floats], Floats]  # log(dy / dx), as a function of y
    inverse_formula: Piece | None = None  # makes means quicker, where there is one


CURVES = {
    "sqrt": Curve(np.sqrt, np.square, lambda y: -np.log(2 * y), Piece(bend=1.0)),
    "log": Curve(np.log, np.exp, np.negative, Piece(exponentials=((1, 0, 1),))),
    "logit": Curve(logit, expit, lambda y: np.abs(y) + 2 * np.log1p(np.exp(-np.abs(y)))),
    "asinh": Curve(
        np.arcsinh,
        np.sinh,
        lambda y: -np.log(np.cosh(y)),
        Piece(exponentials=((1, -math.log(2), 1), (-1, -math.log(2), -1))),
    ),
}
SCALES = ("linear", *CURVES)


@dataclass(frozen=True)
class Scale:
    """The linear scale, ``position / width``, and the methods that every scale has."""

    name: str = "linear"
    width: float = 1.0

    def forward(self, positions: Floats) -> Floats:
        """Convert positions to scaled numbers."""
        return positions if self.width == 1 else positions / self.width

    def inverse(self, scaled: Floats) -> Floats:
        """Convert scaled numbers to positions."""
        return scaled * self.width

    def log_slope(self, scaled: Floats) -> Floats | float:
        """Compute the logarithm of the slope of `forward`, at these scaled numbers."""
        return -math.log(self.width)

    def rise(self, positions: Floats, step: float) -> Floats:
        """Compute what a step from each position adds to its scaled number."""
        return np.full(len(positions), step / self.width)

    @property
    def kinks(self) -> list[float]:
        """The positions at which the scale is not smooth."""
        return []

    def inverse_formula(self, scaled: float) -> tuple[Piece | None, float]:
        """Describe `inverse` around a scaled number as a formula, if any, times a factor."""
        return Piece(slope=1.0), self.width

    def spell(self, label: Hashable, unit: float) -> Hashable:
        """Write the scale's formula for the column ``label``. A linear scale is just the label.

        Only a curved scale uses ``unit``, the length in which the formula counts positions.
        """
        return label


@dataclass(frozen=True, kw_only=True)
class CurvedScale(Scale):
    """The scale ``curve((position - origin) / width)``, where the curve is ``CURVES[name]``.

    It follows the curve from the position ``low`` to ``high``, and its tangents beyond. So every
    position has a finite density, and no mean explodes.
    """

    origin: float
    low: float
    high: float

    def forward(self, positions: Floats) -> Floats:
        """Convert positions to scaled numbers, along the curve and then along a tangent."""
        clipped = positions.clip(self.low, self.high)
        scaled = self._apply_curve(clipped)
        with np.errstate(over="ignore"):
            excess = positions - clipped
            if (excess != 0).any():
                scaled += excess * self._tangent_slopes(excess)
        return scaled

    def inverse(self, scaled: Floats) -> Floats:
        """Convert scaled numbers to positions, along the curve and then along a tangent."""
        clipped = scaled.clip(*self._scaled_ends)
        excess = scaled - clipped
        on_curve = self.origin + self.width * CURVES[self.name].inverse(clipped)
        return on_curve + excess / self._tangent_slopes(excess)

    def log_slope(self, scaled: Floats) -> Floats:
        return CURVES[self.name].log_slope(scaled.clip(*self._scaled_ends)) - math.log(self.width)

    def rise(self, positions: Floats, step: float) -> Floats:
        return self.forward(positions + step) - self.forward(positions)

    @property
    def kinks(self) -> list[float]:
        return [self.low, self.high]

    def inverse_formula(self, scaled: float) -> tuple[Piece | None, float]:
        low, high = self._scaled_ends
        if low <= scaled <= high:
            return CURVES[self.name].inverse_formula, self.width
        return Piece(slope=1.0), float(1 / self._end_slopes[int(scaled > high)])

    def spell(self, label: Hashable, unit: float) -> str:
        """Write the formula, such as "log((x + 1) / 2)", for positions counted in ``unit``."""
        origin = self.origin / unit
        width = self.width / unit
        argument = str(label)
        if origin:
            sign = "-" if origin > 0 else "+"
            argument = f"{argument} {sign} {abs(origin):.10g}"
        if width != 1:
            numerator = f"({argument})" if origin else argument
            argument = f"{numerator} / {width:.10g}"
        return f"{self.name}({argument})"

    def _apply_curve(self, positions: Floats) -> Floats:
        """Scale positions that lie between ``low`` and ``high``."""
        return CURVES[self.name].forward((positions - self.origin) / self.width)

    def _tangent_slopes(self, excess: Floats) -> Floats:
        """Choose the slope at ``low`` where ``excess`` is negative, else the slope at ``high``.

        ``excess`` is the signed distance of each number beyond the curved part of the scale.
        """
        low_slope, high_slope = self._end_slopes
        return np.where(excess < 0, low_slope, high_slope)

    @cached_property
    def _scaled_ends(self) -> Floats:
        return self._apply_curve(np.array([self.low, self.high]))

    @cached_property
    def _end_slopes(self) -> Floats:
        return np.exp(self.log_slope(self._scaled_ends).clip(-_MOST_LOG_SLOPE, _MOST_LOG_SLOPE))


@dataclass(frozen=True, kw_only=True)
class ContinuousColumn(Column):
    """A column whose encoded cells are *standard* numbers: scaled, with mean 0 and deviation 1.

    Every known cell has the code 0, so that tables of counts and their strides can treat the column
    like a discrete column with one state.

    Attributes
    ----------
    number_line : NumberLine
        Converts values to positions.
    scale : Scale
        Converts positions to scaled numbers.
    mean, std : float
        The mean and standard deviation of the scaled training values. A constant has ``std=1``.
    unit : float
        The length of one standard unit on the line, as a geometric mean over the training rows.
    resolution : float
        The least step between two training positions.
    limits : tuple
        The lowest and highest position of any answer. Probability beyond a limit lies on that
        limit. An infinity means no limit.
    decimals : int or None
        The number of decimals to which draws are rounded, or None for no such rounding.
    bin_edges : tuple or None
        The positions of the edges of the column's bins in the export to pgmpy. It is None if pgmpy
        takes the network without bins.
    habits : Habits
        The training range, steps, heaps and strays. A plain Gaussian has none.
    keeps_range : bool
        Whether draws stay within the training range. Only `without_range` turns that off.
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
    habits: Habits = field(default_factory=Habits)
    keeps_range: bool = True

    @property
    def n_states(self) -> int:
        return 1

    @property
    def line(self) -> NumberLine:
        return self.number_line

    @property
    def needs_shape(self) -> bool:
        """Whether a curve or a limit makes positions a nonlinear function of standard numbers."""
        return len(self._kinks) > 0

    @cached_property
    def bins(self) -> BinnedColumn | None:
        """The binned column that stands in for this one in the export to pgmpy, or None."""
        if self.bin_edges is None:
            return None
        edges = self.line.values(np.array(self.bin_edges)).tolist()
        lower_edges = np.array(self.bin_edges[:-1])
        return BinnedColumn(
            states=[f"bin_{number}" for number in range(len(lower_edges))],
            typical=edges[:-1],
            edges=edges,
            inside=BinValues.of_points(self.line, self.resolution, lower_edges),
        )

    def spell(self, label: Hashable) -> Hashable:
        """Name the scaled numbers of the column ``label``, such as "log(wait in days)"."""
        if self.line.quantity == "duration":
            label = f"{label} in days"
        elif self.line.quantity != "number":
            label = f"{label} in days since {str(self.line.example).removesuffix(' 00:00:00')}"
        return self.scale.spell(label, self.line.unit)

    # Between positions and standard numbers.

    def standardise(self, positions: Floats) -> Floats:
        """Convert positions to standard numbers."""
        with np.errstate(over="ignore"):  # a difference of halves cannot overflow
            return (self.scale.forward(positions) / 2 - self.mean / 2) / (self.std / 2)

    def log_jacobian(self, standard: Floats) -> Floats | float:
        """Compute the logarithm of the slope of `standardise`, at these standard numbers."""
        with np.errstate(over="ignore"):
            return self.scale.log_slope(self.mean + self.std * standard) - math.log(self.std)

    def intervals_around(self, standard: Floats) -> tuple[Floats, Floats]:
        """Compute the offsets from each standard number to the ends of its interval.

        A value stands for the positions within half a resolution of it. The result is two arrays
        shaped like ``standard``, in standard units: the negative offsets, and the positive offsets.
        The last value before a limit also takes all the probability beyond the limit, so its offset
        on that side is infinite.
        """
        offsets = []
        with np.errstate(over="ignore", invalid="ignore"):
            positions = self._unstandardise(standard)
            for direction, limit in zip((-1, 1), self.limits, strict=True):
                offset = self.scale.rise(positions, direction * self.resolution / 2) / self.std
                steps_to_limit = direction * (limit - positions) / self.resolution
                is_last = (steps_to_limit > -0.5) & (steps_to_limit < 1 - 1e-6)
                offset[is_last] = direction * np.inf
                offsets.append(offset)
        return offsets[0], offsets[1]

    def log_mass(self, standard: Floats, mean: Floats, variance: Floats) -> Floats:
        """Compute the log-probability of each value, if the standard number behind it is Gaussian.

        All arrays have one shape. ``standard`` holds the values' standard numbers. Under one
        Gaussian, the probabilities of all the values that the column can take sum to 1.
        """
        std = np.sqrt(variance)
        z_score = (standard - mean) / std
        down, up = self.intervals_around(standard)
        log_width = math.log(self.resolution) + self.log_jacobian(standard) - np.log(std)
        log_mass = _log_interval_mass(z_score, down / std, up / std, log_width)
        if not self.habits.layers:
            return log_mass

        # A value comes from a finer layer if its heap does not pull, and from the heap if it does.
        positions = self._unstandardise(standard)
        for layer in self.habits.layers:
            heap, pull = layer.basin_of(positions)
            log_mass += np.log1p(-pull)
            is_heap = (pull > 0) & self._are_same(layer.value[heap], standard)
            heap = heap[is_heap]
            down = self.standardise(layer.basin_low[heap]) - standard[is_heap]
            up = self.standardise(layer.basin_high[heap]) - standard[is_heap]
            down /= std[is_heap]
            up /= std[is_heap]
            log_width = np.log(np.maximum(up - down, np.finfo(np.float64).tiny))
            log_basin = _log_interval_mass(z_score[is_heap], down, up, log_width)
            log_mass[is_heap] = np.logaddexp(log_mass[is_heap], np.log(pull[is_heap]) + log_basin)
        return log_mass

    def _are_same(self, positions: Any, standard: Floats) -> Bools:
        """Tell where a standard number stands for this position, but for a rounding error."""
        tolerance = np.minimum(self.resolution / self.unit / 8, SAME_VALUE) + _FLOAT_ERROR
        return np.abs(self.standardise(np.atleast_1d(positions)) - standard) <= tolerance

    def are_stray(self, standard: Floats) -> Bools:
        """Tell which standard numbers lie beyond the fence that the training strays have set."""
        low, high = self.standardise(np.array(self.habits.strays.fence))
        return (standard < low) | (standard > high)

    def placeholder_shares(self, standard: Floats) -> Floats:
        """Give each standard number the share of the placeholder that it stands for, or else 0."""
        shares = np.zeros(len(standard))
        _, placeholders, training_shares = self.habits.strays
        for placeholder, share in zip(placeholders, training_shares, strict=True):
            expected = self.standardise(np.array([placeholder])).clip(-_FARTHEST, _FARTHEST)
            shares[np.isclose(standard, expected, rtol=1e-12, atol=0)] = share
        return shares

    @cached_property
    def standard_range(self) -> Floats:
        """The standard numbers of the two ends of the training range."""
        return self.standardise(np.array(self.habits.range))

    def without_range(self) -> "ContinuousColumn":
        """Copy the column for draws from far evidence: they keep its step, but not its range."""
        return replace(self, keeps_range=False)

    def bin_of(self, standard: Floats) -> Ints:
        """Find the bin, among `bins`, of each standard number of the training rows."""
        inner_edges = np.array((self.bin_edges or ())[1:-1], np.float64)
        # A number on an edge may have been rounded down to the grid.
        thresholds = self.standardise(inner_edges) - GRID
        if len(thresholds) > _MOST_EDGES_COMPARED:
            return np.searchsorted(thresholds, standard)
        return (standard > thresholds[:, None]).sum(axis=0, dtype=np.int8)

    def _unstandardise(self, standard: Floats) -> Floats:
        """Convert standard numbers to positions, which may lie beyond the limits."""
        with np.errstate(over="ignore"):  # a sum of halves overflows only if the sum itself does
            scaled = 2 * (self.mean / 2 + self.std / 2 * standard)
            return self.scale.inverse(scaled).clip(-_LARGEST, _LARGEST)

    def _to_positions(self, standard: Floats) -> Floats:
        """Convert standard numbers to positions within the limits."""
        return self._unstandardise(standard).clip(*self.limits)

    @cached_property
    def _kinks(self) -> Floats:
        """The standard numbers at which `_to_positions` is not smooth, in ascending order."""
        positions = [*self.scale.kinks, *filter(math.isfinite, self.limits)]
        return self.standardise(np.array(sorted(positions), np.float64))

    @cached_property
    def _pieces(self) -> list[Piece]:
        """The formulas of `_to_positions` around the kinks, in `unit`s; none if one is lacking."""
        ends = [self._kinks[0] - 1, *self._kinks, self._kinks[-1] + 1]
        lowest, highest = self.standardise(np.array(self.limits))
        pieces = []
        for low, high in pairwise(ends):
            middle = (low + high) / 2
            if not lowest < middle < highest:
                pieces.append(Piece())
                continue
            formula, factor = self.scale.inverse_formula(self.mean + self.std * middle)
            if formula is None:
                return []
            pieces.append(formula.substitute(self.mean, self.std, factor / self.unit))
        return pieces

    # From values to the network.

    def encode(self, array: Any, label: Hashable, missing_as: str) -> tuple[Ints, Floats]:
        """Return each cell's code and its standard number, which is 0 for an unknown cell."""
        codes, positions = self._read_positions(array, label)
        standard = self.standardise(positions).clip(-_FARTHEST, _FARTHEST)
        return codes, np.where(codes < 0, 0.0, standard)

    def native_value(self, value: Any) -> Any:
        """Read a value as a number or time of the column's kind, or return None."""
        if is_gap(value):
            return None
        value = plain_value(value)
        if quantity_of(value) == self.line.quantity and type(value) is not bool:
            return value
        return read_as(self.line.quantity, value)

    def refuse(self, label: Hashable, value: Any) -> NoReturn:
        """Raise for evidence that is neither a single number or time, nor a range."""
        raise ValueError(
            f"Column {label!r} is continuous, and takes a single {self.line.quantity} or a range "
            f"such as slice(low, high), not {value!r}. For sets and likelihoods, bin it by leaving "
            "it out of continuous, or by naming it in n_bins."
        )

    def log_shares(self, array: Any, codes: Ints, unseen_log_share: float) -> Floats:
        """Compute what each cell adds to its `log_mass`: a penalty if it lies beyond the limits.

        Any other value adds 0, as does a gap. A cell that cannot be read adds ``unseen_log_share``.
        """
        log_shares = np.where(codes == UNSEEN, unseen_log_share, 0.0)
        if self.limits != NO_LIMITS:
            _, positions = self._read_positions(array, None)
            low, high = self.limits
            half_step = self.resolution / 2
            is_beyond = (positions <= low - half_step) | (positions >= high + half_step)
            log_shares[is_beyond & (codes >= 0)] += _LOG_SHARE_BEYOND_LIMITS
        return log_shares

    def exported_cells(self, array: Any, label: Hashable) -> Floats:
        _, positions = self._read_positions(array, label)
        return positions.copy()  # they may be a view of the user's array

    def _read_positions(self, array: Any, label: Hashable) -> tuple[Ints, Floats]:
        """Return each cell's code and its position. Text counts if it spells a value.

        The code is 0 for a value, `MISSING` for a gap, and `UNSEEN` for what cannot be read. The
        position is NaN wherever the code is negative. An infinite value raises an error.
        """
        positions = as_numbers(array) if self.line.quantity == "number" else None
        codes = np.zeros(len(array), np.int16)
        if positions is not None:
            codes[np.isnan(positions)] = MISSING
        else:
            cells = read_cells(array, label)
            positions = self.line.positions_of_values(cells)[cells.codes]
            codes[np.isnan(positions)] = UNSEEN
            codes[cells.codes < 0] = MISSING
        check_finite(positions, label)
        return codes, positions

    # From the network to values.

    def decode(
        self, encoded: Floats, random: np.random.RandomState | None = None, spread: bool = False
    ) -> Any:
        """Convert standard numbers to an array of the column's dtype.

        Whole numbers stay whole and dates stay dates, within what their dtype can hold. With
        ``random`` the numbers are draws, which also take on the column's decimals and its habits,
        placeholders and gaps aside. ``spread`` is not used.
        """
        positions = self._to_positions(encoded) if random is None else self._draw(encoded, random)
        return self.values_at(positions, is_drawn=random is not None)

    def _draw(self, standard: Floats, random: np.random.RandomState) -> Floats:
        """Turn drawn standard numbers into positions that keep the column's habits."""
        habits = self.habits
        if habits.range == NO_LIMITS or not self.keeps_range:
            return habits.on_step(self._to_positions(standard)).clip(*self.limits)
        # The lowest and the highest value each have a whole step of numbers, like all others.
        half_step = habits.step / 2
        low, high = self.standardise(np.add(habits.range, [-half_step, half_step])).tolist()
        folded = self._to_positions(fold_into(standard, low, high))
        return habits.draw_values(self._to_positions(standard), folded, random)

    def values_at(self, positions: Floats, *, is_drawn: bool) -> Any:
        """Convert positions to an array of the column's dtype. Draws get the column's decimals."""
        positions = self.line.rounded(positions)
        if self.line.quantity != "number":
            return in_dtype(self.line.values(positions), self.dtype)
        if is_drawn and self.decimals is not None:
            positions = positions.round(self.decimals)
        # Clip to the range of an integer dtype. Any other dtype raises, and needs no clipping.
        with suppress(ImportError, NotImplementedError, TypeError, ValueError):
            dtype = pd.api.types.pandas_dtype(self.dtype)
            integers = np.iinfo(getattr(dtype, "numpy_dtype", dtype))
            highest = np.nextafter(integers.max + 1.0, 0) // 1  # float(max) itself may round up
            positions = positions.clip(integers.min, highest)
        return in_dtype(positions + 0.0, self.dtype)  # -0 becomes 0

    def take(self, values: list[Any], picks: Ints) -> Any:
        return take_in_dtype(values, picks, self.dtype)

    def decode_around(self, encoded: Floats, known: Any) -> Any:
        """Take each cell's value from ``known``, or else decode its standard number."""
        cells = read_cells(known, None)
        known_values, is_known = self._native_values(cells)
        decoded_values = self._decode_to_list(encoded[~is_known])
        rank_among_decoded = np.cumsum(~is_known) - 1
        # `picks` indexes one list: the known values, followed by the decoded values.
        picks = np.where(is_known, cells.codes, len(known_values) + rank_among_decoded)
        return self.take(known_values + decoded_values, picks)

    def _decode_to_list(self, standard: Floats) -> list[Any]:
        """Decode standard numbers to Python objects: ints, if the column holds whole numbers."""
        values = self.decode(standard).tolist()
        is_whole = self.line.quantity == "number" and self.line.grain == 1
        if is_whole and max(map(abs, values), default=0) <= MOST_EXACT_INTEGER:
            return list(map(int, values))
        return values

    # Summaries of a posterior.

    def headings(self) -> pd.Index:
        return pd.Index(["mean", "std"])

    def summarise(self, posterior: Gaussians, given: Any = None) -> Floats:
        """Compute each row's mean position and standard deviation, with shape (n_rows, 2).

        If a value is ``given``, the result is one row: the value's position, and a deviation of 0.
        """
        if given is not None:
            return np.append(self.line.positions(as_objects([given])), 0.0)[None]
        # Either way the variance counts in `unit`s, so that it cannot overflow.
        if self.needs_shape:
            mean, variance = posterior.moments_of(
                lambda standard: self._to_positions(standard) / self.unit, self._kinks, self._pieces
            )
            with np.errstate(over="ignore"):
                mean_position = (self.unit * mean).clip(*self.limits).clip(-_LARGEST, _LARGEST)
        else:
            mean, variance = posterior.moments()
            mean_position = self._to_positions(mean)
        mean_position = self._keep_in_range(mean_position, posterior)
        return np.column_stack([mean_position, self.unit * np.sqrt(variance)])

    def _keep_in_range(self, positions: Floats, posterior: Gaussians) -> Floats:
        """Clip a position for each row to the training range, unless its evidence is outside."""
        return np.where(posterior.is_extrapolated, positions, positions.clip(*self.habits.range))

    def readable(self, summary: Floats) -> NDArray[Any]:
        """In a column of times, convert the means to times and the deviations to durations."""
        if self.line.quantity == "number":
            return summary
        means = self.line.values(summary[:, 0])
        deviations = as_durations(summary[:, 1])
        return np.column_stack([as_objects(means.tolist()), as_objects(deviations.tolist())])

    def most_probable(self, posterior: Gaussians) -> Floats:
        """Return the standard number of each row's mean position."""
        if self.needs_shape:
            return self.standardise(self.summarise(posterior)[:, 0])
        mean, _ = posterior.moments()
        return np.where(posterior.is_extrapolated, mean, mean.clip(*self.standard_range))

    def best_guesses(self, posterior: Gaussians) -> NDArray[Any]:
        return as_objects(self._decode_to_list(self.most_probable(posterior)))

    def robust_guesses(self, posterior: Gaussians, label: Hashable) -> NDArray[Any]:
        medians = self.quantiles(posterior, label, np.array([0.5]))[:, 0]
        return as_objects(self.values_at(medians, is_drawn=True).tolist())

    def means(self, posterior: Gaussians, label: Hashable) -> Floats:
        return self.summarise(posterior)[:, 0]

    def quantiles(self, posterior: Gaussians, label: Hashable, levels: Floats) -> Floats:
        quantiles = [self._to_positions(posterior.quantile(level)) for level in levels]
        return np.column_stack([self._keep_in_range(at_level, posterior) for at_level in quantiles])


def _log_interval_mass(z_score: Floats, down: Floats, up: Floats, log_width: Any) -> Floats:
    """Compute the log of the standard normal's mass from ``z_score + down`` to ``z_score + up``.

    Where the interval is very narrow or very far out, the density times the width serves instead.
    ``log_width`` gives that width, and keeps its digits where ``up - down`` would not.
    """
    log_mass = np.minimum(log_width, _MOST_LOG_SLOPE) - (math.log(2 * math.pi) + z_score**2) / 2
    needs_mass = (up - down > _NARROWEST_INTERVAL) & (np.abs(z_score) < _FARTHEST_INTERVAL)
    low = (z_score + down)[needs_mass]
    high = (z_score + up)[needs_mass]
    log_mass[needs_mass] = log_normal_mass(low, high)
    return log_mass
