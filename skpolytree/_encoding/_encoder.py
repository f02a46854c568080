"""All that was learned about a table's columns."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from .._utils._rows import Rows
from .._utils._typing import Bools, Floats, Ints
from ._columns import MISSING, Column, ContinuousColumn, DiscreteColumn, LabelColumn

Kind = TypeVar("Kind", bound=Column)


@dataclass(frozen=True)
class Encoder:
    """Turns tables into `Rows`, and arrays into frames. A column's position is its *variable*."""

    labels: list[Hashable]
    columns: list[Column]

    @cached_property
    def position(self) -> dict[Hashable, int]:
        return {label: variable for variable, label in enumerate(self.labels)}

    @cached_property
    def is_continuous(self) -> Bools:
        return np.array([column.is_continuous for column in self.columns], dtype=bool)

    def of_kind(self, kind: type[Kind]) -> dict[int, Kind]:
        """The columns of one kind, by variable."""
        return {at: each for at, each in enumerate(self.columns) if isinstance(each, kind)}

    @cached_property
    def continuous(self) -> dict[int, ContinuousColumn]:
        """In the order of the lines of `Rows.numbers`."""
        return self.of_kind(ContinuousColumn)

    @cached_property
    def discrete(self) -> dict[int, DiscreteColumn]:
        return {at: own for at, own in enumerate(self.columns) if isinstance(own, DiscreteColumn)}

    @property
    def units(self) -> Floats:
        """The mean length of each line's standard unit, in its column's own unit."""
        return np.array([column.unit for column in self.continuous.values()], np.float64)

    @property
    def resolutions(self) -> Floats:
        """Of each variable, in standard units. A discrete one has 0."""
        resolutions = np.zeros(len(self.columns))
        for variable, column in self.continuous.items():
            resolutions[variable] = column.resolution / column.unit
        return resolutions

    @cached_property
    def n_states(self) -> Ints:
        return np.array([column.n_states for column in self.columns], np.int64)

    @cached_property
    def binned(self) -> "Encoder":
        """The encoder of the export to pgmpy, in which continuous columns may have bins."""
        bins = {at: each.bins for at, each in self.continuous.items() if each.bins is not None}
        return Encoder(self.labels, [bins.get(at, each) for at, each in enumerate(self.columns)])

    @property
    def n_binned_states(self) -> Ints:
        """``binned.n_states``, without making its columns."""
        n_states = self.n_states.copy()
        for variable, column in self.continuous.items():
            n_states[variable] = 1 if column.bin_edges is None else len(column.bin_edges) - 1
        return n_states

    def with_labels(self, label: Hashable, values: list[Any], dtype: str | None) -> "Encoder":
        """With one more column, whose states are these values."""
        codes = {value: code for code, value in enumerate(values)}
        column = LabelColumn(states=values, typical=values, labels=codes, dtype=dtype)
        return Encoder([*self.labels, label], [*self.columns, column])

    def unknown_rows(self, n_rows: int) -> Rows:
        """Rows in which no cell is known."""
        codes = np.full((len(self.labels), n_rows), MISSING, np.int16)
        continuous = np.array(list(self.continuous), np.int64)
        return Rows(codes, np.zeros((len(continuous), n_rows)), continuous)

    def encode_column(self, variable: int, array: Any, rows: Rows, missing_as: str) -> None:
        """Write one column into the rows."""
        column, label = self.columns[variable], self.labels[variable]
        rows.codes[variable], rows.encoded(variable)[:] = column.encode(array, label, missing_as)

    def encode(self, arrays: Mapping[int, Any], n_rows: int, missing_as: str = "state") -> Rows:
        """Encode the arrays of some variables. The others stay unknown."""
        rows = self.unknown_rows(n_rows)
        for variable, array in arrays.items():
            self.encode_column(variable, array, rows, missing_as)
        return rows

    def log_jacobian(self, rows: Rows) -> Floats:
        """What turns each row's log-density in standard units into that in the columns' own."""
        total = np.zeros(rows.n_rows)
        for variable, column in self.continuous.items():
            total += column.log_jacobian(rows.encoded(variable)) * (rows.codes[variable] >= 0)
        return total

    def in_bins(self, rows: Rows) -> Ints:
        """The codes of complete rows under `binned`."""
        codes = rows.codes.copy()
        for variable, column in self.continuous.items():
            codes[variable] = column.bin_of(rows.encoded(variable))
        return codes

    def frame_of(self, arrays: Mapping[int, Any], index: pd.Index | None = None) -> pd.DataFrame:
        """A frame with the arrays of some variables, under their labels."""
        index = pd.RangeIndex(len(next(iter(arrays.values())))) if index is None else index
        columns = {at: pd.Series(array, dtype=array.dtype) for at, array in arrays.items()}
        frame = pd.DataFrame(columns, pd.RangeIndex(len(index))).set_axis(index)
        labels = [self.labels[variable] for variable in arrays]
        lengths = {len(label) if isinstance(label, tuple) else 0 for label in labels}
        dtype = object if any(label is None for label in labels) else None
        frame.columns = pd.Index(labels, dtype, tupleize_cols=len(lengths) == 1)
        return frame
