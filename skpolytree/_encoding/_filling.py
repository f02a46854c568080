"""Writing values into a copy of the user's table, which keeps its type, dtypes and index."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._typing import Ints
from ._cells import scale_of
from ._table import as_pandas_or_numpy

#: For some columns, by position: the rows to fill, and an object array of their values.
Fills = dict[int, tuple[Ints, NDArray[Any]]]


def filled(X: Any, fills: Fills) -> Any:
    """A copy of the table with these cells set. A dtype widens only if it cannot hold them."""
    if type(X).__module__.startswith("polars"):
        columns = X.get_columns()
        for at, (rows, values) in fills.items():
            cells = np.fromiter(columns[at].to_list(), object, len(X))
            cells[rows] = values
            dtype = columns[at].dtype if columns[at].null_count() < len(X) else None
            columns[at] = type(columns[at])(columns[at].name, cells.tolist(), dtype)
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
        new = [value for value in dict.fromkeys(values) if value not in column.categories]
        column = column.add_categories(pd.Index(new, tupleize_cols=False)) if new else column
    elif isinstance(column.dtype, pd.SparseDtype):
        dense = _filled_column(pd.Series(column.to_dense()).array, rows, values)
        return pd.arrays.SparseArray(dense, fill_value=column.fill_value)
    if column.dtype.kind != "f" or _are_numbers(values):
        with suppress(TypeError, ValueError, NotImplementedError):
            column = column.copy()
            column[rows] = values if column.dtype.kind in "OU" else values.tolist()
            return column
    objects = np.array(column, dtype=object)
    objects[rows] = values
    return objects
