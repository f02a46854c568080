"""Text that stands for something else: numbers, dates, or whole lines of a file."""

import re
from typing import Any, NamedTuple

from .._input._quantities import quantity_of
from .._input._table import Table

NEARLY_ALL = 0.8
_NUMBER = re.compile(
    r"[-+\u2212]?[$€£]?(\d{1,3}([,.'\s]\d{3})+([.,]\d+)?|\d*[.,]?\d+([eE][-+]?\d+)?)\s?[%€]?"
)
_PLAIN_NUMBER = re.compile(r"[-+]?\d*\.?\d+([eE][-+]?\d+)?")
# A comma that cannot separate thousands, or points that must.
_DECIMAL_COMMA = re.compile(r",(?!\d{3}(\D|$))|(\d{4}|^\D*0?),|\.\d{3}[.,]")
_DATE = re.compile(r"(\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4})([ T]\d\d?:\d\d.*)?")
_DAY_FIRST = re.compile(r"\d\d?\.|(1[3-9]|[23]\d)/")
_OFFSET = re.compile(r":\d\d.*(Z|[-+]\d\d(:?\d\d)?)$")
_MARKERS = {"", "?", "*", "-", "--", ".", "na", "n/a", "nan", "null", "#n/a"}


class Disguise(NamedTuple):
    """What gives a column away, and the call on a frame that converts it."""

    example: str
    conversion: str


def numbers_as_text(texts: list[str], values: list[Any], n_to_bin: float) -> Disguise | None:
    """If ``n_to_bin`` of a column's distinct values spell numbers, or markers stand among them."""
    spelled = [text.strip() for text in texts if _NUMBER.fullmatch(text.strip())]
    others = [text for text in texts if not _NUMBER.fullmatch(text.strip())]
    n_numbers = len(spelled) + sum(quantity_of(value) == "number" for value in values)
    # A few plain numbers are the same states as text. Markers and commas change their meaning.
    signs = others or [text for text in texts if "," in text]
    is_marked = bool(signs) and all(text.strip().lower() in _MARKERS for text in others)
    if n_numbers < n_to_bin and not (is_marked and n_numbers > 1):
        return None
    conversion = "apply(pd.to_numeric, errors='coerce')"
    if not all(map(_PLAIN_NUMBER.fullmatch, spelled)):
        has_comma = any(map(_DECIMAL_COMMA.search, spelled))
        signs_dropped = rf"r'[{'.' if has_comma else ','}$€£%\x27\s]'"
        conversion = (
            f"replace({signs_dropped}, '', regex=True)"
            + ".replace(',', '.', regex=True)" * has_comma
            + ".replace('\u2212', '-', regex=True)" * any("\u2212" in text for text in spelled)
            + f".{conversion}"
        )
    return Disguise(repr((signs or texts)[0]), conversion)


def dates_as_text(texts: list[str], n_to_bin: float) -> Disguise | None:
    """If ``n_to_bin`` of a column's distinct texts spell dates."""
    if len(texts) < n_to_bin or len(dates := list(filter(_DATE.fullmatch, texts))) < n_to_bin:
        return None
    options = ", dayfirst=True" * any(map(_DAY_FIRST.match, dates))
    options += ", utc=True" * any(map(_OFFSET.search, dates))
    conversion = f"apply(pd.to_datetime, format='mixed', errors='coerce'{options})"
    return Disguise(repr(dates[0]), conversion)


def unsplit_separator(table: Table, texts: list[str]) -> str | None:
    """A table of one column whose header or cells are full of separators was never split."""
    if len(table.labels) > 1:
        return None
    (label,) = table.labels
    for separator in ";\t|, ":
        counts = [text.count(separator) for text in texts]
        expected = label.count(separator) if isinstance(label, str) else max([2, *counts[:1]])
        is_regular = counts.count(expected) >= NEARLY_ALL * max(len(texts), 1)
        # read_csv takes what stands before decimal commas for an index, which leaves the header.
        is_telling = (
            separator in ";\t|"
            and isinstance(label, str)
            and (expected > 1 or table.index.dtype.kind == "O")
        )
        if (is_regular or is_telling) and expected >= (2 if separator == " " else 1):
            return separator
    return None
