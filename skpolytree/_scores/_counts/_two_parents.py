"""The undominated sets of two parents, from the scores of all triples of columns ``i < j < k``.

Each triple is scored once, for all three of its members as the child.

Some triples need no counting, because their pairs prove that they cost too much. In units of
log-likelihood, with H for entropy and I for mutual information, two parents a and b explain of
their child c

    I(c; a, b) <= H(c)    and    I(c; a, b) = I(c; a) + I(c; b | a) <= I(c; a) + H(b) - I(a; b),

since b cannot tell more than it holds beyond a. The same goes with a and b swapped. A triple is
*hopeless* if, with each member as the child, that bound less the penalty does not beat a subset, or
stays below the scan's floor once the prices are paid.

A family of three pays its child's price, and at least the two dearest of its three pair prices: a
priced set that holds all three members is part of each pair price and is paid twice, and any other
priced set is part of at most one pair price. Call that much the family's *charge*.

A scan notes the *ceiling* of each pair ``i, j``: the most by which a family of its triples gains
more than its charge. A later scan also calls a triple hopeless if that ceiling, plus what the
triple's charge has fallen, stays below the floor. So it counts only where prices have moved much.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._utils._compile import compiled, empty, inlined, subroutine, wide
from ..._utils._typing import Floats, Ints
from .._enumeration import NS_PER_BLOCK, SETS_PER_BLOCK, AllowedSets, allows, cut_into_blocks
from .._families import Families
from .._formulas import Formula
from .._prices import Prices
from ._by_tally import add_terms_by_tally, choose_pairs_to_tally
from ._set_scores import (
    NS_PER_ROW,
    NS_PER_TERM,
    NS_PER_WORD,
    Problem,
    SingleScores,
    score_many_extended_sets,
)
from ._table import CountTable, after_given
from ._triples import add_triple_terms, ends_of_bits, split_into_groups

# The flags of a triple's members whose family beats its subsets.
_I_WINS = 1
_J_WINS = 2
_K_WINS = 4


class TriplePlan(NamedTuple):
    """The work of a scan over the triples ``i < j < k``. Each array has an entry for each ``i``."""

    n_triples: Floats
    nanoseconds: Floats
    ends_of_bits: Ints  # the ``k`` from which on the triples are counted by row index

    def blocks(self) -> Iterator[Ints]:
        """Yield the blocks of work, as arrays whose rows are (i, first j, end of j, end of bits).

        Several ``i`` with little work share a block, and an ``i`` with much work is cut into
        several blocks. The *end of bits* is that ``i``'s entry in ``ends_of_bits``.
        """
        n_columns = len(self.n_triples)
        n_sets = self.n_triples / 4  # few triples are ever written out
        n_blocks = np.maximum(self.nanoseconds / NS_PER_BLOCK, n_sets / SETS_PER_BLOCK).tolist()
        for span in cut_into_blocks(self.nanoseconds, n_sets):
            rows: list[tuple[int, int, int, int]] = []
            for i in (span.start + np.flatnonzero(self.n_triples[span])).tolist():
                cuts = _even_cuts(i + 1, n_columns - 1, round(n_blocks[i]))
                for piece, (first_j, end_j) in enumerate(pairwise(cuts)):
                    if piece > 0:
                        yield np.array(rows, np.int64)
                        rows = []
                    rows.append((i, first_j, end_j, self.ends_of_bits[i]))
            if rows:
                yield np.array(rows, np.int64)


def _even_cuts(first_j: int, end_j: int, n_pieces: int) -> list[int]:
    """Cut a range of ``j`` into pieces of about equally many triples; return all their bounds.

    The bounds ascend from ``first_j`` to ``end_j``. Empty pieces are dropped, so there may be fewer
    than ``n_pieces``.
    """
    if n_pieces <= 1:
        return [first_j, end_j]
    # The pairs j < k from a cut on form a triangle, whose side goes with the root of its area.
    sides = (((n_pieces - piece) / n_pieces) ** 0.5 for piece in range(n_pieces + 1))
    return sorted({end_j - round((end_j - first_j) * side) for side in sides})


def plan_triples(table: CountTable, allowed: AllowedSets) -> TriplePlan:
    """Estimate the work of the triples ``i < j < k`` for each ``i``. A constant column has none.

    The triples with ``k < ends[i]`` are counted on packed bits, at a cost for each pair of a state
    of ``j`` and a state of ``k``. The others are counted row by row. The estimates are rough: they
    only decide how the work is cut into blocks.
    """
    n_columns = len(table.n_states)
    first_j = np.arange(1, n_columns + 1)
    n_later = n_columns - first_j
    is_varying = np.arange(n_columns) >= allowed.first
    n_triples = np.where(is_varying, n_later * (n_later - 1) / 2, 0.0)

    ends = ends_of_bits(table)
    states_before = np.append(0, np.cumsum(table.n_states))
    n_states_by_bits = np.maximum(states_before[ends] - states_before[first_j], 0)
    n_groups = table.n_states * table.n_states[table.given].prod()
    ns_per_pair_of_states = n_groups * NS_PER_TERM + NS_PER_WORD * table.bits.blocks.shape[1] / 4
    ns_by_bits = n_states_by_bits**2 / 2 * ns_per_pair_of_states

    n_columns_by_bits = np.maximum(ends - first_j, 0)
    n_triples_by_rows = n_triples - n_columns_by_bits * (n_columns_by_bits - 1) / 2
    ns_by_rows = n_triples_by_rows * 2 * NS_PER_ROW * len(table.weights)
    return TriplePlan(n_triples, np.where(n_triples > 0, ns_by_bits + ns_by_rows, 0.0), ends)


class _Triples(NamedTuple):
    """The triples ``i < j < k`` of one block, listed by their pairs ``i, j``.

    Each array but ``scores`` has a row for each pair.
    """

    pairs: Ints  # (i, j)
    end: Ints  # of the pair's k; the triples with ``k >= end`` are hopeless
    end_of_bits: Ints  # of the k that are counted by bits
    origin: Ints  # a triple's score is ``scores[origin + k]``
    scores: Floats  # minus infinity for a hopeless triple


class Charges(NamedTuple):
    """The prices from which a family's charge follows. The flat arrays are indexed by column."""

    child: Floats
    atom: Ints  # see `Prices`
    pair: Floats  # [atom, atom]

    @classmethod
    def of(cls, prices: Prices, variable: Ints) -> "Charges":
        """Order the prices by column, where ``variable`` has each column's variable."""
        # The given columns have no prices, and are in no family, so any value will do for them.
        child = prices.child.take(variable, mode="clip")
        return cls(child, prices.atom.take(variable, mode="clip"), prices.pair)


class Ceilings(NamedTuple):
    """What a whole scan has shown of each pair's triples."""

    by_pair: Floats  # [i, j], for i < j
    charges: Charges  # of that scan


def score_triples(
    problem: Problem,
    pair_gain: Floats,
    totals: Ints,
    block: Ints,
    charges: Charges,
    floor: float,
    earlier: Ceilings | None,
) -> tuple[Families, Ints, Floats]:
    """Find the two-parent families of one block that beat their subsets, as variables.

    ``pair_gain[a, b]`` is the gain of an arc between two columns, ``totals`` comes from
    `count_totals`, and ``block`` from `TriplePlan.blocks`. Families whose gains less their charges
    are below ``floor`` are left out. ``earlier`` comes from an earlier scan, if there was one.

    Also returns the block's pairs ``i, j``, as (n_pairs, 2), and their ceilings.
    """
    table, formula, allowed, single_scores = problem
    triples = _list_triples(block, len(table.n_states))
    is_tallied = choose_pairs_to_tally(table, formula, triples.pairs, triples.end_of_bits)
    bounds = _make_bounds(problem, charges, floor - allowed.slack)
    _start_scores(bounds, pair_gain, triples)
    if earlier is not None:
        _rule_out_by_ceilings(bounds, earlier, triples)

    # A pair's k up to its end of bits are counted by tally or by bits, the later k as extensions.
    pairs, end, end_of_bits, origin, scores = triples
    first_k = pairs[:, 1] + 1
    later_spans = np.column_stack([np.maximum(first_k, end_of_bits), end, origin])
    is_tallied &= first_k < end_of_bits
    if is_tallied.any():
        spans = np.column_stack([first_k, end_of_bits, origin])
        add_terms_by_tally(table, formula, pairs[is_tallied], spans[is_tallied], scores)
        end_of_bits[is_tallied] = 0  # changes `triples`, so that bits skip these pairs
    if (first_k < end_of_bits).any():
        _add_terms_by_bits(table, formula, totals, block, triples)
    has_later = later_spans[:, 0] < later_spans[:, 1]
    if has_later.any():
        score_many_extended_sets(table, formula, pairs[has_later], later_spans[has_later], scores)

    most_families = 3 * origin[-1]  # the last origin is the number of triples
    members = np.empty((most_families, 3), np.int32)
    gains = np.empty(most_families)
    ceilings = np.full(len(pairs), floor)  # which covers the hopeless triples
    n_families = _write_families(
        table.variable, allowed, single_scores, pair_gain, bounds, triples, members, gains, ceilings
    )
    return Families(members[:n_families], gains[:n_families]), pairs, ceilings


def _list_triples(block: Ints, n_columns: int) -> _Triples:
    """List the pairs of a block of `TriplePlan.blocks`. Their ends and scores are not set yet."""
    i, first_j, end_j, end_of_bits = block.T
    n_pairs = end_j - first_j
    # The ranges from `first_j` to `end_j`, one after another.
    j = np.arange(n_pairs.sum()) + np.repeat(end_j - np.cumsum(n_pairs), n_pairs)
    # Each pair's scores end at ``origin + n_columns``, where those of the next pair start.
    origin = np.cumsum(n_columns - 1 - j)
    return _Triples(
        pairs=np.column_stack([np.repeat(i, n_pairs), j]),
        end=np.empty_like(j),
        end_of_bits=np.repeat(end_of_bits, n_pairs),
        origin=origin,
        scores=np.empty(origin[-1] + n_columns),
    )


class _Bounds(NamedTuple):
    """What the test for hopeless triples knows. Its flat arrays have an entry for each column."""

    entropy: Floats  # in units of log-likelihood
    degrees: Floats  # of freedom: one less than the number of states
    cell_cost: float  # of a cell of the searched columns, which the given ones split further
    first_tested: int  # triples with an earlier k are never called hopeless
    floor: float
    charges: Charges


def _make_bounds(problem: Problem, charges: Charges, floor: float) -> _Bounds:
    """Prepare the test for hopeless triples, in a scan that wants no reduced gain below a floor."""
    table, formula, _, single_scores = problem
    cell_cost = formula.cell_cost * table.n_states[table.given].prod(dtype=np.float64)
    degrees = table.n_states.astype(np.float64) - 1
    return _Bounds(
        entropy=single_scores.given - single_scores.with_column - cell_cost * degrees,
        degrees=degrees,
        cell_cost=cell_cost,
        # Without a penalty little is hopeless, and binary columns are counted as fast as tested.
        first_tested=int(np.searchsorted(degrees, 2)) if cell_cost > 0 else len(degrees),
        floor=floor,
        charges=charges,
    )


@inlined
def _two_dearest(price_ij: float, price_ik: float, price_jk: float) -> float:
    return max(price_ik + price_jk, price_ij + max(price_ik, price_jk))


@inlined
def _most_lead(
    entropies: tuple[float, float, float],
    degrees: tuple[float, float, float],
    gains: tuple[float, float, float],
    cell_cost: float,
    least_gain: float,
) -> float:
    """Bound by how much child c with parents a and b can beat its subsets and ``least_gain``.

    ``entropies`` and ``degrees`` of freedom belong to the columns (c, a, b), and ``gains`` to the
    arcs (a-b, c-b, c-a). The module's docstring proves the bound.
    """
    entropy_c, entropy_a, entropy_b = entropies
    degrees_c, degrees_a, degrees_b = degrees
    gain_ab, gain_cb, gain_ca = gains
    # Mutual information is an arc's gain before its penalty.
    information_ca = gain_ca + cell_cost * degrees_c * degrees_a
    information_cb = gain_cb + cell_cost * degrees_c * degrees_b
    information_ab = gain_ab + cell_cost * degrees_a * degrees_b
    by_parents = min(information_ca + entropy_b, information_cb + entropy_a) - information_ab
    most_explained = min(entropy_c, by_parents)
    penalty = cell_cost * degrees_c * (degrees_a * degrees_b + degrees_a + degrees_b)
    gain_to_beat = max(max(0.0, least_gain), max(gain_ca, gain_cb))
    return most_explained - penalty - gain_to_beat


@subroutine
def _mark_hopeless(
    bounds: _Bounds, pair_gain: Floats, i: int, j: int, first_k: int, scores: Floats
) -> None:
    """Set ``scores[k - first_k]`` to minus infinity for each hopeless triple ``i, j, k``."""
    entropy, degrees, cell_cost, _, floor, charges = bounds
    child_price, atom, pair_price = charges
    # What belongs to i and j is read before the loop, so that it vectorises.
    entropy_i = entropy[i]
    entropy_j = entropy[j]
    degrees_i = degrees[i]
    degrees_j = degrees[j]
    least_gain_i = floor + child_price[i]
    least_gain_j = floor + child_price[j]
    gain_ij = pair_gain[i, j]
    prices_with_i = pair_price[atom[i]]
    prices_with_j = pair_price[atom[j]]
    price_ij = prices_with_i[atom[j]]
    # From here on, k counts from `first_k`.
    gains_with_i = pair_gain[i, first_k:]
    gains_with_j = pair_gain[j, first_k:]
    entropy = entropy[first_k:]
    degrees = degrees[first_k:]
    child_price = child_price[first_k:]
    atom = atom[first_k:]
    for k in range(len(scores)):
        gain_ik = gains_with_i[k]
        gain_jk = gains_with_j[k]
        price_ik = prices_with_i[np.uint64(atom[k])]
        price_jk = prices_with_j[np.uint64(atom[k])]
        two_dearest_prices = _two_dearest(price_ij, price_ik, price_jk)
        lead_i = _most_lead(
            (entropy_i, entropy_j, entropy[k]),
            (degrees_i, degrees_j, degrees[k]),
            (gain_jk, gain_ik, gain_ij),
            cell_cost,
            least_gain_i + two_dearest_prices,
        )
        lead_j = _most_lead(
            (entropy_j, entropy_i, entropy[k]),
            (degrees_j, degrees_i, degrees[k]),
            (gain_ik, gain_jk, gain_ij),
            cell_cost,
            least_gain_j + two_dearest_prices,
        )
        lead_k = _most_lead(
            (entropy[k], entropy_i, entropy_j),
            (degrees[k], degrees_i, degrees_j),
            (gain_ij, gain_jk, gain_ik),
            cell_cost,
            floor + child_price[k] + two_dearest_prices,
        )
        is_hopeless = (lead_i <= 0) & (lead_j <= 0) & (lead_k <= 0)
        scores[k] = -np.inf if is_hopeless else scores[k]


@inlined
def _charge_for_pairs(charges: Charges, i: int, j: int, k: int) -> float:
    """Compute a triple's charge, without its child's price."""
    # numba checks no unsigned index for being negative.
    atom_i = np.uint64(charges.atom[np.uint64(i)])
    atom_j = np.uint64(charges.atom[np.uint64(j)])
    atom_k = np.uint64(charges.atom[np.uint64(k)])
    pair = charges.pair
    return _two_dearest(pair[atom_i, atom_j], pair[atom_i, atom_k], pair[atom_j, atom_k])


@inlined
def _set_ends(triples: _Triples, pair: int, first_tested: int, end: int) -> None:
    """Set a pair's ``end`` just after its last triple before ``end`` that is not hopeless.

    Also lowers the pair's ``end_of_bits`` to at most that.
    """
    scores = triples.scores[triples.origin[pair] :]
    while end > first_tested and scores[end - 1] == -np.inf:
        end -= 1
    triples.end[pair] = end
    triples.end_of_bits[pair] = min(end, triples.end_of_bits[pair])


@compiled
def _start_scores(bounds: _Bounds, pair_gain: Floats, triples: _Triples) -> None:
    """Set each triple's score to minus the cost of its cells, or minus infinity if it is hopeless.

    Also sets each pair's ends, by `_set_ends`.
    """
    degrees = bounds.degrees
    n_columns = len(degrees)
    for pair in range(len(triples.pairs)):
        i = triples.pairs[pair, 0]
        j = triples.pairs[pair, 1]
        scores = triples.scores[triples.origin[pair] :]
        pair_cost = bounds.cell_cost * (degrees[i] + 1) * (degrees[j] + 1)
        later_scores = scores[j + 1 : n_columns]
        later_degrees = degrees[j + 1 :]
        for later in range(len(later_degrees)):
            later_scores[later] = -pair_cost * (later_degrees[later] + 1)

        first_tested = max(j + 1, bounds.first_tested)
        _mark_hopeless(bounds, pair_gain, i, j, first_tested, scores[first_tested:n_columns])
        _set_ends(triples, pair, first_tested, n_columns)


@compiled
def _rule_out_by_ceilings(bounds: _Bounds, earlier: Ceilings, triples: _Triples) -> None:
    """Mark the triples that earlier ceilings prove hopeless, and lower the pairs' ends."""
    now = bounds.charges
    before = earlier.charges
    for pair in range(len(triples.pairs)):
        i = triples.pairs[pair, 0]
        j = triples.pairs[pair, 1]
        scores = triples.scores[triples.origin[pair] :]
        fall_needed = bounds.floor - earlier.by_pair[i, j]
        fall_of_i_or_j = max(before.child[i] - now.child[i], before.child[j] - now.child[j])
        first_tested = max(j + 1, bounds.first_tested)
        for k in range(first_tested, triples.end[pair]):
            fall = max(fall_of_i_or_j, before.child[k] - now.child[k])
            fall += _charge_for_pairs(before, i, j, k) - _charge_for_pairs(now, i, j, k)
            if fall < fall_needed:
                scores[k] = -np.inf
        _set_ends(triples, pair, first_tested, triples.end[pair])


@compiled
def _add_terms_by_bits(
    table: CountTable, formula: Formula, totals: Ints, block: Ints, triples: _Triples
) -> None:
    """Add the cell terms to the scores of each pair's triples, up to its ``end_of_bits``.

    A row of ``block`` is (i, first j, end of j, end of bits), and ``triples`` lists the block's
    pairs. ``totals`` comes from `count_totals`, and may be empty.
    """
    grouping_columns = after_given(table, wide(1))
    first_pair = 0
    for row in range(len(block)):
        grouping_columns[-1] = block[row, 0]
        first_j = block[row, 1]
        end_j = block[row, 2]
        end_of_bits = block[row, 3]
        if first_j + 1 < end_of_bits:
            by_subtraction = len(totals) > 0
            groups = split_into_groups(
                table, grouping_columns, by_subtraction, first_j, end_of_bits
            )
            n_pairs = min(end_j, end_of_bits) - first_j
            ends = triples.end_of_bits[first_pair : first_pair + n_pairs]
            origins = triples.origin[first_pair:]
            add_triple_terms(table, formula, totals, groups, first_j, ends, origins, triples.scores)
        first_pair += end_j - first_j


@inlined
def _flag_winners(
    scores: Floats,
    scores_of_k: Floats,
    score_of_i_and_j: float,
    gain_ij: float,
    gains_with_i: Floats,
    gains_with_j: Floats,
    slack: float,
    winners: Ints,
) -> bool:
    """Flag which members of the triples of one pair ``i, j`` beat their subsets as the child.

    Each array has an entry for each ``k``, from ``j + 1`` on: ``scores`` holds the score of the
    triple, ``scores_of_k`` the score of ``k`` alone, and the two arrays of gains the arcs between
    ``k`` and ``i`` or ``j``. ``score_of_i_and_j`` is what ``i`` alone adds to the score of the
    given columns, plus what ``j`` alone adds. Fills ``winners`` with sums of `_I_WINS`, `_J_WINS`
    and `_K_WINS`, and returns whether any flag is set.
    """
    best_without_k = max(0.0, gain_ij)
    for k in range(len(scores_of_k)):
        gain_ik = gains_with_i[k]
        gain_jk = gains_with_j[k]
        joint_gain = scores[k] - (scores_of_k[k] + score_of_i_and_j) - slack
        # The tests are negated so that a NaN passes them.
        i_wins = not joint_gain - gain_jk <= max(best_without_k, gain_ik)
        j_wins = not joint_gain - gain_ik <= max(best_without_k, gain_jk)
        k_wins = not joint_gain - gain_ij <= max(0.0, max(gain_ik, gain_jk))
        winners[k] = _I_WINS * i_wins + _J_WINS * j_wins + _K_WINS * k_wins
    sum_of_flags = 0
    for k in range(len(scores_of_k)):
        sum_of_flags += winners[k]
    return sum_of_flags > 0


@compiled
def _write_families(
    variable: Ints,
    allowed: AllowedSets,
    single_scores: SingleScores,
    pair_gain: Floats,
    bounds: _Bounds,
    triples: _Triples,
    members: Ints,
    gains: Floats,
    ceilings: Floats,
) -> int:
    """Write the allowed families that beat their subsets to ``members`` and ``gains``; count them.

    A triple's *joint gain* is what it scores above its three columns taken alone. A family's gain
    is the joint gain minus the gain of the arc between the two parents. A row of ``members`` gets
    the child and then the parents in ascending order, each as ``variable[column]``. Children with
    required parents are skipped, and so are families that stay below the floor once charged. Each
    pair's entry of ``ceilings`` is raised to what its families gain beyond their charges.
    """
    alone = single_scores.with_column
    slack = allowed.slack
    winners = empty(len(alone), np.uint8)
    n_families = 0
    for pair in range(len(triples.pairs)):
        i = triples.pairs[pair, 0]
        j = triples.pairs[pair, 1]
        gain_ij = pair_gain[i, j]
        score_of_i_and_j = alone[i] + alone[j] - 2 * single_scores.given
        # These start at k = j + 1.
        scores = triples.scores[triples.origin[pair] + j + 1 :]
        scores_of_k = alone[j + 1 : triples.end[pair]]
        with_i = pair_gain[i, j + 1 :]
        with_j = pair_gain[j, j + 1 :]
        if not _flag_winners(
            scores, scores_of_k, score_of_i_and_j, gain_ij, with_i, with_j, slack, winners
        ):
            continue
        for index in range(len(scores_of_k)):
            if winners[index] == 0:
                continue
            k = j + 1 + index
            joint_gain = scores[index] - (scores_of_k[index] + score_of_i_and_j)
            charge_for_pairs = _charge_for_pairs(bounds.charges, i, j, k)
            for wins, child, parent, other_parent, gain_of_parents in (
                (winners[index] & _I_WINS, i, j, k, with_j[index]),
                (winners[index] & _J_WINS, j, i, k, with_i[index]),
                (winners[index] & _K_WINS, k, i, j, gain_ij),
            ):
                gain = joint_gain - gain_of_parents
                surplus = gain - charge_for_pairs - bounds.charges.child[child]
                if not wins or surplus < bounds.floor or allowed.has_required[child]:
                    continue
                ceilings[pair] = max(ceilings[pair], surplus)
                if allows(allowed, child, parent) and allows(allowed, child, other_parent):
                    members[n_families, 0] = variable[child]
                    members[n_families, 1] = min(variable[parent], variable[other_parent])
                    members[n_families, 2] = max(variable[parent], variable[other_parent])
                    gains[n_families] = gain
                    n_families += 1
    return n_families
