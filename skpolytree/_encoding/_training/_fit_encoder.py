"""Deciding for each column whether it is discrete or continuous, and encoding the whole table."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri, xlogy

from ..._utils._rows import Rows
from ..._utils._typing import Bools, Floats, Ints
from .._columns import (
    MISSING,
    Column,
    ContinuousColumn,
    DiscreteColumn,
    Habits,
    NumberLine,
    Scale,
    Strays,
    count_decimals,
    least_step,
)
from .._columns._habits import NO_LIMITS, USUAL_LEVELS
from .._encoder import Encoder
from .._input._factorize import Cells, look_up, read_cells, smallest_codes, weight_by_code
from .._input._numbers import NEARLY_ONE, Distribution, as_numbers, check_finite
from .._input._schema import Target
from .._input._table import Table, UsedRows
from .._output._dtypes import name_of_dtype
from ._habits import (
    ROWS_FOR_SUMS,
    StrayCells,
    count_rows_by_value,
    find_heaps,
    find_step,
    find_strays,
    find_sums,
    rows_without,
    warn_of_strays,
)
from ._options import ADAPTIVE, DEFAULT_BINS, MOST_UNBINNED, ColumnOptions
from ._scales import (
    STRONG_SKEW,
    choose_scale,
    edges_for_export,
    find_natural_limits,
    line_of_numbers,
    named_scale,
    place_times,
    standardise,
)
from ._states import choose_states, levels_as_states
from ._warnings import Inspection, RowSample

_MOST_CELLS_SAMPLED = 5_000_000  # for the warnings
_MOST_CODES_COMPARED = 100  # to see whether a column's codes can stay as they are

_NO_HABITS = Habits()

_FEWEST_MERGED = 500_000  # rows; a shorter table keeps its repeats
_ROWS_AT_ONCE = 1 << 15
_HASH_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)

_LEAST_SHARE_OF_GAPS = 0.05  # fewer gaps are not searched for a reason
_FALSE_ALARMS = 0.05  # the chance that random gaps seem to have a reason
_QUINTILES = ndtri([0.2, 0.4, 0.6, 0.8])  # of a standard Gaussian


class Encoded(NamedTuple):
    """A training table, without the rows that are empty or have no weight."""

    encoder: Encoder
    rows: Rows
    weights: Floats | None  # (n_rows,); None if each row counts 1
    has_labels: bool  # false if the table was an array
    excluded: list[int]  # the variables that take no part in the search
    misfits: dict[int, str]  # variables that were asked to be plain Gaussians, and why they are not
    target: Target | None  # the class variable of a classifier; None for other estimators
    strata: Ints | None  # (n_rows,): the index of each row's class; None without a target

    def take(self, rows: Ints, weights: Floats | None) -> "Encoded":
        """Copy the rows with these indices, and give them these weights."""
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
    """Choose the kind of every column, fit it, and encode the table's used rows.

    ``max_states`` and ``missing`` are the estimator's parameters. A classifier also passes its
    ``target``, and ``strata``, the index of the class of each used row.

    This also warns about doubtful columns. If ``table.is_copy``, the discrete columns in
    ``table.columns`` are replaced by None to free their memory, and equal rows may be merged.
    """
    fitter = _TableFitter(table, used, all_options, max_states, missing)
    for variable in range(len(table.labels)):
        fitter.add_column(variable)
    if missing == "state":
        fitter.bin_columns_with_predictable_gaps(strata)
    fitter.inspection.warn(fitter.sample_rows)
    warn_of_strays(fitter.stray_cells)
    rows, weights, strata = fitter.finish(strata)

    encoder = Encoder(table.labels, fitter.columns)
    encoder = replace(encoder, sums=tuple(find_sums(fitter.number_samples, encoder.continuous)))
    is_linear_gaussian = all(
        isinstance(column, ContinuousColumn) and column.scale == Scale()
        for column in encoder.columns
    )
    if is_linear_gaussian and target is None:  # pgmpy takes such a network without bins
        columns = encoder.continuous.values()
        encoder = replace(encoder, columns=[replace(column, bin_edges=None) for column in columns])
    encoded = Encoded(
        encoder=encoder,
        rows=rows,
        weights=weights,
        has_labels=table.has_labels,
        excluded=fitter.inspection.identifiers,
        misfits=fitter.misfits,
        target=target,
        strata=strata,
    )
    # Strays are gaps by now. If they are the only ones, a fit without their rows needs no EM, and
    # keeps its proof.
    has_stray = fitter.find_rows_with_only_stray_gaps(rows)
    spared = None if has_stray is None else rows_without(has_stray, strata)
    if spared is None:
        return encoded
    return encoded.take(spared, None if weights is None else weights[spared])


class _TableFitter:
    """Fits one column after another to the used rows, and keeps its codes and numbers."""

    def __init__(
        self,
        table: Table,
        used: UsedRows,
        all_options: list[ColumnOptions],
        max_states: int,
        missing: str,
    ) -> None:
        self._table = table
        self._used = used
        self._options = all_options
        self._max_states = max_states
        self._missing = missing
        self._n_rows = int(np.count_nonzero(used.is_used))
        self._codes: dict[int, Ints] = {}  # by variable: (n_rows,), each in its smallest dtype
        # `_numbers[slot]` holds the standard numbers of the variable `_continuous[slot]`. Slots
        # that stay unused are never touched, and so take no memory.
        self._continuous: list[int] = []
        n_slots = sum(options.may_be_continuous for options in all_options)
        self._numbers = np.empty((n_slots, self._n_rows))
        self.columns: list[Column] = []
        self.misfits: dict[int, str] = {}  # as in `Encoded`
        self.inspection = Inspection(table, max_states)
        self._is_stray: dict[int, Bools] = {}  # by variable: (n_rows,); for columns with strays
        self._is_placeholder: dict[int, Bools] = {}  # likewise, the strays that many rows share
        self.stray_cells: list[StrayCells] = []
        # By variable: the same few rows of each column of numbers that may get a scale.
        self.number_samples: dict[int, Floats] = {}

    def add_column(self, variable: int) -> None:
        """Fit and encode the next column: as continuous if it may and can be, else as discrete.

        Call this for each variable in order. If ``table.is_copy``, a discrete column is then
        dropped from the table.
        """
        array = self._table.columns[variable]
        options = self._options[variable]
        column: Column | None = None
        numbers = as_numbers(array) if options.may_be_continuous else None
        if numbers is not None:
            if options.scale:
                every_nth = 1 + self._n_rows // ROWS_FOR_SUMS
                self.number_samples[variable] = numbers[self._used.selection][::every_nth].copy()
            column = self._try_continuous(variable, numbers, number_line=None)
        if column is None:
            cells = read_cells(array, self._table.labels[variable])
            # Times can be continuous only under a scale, be it named or adaptive.
            placed_times = place_times(cells) if options.scale else None
            if placed_times is not None:
                positions, number_line = placed_times
                column = self._try_continuous(variable, positions, number_line)
            if column is None:
                column = self._fit_discrete(variable, cells)
        self.columns.append(column)
        # A continuous column may yet be binned, and is then read again.
        if self._table.is_copy and not column.is_continuous:
            self._table.columns[variable] = None

    def bin_columns_with_predictable_gaps(self, strata: Ints | None) -> None:
        """Bin the adaptive continuous columns whose gaps another column or the class predicts.

        Only bins have a state for a gap, and so can learn its reason. A plain Gaussian with such
        gaps is noted as a misfit instead, and a column with a named scale is left alone.
        """
        candidates = [
            variable
            for variable in self._continuous
            if self._options[variable].scale in (None, ADAPTIVE)
            and np.count_nonzero(self._codes[variable])
        ]
        if not candidates:
            return
        rows = self._stack_rows(list(self._codes.values()))
        if strata is not None:
            rows = rows.with_variable(strata)
        for variable in _find_predictable_gaps(rows, self._used.weights, candidates):
            if self._options[variable].scale is None:
                self.misfits.setdefault(variable, "gaps with a reason")
                continue
            # Give up the slot of numbers, and move each later slot down by one.
            freed_slot = self._continuous.index(variable)
            del self._continuous[freed_slot]
            for slot in range(freed_slot, len(self._continuous)):
                self._numbers[slot] = self._numbers[slot + 1]
            cells = read_cells(self._table.columns[variable], self._table.labels[variable])
            self.columns[variable] = self._fit_discrete(variable, cells)

    def sample_rows(self) -> RowSample:
        """Take evenly spaced rows, with about `_MOST_CELLS_SAMPLED` cells at most."""
        n_cells = self._n_rows * len(self._codes)
        selection = slice(None, None, 1 + n_cells // _MOST_CELLS_SAMPLED)
        rows = self._stack_rows([codes[selection] for codes in self._codes.values()], selection)
        weights = None if self._used.weights is None else self._used.weights[selection]
        return RowSample(rows, weights, selection)

    def finish(self, strata: Ints | None) -> tuple[Rows, Floats | None, Ints | None]:
        """Hand over all encoded rows, with their weights and strata. The fitter keeps no codes.

        In a long discrete table that was read in pieces, equal rows may become one heavier row.
        """
        code_columns = list(self._codes.values())
        self._codes = {}
        weights = self._used.weights
        if self._table.is_copy and not self._continuous and self._n_rows > _FEWEST_MERGED:
            if strata is not None:  # rows are equal only within a class
                code_columns.append(strata)
            weights = _merge_repeats(code_columns, weights)
            if strata is not None:
                strata = code_columns.pop()
            self._numbers = np.empty((0, len(code_columns[0])))
        return self._stack_rows(code_columns), weights, strata

    def _stack_rows(self, code_columns: list[Ints], selection: slice = slice(None)) -> Rows:
        """Stack each variable's codes of the selected rows, and add the numbers of those rows.

        ``code_columns`` holds the selected rows already, so ``selection`` is applied only to the
        numbers. The list is emptied on the way, so that the codes need never be held twice.
        """
        codes = np.empty((len(code_columns), len(code_columns[0])), np.int16)
        for variable in reversed(range(len(codes))):
            codes[variable] = code_columns.pop()
        continuous = np.array(self._continuous, np.int64)
        return Rows(codes, self._numbers[: len(continuous), selection], continuous)

    def _name_dtype(self, variable: int) -> str | None:
        """Name the dtype in which the user gave a column."""
        array = self._table.columns[variable]
        if not self._table.has_labels and array.dtype == object:
            return None  # an array of objects says nothing of its columns' types
        return name_of_dtype(array)

    def _try_continuous(
        self, variable: int, all_positions: Floats, number_line: NumberLine | None
    ) -> ContinuousColumn | None:
        """Fit and encode a column as continuous, or give None if it is better off with states.

        ``all_positions`` covers unused rows too, and has NaN for a gap. Times come with their
        ``number_line``, and plain numbers with None.

        On success, this stores the column's codes and numbers, and may note a misfit or a counter.
        An infinity raises, unless the scale is adaptive, which gives None.
        """
        label = self._table.labels[variable]
        options = self._options[variable]
        positions = all_positions[self._used.selection]
        values = Distribution.of(positions, self._used.weights)
        most_discrete_values = 0 if options.must_be_continuous else options.continuous_above
        if len(values.positions) <= most_discrete_values:
            return None
        has_infinity = math.isinf(values.lowest) or math.isinf(values.highest)
        is_gap = np.isnan(positions)
        gap_share = 0.0
        if self._missing == "state" and np.count_nonzero(is_gap):  # as with bins
            gap_share = float(np.average(is_gap, weights=self._used.weights))
        strays = find_strays(values) if options.scale == ADAPTIVE and not has_infinity else None
        if strays is not None:
            positions = self._without_strays(variable, positions, strays, number_line)
            is_gap = np.isnan(positions)
            values = values.between(*strays.fence)
        if options.scale == ADAPTIVE and (has_infinity or values.has_heavy_value):
            return None
        if has_infinity:  # this raises, with the row's number in the user's table
            check_finite(np.where(self._used.is_used, all_positions, 0.0), label)

        if number_line is None:
            number_line = line_of_numbers(values)
        scale = self._fit_scale(variable, values, number_line)
        next_slot = self._numbers[len(self._continuous)]
        gap_rows = is_gap.nonzero()[0]
        spread = standardise(positions, gap_rows, values, self._used.weights, scale, out=next_slot)
        self._continuous.append(variable)
        self._codes[variable] = np.zeros(self._n_rows, np.int8)  # the code of a known cell
        self._codes[variable][gap_rows] = MISSING
        if not options.must_be_continuous and number_line.quantity == "number":
            self.inspection.inspect_continuous(variable, positions, values.positions)

        resolution = least_step(values.positions)
        limits = NO_LIMITS
        decimals = None
        habits = _NO_HABITS
        if options.scale:
            limits = find_natural_limits(values, number_line, scale)
            decimals = None if number_line.grain else count_decimals(values.positions)
            counts = count_rows_by_value(values, positions, self._used.weights is not None)
            tall_heaps, repeated_values = find_heaps(values, counts, resolution)
            habits = Habits(
                range=(values.lowest, values.highest),
                step=find_step(values, number_line, decimals, resolution),
                tall_heaps=tall_heaps,
                repeated_values=repeated_values,
                strays=strays or _NO_HABITS.strays,
                gap_share=gap_share,
                usual_quantiles=tuple(map(values.quantile, USUAL_LEVELS)),
            )
        return ContinuousColumn(
            dtype=self._name_dtype(variable),
            number_line=number_line,
            scale=scale,
            mean=spread.mean,
            std=spread.std,
            unit=spread.unit,
            resolution=resolution,
            limits=limits,
            decimals=decimals,
            bin_edges=edges_for_export(values, number_line, options.bins, label),
            habits=habits,
        )

    def _without_strays(
        self, variable: int, positions: Floats, strays: Strays, number_line: NumberLine | None
    ) -> Floats:
        """Note a column's stray cells, and return its used rows' positions with gaps for them."""
        is_stray = strays.are_beyond(positions)
        self._is_stray[variable] = is_stray
        values = positions[is_stray]
        self._is_placeholder[variable] = is_stray.copy()
        self._is_placeholder[variable][is_stray] = np.isin(values, strays.placeholders)
        self.stray_cells.append(
            StrayCells(
                label=self._table.labels[variable],
                rows=self._table.index[self._used.selection][is_stray].tolist(),
                values=(values if number_line is None else number_line.values(values)).tolist(),
            )
        )
        return np.where(is_stray, np.nan, positions)

    def find_rows_with_only_stray_gaps(self, rows: Rows) -> Bools | None:
        """Mark the rows with a gap, if there are any and all gaps stand for strays; else None."""
        n_strays = sum(
            np.count_nonzero(is_stray)
            for variable, is_stray in self._is_stray.items()
            if self.columns[variable].is_continuous
        )
        if n_strays == 0 or np.count_nonzero(rows.codes < 0) > n_strays:
            return None
        return rows.codes.min(axis=0) < 0

    def _fit_scale(self, variable: int, values: Distribution, number_line: NumberLine) -> Scale:
        """Fit the scale that the options ask for.

        If they ask for a plain Gaussian, and that suits badly, the reason is noted in ``misfits``.
        """
        name = self._options[variable].scale
        if name == ADAPTIVE:
            scale, _ = choose_scale(values, number_line)
            return scale
        if name is not None:
            return named_scale(name, values, number_line, self._table.labels[variable])
        if len(values.positions) > MOST_UNBINNED:  # with fewer, the user has chosen knowingly
            if values.has_heavy_value:
                self.misfits[variable] = "one very common value"
            else:
                _, benefit_of_curve = choose_scale(values, number_line)
                if benefit_of_curve > STRONG_SKEW:
                    self.misfits[variable] = "a strong skew or heavy tails"
        return Scale()

    def _fit_discrete(self, variable: int, cells: Cells) -> DiscreteColumn:
        """Fit and encode a column as labels or bins. ``cells`` covers unused rows too.

        This stores the column's codes, and has the column inspected. It raises if the options say
        that the column must be continuous.
        """
        label = self._table.labels[variable]
        options = self._options[variable]
        if options.must_be_continuous:
            raise ValueError(
                f"continuous names column {label!r}, which holds no numbers: it is empty, or its "
                "cells are text, booleans, categories or times. Convert it with pd.to_numeric or "
                "astype(float), or leave it out. Times can be continuous in a dict, as "
                f"{{{label!r}: 'linear'}}."
            )
        if options.scale == ADAPTIVE:  # numbers that no scale suits get bins, even with n_bins=None
            options = options._replace(bins=options.bins or DEFAULT_BINS)
        cells = Cells(cells.codes[self._used.selection], cells.values, cells.is_ordered)
        dtype = self._name_dtype(variable)
        category = levels_as_states(cells, options, self._max_states, dtype)
        if category is not None:
            self._codes[variable] = cells.codes
            return category

        n_values = len(cells.values)
        totals = weight_by_code(cells.codes, self._used.weights, n_values)
        has_gaps = totals[0] > 0  # the weight of the gaps comes first
        value_weights = totals[1:]
        stray_values = np.zeros(0, np.int64)
        if variable in self._is_stray:  # they fall into an outer bin, but must not move its mean
            stray_values = cells.codes[self._is_stray[variable] & ~self._is_placeholder[variable]]
            value_weights[stray_values] = 0
        column, state_of_value = choose_states(
            cells,
            value_weights,
            label,
            options,
            max_states=self._max_states,
            has_missing_state=has_gaps and (self._missing == "state" or not value_weights.any()),
        )
        if len(stray_values):
            state_of_value[stray_values] = column.codes_of_values(cells)[stray_values]

        is_short = len(state_of_value) < _MOST_CODES_COMPARED
        # If each value's state is the value's own index, and a gap stays -1, no code changes.
        if is_short and state_of_value.tolist() == [*range(n_values), MISSING]:
            self._codes[variable] = smallest_codes(cells.codes, column.n_states)
        else:
            state_of_value = smallest_codes(state_of_value, column.n_states)
            self._codes[variable] = look_up(state_of_value, cells.codes)
        if not cells.is_category:  # a category is taken at its word
            self.inspection.inspect_discrete(
                variable, column, options, cells, value_weights, self._used.weights
            )
        return replace(column, dtype=dtype)


def _merge_repeats(code_columns: list[Ints], weights: Floats | None) -> Floats | None:
    """Keep each distinct row once, if that at least halves the rows, and return the rows' weights.

    ``code_columns`` holds an array of shape (n_rows,) for each variable, and those arrays are
    replaced in the list by the shortened ones. A merged row weighs as much as all its repeats. If
    nothing is merged, the list stays as it is, and ``weights`` is returned unchanged.
    """
    n_rows = len(code_columns[0])
    chunks = [slice(first, first + _ROWS_AT_ONCE) for first in range(0, n_rows, _ROWS_AT_ONCE)]
    hashes = np.zeros(n_rows, np.uint64)
    for chunk in chunks:
        for codes in code_columns:
            hashes[chunk] *= _HASH_MULTIPLIER
            hashes[chunk] += codes[chunk].astype(np.uint64)
    # A hash table that grows as needed takes less room than one for all rows.
    group_of_row, group_hashes = pd.factorize(hashes, size_hint=_ROWS_AT_ONCE)
    del hashes
    if 2 * len(group_hashes) > n_rows:
        return weights

    row_of_group = np.empty(len(group_hashes), np.int64)  # any one of its rows
    for chunk in chunks:
        row_of_group[group_of_row[chunk]] = np.arange(*chunk.indices(n_rows))
    merged_columns = [codes.take(row_of_group) for codes in code_columns]
    for codes, merged_codes in zip(code_columns, merged_columns, strict=True):
        for chunk in chunks:
            if not np.array_equal(codes[chunk], merged_codes.take(group_of_row[chunk])):
                return weights  # two different rows share a hash
    code_columns[:] = merged_columns
    return np.bincount(group_of_row, weights).astype(np.float64)


def _find_predictable_gaps(rows: Rows, weights: Floats | None, candidates: list[int]) -> list[int]:
    """Select the candidates that have many gaps, where some other variable tells in which rows.

    An arc from that *predictor* to "is a gap" must pay for its table under BIC, and for the
    predictor having been picked among all variables. A continuous predictor is cut into five
    states, at the quintiles of a standard Gaussian.
    """
    if weights is None:
        weights = np.ones(rows.n_rows)
    total_weight = float(weights.sum())
    least_gap_weight = _LEAST_SHARE_OF_GAPS * total_weight * NEARLY_ONE
    candidates = [
        variable
        for variable in candidates
        if weights @ (rows.codes[variable] < 0) >= least_gap_weight
    ]
    if not candidates:
        return []

    states = rows.codes + np.int16(1)  # (n_variables, n_rows); a gap is the state 0
    for variable, numbers in zip(rows.continuous, rows.numbers, strict=True):
        # A known cell is 1 so far, and becomes 1 to 5. A gap stays 0.
        states[variable] *= np.searchsorted(_QUINTILES, numbers).astype(np.int16) + 1
    # The states of all predictors share one axis, on which each predictor starts at its offset.
    tallies = [np.bincount(predictor_states, weights) for predictor_states in states]
    offsets = np.cumsum([0, *map(len, tallies)])[:-1]
    state_weights = np.concatenate(tallies)
    n_parameters = np.add.reduceat(state_weights > 0, offsets) - 1
    bic_penalties = n_parameters * math.log(max(total_weight, 1.0)) / 2
    penalties = bic_penalties + math.log(len(states) / _FALSE_ALARMS)

    predictable = []
    for variable in candidates:
        gap_rows = np.flatnonzero(rows.codes[variable] < 0)
        states_at_gaps = (states[:, gap_rows] + offsets[:, None]).ravel()
        gap_weights = np.bincount(
            states_at_gaps, np.tile(weights[gap_rows], len(states)), minlength=len(state_weights)
        )
        log_likelihoods = np.add.reduceat(_gap_log_likelihood(gap_weights, state_weights), offsets)
        scores = log_likelihoods - penalties
        scores[variable] = -np.inf  # it would predict its own gaps
        if scores.max() > _gap_log_likelihood(weights[gap_rows].sum(), total_weight):
            predictable.append(variable)
    return predictable


def _gap_log_likelihood(n_gaps: Any, n_cells: Any) -> Floats:
    """Compute, elementwise, the log-likelihood of ``n_gaps`` gaps among ``n_cells`` table cells.

    Each cell is taken to be a gap with the probability ``n_gaps / n_cells``.
    """
    n_known = np.maximum(np.subtract(n_cells, n_gaps), 0.0)
    return xlogy(n_gaps, n_gaps) + xlogy(n_known, n_known) - xlogy(n_cells, n_cells)
