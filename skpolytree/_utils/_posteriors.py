"""Posteriors, as inference hands them to the columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._typing import Bools, Floats, Ints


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


#: Of a discrete variable, it is the probability of each ``[row, state]``.
Posterior = Floats | Gaussians


def mix(parts: Sequence[Any], shares: Floats) -> Posterior:
    """The mixture of some posteriors of one variable, with ``shares[row, part]``."""
    if isinstance(parts[0], Gaussians):
        return Gaussians.mixed(parts, shares)
    return np.einsum("prs,rp->rs", np.array(parts), shares)
