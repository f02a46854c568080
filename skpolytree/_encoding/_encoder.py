"""The fitted columns of a table, which together turn it into numbers and back."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from .._utils._rows import Rows
from .._utils._typing import Bools, Floats, Ints
from ._columns import MISSING, UNSEEN, Column, ContinuousColumn, DiscreteColumn, LabelColumn, Strays
from ._columns._continuous import SAME_VALUE

Kind = TypeVar("Kind", bound=Column)


class Sum(NamedTuple):
    """Three variables, of which the first is the sum of the others in every training row."""

    total: int
    larger: int  # the part that varies more
    smaller: int


@dataclass(frozen=True)
class Encoder:
    """Turns tables into `Rows`, and arrays into frames. A column's number is its *variable*.

    Attributes
    ----------
    labels : list
        The name of each column.
    columns : list of Column
        What `fit` has learned about each column.
    sums : tuple of Sum
        Which drawn rows keep. A total comes before any sum in which it is a part.
    """

    labels: list[Hashable]
    columns: list[Column]
    sums: tuple[Sum, ...] = ()

    @cached_property
    def position(self) -> dict[Hashable, int]:
        """The variable of each label."""
        return {label: variable for variable, label in enumerate(self.labels)}

    @cached_property
    def is_continuous(self) -> Bools:
        """Whether each variable is continuous, with shape (n_variables,)."""
        return np.array([column.is_continuous for column in self.columns], dtype=bool)

    @cached_property
    def n_states(self) -> Ints:
        """The number of states of each variable, which is 1 for a continuous variable."""
        return np.array([column.n_states for column in self.columns], np.int64)

    def of_kind(self, kind: type[Kind]) -> dict[int, Kind]:
        """Select the columns of one class, by variable."""
        # A test against an abstract class is slow, so each class of column is tested once.
        classes = {
            column_class
            for column_class in set(map(type, self.columns))
            if issubclass(column_class, kind)
        }
        numbered: Iterable[tuple[int, Any]] = enumerate(self.columns)
        return {variable: column for variable, column in numbered if type(column) in classes}

    @cached_property
    def continuous(self) -> dict[int, ContinuousColumn]:
        """The continuous columns by variable, in the order in which `Rows.numbers` holds them."""
        return self.of_kind(ContinuousColumn)

    @cached_property
    def discrete(self) -> dict[int, DiscreteColumn]:
        """The columns with states, by variable."""
        return self.of_kind(DiscreteColumn)  # type: ignore[type-abstract]

    @property
    def units(self) -> Floats:
        """For each continuous column, the mean length of a standard unit in the user's unit."""
        return np.array([column.unit for column in self.continuous.values()], np.float64)

    @property
    def resolutions(self) -> Floats:
        """Each variable's least step between two values, in standard units; 0 if it is discrete."""
        resolutions = np.zeros(len(self.columns))
        for variable, column in self.continuous.items():
            resolutions[variable] = column.resolution / column.unit
        return resolutions

    def with_label_column(self, label: Hashable, values: list[Any], dtype: str | None) -> "Encoder":
        """Make an encoder with one more column, named ``label``, whose states are ``values``."""
        codes = {value: code for code, value in enumerate(values)}
        column = LabelColumn(states=values, typical=values, labels=codes, dtype=dtype)
        return Encoder([*self.labels, label], [*self.columns, column], self.sums)

    # From tables to rows, and back.

    def unknown_rows(self, n_rows: int) -> Rows:
        """Make rows in which no cell is known."""
        codes = np.full((len(self.labels), n_rows), MISSING, np.int16)
        continuous = np.array(list(self.continuous), np.int64)
        return Rows(codes, np.zeros((len(continuous), n_rows)), continuous)

    def encode_column(self, variable: int, array: Any, rows: Rows, missing_as: str) -> None:
        """Encode the user's values of one variable, and write them into ``rows``.

        ``missing_as`` is as in `encode`.
        """
        codes, encoded = self.columns[variable].encode(array, self.labels[variable], missing_as)
        rows.codes[variable] = codes
        rows.encoded(variable)[:] = encoded

    def encode(self, arrays: Mapping[int, Any], n_rows: int, missing_as: str = "state") -> Rows:
        """Encode the user's values of some variables. The other variables stay unknown.

        ``arrays`` holds the values by variable. A gap (a missing cell) takes its column's missing
        state, if there is one, unless ``missing_as="unknown"``.
        """
        rows = self.unknown_rows(n_rows)
        for variable, array in arrays.items():
            self.encode_column(variable, array, rows, missing_as)
        return rows

    def are_given(self, rows: Rows) -> Bools:
        """Tell which cells are not gaps, as ``[variable, row]``."""
        columns = zip(self.columns, rows.codes, strict=True)
        return np.array([column.is_given(codes) for column, codes in columns])

    def set_strays_aside(self, rows: Rows) -> list[Hashable]:
        """Make the stray numbers in ``rows`` unknown, as they were in `fit`.

        Returns the labels of the columns that held a stray other than a known placeholder.
        """
        labels = []
        for variable, column in self._with_strays.items():
            numbers = rows.encoded(variable)
            is_stray = column.are_stray(numbers)
            if not column.placeholder_shares(numbers[is_stray]).all():
                labels.append(self.labels[variable])
            rows.codes[variable, is_stray] = UNSEEN
            numbers[is_stray] = 0.0
        return labels

    def set_placeholders_aside(self, rows: Rows) -> Floats:
        """Turn the placeholders in ``rows`` into gaps, so that the rows can be scored.

        Returns for each row the log-probability that just these cells are placeholders.
        """
        log_probability = np.zeros(rows.n_rows)
        for variable, column in self._with_strays.items():
            numbers = rows.encoded(variable)
            shares = column.placeholder_shares(numbers)
            is_placeholder = shares > 0
            shares[~is_placeholder] = 1 - sum(column.habits.strays.shares)
            log_probability += np.log(shares) * (rows.codes[variable] >= 0)
            rows.codes[variable, is_placeholder] = MISSING
            numbers[is_placeholder] = 0.0
        return log_probability

    @cached_property
    def _with_strays(self) -> dict[int, ContinuousColumn]:
        """The continuous columns that had stray cells in `fit`, by variable."""
        columns = self.continuous.items()
        return {
            variable: column for variable, column in columns if column.habits.strays != Strays()
        }

    def are_outside_range(self, rows: Rows) -> Bools:
        """Tell which rows know a continuous number that lies outside its training range."""
        if not self.continuous:
            return np.zeros(rows.n_rows, bool)
        lowest, highest = self._standard_ranges
        is_outside = (rows.numbers < lowest) | (rows.numbers > highest)
        return (is_outside & (rows.codes[rows.continuous] >= 0)).any(axis=0)

    @cached_property
    def _standard_ranges(self) -> Floats:
        """The ends of each continuous column's range, with shape (2, n_continuous, 1)."""
        ranges = [column.standard_range for column in self.continuous.values()]
        return (np.array(ranges) + np.array([-SAME_VALUE, SAME_VALUE])).T[:, :, None]

    def log_jacobian(self, rows: Rows) -> Floats:
        """Compute the term that converts each row's log-density from standard to the user's units.

        The result has shape (n_rows,), and is to be added. Unknown cells contribute nothing.
        """
        total = np.zeros(rows.n_rows)
        for variable, column in self.continuous.items():
            is_known = rows.codes[variable] >= 0
            total += column.log_jacobian(rows.encoded(variable)) * is_known
        return total

    def frame_of(self, arrays: Mapping[int, Any], index: pd.Index | None = None) -> pd.DataFrame:
        """Put the arrays of some variables into a frame, under their labels.

        ``arrays`` is keyed by variable. With ``index=None``, the rows are numbered from 0.
        """
        if index is None:
            first_array = next(iter(arrays.values()))
            index = pd.RangeIndex(len(first_array))
        series = {
            variable: pd.Series(array, dtype=array.dtype) for variable, array in arrays.items()
        }
        frame = pd.DataFrame(series, pd.RangeIndex(len(index))).set_axis(index)
        labels = [self.labels[variable] for variable in arrays]
        # Only tuples of one length make a MultiIndex, and only objects keep None from being NaN.
        tuple_lengths = {len(label) if isinstance(label, tuple) else 0 for label in labels}
        dtype = object if any(label is None for label in labels) else None
        frame.columns = pd.Index(labels, dtype, tupleize_cols=len(tuple_lengths) == 1)
        return frame

    # The export to pgmpy, in which continuous columns may have bins.

    @cached_property
    def binned(self) -> "Encoder":
        """The encoder in which each continuous column that has bins is replaced by its `bins`."""
        columns = list(self.columns)
        for variable, column in self.continuous.items():
            if column.bins is not None:
                columns[variable] = column.bins
        return Encoder(self.labels, columns)

    @property
    def n_binned_states(self) -> Ints:
        """The same as ``binned.n_states``, without the cost of making the binned columns."""
        n_states = self.n_states.copy()
        for variable, column in self.continuous.items():
            n_states[variable] = 1 if column.bin_edges is None else len(column.bin_edges) - 1
        return n_states

    def in_bins(self, rows: Rows) -> Ints:
        """Compute the codes that complete rows have under `binned`: (n_variables, n_rows)."""
        codes = rows.codes.copy()
        for variable, column in self.continuous.items():
            codes[variable] = column.bin_of(rows.encoded(variable))
        return codes
