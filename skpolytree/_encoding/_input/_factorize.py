"""A column as its distinct values and a code for each cell, the same whichever dtype held them."""

import datetime
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._utils._typing import Floats, Ints
from ._arrow import in_readable_dtype

_CODES_AT_ONCE = 1 << 15
_MOST_HASHED = 100_000  # cells; more floats that mostly differ are sorted, in less time and room
# Comparing all codes with each of a few values is quicker than a tally, if there are rows enough.
_MOST_VALUES_COMPARED = 12
_ROWS_PER_COMPARISON = 500
_LAST_EXACT_INTEGER = 2**53  # in a float64


class Cells(NamedTuple):
    """A factorised column: its distinct values, and which of them each cell holds."""

    codes: Ints  # (n_rows,): the index of each cell's value, or -1 for a gap
    values: NDArray[Any] | pd.Index  # (n_values,): numpy's numbers, pandas' times, or else objects
    is_ordered: bool | None  # of a category; None for other columns

    @property
    def is_category(self) -> bool:
        """Whether the column has a categorical dtype, so that ``values`` are its levels."""
        return self.is_ordered is not None

    def labels(self, positions: Ints | slice = slice(None)) -> list[Any]:
        """Return ``values[positions]`` as plain Python objects.

        If all floats among them are whole, they become integers, since a single gap turns a
        column of integers into floats.
        """
        values = self.values[positions]
        if values.dtype.kind == "f" and values.dtype.itemsize < 8:
            values = values.astype(str).astype(np.float64)  # 0.1, not 0.10000000149
        labels = values.tolist()
        types = set(map(type, labels))
        if types <= {str, int, bool}:
            return labels
        if values.dtype == object:
            labels = [plain_value(label) for label in labels]
        floats = [label for label in labels if type(label) is float]
        if floats and all(x.is_integer() and abs(x) <= _LAST_EXACT_INTEGER for x in floats):
            labels = [int(label) if type(label) is float else label for label in labels]
        return labels


@dataclass(frozen=True)
class CodedColumn:
    """A long column that takes little room: its cells are ``values[codes]``.

    Unlike `Cells`, it keeps the column's dtype, and a gap is a value like any other.
    """

    codes: Ints  # (n_rows,), never negative
    values: Any  # (n_values,): a numpy or pandas array

    @property
    def dtype(self) -> Any:
        return self.values.dtype

    def expanded(self) -> Any:
        """Write the column out, with a value for each row."""
        return self.values.take(self.codes)


def plain_value(value: Any) -> Any:
    """Turn a numpy scalar into Python's own object, and a datetime or timedelta into pandas'."""
    if isinstance(value, np.datetime64 | datetime.datetime):
        return pd.Timestamp(value)
    if isinstance(value, np.timedelta64 | datetime.timedelta):
        return pd.Timedelta(value)
    if isinstance(value, np.float32 | np.float16):
        return float(str(value))  # 0.1, not 0.10000000149
    return value.item() if isinstance(value, np.generic) else value


def smallest_codes(codes: Ints, n_values: int) -> Ints:
    """Cast codes to the smallest signed dtype that holds ``n_values``."""
    # Asking for a negative number makes the dtype signed.
    return codes.astype(np.min_scalar_type(-n_values - 1), copy=False)


def look_up(table: NDArray[Any], codes: Ints) -> NDArray[Any]:
    """Compute ``table[codes]`` in chunks, since numpy would first copy all the codes to 64 bits.

    The code -1 takes the table's last entry.
    """
    entries = np.empty(len(codes), table.dtype)
    for first in range(0, len(codes), _CODES_AT_ONCE):
        chunk = slice(first, first + _CODES_AT_ONCE)
        table.take(codes[chunk], out=entries[chunk], mode="wrap")
    return entries


def weight_by_code(codes: Ints, weights: Floats | None, n_values: int) -> Floats:
    """Sum the row weights for each code, or count the rows if there are no weights.

    The result has shape (1 + n_values,): first the gaps, whose code is -1, and then each value.
    """
    most_compared = min(len(codes) // _ROWS_PER_COMPARISON, _MOST_VALUES_COMPARED)
    if weights is None and codes.itemsize == 1 and n_values <= most_compared:
        counts = [np.count_nonzero(codes == code) for code in range(n_values)]
        return np.array([len(codes) - sum(counts), *counts], np.float64)
    totals = np.zeros(1 + n_values)
    # Chunks spare a 64-bit copy of all the codes. Weights are summed in a single chunk.
    chunk_size = max(_CODES_AT_ONCE, n_values) if weights is None else len(codes)
    for first in range(0, len(codes), chunk_size):
        slots = np.add(codes[first : first + chunk_size], 1, dtype=np.intp)
        totals += np.bincount(slots, weights, minlength=len(totals))
    return totals


def read_cells(column: Any, label: Hashable) -> Cells:
    """Factorise a numpy array, a pandas array or a `CodedColumn`. The label is for messages.

    Every kind of missing value becomes the same gap. The values come in no particular order, and
    some of them may occur in no cell.

    Complex numbers raise ValueError, and a cell that cannot be hashed raises TypeError.
    """
    if isinstance(column, CodedColumn):
        cells = read_cells(column.values, label)
        codes = look_up(smallest_codes(cells.codes, len(cells.values)), column.codes)
        return cells._replace(codes=codes)
    if isinstance(column, pd.Categorical):
        dtype = column.dtype
        return Cells(column.codes, _in_basic_dtype(dtype.categories), bool(dtype.ordered))
    column = in_readable_dtype(column)
    if isinstance(column, pd.arrays.ArrowStringArray) and len(column):
        return _read_arrow_text(column)
    if isinstance(column, pd.arrays.NumpyExtensionArray):
        column = np.asarray(column)
    if isinstance(column, np.ndarray):
        if column.dtype.kind in "iu":
            cells_of_range = _read_small_range(column)
            if cells_of_range is not None:
                return cells_of_range
        if column.dtype in (np.float64, np.float32) and _mostly_differ(column):
            return _read_by_sorting(column)
        column = _in_hashable_dtype(column)
    if column.dtype.kind == "c":
        raise ValueError(
            f"Complex data not supported: column {label!r}. Split it into two real columns."
        )
    return _read_by_hashing(column, label)


def _read_arrow_text(column: Any) -> Cells:
    """Factorise text that Arrow stores, without the copies that pandas would make on the way."""
    encoded = column.__arrow_array__().dictionary_encode().combine_chunks()
    indices = encoded.indices.fill_null(-1) if encoded.null_count else encoded.indices
    values = np.array(encoded.dictionary.to_pylist(), object)
    codes = indices.to_numpy().astype(np.min_scalar_type(-len(values) - 1))
    return Cells(codes, values, is_ordered=None)


def _read_small_range(column: NDArray[Any]) -> Cells | None:
    """Code integers by their distance from the lowest, or give None if their range is too wide.

    That needs no hashing. The values are the whole range, whether they occur or not.
    """
    lowest = int(column.min())
    highest = int(column.max())
    # The range must be short beside the column, and its codes must fit into an int8.
    most_values = min(max(len(column) // 16, 5), 127)
    if highest - lowest >= most_values:
        return None
    values = np.array(range(lowest, highest + 1), column.dtype)
    codes = np.subtract(column, values[0], dtype=np.int8, casting="unsafe")
    return Cells(codes, values, is_ordered=None)


def _mostly_differ(column: NDArray[Any]) -> bool:
    """Whether the column is long, and some 4096 evenly spaced cells are nearly all distinct."""
    if len(column) <= _MOST_HASHED:
        return False
    sample = column[:: len(column) // 4096]
    return len(np.unique(sample)) > 4000


def _read_by_sorting(column: NDArray[Any]) -> Cells:
    """Factorise floats by sorting them. A cell's code is the rank of its value, or -1 for NaN."""
    order = np.argsort(column)
    ascending = column[order]
    n_known = int(ascending.searchsorted(np.nan))  # NaNs sort last
    starts_value = np.append(True, ascending[1:n_known] != ascending[: n_known - 1])
    codes = np.full(len(column), -1, np.min_scalar_type(-len(column)))
    codes[order[:n_known]] = starts_value.cumsum(dtype=codes.dtype) - 1
    return Cells(codes, ascending[:n_known][starts_value], is_ordered=None)


def _in_hashable_dtype(column: NDArray[Any]) -> NDArray[Any]:
    """Convert numpy's strings, half floats and foreign byte orders for pandas' hash tables."""
    if column.dtype.kind in "SUT":
        return column.astype(object)
    if column.dtype == np.float16:
        return column.astype(str).astype(np.float64)  # by way of text, 0.1 stays 0.1
    if not column.dtype.isnative:
        return column.astype(column.dtype.newbyteorder("="))
    return column


def _read_by_hashing(column: Any, label: Hashable) -> Cells:
    """Factorise a column with pandas, and name the cell at fault if one cannot be hashed."""
    try:
        codes, distinct = pd.factorize(column)
    except (TypeError, NotImplementedError):
        row, cell = _find_unhashable(column)
        raise TypeError(
            f"Column {label!r} holds a {type(cell).__name__} at position {row}, which "
            "cannot be a label. Turn such cells into text or tuples, or drop the column."
        ) from None
    values = _in_basic_dtype(distinct)
    if values.dtype.kind in "fO":
        # Nullable and Arrow columns tell NaN from their own missing value. Here both are gaps.
        is_nan = pd.isna(values)
        if is_nan.any():
            renumbered = np.where(is_nan, -1, np.cumsum(~is_nan) - 1)
            codes = np.append(renumbered, -1)[codes]  # a gap's code, -1, picks the appended -1
            values = values[~is_nan]
    return Cells(codes, values, is_ordered=None)


def _find_unhashable(column: Any) -> tuple[int, Any]:
    """Find the row and the content of the first cell that cannot be hashed.

    If every cell can be hashed, the first cell is blamed.
    """
    for row, cell in enumerate(column):
        try:
            hash(cell)
        except TypeError:
            return row, cell
    return 0, column[0]


def _in_basic_dtype(values: Any) -> NDArray[Any] | pd.Index:
    """Convert values without gaps to numpy's numbers, pandas' times, or else objects."""
    dtype = values.dtype
    if isinstance(dtype, pd.StringDtype) and dtype.storage == "pyarrow":
        texts = values.array if isinstance(values, pd.Index) else values
        return np.array(texts.__arrow_array__().to_pylist(), object)  # pandas' way is slower
    if dtype.kind in "biuf":
        return np.asarray(values, dtype=getattr(dtype, "numpy_dtype", None))
    if dtype.kind in "mM" and not isinstance(dtype, pd.ArrowDtype):
        return pd.Index(values)
    return np.fromiter(values.tolist(), dtype=object, count=len(values))
