"""Saying so when much of the evidence matches no state."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._utils._typing import Bools, Ints
from ..._utils._warn import warn
from .._columns import UNSEEN
from .._encoder import Encoder
from .._input._factorize import read_cells

_FEWEST_CELLS = 3  # fewer may be rare labels that happen to meet
_LEAST_SHARE = 0.05  # of misspelt cells in a column, or of strange rows
_MOST_NAMED = 10


class UnseenValueWarning(UserWarning):
    """Much of the evidence matched no state, and was left out.

    It is given when most of a column or of a row is new, when labels have changed their case or
    their spacing, or when numbers cannot be read. A few rare labels cause none, and
    neither do columns that the network makes no use of.
    """

    __module__ = "skpolytree"


def warn_of_unseen(
    encoder: Encoder, columns: Mapping[int, Any], codes: Ints, matters: Bools
) -> None:
    """Look at the ``columns`` that were encoded into ``codes``, by their variables."""
    variables = [each for each in columns if matters[each]]
    suspects = [each for each in variables if codes[each].min() == UNSEEN]
    if not suspects:
        return
    n_given, n_unseen = np.zeros((2, codes.shape[1]), np.int64)
    for variable in variables:
        n_given += encoder.columns[variable].is_given(codes[variable])
        n_unseen += codes[variable] == UNSEEN
    is_strange = (2 * n_unseen > n_given) & (n_unseen >= _FEWEST_CELLS)
    if is_strange.mean() < _LEAST_SHARE:  # many rows may well hold an odd one
        is_strange &= n_unseen >= 0.8 * n_given
    if 2 * n_unseen.sum() > n_given.sum():
        is_strange = n_unseen > 0
    reports = []
    for variable in suspects:
        is_unseen, label = codes[variable] == UNSEEN, encoder.labels[variable]
        cells = read_cells(columns[variable], label)
        total = encoder.columns[variable].is_given(codes[variable]).sum()
        positions, counts = np.unique(cells.codes[is_unseen], return_counts=True)
        values = cells.labels(positions)
        n_misspelt = counts[encoder.columns[variable].are_misspelt(values)].sum()
        is_mostly_new = counts.sum() >= max(_FEWEST_CELLS, (total + 1) / 2)
        if is_mostly_new or n_misspelt >= _LEAST_SHARE * total or (is_unseen & is_strange).any():
            share = counts.sum() / total
            percent = f"{share:.0%}" if share >= 0.01 else "under 1%"
            reports.append((-share, f"{label!r} ({percent}, such as {values[counts.argmax()]!r})"))
    if reports:
        named = [report for _, report in sorted(reports, key=lambda each: each[0])[:_MOST_NAMED]]
        more = f" and {len(reports) - len(named)} more" if len(reports) > len(named) else ""
        warn(
            f"Values that fit never saw are left out, in {', '.join(named)}{more}. Give them the "
            "spelling, unit and type that they had in fit, which states_ shows, or "
            "fit on rows that hold them.",
            UnseenValueWarning,
        )
