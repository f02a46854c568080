"""How hot loops are compiled, and the bit operations that numba lacks."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

ZERO = np.uint64(0)
ONE = np.uint64(1)

#: Widens an integer. numba compiles a callee again for a narrower type, and for each literal.
wide: Callable[[Any], int] = np.int64  # type: ignore[assignment]


def compiled(function: Function) -> Function:
    """Compile on first use, release the GIL, and cache the machine code on disk."""
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the package's folder nor the user's cache is writable
        return numba.njit(**options)(function)


def inlined(function: Function) -> Function:
    """Compile a helper that only compiled functions call.

    It gets no Python entry point and no cache of its own, which shortens the first fit.
    """
    return numba.njit(
        error_model="numpy", forceinline=True, no_cfunc_wrapper=True, no_cpython_wrapper=True
    )(function)


@intrinsic
def popcount(typing_context: Any, word: Any) -> Any:
    """The number of set bits in a 64-bit word."""
    return numba.int64(word), lambda context, builder, signature, args: builder.ctpop(args[0])


@intrinsic
def lowest_bit(typing_context: Any, word: Any) -> Any:
    """The position of the lowest set bit in a 64-bit word."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], context.get_constant(numba.boolean, False))

    return numba.int64(word), generate


@inlined
def bit(position: int) -> np.uint64:
    """The word in which only ``position``, modulo 64, is set."""
    return ONE << np.uint64(position & 63)


@inlined
def mix(word: np.uint64) -> np.uint64:
    """Scramble a word so that each of its bits affects all bits of the result."""
    word = (word ^ (word >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
    return word ^ (word >> np.uint64(32))
