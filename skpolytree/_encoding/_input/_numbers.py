"""A column of numbers as floats, whichever dtype held them."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from ..._utils._typing import Floats
from ._factorize import CodedColumn, look_up
from ._quantities import quantity_of


def as_numbers(column: Any) -> Floats | None:
    """A number column as floats, with NaN for a missing cell. Never to be written to."""
    if isinstance(column, CodedColumn):
        return (
            None if (values := as_numbers(column.values)) is None else look_up(values, column.codes)
        )
    if isinstance(column.dtype, pd.CategoricalDtype):
        return None
    if isinstance(column, pd.arrays.NumpyExtensionArray):
        column = np.asarray(column)
    if column.dtype.kind in "iuf":
        if isinstance(column, np.ndarray):
            return np.ascontiguousarray(column, np.float64)
        return pd.Series(column, copy=False).to_numpy(np.float64, na_value=np.nan)
    if column.dtype.kind != "O" or isinstance(column.dtype, pd.StringDtype):
        return None
    cells = np.asarray(column, dtype=object)
    if any(isinstance(cell, str) for cell in cells[:16]):
        return None
    is_known = ~pd.isna(cells)
    examples = {type(cell): cell for cell in cells[is_known]}.values()
    if any(quantity_of(cell) != "number" or isinstance(cell, bool | np.bool_) for cell in examples):
        return None
    return np.where(is_known, cells, np.nan).astype(np.float64)


def check_finite(numbers: Floats, label: Hashable) -> None:
    if (is_infinite := np.isinf(numbers)).any():
        raise ValueError(
            f"Column {label!r} is continuous, but holds an infinity at position "
            f"{is_infinite.argmax()}. Replace infinities with NaN or a finite number, or bin the "
            "column by leaving it out of continuous."
        )
