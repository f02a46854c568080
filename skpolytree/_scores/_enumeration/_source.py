"""A table as a source of candidates: each scan scores them afresh, and prices them at once."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ..._utils._runtime import Runtime, Shared, TimeUp
from ..._utils._typing import Floats, Ints
from .._constraints import Constraints
from .._dominance import drop_dominated
from .._families import Families
from .._prices import Prices
from .._source import Pricer, Scan
from ._allowed import AllowedSets
from ._arcs import Pairs, forest_arcs
from ._enumerator import Enumerator, Growth
from ._finite import check_finite
from ._outline import check_number_of_sets, count_sets, make_outline
from ._selection import AllCandidates, BestCandidates

# Prices prune few sets this small, and a scan that has pruned any must usually be repeated.
MOST_PARENTS_UNPRUNED = 4
_MOST_SETS_UNPRUNED = 3e7


class ScanningSource(ABC):
    """The allowed parent sets of a table's variables. Only `seed` and the scans score any.

    Parameters
    ----------
    problem
        What the scoring needs in each block of work. `_score_pairs` may still set it.
    allowed : AllowedSets
    variable : int array
        The caller's number for each column.
    constraints : Constraints
    most_score : float array
        For each variable, a bound on its local scores.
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
        self._problem, self._allowed, self._variable = Shared(problem), allowed, variable
        self._column_of = np.argsort(variable)[: len(constraints.is_child)]
        self.outline = make_outline(allowed, self._column_of, constraints, most_score)
        check_number_of_sets(self.outline, constraints.max_parents)
        self._required = Families.of((*family, 0.0) for family in constraints.required.items())
        self._free = np.flatnonzero(
            allowed.is_child & ~allowed.is_forced & (allowed.max_parents > 0)
        )
        self._pairs: Shared | None = None

    @abstractmethod
    def _score_pairs(self, runtime: Runtime) -> Pairs:
        """The gains of the arcs into the children without required parents, at the least."""

    def _offer_at_once(self, scan: Enumerator, depth: int) -> bool:
        """Offer those children's sets of up to ``depth`` parents, if that beats growing them."""
        if depth < 2:
            scan.offer_arcs(self._free)
        return depth < 2

    def listed(self) -> Families:
        return self._required

    def seed(self, runtime: Runtime) -> Families:
        arcs = forest_arcs(self._scored_pairs(runtime).value, self._allowed)
        return Families.join([self._required, arcs.renamed(self._variable)])

    def scan(
        self, runtime: Runtime, pricer: Pricer, capacity: int, floor: float, depth: int
    ) -> Scan:
        depth = min(depth, self._allowed.max_parents)
        is_small = self._allowed.max_parents <= MOST_PARENTS_UNPRUNED
        if depth <= 2 or (is_small and self.outline.n_sets.sum() <= _MOST_SETS_UNPRUNED):
            floor = -math.inf
        selection = BestCandidates(capacity)
        try:
            unscored = self._fill(selection, runtime, pricer, floor, depth)
            families, floor = selection.result()
            if depth > 2:
                families = drop_dominated(families, runtime.clock, self._allowed.slack)
        except TimeUp:
            return Scan(selection.result().families, math.inf)
        return Scan(families, max(floor, unscored))

    def everything(self, runtime: Runtime) -> Families:
        selection = AllCandidates()
        pricer = _AtFaceValue(self.outline.n_variables)
        self._fill(selection, runtime, pricer, -math.inf, self._allowed.max_parents)
        families = Families.join([self._required, selection.result().families])
        if self._allowed.max_parents > 2:
            families = drop_dominated(families, runtime.clock, self._allowed.slack)
        return families

    def _scored_pairs(self, runtime: Runtime) -> Shared:
        if self._pairs is None:
            pairs = self._score_pairs(runtime)
            check_finite(pairs.gain)
            self._pairs = Shared(pairs)
        return self._pairs

    def _fill(
        self, selection: BestCandidates, runtime: Runtime, pricer: Pricer, floor: float, depth: int
    ) -> float:
        """Offer the sets of up to ``depth`` parents; bound the reduced gains of the others."""
        allowed, pairs = self._allowed, self._scored_pairs(runtime)
        shared = self._problem, pairs, Shared(pricer)
        children, unscored = np.flatnonzero(allowed.is_child), -math.inf
        n_sets = len(children) * count_sets(int(allowed.is_parent.sum()) - 1, depth)
        with runtime.progress.bar(f"scoring up to {depth} parents", n_sets) as advance:
            scan = Enumerator(allowed, self._variable, *shared, selection, runtime, advance)
            if self._offer_at_once(scan, depth):
                children = children[allowed.is_forced[children]]
                unscored = math.inf if depth < allowed.max_parents else -math.inf
            required = self._required.renamed(self._column_of)
            return max(
                unscored, scan.offer_extensions(self._growth, children, required, floor, depth)
            )


class _AtFaceValue:
    """The pricer that charges nothing."""

    def __init__(self, n_variables: int) -> None:
        atom, sets_of = np.zeros(n_variables, np.int64), np.zeros((1, 1), np.uint64)
        self.discounted = Prices(
            np.zeros(n_variables), atom, np.zeros((1, 1)), sets_of, np.zeros(0)
        )

    def reduced_gains(self, families: Families, floor: float) -> Floats:
        return families.gain

    ceilings = reduced_gains
