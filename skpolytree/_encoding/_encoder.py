"""The codings of all columns."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._utils._typing import Bools, Floats, Ints
from .._utils._warn import warn
from ._cells import read_cells
from ._coding import UNSEEN, Coding
from ._doubts import doubt_about_bins, doubt_about_labels, doubt_about_lines, is_identifier
from ._states import choose_states
from ._table import Table


@dataclass(frozen=True)
class Encoder:
    """Turns tables into ``codes[variable, row]``, and codes into frames."""

    labels: list[Hashable]
    codings: list[Coding]

    @cached_property
    def position(self) -> dict[Hashable, int]:
        return {label: variable for variable, label in enumerate(self.labels)}

    @property
    def n_states(self) -> Ints:
        return np.array([len(coding.states) for coding in self.codings], np.int64)

    def encode_column(self, variable: int, column: Any) -> Ints:
        return self.codings[variable].encode(read_cells(column, self.labels[variable]))

    def typical_for(self, variable: int, column: Any) -> NDArray[Any]:
        """An object array of each state's typical value, to be written into this column."""
        examples = read_cells(column, self.labels[variable]).labels(slice(1))
        typical = self.codings[variable].typical_like(examples[0] if examples else None)
        return np.fromiter(typical, object, len(typical))

    def encode(self, table: Table) -> Ints:
        """Encode a table that has the encoder's columns, in their order."""
        codes = np.empty((len(self.labels), len(table.index)), np.int16)
        for variable, column in enumerate(table.columns):
            codes[variable] = self.encode_column(variable, column)
        return codes

    def encode_value(self, variable: int, value: Any) -> int:
        """Encode a value that someone typed: the name of a state will do, and nothing unseen."""
        coding, column = self.codings[variable], np.fromiter([value], dtype=object, count=1)
        code = int(self.encode_column(variable, column)[0])
        if code != UNSEEN:
            return code
        if isinstance(value, str) and value in coding.states:
            return coding.states.index(value)
        raise ValueError(
            f"Column {self.labels[variable]!r} has no state {value!r}. "
            f"Its states are {', '.join(map(repr, coding.states))}."
        )

    def decode(self, codes: Ints) -> pd.DataFrame:
        """A frame of the user's own values."""
        arrays = (coding.decode(own) for coding, own in zip(self.codings, codes, strict=True))
        frame = pd.DataFrame(
            {at: pd.Series(array, dtype=array.dtype) for at, array in enumerate(arrays)}
        )
        lengths = {len(label) if isinstance(label, tuple) else 0 for label in self.labels}
        dtype = object if any(label is None for label in self.labels) else None
        frame.columns = pd.Index(self.labels, dtype, tupleize_cols=len(lengths) == 1)
        return frame


class Encoded(NamedTuple):
    """A training table, without the rows that are empty or have no weight."""

    encoder: Encoder
    codes: Ints  # [variable, row], int16
    weights: Floats | None
    is_used: Bools  # for each of the original rows
    is_empty: Bools  # likewise; false where the weight is zero
    has_labels: bool
    excluded: list[int]  # columns that take no part in the search


def fit_encoder(
    table: Table, weights: Floats | None, *, n_bins: int | None, max_states: int, missing: str
) -> Encoded:
    """Choose the states of every column, and encode the table."""
    has_content, has_weight = _has_content(table), True if weights is None else weights > 0
    is_used, is_empty = has_content & has_weight, ~has_content & has_weight
    if not is_used.any():
        raise ValueError("The table has no rows to fit: each is empty or has a weight of zero.")
    rows = slice(None) if is_used.all() else np.flatnonzero(is_used)
    weights = None if weights is None else weights[rows]
    codes = np.empty((len(table.labels), np.count_nonzero(is_used)), np.int16)
    # A whole weight stands for repeated rows, which no identifier has. Any other is one row.
    repeats = None if weights is None else np.where(weights % 1 == 0, weights, 1.0)
    codings: list[Coding] = []
    excluded: list[int] = []
    for variable, (label, column) in enumerate(zip(table.labels, table.columns, strict=True)):
        cells = read_cells(column, label)
        shifted = np.add(cells.codes[rows], 1, dtype=np.intp)  # a missing cell is 0
        mass = np.bincount(shifted, weights, minlength=len(cells.values) + 1).astype(np.float64)
        coding, code_of = choose_states(
            cells,
            mass[1:],
            label,
            n_bins=n_bins,
            max_states=max_states,
            has_missing_state=mass[0] > 0 and (missing == "state" or not mass[1:].any()),
        )
        codes[variable] = np.concatenate([code_of[-1:], code_of[:-1]]).take(shifted)
        codings.append(coding)
        if cells.is_ordered is None:  # a category is taken at its word
            n_rows = np.count_nonzero(shifted) if repeats is None else repeats[shifted > 0].sum()
            if is_excluded := is_identifier(len(coding.labels), float(n_rows), max_states):
                excluded.append(variable)
            doubt = doubt_about_lines(table, coding) or (
                doubt_about_labels(label, list(coding.labels), is_excluded, n_bins is not None)
                if coding.edges is None
                else doubt_about_bins(label, cells.values[mass[1:] > 0], coding.edges)
            )
            if doubt:
                warn(doubt)
    return Encoded(
        Encoder(table.labels, codings),
        codes,
        weights,
        is_used,
        is_empty,
        table.has_labels,
        excluded,
    )


def _has_content(table: Table) -> Bools:
    """Which rows are not wholly empty. As a state, those would tie all columns together."""
    is_empty = np.ones(len(table.index), dtype=bool)
    for label, column in zip(table.labels, table.columns, strict=True):
        is_empty &= read_cells(column, label).codes < 0
        if not is_empty.any():
            break
    return ~is_empty
