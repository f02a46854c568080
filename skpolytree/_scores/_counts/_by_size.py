"""Scoring all sets of one size after those of the size below, each once for all its members.

The sets of one size are listed in lexicographic order, so those that differ only in their last
column lie side by side, and a set's position follows from binomial coefficients.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._utils._compile import compiled, empty, zeros
from ..._utils._typing import Floats, Ints
from .._enumeration import AllowedSets, allows
from .._formulas import Formula
from ._set_scores import count_cells, score_extended_sets
from ._table import CountTable

_MOST_BYTES = 1 << 28  # of the largest size that is kept


class SetsOfSize(NamedTuple):
    """The sets of one size."""

    h: Floats  # infinity where the penalty rules out the set and all its supersets
    best: Floats  # [set, slot]: the highest gain of that member, with any of the others as parents


def sizes_fit(n_columns: int, max_parents: int) -> bool:
    """Whether all sets of ``max_parents`` columns fit in memory."""
    return math.comb(n_columns, max_parents) * (12 * max_parents + 8) <= _MOST_BYTES


def single_columns(first: int, h_single: Floats) -> tuple[Ints, SetsOfSize]:
    """The single columns from ``first`` on."""
    columns = np.arange(first, len(h_single), dtype=np.int32)
    return columns.reshape(-1, 1), SetsOfSize(h_single[columns], np.zeros((len(columns), 1)))


def next_sets(sets: Ints, n_columns: int) -> Ints:
    """Each set with each later column."""
    n_later = n_columns - 1 - sets[:, -1]
    last = np.arange(n_later.sum()) + np.repeat(n_columns - np.cumsum(n_later), n_later)
    return np.column_stack([np.repeat(sets, n_later, axis=0), last.astype(np.int32)])


def binomials(n_columns: int, size: int) -> Ints:
    return np.array([[math.comb(n, k) for k in range(size + 1)] for n in range(n_columns)])


@compiled
def score_next_size(
    table: CountTable,
    formula: Formula,
    allowed: AllowedSets,
    smaller: SetsOfSize,
    binomial: Ints,
    sets: Ints,
    first_position: int,
    is_last: bool,
) -> tuple[SetsOfSize, Ints, Floats]:
    """Extend some consecutive sets of one size by each later column.

    Returns their part of the next size, and the members and gains of its undominated families.
    """
    n_columns, n_given, width = len(table.n_states), len(table.given), sets.shape[1]
    n_states, base, room = table.n_states, allowed.base, 0
    for index in range(len(sets)):
        room += n_columns - 1 - sets[index, width - 1]
    h, best = empty(room, np.float64), zeros((room, width + 1), np.float64)
    members, gains = (
        empty((room * (width + 1), width + 1), np.int32),
        empty(room * (width + 1), np.float64),
    )
    columns, values = empty(n_given + width + 1, np.int64), empty(n_columns, np.float64)
    for slot in range(n_given):
        columns[slot] = table.given[slot]
    own, without = columns[n_given:], empty(width + 1, np.int64)
    most_gain = 0.0
    for column in range(n_columns):
        most_gain = max(most_gain, -base[column])
    at = n_found = 0
    for index in range(len(sets)):
        for slot in range(width):
            own[slot] = sets[index, slot]
        # Without an earlier member, a set is at `without[slot] + last`; without its last
        # member, at `without[width]`.
        for dropped in range(width):
            without[dropped] = len(smaller.h) - n_columns
            for slot in range(width):
                if slot != dropped:
                    following = width - slot + (slot > dropped)
                    without[dropped] -= binomial[n_columns - 1 - own[slot], following]
        without[width] = first_position + index
        start = end = own[width - 1] + 1
        cost = formula.cell_cost * count_cells(table, columns[:-1])
        for last in range(start, n_columns):
            own[width], inherited = last, best[at + last - start]
            h[at + last - start] = np.inf
            for dropped in range(width + 1):
                subset = without[dropped] + (last if dropped < width else 0)
                for slot in range(width):
                    member = slot + (slot >= dropped)
                    inherited[member] = max(inherited[member], smaller.best[subset, slot])
            # Below the last size, a set may yet serve any column as parents.
            is_needed = not is_last and cost * n_states[last] / 2 <= most_gain
            for slot in range(width + 1):
                penalty = cost * n_states[last] * (1 - 1 / n_states[own[slot]])
                is_needed = is_needed or not -base[own[slot]] - penalty <= inherited[slot]
            end = last + 1 if is_needed else end
        if start < end:
            score_extended_sets(table, formula, columns[:-1], start, end, values)
        for last in range(start, end):
            own[width], inherited = last, best[at + last - start]
            h[at + last - start] = values[last]
            for slot in range(width + 1):
                child, parents = own[slot], without[slot] + (last if slot < width else 0)
                gain = values[last] - smaller.h[parents] - base[child]
                if gain <= inherited[slot] + allowed.slack or allowed.is_forced[child]:
                    continue
                is_allowed, members[n_found, 0] = True, child
                for other in range(width):
                    members[n_found, other + 1] = parent = own[other + (other >= slot)]
                    is_allowed = is_allowed and allows(allowed, child, parent)
                if is_allowed:
                    inherited[slot] = gains[n_found] = gain
                    n_found += 1
        at += n_columns - start
    return SetsOfSize(h, best), members[:n_found], gains[:n_found]
