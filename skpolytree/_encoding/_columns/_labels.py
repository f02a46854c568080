"""A column whose values, or *labels*, are its states, except for the rarest labels.

Those may share one state, which is called the *pool*, or the *pooled state*.
"""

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
from .._input._factorize import Cells, plain_value, read_cells
from .._input._quantities import common_quantity, read_as
from .._output._dtypes import in_dtype
from ._column import UNSEEN, DiscreteColumn, as_objects, is_gap, locate_level
from ._number_line import NumberLine, first_finite, least_step, weighted_std
from ._recognition import Recogniser, loose_spelling

_CELLS_AT_ONCE = 1 << 20
_UNSEEN_NUMBER_CHANCE = 1e-9  # of a number that a column without bins has never held
_MOST_DEVIATIONS = 1e100  # so that the log-probability of an infinity is finite


class Pool(NamedTuple):
    """The state that a column's rarest labels share."""

    state: int  # the code of the pooled state
    members: Ints  # (n_members,): the indices of the pooled labels among all labels, ascending
    shares: Floats  # (n_members,): each member's share of the pool's weight; they add up to 1

    def share_of(self, member: int) -> float:
        """Look up the share of a member, given its index among all labels."""
        return float(self.shares[np.searchsorted(self.members, member)])


@dataclass(frozen=True, kw_only=True)
class LabelColumn(DiscreteColumn):
    """A column of text, of categories, or of numbers or times without bins.

    Attributes
    ----------
    labels : dict
        The code of each known value. A label's *index* is its place in this dict.
    is_ordered : bool or None
        Whether a category column is ordered; None for any other column.
    pooled_weights : float array or None
        The weight of each pooled label, in the order of ``pool.members``. It is None without a
        pool, and in a model that was stored in format 1.
    """

    labels: dict[Any, int]
    is_ordered: bool | None = None
    pooled_weights: Floats | None = None

    @cached_property
    def recogniser(self) -> Recogniser:
        return Recogniser(self._label_list)

    @cached_property
    def pool(self) -> Pool | None:
        """The state of the rarest labels, or None if each label has a state to itself."""
        if len(self.labels) <= self.n_values:
            return None
        state = self.n_values - 1  # the pool is the last state, apart from the missing state
        members = np.flatnonzero(self._label_codes == state)
        weights = self.pooled_weights
        if weights is None or not weights.any():  # then the typical label has all the weight
            weights = (members == self.recogniser.find(self.typical[state])).astype(np.float64)
        return Pool(state, members, weights / weights.sum())

    @cached_property
    def line(self) -> NumberLine | None:
        """The labels' number line, or None unless all are numbers or all times of one kind."""
        values = as_objects(self._label_list)
        if common_quantity(values) is None:
            return None
        return NumberLine.of(first_finite(self._label_list), values)

    @cached_property
    def _label_list(self) -> list[Any]:
        return list(self.labels)

    @cached_property
    def _label_codes(self) -> NDArray[np.int64]:
        return np.fromiter(self.labels.values(), np.int64, len(self.labels))

    @cached_property
    def _label_positions(self) -> Floats:
        """The position of each label on `line`. It is empty if there is no such line."""
        if self.line is None:
            return np.empty(0)
        return self.line.positions(as_objects(self._label_list))

    # From values to the network.

    def codes_of_values(self, cells: Cells) -> Ints:
        return np.array([self._code_of_value(value) for value in cells.labels()], np.int64)

    def _code_of_value(self, value: Hashable) -> int:
        """Find the code of a label, in any form, or of a state's name. All else is `UNSEEN`."""
        if value in self.labels:
            return self.labels[value]
        index = self.recogniser.find(value)
        return self._code_of_name(value) if index is None else int(self._label_codes[index])

    def native_value(self, value: Any) -> Any:
        """Return the label that a value means, or None."""
        if is_gap(value):
            return None
        index = self.recogniser.find(plain_value(value))
        return None if index is None else self._label_list[index]

    def describe(self) -> str:
        return f"Its states are {', '.join(map(repr, self.states))}."

    def are_misspelt(self, unseen: list[Any]) -> Bools:
        """Tell which unseen values differ from a label only in case, spacing or type."""
        loose_labels = set(map(loose_spelling, self.labels))
        return np.array([loose_spelling(value) in loose_labels for value in unseen], dtype=bool)

    def log_shares(self, array: Any, codes: Ints, unseen_log_share: float) -> Floats | float:
        """Compute each cell's log-probability given its state: 0 unless it is pooled or unseen.

        A pooled label has the logarithm of its share of the pool, or ``unseen_log_share`` if that
        share is 0. An unseen value has ``unseen_log_share`` too, except in a column of numbers or
        times that is not a category: see `_log_shares_of_unseen_numbers`. If there is no pool and
        no unseen cell, the result is the single float 0.
        """
        if not self.pool and codes.min() != UNSEEN:
            return 0.0
        cells = read_cells(array, None)
        values = cells.labels()
        value_codes = self.codes_of_values(cells)
        log_shares = np.where(
            value_codes == UNSEEN, unseen_log_share, 0.0
        )  # of each distinct value
        if self.pool:
            for pooled in np.flatnonzero(value_codes == self.pool.state):
                member = self.recogniser.find(values[pooled])
                if member is not None:  # else the value is the name of the whole state
                    share = self.pool.share_of(member)
                    log_shares[pooled] = math.log(share) if share > 0 else unseen_log_share
        unseen = np.flatnonzero(value_codes == UNSEEN)
        if len(unseen) and self.is_ordered is None and self.line:
            log_shares[unseen] = _log_shares_of_unseen_numbers(
                [values[index] for index in unseen],
                self.line,
                self._label_positions,
                unseen_log_share,
            )
        # A gap has the index -1, which picks the appended 0.
        return np.append(log_shares, 0.0)[cells.codes]

    # From the network to values.

    def decode(
        self, encoded: Ints, random: np.random.RandomState | None = None, spread: bool = False
    ) -> Any:
        """Give each code its typical label. With ``random``, draw the pooled cells' labels."""
        picks = encoded.astype(np.int64)
        if random is None or not self.pool:
            return self.take(self.typical, picks)
        is_pooled = encoded == self.pool.state
        pooled_labels = [self._label_list[index] for index in self.pool.members]
        draws = random.choice(len(pooled_labels), np.count_nonzero(is_pooled), p=self.pool.shares)
        # `picks` indexes one list: the typical labels, followed by the pooled labels.
        picks[is_pooled] = len(self.typical) + draws
        return self.take(self.typical + pooled_labels, picks)

    def take(self, values: list[Any], picks: Ints) -> Any:
        """Make ``values[picks]`` an array of the column's dtype. A category keeps all levels."""
        if self.is_ordered is None:  # the column is not a category
            return super().take(values, picks)
        levels = pd.Index(self._label_list, tupleize_cols=False)
        # A subclass of Index, such as a DatetimeIndex, has the right dtype already.
        if type(levels) is pd.Index and len(levels):
            converted = in_dtype(levels.array, self.dtype)
            levels = pd.Index(converted, converted.dtype, tupleize_cols=False)
        level_of_label = {label: level for level, label in enumerate(self.labels)}
        value_levels = np.array([level_of_label.get(value, -1) for value in values])  # -1: a gap
        return pd.Categorical.from_codes(value_levels[picks], levels, self.is_ordered)

    def decode_around(self, encoded: Ints, known: Any) -> Any:
        """Decode the cells, but keep the user's own value wherever ``known`` has one.

        Without a pool, each code stands for a single label, so plain decoding does that already.
        """
        return super().decode_around(encoded, known) if self.pool else self.decode(encoded)

    # Summaries of a posterior.

    def best_guesses(self, posterior: Floats) -> NDArray[Any]:
        return as_objects(self.typical)[self.most_probable(posterior)]

    def robust_guesses(self, posterior: Floats, label: Hashable) -> NDArray[Any]:
        return self.best_guesses(posterior)

    def quantiles(self, posterior: Floats, label: Hashable, levels: Floats) -> Floats:
        """Find the position of the label at each quantile, with shape (n_rows, n_levels)."""
        posterior = self._drop_missing_state(posterior, label)
        ascending = np.argsort(self._label_positions)
        share_of_state = np.ones(len(ascending))  # for each label
        if self.pool:
            share_of_state[self.pool.members] = self.pool.shares
        ranks = np.empty((len(posterior), len(levels)), np.int64)
        for rows in gen_batches(len(posterior), 1 + _CELLS_AT_ONCE // len(ascending)):
            chances = posterior[rows, self._label_codes[ascending]] * share_of_state[ascending]
            ranks[rows] = np.transpose([locate_level(chances, level)[0] for level in levels])
        return self._label_positions[ascending][ranks]

    def commonest_shares(self) -> Floats | None:
        """Return each state's share that goes to its commonest label, or None without a pool."""
        if not self.pool:
            return None
        shares = np.ones(self.n_states)
        shares[self.pool.state] = self.pool.shares.max()
        return shares

    def _mean_positions(self) -> Floats:
        """Give each state its label's position, and the pool its labels' weighted mean position."""
        means = np.empty(self.n_values)
        means[self._label_codes] = self._label_positions
        if self.pool:
            has_weight = self.pool.shares > 0  # 0 times an infinite label would be NaN
            positions = self._label_positions[self.pool.members[has_weight]]
            means[self.pool.state] = self.pool.shares[has_weight] @ positions
        return means


def _log_shares_of_unseen_numbers(
    values: list[Any], line: NumberLine, label_positions: Floats, unseen_log_share: float
) -> Floats:
    """Compute the log-probability of each value that a column of numbers or times has never held.

    Beside a label, the probability is `_UNSEEN_NUMBER_CHANCE` times the labels' least step over
    their standard deviation. Its logarithm falls by 1 for each such deviation between the value and
    the nearest label, by `_MOST_DEVIATIONS` at most. A value that cannot be placed on the line gets
    ``unseen_log_share``, as do all values if no label is finite.
    """
    log_shares = np.full(len(values), unseen_log_share)
    seen = np.sort(label_positions[np.isfinite(label_positions)])
    readings = [read_as(line.quantity, value) for value in values]
    readable = [index for index, reading in enumerate(readings) if reading is not None]
    if not readable or len(seen) == 0:
        return log_shares
    positions = line.positions(np.array([readings[index] for index in readable], object))
    above = np.searchsorted(seen, positions).clip(0, len(seen) - 1)
    below = np.maximum(above - 1, 0)
    # Stack the two neighbouring labels as (2, n_readable), and keep the nearer label's distance.
    distances = np.abs(positions - seen[[below, above]]).min(axis=0)
    resolution = least_step(seen)
    std = max(weighted_std(seen, np.ones(len(seen))), resolution)
    log_share_at_a_label = math.log(_UNSEEN_NUMBER_CHANCE * min(resolution / std, 1.0))
    log_shares[readable] = log_share_at_a_label - np.minimum(distances / std, _MOST_DEVIATIONS)
    return log_shares
