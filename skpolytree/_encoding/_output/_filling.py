"""Writing values into a copy of the user's table, which keeps its type, dtypes and index."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from narwhals.dependencies import is_polars_dataframe
from numpy.typing import NDArray

from ..._utils._typing import Ints
from .._input._arrow import is_arrow, readable, variable_fields, with_column
from .._input._frames import as_pandas_or_numpy
from ._primitives import are_numbers

#: For some columns, by position: the rows to fill, and an object array of their values.
Fills = dict[int, tuple[Ints, NDArray[Any]]]


def filled(X: Any, fills: Fills) -> Any:
    """A copy of the table with these cells set. A dtype widens only if it cannot hold them."""
    if is_polars_dataframe(X):
        return _filled_polars_frame(X, fills)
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
        if array.dtype.kind == "f" and not are_numbers(values):
            array = array.astype(object)
        array[rows, at] = values
    if array.dtype == object and not isinstance(X, np.ndarray) and are_numbers(array.ravel()):
        return np.array(array.tolist())
    return array


def _filled_column(column: Any, rows: Ints, values: NDArray[Any]) -> Any:
    if isinstance(column.dtype, pd.ArrowDtype):
        return _filled_arrow_backed(column, rows, values)
    if isinstance(column, pd.Categorical):
        if column.categories.dtype == np.float32 and are_numbers(values):
            values = values.astype(np.float32)
        new = [value for value in dict.fromkeys(values) if value not in column.categories]
        column = column.add_categories(pd.Index(new, tupleize_cols=False)) if new else column
    elif isinstance(column.dtype, pd.SparseDtype):
        dense = _filled_column(pd.Series(column.to_dense()).array, rows, values)
        return pd.arrays.SparseArray(dense, fill_value=column.fill_value)
    elif column.dtype.kind in "iu" and are_numbers(values) and (values % 1).any():
        column = column.astype("Float64")
    if column.dtype.kind != "f" or are_numbers(values):
        with suppress(TypeError, ValueError, NotImplementedError):
            column = column.copy()
            column[rows] = values if column.dtype.kind in "OU" else values.tolist()
            return column
    return _filled_objects(column, rows, values)


def _filled_objects(column: Any, rows: Ints, values: NDArray[Any]) -> NDArray[Any]:
    objects = np.array(column, dtype=object)
    objects[rows] = values
    return objects


def _filled_polars_frame(frame: Any, fills: Fills) -> Any:
    from ._polars_columns import filled_column

    frame = frame.clone()
    for at, (rows, values) in fills.items():
        frame.replace_column(at, filled_column(frame.to_series(at), rows, values))
    return frame


def _filled_arrow_table(table: Any, fills: Fills) -> Any:
    from ._arrow_columns import filled_column

    fields = variable_fields(table)
    for at, (rows, values) in fills.items():
        column = filled_column(table.column(fields[at]), rows, values)
        table = with_column(table, fields[at], column)
    return table


def _filled_arrow_backed(column: Any, rows: Ints, values: NDArray[Any]) -> Any:
    """Where the type cannot hold the values, the column widens as pandas' own do."""
    import pyarrow as pa

    from ._arrow_columns import filled_column

    array = filled_column(column.__arrow_array__(), rows, values)
    if array.type == column.dtype.pyarrow_dtype or pa.types.is_dictionary(array.type):
        return pd.arrays.ArrowExtensionArray(array)
    if column.dtype.kind in "iu" and are_numbers(values) and (values % 1).any():
        return _filled_column(column.astype("Float64"), rows, values)
    return _filled_objects(readable(column), rows, values)
