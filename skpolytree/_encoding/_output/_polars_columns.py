"""Writing values into polars' columns, without pyarrow.

Series are worked on without their names, since polars takes one like ``^x$`` for a pattern.
"""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
from numpy.typing import NDArray

from ..._utils._typing import Ints
from .._input._arrow import readable
from ._primitives import Storage, are_numbers, primitives, sources, storage_for, zone_name

_CANNOT_HOLD = (pl.exceptions.PolarsError, OverflowError, TypeError, ValueError)


def filled_column(column: pl.Series, rows: Ints, values: NDArray[Any]) -> pl.Series:
    """A copy of the series with these cells set."""
    return _filled(column.alias(""), rows, values).alias(column.name)


def from_pandas(column: Any) -> pl.Series:
    """An array of pandas or numpy as a series of the nearest dtype."""
    column = readable(column)
    if isinstance(column.dtype, pd.SparseDtype):
        column = column.to_dense()
    series = pd.Series(column, dtype=column.dtype)
    if isinstance(column, pd.Categorical):
        return _from_categorical(column)
    if isinstance(column.dtype, pd.ArrowDtype):
        return _from_arrow_backed(series)
    if series.dtype.kind in "biuf":
        dtype = np.dtype(getattr(series.dtype, "numpy_dtype", series.dtype))
        if dtype == np.float16 and not hasattr(pl, "Float16"):
            dtype = np.dtype(np.float32)
        found = pl.Series(series.to_numpy(dtype, na_value=dtype.type(0)))
    elif series.dtype.kind in "mM":
        unit = "ms" if series.dt.unit == "s" else series.dt.unit  # polars has no seconds
        zone = getattr(series.dtype, "tz", None)
        kind = "time" if series.dtype.kind == "M" else "duration"
        storage = Storage(kind, unit, None if zone is None else zone_name(zone))
        found = pl.Series(series.array.as_unit(unit).asi8).cast(_dtype_for(storage))
    else:
        return _inferred(series.to_numpy(object, na_value=None, copy=True))
    is_known = series.notna().to_numpy()
    return found if is_known.all() else _taken(found, np.where(is_known, series.index, -1))


def _from_categorical(column: pd.Categorical) -> pl.Series:
    """polars has categories of text only. Other levels keep their own dtype."""
    levels = from_pandas(column.categories.array)
    values = _taken(levels, column.codes)
    if levels.dtype != pl.String:
        return values
    return values.cast(pl.Enum(levels) if column.ordered else pl.Categorical)


def _from_arrow_backed(series: pd.Series) -> pl.Series:
    import pyarrow as pa

    dtype = series.dtype.pyarrow_dtype
    if pa.types.is_decimal256(dtype) or pa.types.is_interval(dtype):  # which polars lacks
        return _inferred(series.to_numpy(object, na_value=None))
    array = pa.array(series.array)
    return pl.Series(array.cast(pa.date32()) if pa.types.is_date(dtype) else array)


def _taken(series: pl.Series, positions: Ints) -> pl.Series:
    """The cells at these positions, and a gap for -1."""
    if series.dtype == pl.Object:
        cells = [*series.to_list(), None]
        return _objects([cells[at] for at in positions])
    return series.extend_constant(None, 1).gather(positions.astype(np.int64) % (len(series) + 1))


def _filled(old: pl.Series, rows: Ints, values: NDArray[Any]) -> pl.Series:
    dtype: Any = old.dtype
    if dtype == pl.Object:
        cells = np.fromiter(old.to_list(), object, len(old))
        cells[rows] = values
        return _objects(cells.tolist())
    if dtype in (pl.Categorical, pl.Enum):
        text = _filled(old.cast(pl.String), rows, values)
        is_known = dtype == pl.Categorical or set(values) <= set(dtype.categories)
        return text.cast(dtype) if is_known and text.dtype == pl.String else text
    if isinstance(old.dtype, getattr(pl, "BaseExtension", ())):
        stored = _filled(old.ext.storage(), rows, values)
        return stored.ext.to(dtype) if stored.dtype == dtype.ext_storage() else stored
    try:
        new = _series_of(values, dtype)
    except _CANNOT_HOLD:
        if old.null_count() == len(old):
            positions = np.full(len(old), -1)
            positions[rows] = np.arange(len(rows))
            return _taken(_inferred(values), positions)
        old, new = _widened(old, values)
    return pl.concat([old, new]).gather(sources(len(old), rows))


def _series_of(values: Any, dtype: Any) -> pl.Series:
    storage = _storage_of(dtype)
    if storage.kind == "object":
        raise TypeError(f"{dtype} stores no primitives.")
    cells = primitives(values, storage)
    if storage.is_ticks:
        return pl.Series(cells, dtype=pl.Int64).cast(dtype)
    if storage.kind == "decimal":  # older versions build the widest one, whatever is asked for
        return pl.Series(cells, dtype=dtype).cast(dtype)
    return pl.Series(cells, dtype=dtype)


def _inferred(values: NDArray[Any]) -> pl.Series:
    cells = values.tolist()
    if all(cell is None for cell in cells):
        return pl.Series(cells, dtype=pl.Null)
    storage = storage_for(cells)
    for dtype in [pl.Int64, pl.UInt64] if storage.kind == "integer" else [_dtype_for(storage)]:
        with suppress(*_CANNOT_HOLD):
            return _series_of(cells, dtype)
    return _objects(cells)


def _objects(cells: list[Any]) -> pl.Series:
    return pl.Series(cells, dtype=pl.Object)


def _widened(old: pl.Series, values: NDArray[Any]) -> tuple[pl.Series, pl.Series]:
    """The column and the values in one dtype: floats, or at last text."""
    if old.dtype.is_numeric() and are_numbers(values):
        return old.cast(pl.Float64), _series_of(values, pl.Float64)
    is_castable = old.dtype not in (pl.Duration, pl.Binary)
    return old.cast(pl.String) if is_castable else _as_text(old.to_list()), _as_text(values)


def _as_text(values: Any) -> pl.Series:
    return pl.Series([None if value is None else str(value) for value in values], dtype=pl.String)


def _storage_of(dtype: Any) -> Storage:
    if dtype == pl.Decimal:
        return Storage("decimal", precision=dtype.precision or 38, scale=dtype.scale)
    if dtype.is_numeric():
        return Storage("integer" if dtype.is_integer() else "float")
    if dtype in (pl.Datetime, pl.Duration):
        return Storage("time" if dtype == pl.Datetime else "duration", dtype.time_unit)
    kind = next((kind for kind, simple in _SIMPLE_DTYPES.items() if dtype == simple), "object")
    return Storage(kind, "D" if kind == "date" else "ns")


def _dtype_for(storage: Storage) -> Any:
    unit: Any = storage.unit
    if storage.kind == "time":
        return pl.Datetime(unit, storage.zone)
    if storage.kind == "duration":
        return pl.Duration(unit)
    if storage.kind == "decimal":
        return pl.Decimal(storage.precision, storage.scale)
    return _SIMPLE_DTYPES.get(storage.kind, pl.Object)


_SIMPLE_DTYPES = {
    "date": pl.Date,
    "clock": pl.Time,
    "flag": pl.Boolean,
    "float": pl.Float64,
    "text": pl.String,
    "bytes": pl.Binary,
}
