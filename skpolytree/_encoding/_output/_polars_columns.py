"""Writing values into polars' columns, and making such columns from pandas', without pyarrow.

Series are worked on without their names, since polars takes a name like ``^x$`` for a pattern.
"""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
from numpy.typing import NDArray

from ..._utils._typing import Ints
from .._input._arrow import in_readable_dtype
from ._dtypes import Storage, are_numbers, merge_positions, primitives, storage_for, zone_name

_CANNOT_HOLD = (pl.exceptions.PolarsError, OverflowError, TypeError, ValueError)
_MOST_DECIMAL_DIGITS = 38

_SIMPLE_DTYPES = {
    "date": pl.Date,
    "clock": pl.Time,
    "flag": pl.Boolean,
    "float": pl.Float64,
    "text": pl.String,
    "bytes": pl.Binary,
}


def filled_column(column: pl.Series, rows: Ints, values: NDArray[Any]) -> pl.Series:
    """Copy a series and set ``rows`` to ``values``. The dtype widens if it cannot hold them."""
    return _fill(column.alias(""), rows, values).alias(column.name)


def _fill(column: pl.Series, rows: Ints, values: NDArray[Any]) -> pl.Series:
    """Copy a series without a name, and set ``rows`` to ``values``.

    Categories are filled as text, and an extension type is filled as the type that it stores.
    Either gets its dtype back if the values fit that dtype. Any other dtype widens if it cannot
    hold the values.
    """
    dtype: Any = column.dtype
    if dtype == pl.Object:
        cells = np.fromiter(column.to_list(), object, len(column))
        cells[rows] = values
        return _as_objects(cells.tolist())
    if dtype in (pl.Categorical, pl.Enum):
        text = _fill(column.cast(pl.String), rows, values)
        allows_values = dtype == pl.Categorical or set(values) <= set(dtype.categories)
        return text.cast(dtype) if allows_values and text.dtype == pl.String else text
    if isinstance(column.dtype, getattr(pl, "BaseExtension", ())):  # older versions have none
        stored = _fill(column.ext.storage(), rows, values)
        return stored.ext.to(dtype) if stored.dtype == dtype.ext_storage() else stored
    try:
        fills = _series_of(values, dtype)
    except _CANNOT_HOLD:
        if column.null_count() == len(column):  # so the values alone may decide the dtype
            positions = np.full(len(column), -1)  # `_take` makes a gap of -1
            positions[rows] = np.arange(len(rows))
            return _take(_in_inferred_dtype(values), positions)
        column, fills = _in_common_dtype(column, values)
    return pl.concat([column, fills]).gather(merge_positions(len(column), rows))


def _in_common_dtype(column: pl.Series, values: NDArray[Any]) -> tuple[pl.Series, pl.Series]:
    """Convert a column, and values that it cannot hold, to floats if possible, or else text."""
    if column.dtype.is_numeric() and are_numbers(values):
        return column.cast(pl.Float64), _series_of(values, pl.Float64)
    if column.dtype in (pl.Duration, pl.Binary):  # which polars cannot always cast to text
        return _as_text(column.to_list()), _as_text(values)
    return column.cast(pl.String), _as_text(values)


def from_pandas(column: Any) -> pl.Series:
    """Convert an array of pandas or numpy to a series of the nearest dtype."""
    column = in_readable_dtype(column)
    if isinstance(column, pd.Categorical):
        return _from_categorical(column)
    series = pd.Series(column, dtype=column.dtype)
    if isinstance(column.dtype, pd.ArrowDtype):
        return _from_arrow_backed(series)
    if series.dtype.kind in "biuf":
        converted = _from_numbers(series)
    elif series.dtype.kind in "mM":
        converted = _from_times(series)
    else:
        return _in_inferred_dtype(series.to_numpy(object, na_value=None, copy=True))
    is_known = series.notna().to_numpy()
    if is_known.all():
        return converted
    # Put the gaps back. The index counts the rows from 0, and `_take` makes a gap of -1.
    return _take(converted, np.where(is_known, series.index, -1))


def _from_numbers(series: pd.Series) -> pl.Series:
    """Convert flags or numbers, and keep their width. Gaps become 0."""
    dtype = np.dtype(getattr(series.dtype, "numpy_dtype", series.dtype))
    if dtype == np.float16 and not hasattr(pl, "Float16"):
        dtype = np.dtype(np.float32)
    return pl.Series(series.to_numpy(dtype, na_value=dtype.type(0)))


def _from_times(series: pd.Series) -> pl.Series:
    """Convert times or durations by way of their ticks. Gaps become meaningless values."""
    kind = "time" if series.dtype.kind == "M" else "duration"
    unit = "ms" if series.dt.unit == "s" else series.dt.unit  # polars has no seconds
    storage = Storage(kind, unit, zone_name(getattr(series.dtype, "tz", None)))
    return pl.Series(series.array.as_unit(unit).asi8).cast(_dtype_for(storage))


def _from_categorical(column: pd.Categorical) -> pl.Series:
    """Convert a categorical. polars has categories of text only, so others become plain values."""
    levels = from_pandas(column.categories.array)
    values = _take(levels, column.codes)
    if levels.dtype != pl.String:
        return values
    return values.cast(pl.Enum(levels) if column.ordered else pl.Categorical)


def _from_arrow_backed(series: pd.Series) -> pl.Series:
    """Convert a series that has an `ArrowDtype`, for which pyarrow must be installed anyway."""
    import pyarrow as pa

    dtype = series.dtype.pyarrow_dtype
    if pa.types.is_decimal256(dtype) or pa.types.is_interval(dtype):  # which polars lacks
        return _in_inferred_dtype(series.to_numpy(object, na_value=None))
    array = pa.array(series.array)
    return pl.Series(array.cast(pa.date32()) if pa.types.is_date(dtype) else array)


def _take(series: pl.Series, positions: Ints) -> pl.Series:
    """Take the cells at these positions, and a gap for -1."""
    # A gap is appended, so that -1 finds it as the last cell.
    if series.dtype == pl.Object:
        cells = [*series.to_list(), None]
        return _as_objects([cells[position] for position in positions])
    with_gap = series.extend_constant(None, 1)
    return with_gap.gather(positions.astype(np.int64) % len(with_gap))  # -1 becomes the last index


def _series_of(values: Any, dtype: Any) -> pl.Series:
    """Make a series of this dtype, or raise one of `_CANNOT_HOLD`."""
    storage = _storage_of(dtype)
    if storage.kind == "object":
        raise TypeError(f"{dtype} stores no primitives.")
    cells = primitives(values, storage)
    if storage.is_ticks:
        return pl.Series(cells, dtype=pl.Int64).cast(dtype)
    if storage.kind == "decimal":  # older versions build the widest one, whatever is asked for
        return pl.Series(cells, dtype=dtype).cast(dtype)
    return pl.Series(cells, dtype=dtype)


def _in_inferred_dtype(values: NDArray[Any]) -> pl.Series:
    """Make a series of the dtype that suits the values, or of objects if none holds them all."""
    cells = values.tolist()
    if all(cell is None for cell in cells):
        return pl.Series(cells, dtype=pl.Null)
    storage = storage_for(cells)
    dtypes = [pl.Int64, pl.UInt64] if storage.kind == "integer" else [_dtype_for(storage)]
    for dtype in dtypes:
        with suppress(*_CANNOT_HOLD):
            return _series_of(cells, dtype)
    return _as_objects(cells)


def _as_objects(cells: list[Any]) -> pl.Series:
    return pl.Series(cells, dtype=pl.Object)


def _as_text(values: Any) -> pl.Series:
    return pl.Series([None if value is None else str(value) for value in values], dtype=pl.String)


def _storage_of(dtype: Any) -> Storage:
    """Describe what a polars dtype stores."""
    if dtype == pl.Decimal:
        precision = dtype.precision or _MOST_DECIMAL_DIGITS
        return Storage("decimal", precision=precision, scale=dtype.scale)
    if dtype.is_numeric():
        return Storage("integer" if dtype.is_integer() else "float")
    if dtype in (pl.Datetime, pl.Duration):
        return Storage("time" if dtype == pl.Datetime else "duration", dtype.time_unit)
    for kind, simple_dtype in _SIMPLE_DTYPES.items():
        if dtype == simple_dtype:
            return Storage(kind, unit="D" if kind == "date" else "ns")
    return Storage("object")


def _dtype_for(storage: Storage) -> Any:
    """Choose the polars dtype for a storage of any kind but "integer", which has several."""
    unit: Any = storage.unit
    if storage.kind == "time":
        return pl.Datetime(unit, storage.zone)
    if storage.kind == "duration":
        return pl.Duration(unit)
    if storage.kind == "decimal":
        return pl.Decimal(storage.precision, storage.scale)
    return _SIMPLE_DTYPES.get(storage.kind, pl.Object)
