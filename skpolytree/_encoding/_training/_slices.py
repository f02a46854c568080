"""A regressor's target, cut into slices that then serve as classes."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import column_or_1d

from ..._utils._typing import Floats, Ints
from .._columns._number_line import weighted_std
from .._input._frames import collected
from .._input._numbers import Distribution, as_numbers
from .._input._schema import Slices, Target
from .._input._table import UsedRows
from .._input._target import check_rows_with_target, name_target
from ._states import quantile_bins

_ROWS_PER_SLICE = 25  # at the least, for n_slices="auto"
_MOST_AUTO_SLICES = 16
_SHARE_BY_WIDTH = 0.3  # of a value's room; the rest goes by its rows
_EXTREME_SHARE = 0.01
_N_PIECES = 16  # of equal weight, between the quantiles that describe a slice


def read_sliced_target(
    y: Any, labels: list[Hashable], used: UsedRows, *, n_slices: int | str, is_column: bool
) -> tuple[Target, Ints]:
    """Check a regressor's ``y`` and cut it, as `read_target` does for a classifier.

    Each slice's class is its mean. Equal values share a slice, so there may be fewer slices.
    """
    if y is None:
        raise ValueError("PolytreeRegressor requires y to be passed, but the target y is None.")
    y = collected(y)
    label, column = name_target(y, labels, is_column=is_column, default="target")
    numbers = _read_numbers(column)
    check_rows_with_target(~np.isnan(numbers), used, noun="target value")
    is_infinite = np.isinf(numbers) & used.is_used
    if is_infinite.any():
        raise ValueError(
            f"Input y contains infinity, first at position {is_infinite.argmax()}. Drop those "
            "rows, or give them a finite value."
        )
    numbers = numbers[used.is_used]
    values = Distribution.of(numbers, used.weights)
    if n_slices == "auto":
        n_slices = int(np.clip(values.total_weight // _ROWS_PER_SLICE, 2, _MOST_AUTO_SLICES))
    first_ranks = quantile_bins(_room_of_values(values), int(n_slices))
    slices = [
        Distribution(positions, weights)
        for positions, weights in zip(
            np.split(values.positions, first_ranks[1:]),
            np.split(values.weights, first_ranks[1:]),
            strict=True,
        )
    ]
    means = np.array([_mean(part) for part in slices])
    stds = [weighted_std(part.positions, part.weights / part.weights.max()) for part in slices]
    quantiles = [part.quantiles(np.linspace(0, 1, _N_PIECES + 1)) for part in slices]
    strata = values.positions[first_ranks[1:]].searchsorted(numbers, side="right")
    return Target(label, means, is_column, Slices(np.array(stds), np.array(quantiles))), strata


def _room_of_values(values: Distribution) -> Floats:
    """Weigh each value by its rows and by the distance that it spans, for slices of equal room.

    By rows alone, the last slice of a skewed target would be very wide, and its mean a poor guess.
    The extremes count as lying at the nearest percentile, so that no slice holds them alone.
    """
    shares = values.weights / values.total_weight
    low, high = values.quantiles(np.array([_EXTREME_SHARE, 1 - _EXTREME_SHARE])) / 2
    if low == high:
        return shares
    spans = np.gradient((values.positions / 2).clip(low, high)) / (high - low)
    return (1 - _SHARE_BY_WIDTH) * shares + _SHARE_BY_WIDTH * spans


def _mean(part: Distribution) -> float:
    """Compute the mean of a slice, which rounding must not move out of it."""
    return float(
        np.clip(part.positions @ (part.weights / part.total_weight), part.lowest, part.highest)
    )


def _read_numbers(column: Any) -> Floats:
    """Convert ``y`` to floats, with NaN for a gap. Raises unless it holds numbers or booleans."""
    if not isinstance(column, pd.Series):
        column = np.asarray(column)
        if column.ndim != 1:
            column = column_or_1d(column, warn=True)
    series = pd.Series(column)
    if isinstance(series.dtype, pd.CategoricalDtype):
        series = series.astype(object)
    if pd.api.types.is_bool_dtype(series.infer_objects()):
        series = series.astype("Float64")
    numbers = as_numbers(series.array)
    if numbers is None:
        example = series.dropna().head(1).tolist()
        raise ValueError(
            f"The target y must hold numbers, and holds values such as {example!r}. Convert it "
            "with pd.to_numeric, or predict labels with PolytreeClassifier."
        )
    return numbers
