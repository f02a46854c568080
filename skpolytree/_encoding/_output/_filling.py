"""Writing values into a copy of the user's table, which keeps its type, dtypes and index."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from narwhals.dependencies import is_polars_dataframe
from numpy.typing import NDArray

from ..._utils._typing import Ints
from .._input._frames import as_pandas_or_numpy, is_arrow
from .._input._quantities import quantity_of

#: For some columns, by position: the rows to fill, and an object array of their values.
Fills = dict[int, tuple[Ints, NDArray[Any]]]


def filled(X: Any, fills: Fills) -> Any:
    """A copy of the table with these cells set. A dtype widens only if it cannot hold them."""
    if is_polars_dataframe(X):
        columns = X.get_columns()
        return X.with_columns(_filled_polars(columns[at], *fill) for at, fill in fills.items())
    if is_arrow(X):
        return _filled_arrow_table(X, fills)
    table = as_pandas_or_numpy(X)
    if isinstance(table, pd.DataFrame):
        frame = table.copy()
        for at, (rows, values) in fills.items():
            column = _filled_column(frame.iloc[:, at].array, rows, values)
            frame.isetitem(at, pd.Series(column, frame.index, column.dtype))
        return frame
    array = table.copy()
    for at, (rows, values) in fills.items():
        if array.dtype.kind == "f" and not _are_numbers(values):
            array = array.astype(object)
        array[rows, at] = values
    if array.dtype == object and not isinstance(X, np.ndarray) and _are_numbers(array.ravel()):
        return np.array(array.tolist())
    return array


def _are_numbers(values: NDArray[Any]) -> bool:
    return all(quantity_of(value) == "number" and type(value) is not bool for value in set(values))


def _filled_column(column: Any, rows: Ints, values: NDArray[Any]) -> Any:
    if isinstance(column, pd.Categorical):
        if column.categories.dtype == np.float32 and _are_numbers(values):
            values = values.astype(np.float32)
        new = [value for value in dict.fromkeys(values) if value not in column.categories]
        column = column.add_categories(pd.Index(new, tupleize_cols=False)) if new else column
    elif isinstance(column.dtype, pd.SparseDtype):
        dense = _filled_column(pd.Series(column.to_dense()).array, rows, values)
        return pd.arrays.SparseArray(dense, fill_value=column.fill_value)
    elif column.dtype.kind in "iu" and _are_numbers(values) and (values % 1).any():
        column = column.astype("Float64")
    if column.dtype.kind != "f" or _are_numbers(values):
        with suppress(TypeError, ValueError, NotImplementedError):
            column = column.copy()
            column[rows] = values if column.dtype.kind in "OU" else values.tolist()
            return column
    objects = np.array(column, dtype=object)
    objects[rows] = values
    return objects


def _filled_polars(column: Any, rows: Ints, values: NDArray[Any]) -> Any:
    import polars as pl

    dtype, new = column.dtype, pl.Series(values.tolist(), strict=False)
    if new.dtype in (pl.Datetime, pl.Duration) and getattr(dtype, "time_unit", None) == "ns":
        ticks = pl.Series(pd.Index(values.tolist()).as_unit("ns").asi8)  # as objects they end at µs
        new = ticks.cast(dtype) if new.dtype == dtype.base_type() else new
    if dtype in (pl.Categorical, pl.Enum):
        is_known = dtype == pl.Categorical or set(values) <= set(dtype.categories)
        text = _filled_polars(column.cast(pl.String), rows, values)
        return text.cast(dtype) if is_known else text
    if dtype.is_numeric() and new.dtype.is_numeric():
        is_lossless = (
            not dtype.is_integer() or new.cast(dtype, strict=False).to_list() == new.to_list()
        )
        dtype = dtype if is_lossless else pl.Float64
    elif column.null_count() == len(column) and dtype.base_type() != new.dtype.base_type():
        dtype = new.dtype
    elif dtype.base_type() != new.dtype.base_type() and not dtype.is_temporal():
        dtype = pl.String
    return pl.concat([column.cast(dtype), new.cast(dtype)]).gather(_sources(len(column), rows))


def _filled_arrow_table(table: Any, fills: Fills) -> Any:
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    places = [at for at, name in enumerate(table.column_names) if name not in index]
    for at, (rows, values) in fills.items():
        column = _filled_arrow(table.column(places[at]), rows, values)
        table = table.set_column(places[at], table.field(places[at]).with_type(column.type), column)
    return table


def _filled_arrow(column: Any, rows: Ints, values: NDArray[Any]) -> Any:
    import pyarrow as pa
    import pyarrow.compute as pc

    column = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    if pa.types.is_dictionary(dtype := column.type):
        plain = _filled_arrow(column.dictionary_decode(), rows, values)
        levels = pa.concat_arrays([column.dictionary.cast(plain.type), plain.drop_null()]).unique()
        codes = pc.index_in(plain, levels)
        with suppress(pa.ArrowInvalid):
            codes = codes.cast(dtype.index_type)
        return pa.DictionaryArray.from_arrays(codes, levels, ordered=dtype.ordered)
    try:
        if pa.types.is_integer(dtype) and _are_numbers(values) and (values % 1).any():
            raise pa.ArrowInvalid  # Arrow would cut the fractions off in silence
        new = pa.array(values.tolist(), dtype)
    except (pa.ArrowException, OverflowError, TypeError):
        if column.null_count == len(column):
            new = pa.array(values.tolist())
            column = pa.nulls(len(column), new.type)
        elif _are_numbers(values):
            new = pa.array(values.astype(np.float64))
        else:
            new = pa.array([None if value is None else str(value) for value in values], pa.string())
    return pa.concat_arrays([column.cast(new.type), new]).take(_sources(len(column), rows))


def _sources(n_rows: int, rows: Ints) -> Ints:
    """Where each cell comes from, when the new values stand behind the old column."""
    sources = np.arange(n_rows)
    sources[rows] = n_rows + np.arange(len(rows))
    return sources
