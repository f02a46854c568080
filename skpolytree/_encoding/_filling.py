"""Writing values into a copy of the user's table, which keeps its type, dtypes and index."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._utils._typing import Ints
from ._cells import scale_of
from ._table import as_pandas_or_numpy

#: For some columns, by position: the rows to fill, and an object array of their values.
Fills = dict[int, tuple[Ints, NDArray[Any]]]


def filled(X: Any, fills: Fills) -> Any:
    """A copy of the table with these cells set. A dtype widens only if it cannot hold them."""
    if type(X).__module__.startswith("polars"):
        columns = X.get_columns()
        for at, (rows, values) in fills.items():
            columns[at] = _filled_polars(columns[at], rows, values)
        return type(X)(columns)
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
    return all(scale_of(value) == "number" and type(value) is not bool for value in set(values))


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
    source = np.arange(len(column))
    source[rows] = len(column) + np.arange(len(rows))
    return pl.concat([column.cast(dtype), new.cast(dtype)]).gather(source)
