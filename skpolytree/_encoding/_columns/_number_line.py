"""Numbers and times as plain floats, or *positions*, which can be averaged and drawn."""

import datetime
import math
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from ..._utils._typing import Floats
from .._input._factorize import Cells
from .._input._quantities import positions_on, quantity_of, read_values_as

MOST_EXACT_INTEGER = 2**53  # up to which a float holds every whole number

# Times count in microseconds. Their grains are a day, an hour, a minute, a second, and so on.
DAY = 86_400_000_000
_TIME_GRAINS = (DAY, DAY // 24, 60_000_000, 1_000_000, 1000, 1)
_LONGEST_DURATION = 2.0**62

_MOST_DECIMALS = 15
_POWERS_OF_TEN = [float(10**decimals) for decimals in range(_MOST_DECIMALS + 1)]
_NUMBERS_IN_SIEVE = 6
_LARGEST_FLOAT32 = float(np.finfo(np.float32).max)
_FLOAT64_ERROR = 2.0**-50  # relative, after a few roundings
_FLOAT32_ERROR = 2.0**-24


@dataclass(frozen=True)
class NumberLine:
    """Maps a column's values to *positions* and back. Times count in microseconds.

    Attributes
    ----------
    example : number or time
        One of the values. Times and huge integers are measured from it, to keep their digits.
    grain : float
        What all positions are multiples of: 1 for whole numbers, a day for dates. Otherwise 0.
    """

    example: Any
    grain: float

    @classmethod
    def of(cls, example: Any, values: Any) -> "NumberLine":
        """Make the line of these values, with the coarsest grain that fits them all.

        ``example`` is one of the values, and must be finite if any of the values is finite.
        """
        if isinstance(example, Decimal) and example.is_finite():
            decimals = [value for value in values if isinstance(value, Decimal)]
            exponents = [value.as_tuple().exponent for value in decimals]  # a letter if not finite
            finest = min(exponent for exponent in exponents if isinstance(exponent, int))
            return cls(example, 10.0 ** max(-_MOST_DECIMALS, finest))
        grains = (1,) if quantity_of(example) == "number" else _TIME_GRAINS
        for grain in grains:
            positions = cls(example, grain).positions(values)
            if not (positions[np.isfinite(positions)] % grain).any():
                return cls(example, float(grain))
        return cls(example, 0.0)

    @property
    def quantity(self) -> str:
        """The kind of value: "number", "duration", "time" or "zoned time"."""
        return str(quantity_of(self.example))

    @property
    def unit(self) -> float:
        """The length that regressions count positions in: 1 for numbers, and a day for times."""
        return 1.0 if self.quantity == "number" else float(DAY)

    @property
    def _is_on_wall_clock(self) -> bool:
        """Whether positions follow local time, which they do for dates with a zone.

        In UTC, local midnights are not whole days apart where the clocks change.
        """
        return self.quantity == "zoned time" and self.grain == DAY

    @property
    def _origin(self) -> int:
        """The number at position 0: the example if it is an int64 too long for a float, or 0."""
        is_huge = type(self.example) is int and MOST_EXACT_INTEGER < abs(self.example) < 2**63
        return self.example if is_huge else 0

    @property
    def _time_limits(self) -> Floats:
        """The positions of the first and the last time that can be written."""
        if self.quantity == "duration":
            return np.array([-_LONGEST_DURATION, _LONGEST_DURATION])
        ends = np.array(["0001-01-03", "9999-12-29"], "M8[us]").astype(np.int64)
        return (ends - positions_on(self.quantity, [self.example])).astype(np.float64)

    def positions_of_values(self, cells: Cells) -> Floats:
        """Place each of ``cells.values``, with NaN for a value that cannot be read.

        One more NaN stands at the end, which the code of a gap, -1, picks.
        """
        values, is_placed = read_values_as(self.quantity, cells)
        positions = np.full(len(is_placed) + 1, np.nan)
        positions[:-1][is_placed] = self.positions(values)
        return positions

    def positions(self, values: Any) -> Floats:
        """Convert values of the line's quantity to their positions."""
        if self.quantity == "number":
            numbers = positions_on("number", values)
            if self._origin and numbers.dtype.kind in "iu":  # Python's integers subtract exactly
                return (numbers.astype(object) - self._origin).astype(np.float64)
            return numbers.astype(np.float64) - self._origin
        # The example goes last, so that it passes through the same conversion as the values.
        microseconds = np.append(
            positions_on(self.quantity, values), positions_on(self.quantity, [self.example])
        )
        if self._is_on_wall_clock:
            times = pd.DatetimeIndex(microseconds.astype("M8[us]"), tz="UTC")
            microseconds = times.tz_convert(self.example.tzinfo).tz_localize(None).asi8
        return (microseconds[:-1] - microseconds[-1]).astype(np.float64)

    def rounded(self, positions: Floats) -> Floats:
        """Round positions to multiples of the grain. A grain of 0 leaves them as they are."""
        return np.rint(positions / self.grain) * self.grain if self.grain else positions

    def values(self, positions: Floats) -> Any:
        """Convert positions to an array of values, of the example's type where that fits."""
        if self.quantity == "number":
            return self._numbers_at(positions)
        return self._times_at(positions)

    def _numbers_at(self, positions: Floats) -> Any:
        """Convert positions to Decimals or integers if the column holds those, else to floats."""
        if isinstance(self.example, Decimal) and self.grain:
            grain = Decimal(f"{self.grain:.0e}")
            multiples = (positions / self.grain).tolist()
            return np.array([Decimal(f"{multiple:.15g}") * grain for multiple in multiples], object)
        fits_int64 = bool(np.all(np.abs(positions + self._origin) < 2**63))
        if self.grain == 1 and fits_int64 and not (positions % 1).any():
            return positions.astype(np.int64) + self._origin
        return positions + self._origin

    def _times_at(self, positions: Floats) -> Any:
        """Convert positions to durations, times or dates, within what can be written."""
        offsets = as_durations(positions.clip(*self._time_limits))
        if self.quantity == "duration":
            return (offsets + pd.Timedelta(self.example).as_unit("us")).array
        start = pd.Timestamp(self.example).as_unit("us")
        if self._is_on_wall_clock:
            times = offsets + start.tz_localize(None)
            is_summer = np.ones(len(times), dtype=bool)  # for an hour that the clocks repeat
            return times.tz_localize(start.tz, is_summer, nonexistent="shift_forward").array
        times = offsets + start
        are_dates = type(self.example) is datetime.date and times.is_normalized
        return times.date if are_dates else times.array


def as_durations(microseconds: Floats) -> pd.TimedeltaIndex:
    """Convert distances on a line of times to durations."""
    whole = np.rint(np.minimum(microseconds, _LONGEST_DURATION)).astype(np.int64)
    return pd.TimedeltaIndex(whole.astype("m8[us]"))


def first_finite(values: list[Any]) -> Any:
    """Return the first value that is not infinite, or 0 if there is no such value."""
    return next((value for value in values if value not in (np.inf, -np.inf)), 0.0)


def least_step(ascending: Floats) -> float:
    """Find a column's *resolution*: the least distance between two distinct positions.

    It is 1 if there is no such finite distance. It is never so small that half a step would be lost
    in rounding the largest finite position.
    """
    if len(ascending) > 1 and math.isfinite(float(ascending[-1]) - float(ascending[0])):
        steps = ascending[1:] - ascending[:-1]
        least = float(steps[steps.argmin()])
        if least > 0:  # as it is for a continuous column's distinct positions
            largest = max(-float(ascending[0]), float(ascending[-1]))
            return max(least, _FLOAT64_ERROR * largest)
    with np.errstate(over="ignore", invalid="ignore"):
        steps = np.diff(ascending)
    least = float(steps.min(initial=np.inf, where=steps > 0))
    if least == np.inf:
        return 1.0
    extremes = ascending[[0, -1]]  # the lowest and the highest position
    if not np.isfinite(extremes).all():
        extremes = ascending[1:-1]  # only the two ends can be infinite
    return max(least, _FLOAT64_ERROR * float(np.abs(extremes).max(initial=0)))


def weighted_std(positions: Floats, weights: Floats) -> float:
    """Compute the standard deviation of finite positions, without overflow in their squares."""
    largest = float(np.abs(positions).max()) or 1.0
    offsets = positions / largest - np.average(positions / largest, weights=weights)
    return largest * float(np.average(offsets**2, weights=weights)) ** 0.5


def count_decimals(numbers: Floats) -> int | None:
    """Count the fewest decimals that spell all the finite numbers.

    Return None if the numbers use every digit of their floats, as computed numbers do.
    """
    numbers = numbers[np.isfinite(numbers)]
    if len(numbers) == 0:
        return 0
    sizes = np.abs(numbers)
    largest: float = sizes.item(sizes.argmax())
    first_few = numbers[:_NUMBERS_IN_SIEVE].tolist()
    for tolerance in _possible_rounding_errors(numbers, largest):
        # A decimal can be told only where it is ten times the rounding error.
        powers = [power for power in _POWERS_OF_TEN if largest * tolerance <= 0.1 / power]
        # What the most decimals do not spell, fewer cannot.
        if not powers or not _are_multiples(first_few, powers[-1], tolerance):
            continue
        for decimals, power in enumerate(powers):
            if _are_multiples(first_few, power, tolerance):  # a cheap first sieve
                errors = np.abs(np.rint(numbers * power) / power - numbers)
                if (errors <= tolerance * sizes).all():
                    return decimals
    return None


def _are_multiples(numbers: list[float], power: float, tolerance: float) -> bool:
    """Tell whether all numbers are multiples of ``1 / power``, within a relative tolerance."""
    return all(
        abs(round(number * power) / power - number) <= tolerance * abs(number) for number in numbers
    )


def _possible_rounding_errors(numbers: Floats, largest: float) -> list[float]:
    """List the relative error of a float64, and that of a float32 if the numbers may be such."""
    if largest > _LARGEST_FLOAT32:
        return [_FLOAT64_ERROR]
    leading = numbers[:64]
    if np.count_nonzero(leading.astype(np.float32) != leading):
        return [_FLOAT64_ERROR]
    return [_FLOAT64_ERROR, _FLOAT32_ERROR]
