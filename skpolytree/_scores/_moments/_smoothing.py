"""What keeps a group's covariances away from zero.

A group of weight m, with the scatter matrix M about its mean, has the covariances

    C = (M + λ I) / (m + λ) + Δ

for λ pseudo-rows and a diagonal Δ. The pruning bounds rest on two facts. C exceeds M / (m + λ) by
a diagonal, so no regression leaves less than that diagonal's least entry. And among several groups,
a heavier one never has more on its diagonal, so splitting a group only raises that floor.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from ..._utils._typing import Floats, Ints

_FADED_AT = 50.0  # rows
_FADING = 0.9  # of those; below the rest, a group has a whole pseudo-row
_LEAST_ROUNDING = 1e-13  # covariances in float64 keep three digits of this

Weight = TypeVar("Weight", float, Floats)


class Smoothing(NamedTuple):
    """One choice of λ and Δ. A group is *alone* if it holds all the rows."""

    pseudo_rows_alone: float  # one of several groups has 1, or two rows would fit perfectly
    faded_at: float  # the weight from which a group has none
    ridge_alone: float  # keeps the score of a column's copy finite
    rounding: Floats  # each column's own part of Δ; empty for none at all

    @property
    def fades(self) -> bool:
        return self.faded_at < math.inf

    def of(self, columns: Sequence[int] | Ints) -> "Smoothing":
        """For some of the columns, in this order."""
        own = self.rounding[list(columns)] if len(self.rounding) else np.zeros(len(columns))
        return Smoothing(self.pseudo_rows_alone, self.faded_at, self.ridge_alone, own)

    def least(self, weight: Weight, is_split: bool) -> Weight:
        """The least entry on the diagonal of a group."""
        return pseudo_rows(self, weight, is_split)[1] + float(self.rounding.min())


#: That of ``continuous="auto"``, ``"all"`` and a list.
FIXED = Smoothing(0.0, math.inf, 1e-9, np.zeros(0))


def fading(resolutions: Floats) -> Smoothing:
    """The choice that respects tight groups and relations, for resolutions in standard units."""
    # In single precision, so that the last digits of a change of unit cannot break a tie.
    rounding = (np.minimum(resolutions, 1e6) ** 2 / 12).astype(np.float32).astype(np.float64)
    return Smoothing(1.0, _FADED_AT, 0.0, np.maximum(rounding, _LEAST_ROUNDING))


def pseudo_rows(smoothing: Smoothing, weight: Weight, is_split: bool) -> tuple[Weight, Weight]:
    """What divides a group's scatter matrix, and what all columns then get on the diagonal.

    Compiled code calls this too, so it must remain plain arithmetic.
    """
    left = (1 - weight / smoothing.faded_at) / _FADING
    left = (left >= 1) + left * ((left > 0) & (left < 1))
    n_rows = left * left * (1.0 if is_split else smoothing.pseudo_rows_alone)
    divisor = weight + n_rows
    divisor = divisor + (divisor == 0)  # a group without rows has no scatter either
    return divisor, n_rows / divisor + (0.0 if is_split else smoothing.ridge_alone)
