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
    """Turn nanoseconds since midnight into an object array of labels. None stays None."""
    labels = [None if ticks is None else _clock_time(ticks) for ticks in nanoseconds]
    return np.array(labels, object)


def _clock_time(nanoseconds: int) -> datetime.time | str:
    """Label one time of day: as a Python time if that is exact, and otherwise as text."""
    microseconds, extra_nanoseconds = divmod(nanoseconds, 1000)
    time = (datetime.datetime.min + datetime.timedelta(microseconds=microseconds)).time()
    if extra_nanoseconds:
        return f"{time.isoformat('microseconds')}{extra_nanoseconds:03}"
    return time


def since_midnight(value: Any) -> int | None:
    """Count the nanoseconds of a time of day or of its text. Any other value gives None."""
    if not isinstance(value, datetime.time | str):
        return None
    match = _CLOCK_TIME.fullmatch(str(value))
    if match is None:
        return None
    hours, minutes, seconds, fraction = match.groups("")
    whole_seconds = int(hours) * 3600 + int(minutes) * 60 + int(seconds)
    return whole_seconds * 10**9 + int(fraction.ljust(9, "0"))
