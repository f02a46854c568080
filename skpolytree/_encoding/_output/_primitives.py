"""The one way from our values into a typed column of another library.

polars and Arrow each read pandas' scalars in their own way, which changes between versions and may
drop digits in silence. So they get none. A column's dtype is described as a `Storage`, and the
values become the built-in *primitives* that it stores: every kind of time is a count of ticks.
"""

import datetime
from collections.abc import Callable, Sequence
from decimal import Context, Decimal
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._utils._typing import Ints
from .._input._clock_times import since_midnight
from .._input._quantities import quantity_of

_NANOSECONDS = {"D": 86_400 * 10**9, "s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
_WIDEST_DECIMAL = Context(prec=76)


class Storage(NamedTuple):
    """What a dtype stores, in no library's terms."""

    kind: str  # a key of `_CONVERTERS`
    unit: str = "us"  # of a tick
    zone: str | None = None
    precision: int = 38  # a decimal's digits
    scale: int = 0  # those behind its point

    @property
    def is_ticks(self) -> bool:
        return self.kind in ("time", "date", "duration", "clock")


def primitives(values: Sequence[Any], storage: Storage) -> list[Any]:
    """The values as they are stored. Raises TypeError for one that cannot be. None is a gap."""
    convert = partial(_CONVERTERS[storage.kind], storage=storage)
    if storage.is_ticks:
        convert = cache(convert)  # type: ignore[assignment]
    return [None if value is None else convert(value) for value in values]


def storage_for(values: Sequence[Any]) -> Storage:
    """The storage that suits values for which no dtype is given."""
    known = [value for value in values if value is not None]
    kinds = {_kind_of(value) for value in known}
    if kinds == {"clock", "text"} and all(since_midnight(value) is not None for value in known):
        kinds = {"clock"}
    if kinds == {"integer", "float"}:
        kinds = {"float"}
    kind = kinds.pop() if len(kinds) == 1 else "object"
    if kind == "decimal":
        exponents = [value.as_tuple().exponent for value in known if value.is_finite()]
        return Storage(kind, scale=-min([0, *exponents]))
    if kind in ("time", "duration"):
        is_fine = any(_nanoseconds(value) % 1000 for value in known)
        zone = getattr(known[0], "tzinfo", None)
        return Storage(kind, "ns" if is_fine else "us", None if zone is None else zone_name(zone))
    return Storage(kind, "D" if kind == "date" else "ns")


def zone_name(zone: datetime.tzinfo) -> str:
    """A zone's name in the tz database. One that has none gives way to UTC."""
    return getattr(zone, "key", None) or getattr(zone, "zone", None) or "UTC"


def are_numbers(values: Any) -> bool:
    return all(quantity_of(value) == "number" and type(value) is not bool for value in set(values))


def sources(n_rows: int, rows: Ints) -> Ints:
    """Where each cell comes from, when the new values stand behind the old column."""
    positions = np.arange(n_rows)
    positions[rows] = n_rows + np.arange(len(rows))
    return positions


def _kind_of(value: Any) -> str:
    return next((kind for types, kind in _KINDS if isinstance(value, types)), "object")


def _expect(value: Any, *kinds: str) -> Any:
    if _kind_of(value) not in kinds:
        raise TypeError(f"{value!r} is no {kinds[0]}.")
    return value


def _integer(value: Any, storage: Storage) -> int:
    if not np.isfinite(_float(value, storage)) or value != int(value):
        raise TypeError(f"{value!r} is no integer.")
    return int(value)


def _float(value: Any, storage: Storage) -> float:
    return float(_expect(value, "float", "integer", "decimal"))


def _decimal(value: Any, storage: Storage) -> Decimal:
    """A float is rounded to the scale. An exact number must fit it."""
    number = Decimal(str(_expect(value, "decimal", "integer", "float")))
    if number.is_finite() and number.copy_abs() < 10 ** (storage.precision - storage.scale):
        rounded = number.quantize(Decimal(f"1e{-storage.scale}"), context=_WIDEST_DECIMAL)
        is_kept = rounded == number or _kind_of(value) == "float"
        if is_kept and len(rounded.as_tuple().digits) <= storage.precision:
            return rounded
    raise TypeError(f"{value!r} has too many digits.")


def _nanoseconds(value: Any) -> int:
    """Of a duration, or since 1970 in UTC. Python's integers hold any year."""
    time = pd.Timedelta(value) if _kind_of(value) == "duration" else pd.Timestamp(value)
    return int(time.asm8.view(np.int64)) * _NANOSECONDS[time.unit]


def _ticks(value: Any, storage: Storage) -> int:
    kinds = ("duration",) if storage.kind == "duration" else ("time", "date")
    return _nanoseconds(_expect(value, *kinds)) // _NANOSECONDS[storage.unit]


def _clock_ticks(value: Any, storage: Storage) -> int:
    if (nanoseconds := since_midnight(value)) is None:
        raise TypeError(f"{value!r} is no time of day.")
    return nanoseconds // _NANOSECONDS[storage.unit]


# A subclass stands before its base: numpy's durations are integers, and so are Python's flags.
_KINDS: list[tuple[Any, str]] = [
    (str, "text"),
    (float | np.floating, "float"),
    (bool | np.bool_, "flag"),
    (datetime.timedelta | np.timedelta64, "duration"),
    (int | np.integer, "integer"),
    (datetime.datetime | np.datetime64, "time"),
    (datetime.date, "date"),
    (datetime.time, "clock"),
    (Decimal, "decimal"),
    (bytes, "bytes"),
]
_CONVERTERS: dict[str, Callable[..., Any]] = {
    "text": lambda value, storage: str(_expect(value, "text")),
    "bytes": lambda value, storage: _expect(value, "bytes"),
    "flag": lambda value, storage: bool(_expect(value, "flag")),
    "integer": _integer,
    "float": _float,
    "decimal": _decimal,
    "time": _ticks,
    "date": _ticks,
    "duration": _ticks,
    "clock": _clock_ticks,
    "object": lambda value, storage: value,
}
