"""The time limit, and the end of tasks that nobody waits for any more."""

import math
from collections.abc import Callable
from contextvars import ContextVar
from threading import Event
from time import monotonic, time
from typing import Any, TypeVar

Result = TypeVar("Result")

_LEAST_SECONDS_OF_GRACE = 0.5
_GRACE_AS_SHARE_OF_LIMIT = 0.04


class TimeUp(Exception):
    """Unwinds a search whose time is over. It never reaches the user."""


class Abandoned(BaseException):
    """Unwinds a task on a thread whose caller has gone, as after Ctrl-C. Nobody receives it."""


# An event for each caller that the present task works for, which is set when that caller has gone.
_callers_gone: ContextVar[tuple[Event, ...]] = ContextVar("callers_gone", default=())


def run_until_abandoned(
    caller_gone: Event, function: Callable[..., Result], /, *arguments: Any, **keywords: Any
) -> Result:
    """Call a function, which ends at its next look at any clock once ``caller_gone`` is set."""
    token = _callers_gone.set((*_callers_gone.get(), caller_gone))
    try:
        return function(*arguments, **keywords)
    finally:
        _callers_gone.reset(token)


def stop_if_abandoned() -> None:
    """Raise `Abandoned` in a task whose caller has gone. Ctrl-C reaches only the main thread."""
    for caller_gone in _callers_gone.get():
        if caller_gone.is_set():
            raise Abandoned


class Clock:
    """A deadline, which the search looks at between two calls of compiled code.

    It lies ``time_limit`` seconds from now. With None there is no deadline.
    """

    def __init__(self, time_limit: float | None = None) -> None:
        self._deadline = math.inf
        self._grace = 0.0
        if time_limit is not None:
            self._deadline = monotonic() + time_limit
            self._grace = max(_LEAST_SECONDS_OF_GRACE, _GRACE_AS_SHARE_OF_LIMIT * time_limit)

    def __reduce__(self) -> tuple[Any, ...]:
        # Another machine has another monotonic clock, so the deadline travels as wall time.
        return _clock_until, (time() + self.seconds_left,)

    @property
    def seconds_left(self) -> float:
        """The time until the deadline: negative after it, and infinite without one."""
        return self._deadline - monotonic()

    def part(self, share: float) -> "Clock":
        """Start a separate clock, which runs out after a share of the time that is left."""
        return Clock(None if self._deadline == math.inf else share * self.seconds_left)

    def expired(self) -> bool:
        """Whether the deadline has passed. In a task whose caller has gone, raises `Abandoned`."""
        stop_if_abandoned()
        return monotonic() >= self._deadline

    def check(self) -> None:
        """Raise `TimeUp` once the deadline has passed."""
        if self.expired():
            raise TimeUp

    def grant_grace(self) -> None:
        """Move the deadline a little, once, so that a scan cut short is not wasted."""
        self._deadline += self._grace
        self._grace = 0.0


def _clock_until(wall_time: float) -> Clock:
    """Start a clock that runs out at a time in seconds since 1970, or never if that is infinite."""
    return Clock(None if wall_time == math.inf else wall_time - time())
