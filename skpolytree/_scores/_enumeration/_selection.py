"""Keeping the best candidates of a scan in bounded memory."""

import math
import sys
from typing import NamedTuple

import numpy as np

from ..._utils._typing import Floats
from .._families import Families
from .._source import Pricer, Scan
from ._finite import check_finite

MOST_LISTED = 20_000_000  # families that a complete list may hold


class PricedFamilies(NamedTuple):
    """The candidates of one block that reach a floor, with their reduced gains."""

    families: Families
    values: Floats


def price(families: Families, pricer: Pricer, floor: float) -> PricedFamilies:
    """Keep the families whose reduced gain is at least ``floor``."""
    values = pricer.reduced_gains(families, floor)
    check_finite(values)
    kept = np.flatnonzero(values >= floor)
    return PricedFamilies(families[kept], values[kept])


class BestCandidates:
    """Collects priced families, and raises its floor whenever it holds too many.

    A complete list spares every later scan, so it is kept up to three times the capacity.
    What is kept in the end does not depend on how early a block learnt of a higher floor.
    """

    def __init__(self, capacity: int) -> None:
        self.floor = -math.inf
        self._capacity = capacity
        self._families: list[Families] = []
        self._values: list[Floats] = []
        self._size = 0

    def add(self, priced: PricedFamilies) -> None:
        self._families.append(priced.families)
        self._values.append(priced.values)
        self._size += len(priced.values)
        if self._size > (3 if self.floor == -math.inf else 2) * self._capacity:
            self._shrink()

    def result(self) -> Scan:
        if self._size > self._capacity and self.floor > -math.inf:
            self._shrink()
        return Scan(Families.join(self._families), self.floor)

    def _shrink(self) -> None:
        families, values = Families.join(self._families), np.concatenate(self._values)
        self.floor = float(np.partition(values, -self._capacity)[-self._capacity])
        keep = values > self.floor
        tied = np.flatnonzero(values == self.floor)
        # Without its leading bits, which hold the child, a fingerprint favours no child.
        lots = np.argsort(families[tied].fingerprints() << 22, kind="stable")
        keep[tied[lots[: self._capacity - np.count_nonzero(keep)]]] = True
        self._families, self._values = [families[keep]], [values[keep]]
        self._size = self._capacity


class AllCandidates(BestCandidates):
    """A selection that refuses to drop anything."""

    def __init__(self) -> None:
        super().__init__(sys.maxsize)

    def add(self, priced: PricedFamilies) -> None:
        super().add(priced)
        if self._size > MOST_LISTED:
            raise ValueError(
                f"More than {MOST_LISTED:,} parent sets beat their subsets, too many to list. "
                "Lower max_parents or name the children; PolytreeEstimator with solver='auto' "
                "needs no list."
            )
