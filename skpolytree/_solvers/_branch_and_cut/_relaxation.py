"""The linear relaxation over a pool, by adding columns and rows until none is missing."""

import itertools
import math
from collections import deque
from collections.abc import Callable, Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from ..._scores import Families
from ..._utils._typing import Bools, Floats, Ints, Words
from .._greedy import offer_greedy
from .._search import Search
from ._duals import Duals
from ._lp import LinearSolver
from ._model import Model, Point
from ._pool import Pool
from ._separation import find_overloaded

WHOLE = 1e-6  # a weight this close to 0 or 1 is not fractional
_NEW_PER_CHILD = 3
# A large pool is priced whole only now and then, and a shortlist of it in between.
_SMALL_POOL = 20_000
_SHORTLIST_PER_CHILD = 25
_ROUNDS_PER_PRICING = 8
_STALLED_ROUNDS = 3
_MOST_TIES = 8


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
        self._shortlist: tuple[Pool, Ints] | None = None

    def fork(self, search: Search, gain: Floats) -> "Relaxation":
        """A copy with its own LP, for another search on the same families."""
        own = copy(self)
        own.search, own.model, own._shortlist = search, self.model.copy(), None
        own.pool = Pool(Families(self.pool.families.members, gain), len(self.pool.empty))
        return own

    def extend(self, families: Families) -> Ints:
        """Add families to the pool, and return their indices in it."""
        n_old = len(self.pool)
        self.pool, index = self.pool.extended(families)
        self.model.renumber(index)
        self._shortlist = None
        return index[n_old:]

    def restrict(self, keep: Bools) -> Ints:
        """Shrink the pool, and return each old family's new index or -1."""
        self.pool, index = self.pool.restricted(keep)
        self.model.renumber(index)
        self._shortlist = None
        return index

    def everything(self) -> Bools:
        """The mask that allows every real family."""
        is_allowed = np.ones(len(self.pool), dtype=bool)
        is_allowed[self.pool.empty] = ~self.search.outline.needs_parents
        return is_allowed

    def price(self, duals: Duals, is_allowed: Bools) -> tuple[Floats, Ints]:
        """Each child's highest reduced gain, and the families that are most worth adding."""
        values = duals.reduced_gains(self.pool.families, -self.search.tolerance)
        n_listed = _SHORTLIST_PER_CHILD * len(self.pool.empty)
        if len(values) > max(4 * n_listed, _SMALL_POOL):
            values[~is_allowed] = -np.inf
            listed = np.union1d(np.argpartition(values, -n_listed)[-n_listed:], self.pool.empty)
            self._shortlist = Pool(self.pool.families[listed], len(self.pool.empty)), listed
        return self._best(self.pool, values, is_allowed)

    def _price_shortlist(self, duals: Duals, is_allowed: Bools) -> Ints:
        """Families worth adding, among those that came close in the last full pricing."""
        if self._shortlist is None:
            return np.zeros(0, np.int64)
        pool, indices = self._shortlist
        values = duals.reduced_gains(pool.families, 0.0)
        return indices[self._best(pool, values, is_allowed[indices])[1]]

    def _best(self, pool: Pool, values: Floats, is_allowed: Bools) -> tuple[Floats, Ints]:
        best = pool.best_of_each_child(values, is_allowed, _NEW_PER_CHILD)
        best_values = np.where(best >= 0, values[best], -np.inf)
        return best_values[:, 0], best[best_values > self.search.tolerance / (2 * len(best))]

    def solve(
        self,
        is_allowed: Bools,
        on_bound: Callable[[float], None] = lambda bound: None,
        *,
        to_the_end: bool = False,
        will_do: Callable[[Point], bool] = lambda point: False,
    ) -> Outcome:
        """Solve over the allowed families; unless ``to_the_end``, stop at the cutoff.

        With many ties, the value settles long before the last overloaded set is found. If it
        has, and the solution ``will_do`` to cut or branch on, that ends the rounds too.
        """
        search, model, pool = self.search, self.model, self.pool
        model.keep_columns(is_allowed[model.columns] | self._is_empty(model.columns))
        scale = float(np.abs(pool.families.gain).max()) or 1.0
        bound, lowest, highest = math.inf, math.inf, -math.inf
        values: list[float] = []
        ties: deque[Point] = deque(maxlen=_MOST_TIES)
        for round_number in itertools.count(1):
            search.runtime.clock.check()
            columns = pool.families[model.columns]
            columns.gain[~is_allowed[model.columns]] = -search.prohibitive
            point = model.solve(columns, scale)
            if point is None:
                break
            self._round(point, columns)
            if ties and abs(ties[-1].value - point.value) > search.tolerance:
                ties.clear()
            ties.append(point)
            sets = self._find_overloaded([point])
            if len(ties) >= _STALLED_ROUNDS and len(sets):
                sets = np.concatenate([sets, self._find_overloaded(ties)])
            sets = model.unknown(sets)
            wanted = model.absent(self._price_shortlist(point.duals, is_allowed))
            values.append(point.value)
            is_stalled = (
                len(values) >= _STALLED_ROUNDS
                and np.ptp(values[-_STALLED_ROUNDS:]) < 0.002 * (point.value - search.cutoff)
                and will_do(point)
            )
            is_settled = len(wanted) == 0 and (len(sets) == 0 or point.value <= search.cutoff)
            if (
                is_stalled
                or is_settled
                or self._shortlist is None
                or round_number % _ROUNDS_PER_PRICING == 0
            ):
                best, wanted = self.price(point.duals, is_allowed)
                wanted = model.absent(wanted)
                bound = min(bound, point.duals.value + float(best.sum()))
                on_bound(bound)
            if len(sets) + len(wanted) == 0 or (bound <= search.cutoff and not to_the_end):
                break
            if is_stalled and bound - point.value < 0.05 * (point.value - search.cutoff):
                break
            # Dropping only after progress on either side rules out going in circles.
            if bound < lowest - search.tolerance:
                lowest = bound
                model.drop_idle(self._is_empty(model.columns))
            elif len(sets) == 0 and point.value > highest + search.tolerance:
                highest = point.value
                model.drop_idle(self._is_empty(model.columns))
            model.add_sets(sets)
            model.add_columns(wanted)
        return Outcome(bound, point)

    def _find_overloaded(self, points: Sequence[Point]) -> Words:
        """The sets that the mean of some solutions overloads.

        Among ties, each solution closes other small cycles, and forbidding them gains nothing. In
        the mean those cancel, and the set that holds the value up remains.
        """
        support, weights = points[0].support, points[0].weights
        if len(points) > 1:
            support, place = np.unique(
                np.concatenate([each.support for each in points]), return_inverse=True
            )
            weights = np.bincount(place, np.concatenate([each.weights for each in points])) / len(
                points
            )
        is_real = ~self._is_empty(support)
        return find_overloaded(
            self.pool.families[support[is_real]], weights[is_real], points[-1].duals.prices
        )

    def _is_empty(self, families: Ints) -> Bools:
        return self.pool.families.members[families, 1] < 0

    def _round(self, point: Point, columns: Families) -> None:
        """Offer a greedy polytree that prefers what the LP prefers."""
        weights = np.zeros(len(columns))
        weights[point.places] = np.round(point.weights, 6)
        per_arc = columns.gain / np.maximum(columns.n_parents, 1)
        offer_greedy(self.search, columns, np.lexsort((-per_arc, -weights)))
