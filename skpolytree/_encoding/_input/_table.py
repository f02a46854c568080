"""Taking in whatever the user calls a table, one column at a time so that no type is lost."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from ..._utils._typing import Floats
from ._arrow import readable
from ._frames import as_pandas_or_numpy


@dataclass(frozen=True)
class Table:
    """A view of the user's data. Nothing may write to its columns."""

    labels: list[Hashable]
    columns: list[Any]  # one-dimensional numpy or pandas arrays
    index: pd.Index
    has_labels: bool  # false for an array, whose columns go by position
    is_copy: bool = False  # and so its reader's own, who may let go of the columns


def read_table(X: Any, *, may_lack_columns: bool = False) -> Table:
    """Check the shape and the labels of any library's frame, or of an array."""
    if issparse(X):
        raise TypeError("Sparse input is not supported. Pass a dense table: X.toarray().")
    X = as_pandas_or_numpy(X)
    if X.ndim != 2:
        raise ValueError(
            f"Expected a 2D table, but got {X.ndim}D input. Reshape your data: pass a DataFrame "
            "or a list of equally long rows, and a single column as series.to_frame()."
        )
    if X.shape[1] == 0 and not may_lack_columns:
        raise ValueError(
            f"The table has no columns: 0 feature(s) (shape={X.shape}) while a minimum of 1 is "
            "required."
        )
    if X.shape[0] == 0:
        raise ValueError(
            f"The table has no rows: 0 sample(s) (shape={X.shape}) while a minimum of 1 is "
            "required."
        )
    if isinstance(X, np.ndarray):
        return Table(list(range(X.shape[1])), list(X.T), pd.RangeIndex(len(X)), False)
    labels = [plain_label(label) for label in X.columns.tolist()]
    if repeated := [label for label, count in Counter(labels).items() if count > 1]:
        raise ValueError(
            f"Duplicate column labels: {', '.join(map(repr, repeated))}. Rename or drop the "
            "repeats, so that each label names one variable."
        )
    return Table(labels, list(map(readable, arrays_of(X))), X.index, True)


def arrays_of(frame: pd.DataFrame) -> list[Any]:
    """A Series for each column costs more than encoding a small one, so pandas' own way round is
    taken where it exists.
    """
    if iterate := getattr(frame, "_iter_column_arrays", None):
        return list(iterate())
    return [column.array for _, column in frame.items()]


def plain_label(label: Any) -> Any:
    """The label with each NaN as the one `np.nan`, which lists and dicts find by identity."""
    if type(label) is tuple:
        return tuple(map(plain_label, label))
    return np.nan if isinstance(label, float) and label != label else label


def read_weights(sample_weight: Any, n_rows: int) -> Floats | None:
    """Check the row weights."""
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
    if len(bad := np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))):
        raise ValueError(
            f"sample_weight is {weights[bad[0]]} at position {bad[0]}. Weights are row counts: "
            "they must be finite and not negative."
        )
    if not weights.any():
        raise ValueError("Every sample_weight is zero. Give at least one row a positive weight.")
    if weights.max() > 1e100:
        raise ValueError("sample_weight holds values above 1e100. Rescale them to row counts.")
    return weights


def as_row_counts(weights: Floats | None) -> Floats | None:
    """Weights that sum to 1 over several rows are shares, as boosting passes them."""
    if weights is None or abs(weights.sum() - 1) > 1e-6:
        return weights
    counts = weights * (np.count_nonzero(weights) / weights.sum())
    return np.rint(counts) if np.allclose(counts, np.rint(counts), rtol=1e-6, atol=0) else counts
