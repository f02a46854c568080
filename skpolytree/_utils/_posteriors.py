"""Posteriors, as inference hands them to the columns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri
from sklearn.utils import gen_batches

from ._typing import Bools, Floats, Ints

_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(36)
_REACH = 8.0  # deviations, beyond which a component has no mass to speak of
_NEGLIGIBLE = 1e-16  # weight of a component
_COMPONENTS_AT_ONCE = 1024
_HALVINGS = 64


@dataclass(frozen=True)
class Gaussians:
    """A mixture of Gaussians for each row, in standard units. A known number has variance 0.

    The arrays have one entry for each component, and the weights of a row sum to 1.
    """

    n_rows: int
    row: Ints
    weight: Floats
    mean: Floats
    variance: Floats

    @classmethod
    def single(cls, mean: Floats, variance: Floats) -> "Gaussians":
        """One component for each row."""
        return cls(len(mean), np.arange(len(mean)), np.ones(len(mean)), mean, variance)

    @classmethod
    def normalised(
        cls, n_rows: int, row: Ints, log_mass: Floats, mean: Floats, variance: Floats
    ) -> "Gaussians":
        """From components of any mass. An impossible row has none."""
        kept = np.flatnonzero(log_mass > -np.inf)
        row, log_mass = row[kept], log_mass[kept]
        weight = np.exp(log_mass - log_sum_by_row(log_mass, row, n_rows)[row])
        return cls(n_rows, row, weight, mean[kept], variance[kept])

    @classmethod
    def mixed(cls, parts: Sequence["Gaussians"], shares: Floats) -> "Gaussians":
        pieces = [
            (part.row, part.weight * share[part.row], part.mean, part.variance)
            for part, share in zip(parts, shares.T, strict=True)
        ]
        row, weight, mean, variance = map(np.concatenate, zip(*pieces, strict=True))
        kept = np.flatnonzero(weight > 0)
        return cls(len(shares), row[kept], weight[kept], mean[kept], variance[kept])

    def __getitem__(self, is_kept: Bools) -> "Gaussians":
        own, number = np.flatnonzero(is_kept[self.row]), np.cumsum(is_kept) - 1
        parts = self.weight[own], self.mean[own], self.variance[own]
        return Gaussians(int(is_kept.sum()), number[self.row[own]], *parts)

    def average(self, values: Floats) -> Floats:
        """Each row's mean of one value for each component."""
        return np.bincount(self.row, self.weight * values, self.n_rows).astype(np.float64)

    def moments(self) -> tuple[Floats, Floats]:
        """Each row's mean and variance."""
        mean = self.average(self.mean)
        return mean, self.average(self.variance + (self.mean - mean[self.row]) ** 2)

    def moments_of(
        self, function: Callable[[Floats], Floats], kinks: Floats
    ) -> tuple[Floats, Floats]:
        """Each row's mean and variance of a function that is smooth between its ascending kinks."""
        kept = np.flatnonzero(self.weight > _NEGLIGIBLE)
        mean, variance = np.empty((2, len(kept)))
        for span in gen_batches(len(kept), _COMPONENTS_AT_ONCE) if len(kept) else ():
            own = kept[span]
            mean[span], variance[span] = _integrate(
                function, kinks, self.mean[own], np.sqrt(self.variance[own])
            )
        return Gaussians(self.n_rows, self.row[kept], self.weight[kept], mean, variance).moments()

    def quantile(self, level: float) -> Floats:
        """Each row's, by bisection between those of its components."""
        std = np.maximum(np.sqrt(self.variance), 1e-150)
        own = self.mean + std * ndtri(level)
        low, high = np.full(self.n_rows, np.inf), np.full(self.n_rows, -np.inf)
        np.minimum.at(low, self.row, own)
        np.maximum.at(high, self.row, own)
        side = 1 if level < 0.5 else -1  # the nearer tail keeps its digits
        for _ in range(_HALVINGS if (low < high).any() else 0):
            middle = (low + high) / 2
            tail = self.average(ndtr(side * (middle[self.row] - self.mean) / std))
            is_below = side * (tail - min(level, 1 - level)) < 0
            low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
        return high


def _integrate(
    function: Callable[[Floats], Floats], kinks: Floats, mean: Floats, std: Floats
) -> tuple[Floats, Floats]:
    """Gauss-Legendre quadrature, on each smooth piece that a component reaches."""
    ends = np.concatenate([[-np.inf], kinks, [np.inf]])
    with np.errstate(over="ignore"):
        ends = ((ends - mean[:, None]) / np.maximum(std, 1e-150)[:, None]).clip(-_REACH, _REACH)
    component, piece = np.nonzero(ends[:, 1:] > ends[:, :-1])
    low, half = ends[component, piece, None], np.diff(ends)[component, piece, None] / 2
    nodes = low + half * (1 + _NODES)
    mass = half * _NODE_WEIGHTS * np.exp(-nodes * nodes / 2)
    centre = function(mean)
    offsets = (
        function(mean[component, None] + std[component, None] * nodes) - centre[component, None]
    )
    total, first, second = (
        np.bincount(component, each.sum(axis=1))
        for each in (mass, mass * offsets, mass * offsets**2)
    )
    return centre + first / total, np.maximum(second / total - (first / total) ** 2, 0.0)


def log_sum_by_row(terms: Floats, row: Ints, n_rows: int) -> Floats:
    """The logarithm of each row's sum, from the logarithms of its terms."""
    total = np.full(n_rows, -np.inf)
    np.logaddexp.at(total, row, terms)
    return total


def normalise(log_joint: Floats, axis: int = 1) -> tuple[Floats, Floats]:
    """The shares along an axis, which are 0 where all are impossible, and the log of the sum."""
    top = log_joint.max(axis, keepdims=True)
    shares = np.exp(log_joint - np.where(np.isneginf(top), 0.0, top))
    total = np.maximum(shares.sum(axis, keepdims=True), 1.0)
    shares /= total
    return shares, (top + np.log(total)).squeeze(axis)


#: Of a discrete variable, it is the probability of each ``[row, state]``.
Posterior = Floats | Gaussians


def mix(parts: Sequence[Any], shares: Floats) -> Posterior:
    """The mixture of some posteriors of one variable, with ``shares[row, part]``."""
    if isinstance(parts[0], Gaussians):
        return Gaussians.mixed(parts, shares)
    return np.einsum("prs,rp->rs", np.array(parts), shares)
