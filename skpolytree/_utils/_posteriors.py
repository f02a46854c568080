"""Posteriors, as inference hands them to the columns.

The posterior of a discrete variable is an array of probabilities. The posterior of a continuous
variable is a `Gaussians`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from ._typing import Bools, Floats, Ints

_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(36)  # of a quadrature from -1 to 1
_REACH = 8.0  # deviations, beyond which a component has no mass to speak of
_NEGLIGIBLE_WEIGHT = 1e-16
_LEAST_STD = 1e-150  # stands in for 0 in a division
_COMPONENTS_AT_ONCE = 1024
_N_BISECTIONS = 64
_FEWEST_FOR_FORMULAS = 64  # components; for fewer, a quadrature is quicker
# Formulas lose digits unless a component's deviation lies in this range, both as it is and times
# the rate of any exponential.
_NARROWEST = 2e-3
_WIDEST = 4.0


class Piece(NamedTuple):
    """A function between two kinks, up to a constant: a parabola, or else a sum of exponentials.

    The parabola is ``slope * x + bend * x**2``. An exponential is given as (sign, offset, rate),
    and is ``sign * exp(offset + rate * x)``.
    """

    slope: float = 0.0
    bend: float = 0.0
    exponentials: tuple[tuple[float, float, float], ...] = ()

    def substitute(self, shift: float, stretch: float, factor: float) -> "Piece":
        """Describe ``factor * f(shift + stretch * x)``, where this is f. The factor is positive."""
        exponentials = tuple(
            (sign, offset + rate * shift + np.log(factor), rate * stretch)
            for sign, offset, rate in self.exponentials
        )
        slope = factor * stretch * (self.slope + 2 * self.bend * shift)
        return Piece(slope, factor * stretch * self.bend * stretch, exponentials)


@dataclass(frozen=True)
class Gaussians:
    """A mixture of Gaussians for each row, in standard units. A known number has variance 0.

    The components of all rows stand in one list, and each array has shape (n_components,).
    """

    n_rows: int
    row: Ints  # the row to whose mixture the component belongs
    weight: Floats  # the weights of one row's components sum to 1
    mean: Floats
    variance: Floats
    # Of shape (n_rows,), or one value for all: whether the evidence lies outside the training range
    is_extrapolated: Bools | bool = False

    @classmethod
    def single(cls, mean: Floats, variance: Floats) -> "Gaussians":
        """Give each row one component."""
        return cls(len(mean), np.arange(len(mean)), np.ones(len(mean)), mean, variance)

    @classmethod
    def normalised(
        cls, n_rows: int, row: Ints, log_mass: Floats, mean: Floats, variance: Floats
    ) -> "Gaussians":
        """Make mixtures from components whose masses need not sum to 1 in a row.

        ``log_mass`` holds the logarithm of each component's mass. Components without mass are
        dropped, so an impossible row has no components.
        """
        possible = np.flatnonzero(log_mass > -np.inf)
        row = row[possible]
        log_mass = log_mass[possible]
        weight = np.exp(log_mass - log_sum_by_row(log_mass, row, n_rows)[row])
        return cls(n_rows, row, weight, mean[possible], variance[possible])

    @classmethod
    def mixed(cls, parts: Sequence["Gaussians"], shares: Floats) -> "Gaussians":
        """Mix several posteriors of the same rows, with ``shares`` of shape (n_rows, n_parts)."""
        scaled_weights = [
            part.weight * share[part.row] for part, share in zip(parts, shares.T, strict=True)
        ]
        weight = np.concatenate(scaled_weights)
        row = np.concatenate([part.row for part in parts])
        mean = np.concatenate([part.mean for part in parts])
        variance = np.concatenate([part.variance for part in parts])
        possible = np.flatnonzero(weight > 0)
        return cls(len(shares), row[possible], weight[possible], mean[possible], variance[possible])

    def __getitem__(self, is_selected: Bools) -> "Gaussians":
        """Select rows by a mask of shape (n_rows,), and number them from 0."""
        components = np.flatnonzero(is_selected[self.row])
        renumbered_row = np.cumsum(is_selected) - 1
        return Gaussians(
            int(is_selected.sum()),
            renumbered_row[self.row[components]],
            self.weight[components],
            self.mean[components],
            self.variance[components],
        )

    def average(self, values: Floats) -> Floats:
        """Average one value for each component within each row, by the components' weights."""
        return np.bincount(self.row, self.weight * values, self.n_rows).astype(np.float64)

    def moments(self) -> tuple[Floats, Floats]:
        """Compute each row's mean and variance."""
        mean = self.average(self.mean)
        return mean, self.average(self.variance + (self.mean - mean[self.row]) ** 2)

    def moments_of(
        self, function: Callable[[Floats], Floats], kinks: Floats, pieces: Sequence[Piece] = ()
    ) -> tuple[Floats, Floats]:
        """Compute each row's mean and variance of a function of the variable.

        The function must work on each entry of an array separately, and be smooth between the
        ``kinks``, which must ascend. If ``pieces`` describe it before, between and after the kinks,
        formulas take the place of most quadratures.
        """
        relevant = np.flatnonzero(self.weight > _NEGLIGIBLE_WEIGHT)
        std = np.sqrt(self.variance[relevant])
        mean = np.empty(len(relevant))
        variance = np.empty(len(relevant))
        has_formula = np.zeros(len(relevant), bool)
        if pieces and len(relevant) >= _FEWEST_FOR_FORMULAS:
            rates = [1.0, *(abs(rate) for piece in pieces for *_, rate in piece.exponentials)]
            has_formula = (std * min(rates) > _NARROWEST) & (std * max(rates) < _WIDEST)
            mean[has_formula], variance[has_formula] = _integrate_by_formulas(
                function, kinks, pieces, self.mean[relevant[has_formula]], std[has_formula]
            )
        others = np.flatnonzero(~has_formula)
        for first in range(0, len(others), _COMPONENTS_AT_ONCE):
            chunk = others[first : first + _COMPONENTS_AT_ONCE]
            mean[chunk], variance[chunk] = _integrate(
                function, kinks, self.mean[relevant[chunk]], std[chunk]
            )
        # A mixture's moments depend only on its components' moments, whatever their distributions.
        mapped = Gaussians(self.n_rows, self.row[relevant], self.weight[relevant], mean, variance)
        return mapped.moments()

    def quantile(self, level: float) -> Floats:
        """Find for each row the number below which its mixture has the share ``level`` of its mass.

        ``level`` lies between 0 and 1. The result has shape (n_rows,), and is not finite for a row
        without components.

        A mixture's quantile lies between the lowest and the highest of its components' quantiles,
        and is found by bisecting that interval.
        """
        std = np.maximum(np.sqrt(self.variance), _LEAST_STD)
        component_quantiles = self.mean + std * ndtri(level)
        low = np.full(self.n_rows, np.inf)
        high = np.full(self.n_rows, -np.inf)
        np.minimum.at(low, self.row, component_quantiles)
        np.maximum.at(high, self.row, component_quantiles)
        if not (low < high).any():  # every interval is a point, as when each row has one component
            return high
        # A mass near 1 has lost digits, so the search measures the smaller tail. With a `side` of
        # 1, `tail` is the mass below `middle`. With a `side` of -1, it is the mass above `middle`.
        side = 1 if level < 0.5 else -1
        wanted_tail = min(level, 1 - level)
        for _ in range(_N_BISECTIONS):
            middle = (low + high) / 2
            tail = self.average(ndtr(side * (middle[self.row] - self.mean) / std))
            # `middle` is too low if it has too little mass below it, or too much mass above it.
            is_too_low = side * (tail - wanted_tail) < 0
            low = np.where(is_too_low, middle, low)
            high = np.where(is_too_low, high, middle)
        return high


def _integrate(
    function: Callable[[Floats], Floats], kinks: Floats, mean: Floats, std: Floats
) -> tuple[Floats, Floats]:
    """Compute the mean and variance of ``function(x)`` under each of some Gaussians.

    ``mean``, ``std`` and both results have shape (n_components,). The ``kinks`` cut the axis into
    pieces on which the function is smooth. Each piece that a component reaches gets its own
    Gauss-Legendre quadrature.
    """
    # The pieces' ends in deviations from each component's mean: (n_components, n_pieces + 1).
    ends = np.concatenate([[-np.inf], kinks, [np.inf]])
    with np.errstate(over="ignore"):
        ends = (ends - mean[:, None]) / np.maximum(std, _LEAST_STD)[:, None]
    ends = ends.clip(-_REACH, _REACH)

    # From here on, arrays have a row for each pair of a component and a piece that it reaches, and
    # a column for each node.
    component, piece = np.nonzero(ends[:, 1:] > ends[:, :-1])
    half_width = np.diff(ends)[component, piece, None] / 2
    nodes = ends[component, piece, None] + half_width * (1 + _NODES)
    mass = half_width * _NODE_WEIGHTS * np.exp(-nodes * nodes / 2)
    # Values are taken relative to the value at the mean, so no digits cancel in the variance.
    centre = function(mean)
    values = function(mean[component, None] + std[component, None] * nodes)
    offsets = values - centre[component, None]

    total_mass = np.bincount(component, mass.sum(axis=1))
    mean_offset = np.bincount(component, (mass * offsets).sum(axis=1)) / total_mass
    mean_square = np.bincount(component, (mass * offsets**2).sum(axis=1)) / total_mass
    return centre + mean_offset, np.maximum(mean_square - mean_offset**2, 0.0)


def _integrate_by_formulas(
    function: Callable[[Floats], Floats],
    kinks: Floats,
    pieces: Sequence[Piece],
    mean: Floats,
    std: Floats,
) -> tuple[Floats, Floats]:
    """Compute what `_integrate` does, from the moments of truncated Gaussians.

    In each piece, the function is its value at an *anchor*, the piece's point nearest to the
    component's mean, plus a *rise* from there.
    """
    centre = function(mean)
    ends = [-np.inf, *kinks.tolist(), np.inf]
    at_kinks = function(kinks)
    mean_offset = np.zeros(len(mean))
    mean_square = np.zeros(len(mean))
    for number, piece in enumerate(pieces):
        low = np.maximum((ends[number] - mean) / std, -_REACH)
        high = np.minimum((ends[number + 1] - mean) / std, _REACH)
        reached = np.flatnonzero(low < high)
        if len(reached) == 0:
            continue
        anchor = mean[reached].clip(ends[number], ends[number + 1])
        distance = mean[reached] - anchor
        integrate_rise = _integrate_exponentials if piece.exponentials else _integrate_parabola
        mass, rise, squared_rise = integrate_rise(
            piece, anchor, distance, std[reached], low[reached], high[reached]
        )
        # An anchor other than the mean is the kink at the piece's lower or upper end.
        at_kink = at_kinks.take(number - (distance < 0), mode="clip")
        offset = np.where(distance == 0, 0.0, at_kink - centre[reached])
        mean_offset[reached] += offset * mass + rise
        mean_square[reached] += offset * (offset * mass + 2 * rise) + squared_rise
    return centre + mean_offset, np.maximum(mean_square - mean_offset**2, 0.0)


def _integrate_parabola(
    piece: Piece, anchor: Floats, distance: Floats, std: Floats, low: Floats, high: Floats
) -> tuple[Floats, Floats | float, Floats | float]:
    """Integrate 1, the rise and its square, where ``x - anchor`` is ``distance + std * u``.

    The standard normal ``u`` runs from ``low`` to ``high``. All arrays have one shape.
    """
    mass = _normal_mass(low, high)
    if not (piece.slope or piece.bend):
        return mass, 0.0, 0.0
    # The integrals of the powers of ``x - anchor`` follow from each other, by parts.
    at_low = std * np.exp(-low * low / 2) / np.sqrt(2 * np.pi)
    at_high = std * np.exp(-high * high / 2) / np.sqrt(2 * np.pi)
    powers = [mass, distance * mass + at_low - at_high]
    for degree in range(1, 4 if piece.bend else 2):
        at_low *= distance + std * low
        at_high *= distance + std * high
        powers.append(distance * powers[-1] + degree * std**2 * powers[-2] + at_low - at_high)
    slope = piece.slope + 2 * piece.bend * anchor
    rise = slope * powers[1] + piece.bend * powers[2]
    squared_rise = slope**2 * powers[2]
    if piece.bend:
        squared_rise += piece.bend * (2 * slope * powers[3] + piece.bend * powers[4])
    return mass, rise, squared_rise


def _integrate_exponentials(
    piece: Piece, anchor: Floats, distance: Floats, std: Floats, low: Floats, high: Floats
) -> tuple[Floats, Floats | float, Floats | float]:
    """Do as `_integrate_parabola`, for a rise of terms ``height * expm1(rate * (x - anchor))``."""
    mass = _normal_mass(low, high)

    @cache
    def integrate_term(rate: float) -> Floats:
        tilt = rate * std
        tilted_mass = _normal_mass(low - tilt, high - tilt)
        return np.exp(rate * distance + tilt * tilt / 2) * tilted_mass - mass

    heights = {
        rate: sign * np.exp(offset + rate * anchor) for sign, offset, rate in piece.exponentials
    }
    rise = np.zeros(len(mass))
    squared_rise = np.zeros(len(mass))
    for rate, height in heights.items():
        rise += height * integrate_term(rate)
        for other, other_height in heights.items():
            product = integrate_term(rate + other) - integrate_term(rate) - integrate_term(other)
            squared_rise += height * other_height * product
    return mass, rise, squared_rise


def _normal_mass(low: Floats, high: Floats) -> Floats:
    """Compute the standard normal's mass between two ends, mirrored as in `log_normal_mass`."""
    return ndtr(np.minimum(high, -low)) - ndtr(np.minimum(low, -high))


def log_sum_by_row(terms: Floats, row: Ints, n_rows: int) -> Floats:
    """Sum the terms of each row, where both the terms and the sums are logarithms.

    ``row`` gives the row of each term. The result has shape (n_rows,), and is -inf for a row
    without terms.
    """
    total = np.full(n_rows, -np.inf)
    np.logaddexp.at(total, row, terms)
    return total


def normalise(log_joint: Floats, axis: int = 1) -> tuple[Floats, Floats]:
    """Turn logarithms of masses into shares that sum to 1 along an axis.

    Returns the shares and the logarithm of the total mass, which lacks that axis. Where all masses
    are 0, so are the shares.
    """
    largest = log_joint.max(axis, keepdims=True)
    shares = np.exp(log_joint - np.where(np.isneginf(largest), 0.0, largest))
    # The largest mass has become 1, so the maximum with 1 only matters where all masses are 0.
    total = np.maximum(shares.sum(axis, keepdims=True), 1.0)
    shares /= total
    return shares, (largest + np.log(total)).squeeze(axis)


#: A discrete variable's posterior is an array of probabilities with shape (n_rows, n_states).
Posterior = Floats | Gaussians


def mix(parts: Sequence[Any], shares: Floats) -> Posterior:
    """Mix several posteriors of one variable, with ``shares`` of shape (n_rows, n_parts)."""
    if isinstance(parts[0], Gaussians):
        return Gaussians.mixed(parts, shares)
    return np.einsum("prs,rp->rs", np.array(parts), shares)  # part, row, state


def log_normal_mass(low: Floats, high: Floats) -> Floats:
    """Compute the log of the standard normal's mass between two ends.

    An interval that lies mostly above 0 is mirrored, since only the lower tail keeps its digits.
    """
    log_below_high = log_ndtr(np.minimum(high, -low))
    log_below_low = log_ndtr(np.minimum(low, -high))
    return log_below_high + np.log(-np.expm1(log_below_low - log_below_high))
