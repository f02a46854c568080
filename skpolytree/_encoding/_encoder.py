"""The codings of all columns."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._utils._rows import Rows
from .._utils._typing import Floats, Ints
from ._columns._continuous import Scaling
from ._columns._discrete import MISSING, Coding
from ._input._factorize import read_cells


@dataclass(frozen=True)
class Encoder:
    """Turns tables into `Rows`, and those into frames."""

    labels: list[Hashable]
    codings: list[Coding | Scaling]

    @cached_property
    def position(self) -> dict[Hashable, int]:
        return {label: variable for variable, label in enumerate(self.labels)}

    @cached_property
    def discrete(self) -> dict[int, Coding]:
        return {at: each for at, each in enumerate(self.codings) if isinstance(each, Coding)}

    @cached_property
    def scalings(self) -> dict[int, Scaling]:
        return {at: each for at, each in enumerate(self.codings) if isinstance(each, Scaling)}

    @cached_property
    def line_of(self) -> dict[int, int]:
        """Each continuous variable's line in `Rows.numbers`."""
        return {variable: line for line, variable in enumerate(self.scalings)}

    @property
    def scales(self) -> Floats:
        return np.array([scaling.scale for scaling in self.scalings.values()], np.float64)

    @property
    def n_states(self) -> Ints:
        """A continuous variable counts as having one."""
        sizes = (len(each.states) if isinstance(each, Coding) else 1 for each in self.codings)
        return np.fromiter(sizes, np.int64)

    @cached_property
    def binned(self) -> "Encoder":
        """The encoder of the export to pgmpy, in which a mixed network's numbers have bins."""
        bins = {at: each.bins for at, each in self.scalings.items() if each.bins is not None}
        return Encoder(self.labels, [bins.get(at, each) for at, each in enumerate(self.codings)])

    def with_labels(self, label: Hashable, values: list[Any], dtype: str | None) -> "Encoder":
        """With one more column, whose states are these values."""
        codes = {value: code for code, value in enumerate(values)}
        coding = Coding(values, values, codes, None, MISSING, None, dtype)
        return Encoder([*self.labels, label], [*self.codings, coding])

    def unknown_rows(self, n_rows: int) -> Rows:
        """Rows in which no cell is known."""
        codes = np.full((len(self.labels), n_rows), MISSING, np.int16)
        continuous = np.array(list(self.scalings), np.int64)
        return Rows(codes, np.zeros((len(continuous), n_rows)), continuous)

    def encode_column(self, variable: int, column: Any, rows: Rows, missing_as: str) -> None:
        """Write one column into the rows."""
        coding, label = self.codings[variable], self.labels[variable]
        if isinstance(coding, Coding):
            rows.codes[variable] = coding.encode(cells := read_cells(column, label))
            if missing_as == "unknown":
                rows.codes[variable, cells.codes < 0] = MISSING
        else:
            rows.codes[variable], rows.numbers[self.line_of[variable]] = coding.encode(
                column, label
            )

    def encode(self, columns: Mapping[int, Any], n_rows: int, missing_as: str = "state") -> Rows:
        """Encode the columns of some variables. The others stay unknown."""
        rows = self.unknown_rows(n_rows)
        for variable, column in columns.items():
            self.encode_column(variable, column, rows, missing_as)
        return rows

    def log_jacobian(self, rows: Rows) -> Floats:
        """What turns each row's log-density in standard units into that in the columns' own."""
        total = np.zeros(rows.n_rows)
        for variable, scaling in self.scalings.items():
            total -= np.log(scaling.scale) * (rows.codes[variable] >= 0)
        return total

    def in_bins(self, rows: Rows) -> Ints:
        """The codes of complete rows under `binned`."""
        codes = rows.codes.copy()
        for (variable, scaling), numbers in zip(self.scalings.items(), rows.numbers, strict=True):
            codes[variable] = scaling.bin_of(numbers)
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
