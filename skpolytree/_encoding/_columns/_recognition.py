"""Which training value a later value means, when the later value has changed its form.

A trip through a file or through float32 turns numbers into text, rounds them, or drops a time's
zone. `Recogniser` undoes that for labels, and `rounded_down_from` for the edges of bins.
"""

import unicodedata
from collections.abc import Hashable
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._utils._typing import Floats, Ints
from .._input._quantities import quantity_of, read_as
from ._number_line import MOST_EXACT_INTEGER

#: A rounded number lies at most this share as far from its label as from any other label.
FAR_NEARER = 0.05
_FLOAT32_LIMIT = 1e38  # below which a cast to float32 cannot overflow
_HALF_A_DIGIT = 0.5001  # the most that rounding moves a number, with room for binary fractions
_ARITHMETIC_ERROR = 1e-6  # relative; it covers a few operations in float32


class Recogniser:
    """Finds values in a list of labels. It never guesses: a doubtful value is not found.

    Each search returns the index of a label in the list, or None.
    """

    def __init__(self, labels: list[Any]) -> None:
        self._labels = labels
        self._index_of_label = {label: index for index, label in enumerate(labels)}
        self._text_readings: dict[str, dict[Any, int]] = {}  # the cache of `_texts_read_as`

    def find(self, value: Hashable) -> int | None:
        """Find the index of the label that the value means, or return None."""
        if value in self._index_of_label:
            return self._index_of_label[value]
        for search in (self._find_in_another_type, self._find_unrounded, self._find_interval):
            index = search(value)
            if index is not None:
                return index
        return None

    def _find_in_another_type(self, value: Hashable) -> int | None:
        """Find the label that is this value in another type, such as 3 for "3" or "3" for 3."""
        for quantity in self._quantities:
            reading = read_as(quantity, value)
            if reading in self._index_of_reading:
                return self._index_of_reading[reading]
        value_quantity = quantity_of(value)
        if value_quantity:
            return self._texts_read_as(value_quantity).get(read_as(value_quantity, value))
        # Intervals, periods and the like come back from a file as their text.
        if isinstance(value, str):
            return self._index_of_spelling.get(value)
        return self._index_of_label.get(str(value))

    def _find_unrounded(self, value: Hashable) -> int | None:
        """Find the number among the labels that differs from this value only by rounding.

        The label must be far nearer to the value than any other label is. The label and the value
        must also agree up to the last digit of whichever has fewer decimals. Two different whole
        numbers never match.
        """
        numbers, indices = self._sorted_numbers
        number = read_as("number", value) if len(numbers) else None
        if number is None or not abs(number) < MOST_EXACT_INTEGER:
            return None
        # The nearest label and the second nearest are among the two labels on either side.
        start = max(int(np.searchsorted(numbers, number)) - 2, 0)
        distances = np.abs(numbers[start : start + 4] - number)
        nearest, *farther = np.argsort(distances).tolist()
        label = float(numbers[start + nearest])
        second_distance = distances[farther[0]] if farther else max(abs(label), 1.0)
        if distances[nearest] > FAR_NEARER * second_distance:
            return None
        if label.is_integer() and float(number).is_integer():
            return None
        last_digit = max(_last_digit(label), _last_digit(float(number)))
        tolerance = max(_HALF_A_DIGIT * last_digit, _ARITHMETIC_ERROR * abs(label))
        return int(indices[start + nearest]) if distances[nearest] <= tolerance else None

    def _find_interval(self, value: Hashable) -> int | None:
        """Find the interval among the labels that contains the value, if exactly one does."""
        matches = []
        for index, interval in self._intervals.items():
            reading = read_as(str(quantity_of(interval.left)), value)
            if reading is not None and type(reading) is not bool and reading in interval:
                matches.append(index)
        return matches[0] if len(matches) == 1 else None

    @cached_property
    def _quantities(self) -> list[str]:
        """The kinds of number or time that occur among the labels."""
        return sorted(filter(None, set(map(quantity_of, self._labels))))

    @cached_property
    def _index_of_reading(self) -> dict[Any, int]:
        """The index of each label that is a number or a time, by what `read_as` makes of it.

        A float is also listed as it comes back from float32, unless another label has that value.
        """
        indices: dict[Any, int] = {}
        for index, label in enumerate(self._labels):
            quantity = quantity_of(label)
            if not quantity:
                continue
            if type(label) is float and abs(label) < _FLOAT32_LIMIT:
                as_float32 = np.float32(label)
                indices.setdefault(float(as_float32), index)
                indices.setdefault(float(str(as_float32)), index)
            indices[read_as(quantity, label)] = index
        return indices

    def _texts_read_as(self, quantity: str) -> dict[Any, int]:
        """Map the number or time that each text label spells to that label's index, with a cache.

        If several labels spell the same value, the first of those labels wins.
        """
        if quantity not in self._text_readings:
            self._text_readings[quantity] = {
                read_as(quantity, label): index
                for label, index in reversed(self._index_of_label.items())
                if isinstance(label, str)
            }
        return self._text_readings[quantity]

    @cached_property
    def _index_of_spelling(self) -> dict[str, int]:
        """The index of each label that is no number or time, by its text."""
        items = self._index_of_label.items()
        return {str(label): index for label, index in items if not quantity_of(label)}

    @cached_property
    def _sorted_numbers(self) -> tuple[Floats, Ints]:
        """The labels that are numbers, in ascending order, and the index of each."""
        pairs = sorted(
            (float(label), index)
            for label, index in self._index_of_label.items()
            if quantity_of(label) == "number" and abs(label) < MOST_EXACT_INTEGER
        )
        return np.array([number for number, _ in pairs]), np.array([index for _, index in pairs])

    @cached_property
    def _intervals(self) -> dict[int, pd.Interval]:
        """The labels that are intervals, by their indices."""
        numbered = enumerate(self._labels)
        return {index: label for index, label in numbered if isinstance(label, pd.Interval)}


def loose_spelling(value: Any) -> str:
    """Spell a value so that case, outer spaces, Unicode form and type make no difference."""
    return unicodedata.normalize("NFC", str(value)).strip().casefold()


def rounded_down_from(value: float, numbers: Floats, resolution: float) -> list[int]:
    """List the indices of those numbers that are a column's ``value`` after it was rounded down.

    Such a number is lower than ``value``, by far less than the column's ``resolution``. It also
    equals what ``value`` becomes when written with fewer digits or in float32.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        shortfalls = value - numbers.astype(np.float64, copy=False)
    near = np.flatnonzero((shortfalls > 0) & (shortfalls <= FAR_NEARER * resolution))
    if len(near) == 0:
        return []
    just_below = value - 1e-14 * abs(value)  # since a half may be rounded either way
    # The style "f" counts decimals, and "g" significant digits.
    roundings = {
        float(format(just_below, f".{digits}{style}")) for digits in range(2, 14) for style in "fg"
    }
    if abs(value) < _FLOAT32_LIMIT:
        roundings |= {_as_written(float(np.float32(value))), _as_written(value)}
    return [index for index in near.tolist() if _as_written(float(numbers[index])) in roundings]


def _as_written(number: float) -> float:
    """Recover the decimal that a number was read from.

    A parser may miss that decimal by a few floats, and a cast to float32 misses it by more.
    """
    is_float32 = abs(number) < _FLOAT32_LIMIT and float(np.float32(number)) == number
    return float(str(np.float32(number)) if is_float32 else f"{number:.14g}")


def _last_digit(number: float) -> float:
    """Find the unit to which a number may have been rounded, such as 0.001 for 2.345.

    A whole number is treated as if it had been rounded to two decimals.
    """
    number = _as_written(number)
    if number.is_integer():
        return 0.01
    return 10.0 ** int(Decimal(repr(number)).as_tuple().exponent)
