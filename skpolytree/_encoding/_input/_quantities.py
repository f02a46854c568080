"""The values that can be ordered and binned: numbers, times and durations.

A *quantity* is one such kind of value: "number", "duration", "time" or "zoned time". A value's
*position* is a number that sorts as the value does among those of its quantity.
"""

import datetime
import math
from contextlib import suppress
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._utils._typing import Bools
from ._factorize import Cells


def quantity_of(value: Any) -> str | None:
    """Name the quantity of a value, or give None if it has none. Booleans count as numbers."""
    if type(value) in (float, int):  # spares the slow test for `Real`
        return "number"
    if type(value) is str:
        return None
    if isinstance(value, np.timedelta64 | datetime.timedelta):
        return "duration"
    if isinstance(value, np.datetime64 | datetime.date):
        return "time" if getattr(value, "tzinfo", None) is None else "zoned time"
    return "number" if isinstance(value, Real | Decimal | np.bool_) else None


def common_quantity(values: NDArray[Any] | pd.Index) -> str | None:
    """Name the quantity that all the values share, or give None if there is none."""
    if len(values) == 0:
        return None
    quantity = quantity_of(values[0])
    if quantity is None or values.dtype != object:  # only objects can be of mixed types
        return quantity
    is_shared = all(quantity_of(value) == quantity for value in values)
    return quantity if is_shared else None


def positions_on(quantity: str, values: Any) -> NDArray[Any]:
    """Turn values of the quantity into numbers that sort alike. Times become microseconds."""
    if quantity == "number":
        numbers = np.asarray(values)
        if numbers.dtype == object:
            numbers = np.array(numbers.tolist())  # numpy infers a dtype, so integers stay exact
        return numbers.astype(np.float64) if numbers.dtype.kind in "bO" else numbers
    if isinstance(values, pd.Index):
        return values.as_unit("us").asi8
    time_type = pd.Timedelta if quantity == "duration" else pd.Timestamp
    microseconds = [time_type(value).as_unit("us").asm8.astype(np.int64) for value in values]
    return np.array(microseconds, np.int64)


def read_values_as(quantity: str, cells: Cells) -> tuple[Any, Bools]:
    """Read a column's distinct values as the quantity.

    Returns the converted values, without those that cannot be converted, and a mask of shape
    (n_values,) that marks which of ``cells.values`` were converted.
    """
    if common_quantity(cells.values) == quantity:
        return cells.values, np.ones(len(cells.values), dtype=bool)
    readings = [read_as(quantity, label) for label in cells.labels()]
    has_reading = np.array([reading is not None for reading in readings], dtype=bool)
    return np.fromiter(readings, object, len(readings))[has_reading], has_reading


def read_as(quantity: str, value: Any) -> Any:
    """Convert a value to the quantity, or give None if it is of another kind.

    Text counts if it spells such a value without doubt. A time without a zone is taken for UTC.
    """
    if isinstance(value, str):
        with suppress(ValueError, OverflowError):
            return _parse_as(quantity, value)
        return None
    given_quantity = quantity_of(value)
    if quantity == "time" and given_quantity == "zoned time":
        return pd.Timestamp(value).tz_convert(None)
    if quantity == "zoned time" and given_quantity == "time":
        return pd.Timestamp(value).tz_localize("UTC")
    if given_quantity != quantity:
        return None
    if quantity == "number":
        return value if isinstance(value, int | float) else float(value)
    return pd.Timedelta(value) if quantity == "duration" else pd.Timestamp(value)


def _parse_as(quantity: str, text: str) -> Any:
    """Parse text as a value of the quantity. NaN and NaT give None, and other text raises."""
    if quantity == "duration":
        duration = pd.Timedelta(text)
        return None if duration is pd.NaT else duration
    if quantity != "number":
        return read_as(quantity, datetime.datetime.fromisoformat(text))
    if text.lower() in ("false", "true"):
        return text.lower() == "true"
    if text.lstrip("+-").isdigit():
        return int(text)
    number = float(text)
    return None if math.isnan(number) else number


def sort_order(labels: list[Any]) -> list[int]:
    """List the indices that sort labels of any types.

    Labels that cannot all be compared are grouped by type, with numbers first. If that does not
    help either, each group is sorted by its labels' ``repr``.
    """
    indices = range(len(labels))
    with suppress(TypeError):
        return sorted(indices, key=labels.__getitem__)
    groups = ["" if quantity_of(label) == "number" else type(label).__name__ for label in labels]
    with suppress(TypeError):
        return sorted(indices, key=lambda index: (groups[index], labels[index]))
    return sorted(indices, key=lambda index: (groups[index], repr(labels[index])))
