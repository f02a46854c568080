"""Reading whatever the user calls a table, and the weights of its rows.

A table is taken one column at a time, so that no type is lost. For training, lazy and long frames
are read a *piece* of rows at a time, and kept only as codes. They are read once, so that a frame
which gives other rows each time still gives one consistent table.
"""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
from narwhals.dependencies import (
    get_pyarrow,
    is_duckdb_relation,
    is_polars_dataframe,
    is_polars_lazyframe,
)
from scipy.sparse import issparse

from ..._utils._typing import Bools, Floats, Ints
from ._arrow import from_arrow, in_readable_dtype
from ._factorize import CodedColumn, look_up, read_cells, smallest_codes
from ._frames import as_pandas_or_numpy, code_text, from_series, is_lazy

_ROWS_PER_PIECE = 1 << 16
_CELLS_SAMPLED = 4096  # of a piece's column, to see whether its values repeat
# Before this version, polars' `collect_batches` is absent, or ends in silence at a read error.
_FIRST_POLARS_TO_STREAM = (1, 37, 1)


@dataclass(frozen=True)
class Table:
    """A view of the user's data. Nothing may write to its columns."""

    labels: list[Hashable]
    columns: list[Any]  # one-dimensional numpy or pandas arrays; for training also `CodedColumn`s
    index: pd.Index
    has_labels: bool  # false for an array, whose columns go by position
    is_copy: bool = False  # if so, only this table holds the columns, so fitting may drop them

    def without(self, label: Hashable) -> "Table":
        """Make a table of all the other columns."""
        others = [position for position, other in enumerate(self.labels) if other != label]
        return replace(
            self,
            labels=[self.labels[position] for position in others],
            columns=[self.columns[position] for position in others],
        )

    def to_frame(self) -> pd.DataFrame:
        """Put the columns, none of which may be coded, into a frame without copying them."""
        series = [pd.Series(column, dtype=column.dtype, copy=False) for column in self.columns]
        frame = pd.DataFrame(dict(enumerate(series)), copy=False)
        frame.columns = pd.Index(self.labels, dtype=object, tupleize_cols=False)
        return frame


def read_table(X: Any, *, may_lack_columns: bool = False) -> Table:
    """Split any library's frame, or an array, into columns, and check its shape and its labels.

    Raises for sparse input, for input that is not 2D, for repeated labels, and for a table without
    rows. A table without columns raises too, unless ``may_lack_columns``.
    """
    if issparse(X):
        raise TypeError("Sparse input is not supported. Pass a dense table: X.toarray().")
    X = as_pandas_or_numpy(X)
    if X.ndim != 2:
        raise ValueError(
            f"Expected a 2D table, but got {X.ndim}D input. Reshape your data: pass a DataFrame "
            "or a list of equally long rows, and a single column as series.to_frame()."
        )
    n_rows, n_columns = X.shape
    if n_columns == 0 and not may_lack_columns:
        raise ValueError(
            f"The table has no columns: 0 feature(s) (shape={X.shape}) while a minimum of 1 is "
            "required."
        )
    if n_rows == 0:
        raise ValueError(
            f"The table has no rows: 0 sample(s) (shape={X.shape}) while a minimum of 1 is "
            "required."
        )
    if isinstance(X, np.ndarray):
        return Table(list(range(n_columns)), list(X.T), pd.RangeIndex(n_rows), has_labels=False)
    labels = [plain_label(label) for label in X.columns.tolist()]
    repeated = [label for label, count in Counter(labels).items() if count > 1]
    if repeated:
        raise ValueError(
            f"Duplicate column labels: {', '.join(map(repr, repeated))}. Rename or drop the "
            "repeats, so that each label names one variable."
        )
    return Table(labels, list(map(in_readable_dtype, arrays_of(X))), X.index, has_labels=True)


def arrays_of(frame: pd.DataFrame) -> list[Any]:
    """List the array behind each column of a frame."""
    # Making a Series costs more than encoding a small column, so pandas' private way goes first.
    if hasattr(frame, "_iter_column_arrays"):
        return list(frame._iter_column_arrays())
    return [column.array for _, column in frame.items()]


def plain_label(label: Any) -> Any:
    """Replace each NaN in a label with the one `np.nan`, which lists and dicts find by identity."""
    if type(label) is tuple:
        return tuple(map(plain_label, label))
    return np.nan if isinstance(label, float) and label != label else label


# The weights of the rows, and which rows take part in a fit


def read_weights(sample_weight: Any, n_rows: int) -> Floats | None:
    """Check the user's row weights, and copy them to floats. A single number serves all rows.

    The result has shape (n_rows,), or is None if ``sample_weight`` is None. Raises unless the
    weights are numbers from 0 to 1e100, of which at least one is positive.
    """
    if sample_weight is None:
        return None
    try:
        weights = np.array(np.asarray(sample_weight), dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"sample_weight must hold numbers, one for each row: {error}") from None
    if weights.ndim == 0:
        weights = np.full(n_rows, weights)
    if weights.shape != (n_rows,):
        raise ValueError(
            f"sample_weight has shape {weights.shape}, but the table has {n_rows} rows. "
            "Pass one weight for each row."
        )
    is_valid = np.isfinite(weights) & (weights >= 0)
    if not is_valid.all():
        row = is_valid.argmin()
        raise ValueError(
            f"sample_weight is {weights[row]} at position {row}. Weights are row counts: "
            "they must be finite and not negative."
        )
    if not weights.any():
        raise ValueError("Every sample_weight is zero. Give at least one row a positive weight.")
    if weights.max() > 1e100:
        raise ValueError("sample_weight holds values above 1e100. Rescale them to row counts.")
    return weights


def as_row_counts(weights: Floats | None) -> Floats | None:
    """Scale weights that sum to 1, as boosting passes them, so that the positive ones average 1.

    Counts that are then all nearly whole are rounded. Any other weights are counts already.
    """
    if weights is None or abs(weights.sum() - 1) > 1e-6:
        return weights
    counts = weights * (np.count_nonzero(weights) / weights.sum())
    whole_counts = np.rint(counts)
    return whole_counts if np.allclose(counts, whole_counts, rtol=1e-6, atol=0) else counts


class UsedRows(NamedTuple):
    """The rows that take part in a fit: those that have a positive weight, and are not empty."""

    is_used: Bools  # (n_rows,)
    is_empty: Bools  # (n_rows,): has a positive weight, but nothing but gaps
    selection: Ints | slice  # indexes the used rows; slice(None) if all rows are used
    weights: Floats | None  # (n_used_rows,); None if each row counts 1


def find_used_rows(table: Table, weights: Floats | None) -> UsedRows:
    """Select the rows to fit, and raise if there are none.

    Empty rows are left out because, with a state for gaps, they would tie all columns together.
    """
    is_empty = _find_empty_rows(table)
    has_weight = True if weights is None else weights > 0
    is_used = ~is_empty & has_weight
    if not is_used.any():
        raise ValueError("The table has no rows to fit: each is empty or has a weight of zero.")
    selection = slice(None) if is_used.all() else np.flatnonzero(is_used)
    used_weights = None if weights is None else weights[selection]
    return UsedRows(is_used, is_empty & has_weight, selection, used_weights)


def _find_empty_rows(table: Table) -> Bools:
    """Mark the rows in which every cell is a gap."""
    is_empty = np.ones(len(table.index), dtype=bool)
    for label, column in zip(table.labels, table.columns, strict=True):
        is_numpy = isinstance(column, np.ndarray | pd.arrays.NumpyExtensionArray)
        if is_numpy and column.dtype.kind in "biuf":
            is_empty &= pd.isna(column)
        else:
            is_empty &= read_cells(column, label).codes < 0
        if not is_empty.any():
            break
    return is_empty


# Lazy and long frames, a piece at a time


class _Piece(NamedTuple):
    """Some consecutive rows of a table."""

    header: pd.DataFrame  # the column labels, over one row of zeros
    n_rows: int
    columns: list[Any]  # `CodedColumn`s, except for categories and where most values differ


def read_training_table(X: Any) -> Table:
    """Read a table as `read_table` does, but a lazy or long one in pieces, as `CodedColumn`s."""
    pieces = [piece for piece in _read_pieces(X) if piece.n_rows and piece.columns]
    if not pieces:
        return read_table(X)
    header = pieces[0].header
    labels = read_table(header).labels
    if not all(piece.header.columns.equals(header.columns) for piece in pieces):
        raise ValueError(
            "The lazy frame changed while it was read: its pieces have different columns. Give "
            "them all the same, or collect the frame first."
        )
    is_polars = is_polars_lazyframe(X) or is_polars_dataframe(X)
    # The pieces give up each column as it is joined, so that the table is never held twice.
    columns = [
        _join_parts([piece.columns.pop(0) for piece in pieces], sort_categories=is_polars)
        for _ in labels
    ]
    pa = get_pyarrow()
    if pa is not None:
        pa.default_memory_pool().release_unused()  # it would keep the pieces' memory
    index = pd.RangeIndex(sum(piece.n_rows for piece in pieces))
    return Table(labels, columns, index, has_labels=True, is_copy=True)


def _read_pieces(X: Any) -> Iterable[_Piece]:
    """Read a lazy or long frame in pieces. A table that is better read whole gives no pieces."""
    if isinstance(X, pd.DataFrame | np.ndarray):
        return ()
    if hasattr(X, "__dask_graph__"):  # narwhals leaves Dask to a plugin
        return _pieces_of_dask(X) if hasattr(X, "columns") else ()
    if is_polars_lazyframe(X) or (is_polars_dataframe(X) and len(X) > _ROWS_PER_PIECE):
        return map(_piece_of_polars, _batches_of_polars(X.lazy()))
    if is_duckdb_relation(X) or (is_lazy(X) and hasattr(X, "__arrow_c_stream__")):
        return (_piece_of_pandas(from_arrow(batch)) for batch in _batches_of_arrow(X))
    return ()


def _pieces_of_dask(X: Any) -> Iterable[_Piece]:
    """Turn each partition of a Dask frame into a piece, on the worker that computes it."""
    import dask

    delayed_piece = dask.delayed(_piece_of_pandas)
    return dask.compute(*map(delayed_piece, X.to_delayed()))


def _batches_of_polars(frame: Any) -> Iterable[Any]:
    """Compute a lazy polars frame as a stream of short frames. Old versions compute it whole."""
    import polars as pl

    version = tuple(map(int, re.findall(r"\d+", pl.__version__)[:3]))
    if version >= _FIRST_POLARS_TO_STREAM and hasattr(frame, "collect_batches"):  # it is unstable
        return frame.collect_batches(chunk_size=_ROWS_PER_PIECE)
    return frame.collect().iter_slices(_ROWS_PER_PIECE)


def _batches_of_arrow(X: Any) -> Iterator[Any]:
    """Read an Arrow stream as record batches that are no longer than a piece."""
    for batch in _open_stream(X):
        for first in range(0, len(batch), _ROWS_PER_PIECE):
            yield batch.slice(first, _ROWS_PER_PIECE)


def _open_stream(X: Any) -> Any:
    """Start to compute a lazy frame, and return Arrow's reader of its record batches."""
    import pyarrow as pa

    if not is_duckdb_relation(X):
        return pa.RecordBatchReader.from_stream(X)
    relation = X.set_alias(X.alias)  # a copy, since old versions cannot reuse one that has streamed
    # Before DuckDB 1.5, a relation's `__arrow_c_stream__` computes the whole result at once.
    if hasattr(type(X), "to_arrow_reader"):  # a relation's own attributes include its columns
        return relation.to_arrow_reader(_ROWS_PER_PIECE)
    return relation.fetch_arrow_reader(_ROWS_PER_PIECE)


def _piece_of_pandas(frame: pd.DataFrame) -> _Piece:
    """Copy a pandas frame into a piece."""
    columns = [_compact_copy(in_readable_dtype(column)) for column in arrays_of(frame)]
    return _Piece(pd.DataFrame(0, index=[0], columns=frame.columns), len(frame), columns)


def _piece_of_polars(frame: Any) -> _Piece:
    """Copy a polars frame into a piece."""
    columns = []
    for column in nw.from_native(frame).iter_columns():
        if column.dtype == nw.String:
            columns.append(code_text(column))
        else:
            columns.append(_compact_copy(pd.Series(from_series(column)).array))
    return _Piece(pd.DataFrame(0, index=[0], columns=frame.columns), len(frame), columns)


def _compact_copy(column: Any) -> Any:
    """Copy an array, as a `CodedColumn` if its values repeat.

    The result shares no memory with the frame that it came from, since shared memory would keep
    that frame alive.
    """
    if isinstance(column, pd.arrays.NumpyExtensionArray):
        column = np.asarray(column)
    # Nested cells cannot be hashed, and get their error later.
    with suppress(TypeError, NotImplementedError):
        values_repeat = len(pd.unique(column[:_CELLS_SAMPLED])) <= _CELLS_SAMPLED // 2
        if values_repeat and not isinstance(column, pd.Categorical):  # which is coded already
            codes, values = pd.factorize(column, use_na_sentinel=False)
            return CodedColumn(smallest_codes(codes, len(values)), values)
    return column.copy()


def _join_parts(parts: list[Any], sort_categories: bool) -> Any:
    """Join the parts that the pieces hold of one column, in the dtype of their concatenation.

    If the parts are categories with different levels, ``sort_categories`` sorts their union.
    """
    if all(isinstance(part, pd.Categorical) for part in parts):
        return _join_categories(parts, sort_categories)
    if all(isinstance(part, CodedColumn) for part in parts):
        return _join_coded(parts)
    arrays = [part.expanded() if isinstance(part, CodedColumn) else part for part in parts]
    return _concatenate(arrays)


def _join_categories(parts: list[pd.Categorical], sort_categories: bool) -> pd.Categorical:
    """Join categories, whose levels may differ in their values and in their dtype.

    A part that holds only gaps may have no levels, and then has no say in the dtype or the order.
    """
    dtypes = [part.dtype for part in parts if len(part.categories)] or [parts[0].dtype]
    levels = dtypes[0].categories
    levels_differ = any(dtype != dtypes[0] for dtype in dtypes)
    if levels_differ:
        levels = levels.append([dtype.categories for dtype in dtypes[1:]]).unique()
        if sort_categories:
            levels = levels.sort_values()
    is_ordered = dtypes[0].ordered and not levels_differ
    codes = [part.set_categories(levels).codes for part in parts]
    return pd.Categorical.from_codes(np.concatenate(codes), levels, is_ordered)


def _join_coded(parts: list[CodedColumn]) -> CodedColumn:
    """Join coded columns, each of which numbers its values in its own way."""
    listed_values = _concatenate([part.values for part in parts])
    joint_codes, values = pd.factorize(listed_values, use_na_sentinel=False)
    # `joint_codes` lists the new code of every value of every part. Split by part, it gives each
    # part a table that maps the part's own codes to the new codes.
    ends = np.cumsum([len(part.values) for part in parts])
    recodings = np.split(smallest_codes(joint_codes, len(values)), ends[:-1])
    codes = [look_up(table, part.codes) for table, part in zip(recodings, parts, strict=True)]
    return CodedColumn(np.concatenate(codes), values)


def _concatenate(arrays: list[Any]) -> Any:
    """Concatenate arrays as pandas does, except in the choice of the dtype.

    An array of objects that holds only gaps does not force the result to be objects, if the other
    arrays share one of pandas' own dtypes.
    """
    parts = [pd.Series(array, dtype=array.dtype, copy=False) for array in arrays]
    dtypes = {part.dtype for part in parts if part.dtype != object or part.notna().any()}
    if len(dtypes) == 1:
        dtype = dtypes.pop()
        if not isinstance(dtype, np.dtype):  # pandas' own dtypes can all hold gaps
            parts = [part.astype(dtype) for part in parts]
    return arrays_of(pd.concat(parts, ignore_index=True).to_frame())[0]
