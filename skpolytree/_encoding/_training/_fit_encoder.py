"""Choosing how each column is encoded, from the table that `fit` gets."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._utils._rows import Rows
from ..._utils._typing import Floats, Ints
from .._columns import MISSING, Column, ContinuousColumn, DiscreteColumn, NumberLine, Scale
from .._encoder import Encoder
from .._input._factorize import Cells, look_up, read_cells, smallest_codes, weigh
from .._input._numbers import as_numbers, check_finite
from .._input._table import Table
from .._output._dtypes import name_of_dtype
from ._assembly import merge_repeats, stacked
from ._choose_scale import STRONG_SKEW, choose_scale, named_scale
from ._codes import MOST_CELLS_SEEN
from ._distribution import Distribution
from ._gaps import find_predictable_gaps
from ._options import ADAPTIVE, DEFAULT_BINS, MOST_UNBINNED, ColumnOptions
from ._standardising import (
    edges_for_export,
    fit_continuous,
    line_of_numbers,
    place_times,
    with_natural_limits,
)
from ._states import choose_states
from ._target import Target
from ._used_rows import UsedRows
from ._warnings import Inspection

_FEWEST_MERGED = 500_000  # rows


class Encoded(NamedTuple):
    """A training table, without the rows that are empty or have no weight."""

    encoder: Encoder
    rows: Rows
    weights: Floats | None
    has_labels: bool
    excluded: list[int]  # columns that take no part in the search
    misfits: dict[int, str]  # columns that were asked to be plain Gaussians, and why they are none
    target: Target | None
    strata: Ints | None  # each row's class

    def take(self, rows: Ints, weights: Floats | None) -> "Encoded":
        """Some rows, with new weights."""
        strata = None if self.strata is None else self.strata[rows]
        return self._replace(rows=self.rows.take(rows), weights=weights, strata=strata)


def fit_encoder(
    table: Table,
    used: UsedRows,
    all_options: list[ColumnOptions],
    *,
    max_states: int,
    missing: str,
    target: Target | None = None,
    strata: Ints | None = None,
) -> Encoded:
    """Choose the kind of every column, fit it, and encode the table."""
    fitter = _ColumnFitter(table, used, all_options, max_states, missing)
    for variable in range(len(table.labels)):
        fitter.fit(variable)
    if missing == "state":
        fitter.look_at_gaps(strata)
    fitter.inspection.warn(fitter.some_rows)
    columns, (rows, weights, strata) = fitter.columns, fitter.finish(strata)
    continuous = Encoder(table.labels, columns).continuous
    is_linear = all(column.scale == Scale() for column in continuous.values())
    if is_linear and target is None and len(continuous) == len(columns):  # pgmpy needs no bins
        columns = [replace(column, bin_edges=None) for column in continuous.values()]
    return Encoded(
        Encoder(table.labels, columns),
        rows,
        weights,
        table.has_labels,
        fitter.inspection.identifiers,
        fitter.misfits,
        target,
        strata,
    )


class _ColumnFitter:
    """Fits one column after another to the used rows, and encodes it."""

    def __init__(
        self,
        table: Table,
        used: UsedRows,
        all_options: list[ColumnOptions],
        max_states: int,
        missing: str,
    ) -> None:
        self._table, self._used, self._options = table, used, list(all_options)
        self._max_states, self._missing = max_states, missing
        self._n_rows = int(np.count_nonzero(used.is_used))
        self._codes: dict[int, Ints] = {}  # each in its smallest dtype
        n_lines = sum(options.may_be_continuous for options in all_options)
        self._numbers = np.empty((n_lines, self._n_rows))  # unused lines are never touched
        self._continuous: list[int] = []  # the variable of each line
        self.columns: list[Column] = []
        self.misfits: dict[int, str] = {}
        self.inspection = Inspection(table, max_states)

    def _rows(self, codes: Ints, span: slice = slice(None)) -> Rows:
        continuous = np.array(self._continuous, np.int64)
        return Rows(codes, self._numbers[: len(continuous), span], continuous)

    def some_rows(self, most_cells: float = MOST_CELLS_SEEN) -> tuple[Rows, Floats | None, slice]:
        """Evenly spaced ones, with their weights and their positions."""
        span = slice(None, None, 1 + int(self._n_rows * len(self._codes) // most_cells))
        weights = None if self._used.weights is None else self._used.weights[span]
        return self._rows(stacked([own[span] for own in self._codes.values()]), span), weights, span

    def finish(self, strata: Ints | None) -> tuple[Rows, Floats | None, Ints | None]:
        """All rows, with their weights and classes. A long copied table counts repeats once."""
        columns, weights, self._codes = list(self._codes.values()), self._used.weights, {}
        if self._table.is_copy and not self._continuous and self._n_rows > _FEWEST_MERGED:
            columns += [] if strata is None else [strata]
            weights = merge_repeats(columns, weights)
            strata = None if strata is None else columns.pop()
            self._numbers = np.empty((0, len(columns[0])))
        return self._rows(stacked(columns)), weights, strata

    def fit(self, variable: int) -> None:
        """Add the next column."""
        array, options = self._table.columns[variable], self._options[variable]
        column: Column | None = None
        if options.may_be_continuous and (numbers := as_numbers(array)) is not None:
            column = self._as_continuous(variable, numbers, None)
        if column is None:
            cells = read_cells(array, self._table.labels[variable])
            if options.scale and (times := place_times(cells)):
                column = self._as_continuous(variable, times[1], times[0])
            column = column or self._as_discrete(variable, cells)
        self.columns.append(self._with_dtype(column, variable))
        if self._table.is_copy and not column.is_continuous:
            self._table.columns[variable] = None

    def look_at_gaps(self, strata: Ints | None) -> None:
        """Only bins have a state for a gap, and so can learn its reason."""
        unnamed = [v for v in self._continuous if self._options[v].scale in (None, ADAPTIVE)]
        if not (unnamed := [variable for variable in unnamed if self._codes[variable].min() < 0]):
            return
        rows = self.some_rows(np.inf)[0]
        rows = rows if strata is None else rows.with_variable(strata)
        for variable in find_predictable_gaps(rows, self._used.weights, unnamed):
            if self._options[variable].scale is None:
                self.misfits.setdefault(variable, "gaps with a reason")
                continue
            line = self._continuous.index(variable)
            del self._continuous[line]
            for later in range(line, len(self._continuous)):
                self._numbers[later] = self._numbers[later + 1]
            cells = read_cells(self._table.columns[variable], self._table.labels[variable])
            self.columns[variable] = self._with_dtype(self._as_discrete(variable, cells), variable)

    def _with_dtype(self, column: Column, variable: int) -> Column:
        array = self._table.columns[variable]
        # An array of objects says nothing of its columns' types.
        has_dtype = self._table.has_labels or array.dtype != object
        return replace(column, dtype=name_of_dtype(array)) if has_dtype else column

    def _as_continuous(
        self, variable: int, all_positions: Floats, line: NumberLine | None
    ) -> ContinuousColumn | None:
        """None if the column is better off with states. Plain numbers come without their line."""
        label, options = self._table.labels[variable], self._options[variable]
        positions, weights = all_positions[self._used.positions], self._used.weights
        values = Distribution.of(positions, weights)
        if len(values.positions) <= (0 if options.must_be_continuous else options.continuous_above):
            return None
        has_infinity = bool(np.isinf(values.ends).any())
        if options.scale == ADAPTIVE and (has_infinity or values.has_heavy_value):
            return None
        if has_infinity:
            check_finite(np.where(self._used.is_used, all_positions, 0.0), label)
        line = line or line_of_numbers(values)
        scale, out = self._scale(variable, values, line), self._numbers[len(self._continuous)]
        column = fit_continuous(positions, values, weights, line, scale, out)
        self._continuous.append(variable)
        self._codes[variable] = np.isnan(positions) * np.int8(MISSING)
        if not options.must_be_continuous and line.quantity == "number":
            self.inspection.of_numbers(variable, positions, values.positions)
        column = with_natural_limits(column, values) if options.scale else column
        return replace(column, bin_edges=edges_for_export(values, line, options.bins, label))

    def _scale(self, variable: int, values: Distribution, line: NumberLine) -> Scale:
        name = self._options[variable].scale
        if name == ADAPTIVE:
            return choose_scale(values, line)[0]
        if name is not None:
            return named_scale(name, values, line, self._table.labels[variable])
        if len(values.positions) > MOST_UNBINNED:  # with fewer, the user has chosen with open eyes
            if values.has_heavy_value:
                self.misfits[variable] = "one very common value"
            elif choose_scale(values, line)[1] > STRONG_SKEW:
                self.misfits[variable] = "a strong skew or heavy tails"
        return Scale()

    def _as_discrete(self, variable: int, cells: Cells) -> DiscreteColumn:
        label, options = self._table.labels[variable], self._options[variable]
        if options.must_be_continuous:
            raise ValueError(
                f"continuous names column {label!r}, which holds no numbers: it is empty, or its "
                "cells are text, booleans, categories or times. Convert it with pd.to_numeric or "
                "astype(float), or leave it out. Times can be continuous in a dict, as "
                f"{{{label!r}: 'linear'}}."
            )
        if options.scale == ADAPTIVE:
            options = options._replace(bins=options.bins or DEFAULT_BINS)
        used = cells._replace(codes=cells.codes[self._used.positions])
        mass = weigh(used.codes, self._used.weights, len(cells.values))
        has_state = mass[0] > 0 and (self._missing == "state" or not mass[1:].any())
        column, code_of = choose_states(
            cells,
            mass[1:],
            label,
            options,
            max_states=self._max_states,
            has_missing_state=has_state,
        )
        if len(code_of) < 100 and code_of.tolist() == [*range(len(mass) - 1), MISSING]:
            self._codes[variable] = smallest_codes(used.codes, column.n_states)
        else:
            self._codes[variable] = look_up(smallest_codes(code_of, column.n_states), used.codes)
        if cells.is_ordered is None:  # a category is taken at its word
            self.inspection.of_states(variable, column, options, used, mass[1:], self._used.weights)
        return column
