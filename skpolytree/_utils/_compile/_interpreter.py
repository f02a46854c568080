"""Small work never waits for the compiler, and a user who does have to wait is told.

A kernel that has no machine code, in memory or on disk, first runs as plain Python. That may take
a second and a half, and a few percent of all later time. A call that would take more is undone, and
starts again compiled. So large work loses little, and a long loop of small calls ends up compiled.

A kernel or part has its undecorated function as ``plain_function``. One that must be interpreted
in another way, such as a `native` operation, has that other function as ``in_python``.
"""

import math
import sys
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

_MOST_SECONDS = 1.5
_SHARE_OF_TIME = 0.03
_MOST_BYTES = 100_000_000  # of the arguments, which are copied so that the call can be undone
_STEPS_BETWEEN_CHECKS = 64

_NOTICE = "skpolytree is compiling for this machine. That takes some seconds, and happens once."


class _TooSlow(Exception):
    """Unwinds an interpreted call whose time is over."""


class Allowance:
    """The seconds left for interpreting, which are spent by calls and grow back with time."""

    def __init__(self) -> None:
        self.most_seconds = _MOST_SECONDS  # beyond which the balance does not grow
        self.deadline = math.inf  # of the call that is being interpreted
        self._balance = _MOST_SECONDS
        self._time_of_balance = perf_counter()

    def seconds_left(self) -> float:
        """Credit a share of the time since the last look, and return the balance."""
        now = perf_counter()
        credit = _SHARE_OF_TIME * (now - self._time_of_balance)
        self._balance = min(self._balance + credit, self.most_seconds)
        self._time_of_balance = now
        return self._balance

    @contextmanager
    def spending(self) -> Iterator[None]:
        """Set the deadline for one interpreted call, and afterwards deduct what it took."""
        start = perf_counter()
        self.deadline = start + self.seconds_left()
        try:
            yield
        finally:
            self._balance = max(self._balance - (perf_counter() - start), 0.0)


allowance = Allowance()
_one_call_at_a_time = RLock()  # Python runs one thread at a time anyway


def has_time_left() -> bool:
    """Whether the allowance permits interpreting a call now."""
    return allowance.seconds_left() > 0


@contextmanager
def always_compiling() -> Iterator[None]:
    """Leave no kernel to the interpreter within this block. Works as a decorator."""
    previous_limit = allowance.most_seconds
    allowance.most_seconds = 0.0
    try:
        yield
    finally:
        allowance.most_seconds = previous_limit


def try_interpreting(kernel: Any, compile_and_run: Callable[..., Any], *args: Any) -> Any:
    """Compute ``kernel(*args)`` as plain Python, or failing that by ``compile_and_run(*args)``.

    The attempt fails if it takes too long, or if Python raises where machine code would go on with
    an infinity or a wider integer. What it has written into the arguments is then undone.
    No attempt is made if the arguments' arrays are too large to back up.
    """
    arrays = list(_arrays_in(args))
    if sum(array.nbytes for array in arrays) <= _MOST_BYTES:
        with (
            _one_call_at_a_time,
            suppress(_TooSlow, ArithmeticError, IndexError, ValueError),
            allowance.spending(),
            _undone_on_error(arrays),
            np.errstate(all="ignore", over="raise"),
        ):
            return _python_version(kernel)(*args)
    return compile_and_run(*args)


def _arrays_in(value: Any) -> Iterator[NDArray[Any]]:
    """Yield the value if it is an array, or all arrays inside it if it is a nested tuple."""
    if isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, tuple):
        for item in value:
            yield from _arrays_in(item)


@contextmanager
def _undone_on_error(arrays: list[NDArray[Any]]) -> Iterator[None]:
    """Restore the contents of the arrays if the block raises, and pass the error on."""
    backups = [array.tobytes() for array in arrays]
    try:
        yield
    except Exception:
        for array, backup in zip(arrays, backups, strict=True):
            if array.tobytes() != backup:  # other threads may be reading the unchanged ones
                array[...] = np.frombuffer(backup, array.dtype).reshape(array.shape)
        raise


@cache
def _python_version(compiled: Any) -> Callable[..., Any]:
    """Make a plain Python function that does what a kernel or part does, and watches the clock.

    It has the same code but other globals: ``range`` is `_watched_range`, and each compiled callee
    is that callee's own Python version.
    """
    if hasattr(compiled, "in_python"):
        return compiled.in_python
    function = compiled.plain_function
    namespace = function.__globals__ | {"range": _watched_range}
    for name in function.__code__.co_names:
        callee = namespace.get(name)
        if hasattr(callee, "plain_function") or hasattr(callee, "in_python"):
            namespace[name] = _python_version(callee)
    return FunctionType(function.__code__, namespace, function.__name__, function.__defaults__)


def _watched_range(*bounds: int) -> Iterable[int]:
    """Count like `range`, but raise `_TooSlow` after the deadline.

    The clock is read at the start, and in a long range again before each chunk of steps.
    """
    if perf_counter() > allowance.deadline:
        raise _TooSlow
    steps = range(*bounds)
    if len(steps) <= _STEPS_BETWEEN_CHECKS:
        return steps
    starts = range(0, len(steps), _STEPS_BETWEEN_CHECKS)
    chunks = (steps[start : start + _STEPS_BETWEEN_CHECKS] for start in starts)
    return chain.from_iterable(
        _watched_range(chunk.start, chunk.stop, chunk.step) for chunk in chunks
    )


# One item for each verbose call that is under way, in any thread. Unlike a counter, a list needs
# no lock.
_verbose_calls: list[None] = []
_has_announced = False


@contextmanager
def announcing_compilation(is_verbose: bool) -> Iterator[None]:
    """If ``is_verbose``, announce a compilation even where nobody seems to be watching."""
    if is_verbose:
        _verbose_calls.append(None)
    try:
        yield
    finally:
        if is_verbose:
            _verbose_calls.pop()


def announce_compilation() -> None:
    """Tell the user that compilation has begun, once, on a terminal or in a verbose call."""
    global _has_announced
    with suppress(AttributeError, OSError, ValueError):  # stderr may be absent or closed
        if not _has_announced and (_verbose_calls or sys.stderr.isatty()):
            _has_announced = True
            print(_NOTICE, file=sys.stderr, flush=True)
