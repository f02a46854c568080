"""Which known label a later value means, when it has changed its form on the way."""

import unicodedata
from collections.abc import Hashable
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._utils._typing import Floats
from .._input._quantities import quantity_of, read_as

#: A rounded number lies at most this share as far from its label as from any other.
FAR_NEARER = 0.05


class Recogniser:
    """Finds values in a list of labels. It never guesses: a doubtful value is not found."""

    def __init__(self, labels: list[Any]) -> None:
        self._labels = labels
        self._position = {label: at for at, label in enumerate(labels)}
        self._texts_read_as: dict[str, dict[Any, int]] = {}

    def find(self, value: Hashable) -> int | None:
        """The position of the label that the value means."""
        if value in self._position:
            return self._position[value]
        for way in (self._in_another_type, self._before_rounding, self._in_an_interval):
            if (found := way(value)) is not None:
                return found
        return None

    def _in_another_type(self, value: Hashable) -> int | None:
        for quantity in self._quantities:
            if (reading := read_as(quantity, value)) in self._native:
                return self._native[reading]
        if own := quantity_of(value):
            return self._texts(own).get(read_as(own, value))
        # Intervals, periods and the like come back from a file as their text.
        return (
            self._spelled.get(value) if isinstance(value, str) else self._position.get(str(value))
        )

    def _before_rounding(self, value: Hashable) -> int | None:
        numbers, positions = self._numbers
        number = read_as("number", value) if len(numbers) else None
        if number is None or not abs(number) < 2**53:
            return None
        first = max(int(np.searchsorted(numbers, number)) - 2, 0)
        distances = np.abs(numbers[first : first + 4] - number)
        nearest, *others = np.argsort(distances).tolist()
        label, distance = float(numbers[first + nearest]), distances[nearest]
        room = distances[others[0]] if others else max(abs(label), 1.0)
        if distance > FAR_NEARER * room or (label.is_integer() and float(number).is_integer()):
            return None
        last_digit = max(_last_digit(label), _last_digit(float(number)))
        is_rounded = distance <= max(0.5001 * last_digit, 1e-6 * abs(label))
        return int(positions[first + nearest]) if is_rounded else None

    def _in_an_interval(self, value: Hashable) -> int | None:
        holders = []
        for at, interval in self._intervals:
            reading = read_as(str(quantity_of(interval.left)), value)
            if reading is not None and type(reading) is not bool and reading in interval:
                holders.append(at)
        return holders[0] if len(holders) == 1 else None

    @cached_property
    def _quantities(self) -> list[str]:
        return sorted({quantity for label in self._labels if (quantity := quantity_of(label))})

    @cached_property
    def _native(self) -> dict[Any, int]:
        """The labels that are numbers or times; floats also as they are after float32."""
        positions: dict[Any, int] = {}
        for at, label in enumerate(self._labels):
            if quantity := quantity_of(label):
                if type(label) is float and abs(label) < 1e38:
                    narrow = np.float32(label)
                    positions.setdefault(float(narrow), at)
                    positions.setdefault(float(str(narrow)), at)
                positions[read_as(quantity, label)] = at
        return positions

    def _texts(self, quantity: str) -> dict[Any, int]:
        if quantity not in self._texts_read_as:
            texts = [item for item in self._position.items() if isinstance(item[0], str)]
            self._texts_read_as[quantity] = {
                read_as(quantity, text): at for text, at in texts[::-1]
            }
        return self._texts_read_as[quantity]

    @cached_property
    def _spelled(self) -> dict[str, int]:
        items = self._position.items()
        return {str(label): at for label, at in items if not quantity_of(label)}

    @cached_property
    def _numbers(self) -> tuple[Any, Any]:
        """The labels that are numbers, in ascending order, and their positions."""
        items = self._position.items()
        pairs = sorted(
            (float(label), at)
            for label, at in items
            if quantity_of(label) == "number" and abs(label) < 2**53
        )
        return np.array([number for number, _ in pairs]), np.array([at for _, at in pairs])

    @cached_property
    def _intervals(self) -> list[tuple[int, pd.Interval]]:
        return [item for item in enumerate(self._labels) if isinstance(item[1], pd.Interval)]


def loosely(value: Any) -> str:
    """The same for labels that differ only in case, outer spaces, Unicode form or type."""
    return unicodedata.normalize("NFC", str(value)).strip().casefold()


def _as_written(number: float) -> float:
    """The decimal that a number was read from. A parser may land a few floats beside it, and
    float32 further off.
    """
    is_narrow = abs(number) < 1e38 and float(np.float32(number)) == number
    return float(str(np.float32(number)) if is_narrow else f"{number:.14g}")


def _last_digit(number: float) -> float:
    """The unit to which a number may have been rounded. A whole one passes for two decimals."""
    number = _as_written(number)
    return 0.01 if number.is_integer() else 10.0 ** int(Decimal(repr(number)).as_tuple().exponent)


def rounded_down_from(value: float, numbers: Floats, resolution: float) -> list[int]:
    """Which of the numbers are a column's value after rounding: lower, yet far nearer to it than
    to the column's other values.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        below = value - numbers.astype(np.float64, copy=False)
    if len(near := np.flatnonzero((below > 0) & (below <= FAR_NEARER * resolution))) == 0:
        return []
    just_below = value - 1e-14 * abs(value)  # since a half may be rounded either way
    roundings = {
        float(format(just_below, f".{digits}{style}")) for digits in range(2, 14) for style in "fg"
    }
    if abs(value) < 1e38:
        roundings |= {_as_written(float(np.float32(value))), _as_written(value)}
    return [at for at in near.tolist() if _as_written(float(numbers[at])) in roundings]
