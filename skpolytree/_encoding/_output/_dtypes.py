"""Converting values for the dtype of a column.

The first half serves pandas: it gives values the dtype that a column had in `fit`, or the form that
the column's cells have now. A *gap* is a missing cell, and a *flag* is a boolean.

The second half is the one way into a typed column of polars or Arrow. Each of these libraries reads
pandas' scalars in its own way, which changes between versions and may drop digits in silence. So
neither is given such scalars. A column's dtype is described as a `Storage`, and the values become
the built-in *primitives* that the dtype stores. Every kind of time becomes a count of *ticks*,
which are whole units such as microseconds.
"""

import datetime
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from decimal import Context, Decimal
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._utils._typing import Ints
from .._input._clock_times import since_midnight
from .._input._factorize import read_cells
from .._input._quantities import common_quantity, quantity_of, read_as

_LARGEST_EXACT_INTEGER = 2**53  # up to which a float holds every integer
_MOST_DECIMAL_PLACES = 15  # that are taken from a float
_WIDEST_DECIMAL = Context(prec=76)
_NANOSECONDS_IN = {"D": 86_400 * 10**9, "s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}

# Names of dtypes that pandas cannot read.
_SIZED_ARROW_NAME = re.compile(
    r"(?P<kind>decimal128|decimal256|fixed_size_binary)[(\[](?P<sizes>[-\d, ]+).\[pyarrow]"
)
_STR_NAME = re.compile(r"str\[(?P<storage>python|pyarrow)]")


# The dtype that a column had in `fit`.


def name_of_dtype(column: Any) -> str | None:
    """Name the dtype of a column, or of its categories, so that `in_dtype` can find it again.

    numpy's strings get None, which leaves values as they are.
    """
    dtype = column.dtype.categories.dtype if isinstance(column, pd.Categorical) else column.dtype
    if isinstance(dtype, np.dtype):
        return _name_of_numpy_dtype(dtype)
    name = str(dtype)
    if isinstance(dtype, pd.StringDtype):  # whose own name leaves the storage open
        return f"{name}[{dtype.storage}]"
    if name == "string[pyarrow]":  # Arrow's string, which pandas would take for its own
        return "utf8[pyarrow]"
    return name


@cache  # numpy is slow to spell it
def _name_of_numpy_dtype(dtype: np.dtype[Any]) -> str | None:
    return None if dtype.kind in "SUT" else str(dtype)


def _dtype_named(name: str) -> Any:
    """Find the dtype that `name_of_dtype` gave this name, or raise if it does not exist here."""
    sized = _SIZED_ARROW_NAME.fullmatch(name)
    if sized:
        import pyarrow as pa

        makers = {"decimal128": pa.decimal128, "decimal256": pa.decimal256}
        make_type = makers.get(sized["kind"], pa.binary)
        return pd.ArrowDtype(make_type(*map(int, sized["sizes"].split(","))))
    text = _STR_NAME.fullmatch(name)
    if text:
        return pd.StringDtype(text["storage"], na_value=np.nan)
    return pd.api.types.pandas_dtype(name)


def in_dtype(array: Any, name: str | None) -> Any:
    """Convert an array to the named dtype, if that exists here and can hold the values.

    Otherwise, and without a name, the array is returned as it is.
    """
    if name is None:
        return array
    with suppress(ArithmeticError, ImportError, NotImplementedError, TypeError, ValueError):
        dtype = _dtype_named(name)
        is_numpy_string = isinstance(dtype, np.dtype) and dtype.kind == "U"
        if dtype == array.dtype or is_numpy_string:
            return array
        if type(array) is np.ndarray and array.dtype.kind == "f" and _is_numpy_integer(dtype):
            with np.errstate(all="raise"):  # numpy needs a tenth of the time that pandas does
                integers = array.astype(dtype)
            return pd.arrays.NumpyExtensionArray(integers) if (integers == array).all() else array
        original = pd.Series(array, dtype=array.dtype)
        with np.errstate(all="raise"):
            converted = original.astype(dtype)
        if _is_faithful(converted, original, dtype):
            return converted.array
    return array


def _is_numpy_integer(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in "iu"


def _is_faithful(converted: pd.Series, original: pd.Series, dtype: Any) -> bool:
    """Whether a conversion to ``dtype`` has kept the values.

    Flags and integers must be equal and have the same gaps. Floats may be rounded, unless the
    original has integers too large for a float. Any other conversion is trusted.
    """
    is_known = original.notna()
    if dtype.kind in "biu":
        has_same_gaps = converted.notna().equals(is_known)
        return has_same_gaps and (converted[is_known] == original[is_known]).all()
    if dtype.kind == "f" and original.dtype.kind in "iuO":
        known_values = original[is_known].tolist()
        if _has_large_integers(known_values):
            return converted[is_known].tolist() == known_values
    return True


def take_in_dtype(values: list[Any], picks: Ints, name: str | None) -> Any:
    """Make an array of ``values[pick]`` for each pick, in the named dtype if that can hold them.

    None among the values stands for a gap.
    """
    is_gap = np.array([value is None for value in values])
    if not is_gap[picks].any():
        # A gap that is never picked must not rule out a dtype that has no gaps.
        values = [value for value in values if value is not None]
        position_without_gaps = np.cumsum(~is_gap) - 1
        picks = position_without_gaps[picks]
    # As floats, which a gap or a fraction asks for, large integers would lose digits.
    are_all_integers = all(type(value) is int for value in values)
    would_lose_digits = not are_all_integers and _has_large_integers(values)
    series = pd.Series(values, dtype=object if would_lose_digits or name == "object" else None)
    return in_dtype(series.array, name).take(picks)


def _has_large_integers(values: list[Any]) -> bool:
    return any(type(value) is int and abs(value) > _LARGEST_EXACT_INTEGER for value in values)


# The form that a column's cells have now.


def in_the_form_of(column: Any, values: list[Any]) -> NDArray[Any]:
    """Convert values to look like the cells of a column whose type may have changed since `fit`.

    A column that was fitted as numbers may now hold text, for example. The column's first distinct
    value serves as the example, whose *form* is what `_form_of` gives. Floats become decimals in a
    column of decimals. Apart from that, nothing changes if any of the values has the example's form
    already. Returns an object array.
    """
    cells = read_cells(column, label=None)
    examples = cells.labels(slice(1))
    if examples:
        example = examples[0]
        if isinstance(example, Decimal) and common_quantity(cells.values) == "number":
            values = _floats_as_decimals(values, cells.values)
        form = _form_of(example)
        if form is not None and form not in map(_form_of, values):
            values = [_in_form(value, form, example) for value in values]
    return np.fromiter(values, object, len(values))


def _floats_as_decimals(values: list[Any], examples: Any) -> list[Any]:
    """Turn the floats among the values into decimals, with the most places that an example has."""
    n_places = 0
    for example in examples:
        if isinstance(example, Decimal) and example.is_finite():
            n_places = max(n_places, -int(example.as_tuple().exponent))
    n_places = min(n_places, _MOST_DECIMAL_PLACES)
    return [Decimal(f"{value:.{n_places}f}") if type(value) is float else value for value in values]


def _in_form(value: Any, form: str, example: Any) -> Any:
    """Convert a value to ``form``, the form of ``example``, or leave the value if that fails."""
    if form == "text":
        return None if value is None else str(value)
    reading = read_as(str(quantity_of(example)), value)
    if form in ("flag", "number") and reading in (0, 1):
        return bool(reading) if form == "flag" else int(reading)
    return value if reading is None else reading


def _form_of(value: Any) -> str | None:
    """Classify a value as "text", as "flag", or by its quantity. It is None if none applies."""
    if isinstance(value, str):
        return "text"
    if type(value) is bool:
        return "flag"
    return quantity_of(value)


def are_numbers(values: Any) -> bool:
    """Whether all the values are numbers, and none is a flag."""
    return all(quantity_of(value) == "number" and type(value) is not bool for value in set(values))


# Primitives for polars and Arrow.


class Storage(NamedTuple):
    """What a dtype stores, in no library's terms."""

    kind: str  # a key of `_CONVERTERS`; "time" is a date with a time, and "clock" a time of day
    unit: str = "us"  # of a tick
    zone: str | None = None
    precision: int = 38  # a decimal's digits
    scale: int = 0  # a decimal's digits behind the point

    @property
    def is_ticks(self) -> bool:
        """Whether a value is stored as a whole number of ``unit``."""
        return self.kind in ("time", "date", "duration", "clock")


def primitives(values: Sequence[Any], storage: Storage) -> list[Any]:
    """Convert values to what is stored, or raise TypeError if one cannot be. None stays a gap."""
    convert = partial(_CONVERTERS[storage.kind], storage=storage)
    if storage.is_ticks:  # which are slow to convert, and often repeat
        convert = cache(convert)  # type: ignore[assignment]
    return [None if value is None else convert(value) for value in values]


def storage_for(values: Sequence[Any]) -> Storage:
    """Choose the storage for values without a given dtype. Mixed kinds get the kind "object"."""
    known = [value for value in values if value is not None]
    kinds = {_kind_of(value) for value in known}
    if kinds == {"clock", "text"} and all(since_midnight(value) is not None for value in known):
        kinds = {"clock"}
    if kinds == {"integer", "float"}:
        kinds = {"float"}
    kind = kinds.pop() if len(kinds) == 1 else "object"
    if kind == "decimal":
        exponents = [value.as_tuple().exponent for value in known if value.is_finite()]
        return Storage(kind, scale=-min([0, *exponents]))
    if kind in ("time", "duration"):
        needs_nanoseconds = any(_nanoseconds(value) % _NANOSECONDS_IN["us"] for value in known)
        zone = getattr(known[0], "tzinfo", None)
        return Storage(kind, unit="ns" if needs_nanoseconds else "us", zone=zone_name(zone))
    return Storage(kind, unit="D" if kind == "date" else "ns")


def zone_name(zone: datetime.tzinfo | None) -> str | None:
    """Find a zone's name in the tz database. A nameless zone gives "UTC", and None stays None."""
    if zone is None:
        return None
    return getattr(zone, "key", None) or getattr(zone, "zone", None) or "UTC"  # zoneinfo, pytz


def merge_positions(n_rows: int, rows: Ints) -> Ints:
    """Find the indices that merge a column with its *fills*, the new values for ``rows``.

    The indices point into the column followed by the fills. For ``n_rows=4`` and ``rows=[1, 3]``,
    they are [0, 4, 2, 5]::

        a - c - B D  ->  a B c D
    """
    positions = np.arange(n_rows)
    positions[rows] = n_rows + np.arange(len(rows))
    return positions


def _kind_of(value: Any) -> str:
    """Find the kind of storage that a value has by its type."""
    for types, kind in _KINDS:
        if isinstance(value, types):
            return kind
    return "object"


def _require_kind(value: Any, *kinds: str) -> Any:
    """Return the value if it is of one of these kinds, and otherwise raise TypeError."""
    if _kind_of(value) not in kinds:
        raise TypeError(f"{value!r} is no {kinds[0]}.")
    return value


def _to_integer(value: Any, storage: Storage) -> int:
    """Convert a whole number of any type to an int, or raise TypeError."""
    if not np.isfinite(_to_float(value, storage)) or value != int(value):
        raise TypeError(f"{value!r} is no integer.")
    return int(value)


def _to_float(value: Any, storage: Storage) -> float:
    return float(_require_kind(value, "float", "integer", "decimal"))


def _to_decimal(value: Any, storage: Storage) -> Decimal:
    """Convert a number to a decimal with the storage's digits, or raise TypeError.

    A float is rounded to the places behind the point. An exact number must fit them as it is.
    """
    number = Decimal(str(_require_kind(value, "decimal", "integer", "float")))
    n_whole_digits = storage.precision - storage.scale
    if number.is_finite() and number.copy_abs() < 10**n_whole_digits:
        rounded = number.quantize(Decimal(f"1e{-storage.scale}"), context=_WIDEST_DECIMAL)
        is_close_enough = rounded == number or _kind_of(value) == "float"
        # Rounding up may have added a digit.
        if is_close_enough and len(rounded.as_tuple().digits) <= storage.precision:
            return rounded
    raise TypeError(f"{value!r} has too many digits.")


def _nanoseconds(value: Any) -> int:
    """Count the nanoseconds of a duration, or from 1970 in UTC to a time, in any year."""
    time = pd.Timedelta(value) if _kind_of(value) == "duration" else pd.Timestamp(value)
    return int(time.asm8.view(np.int64)) * _NANOSECONDS_IN[time.unit]


def _to_ticks(value: Any, storage: Storage) -> int:
    """Count the storage's units in a duration, or from 1970 to a date or time, rounding down."""
    kinds = ("duration",) if storage.kind == "duration" else ("time", "date")
    return _nanoseconds(_require_kind(value, *kinds)) // _NANOSECONDS_IN[storage.unit]


def _to_clock_ticks(value: Any, storage: Storage) -> int:
    """Count the storage's units from midnight to a time of day, rounding down."""
    nanoseconds = since_midnight(value)
    if nanoseconds is None:
        raise TypeError(f"{value!r} is no time of day.")
    return nanoseconds // _NANOSECONDS_IN[storage.unit]


# A subclass stands before its base: numpy's durations are integers, and so are Python's flags.
_KINDS: list[tuple[Any, str]] = [
    (str, "text"),
    (float | np.floating, "float"),
    (bool | np.bool_, "flag"),
    (datetime.timedelta | np.timedelta64, "duration"),
    (int | np.integer, "integer"),
    (datetime.datetime | np.datetime64, "time"),
    (datetime.date, "date"),
    (datetime.time, "clock"),
    (Decimal, "decimal"),
    (bytes, "bytes"),
]
_CONVERTERS: dict[str, Callable[..., Any]] = {
    "text": lambda value, storage: str(_require_kind(value, "text")),
    "bytes": lambda value, storage: _require_kind(value, "bytes"),
    "flag": lambda value, storage: bool(_require_kind(value, "flag")),
    "integer": _to_integer,
    "float": _to_float,
    "decimal": _to_decimal,
    "time": _to_ticks,
    "date": _to_ticks,
    "duration": _to_ticks,
    "clock": _to_clock_ticks,
    "object": lambda value, storage: value,
}
