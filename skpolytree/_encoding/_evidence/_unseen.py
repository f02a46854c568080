"""The warning that much of a table of evidence matches no state."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._utils._typing import Bools, Ints
from ..._utils._warn import warn
from .._columns import UNSEEN, Column
from .._encoder import Encoder
from .._input._factorize import read_cells

_FEWEST_CELLS = 3  # fewer may be rare labels that happen to meet
_LEAST_SHARE = 0.05  # of misspelt cells in a column, or of strange rows
_NEARLY_ALL = 0.8  # of a row's cells
_MOST_NAMED = 10  # columns in the warning


class UnseenValueWarning(UserWarning):
    """Much of the evidence matched no state, and was left out.

    It is given when most of a column or of a row is new, when labels have changed their case or
    their spacing, or when numbers cannot be read. A few rare labels cause none, and
    neither do columns that the network makes no use of.
    """

    __module__ = "skpolytree"


class _Report(NamedTuple):
    """What the warning says of one column."""

    unseen_share: float  # of the cells that hold anything
    text: str


def warn_of_unseen(
    encoder: Encoder, columns: Mapping[int, Any], codes: Ints, matters: Bools
) -> None:
    """Give one `UnseenValueWarning` that names the columns with suspicious unseen values, if any.

    ``columns`` holds the user's arrays by variable, and ``codes``, of shape (n_variables, n_rows),
    what they were encoded to. ``matters`` tells for each variable whether to look at it.
    """
    variables = [variable for variable in columns if matters[variable]]
    suspects = [variable for variable in variables if codes[variable].min() == UNSEEN]
    if not suspects:
        return
    is_strange_row = _find_strange_rows(encoder, variables, codes)
    reports = []
    for variable in suspects:
        column = encoder.columns[variable]
        label = encoder.labels[variable]
        report = _report_on(column, label, columns[variable], codes[variable], is_strange_row)
        if report is not None:
            reports.append(report)
    if not reports:
        return
    reports.sort(key=lambda report: -report.unseen_share)
    named = ", ".join(report.text for report in reports[:_MOST_NAMED])
    more = f" and {len(reports) - _MOST_NAMED} more" if len(reports) > _MOST_NAMED else ""
    warn(
        f"Values that fit never saw are left out, in {named}{more}. Give them the "
        "spelling, unit and type that they had in fit, which states_ shows, or "
        "fit on rows that hold them.",
        UnseenValueWarning,
    )


def _find_strange_rows(encoder: Encoder, variables: list[int], codes: Ints) -> Bools:
    """Tell which rows have too many unseen values, among these variables, for chance.

    ``codes`` has shape (n_variables, n_rows).
    """
    n_given, n_unseen = np.zeros((2, codes.shape[1]), np.int64)  # in each row
    for variable in variables:
        n_given += encoder.columns[variable].is_given(codes[variable])
        n_unseen += codes[variable] == UNSEEN
    if 2 * n_unseen.sum() > n_given.sum():  # most of the whole table is unseen
        return n_unseen > 0
    is_strange = (2 * n_unseen > n_given) & (n_unseen >= _FEWEST_CELLS)
    if is_strange.mean() < _LEAST_SHARE:  # many rows may well hold an odd one
        is_strange &= n_unseen >= _NEARLY_ALL * n_given
    return is_strange


def _report_on(
    column: Column, label: Hashable, array: Any, codes: Ints, is_strange_row: Bools
) -> _Report | None:
    """Describe a column's unseen values, or return None if they may be just rare.

    They are suspicious if they fill most of the column, if enough are misspelt, or if any lies in
    a strange row. ``array`` holds the user's values, and ``codes`` their codes.
    """
    is_unseen = codes == UNSEEN
    cells = read_cells(array, label)
    value_indices, value_counts = np.unique(cells.codes[is_unseen], return_counts=True)
    unseen_values = cells.labels(value_indices)
    n_given = column.is_given(codes).sum()
    n_unseen = value_counts.sum()
    n_misspelt = value_counts[column.are_misspelt(unseen_values)].sum()
    is_mostly_unseen = n_unseen >= max(_FEWEST_CELLS, (n_given + 1) / 2)
    is_often_misspelt = n_misspelt >= _LEAST_SHARE * n_given
    if not (is_mostly_unseen or is_often_misspelt or (is_unseen & is_strange_row).any()):
        return None
    share = n_unseen / n_given
    percent = f"{share:.0%}" if share >= 0.01 else "under 1%"
    commonest = unseen_values[value_counts.argmax()]
    return _Report(share, f"{label!r} ({percent}, such as {commonest!r})")
