"""Branch-and-cut: a polytree is a spanning forest in the hypergraph of its families.

The search works on a *pool*: those candidate families that are held in memory. Each scan of the
source refills the pool at the latest prices, and bounds every polytree that uses a candidate
outside the pool. That loop is here.

Read `_rows` first: it states the linear program (LP), and turns its prices into bounds.
`_model` holds the rows and columns that are in the LP at the moment, `_separation` finds missing
sets, and `_relaxation` adds both until none is missing. `_tree` closes the gap that remains, with
the cuts of `_parity`.
"""

import math

import numpy as np

from ..._scores import CandidateSource, ListSource, Outline, single_linkage
from ..._utils._typing import Bools, Floats
from .._pair_prices import PairPrices, PriceBound, lower_bound
from .._search import Search, Stop
from ._relaxation import Relaxation
from ._rows import Duals
from ._tree import Tree

FIRST_CAPACITY = 300_000  # candidates that one scan adds to the pool
_LAST_CAPACITY = 4_000_000

# Where the first forest is far from the optimum of a wide problem, subgradient steps find the
# LP's sets sooner than its own rounds do.
_FEWEST_VARIABLES_TO_DESCEND = 256
# A child is *improvable* if some family of it pays at the forest's prices. Either limit suffices.
_LEAST_SHARE_IMPROVABLE = 0.15
_FEWEST_IMPROVABLE = 200
_DESCENT_STEPS = 300
_DESCENT_PASSES = 3
_MOST_GAP_LEFT = 0.2  # as a share of the gap at the forest's prices
_FIRST_COLUMNS_PER_CHILD = 3


def check(outline: Outline) -> None:
    """Accept any problem, since branch-and-cut has no limit of its own."""


def solve(source: CandidateSource, search: Search) -> None:
    """Improve the search until it is closed, or the pool can grow no more."""
    _scan_and_solve(source, Relaxation(search))


class Resolver:
    """Solves variants of one list of candidates, each from the rows and the basis of the first.

    Making one solves the unchanged list.
    """

    def __init__(self, source: ListSource, search: Search) -> None:
        self._relaxation = Relaxation(search)
        _scan_and_solve(source, self._relaxation)
        # The families that were discarded as hopeless come back, since a variant may need them.
        self._index_in_pool = self._relaxation.extend(source.listed())

    def solve(self, search: Search, is_allowed: Bools, gain: Floats) -> None:
        """Close ``search`` with only the allowed candidates, at other gains.

        Both arrays have an entry for each family of the source's ``listed()``, in that order.
        """
        pool_size = len(self._relaxation.pool)
        pool_is_allowed = np.zeros(pool_size, bool)
        pool_is_allowed[self._index_in_pool] = is_allowed
        pool_gain = np.zeros(pool_size)
        pool_gain[self._index_in_pool] = gain
        relaxation = self._relaxation.fork(search, pool_gain)
        relaxation.restrict(pool_is_allowed)
        tree = Tree(relaxation, search.tighten)
        root = tree.strengthen(tree.relax_root(past_cutoff=False))
        if not search.is_closed and root.point is not None:
            tree.branch(root.bound)


def _scan_and_solve(source: CandidateSource, relaxation: Relaxation) -> None:
    """Alternate between scanning the source into the pool and solving the pool.

    A bound on all polytrees is the higher of two bounds: one on the polytrees within the pool, and
    one on the polytrees that use a candidate outside the pool. If the pool can grow no more and a
    gap is left, the search's ``stop`` says so.
    """
    search = relaxation.search
    duals = _start_from_forest(source, relaxation)
    capacity = FIRST_CAPACITY
    max_parents = 2
    gap = math.inf
    outside_bound = math.inf

    def on_pool_bound(pool_bound: float) -> None:
        search.tighten(max(pool_bound, outside_bound))

    def is_pool_enough(pool_bound: float) -> bool:
        # Cuts and branches pay only if no outside candidate would hold the bound up anyway, or if
        # the pool can grow no more.
        return outside_bound <= pool_bound + search.tolerance or capacity > _LAST_CAPACITY

    while not search.is_closed:
        scan_bound = _scan(source, relaxation, duals, capacity, gap, max_parents)
        has_improved = scan_bound < outside_bound - search.tolerance
        outside_bound = min(outside_bound, scan_bound)
        if search.is_closed:
            return
        if gap == math.inf and _is_worth_descending(relaxation, duals):  # after the first scan
            _restart_from_descent(relaxation)
        max_parents += (max_parents + 1) // 3  # small sets first give polytrees and prices early
        if not has_improved and outside_bound < math.inf:
            capacity *= 2  # the scan was in vain, perhaps because too many candidates tie
        tree = Tree(relaxation, on_pool_bound)
        # If another scan is to come, it needs the prices of the relaxation's optimum.
        root = tree.relax_root(past_cutoff=outside_bound > search.cutoff)
        if is_pool_enough(root.bound):
            root = tree.strengthen(root)
        if search.is_closed or root.point is None:
            return
        if is_pool_enough(root.bound):
            tree.branch(root.bound)
            if outside_bound <= search.cutoff:
                return
            if capacity > _LAST_CAPACITY:
                search.stop = Stop.TOO_MANY_CANDIDATES
                return
            capacity *= 4
        duals = root.point.duals
        gap = max(root.bound - search.gain, 0.0) + search.tolerance


def _start_from_forest(source: CandidateSource, relaxation: Relaxation) -> Duals:
    """Set up the LP of the best forest of single arcs, and return that forest's prices."""
    search = relaxation.search
    n_variables = search.outline.n_variables
    seed = source.seed(search.runtime)
    arcs = seed[(seed.n_parents == 1) & ~search.outline.needs_parents[seed.child]]
    sets, set_price = single_linkage(arcs.members, arcs.gain, n_variables)
    search.runtime.clock.check()
    duals = Duals.of(np.zeros(n_variables), sets, set_price)
    is_useful = duals.reduced_gains(seed, floor=-math.inf) >= -search.tolerance
    index_in_pool = relaxation.extend(seed)
    relaxation.model.add_columns(index_in_pool[is_useful])
    relaxation.model.add_sets(sets)
    return duals


def _is_worth_descending(relaxation: Relaxation, forest_duals: Duals) -> bool:
    """Whether the problem is wide, and many of its children could do better than in the forest."""
    if relaxation.pool.n_variables < _FEWEST_VARIABLES_TO_DESCEND:
        return False
    pool = relaxation.pool
    pays = forest_duals.reduced_gains(pool.families, floor=0.0) > relaxation.search.tolerance
    n_improvable = np.count_nonzero(np.bincount(pool.families.child[pays]))
    return bool(n_improvable >= min(_FEWEST_IMPROVABLE, _LEAST_SHARE_IMPROVABLE * pool.n_variables))


def _restart_from_descent(relaxation: Relaxation) -> None:
    """Lower the pair prices by subgradient steps, and start the LP anew from what they favour.

    The clusters of those prices are nearly the sets that the optimum needs, and they are nested,
    which keeps the LP sparse. This only chooses rows and columns, so no proof rests on it.

    If the steps leave a wide gap, the LP stays as it is. It will then need many parity cuts, which
    are made of the small sets that its own rounds find.
    """
    search = relaxation.search
    n_variables = search.outline.n_variables
    real = np.flatnonzero(relaxation.real_families())
    families = relaxation.pool.families[real]
    is_optional = ~search.outline.needs_parents[families.child]
    bound = PriceBound.at(PairPrices.of_single_arcs(families[is_optional], n_variables), families)
    forest_bound = bound.value
    bound = lower_bound(bound, search, _DESCENT_STEPS, _DESCENT_PASSES)
    if bound.value - search.cutoff > _MOST_GAP_LEFT * (forest_bound - search.cutoff):
        return
    merges = np.column_stack([np.arange(n_variables), bound.prices.merged_into])
    sets, _ = single_linkage(merges, bound.prices.merged_at, n_variables)
    relaxation.clear_model()
    relaxation.model.add_columns(real[bound.nearest(_FIRST_COLUMNS_PER_CHILD)])
    relaxation.model.add_sets(sets)


def _scan(
    source: CandidateSource,
    relaxation: Relaxation,
    duals: Duals,
    capacity: int,
    gap: float,
    max_parents: int,
) -> float:
    """Add the candidates with the highest reduced gains to the pool, and tighten the search.

    The source may stop at ``capacity`` candidates, at a reduced gain of ``-gap`` and at
    ``max_parents``. Returns a bound on the polytrees that use a candidate which stays outside:
    infinity if the scan was not finished, and minus infinity if it left none out.

    The most promising families also become columns of the LP. If the time has run out, the clock
    grants a grace period for pricing what the scan has found.
    """
    search = relaxation.search
    families, floor = source.scan(search.runtime, duals, capacity, -gap, max_parents)
    if search.runtime.clock.expired():
        search.runtime.clock.grant_grace()
    relaxation.extend(families)
    del families  # the pool has a copy, and the list may be large
    best_in_pool, promising = relaxation.price(duals, relaxation.real_families())
    relaxation.model.add_columns(promising)
    if floor == math.inf:
        return math.inf
    # No candidate outside the pool has a reduced gain above the floor.
    best_of_child = np.maximum(best_in_pool, floor)
    bound = duals.value + float(best_of_child.sum())
    search.tighten(bound)
    if floor == -math.inf:
        return -math.inf
    least_loss = float((best_of_child - floor).min())  # of a child that takes such a candidate
    return bound - least_loss
