"""The columns' codes as one matrix, without ever holding them twice."""

import numpy as np
import pandas as pd

from ..._utils._typing import Floats, Ints

_ROWS_AT_ONCE = 1 << 15
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


def stacked(columns: list[Ints]) -> Ints:
    """Empties the list."""
    codes = np.empty((len(columns), len(columns[0])), np.int16)
    for variable in reversed(range(len(columns))):
        codes[variable] = columns.pop()
    return codes


def merge_repeats(columns: list[Ints], weights: Floats | None) -> Floats | None:
    """Keep each distinct row once, if that halves the rows, and return the rows' weights."""
    n_rows, hashes = len(columns[0]), np.zeros(len(columns[0]), np.uint64)
    spans = [slice(first, first + _ROWS_AT_ONCE) for first in range(0, n_rows, _ROWS_AT_ONCE)]
    for span in spans:
        for codes in columns:
            hashes[span] *= _MULTIPLIER
            hashes[span] += codes[span].astype(np.uint64)
    # A table that grows as needed takes less room than one for all rows.
    group, distinct = pd.factorize(hashes, size_hint=_ROWS_AT_ONCE)
    del hashes
    if 2 * len(distinct) > n_rows:
        return weights
    member = np.empty(len(distinct), np.int64)
    for span in spans:
        member[group[span]] = np.arange(*span.indices(n_rows))
    merged = [codes.take(member) for codes in columns]
    for codes, own in zip(columns, merged, strict=True):
        if not all(np.array_equal(codes[span], own.take(group[span])) for span in spans):
            return weights  # two different rows share a hash
    columns[:] = merged
    return np.bincount(group, weights).astype(np.float64)
