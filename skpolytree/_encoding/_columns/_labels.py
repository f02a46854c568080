"""A column whose values are its states, except that the rarest may share one."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.utils import gen_batches

from ..._utils._typing import Bools, Floats, Ints
from .._input._factorize import Cells, plain, read_cells
from .._input._quantities import common_quantity
from .._output._dtypes import in_dtype
from ._column import UNSEEN, as_objects
from ._discrete import DiscreteColumn, is_gap, locate_level
from ._number_line import NumberLine, first_finite
from ._recognition import Recogniser, loosely
from ._value_shares import log_shares_of_new_numbers

_CELLS_AT_ONCE = 1 << 20


class Pool(NamedTuple):
    """The state that a column's rarest labels share."""

    state: int
    members: Ints  # their positions among the labels, ascending
    shares: Floats

    def share_of(self, member: int) -> float:
        return float(self.shares[np.searchsorted(self.members, member)])


@dataclass(frozen=True, kw_only=True)
class LabelColumn(DiscreteColumn):
    """Text, categories, and numbers or times without bins.

    Attributes
    ----------
    labels : dict
        The code of each known value.
    is_ordered : bool or None
        Of a category column; None for the others.
    pooled_weights : float array or None
        Of the labels in the pooled state, in their order. Format 1 lacks them.
    """

    labels: dict[Any, int]
    is_ordered: bool | None = None
    pooled_weights: Floats | None = None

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
    def line(self) -> NumberLine | None:
        values = as_objects(self._label_list)
        if common_quantity(values) is None:
            return None
        return NumberLine.of(first_finite(self._label_list), values)

    def codes_of_values(self, cells: Cells) -> Ints:
        return np.array([self._look_up(label) for label in cells.labels()], np.int64)

    def own_value(self, value: Any) -> Any:
        found = None if is_gap(value) else self.recogniser.find(plain(value))
        return None if found is None else self._label_list[found]

    def describe(self) -> str:
        return f"Its states are {', '.join(map(repr, self.states))}."

    def are_misspelt(self, unseen: list[Any]) -> Bools:
        known = set(map(loosely, self.labels))
        return np.array([loosely(value) in known for value in unseen], dtype=bool)

    def log_shares(self, array: Any, codes: Ints, unseen_cost: float) -> Floats | float:
        if not self.pool and codes.min() != UNSEEN:
            return 0.0
        cells = read_cells(array, None)
        codes, labels = self.codes_of_values(cells), cells.labels()
        shares = np.where(codes == UNSEEN, unseen_cost, 0.0)
        if pool := self.pool:
            for at in np.flatnonzero(codes == pool.state):
                if (found := self.recogniser.find(labels[at])) is not None:
                    share = pool.share_of(found)
                    shares[at] = math.log(share) if share > 0 else unseen_cost
        if len(new := np.flatnonzero(codes == UNSEEN)) and self.is_ordered is None and self.line:
            values = [labels[at] for at in new]
            shares[new] = log_shares_of_new_numbers(self.line, self._positions, values, unseen_cost)
        return np.append(shares, 0.0)[cells.codes]

    def decode(
        self, encoded: Ints, random: np.random.RandomState | None = None, spread: bool = False
    ) -> Any:
        values, picks = self.typical, encoded.astype(np.int64)
        if random is not None and (pool := self.pool):
            is_pooled = encoded == pool.state
            drawn = random.choice(len(pool.members), np.count_nonzero(is_pooled), p=pool.shares)
            picks[is_pooled] = len(values) + drawn
            values = values + [self._label_list[at] for at in pool.members]
        return self.take(values, picks)

    def take(self, values: list[Any], picks: Ints) -> Any:
        if self.is_ordered is None:
            return super().take(values, picks)
        levels = pd.Index(self._label_list, tupleize_cols=False)
        if type(levels) is pd.Index and len(levels):
            converted = in_dtype(levels.array, self.dtype)
            levels = pd.Index(converted, converted.dtype, tupleize_cols=False)
        level_of = {label: level for level, label in enumerate(self.labels)}
        codes = np.array([level_of.get(value, -1) for value in values])
        return pd.Categorical.from_codes(codes[picks], levels, self.is_ordered)

    def decode_around(self, encoded: Ints, known: Any) -> Any:
        return super().decode_around(encoded, known) if self.pool else self.decode(encoded)

    def best_guesses(self, posterior: Floats) -> NDArray[Any]:
        return as_objects(self.typical)[self.most_probable(posterior)]

    def quantiles(self, posterior: Floats, label: Hashable, levels: Floats) -> Floats:
        posterior, order = self._given_a_value(posterior, label), np.argsort(self._positions)
        within, found = np.ones(len(order)), np.empty((len(posterior), len(levels)), np.int64)
        if pool := self.pool:
            within[pool.members] = pool.shares
        for span in gen_batches(len(posterior), 1 + _CELLS_AT_ONCE // len(order)):
            shares = posterior[span, self._label_codes[order]] * within[order]
            found[span] = np.transpose([locate_level(shares, level)[0] for level in levels])
        return self._positions[order][found]

    def commonest_shares(self) -> Floats | None:
        if not self.pool:
            return None
        shares = np.ones(self.n_states)
        shares[self.pool.state] = self.pool.shares.max()
        return shares

    def _mean_positions(self) -> Floats:
        means = np.empty(self.n_values)
        means[self._label_codes] = self._positions
        if pool := self.pool:
            has_weight = pool.shares > 0
            means[pool.state] = pool.shares[has_weight] @ self._positions[pool.members[has_weight]]
        return means

    @cached_property
    def _positions(self) -> Floats:
        """Of the labels, if they are quantities."""
        return (
            np.empty(0) if self.line is None else self.line.positions(as_objects(self._label_list))
        )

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
