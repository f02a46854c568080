"""Columns that probably do not mean what they say.

A column is doubted for one cause at most, and each cause gives one warning for all its columns.
"""

import math
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from ..._utils._rows import Rows
from ..._utils._typing import Floats
from ..._utils._warn import warn, warn_of_columns
from .._columns import BinnedColumn, DiscreteColumn, LabelColumn
from .._columns._recognition import loosely
from .._input._factorize import Cells
from .._input._quantities import quantity_of
from .._input._table import Table
from ._codes import counts_up, find_quantities
from ._options import MOST_UNBINNED, ColumnOptions
from ._text import NEARLY_ALL, Disguise, dates_as_text, numbers_as_text, unsplit_separator

_AS_IS = "If these are [its|their] labels, say so with astype('category')."
_CODES = (
    "[holds|hold] exactly the integers {example}, and [is|are] taken for a quantity. If they are "
    "codes, use astype('category'); if row numbers, drop the [column|columns]; if a quantity, name "
    "[it|each] in n_bins or continuous."
)
_DISTINCT_NUMBERS = (
    "[has|have] {example} and no bins. As labels, they repeat so seldom that no arc pays for its "
    "table. Model [it|them] as numbers with continuous='adaptive' or continuous='auto', or bin "
    "[it|them] with n_bins; drop an identifier."
)
_IDENTIFIER = (
    "[has|have] {example} values, nearly all distinct, like an identifier or free text, so [it "
    "takes|they take] no part in the search. Drop [it|them], bin [it|them], or raise max_states."
)
_LOOK_ALIKES = (
    "[has|have] [the labels|labels such as] {example}, which look alike but are different states. "
    "Unify them with `{code}`. " + _AS_IS
)
_UNIFY = "apply(lambda c: c.astype('string').str.normalize('NFC').str.strip().str.casefold())"
_AS_TEXT = (
    "[holds|hold] {what} as text, as in {{example}}, so [it is|they are] not binned: each value is "
    "a label of its own, and a column whose values are nearly all distinct takes no part in the "
    "search. Convert [it|them] with `{{code}}`{more}" + _AS_IS
)
_NUMBERS = _AS_TEXT.format(
    what="numbers", more=", or pass na_values=, decimal= or thousands= to read_csv. "
)
_DATES = _AS_TEXT.format(what="dates", more=", or pass parse_dates= to read_csv. ")
_OUTER_CUTS = (
    "The cut points of {columns} enclose all [its|their] values, so the first and the last bin are "
    "empty. Unlike pd.cut, n_bins takes the inner cut points only: drop the ends."
)


def is_identifier(n_values: int, n_rows: float, max_states: int) -> bool:
    """Whether a column of labels names its rows and does not describe them."""
    return n_values > max_states and n_values >= NEARLY_ALL * n_rows


class Inspection:
    """Gathers the doubts while a table's columns are fitted, and tells them at the end."""

    def __init__(self, table: Table, max_states: int) -> None:
        self._table, self._max_states = table, max_states
        self._doubts: dict[str, dict[Hashable, Disguise]] = {}
        self._counters: dict[int, Floats] = {}  # columns that count up without a gap
        self.identifiers: list[int] = []

    def of_numbers(self, variable: int, numbers: Floats, ascending: Floats) -> None:
        """Look at a column that is continuous without having been named."""
        if counts_up(ascending):
            self._counters[variable] = numbers

    def of_states(
        self,
        variable: int,
        column: DiscreteColumn,
        options: ColumnOptions,
        cells: Cells,
        mass: Floats,
        weights: Floats | None,
    ) -> None:
        """Look at a discrete column, whose distinct values have these masses."""
        if isinstance(column, LabelColumn):
            is_long = len(column.labels) > min(self._max_states, MOST_UNBINNED)
            n_rows = _count_rows(cells, weights) if is_long else math.inf
            self._of_labels(variable, list(column.labels), n_rows, options.bins is not None)
        elif isinstance(column, BinnedColumn) and not self._is_unsplit([]):
            inside = column.bin_values
            if options.must_bin:
                if isinstance(options.bins, list) and inside.is_empty[[0, -1]].all():
                    self.doubt(_OUTER_CUTS, variable)
            elif inside.line.quantity == "number" and column.edges[0] in (0, 1):
                values = np.where(mass > 0, cells.values, 0).astype(np.float64)
                if counts_up(np.sort(values[mass > 0])):
                    self._counters[variable] = np.append(values, np.nan)[cells.codes]

    def _of_labels(self, variable: int, values: list[Any], n_rows: float, has_bins: bool) -> None:
        texts = [value for value in values if isinstance(value, str)]
        if is_excluded := is_identifier(len(values), n_rows, self._max_states):
            self.identifiers.append(variable)
        is_sparse = len(values) > MOST_UNBINNED and len(values) >= n_rows / 2
        n_to_bin = max(MOST_UNBINNED + 1, NEARLY_ALL * len(values)) if has_bins else math.inf
        if self._is_unsplit(texts):
            return
        if is_sparse and all(quantity_of(value) == "number" for value in values):
            example = f"{len(values):,} distinct numbers in {n_rows:,.0f} rows"
            self.doubt(_DISTINCT_NUMBERS, variable, example)
        elif texts and (disguise := numbers_as_text(texts, values, n_to_bin)):
            self.doubt(_NUMBERS, variable, *disguise)
        elif disguise := dates_as_text(texts, n_to_bin):
            self.doubt(_DATES, variable, *disguise)
        elif is_excluded:
            self.doubt(_IDENTIFIER, variable, f"{len(values):,}")
        elif texts and (twins := _look_alikes(values)):
            self.doubt(_LOOK_ALIKES, variable, f"{twins[0]!r} and {twins[1]!r}", _UNIFY)

    def _is_unsplit(self, texts: list[str]) -> bool:
        if separator := unsplit_separator(self._table, texts):
            warn(
                f"The table's only column, {self._table.labels[0]!r}, looks like lines that were "
                f"never split. Read the file with sep={separator!r}."
            )
        return separator is not None

    def doubt(self, cause: str, variable: int, example: str = "", conversion: str = "") -> None:
        label = self._table.labels[variable]
        self._doubts.setdefault(cause, {})[label] = Disguise(example, conversion)

    def warn(self, some_rows: Callable[[], tuple[Rows, Floats | None, slice]]) -> None:
        """Give one warning for each cause. The encoded rows are asked for only where needed."""
        quantities = find_quantities(self._counters, *some_rows()) if self._counters else ()
        for variable, numbers in self._counters.items():
            if variable not in quantities:
                self.doubt(
                    _CODES, variable, f"{np.nanmin(numbers):.0f} to {np.nanmax(numbers):.0f}"
                )
        for cause, found in self._doubts.items():
            (first, (example, _)), *others = found.items()
            if any(each.example != example for _, each in others):
                example += f" (in {first!r})"
            warn_of_columns(cause, list(found), example=example, code=_code_for(found))


def _code_for(found: dict[Hashable, Disguise]) -> str:
    """Statements that convert the columns of a frame ``X``."""
    labels_of: dict[str, list[Hashable]] = {}
    for label, (_, conversion) in found.items():
        labels_of.setdefault(conversion, []).append(label)
    return "; ".join(f"X[{own!r}] = X[{own!r}].{way}" for way, own in labels_of.items())


def _count_rows(cells: Cells, weights: Floats | None) -> float:
    """A whole weight stands for repeated rows, which no identifier has. Any other is one row."""
    is_known = cells.codes >= 0
    if weights is None:
        return float(np.count_nonzero(is_known))
    return float(np.where(weights % 1 == 0, weights, 1.0)[is_known].sum())


def _look_alikes(values: list[Any]) -> tuple[Any, Any] | None:
    first_of: dict[str, Any] = {}
    for value in values:
        key = loosely(value)
        if first_of.setdefault(key, value) is not value:
            return first_of[key], value
    return None
