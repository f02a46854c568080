"""Labels, states and parameters as JSON values that keep their types.

What JSON lacks becomes ``{type name: plain value}``. Reading builds only the types listed here,
so a file can never name code to run.
"""

import datetime
import math
from collections.abc import Callable, Collection, Hashable, Mapping, Set
from decimal import Decimal
from fractions import Fraction
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd


def _pack_timestamp(time: pd.Timestamp) -> list[Any]:
    zone = getattr(time.tz, "key", None) or getattr(time.tz, "zone", None)
    return [time.isoformat(), time.unit, zone]


def _unpack_timestamp(parts: list[Any]) -> pd.Timestamp:
    time = pd.Timestamp(parts[0]).as_unit(parts[1])
    return time.tz_convert(parts[2]) if parts[2] else time


def _unpack_random_state(state: list[Any]) -> np.random.RandomState:
    random = np.random.RandomState()
    if not 0 <= state[2] <= len(state[1]):
        raise ValueError("the position of a RandomState is out of range")
    random.set_state(tuple(state))
    return random


def _unpack_array(parts: list[Any]) -> Any:
    dtype, shape, cells = parts
    return np.fromiter(cells, np.dtype(dtype), len(cells)).reshape(shape)


#: Name: the type, the way to simpler values, and the way back. A subclass precedes its base.
_TYPES: dict[str, tuple[Any, Callable[[Any], Any], Callable[[Any], Any]]] = {
    "float": (float, str, float),
    "tuple": (tuple, list, tuple),
    "frozenset": (frozenset, lambda items: sorted(items, key=repr), frozenset),
    "set": (set, lambda items: sorted(items, key=repr), set),
    "dict": (dict, lambda mapping: [list(item) for item in mapping.items()], dict),
    "range": (range, lambda r: [r.start, r.stop, r.step], lambda parts: range(*parts)),
    "bytes": (bytes, bytes.hex, bytes.fromhex),
    "complex": (complex, str, complex),
    "decimal": (Decimal, str, Decimal),
    "fraction": (Fraction, lambda f: [f.numerator, f.denominator], lambda parts: Fraction(*parts)),
    "uuid": (UUID, str, UUID),
    "na": (type(pd.NA), lambda _: None, lambda _: pd.NA),
    "nat": (type(pd.NaT), lambda _: None, lambda _: pd.NaT),
    "timestamp": (pd.Timestamp, _pack_timestamp, _unpack_timestamp),
    "datetime": (datetime.datetime, pd.Timestamp, lambda time: time.to_pydatetime()),
    "date": (datetime.date, str, datetime.date.fromisoformat),
    "time": (datetime.time, str, datetime.time.fromisoformat),
    "duration": (
        pd.Timedelta,
        lambda span: [int(span.asm8.astype(np.int64)), span.unit],
        lambda parts: pd.Timedelta(np.timedelta64(*parts)),
    ),
    "timedelta": (datetime.timedelta, pd.Timedelta, lambda span: span.to_pytimedelta()),
    "period": (
        pd.Period,
        lambda period: [period.ordinal, period.freqstr],
        lambda parts: pd.Period(ordinal=parts[0], freq=parts[1]),
    ),
    "interval": (pd.Interval, lambda i: [i.left, i.right, i.closed], lambda p: pd.Interval(*p)),
    "array": (
        np.ndarray,
        lambda a: [a.dtype.str, list(a.shape), a.ravel().tolist()],
        _unpack_array,
    ),
    "random_state": (np.random.RandomState, lambda r: list(r.get_state()), _unpack_random_state),
}


def pack(value: Any, *, for_pickle: bool = False) -> Any:
    """The value in JSON's terms. A pickle can take any other object as it is."""
    if isinstance(value, np.generic):
        return {"numpy": pack(np.asarray(value))}
    if (
        value is None
        or type(value) in (bool, int, str)
        or (type(value) is float and math.isfinite(value))
    ):
        return value
    if type(value) is list:
        return [pack(item, for_pickle=for_pickle) for item in value]
    for name, (kind, simplify, _) in _TYPES.items():
        if type(value) is kind or (isinstance(value, kind) and not for_pickle):
            return {name: pack(simplify(value), for_pickle=for_pickle)}
    if for_pickle:
        return {"object": value}
    if isinstance(value, Mapping) and not isinstance(value, Set):
        return pack(dict(value))
    if isinstance(value, Collection) and not isinstance(value, Hashable):
        return pack(list(value))  # an Index or a view of edges, given as a constraint
    raise TypeError(
        f"{value!r} is a {type(value).__name__}, which a JSON file cannot hold. Turn such labels "
        "and values into text before fitting, or use pickle."
    )


def unpack(packed: Any) -> Any:
    """The inverse of `pack`."""
    if isinstance(packed, list):
        return [unpack(item) for item in packed]
    if not isinstance(packed, dict):
        return packed
    ((name, plain),) = packed.items()
    if name == "object":
        return plain
    return unpack(plain)[()] if name == "numpy" else _TYPES[name][2](unpack(plain))
