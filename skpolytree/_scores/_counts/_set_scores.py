"""The scores of sets of columns, by whichever way of counting is cheaper.

Sets are scored in runs: some fixed columns, extended by each column of a range. There are two ways
to count their cells. *By bits* takes an AND and a popcount for each cell and 64 rows, which suits
small tables and whole weights. *By rows* takes one step for each row, whatever the number of cells,
and any weights will do.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._utils._compile import compiled, empty, inlined, mix, subroutine, wide, zeros
from ..._utils._typing import Floats, Ints, Words
from .._constraints import Constraints
from .._enumeration import AllowedSets, make_allowed_sets
from .._formulas import Formula, cell_terms, term_row, untabulated_term
from ._simd import WIDTH, add_counts, load, load_splat, popcounts, splat
from ._table import CountTable, count_blocks, count_cells, select_cell

# Rough nanoseconds. They choose the method and size the blocks, and never affect a count.
NS_PER_WORD = 0.07  # one AND, popcount and add
NS_PER_TERM = 1.0
NS_PER_ROW = 1.5
# The time to select the rows of one cell: a fixed part, per word, and per word of each column.
_NS_PER_MASK = 20
_NS_PER_MASK_WORD = 0.5
_NS_PER_COLUMN_WORD = 0.15

MOST_CELLS = 1e290  # a larger table is charged as if it had this many, so that costs stay finite
_MOST_COUNTERS = 1 << 22  # larger tables are counted in several passes
_MOST_KEYS = 1 << 47  # times the states of one more column, they still fit an int64
_ROUNDING = 4e-15  # of a gain, relative to the largest term that cancels in it


# Counting by bits.


@subroutine
def count_block(
    anchors: Words,
    anchor_block: int,
    blocks: Words,
    first_block: int,
    end_block: int,
    segments: Ints,
    counts: Ints,
    first_row: int,
) -> None:
    """Count the rows that each of eight bit rows shares with each state in a range of blocks.

    The eight *anchors* are ``anchors[anchor_block]``, and the states are those of
    ``blocks[first_block:end_block]``. Both arrays and ``segments`` are laid out as in `Bits`.
    The result is written to ``counts[first_row + anchor, state]``.
    """
    row_length = counts.shape[1]
    for anchor in range(WIDTH):
        target = counts[first_row + anchor, WIDTH * first_block : WIDTH * end_block]
        for state in range(len(target)):
            target[state] = 0
    for segment in range(len(segments)):
        first_word = segments[segment, 0]
        end_word = segments[segment, 1]
        shift = splat(segments[segment, 2])
        for block in range(first_block, end_block):
            # A vector of sums for each anchor, with a lane for each state. This 8 by 8 tile stays
            # in registers, so each word that is loaded serves eight counts.
            sum0 = sum1 = sum2 = sum3 = sum4 = sum5 = sum6 = sum7 = splat(0)
            for word in range(first_word, end_word):
                states = load(blocks, WIDTH * (block * blocks.shape[1] + word))
                anchor0 = WIDTH * (anchor_block * anchors.shape[1] + word)
                sum0 = sum0 + popcounts(states & load_splat(anchors, anchor0))
                sum1 = sum1 + popcounts(states & load_splat(anchors, anchor0 + 1))
                sum2 = sum2 + popcounts(states & load_splat(anchors, anchor0 + 2))
                sum3 = sum3 + popcounts(states & load_splat(anchors, anchor0 + 3))
                sum4 = sum4 + popcounts(states & load_splat(anchors, anchor0 + 4))
                sum5 = sum5 + popcounts(states & load_splat(anchors, anchor0 + 5))
                sum6 = sum6 + popcounts(states & load_splat(anchors, anchor0 + 6))
                sum7 = sum7 + popcounts(states & load_splat(anchors, anchor0 + 7))
            corner = first_row * row_length + WIDTH * block
            add_counts(counts, corner, sum0 << shift)
            add_counts(counts, corner + row_length, sum1 << shift)
            add_counts(counts, corner + 2 * row_length, sum2 << shift)
            add_counts(counts, corner + 3 * row_length, sum3 << shift)
            add_counts(counts, corner + 4 * row_length, sum4 << shift)
            add_counts(counts, corner + 5 * row_length, sum5 << shift)
            add_counts(counts, corner + 6 * row_length, sum6 << shift)
            add_counts(counts, corner + 7 * row_length, sum7 << shift)


@inlined
def _term(
    terms: Floats, n_tabulated: int, prior: float, n_cells: float, unit: float, count: int
) -> float:
    """Look up the term of a cell with this count, or compute it if the count is not tabulated."""
    if count < n_tabulated:
        return terms[np.uint64(count)]
    return untabulated_term(prior, n_cells, unit * count)


@inlined
def _sum_tabulated_terms(
    terms: Floats, counts: Ints, first_state: int, n_counted: int, total: int
) -> float:
    """Sum ``terms[count]`` over the states of one column.

    ``counts`` holds the counts of ``n_counted`` states of the column, from ``first_state`` on. The
    count of the commonest state is ``total`` minus these counts. ``terms`` must cover every count
    up to ``total``. Two sums side by side halve the waiting for additions.
    """
    commonest_count = total
    even_sum = 0.0
    odd_sum = 0.0
    for step in range(n_counted >> 1):
        even_count = counts[np.uint64(first_state + 2 * step)]
        odd_count = counts[np.uint64(first_state + 2 * step + 1)]
        commonest_count -= even_count + odd_count
        even_sum += terms[np.uint64(even_count)]
        odd_sum += terms[np.uint64(odd_count)]
    if n_counted & 1:
        last_count = counts[np.uint64(first_state + n_counted - 1)]
        commonest_count -= last_count
        even_sum += terms[np.uint64(last_count)]
    return even_sum + (odd_sum + terms[np.uint64(commonest_count)])


@subroutine
def add_cell_terms(
    table: CountTable,
    formula: Formula,
    counts: Ints,
    total: int,
    n_cells: float,
    first: int,
    end: int,
    sums: Floats,
) -> None:
    """Split one cell by each column ``first <= k < end``; add the parts' terms to ``sums[k]``.

    The cell belongs to a contingency table of ``n_cells`` cells, and holds ``total`` rows.
    ``counts[state]`` of these rows are in each state. The states are numbered as in `Bits`, which
    leaves out each column's commonest state. Where a sum is minus infinity, the counts of a column
    of more than two states are not read.
    """
    prior = formula.prior
    unit = formula.unit
    while first < end:
        # A run of columns with equally many states shares one row of the tabulated terms.
        n_counted = table.n_states[first] - 1
        n_parts = n_cells * (n_counted + 1)
        row_of_terms, n_tabulated = term_row(formula, n_parts)
        terms = formula.terms[row_of_terms]
        run_sums = sums[first : min(table.run_end[first], end)]
        run_counts = counts[table.bits.offset[first] :]
        if n_counted == 1 and total < n_tabulated:  # binary columns, in a loop that vectorises
            for column in range(len(run_sums)):
                count = run_counts[column]
                run_sums[column] += terms[np.uint64(count)] + terms[np.uint64(total - count)]
        elif total < n_tabulated:
            for column in range(len(run_sums)):
                if run_sums[column] > -np.inf:
                    run_sums[column] += _sum_tabulated_terms(
                        terms, run_counts, column * n_counted, n_counted, total
                    )
        else:
            for column in range(len(run_sums)):
                if run_sums[column] == -np.inf:
                    continue
                commonest_count = total
                subtotal = 0.0
                for state in range(n_counted):
                    count = run_counts[np.uint64(column * n_counted + state)]
                    commonest_count -= count
                    subtotal += _term(terms, n_tabulated, prior, n_parts, unit, count)
                subtotal += _term(terms, n_tabulated, prior, n_parts, unit, commonest_count)
                run_sums[column] += subtotal
        first += len(run_sums)


@subroutine
def _add_terms_by_bits(
    table: CountTable,
    formula: Formula,
    columns: Ints,
    n_cells: float,
    first: int,
    end: int,
    sums: Floats,
) -> int:
    """Add to ``sums[k]`` the cell terms of ``columns`` and ``k``, for ``first <= k < end``.

    All these columns must be packed. Returns the number of occupied cells in the table of
    ``columns``, which has ``n_cells`` cells in all.
    """
    bits = table.bits
    n_words = bits.blocks.shape[1]
    first_block = bits.offset[first] // WIDTH
    end_block = count_blocks(bits.offset[end])
    mask = empty(n_words, np.uint64)
    # Occupied cells wait in the lanes of one block, until there are eight to count at once.
    cell_masks = zeros((1, n_words, WIDTH), np.uint64)
    totals = empty(WIDTH, np.int64)
    counts = empty((WIDTH, WIDTH * end_block), np.int32)
    zero = wide(0)  # for a literal, numba would compile the callee again
    n_waiting = zero
    n_occupied = zero
    for cell in range(int(n_cells)):
        totals[n_waiting] = select_cell(table, columns, cell, mask)
        if totals[n_waiting] > 0:
            for word in range(n_words):
                cell_masks[0, word, n_waiting] = mask[word]
            n_waiting += 1
        if n_waiting == WIDTH or cell == n_cells - 1:
            count_block(
                cell_masks, zero, bits.blocks, first_block, end_block, bits.segments, counts, zero
            )
            for lane in range(n_waiting):
                add_cell_terms(
                    table, formula, counts[lane], totals[lane], n_cells, first, end, sums
                )
            n_occupied += n_waiting
            n_waiting = zero
    return n_occupied


# Counting by rows.


@subroutine
def _renumber_keys(keys: Ints, n_possible: int) -> int:
    """Replace the keys, in place, by 0, 1, ... in order of appearance; return how many differ.

    The keys are below ``n_possible``. If ``n_possible`` is small, the keys index a lookup table
    directly. Otherwise the lookup table is a hash table with linear probing.
    """
    n_slots = 2
    while n_slots < min(n_possible, 2 * len(keys)):
        n_slots *= 2
    slot_key = empty(n_slots, np.int64)
    slot_number = zeros(n_slots, np.int32)  # counts from 1, so that 0 marks a free slot
    n_distinct = 0
    for row in range(len(keys)):
        key = keys[row]
        slot = key
        if n_possible > n_slots:
            slot = wide(mix(np.uint64(key)) & np.uint64(n_slots - 1))
            while slot_number[slot] != 0 and slot_key[slot] != key:
                slot = (slot + 1) & (n_slots - 1)
        if slot_number[slot] == 0:
            n_distinct += 1
            slot_number[slot] = n_distinct
            slot_key[slot] = key
        keys[row] = slot_number[slot] - 1
    return n_distinct


@compiled
def occupied_cells(table: CountTable, columns: Ints) -> tuple[Ints, int]:
    """Number the occupied cells in the table of ``columns``.

    Returns each row's cell as (n_rows,) numbers from 0 in order of appearance, and the number of
    occupied cells.
    """
    cell_of_row = zeros(len(table.weights), np.int64)
    n_possible = wide(1)
    for column in columns:
        if n_possible >= _MOST_KEYS:
            n_possible = _renumber_keys(cell_of_row, n_possible)
        n_states = table.n_states[column]
        codes = table.codes[column]
        for row in range(len(cell_of_row)):
            cell_of_row[row] = cell_of_row[row] * n_states + codes[row]
        n_possible *= n_states
    n_occupied = _renumber_keys(cell_of_row, n_possible)
    return cell_of_row, n_occupied


@subroutine
def _add_terms_by_rows(
    table: CountTable,
    formula: Formula,
    columns: Ints,
    n_cells: float,
    first: int,
    end: int,
    sums: Floats,
) -> int:
    """Add to ``sums[k]`` the cell terms of ``columns`` and ``k``, for ``first <= k < end``.

    Any columns and weights will do. Returns the number of occupied cells in the table of
    ``columns``, which has ``n_cells`` cells in all.
    """
    cell_of_row, n_occupied = occupied_cells(table, columns)
    weights = table.weights
    n_rows = len(weights)
    counters = zeros(min(n_occupied * table.n_states[end - 1], _MOST_COUNTERS), np.float64)
    for column in range(first, end):
        # The column splits each occupied cell into parts, numbered ``cell * n_states + code``.
        n_states = table.n_states[column]
        codes = table.codes[column]
        n_parts = n_cells * n_states
        row_of_terms, n_tabulated = term_row(formula, n_parts)
        terms = formula.terms[row_of_terms]
        subtotal = 0.0
        # Each pass counts as many parts as there are counters. An earlier part wraps around to a
        # huge unsigned number, so one comparison leaves out the parts on both sides.
        for first_part in range(0, n_occupied * n_states, len(counters)):
            n_counters = np.uint64(min(len(counters), n_occupied * n_states - first_part))
            for row in range(n_rows):
                counter = np.uint64(cell_of_row[row] * n_states + codes[row] - first_part)
                if counter < n_counters:
                    counters[counter] += weights[row]
            # Read and clear the counters: all of them, or through the rows if those are fewer.
            is_sparse = n_counters > n_rows
            n_steps = n_rows if is_sparse else wide(n_counters)
            for step in range(n_steps):
                if is_sparse:
                    counter = np.uint64(cell_of_row[step] * n_states + codes[step] - first_part)
                else:
                    counter = np.uint64(step)
                if counter < n_counters:
                    count = counters[counter]
                    counters[counter] = 0.0
                    if count < n_tabulated:
                        subtotal += terms[np.uint64(wide(count))]
                    else:
                        subtotal += untabulated_term(formula.prior, n_parts, formula.unit * count)
        sums[column] += subtotal
    return n_occupied


# Choosing between the two.


@inlined
def _end_of_bits(table: CountTable, columns: Ints, n_cells: float, first: int, end: int) -> int:
    """Find up to which column the extensions of ``columns`` are cheaper to count by bits.

    The contingency table of ``columns`` has ``n_cells`` cells. The result lies between ``first``,
    if bits do not pay at all, and ``end``. Later columns have more states, which slows counting by
    bits but not counting by rows. Columns that are not packed are never counted by bits.
    """
    n_packed = len(table.bits.offset) - 1
    n_words = table.bits.blocks.shape[1]
    for column in columns:
        if column >= n_packed:
            return first
    ns_by_rows = NS_PER_ROW * len(table.weights)
    # Before any extension, one way numbers the rows' cells, and the other makes a mask of each.
    ns_per_mask = _NS_PER_MASK + n_words * (_NS_PER_MASK_WORD + _NS_PER_COLUMN_WORD * len(columns))
    ns_saved = 2 * ns_by_rows - n_cells * ns_per_mask
    split = first
    while split < min(end, n_packed):
        ns_by_bits = n_cells * table.n_states[split] * (NS_PER_WORD * n_words + NS_PER_TERM)
        if ns_by_bits > ns_by_rows:
            break
        run_end = min(table.run_end[split], end, n_packed)
        ns_saved += (run_end - split) * (ns_by_rows - ns_by_bits)
        split = run_end
    return split if ns_saved > 0 else first


@inlined
def _start_from_costs(
    table: CountTable, formula: Formula, n_cells: float, first: int, end: int, scores: Floats
) -> None:
    """Set ``scores[k]`` to minus the cost of ``n_cells`` cells, each split by column ``k``."""
    for column in range(first, end):
        scores[column] = -formula.cell_cost * min(n_cells, MOST_CELLS) * table.n_states[column]


@subroutine
def score_extended_sets(
    table: CountTable, formula: Formula, columns: Ints, first: int, end: int, scores: Floats
) -> int:
    """Set ``scores[k]`` to the score of the set of ``columns`` and ``k``, for ``first <= k < end``.

    The table's given columns are not added: ``columns`` must include them. Returns the number of
    occupied cells in the contingency table of ``columns``, or 0 if the range of ``k`` is empty.
    """
    n_cells = count_cells(table, columns)
    _start_from_costs(table, formula, n_cells, first, end, scores)
    split = _end_of_bits(table, columns, n_cells, first, end)
    n_occupied = 0
    if first < split:
        n_occupied = _add_terms_by_bits(table, formula, columns, n_cells, first, split, scores)
    if split < end:
        n_occupied = _add_terms_by_rows(table, formula, columns, n_cells, split, end, scores)
    return n_occupied


def score_many_extended_sets(
    table: CountTable, formula: Formula, sets: Ints, spans: Ints, scores: Floats
) -> None:
    """Score each of the ``sets``, with the given columns and each column of its span.

    ``sets`` is (n_sets, size), and a row of ``spans`` is (first, end, origin). The score with
    column ``first <= k < end`` is written to ``scores[origin + k]``.
    """
    n_given = len(table.given)
    with_given = np.empty((len(sets), n_given + sets.shape[1]), np.int64)
    with_given[:, :n_given] = table.given
    with_given[:, n_given:] = sets
    # The two ways are two kernels here, so that a table compiles only those that it needs.
    unscored = np.array(spans, np.int64, order="C")
    _score_by_bits(table, formula, with_given, unscored, scores)
    if (unscored[:, 0] < unscored[:, 1]).any():
        _score_by_rows(table, formula, with_given, unscored, scores)


@compiled
def _score_by_bits(
    table: CountTable, formula: Formula, sets: Ints, spans: Ints, scores: Floats
) -> None:
    """Score the part of each span that is cheaper by bits, and shorten the span to what is left.

    The arguments are as in `score_many_extended_sets`, except that ``sets`` includes the given
    columns. ``spans`` is changed in place. In the part of a span that is left, each score is set to
    minus the cost of its cells, without any terms yet.
    """
    for index in range(len(sets)):
        columns = sets[index]
        first = spans[index, 0]
        end = spans[index, 1]
        span_scores = scores[spans[index, 2] :]
        n_cells = count_cells(table, columns)
        _start_from_costs(table, formula, n_cells, first, end, span_scores)
        split = _end_of_bits(table, columns, n_cells, first, end)
        if first < split:
            _add_terms_by_bits(table, formula, columns, n_cells, first, split, span_scores)
        spans[index, 0] = split


@compiled
def _score_by_rows(
    table: CountTable, formula: Formula, sets: Ints, spans: Ints, scores: Floats
) -> None:
    """Add the cell terms to the scores that `_score_by_bits` has left, with the same arguments."""
    for index in range(len(sets)):
        columns = sets[index]
        first = spans[index, 0]
        end = spans[index, 1]
        if first < end:
            span_scores = scores[spans[index, 2] :]
            n_cells = count_cells(table, columns)
            _add_terms_by_rows(table, formula, columns, n_cells, first, end, span_scores)


def nanoseconds_per_set(table: CountTable, n_cells: Floats) -> Floats:
    """Estimate the time to score sets whose tables have these numbers of cells."""
    by_rows = np.full_like(n_cells, 2 * NS_PER_ROW * len(table.weights), dtype=np.float64)
    n_packed = len(table.bits.offset) - 1
    if n_packed < len(table.n_states):
        return by_rows
    by_bits = n_cells * (NS_PER_TERM + NS_PER_WORD * table.bits.blocks.shape[1])
    return np.minimum(by_rows, by_bits)


# The scores from which gains are measured.


class SingleScores(NamedTuple):
    """The scores of the smallest sets."""

    given: float  # of the given columns alone
    with_column: Floats  # (n_columns,): of the given columns and one more


class Problem(NamedTuple):
    """What every block of a scan needs, and a cluster receives once."""

    table: CountTable
    formula: Formula
    allowed: AllowedSets
    single_scores: SingleScores


def make_problem(table: CountTable, formula: Formula, constraints: Constraints) -> Problem:
    """Find each column's base score, with its required parents alone, and set up the problem."""
    column_of = np.argsort(table.variable)
    given_score = _score_set(table, formula, table.given)
    column_scores = _score_each_column(table, formula)
    base = column_scores - given_score
    for child, required in constraints.required.items():
        parents = np.append(table.given, column_of[list(required)])
        family_score = _score_set(table, formula, np.append(parents, column_of[child]))
        base[column_of[child]] = family_score - _score_set(table, formula, parents)
    largest_term = max(
        abs(given_score), float(np.abs(column_scores).max()), math.lgamma(formula.prior + 2), 1.0
    )
    varies = table.n_states > 1
    allowed = make_allowed_sets(
        constraints, column_of, varies, base, slack=_ROUNDING * largest_term
    )
    return Problem(table, formula, allowed, SingleScores(given_score, column_scores))


def _score_each_column(table: CountTable, formula: Formula) -> Floats:
    """Score the given columns together with one more, for each column."""
    scores = np.empty(len(table.n_states))
    empty_set = np.empty((1, 0), np.int64)
    # One span: (first, end, origin).
    all_columns = np.array([[0, len(scores), 0]])
    score_many_extended_sets(table, formula, empty_set, all_columns, scores)
    return scores


def _score_set(table: CountTable, formula: Formula, columns: Ints) -> float:
    """Score the set of exactly these columns."""
    if len(columns):
        cell_of_row, _ = occupied_cells(table, columns)
    else:
        cell_of_row = np.zeros(len(table.weights), int)
    n_cells = float(min(math.prod(table.n_states[columns].tolist()), MOST_CELLS))
    cell_weights = table.unit * np.bincount(cell_of_row, table.weights).astype(np.float64)
    terms = cell_terms(formula.prior, n_cells, cell_weights)
    return float(terms.sum()) - formula.cell_cost * n_cells
