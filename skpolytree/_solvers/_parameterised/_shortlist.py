"""Listing the families that matter, with the bound of pair prices applied during the scoring.

A table may have more parent sets than memory holds. A scan then keeps those with the smallest
shortfalls, and the bound vouches for the rest.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._scores import CandidateSource, Families, Prices, make_prices, single_linkage
from ..._utils._runtime import TimeUp
from ..._utils._typing import Floats
from .._greedy import offer_best_first
from .._search import Search
from ._pair_prices import PairPrices, PriceBound


class Shortlist(NamedTuple):
    """Some of a problem's families, and what is proved of the others."""

    seed: Families  # the required sets and the best single arcs, which always stay listed
    bound: PriceBound  # holds all the listed families
    outside: float  # the most that a polytree gains if it uses a family that is not listed

    @classmethod
    def of_seed(cls, source: CandidateSource, search: Search) -> "Shortlist":
        """List the source's seed, at the prices of its single arcs."""
        seed = source.seed(search.runtime)
        is_optional = ~search.outline.needs_parents[seed.child]
        prices = PairPrices.of_single_arcs(seed[is_optional], search.outline.n_variables)
        return cls(seed, PriceBound.at(prices, _with_empty_sets([seed], search)), math.inf)

    def scan(
        self, source: CandidateSource, search: Search, capacity: int, depth: int
    ) -> "Shortlist":
        """Add the families of up to ``depth`` parents that do best, about ``capacity`` of them."""
        bound = self.bound
        pricer = _ShortfallPricer(bound.prices, bound.best_net_gain)
        gap = max(bound.value - search.gain, 0.0) + search.tolerance
        scan = source.scan(search.runtime, pricer, capacity, -gap, depth)
        if search.runtime.clock.expired():
            offer_best_first(search, scan.families)
            raise TimeUp

        # The scan's floor also covers the families that were listed before, so most of them can go.
        n_per_child = max(capacity // (2 * search.outline.n_variables + 1), 1)
        listed_before = bound.families[bound.nearest(n_per_child)]
        families = _with_empty_sets([self.seed, listed_before, scan.families], search)
        wider = PriceBound.at(bound.prices, families)
        return Shortlist(self.seed, wider, _bound_outside(wider, pricer, scan.floor))


def _with_empty_sets(parts: list[Families], search: Search) -> Families:
    """Join lists, add the empty sets that their children may choose, and sort by child."""
    may_lack_parents = np.zeros(search.outline.n_variables, bool)
    for part in parts:
        may_lack_parents[part.child] = True
    may_lack_parents &= ~search.outline.needs_parents
    return Families.join([Families.empty_sets(np.flatnonzero(may_lack_parents)), *parts]).distinct()


def _bound_outside(bound: PriceBound, pricer: "_ShortfallPricer", floor: float) -> float:
    """Bound the polytrees that use a family whose value to the pricer is at most ``floor``."""
    if math.isinf(floor):
        return floor
    advantage = pricer.best_net_gain + floor - bound.best_net_gain  # of an unlisted family
    # One child must take an unlisted family, and the others do if it is better than their best.
    if advantage.max() <= 0:
        return bound.value + float(advantage.max())
    return bound.value + float(advantage[advantage > 0].sum())


@dataclass(frozen=True)
class _ShortfallPricer:
    """The `Pricer` that values a family by its net gain, less the best that its child has now."""

    prices: PairPrices
    best_net_gain: Floats

    @cached_property
    def discounted(self) -> Prices:
        """The same prices, as the scoring looks them up."""
        merged_into, merged_at = self.prices
        ends = np.column_stack([np.arange(len(merged_into)), merged_into])
        return make_prices(self.best_net_gain, *single_linkage(ends, merged_at, len(ends)))

    def reduced_gains(self, families: Families, floor: float) -> Floats:
        return self.prices.net_gains(families) - self.best_net_gain[families.child]

    # A further member makes no spanning tree cheaper.
    ceilings = reduced_gains
