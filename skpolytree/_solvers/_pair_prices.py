"""An upper bound from prices on pairs of variables, which needs no linear program.

In a polytree, replace each family by any spanning tree on its members. The union of those trees is
still a forest. So for any prices that are not negative, no polytree gains more than

    the dearest forest on all variables
    + the sum over the children of the highest net gain among their families,

where a family's *net gain* is its gain less the price of the dearest spanning tree on its members.
A family's *shortfall* is how far its net gain lies below the highest of its child. A polytree that
uses the family gains no more than the bound less that shortfall.

The prices start as the gains of single arcs, and subgradient steps lower the bound from there.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._scores import Families, family_size, unite
from .._utils._compile import compiled_scalar, counting_up, empty, inlined, subroutine, wide, zeros
from .._utils._typing import Bools, Floats, Ints
from ._greedy import offer_greedy
from ._search import Search

_CELLS_PER_CALL = 1 << 20

# Subgradient steps see only a core of the families: those that have come near their child's best.
_CORE_PER_CHILD = 8
_MOST_CORES = 12
_USEFUL_SHARE_OF_GAP = 0.05
_SMALL_SHARE_OF_GAP = 1e-3

_MOMENTUM = 0.8
_SLOWING = 0.6  # of the steps, each time that they have been in vain for a while
_MOST_SLOWINGS = 16
_LEAST_SQUARED_LENGTH = 0.01  # of a direction; less is only the momentum dying away
_STEPS_BETWEEN_CHECKS = 50


class PairPrices(NamedTuple):
    """A price for every pair of variables, held as the merges of Kruskal's algorithm.

    A pair costs as much as the link that brought its two variables into one cluster. That is the
    highest price which leaves the dearest forest as it is, and so gives the lowest bound.
    """

    merged_into: Ints  # (n_variables,): the head of the cluster that took over; itself if none did
    merged_at: Floats  # (n_variables,): the price of that merge; 0 if there was none

    @classmethod
    def of(cls, ends: Ints, prices: Floats, n_variables: int) -> "PairPrices":
        """Extend the prices of some pairs, whose ``ends`` have shape (n_pairs, 2), to all pairs."""
        order = np.argsort(-prices, kind="stable")
        order = order[prices[order] > 0]
        sorted_ends = np.ascontiguousarray(ends[order], np.int32)
        return cls(*_merge_clusters(sorted_ends, prices[order], n_variables))

    @classmethod
    def of_single_arcs(cls, families: Families, n_variables: int) -> "PairPrices":
        """Price each pair at the gain of its arc. These prices prove a Chow-Liu forest the best."""
        arcs = families[families.n_parents == 1]
        return cls.of(arcs.members[:, :2], arcs.gain, n_variables)

    @property
    def dearest_forest(self) -> float:
        """The price of the dearest forest on all variables."""
        return float(self.merged_at.sum())

    def spanning_trees(self, members: Ints) -> tuple[Ints, Floats]:
        """Find the dearest spanning tree of each family.

        Returns two arrays of shape (n_families, width - 1), with an entry for each parent: the
        earlier member to which the tree links that parent, and the price of that link. ``members``
        is as in `Families`. Its padding gets the member -1 and the price 0.
        """
        return _spanning_trees(self, members)

    def net_gains(self, families: Families) -> Floats:
        """Subtract from each family's gain the price of its dearest spanning tree."""
        net_gain = families.gain.copy()
        chunk_size = max(_CELLS_PER_CALL // families.members.shape[1] ** 2, 1)
        for first in range(0, len(families), chunk_size):
            chunk = slice(first, first + chunk_size)
            _, link_prices = self.spanning_trees(families.members[chunk])
            for prices_of_one_parent in link_prices.T:
                net_gain[chunk] -= prices_of_one_parent
        return net_gain


@compiled_scalar
def _merge_clusters(ends: Ints, prices: Floats, n_variables: int) -> tuple[Ints, Floats]:
    """Run Kruskal's algorithm on pairs that are sorted dearest first, and record its merges."""
    merged_into = counting_up(n_variables)
    merged_at = zeros(n_variables, np.float64)
    n_followers = zeros(n_variables, np.int64)
    for pair in range(len(ends)):
        larger = wide(ends[pair, 0])
        while merged_into[larger] != larger:
            larger = merged_into[larger]
        smaller = wide(ends[pair, 1])
        while merged_into[smaller] != smaller:
            smaller = merged_into[smaller]
        if larger == smaller:
            continue
        # The larger cluster takes over, so that no chain of merges is longer than log n.
        if n_followers[larger] < n_followers[smaller]:
            larger, smaller = smaller, larger
        merged_into[smaller] = larger
        merged_at[smaller] = prices[pair]
        n_followers[larger] += n_followers[smaller] + 1
    return merged_into, merged_at


@inlined
def _pair_price(prices: PairPrices, one: int, other: int) -> float:
    """Follow the merges of two different variables, dearest first, until they meet."""
    price = np.inf
    while one != other and price > 0:
        if prices.merged_at[one] < prices.merged_at[other]:
            one, other = other, one
        price = prices.merged_at[one]
        one = prices.merged_into[one]
    return price


@compiled_scalar
def _spanning_trees(prices: PairPrices, members: Ints) -> tuple[Ints, Floats]:
    """Link each parent to the dearest member before it. At these prices no tree is dearer."""
    n_families, width = members.shape
    partners = empty((n_families, width - 1), np.int32)
    link_prices = zeros((n_families, width - 1), np.float64)
    for family in range(n_families):
        for slot in range(1, width):
            partners[family, slot - 1] = -1
            parent = wide(members[family, slot])
            if parent < 0:
                continue
            for earlier in range(slot):
                price = _pair_price(prices, parent, wide(members[family, earlier]))
                if earlier == 0 or price > link_prices[family, slot - 1]:
                    partners[family, slot - 1] = members[family, earlier]
                    link_prices[family, slot - 1] = price
    return partners, link_prices


@dataclass(frozen=True)
class PriceBound:
    """What some prices prove about the polytrees that are made of some families.

    Attributes
    ----------
    families : Families
        Sorted by child. A child's empty set is among them if the child may choose it.
    prices : PairPrices
    best_net_gain : float array of shape (n_variables,)
        The highest net gain of each child; 0 for a variable without families.
    shortfall : float array of shape (n_families,)
    """

    families: Families
    prices: PairPrices
    best_net_gain: Floats
    shortfall: Floats

    @classmethod
    def at(cls, prices: PairPrices, families: Families) -> "PriceBound":
        """Charge the families these prices."""
        net_gain = prices.net_gains(families)
        best_net_gain = Families(families.members, net_gain).best_gain(len(prices.merged_at))
        best_net_gain[best_net_gain == -np.inf] = 0.0
        return cls(families, prices, best_net_gain, best_net_gain[families.child] - net_gain)

    @property
    def value(self) -> float:
        """The most that such a polytree can gain."""
        return self.prices.dearest_forest + float(self.best_net_gain.sum())

    def keep(self, is_kept: Bools) -> "PriceBound":
        """Narrow the bound to some of the families, which include the best of each child."""
        families = self.families[is_kept]
        return PriceBound(families, self.prices, self.best_net_gain, self.shortfall[is_kept])

    def reduce(self, cutoff: float) -> "PriceBound":
        """Drop the families that are in no polytree with a gain above ``cutoff``."""
        return self.keep((self.value - self.shortfall > cutoff) | (self.shortfall == 0))

    def nearest(self, n_per_child: int) -> Bools:
        """Mark the families with the smallest shortfalls of each child."""
        is_near = np.ones(len(self.families), bool)
        for first, end in pairwise(first_of_each_child(self.families).tolist()):
            if end - first > n_per_child:
                ranking = np.argsort(self.shortfall[first:end], kind="stable")
                is_near[first + ranking[n_per_child:]] = False
        return is_near


def first_of_each_child(families: Families) -> Ints:
    """Find where each child's families begin in a list that is sorted by child.

    Children without families get no entry. The last entry is the length of the list.
    """
    # The -1 differs from every child, so that the first family counts as a beginning too.
    return np.append(np.flatnonzero(np.diff(families.child, prepend=-1)), len(families))


def lower_bound(
    bound: PriceBound, search: Search, n_steps: int, n_passes: int = _MOST_CORES
) -> PriceBound:
    """Look for prices that lower the upper bound, and return the lowest bound found.

    The *core* is the families that have come near their child's best. Each of up to ``n_passes``
    passes takes ``n_steps`` subgradient steps on the core, charges all families the new prices, and
    lets the families that then do best into the core. Each pass also offers the search a
    polytree.
    """
    lowest = latest = bound
    is_in_core = np.zeros(len(bound.families), bool)
    # Algorithm 1 closes a small gap sooner than further steps would.
    small_gap = _SMALL_SHARE_OF_GAP * (bound.value - search.cutoff)
    for _ in range(n_passes):
        gap_before = lowest.value - search.cutoff
        if gap_before <= max(small_gap, 0.0):
            break
        is_in_core |= latest.nearest(_CORE_PER_CHILD)
        core = bound.families[is_in_core]
        descent = _descend(core, latest.prices, search, n_steps, search.cutoff + small_gap)
        # The families that the steps have chosen most often are nearly always a good polytree.
        offer_greedy(search, core, np.argsort(-descent.popularity, kind="stable"))
        latest = PriceBound.at(descent.prices, bound.families)
        lowest = min(lowest, latest, key=lambda priced: priced.value)
        has_stalled = descent.value - search.cutoff > (1 - _USEFUL_SHARE_OF_GAP) * gap_before
        is_core_enough = latest.value - descent.value < _USEFUL_SHARE_OF_GAP * gap_before
        if has_stalled and is_core_enough:
            break
    return lowest


class _Core(NamedTuple):
    """Some families, with a number for each pair of variables that share one of them."""

    members: Ints  # (n_families, width)
    gain: Floats  # (n_families,)
    ends: Ints  # (n_pairs, 2)
    # The pair of the slots i < j of a family is pairs[first_pair[family] + j * (j - 1) // 2 + i].
    pairs: Ints
    first_pair: Ints  # (n_families,)

    @classmethod
    def of(cls, families: Families, n_variables: int) -> "_Core":
        """Number the pairs within the families."""
        n_parents = families.n_parents
        n_pairs = n_parents * (n_parents + 1) // 2
        first_pair = np.cumsum(n_pairs) - n_pairs
        family = np.repeat(np.arange(len(families)), n_pairs)
        place_in_family = np.arange(len(family)) - first_pair[family]
        later_slot, earlier_slot = np.tril_indices(families.members.shape[1], -1)
        one = families.members[family, later_slot[place_in_family]].astype(np.int64)
        other = families.members[family, earlier_slot[place_in_family]].astype(np.int64)
        keys = np.minimum(one, other) * n_variables + np.maximum(one, other)
        keys, pairs = np.unique(keys, return_inverse=True)
        ends = np.column_stack(np.divmod(keys, n_variables)).astype(np.int32)
        return cls(families.members, families.gain, ends, pairs, first_pair)


class _Descent(NamedTuple):
    """The outcome of a run of subgradient steps."""

    prices: PairPrices  # those with the lowest bound
    value: float  # that bound, which holds for the core alone
    popularity: Floats  # (n_families,): how often each was its child's best; late steps count more


def _descend(
    families: Families, prices: PairPrices, search: Search, n_steps: int, stop_at: float
) -> _Descent:
    """Raise the price of a pair that several families want, and lower it if none does.

    ``families`` are the *core*: a promising part of all families, for which alone the bound
    holds. The length of a step is Polyak's: the length that would bring the bound down to the
    incumbent, or to the cutoff if there is no incumbent. The steps end early once the bound is at
    most ``stop_at``, or once no price has to move.
    """
    n_variables = search.outline.n_variables
    core = _Core.of(families, n_variables)
    # Read as a family of two members, a pair has one link, whose price is the pair's price.
    _, link_prices = prices.spanning_trees(core.ends)
    price = link_prices.ravel()
    polyak_target = search.cutoff if search.choice is None else search.gain
    patience = n_steps // _MOST_SLOWINGS + 1
    direction = np.zeros(len(price))
    popularity = np.zeros(len(families))
    lowest_value = np.inf
    lowest_price = price
    speed = 1.0
    n_steps_in_vain = 0
    for step in range(n_steps):
        if step % _STEPS_BETWEEN_CHECKS == 0:
            search.runtime.clock.check()
        dearest_first = (-price).argsort()
        value, chosen, excess_demand = _evaluate(core, price, dearest_first, n_variables)
        popularity[chosen] += step + 1
        n_steps_in_vain += 1
        if value < lowest_value:
            lowest_value = value
            lowest_price = price
            n_steps_in_vain = 0
        elif n_steps_in_vain % patience == 0:
            speed *= _SLOWING
        direction = _MOMENTUM * direction + excess_demand
        squared_length = direction @ direction
        if value <= stop_at or squared_length < _LEAST_SQUARED_LENGTH:
            break
        price = np.maximum(
            price + speed * (value - polyak_target) / squared_length * direction, 0.0
        )
    return _Descent(PairPrices.of(core.ends, lowest_price, n_variables), lowest_value, popularity)


@subroutine
def _dearest_tree(
    core: _Core, family: int, price: Floats, link_of: Ints, is_linked: Bools
) -> float:
    """Run Prim's algorithm on one family, and return the price of its dearest spanning tree.

    ``link_of`` receives, at the slot of each parent, the pair that links it to the tree.
    ``is_linked`` is room to work in. Both have shape (width,).
    """
    size = family_size(core.members, family)
    first_pair = core.first_pair[family]
    for slot in range(1, size):
        link_of[slot] = core.pairs[first_pair + slot * (slot - 1) // 2]
        is_linked[slot] = False
    total = 0.0
    for _ in range(1, size):
        newest = 0
        for slot in range(1, size):
            if not is_linked[slot] and (
                newest == 0 or price[link_of[slot]] > price[link_of[newest]]
            ):
                newest = slot
        is_linked[newest] = True
        total += price[link_of[newest]]
        for slot in range(1, size):
            if is_linked[slot]:
                continue
            later = max(slot, newest)
            pair = core.pairs[first_pair + later * (later - 1) // 2 + min(slot, newest)]
            if price[pair] > price[link_of[slot]]:
                link_of[slot] = pair
    return total


@compiled_scalar
def _evaluate(
    core: _Core, price: Floats, dearest_first: Ints, n_variables: int
) -> tuple[float, Ints, Floats]:
    """Compute the bound of the core at a price for each of its pairs.

    Returns the bound, the best family of each child, and for each pair how many more of those
    families use it than the dearest forest does.
    """
    n_families, width = core.members.shape
    link_of = empty(width, np.int64)
    is_linked = empty(width, np.bool_)
    chosen = empty(n_families, np.int64)
    best_net_gain = empty(n_families, np.float64)
    child = -1
    for family in range(n_families):
        if family == 0 or core.members[family, 0] != core.members[family - 1, 0]:
            child += 1
            best_net_gain[child] = -np.inf
        net_gain = core.gain[family] - _dearest_tree(core, family, price, link_of, is_linked)
        if net_gain > best_net_gain[child]:
            best_net_gain[child] = net_gain
            chosen[child] = family
    n_children = child + 1

    value = 0.0
    excess_demand = zeros(len(price), np.float64)
    for child in range(n_children):
        value += best_net_gain[child]
        _dearest_tree(core, chosen[child], price, link_of, is_linked)
        for slot in range(1, family_size(core.members, chosen[child])):
            excess_demand[link_of[slot]] += 1
    leader = counting_up(n_variables)
    for pair in dearest_first:
        if price[pair] > 0 and unite(leader, core.ends[pair, 0], core.ends[pair, 1]):
            value += price[pair]
            excess_demand[pair] -= 1
    return value, chosen[:n_children], excess_demand
