"""A continuous column of which the evidence gives a range: its answers and draws stay inside."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._utils._posteriors import Gaussians
from ..._utils._truncated import StandardRange
from ..._utils._typing import Bools, Floats
from ._continuous import ContinuousColumn
from ._habits import NO_LIMITS, fold_into

_ABRUPT_END = 2.5  # in deviations from the mean; a training range that ends nearer is cut off there
_MOST_ATTEMPTS = 50  # to draw a value that no heap has carried out of the range


@dataclass(frozen=True, kw_only=True)
class RangedColumn(ContinuousColumn):
    """A column whose `limits` are the lowest and the highest value that a range allows.

    Inference gives its posterior as weighted points, for one row.

    Attributes
    ----------
    allowed : StandardRange
        What the range says of the standard number.
    """

    allowed: StandardRange

    @property
    def needs_shape(self) -> bool:
        return True

    @cached_property
    def _has_training_range(self) -> bool:
        return self.habits.range != NO_LIMITS and not self.allowed.is_extrapolated

    def _fold(self, standard: Floats, at_ends: Bools) -> Floats:
        """Mirror the numbers beyond the training range into the part of it that is allowed.

        ``at_ends`` tells whether to do so at the lower end, and whether at the upper end.
        """
        margins = np.array([-0.5, 0.5]) * self.habits.step
        lowest, highest = self.standardise(self.habits.range + margins)
        is_beyond = (at_ends[0] & (standard < lowest)) | (at_ends[1] & (standard > highest))
        low, high = self.standardise(np.clip(self.limits, *self.habits.range) + margins).tolist()
        return np.where(is_beyond, fold_into(standard, low, high), standard)

    def _draw(self, standard: Floats, random: np.random.RandomState) -> Floats:
        """Turn drawn standard numbers into positions that keep the habits, and lie in the range."""
        drawn = self._unstandardise(standard)
        if not self._has_training_range:
            return self.habits.on_step(drawn).clip(*self.limits)
        folded = self._unstandardise(self._fold(standard, at_ends=np.array([True, True])))
        positions = np.empty(len(standard))
        to_draw = np.arange(len(standard))
        for _ in range(_MOST_ATTEMPTS):
            positions[to_draw] = self.habits.draw_values(drawn[to_draw], folded[to_draw], random)
            excess = np.abs(positions - positions.clip(*self.limits))
            to_draw = np.flatnonzero(excess > self.resolution / 4)  # less is a rounding error
            if not len(to_draw):
                break
        return positions.clip(*self.limits)

    def _positions_of_points(self, posterior: Gaussians) -> Floats:
        """Convert the points of a posterior to positions in the range.

        Where the training values end abruptly, as ages do at 18, much of a range's probability may
        lie beyond that end. It is mirrored back as in a draw, or stays on a tall heap at the end.
        """
        standard = posterior.mean
        if not self._has_training_range:
            return self._to_positions(standard)
        heaps = self.habits.tall_heaps
        has_heap = np.isin(self.habits.range, [] if heaps is None else heaps.value)
        is_abrupt = np.abs(self.standard_range) < _ABRUPT_END
        positions = self._to_positions(self._fold(standard, at_ends=is_abrupt & ~has_heap))
        return positions.clip(*np.where(is_abrupt | has_heap, self.habits.range, NO_LIMITS))

    def summarise(self, posterior: Gaussians, given: object = None) -> Floats:
        positions = self._positions_of_points(posterior)
        # Offsets from one point, counted in `unit`s, neither overflow nor lose digits.
        centre = positions[posterior.weight.argmax()]
        offsets = (positions - centre) / self.unit
        mean_offset = posterior.average(offsets)
        variance = posterior.average((offsets - mean_offset) ** 2)
        mean = self._keep_in_range(centre + self.unit * mean_offset, posterior)
        return np.column_stack([mean.clip(*self.limits), self.unit * np.sqrt(variance)])

    def quantiles(self, posterior: Gaussians, label: Hashable, levels: Floats) -> Floats:
        """Interpolate between the points, each of which lies in the middle of its weight."""
        positions = self._positions_of_points(posterior)
        order = positions.argsort(kind="stable")
        weights = posterior.weight[order]
        quantiles = np.interp(levels, weights.cumsum() - weights / 2, positions[order])
        quantiles[levels == 0] = self.limits[0]
        quantiles[levels == 1] = self.limits[1]
        if self._has_training_range:
            quantiles = quantiles.clip(*self.habits.range).clip(*self.limits)
        return quantiles[None]
