"""A table as a source of candidates: each scan scores them afresh, and prices them at once."""

import math

import numpy as np

from ..._utils._runtime import Runtime, Shared, TimeUp
from ..._utils._typing import Floats
from .._constraints import Constraints
from .._dominance import drop_dominated
from .._enumeration._outline import check_number_of_sets, count_sets, make_outline
from .._enumeration._selection import AllCandidates, BestCandidates
from .._families import Families
from .._formulas import Score, tabulate
from .._source import Pricer, Scan
from ._base_scores import make_allowed_sets
from ._by_size import sizes_fit
from ._enumerator import Enumerator
from ._pairs import forest_arcs, score_pairs
from ._table import CountTable
from ._triples import count_totals

# Prices prune few sets this small, and a scan that has pruned any must usually be repeated.
_MOST_PARENTS_UNPRUNED = 4
_MOST_SETS_UNPRUNED = 3e7


class TableSource:
    """The allowed parent sets of a table's variables. Only `seed` and the scans count any."""

    def __init__(self, table: CountTable, score: Score, constraints: Constraints) -> None:
        n_variables = len(constraints.is_child)
        set_size = len(table.given) + 1 + (constraints.max_parents or n_variables)
        formula = tabulate(score, table.unit, table.n_units + 1, table.n_states, set_size)
        self._table, self._allowed = table, make_allowed_sets(table, formula, constraints)
        self._column_of = np.argsort(table.variable)[:n_variables]
        self.outline = make_outline(self._allowed, self._column_of, constraints)
        check_number_of_sets(self.outline, constraints.max_parents)

        self._required = Families.of((*family, 0.0) for family in constraints.required.items())
        self._problem = Shared((table, formula, self._allowed))
        self._pairs: Shared | None = None
        self._totals: Shared | None = None
        is_free = (
            self._allowed.is_child & ~self._allowed.is_forced & (self._allowed.max_parents > 0)
        )
        self._free = np.flatnonzero(is_free)
        # A triple serves three children at a fraction of the cost of one extension.
        self._by_triples = 8 * len(self._free) >= max(len(is_free) - self._allowed.first, 1)
        self._by_size = (
            self._by_triples
            and self._allowed.max_parents <= _MOST_PARENTS_UNPRUNED
            and sizes_fit(len(is_free) - self._allowed.first, self._allowed.max_parents)
        )

    def listed(self) -> Families:
        return self._required

    def seed(self, runtime: Runtime) -> Families:
        arcs = forest_arcs(self._scored_pairs(runtime).value, self._allowed)
        return Families.join([self._required, arcs.renamed(self._table.variable)])

    def scan(
        self, runtime: Runtime, pricer: Pricer, capacity: int, floor: float, depth: int
    ) -> Scan:
        depth = min(depth, self._allowed.max_parents)
        is_small = self._allowed.max_parents <= _MOST_PARENTS_UNPRUNED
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
        self._fill(selection, runtime, _AtFaceValue(), -math.inf, self._allowed.max_parents)
        families = Families.join([self._required, selection.result().families])
        if self._allowed.max_parents > 2:
            families = drop_dominated(families, runtime.clock, self._allowed.slack)
        return families

    def _scored_pairs(self, runtime: Runtime) -> Shared:
        if self._pairs is None:
            heads = np.arange(len(self._table.n_states)) if self._by_triples else self._free
            self._pairs = Shared(score_pairs(self._problem, heads, runtime))
        return self._pairs

    def _fill(
        self, selection: BestCandidates, runtime: Runtime, pricer: Pricer, floor: float, depth: int
    ) -> float:
        """Offer the sets of up to ``depth`` parents; bound the reduced gains of the others."""
        allowed, pairs = self._allowed, self._scored_pairs(runtime)
        children, unscored = np.flatnonzero(allowed.is_child), -math.inf
        n_sets = len(children) * count_sets(int(allowed.is_parent.sum()) - 1, depth)
        with runtime.progress.bar(f"scoring up to {depth} parents", n_sets) as advance:
            enumerator = Enumerator(self._problem, pairs, pricer, selection, runtime, advance)
            if depth < 2 or (depth == 2 and self._by_triples) or self._by_size:
                if depth > 2:
                    enumerator.offer_by_size(depth)
                else:
                    enumerator.offer_arcs(self._free)
                if depth == 2:
                    self._totals = self._totals or Shared(count_totals(self._table, runtime.clock))
                    enumerator.offer_triples(self._totals, len(self._free))
                children = children[allowed.is_forced[children]]
                unscored = math.inf if depth < allowed.max_parents else -math.inf
            required = self._required.renamed(self._column_of)
            return max(unscored, enumerator.offer_extensions(children, required, floor, depth))


class _AtFaceValue:
    """The pricer that charges nothing."""

    def reduced_gains(self, families: Families, floor: float) -> Floats:
        return families.gain

    ceilings = reduced_gains
