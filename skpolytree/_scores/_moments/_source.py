"""The candidates of a table's continuous children.

`MomentSource` sets up the problem and scores the single arcs. `MomentGrowth` then lets the
enumeration grow parent sets a column at a time: first by discrete columns, then by continuous
ones. Families with the same discrete parents split the rows alike, so they are sorted into
*batches*, and each batch sums its groups once. In a wide table, `_two_parents` takes the sets of
two continuous parents instead.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._utils._rows import Rows
from ..._utils._runtime import Clock, Runtime, Shared
from ..._utils._typing import Bools, Floats, Ints
from .._constraints import Constraints
from .._enumeration import (
    MOST_PARENTS_UNPRUNED,
    Enumerator,
    Pairs,
    PartialFamilies,
    ScanningSource,
    allowed_arcs,
    cut_into_blocks,
    make_allowed_sets,
)
from .._families import Families
from .._formulas import Score
from ._covariances import (
    Covariances,
    WantedEntries,
    compute_group_covariances,
    covariances_of_strata,
)
from ._extensions import (
    SubsetGains,
    add_continuous_parent,
    add_discrete_parent,
    bound_with_later_dims,
)
from ._gaussian import LOG_2PI_E, Smoothing, scores_without_regressors, total_log_likelihood
from ._problem import LocalClock, Problem
from ._table import (
    MomentTable,
    arrange_table,
    condense,
    count_joint_states,
    grid_error,
    lowest_variance_floor,
    moments_of_strata,
    score_from_rows,
    split_groups,
)
from ._triple_filter import Correlations
from ._two_parents import offer_triples

_RELATIVE_ROUNDING = 4e-15  # of a gain, relative to the largest term that cancels in it
_MOST_REGRESSORS = 128  # of a ceiling, whose cost grows with their cube

# The filter of triples pays from so many dimensions on, and if one in so many is a child.
_FEWEST_DIMS_FILTERED = 64
_MOST_DIMS_PER_CHILD = 20
_ROOM_BELOW_FLOOR = 2.0  # in nats
_MOST_CORRELATIONS = 200_000_000  # in all strata together

# For the base scores, dimensions share a pass over the rows. That pays only with few rows.
_CELLS_AT_ONCE = 30_000
_MOST_DIMS_AT_ONCE = 32

# Rough costs, which size the blocks.
_NS_PER_FAMILY = 100.0
_NS_PER_BATCH = 2e5
_NS_PER_PRODUCT = 0.1
_NS_PER_RESIDUAL = 1.0
_NS_PER_LOGARITHM = 30
_PRODUCTS_PER_SPLIT_ROW = 50  # what it costs to put a row into its subgroup


class _Extensions(NamedTuple):
    """Families of a block, each with one more parent. Each array has shape (n_extensions,)."""

    family: Ints  # the index of the family that is extended
    column: Ints  # the added parent
    gain: Floats
    ceiling: Floats  # a bound on the gains with still more parents


class MomentGrowth:
    """The `Growth` of continuous families: how the enumeration adds one parent to them."""

    def plan(
        self, problem: Problem, partial: PartialFamilies
    ) -> tuple[PartialFamilies, list[slice], float]:
        """Sort the families into batches, and cut them into blocks of about equal work.

        Returns the sorted families, the blocks, and roughly the seconds that all of them take.
        """
        table = problem.table
        max_parents = problem.allowed.max_parents
        n_groups = np.full(len(partial.start), float(table.n_strata))
        nanoseconds = np.full(len(partial.start), _NS_PER_FAMILY)
        if len(table.n_states):
            parents = _discrete_parents(partial.members, len(table.n_states))
            order = np.lexsort(parents.T[::-1])
            partial = partial.take(order)
            parents = parents[order]
            # The padding, -1, looks up the appended 1.
            n_joint_states = np.append(table.n_states, 1.0)[parents].prod(axis=1)
            n_groups = np.minimum(n_groups * n_joint_states, len(table.weights))
            nanoseconds += _nanoseconds_for_groups(table, parents, partial.start, n_groups)

        n_sets = len(table.variable) - partial.start
        size = (partial.members >= 0).sum(axis=1)
        nanoseconds += _NS_PER_RESIDUAL * n_sets * n_groups * size
        may_grow = size < max_parents  # after the parent that is added now
        if max_parents > MOST_PARENTS_UNPRUNED:  # a ceiling takes a Cholesky factor in each group
            n_regressors = np.minimum(n_sets, _MOST_REGRESSORS) + size
            nanoseconds += np.where(may_grow, n_groups * n_regressors**3 / 4, 0.0)
        # A set that may grow is written out twice. Of the others, few are ever written out.
        n_results = n_sets * np.where(may_grow, 2, 0.1)
        return partial, cut_into_blocks(nanoseconds, n_results), nanoseconds.sum() / 1e9

    def extend(
        self, problem: Problem, pairs: Pairs, partial: PartialFamilies
    ) -> tuple[PartialFamilies, Families, Floats]:
        """Add one parent to each family, in every way that may lead to an undominated set.

        Returns three values, each with one entry for each longer family:

        - The families in the table's columns, in the form in which they may grow further.
        - The same families in the caller's variables, with their gains. A gain is minus infinity
          where a subset does as well.
        - A bound on the gains of the family's own extensions, or minus infinity if it cannot grow.
        """
        allowed = problem.allowed
        members = partial.members
        size = (members >= 0).sum(axis=1)
        child = members[:, 0].astype(np.int64)
        # The added parent by itself is a subset to beat, unless the child has required parents.
        # An `arc_row` of -1 means that there is no such subset, as in `SubsetGains`.
        arc_row = np.where((size > 1) & ~allowed.has_required[child], pairs.row_of[child], -1)
        batches = list(_score_extensions(problem, partial, arc_row, pairs.gain))
        family, column, gain, ceiling = map(np.concatenate, zip(*batches, strict=True))

        row = arc_row[family]
        best = partial.best[family]
        best = np.where(row >= 0, np.maximum(best, pairs.gain[row, column]), best)
        cannot_grow = (size[family] >= allowed.max_parents) | (column + 1 == len(allowed.is_child))
        ceiling[cannot_grow] = -np.inf
        is_useless = np.maximum(gain, ceiling) <= best + allowed.slack  # never for a NaN
        is_member = (members[family] == column[:, None]).any(axis=1)
        useful = np.flatnonzero(~is_useless & ~is_member & allowed.is_parent[column])
        if len(allowed.forbidden):
            # Arcs are numbered here as in `AllowedSets.forbidden`.
            arc_keys = child[family[useful]] * len(allowed.is_child) + column[useful]
            useful = useful[~np.isin(arc_keys, allowed.forbidden)]
        family = family[useful]
        column = column[useful]
        gain = gain[useful]
        best = best[useful]

        longer = np.full((len(useful), members.shape[1] + 1), -1, np.int32)
        longer[:, :-1] = members[family]
        longer[np.arange(len(useful)), size[family]] = column
        families = Families(longer, np.where(gain <= best + allowed.slack, -np.inf, gain))
        # Without discrete columns and required parents, columns are variables and in order.
        if len(problem.table.n_states) or allowed.has_required.any():
            families = families.renamed(problem.table.variable)
        growing = PartialFamilies(longer, column + 1, np.maximum(best, gain))
        return growing, families, ceiling[useful]


class MomentSource(ScanningSource):
    """Scores the parent sets of continuous children.

    The constraints must allow parents for no discrete variable.

    The arguments are those of `table_source`. Gains come from the standardised numbers, and the
    ``units`` of the continuous columns only shift the base scores.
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
        self._table = table
        self._numbers = rows.numbers
        self._weights = weights
        self._score = score
        self._correlations: Shared | None = None  # from the first scan of triples on
        column_of = np.argsort(table.variable)
        base = self._base_scores(constraints, column_of)

        # No residual variance is below the floor of a group that has all the weight.
        total_weight = float(table.weights.sum())
        floors = [
            table.smoothing.variance_floor(total_weight, is_split) for is_split in (False, True)
        ]
        log_floor = math.log(min(floors))
        most_score = np.zeros(len(column_of))
        most_score[rows.continuous] = -total_weight / 2 * (LOG_2PI_E + log_floor)
        largest_term = max(float(np.abs(base).max()), -total_weight / 2 * log_floor, 1.0)
        slack = _RELATIVE_ROUNDING * largest_term
        varies = np.append(table.n_states > 1, np.ones(len(units), dtype=bool))
        allowed = make_allowed_sets(constraints, column_of, varies, base, slack)
        # The problem takes a pass over all pairs of columns, so `_score_pairs` sets it later.
        super().__init__(
            problem=None,
            allowed=allowed,
            variable=table.variable,
            constraints=constraints,
            most_score=most_score,
        )

        unit_shift = np.zeros(len(column_of))
        unit_shift[rows.continuous] = -total_weight * np.log(units)
        self.outline = replace(
            self.outline,
            base=self.outline.base + unit_shift,
            rounding=self.outline.rounding + self._total_grid_error(constraints),
        )

    def _first_floor(self, wanted_floor: float, depth: int) -> float:
        """Start a repeated scan by the filter somewhat below the wanted floor.

        The filter is the quicker the higher the floor is. The room that is left below it spares one
        more scan if the families that are found move the prices a little.
        """
        if depth != 2 or self._correlations is None:
            return -math.inf
        return 2 * wanted_floor - _ROOM_BELOW_FLOOR

    def _offer_at_once(self, scan: Enumerator, depth: int) -> bool:
        """Offer the free children's sets of up to two parents, if the filter of triples pays.

        The filter finds the sets of two continuous parents. Those with a discrete parent grow from
        that parent. Returns False, with nothing offered, if the filter does not apply.
        """
        n_dims = len(self._numbers)
        if (
            depth != 2
            or not _FEWEST_DIMS_FILTERED
            <= n_dims
            <= _MOST_DIMS_PER_CHILD * len(self._free_children)
            or self._table.n_strata * n_dims**2 > _MOST_CORRELATIONS
        ):
            return super()._offer_at_once(scan, depth)
        if self._correlations is None:
            problem = scan.problem.value
            penalty = problem.cell_cost * self._table.n_strata
            self._correlations = Shared(Correlations.of(problem.strata_covariances, penalty))
        offer_triples(scan, self._correlations)
        scan.offer_arcs(self._free_children)

        discrete = np.arange(len(self._table.n_states))
        children = self._free_children.repeat(len(discrete))
        parents = np.tile(discrete, len(self._free_children))
        arcs = allowed_arcs(scan.pairs.value, self._allowed, children, parents)
        start = arcs.members[:, 1].astype(np.int64) + 1
        partial = PartialFamilies(arcs.members, start, best=np.maximum(arcs.gain, 0.0))
        scan.offer_grown(self._growth, partial, growth_floor=-math.inf, depth=depth)
        return True

    def _base_scores(self, constraints: Constraints, column_of: Ints) -> Floats:
        """Score each continuous column with only its required parents; a discrete column gets 0.

        ``column_of`` holds each variable's column in the table. The result is indexed by column.
        """
        table = self._table
        n_dims, n_rows = self._numbers.shape
        base = np.zeros(len(column_of))
        step = min(1 + _CELLS_AT_ONCE // n_rows, _MOST_DIMS_AT_ONCE)
        for first in range(0, n_dims, step):
            dims = np.arange(first, min(first + step, n_dims))
            moments = moments_of_strata(table, self._numbers, self._weights, dims)
            columns = len(table.n_states) + dims
            base[columns] = scores_without_regressors(
                moments, self._score, table.smoothing.of(dims)
            )
        cell_cost = self._score.cell_cost
        for child, parents in constraints.required.items():
            columns = column_of[[*parents, child]]
            base[column_of[child]] = score_from_rows(table, self._numbers, cell_cost, columns)
        return base

    def _total_grid_error(self, constraints: Constraints) -> float:
        """Bound what the rounding of the standardised numbers does to the total of any choice."""
        table = self._table
        n_discrete = len(table.n_states)
        may_be_parent = self._allowed.is_parent.copy()
        for parents in constraints.required.values():
            may_be_parent[self._column_of[list(parents)]] = True
        floor = lowest_variance_floor(table, np.flatnonzero(may_be_parent[:n_discrete]))
        total_weight = float(table.weights.sum())
        family_sizes = self.outline.max_parents[table.variable[n_discrete:]] + 1
        return sum(grid_error(total_weight, floor, size) for size in family_sizes.tolist())

    def _make_problem(self, clock: Clock) -> Problem:
        """Compute the covariances of all dimensions, and gather what else the scans need."""
        table = self._table
        all_dims = np.arange(len(self._numbers))
        moments = moments_of_strata(table, self._numbers, self._weights, all_dims, clock.check)
        return Problem(
            table=table,
            condensed=condense(table),
            allowed=self._allowed,
            cell_cost=self._score.cell_cost,
            strata_moments=moments,
            strata_covariances=covariances_of_strata(moments, table.smoothing),
            clock=LocalClock(clock),
        )

    def _score_pairs(self, runtime: Runtime) -> Pairs:
        """Score every single parent of each child that has no required parents.

        This runs once, before any scan, and also sets ``self._problem``, which the scans share.
        Raises `TimeUp` if the clock runs out.
        """
        problem = self._make_problem(runtime.clock)
        self._problem = Shared(problem)
        n_columns = len(self._variable)
        n_children = len(self._free_children)
        row_of = np.full(n_columns, -1)
        row_of[self._free_children] = np.arange(n_children)
        gain = np.zeros((max(n_children, 1), n_columns))  # the kernels index at least one row
        if n_children == 0:
            return Pairs(row_of, gain)

        members = self._free_children[:, None].astype(np.int32)
        start = np.zeros(n_children, np.int64)
        best = np.full(n_children, -np.inf)  # so that no arc is left out
        children, spans, seconds = self._growth.plan(problem, PartialFamilies(members, start, best))
        blocks = (children.take(span) for span in spans)
        results = runtime.workers.map(_score_arcs, [self._problem], blocks, seconds, runtime.clock)
        with runtime.progress.bar("scoring pairs", float(gain.size)) as advance:
            for block_gain, span in zip(results, spans, strict=True):
                gain[row_of[children.members[span, 0]]] = block_gain
                advance(float(block_gain.size))
        return Pairs(row_of, gain)


def _score_arcs(problem: Problem, children: PartialFamilies) -> Floats:
    """Compute what each child, a family without parents, gains from each column as its only parent.

    The result has shape (n_children, n_columns), and is 0 in the child's own column.
    """
    problem = problem._replace(allowed=problem.allowed._replace(max_parents=1))
    n_children = len(children.start)
    gain = np.zeros((n_children, len(problem.table.variable)))
    no_arc_rows = np.full(n_children, -1)  # so `gain` is passed only for its shape
    for arcs in _score_extensions(problem, children, no_arc_rows, gain):
        gain[arcs.family, arcs.column] = arcs.gain
    gain[np.arange(n_children), children.members[:, 0]] = 0.0
    return gain


def _score_extensions(
    problem: Problem, partial: PartialFamilies, arc_row: Ints, arc_gain: Floats
) -> Iterator[_Extensions]:
    """Score the families with one more column, and yield the results batch by batch.

    ``arc_row`` and ``arc_gain`` are as in `SubsetGains`. A set that can neither beat its subsets
    nor grow may be left out.
    """
    parents = _discrete_parents(partial.members, len(problem.table.n_states))
    for first, end in pairwise(_batch_starts(parents).tolist()):
        shared_parents = parents[first][parents[first] >= 0]
        batch = _Batch(problem, partial.take(slice(first, end)), shared_parents)
        for in_batch in (batch.add_discrete(), batch.add_continuous(arc_row[first:end], arc_gain)):
            extensions = in_batch._replace(family=in_batch.family + first)
            _rescore_fragile(problem, partial.members, extensions)
            yield extensions


def _rescore_fragile(problem: Problem, members: Ints, extensions: _Extensions) -> None:
    """Score again, from the rows, each extension whose gain is not finite, and store the new gain.

    This changes ``extensions.gain`` in place, and does nothing if the table has no ``numbers``.
    ``members`` holds the families before the extension: the child's column, the parents' columns,
    then -1. If the added column is in the family already, the gain becomes minus infinity instead.
    Raises `TimeUp` if the clock runs out.
    """
    table = problem.table
    fragile = np.flatnonzero(~np.isfinite(extensions.gain))
    if len(fragile) == 0 or len(table.numbers) == 0:
        return
    added_columns = extensions.column[fragile, None]
    is_member = (members[extensions.family[fragile]] == added_columns).any(axis=1)
    extensions.gain[fragile[is_member]] = -np.inf
    for index in fragile[~is_member].tolist():
        family = members[extensions.family[index]]
        child_last = np.append(extensions.column[index], family[family >= 0][::-1])
        extensions.gain[index] = problem.gain_from_rows(child_last)


def _discrete_parents(members: Ints, n_discrete: int) -> Ints:
    """List each family's discrete parents in ascending order, padded in front with -1."""
    return np.sort(np.where(members < n_discrete, members, -1), axis=1)


def _batch_starts(discrete_parents: Ints) -> Ints:
    """Find where each stretch of equal rows starts, and append where the last one ends."""
    differs_from_previous = (discrete_parents[1:] != discrete_parents[:-1]).any(axis=1)
    return np.concatenate([[0], np.flatnonzero(differs_from_previous) + 1, [len(discrete_parents)]])


def _nanoseconds_for_groups(
    table: MomentTable, discrete_parents: Ints, start: Ints, n_groups: Floats
) -> Floats:
    """Estimate each family's share of its batch's passes over the rows, and of its discrete splits.

    The families must be sorted into batches, and ``discrete_parents`` has a row for each, from
    `_discrete_parents`. Family i has ``n_groups[i]`` groups, and may add the columns from
    ``start[i]`` on.
    """
    n_discrete = len(table.n_states)
    n_dims = len(table.variable) - n_discrete
    batch_sizes = np.diff(_batch_starts(discrete_parents))
    batch_size = np.repeat(batch_sizes, batch_sizes)
    n_splits = np.maximum(n_discrete - start, 0)
    is_grouped = (discrete_parents >= 0).any(axis=1)
    n_selected = np.where(is_grouped, np.minimum(batch_size, n_dims), 0)
    products_per_split = 3 * n_selected + _PRODUCTS_PER_SPLIT_ROW
    n_products = len(table.weights) * (n_selected * n_dims + n_splits * products_per_split)
    share_of_batch = (_NS_PER_BATCH + _NS_PER_PRODUCT * n_products) / batch_size
    return share_of_batch + _NS_PER_LOGARITHM * n_splits * n_groups


class _Batch:
    """Families that have the same discrete parents, and so the same groups of rows."""

    def __init__(self, problem: Problem, partial: PartialFamilies, discrete_parents: Ints) -> None:
        table = problem.table
        self._problem = problem
        self._partial = partial
        self._n_discrete = len(table.n_states)
        # A required parent may be constant, and then it splits nothing.
        self._splitting_parents = discrete_parents[table.n_states[discrete_parents] > 1].tolist()
        self._groups = split_groups(table.strata, table.codes, self._splitting_parents)
        self._n_groups = int(self._groups.max()) + 1 if self._splitting_parents else table.n_strata
        # The penalty for one parameter in every group.
        self._penalty = problem.cell_cost * count_joint_states(table, self._splitting_parents)
        # Each family's parameters in one group: an intercept, a variance, and the slopes.
        self._n_parameters = (partial.members >= self._n_discrete).sum(axis=1) + 1
        self._base = problem.allowed.base[partial.members[:, 0]]

    def add_discrete(self) -> _Extensions:
        """Extend each family by each discrete column from its start on that may be a parent."""
        start = self._partial.start
        columns = np.flatnonzero(self._problem.allowed.is_parent[: self._n_discrete])
        columns = columns[columns >= start.min()]
        likelihoods, bounds = self._likelihoods_with(columns)
        index, family = np.nonzero(columns[:, None] >= start)
        penalty = self._penalty * self._problem.table.n_states[columns[index]]
        offset = -self._base[family] - penalty * self._n_parameters[family]
        # A further parent costs one more parameter in each group, or doubles the groups.
        ceiling = bounds[index] + offset - penalty
        return _Extensions(family, columns[index], likelihoods[index, family] + offset, ceiling)

    def _likelihoods_with(self, columns: Ints) -> tuple[Floats, Floats]:
        """Run `add_discrete_parent` on some columns, with the condensed table where that is valid.

        Returns the log-likelihoods, of shape (n_columns, n_families), and for each column a bound
        on the log-likelihoods with further parents.
        """
        problem = self._problem
        members = self._partial.members
        member_dims = self._dims_among(members)
        parent_dims = self._dims_among(members[:, 1:])
        wanted = WantedEntries(parent_dims, int(member_dims[0]), int(member_dims[-1]) + 1)
        likelihoods = np.empty((len(columns), len(members)))
        bounds = np.empty(len(columns))

        def fill(is_chosen: Bools, table: MomentTable, groups: Ints) -> None:
            chosen = columns[is_chosen]
            likelihoods[is_chosen], bounds[is_chosen] = add_discrete_parent(
                table, problem.strata_moments, groups, self._n_groups, members, chosen, wanted
            )

        short_table, is_valid = problem.condensed
        may_condense = len(parent_dims) == 0 and is_valid[self._splitting_parents].all()
        is_condensed = is_valid[columns] & may_condense
        if not is_condensed.all():
            fill(~is_condensed, problem.table, self._groups)
        if is_condensed.any():
            groups = split_groups(short_table.strata, short_table.codes, self._splitting_parents)
            fill(is_condensed, short_table, groups)
        return likelihoods, bounds

    def add_continuous(self, arc_row: Ints, arc_gain: Floats) -> _Extensions:
        """Extend each family by each continuous column from its start on.

        A set that cannot grow further is left out if a subset does as well. ``arc_row`` and
        ``arc_gain`` give the gains of single parents, as in `SubsetGains`.
        """
        allowed = self._problem.allowed
        members = self._partial.members
        start = self._partial.start
        may_grow = (members >= 0).sum(axis=1) < allowed.max_parents  # after this parent
        # Where sets may get large, a regression on all later columns gives tighter ceilings.
        needs_tight_ceilings = may_grow.any() and allowed.max_parents > MOST_PARENTS_UNPRUNED
        n_columns = len(allowed.is_child)
        first_regressor = np.maximum(start, n_columns - _MOST_REGRESSORS)
        covariances = self._covariances(
            int(first_regressor.min()) if needs_tight_ceilings else None
        )

        # A set that may grow is needed even if it is dominated, so it has nothing to beat.
        subsets = SubsetGains(
            best=np.where(may_grow, -np.inf, self._partial.best),
            arc_row=np.where(may_grow, -1, arc_row),
            arc_gain=arc_gain,
        )
        offset = -self._base - self._penalty * (self._n_parameters + 1)
        family, column, gain = add_continuous_parent(covariances, members, start, offset, subsets)

        # Further parents are continuous, so they leave the groups and their floors as they are.
        bounds = np.full(len(family), total_log_likelihood(covariances.weight, covariances.floor))
        if needs_tight_ceilings:
            tight = bound_with_later_dims(covariances, members, first_regressor, self._n_discrete)
            bounds = np.fmin(bounds, tight[family, column - self._n_discrete])
        return _Extensions(family, column, gain, bounds + offset[family] - self._penalty)

    def _covariances(self, first_regressor: int | None) -> Covariances:
        """Compute the groups' covariances, with the families' continuous members selected.

        Unless ``first_regressor`` is None, all columns from that one on are selected too.
        """
        problem = self._problem
        if not self._splitting_parents:
            return problem.strata_covariances
        n_columns = len(problem.table.variable)
        selected_dims = self._dims_among(self._partial.members)
        if first_regressor is not None:
            regressor_dims = self._dims_among(np.arange(first_regressor, n_columns))
            selected_dims = np.union1d(selected_dims, regressor_dims)
        wanted = WantedEntries(selected_dims, first=0, end=n_columns - self._n_discrete)
        return compute_group_covariances(
            problem.table, problem.strata_moments, self._groups, self._n_groups, wanted
        )

    def _dims_among(self, columns: Ints) -> Ints:
        """List the dimensions of the continuous columns in ``columns``, sorted and once each."""
        continuous_columns = np.unique(columns[columns >= self._n_discrete])
        return continuous_columns.astype(np.int64) - self._n_discrete
