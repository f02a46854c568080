"""A column of numbers or times whose states are ranges."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._utils._typing import Floats, Ints
from .._input._factorize import Cells, plain, read_cells
from .._input._quantities import place_on, positions_on, quantity_of, read_as
from .._output._dtypes import in_dtype
from ._bin_values import BinValues
from ._column import UNSEEN, as_objects
from ._discrete import DiscreteColumn, is_gap, locate_level
from ._number_line import NumberLine
from ._recognition import rounded_down_from
from ._value_shares import log_shares_of_bins


@dataclass(frozen=True, kw_only=True)
class BinnedColumn(DiscreteColumn):
    """A bin includes its lower edge, and the outer bins have no end.

    Attributes
    ----------
    edges : list
        Each bin's lowest value, then the highest value of all.
    inside : BinValues or None
        Format 1 lacks it.
    """

    edges: list[Any]
    inside: BinValues | None = None

    @cached_property
    def bin_values(self) -> BinValues:
        return self.inside or BinValues.of_points(self.typical[: self.n_values], self.edges)

    @property
    def line(self) -> NumberLine:
        return self.bin_values.line

    @cached_property
    def intervals(self) -> list[pd.Interval]:
        """The range of each bin's training values. The last includes its upper end."""
        edges = [read_as(self._quantity, edge) for edge in self.edges]
        edges = [int(edge) if type(edge) is bool else edge for edge in edges]
        if self._quantity == "zoned time":
            edges = [edge.tz_convert(edges[0].tz) for edge in edges]
        closed = ["left"] * (len(edges) - 2) + ["both"]
        return [pd.Interval(*each) for each in zip(edges, edges[1:], closed, strict=False)]

    def codes_of_values(self, cells: Cells) -> Ints:
        values, is_placed = place_on(self._quantity, cells)
        codes = np.full(len(is_placed), UNSEEN)
        codes[is_placed] = self._bins_of(values)
        if len(others := np.flatnonzero(~is_placed)):
            codes[others] = [self._by_name(each) for each in cells.labels(others)]
        return codes

    def own_value(self, value: Any) -> Any:
        if is_gap(value):
            return None
        return (
            value if type(value) is type(self.edges[0]) else read_as(self._quantity, plain(value))
        )

    def describe(self) -> str:
        ranges = [
            f"{name!r} for {each}" for name, each in zip(self.states, self.intervals, strict=False)
        ]
        ranges += map(repr, self.states[self.n_values :])
        return f"It takes a {self._quantity}, a slice(low, high), or a state: {', '.join(ranges)}."

    def log_shares(self, array: Any, codes: Ints, unseen_cost: float) -> Floats:
        cells = read_cells(array, None)
        codes, (values, is_placed) = self.codes_of_values(cells), place_on(self._quantity, cells)
        shares = np.where(codes == UNSEEN, unseen_cost, 0.0)
        positions, edges = self.line.positions(values), self.line.positions(self.edges[1:-1])
        shares[is_placed] = log_shares_of_bins(
            self.bin_values, edges, positions, codes[is_placed], unseen_cost
        )
        return np.append(shares, 0.0)[cells.codes]

    def decode(
        self, encoded: Ints, random: np.random.RandomState | None = None, spread: bool = False
    ) -> Any:
        if random is None or not spread:
            return self.take(self.typical, encoded.astype(np.int64))
        is_known = encoded != self.missing
        drawn = pd.Series(self.line.values(self.bin_values.draw(encoded[is_known], random)))
        if not is_known.all():
            drawn = drawn.astype("Int64" if drawn.dtype.kind == "i" else drawn.dtype)
            drawn = drawn.set_axis(np.flatnonzero(is_known)).reindex(range(len(encoded)))
        return in_dtype(drawn.array, self.dtype)

    def best_guesses(self, posterior: Floats) -> NDArray[Any]:
        means = self.line.rounded(self.bin_values.means(posterior))
        return as_objects(self.line.values(means).tolist())

    def quantiles(self, posterior: Floats, label: Hashable, levels: Floats) -> Floats:
        shares = self._given_a_value(posterior, label)
        return np.column_stack(
            [self.bin_values.quantiles(*locate_level(shares, each)) for each in levels]
        )

    def _mean_positions(self) -> Floats:
        inside = self.bin_values
        return np.bincount(inside.bin, inside.weight * inside.mean) / inside.totals

    @property
    def _quantity(self) -> str:
        return str(quantity_of(self.edges[0]))

    def _bins_of(self, values: Any) -> Ints:
        positions = positions_on(self._quantity, values)
        inner = positions_on(self._quantity, self.edges[1:-1])
        if positions.dtype.kind != "f":
            return np.searchsorted(inner, positions, side="right")
        bins = np.searchsorted(inner.astype(positions.dtype), positions, side="right")
        # An edge is a value of the column, and stays in its bin after it has been rounded down.
        for its_bin, edge in enumerate(inner.tolist() if self.inside else (), 1):
            bins[rounded_down_from(edge, positions, self.bin_values.resolution)] = its_bin
        return bins

    def _by_name(self, value: Any) -> int:
        """Or the bin that is this interval."""
        if isinstance(value, pd.Interval):
            return self.intervals.index(value) if value in self.intervals else UNSEEN
        return super()._by_name(value)
