"""The time limit."""

import math
from time import monotonic


class TimeUp(Exception):
    """Unwinds a search whose time is over. It never reaches the user."""


class Clock:
    """A deadline, which the search looks at between two calls of compiled code."""

    def __init__(self, time_limit: float | None = None) -> None:
        self._deadline = math.inf if time_limit is None else monotonic() + time_limit
        self._grace = 0.0 if time_limit is None else max(0.5, 0.04 * time_limit)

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
