"""The undominated sets of two parents, from the scores of all triples."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._utils._compile import compiled, empty
from ..._utils._typing import Bools, Floats, Ints
from .._enumeration import AllowedSets, allows
from .._enumeration._blocks import NS_PER_BLOCK, SETS_PER_BLOCK, cut_into_blocks
from .._formulas import Formula
from .._prices import Prices
from ._base_scores import Singles
from ._by_tally import add_terms_by_tally, choose_lines
from ._hopeless import Hurdles, make_hurdles, mark_hopeless
from ._set_scores import NS_PER_ROW, NS_PER_TERM, NS_PER_WORD, score_many_extended_sets
from ._table import CountTable
from ._triples import add_triple_terms, ends_of_bits, split_into_groups


class TriplePlan(NamedTuple):
    """The work of a scan over the triples ``i < j < k``, for each ``i``."""

    n_triples: Floats
    nanoseconds: Floats
    ends_of_bits: Ints

    def blocks(self) -> Iterator[Ints]:
        """Yield blocks, whose rows are (i, first j, end of j, end of bits)."""
        n_columns = len(self.n_triples)
        n_sets = self.n_triples / 4  # few triples are ever written out
        n_parts = np.maximum(self.nanoseconds / NS_PER_BLOCK, n_sets / SETS_PER_BLOCK).tolist()
        for span in cut_into_blocks(self.nanoseconds, n_sets):
            rows: list[tuple[int, int, int, int]] = []
            for i in (span.start + np.flatnonzero(self.n_triples[span])).tolist():
                if (n_pieces := round(n_parts[i])) <= 1:
                    rows.append((i, i + 1, n_columns - 1, self.ends_of_bits[i]))
                    continue
                # The triples from j on form a triangle, which these cuts divide evenly.
                shares = (((n_pieces - piece) / n_pieces) ** 0.5 for piece in range(n_pieces + 1))
                cuts = sorted({n_columns - 1 - round((n_columns - 2 - i) * s) for s in shares})
                for piece, (low, high) in enumerate(pairwise(cuts)):
                    if piece > 0:
                        yield np.array(rows, np.int64)
                        rows = []
                    rows.append((i, low, high, self.ends_of_bits[i]))
            if rows:
                yield np.array(rows, np.int64)


def plan_triples(table: CountTable, allowed: AllowedSets) -> TriplePlan:
    """Estimate the work for each first column."""
    n_columns, ends = len(table.n_states), ends_of_bits(table)
    following = np.arange(1, n_columns + 1)
    n_later, n_by_bits = n_columns - following, np.maximum(ends - following, 0)
    n_triples = n_later * (n_later - 1) / 2 * (following > allowed.first)
    states_before = np.append(0, np.cumsum(table.n_states))
    n_states = np.maximum(states_before[ends] - states_before[following], 0)
    n_groups = table.n_states * table.n_states[table.given].prod()
    by_bits = (
        n_states**2 / 2 * (n_groups * NS_PER_TERM + NS_PER_WORD * table.bits.blocks.shape[1] / 4)
    )
    by_rows = (n_triples - n_by_bits * (n_by_bits - 1) / 2) * 2 * NS_PER_ROW * len(table.weights)
    return TriplePlan(n_triples, (by_bits + by_rows) * (n_triples > 0), ends)


class _Triples(NamedTuple):
    """The triples ``i < j < k`` of one block, as one line for each pair ``i, j``."""

    pairs: Ints  # [line] is (i, j)
    end: Ints  # of each line's k; the later ones are hopeless
    end_of_bits: Ints  # of the k that are counted by bits
    origin: Ints  # ``h[origin[line] + k]`` belongs to the triple
    h: Floats  # minus infinity where it is hopeless


def score_triples(
    table: CountTable,
    formula: Formula,
    allowed: AllowedSets,
    singles: Singles,
    gain: Floats,
    totals: Ints,
    block: Ints,
    prices: Prices,
    floor: float,
) -> tuple[Ints, Floats]:
    """The members, as variables, and the gains of the two-parent families of one block.

    Those whose reduced gains at ``prices`` are below ``floor`` may be missing.
    """
    n_columns, n_lines = len(table.n_states), block[:, 2] - block[:, 1]
    j = np.arange(n_lines.sum()) + np.repeat(block[:, 2] - np.cumsum(n_lines), n_lines)
    origin = np.cumsum(n_columns - 1 - j)
    triples = _Triples(
        np.column_stack([np.repeat(block[:, 0], n_lines), j]),
        np.empty_like(j),
        np.repeat(block[:, 3], n_lines),
        origin,
        np.empty(origin[-1] + n_columns),
    )
    hurdles = make_hurdles(table, formula, singles, prices, floor - allowed.slack)
    is_tallied = choose_lines(table, formula, triples.pairs, triples.end_of_bits)
    _start_from_costs(hurdles, gain, triples)
    _count(table, formula, totals, block, triples, is_tallied)
    members, gains = np.empty((3 * origin[-1], 3), np.int32), np.empty(3 * origin[-1])
    n_found = _collect(table.variable, allowed, singles, gain, triples, members, gains)
    return members[:n_found], gains[:n_found]


def _count(
    table: CountTable,
    formula: Formula,
    totals: Ints,
    block: Ints,
    triples: _Triples,
    is_tallied: Bools,
) -> None:
    """Complete ``h``: each line's packed columns by tally or by bits, and then its other ones."""
    pairs, end, end_of_bits, origin, h = triples
    first = pairs[:, 1] + 1
    spans = np.column_stack([np.maximum(first, end_of_bits), end, origin])
    if (lines := is_tallied & (first < end_of_bits)).any():
        packed = np.column_stack([first, end_of_bits, origin])
        add_terms_by_tally(table, formula, pairs[lines], packed[lines], h)
        end_of_bits[lines] = 0
    if (first < end_of_bits).any():
        _add_terms_by_bits(table, formula, totals, block, triples)
    if (lines := spans[:, 0] < spans[:, 1]).any():
        score_many_extended_sets(table, formula, pairs[lines], spans[lines], h)


@compiled
def _start_from_costs(hurdles: Hurdles, gain: Floats, triples: _Triples) -> None:
    """Set ``h`` to the cost of the cells, and find the end of each line."""
    free, cell_cost = hurdles.free, hurdles.cell_cost
    for line in range(len(triples.pairs)):
        i, j, end = triples.pairs[line, 0], triples.pairs[line, 1], len(free)
        h, cost = triples.h[triples.origin[line] :], cell_cost * (free[i] + 1) * (free[j] + 1)
        own, later = h[j + 1 : end], free[j + 1 :]
        for k in range(len(later)):
            own[k] = -cost * (later[k] + 1)
        first = max(j + 1, hurdles.first_tested)
        mark_hopeless(hurdles, gain, i, j, first, h[first:end])
        while end > first and h[end - 1] == -np.inf:
            end -= 1
        triples.end[line], triples.end_of_bits[line] = end, min(end, triples.end_of_bits[line])


@compiled
def _add_terms_by_bits(
    table: CountTable, formula: Formula, totals: Ints, block: Ints, triples: _Triples
) -> None:
    columns, line = empty(len(table.given) + 1, np.int64), 0
    for slot in range(len(table.given)):
        columns[slot] = table.given[slot]
    for row in range(len(block)):
        columns[-1], first = block[row, 0], block[row, 1]
        end, end_of_bits = block[row, 2], block[row, 3]
        if first + 1 < end_of_bits:
            groups = split_into_groups(table, columns, len(totals) > 0, first, end_of_bits)
            ends = triples.end_of_bits[line : line + min(end, end_of_bits) - first]
            origins = triples.origin[line:]
            add_triple_terms(table, formula, totals, groups, first, ends, origins, triples.h)
        line += end - first


@compiled
def _collect(
    variable: Ints,
    allowed: AllowedSets,
    singles: Singles,
    gain: Floats,
    triples: _Triples,
    members: Ints,
    gains: Floats,
) -> int:
    """Write out the families that beat their subsets, and count them.

    A family gains what its triple scores above the three columns taken alone, less what its two
    parents gain as a pair.
    """
    n_found, slack, h_single = 0, allowed.slack, singles.h_single
    winners = empty(len(h_single), np.uint8)  # one bit for each member that wins as the child
    for line in range(len(triples.pairs)):
        i, j, end = triples.pairs[line, 0], triples.pairs[line, 1], triples.end[line]
        h, alone = triples.h[triples.origin[line] + j + 1 :], h_single[j + 1 : end]
        ij, with_i, with_j = gain[i, j], gain[i, j + 1 :], gain[j, j + 1 :]
        apart, least = h_single[i] + h_single[j] - 2 * singles.h_given, max(0.0, ij)
        n_winners = 0
        for at in range(len(alone)):
            ik, jk, joint = with_i[at], with_j[at], h[at] - (alone[at] + apart) - slack
            to_i, to_j = not joint - jk <= max(least, ik), not joint - ik <= max(least, jk)
            winners[at] = to_i + 2 * to_j + 4 * (not joint - ij <= max(0.0, max(ik, jk)))
        for at in range(len(alone)):
            n_winners += winners[at]
        for at in range(len(alone) if n_winners else 0):
            if winners[at] == 0:
                continue
            k, ik, jk, joint = j + 1 + at, with_i[at], with_j[at], h[at] - (alone[at] + apart)
            to_i, to_j, to_k = winners[at] & 1, winners[at] & 2, winners[at] & 4
            for wins, child, one, other, pair in (
                (to_i, i, j, k, jk),
                (to_j, j, i, k, ik),
                (to_k, k, i, j, ij),
            ):
                if not wins or allowed.is_forced[child]:
                    continue
                if allows(allowed, child, one) and allows(allowed, child, other):
                    members[n_found, 0] = variable[child]
                    members[n_found, 1] = min(variable[one], variable[other])
                    members[n_found, 2] = max(variable[one], variable[other])
                    gains[n_found] = joint - pair
                    n_found += 1
    return n_found
