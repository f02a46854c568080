"""A column as its distinct values, the same whichever dtype held them."""

import datetime
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._utils._typing import Floats, Ints
from ._arrow import readable
from ._quantities import quantity_of

_CODES_AT_ONCE = 1 << 15
_MOST_HASHED = 100_000  # cells; more floats that mostly differ are sorted, in less time and room


class Cells(NamedTuple):
    """A factorised column."""

    codes: Ints  # the position of each cell's value, or -1 for a missing cell
    values: NDArray[Any] | pd.Index  # numpy's numbers, pandas' times, or else objects
    is_ordered: bool | None  # of a category; None for other columns

    def labels(self, positions: Ints | slice = slice(None)) -> list[Any]:
        """Some of the values, as plain Python objects."""
        values = self.values[positions]
        if values.dtype.kind == "f" and values.dtype.itemsize < 8:
            values = values.astype(str).astype(np.float64)  # 0.1, not 0.10000000149
        labels = values.tolist()
        if values.dtype == object and not all(type(label) is str for label in labels):
            labels = [plain(label) for label in labels]
        # A missing cell turns a column of integers into floats.
        floats = [label for label in labels if type(label) is float]
        if floats and all(label.is_integer() and abs(label) <= 2**53 for label in floats):
            labels = [int(label) if type(label) is float else label for label in labels]
        return labels


@dataclass(frozen=True)
class CodedColumn:
    """A long column that takes little room: its cells are ``values[codes]``."""

    codes: Ints
    values: Any  # a numpy or pandas array, with the column's dtype and its missing value

    @property
    def dtype(self) -> Any:
        return self.values.dtype

    def expanded(self) -> Any:
        return self.values.take(self.codes)


def smallest_codes(codes: Ints, n_values: int) -> Ints:
    return codes.astype(np.min_scalar_type(-n_values - 1), copy=False)


def look_up(table: NDArray[Any], codes: Ints) -> NDArray[Any]:
    """``table[codes]``, for which numpy would first copy all the codes to 64 bits."""
    found = np.empty(len(codes), table.dtype)
    for first in range(0, len(codes), _CODES_AT_ONCE):
        span = slice(first, first + _CODES_AT_ONCE)
        table.take(codes[span], out=found[span], mode="wrap")
    return found


def weigh(codes: Ints, weights: Floats | None, n_values: int) -> Floats:
    """The weight of the missing cells, and then that of each value."""
    mass, step = (
        np.zeros(n_values + 1),
        max(_CODES_AT_ONCE, n_values) if weights is None else len(codes),
    )
    for first in range(0, len(codes), step):
        mass += np.bincount(
            np.add(codes[first : first + step], 1, dtype=np.intp), weights, len(mass)
        )
    return mass


def read_cells(column: Any, label: Hashable) -> Cells:
    """Factorise a column. Every kind of missing value is the same missing cell."""
    if isinstance(column, CodedColumn):
        cells = read_cells(column.values, label)
        codes = look_up(smallest_codes(cells.codes, len(cells.values)), column.codes)
        return cells._replace(codes=codes)
    column = readable(column)
    if isinstance(column, pd.Categorical):
        return Cells(column.codes, _unpack(column.categories), bool(column.ordered))
    if isinstance(column, pd.arrays.NumpyExtensionArray):
        column = np.asarray(column)
    if isinstance(column, np.ndarray):
        if column.dtype.kind in "iu" and (small := _read_small_range(column)):
            return small
        if column.dtype.char in "df" and column.dtype.isnative and _mostly_differ(column):
            return _read_by_sorting(column)
        if column.dtype.kind in "SUT":
            column = column.astype(object)
        elif column.dtype == np.float16:
            column = column.astype(str).astype(np.float64)
        elif not column.dtype.isnative:
            column = column.astype(column.dtype.newbyteorder("="))
    if column.dtype.kind == "c":
        raise ValueError(
            f"Complex data not supported: column {label!r}. Split it into two real columns."
        )
    try:
        codes, distinct = pd.factorize(column)
    except (TypeError, NotImplementedError):
        position, cell = next(
            ((at, cell) for at, cell in enumerate(column) if not _is_hashable(cell)), (0, column[0])
        )
        raise TypeError(
            f"Column {label!r} holds a {type(cell).__name__} at position {position}, which "
            "cannot be a label. Turn such cells into text or tuples, or drop the column."
        ) from None
    values = _unpack(distinct)
    # Nullable and Arrow columns tell NaN from their own missing value.
    if values.dtype.kind in "fO" and (is_nan := pd.isna(values)).any():
        codes = np.append(np.where(is_nan, -1, np.cumsum(~is_nan) - 1), -1)[codes]
        values = values[~is_nan]
    return Cells(codes, values, None)


def _read_small_range(column: NDArray[Any]) -> Cells | None:
    """Integers within a small range need no hashing. Not every value need then occur."""
    lowest, highest = int(column.min()), int(column.max())
    if highest - lowest >= min(max(len(column) // 16, 5), 127):
        return None
    values = np.array(range(lowest, highest + 1), column.dtype)
    return Cells(np.subtract(column, values[0], dtype=np.int8, casting="unsafe"), values, None)


def _mostly_differ(column: NDArray[Any]) -> bool:
    return len(column) > _MOST_HASHED and len(np.unique(column[:: len(column) // 4096])) > 4000


def _read_by_sorting(column: NDArray[Any]) -> Cells:
    order = np.argsort(column)
    ascending = column[order]
    n_known = int(ascending.searchsorted(np.nan))
    is_first = np.append(True, ascending[1:n_known] != ascending[: n_known - 1])
    codes = np.full(len(column), -1, np.min_scalar_type(-len(column)))
    codes[order[:n_known]] = is_first.cumsum(dtype=codes.dtype) - 1
    return Cells(codes, ascending[:n_known][is_first], None)


def _is_hashable(cell: Any) -> bool:
    try:
        hash(cell)
    except TypeError:
        return False
    return True


def _unpack(values: Any) -> NDArray[Any] | pd.Index:
    """Leave the nullable and Arrow dtypes behind, now that nothing is missing."""
    if values.dtype.kind in "biuf":
        return np.asarray(values, dtype=getattr(values.dtype, "numpy_dtype", None))
    if values.dtype.kind in "mM" and not isinstance(values.dtype, pd.ArrowDtype):
        return pd.Index(values)
    return np.fromiter(values.tolist(), dtype=object, count=len(values))


def plain(value: Any) -> Any:
    """The value as Python's or pandas' own object, and not as numpy's."""
    if isinstance(value, np.datetime64 | datetime.datetime):
        return pd.Timestamp(value)
    if isinstance(value, np.timedelta64 | datetime.timedelta):
        return pd.Timedelta(value)
    if isinstance(value, np.float32 | np.float16):
        return float(str(value))
    return value.item() if isinstance(value, np.generic) else value


def sort_order(labels: list[Any]) -> list[int]:
    """Sort labels of any types: numbers first, then each other type by itself."""

    def kind(label: Any) -> str:
        return "" if quantity_of(label) == "number" else type(label).__name__

    positions = range(len(labels))
    for key in (labels.__getitem__, lambda at: (kind(labels[at]), labels[at])):
        try:
            return sorted(positions, key=key)
        except TypeError:
            continue
    return sorted(positions, key=lambda at: (kind(labels[at]), repr(labels[at])))
