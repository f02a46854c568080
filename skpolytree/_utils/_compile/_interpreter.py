"""Small work never waits for the compiler.

A kernel that has no machine code, in memory or on disk, first runs as plain Python. That may take
a second and a half, and a few percent of all later time. A call that would take more is undone, and
starts again compiled. So large work loses little, and a long loop of small calls ends up compiled.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from itertools import chain
from threading import RLock
from time import perf_counter
from types import FunctionType
from typing import Any

import numpy as np
from numpy.typing import NDArray

_MOST_SECONDS, _SHARE_OF_TIME = 1.5, 0.03
_MOST_BYTES = 100_000_000  # of the arguments, which are copied so that the call can be undone
_STEPS_BETWEEN_CHECKS = 64


class _TooSlow(Exception):
    """Unwinds an interpreted call whose time is over."""


class Allowance:
    """The seconds left for interpreting, which are spent by calls and grow back with time."""

    def __init__(self) -> None:
        self.most = self._left = _MOST_SECONDS
        self.deadline, self._counted_at = math.inf, perf_counter()

    def left(self) -> float:
        now = perf_counter()
        self._left = min(self._left + _SHARE_OF_TIME * (now - self._counted_at), self.most)
        self._counted_at = now
        return self._left

    @contextmanager
    def spending(self) -> Iterator[None]:
        start = perf_counter()
        self.deadline = start + self.left()
        try:
            yield
        finally:
            self._left = max(self._left - (perf_counter() - start), 0.0)


allowance = Allowance()
_one_at_a_time = RLock()  # Python runs one thread at a time anyway


@contextmanager
def always_compiling() -> Iterator[None]:
    """Leave no kernel to the interpreter."""
    before, allowance.most = allowance.most, 0.0
    try:
        yield
    finally:
        allowance.most = before


def interpret_while_cheaper(kernel: Any) -> None:
    """Step in where numba has found no machine code for the arguments, and would compile."""
    compile_for = kernel._compile_for_args

    def run(*args: Any) -> Any:
        arrays = list(_arrays_in(args))
        if sum(array.nbytes for array in arrays) <= _MOST_BYTES:
            # Python raises where machine code goes on with an infinity or a wider integer.
            with (
                _one_at_a_time,
                suppress(_TooSlow, ArithmeticError, IndexError, ValueError),
                allowance.spending(),
                _undone_on_error(arrays),
                np.errstate(all="ignore", over="raise"),
            ):
                return _in_python(kernel)(*args)
        compile_for(*args)
        return kernel(*args)

    def choose(*args: Any) -> Any:
        signature = tuple(map(kernel.typeof_pyval, args))
        if allowance.left() <= 0 or kernel._cache.holds(signature, kernel.targetctx.codegen()):
            return compile_for(*args)
        return run

    kernel._compile_for_args = choose


def _arrays_in(value: Any) -> Iterator[NDArray[Any]]:
    if isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, tuple):
        for each in value:
            yield from _arrays_in(each)


@contextmanager
def _undone_on_error(arrays: list[NDArray[Any]]) -> Iterator[None]:
    copies = [array.tobytes() for array in arrays]
    try:
        yield
    except Exception:
        for array, before in zip(arrays, copies, strict=True):
            if array.tobytes() != before:  # other threads may be reading the others
                array[...] = np.frombuffer(before, array.dtype).reshape(array.shape)
        raise


@cache
def _in_python(compiled: Any) -> Callable[..., Any]:
    """A copy of the function that calls such copies, and whose loops look at the clock."""
    if hasattr(compiled, "in_python"):
        return compiled.in_python
    function = compiled.py_func
    names = function.__globals__ | {"range": _watched_range}
    for name in names.keys() & function.__code__.co_names:
        if hasattr(names[name], "py_func") or hasattr(names[name], "in_python"):
            names[name] = _in_python(names[name])
    return FunctionType(function.__code__, names, function.__name__, function.__defaults__)


def _watched_range(*bounds: int) -> Iterable[int]:
    if perf_counter() > allowance.deadline:
        raise _TooSlow
    steps = range(*bounds)
    if len(steps) <= _STEPS_BETWEEN_CHECKS:
        return steps
    return chain.from_iterable(
        _watched_range(part.start, part.stop, part.step)
        for first in range(0, len(steps), _STEPS_BETWEEN_CHECKS)
        for part in [steps[first : first + _STEPS_BETWEEN_CHECKS]]
    )
