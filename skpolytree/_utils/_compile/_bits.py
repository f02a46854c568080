"""Operations on 64-bit words."""

from collections.abc import Callable
from typing import Any, cast

import numba
import numpy as np

from ._decorators import inlined, native, with_twin

ZERO = np.uint64(0)
ONE = np.uint64(1)

#: Widens an integer. numba compiles a callee again for a narrower type, and for each literal.
wide: Callable[[Any], int] = np.int64  # type: ignore[assignment]


@native(lambda word: int(word).bit_count())
def popcount(typing_context: Any, word: Any) -> Any:
    """The number of set bits in a 64-bit word."""
    return numba.int64(word), lambda context, builder, signature, args: builder.ctpop(args[0])


@native(lambda word: (int(word) & -int(word)).bit_length() - 1)
def lowest_bit(typing_context: Any, word: Any) -> Any:
    """The position of the lowest set bit in a 64-bit word."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], context.get_constant(numba.boolean, False))

    return numba.int64(word), generate


@inlined
def bit(position: int) -> np.uint64:
    """The word in which only ``position``, modulo 64, is set."""
    return ONE << np.uint64(position & 63)


def _mix_in_python(word: np.uint64) -> np.uint64:
    with np.errstate(over="ignore"):  # it wraps on purpose
        return cast(Any, mix).py_func(word)


@with_twin(_mix_in_python)
@inlined
def mix(word: np.uint64) -> np.uint64:
    """Scramble a word so that each of its bits affects all bits of the result."""
    word = (word ^ (word >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
    return word ^ (word >> np.uint64(32))
