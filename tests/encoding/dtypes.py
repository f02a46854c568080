"""A column in every dtype of pandas, polars and Arrow.

Each entry builds a column from whole numbers, in which None is a gap. The values rise in even
steps with the numbers, so the mean of some numbers gives the mean of their values.
"""

import datetime
import re
import uuid
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

pa, pl = pytest.importorskip("pyarrow"), pytest.importorskip("polars")

INTEGERS = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
UNITS = ["s", "ms", "us", "ns"]
ZONES = [None, "Europe/Berlin"]


def each(value_of, numbers):
    return [None if number is None else value_of(number) for number in numbers]


def text(number):
    return f"a label too long to be inlined {number:02}"


def binary(number):
    return bytes([255, number])


def decimal(number):
    return Decimal(number * 25).scaleb(-2)


def quarter(number):
    return number / 4 + 0.125


def flag(number):
    return number % 2 == 1


def day(number):
    return datetime.date(2020, 1, 1) + datetime.timedelta(number)


def ticks(unit):
    """Steps of one tick, but for nanoseconds: a mean is placed to the microsecond."""
    return lambda number: 10**9 + number * (1000 if unit == "ns" else 1)


def arrow(dtype, value_of):
    return lambda numbers: pa.array(each(value_of, numbers), dtype)


def arrow_ticks(dtype, value_of):
    return lambda numbers: pa.array(each(value_of, numbers), f"int{dtype.bit_width}").view(dtype)


def arrow_halves(numbers):
    return pa.array(np.array(each(quarter, numbers), np.float16), from_pandas=True)


def arrow_dictionary(index_type, value_type, value_of, ordered=False):
    def build(numbers):
        levels = pa.array(each(value_of, range(60)), value_type)
        return pa.DictionaryArray.from_arrays(
            pa.array(numbers, index_type), levels, ordered=ordered
        )

    return build


def arrow_runs(numbers):
    return pytest.importorskip("pyarrow.compute").run_end_encode(arrow("string", text)(numbers))


def arrow_extension(dtype, value_of):
    return lambda numbers: pa.ExtensionArray.from_storage(
        dtype, arrow(dtype.storage_type, value_of)(numbers)
    )


def polars(dtype, value_of):
    return lambda numbers: pl.Series(each(value_of, numbers), dtype=dtype)


def polars_cast(dtype, value_of):
    return lambda numbers: pl.Series(each(value_of, numbers)).cast(dtype)


def pandas(dtype, value_of):
    return lambda numbers: pd.Series(each(value_of, numbers), dtype=dtype)


def pandas_times(dtype, unit, zone=None):
    def build(numbers):
        times = pd.Series(np.array(each(ticks(unit), numbers), f"{dtype}[{unit}]"))
        return times.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else times

    return build


def pandas_category(value_of, ordered=False):
    levels = pd.Index(each(value_of, range(60)), tupleize_cols=False)
    return lambda numbers: pd.Series(
        pd.Categorical.from_codes([-1 if n is None else n for n in numbers], levels, ordered)
    )


def arrow_backed(build):
    return lambda numbers: pd.Series(pd.arrays.ArrowExtensionArray(build(numbers)))


def month(number):
    return pd.Period("2020-01", "M") + number


def interval(number):
    return pd.Interval(number + 0.0, number + 1.0)


ARROW = {
    **{name: arrow(name, int) for name in INTEGERS},
    **{name: arrow(name, quarter) for name in ("float32", "float64")},
    "float16": arrow_halves,
    "bool": arrow(pa.bool_(), flag),
    **{str(t): arrow(t, text) for t in (pa.string(), pa.large_string(), pa.string_view())},
    **{
        str(t): arrow(t, binary)
        for t in (pa.binary(), pa.large_binary(), pa.binary_view(), pa.binary(2))
    },
    **{
        f"decimal{bits}": arrow(getattr(pa, f"decimal{bits}")(6, 2), decimal)
        for bits in (32, 64, 128, 256)
        if hasattr(pa, f"decimal{bits}")
    },
    **{name: arrow(name, day) for name in ("date32", "date64")},
    **{
        str(t): arrow_ticks(t, lambda number: 1000 + number)
        for t in (pa.time32("s"), pa.time32("ms"), pa.time64("us"), pa.time64("ns"))
    },
    **{
        str(t): arrow_ticks(t, ticks(unit))
        for unit in UNITS
        for t in (pa.duration(unit), *(pa.timestamp(unit, zone) for zone in ZONES))
    },
    "month_day_nano": arrow(pa.month_day_nano_interval(), lambda number: (number, 1, 2)),
    "dictionary of text": arrow_dictionary("int8", "string", text, ordered=True),
    "dictionary of views": arrow_dictionary("uint32", pa.string_view(), text),
    "dictionary of integers": arrow_dictionary("uint64", "int16", int),
    "dictionary of days": arrow_dictionary("uint8", "date32", day),
    "runs": arrow_runs,
    "period": lambda numbers: pa.array(pd.array(each(month, numbers), "period[M]")),
    "interval": lambda numbers: pa.array(pd.array(each(interval, numbers), "interval[float64]")),
}
for name, value_of in [
    ("uuid", lambda number: uuid.UUID(int=number).bytes),
    ("json_", lambda number: f'{{"n": {number}}}'),
    ("bool8", lambda number: number % 2),
]:
    if hasattr(pa, name):
        ARROW[name] = arrow_extension(getattr(pa, name)(), value_of)

POLARS = {
    **{
        name: polars(getattr(pl, name), int)
        for sign in ("", "U")
        for bits in (8, 16, 32, 64, 128)
        if hasattr(pl, name := f"{sign}Int{bits}")
    },
    **{
        name: polars(getattr(pl, name), quarter)
        for name in ("Float16", "Float32", "Float64")
        if hasattr(pl, name)
    },
    "Boolean": polars(pl.Boolean, flag),
    "String": polars(pl.String, text),
    "Binary": polars(pl.Binary, binary),
    "Decimal": polars_cast(pl.Decimal(6, 2), decimal),
    "Categorical": polars(pl.Categorical, text),
    "Enum": polars(pl.Enum(each(text, range(60))), text),
    "Date": polars(pl.Date, day),
    "Time": polars_cast(pl.Time, lambda number: number * 10**9),
    "Time with nanoseconds": polars_cast(pl.Time, lambda number: 1000 + number),
    **{
        str(t): polars_cast(t, ticks(unit))
        for unit in UNITS[1:]
        for t in (pl.Duration(unit), *(pl.Datetime(unit, zone) for zone in ZONES))
    },
    "Object": polars(pl.Object, lambda number: uuid.UUID(int=number)),
    "Object of text": polars(pl.Object, text),
}
if hasattr(pl, "Extension"):
    POLARS["Extension"] = lambda numbers: POLARS["String"](numbers).ext.to(
        pl.Extension("tests.label", pl.String)
    )

PANDAS = {
    **{name: pandas(name, quarter) for name in ("float16", "float32", "float64")},
    **{name: pandas(name, quarter) for name in ("Float32", "Float64")},
    **{
        name: pandas(name, int)
        for name in (f"{sign}Int{bits}" for sign in ("", "U") for bits in (8, 16, 32, 64))
    },
    "boolean": pandas("boolean", flag),
    "text": pandas(None, text),
    **{name: pandas(name, text) for name in ("string[python]", "string[pyarrow]")},
    **{
        f"object of {f.__name__}": pandas(object, f)
        for f in (text, int, flag, binary, decimal, day)
    },
    "object of tuples": pandas(object, lambda number: (number, "a")),
    **{f"timedelta {unit}": pandas_times("m8", unit) for unit in UNITS},
    **{f"datetime {u} {zone}": pandas_times("M8", u, zone) for u in UNITS for zone in ZONES},
    "period": pandas("period[M]", month),
    "interval": pandas("interval[float64]", interval),
    **{f"category of {f.__name__}": pandas_category(f) for f in (text, int, day, month, interval)},
    "ordered category": pandas_category(text, ordered=True),
    "sparse floats": pandas(pd.SparseDtype(float), quarter),
    "sparse around a value": pandas(pd.SparseDtype(np.float32, quarter(0)), quarter),
    "sparse text": pandas(pd.SparseDtype(object), text),
    "sparse times": lambda numbers: pandas_times("M8", "ns")(numbers).astype("Sparse[M8[ns]]"),
    **{f"arrow {name}": arrow_backed(build) for name, build in ARROW.items()},
}

#: For each library: its columns, and how it makes a table of them.
LIBRARIES = {
    "pandas": (PANDAS, pd.DataFrame),
    "polars": (POLARS, pl.DataFrame),
    "arrow": (ARROW, pa.table),
}
EVERY_DTYPE = [
    pytest.param(build, make, id=f"{library}-{name}")
    for library, (columns, make) in LIBRARIES.items()
    for name, build in columns.items()
]
#: Less the widths and units that lie between two others.
EXTREME_DTYPES = [
    dtype
    for dtype in EVERY_DTYPE
    if not re.search(r"[Ii]nt(16|32)$|\bms\b|\bus\b.*Berlin", dtype.id)
]
