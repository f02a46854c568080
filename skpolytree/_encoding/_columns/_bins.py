"""A column of numbers or times whose states are ranges, and the values inside those bins.

The network knows only a cell's bin. Means, quantiles, draws and the probability of a single value
also need the values inside it, which `BinValues` holds in a summary of bounded size. Each bin is
cut into *pieces* at its quantiles, around its common values and where its values lie far apart. A
piece keeps its lowest, mean and highest position, and its weight. A bin of few distinct values has
one piece for each, and is exact.

The module has three parts: the pieces, the column, and the probability of a value given its bin.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._utils._typing import Bools, Floats, Ints
from .._input._factorize import Cells, plain_value, read_cells
from .._input._quantities import positions_on, quantity_of, read_as, read_values_as
from .._output._dtypes import in_dtype
from ._column import SUM_TOLERANCE, UNSEEN, DiscreteColumn, as_objects, is_gap, locate_level
from ._number_line import NumberLine, count_decimals, first_finite, least_step, weighted_std
from ._recognition import rounded_down_from

_N_QUANTILES = 32  # at which a bin is cut
_MOST_EXACT_VALUES = 64  # a bin with no more distinct values has a piece for each
_WIDE_STEP = 1 / 16  # of a bin's range; no piece spans a longer step between two values
_EMPTY_BIN_WEIGHT = 1e-9  # of the one value that stands for a bin without rows
_LOWER_MEDIAN = 0.5 - 1e-9  # the level at which a tie goes to the lower piece


@dataclass(frozen=True)
class BinValues:
    """The pieces of all bins, in ascending order. Every bin has at least one piece.

    Attributes
    ----------
    line : NumberLine
        The line on which the positions lie.
    resolution : float
        The least step between two training positions.
    bin : int array of shape (n_pieces,)
        The bin of each piece.
    low, mean, high : float arrays of shape (n_pieces,)
        The lowest, mean and highest position in each piece.
    weight : float array of shape (n_pieces,)
        The weight of each piece's training rows.
    decimals : int or None
        The number of decimals to which draws and quantiles are rounded. It is None if the line has
        a grain, or if the training numbers are not rounded.
    """

    line: NumberLine
    resolution: float
    bin: Ints
    low: Floats
    mean: Floats
    high: Floats
    weight: Floats
    decimals: int | None = None

    @classmethod
    def of_points(cls, line: NumberLine, resolution: float, points: Floats) -> "BinValues":
        """Make bins that each hold a single position, with a weight of 1."""
        n_bins = len(points)
        return cls(line, resolution, np.arange(n_bins), points, points, points, np.ones(n_bins))

    def with_decimals(self) -> "BinValues":
        """Make a copy with ``decimals`` counted from the pieces' ends, which are training values.

        A line with a grain needs no decimals, so then the pieces are returned as they are.
        """
        if self.line.grain:
            return self
        has_rows = self.weight != _EMPTY_BIN_WEIGHT
        ends = np.append(self.low[has_rows], self.high[has_rows])
        return replace(self, decimals=count_decimals(ends))

    def take(self, pieces: Bools | Ints) -> "BinValues":
        """Select some pieces."""
        return replace(
            self,
            bin=self.bin[pieces],
            low=self.low[pieces],
            mean=self.mean[pieces],
            high=self.high[pieces],
            weight=self.weight[pieces],
        )

    @property
    def totals(self) -> Floats:
        """The weight of each bin, in a fresh array."""
        return np.bincount(self.bin, self.weight).astype(np.float64)

    @property
    def is_empty(self) -> Bools:
        """Which bins have no training rows."""
        return self.totals == _EMPTY_BIN_WEIGHT

    @property
    def _shares(self) -> Floats:
        """Each piece's share of the weight of its bin."""
        return self.weight / self.totals[self.bin]

    def means(self, posterior: Floats) -> Floats:
        """Compute each row's mean position, from a posterior of shape (n_rows, n_bins).

        Infinities are left out. In a row where only infinities are possible, the result is the
        median of the likeliest bin.
        """
        shares = self._shares
        is_finite = np.isfinite(self.mean)
        chance_of_finite = posterior @ np.bincount(self.bin, shares * is_finite)
        sums = posterior @ np.bincount(self.bin, shares * np.where(is_finite, self.mean, 0.0))
        fallback = self.medians()[posterior.argmax(axis=1)]
        return np.divide(sums, chance_of_finite, out=fallback, where=chance_of_finite > 0)

    def medians(self) -> Floats:
        """Estimate each bin's median by the mean of its middle piece."""
        n_bins = len(self.totals)
        pieces = self._pieces_at(np.arange(n_bins), np.full(n_bins, _LOWER_MEDIAN))
        return self.line.rounded(self.mean[pieces])

    def quantiles(self, bins: Ints, levels: Floats) -> Floats:
        """Find for each ``i`` the quantile ``levels[i]`` of the positions in bin ``bins[i]``.

        That is the lowest position with such a share of the bin at or below it. A piece of
        several values counts as evenly filled.
        """
        pieces = self._pieces_at(bins, levels - SUM_TOLERANCE)
        shares = self._shares
        share_before = np.cumsum(shares) - shares - self.bin  # each earlier bin adds up to 1
        positions = self.low[pieces]
        # The entries whose piece holds several values.
        wide = np.flatnonzero((self.low < self.high)[pieces])
        low = positions[wide]
        high = self.high[pieces[wide]]
        fraction = ((levels - share_before[pieces]) / shares[pieces])[wide].clip(0, 1)
        positions[wide] = self._round(low * (1 - fraction) + high * fraction).clip(low, high)
        return positions

    def draw(self, bins: Ints, random: np.random.RandomState) -> Floats:
        """Draw a position inside each of these bins.

        A piece is drawn by its weight. If the piece has several values, the position is uniform
        between the piece's mean and one of its ends. The odds of the two ends are set so that the
        draws average to the piece's mean.
        """
        pieces = self._pieces_at(bins, random.random(len(bins)))
        positions = self.low[pieces]
        # The entries whose piece holds several values.
        wide = np.flatnonzero((self.low < self.high)[pieces])
        low = positions[wide]
        mean = self.mean[pieces[wide]]
        high = self.high[pieces[wide]]
        side, fraction, jitter = random.random((3, len(wide)))
        end = np.where(side * (high - low) < high - mean, low, high)
        # A jitter of one step makes the rounding unbiased.
        step = self.line.grain if self.decimals is None else 10.0**-self.decimals
        unrounded = mean + fraction * (end - mean) + (jitter - 0.5) * step
        positions[wide] = self._round(unrounded).clip(low, high)
        return positions

    def piece_ranges(self, bins: Ints) -> tuple[Ints, Ints]:
        """Return each bin's pieces as two arrays of indices: starts, and exclusive stops."""
        return np.searchsorted(self.bin, bins, "left"), np.searchsorted(self.bin, bins, "right")

    def _pieces_at(self, bins: Ints, levels: Floats) -> Ints:
        """Find the piece at which bin ``bins[i]`` passes the share ``levels[i]`` of its weight."""
        cumulative = np.cumsum(self._shares)  # the sums for bin b lie in (b, b + 1]
        start, stop = self.piece_ranges(bins)
        return np.searchsorted(cumulative, bins + levels, side="right").clip(start, stop - 1)

    def _round(self, positions: Floats) -> Floats:
        """Round positions to the column's grain and decimals."""
        positions = self.line.rounded(positions)
        return positions if self.decimals is None else positions.round(self.decimals)


def summarise_bins(
    line: NumberLine, positions: Floats, mass: Floats, bins: Ints, stand_ins: Floats
) -> BinValues:
    """Summarise a column's training values as pieces.

    ``positions`` are distinct and ascending; ``mass`` and ``bins`` give the weight and the bin of
    each position. ``stand_ins`` has a position for each bin, which serves if the bin is empty.
    """
    resolution = least_step(positions)
    empty_bins = np.flatnonzero(np.bincount(bins, minlength=len(stand_ins)) == 0)
    if len(empty_bins):
        places = np.searchsorted(bins, empty_bins)
        positions = np.insert(positions, places, stand_ins[empty_bins])
        bins = np.insert(bins, places, empty_bins)
        mass = np.insert(mass, places, _EMPTY_BIN_WEIGHT)
    starts = _cut_into_pieces(positions, mass, bins)
    sizes = np.diff(starts, append=len(positions))
    low = positions[starts]
    high = positions[starts + sizes - 1]
    weight = np.add.reduceat(mass, starts)
    share_of_piece = mass / np.repeat(weight, sizes)
    mean = np.add.reduceat(positions * share_of_piece, starts).clip(low, high)
    return BinValues(line, resolution, bins[starts], low, mean, high, weight).with_decimals()


def _cut_into_pieces(positions: Floats, mass: Floats, bins: Ints) -> Ints:
    """Return the index of the first position of each piece.

    ``positions`` are distinct and ascending; ``mass`` and ``bins`` give the weight and the bin of
    each position. No bin is empty.
    """
    bin_starts = np.flatnonzero(np.diff(bins, prepend=-1))
    bin_sizes = np.diff(bin_starts, append=len(bins))
    share_of_bin = mass / np.add.reduceat(mass, bin_starts)[bins]
    quantile = np.floor((np.cumsum(share_of_bin) - share_of_bin / 2) * _N_QUANTILES)

    is_finite = np.isfinite(positions)
    is_common = share_of_bin * _N_QUANTILES >= 1
    stands_alone = (bin_sizes <= _MOST_EXACT_VALUES)[bins] | is_common | ~is_finite

    # Infinities are clipped to the lowest and the highest finite position.
    finite_ends = positions[is_finite][[0, -1]] if is_finite.any() else (0, 0)
    halves = positions.clip(*finite_ends) / 2  # so that no difference overflows
    bin_ranges = halves[bin_starts + bin_sizes - 1] - halves[bin_starts]

    # Entry i of the next three arrays is about the step from position i to position i + 1.
    is_wide = np.diff(halves) > _WIDE_STEP * bin_ranges[bins[1:]]
    crosses_border = (np.diff(quantile) > 0) | (np.diff(bins) > 0)
    is_cut = stands_alone[1:] | stands_alone[:-1] | is_wide | crosses_border
    return np.append(0, np.flatnonzero(is_cut) + 1)


@dataclass(frozen=True, kw_only=True)
class BinnedColumn(DiscreteColumn):
    """A column whose states are bins. A bin includes its lower edge; the outer bins have no end.

    Attributes
    ----------
    edges : list
        Each bin's lowest value, then the highest value of all.
    inside : BinValues or None
        The values inside the bins. Format 1 has None here, so read `bin_values` instead.
    """

    edges: list[Any]
    inside: BinValues | None = None

    @cached_property
    def bin_values(self) -> BinValues:
        """The values inside the bins. If none were stored, a bin holds just its typical value."""
        if self.inside is not None:
            return self.inside
        values = np.array([*self.typical[: self.n_values], *self.edges], object)
        line = NumberLine.of(first_finite(values.tolist()), values)
        resolution = line.grain or least_step(np.sort(line.positions(values)))
        return BinValues.of_points(line, resolution, line.positions(values[: self.n_values]))

    @property
    def line(self) -> NumberLine:
        return self.bin_values.line

    @property
    def _quantity(self) -> str:
        return str(quantity_of(self.edges[0]))

    @cached_property
    def intervals(self) -> list[pd.Interval]:
        """The range of each bin's training values. Only the last bin includes its upper end."""
        # An Interval takes no bools, and needs both of its ends in one time zone.
        edges = [read_as(self._quantity, edge) for edge in self.edges]
        edges = [int(edge) if type(edge) is bool else edge for edge in edges]
        if self._quantity == "zoned time":
            edges = [edge.tz_convert(edges[0].tz) for edge in edges]
        closed_sides = ["left"] * (len(edges) - 2) + ["both"]
        return list(map(pd.Interval, edges, edges[1:], closed_sides))

    # From values to the network.

    def codes_of_values(self, cells: Cells) -> Ints:
        """Find the code of each distinct value, which for a number or a time is its bin.

        Any other value has the code of the state that it names, or else `UNSEEN`.
        """
        values, is_placed = read_values_as(self._quantity, cells)
        codes = np.full(len(is_placed), UNSEEN)
        codes[is_placed] = self._bins_of(values)
        unplaced = np.flatnonzero(~is_placed)
        if len(unplaced):
            codes[unplaced] = [self._code_of_name(value) for value in cells.labels(unplaced)]
        return codes

    def _bins_of(self, values: Any) -> Ints:
        """Find the bin of each of these numbers or times."""
        positions = positions_on(self._quantity, values)
        inner_edges = positions_on(self._quantity, self.edges[1:-1])
        if positions.dtype.kind != "f":
            return np.searchsorted(inner_edges, positions, side="right")
        bins = np.searchsorted(inner_edges.astype(positions.dtype), positions, side="right")
        if self.inside is not None:
            # An edge is a value of the column, and stays in its bin after it has been rounded down.
            for bin_above, edge in enumerate(inner_edges.tolist(), start=1):
                bins[rounded_down_from(edge, positions, self.inside.resolution)] = bin_above
        return bins

    def _code_of_name(self, value: Any) -> int:
        """Look up the state with this name or exactly this interval, or return `UNSEEN`."""
        if isinstance(value, pd.Interval):
            return self.intervals.index(value) if value in self.intervals else UNSEEN
        return super()._code_of_name(value)

    def native_value(self, value: Any) -> Any:
        """Read a value as a number or time of the column's kind, or return None."""
        if is_gap(value):
            return None
        if type(value) is type(self.edges[0]):
            return value
        return read_as(self._quantity, plain_value(value))

    def describe(self) -> str:
        """Say what the column takes, with the range of each bin."""
        named_bins = zip(self.states, self.intervals, strict=False)
        states = [f"{name!r} for {interval}" for name, interval in named_bins]
        states += map(repr, self.states[self.n_values :])  # the missing state
        return f"It takes a {self._quantity}, a slice(low, high), or a state: {', '.join(states)}."

    def log_shares(self, array: Any, codes: Ints, unseen_log_share: float) -> Floats:
        """Compute the log-probability of each cell's value given its bin.

        A gap and the name of a state have 0, and a value without a state has ``unseen_log_share``.
        """
        cells = read_cells(array, None)
        value_codes = self.codes_of_values(cells)
        values, is_placed = read_values_as(self._quantity, cells)
        log_shares = np.where(
            value_codes == UNSEEN, unseen_log_share, 0.0
        )  # of each distinct value
        log_shares[is_placed] = _log_shares_of_bins(
            self.bin_values,
            inner_edges=self.line.positions(self.edges[1:-1]),
            positions=self.line.positions(values),
            bins=value_codes[is_placed],
            unseen_log_share=unseen_log_share,
        )
        # A gap has the index -1, which picks the appended 0.
        return np.append(log_shares, 0.0)[cells.codes]

    # From the network to values.

    def decode(
        self, encoded: Ints, random: np.random.RandomState | None = None, spread: bool = False
    ) -> Any:
        """Give each code its typical value, or with ``random`` and ``spread`` draw from its bin."""
        if random is None or not spread:
            return self.take(self.typical, encoded.astype(np.int64))
        has_value = encoded != self.missing
        drawn = pd.Series(self.line.values(self.bin_values.draw(encoded[has_value], random)))
        if not has_value.all():
            if drawn.dtype.kind == "i":
                drawn = drawn.astype("Int64")  # or the gaps would turn the integers into floats
            drawn = drawn.set_axis(np.flatnonzero(has_value)).reindex(range(len(encoded)))
        return in_dtype(drawn.array, self.dtype)

    # Summaries of a posterior.

    def best_guesses(self, posterior: Floats) -> NDArray[Any]:
        """Guess each row's mean, rounded to a value that the column could hold."""
        means = self.line.rounded(self.bin_values.means(posterior))
        return as_objects(self.line.values(means).tolist())

    def robust_guesses(self, posterior: Floats, label: Hashable) -> NDArray[Any]:
        medians = self.quantiles(posterior, label, np.array([0.5]))[:, 0]
        return as_objects(self.line.values(medians).tolist())

    def quantiles(self, posterior: Floats, label: Hashable, levels: Floats) -> Floats:
        """Find the bin of each quantile, and then its position inside: (n_rows, n_levels)."""
        posterior = self._drop_missing_state(posterior, label)
        quantiles = []
        for level in levels:
            bins, levels_in_bin = locate_level(posterior, level)
            quantiles.append(self.bin_values.quantiles(bins, levels_in_bin))
        return np.column_stack(quantiles)

    def _mean_positions(self) -> Floats:
        pieces = self.bin_values
        return np.bincount(pieces.bin, pieces.weight * pieces.mean) / pieces.totals


# The probability of a value, given its bin.
#
# A number counts as an interval as wide as its column's resolution. The shares of all such
# intervals in a bin add up to 1, the tails beyond the training range included. A *mass* is such a
# share before it is divided by the weight of the bin.

# This many of a piece's rows are *spare*: they stand for nearby values that the training rows lack.
# Half of their weight covers the ground up to the neighbouring pieces, and half the whole bin.
_SPARE_ROWS = 3.0
_ROWS_IN_A_TAIL = 1.0
_NEARLY_INFINITE = 1.7e308
_LEAST_LOG_SHARE = -1e100

_STRAY_DISTANCE = 10.0  # times the range of the values before it
_FEWEST_CENTRAL_PIECES = 15  # from which that range can be judged
# At either end, the strays may weigh `_USUAL_STRAY_ROWS` or `_USUAL_STRAY_SHARE` of all rows,
# whichever is more, but never more than `_MOST_STRAY_SHARE` of all rows.
_USUAL_STRAY_ROWS = 10.0
_USUAL_STRAY_SHARE = 0.02
_MOST_STRAY_SHARE = 0.1


def _log_shares_of_bins(
    pieces: BinValues, inner_edges: Floats, positions: Floats, bins: Ints, unseen_log_share: float
) -> Floats:
    """Compute the log-probability of each position, given that it lies in its entry of ``bins``.

    ``inner_edges`` are the positions at which the bins meet. A result can be -inf only if
    ``unseen_log_share`` is, that is if the model allows nothing unseen.
    """
    bin_weights = pieces.totals
    is_finite_piece = np.isfinite(pieces.mean)
    log_masses = np.full(len(positions), -np.inf)
    if is_finite_piece.any():
        # The bins of the lowest and the highest finite number each hold a tail.
        tail_bins = np.searchsorted(inner_edges, [-_NEARLY_INFINITE, _NEARLY_INFINITE], "right")
        np.add.at(bin_weights, tail_bins, _ROWS_IN_A_TAIL)
        finite_pieces = pieces.take(is_finite_piece)
        is_stray = _find_strays(finite_pieces)
        np.subtract.at(bin_weights, finite_pieces.bin[is_stray], finite_pieces.weight[is_stray])
        bulk = finite_pieces.take(~is_stray)
        is_finite = np.isfinite(positions)
        with np.errstate(divide="ignore", over="ignore"):
            log_masses[is_finite] = np.logaddexp(
                np.log(_mass_inside(bulk, inner_edges, positions[is_finite], bins[is_finite])),
                _log_mass_in_tails(bulk, positions[is_finite]),
            )
    for piece in np.flatnonzero(~is_finite_piece):
        log_masses[positions == pieces.mean[piece]] = math.log(pieces.weight[piece])
    # What is still without mass is an infinity that the training rows lack.
    floor = _LEAST_LOG_SHARE if unseen_log_share > -math.inf else -math.inf
    return np.maximum(log_masses - np.log(bin_weights)[bins], floor)


def _find_strays(pieces: BinValues) -> Bools:
    """Tell which pieces are *strays*: a few training rows at either end, far from all others.

    Strays count as lying inside a tail, so the tail starts before them. Otherwise an outlier would
    make its own value look likely. Each bin keeps at least one piece that is not a stray.
    """
    is_stray = np.zeros(len(pieces.bin), dtype=bool)
    total = pieces.weight.sum()
    stray_weight = max(_USUAL_STRAY_ROWS, _USUAL_STRAY_SHARE * total)
    stray_weight = min(stray_weight, _MOST_STRAY_SHARE * total)
    # The central pieces, from `first` to `last`, leave no more than that weight on either side.
    central_span = [stray_weight, total - stray_weight * (1 + 1e-9)]
    first, last = np.searchsorted(np.cumsum(pieces.weight), central_span, "right")
    if last - first < _FEWEST_CENTRAL_PIECES:
        return is_stray
    low = pieces.low / 4  # so that no difference overflows
    high = pieces.high / 4
    # Entry i of the next three arrays is about the step from piece i to piece i + 1. A *leap* is a
    # step that dwarfs the range of the pieces before it. Every piece beyond a leap is a stray.
    shrunk_steps = (low[1:] - high[:-1]) / _STRAY_DISTANCE
    is_leap_up = (shrunk_steps > high[:-1] - low[first]) & (pieces.bin[:-1] == pieces.bin[-1])
    is_leap_down = (shrunk_steps > high[last] - low[1:]) & (pieces.bin[1:] == pieces.bin[0])
    is_stray[last + 1 :] = np.logical_or.accumulate(is_leap_up[last:])
    is_stray[:first] = np.logical_or.accumulate(is_leap_down[:first][::-1])[::-1]
    return is_stray


def _borders_of_pieces(pieces: BinValues, inner_edges: Floats) -> Floats:
    """Divide the whole training range among the pieces, and return the n_pieces + 1 borders.

        borders[i]     low[i]      high[i]     borders[i + 1]     low[i + 1]
            |------------[===========]---------------|---------------[=====

    Neighbouring pieces of one bin meet halfway. Pieces of different bins meet half a step below the
    first value, at or above the bins' common edge, that the resolution allows.
    """
    step = pieces.resolution
    meetings = pieces.high[:-1] / 2 + pieces.low[1:] / 2
    last_of_bin = np.flatnonzero(np.diff(pieces.bin))
    low_above = pieces.low[last_of_bin + 1]
    edges = inner_edges[pieces.bin[last_of_bin + 1] - 1]
    first_allowed = low_above - np.floor((low_above - edges) / step + 1e-9) * step
    meetings[last_of_bin] = np.maximum(
        first_allowed - step / 2, pieces.high[last_of_bin] + step / 2
    )
    borders = np.concatenate([pieces.low[:1] - step / 2, meetings, pieces.high[-1:] + step / 2])
    return np.maximum.accumulate(borders)


def _mass_inside(pieces: BinValues, inner_edges: Floats, positions: Floats, bins: Ints) -> Floats:
    """Compute, for each position, the weight that its bin's pieces put on its interval.

    ``bins`` holds the bin of each position. A piece spreads its weight evenly over its range,
    except for its spare rows. Half of the spare rows cover the ground between the piece's borders,
    and the other half cover the piece's whole bin.
    """
    half_step = pieces.resolution / 2
    borders = _borders_of_pieces(pieces, inner_edges)

    def share_of_span(low: Floats, high: Floats) -> Floats:
        """Compute the share of each span that the interval around its position covers."""
        overlap = np.minimum(high - positions, half_step) - np.maximum(low - positions, -half_step)
        return np.maximum(overlap, 0.0) / np.maximum(high - low, half_step)

    spare_weight = np.minimum(pieces.weight, _SPARE_ROWS)
    firm_weight = pieces.weight - spare_weight
    start, stop = pieces.piece_ranges(bins)
    spare_of_bin = np.bincount(pieces.bin, spare_weight / 2, minlength=bins.max(initial=0) + 1)
    mass = spare_of_bin[bins] * share_of_span(borders[start], borders[stop])
    nearest = np.searchsorted(borders, positions) - 1
    for neighbour in (nearest - 1, nearest, nearest + 1):  # an interval may cross a border
        is_in_bin = (neighbour >= start) & (neighbour < stop)
        piece = neighbour.clip(0, len(pieces.bin) - 1)
        on_piece = share_of_span(pieces.low[piece] - half_step, pieces.high[piece] + half_step)
        near_piece = share_of_span(borders[piece], borders[piece + 1])
        mass += (firm_weight[piece] * on_piece + spare_weight[piece] / 2 * near_piece) * is_in_bin
    return mass


def _log_mass_in_tails(pieces: BinValues, positions: Floats) -> Floats:
    """Compute the log of the weight that the tails put on the interval around each position.

    The result is -inf inside the training range. The tails are exponential. Their length is the
    column's standard deviation, but at least its resolution, however the column is binned.
    """
    length = max(weighted_std(pieces.mean, pieces.weight), pieces.resolution)
    # The interval covers the distances from `far_end - width` to `far_end` of its tail.
    far_end = np.maximum(pieces.low[0] - positions, positions - pieces.high[-1]).clip(min=0.0)
    width = np.minimum(far_end, pieces.resolution)
    log_mass_from_near_end = math.log(_ROWS_IN_A_TAIL) - (far_end - width) / length
    return log_mass_from_near_end + np.log(-np.expm1(-width / length))
