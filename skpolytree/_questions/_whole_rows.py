"""Whole rows: the likeliest explanation of some evidence, and the imputer's fills."""

import zlib
from typing import Any, cast

import numpy as np
import pandas as pd
from sklearn.utils import check_random_state

from .._encoding import (
    MISSING,
    Column,
    Encoded,
    Fills,
    LabelColumn,
    Table,
    as_objects,
    in_the_form_of,
)
from .._network import Evidence, Inference, InferenceWithClass
from .._utils._rows import Rows
from .._utils._typing import Bools
from .._utils._warn import warn_of_columns
from ._fitted import Fitted, check_possible
from ._link_warning import warn_of_missing_links

# Shares of a column's cells that are known. The imputer warns from the first down, which leaves
# room for a column that lacks half of its cells by chance.
_SPARSE_SHARE = 0.4 + 1e-9
_NEARLY_EMPTY_SHARE = 0.08
_SPARSE = (
    "[is|are] {extent} gaps: only {n_known:,} of {n_rows:,} cells are known in {sparsest!r}. The "
    "imputer fills all the others from those few, as if they were missing at random. If a gap "
    "means 'none', say so first with fillna; pandas reads words such as 'None' and 'NA' as gaps, "
    "unless read_csv gets keep_default_na=False and na_values=''. Otherwise consider dropping the "
    "[column|columns]."
)
_EMPTY = (
    "[was|were] empty in fit, so [its|their] gaps stay. Drop [it|them], or fill [it|them] with "
    "fillna."
)


def most_probable(fitted: Fitted, evidence: Any, missing_as: str) -> pd.Series | pd.DataFrame:
    """Fill in the likeliest values: jointly where the network allows it, or else cell by cell.

    A dict of evidence gives a Series, and a table a frame. Known values come back as they were.
    """
    asked = fitted.ask(evidence, missing_as)
    columns = asked.case.columns(fitted.encoder)
    if fitted.has_joint_mode:
        best = _find_joint_mode(fitted, columns, asked.evidence, asked.index)
    else:
        best = asked.case.rows.take(slice(None))  # a copy
        summaries = {variable: column.most_probable for variable, column in enumerate(columns)}
        for variable, cells in fitted.summarise(asked.evidence, asked.index, summaries).items():
            best.encoded(variable)[:] = cells
    arrays = decode_rows(columns, best, asked.case.given)
    for variable, known in asked.columns.items():
        arrays[variable] = columns[variable].decode_around(best.encoded(variable), known)
    frame = fitted.encoder.frame_of(arrays, asked.index)
    if asked.index is None:
        warn_of_missing_links(fitted, asked, variables=None)
        return frame.astype(object).iloc[0].rename(None)
    return frame


def _find_joint_mode(
    fitted: Fitted, columns: list[Column], evidence: Evidence, index: pd.Index | None
) -> Rows:
    """Find the jointly most probable states of each row. Needs `Fitted.has_joint_mode`.

    A *pool* is the one state that a column's rarest labels share. The answer will show a pool as
    its commonest label, so the pool must compete with the probability of that label alone. A
    likelihood on the column's states arranges this: it is the commonest label's share for the pool,
    and 1 for every other state. It multiplies any likelihood that the evidence already has.

    ``columns`` has the column of each variable. Returns complete rows of codes. Raises ValueError
    if a row has probability zero; ``index`` is only used to name that row, and is None for a dict.
    """
    likelihoods = dict(evidence.likelihoods)
    for variable, column in enumerate(columns):
        shares = column.commonest_shares()
        if shares is not None:  # the column has a pool
            likelihoods[variable] = shares * likelihoods.get(variable, np.ones(len(shares)))
    inference = cast(Inference | InferenceWithClass, fitted.inference)
    best, log_evidence = inference.most_probable(evidence._replace(likelihoods=likelihoods))
    check_possible(log_evidence, index)
    return best


def decode_rows(
    columns: list[Column],
    rows: Rows,
    given: dict[int, Any],
    random: np.random.RandomState | None = None,
    spread: bool = False,
) -> dict[int, Any]:
    """Turn complete rows into an array of the user's values for each variable.

    A variable that is ``given`` has that very value in every row. ``random`` and ``spread`` draw
    from inside a state.
    """
    arrays = {}
    for variable, column in enumerate(columns):
        if variable in given:
            # Take the only entry of the list once for each row.
            arrays[variable] = column.take([given[variable]], np.zeros(rows.n_rows, np.int64))
        else:
            arrays[variable] = column.decode(rows.encoded(variable), random, spread)
    return arrays


def find_fills(fitted: Fitted, table: Table, rows: Rows) -> Fills:
    """Guess each gap of a table, of which ``rows`` is the encoded form.

    A number gets its mean. A label gets its likeliest value: jointly with the rest of its row,
    where the network allows it.

    Returns, for each variable with gaps, the rows of the gaps and their values. Warns of gaps in a
    column that was empty in `fit`, and raises ValueError if an incomplete row has probability zero.
    """
    _warn_of_empty_columns(fitted, table)
    columns = fitted.encoder.columns
    is_missing = rows.codes == MISSING
    incomplete = np.flatnonzero(is_missing.any(axis=0))
    evidence = Evidence(rows.take(incomplete))
    index = table.index[incomplete]

    with_gaps = np.flatnonzero(is_missing.any(axis=1)).tolist()
    label_columns = fitted.encoder.of_kind(LabelColumn) if fitted.has_joint_mode else {}
    guessed_jointly = [variable for variable in with_gaps if variable in label_columns]
    guessed_alone = [variable for variable in with_gaps if variable not in label_columns]

    summaries = {variable: columns[variable].best_guesses for variable in guessed_alone}
    guesses = fitted.summarise(evidence, index, summaries, only_missing=True)
    if guessed_jointly:
        best = _find_joint_mode(fitted, columns, evidence, index)
        for variable in guessed_jointly:
            codes = best.codes[variable, is_missing[variable, incomplete]]
            guesses[variable] = as_objects(label_columns[variable].typical)[codes]
    return _as_fills(table, is_missing, guesses)


def draw_fills(fitted: Fitted, table: Table, rows: Rows, random_state: Any) -> Fills:
    """Draw each row's gaps jointly, given its known cells. ``rows`` is the encoded table.

    This returns, warns and raises as `find_fills` does.
    """
    _warn_of_empty_columns(fitted, table)
    is_missing = rows.codes == MISSING
    incomplete = np.flatnonzero(is_missing.any(axis=0))
    to_fill = rows.take(incomplete)
    # The rows seed the draws too, or every batch of a long table would get the same noise.
    checksums = [zlib.crc32(cells.tobytes()) for cells in (to_fill.codes, to_fill.numbers)]
    random = np.random.RandomState([check_random_state(random_state).randint(2**31), *checksums])
    drawn, log_evidence = fitted.inference.draw(Evidence(to_fill), 1, random)  # one draw a row
    check_possible(log_evidence, table.index[incomplete])
    is_extrapolated = fitted.encoder.are_outside_range(to_fill)
    values = {}
    for variable, column in enumerate(fitted.encoder.columns):
        is_gap = is_missing[variable, incomplete]
        if not is_gap.any():
            continue
        cells = drawn.encoded(variable)[is_gap]
        values[variable] = column.decode(cells, random, spread=True)
        is_free = is_extrapolated[is_gap]  # of the training range
        if is_free.any() and variable in fitted.encoder.continuous:
            unbounded = fitted.encoder.continuous[variable].without_range()
            values[variable] = as_objects(values[variable].tolist())
            values[variable][is_free] = as_objects(
                unbounded.decode(cells[is_free], random).tolist()
            )
    return _as_fills(table, is_missing, values)


def _as_fills(table: Table, is_missing: Bools, values: dict[int, Any]) -> Fills:
    """Pair the rows of each variable's gaps with their values, in the form of the table's column.

    ``is_missing`` is ``[variable, row]``, and ``values`` has an entry for each gap of a variable.
    """
    fills = {}
    for variable in sorted(values):
        cells = in_the_form_of(table.columns[variable], values[variable].tolist())
        fills[variable] = (np.flatnonzero(is_missing[variable]), cells)
    return fills


def _warn_of_empty_columns(fitted: Fitted, table: Table) -> None:
    """Warn of the gaps that cannot be filled, since their column had no value in `fit`."""
    # The imputer gives gaps a state only in a column that has nothing else.
    empty = [
        fitted.encoder.labels[variable]
        for variable, column in fitted.encoder.of_kind(LabelColumn).items()
        if column.missing != MISSING and pd.isna(table.columns[variable]).any()
    ]
    warn_of_columns(_EMPTY, empty)


def warn_of_sparse_columns(encoded: Encoded) -> None:
    """Warn of the training columns in which most cells are gaps."""
    labels = encoded.encoder.labels
    all_codes = encoded.rows.codes
    known_shares = np.array(
        [np.average(codes != MISSING, weights=encoded.weights) for codes in all_codes]
    )
    sparsest = int(known_shares.argmin())
    sparse = np.flatnonzero(known_shares <= _SPARSE_SHARE)
    warn_of_columns(
        _SPARSE,
        [labels[variable] for variable in sparse],
        extent="nearly all" if (known_shares[sparse] < _NEARLY_EMPTY_SHARE).all() else "mostly",
        n_known=np.count_nonzero(all_codes[sparsest] != MISSING),
        n_rows=encoded.rows.n_rows,
        sparsest=labels[sparsest],
    )
