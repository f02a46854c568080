"""Two ways through parent sets of any size.

*Size by size*, all sets of columns of one size are scored after the sets with one column fewer.
Each set is scored once, and that score serves each of the set's members as the child. The sets of
one size are listed in lexicographic order, so those that differ only in their last column lie side
by side, and a set's position follows from binomial coefficients.

*Child by child*, each child's parent sets grow one parent at a time. That shares no counting among
children, but needs little memory, and serves any constraints.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._utils._compile import compiled, empty, inlined, wide, zeros
from ..._utils._typing import Floats, Ints
from .._enumeration import AllowedSets, Pairs, PartialFamilies, allows, cut_into_blocks
from .._families import Families, family_size
from .._formulas import Formula
from ._set_scores import MOST_CELLS, Problem, nanoseconds_per_set, score_extended_sets
from ._table import CountTable, after_given, count_cells

_MOST_BYTES = 1 << 28  # for the largest sets that are kept in memory
# Preparing to extend a set takes a fixed time, plus the time of a few extensions.
_NS_TO_START = 2000
_EXTENSIONS_TO_START = 4


def nanoseconds_to_extend(n_extensions: Ints, ns_per_extension: Floats) -> Floats:
    """Estimate for each of some sets the time to score all its extensions by one column."""
    return (n_extensions + _EXTENSIONS_TO_START) * ns_per_extension + _NS_TO_START


# Size by size.


class SetsOfSize(NamedTuple):
    """The sets of columns of one size, in lexicographic order."""

    score: Floats  # [set]; infinity where the penalty rules out the set and all its supersets
    best: Floats  # [set, slot]: the highest gain of that member, with any of the others as parents


def sizes_fit(n_columns: int, max_parents: int) -> bool:
    """Whether all sets of ``max_parents`` columns fit in memory."""
    bytes_per_set = (4 + 8) * max_parents + 8  # each member and its best gain, and the score
    return math.comb(n_columns, max_parents) * bytes_per_set <= _MOST_BYTES


def next_sets(sets: Ints, n_columns: int) -> Ints:
    """Extend each set by each column after the set's last column, in lexicographic order.

    ``sets`` is (n_sets, size), with ascending columns in each row. The result has ``size + 1``
    columns in each row.
    """
    n_later = n_columns - 1 - sets[:, -1]
    # For each set the range of its later columns, one range after another.
    added = np.arange(n_later.sum()) + np.repeat(n_columns - np.cumsum(n_later), n_later)
    return np.column_stack([np.repeat(sets, n_later, axis=0), added.astype(np.int32)])


def binomials(n_columns: int, size: int) -> Ints:
    """Tabulate ``n`` choose ``k`` as ``[n, k]``, for ``n < n_columns`` and ``k <= size``."""
    return np.array([[math.comb(n, k) for k in range(size + 1)] for n in range(n_columns)])


@inlined
def _locate_subsets(columns: Ints, binomial: Ints, n_smaller: int, subset_origin: Ints) -> None:
    """Find where a set's subsets lie among the ``n_smaller`` sets with one column fewer.

    Fills ``subset_origin``, except for its last entry. The last entry of ``columns`` is not read,
    so the result serves any last column. Without its member in slot ``dropped``, and with ``last``
    as its last column, the set lies at ``subset_origin[dropped] + last``.
    """
    n_columns = len(binomial)
    n_fixed = len(columns) - 1
    for dropped in range(n_fixed):
        # Count back from the end of the list. For each member, subtract the later sets that have
        # the same columns before that member's slot, and only higher columns from that slot on.
        subset_origin[dropped] = n_smaller - n_columns
        for slot in range(n_fixed):
            if slot != dropped:
                slot_in_subset = slot - 1 if slot > dropped else slot
                n_beyond = n_columns - 1 - columns[slot]
                subset_origin[dropped] -= binomial[n_beyond, n_fixed - slot_in_subset]


@inlined
def _subset_position(subset_origin: Ints, dropped: int, last: int) -> int:
    """Find the position of the set that ends in ``last``, without its member in one slot.

    ``dropped`` is that slot. ``subset_origin`` holds the entries that `_locate_subsets` fills,
    followed by the position of the set without ``last``.
    """
    if dropped < len(subset_origin) - 1:
        return subset_origin[dropped] + last
    return subset_origin[dropped]


@inlined
def _inherit_gains(smaller: SetsOfSize, subset_origin: Ints, last: int, best: Floats) -> None:
    """Raise ``best[slot]`` to the best gain of that member in any subset with one column fewer."""
    size = len(best)
    for dropped in range(size):
        subset = _subset_position(subset_origin, dropped, last)
        for slot_in_subset in range(size - 1):
            slot = slot_in_subset + (slot_in_subset >= dropped)
            best[slot] = max(best[slot], smaller.best[subset, slot_in_subset])


@inlined
def _may_beat_subsets(
    n_states: Ints, base: Floats, columns: Ints, cost: float, best: Floats
) -> bool:
    """Whether any member of a set, as the child of the others, might gain more than ``best[slot]``.

    ``cost`` is the cost of all cells in the set's contingency table. ``n_states`` and ``base`` are
    indexed by column, and ``columns`` and ``best`` by slot. A log-likelihood is at most 0, so a
    child gains at most minus its ``base`` score, less the penalty.
    """
    for slot in range(len(columns)):
        child = columns[slot]
        penalty = cost * (1 - 1 / n_states[child])
        if not -base[child] - penalty <= best[slot]:  # negated so that a NaN passes
            return True
    return False


@inlined
def _write_family(allowed: AllowedSets, columns: Ints, child_slot: int, family: Ints) -> bool:
    """Fill ``family`` with one member of a set and then the others; say if its arcs are allowed.

    The member in ``child_slot`` is the child. If an arc is not allowed, ``family`` is left
    incomplete.
    """
    child = columns[child_slot]
    family[0] = child
    for index in range(len(columns) - 1):
        parent = columns[index + (index >= child_slot)]
        if not allows(allowed, child, parent):
            return False
        family[index + 1] = parent
    return True


@inlined
def _write_families_of_set(
    allowed: AllowedSets,
    smaller: SetsOfSize,
    subset_origin: Ints,
    columns: Ints,
    score: float,
    best: Floats,
    members: Ints,
    gains: Floats,
    n_families: int,
) -> int:
    """Try each member of a set with this ``score`` as the child of the others.

    If a family is allowed and its gain beats ``best[slot]`` by more than the slack, the gain
    replaces ``best[slot]``, and the family is appended to ``members`` and ``gains``, which hold
    ``n_families`` families so far. Children with required parents are skipped. Returns the new
    number of families.
    """
    last = columns[len(columns) - 1]
    for slot in range(len(columns)):
        child = columns[slot]
        parents_score = smaller.score[_subset_position(subset_origin, slot, last)]
        gain = score - parents_score - allowed.base[child]
        if gain <= best[slot] + allowed.slack or allowed.has_required[child]:
            continue
        if _write_family(allowed, columns, slot, members[n_families]):
            best[slot] = gain
            gains[n_families] = gain
            n_families += 1
    return n_families


@compiled
def score_next_size(
    table: CountTable,
    formula: Formula,
    allowed: AllowedSets,
    smaller: SetsOfSize,
    binomial: Ints,
    sets: Ints,
    first_position: int,
    is_last_size: bool,
) -> tuple[SetsOfSize, Ints, Floats]:
    """Extend some consecutive sets of one size by each later column, and score the results.

    ``smaller`` describes all sets of that size, and ``sets``, (n_sets, size), holds the columns of
    the sets from ``first_position`` on. ``binomial`` comes from `binomials`. ``is_last_size`` says
    that the extended sets will not be extended again, so that more of them can be ruled out.

    Returns the `SetsOfSize` of the extended sets, and then the members and the gains of the
    families that beat their subsets. A row of the members holds the child's column and then the
    parents' columns.
    """
    n_states = table.n_states
    base = allowed.base
    n_columns = len(n_states)
    size = sets.shape[1]
    n_larger = 0
    for index in range(len(sets)):
        n_larger += n_columns - 1 - sets[index, size - 1]
    larger_score = empty(n_larger, np.float64)
    larger_best = zeros((n_larger, size + 1), np.float64)
    members = empty((n_larger * (size + 1), size + 1), np.int32)
    gains = empty(n_larger * (size + 1), np.float64)
    most_gain = 0.0  # of any child
    for column in range(n_columns):
        most_gain = max(most_gain, -base[column])

    with_given = after_given(table, size + 1)
    columns = with_given[len(table.given) :]  # of a set, and the column that extends it
    without_last = with_given[:-1]
    subset_origin = empty(size + 1, np.int64)
    scores = empty(n_columns, np.float64)
    n_listed = 0
    n_families = wide(0)
    for index in range(len(sets)):
        for slot in range(size):
            columns[slot] = sets[index, slot]
        _locate_subsets(columns, binomial, len(smaller.score), subset_origin)
        subset_origin[size] = first_position + index
        first = columns[size - 1] + 1
        origin = n_listed - first  # the extension by `last` lies at ``origin + last``
        n_listed += n_columns - first

        # Find the `end` from which on the penalty alone rules out every extension.
        cost_without_last = formula.cell_cost * count_cells(table, without_last)
        end = first
        for last in range(first, n_columns):
            columns[size] = last
            larger_score[origin + last] = np.inf
            best = larger_best[origin + last]
            _inherit_gains(smaller, subset_origin, last, best)
            cost = cost_without_last * n_states[last]
            # Below the last size, a set may yet serve any column as parents.
            may_be_parents = not is_last_size and cost / 2 <= most_gain
            if may_be_parents or _may_beat_subsets(n_states, base, columns, cost, best):
                end = last + 1

        if first < end:
            score_extended_sets(table, formula, without_last, first, end, scores)
        for last in range(first, end):
            columns[size] = last
            score = scores[last]
            larger_score[origin + last] = score
            best = larger_best[origin + last]
            n_families = _write_families_of_set(
                allowed, smaller, subset_origin, columns, score, best, members, gains, n_families
            )
    return SetsOfSize(larger_score, larger_best), members[:n_families], gains[:n_families]


# Child by child.


class CountGrowth:
    """The `Growth` of discrete families."""

    def plan(
        self, problem: Problem, partial: PartialFamilies
    ) -> tuple[PartialFamilies, list[slice], float]:
        """Return the families in the same order, their blocks, and roughly the seconds of work."""
        table = problem.table
        n_extensions = len(table.n_states) - partial.start
        # The padding -1 in `members` picks the appended 1.0, which leaves the product as it is.
        n_cells = np.append(table.n_states, 1.0)[partial.members].prod(axis=1)
        # An extension scores two sets: with the child and without.
        ns_per_extension = 2 * nanoseconds_per_set(table, n_cells * table.n_states.mean())
        nanoseconds = nanoseconds_to_extend(n_extensions, ns_per_extension)
        seconds = (nanoseconds - _NS_TO_START).sum() / 1e9
        return partial, cut_into_blocks(nanoseconds, 4 * n_extensions), seconds

    def extend(
        self, problem: Problem, pairs: Pairs, partial: PartialFamilies
    ) -> tuple[PartialFamilies, Families, Floats]:
        """Add one parent to each family; `Growth.extend` describes the results."""
        table, formula, allowed, _ = problem
        longer, gain, ceiling = _extend(table, formula, allowed, pairs, partial)
        return longer, Families(longer.members, gain).renamed(table.variable), ceiling


@inlined
def _ceiling(formula: Formula, n_cells: float, n_occupied: int, n_states: int) -> float:
    """Bound the local score of a child of ``n_states``, from the size of its parents' table.

    The bound is an upper bound. The parents' contingency table has at least ``n_cells`` cells, and
    at least ``n_occupied`` of these cells hold a whole row. A log-likelihood is at most 0, which
    leaves the penalty. Under BDeu the first row of each occupied cell has probability
    ``1 / n_states``, and each further row has a probability of at most 1.
    """
    if formula.prior == 0:
        return -formula.cell_cost * min(n_cells, MOST_CELLS) * (n_states - 1)
    return -n_occupied * math.log(n_states)


@inlined
def _is_member(members: Ints, family: int, size: int, column: int) -> bool:
    """Whether ``column`` is among the ``size`` members in row ``family``."""
    for slot in range(size):  # noqa: SIM110 (numba has no generator expressions)
        if members[family, slot] == column:
            return True
    return False


@compiled
def _extend(
    table: CountTable,
    formula: Formula,
    allowed: AllowedSets,
    pairs: Pairs,
    partial: PartialFamilies,
) -> tuple[PartialFamilies, Floats, Floats]:
    """Add to each partial family each allowed column from its ``start`` on, as a parent.

    A longer family is left out if neither it nor any superset can beat its known subsets. Returns
    three things: the longer families that are kept; their gains, which are minus infinity where a
    subset does as well; and upper bounds on the gains of their supersets, which are minus infinity
    for a family that cannot grow further.
    """
    n_columns = len(table.n_states)
    n_given = len(table.given)
    width = partial.members.shape[1]
    most_longer = 0
    for start in partial.start:
        most_longer += n_columns - start
    members = empty((most_longer, width + 1), np.int32)
    starts = empty(most_longer, np.int64)
    bests = empty(most_longer, np.float64)
    gains = empty(most_longer, np.float64)
    ceilings = empty(most_longer, np.float64)
    n_longer = 0

    columns = after_given(table, width)
    without_child = empty(n_columns, np.float64)
    with_child = empty(n_columns, np.float64)
    has_whole_rows = table.n_units >= 0 and table.unit >= 1
    for index in range(len(partial.start)):
        child = wide(partial.members[index, 0])
        n_states = table.n_states[child]
        size = family_size(partial.members, index)
        # The given columns, then the parents, then the child.
        family = columns[: n_given + size]
        parents = family[:-1]
        for slot in range(1, size):
            parents[n_given + slot - 1] = partial.members[index, slot]
        family[-1] = child

        # Score the extensions, except by the last columns, whose many states cost too much.
        n_cells = count_cells(table, parents)
        score_to_beat = allowed.base[child] + partial.best[index] + allowed.slack
        start = partial.start[index]
        end = n_columns
        while end > start and (
            _ceiling(formula, n_cells * table.n_states[end - 1], wide(0), n_states) <= score_to_beat
        ):
            end -= 1
        if end <= start:
            continue
        n_occupied = score_extended_sets(table, formula, parents, start, end, without_child)
        if not has_whole_rows:
            n_occupied = wide(0)  # a cell may hold less than one row, which bounds nothing
        if _ceiling(formula, n_cells, n_occupied, n_states) <= score_to_beat:
            continue
        score_extended_sets(table, formula, family, start, end, with_child)

        for column in range(start, end):
            if not allows(allowed, child, column):
                continue
            if _is_member(partial.members, index, size, column):
                continue
            gain = with_child[column] - without_child[column] - allowed.base[child]
            best = partial.best[index]
            if size > 1 and not allowed.has_required[child]:  # the column alone is a subset too
                best = max(best, pairs.gain[pairs.row_of[child], column])
            ceiling = -np.inf
            if size < allowed.max_parents and column + 1 < n_columns:
                # Of the columns that may follow, the next one has the fewest states.
                more_cells = n_cells * table.n_states[column] * table.n_states[column + 1]
                ceiling = _ceiling(formula, more_cells, n_occupied, n_states) - allowed.base[child]
            is_dominated = gain <= best + allowed.slack
            if is_dominated and ceiling <= best + allowed.slack:
                continue
            for slot in range(width + 1):
                members[n_longer, slot] = partial.members[index, slot] if slot < size else -1
            members[n_longer, size] = column
            starts[n_longer] = column + 1
            bests[n_longer] = max(best, gain)
            gains[n_longer] = -np.inf if is_dominated else gain
            ceilings[n_longer] = ceiling
            n_longer += 1
    longer = PartialFamilies(members[:n_longer], starts[:n_longer], bests[:n_longer])
    return longer, gains[:n_longer], ceilings[:n_longer]
