"""One column's states, and the way from its values to them and back."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._utils._typing import Ints
from ._cells import Cells, common_scale, positions_on, read_as, scale_of

MISSING = -1  # the code of a missing cell, where the column has no state for it
UNSEEN = -2  # the code of a value that `fit` never saw


@dataclass(frozen=True)
class Coding:
    """The states of a column. A cell's code is the position of its state.

    Attributes
    ----------
    states : list
    typical : list
        One of the user's values for each state; None for the missing state.
    labels : dict
        The code of each known value. Empty for a binned column.
    edges : list or None
        Of a binned column: each bin's lowest value, then the highest value of all.
    missing : int
        The code of a missing cell.
    is_ordered : bool or None
        Of a category column; None for the others.
    """

    states: list[Any]
    typical: list[Any]
    labels: dict[Any, int]
    edges: list[Any] | None
    missing: int
    is_ordered: bool | None

    def encode(self, cells: Cells) -> Ints:
        """The code of each cell."""
        if self.edges is None:
            codes = [self._look_up(label) for label in cells.labels()]
            return np.array([*codes, self.missing], np.int16).take(cells.codes)
        return (
            np.append(self._bin(self.edges, cells), self.missing).astype(np.int16).take(cells.codes)
        )

    def decode(self, codes: Ints) -> Any:
        """An array of the states' typical values."""
        if self.is_ordered is not None:
            levels = pd.Index(list(self.labels), tupleize_cols=False)
            level_of = {label: level for level, label in enumerate(self.labels)}
            typical = np.array([level_of.get(value, -1) for value in self.typical])
            return pd.Categorical.from_codes(typical[codes], levels, self.is_ordered)
        values = pd.Series(self.typical, dtype=object)
        has_gaps = self.missing != MISSING and bool((codes == self.missing).any())
        if self.missing != MISSING and not has_gaps:
            values = values[:-1]
        # As floats, which a missing cell asks for, large integers would lose digits.
        is_exact = not has_gaps or all(abs(v) <= 2**53 for v in values if type(v) is int)
        return (pd.Series(values.tolist()) if is_exact else values).array.take(codes)

    def typical_like(self, example: Any) -> list[Any]:
        """The typical values in the form of a later column's value, if its type has changed."""
        form, known = _form_of(example), [value for value in self.typical if value is not None]
        if example is None or form is None or form in map(_form_of, known):
            return self.typical
        if form == "text":
            return [*map(str, known), *self.typical[len(known) :]]
        converted = []
        for value in self.typical:
            reading = read_as(str(scale_of(example)), value)
            if form in ("flag", "number") and reading in (0, 1):
                reading = bool(reading) if form == "flag" else int(reading)
            converted.append(value if reading is None else reading)
        return converted

    def _bin(self, edges: list[Any], cells: Cells) -> Ints:
        scale = str(scale_of(edges[0]))
        values, is_placed = cells.values, np.ones(len(cells.values), dtype=bool)
        if common_scale(values) != scale:
            parsed = [read_as(scale, label) for label in cells.labels()]
            is_placed = np.array([value is not None for value in parsed], dtype=bool)
            values = np.array([value for value in parsed if value is not None], dtype=object)
        positions, inner = positions_on(scale, values), positions_on(scale, edges[1:-1])
        if positions.dtype.kind == "f":
            inner = inner.astype(positions.dtype)
        bins = np.full(len(is_placed), UNSEEN)
        bins[is_placed] = np.searchsorted(inner, positions, side="right")
        return bins

    def _look_up(self, label: Hashable) -> int:
        """The label's code, even if a change of dtype has given it another form."""
        if label in self.labels:
            return self.labels[label]
        for scale in self._scales:
            if (reading := read_as(scale, label)) in self._native:
                return self._native[reading]
        own = scale_of(label)
        return self._text_read_as(own).get(read_as(own, label), UNSEEN) if own else UNSEEN

    @cached_property
    def _scales(self) -> list[str]:
        return sorted({scale for label in self.labels if (scale := scale_of(label))})

    @cached_property
    def _native(self) -> dict[Any, int]:
        """The codes of the labels that are numbers or times; also of floats after float32."""
        codes: dict[Any, int] = {}
        for label, code in self.labels.items():
            if scale := scale_of(label):
                if type(label) is float and abs(label) < 1e38:
                    narrow = np.float32(label)
                    codes.setdefault(float(narrow), code)
                    codes.setdefault(float(str(narrow)), code)
                codes[read_as(scale, label)] = code
        return codes

    @cached_property
    def _readings(self) -> dict[str, dict[Any, int]]:
        return {}

    def _text_read_as(self, scale: str) -> dict[Any, int]:
        if scale not in self._readings:
            texts = [item for item in self.labels.items() if isinstance(item[0], str)]
            self._readings[scale] = {read_as(scale, text): code for text, code in texts[::-1]}
        return self._readings[scale]


def _form_of(value: Any) -> str | None:
    return "text" if isinstance(value, str) else "flag" if type(value) is bool else scale_of(value)
