"""The paper's Algorithm 1, which takes time 2^O(dp) times a polynomial, inside a bound.

A table may have more parent sets than memory holds. A scan then keeps those with the smallest
shortfalls, and the bound vouches for the rest.

The algorithm adds the dependent variables one at a time. After each, it keeps only a family of
partial polytrees that max-represents all of them against the arcs that are still to come.

It runs in rounds. A round lowers the bound of pair prices, drops the families that the bound rules
out, and runs the algorithm with limits on the families and on the partial polytrees. A narrow run
finds a good polytree, which lets the next round drop more. The limits grow until a run proves the
optimum, at the latest when they no longer bind. So all rounds cost a constant times the last.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._scores import CandidateSource, Families, Outline, Prices, make_prices, single_linkage
from ..._utils._runtime import TimeUp
from ..._utils._typing import Floats, Ints
from .._greedy import offer_best_first
from .._pair_prices import PairPrices, PriceBound, lower_bound
from .._search import Search, Stop
from ._partial import Beam, PartialPolytrees, plan_steps, representatives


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
        return cls(seed, PriceBound.at(prices, _with_empty_sets([seed], search)), outside=math.inf)

    def scan(
        self, source: CandidateSource, search: Search, capacity: int, depth: int
    ) -> "Shortlist":
        """Add the families of up to ``depth`` parents that do best, about ``capacity`` of them.

        Returns a new shortlist, which keeps only the seed and the best of the families listed
        before. If the time runs out, this offers the search a greedy polytree of the scanned
        families, and raises `TimeUp`.
        """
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
    """Bound the polytrees that use a family whose value to the pricer is at most ``floor``.

    An infinite floor is returned as it is: infinity means that the scan was not finished, and minus
    infinity that it left no family out.
    """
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


#: Replaces a list of families by a shorter one with the same optimum.
Shrink = Callable[[Families, Search], Families]

FIRST_CAPACITY = 300_000  # families that one scan adds to the shortlist
_LAST_CAPACITY = 2_400_000

_FIRST_WIDTH = 16
_FIRST_FAMILIES_PER_CHILD = 6
_FEW_FAMILIES = 100  # so many all take part from the first round on
_FIRST_PRICE_STEPS = 150
_MOST_PRICE_STEPS = 1200
_ROUNDS_BETWEEN_SCANS = 3
_MOST_BYTES = 700_000_000  # for the partial polytrees of one run


def check(outline: Outline) -> None:
    """Accept any shape: only what is left after scoring and reducing tells if a problem is hard."""


def solve(source: CandidateSource, search: Search, shrink: Shrink | None = None) -> None:
    """Alternate between scanning the source and solving the shortlist.

    This ends when no unlisted family can give a better polytree. It also ends, with the reason in
    ``search.stop``, when the candidates or the partial polytrees outgrow the memory. ``shrink``,
    unless None, is applied to the listed families before each round.
    """
    shortlist = Shortlist.of_seed(source, search)
    capacity = FIRST_CAPACITY
    depth = 2  # small sets come first: they give polytrees and prices early
    while True:
        was_scanned_whole = shortlist.outside < math.inf
        shortlist = shortlist.scan(source, search, capacity, depth)
        has_fit_in_memory = _solve_shortlist(shortlist, search, shrink)
        if not has_fit_in_memory:
            search.stop = Stop.TOO_MANY_POLYTREES
            return
        if search.is_closed or shortlist.outside <= search.cutoff:
            return
        if was_scanned_whole:
            capacity *= 2
        if capacity > _LAST_CAPACITY:
            search.stop = Stop.TOO_MANY_CANDIDATES
            return
        depth += (depth + 1) // 3
        # The next scan needs prices that suit all families, and not only those that were left.
        bound = lower_bound(shortlist.bound, search, _MOST_PRICE_STEPS)
        shortlist = shortlist._replace(bound=bound)


def _solve_shortlist(shortlist: Shortlist, search: Search, shrink: Shrink | None) -> bool:
    """Run rounds on the listed families, which improve the search's incumbent and bound.

    Returns True once the listed families hold no better polytree. After a few rounds, it also
    returns True if the bound on the unlisted families is at least as high as the bound on the
    listed ones, so that a new scan is due. Returns False if the partial polytrees outgrow the
    memory first.
    """
    _, bound, outside = shortlist
    say = search.runtime.progress.say
    round_number = 0
    while True:
        if shrink is not None:
            bound = PriceBound.at(bound.prices, shrink(bound.families, search))
        n_listed = len(bound.families)
        n_steps = min(_FIRST_PRICE_STEPS * 2**round_number, _MOST_PRICE_STEPS)
        bound = lower_bound(bound, search, n_steps).reduce(search.cutoff)
        search.tighten(max(bound.value, outside))
        say(
            f"pair prices: a gap of {max(bound.value - search.gain, 0):.4g}, "
            f"{n_listed:,} parent sets before, {len(bound.families):,} after"
        )
        if bound.value <= search.cutoff:
            return True

        n_per_child = _FIRST_FAMILIES_PER_CHILD * 3**round_number
        is_near = bound.nearest(n_per_child) | (len(bound.families) <= _FEW_FAMILIES)
        far_bound = bound.value - float(bound.shortfall[~is_near].min(initial=math.inf))
        near = bound.keep(is_near)
        most_width = _most_width(near.families)
        width = min(_FIRST_WIDTH * 4**round_number, most_width)
        near_bound = algorithm_1(near, width, search, outside=max(far_bound, outside))
        inside = max(near_bound, far_bound)
        if inside <= search.cutoff:
            return True
        if round_number + 1 >= _ROUNDS_BETWEEN_SCANS and inside <= outside:
            return True
        if width == most_width and near_bound > search.cutoff:
            return False
        round_number += 1


def algorithm_1(bound: PriceBound, width: int, search: Search, outside: float) -> float:
    """Offer the search the best polytree of the bound's families that a beam of ``width`` finds.

    ``outside`` bounds the polytrees that use other families. Returns a bound on the better
    polytrees that the beam may have missed: minus infinity if it has dropped none.
    """
    beam = Beam(width, search.cutoff, search.runtime.clock)
    trail: list[tuple[Ints, Ints]] = []
    partial = PartialPolytrees.without_arcs(bound.value)
    for step in plan_steps(bound, beam.clock):
        extended = partial.extend(step, beam)
        partial = representatives(extended, step, beam)
        if partial.size == 0:
            break
        trail.append((partial.previous, partial.family))
        search.tighten(max(float(partial.bound[0]), beam.highest_dropped, outside))
    if partial.size > 0:
        search.offer(bound.families[_trace_back(trail)])
    search.tighten(max(beam.highest_dropped, outside))
    search.runtime.progress.say(f"fpt: {len(bound.families):,} parent sets, {beam.describe()}")
    return beam.highest_dropped


def _trace_back(trail: list[tuple[Ints, Ints]]) -> Ints:
    """List the families of the last step's best polytree.

    ``trail`` has, for each step, the arrays ``previous`` and ``family`` of that step's
    `PartialPolytrees`. The best polytree of a step is in row 0.
    """
    families = []
    row = 0
    for previous, family in reversed(trail):
        families.append(family[row])
        row = previous[row]
    return np.array(families, np.int64)


def _most_width(families: Families) -> int:
    """Count the partial polytrees that fit in memory, with their trail and their working copies."""
    n_children = len(np.unique(families.child))
    n_variables = len(np.unique(families.members))
    return max(_MOST_BYTES // (8 * n_children + 60 * n_variables + 300), 1)
