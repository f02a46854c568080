"""The probability of a value, given its state.

A number counts as an interval as wide as its column's resolution. The shares of all such intervals
in a bin add up to 1, the tails beyond the training range included.
"""

import math
from typing import Any

import numpy as np

from ..._utils._typing import Bools, Floats, Ints
from .._input._quantities import read_as
from ._bin_values import BinValues
from ._number_line import NumberLine, least_step

# So many of a piece's rows stand for values near it that the training rows lack. Half of their
# weight covers the ground up to the neighbouring pieces, and half the whole bin.
_ROWS_FOR_GAPS = 3.0
_ROWS_IN_A_TAIL = 1.0
_STRAY_GAP = 10.0  # times the range of the values before it
_MOST_STRAY_ROWS, _FEWEST_PIECES = 10.0, 15
_NEW_NUMBER = 1e-9  # the chance of one that a column without bins has never held


def log_shares_of_new_numbers(
    line: NumberLine, known: Floats, values: list[Any], unseen_cost: float
) -> Floats:
    """In a column without bins, their probability falls with the distance to the ``known``."""
    shares, points = np.full(len(values), unseen_cost), np.sort(known[np.isfinite(known)])
    readings = {at: read_as(line.quantity, value) for at, value in enumerate(values)}
    readings = {at: value for at, value in readings.items() if value is not None}
    if readings and len(points):
        positions = line.positions(np.array(list(readings.values()), object))
        right = np.searchsorted(points, positions).clip(0, len(points) - 1)
        distance = np.abs(positions - points[[np.maximum(right - 1, 0), right]]).min(axis=0)
        step = least_step(points)
        spread = max(_deviation(points, np.ones(len(points))), step)
        log_cell = math.log(_NEW_NUMBER * min(step / spread, 1.0))
        shares[list(readings)] = log_cell - np.minimum(distance / spread, 1e100)
    return shares


def _deviation(positions: Floats, weights: Floats) -> float:
    unit = float(np.abs(positions).max()) or 1.0
    offsets = positions / unit - np.average(positions / unit, weights=weights)
    return unit * float(np.average(offsets**2, weights=weights)) ** 0.5


def log_shares_of_bins(
    inside: BinValues, inner_edges: Floats, positions: Floats, bins: Ints, unseen_cost: float
) -> Floats:
    """Of the values at these positions, within their bins."""
    is_finite, totals = np.isfinite(inside.mean), inside.totals
    log_masses = np.full(len(positions), -np.inf)
    if is_finite.any():
        own = np.isfinite(positions)
        tail_bins = np.searchsorted(inner_edges, [-1.7e308, 1.7e308], side="right")
        np.add.at(totals, tail_bins, _ROWS_IN_A_TAIL)
        finite = inside.take(is_finite)
        is_stray = _find_strays(finite)
        np.subtract.at(totals, finite.bin[is_stray], finite.weight[is_stray])
        finite = finite.take(~is_stray)
        with np.errstate(divide="ignore", over="ignore"):
            log_masses[own] = np.logaddexp(
                np.log(_mass_inside(finite, inner_edges, positions[own], bins[own])),
                _log_mass_in_tails(finite, positions[own]),
            )
    for piece in np.flatnonzero(~is_finite):
        log_masses[positions == inside.mean[piece]] = math.log(inside.weight[piece])
    # What is left is an infinity that the training rows lack.
    floor = -1e100 if unseen_cost > -math.inf else -math.inf
    return np.maximum(log_masses - np.log(totals)[bins], floor)


def _find_strays(pieces: BinValues) -> Bools:
    """A few training rows far from all others count as lying in a tail, and not as its start.

    Otherwise an outlier would vouch for itself. Each bin keeps at least one piece.
    """
    weight, is_stray = pieces.weight, np.zeros(len(pieces.bin), dtype=bool)
    few = min(max(_MOST_STRAY_ROWS, 0.02 * weight.sum()), 0.1 * weight.sum())
    first, last = np.searchsorted(
        np.cumsum(weight), [few, weight.sum() - few * (1 + 1e-9)], "right"
    )
    if last - first >= _FEWEST_PIECES:
        low, high = pieces.low / 4, pieces.high / 4  # so that no difference overflows
        gaps = (low[1:] - high[:-1]) / _STRAY_GAP
        is_wide = (gaps > high[:-1] - low[first]) & (pieces.bin[:-1] == pieces.bin[-1])
        is_stray[last + 1 :] = np.logical_or.accumulate(is_wide[last:])
        is_wide = (gaps > high[last] - low[1:]) & (pieces.bin[1:] == pieces.bin[0])
        is_stray[:first] = np.logical_or.accumulate(is_wide[:first][::-1])[::-1]
    return is_stray


def _mass_inside(pieces: BinValues, inner_edges: Floats, positions: Floats, bins: Ints) -> Floats:
    half, low, high, own_bin = pieces.resolution / 2, pieces.low, pieces.high, pieces.bin
    # Neighbouring pieces meet halfway, or where their bins do: just below the first value that the
    # resolution allows from the edge on.
    meetings, crossings = high[:-1] / 2 + low[1:] / 2, np.flatnonzero(np.diff(own_bin))
    above, edges = low[crossings + 1], inner_edges[own_bin[crossings + 1] - 1]
    first_values = above - np.floor((above - edges) / pieces.resolution + 1e-9) * pieces.resolution
    meetings[crossings] = np.maximum(first_values - half, high[crossings] + half)
    ground = np.maximum.accumulate(np.concatenate([low[:1] - half, meetings, high[-1:] + half]))

    def share_within(start: Floats, end: Floats) -> Floats:
        overlap = np.minimum(end - positions, half) - np.maximum(start - positions, -half)
        return np.maximum(overlap, 0.0) / np.maximum(end - start, half)

    for_gaps = np.minimum(pieces.weight, _ROWS_FOR_GAPS)
    first, end = (np.searchsorted(own_bin, bins, side) for side in ("left", "right"))
    for_bin = np.bincount(own_bin, for_gaps / 2, minlength=bins.max(initial=0) + 1)
    mass = for_bin[bins] * share_within(ground[first], ground[end])
    nearest = np.searchsorted(ground, positions) - 1
    for piece in (nearest - 1, nearest, nearest + 1):
        at = piece.clip(0, len(low) - 1)
        on_piece = (pieces.weight - for_gaps)[at] * share_within(low[at] - half, high[at] + half)
        near_it = for_gaps[at] / 2 * share_within(ground[at], ground[at + 1])
        mass += (on_piece + near_it) * ((piece >= first) & (piece < end))
    return mass


def _log_mass_in_tails(pieces: BinValues, positions: Floats) -> Floats:
    """Exponential tails, whose length is the column's standard deviation whatever its bins."""
    step = pieces.resolution
    length = max(_deviation(pieces.mean, pieces.weight), step)
    far_end = np.maximum(pieces.low[0] - positions, positions - pieces.high[-1]).clip(min=0.0)
    width = np.minimum(far_end, step)
    return (
        math.log(_ROWS_IN_A_TAIL) - (far_end - width) / length + np.log(-np.expm1(-width / length))
    )
