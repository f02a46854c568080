"""Arrow's tables and columns as those of pandas.

Arrow has several layouts for the same values, and pandas and Arrow's own kernels know only some.
pyarrow is optional, so it is imported only once the user has handed in one of its objects.
"""

import json
from typing import Any

import numpy as np
import pandas as pd
from narwhals.dependencies import get_pyarrow

from ._clock_times import clock_times


def is_arrow(X: Any) -> bool:
    pa = get_pyarrow()
    return pa is not None and isinstance(X, pa.Table | pa.RecordBatch)


def from_arrow(table: Any) -> pd.DataFrame:
    """Arrow's own conversion also restores the index and the labels that pandas stored."""
    import pyarrow as pa

    taken_over = {}
    for position, at in enumerate(variable_fields(table)):
        if _is_foreign_to_pandas(table.field(at).type):
            taken_over[position] = _from_column(table.column(at))
            table = with_column(table, at, pa.nulls(len(table)))
    frame = table.to_pandas(integer_object_nulls=True)
    for position, column in taken_over.items():
        frame.isetitem(position, pd.Series(column, frame.index, column.dtype))
    return frame


def readable(column: Any) -> Any:
    """Any column of pandas, in a dtype that pandas can factorise without loss."""
    if isinstance(column.dtype, pd.SparseDtype):
        return column.to_dense()
    if isinstance(column.dtype, pd.ArrowDtype) and _is_foreign_to_pandas(
        column.dtype.pyarrow_dtype
    ):
        return _from_column(get_pyarrow().array(column))
    return column


def variable_fields(table: Any) -> list[int]:
    """The positions of the fields that are no part of a stored index."""
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    return [at for at, name in enumerate(table.column_names) if name not in index]


def with_column(table: Any, at: int, column: Any) -> Any:
    """The table with one column replaced. If its type changes, pandas' note of the dtype goes."""
    field, notes = table.field(at), table.schema.pandas_metadata
    table = table.set_column(at, field.with_type(column.type), column)
    if notes is None or column.type == field.type:
        return table
    for note in notes["columns"]:
        if note.get("field_name", note["name"]) == field.name:
            note.update(pandas_type="object", numpy_type="object", metadata=None)
    return table.replace_schema_metadata({**table.schema.metadata, b"pandas": json.dumps(notes)})


def in_plain_layout(column: Any) -> Any:
    """The same values as one array, of a type that Arrow's kernels take."""
    import pyarrow as pa
    import pyarrow.compute as pc

    dtype = column.type
    if isinstance(column, pa.ChunkedArray):
        chunks = column.chunks or [pa.nulls(0, dtype)]
        return pa.concat_arrays([in_plain_layout(chunk) for chunk in chunks])
    if pa.types.is_dictionary(dtype):
        return in_plain_layout(column.dictionary).take(column.indices)
    if pa.types.is_run_end_encoded(dtype):
        return in_plain_layout(pc.run_end_decode(column))
    if pa.types.is_string_view(dtype):
        return in_layout(column, pa.large_string())
    if pa.types.is_binary_view(dtype):
        return in_layout(column, pa.large_binary())
    if pa.types.is_decimal(dtype) and dtype.bit_width < 128:
        return in_layout(column, pa.decimal128(dtype.precision, dtype.scale))
    return column


def in_layout(array: Any, dtype: Any) -> Any:
    """A cast between two layouts of the same values, also where pyarrow has no kernel for it."""
    import pyarrow as pa

    try:
        return array.cast(dtype)
    except pa.ArrowNotImplementedError:
        return pa.array(array.to_pylist(), dtype)


def levels_of(column: Any) -> Any:
    """The levels of a dictionary column, of which each chunk may have its own."""
    import pyarrow as pa

    chunks = column.chunks if isinstance(column, pa.ChunkedArray) else [column]
    levels = pa.chunked_array([chunk.dictionary for chunk in chunks], column.type.value_type)
    return in_plain_layout(levels).drop_null().unique()


def _is_foreign_to_pandas(dtype: Any) -> bool:
    import pyarrow as pa

    return (
        pa.types.is_dictionary(dtype)
        or pa.types.is_run_end_encoded(dtype)
        or pa.types.is_nested(dtype)
        or pa.types.is_interval(dtype)
        or pa.types.is_string_view(dtype)
        or pa.types.is_binary_view(dtype)
        or (pa.types.is_decimal(dtype) and dtype.bit_width < 128)
        or dtype in (pa.time64("ns"), pa.float16(), pa.null())
        or isinstance(dtype, pa.BaseExtensionType)
    )


def _from_column(column: Any) -> Any:
    import pyarrow as pa
    import pyarrow.compute as pc

    plain = in_plain_layout(column)
    if pa.types.is_nested(plain.type):
        return np.fromiter(plain.to_pylist(), object, len(plain))
    if pa.types.is_dictionary(column.type):
        levels = levels_of(column)
        if pa.types.is_floating(levels.type):
            levels = levels.filter(pc.invert(pc.is_nan(levels)))
        codes = pc.index_in(plain, levels).fill_null(-1).to_numpy()
        categories = pd.Index(_from_column(levels), tupleize_cols=False)
        return pd.Categorical.from_codes(codes, categories, column.type.ordered)
    if plain.type == pa.time64("ns"):
        return clock_times(plain.cast(pa.int64()).to_pylist())
    series = plain.to_pandas(integer_object_nulls=True)
    return series.to_numpy() if series.dtype in (object, np.float16) else series.array
