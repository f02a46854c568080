"""A table as a source of candidates: each scan scores them afresh, and prices them at once."""

import math

import numpy as np

from ..._utils._runtime import Runtime, Shared, TimeUp
from ..._utils._typing import Floats
from .._constraints import Constraints
from .._dominance import drop_dominated
from .._enumeration._outline import check_number_of_sets, count_sets, make_outline
from .._enumeration._sieve import Hoard, Sieve
from .._families import Families
from .._formulas import Score, tabulate
from .._source import Pricer, Scan
from ._levels import levels_fit
from ._pairs import forest_arcs, score_pairs
from ._space import make_space
from ._sweep import Sweep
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
        self._table, self._space = table, make_space(table, formula, constraints)
        self._column_of = np.argsort(table.variable)[:n_variables]
        self.outline = make_outline(self._space, self._column_of, constraints)
        check_number_of_sets(self.outline, constraints.max_parents)

        self._required = Families.of((*family, 0.0) for family in constraints.required.items())
        self._problem = Shared((table, formula, self._space))
        self._pairs: Shared | None = None
        self._totals: Shared | None = None
        is_free = self._space.is_child & ~self._space.is_forced & (self._space.max_parents > 0)
        self._free = np.flatnonzero(is_free)
        # A triple serves three children at a fraction of the cost of one extension.
        self._by_triples = 8 * len(self._free) >= max(len(is_free) - self._space.first, 1)
        self._by_levels = (
            self._by_triples
            and self._space.max_parents <= _MOST_PARENTS_UNPRUNED
            and levels_fit(len(is_free) - self._space.first, self._space.max_parents)
        )

    def listed(self) -> Families:
        return self._required

    def seed(self, runtime: Runtime) -> Families:
        arcs = forest_arcs(self._scored_pairs(runtime).value, self._space)
        return Families.join([self._required, arcs.renamed(self._table.variable)])

    def scan(
        self, runtime: Runtime, pricer: Pricer, capacity: int, floor: float, depth: int
    ) -> Scan:
        depth = min(depth, self._space.max_parents)
        is_small = self._space.max_parents <= _MOST_PARENTS_UNPRUNED
        if depth <= 2 or (is_small and self.outline.n_sets.sum() <= _MOST_SETS_UNPRUNED):
            floor = -math.inf
        sieve = Sieve(capacity)
        try:
            unscored = self._fill(sieve, runtime, pricer, floor, depth)
            families, floor = sieve.result()
            if depth > 2:
                families = drop_dominated(families, runtime.clock, self._space.slack)
        except TimeUp:
            return Scan(sieve.result().families, math.inf)
        return Scan(families, max(floor, unscored))

    def everything(self, runtime: Runtime) -> Families:
        hoard = Hoard()
        self._fill(hoard, runtime, _AtFaceValue(), -math.inf, self._space.max_parents)
        families = Families.join([self._required, hoard.result().families])
        if self._space.max_parents > 2:
            families = drop_dominated(families, runtime.clock, self._space.slack)
        return families

    def _scored_pairs(self, runtime: Runtime) -> Shared:
        if self._pairs is None:
            heads = np.arange(len(self._table.n_states)) if self._by_triples else self._free
            self._pairs = Shared(score_pairs(self._problem, heads, runtime))
        return self._pairs

    def _fill(
        self, sieve: Sieve, runtime: Runtime, pricer: Pricer, floor: float, depth: int
    ) -> float:
        """Offer the sets of up to ``depth`` parents; bound the reduced gains of the others."""
        space, pairs = self._space, self._scored_pairs(runtime)
        children, unscored = np.flatnonzero(space.is_child), -math.inf
        n_sets = len(children) * count_sets(int(space.is_parent.sum()) - 1, depth)
        with runtime.progress.bar(f"scoring up to {depth} parents", n_sets) as advance:
            sweep = Sweep(self._problem, pairs, pricer, sieve, runtime, advance)
            if depth < 2 or (depth == 2 and self._by_triples) or self._by_levels:
                if depth > 2:
                    sweep.offer_levels(depth)
                else:
                    sweep.offer_arcs(self._free)
                if depth == 2:
                    self._totals = self._totals or Shared(count_totals(self._table, runtime.clock))
                    sweep.offer_triples(self._totals, len(self._free))
                children = children[space.is_forced[children]]
                unscored = math.inf if depth < space.max_parents else -math.inf
            required = self._required.renamed(self._column_of)
            return max(unscored, sweep.offer_extensions(children, required, floor, depth))


class _AtFaceValue:
    """The pricer that charges nothing."""

    def reduced_gains(self, families: Families, floor: float) -> Floats:
        return families.gain

    ceilings = reduced_gains
