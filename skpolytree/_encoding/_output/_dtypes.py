"""Values in the dtype that a column had in `fit`, or in the form that it has now."""

from contextlib import suppress
from decimal import Decimal
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._utils._typing import Ints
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
        if dtype.kind == "f" and values.dtype.kind in "iuO":
            known = values[is_known].tolist()
            if _has_large_integers(known) and converted[is_known].tolist() != known:
                return array
        if dtype.kind not in "biu" or (
            converted.notna().equals(is_known) and (converted[is_known] == values[is_known]).all()
        ):
            return converted.array
    return array


def take_in_dtype(values: list[Any], picks: Ints, name: str | None) -> Any:
    """An array of the named dtype, with some of these values. None is a missing cell."""
    is_gap = np.array([value is None for value in values])
    if not is_gap[picks].any():
        values = [value for value in values if value is not None]
        picks = (np.cumsum(~is_gap) - 1)[picks]
    # As floats, which a missing cell or a fraction asks for, large integers would lose digits.
    is_exact = all(type(v) is int for v in values) or not _has_large_integers(values)
    inferred = pd.Series(values, dtype=None if is_exact and name != "object" else object)
    return in_dtype(inferred.array, name).take(picks)


def _has_large_integers(values: list[Any]) -> bool:
    return any(type(value) is int and abs(value) > 2**53 for value in values)


def in_the_form_of(column: Any, values: list[Any]) -> NDArray[Any]:
    """An object array of values to be written into a column whose type may have changed since
    `fit`.
    """
    cells = read_cells(column, None)
    examples = cells.labels(slice(1))
    if examples and isinstance(examples[0], Decimal) and common_quantity(cells.values) == "number":
        values = _as_decimals(values, cells.values)
    form = _form_of(examples[0]) if examples else None
    if form is not None and form not in map(_form_of, values):
        values = [_converted(value, form, examples[0]) for value in values]
    return np.fromiter(values, object, len(values))


def _as_decimals(values: list[Any], examples: Any) -> list[Any]:
    """Floats as decimals, with as many places as the examples have."""
    exponents = [each.as_tuple().exponent for each in examples if isinstance(each, Decimal)]
    places = min(15, -min((each for each in exponents if isinstance(each, int)), default=0))
    return [Decimal(f"{v:.{max(places, 0)}f}") if type(v) is float else v for v in values]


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
