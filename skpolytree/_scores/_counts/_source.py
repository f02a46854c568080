"""The candidates of a discrete table."""

import numpy as np

from ..._utils._runtime import Runtime, Shared
from .._constraints import Constraints
from .._enumeration import MOST_PARENTS_UNPRUNED, Enumerator, Pairs, ScanningSource
from .._formulas import Score, tabulate
from ._all_children import offer_by_size, offer_triples
from ._base_scores import make_problem
from ._by_size import sizes_fit
from ._extensions import CountGrowth
from ._pairs import score_pairs
from ._table import CountTable
from ._triples import count_totals


class TableSource(ScanningSource):
    """Scores parent sets by counting, in whichever order shares the most work."""

    _growth = CountGrowth()

    def __init__(self, table: CountTable, score: Score, constraints: Constraints) -> None:
        n_variables = len(constraints.is_child)
        set_size = len(table.given) + 1 + (constraints.max_parents or n_variables)
        formula = tabulate(score, table.unit, table.n_units + 1, table.n_states, set_size)
        _, _, allowed, _ = problem = make_problem(table, formula, constraints)
        most_score = np.zeros(n_variables)  # a probability is at most 1
        super().__init__(problem, allowed, table.variable, constraints, most_score)

        self._table = table
        self._totals: Shared | None = None
        n_varying = len(table.n_states) - allowed.first
        # A triple serves three children at a fraction of the cost of one extension.
        self._by_triples = 8 * len(self._free) >= max(n_varying, 1)
        self._by_size = (
            self._by_triples
            and allowed.max_parents <= MOST_PARENTS_UNPRUNED
            and sizes_fit(n_varying, allowed.max_parents)
        )

    def _score_pairs(self, runtime: Runtime) -> Pairs:
        heads = np.arange(len(self._variable)) if self._by_triples else self._free
        return score_pairs(self._problem, heads, runtime)

    def _offer_at_once(self, scan: Enumerator, depth: int) -> bool:
        if depth == 2 and self._by_triples:
            scan.offer_arcs(self._free)
            self._totals = self._totals or Shared(count_totals(self._table, scan.runtime.clock))
            offer_triples(scan, self._totals, len(self._free))
            return True
        if depth > 2 and self._by_size:
            offer_by_size(scan, depth)
            return True
        return super()._offer_at_once(scan, depth)
