"""Cutting a scan into blocks. The cuts depend on the table alone, never on the workers."""

import numpy as np

from ..._utils._typing import Floats, Ints

NS_PER_BLOCK = 3e7  # long beside joblib's overhead, short beside a user's patience
_LEAST_NS_PER_BLOCK = 1e6  # a short scan is cut in two, for two threads, down to this
SETS_PER_BLOCK = 250_000  # bounds the memory of a block's result


def cut_into_blocks(nanoseconds: Floats, n_sets: Ints | Floats) -> list[slice]:
    """Group consecutive items, each with this cost and this many results."""
    halves = max(nanoseconds.sum() / 2, _LEAST_NS_PER_BLOCK)
    load = np.maximum(nanoseconds / min(NS_PER_BLOCK, halves), n_sets / SETS_PER_BLOCK)
    block = (np.cumsum(load) - load).astype(np.int64)
    starts = np.flatnonzero(np.diff(block, prepend=-1)).tolist()
    return [slice(*ends) for ends in zip(starts, [*starts[1:], len(load)], strict=False)]
