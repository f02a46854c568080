"""Growing each child's parent sets one parent at a time, for any size and any constraints."""

import math

import numpy as np

from ..._utils._compile import compiled, empty, inlined, wide
from ..._utils._typing import Floats
from .._enumeration import AllowedSets, Pairs, PartialFamilies, allows, cut_into_blocks
from .._families import Families
from .._formulas import Formula
from ._base_scores import Problem
from ._set_scores import count_cells, nanoseconds_per_set, score_extended_sets
from ._table import CountTable


class CountGrowth:
    """The `Growth` of discrete families."""

    def plan(
        self, problem: Problem, partial: PartialFamilies
    ) -> tuple[PartialFamilies, list[slice], float]:
        table = problem[0]
        n_sets = len(table.n_states) - partial.start
        n_cells = np.append(table.n_states, 1.0)[partial.members].prod(axis=1)
        cost = (n_sets + 4) * 2 * nanoseconds_per_set(table, n_cells * table.n_states.mean())
        return partial, cut_into_blocks(cost + 2000, 4 * n_sets), cost.sum() / 1e9

    def extend(
        self, problem: Problem, pairs: Pairs, partial: PartialFamilies
    ) -> tuple[PartialFamilies, Families, Floats]:
        table, formula, allowed, _ = problem
        longer, gain, ceiling = _extend(table, formula, allowed, pairs, partial)
        return longer, Families(longer.members, gain).renamed(table.variable), ceiling


@inlined
def _ceiling(formula: Formula, n_cells: float, n_occupied: int, n_states: int) -> float:
    """Bound a child's local score for parents with at least this many cells, and occupied ones.

    A log-likelihood is at most 0, which leaves the penalty. Under BDeu the first row of each
    occupied cell has probability ``1 / n_states``, and the others at most 1.
    """
    if formula.prior == 0:
        return -formula.cell_cost * min(n_cells, 1e290) * (n_states - 1)
    return -n_occupied * math.log(n_states)


@compiled
def _extend(
    table: CountTable,
    formula: Formula,
    allowed: AllowedSets,
    pairs: Pairs,
    partial: PartialFamilies,
) -> tuple[PartialFamilies, Floats, Floats]:
    n_columns, n_given, width = len(table.n_states), len(table.given), partial.members.shape[1]
    room = 0
    for start in partial.start:
        room += n_columns - start
    members, starts = empty((room, width + 1), np.int32), empty(room, np.int64)
    bests, gains, ceilings = (
        empty(room, np.float64),
        empty(room, np.float64),
        empty(room, np.float64),
    )
    columns = empty(n_given + width, np.int64)
    for slot in range(n_given):
        columns[slot] = table.given[slot]
    without_child, with_child = empty(n_columns, np.float64), empty(n_columns, np.float64)
    has_whole_rows = table.n_units >= 0 and table.unit >= 1
    n_found = 0
    for index in range(len(partial.start)):
        child, start, size = wide(partial.members[index, 0]), partial.start[index], 1
        while size < width and partial.members[index, size] >= 0:
            columns[n_given + size - 1] = partial.members[index, size]
            size += 1
        columns[n_given + size - 1] = child
        parents, family = columns[: n_given + size - 1], columns[: n_given + size]
        n_cells, n_states = count_cells(table, parents), table.n_states[child]
        enough = allowed.base[child] + partial.best[index] + allowed.slack
        end = n_columns
        while end > start and (
            _ceiling(formula, n_cells * table.n_states[end - 1], wide(0), n_states) <= enough
        ):
            end -= 1
        if end <= start:
            continue
        n_occupied = score_extended_sets(table, formula, parents, start, end, without_child)
        n_occupied *= has_whole_rows
        if _ceiling(formula, n_cells, n_occupied, n_states) <= enough:
            continue
        score_extended_sets(table, formula, family, start, end, with_child)

        for column in range(start, end):
            is_new = allows(allowed, child, column)
            for slot in range(size):
                is_new = is_new and partial.members[index, slot] != column
            if not is_new:
                continue
            gain = with_child[column] - without_child[column] - allowed.base[child]
            best = partial.best[index]
            if size > 1 and not allowed.is_forced[child]:
                best = max(best, pairs.gain[pairs.row_of[child], column])
            ceiling = -np.inf
            if size < allowed.max_parents and column + 1 < n_columns:
                more_cells = n_cells * table.n_states[column] * table.n_states[column + 1]
                ceiling = _ceiling(formula, more_cells, n_occupied, n_states) - allowed.base[child]
            is_dominated = gain <= best + allowed.slack
            if not (is_dominated and ceiling <= best + allowed.slack):
                for slot in range(width + 1):
                    members[n_found, slot] = partial.members[index, slot] if slot < size else -1
                members[n_found, size], starts[n_found] = column, column + 1
                gains[n_found] = -np.inf if is_dominated else gain
                bests[n_found], ceilings[n_found] = max(best, gain), ceiling
                n_found += 1
    longer = PartialFamilies(members[:n_found], starts[:n_found], bests[:n_found])
    return longer, gains[:n_found], ceilings[:n_found]
