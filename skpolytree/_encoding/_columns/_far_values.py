"""How far the values of a column of numbers or times lie from its usual ones.

A fit also learns the errors in its rows, so that they may look probable. The quantiles used here
hardly move while fewer than one cell in twenty is wrong.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from ..._utils._posteriors import Posterior
from ..._utils._typing import Floats
from .._input._factorize import read_cells
from ._column import Column
from ._continuous import ContinuousColumn
from ._habits import USUAL_LEVELS
from ._labels import LabelColumn
from ._number_line import NumberLine

_LEVELS = np.array(USUAL_LEVELS)
_HALF_RANGE = float(ndtri(_LEVELS[-1]))  # from the median to an outer quantile, in deviations
_FINE_LEVELS = (np.arange(1000) + 0.5) / 1000
_FEWEST_OTHER_QUANTILES = 10  # besides a dominant value, from which the others can be judged
_MOST_CODES = 3  # numbers that are taken for labels, as 0 and 1 are
_LOG_UNIT_SHARE = 1e-3  # of the median; below it, the logarithmic scale turns linear


@dataclass(frozen=True)
class UsualValues:
    """The middle nine tenths of a column, on a scale on which they are about symmetric.

    Attributes
    ----------
    line : NumberLine
    quantiles : array of shape (3,)
        The positions at `_LEVELS`.
    log_unit : float or None
        The scale is ``asinh(position / log_unit)``, a logarithm that also takes 0. None is linear.
    dominant : float
        A position that about half of the rows or more share, as 0 does among capital gains. It is
        usual, and the quantiles are those of the other rows. NaN if there is none.
    """

    line: NumberLine
    quantiles: Floats
    log_unit: float | None = None
    dominant: float = math.nan

    @classmethod
    def of(cls, column: Column, label: Hashable, marginal: Posterior) -> "UsualValues | None":
        """Read them off a column's distribution, which is a posterior of one row.

        Returns None if the column holds no quantities, or varies too little to be judged.
        """
        if column.line is None or _holds_codes(column):
            return None
        if isinstance(column, ContinuousColumn) and column.habits.usual_quantiles:
            quantiles = np.array(column.habits.usual_quantiles)  # errors widen a Gaussian
        else:
            quantiles = column.quantiles(marginal, label, _LEVELS)[0]
        dominant = math.nan
        if quantiles[1] in (quantiles[0], quantiles[2]):
            dominant = quantiles[1]
            others = column.quantiles(marginal, label, _FINE_LEVELS)[0]
            others = others[others != dominant]
            if len(others) < _FEWEST_OTHER_QUANTILES:
                return None
            quantiles = np.quantile(others, _LEVELS, method="nearest")
        low, median, high = quantiles.tolist()
        if not 0 < high - low < math.inf:
            return None
        linear = cls(column.line, quantiles, dominant=dominant)
        if low < 0 or column.line.quantity not in ("number", "duration"):
            return linear
        log_unit = max(column.line.grain, _LOG_UNIT_SHARE * (median or high))
        return min(linear, replace(linear, log_unit=log_unit), key=cls._skewness)

    def deviations(self, positions: Floats) -> Floats:
        """Measure each position's distance from the median, in deviations of a like Gaussian.

        That Gaussian reaches as far as the quantile on the position's side, or as far as the two
        quantiles do on average. NaN and the dominant position get 0.
        """
        low, median, high = self._scale(self.quantiles)
        with np.errstate(over="ignore"):
            offsets = self._scale(positions) - median
            half_range = np.where(offsets > 0, high - median, median - low)
            deviations = _HALF_RANGE * np.abs(offsets) / np.maximum(half_range, (high - low) / 2)
        return np.where(positions == self.dominant, 0.0, np.nan_to_num(deviations))

    def deviations_of_cells(self, array: Any) -> Floats:
        """Apply `deviations` to the user's values. A gap and what cannot be read get 0."""
        cells = read_cells(array, None)
        return self.deviations(self.line.positions_of_values(cells))[cells.codes]

    def _scale(self, positions: Floats) -> Floats:
        return positions if self.log_unit is None else np.arcsinh(positions / self.log_unit)

    def _skewness(self) -> float:
        """Measure how far the median lies off the middle of the outer quantiles, from 0 to 1."""
        low, median, high = self._scale(self.quantiles)
        return float(abs((high - median) - (median - low)) / (high - low))


def _holds_codes(column: Column) -> bool:
    """Whether a column's numbers only name things: they are categories, or are very few."""
    if not isinstance(column, LabelColumn):
        return False
    is_category = column.is_ordered is not None
    return is_category or len(column.labels) <= _MOST_CODES
