"""The time limit."""

import math
from time import monotonic, time
from typing import Any


class TimeUp(Exception):
    """Unwinds a search whose time is over. It never reaches the user."""


class Clock:
    """A deadline, which the search looks at between two calls of compiled code."""

    def __init__(self, time_limit: float | None = None) -> None:
        self._deadline = math.inf if time_limit is None else monotonic() + time_limit
        self._grace = 0.0 if time_limit is None else max(0.5, 0.04 * time_limit)

    def __reduce__(self) -> tuple[Any, ...]:
        return _until, (time() + self.seconds_left,)  # another machine has another monotonic clock

    @property
    def seconds_left(self) -> float:
        return self._deadline - monotonic()

    def part(self, share: float) -> "Clock":
        """A clock of its own, for a share of the time that is left."""
        return Clock(None if self._deadline == math.inf else share * self.seconds_left)

    def expired(self) -> bool:
        """Whether the deadline has passed."""
        return monotonic() >= self._deadline

    def check(self) -> None:
        """Raise `TimeUp` once the deadline has passed."""
        if self.expired():
            raise TimeUp

    def grant_grace(self) -> None:
        """Move the deadline a little, once, so that a scan cut short is not wasted."""
        self._deadline += self._grace
        self._grace = 0.0


def _until(wall_time: float) -> Clock:
    return Clock(None if wall_time == math.inf else wall_time - time())
