"""Columns that probably do not mean what they say. Each gets one warning at most."""

import math
import re
import unicodedata
from collections.abc import Hashable
from typing import Any

from .._columns._discrete import Coding
from .._input._quantities import quantity_of
from .._input._table import Table
from ._options import MOST_UNBINNED

_NEARLY_ALL = 0.8
_NUMBER = re.compile(
    r"[-+\u2212]?[$€£]?(\d{1,3}([,.'\s]\d{3})+([.,]\d+)?|\d*[.,]?\d+([eE][-+]?\d+)?)\s?[%€]?"
)
_DATE = re.compile(r"(\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4})([ T]\d\d?:\d\d.*)?")
_MARKERS = {"", "?", "*", "-", "--", ".", "na", "n/a", "nan", "null", "#n/a"}
_AS_IS = "If these are its labels, say so with astype('category')."


def is_identifier(n_values: int, n_rows: float, max_states: int) -> bool:
    """Whether a column of labels names its rows and does not describe them."""
    return n_values > max_states and n_values >= _NEARLY_ALL * n_rows


def doubt_about_bins(label: Hashable, values: Any, edges: list[Any]) -> str | None:
    """A binned column whose distinct values count up without a gap probably holds codes."""
    has_the_range = edges[0] in (0, 1) and edges[-1] == edges[0] + len(values) - 1
    if has_the_range and not (values % 1).any():
        return (
            f"Column {label!r} holds exactly the integers {edges[0]} to {edges[-1]}, and is binned "
            "as a quantity. If they are codes, use astype('category'); if row numbers, drop it; "
            "if a quantity, bin it with pd.qcut to avoid this warning."
        )
    return None


def doubt_about_numbers(label: Hashable, values: list[Any], n_rows: float) -> str | None:
    """Numbers without bins say nothing about other columns if hardly any of them repeats."""
    is_sparse = len(values) > MOST_UNBINNED and len(values) >= n_rows / 2
    if is_sparse and all(quantity_of(value) == "number" for value in values):
        return (
            f"Column {label!r} has {len(values):,} distinct numbers in {n_rows:,.0f} rows and no "
            "bins. As labels, they repeat so seldom that no arc pays for its table. Model it as a "
            "number with continuous='auto', or bin it with n_bins; if it is an identifier, drop it."
        )
    return None


def doubt_about_lines(table: Table, coding: Coding) -> str | None:
    """A table of one column whose header or cells are full of separators was never split."""
    if len(table.labels) > 1:
        return None
    (label,), texts = table.labels, [value for value in coding.labels if isinstance(value, str)]
    for separator in ";\t|, ":
        counts = [text.count(separator) for text in texts]
        expected = label.count(separator) if isinstance(label, str) else max([2, *counts[:1]])
        is_regular = counts.count(expected) >= _NEARLY_ALL * max(len(texts), 1)
        # read_csv takes what stands before decimal commas for an index, which leaves the header.
        is_telling = (
            separator in ";\t|"
            and isinstance(label, str)
            and (expected > 1 or table.index.dtype.kind == "O")
        )
        if (is_regular or is_telling) and expected >= (2 if separator == " " else 1):
            return (
                f"The table's only column, {label!r}, looks like lines that were never split. "
                f"Read the file with sep={separator!r}."
            )
    return None


def doubt_about_labels(
    label: Hashable, values: list[Any], is_excluded: bool, bins_numbers: bool
) -> str | None:
    """The likeliest thing that is wrong with the distinct values of a column that is not binned."""
    texts = [value for value in values if isinstance(value, str)]
    effect = "takes no part in the search" if is_excluded else "has each as a label of its own"
    if texts:
        others = [text for text in texts if not _NUMBER.fullmatch(text.strip())]
        n_numbers = (
            len(texts) - len(others) + sum(quantity_of(value) == "number" for value in values)
        )
        n_to_bin = max(MOST_UNBINNED + 1, _NEARLY_ALL * len(values)) if bins_numbers else math.inf
        # A few plain numbers are the same states as text. Markers and commas change their meaning.
        signs = others or [text for text in texts if "," in text]
        is_marked = bool(signs) and all(text.strip().lower() in _MARKERS for text in others)
        if n_numbers >= n_to_bin or (is_marked and n_numbers > 1):
            return (
                f"Column {label!r} holds numbers as text, as in {(signs or texts)[0]!r}, so it is "
                f"not binned and {effect}. Convert it with pd.to_numeric, or pass na_values= or "
                f"decimal= to read_csv. {_AS_IS}"
            )
        if sum(bool(_DATE.fullmatch(text)) for text in others) >= n_to_bin:
            return (
                f"Column {label!r} holds dates as text, so it is not binned and {effect}. "
                f"Convert it with pd.to_datetime. {_AS_IS}"
            )
    if is_excluded:
        return (
            f"Column {label!r} has {len(values):,} values, nearly all distinct, like an identifier "
            f"or free text, so it {effect}. Drop it, bin it, or raise max_states."
        )
    if texts and (twins := _look_alikes(values)):
        return (
            f"Column {label!r} has the labels {twins[0]!r} and {twins[1]!r}, which look alike but "
            "are different states. Unify them, for example with .astype('string').str.strip()"
            f".str.lower(). {_AS_IS}"
        )
    return None


def loosely(value: Any) -> str:
    """The same for labels that differ only in case, outer spaces, Unicode form or type."""
    return unicodedata.normalize("NFC", str(value)).strip().casefold()


def _look_alikes(values: list[Any]) -> tuple[Any, Any] | None:
    first_of: dict[str, Any] = {}
    for value in values:
        key = loosely(value)
        if first_of.setdefault(key, value) is not value:
            return first_of[key], value
    return None
