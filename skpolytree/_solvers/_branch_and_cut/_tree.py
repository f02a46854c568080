"""Closing the gap of a fractional relaxation: parity cuts, dives and branching."""

import heapq
import itertools
import math
from collections.abc import Callable

import numpy as np

from ..._utils._typing import Bools, Ints
from ._model import Point
from ._parity import find_parity_cuts
from ._relaxation import WHOLE, Outcome, Relaxation

_STALLED_ROUNDS = 5

#: A node of the tree: (family, whether it is chosen or banned) for each branching above it.
Decisions = tuple[tuple[int, bool], ...]


class Tree:
    """Finds the best polytree of a pool, and reports each better bound on the pool."""

    def __init__(self, relaxation: Relaxation, on_bound: Callable[[float], None]) -> None:
        self._relaxation, self._search = relaxation, relaxation.search
        self._on_bound = on_bound
        self._is_allowed = relaxation.everything()

    def relax_root(self, *, to_the_end: bool) -> Outcome:
        """Solve the root's relaxation; only a root that has cuts may end early."""
        if len(self._relaxation.model.cuts.sets):
            return self._relax(self._is_allowed, self._on_bound, to_the_end=to_the_end)
        return self._relaxation.solve(self._is_allowed, self._on_bound, to_the_end=to_the_end)

    def strengthen(self, root: Outcome) -> Outcome:
        """Cut and dive in turn, for as long as that narrows the gap well."""
        search, gap = self._search, math.inf
        while 0 < root.bound - search.cutoff < 0.7 * gap:
            gap = root.bound - search.cutoff
            root = self._cut()
            self._dive(root)
        return root

    def _dive(self, root: Outcome) -> None:
        """Look for a better polytree by choosing the LP's favourites, one after another."""
        is_allowed, outcome = self._is_allowed.copy(), root
        self._relaxation.model.pin_tight_rows()
        while outcome.point is not None and outcome.bound > self._search.cutoff:
            candidates = self._fractional(outcome.point, is_allowed)
            if len(candidates) == 0:
                return
            family = outcome.point.support[candidates[np.argmax(outcome.point.weights[candidates])]]
            self._decide(is_allowed, int(family), True)
            outcome = self._relax(is_allowed)

    def _relax(
        self,
        is_allowed: Bools,
        on_bound: Callable[[float], None] = lambda bound: None,
        *,
        to_the_end: bool = False,
    ) -> Outcome:
        def can_branch(point: Point) -> bool:
            families = point.support[self._fractional(point, is_allowed)]
            return bool((self._relaxation.pool.families[families].n_parents > 1).any())

        return self._relaxation.solve(
            is_allowed, on_bound, to_the_end=to_the_end, will_do=can_branch
        )

    def _cut(self) -> Outcome:
        """Add rounds of parity cuts at the root, for as long as they pay."""
        search = self._search
        bounds: list[float] = []
        while True:
            root = self._relax(self._is_allowed, self._on_bound)
            bounds.append(root.bound)
            if root.point is None or root.bound <= search.cutoff:
                return root
            if len(bounds) > _STALLED_ROUNDS:
                progress = bounds[-1 - _STALLED_ROUNDS] - root.bound
                if progress < 0.05 * (root.bound - search.cutoff):
                    return root
            if not self._add_cuts(root.point):
                return root
            self._discard_hopeless(root.point)

    def _add_cuts(self, point: Point) -> bool:
        """Add parity cuts that the LP's latest solution violates; say if there were any."""
        pool, model = self._relaxation.pool, self._relaxation.model
        cuts = find_parity_cuts(point, pool.families[point.support], model.sets, len(pool.empty))
        if len(cuts.sets):
            model.add_cuts(cuts)
        return len(cuts.sets) > 0

    def _discard_hopeless(self, point: Point) -> None:
        """Drop each family whose choice would by itself take the root's bound to the cutoff."""
        relaxation, cutoff = self._relaxation, self._search.cutoff
        pool, is_allowed = relaxation.pool, self._is_allowed
        values = point.duals.reduced_gains(pool.families, cutoff - point.duals.value)
        best = np.maximum.reduceat(np.where(is_allowed, values, -np.inf), pool.empty)
        bounds = point.duals.value + best.sum() + values - best[pool.families.child]
        is_allowed &= bounds > self._search.gain
        self._is_allowed = is_allowed[relaxation.restrict(is_allowed) >= 0]

    def branch(self, root_bound: float) -> None:
        """Best bound first, but after each branching go on with the chosen side at once."""
        self._relaxation.model.pin_tight_rows()
        search, tickets = self._search, itertools.count()
        waiting: list[tuple[float, int, Decisions]] = [(-root_bound, next(tickets), ())]
        unresolved = -math.inf  # the bound of nodes that rounding kept from being closed
        while waiting and -waiting[0][0] > search.cutoff:
            negative, _, decisions = heapq.heappop(waiting)
            bound, is_allowed = -negative, self._is_allowed.copy()
            for decision in decisions:
                self._decide(is_allowed, *decision)
            while True:
                self._on_bound(max(bound, unresolved, -waiting[0][0] if waiting else bound))
                outcome = self._relax(is_allowed)
                bound = min(bound, outcome.bound)
                if bound > search.cutoff and outcome.point and self._add_cuts(outcome.point):
                    outcome = self._relax(is_allowed)
                    bound = min(bound, outcome.bound)
                family = None if bound <= search.cutoff else self._choose(outcome.point, is_allowed)
                if family is None:
                    unresolved = max(unresolved, bound)
                    break
                heapq.heappush(waiting, (-bound, next(tickets), (*decisions, (family, False))))
                decisions = (*decisions, (family, True))
                self._decide(is_allowed, family, True)
        self._on_bound(max(unresolved, -waiting[0][0] if waiting else -math.inf))

    def _decide(self, is_allowed: Bools, family: int, is_chosen: bool) -> None:
        if is_chosen:
            pool = self._relaxation.pool
            child = pool.families.child[family]
            is_allowed[pool.start[child] : pool.start[child + 1]] = False
        is_allowed[family] = is_chosen

    def _fractional(self, point: Point, is_allowed: Bools) -> Ints:
        """The positions in the support that are worth branching on.

        Once the families of several parents are settled, the rest is an intersection of two
        matroids, whose vertices are whole. So those come first.
        """
        pool = self._relaxation.pool
        support = pool.families[point.support]
        n_options = np.add.reduceat(is_allowed, pool.empty, dtype=np.int64)
        is_open = is_allowed[point.support] & (n_options[support.child] > 1)
        is_open &= (point.weights > WHOLE) & (point.weights < 1 - WHOLE)
        is_wide = is_open & (support.n_parents > 1)
        return np.flatnonzero(is_wide if is_wide.any() else is_open)

    def _choose(self, point: Point | None, is_allowed: Bools) -> int | None:
        """The family to branch on, or None if nothing is fractional."""
        pool = self._relaxation.pool
        if point is not None and len(candidates := self._fractional(point, is_allowed)):
            weights, families = point.weights[candidates], point.support[candidates]
            stake = np.minimum(weights, 1 - weights) * (np.abs(pool.families.gain[families]) + 1e-9)
            return int(families[np.argmax(stake)])
        return None
