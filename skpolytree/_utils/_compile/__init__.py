"""What hot loops are written with: the decorators, and the operations that numba lacks.

Read this module first. A *kernel* is a compiled function that Python calls, and a *part* is one
that only compiled code calls. The other modules make the first call quicker, and change no answer:

- `_interpreter` runs a kernel as plain Python while that is cheaper than compiling it.
- `_cache` keeps machine code on disk.
- `_numba_gate` hooks those two into numba and shortens the compilation. It alone goes beyond
  numba's documented API. If it finds something missing, plain ``njit`` takes its place.

With ``NUMBA_DISABLE_JIT=1``, as for a debugger or for coverage, everything stays plain Python.
"""

from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from .._typing import Ints
from . import _numba_gate
from ._interpreter import always_compiling, announcing_compilation

__all__ = [
    "ONE",
    "ZERO",
    "always_compiling",
    "announcing_compilation",
    "bit",
    "compiled",
    "compiled_scalar",
    "counting_up",
    "empty",
    "inlined",
    "lowest_bit",
    "mix",
    "native",
    "popcount",
    "subroutine",
    "wide",
    "zeros",
]

Function = TypeVar("Function", bound=Callable[..., Any])

# When it is disabled, njit hands back the plain function.
_IS_JIT_DISABLED = isinstance(numba.njit(lambda: None), FunctionType)

# numba's own cache stays off: after an upgrade it would run the old code of a kernel's parts.
_plain_njit = numba.njit(nogil=True, error_model="numpy")


def compiled(function: Function) -> Function:
    """Make a kernel. It is compiled once that pays, is cached on disk, and releases the GIL."""
    return _make_kernel(function, vectorises=True)


def compiled_scalar(function: Function) -> Function:
    """Make a kernel whose loops would gain nothing from vector instructions. It compiles faster."""
    return _make_kernel(function, vectorises=False)


def subroutine(function: Function) -> Function:
    """Make a part of a kernel, which only compiled code may call."""
    return _make_part(function, is_inlined=False)


def inlined(function: Function) -> Function:
    """Make a `subroutine` that is too small to be worth a call."""
    return _make_part(function, is_inlined=True)


def _make_kernel(function: Function, *, vectorises: bool) -> Any:
    """Wrap a function that Python calls, in the best way that this numba allows."""
    if _IS_JIT_DISABLED:
        return np.errstate(all="ignore")(function)  # machine code overflows in silence
    if _numba_gate.IS_OPEN:
        return _numba_gate.make_kernel(function, vectorises=vectorises)
    return _plain_njit(function)


def _make_part(function: Function, *, is_inlined: bool) -> Any:
    """Wrap a function that only compiled code calls, in the best way that this numba allows."""
    if _numba_gate.IS_OPEN:
        return _numba_gate.make_part(function, is_inlined=is_inlined)
    return _plain_njit(function)


def native(in_python: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Make a decorator for an operation that is written in LLVM's instructions.

    The decorated function is a numba intrinsic: given the types of the arguments, it returns the
    signature and a function that emits the instructions. ``in_python`` computes the same result,
    and runs in its place wherever a kernel runs as plain Python.
    """

    def decorate(definition: Callable[..., Any]) -> Any:
        if _IS_JIT_DISABLED:
            return in_python
        return _interpreted_as(in_python)(intrinsic(definition))

    return decorate


def _interpreted_as(in_python: Callable[..., Any]) -> Callable[[Function], Function]:
    """Make a decorator which tells the interpreter to call ``in_python`` in place of a part."""

    def decorate(part: Any) -> Any:
        part.in_python = in_python
        return part

    return decorate


# New arrays, as ``empty(shape, dtype)`` and ``zeros(shape, dtype)``. numba compiles numpy's two
# anew for each dtype and each number of dimensions, whereas the versions in `_numba_gate` cost the
# compiler nothing. In Python both give zeros, since Python would object to overflows in unused
# entries.
empty: Any
zeros: Any
if _numba_gate.IS_OPEN:
    empty = native(np.zeros)(_numba_gate.define_empty)
    zeros = native(np.zeros)(_numba_gate.define_zeros)
else:
    empty = np.zeros if _IS_JIT_DISABLED else np.empty
    zeros = np.zeros


@subroutine
def counting_up(size: int) -> Ints:
    """Make the array ``np.arange(size)``."""
    numbers = empty(size, np.int64)
    for number in range(size):
        numbers[number] = number
    return numbers


# Operations on 64-bit words.

ZERO = np.uint64(0)
ONE = np.uint64(1)

#: Widens an integer. numba compiles a callee again for a narrower type, and for each literal.
wide: Callable[[Any], int] = np.int64  # type: ignore[assignment]


@native(lambda word: int(word).bit_count())
def popcount(typing_context: Any, word: Any) -> Any:
    """Count the set bits in a 64-bit word."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return numba.int64(word), generate


@native(lambda word: (int(word) & -int(word)).bit_length() - 1)
def lowest_bit(typing_context: Any, word: Any) -> Any:
    """Find the position of the lowest set bit in a 64-bit word, which must not be 0."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        is_undefined_for_zero = ir.Constant(ir.IntType(1), 0)
        return builder.cttz(args[0], is_undefined_for_zero)

    return numba.int64(word), generate


@inlined
def bit(position: int) -> np.uint64:
    """Make the word in which only ``position``, modulo 64, is set."""
    return ONE << np.uint64(position & 63)


def _mix(word: np.uint64) -> np.uint64:
    """Scramble a word so that each of its bits affects all bits of the result.

    A product with a large odd number carries each bit upwards, and a shift carries it down again.
    """
    word = (word ^ (word >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
    return word ^ (word >> np.uint64(32))


# The products wrap on purpose, so the interpreter must not take that for an error.
_mix_in_python = np.errstate(over="ignore")(_mix)
mix = _interpreted_as(_mix_in_python)(inlined(_mix))
