"""Which rows of the training table take part in the fit."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._utils._typing import Bools, Floats, Ints
from .._input._factorize import read_cells
from .._input._table import Table


class UsedRows(NamedTuple):
    """Those that have a weight, and are not empty."""

    is_used: Bools  # for each of the original rows
    is_empty: Bools  # likewise; false where the weight is zero
    positions: Ints | slice
    weights: Floats | None  # of the used rows


def find_used_rows(table: Table, weights: Floats | None) -> UsedRows:
    has_content, has_weight = _has_content(table), True if weights is None else weights > 0
    is_used, is_empty = has_content & has_weight, ~has_content & has_weight
    if not is_used.any():
        raise ValueError("The table has no rows to fit: each is empty or has a weight of zero.")
    positions = slice(None) if is_used.all() else np.flatnonzero(is_used)
    return UsedRows(is_used, is_empty, positions, None if weights is None else weights[positions])


def _has_content(table: Table) -> Bools:
    """Which rows are not wholly empty. As a state, those would tie all columns together."""
    is_empty = np.ones(len(table.index), dtype=bool)
    for label, column in zip(table.labels, table.columns, strict=True):
        is_plain = isinstance(column, np.ndarray | pd.arrays.NumpyExtensionArray)
        if is_plain and column.dtype.kind in "biuf":
            is_empty &= pd.isna(column)
        else:
            is_empty &= read_cells(column, label).codes < 0
        if not is_empty.any():
            break
    return ~is_empty
