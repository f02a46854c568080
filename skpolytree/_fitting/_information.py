"""The mutual information of pairs of variables, on coarse groups and with an allowance for chance.

A variable's *groups* are few enough for the rows to fill a table of any two variables. Numbers are
grouped by rank, and rare labels share a group. Information is in nats a row.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController  # type: ignore[import-untyped]

from .._encoding import MOST_UNBINNED, Encoder, LabelColumn, is_identifier
from .._network import Network
from .._utils._rows import Rows
from .._utils._typing import Floats, Ints

_MOST_LABEL_GROUPS = 20
_MOST_RANK_GROUPS = 8
_ROWS_PER_CELL = 5  # on average, in the table of two variables that have the most groups
_FEWEST_ROWS_IN_GROUP = 5
_GROUPS_PER_TILE = 1024  # along each side of the counts that are in memory at once
_VARIABLES_PER_STRIP = 512
_FALSE_ALARM_RATE = 0.01  # for all the pairs of a table together
_MOST_PENALISED = 16  # degrees of freedom, as of five bins each; finer groups are not the model's
_MOST_COUNTED_ROWS = 1e15  # which a float still counts one by one


def sample_rows(rows: Rows, weights: Floats | None, most_rows: int) -> Rows:
    """Pick at most so many rows, always the same. A row of weight 3 counts as three rows."""
    if weights is None and rows.n_rows <= most_rows:
        return rows
    ends = np.arange(1.0, rows.n_rows + 1) if weights is None else weights.cumsum()
    if ends[-1] > _MOST_COUNTED_ROWS:
        ends *= _MOST_COUNTED_ROWS / ends[-1]
    n_rows = int(ends[-1])
    picks = np.random.default_rng(0).choice(n_rows, min(n_rows, most_rows), replace=False)
    return rows.take(ends.searchsorted(np.sort(picks) + 0.5))


class Grouping:
    """Puts the cells of a model's variables into groups that suit a table of ``n_rows`` rows.

    The groups of states follow from the model alone, so that rows and draws get the same ones.
    """

    def __init__(
        self, encoder: Encoder, networks: Sequence[Network], total_weight: float, n_rows: int
    ) -> None:
        self._encoder = encoder
        self._networks = networks
        self._total_weight = total_weight
        self._n_rows = n_rows
        affordable = max(math.isqrt(n_rows // _ROWS_PER_CELL), 2)
        self._n_label_groups = min(affordable, _MOST_LABEL_GROUPS)
        self._n_rank_groups = min(affordable, _MOST_RANK_GROUPS)

    def of_rows(self, rows: Rows) -> Ints:
        """Find the group of each cell, as ``[variable, row]``. An unknown cell gets -1."""
        groups = np.full(rows.codes.shape, -1, np.int8)
        for variable, codes in enumerate(rows.codes):
            is_known = codes >= 0
            groups[variable, is_known] = self.of_cells(variable, rows.encoded(variable)[is_known])
        return groups

    def of_cells(self, variable: int, cells: NDArray[Any]) -> Ints:
        """Find the group of each known cell of a variable, from its code or standard number."""
        if not self._encoder.is_continuous[variable]:
            return self._group_states(variable).astype(np.int8).take(cells)
        _, rank, counts = np.unique(cells, return_inverse=True, return_counts=True)
        return _group_in_order(counts, self._n_rank_groups).astype(np.int8).take(rank)

    def _group_states(self, variable: int) -> Ints:
        """Choose the group of each state. An identifier has a single group, like a constant."""
        column = self._encoder.discrete[variable]
        if isinstance(column, LabelColumn) and is_identifier(
            len(column.labels), self._total_weight, MOST_UNBINNED
        ):
            return np.zeros(column.n_states, np.int64)
        tables = (network.counts[variable] for network in self._networks)
        counts = np.sum([table.reshape(-1, column.n_states).sum(axis=0) for table in tables], 0)
        n_expected = counts / counts.sum() * self._n_rows
        if column.n_values > self._n_rank_groups and column.line is not None:
            groups = np.full(column.n_states, self._n_rank_groups)  # the last is for gaps
            values = slice(column.n_values)
            groups[values] = _group_in_order(n_expected[values], self._n_rank_groups)
            return groups
        commonest_first = np.argsort(-n_expected, kind="stable")
        # A group opens only where it and the rarer states together have enough rows.
        n_from_here = n_expected[commonest_first][::-1].cumsum()[::-1]
        n_common = int((n_expected >= _FEWEST_ROWS_IN_GROUP).sum())
        n_fillable = int((n_from_here >= _FEWEST_ROWS_IN_GROUP).sum())
        n_groups = max(min(n_common + 1, n_fillable, self._n_label_groups), 1)
        return np.minimum(np.argsort(commonest_first), n_groups - 1)


def _group_in_order(counts: Floats | Ints, n_groups: int) -> Ints:
    """Cut ascending values, which have these counts, into groups of about equal counts."""
    middle_ranks = counts.cumsum() - counts / 2
    groups = middle_ranks * n_groups / max(counts.sum(), 1)
    return np.minimum(groups.astype(np.int64), n_groups - 1)


def entropy_of(groups: Ints) -> float:
    """Compute the entropy of one variable's known cells, from the group of each row."""
    counts = np.bincount(groups[groups >= 0])
    shares = counts[counts > 0] / counts.sum()
    return float(-shares @ np.log(shares))


class PairInformation(NamedTuple):
    """What some rows say of pairs of variables. Each array is ``[first, second]``."""

    information: Floats  # less the bias, which is what independent variables would show
    n_rows: Floats  # in which both cells are known; at least 1
    degrees_of_freedom: Floats

    def assured(self, n_variables: int, n_draws: int) -> Floats:
        """Compute the information below which a model's is too low for chance to explain.

        Twice the rows times the uncorrected information is about a noncentral chi-square. Its root
        exceeds the root of its mean by z with a probability below exp(-z² / 2). That probability
        is shared among all pairs of ``n_variables``, and z grows by the noise of a model's figure
        that comes from ``n_draws`` draws. A pair must also be worth what BIC charges for an arc,
        since a fit leaves weaker ones out on purpose. The result is negative for all other pairs.
        """
        n_pairs = max(math.comb(n_variables, 2), 1)
        z = np.sqrt(2 * math.log(n_pairs / _FALSE_ALARM_RATE) * (1 + self.n_rows / n_draws))
        bic_penalty = np.minimum(self.degrees_of_freedom, _MOST_PENALISED) * np.log(self.n_rows)
        z = np.maximum(z, np.sqrt(bic_penalty) - np.sqrt(self.degrees_of_freedom))
        root = np.sqrt(2 * self.n_rows * self.information + self.degrees_of_freedom)
        return (np.maximum(root - z, 0) ** 2 - self.degrees_of_freedom) / (2 * self.n_rows)


def in_strips(variables: Ints) -> Iterator[Ints]:
    """Split variables into strips, whose pairs with all other variables fit in memory."""
    for start in range(0, len(variables), _VARIABLES_PER_STRIP):
        yield variables[start : start + _VARIABLES_PER_STRIP]


def measure_pairs(first_groups: Ints, second_groups: Ints) -> PairInformation:
    """Measure each pair of a first and a second variable, on the rows that know both.

    Both arguments are ``[variable, row]``, with -1 for an unknown cell. There must be a row.
    """
    figures = np.empty((3, len(first_groups), len(second_groups)))
    # On a busy machine, threads that wait for each other make these products ten times slower.
    with _thread_pools().limit(limits=1, user_api="blas"):
        for first in _make_tiles(first_groups):
            for second in _make_tiles(second_groups):
                figures[:, first.variables, second.variables] = _measure_tiles(first, second)
    return PairInformation(*figures)


@cache
def _thread_pools() -> ThreadpoolController:
    """Find the thread pools of the loaded libraries, which takes some milliseconds."""
    return ThreadpoolController()


class _Tile(NamedTuple):
    """Some neighbouring variables, in the form in which a matrix product counts their pairs."""

    variables: slice
    is_member: Floats  # [group, row]: 1 or 0, for the groups of one variable after another
    starts: Ints  # [variable]: its first group in `is_member`


def _make_tiles(groups: Ints) -> Iterator[_Tile]:
    """Split ``[variable, row]`` into tiles of about `_GROUPS_PER_TILE` groups."""
    n_groups = groups.max(axis=1, initial=0).astype(np.int64) + 1
    tile_of = n_groups.cumsum() // _GROUPS_PER_TILE
    for tile in np.unique(tile_of):
        variables = np.flatnonzero(tile_of == tile)
        sizes = n_groups[variables]
        starts = sizes.cumsum() - sizes
        group_numbers = (np.arange(sizes.sum()) - starts.repeat(sizes)).astype(np.int8)
        is_member = groups[variables.repeat(sizes)] == group_numbers[:, None]
        yield _Tile(slice(variables[0], variables[-1] + 1), is_member.astype(np.float32), starts)


def _measure_tiles(first: _Tile, second: _Tile) -> PairInformation:
    """Count the table of each pair of variables from two tiles, and measure it."""

    def sum_first(cells: Floats) -> Floats:
        return np.add.reduceat(cells, first.starts, axis=0, dtype=np.float64)

    def sum_second(cells: Floats) -> Floats:
        return np.add.reduceat(cells, second.starts, axis=1, dtype=np.float64)

    counts = (first.is_member @ second.is_member.T).astype(np.float64)  # [group, group]
    first_margins = sum_second(counts)  # [group, variable]
    second_margins = sum_first(counts)  # [variable, group]
    n_rows = np.maximum(sum_first(first_margins), 1)
    total_information = (
        sum_first(sum_second(_times_log(counts)) - _times_log(first_margins))
        - sum_second(_times_log(second_margins))
        + _times_log(n_rows)
    )
    n_first_groups = np.maximum(sum_first(np.sign(first_margins)), 1)
    n_second_groups = np.maximum(sum_second(np.sign(second_margins)), 1)
    degrees_of_freedom = (n_first_groups - 1) * (n_second_groups - 1)
    information = np.maximum(total_information - degrees_of_freedom / 2, 0) / n_rows
    return PairInformation(information, n_rows, degrees_of_freedom)


def _times_log(counts: Floats) -> Floats:
    """Multiply whole counts by their logarithms, with 0 for 0."""
    return counts * np.log(np.maximum(counts, 1))
