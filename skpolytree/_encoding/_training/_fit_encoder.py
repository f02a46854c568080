"""Choosing how each column is encoded, from the table that `fit` gets."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._utils._rows import Rows
from ..._utils._typing import Bools, Floats, Ints
from .._columns import MISSING, BinnedColumn, Column, ContinuousColumn, DiscreteColumn
from .._encoder import Encoder
from .._input._factorize import Cells, read_cells
from .._input._numbers import as_numbers, check_finite
from .._input._table import Table
from .._output._dtypes import name_of_dtype
from ._options import ColumnOptions
from ._standardising import fit_continuous
from ._states import bins_for_export, choose_states
from ._warnings import Inspection


class Encoded(NamedTuple):
    """A training table, without the rows that are empty or have no weight."""

    encoder: Encoder
    rows: Rows
    weights: Floats | None
    is_used: Bools  # for each of the original rows
    is_empty: Bools  # likewise; false where the weight is zero
    has_labels: bool
    excluded: list[int]  # columns that take no part in the search


def fit_encoder(
    table: Table,
    weights: Floats | None,
    all_options: list[ColumnOptions],
    *,
    max_states: int,
    missing: str,
    has_target: bool,
) -> Encoded:
    """Choose the kind of every column, fit it, and encode the table."""
    has_content, has_weight = _has_content(table), True if weights is None else weights > 0
    is_used, is_empty = has_content & has_weight, ~has_content & has_weight
    if not is_used.any():
        raise ValueError("The table has no rows to fit: each is empty or has a weight of zero.")
    fitter = _ColumnFitter(table, all_options, is_used, weights, max_states, missing)
    columns = [fitter.fit(variable) for variable in range(len(table.labels))]
    continuous = Encoder(table.labels, columns).continuous
    if has_target or len(continuous) < len(columns):
        for variable, column in continuous.items():
            columns[variable] = replace(column, bins=fitter.bins_for_export(variable))
    rows = Rows(
        fitter.codes, fitter.numbers[: len(continuous)], np.array(list(continuous), np.int64)
    )
    fitter.inspection.warn(rows, fitter.weights)
    return Encoded(
        Encoder(table.labels, columns),
        rows,
        fitter.weights,
        is_used,
        is_empty,
        table.has_labels,
        fitter.inspection.identifiers,
    )


class _ColumnFitter:
    """Fits one column after another to the used rows, and encodes it."""

    def __init__(
        self,
        table: Table,
        all_options: list[ColumnOptions],
        is_used: Bools,
        weights: Floats | None,
        max_states: int,
        missing: str,
    ) -> None:
        self._table, self._options, self._is_used = table, all_options, is_used
        self._max_states, self._missing = max_states, missing
        self._used: Ints | slice = slice(None) if is_used.all() else np.flatnonzero(is_used)
        self.weights = None if weights is None else weights[self._used]
        self.codes = np.zeros((len(table.labels), np.count_nonzero(is_used)), np.int16)
        n_lines = sum(options.may_be_continuous for options in all_options)
        self.numbers = np.empty((n_lines, self.codes.shape[1]))  # unused lines are never touched
        self._n_lines = 0
        self.inspection = Inspection(table, max_states)

    def fit(self, variable: int) -> Column:
        array = self._table.columns[variable]
        column = self._as_continuous(variable) or self._as_discrete(variable)
        # An array of objects says nothing of its columns' types.
        has_dtype = self._table.has_labels or array.dtype != object
        return replace(column, dtype=name_of_dtype(array)) if has_dtype else column

    def bins_for_export(self, variable: int) -> BinnedColumn:
        label, options = self._table.labels[variable], self._options[variable]
        cells = read_cells(self._table.columns[variable], label)
        return bins_for_export(cells, self._weigh(cells)[1][1:], label, options.bins)

    def _as_continuous(self, variable: int) -> ContinuousColumn | None:
        label, options = self._table.labels[variable], self._options[variable]
        if not options.may_be_continuous:
            return None
        numbers = as_numbers(self._table.columns[variable])
        ascending = np.empty(0) if numbers is None else np.sort(numbers[self._used])
        ascending = ascending[: np.searchsorted(ascending, np.nan)]
        if numbers is None or len(ascending) == 0:
            if options.must_be_continuous:
                raise ValueError(
                    f"continuous names column {label!r}, which holds no numbers: it is empty, or "
                    "its cells are text, booleans, categories or times. Convert it with "
                    "pd.to_numeric or astype(float), or leave it out."
                )
            return None
        n_distinct = 1 + int(np.count_nonzero(ascending[1:] != ascending[:-1]))
        if not options.must_be_continuous and n_distinct <= options.continuous_above:
            return None
        if np.isinf(ascending[[0, -1]]).any():
            check_finite(np.where(self._is_used, numbers, 0.0), label)
        numbers = numbers[self._used]
        column = fit_continuous(numbers, ascending, self.weights, self.numbers[self._n_lines])
        self._n_lines += 1
        if len(ascending) < len(numbers):
            self.codes[variable, np.isnan(numbers)] = MISSING
        if not options.must_be_continuous:
            self.inspection.of_numbers(variable, numbers, ascending, n_distinct)
        return column

    def _as_discrete(self, variable: int) -> DiscreteColumn:
        label, options = self._table.labels[variable], self._options[variable]
        cells = read_cells(self._table.columns[variable], label)
        shifted, mass = self._weigh(cells)
        has_state = mass[0] > 0 and (self._missing == "state" or not mass[1:].any())
        column, code_of = choose_states(
            cells,
            mass[1:],
            label,
            options,
            max_states=self._max_states,
            has_missing_state=has_state,
        )
        used = cells._replace(codes=cells.codes[self._used])
        if len(code_of) < 100 and code_of.tolist() == [*range(len(mass) - 1), MISSING]:
            self.codes[variable] = used.codes
        else:
            np.roll(code_of, 1).take(shifted, out=self.codes[variable], mode="clip")
        if cells.is_ordered is None:  # a category is taken at its word
            self.inspection.of_states(variable, column, options, used, mass[1:], self.weights)
        return column

    def _weigh(self, cells: Cells) -> tuple[Ints, Floats]:
        """Each used cell's value and each value's weight, where 0 stands for a missing cell."""
        shifted = np.add(cells.codes[self._used], 1, dtype=np.intp)
        mass = np.bincount(shifted, self.weights, minlength=len(cells.values) + 1)
        return shifted, mass.astype(np.float64)


def _has_content(table: Table) -> Bools:
    """Which rows are not wholly empty. As a state, those would tie all columns together."""
    is_empty = np.ones(len(table.index), dtype=bool)
    for label, column in zip(table.labels, table.columns, strict=True):
        is_plain = isinstance(column, np.ndarray | pd.arrays.NumpyExtensionArray)
        if is_plain and column.dtype.kind in "biuf":
            is_empty &= pd.isna(column)
        else:
            is_empty &= read_cells(column, label).codes < 0
        if not is_empty.any():
            break
    return ~is_empty
