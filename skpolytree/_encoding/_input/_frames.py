"""The tables of other libraries as pandas frames, with every label and every value.

narwhals recognises the frames of other libraries, and collects lazy frames. Its own conversion to
pandas needs pyarrow and turns integers with gaps (missing cells) into floats, so the columns are
converted one by one.
"""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from ..._utils._warn import warn_once
from ._arrow import from_arrow, is_arrow
from ._clock_times import clock_times
from ._factorize import CodedColumn, smallest_codes

_FIRST_LOOK = 2048  # cells in which the distinct texts of a column are sought first


def is_lazy(X: Any) -> bool:
    """Whether this is a frame or a column that is computed anew each time that it is read."""
    if X is None or isinstance(X, pd.DataFrame | pd.Series | np.ndarray):
        return False
    if hasattr(X, "__dask_graph__"):  # narwhals leaves Dask to a plugin
        return True
    return isinstance(nw.from_native(X, pass_through=True), nw.LazyFrame)


def collected(X: Any) -> Any:
    """Compute a lazy frame. Anything else is returned as it is."""
    if not is_lazy(X):
        return X
    if hasattr(X, "__dask_graph__"):
        return X.compute()
    return nw.from_native(X).collect().to_native()


def warn_of_pairing(X: Any, y: Any = None, sample_weight: Any = None) -> None:
    """Warn if ``y`` or ``sample_weight`` meets the rows of ``X`` by position, and a side is lazy.

    A column's name as ``y``, and one weight for all rows, have no positions.
    """
    paired = [
        name
        for name, values in {"y": y, "sample_weight": sample_weight}.items()
        if is_lazy(values) or (is_lazy(X) and values is not None and not np.isscalar(values))
    ]
    if not paired:
        return
    remedy = "Collect the frame once, and take all the columns from the result."
    if paired == ["y"]:
        remedy = 'Keep the class in X and name its column, as in y="churn", or collect the frame.'
    warn_once(
        f"The rows of X are paired by position with {' and '.join(paired)}, but a lazy frame may "
        "give its rows in another order each time, as after a join, a group_by or a unique. "
        f"{remedy}"
    )


def as_pandas_or_numpy(X: Any) -> Any:
    """Convert any table to a pandas frame, or to a numpy array if its columns have no labels.

    A lazy frame is computed first. A pandas frame or a plain numpy array is returned without a
    copy. A structured array becomes a frame, a masked array gets NaN or NaT in its masked cells,
    and a list or tuple of rows becomes an array of objects.

    Raises TypeError if ``X`` is neither a frame nor convertible to an array, and ValueError for a
    structured array that is not flat. The caller must check that the result has two dimensions.
    """
    X = collected(X)
    if isinstance(X, pd.DataFrame):
        return X
    if isinstance(X, np.ndarray):
        is_structured = bool(X.dtype.names)  # its named fields are the columns
        return _from_structured_array(X) if is_structured else _unmask(X)
    if isinstance(X, list | tuple):
        # Without dtype=object, a single string would make numpy turn every cell into a string.
        return np.array(X, dtype=object)
    if is_arrow(X):
        return from_arrow(X)

    # narwhals wraps the frames of the libraries that it knows, and passes anything else through.
    frame = nw.from_native(X, pass_through=True)
    if isinstance(frame, nw.DataFrame):
        if frame.implementation.is_pandas_like():  # such as Modin or cuDF
            return frame.to_pandas()
        return pd.DataFrame({column.name: from_series(column) for column in frame.iter_columns()})

    # Any other object must be able to convert itself to a numpy array.
    if not hasattr(X, "__array__"):
        raise TypeError(
            f"Expected a DataFrame or a 2D array, not {type(X).__name__}. Build one with "
            "pd.DataFrame(...), or read a file with pd.read_csv(...)."
        )
    if hasattr(X, "columns"):  # a frame of an unknown library keeps its labels
        return pd.DataFrame(np.asarray(X), columns=list(X.columns))
    return np.asarray(X)


def _unmask(array: Any) -> Any:
    """Convert to a plain numpy array, in which masked cells are NaN or NaT."""
    if not isinstance(array, np.ma.MaskedArray):
        return np.asarray(array)
    if array.dtype.kind in "mM":  # as objects, nanoseconds would become integers
        return array.filled(array.dtype.type("NaT"))
    return np.ma.filled(array.astype(object), np.nan)


def _from_structured_array(array: Any) -> pd.DataFrame:
    """Convert a structured array to a frame, with a column for each field.

    Raises if the array has several dimensions, or a field holds several values.
    """
    names = array.dtype.names
    if array.ndim > 1 or any(array.dtype[name].shape for name in names):
        raise ValueError("A structured array must have one dimension, and one value in each field.")
    return pd.DataFrame({name: _unmask(array.reshape(-1)[name]) for name in names})


def from_series(column: Any) -> Any:
    """Convert a narwhals series to a numpy array, a pandas array or a pandas series."""
    column = column.alias("")  # polars would take a name like ^x$ for a pattern
    dtype = column.dtype
    if dtype in (nw.Enum, nw.Categorical):
        return _from_category(column)
    if dtype == nw.Time:
        return clock_times(column.cast(nw.Int64).to_list())
    if dtype in (nw.Datetime, nw.Duration):
        return _from_times(column)
    if dtype.is_float():
        return column.to_numpy()
    if dtype.is_integer() and dtype not in (nw.Int128, nw.UInt128):
        if not column.null_count():
            return column.to_numpy()
        return pd.arrays.IntegerArray(column.fill_null(0).to_numpy(), column.is_null().to_numpy())
    if dtype == nw.String and column.implementation.is_polars():
        texts = code_text(column).expanded()
        return pd.Series(texts, dtype=texts.dtype)
    if dtype == nw.Boolean and not column.null_count():
        return column.to_numpy()
    is_safe_to_infer = dtype in (nw.String, nw.Boolean)
    return pd.Series(column.to_list(), dtype=None if is_safe_to_infer else object)


def _from_category(column: Any) -> pd.Categorical:
    """Convert a narwhals category. An enum keeps its levels, and their order."""
    levels = getattr(column.dtype, "categories", None)
    if not column.implementation.is_polars():
        return pd.Categorical(column.to_list(), levels)
    texts = code_text(column.cast(nw.String))
    return pd.Categorical(texts.values.tolist(), levels).take(texts.codes)


def _from_times(column: Any) -> Any:
    """Convert narwhals datetimes or durations, keeping their unit and their time zone."""
    dtype = column.dtype
    # The values are read as integers, since old polars crashes on the times of numpy 2.
    # A gap gets the integer that numpy reads as NaT.
    ticks = column.cast(nw.Int64).fill_null(pd.NaT.value).to_numpy()
    numpy_type = "datetime64" if dtype == nw.Datetime else "timedelta64"
    times = ticks.view(f"{numpy_type}[{dtype.time_unit}]")
    zone = getattr(dtype, "time_zone", None)
    return pd.DatetimeIndex(times, tz="UTC").tz_convert(zone).array if zone else times


def code_text(column: Any) -> CodedColumn:
    """Factorise a narwhals series that wraps a polars column of text.

    If the column has gaps, they share one more value, a missing one, at the end of ``values``.
    """
    import polars as pl

    texts = column.to_native()
    # The first cells mostly hold all the levels, and are far faster to search.
    levels = texts.head(_FIRST_LOOK).unique().drop_nulls()
    as_enum = texts.cast(pl.Enum(levels), strict=False)  # a text that is no level becomes null
    if as_enum.null_count() > texts.null_count():
        later_levels = texts.filter(as_enum.is_null()).unique().drop_nulls()
        levels = pl.concat([levels, later_levels])
        as_enum = texts.cast(pl.Enum(levels))
    codes = as_enum.to_physical().cast(pl.Int32).fill_null(len(levels)).to_numpy()

    labels = levels.to_list()
    if texts.null_count():
        labels.append(None)
    values = pd.Series(labels).array  # in the dtype that this version of pandas gives to text
    if isinstance(values, pd.arrays.NumpyExtensionArray):
        values = np.asarray(values)
    return CodedColumn(smallest_codes(codes, len(values)), values)
