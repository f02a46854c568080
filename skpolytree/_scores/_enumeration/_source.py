"""A table as a source of candidates: each scan scores them afresh, and prices them at once."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ..._utils._runtime import Runtime, Shared, TimeUp
from ..._utils._typing import Floats, Ints
from .._constraints import Constraints
from .._families import Families, drop_dominated
from .._prices import Prices
from .._source import Pricer, Scan
from ._allowed import (
    AllowedSets,
    Pairs,
    check_number_of_sets,
    count_sets,
    forest_arcs,
    make_outline,
)
from ._enumerator import AllCandidates, BestCandidates, Enumerator, Growth, check_finite

# Prices prune few sets this small, and a scan that has pruned any must usually be repeated.
MOST_PARENTS_UNPRUNED = 4
_MOST_SETS_UNPRUNED = 3e7


class ScanningSource(ABC):
    """A `CandidateSource` of the allowed parent sets of a table's variables.

    A subclass says how sets are scored, by `_score_pairs` and `_growth`. Nothing is scored before
    `seed`, `scan` or `everything` is called.

    Parameters
    ----------
    problem
        What the scoring needs in each block of work. `_score_pairs` may still set it.
    allowed : AllowedSets
        The constraints and base scores, by column.
    variable : int array
        The caller's number for each column.
    constraints : Constraints
        The same constraints, by variable.
    most_score : float array
        For each variable, an upper bound on its local scores.

    Raises
    ------
    ValueError
        If a base score is not finite, or ``max_parents`` allows too many parent sets to scan.
    """

    _growth: Growth

    def __init__(
        self,
        problem: Any,
        allowed: AllowedSets,
        variable: Ints,
        constraints: Constraints,
        most_score: Floats,
    ) -> None:
        check_finite(allowed.base)
        self._problem = Shared(problem)
        self._allowed = allowed
        self._variable = variable
        self._column_of = np.argsort(variable)[: len(constraints.is_child)]
        self.outline = make_outline(allowed, self._column_of, constraints, most_score)
        check_number_of_sets(self.outline, constraints.max_parents)
        # Gains are measured from the required parents, so these families gain 0.
        self._required = Families.of(
            (child, parents, 0.0) for child, parents in constraints.required.items()
        )
        # The *free* children are the columns that may get parents, and have no required parents.
        may_get_parents = allowed.is_child & (allowed.max_parents > 0)
        self._free_children = np.flatnonzero(may_get_parents & ~allowed.has_required)
        self._pairs: Shared | None = None
        self._seed: Families | None = None

    @abstractmethod
    def _score_pairs(self, runtime: Runtime) -> Pairs:
        """Score the single arcs into the free children, and into others if that is convenient."""

    def _offer_at_once(self, scan: Enumerator, depth: int) -> bool:
        """Offer the free children's sets of up to ``depth`` parents, if that beats growing them.

        Returns whether the sets were offered; if not, the caller grows them one parent at a time.
        This default offers only single arcs, when ``depth`` is below 2.
        """
        if depth >= 2:
            return False
        scan.offer_arcs(self._free_children)
        return True

    def _first_floor(self, wanted_floor: float, depth: int) -> float:
        """Choose the floor at which a scan's selection starts, given the one that the solver wants.

        This default starts without one, since a longer list may spare a further scan.
        """
        return -math.inf

    def listed(self) -> Families:
        """List the families of required parents, which need no scoring."""
        return self._required

    def seed(self, runtime: Runtime) -> Families:
        """List the required families, and the arcs of a best forest of single parents."""
        if self._seed is None:
            arcs = forest_arcs(self._score_pairs_once(runtime).value, self._allowed)
            self._seed = Families.join([self._required, arcs.renamed(self._variable)])
        return self._seed

    def scan(
        self, runtime: Runtime, pricer: Pricer, capacity: int, floor: float, depth: int
    ) -> Scan:
        """Score the sets of up to ``depth`` parents, and keep those of the highest reduced gains.

        About ``capacity`` families are kept. A set may be skipped if its reduced gain is proved to
        be below ``floor``. When the time is up, the families found so far are returned with a floor
        of infinity, which marks an unfinished `Scan`.
        """
        depth = min(depth, self._allowed.max_parents)
        is_small = (
            self._allowed.max_parents <= MOST_PARENTS_UNPRUNED
            and self.outline.n_sets.sum() <= _MOST_SETS_UNPRUNED
        )
        growth_floor = -math.inf if depth <= 2 or is_small else floor
        selection = BestCandidates(capacity, self._first_floor(floor, depth))
        try:
            unreached_bound = self._fill(selection, runtime, pricer, growth_floor, depth)
            families, dropped_bound = selection.result()
            if depth > 2:
                families = drop_dominated(families, runtime.clock, self._allowed.slack)
        except TimeUp:
            return Scan(selection.result().families, floor=math.inf)
        return Scan(families, floor=max(dropped_bound, unreached_bound))

    def everything(self, runtime: Runtime) -> Families:
        """List the required families, and every other family that beats all its subsets.

        Raises `ValueError` if there are more than `MOST_LISTED` families, and `TimeUp` if the time
        runs out.
        """
        selection = AllCandidates()
        pricer = ZeroPricer(self.outline.n_variables)
        self._fill(
            selection, runtime, pricer, growth_floor=-math.inf, depth=self._allowed.max_parents
        )
        families = Families.join([self._required, selection.result().families])
        if self._allowed.max_parents > 2:
            families = drop_dominated(families, runtime.clock, self._allowed.slack)
        return families

    def _score_pairs_once(self, runtime: Runtime) -> Shared:
        """Score the single arcs at the first call, and return the same shared `Pairs` from then on.

        Raises `ValueError` if a gain is not finite.
        """
        if self._pairs is None:
            pairs = self._score_pairs(runtime)
            check_finite(pairs.gain)
            self._pairs = Shared(pairs)
        return self._pairs

    def _fill(
        self,
        selection: BestCandidates,
        runtime: Runtime,
        pricer: Pricer,
        growth_floor: float,
        depth: int,
    ) -> float:
        """Offer the sets of up to ``depth`` parents to the selection.

        A set is not grown once its supersets cannot have a reduced gain of ``growth_floor``.
        Returns a bound on the reduced gains of the sets that were never reached: minus infinity if
        every set that matters was reached, and infinity if ``depth`` has kept larger sets out.
        """
        allowed = self._allowed
        pairs = self._score_pairs_once(runtime)
        children = np.flatnonzero(allowed.is_child)
        n_sets = len(children) * count_sets(int(allowed.is_parent.sum()) - 1, depth)
        with runtime.progress.bar(f"scoring up to {depth} parents", n_sets) as advance:
            scan = Enumerator(
                allowed=allowed,
                variable=self._variable,
                problem=self._problem,
                pairs=pairs,
                pricer=Shared(pricer),
                selection=selection,
                runtime=runtime,
                advance=advance,
            )
            has_skipped_larger_sets = False
            has_offered_free_children = self._offer_at_once(scan, depth)
            if has_offered_free_children:
                children = children[allowed.has_required[children]]  # only these remain to grow
                has_skipped_larger_sets = depth < allowed.max_parents
            required = self._required.renamed(self._column_of)
            bound = scan.offer_extensions(self._growth, children, required, growth_floor, depth)
        return math.inf if has_skipped_larger_sets else bound


class ZeroPricer:
    """The `Pricer` that charges nothing, so that a reduced gain is the gain itself."""

    def __init__(self, n_variables: int) -> None:
        self.discounted = Prices(
            child=np.zeros(n_variables),
            atom=np.zeros(n_variables, np.int64),
            pair=np.zeros((1, 1)),
            sets_of=np.zeros((1, 1), np.uint64),
            set_price=np.zeros(0),
        )

    def reduced_gains(self, families: Families, floor: float) -> Floats:
        return families.gain

    ceilings = reduced_gains
