"""The values that lie on a line: numbers, times and durations. Each is one kind of *quantity*."""

import datetime
from contextlib import suppress
from decimal import Decimal
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._utils._typing import Bools

if TYPE_CHECKING:
    from ._factorize import Cells


def quantity_of(value: Any) -> str | None:
    """The line on which a value lies, if it is of a kind that can be binned."""
    if isinstance(value, np.timedelta64 | datetime.timedelta):
        return "duration"
    if isinstance(value, np.datetime64 | datetime.date):
        return "time" if getattr(value, "tzinfo", None) is None else "zoned time"
    return "number" if isinstance(value, Real | Decimal | np.bool_) else None


def common_quantity(values: NDArray[Any] | pd.Index) -> str | None:
    """The quantity that all the values share, if there is one."""
    quantity = quantity_of(values[0]) if len(values) else None
    if (
        quantity
        and values.dtype == object
        and any(quantity_of(value) != quantity for value in values)
    ):
        return None
    return quantity


def positions_on(quantity: str, values: Any) -> NDArray[Any]:
    """Numbers that sort as these values do. Times are placed to the microsecond."""
    if quantity == "number":
        numbers = np.asarray(values)
        if numbers.dtype == object:
            numbers = np.array(numbers.tolist())
        return numbers.astype(np.float64) if numbers.dtype.kind in "bO" else numbers
    if isinstance(values, pd.Index):
        return values.as_unit("us").asi8
    read = pd.Timedelta if quantity == "duration" else pd.Timestamp
    return np.array([read(value).as_unit("us").asm8.astype(np.int64) for value in values], np.int64)


def place_on(quantity: str, cells: "Cells") -> tuple[Any, Bools]:
    """The distinct values that can be read as the quantity, and which they are."""
    if common_quantity(cells.values) == quantity:
        return cells.values, np.ones(len(cells.values), dtype=bool)
    readings = [read_as(quantity, label) for label in cells.labels()]
    is_placed = np.array([value is not None for value in readings], dtype=bool)
    return np.fromiter(readings, object, len(readings))[is_placed], is_placed


def read_as(quantity: str, value: Any) -> Any:
    """The value as one of the quantity, or None. Text counts if it spells one without doubt."""
    if not isinstance(value, str):
        if {quantity, quantity_of(value)} == {"time", "zoned time"}:  # without a zone, it is UTC
            time = pd.Timestamp(value)
            return time.tz_convert(None) if quantity == "time" else time.tz_localize("UTC")
        if quantity_of(value) != quantity:
            return None
        if quantity == "number":
            return value if isinstance(value, int | float) else float(value)
        return pd.Timedelta(value) if quantity == "duration" else pd.Timestamp(value)
    if quantity == "number" and value.lower() in ("false", "true"):
        return value.lower() == "true"
    reading: Any
    with suppress(ValueError, OverflowError):
        if quantity == "number":
            reading = int(value) if value.lstrip("+-").isdigit() else float(value)
        elif quantity == "duration":
            reading = pd.Timedelta(value)
        else:
            return read_as(quantity, datetime.datetime.fromisoformat(value))
        return reading if reading == reading and quantity_of(reading) == quantity else None
    return None
