"""Labels, states and parameters as JSON values that keep their types.

What JSON lacks becomes ``{type name: plain value}``. Reading builds only the types listed here,
so a file can never name code to run.
"""

import datetime
import math
from collections.abc import Callable, Collection, Hashable, Mapping, Set
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple
from uuid import UUID

import numpy as np
import pandas as pd


class _Codec(NamedTuple):
    """How the values of one type are stored."""

    kind: type
    simplify: Callable[[Any], Any]  # converts to simpler values, which are then packed
    rebuild: Callable[[Any], Any]  # converts back from the unpacked simpler values


def _simplify_timestamp(time: pd.Timestamp) -> list[Any]:
    """List a time's text, its unit and the name of its zone. The text has only the offset."""
    # zoneinfo calls the name `key`, and pytz calls it `zone`.
    zone = getattr(time.tz, "key", None) or getattr(time.tz, "zone", None)
    return [time.isoformat(), time.unit, zone]


def _rebuild_timestamp(parts: list[Any]) -> pd.Timestamp:
    """Rebuild a time from the list that `_simplify_timestamp` makes."""
    text, unit, zone = parts
    time = pd.Timestamp(text).as_unit(unit)
    return time.tz_convert(zone) if zone else time


def _rebuild_random_state(parts: list[Any]) -> np.random.RandomState:
    """Rebuild a generator from its ``get_state``. numpy would trust the position, so check it."""
    keys, position = parts[1:3]  # after the name of the algorithm
    if not 0 <= position <= len(keys):
        raise ValueError("the position of a RandomState is out of range")
    random = np.random.RandomState()
    random.set_state(tuple(parts))
    return random


def _rebuild_array(parts: list[Any]) -> Any:
    """Rebuild an array from its dtype, its shape and the flat list of its entries."""
    dtype, shape, entries = parts
    return np.fromiter(entries, np.dtype(dtype), len(entries)).reshape(shape)


#: The codec of each type, by the type's name in a file. A subclass precedes its base.
_CODECS = {
    "float": _Codec(float, str, float),  # NaN and the infinities
    "tuple": _Codec(tuple, list, tuple),
    "frozenset": _Codec(frozenset, lambda items: sorted(items, key=repr), frozenset),
    "set": _Codec(set, lambda items: sorted(items, key=repr), set),
    "dict": _Codec(dict, lambda mapping: [list(item) for item in mapping.items()], dict),
    "range": _Codec(
        range, lambda span: [span.start, span.stop, span.step], lambda parts: range(*parts)
    ),
    "bytes": _Codec(bytes, bytes.hex, bytes.fromhex),
    "complex": _Codec(complex, str, complex),
    "decimal": _Codec(Decimal, str, Decimal),
    "fraction": _Codec(
        Fraction, lambda ratio: [ratio.numerator, ratio.denominator], lambda parts: Fraction(*parts)
    ),
    "uuid": _Codec(UUID, str, UUID),
    "na": _Codec(type(pd.NA), lambda _: None, lambda _: pd.NA),
    "nat": _Codec(type(pd.NaT), lambda _: None, lambda _: pd.NaT),
    "timestamp": _Codec(pd.Timestamp, _simplify_timestamp, _rebuild_timestamp),
    "datetime": _Codec(datetime.datetime, pd.Timestamp, lambda time: time.to_pydatetime()),
    "date": _Codec(datetime.date, str, datetime.date.fromisoformat),
    "time": _Codec(datetime.time, str, datetime.time.fromisoformat),
    "duration": _Codec(
        pd.Timedelta,
        lambda span: [int(span.asm8.astype(np.int64)), span.unit],
        lambda parts: pd.Timedelta(np.timedelta64(*parts)),
    ),
    "timedelta": _Codec(datetime.timedelta, pd.Timedelta, lambda span: span.to_pytimedelta()),
    "period": _Codec(
        pd.Period,
        lambda period: [period.ordinal, period.freqstr],
        lambda parts: pd.Period(ordinal=parts[0], freq=parts[1]),
    ),
    "interval": _Codec(
        pd.Interval,
        lambda interval: [interval.left, interval.right, interval.closed],
        lambda parts: pd.Interval(*parts),
    ),
    "array": _Codec(
        np.ndarray,
        lambda array: [array.dtype.str, list(array.shape), array.ravel().tolist()],
        _rebuild_array,
    ),
    "random_state": _Codec(
        np.random.RandomState, lambda random: list(random.get_state()), _rebuild_random_state
    ),
}


def pack(value: Any, *, for_pickle: bool = False) -> Any:
    """Convert a value to JSON's terms, or raise a TypeError if it has no such form.

    A subclass of a type in `_CODECS` is stored as that type, any other mapping as a dict, and any
    other unhashable collection as a list. With ``for_pickle``, all of these and any other unlisted
    object stay as they are instead, under the name "object".
    """
    if isinstance(value, np.generic):
        return {"numpy": pack(np.asarray(value))}
    if value is None or type(value) in (bool, int, str):
        return value
    if type(value) is float and math.isfinite(value):
        return value
    if type(value) is list:
        return [pack(item, for_pickle=for_pickle) for item in value]
    for name, (kind, simplify, _) in _CODECS.items():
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
    """Rebuild the value that `pack` has converted."""
    if isinstance(packed, list):
        return [unpack(item) for item in packed]
    if not isinstance(packed, dict):
        return packed
    ((name, content),) = packed.items()  # a packed dict has exactly one key
    if name == "object":
        return content
    if name == "numpy":
        return unpack(content)[()]  # the scalar in an array without axes
    return _CODECS[name].rebuild(unpack(content))
