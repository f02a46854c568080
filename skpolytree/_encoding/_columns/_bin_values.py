"""The values inside a column's bins, in a bounded summary.

Each bin is cut into *pieces* at its quantiles, around its common values and at its wide gaps. A
piece keeps its lowest, mean and highest position, and its weight. A bin of few distinct values has
one piece for each, and is exact.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._utils._typing import Bools, Floats, Ints
from ._number_line import NumberLine, count_decimals, first_finite, least_step

_N_QUANTILES = 32
_MOST_KEPT_APART = 64  # distinct values of a bin
_WIDE_GAP = 1 / 16  # of a bin's range
_WITHOUT_ROWS = 1e-9  # the weight of the one value that stands for an empty bin


@dataclass(frozen=True)
class BinValues:
    """The pieces of all bins, in ascending order. Every bin has at least one."""

    line: NumberLine
    resolution: float
    bin: Ints
    low: Floats
    mean: Floats
    high: Floats
    weight: Floats
    decimals: int | None = None  # of a column of numbers, which its draws keep

    def with_decimals(self) -> "BinValues":
        """The ends of the pieces are values of the column, so they show its decimals."""
        if self.line.grain:
            return self
        ends = np.append(self.low, self.high)[np.tile(self.weight != _WITHOUT_ROWS, 2)]
        return replace(self, decimals=count_decimals(ends))

    @classmethod
    def of_points(cls, points: list[Any], others: list[Any]) -> "BinValues":
        """Where one value is known of each bin, and some others of the column."""
        values = np.array([*points, *others], object)
        line = NumberLine.of(first_finite(values.tolist()), values)
        at = line.positions(values[: len(points)])
        resolution = line.grain or least_step(np.sort(line.positions(values)))
        return cls(line, resolution, np.arange(len(at)), at, at, at, np.ones(len(at)))

    def take(self, pieces: Bools | Ints) -> "BinValues":
        parts = {
            name: getattr(self, name)[pieces] for name in ("bin", "low", "mean", "high", "weight")
        }
        return replace(self, **parts)

    @property
    def totals(self) -> Floats:
        """The weight of each bin."""
        return np.bincount(self.bin, self.weight).astype(np.float64)

    @property
    def is_empty(self) -> Bools:
        """Which bins have no training rows."""
        return self.totals == _WITHOUT_ROWS

    def means(self, posterior: Floats) -> Floats:
        """The mean position under each row's ``posterior[row, bin]``. Infinities count only where
        nothing else is possible.
        """
        share, is_finite = self.weight / self.totals[self.bin], np.isfinite(self.mean)
        finite_share = posterior @ np.bincount(self.bin, share * is_finite)
        sums = posterior @ np.bincount(self.bin, share * np.where(is_finite, self.mean, 0.0))
        fallback = self.medians()[posterior.argmax(axis=1)]
        return np.divide(sums, finite_share, out=fallback, where=finite_share > 0)

    def medians(self) -> Floats:
        """Roughly each bin's median."""
        piece = self._pick(np.arange(len(self.totals)), np.full(len(self.totals), 0.5 - 1e-9))
        return self.line.rounded(self.mean[piece])

    def quantiles(self, bins: Ints, levels: Floats) -> Floats:
        """The lowest position that has such a share of its bin at or below it."""
        piece, share = self._pick(bins, levels - 1e-12), self.weight / self.totals[self.bin]
        before = (np.cumsum(share) - share - self.bin)[piece]
        positions, wide = self.low[piece], np.flatnonzero((self.low < self.high)[piece])
        depth, high = ((levels - before) / share[piece])[wide].clip(0, 1), self.high[piece[wide]]
        between = self._rounded(positions[wide] * (1 - depth) + high * depth)
        positions[wide] = between.clip(positions[wide], high)
        return positions

    def draw(self, bins: Ints, random: np.random.RandomState) -> Floats:
        """A position inside each of these bins. The draws from a piece have its mean."""
        piece = self._pick(bins, random.random(len(bins)))
        positions, wide = self.low[piece], np.flatnonzero((self.low < self.high)[piece])
        low, mean, high = (each[piece[wide]] for each in (self.low, self.mean, self.high))
        side, depth, jitter = random.random((3, len(wide)))
        end = np.where(side * (high - low) < high - mean, low, high)
        step = self.line.grain if self.decimals is None else 10.0**-self.decimals
        between = self._rounded(mean + depth * (end - mean) + (jitter - 0.5) * step)
        positions[wide] = between.clip(low, high)
        return positions

    def _rounded(self, positions: Floats) -> Floats:
        positions = self.line.rounded(positions)
        return positions if self.decimals is None else positions.round(self.decimals)

    def _pick(self, bins: Ints, chances: Floats) -> Ints:
        ends = np.cumsum(self.weight / self.totals[self.bin])  # those of bin b lie in (b, b + 1]
        first, end = (np.searchsorted(self.bin, bins, side) for side in ("left", "right"))
        return np.searchsorted(ends, bins + chances, side="right").clip(first, end - 1)


def summarise(
    line: NumberLine, positions: Floats, mass: Floats, bins: Ints, stand_ins: Floats
) -> BinValues:
    """From the distinct positions in ascending order, with their masses and their bins.

    ``stand_ins`` has a position for each bin, which serves if the bin is empty.
    """
    resolution = least_step(positions)
    if len(empty := np.flatnonzero(np.bincount(bins, minlength=len(stand_ins)) == 0)):
        places = np.searchsorted(bins, empty)
        positions, bins = (
            np.insert(positions, places, stand_ins[empty]),
            np.insert(bins, places, empty),
        )
        mass = np.insert(mass, places, _WITHOUT_ROWS)
    first = np.flatnonzero(np.diff(bins, prepend=-1))
    sizes, share = np.diff(first, append=len(bins)), mass / np.add.reduceat(mass, first)[bins]
    quantile = np.floor((np.cumsum(share) - share / 2) * _N_QUANTILES)
    is_finite = np.isfinite(positions)
    is_alone = (sizes <= _MOST_KEPT_APART)[bins] | (share * _N_QUANTILES >= 1) | ~is_finite
    halves = positions.clip(*positions[is_finite][[0, -1]] if is_finite.any() else (0, 0)) / 2
    is_wide = np.diff(halves) > _WIDE_GAP * (halves[first + sizes - 1] - halves[first])[bins[1:]]
    is_cut = is_alone[1:] | is_alone[:-1] | is_wide | (np.diff(quantile) > 0) | (np.diff(bins) > 0)
    starts = np.append(0, np.flatnonzero(is_cut) + 1)
    low, high = positions[starts], positions[np.append(starts[1:], len(bins)) - 1]
    weight = np.add.reduceat(mass, starts)
    inner = mass / np.repeat(weight, np.diff(starts, append=len(bins)))
    mean = np.add.reduceat(positions * inner, starts).clip(low, high)
    return BinValues(line, resolution, bins[starts], low, mean, high, weight).with_decimals()
