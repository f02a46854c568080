"""What real numbers do and a Gaussian does not: they keep a range and a step, heap up, and stray.

The network knows only the Gaussian number behind each cell. The classes here say how that number
becomes a value, both in a value's probability and in a draw. Everything is in positions.

A *heap* is a value that many rows share, such as a round price. It has a *basin*, an interval
around it, and takes over a number in that basin with a probability, its *pull*:

    number            ----------x------------------->
    tall heaps        [.......10.......]   [..20..]       first, the pull of a tall heap
    repeated values   [.9.][..10..][.12][15][.20.][23]    failing that, the pull of a known value
    step              |'|'|'|'|'|'|'|'|'|'|'|'|'|'|'|'    failing that, the nearest step

Each basin lies within one basin of the layer above, or outside all of them. So the probabilities of
all values sum to 1. A value also lies in its own basin, so a tight regression stays tight.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._utils._typing import Bools, Floats, Ints

NO_LIMITS = (-math.inf, math.inf)
USUAL_LEVELS = (0.05, 0.5, 0.95)  # the quantiles that bound and centre a column's usual values


class Heaps(NamedTuple):
    """One layer of heaps, ascending, whose basins do not overlap. Each array is (n_heaps,)."""

    value: Floats
    basin_low: Floats
    basin_high: Floats
    pull: Floats  # above 0 and below 1

    def basin_of(self, positions: Floats) -> tuple[Ints, Floats]:
        """Find the heap in whose basin each position lies, and its pull.

        Outside all basins, the pull is 0 and the heap is arbitrary.
        """
        heap = np.minimum(self.basin_high.searchsorted(positions), len(self.value) - 1)
        is_inside = (self.basin_low[heap] < positions) & (positions <= self.basin_high[heap])
        return heap, np.where(is_inside, self.pull[heap], 0.0)


class Strays(NamedTuple):
    """Where a column's training cells lay so far from the others that they cannot be measurements.

    A far value that many rows share is a *placeholder*, such as 999 for "unknown".
    """

    fence: tuple[float, float] = NO_LIMITS  # a position beyond it is stray
    placeholders: tuple[float, ...] = ()
    shares: tuple[float, ...] = ()  # of each placeholder, among the cells that are no gaps

    def are_beyond(self, positions: Floats) -> Bools:
        """Tell which positions lie beyond the fence. NaN does not."""
        return (positions < self.fence[0]) | (positions > self.fence[1])


@dataclass(frozen=True)
class Habits:
    """The habits of one continuous column. The defaults are those of a plain Gaussian: none.

    Attributes
    ----------
    range : tuple
        The lowest and the highest training position that is not stray.
    step : float
        All training positions lie a whole number of steps from the lowest. 0 if there is no step.
    tall_heaps, repeated_values : Heaps or None
        The two layers, where the column has them.
    strays : Strays
    gap_share : float
        The share of the drawn cells that are gaps.
    usual_quantiles : tuple
        The training positions at `USUAL_LEVELS`. It is empty if they were not recorded.
    """

    range: tuple[float, float] = NO_LIMITS
    step: float = 0.0
    tall_heaps: Heaps | None = None
    repeated_values: Heaps | None = None
    strays: Strays = Strays()  # noqa: RUF009 (a tuple is immutable)
    gap_share: float = 0.0
    usual_quantiles: tuple[float, ...] = ()

    def on_step(self, positions: Floats) -> Floats:
        """Round positions to the nearest step."""
        if not self.step:
            return positions
        lowest = self.range[0]
        return lowest + self.step * np.rint((positions - lowest) / self.step)

    @property
    def layers(self) -> list[Heaps]:
        """The layers of heaps that the column has, the finer first."""
        return [layer for layer in (self.repeated_values, self.tall_heaps) if layer is not None]

    def draw_values(self, drawn: Floats, folded: Floats, random: np.random.RandomState) -> Floats:
        """Move each drawn position to a heap by its pull, or else to the nearest step in the range.

        ``folded`` holds the same positions, mirrored into the range. Only a tall heap at an end of
        the range takes over what was drawn beyond that end, as a cap or a floor does.
        """
        values = self.on_step(folded).clip(*self.range)
        for layer, positions in ((self.repeated_values, folded), (self.tall_heaps, drawn)):
            if layer is not None:
                heap, pull = layer.basin_of(positions)
                is_pulled = random.random_sample(len(values)) < pull
                values = np.where(is_pulled, layer.value[heap], values)
        return values


def fold_into(numbers: Floats, low: float, high: float) -> Floats:
    """Mirror the numbers beyond an interval back into it. Clipping would pile them on its ends."""
    width = high - low
    if not 0 < width < math.inf:
        return numbers
    mirrored = high - np.abs((numbers - low) % (2 * width) - width)
    return np.where((numbers < low) | (numbers > high), mirrored, numbers)
