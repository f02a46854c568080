"""The training values of a column that may become continuous."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._utils._typing import Floats

_HEAVY_AT_AN_END, _HEAVY_INSIDE = 0.2, 0.4  # shares of the known cells


@dataclass(frozen=True)
class Distribution:
    """Its distinct positions in ascending order, each with the weight of its rows."""

    positions: Floats
    mass: Floats

    @classmethod
    def of(cls, positions: Floats, weights: Floats | None) -> "Distribution":
        """Of the cells that are not NaN."""
        order = None if weights is None else np.argsort(positions)
        ascending = np.sort(positions) if order is None else positions[order]
        ascending = ascending[: ascending.searchsorted(np.nan)]
        is_first = np.ones(len(ascending) + 1, dtype=bool)
        np.not_equal(ascending[1:], ascending[:-1], out=is_first[1:-1])
        starts = is_first.nonzero()[0]
        if weights is None or order is None:
            mass = np.subtract(starts[1:], starts[:-1], dtype=np.float64)
        else:
            mass = np.add.reduceat(weights[order[: len(ascending)]], starts[:-1])
        return cls(ascending[starts[:-1]], mass)

    @cached_property
    def _cumulative(self) -> Floats:
        return self.mass.cumsum()

    @property
    def total(self) -> float:
        return float(self._cumulative[-1])

    @property
    def ends(self) -> tuple[float, float]:
        return float(self.positions[0]), float(self.positions[-1])

    @property
    def has_heavy_value(self) -> bool:
        """Whether one value holds so many rows that no scale can make the column Gaussian."""
        total = self.total * (1 - 1e-12)
        is_at_an_end = max(self.mass[0], self.mass[-1]) >= _HEAVY_AT_AN_END * total
        return bool(is_at_an_end or self.mass.max() >= _HEAVY_INSIDE * total)

    def quantiles(self, levels: Any) -> Floats:
        """The lowest positions with these shares of the weight at or below them."""
        return self.positions[
            self._cumulative.searchsorted(np.multiply(levels, self.total * (1 - 1e-12)))
        ]

    def step_from_lowest(self, least_share: float = 0.0) -> float:
        """The distance within which as many rows follow the lowest value as hold it, or within
        which some share of all rows lies.
        """
        share = min(max(2 * self.mass[0] / self.total, least_share), 1.0)
        beyond = self.positions[:2].max(initial=float(self.quantiles(share)))
        return float(beyond) - float(self.positions[0])

    def mirrored(self) -> "Distribution":
        return Distribution(-self.positions[::-1], self.mass[::-1])
