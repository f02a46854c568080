"""A shorter table that gives each line the same weight, mean and variance in every group.

Neighbours with the same labels, such as EM's draws for one row, become two rows: their mean plus
and minus their deviation. The covariances between lines are lost, so it serves only families
without continuous parents. Those are the many, as each pair of labels takes a pass over the rows.
"""

from typing import NamedTuple

import numpy as np

from ..._utils._typing import Bools, Ints
from ._table import MomentTable

_FEWEST_LABELS = 8  # with fewer, the passes are too few to pay for it
_MOST_RUNS = 0.35  # for each row


class Condensed(NamedTuple):
    table: MomentTable
    serves: Bools  # each discrete column; one that changes too often has been left out


def condense(table: MomentTable) -> Condensed:
    serves, is_first = np.zeros(len(table.codes), bool), np.append(True, np.diff(table.strata) != 0)
    if len(table.codes) >= _FEWEST_LABELS and len(table.numbers):
        n_changes = [np.count_nonzero(codes[1:] != codes[:-1]) for codes in table.codes]
        for column in np.argsort(n_changes, kind="stable").tolist():
            with_it = is_first | np.append(
                True, table.codes[column, 1:] != table.codes[column, :-1]
            )
            if np.count_nonzero(with_it) <= _MOST_RUNS * len(with_it):
                serves[column], is_first = True, with_it
    if 2 * serves.sum() <= len(serves):
        return Condensed(table, np.zeros_like(serves))
    return Condensed(
        _two_rows_for_each(table, np.flatnonzero(is_first), is_first.cumsum() - 1), serves
    )


def _two_rows_for_each(table: MomentTable, starts: Ints, run: Ints) -> MomentTable:
    is_long = np.diff(starts, append=len(run)) > 1
    weight = np.add.reduceat(table.weights, starts)
    share = (table.weights / weight[run])[:, None]
    offsets = table.numbers - table.numbers[starts][run]
    shift = np.add.reduceat(share * offsets, starts)
    std = np.sqrt(np.add.reduceat(share * (offsets - shift[run]) ** 2, starts))
    mean, kept = table.numbers[starts] + shift, np.append(starts, starts[is_long])
    return table._replace(
        codes=table.codes.take(kept, axis=1),
        numbers=np.vstack([mean + std, (mean - std)[is_long]]),
        weights=np.append(weight / (1 + is_long), weight[is_long] / 2),
        strata=table.strata[kept],
    )
