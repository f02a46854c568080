"""From states and standardised numbers back to values like the user's own."""

from contextlib import suppress
from decimal import Decimal
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._utils._typing import Floats, Ints
from .._columns._continuous import Scaling
from .._columns._discrete import Coding
from .._columns._number_line import NumberLine
from .._input._factorize import read_cells
from .._input._quantities import common_quantity, quantity_of, read_as


def name_of_dtype(column: Any) -> str | None:
    """The name under which `in_dtype` finds the dtype of a column, or of its categories."""
    dtype = column.dtype.categories.dtype if isinstance(column, pd.Categorical) else column.dtype
    return _name_of(dtype) if isinstance(dtype, np.dtype) else str(dtype)


@cache  # numpy is slow to spell it
def _name_of(dtype: np.dtype[Any]) -> str | None:
    return None if dtype.kind in "SUT" else str(dtype)


def in_dtype(array: Any, name: str | None) -> Any:
    """The values in the named dtype, if it exists here and can hold them."""
    with suppress(ArithmeticError, ImportError, NotImplementedError, TypeError, ValueError):
        dtype, values = pd.api.types.pandas_dtype(name), pd.Series(array, dtype=array.dtype)
        if (
            name is None
            or dtype == array.dtype
            or (isinstance(dtype, np.dtype) and dtype.kind == "U")
        ):
            return array
        with np.errstate(all="raise"):
            converted = values.astype(dtype)
        is_known = values.notna()
        if dtype.kind not in "biu" or (
            converted.notna().equals(is_known) and (converted[is_known] == values[is_known]).all()
        ):
            return converted.array
    return array


def values_of_numbers(scaling: Scaling, standard: Floats) -> Any:
    """Whole numbers stay whole, and within what their dtype can hold."""
    numbers = scaling.decode(standard)
    with suppress(ImportError, NotImplementedError, TypeError, ValueError):
        dtype = pd.api.types.pandas_dtype(scaling.dtype)
        limits = np.iinfo(getattr(dtype, "numpy_dtype", dtype))
        numbers = numbers.clip(limits.min, np.nextafter(limits.max + 1.0, 0) // 1)
    return in_dtype(numbers, scaling.dtype)


def values_of_states(
    coding: Coding, codes: Ints, random: np.random.RandomState | None = None, spread: bool = False
) -> Any:
    """Each state's typical value. With ``random``, a pooled label is drawn, and with ``spread`` a
    binned value too.
    """
    if random is not None and spread and coding.edges is not None:
        is_known, inside = codes != coding.missing, coding.bin_values
        drawn = pd.Series(inside.axis.values(inside.draw(codes[is_known], random)))
        if not is_known.all():
            drawn = drawn.astype("Int64" if drawn.dtype.kind == "i" else drawn.dtype)
            drawn = drawn.set_axis(np.flatnonzero(is_known)).reindex(range(len(codes)))
        return in_dtype(drawn.array, coding.dtype)
    choices, picks = coding.typical, codes.astype(np.int64)
    if random is not None and (pool := coding.pool):
        labels, is_pooled = list(coding.labels), codes == pool.state
        drawn = random.choice(len(pool.members), np.count_nonzero(is_pooled), p=pool.shares)
        picks[is_pooled], choices = (
            len(choices) + drawn,
            choices + [labels[at] for at in pool.members],
        )
    return take_values(coding, choices, picks)


def take_values(coding: Coding, choices: list[Any], picks: Ints) -> Any:
    """An array of the column's dtype, with some of its values. None is a missing cell."""
    if coding.is_ordered is not None:
        levels = pd.Index(list(coding.labels), tupleize_cols=False)
        if type(levels) is pd.Index and len(levels):
            converted = in_dtype(levels.array, coding.dtype)
            levels = pd.Index(converted, converted.dtype, tupleize_cols=False)
        level_of = {label: level for level, label in enumerate(coding.labels)}
        codes = np.array([level_of.get(value, -1) for value in choices])
        return pd.Categorical.from_codes(codes[picks], levels, coding.is_ordered)
    is_gap = np.array([value is None for value in choices])
    has_gaps = bool(is_gap[picks].any())
    if not has_gaps:
        choices = [value for value in choices if value is not None]
        picks = (np.cumsum(~is_gap) - 1)[picks]
    values = pd.Series(choices, dtype=object)
    # As floats, which a missing cell asks for, large integers would lose digits.
    is_exact = not has_gaps or all(abs(v) <= 2**53 for v in choices if type(v) is int)
    inferred = pd.Series(choices) if is_exact and coding.dtype != "object" else values
    return in_dtype(inferred.array, coding.dtype).take(picks)


def in_the_form_of(column: Any, values: list[Any]) -> NDArray[Any]:
    """An object array of values to be written into a column whose type may have changed since
    `fit`.
    """
    cells = read_cells(column, None)
    examples = cells.labels(slice(1))
    if examples and isinstance(examples[0], Decimal) and common_quantity(cells.values) == "number":
        axis = NumberLine.of(examples[0], cells.values)
        values = [
            axis.values(axis.rounded(np.array([v])))[0] if type(v) is float else v for v in values
        ]
    form = _form_of(examples[0]) if examples else None
    if form is not None and form not in map(_form_of, values):
        values = [_converted(value, form, examples[0]) for value in values]
    return np.fromiter(values, object, len(values))


def _converted(value: Any, form: str, example: Any) -> Any:
    if form == "text":
        return None if value is None else str(value)
    reading = read_as(str(quantity_of(example)), value)
    if form in ("flag", "number") and reading in (0, 1):
        return bool(reading) if form == "flag" else int(reading)
    return value if reading is None else reading


def _form_of(value: Any) -> str | None:
    return (
        "text" if isinstance(value, str) else "flag" if type(value) is bool else quantity_of(value)
    )
