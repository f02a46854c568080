"""The linear relaxation over a pool, by adding columns and rows until none is missing."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._scores import Families
from ..._typing import Bools, Floats, Ints
from .._greedy import offer_greedy
from .._search import Search
from ._duals import Duals
from ._lp import LinearSolver
from ._model import Model, Point
from ._pool import Pool
from ._separation import find_overloaded

WHOLE = 1e-6  # a weight this close to 0 or 1 is not fractional
_NEW_PER_CHILD = 3


class Outcome(NamedTuple):
    """A bound on the allowed polytrees of the pool, and the last solution, if there is one."""

    bound: float
    point: Point | None


class Relaxation:
    """Solves the relaxation for any subset of a pool, each time from where it left off."""

    def __init__(self, search: Search) -> None:
        n_variables = search.outline.n_variables
        self.search = search
        self.pool = Pool.of_empty_sets(n_variables)
        self.model = Model(n_variables, LinearSolver(search.runtime.clock))
        self.model.add_columns(self.pool.empty, is_basic=True)

    def extend(self, families: Families) -> Ints:
        """Add families to the pool, and return their indices in it."""
        n_old = len(self.pool)
        self.pool, index = self.pool.extended(families)
        self.model.renumber(index)
        return index[n_old:]

    def restrict(self, keep: Bools) -> Ints:
        """Shrink the pool, and return each old family's new index or -1."""
        self.pool, index = self.pool.restricted(keep)
        self.model.renumber(index)
        return index

    def everything(self) -> Bools:
        """The mask that allows every real family."""
        is_allowed = np.ones(len(self.pool), dtype=bool)
        is_allowed[self.pool.empty] = ~self.search.outline.needs_parents
        return is_allowed

    def price(self, duals: Duals, is_allowed: Bools) -> tuple[Floats, Ints]:
        """Each child's highest reduced gain, and the families that are most worth adding."""
        values = duals.reduced_gains(self.pool.families, -self.search.tolerance)
        best = self.pool.best_of_each_child(values, is_allowed, _NEW_PER_CHILD)
        best_values = np.where(best >= 0, values[best], -np.inf)
        return best_values[:, 0], best[best_values > self.search.tolerance / (2 * len(best))]

    def solve(
        self,
        is_allowed: Bools,
        on_bound: Callable[[float], None] = lambda bound: None,
        *,
        to_the_end: bool = False,
    ) -> Outcome:
        """Solve over the allowed families; unless ``to_the_end``, stop at the cutoff."""
        search, model, pool = self.search, self.model, self.pool
        model.keep_columns(is_allowed[model.columns] | self._is_empty(model.columns))
        scale = float(np.abs(pool.families.gain).max()) or 1.0
        bound, highest = math.inf, -math.inf
        while True:
            columns = pool.families[model.columns]
            columns.gain[~is_allowed[model.columns]] = -search.prohibitive
            point = model.solve(columns, scale)
            if point is None:
                return Outcome(bound, None)
            best, wanted = self.price(point.duals, is_allowed)
            has_progressed = point.duals.value + best.sum() < bound - search.tolerance
            bound = min(bound, point.duals.value + float(best.sum()))
            self._round(point)
            on_bound(bound)
            if bound <= search.cutoff and not to_the_end:
                return Outcome(bound, point)
            is_real = ~self._is_empty(point.support)
            support, weights = pool.families[point.support[is_real]], point.weights[is_real]
            sets = find_overloaded(support, weights, point.duals.prices)
            if len(sets) == 0 and point.value > highest + search.tolerance:
                has_progressed, highest = True, point.value
            if len(sets) == 0 and len(np.setdiff1d(wanted, model.columns)) == 0:
                return Outcome(bound, point)
            if has_progressed:  # dropping only after progress rules out going in circles
                model.drop_idle(self._is_empty(model.columns))
            if model.add_sets(sets) + model.add_columns(wanted) == 0:
                return Outcome(bound, point)

    def _is_empty(self, families: Ints) -> Bools:
        return self.pool.families.members[families, 1] < 0

    def _round(self, point: Point) -> None:
        """Offer a greedy polytree that prefers what the LP prefers."""
        weights = np.zeros(len(self.pool))
        weights[point.support] = np.round(point.weights, 6)
        columns = self.pool.families[self.model.columns]
        per_arc = columns.gain / np.maximum(columns.n_parents, 1)
        offer_greedy(self.search, columns, np.lexsort((-per_arc, -weights[self.model.columns])))
