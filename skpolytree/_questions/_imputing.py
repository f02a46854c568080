"""Values for the missing cells: each one's best guess, or one joint draw for each row."""

import zlib
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_random_state

from .._encoding import (
    MISSING,
    Encoded,
    Fills,
    LabelColumn,
    Table,
    as_objects,
    in_the_form_of,
)
from .._network import Evidence
from .._utils._rows import Rows
from .._utils._typing import Bools
from .._utils._warn import warn_of_columns
from ._fitted import Fitted, check_possible
from ._most_probable import joint_mode

_LEAST_KNOWN = 0.08  # the share of a column's cells
_NEARLY_EMPTY = (
    "[is|are] nearly all gaps: only {n_known:,} of {n_rows:,} cells are known in {sparsest!r}. The "
    "imputer fills all the others from those few, as if they were missing at random. If a gap "
    "means 'none', say so first with fillna; otherwise consider dropping the [column|columns]."
)
_EMPTY = (
    "[was|were] empty in fit, so [its|their] gaps stay. Drop [it|them], or fill [it|them] with "
    "fillna."
)


def find_fills(fitted: Fitted, table: Table, rows: Rows) -> Fills:
    """A number's mean, and a label's likeliest value: jointly, where the network allows it."""
    encoder, is_missing = fitted.encoder, rows.codes == MISSING
    _warn_of_empty_columns(fitted, table)
    incomplete = np.flatnonzero(is_missing.any(axis=0))
    evidence, index = Evidence(rows.take(incomplete)), table.index[incomplete]
    variables = np.flatnonzero(is_missing.any(axis=1)).tolist()
    labelled = encoder.of_kind(LabelColumn) if fitted.has_joint_mode else {}
    summaries = {v: encoder.columns[v].best_guesses for v in variables if v not in labelled}
    guesses = fitted.summarise(evidence, index, summaries, only_missing=True)
    if jointly := [variable for variable in variables if variable in labelled]:
        best = joint_mode(fitted, encoder.columns, evidence, index)
        for variable in jointly:
            codes = best.codes[variable, is_missing[variable, incomplete]]
            guesses[variable] = as_objects(labelled[variable].typical)[codes]
    return _as_fills(table, is_missing, guesses)


def draw_fills(fitted: Fitted, table: Table, rows: Rows, random_state: Any) -> Fills:
    """The rows seed the draws too, or every batch of a long table would get the same noise."""
    _warn_of_empty_columns(fitted, table)
    is_missing = rows.codes == MISSING
    incomplete = np.flatnonzero(is_missing.any(axis=0))
    some = rows.take(incomplete)
    checksums = (zlib.crc32(part.tobytes()) for part in (some.codes, some.numbers))
    random = np.random.RandomState([check_random_state(random_state).randint(2**31), *checksums])
    drawn, log_evidence = fitted.inference.draw(Evidence(some), 1, random)
    check_possible(log_evidence, table.index[incomplete])
    values = {
        variable: column.decode(drawn.encoded(variable)[gaps], random, spread=True)
        for variable, column in enumerate(fitted.encoder.columns)
        if (gaps := is_missing[variable, incomplete]).any()
    }
    return _as_fills(table, is_missing, values)


def _as_fills(table: Table, is_missing: Bools, values: dict[int, Any]) -> Fills:
    return {
        variable: (
            np.flatnonzero(is_missing[variable]),
            in_the_form_of(table.columns[variable], values[variable].tolist()),
        )
        for variable in sorted(values)
    }


def _warn_of_empty_columns(fitted: Fitted, table: Table) -> None:
    empty = [
        fitted.encoder.labels[variable]
        for variable, column in fitted.encoder.of_kind(LabelColumn).items()
        if column.missing != MISSING and pd.isna(table.columns[variable]).any()
    ]
    warn_of_columns(_EMPTY, empty)


def warn_of_sparse_columns(encoded: Encoded) -> None:
    """Name the training columns in which hardly any cell is known."""
    is_known = [codes != MISSING for codes in encoded.rows.codes]
    shares = np.array([np.average(own, weights=encoded.weights) for own in is_known])
    labels, sparsest = encoded.encoder.labels, int(shares.argmin())
    warn_of_columns(
        _NEARLY_EMPTY,
        [labels[variable] for variable in np.flatnonzero(shares < _LEAST_KNOWN)],
        n_known=np.count_nonzero(is_known[sparsest]),
        n_rows=encoded.rows.n_rows,
        sparsest=labels[sparsest],
    )
