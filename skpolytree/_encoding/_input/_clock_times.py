"""Times of day, to and from nanoseconds since midnight.

Python's times end at microseconds, so a finer one is labelled by its text.
"""

import datetime
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

_CLOCK_TIME = re.compile(r"([01]\d|2[0-3]):([0-5]\d):([0-5]\d)(?:\.(\d{1,9}))?")


def clock_times(nanoseconds: list[int | None]) -> NDArray[Any]:
    """An object array of the labels of these times."""

    def time_of(ticks: int) -> datetime.time | str:
        time = (datetime.datetime.min + datetime.timedelta(microseconds=ticks // 1000)).time()
        return f"{time.isoformat('microseconds')}{ticks % 1000:03}" if ticks % 1000 else time

    return np.array([None if ticks is None else time_of(ticks) for ticks in nanoseconds], object)


def since_midnight(value: Any) -> int | None:
    """The nanoseconds of a time of day or of its text, and None for any other value."""
    if not isinstance(value, datetime.time | str) or not (
        parts := _CLOCK_TIME.fullmatch(str(value))
    ):
        return None
    hours, minutes, seconds, fraction = parts.groups("")
    whole_seconds = int(hours) * 3600 + int(minutes) * 60 + int(seconds)
    return whole_seconds * 10**9 + int(fraction.ljust(9, "0"))
