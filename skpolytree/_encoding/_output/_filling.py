"""A copy of the user's table with values written in, and in the library that is asked for.

For ``set_output``, scikit-learn would convert by way of one array, in which the columns lose their
types. If a frame is already of the right library, scikit-learn only renames its columns. So the
table is converted here first.
"""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from narwhals.dependencies import is_polars_dataframe
from numpy.typing import NDArray

from ..._utils._typing import Ints
from .._input._arrow import in_readable_dtype, is_arrow, variable_fields, with_column
from .._input._frames import as_pandas_or_numpy
from .._input._table import arrays_of
from ._dtypes import are_numbers

#: For some columns, by position: the rows to fill, and an object array of their values.
Fills = dict[int, tuple[Ints, NDArray[Any]]]


def filled(X: Any, fills: Fills) -> Any:
    """Copy the table and set these cells. A dtype widens only if it cannot hold their values.

    The frames of polars and Arrow keep their library. Any other table comes back as
    `as_pandas_or_numpy` converts it.
    """
    if is_polars_dataframe(X):
        return _fill_polars_frame(X, fills)
    if is_arrow(X):
        return _fill_arrow_table(X, fills)
    table = as_pandas_or_numpy(X)
    if isinstance(table, pd.DataFrame):
        return _fill_pandas_frame(table, fills)
    array = _fill_array(table, fills)
    # Nested lists are read as objects, but numbers alone make a numeric array.
    if array.dtype == object and not isinstance(X, np.ndarray) and are_numbers(array.ravel()):
        return np.array(array.tolist())
    return array


def _fill_polars_frame(frame: Any, fills: Fills) -> Any:
    """Copy a polars frame and set these cells."""
    from ._polars_columns import filled_column

    frame = frame.clone()
    for position, (rows, values) in fills.items():
        frame.replace_column(position, filled_column(frame.to_series(position), rows, values))
    return frame


def _fill_arrow_table(table: Any, fills: Fills) -> Any:
    """Copy an Arrow table and set these cells. The positions skip the fields of a stored index."""
    from ._arrow_columns import filled_column

    fields = variable_fields(table)
    for position, (rows, values) in fills.items():
        column = filled_column(table.column(fields[position]), rows, values)
        table = with_column(table, fields[position], column)
    return table


def _fill_array(array: NDArray[Any], fills: Fills) -> NDArray[Any]:
    """Copy a 2-D array and set these cells. Floats become objects if a value is no number."""
    array = array.copy()
    for position, (rows, values) in fills.items():
        if array.dtype.kind == "f" and not are_numbers(values):
            array = array.astype(object)
        array[rows, position] = values
    return array


def _fill_pandas_frame(frame: pd.DataFrame, fills: Fills) -> pd.DataFrame:
    """Copy a pandas frame and set these cells."""
    frame = frame.copy()
    for position, (rows, values) in fills.items():
        column = _fill_pandas_column(frame.iloc[:, position].array, rows, values)
        frame.isetitem(position, pd.Series(column, frame.index, column.dtype))
    return frame


def _fill_pandas_column(column: Any, rows: Ints, values: NDArray[Any]) -> Any:
    """Copy one of pandas' arrays and set ``rows`` to ``values``.

    Where it must, a categorical gains categories, integers become floats, and anything else
    becomes objects.
    """
    if isinstance(column.dtype, pd.ArrowDtype):
        return _fill_arrow_backed(column, rows, values)
    if isinstance(column.dtype, pd.SparseDtype):
        dense = _fill_pandas_column(pd.Series(column.to_dense()).array, rows, values)
        return pd.arrays.SparseArray(dense, fill_value=column.fill_value)
    if isinstance(column, pd.Categorical):
        if column.categories.dtype == np.float32 and are_numbers(values):
            values = values.astype(np.float32)  # or they would differ from the categories
        unlisted = [value for value in dict.fromkeys(values) if value not in column.categories]
        if unlisted:
            column = column.add_categories(pd.Index(unlisted, tupleize_cols=False))
    elif _puts_fractions_among_integers(column, values):
        column = column.astype("Float64")
    # Floats would take flags and some text in silence, as numbers.
    if column.dtype.kind != "f" or are_numbers(values):
        with suppress(TypeError, ValueError, NotImplementedError):
            column = column.copy()
            column[rows] = values if column.dtype.kind in "OU" else values.tolist()
            return column
    return _fill_as_objects(column, rows, values)


def _fill_arrow_backed(column: Any, rows: Ints, values: NDArray[Any]) -> Any:
    """Copy a pandas array that has an `ArrowDtype`, and set ``rows`` to ``values``.

    If its type cannot hold the values, it widens as pandas' own do: to floats or to objects.
    """
    import pyarrow as pa

    from ._arrow_columns import filled_column

    array = filled_column(column.__arrow_array__(), rows, values)
    if array.type == column.dtype.pyarrow_dtype or pa.types.is_dictionary(array.type):
        return pd.arrays.ArrowExtensionArray(array)
    if _puts_fractions_among_integers(column, values):
        return _fill_pandas_column(column.astype("Float64"), rows, values)
    return _fill_as_objects(in_readable_dtype(column), rows, values)


def _puts_fractions_among_integers(column: Any, values: NDArray[Any]) -> bool:
    """Whether the column holds integers, and the values are numbers that are not all whole."""
    return column.dtype.kind in "iu" and are_numbers(values) and bool((values % 1).any())


def _fill_as_objects(column: Any, rows: Ints, values: NDArray[Any]) -> NDArray[Any]:
    """Copy a column into an object array, which holds anything, and set ``rows`` to ``values``."""
    objects = np.array(column, dtype=object)
    objects[rows] = values
    return objects


def in_container(table: Any, library: str) -> Any:
    """Convert the table to a frame of "pandas" or "polars". Any other name leaves it as it is."""
    if library == "pandas":
        return _as_pandas(table)
    if library == "polars" and not is_polars_dataframe(table):
        import polars as pl

        from ._polars_columns import from_pandas

        columns = map(from_pandas, arrays_of(_as_pandas(table)))
        # Labels need not be text, and scikit-learn names the columns anyway.
        return pl.DataFrame({str(position): column for position, column in enumerate(columns)})
    return table


def _as_pandas(table: Any) -> pd.DataFrame:
    """Convert any table to pandas. Each column of an object array gets the dtype that suits it."""
    table = as_pandas_or_numpy(table)
    return pd.DataFrame(table).infer_objects() if isinstance(table, np.ndarray) else table
