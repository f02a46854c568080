"""The candidates of a table's continuous columns."""

import math
from dataclasses import replace

import numpy as np

from ..._utils._rows import Rows
from ..._utils._runtime import Runtime, Shared
from ..._utils._typing import Floats
from .._constraints import Constraints
from .._enumeration import Pairs, PartialFamilies, ScanningSource, make_allowed_sets
from .._formulas import Score
from ._condensed import condense
from ._gaussian import LOG_2PI_E, scores_alone
from ._group_sums import covariances_of_strata
from ._growth import LocalClock, MomentGrowth, Problem, score_extensions
from ._precision import error_of_grid
from ._smoothing import Smoothing
from ._table import (
    MomentTable,
    arrange_table,
    least_variance,
    moments_of_strata,
    score_family,
)

_ROUNDING = 4e-15  # of a gain, relative to the largest term that cancels in it
_CELLS_AT_ONCE, _MOST_LINES_AT_ONCE = 30_000, 32  # sharing a pass pays only with few rows


class MomentSource(ScanningSource):
    """Scores the parent sets of continuous children, which must be the constraints' only ones.

    Gains come from standardised numbers. The ``units`` of the lines only shift the base scores.
    """

    _growth = MomentGrowth()

    def __init__(
        self,
        rows: Rows,
        weights: Floats | None,
        units: Floats,
        score: Score,
        constraints: Constraints,
        smoothing: Smoothing,
    ) -> None:
        table = arrange_table(rows, weights, len(constraints.is_child), smoothing)
        column_of, total = np.argsort(table.variable), float(table.weights.sum())
        base, most_score, shift = np.zeros((3, len(column_of)))
        step = min(1 + _CELLS_AT_ONCE // rows.n_rows, _MOST_LINES_AT_ONCE)
        for first in range(0, len(units), step):
            lines = np.arange(first, min(first + step, len(units)))
            alone = moments_of_strata(table, rows.numbers, weights, lines)
            base[column_of[rows.continuous[lines]]] = scores_alone(
                alone, score, table.smoothing.of(lines)
            )
        for child, parents in constraints.required.items():
            family = column_of[[*parents, child]]
            base[family[-1]] = score_family(table, rows.numbers, score.cell_cost, family)
        least = min(table.smoothing.least(total, is_split) for is_split in (False, True))
        log_least = math.log(least)  # of any residual variance
        most_score[rows.continuous] = -total / 2 * (LOG_2PI_E + log_least)
        slack = _ROUNDING * max(float(np.abs(base).max()), -total / 2 * log_least, 1.0)
        varies = np.append(table.n_states > 1, np.ones(len(units), dtype=bool))
        allowed = make_allowed_sets(constraints, column_of, varies, base, slack)
        super().__init__(None, allowed, table.variable, constraints, most_score)

        shift[rows.continuous] = -total * np.log(units)
        rounding = self.outline.rounding + self._error_of_grid(table, constraints)
        self.outline = replace(self.outline, base=self.outline.base + shift, rounding=rounding)
        self._table, self._numbers, self._weights = table, rows.numbers, weights
        self._cell_cost = score.cell_cost

    def _error_of_grid(self, table: MomentTable, constraints: Constraints) -> float:
        """What the rounding of the standardised numbers may do to the total of any choice."""
        n_discrete, total = len(table.n_states), float(table.weights.sum())
        may_split = self._allowed.is_parent.copy()
        for parents in constraints.required.values():
            may_split[self._column_of[list(parents)]] = True
        least = least_variance(table, np.flatnonzero(may_split[:n_discrete]))
        n_parents = self.outline.max_parents[table.variable[n_discrete:]]
        return sum(error_of_grid(total, least, size + 1) for size in n_parents.tolist())

    def _score_pairs(self, runtime: Runtime) -> Pairs:
        table, n_columns, n_free = self._table, len(self._variable), len(self._free)
        lines = np.arange(len(self._numbers))
        whole = moments_of_strata(table, self._numbers, self._weights, lines, runtime.clock.check)
        covariances, clock = (
            covariances_of_strata(whole, table.smoothing),
            LocalClock(runtime.clock),
        )
        problem = Problem(
            table, self._allowed, self._cell_cost, whole, covariances, clock, condense(table)
        )
        self._problem = Shared(problem)

        row_of, gain = np.full(n_columns, -1), np.zeros((max(n_free, 1), n_columns))
        row_of[self._free] = np.arange(n_free)
        if n_free:
            members = self._free[:, None].astype(np.int32)
            roots = PartialFamilies(members, np.zeros(n_free, np.int64), np.full(n_free, -np.inf))
            roots, spans, seconds = self._growth.plan(problem, roots)
            blocks = (roots.take(span) for span in spans)
            results = runtime.workers.map(
                _score_arcs, [self._problem], blocks, seconds, runtime.clock
            )
            with runtime.progress.bar("scoring pairs", float(gain.size)) as advance:
                for rows, span in zip(results, spans, strict=True):
                    gain[row_of[roots.members[span, 0]]] = rows
                    advance(float(rows.size))
        return Pairs(row_of, gain)


def _score_arcs(problem: Problem, roots: PartialFamilies) -> Floats:
    problem = problem._replace(allowed=problem.allowed._replace(max_parents=1))
    gain = np.zeros((len(roots.start), len(problem.table.variable)))
    for sets in score_extensions(problem, roots, np.full(len(gain), -1), gain):
        gain[sets.family, sets.column] = sets.gain
    gain[np.arange(len(gain)), roots.members[:, 0]] = 0.0
    return gain
