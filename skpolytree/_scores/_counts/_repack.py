"""Repacking the bit rows so that they hold the rows of one cell alone."""

import numpy as np

from ..._utils._compile import ZERO, empty, inlined, popcount, subroutine
from ..._utils._typing import Ints, Words
from ._simd import WIDTH, load, load_splat, splat, store
from ._table import Bits

_STEPS = 6  # a bit moves by at most 63 places: one step for each power of two


@inlined
def _plan_moves(mask: np.uint64, plan: Words) -> None:
    """Find the bits that move in each step, when the bits under ``mask`` close ranks.

    A bit moves by the number of gaps below it, and step ``s`` serves digit ``s`` of that number.
    """
    plan[_STEPS] = mask
    gaps = ~mask << np.uint64(1)
    for step in range(_STEPS):
        is_odd = gaps
        for doubling in range(_STEPS):
            is_odd ^= is_odd << np.uint64(1 << doubling)
        moving = is_odd & mask
        plan[step] = moving
        mask = (mask ^ moving) | (moving >> np.uint64(1 << step))
        gaps &= ~is_odd


@subroutine
def repack(
    bits: Bits,
    mask: Words,
    first_block: int,
    end_block: int,
    target: Words,
    first_word: int,
    segments: Ints,
) -> int:
    """Copy the rows under ``mask`` to ``target``, from ``first_word`` on and without gaps.

    Fills ``segments`` to describe the copy, and returns the first word that it leaves free.
    """
    plans = empty((len(mask), WIDTH), np.uint64)
    for segment in range(len(bits.segments)):
        low, high = bits.segments[segment, 0], bits.segments[segment, 1]
        n_rows = 0
        for word in range(low, high):
            if mask[word] != ZERO:
                _plan_moves(mask[word], plans[word])
                n_rows += popcount(mask[word])
        for block in range(first_block, end_block):
            at = WIDTH * (block * target.shape[1] + first_word)
            pending, n_pending = splat(0), 0
            for word in range(low, high):
                if mask[word] == ZERO:
                    continue
                rows = load(bits.blocks, WIDTH * (block * len(mask) + word))
                rows = rows & load_splat(plans, WIDTH * word + _STEPS)
                for step in range(_STEPS):
                    moving = rows & load_splat(plans, WIDTH * word + step)
                    rows = (rows ^ moving) | (moving >> splat(1 << step))
                pending = pending | (rows << splat(n_pending))
                n_new = popcount(mask[word])
                if n_pending + n_new >= 64:
                    store(target, at, pending)
                    at += WIDTH
                    pending = (rows >> splat(1)) >> splat(63 - n_pending)
                n_pending = (n_pending + n_new) & 63
            if n_pending > 0:
                store(target, at, pending)
        segments[segment, 0], segments[segment, 2] = first_word, bits.segments[segment, 2]
        first_word += (n_rows + 63) // 64
        segments[segment, 1] = first_word
    return first_word
