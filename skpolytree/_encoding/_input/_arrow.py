"""Arrow's tables and columns, converted for pandas.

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
    """Whether this is an Arrow table or record batch."""
    pa = get_pyarrow()
    return pa is not None and isinstance(X, pa.Table | pa.RecordBatch)


def from_arrow(table: Any) -> pd.DataFrame:
    """Convert an Arrow table or record batch to a pandas frame.

    Arrow's own conversion restores the index and the labels that pandas stored. A column that this
    conversion would spoil is replaced by nulls beforehand, converted separately, and then put into
    the frame.
    """
    import pyarrow as pa

    converted_columns = {}
    for variable, field_index in enumerate(variable_fields(table)):
        if _is_foreign_to_pandas(table.field(field_index).type):
            converted_columns[variable] = _convert_column(table.column(field_index))
            table = with_column(table, field_index, pa.nulls(len(table)))
    frame = table.to_pandas(integer_object_nulls=True)
    for variable, column in converted_columns.items():
        frame.isetitem(variable, pd.Series(column, frame.index, column.dtype))
    return frame


def in_readable_dtype(column: Any) -> Any:
    """Convert a pandas array, if need be, to a dtype that pandas can factorise without loss."""
    dtype = column.dtype
    if isinstance(dtype, pd.SparseDtype):
        return column.to_dense()
    if isinstance(dtype, pd.ArrowDtype) and _is_foreign_to_pandas(dtype.pyarrow_dtype):
        return _convert_column(get_pyarrow().array(column))
    return column


def variable_fields(table: Any) -> list[int]:
    """List the indices of the table's fields, without those that store a pandas index."""
    index_names = (table.schema.pandas_metadata or {}).get("index_columns", [])
    return [field for field, name in enumerate(table.column_names) if name not in index_names]


def with_column(table: Any, field_index: int, column: Any) -> Any:
    """Copy the table with one column replaced.

    If the type changes, the dtype that pandas noted in the metadata is reset. Otherwise
    ``to_pandas`` would force the column back into it.
    """
    field = table.field(field_index)
    notes = table.schema.pandas_metadata
    table = table.set_column(field_index, field.with_type(column.type), column)
    if notes is None or column.type == field.type:
        return table
    for note in notes["columns"]:
        if note.get("field_name", note["name"]) == field.name:
            note.update(pandas_type="object", numpy_type="object", metadata=None)
    return table.replace_schema_metadata({**table.schema.metadata, b"pandas": json.dumps(notes)})


def in_plain_layout(column: Any) -> Any:
    """Join and decode an Arrow column into one array, of a type that Arrow's kernels take."""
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
    """Cast an array to another layout of the same values, also where pyarrow has no such cast."""
    import pyarrow as pa

    try:
        return array.cast(dtype)
    except pa.ArrowNotImplementedError:
        return pa.array(array.to_pylist(), dtype)


def levels_of(column: Any) -> Any:
    """Gather the distinct levels of a dictionary column, of which each chunk may have its own."""
    import pyarrow as pa

    chunks = column.chunks if isinstance(column, pa.ChunkedArray) else [column]
    levels = pa.chunked_array([chunk.dictionary for chunk in chunks], column.type.value_type)
    return in_plain_layout(levels).drop_null().unique()


def _is_foreign_to_pandas(dtype: Any) -> bool:
    """Whether pandas cannot be trusted to convert and factorise this Arrow type without loss."""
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


def _convert_column(column: Any) -> Any:
    """Convert an Arrow column of any type to a numpy or pandas array.

    A dictionary becomes a category, and nested cells become Python objects.
    """
    import pyarrow as pa
    import pyarrow.compute as pc

    cells = in_plain_layout(column)
    if pa.types.is_nested(cells.type):
        return np.fromiter(cells.to_pylist(), object, len(cells))
    if pa.types.is_dictionary(column.type):
        levels = levels_of(column)
        if pa.types.is_floating(levels.type):  # NaN is a gap, and no level
            levels = levels.filter(pc.invert(pc.is_nan(levels)))
        codes = pc.index_in(cells, levels).fill_null(-1).to_numpy()  # -1 is pandas' code of a gap
        categories = pd.Index(_convert_column(levels), tupleize_cols=False)
        return pd.Categorical.from_codes(codes, categories, column.type.ordered)
    if cells.type == pa.time64("ns"):
        return clock_times(cells.cast(pa.int64()).to_pylist())
    series = cells.to_pandas(integer_object_nulls=True)
    return series.to_numpy() if series.dtype in (object, np.float16) else series.array
