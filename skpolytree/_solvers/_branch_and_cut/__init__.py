"""Branch-and-cut: a polytree is a spanning forest in the hypergraph of its families.

The search works on a pool of candidates. Each scan of the source refills the pool at the latest
prices, and bounds every polytree that uses a candidate outside it.
"""

import math

import numpy as np

from ..._scores import CandidateSource, ListSource, Outline, single_linkage
from ..._utils._typing import Bools, Floats
from .._search import Search, Stop
from ._duals import Duals
from ._relaxation import Relaxation
from ._tree import Tree

FIRST_CAPACITY = 300_000  # candidates that one scan adds to the pool
_LAST_CAPACITY = 4_000_000


def check(outline: Outline) -> None:
    """Branch-and-cut has no limit of its own."""


def solve(source: CandidateSource, search: Search) -> None:
    """Alternate between scanning the source and solving the pool."""
    _solve(source, Relaxation(search))


class Resolver:
    """Solves variants of one list of candidates, each from the rows and the basis of the first."""

    def __init__(self, source: ListSource, search: Search) -> None:
        self._relaxation = Relaxation(search)
        _solve(source, self._relaxation)
        self._places = self._relaxation.extend(source.listed())  # the hopeless ones have hope again

    def solve(self, search: Search, is_kept: Bools, gain: Floats) -> None:
        """With only some of the listed candidates, and these gains for them."""
        n_pooled = len(self._relaxation.pool)
        keep, gains = np.zeros(n_pooled, bool), np.zeros(n_pooled)
        keep[self._places], gains[self._places] = is_kept, gain
        relaxation = self._relaxation.fork(search, gains)
        relaxation.restrict(keep)
        tree = Tree(relaxation, search.tighten)
        root = tree.strengthen(tree.relax_root(to_the_end=False))
        if not search.is_closed and root.point is not None:
            tree.branch(root.bound)


def _solve(source: CandidateSource, relaxation: Relaxation) -> None:
    search = relaxation.search
    duals = _start_from_forest(source, relaxation)
    capacity, depth, gap = FIRST_CAPACITY, 2, math.inf
    outside = math.inf  # bounds the polytrees that use a candidate outside the pool

    def on_bound(inside: float) -> None:
        search.tighten(max(inside, outside))

    while not search.is_closed:
        before = outside
        outside = min(outside, _scan(source, relaxation, duals, capacity, gap, depth))
        if search.is_closed:
            return
        depth += (depth + 1) // 3  # small sets first: they give polytrees and prices early
        if before - search.tolerance <= outside < math.inf:
            capacity *= 2  # the scan was in vain, perhaps because too many candidates tie
        is_last = capacity > _LAST_CAPACITY
        tree = Tree(relaxation, on_bound)
        root = tree.relax_root(to_the_end=outside > search.cutoff)
        # Go beyond the relaxation only while the last scan vouches for the prices.
        if outside <= root.bound + search.tolerance or is_last:
            root = tree.strengthen(root)
        if search.is_closed or root.point is None:
            return
        if outside <= root.bound + search.tolerance or is_last:
            tree.branch(root.bound)
            if outside <= search.cutoff:
                return
            if is_last:
                search.stop = Stop.TOO_MANY_CANDIDATES
                return
            capacity *= 4
        duals, gap = root.point.duals, max(root.bound - search.gain, 0.0) + search.tolerance


def _start_from_forest(source: CandidateSource, relaxation: Relaxation) -> Duals:
    """Set up the LP of the best forest of single arcs, and return that forest's prices."""
    search = relaxation.search
    n_variables = search.outline.n_variables
    seed = source.seed(search.runtime)
    arcs = seed[(seed.n_parents == 1) & ~search.outline.needs_parents[seed.child]]
    sets, set_price = single_linkage(arcs.members, arcs.gain, n_variables)
    search.runtime.clock.check()
    duals = Duals.of(np.zeros(n_variables), sets, set_price)
    is_useful = duals.reduced_gains(seed, -math.inf) >= -search.tolerance
    relaxation.model.add_columns(relaxation.extend(seed)[is_useful])
    relaxation.model.add_sets(sets)
    return duals


def _scan(
    source: CandidateSource,
    relaxation: Relaxation,
    duals: Duals,
    capacity: int,
    gap: float,
    depth: int,
) -> float:
    """Refill the pool, and bound the polytrees that use a candidate which stays outside."""
    search = relaxation.search
    families, floor = source.scan(search.runtime, duals, capacity, -gap, depth)
    if search.runtime.clock.expired():
        search.runtime.clock.grant_grace()
    relaxation.extend(families)
    del families
    best, wanted = relaxation.price(duals, relaxation.everything())
    relaxation.model.add_columns(wanted)
    if floor == math.inf:
        return math.inf
    best = np.maximum(best, floor)
    bound = duals.value + float(best.sum())
    search.tighten(bound)
    return bound + float((floor - best).max()) if floor > -math.inf else -math.inf
