"""Closing the gap of a fractional relaxation: parity cuts, dives and branching."""

import heapq
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._utils._typing import Bools, Ints
from ._model import Point
from ._parity import find_parity_cuts
from ._relaxation import Outcome, Relaxation

_WHOLE = 1e-6  # a weight this close to 0 or 1 is not fractional
_TINY_GAIN = 1e-9  # lets the weights decide among families that gain nothing
# Cutting ends if so many rounds have together narrowed the gap by less than this share of it.
_STALLED_ROUNDS = 5
_STALLED_SHARE_OF_GAP = 0.02
_MOST_GAP_LEFT = 0.7  # cuts and a dive are repeated only if they leave less of the gap than this

#: A node of the tree: (family, whether it is chosen or banned) for each branching above it.
Decisions = tuple[tuple[int, bool], ...]


class _OpenNode(NamedTuple):
    """A node that waits in the heap, in which the highest bound comes first."""

    negated_bound: float
    ticket: int  # breaks ties by arrival
    decisions: Decisions


class Tree:
    """Finds the best polytree of a pool, and reports each bound on the pool to ``on_bound``.

    The pool is the candidate families in memory, and a family is known by its index in the pool.
    A node is given by ``is_allowed``, the mask of the families that the node's decisions leave.
    """

    def __init__(self, relaxation: Relaxation, on_bound: Callable[[float], None]) -> None:
        self._relaxation = relaxation
        self._search = relaxation.search
        self._on_bound = on_bound
        self._is_allowed_at_root = relaxation.real_families()

    def relax_root(self, *, past_cutoff: bool) -> Outcome:
        """Solve the root's relaxation.

        With ``past_cutoff``, the solve goes on even after the bound has fallen to the search's
        cutoff. Only a root that has cuts may end early because its value has stalled.
        """
        is_allowed = self._is_allowed_at_root
        if self._relaxation.model.cuts.size:
            return self._relax(is_allowed, self._on_bound, past_cutoff=past_cutoff)
        return self._relaxation.solve(is_allowed, self._on_bound, past_cutoff=past_cutoff)

    def strengthen(self, root: Outcome) -> Outcome:
        """Cut and dive in turn for as long as that narrows the gap well, and return the root."""
        previous_gap = math.inf
        while True:
            gap = root.bound - self._search.cutoff
            if not 0 < gap < _MOST_GAP_LEFT * previous_gap:
                return root
            previous_gap = gap
            root = self._cut_root()
            self._dive(root)

    def branch(self, root_bound: float) -> None:
        """Branch on fractional families until no node can beat the incumbent.

        The open node with the best bound comes first. After each branching the side that bans the
        family waits, and the side that chooses it goes on at once.
        """
        self._relaxation.model.pin_tight_rows()
        tickets = itertools.count()
        open_nodes = [_OpenNode(-root_bound, next(tickets), ())]
        leaf_bound = -math.inf  # above the cutoff only if rounding kept a leaf from being closed

        def best_open_bound() -> float:
            return -open_nodes[0].negated_bound if open_nodes else -math.inf

        while best_open_bound() > self._search.cutoff:
            negated_bound, _, decisions = heapq.heappop(open_nodes)
            bound = -negated_bound
            is_allowed = self._is_allowed_at_root.copy()
            for chosen_or_banned, is_chosen in decisions:
                self._decide(is_allowed, chosen_or_banned, is_chosen=is_chosen)
            while True:
                self._on_bound(max(bound, leaf_bound, best_open_bound()))
                bound, family = self._solve_node(is_allowed, bound)
                if family is None:
                    leaf_bound = max(leaf_bound, bound)
                    break
                banning = _OpenNode(-bound, next(tickets), (*decisions, (family, False)))
                heapq.heappush(open_nodes, banning)
                decisions = (*decisions, (family, True))
                self._decide(is_allowed, family, is_chosen=True)
        self._on_bound(max(leaf_bound, best_open_bound()))

    def _solve_node(self, is_allowed: Bools, parent_bound: float) -> tuple[float, int | None]:
        """Solve a node's relaxation, with one round of cuts if it needs them.

        Returns the node's bound and the family to branch on, which is None at a leaf.
        """
        outcome = self._relax(is_allowed)
        bound = min(parent_bound, outcome.bound)
        if bound > self._search.cutoff and outcome.point is not None:
            has_more_cuts = self._add_cuts(outcome.point)
            if has_more_cuts:
                outcome = self._relax(is_allowed)
                bound = min(bound, outcome.bound)
        if bound <= self._search.cutoff or outcome.point is None:
            return bound, None
        return bound, self._branching_family(outcome.point, is_allowed)

    def _relax(
        self,
        is_allowed: Bools,
        on_bound: Callable[[float], None] = lambda bound: None,
        *,
        past_cutoff: bool = False,
    ) -> Outcome:
        """Solve a node's relaxation, as `Relaxation.solve` does.

        It may stop at a stalled solution in which a family of several parents is fractional.
        """

        def can_branch(point: Point) -> bool:
            fractional = point.support[self._find_fractional(point, is_allowed)]
            return bool((self._relaxation.pool.families[fractional].n_parents > 1).any())

        return self._relaxation.solve(
            is_allowed, on_bound, past_cutoff=past_cutoff, can_branch=can_branch
        )

    def _cut_root(self) -> Outcome:
        """Add rounds of parity cuts at the root for as long as they pay, and return the outcome.

        Whenever the gap has halved, the families that cannot beat the incumbent leave the pool.
        """
        bounds: list[float] = []
        gap_at_last_discard = math.inf
        while True:
            root = self._relax(self._is_allowed_at_root, self._on_bound)
            bounds.append(root.bound)
            gap = root.bound - self._search.cutoff
            if root.point is None or gap <= 0:
                return root
            if len(bounds) > _STALLED_ROUNDS:
                progress = bounds[-1 - _STALLED_ROUNDS] - root.bound
                if progress < _STALLED_SHARE_OF_GAP * gap:
                    return root
            if not self._add_cuts(root.point):
                return root
            if gap < gap_at_last_discard / 2:
                gap_at_last_discard = gap
                self._discard_hopeless(root.point)

    def _add_cuts(self, point: Point) -> bool:
        """Add parity cuts that the LP's latest solution violates; say if there were any.

        What has long been idle makes room for them.
        """
        pool = self._relaxation.pool
        model = self._relaxation.model
        families = pool.families[model.columns]
        cuts = find_parity_cuts(point.vertex, families, model.sets, pool.n_variables)
        if cuts.size:
            model.add_cuts(cuts)
            self._relaxation.drop_idle()
        return cuts.size > 0

    def _discard_hopeless(self, point: Point) -> None:
        """Drop from the pool each family with which no polytree can beat the incumbent.

        At the prices of the root's solution ``point``, choosing a family lowers the root's bound.
        The loss is the highest reduced gain among the child's families, less the reduced gain of
        the chosen family. The families that stay get new indices in the pool.
        """
        pool = self._relaxation.pool
        duals = point.duals
        values = duals.reduced_gains(pool.families, self._search.cutoff - duals.value)
        allowed_values = np.where(self._is_allowed_at_root, values, -np.inf)
        best_of_child = np.maximum.reduceat(allowed_values, pool.start[:-1])
        root_bound = duals.value + best_of_child.sum()
        bound_if_chosen = root_bound + values - best_of_child[pool.families.child]
        is_hopeful = self._is_allowed_at_root & (bound_if_chosen > self._search.gain)
        new_index = self._relaxation.restrict(is_hopeful)
        self._is_allowed_at_root = is_hopeful[new_index >= 0]  # a hopeless empty set stays, banned

    def _dive(self, root: Outcome) -> None:
        """Look for a better polytree by choosing the heaviest fractional family, again and again.

        The parent sets that are already whole are chosen too, or an odd cycle could move through
        them for hundreds of steps. Each solve of the relaxation offers the search a polytree.
        """
        self._relaxation.model.pin_tight_rows()
        is_allowed = self._is_allowed_at_root.copy()
        bound, point = root
        while point is not None and bound > self._search.cutoff:
            fractional = self._find_fractional(point, is_allowed)
            if len(fractional) == 0:
                return
            heaviest = fractional[np.argmax(point.weights[fractional])]
            whole = point.support[point.weights > 1 - _WHOLE]
            whole = whole[~self._relaxation.pool.is_empty_set(whole)]
            for family in [*whole.tolist(), int(point.support[heaviest])]:
                self._decide(is_allowed, family, is_chosen=True)
            bound, point = self._relax(is_allowed)

    def _decide(self, is_allowed: Bools, family: int, *, is_chosen: bool) -> None:
        """Choose or ban a family, by changing ``is_allowed`` in place.

        Choosing a family bans all other families of the same child.
        """
        if is_chosen:
            pool = self._relaxation.pool
            child = pool.families.child[family]
            is_allowed[pool.start[child] : pool.start[child + 1]] = False
        is_allowed[family] = is_chosen

    def _find_fractional(self, point: Point, is_allowed: Bools) -> Ints:
        """Find the positions in the support of the fractional families worth branching on.

        Once the families of several parents are settled, the rest is an intersection of two
        matroids, whose vertices are whole. So if any family of several parents is fractional, only
        such families are returned.
        """
        pool = self._relaxation.pool
        support = pool.families[point.support]
        n_allowed_of_child = np.add.reduceat(is_allowed, pool.start[:-1], dtype=np.int64)
        is_undecided = is_allowed[point.support] & (n_allowed_of_child[support.child] > 1)
        is_fractional = is_undecided & (point.weights > _WHOLE) & (point.weights < 1 - _WHOLE)
        is_preferred = is_fractional & (support.n_parents > 1)
        return np.flatnonzero(is_preferred if is_preferred.any() else is_fractional)

    def _branching_family(self, point: Point, is_allowed: Bools) -> int | None:
        """Pick the fractional family with the most gain at stake; None if there is none."""
        fractional = self._find_fractional(point, is_allowed)
        if len(fractional) == 0:
            return None
        weights = point.weights[fractional]
        families = point.support[fractional]
        distance_to_whole = np.minimum(weights, 1 - weights)
        gain = self._relaxation.pool.families.gain[families]
        stake = distance_to_whole * (np.abs(gain) + _TINY_GAIN)
        return int(families[np.argmax(stake)])
