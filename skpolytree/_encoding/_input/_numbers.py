"""A column of numbers as floats, whichever dtype held them, and their distribution."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from ..._utils._typing import Floats
from ._factorize import CodedColumn, look_up
from ._quantities import quantity_of

#: Lowers a threshold just enough that a sum of weights does not miss it by rounding.
NEARLY_ONE = 1 - 1e-12

# The share of the known cells from which a single value is heavy: at the lowest or the highest
# value, and anywhere between them.
_HEAVY_AT_AN_END = 0.2
_HEAVY_INSIDE = 0.4


def as_numbers(column: Any) -> Floats | None:
    """Convert a column of numbers to floats, with NaN for a gap. Any other column gives None.

    Booleans and categories are no numbers. The result may be the user's own memory, and so must
    never be written to.
    """
    if isinstance(column, CodedColumn):
        values = as_numbers(column.values)
        return None if values is None else look_up(values, column.codes)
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
    if any(isinstance(cell, str) for cell in cells[:16]):  # spares most text the full pass below
        return None
    is_known = ~pd.isna(cells)
    example_of_type = {type(cell): cell for cell in cells[is_known]}
    for example in example_of_type.values():
        if quantity_of(example) != "number" or isinstance(example, bool | np.bool_):
            return None
    return np.where(is_known, cells, np.nan).astype(np.float64)


def check_finite(numbers: Floats, label: Hashable) -> None:
    """Raise if a continuous column holds an infinity. NaN is a gap, and passes."""
    is_infinite = np.isinf(numbers)
    if is_infinite.any():
        raise ValueError(
            f"Column {label!r} is continuous, but holds an infinity at position "
            f"{is_infinite.argmax()}. Replace infinities with NaN or a finite number, or bin the "
            "column by leaving it out of continuous."
        )


class Distribution:
    """The distinct numbers of a column, each with the weight of its rows.

    Attributes
    ----------
    positions, weights : arrays of shape (n_values,)
        The positions ascend.
    total_weight, lowest, highest : float
        They are 0, NaN and NaN if there are no numbers.
    """

    def __init__(self, positions: Floats, weights: Floats) -> None:
        self.positions = positions
        self.weights = weights
        self._cumulative_weights = np.add.accumulate(weights)
        is_empty = len(positions) == 0
        self.total_weight: float = 0.0 if is_empty else self._cumulative_weights.item(-1)
        self.lowest: float = np.nan if is_empty else positions.item(0)
        self.highest: float = np.nan if is_empty else positions.item(-1)

    @classmethod
    def of(cls, row_positions: Floats, row_weights: Floats | None) -> "Distribution":
        """Tally a column's numbers, leaving out NaN. Without weights, each row counts 1."""
        if row_weights is None:
            ascending = row_positions.copy()
            ascending.sort()
        else:
            order = np.argsort(row_positions)
            ascending = row_positions[order]
        n_known = ascending.searchsorted(np.nan)  # NaNs sort last
        ascending = ascending[:n_known]
        # Value number i fills ascending[bounds[i] : bounds[i + 1]].
        is_bound = np.empty(n_known + 1, dtype=bool)
        is_bound[0] = is_bound[-1] = True
        np.not_equal(ascending[1:], ascending[:-1], out=is_bound[1:-1])
        bounds = is_bound.nonzero()[0]
        if row_weights is None:
            weights = np.subtract(bounds[1:], bounds[:-1], dtype=np.float64)
        else:
            weights = np.add.reduceat(row_weights[order[:n_known]], bounds[:-1])
        return cls(ascending[bounds[:-1]], weights)

    @property
    def heaviest_weight(self) -> float:
        return self.weights.item(self.weights.argmax())

    @property
    def has_heavy_value(self) -> bool:
        """Whether one value holds so many rows that no scale can make the column Gaussian."""
        total = self.total_weight * NEARLY_ONE
        has_heavy_end = max(self.weights.item(0), self.weights.item(-1)) >= _HEAVY_AT_AN_END * total
        return has_heavy_end or self.heaviest_weight >= _HEAVY_INSIDE * total

    def quantiles(self, levels: Any) -> Floats:
        """Find for each level the lowest position with that share of the weight at or below it.

        ``levels`` holds shares from 0 to 1. The result has the same shape.
        """
        thresholds = np.multiply(levels, self.total_weight * NEARLY_ONE)
        return self.positions[self._cumulative_weights.searchsorted(thresholds)]

    def quantile(self, level: float) -> float:
        """Find a single one of the `quantiles`."""
        threshold = level * (self.total_weight * NEARLY_ONE)
        return self.positions.item(self._cumulative_weights.searchsorted(threshold))

    def step_from_lowest(self, least_share: float = 0.0) -> float:
        """Measure the step from the lowest value up to a nearby quantile.

        At or below that quantile lie twice as many rows as hold the lowest value, and at least
        ``least_share`` of all rows. The step always reaches the second lowest value, and so is 0
        only for a constant column.
        """
        if len(self.positions) == 1:
            return 0.0
        share = min(max(2 * self.weights.item(0) / self.total_weight, least_share), 1.0)
        return max(self.quantile(share), self.positions.item(1)) - self.lowest

    def between(self, low: float, high: float) -> "Distribution":
        """Select the numbers from ``low`` to ``high``, both included."""
        span = slice(self.positions.searchsorted(low), self.positions.searchsorted(high, "right"))
        return Distribution(self.positions[span], self.weights[span])

    def mirrored(self) -> "Distribution":
        """Negate the numbers, so that the highest becomes the lowest."""
        return Distribution(-self.positions[::-1], self.weights[::-1])
