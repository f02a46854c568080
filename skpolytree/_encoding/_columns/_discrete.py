"""One column's states, and the way from its values to them."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._utils._typing import Bools, Floats, Ints
from .._input._factorize import Cells, plain
from .._input._quantities import common_quantity, positions_on, quantity_of, read_as
from ._bin_values import BinValues
from ._recognition import Recogniser, roundings_below

MISSING = -1  # the code of a missing cell, where the column has no state for it
UNSEEN = -2  # the code of a value that `fit` never saw


class Pool(NamedTuple):
    """The state that a column's rarest labels share."""

    state: int
    members: Ints  # their positions among the labels, ascending
    shares: Floats

    def share_of(self, member: int) -> float:
        return float(self.shares[np.searchsorted(self.members, member)])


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
    dtype : str or None
        The name of the column's dtype at `fit`, or of its categories'.
    pooled_weights : float array or None
        Of the labels in the pooled state, in their order.
    inside : BinValues or None
        Of a binned column. A model of format 1 lacks the last three.
    """

    states: list[Any]
    typical: list[Any]
    labels: dict[Any, int]
    edges: list[Any] | None
    missing: int
    is_ordered: bool | None
    dtype: str | None = None
    pooled_weights: Floats | None = None
    inside: BinValues | None = None

    @property
    def n_values(self) -> int:
        """The number of states, without the missing one."""
        return len(self.states) - (self.missing != MISSING)

    @cached_property
    def recogniser(self) -> Recogniser:
        return Recogniser(self._label_list)

    @cached_property
    def pool(self) -> Pool | None:
        if len(self.labels) <= self.n_values:
            return None
        state = self.n_values - 1
        members, weights = np.flatnonzero(self._label_codes == state), self.pooled_weights
        if weights is None or not weights.any():
            weights = (members == self.recogniser.find(self.typical[state])).astype(np.float64)
        return Pool(state, members, weights / weights.sum())

    @cached_property
    def bin_values(self) -> BinValues:
        """Of a binned column."""
        return self.inside or BinValues.of_points(self.typical[: self.n_values], self.edges or [])

    def encode(self, cells: Cells) -> Ints:
        """The code of each cell."""
        return (
            np.append(self.codes_of_values(cells), self.missing).astype(np.int16).take(cells.codes)
        )

    def own_value(self, value: Any) -> Any:
        """A known value in the column's own terms, or None if it only names a state."""
        if pd.api.types.is_scalar(value) and pd.isna(value):
            return None
        if self.edges is not None:
            return (
                value
                if type(value) is type(self.edges[0])
                else read_as(self._quantity, plain(value))
            )
        found = self.recogniser.find(plain(value))
        return None if found is None else self._label_list[found]

    def describe(self) -> str:
        """A sentence for messages."""
        if self.edges is None:
            return f"Its states are {', '.join(map(repr, self.states))}."
        ranges = [
            f"{name!r} for {each}" for name, each in zip(self.states, self.intervals, strict=False)
        ]
        ranges += map(repr, self.states[self.n_values :])
        return f"It takes a {self._quantity}, a slice(low, high), or a state: {', '.join(ranges)}."

    def refuse(self, label: Hashable, value: Any) -> NoReturn:
        raise ValueError(f"Column {label!r} has no state {value!r}. {self.describe()}")

    def codes_of_values(self, cells: Cells) -> Ints:
        """The code of each distinct value."""
        if self.edges is None:
            return np.array([self._look_up(label) for label in cells.labels()], np.int64)
        values, is_placed = self.place(cells)
        codes = np.full(len(is_placed), UNSEEN)
        codes[is_placed] = self.bins_of(values)
        if not is_placed.all():
            codes[~is_placed] = [
                self._by_name(each) for each in cells.labels(np.flatnonzero(~is_placed))
            ]
        return codes

    def place(self, cells: Cells) -> tuple[Any, Bools]:
        """The values that can be read as a binned column's quantity, and which they are."""
        if common_quantity(cells.values) == self._quantity:
            return cells.values, np.ones(len(cells.values), dtype=bool)
        readings = [read_as(self._quantity, label) for label in cells.labels()]
        is_placed = np.array([value is not None for value in readings], dtype=bool)
        return np.array([value for value in readings if value is not None], dtype=object), is_placed

    def bins_of(self, values: Any) -> Ints:
        """The bin of each value of the column's quantity."""
        positions = positions_on(self._quantity, values)
        inner = positions_on(self._quantity, (self.edges or [])[1:-1])
        if positions.dtype.kind != "f":
            return np.searchsorted(inner, positions, side="right")
        bins = np.searchsorted(inner.astype(positions.dtype), positions, side="right")
        for rounded, its_bin in self._rounded_edges:
            bins[np.isin(positions, rounded)] = its_bin
        return bins

    @cached_property
    def _rounded_edges(self) -> list[tuple[list[float], int]]:
        """An edge is a value of the column, and stays in its bin after it has been rounded down."""
        if self.inside is None or self.edges is None:
            return []
        resolution, edges = self.inside.resolution, enumerate(self.edges[1:-1], 1)
        found = [
            (roundings_below(edge, resolution), at) for at, edge in edges if type(edge) is float
        ]
        return [each for each in found if each[0]]

    @property
    def _quantity(self) -> str:
        return str(quantity_of((self.edges or [None])[0]))

    @cached_property
    def _label_list(self) -> list[Any]:
        return list(self.labels)

    @cached_property
    def _label_codes(self) -> NDArray[np.int64]:
        return np.fromiter(self.labels.values(), np.int64, len(self.labels))

    def _look_up(self, value: Hashable) -> int:
        if value in self.labels:
            return self.labels[value]
        found = self.recogniser.find(value)
        return self._by_name(value) if found is None else int(self._label_codes[found])

    def _by_name(self, value: Any) -> int:
        """The state that goes by this name, or the bin that is this interval."""
        if isinstance(value, pd.Interval) and self.edges is not None:
            return self.intervals.index(value) if value in self.intervals else UNSEEN
        return self._named.get(value, UNSEEN) if isinstance(value, str) else UNSEEN

    @cached_property
    def _named(self) -> dict[str, int]:
        return {state: code for code, state in enumerate(self.states) if isinstance(state, str)}

    @cached_property
    def intervals(self) -> list[pd.Interval]:
        """The range of each bin's training values. The last includes its upper end."""
        edges = [read_as(self._quantity, edge) for edge in self.edges or ()]
        edges = [int(edge) if type(edge) is bool else edge for edge in edges]
        if self._quantity == "zoned time":
            edges = [edge.tz_convert(edges[0].tz) for edge in edges]
        closed = ["left"] * (len(edges) - 2) + ["both"]
        return [pd.Interval(*each) for each in zip(edges, edges[1:], closed, strict=False)]
