"""The candidates of a discrete table: which way a scan takes, and how the workers share it."""

import math
from typing import NamedTuple

import numpy as np

from ..._utils._runtime import Runtime, Shared
from ..._utils._typing import Floats, Ints
from .._constraints import Constraints
from .._enumeration import (
    MOST_PARENTS_UNPRUNED,
    Enumerator,
    Pairs,
    PricedFamilies,
    ScanningSource,
    cut_into_blocks,
    price,
)
from .._families import Families
from .._formulas import Score, tabulate
from .._source import Pricer
from ._larger_sets import (
    CountGrowth,
    SetsOfSize,
    binomials,
    nanoseconds_to_extend,
    next_sets,
    score_next_size,
    sizes_fit,
)
from ._set_scores import Problem, make_problem, nanoseconds_per_set, score_many_extended_sets
from ._table import CountTable
from ._triples import count_totals
from ._two_parents import Ceilings, Charges, plan_triples, score_triples

# A triple serves three children at a fraction of the cost of one extension. So scoring all triples
# pays even if only one column in this many is a child.
_MOST_COLUMNS_PER_CHILD = 8


class TableSource(ScanningSource):
    """Scores parent sets by counting, in whichever order shares the most work.

    If enough columns are children, each set of columns is counted once, and serves each of its
    members as the child. Otherwise each child's sets grow on their own.
    """

    _growth = CountGrowth()

    def __init__(self, table: CountTable, score: Score, constraints: Constraints) -> None:
        n_variables = len(constraints.is_child)
        largest_set = len(table.given) + 1 + (constraints.max_parents or n_variables)
        formula = tabulate(score, table.unit, table.n_units + 1, table.n_states, largest_set)
        problem = make_problem(table, formula, constraints)
        allowed = problem.allowed
        most_score = np.zeros(n_variables)  # a probability is at most 1
        super().__init__(problem, allowed, table.variable, constraints, most_score)

        self._table = table
        self._totals: Shared | None = None  # of `count_totals`, from the first scan of triples on
        self._ceilings = Shared(None)  # the `Ceilings` of the latest scan of triples
        n_varying = len(table.n_states) - allowed.first
        self._by_triples = _MOST_COLUMNS_PER_CHILD * len(self._free_children) >= max(n_varying, 1)
        self._by_size = (
            self._by_triples
            and allowed.max_parents <= MOST_PARENTS_UNPRUNED
            and sizes_fit(n_varying, allowed.max_parents)
        )

    def _score_pairs(self, runtime: Runtime) -> Pairs:
        """Score the arcs into the free children, or all arcs if the triples will need them.

        The *free* children are the columns that may get parents and have no required parents.
        """
        children = np.arange(len(self._variable)) if self._by_triples else self._free_children
        return _score_arcs_into(children, self._problem, runtime)

    def _first_floor(self, wanted_floor: float, depth: int) -> float:
        """Start at the wanted floor if there are ceilings, which rule more out at a higher one."""
        return wanted_floor if depth == 2 and self._ceilings.value is not None else -math.inf

    def _offer_at_once(self, scan: Enumerator, depth: int) -> bool:
        """Offer the free children's sets of up to ``depth`` parents, if that beats growing them.

        The sets are offered by triples, size by size, or as single arcs. Returns False, with
        nothing offered, if none of these ways applies. The first scan by triples also counts the
        totals. They are kept for later scans, as are the ceilings of each scan.
        """
        if depth == 2 and self._by_triples:
            scan.offer_arcs(self._free_children)
            if self._totals is None:
                self._totals = Shared(count_totals(self._table, scan.runtime.clock))
            ceilings = _offer_triples(scan, self._totals, self._ceilings, len(self._free_children))
            self._ceilings = Shared(ceilings)
            return True
        if depth > 2 and self._by_size:
            _offer_by_size(scan, depth)
            return True
        return super()._offer_at_once(scan, depth)


def _score_arcs_into(children: Ints, problem: Shared, runtime: Runtime) -> Pairs:
    """Score the arcs from every column into the columns ``children``.

    If all columns are children, each pair is counted once: the upper triangle of the gains is
    scored, and mirrored. In that case ``children`` must be ascending. An arc from or to a constant
    column gains 0. ``problem`` holds a `Problem`.
    """
    table, _, allowed, _ = problem.value
    n_columns = len(table.n_states)
    is_square = len(children) == n_columns
    first_parent = np.full(len(children), allowed.first)
    if is_square:
        first_parent = np.maximum(first_parent, children + 1)
    first_parent[children < allowed.first] = n_columns  # a constant child has none to score
    n_parents = n_columns - first_parent
    n_cells = table.n_states[children] * table.n_states.mean() * table.n_states[table.given].prod()
    nanoseconds = n_parents * nanoseconds_per_set(table, n_cells)
    spans = cut_into_blocks(nanoseconds, np.full(len(children), n_columns))

    gain = np.empty((len(children), n_columns))
    blocks = ((children[span], first_parent[span]) for span in spans)
    seconds = nanoseconds.sum() / 1e9
    results = runtime.workers.map(_score_block_of_arcs, [problem], blocks, seconds, runtime.clock)
    with runtime.progress.bar("scoring pairs", float(n_parents.sum())) as advance:
        for block_gain, span in zip(results, spans, strict=True):
            gain[span] = block_gain
            if is_square:
                # Mirror the gains of the earlier blocks, and then those within this block.
                gain[span, : span.start] = gain[: span.start, span].T
                gain[span, span] += block_gain[:, span].T
            advance(float(n_parents[span].sum()))
    row_of = np.full(n_columns, -1)  # -1 stays for the columns that are not among the children
    row_of[children] = np.arange(len(children))
    return Pairs(row_of, gain)


def _score_block_of_arcs(problem: Problem, block: tuple[Ints, Ints]) -> Floats:
    """Score the arcs into some children, on a worker.

    The block holds the children, and the first parent to score for each. Returns the gains as
    (n_children, n_columns), with 0 before a child's first parent.
    """
    table, formula, _, single_scores = problem
    children, first_parent = block
    n_columns = len(table.n_states)
    ends = np.full(len(children), n_columns)
    row_starts = n_columns * np.arange(len(children))
    spans = np.column_stack([first_parent, ends, row_starts])
    scores = np.zeros((len(children), n_columns))
    score_many_extended_sets(table, formula, children[:, None], spans, scores.ravel())
    # An arc gains what its two columns score together above what they score apart.
    child_alone = single_scores.with_column[children, None] - single_scores.given
    apart = single_scores.with_column + child_alone
    is_scored = np.arange(n_columns) >= first_parent[:, None]
    return np.subtract(scores, apart, out=scores, where=is_scored)


def _offer_triples(
    scan: Enumerator, totals: Shared, earlier: Shared, n_children: int
) -> Ceilings | None:
    """Offer the sets of two parents of all children that have no required parents.

    ``totals`` holds the result of `count_totals`, and ``earlier`` that of an earlier call, or None.
    ``n_children`` only scales the progress bar. Returns the scan's ceilings, or None if no later
    scan could use them: the list is complete, or no triple is ever called hopeless.
    """
    table, formula, _, _ = scan.problem.value
    plan = plan_triples(table, scan.allowed)
    charges = Charges.of(scan.pricer.value.discounted, table.variable)
    shared = [scan.problem, scan.pairs, scan.pricer, totals, Shared(charges), earlier]
    # A generator, so that each block gets the selection's latest floor.
    tasks = ((block, scan.selection.floor) for block in plan.blocks())
    seconds = plan.nanoseconds.sum() / 1e9
    sets_per_triple = 3 * n_children / (len(scan.variable) - scan.allowed.first)
    results = scan.runtime.workers.map(_price_triples, shared, tasks, seconds, scan.runtime.clock)
    by_pair = np.empty((len(scan.variable), len(scan.variable)))
    for priced, pairs, ceilings in results:
        scan.selection.add(priced)
        i, j = pairs.T
        by_pair[i, j] = ceilings
        scan.advance(sets_per_triple * float((len(scan.variable) - 1 - j).sum()))
    has_tested_triples = formula.cell_cost > 0 and table.n_states.max() > 2
    is_useful = has_tested_triples and scan.selection.floor > -math.inf
    return Ceilings(by_pair, charges) if is_useful else None


def _price_triples(
    problem: Problem,
    pairs: Pairs,
    pricer: Pricer,
    totals: Ints,
    charges: Charges,
    earlier: Ceilings | None,
    task: tuple[Ints, float],
) -> tuple[PricedFamilies, Ints, Floats]:
    """Score and price the triples ``i < j < k`` of one block, on a worker.

    The task holds a block of `TriplePlan.blocks` and a floor. Returns the families whose reduced
    gains reach the floor, the block's pairs ``i, j``, and their ceilings.
    """
    block, floor = task
    families, block_pairs, ceilings = score_triples(
        problem, pairs.gain, totals, block, charges, floor, earlier
    )
    return price(families, pricer, floor), block_pairs, ceilings


class _BlockOfSets(NamedTuple):
    """Consecutive sets of one size, for a worker to extend by each later column."""

    sets: Ints  # (n_sets, size): their columns
    first_position: int  # of ``sets[0]``, in the list of all sets of that size
    is_last_size: bool  # whether the extended sets will not be extended again
    floor: float  # the reduced gain that a family needs to be a candidate


def _offer_by_size(scan: Enumerator, depth: int) -> None:
    """Offer the sets of up to ``depth`` parents of all children that have no required parents.

    Each round extends all sets of ``size`` columns by one more column, which gives the families of
    ``size`` parents, and the scores from which the next round starts.
    """
    table, _, allowed, single_scores = scan.problem.value
    runtime = scan.runtime
    n_columns = len(table.n_states)
    binomial = Shared(binomials(n_columns, depth))
    sets = np.arange(allowed.first, n_columns, dtype=np.int32).reshape(-1, 1)
    scored = SetsOfSize(score=single_scores.with_column[sets[:, 0]], best=np.zeros((len(sets), 1)))
    for size in range(1, depth + 1):
        n_extensions = n_columns - 1 - sets[:, -1]
        n_cells = table.n_states[sets].prod(axis=1, dtype=np.float64) * table.n_states.mean()
        nanoseconds = nanoseconds_to_extend(n_extensions, nanoseconds_per_set(table, n_cells))
        spans = cut_into_blocks(nanoseconds, size * n_extensions)
        # A generator, so that each block gets the selection's latest floor.
        blocks = (
            _BlockOfSets(
                sets=sets[span],
                first_position=span.start,
                is_last_size=size == depth,
                floor=scan.selection.floor,
            )
            for span in spans
        )
        shared = [scan.problem, scan.pricer, binomial, Shared(scored)]
        seconds = nanoseconds.sum() / 1e9
        results = runtime.workers.map(_price_next_size, shared, blocks, seconds, runtime.clock)
        larger_parts = []
        for (priced, larger), span in zip(results, spans, strict=True):
            scan.selection.add(priced)
            larger_parts.append(larger)
            scan.advance(float((size + 1) * n_extensions[span].sum()))
        if size == depth or not n_extensions.any():
            return
        # Join the blocks' results, field by field.
        scored = SetsOfSize(*map(np.concatenate, zip(*larger_parts, strict=True)))
        sets = next_sets(sets, n_columns)


def _price_next_size(
    problem: Problem, pricer: Pricer, binomial: Ints, smaller: SetsOfSize, block: _BlockOfSets
) -> tuple[PricedFamilies, tuple[Floats, ...]]:
    """Extend a block of sets by each later column, and price their families, on a worker.

    ``smaller`` holds all sets of the block's size, and ``binomial`` comes from `binomials`. Returns
    the families that reach the floor, and the `SetsOfSize` of the extended sets, or an empty tuple
    at the last size.
    """
    table, formula, allowed, _ = problem
    sets, first_position, is_last_size, floor = block
    larger, members, gain = score_next_size(
        table, formula, allowed, smaller, binomial, sets, first_position, is_last_size
    )
    priced = price(Families(members, gain).renamed(table.variable), pricer, floor)
    return priced, () if is_last_size else larger
