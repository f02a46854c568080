"""Keeping the best candidates of a scan in bounded memory."""

import math
from typing import NamedTuple

import numpy as np

from ..._typing import Floats
from .._families import Families
from .._prices import Prices, reduced_gains
from .._source import Pool


class Catch(NamedTuple):
    """The candidates of one block that reach a floor, with their reduced gains."""

    families: Families
    values: Floats
    dropped_any: bool


def price(families: Families, prices: Prices, floor: float) -> Catch:
    """Keep the families whose reduced gain is at least ``floor``."""
    values = reduced_gains(prices, families.members, families.gain, floor)
    kept = np.flatnonzero(values >= floor)
    return Catch(families[kept], values[kept], len(kept) < len(values))


class Sieve:
    """Collects catches, and raises its floor whenever it holds too many.

    What it keeps in the end does not depend on how early a block learnt of a higher floor.
    """

    def __init__(self, capacity: int, floor: float) -> None:
        self.floor = floor
        self._capacity = capacity
        self._families: list[Families] = []
        self._values: list[Floats] = []
        self._size = 0
        self._dropped_any = False

    def add(self, catch: Catch) -> None:
        self._families.append(catch.families)
        self._values.append(catch.values)
        self._size += len(catch.values)
        self._dropped_any |= catch.dropped_any
        if self._size > 2 * self._capacity:
            self._shrink()

    def pool(self) -> Pool:
        if self._size > self._capacity:
            self._shrink()
        return Pool(Families.join(self._families), self.floor if self._dropped_any else -math.inf)

    def _shrink(self) -> None:
        families, values = Families.join(self._families), np.concatenate(self._values)
        self.floor = float(np.partition(values, -self._capacity)[-self._capacity])
        keep = values > self.floor
        tied = np.flatnonzero(values == self.floor)
        # Without its leading bits, which hold the child, a fingerprint favours no child.
        lots = np.argsort(families[tied].fingerprints() << 22, kind="stable")
        keep[tied[lots[: self._capacity - np.count_nonzero(keep)]]] = True
        self._families, self._values = [families[keep]], [values[keep]]
        self._size, self._dropped_any = self._capacity, True
