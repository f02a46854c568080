"""Drawn rows that could be real: in the training range, with its sums, placeholders and gaps."""

from typing import Any

import numpy as np
import pandas as pd

from .._encoding import Case, Column, ContinuousColumn, Encoder
from .._utils._typing import Bools, Floats
from .._utils._warn import one_call
from ._fitted import Asked, Fitted, check_possible, evidence_of
from ._link_warning import warn_of_missing_links
from ._whole_rows import decode_rows

_MOST_ATTEMPTS = 30  # to draw a row whose sums stay within their ranges

#: An array of the user's values for each variable.
Arrays = dict[int, Any]


@one_call()
def draw_sample(
    fitted: Fitted, n_rows: int, evidence: Any, random: np.random.RandomState, spread: bool
) -> pd.DataFrame:
    """Draw rows given a dict of evidence: all states first, and then the values inside them.

    With ``spread``, a binned value is drawn from inside its bin. Otherwise a bin always gives the
    same value. Raises ValueError if the evidence has probability zero.
    """
    encoder = fitted.encoder
    case = fitted.read_case(evidence)
    warn_of_missing_links(fitted, Asked(case, columns={}, index=None), variables=None)
    columns = case.columns(encoder)
    encoded = evidence_of(case)
    inference = fitted.inference_for(encoded)
    keeps_range = not fitted.are_extrapolated(encoded)[0]
    if not keeps_range:
        for variable, column in _continuous(columns).items():
            columns[variable] = column.without_range()

    frames = []
    n_missing = n_rows
    for attempts_left in reversed(range(_MOST_ATTEMPTS)):
        rows, log_evidence = inference.draw(encoded, n_missing, random)
        check_possible(log_evidence, index=None)
        arrays = decode_rows(columns, rows, case.given, random, spread)
        is_in_range = _restore_sums(encoder, arrays, case, keeps_range)
        frame = encoder.frame_of(_with_placeholders_and_gaps(columns, arrays, case, random))
        if attempts_left and not is_in_range.all():
            frame = frame[is_in_range]
        frames.append(frame)
        n_missing -= len(frame)
        if n_missing == 0:
            break
    return frames[0] if len(frames) == 1 else pd.concat(frames, ignore_index=True)


def _continuous(columns: list[Column]) -> dict[int, ContinuousColumn]:
    """Select the continuous columns, by variable."""
    numbered = enumerate(columns)
    return {
        variable: column for variable, column in numbered if isinstance(column, ContinuousColumn)
    }


def _restore_sums(encoder: Encoder, arrays: Arrays, case: Case, keeps_range: bool) -> Bools:
    """Compute one member of each sum from the others, and tell in which rows all stay in range.

    That member is the total, or else the first part, that is continuous and not given. A member
    with a range in the evidence is the last choice, and keeps its drawn value where the sum would
    take it outside. The training range counts only with ``keeps_range``. ``arrays`` changes in
    place.
    """
    columns = _continuous(case.columns(encoder))
    ranges = case.ranges
    is_in_range = np.ones(len(arrays[0]), bool)
    settled: set[int] = set()  # the members of earlier sums, which a change would break
    for total, larger, smaller in encoder.sums:
        members = [total, larger, smaller]
        free = [member for member in members if member in columns and member not in case.given]
        if ranges:
            free.sort(key=lambda member: (member in settled, member in ranges))
        settled.update(members)
        if not free:
            continue
        member = free[0]
        if member == total:
            numbers = _as_floats(arrays[larger]) + _as_floats(arrays[smaller])
        else:
            other_part = smaller if member == larger else larger
            numbers = _as_floats(arrays[total]) - _as_floats(arrays[other_part])
        column = columns[member]
        drawn = _as_floats(arrays[member])
        # Where a discrete part is a gap, the drawn value stands.
        numbers = np.where(np.isnan(numbers), drawn, numbers)
        arrays[member] = column.values_at(column.habits.on_step(numbers), is_drawn=True)
        numbers = _as_floats(arrays[member])
        if member in case.conditions:
            excess = np.abs(numbers - numbers.clip(*column.limits))
            is_allowed = excess <= column.habits.step / 4  # less is a rounding error
            arrays[member] = column.values_at(np.where(is_allowed, numbers, drawn), is_drawn=True)
            is_in_range &= is_allowed
        if keeps_range:
            is_in_range &= (column.habits.range[0] <= numbers) & (numbers <= column.habits.range[1])
    return is_in_range


def _as_floats(array: Any) -> Floats:
    """Convert numbers of any dtype to floats, with NaN for a gap."""
    return pd.Series(array).to_numpy(np.float64, na_value=np.nan)


def _with_placeholders_and_gaps(
    columns: list[Column], arrays: Arrays, case: Case, random: np.random.RandomState
) -> Arrays:
    """Give each continuous column that is not in the evidence its placeholders and its gaps."""
    arrays = dict(arrays)
    for variable, column in _continuous(columns).items():
        if variable not in case.given:
            arrays[variable] = _overwrite_cells(column, arrays[variable], random)
    return arrays


def _overwrite_cells(column: ContinuousColumn, array: Any, random: np.random.RandomState) -> Any:
    """Overwrite drawn cells at random, with placeholders and gaps as often as `fit` saw them."""
    _, placeholders, shares = column.habits.strays
    gap_share = column.habits.gap_share
    if not placeholders and not gap_share:
        return array
    # Each cell picks a placeholder, or after those a gap, or after that its own value.
    chances = [*np.multiply(shares, 1 - gap_share), gap_share]
    picks = np.cumsum(chances).searchsorted(random.random_sample(len(array)))
    cells = pd.Series(array, dtype=array.dtype)
    for pick, value in enumerate(column.values_at(np.array(placeholders), is_drawn=False)):
        cells[picks == pick] = value
    if gap_share:
        cells = cells.mask(picks == len(placeholders))
    return (
        cells.array if isinstance(cells.dtype, pd.api.extensions.ExtensionDtype) else cells.values
    )
