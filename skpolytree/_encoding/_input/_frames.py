"""Other libraries' tables as pandas frames, with every label and every value.

narwhals recognises and collects them. Its own way to pandas needs pyarrow and turns integers with
gaps into floats, so the columns are taken over one by one.
"""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from ._arrow import from_arrow, is_arrow
from ._clock_times import clock_times
from ._factorize import CodedColumn, smallest_codes

_FIRST_LOOK = 2048  # cells


def collected(X: Any) -> Any:
    """The table itself, or the result of a lazy one."""
    if isinstance(X, pd.DataFrame | np.ndarray) or is_arrow(X):
        return X
    if hasattr(X, "__dask_graph__"):  # narwhals leaves Dask to a plugin
        return X.compute()
    frame = nw.from_native(X, pass_through=True)
    return frame.collect().to_native() if isinstance(frame, nw.LazyFrame) else X


def as_pandas_or_numpy(X: Any) -> Any:
    """The table itself, or a conversion of it. Only a table without labels becomes an array."""
    X = collected(X)
    if isinstance(X, pd.DataFrame):
        return X
    if isinstance(X, np.ndarray):
        return _from_records(X) if X.dtype.names else _unmasked(X)
    if isinstance(X, list | tuple):
        return np.array(X, dtype=object)  # by default, one text would turn every cell into text
    if is_arrow(X):
        return from_arrow(X)
    if isinstance(frame := nw.from_native(X, pass_through=True), nw.DataFrame):
        if frame.implementation.is_pandas_like():
            return frame.to_pandas()
        return pd.DataFrame({column.name: from_series(column) for column in frame.iter_columns()})
    if not hasattr(X, "__array__"):
        raise TypeError(
            f"Expected a DataFrame or a 2D array, not {type(X).__name__}. Build one with "
            "pd.DataFrame(...), or read a file with pd.read_csv(...)."
        )
    if hasattr(X, "columns"):
        return pd.DataFrame(np.asarray(X), columns=list(X.columns))
    return np.asarray(X)


def _unmasked(array: Any) -> Any:
    if not isinstance(array, np.ma.MaskedArray):
        return np.asarray(array)
    if array.dtype.kind in "mM":  # as objects, nanoseconds would become integers
        return array.filled(array.dtype.type("NaT"))
    return np.ma.filled(array.astype(object), np.nan)


def _from_records(records: Any) -> pd.DataFrame:
    if records.ndim > 1 or any(records.dtype[name].shape for name in records.dtype.names):
        raise ValueError("A structured array must have one dimension, and one value in each field.")
    return pd.DataFrame(
        {name: _unmasked(records.reshape(-1)[name]) for name in records.dtype.names}
    )


def from_series(column: Any) -> Any:
    column = column.alias("")  # polars would take a name like ^x$ for a pattern
    dtype = column.dtype
    if dtype in (nw.Enum, nw.Categorical):
        levels = getattr(dtype, "categories", None)
        if not column.implementation.is_polars():
            return pd.Categorical(column.to_list(), levels)
        text = code_text(column.cast(nw.String))
        return pd.Categorical(text.values.tolist(), levels).take(text.codes)
    if dtype == nw.Time:
        return clock_times(column.cast(nw.Int64).to_list())
    if dtype in (nw.Datetime, nw.Duration):  # as ticks, since old polars crashes on numpy 2's times
        ticks = column.cast(nw.Int64).fill_null(pd.NaT.value).to_numpy()
        times = ticks.view(f"{'M' if dtype == nw.Datetime else 'm'}8[{dtype.time_unit}]")
        zone = getattr(dtype, "time_zone", None)
        return pd.DatetimeIndex(times, tz="UTC").tz_convert(zone).array if zone else times
    if dtype.is_float():
        return column.to_numpy()
    if dtype.is_integer() and dtype not in (nw.Int128, nw.UInt128):
        if not column.null_count():
            return column.to_numpy()
        return pd.arrays.IntegerArray(column.fill_null(0).to_numpy(), column.is_null().to_numpy())
    if dtype == nw.String and column.implementation.is_polars():
        values = code_text(column).expanded()
        return pd.Series(values, dtype=values.dtype)
    if dtype == nw.Boolean and not column.null_count():
        return column.to_numpy()
    is_plain = dtype in (nw.String, nw.Boolean)
    return pd.Series(column.to_list(), dtype=None if is_plain else object)


def code_text(column: Any) -> CodedColumn:
    """A polars column of text, coded by polars."""
    import polars as pl

    text = column.to_native()
    levels = text.head(_FIRST_LOOK).unique().drop_nulls()  # mostly all, and far faster
    codes = text.cast(pl.Enum(levels), strict=False)
    if codes.null_count() > text.null_count():
        levels = pl.concat([levels, text.filter(codes.is_null()).unique().drop_nulls()])
        codes = text.cast(pl.Enum(levels))
    codes = codes.to_physical().cast(pl.Int32).fill_null(len(levels)).to_numpy()
    values = pd.Series(levels.to_list() + [None] * (text.null_count() > 0)).array
    is_numpy = isinstance(values, pd.arrays.NumpyExtensionArray)
    return CodedColumn(
        smallest_codes(codes, len(values)), np.asarray(values) if is_numpy else values
    )
