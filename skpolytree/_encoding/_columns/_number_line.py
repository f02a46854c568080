"""A column of numbers or times as plain floats, on which it can be averaged and drawn from."""

import datetime
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from ..._utils._typing import Floats
from .._input._quantities import positions_on, quantity_of

DAY = 86_400_000_000  # microseconds
_POWERS_OF_TEN = (10 ** np.arange(16)).astype(np.float64)
_TIME_GRAINS = (DAY, DAY // 24, 60_000_000, 1_000_000, 1000, 1)


@dataclass(frozen=True)
class NumberLine:
    """Maps values to *positions* and back. Times are microseconds.

    Attributes
    ----------
    example : number or time
        One of the values. Times and huge integers are measured from it, to keep their digits.
    grain : float
        What all values are multiples of: 1 for whole numbers, a day for dates. Otherwise 0.
    """

    example: Any
    grain: float

    @classmethod
    def of(cls, example: Any, values: Any) -> "NumberLine":
        """The line of these values, of which ``example`` is a finite one, if any is."""
        if isinstance(example, Decimal) and example.is_finite():
            exponents = [each.as_tuple().exponent for each in values if isinstance(each, Decimal)]
            return cls(example, 10.0 ** max(-15, min(e for e in exponents if isinstance(e, int))))
        for grain in (1,) if quantity_of(example) == "number" else _TIME_GRAINS:
            positions = cls(example, grain).positions(values)
            if not (positions[np.isfinite(positions)] % grain).any():
                return cls(example, float(grain))
        return cls(example, 0.0)

    @property
    def quantity(self) -> str:
        return str(quantity_of(self.example))

    @property
    def _is_on_wall_clock(self) -> bool:
        """Local midnights are not whole days apart where the clocks change."""
        return self.quantity == "zoned time" and self.grain == DAY

    @property
    def _origin(self) -> int:
        is_huge = type(self.example) is int and 2**53 < abs(self.example) < 2**63
        return self.example if is_huge else 0

    @property
    def unit(self) -> float:
        """What regressions count positions in: times go by days."""
        return 1.0 if self.quantity == "number" else float(DAY)

    @property
    def _reach(self) -> Floats:
        """The positions of the first and the last time that can be written."""
        if self.quantity == "duration":
            return np.array([-1.0, 1.0]) * 2**62
        ends = np.array(["0001-01-03", "9999-12-29"], "M8[us]").astype(np.int64)
        return (ends - positions_on(self.quantity, [self.example])).astype(np.float64)

    def positions(self, values: Any) -> Floats:
        """Where values of the line's quantity lie."""
        if self.quantity == "number":
            numbers = positions_on("number", values)
            if self._origin and numbers.dtype.kind in "iu":
                return (numbers.astype(object) - self._origin).astype(np.float64)
            return numbers.astype(np.float64) - self._origin
        ticks = np.append(
            positions_on(self.quantity, values), positions_on(self.quantity, [self.example])
        )
        if self._is_on_wall_clock:
            times = pd.DatetimeIndex(ticks.astype("M8[us]"), tz="UTC")
            ticks = times.tz_convert(self.example.tzinfo).tz_localize(None).asi8
        return (ticks[:-1] - ticks[-1]).astype(np.float64)

    def rounded(self, positions: Floats) -> Floats:
        """The nearest positions that a value of the column could have."""
        return np.rint(positions / self.grain) * self.grain if self.grain else positions

    def values(self, positions: Floats) -> Any:
        """An array of the values at these positions, of the example's type where they are whole."""
        example = self.example
        if self.quantity == "number":
            if isinstance(example, Decimal) and self.grain:
                unit = Decimal(f"{self.grain:.0e}")
                steps = (positions / self.grain).tolist()
                return np.array([Decimal(f"{step:.15g}") * unit for step in steps], object)
            is_small = bool(np.all(np.abs(positions + self._origin) < 2**63))
            if self.grain == 1 and is_small and not (positions % 1).any():
                return positions.astype(np.int64) + self._origin
            return positions + self._origin
        spans = as_durations(positions.clip(*self._reach))
        if self.quantity == "duration":
            return (spans + pd.Timedelta(example).as_unit("us")).array
        start = pd.Timestamp(example).as_unit("us")
        if self._is_on_wall_clock:
            times = spans + start.tz_localize(None)
            is_summer = np.ones(len(times), dtype=bool)
            return times.tz_localize(start.tz, is_summer, nonexistent="shift_forward").array
        times = spans + start
        return times.date if type(example) is datetime.date and times.is_normalized else times.array


def as_durations(lengths: Floats) -> pd.TimedeltaIndex:
    """Distances on a line of times."""
    return pd.TimedeltaIndex(
        np.rint(np.minimum(lengths, 2.0**62)).astype(np.int64).astype("m8[us]")
    )


def least_step(ascending: Floats) -> float:
    """A column's *resolution*: the least distance between two of its values, or else 1."""
    with np.errstate(over="ignore", invalid="ignore"):
        steps = np.diff(ascending)
    least = float(steps.min(initial=np.inf, where=steps > 0))
    if least == np.inf:
        return 1.0
    ends = ascending[[0, -1]] if np.isfinite(ascending[[0, -1]]).all() else ascending[1:-1]
    return max(least, 2.0**-50 * float(np.abs(ends).max(initial=0)))  # half a step must show


def first_finite(values: list[Any]) -> Any:
    return next((value for value in values if value not in (np.inf, -np.inf)), 0.0)


def count_decimals(numbers: Floats) -> int | None:
    """The fewest decimals that spell all these numbers, unless they exhaust their precision."""
    numbers = numbers[np.isfinite(numbers)]
    largest = float(np.abs(numbers).max(initial=0))
    with np.errstate(over="ignore"):
        is_narrow = np.array_equal(numbers[:64].astype(np.float32), numbers[:64])
    powers = _POWERS_OF_TEN[:, None]
    for precision in (2.0**-50, 2.0**-24)[: 1 + is_narrow]:
        allowed = powers[largest * precision <= 0.1 / _POWERS_OF_TEN]
        for decimals in np.flatnonzero(_are_multiples(numbers[:16], allowed, precision)).tolist():
            if _are_multiples(numbers, powers[decimals], precision):
                return int(decimals)
    return None


def _are_multiples(numbers: Floats, powers: Floats, precision: float) -> Any:
    """Whether all the numbers are multiples of one over a power, for each power."""
    errors = np.abs(np.rint(numbers * powers) / powers - numbers)
    return (errors <= precision * np.abs(numbers)).all(axis=-1)
