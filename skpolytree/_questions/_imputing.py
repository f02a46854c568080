"""The best guess for each missing cell: a number's posterior mean, a label's likeliest value."""

import numpy as np
import pandas as pd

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
from .._utils._warn import warn_of_columns
from ._fitted import Fitted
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
    """Where the network allows it, the labels of a row are jointly the most probable ones."""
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
    return {
        variable: (
            np.flatnonzero(is_missing[variable]),
            in_the_form_of(table.columns[variable], guesses[variable].tolist()),
        )
        for variable in variables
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
