"""Writing values into Arrow's columns.

A column's *layout* is how it stores its values: plainly, as a dictionary, in runs or as views.
Columns are filled in the plain layout, and then put back into their own layout.
"""

from contextlib import suppress
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..._utils._typing import Ints
from .._input._arrow import in_layout, in_plain_layout, levels_of
from ._dtypes import Storage, are_numbers, merge_positions, primitives, storage_for

_CANNOT_HOLD = (pa.ArrowException, OverflowError, TypeError, ValueError)

_KIND_BY_TEST = {
    pa.types.is_timestamp: "time",
    pa.types.is_date: "date",
    pa.types.is_duration: "duration",
    pa.types.is_time: "clock",
    pa.types.is_boolean: "flag",
    pa.types.is_integer: "integer",
    pa.types.is_floating: "float",
    pa.types.is_string: "text",
    pa.types.is_large_string: "text",
}
_SIMPLE_DTYPES = {
    "date": pa.date32(),
    "clock": pa.time64("ns"),
    "flag": pa.bool_(),
    "integer": pa.int64(),
    "float": pa.float64(),
    "bytes": pa.binary(),
}


def filled_column(column: Any, rows: Ints, values: NDArray[Any]) -> Any:
    """Copy an array or a chunked array, and set ``rows`` to ``values``.

    ``values`` is an object array with one value for each of ``rows``. The type widens if it cannot
    hold the values. A widened column comes in the plain layout, except that a dictionary stays a
    dictionary.
    """
    plain = in_plain_layout(column)
    try:
        fills = _array_of(values, plain.type)
    except _CANNOT_HOLD:
        plain, fills = _in_common_type(plain, values)
        merged = _merge(plain, fills, rows)
        if pa.types.is_dictionary(column.type):
            return pc.dictionary_encode(merged)
        return merged
    return _in_layout_of(column, _merge(plain, fills, rows))


def _merge(plain: Any, fills: Any, rows: Ints) -> Any:
    """Copy a plain array, with ``rows`` taken from ``fills``, an array of the same type."""
    return pa.concat_arrays([plain, fills]).take(merge_positions(len(plain), rows))


def _array_of(values: Any, dtype: Any) -> Any:
    """Make an array of this type, or raise one of `_CANNOT_HOLD`."""
    if isinstance(dtype, pa.BaseExtensionType):
        if dtype.extension_name.startswith("pandas."):
            return pa.array(pd.array(values, dtype.to_pandas_dtype()))
        values = [value.bytes if isinstance(value, UUID) else value for value in values]
        return pa.ExtensionArray.from_storage(dtype, pa.array(values, dtype.storage_type))
    storage = _storage_of(dtype)
    cells = primitives(values, storage)
    if dtype == pa.date64():  # whole days, counted in milliseconds
        return pa.array(cells, pa.int32()).view(pa.date32()).cast(dtype)
    if storage.is_ticks:
        return pa.array(cells, f"int{dtype.bit_width}").view(dtype)
    if dtype == pa.float16():  # older versions take only numpy's
        return pa.array(np.array(cells, np.float16), from_pandas=True)
    return pa.array(cells, dtype)


def _in_common_type(plain: Any, values: NDArray[Any]) -> tuple[Any, Any]:
    """Convert a plain array, and values that it cannot hold, to two arrays of one type.

    If the array has only gaps, that type is the values' own. Otherwise it is float if both hold
    numbers. Text is the last resort.
    """
    if plain.null_count == len(plain):
        with suppress(*_CANNOT_HOLD):
            fills = _array_of(values, _dtype_for(storage_for(values.tolist())))
            return pa.nulls(len(plain), fills.type), fills
    if _storage_of(plain.type).kind in ("integer", "decimal", "flag") and are_numbers(values):
        return plain.cast(pa.float64(), safe=False), _array_of(values, pa.float64())
    try:
        return plain.cast(pa.string()), _as_text(values)
    except pa.ArrowException:
        return _as_text(plain.to_pylist()), _as_text(values)


def _as_text(values: Any) -> Any:
    return pa.array([None if value is None else str(value) for value in values], pa.string())


def _in_layout_of(column: Any, plain: Any) -> Any:
    """Put a plain array into the layout of ``column``.

    A dictionary keeps the column's levels in their order, and gains any further ones behind them.
    """
    dtype = column.type
    if pa.types.is_run_end_encoded(dtype):
        return pc.run_end_encode(plain, run_end_type=dtype.run_end_type)
    if not pa.types.is_dictionary(dtype):
        return plain if plain.type == dtype else in_layout(plain, dtype)
    levels = pa.concat_arrays([levels_of(column), plain.drop_null()]).unique()
    codes = pc.index_in(plain, levels)
    with suppress(pa.ArrowInvalid):  # further levels may outgrow the codes' type
        codes = codes.cast(dtype.index_type)
    levels = in_layout(levels, dtype.value_type)
    return pa.DictionaryArray.from_arrays(codes, levels, ordered=dtype.ordered)


def _storage_of(dtype: Any) -> Storage:
    """Describe what an Arrow type stores."""
    if pa.types.is_decimal(dtype):
        return Storage("decimal", precision=dtype.precision, scale=dtype.scale)
    for is_of_kind, kind in _KIND_BY_TEST.items():
        if is_of_kind(dtype):
            return Storage(kind, unit=getattr(dtype, "unit", "D"))  # dates lack a unit: days
    return Storage("object")


def _dtype_for(storage: Storage) -> Any:
    """Choose the Arrow type for a storage. Arrow has none for objects, so they get text."""
    if storage.kind == "time":
        return pa.timestamp(storage.unit, storage.zone)
    if storage.kind == "duration":
        return pa.duration(storage.unit)
    if storage.kind == "decimal":
        return pa.decimal128(storage.precision, storage.scale)
    return _SIMPLE_DTYPES.get(storage.kind, pa.string())
