"""Choosing how each column is encoded, from the table that `fit` gets."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._utils._rows import Rows
from ..._utils._typing import Bools, Floats, Ints
from ..._utils._warn import warn
from .._columns._continuous import Scaling, as_numbers, check_finite, fit_scaling
from .._columns._discrete import MISSING, Coding
from .._encoder import Encoder
from .._input._factorize import Cells, read_cells
from .._input._table import Table
from .._output._decoding import name_of_dtype
from ._options import DEFAULT_BINS, MOST_UNBINNED, ColumnOptions
from ._states import choose_states
from ._warnings import (
    doubt_about_bins,
    doubt_about_labels,
    doubt_about_lines,
    doubt_about_numbers,
    is_identifier,
)


class Encoded(NamedTuple):
    """A training table, without the rows that are empty or have no weight."""

    encoder: Encoder
    rows: Rows
    weights: Floats | None
    is_used: Bools  # for each of the original rows
    is_empty: Bools  # likewise; false where the weight is zero
    has_labels: bool
    excluded: list[int]  # columns that take no part in the search


class _Used(NamedTuple):
    """The rows that count."""

    rows: Ints | slice
    weights: Floats | None


def fit_encoder(
    table: Table,
    weights: Floats | None,
    all_options: list[ColumnOptions],
    *,
    max_states: int,
    missing: str,
    has_target: bool,
) -> Encoded:
    """Choose the states or the scale of every column, and encode the table."""
    has_content, has_weight = _has_content(table), True if weights is None else weights > 0
    is_used, is_empty = has_content & has_weight, ~has_content & has_weight
    if not is_used.any():
        raise ValueError("The table has no rows to fit: each is empty or has a weight of zero.")
    rows = slice(None) if is_used.all() else np.flatnonzero(is_used)
    used = _Used(rows, None if weights is None else weights[rows])
    codes = np.zeros((len(table.labels), np.count_nonzero(is_used)), np.int16)
    n_lines = sum(each.must_be_continuous or each.continuous_above < np.inf for each in all_options)
    numbers = np.empty((n_lines, codes.shape[1]))  # the lines that stay unused are never touched
    codings: list[Coding | Scaling] = []
    continuous: list[int] = []
    excluded: list[int] = []
    for variable, (label, column) in enumerate(zip(table.labels, table.columns, strict=True)):
        options = all_options[variable]
        # An array of objects says nothing of its columns' types.
        dtype = name_of_dtype(column) if table.has_labels or column.dtype != object else None
        if found := _continuous_numbers(column, label, options, rows):
            own, ascending = found
            scaling = fit_scaling(own, ascending, used.weights, numbers[len(continuous)])
            codings.append(replace(scaling, dtype=dtype))
            if len(ascending) < len(own):
                codes[variable, np.isnan(own)] = MISSING
            continuous.append(variable)
            continue
        cells = read_cells(column, label)
        coding, mass = _fit_coding(
            cells, label, options, used, max_states, missing, codes[variable]
        )
        codings.append(replace(coding, dtype=dtype))
        if cells.is_ordered is None:  # a category is taken at its word
            n_rows = (
                _n_rows(cells, used)
                if len(coding.labels) > min(max_states, MOST_UNBINNED)
                else np.inf
            )
            if is_excluded := is_identifier(len(coding.labels), n_rows, max_states):
                excluded.append(variable)
            if coding.edges is None:
                values, has_bins = list(coding.labels), options.bins is not None
                doubt = doubt_about_numbers(label, values, n_rows) or doubt_about_labels(
                    label, values, is_excluded, has_bins
                )
            else:
                occurring = cells.values[mass > 0]
                doubt = (
                    None if options.must_bin else doubt_about_bins(label, occurring, coding.edges)
                )
            if doubt := doubt_about_lines(table, coding) or doubt:
                warn(doubt)
    encoder = Encoder(table.labels, codings)
    if has_target or len(continuous) < len(codings):
        for variable, scaling in encoder.scalings.items():
            bins = _bins_for_export(table, variable, all_options[variable], used)
            codings[variable] = replace(scaling, bins=bins)
    return Encoded(
        Encoder(table.labels, codings),
        Rows(codes, numbers[: len(continuous)], np.array(continuous, np.int64)),
        used.weights,
        is_used,
        is_empty,
        table.has_labels,
        excluded,
    )


def _continuous_numbers(
    column: Any, label: Hashable, options: ColumnOptions, rows: Ints | slice
) -> tuple[Floats, Floats] | None:
    """The numbers of a column that is to be continuous, and the known ones in ascending order."""
    if not options.must_be_continuous and options.continuous_above == np.inf:
        return None
    numbers = as_numbers(column)
    ascending = np.empty(0) if numbers is None else np.sort(numbers[rows])
    ascending = ascending[: np.searchsorted(ascending, np.nan)]
    if numbers is None or len(ascending) == 0:
        if options.must_be_continuous:
            raise ValueError(
                f"continuous names column {label!r}, which holds no numbers: it is empty, or its "
                "cells are text, booleans, categories or times. Convert it with pd.to_numeric or "
                "astype(float), or leave it out."
            )
        return None
    n_distinct = 1 + np.count_nonzero(ascending[1:] != ascending[:-1])
    if not options.must_be_continuous and n_distinct <= options.continuous_above:
        return None
    if np.isinf(ascending[[0, -1]]).any():
        is_used = np.zeros(len(numbers), dtype=bool)
        is_used[rows] = True
        check_finite(np.where(is_used, numbers, 0.0), label)
    return numbers[rows], ascending


def _fit_coding(
    cells: Cells,
    label: Hashable,
    options: ColumnOptions,
    used: _Used,
    max_states: int,
    missing: str,
    out: Ints,
) -> tuple[Coding, Floats]:
    """The column's states and the weight of each of its values. The codes go to ``out``."""
    shifted = np.add(cells.codes[used.rows], 1, dtype=np.intp)  # a missing cell is 0
    mass = np.bincount(shifted, used.weights, minlength=len(cells.values) + 1).astype(np.float64)
    has_missing_state = mass[0] > 0 and (missing == "state" or not mass[1:].any())
    coding, code_of = choose_states(
        cells, mass[1:], label, options, max_states=max_states, has_missing_state=has_missing_state
    )
    if (
        code_of[-1] == MISSING
        and len(code_of) < 100
        and code_of[:-1].tolist() == [*range(len(mass) - 1)]
    ):
        out[:] = cells.codes[used.rows]
    else:
        np.concatenate([code_of[-1:], code_of[:-1]]).take(shifted, out=out, mode="clip")
    return coding, mass[1:]


def _bins_for_export(table: Table, variable: int, options: ColumnOptions, used: _Used) -> Coding:
    label = table.labels[variable]
    cells = read_cells(table.columns[variable], label)
    options = options._replace(bins=options.bins or DEFAULT_BINS, must_bin=True)
    unused = np.empty(len(cells.codes[used.rows]), np.int16)
    return _fit_coding(cells, label, options, used, 2, "em", unused)[0]


def _n_rows(cells: Cells, used: _Used) -> float:
    """A whole weight stands for repeated rows, which no identifier has. Any other is one row."""
    is_known = cells.codes[used.rows] >= 0
    if used.weights is None:
        return float(np.count_nonzero(is_known))
    return float(np.where(used.weights % 1 == 0, used.weights, 1.0)[is_known].sum())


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
