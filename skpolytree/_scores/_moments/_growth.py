"""Growing the parent sets of continuous children: first by discrete columns, then by the others.

Families with the same discrete parents split the rows alike. They are sorted into *runs*, and each
run sums its groups once.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..._utils._runtime import Clock
from ..._utils._scatter import Moments
from ..._utils._typing import Floats, Ints
from .._enumeration import (
    MOST_PARENTS_UNPRUNED,
    AllowedSets,
    Pairs,
    PartialFamilies,
    cut_into_blocks,
)
from .._families import Families
from ._ceilings import likelihood_with_all_later, most_likelihood
from ._condensed import Condensed
from ._continuous_parents import add_continuous_parent
from ._discrete_parents import add_discrete_parent
from ._gaussian import occupied_groups
from ._group_sums import Covariances, covariances_of_groups
from ._table import MomentTable, count_joint_states, score_family

# Rough nanoseconds, which size the blocks.
_NS_PER_PRODUCT, _NS_PER_RESIDUAL, _NS_PER_RUN = 0.1, 1.0, 2e5
_MOST_REGRESSORS = 128  # of a ceiling, whose cost grows with their cube


class LocalClock:
    """The search's clock. A copy in another process has no deadline, as its time may differ."""

    def __init__(self, clock: Clock) -> None:
        self.check = clock.check

    def __reduce__(self) -> tuple[Any, ...]:
        return LocalClock, (Clock(),)


class Problem(NamedTuple):
    """What every block of a scan needs, and a cluster receives once."""

    table: MomentTable
    allowed: AllowedSets
    cell_cost: float
    whole: Moments  # of all lines in each stratum
    covariances: Covariances  # the same
    clock: LocalClock  # no plan can foresee how many sets of a block are fragile
    condensed: Condensed


class _Sets(NamedTuple):
    """Families of a block, each with one more column."""

    family: Ints
    column: Ints
    gain: Floats
    ceiling: Floats  # of the gains with still more columns


class MomentGrowth:
    """The `Growth` of continuous families."""

    def plan(
        self, problem: Problem, partial: PartialFamilies
    ) -> tuple[PartialFamilies, list[slice], float]:
        table, n_columns = problem.table, len(problem.table.variable)
        n_discrete, n_rows = len(table.n_states), len(table.weights)
        n_lines, n_sets = n_columns - n_discrete, n_columns - partial.start
        n_groups, cost = np.full(len(n_sets), float(table.n_strata)), np.full(len(n_sets), 100.0)
        if n_discrete:
            parents = _discrete_parents(partial.members, n_discrete)
            order = np.lexsort(parents.T[::-1])
            partial, parents, n_sets = partial.take(order), parents[order], n_sets[order]
            n_groups = np.minimum(
                n_groups * np.append(table.n_states, 1.0)[parents].prod(1), n_rows
            )
            lengths = np.diff(_run_starts(parents))
            length, n_splits = np.repeat(lengths, lengths), np.maximum(n_sets - n_lines, 0)
            n_heads = np.minimum(length, n_lines) * (parents >= 0).any(axis=1)
            n_products = n_rows * (n_heads * n_lines + n_splits * (3 * n_heads + 50))
            cost += (_NS_PER_RUN + _NS_PER_PRODUCT * n_products) / length + 30 * n_splits * n_groups
        size = (partial.members >= 0).sum(axis=1)
        cost += _NS_PER_RESIDUAL * n_sets * n_groups * size
        may_grow = size < problem.allowed.max_parents
        if problem.allowed.max_parents > MOST_PARENTS_UNPRUNED:
            cost += may_grow * n_groups * (np.minimum(n_sets, _MOST_REGRESSORS) + size) ** 3 / 4
        # Of the sets that cannot grow, few are ever written out.
        return partial, cut_into_blocks(cost, n_sets * np.where(may_grow, 2, 0.1)), cost.sum() / 1e9

    def extend(
        self, problem: Problem, pairs: Pairs, partial: PartialFamilies
    ) -> tuple[PartialFamilies, Families, Floats]:
        allowed, members = problem.allowed, partial.members
        size, child = (members >= 0).sum(axis=1), members[:, 0].astype(np.int64)
        # A single parent is a rival, unless the child must have others.
        rival_row = np.where((size > 1) & ~allowed.is_forced[child], pairs.row_of[child], -1)
        found = list(score_extensions(problem, partial, rival_row, pairs.gain))
        family, column, gain, ceiling = map(np.concatenate, zip(*found, strict=True))

        row, best = rival_row[family], partial.best[family]
        best = np.where(row >= 0, np.maximum(best, pairs.gain[row, column]), best)
        is_last = (size[family] >= allowed.max_parents) | (column + 1 == len(allowed.is_child))
        ceiling[is_last] = -np.inf
        keep = ~(np.maximum(gain, ceiling) <= best + allowed.slack) & allowed.is_parent[column]
        keep = np.flatnonzero(keep & (members[family] != column[:, None]).all(axis=1))
        if len(allowed.forbidden):
            arcs = child[family[keep]] * len(allowed.is_child) + column[keep]
            keep = keep[~np.isin(arcs, allowed.forbidden)]
        family, column, gain, best = family[keep], column[keep], gain[keep], best[keep]

        longer = np.full((len(keep), members.shape[1] + 1), -1, np.int32)
        longer[:, :-1] = members[family]
        longer[np.arange(len(keep)), size[family]] = column
        families = Families(longer, np.where(gain <= best + allowed.slack, -np.inf, gain))
        if len(problem.table.n_states) or allowed.is_forced.any():  # else already in order
            families = families.renamed(problem.table.variable)
        return PartialFamilies(longer, column + 1, np.maximum(best, gain)), families, ceiling[keep]


def score_extensions(
    problem: Problem, partial: PartialFamilies, rival_row: Ints, rivals: Floats
) -> Iterator[_Sets]:
    """The sets with one more column. Those that can neither win nor grow may be left out."""
    table = problem.table
    parents = _discrete_parents(partial.members, len(table.n_states))
    for first, end in pairwise(_run_starts(parents).tolist()):
        run = _Run(problem, partial.take(slice(first, end)), parents[first][parents[first] >= 0])
        for sets in (run.add_discrete(), run.add_continuous(rival_row[first:end], rivals)):
            found = sets._replace(family=sets.family + first)
            _rescore_fragile(problem, partial.members, found)
            yield found


def _rescore_fragile(problem: Problem, members: Ints, sets: _Sets) -> None:
    """Replace each gain that is not finite by one from the rows."""
    table, fragile = problem.table, np.flatnonzero(~np.isfinite(sets.gain))
    if len(fragile) == 0 or len(table.numbers) == 0:
        return
    is_repeat = (members[sets.family[fragile]] == sets.column[fragile, None]).any(axis=1)
    sets.gain[fragile[is_repeat]] = -np.inf
    for at in fragile[~is_repeat].tolist():
        problem.clock.check()
        own = members[sets.family[at]]
        columns = np.append(sets.column[at], own[own >= 0][::-1])
        score = score_family(table, table.numbers.T, problem.cell_cost, columns)
        sets.gain[at] = score - problem.allowed.base[own[0]]


def _discrete_parents(members: Ints, n_discrete: int) -> Ints:
    return np.sort(np.where(members < n_discrete, members, -1), axis=1)


def _run_starts(parents: Ints) -> Ints:
    changes = np.flatnonzero((parents[1:] != parents[:-1]).any(axis=1)) + 1
    return np.concatenate([[0], changes, [len(parents)]])


class _Run:
    """Families that have the same discrete parents."""

    def __init__(self, problem: Problem, partial: PartialFamilies, parents: Ints) -> None:
        self._problem, self._partial, table = problem, partial, problem.table
        self._n_discrete = len(table.n_states)
        splitting = parents[table.n_states[parents] > 1].tolist()
        self._groups = occupied_groups(table.codes, splitting, table.strata)
        self._n_groups = int(self._groups.max()) + 1 if splitting else table.n_strata
        self._splitting = splitting
        self._cost = problem.cell_cost * count_joint_states(table, splitting)  # of a parameter
        self._n_parameters = (partial.members >= self._n_discrete).sum(axis=1) + 1
        self._base = problem.allowed.base[partial.members[:, 0]]

    def add_discrete(self) -> _Sets:
        (table, allowed, _, whole, *_), partial = self._problem, self._partial
        columns = np.flatnonzero(allowed.is_parent[: self._n_discrete])
        columns = columns[columns >= partial.start.min()]
        likelihood, most = np.empty((len(columns), len(self._base))), np.empty(len(columns))
        lines, heads = self._lines(partial.members), self._lines(partial.members[:, 1:])
        short, serves = self._problem.condensed
        is_short = serves[columns] & (len(heads) == 0 and serves[self._splitting].all())
        for own, is_own in ((table, ~is_short), (short, is_short)):
            if is_own.any():
                groups = (
                    self._groups
                    if own is table
                    else occupied_groups(own.codes, self._splitting, own.strata)
                )
                likelihood[is_own], most[is_own] = add_discrete_parent(
                    own,
                    whole,
                    groups,
                    self._n_groups,
                    partial.members,
                    columns[is_own],
                    heads,
                    int(lines[0]),
                    int(lines[-1]) + 1,
                )
        at, family = np.nonzero(columns[:, None] >= partial.start)
        cost = self._cost * table.n_states[columns[at]]
        offset = -self._base[family] - cost * self._n_parameters[family]
        # A further parent costs one more parameter in each group, or doubles the groups.
        return _Sets(family, columns[at], likelihood[at, family] + offset, most[at] + offset - cost)

    def add_continuous(self, rival_row: Ints, rivals: Floats) -> _Sets:
        allowed, partial = self._problem.allowed, self._partial
        may_grow = (partial.members >= 0).sum(axis=1) < allowed.max_parents
        is_bounded = may_grow.any() and allowed.max_parents > MOST_PARENTS_UNPRUNED
        bounded_from = np.maximum(partial.start, len(allowed.is_child) - _MOST_REGRESSORS)
        covariances = self._covariances(int(bounded_from.min()) if is_bounded else None)
        offset = -self._base - self._cost * (self._n_parameters + 1)
        family, column, gain = add_continuous_parent(
            covariances,
            partial.members,
            partial.start,
            offset,
            np.where(may_grow, -np.inf, partial.best),
            np.where(may_grow, -1, rival_row),
            rivals,
        )
        most = np.full(len(family), most_likelihood(covariances.weight, covariances.least))
        if is_bounded:
            bounds = likelihood_with_all_later(
                covariances, partial.members, bounded_from, self._n_discrete
            )
            most = np.fmin(most, bounds[family, column - self._n_discrete])
        return _Sets(family, column, gain, most + offset[family] - self._cost)

    def _covariances(self, all_from: int | None) -> Covariances:
        """With the members as heads, and the columns from ``all_from`` on."""
        table, _, _, whole, of_strata, *_ = self._problem
        if not self._splitting:
            return of_strata
        heads = self._lines(self._partial.members)
        if all_from is not None:
            heads = np.union1d(heads, self._lines(np.arange(all_from, len(table.variable))))
        return covariances_of_groups(table, whole, self._groups, self._n_groups, heads)

    def _lines(self, columns: Ints) -> Ints:
        return np.unique(columns[columns >= self._n_discrete]).astype(np.int64) - self._n_discrete
