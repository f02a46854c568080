"""The *pool*, which is the candidate families in memory, and its linear relaxation.

The relaxation is solved in rounds. Each round solves a small LP, and then adds the sets that the
LP's solution overloads and the families that its prices favour, until none is missing.
"""

import itertools
import math
from collections import deque
from collections.abc import Callable, Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from ..._scores import Families
from ..._utils._compile import compiled_scalar, empty
from ..._utils._typing import Bools, Floats, Ints, Words
from .._greedy import offer_greedy
from .._search import Search
from ._model import LinearSolver, Model, Point
from ._rows import Duals
from ._separation import find_overloaded, find_overloaded_chains

_HASH_BITS = 42  # the low bits of a family's fingerprint; the child is above them
_NEW_COLUMNS_PER_CHILD = 3
# A large pool is priced whole only now and then, and a shortlist of it in between.
_SMALL_POOL = 20_000
_SHORTLIST_PER_CHILD = 25
_ROUNDS_PER_PRICING = 4
# The LP has stalled if in so many rounds its value has moved by less than this share of the gap.
_STALLED_ROUNDS = 3
_STALLED_SHARE_OF_GAP = 0.05
_SMALL_SHARE_OF_GAP = 0.2  # by which the bound of a stalled LP may stay above its value
_MOST_TIES = 8  # solutions of equal value that are averaged
# The LP creeps if a round moves its value by less than this share, and finds only a few sets.
_CREEPING_SHARE = 1e-4
_FEW_SETS = 15


class Pool:
    """The candidates in memory, in a fixed order: by child, with the empty set first.

    An empty set that is not allowed stays as an artificial column, at a prohibitive loss, so
    that every LP has a solution.

    Attributes
    ----------
    families : Families
    start : int array of shape (n_variables + 1,)
        The index of each child's first family, and the end.
    empty_sets : int array of shape (n_variables,)
        The index of each child's empty set, which is also where its families start.
    """

    def __init__(self, families: Families, n_variables: int) -> None:
        self.families = families
        self.n_variables = n_variables
        self.start = np.searchsorted(families.child, np.arange(n_variables + 1, dtype=np.int32))
        self.empty_sets = self.start[:-1]

    def __len__(self) -> int:
        return len(self.families)

    def extended(self, additions: Families) -> tuple["Pool", Ints]:
        """Make a pool that also has the ``additions``, with no family twice.

        Also returns indices into the new pool: first for each family of this pool, and then for
        each addition.
        """
        families = Families.join([self.families, additions])
        new_index, distinct = _number_distinct(families.members, _fixed_order(families))
        families = families[distinct]
        return Pool(families, self.n_variables), new_index

    def restricted(self, stays: Bools) -> tuple["Pool", Ints]:
        """Make a pool of the marked families and the empty sets.

        Also returns, for each family of this pool, its index in the new pool, or -1 if the family
        was dropped.
        """
        stays = stays.copy()
        stays[self.empty_sets] = True
        new_index = np.where(stays, np.cumsum(stays) - 1, -1)
        return Pool(self.families[stays], self.n_variables), new_index

    def is_empty_set(self, indices: Ints) -> Bools:
        """Whether each of these families has no parents."""
        return self.families.members[indices, 1] < 0


def _fixed_order(families: Families) -> Ints:
    """Order families by child, then the empty set first, and then by a hash of the parents."""
    keys = families.fingerprints()
    is_empty_set = families.members[:, 1] < 0
    keys |= 1  # only an empty set gets the hash 0
    # The two shifts clear the hash and keep the child.
    keys[is_empty_set] = keys[is_empty_set] >> _HASH_BITS << _HASH_BITS
    return np.argsort(keys, kind="stable")


def _number_distinct(members: Ints, order: Ints) -> tuple[Ints, Ints]:
    """Number the families along ``order``, in which equal ones are neighbours and share a number.

    Returns the number of each family, and the first family with each number.
    """
    differs_from_previous = np.zeros(len(order), dtype=bool)
    for slot_members in members.T:
        ordered = slot_members[order]
        differs_from_previous[1:] |= ordered[1:] != ordered[:-1]
    number = np.empty(len(order), np.int64)
    number[order] = np.cumsum(differs_from_previous, dtype=np.int32)
    differs_from_previous[:1] = True  # only now, so that the numbers start at 0
    return number, order[differs_from_previous]


@compiled_scalar
def _best_of_each_child(values: Floats, is_allowed: Bools, start: Ints, n_best: int) -> Ints:
    """Find for each child the ``n_best`` allowed families with the highest values.

    ``values`` and ``is_allowed`` have an entry for each family of a pool, and ``start`` is as in
    `Pool`. Returns the families' indices in shape (n_variables, n_best), best first and padded with
    -1.
    """
    best = empty((len(start) - 1, n_best), np.int64)
    for child in range(len(best)):
        for rank in range(n_best):
            best[child, rank] = -1
        threshold = -np.inf  # the value of the last in the list, once that is full
        for family in range(start[child], start[child + 1]):
            if values[family] > threshold and is_allowed[family]:
                rank = n_best - 1
                while rank > 0:
                    ahead = best[child, rank - 1]
                    if ahead >= 0 and values[ahead] >= values[family]:
                        break
                    best[child, rank] = ahead
                    rank -= 1
                best[child, rank] = family
                if best[child, -1] >= 0:
                    threshold = values[best[child, -1]]
    return best


class Outcome(NamedTuple):
    """What solving the relaxation has shown."""

    bound: float  # on the polytrees of the pool's allowed families
    point: Point | None  # the LP's last solution, or None if HiGHS has failed


class _Shortlist(NamedTuple):
    """The families of a large pool that did best when it was last priced whole."""

    pool: Pool
    indices: Ints  # of each of them in the large pool


class Relaxation:
    """Solves the relaxation for any subset of a pool, each time from where it left off.

    Such a subset is given as ``is_allowed``, a mask over the pool's families.
    """

    def __init__(self, search: Search) -> None:
        n_variables = search.outline.n_variables
        self.search = search
        self.pool = Pool(Families.empty_sets(np.arange(n_variables)), n_variables)
        self._solver = LinearSolver(search.runtime.clock)
        self._shortlist: _Shortlist | None = None
        self.clear_model()

    def clear_model(self) -> None:
        """Start with an LP that has only the empty sets, and no rows of sets or cuts."""
        self.model = Model(self.pool.n_variables, self._solver)
        self.model.add_columns(self.pool.empty_sets, is_basic=True)

    def fork(self, search: Search, gain: Floats) -> "Relaxation":
        """Make a copy with its own LP, for another search on the same families at other gains."""
        forked = copy(self)
        forked.search = search
        forked.model = self.model.copy()
        forked.pool = Pool(Families(self.pool.families.members, gain), self.pool.n_variables)
        forked._shortlist = None
        return forked

    def extend(self, families: Families) -> Ints:
        """Add families to the pool, and return their indices in it."""
        size_before = len(self.pool)
        self.pool, new_index = self.pool.extended(families)
        self.model.renumber(new_index)
        self._shortlist = None
        return new_index[size_before:]

    def restrict(self, stays: Bools) -> Ints:
        """Keep the marked families and the empty sets, and return each family's new index or -1."""
        self.pool, new_index = self.pool.restricted(stays)
        self.model.renumber(new_index)
        self._shortlist = None
        return new_index

    def drop_idle(self) -> None:
        """Drop from the LP what has not mattered for some rounds, except the empty sets."""
        self.model.drop_idle(self.pool.is_empty_set(self.model.columns))

    def real_families(self) -> Bools:
        """Mark all of the pool but the empty sets of the children that need parents."""
        is_real = np.ones(len(self.pool), dtype=bool)
        is_real[self.pool.empty_sets] = ~self.search.outline.needs_parents
        return is_real

    def price(self, duals: Duals, is_allowed: Bools) -> tuple[Floats, Ints]:
        """Compute the reduced gains of the whole pool, and renew the shortlist if it is large.

        Returns the highest reduced gain among each child's allowed families, and the pool indices
        of the families that are most worth adding to the LP.
        """
        values = duals.reduced_gains(self.pool.families, -self.search.tolerance)
        n_listed = _SHORTLIST_PER_CHILD * self.pool.n_variables
        if len(values) > max(4 * n_listed, _SMALL_POOL):
            values[~is_allowed] = -np.inf
            is_listed = np.zeros(len(values), bool)
            is_listed[np.argpartition(values, -n_listed)[-n_listed:]] = True
            is_listed[self.pool.empty_sets] = True
            listed = np.flatnonzero(is_listed)
            small_pool = Pool(self.pool.families[listed], self.pool.n_variables)
            self._shortlist = _Shortlist(small_pool, listed)
        return self._pick_promising(self.pool, values, is_allowed)

    def _price_shortlist(self, duals: Duals, is_allowed: Bools) -> Ints:
        """Find the pool indices of shortlisted families that are worth adding to the LP."""
        if self._shortlist is None:
            return np.zeros(0, np.int64)
        small_pool, indices = self._shortlist
        values = duals.reduced_gains(small_pool.families, floor=0.0)
        _, promising = self._pick_promising(small_pool, values, is_allowed[indices])
        return indices[promising]

    def _pick_promising(self, pool: Pool, values: Floats, is_allowed: Bools) -> tuple[Floats, Ints]:
        """Pick each child's best few allowed families, unless their reduced gains are negligible.

        ``values`` has the reduced gain of each family of ``pool``. Returns each child's highest
        value, which is minus infinity if the child has no allowed family, and the picked indices in
        ``pool``.
        """
        best = _best_of_each_child(values, is_allowed, pool.start, _NEW_COLUMNS_PER_CHILD)
        best_values = np.where(best >= 0, values[best], -np.inf)
        # So little from every child adds only half the tolerance to the bound.
        negligible = self.search.tolerance / (2 * pool.n_variables)
        return best_values[:, 0], best[best_values > negligible]

    def solve(
        self,
        is_allowed: Bools,
        on_bound: Callable[[float], None] = lambda bound: None,
        *,
        past_cutoff: bool = False,
        can_branch: Callable[[Point], bool] = lambda point: False,
    ) -> Outcome:
        """Add sets and columns to the LP, round by round, until it solves the relaxation.

        ``on_bound`` is called with each bound on the polytrees of the allowed families. The rounds
        end early once the bound has fallen to the search's cutoff, unless ``past_cutoff`` is set.
        They also end if HiGHS fails. Each round offers the search a polytree.

        With many ties, the LP's value settles long before the last overloaded set is found. So the
        rounds also end early if the value has settled close to the bound, and ``can_branch`` finds
        the solution good enough to cut or branch on.
        """
        search = self.search
        model = self.model
        model.keep_columns(is_allowed[model.columns] | self.pool.is_empty_set(model.columns))
        largest_gain = float(np.abs(self.pool.families.gain).max()) or 1.0
        bound = math.inf
        bound_at_last_drop = math.inf
        value_at_last_drop = -math.inf
        lp_values: list[float] = []
        ties: deque[Point] = deque(maxlen=_MOST_TIES)  # the latest solutions, all of one value
        for round_number in itertools.count(1):
            point = self._solve_once(is_allowed, largest_gain)
            if point is None:
                break
            lp_values.append(point.value)
            if ties and abs(ties[-1].value - point.value) > search.tolerance:
                ties.clear()
            ties.append(point)
            sets = self._find_missing_sets(ties, _is_creeping(lp_values))
            columns = model.missing_columns(self._price_shortlist(point.duals, is_allowed))

            gap = point.value - search.cutoff
            is_stalled = _has_stalled(lp_values, gap) and can_branch(point)
            seems_solved = len(columns) == 0 and (len(sets) == 0 or gap <= 0)
            is_pricing_due = self._shortlist is None or round_number % _ROUNDS_PER_PRICING == 0
            if is_stalled or seems_solved or is_pricing_due:  # only the whole pool gives a bound
                best_of_child, promising = self.price(point.duals, is_allowed)
                columns = model.missing_columns(promising)
                bound = min(bound, point.duals.value + float(best_of_child.sum()))
                on_bound(bound)

            if len(sets) == 0 and len(columns) == 0:
                break
            if bound <= search.cutoff and not past_cutoff:
                break
            if is_stalled and bound - point.value < _SMALL_SHARE_OF_GAP * gap:
                break

            # Dropping only after progress on either side rules out going in circles.
            if bound < bound_at_last_drop - search.tolerance:
                bound_at_last_drop = bound
                self.drop_idle()
            elif len(sets) == 0 and point.value > value_at_last_drop + search.tolerance:
                value_at_last_drop = point.value
                self.drop_idle()
            model.add_sets(sets)
            model.add_columns(columns)
        return Outcome(bound, point)

    def _solve_once(self, is_allowed: Bools, largest_gain: float) -> Point | None:
        """Solve the LP as it stands, and offer the search a polytree near its solution.

        ``largest_gain`` is the pool's, in absolute value. Returns None if HiGHS fails.
        """
        self.search.runtime.clock.check()
        families = self.pool.families[self.model.columns]
        # Only empty sets are in the LP without being allowed.
        families.gain[~is_allowed[self.model.columns]] = -self.search.prohibitive
        point = self.model.solve(families, largest_gain)
        if point is not None:
            self._offer_rounded(point, families)
        return point

    def _offer_rounded(self, point: Point, families: Families) -> None:
        """Offer a greedy polytree of the LP's ``families``: by weight, then by gain per arc."""
        weights = np.round(point.vertex.values[: len(families)], 6)
        gain_per_arc = families.gain / np.maximum(families.n_parents, 1)
        offer_greedy(self.search, families, np.lexsort((-gain_per_arc, -weights)))

    def _find_missing_sets(self, ties: Sequence[Point], is_creeping: bool) -> Words:
        """Find overloaded sets that the LP lacks, from its latest solutions of equal value.

        The last of ``ties`` is the present solution. Each of the tied solutions closes different
        small cycles, and forbidding those cycles gains nothing. In the mean of the solutions the
        small cycles cancel, and what stays overloaded is the set that holds the LP's value up.

        If the value ``is_creeping``, the solutions nearly tie, and each round would forbid a few
        more small cycles. Whole chains of nested sets are then added at once.
        """
        point = ties[-1]
        sets = self._find_overloaded_by(point.support, point.weights, point.duals)
        if is_creeping and 0 < len(sets) <= _FEW_SETS:
            families = self.pool.families[point.support]
            chains = find_overloaded_chains(families, point.weights, point.duals.prices.child)
            sets = np.concatenate([sets, chains])
        if len(ties) >= _STALLED_ROUNDS and len(sets):
            support, mean_weights = _average_solutions(ties)
            sets = np.concatenate(
                [sets, self._find_overloaded_by(support, mean_weights, point.duals)]
            )
        return self.model.missing_sets(sets)

    def _find_overloaded_by(self, support: Ints, weights: Floats, duals: Duals) -> Words:
        """Find sets that the families with the pool indices ``support`` overload."""
        has_parents = ~self.pool.is_empty_set(support)
        families = self.pool.families[support[has_parents]]
        return find_overloaded(families, weights[has_parents], duals.prices)


def _average_solutions(points: Sequence[Point]) -> tuple[Ints, Floats]:
    """Average solutions. Returns the pool indices of the families with weight, and the weights."""
    all_families = np.concatenate([point.support for point in points])
    all_weights = np.concatenate([point.weights for point in points])
    support, position = np.unique(all_families, return_inverse=True)
    return support, np.bincount(position, all_weights) / len(points)


def _is_creeping(lp_values: list[float]) -> bool:
    """Whether the last round has hardly moved the LP's value."""
    return len(lp_values) > 1 and abs(lp_values[-1] - lp_values[-2]) < _CREEPING_SHARE * abs(
        lp_values[-1]
    )


def _has_stalled(lp_values: list[float], gap: float) -> bool:
    """Whether the LP's last few values differ by little, compared with the gap."""
    if len(lp_values) < _STALLED_ROUNDS:
        return False
    return bool(np.ptp(lp_values[-_STALLED_ROUNDS:]) < _STALLED_SHARE_OF_GAP * gap)
