"""Lazy and long frames, read once and a piece at a time, and kept only as codes.

One pass means that a frame which gives other rows each time still gives one consistent table.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
from narwhals.dependencies import get_pyarrow, is_polars_dataframe, is_polars_lazyframe
from pandas.api.types import union_categoricals

from ._arrow import from_arrow, readable
from ._factorize import CodedColumn, look_up, smallest_codes
from ._frames import code_text, from_series
from ._table import Table, arrays_of, read_table

_ROWS_PER_PIECE = 1 << 16


class _Piece(NamedTuple):
    """Some rows of a table."""

    first_row: pd.DataFrame  # for the labels
    n_rows: int
    columns: list[Any]  # coded, unless most of their values differ


def read_training_table(X: Any) -> Table:
    """As `read_table`, but the columns may be `CodedColumn`s."""
    is_polars = is_polars_lazyframe(X) or is_polars_dataframe(X)
    if not (filled := [piece for piece in _pieces_of(X) if piece.n_rows and piece.columns]):
        return read_table(X)
    labels, index = (
        read_table(filled[0].first_row).labels,
        pd.RangeIndex(sum(p.n_rows for p in filled)),
    )
    if any(not piece.first_row.columns.equals(filled[0].first_row.columns) for piece in filled):
        raise ValueError(
            "The lazy frame changed while it was read: its pieces have different columns. Give "
            "them all the same, or collect the frame first."
        )
    columns = [_joined([piece.columns.pop(0) for piece in filled], is_polars) for _ in labels]
    if pa := get_pyarrow():
        pa.default_memory_pool().release_unused()  # it would keep the pieces' memory
    return Table(labels, columns, index, True, is_copy=True)


def _pieces_of(X: Any) -> Iterable[_Piece]:
    """None of a table that is better read whole."""
    if isinstance(X, pd.DataFrame | np.ndarray):
        return ()
    if hasattr(X, "__dask_graph__"):  # narwhals leaves Dask to a plugin
        return _pieces_of_dask(X) if hasattr(X, "columns") else ()
    if is_polars_lazyframe(X) or (is_polars_dataframe(X) and len(X) > _ROWS_PER_PIECE):
        return map(_piece_of_polars, _batches_of_polars(X.lazy()))
    is_lazy = isinstance(nw.from_native(X, pass_through=True), nw.LazyFrame)
    if is_lazy and hasattr(X, "__arrow_c_stream__"):
        return (_piece_of_pandas(from_arrow(batch)) for batch in _batches_of_arrow(X))
    return ()


def _pieces_of_dask(X: Any) -> Iterable[_Piece]:
    """Each partition is coded where it is computed."""
    import dask

    return dask.compute(*map(dask.delayed(_piece_of_pandas), X.to_delayed()))


def _batches_of_polars(frame: Any) -> Iterable[Any]:
    if hasattr(frame, "collect_batches"):  # which old versions lack
        return frame.collect_batches(chunk_size=_ROWS_PER_PIECE)
    return frame.collect().iter_slices(_ROWS_PER_PIECE)


def _batches_of_arrow(X: Any) -> Iterator[Any]:
    import pyarrow as pa

    for batch in pa.RecordBatchReader.from_stream(X):
        for first in range(0, len(batch), _ROWS_PER_PIECE):
            yield batch.slice(first, _ROWS_PER_PIECE)


def _piece_of_pandas(frame: pd.DataFrame) -> _Piece:
    columns = [_coded(readable(column)) for column in arrays_of(frame)]
    return _Piece(pd.DataFrame(0, [0], frame.columns), len(frame), columns)


def _piece_of_polars(frame: Any) -> _Piece:
    columns = [
        code_text(column)
        if column.dtype == nw.String
        else _coded(pd.Series(from_series(column)).array)
        for column in nw.from_native(frame).iter_columns()
    ]
    return _Piece(pd.DataFrame(0, [0], frame.columns), len(frame), columns)


def _coded(column: Any) -> Any:
    """What is kept shares no memory with the piece, or the piece would stay alive."""
    column = np.asarray(column) if isinstance(column, pd.arrays.NumpyExtensionArray) else column
    # Categories are codes already. Nested cells cannot be hashed, and get their error later.
    with suppress(TypeError, NotImplementedError):
        is_sparse = len(pd.unique(column[:4096])) > 2048
        if not is_sparse and not isinstance(column, pd.Categorical):
            codes, values = pd.factorize(column, use_na_sentinel=False)
            return CodedColumn(smallest_codes(codes, len(values)), values)
    return column.copy()


def _joined(parts: list[Any], sort_categories: bool) -> Any:
    """One column from those of the pieces, with the dtype that their concatenation would have."""
    if all(isinstance(part, pd.Categorical) for part in parts):
        is_open = any(part.dtype != parts[0].dtype for part in parts)
        return union_categoricals(parts, sort_categories and is_open, ignore_order=is_open)
    if not all(isinstance(part, CodedColumn) for part in parts):
        return _concatenated([p.expanded() if isinstance(p, CodedColumn) else p for p in parts])
    new_codes, values = pd.factorize(
        _concatenated([p.values for p in parts]), use_na_sentinel=False
    )
    ends = np.cumsum([len(part.values) for part in parts])
    maps = np.split(smallest_codes(new_codes, len(values)), ends[:-1])
    codes = [look_up(own, part.codes) for own, part in zip(maps, parts, strict=True)]
    return CodedColumn(np.concatenate(codes), values)


def _concatenated(arrays: list[Any]) -> Any:
    """A piece that holds only gaps has no say in the dtype."""
    parts = [pd.Series(array, dtype=array.dtype, copy=False) for array in arrays]
    dtypes = {part.dtype for part in parts if part.dtype != object or part.notna().any()}
    if len(dtypes) == 1 and not isinstance(dtype := dtypes.pop(), np.dtype):
        parts = [part.astype(dtype) for part in parts]
    return arrays_of(pd.concat(parts, ignore_index=True).to_frame())[0]
