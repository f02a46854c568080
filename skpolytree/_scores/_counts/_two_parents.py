"""The undominated sets of two parents, from the scores of all triples."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._utils._compile import compiled, inlined
from ..._utils._typing import Floats, Ints
from .._enumeration._allowed import AllowedSets, allows
from .._enumeration._blocks import NS_PER_BLOCK, SETS_PER_BLOCK, cut_into_blocks
from .._formulas import Formula
from ._set_scores import NS_PER_ROW, NS_PER_TERM, NS_PER_WORD, count_cells, score_extended_sets
from ._table import CountTable
from ._triples import add_triple_terms, ends_of_bits, split_into_groups

_COLUMNS_PER_STRIP = 32


class TriplePlan(NamedTuple):
    """The work of a scan over the triples ``i < j < k``, for each ``i``."""

    n_triples: Floats
    nanoseconds: Floats
    ends_of_bits: Ints

    def blocks(self) -> Iterator[Ints]:
        """Yield blocks, whose rows are (i, first j, end of j, end of bits)."""
        n_columns = len(self.n_triples)
        n_parts = np.maximum(self.nanoseconds / NS_PER_BLOCK, self.n_triples / SETS_PER_BLOCK)
        for span in cut_into_blocks(self.nanoseconds, self.n_triples):
            rows: list[tuple[int, int, int, int]] = []
            for i in span.start + np.flatnonzero(self.n_triples[span]):
                # The triples from j on form a triangle, which these cuts divide evenly.
                n_pieces = max(1, round(n_parts[i]))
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


@inlined
def _is_hopeless(
    n_states: Ints, base: Floats, gain: Floats, cell_cost: float, i: int, j: int, k: int
) -> bool:
    """Whether, for each member as the child, the penalty alone loses to a smaller set."""
    cost = cell_cost * n_states[i] * n_states[j] * n_states[k]
    for child, one, other in ((i, j, k), (j, i, k), (k, i, j)):
        ceiling = -base[child] - cost * (1 - 1 / n_states[child])
        if ceiling > max(0.0, max(gain[one, child], gain[other, child])):
            return False
    return True


@compiled
def _collect(
    variable: Ints,
    allowed: AllowedSets,
    gain: Floats,
    i: int,
    j: int,
    end: int,
    joint: Floats,
    members: Ints,
    gains: Floats,
) -> int:
    """Write out the families of the triples ``i, j, k`` that beat their subsets; count them.

    ``joint[k]`` is what the triple scores above its columns taken alone. A family gains that,
    less what its two parents gain as a pair.
    """
    n_found, slack = 0, allowed.slack
    ij, with_i, with_j = gain[i, j], gain[i], gain[j]
    is_plain = len(allowed.forbidden) == 0
    is_child, is_parent, is_forced = allowed.is_child, allowed.is_parent, allowed.is_forced
    for k in range(j + 1, end):
        ik, jk, above = with_i[k], with_j[k], joint[k] - slack
        to_i = above - jk > max(0.0, max(ij, ik))
        to_j = above - ik > max(0.0, max(ij, jk))
        to_k = above - ij > max(0.0, max(ik, jk))
        if not (to_i | to_j | to_k):
            continue
        for wins, child, one, other, pair in (
            (to_i, i, j, k, jk),
            (to_j, j, i, k, ik),
            (to_k, k, i, j, ij),
        ):
            if not wins or not is_child[child] or is_forced[child]:
                continue
            if not (is_parent[one] and is_parent[other]):
                continue
            if is_plain or (allows(allowed, child, one) and allows(allowed, child, other)):
                members[n_found, 0] = variable[child]
                members[n_found, 1] = min(variable[one], variable[other])
                members[n_found, 2] = max(variable[one], variable[other])
                gains[n_found] = joint[k] - pair
                n_found += 1
    return n_found


@compiled
def score_triples(
    table: CountTable,
    formula: Formula,
    allowed: AllowedSets,
    gain: Floats,
    totals: Ints,
    block: Ints,
) -> tuple[Ints, Floats]:
    """The members, as variables, and the gains of the two-parent families of one block."""
    n_states, h_single, n_given = table.n_states, allowed.h_single, len(table.given)
    n_columns, room = len(n_states), 0
    for row in range(len(block)):
        room += 3 * (block[row, 2] - block[row, 1]) * (n_columns - block[row, 1])
    members, gains = np.empty((room, 3), np.int32), np.empty(room)
    columns = np.empty(n_given + 2, np.int64)
    for slot in range(n_given):
        columns[slot] = table.given[slot]
    cell_cost = formula.cell_cost * count_cells(table, table.given)
    values = np.empty((_COLUMNS_PER_STRIP, n_columns))
    ends, bit_ends = np.empty(_COLUMNS_PER_STRIP, np.int64), np.empty(_COLUMNS_PER_STRIP, np.int64)
    n_found = 0
    for row in range(len(block)):
        i, first, end, end_of_bits = block[row, 0], block[row, 1], block[row, 2], block[row, 3]
        columns[n_given] = i
        uses_bits = first + 1 < end_of_bits
        if uses_bits:
            groups = split_into_groups(table, columns[:-1], len(totals) > 0, first, end_of_bits)
        for low in range(first, end, _COLUMNS_PER_STRIP):
            high = min(low + _COLUMNS_PER_STRIP, end)
            for j in range(low, high):
                last = n_columns
                while last > j + 1 and _is_hopeless(
                    n_states, allowed.base, gain, cell_cost, i, j, last - 1
                ):
                    last -= 1
                ends[j - low], bit_ends[j - low] = last, min(last, end_of_bits)
                cost, line = cell_cost * n_states[i] * n_states[j], values[j - low]
                for k in range(j + 1, last):
                    line[k] = -cost * n_states[k]
            if uses_bits and low < end_of_bits:
                strip = bit_ends[: min(high, end_of_bits) - low]
                add_triple_terms(table, formula, totals, groups, low, strip, values)
            for j in range(low, high):
                last, line, by_rows = ends[j - low], values[j - low], max(j + 1, end_of_bits)
                if by_rows < last:
                    columns[n_given + 1] = j
                    score_extended_sets(table, formula, columns, by_rows, last, line)
                apart = h_single[i] + h_single[j] - 2 * allowed.h_given
                for k in range(j + 1, last):
                    line[k] -= h_single[k] + apart
                n_found += _collect(
                    table.variable,
                    allowed,
                    gain,
                    i,
                    j,
                    last,
                    line,
                    members[n_found:],
                    gains[n_found:],
                )
    return members[:n_found], gains[:n_found]
