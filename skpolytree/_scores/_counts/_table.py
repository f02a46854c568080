"""A table of codes, rearranged for counting."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._utils._compile import ONE, compiled, compiled_scalar, empty, mix, zeros
from ..._utils._typing import Floats, Ints, Words
from ._simd import WIDTH, equal_bits

MOST_PACKED_STATES = 64  # a column with more is always counted by row index
_MOST_PACKED_BYTES = 1 << 27  # or as many as the codes take
_WORDS_PER_SEGMENT = 256  # so that two blocks of a segment stay in the first-level cache


class Bits(NamedTuple):
    """Bit rows: one for each state, with one bit for each row of the table.

    A row of integer weight ``w`` appears once for each set bit of ``w``, in a *segment* of words
    whose popcounts are shifted accordingly.
    """

    blocks: Words  # [state // 8, word, state % 8], without each column's commonest state
    offset: Ints  # the first state in `blocks` of each packed column, and the end
    rows: Words  # [offset[column] + column + code, word], with every state
    segments: Ints  # [segment] is (first word, end, shift)


class CountTable(NamedTuple):
    """Columns sorted by their number of states. Only states that occur are numbered, and each
    column's commonest state is 0, so that its counts can follow by subtraction.
    """

    codes: Ints  # [column, row], int16
    weights: Floats  # of each row, in units
    n_states: Ints
    run_end: Ints  # the next column that has more states
    variable: Ints  # the caller's number for each column
    given: Ints  # columns on which every score is conditioned
    unit: float
    n_units: int  # the sum of the weights, or -1 if they are not whole units
    bits: Bits  # of the leading columns, or of none


def pack_table(codes: Ints, weights: Floats | None = None, given: Ints | None = None) -> CountTable:
    """Prepare ``codes[variable, row]``, whose rows have these positive weights.

    The ``given`` variables are parents of every variable, beyond those that are searched.
    """
    unit, weights, whole = _in_units(np.ones(codes.shape[1]) if weights is None else weights)
    codes, weights = _merge_repeated_rows(np.ascontiguousarray(codes, np.int16), weights, whole)
    renumbered = np.empty_like(codes)
    n_states = _renumber_states(codes, weights, int(codes.max()) + 1, renumbered)
    variable = np.argsort(n_states, kind="stable")
    codes, n_states = _in_order(renumbered, variable), n_states[variable]
    return CountTable(
        codes=codes,
        weights=weights,
        n_states=n_states,
        run_end=np.searchsorted(n_states, n_states, side="right"),
        variable=variable,
        given=np.empty(0, np.int64) if given is None else np.argsort(variable)[given],
        unit=unit,
        n_units=int(weights.sum()) if whole else -1,
        bits=_pack_bits(codes, n_states, weights if whole else weights[:0]),
    )


def _in_order(codes: Ints, order: Ints) -> Ints:
    """``codes[order]``; in place where a copy would matter."""
    if codes.nbytes < _MOST_PACKED_BYTES // 8:
        return codes[order]
    for place, source in enumerate(order.tolist()):
        while source < place:  # it has been swapped away
            source = order[source]
        if source != place:
            codes[[place, source]] = codes[[source, place]]
    return codes


def _in_units(weights: Floats) -> tuple[float, Floats, bool]:
    """Express the weights as whole multiples of one unit, where they are."""
    for unit in (float(weights.min()), 1.0, 1 / 16):
        if weights.sum() < unit * 2**30:
            multiples = np.rint(weights / unit)
            if np.all(np.abs(multiples * unit - weights) <= 1e-15 * weights):
                return unit, multiples, True
    return 1.0, np.array(weights, dtype=np.float64), False


def _merge_repeated_rows(codes: Ints, weights: Floats, whole: bool) -> tuple[Ints, Floats]:
    """Count repeated rows once, if that leaves clearly less to count."""
    group, hashes = pd.factorize(_hash_rows(codes))
    merged = np.bincount(group, weights).astype(np.float64)

    def cost(row_weights: Floats) -> float:
        return np.bitwise_count(row_weights.astype(np.int64)).sum() if whole else len(row_weights)

    if cost(merged) > 0.7 * cost(weights):
        return codes, weights
    member = np.empty(len(hashes), np.int64)
    member[group] = np.arange(len(group))
    twin = member[group]
    if not all(np.array_equal(column, column.take(twin)) for column in codes):
        return codes, weights  # two different rows share a hash
    return codes.take(member, axis=1), merged


def _pack_bits(codes: Ints, n_states: Ints, weights: Floats) -> Bits:
    whole = weights.astype(np.int64)
    segments, planes, n_words = [], [], 0
    for shift in range(int(whole.max(initial=0)).bit_length()):
        rows = np.flatnonzero((whole >> shift) & 1)
        planes.append(np.append(rows, np.full(-len(rows) % 64, -1)))
        end = n_words + len(planes[-1]) // 64
        for first in range(n_words, end, _WORDS_PER_SEGMENT):
            segments.append((first, min(first + _WORDS_PER_SEGMENT, end), shift))
        n_words = end
    fits = (n_states <= MOST_PACKED_STATES) & (
        np.cumsum(n_states) * n_words * 8 <= max(_MOST_PACKED_BYTES, codes.nbytes)
    )
    offset = np.append(0, np.cumsum(n_states[: fits.sum() if planes else 0] - 1))
    blocks, state_rows = _set_bits(codes, offset, np.concatenate([whole[:0], *planes]))
    return Bits(blocks, offset, state_rows, np.array(segments, np.int64).reshape(-1, 3))


@compiled
def _hash_rows(codes: Ints) -> Words:
    hashes = zeros(codes.shape[1], np.uint64)
    for column in range(len(codes)):
        for row in range(len(hashes)):
            hashes[row] = mix(hashes[row] + np.uint64(codes[column, row]) + ONE)
    return hashes


@compiled_scalar
def _renumber_states(codes: Ints, weights: Floats, n_codes: int, target: Ints) -> Ints:
    """Number each column's occurring states, the commonest first, and return how many they are."""
    n_states, new_code = empty(len(codes), np.int64), empty(n_codes, np.int16)
    masses = zeros((4, n_codes), np.float64)  # copies, so that equal rows do not wait for one sum
    for column in range(len(codes)):
        own, out, mass, n_own = codes[column], target[column], masses[0], 0
        for row in range(len(own)):
            masses[row & 3, np.uint16(own[row])] += weights[row]
            n_own = max(n_own, own[row] + 1)
        commonest, n_found = 0, 1
        for code in range(n_own):
            for copy in range(1, 4):
                mass[code] += masses[copy, code]
                masses[copy, code] = 0.0
            commonest = code if mass[code] > mass[commonest] else commonest
        for code in range(n_own):
            new_code[code] = 0 if code == commonest else n_found
            n_found += code != commonest and mass[code] > 0
            mass[code] = 0.0
        for row in range(len(own)):
            out[row] = new_code[np.uint16(own[row])]
        n_states[column] = n_found
    return n_states


@compiled
def _set_bits(codes: Ints, offset: Ints, row_of_bit: Ints) -> tuple[Words, Words]:
    n_columns, n_words = len(offset) - 1, len(row_of_bit) // 64
    blocks = zeros((offset[-1] // WIDTH + 1, n_words, WIDTH), np.uint64)
    rows = zeros((offset[-1] + n_columns, n_words), np.uint64)
    gathered = empty(64, np.int16)
    for column in range(n_columns):
        own = codes[column]
        for word in range(n_words):
            its_rows = row_of_bit[64 * word :]
            for position in range(64):
                row = its_rows[position]
                gathered[position] = own[np.uint64(row)] if row >= 0 else -1
            for code in range(offset[column + 1] - offset[column] + 1):
                packed = equal_bits(gathered, code)
                rows[offset[column] + column + code, word] = packed
                if code > 0:
                    state = offset[column] + code - 1
                    blocks[state // WIDTH, word, state % WIDTH] = packed
    return blocks, rows
