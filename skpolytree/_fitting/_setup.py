"""From an encoded table to a problem for the solvers."""

from typing import Any

from .._encoding import (
    Encoded,
    as_row_counts,
    find_used_rows,
    fit_encoder,
    read_options,
    read_target,
    read_training_table,
    read_weights,
)
from .._scores import FIXED, SCORES, Constraints, Score, Smoothing, fading, read_constraints
from .._utils._warn import warn_once
from ._parameters import Parameters

MOST_COLUMNS = 20_000  # the gains of all arcs then take 3.2 GB


def encode_training_table(
    X: Any, sample_weight: Any, parameters: Parameters, *, y: Any = None, has_target: bool = False
) -> Encoded:
    """Encode a table as the parameters say, or refuse it before any work if it is too wide."""
    table = read_training_table(X)
    if len(table.labels) > MOST_COLUMNS:
        raise ValueError(
            f"The table has {len(table.labels):,} columns, and the limit is {MOST_COLUMNS:,}. "
            "Drop columns, or check that rows and columns are not swapped."
        )
    options = read_options(table.labels, parameters.n_bins, parameters.continuous)
    used = find_used_rows(table, as_row_counts(read_weights(sample_weight, len(table.index))))
    target, strata = read_target(y, table.labels, used) if has_target else (None, None)
    return fit_encoder(
        table,
        used,
        options,
        max_states=parameters.max_states,
        missing=parameters.missing,
        target=target,
        strata=strata,
    )


def constraints_for(encoded: Encoded, parameters: Parameters) -> Constraints:
    """The parent sets that the parameters allow on this table."""
    return read_constraints(
        encoded.encoder.labels,
        None if parameters.max_parents is None else int(parameters.max_parents),
        parameters.children,
        parameters.required_edges,
        parameters.forbidden_edges,
        encoded.excluded,
        encoded.encoder.continuous,
    )


def smoothing_for(encoded: Encoded, parameters: Parameters) -> Smoothing:
    """What keeps the variances of this table's continuous columns away from zero."""
    return fading(encoded.encoder.resolutions) if parameters.has_scales else FIXED


def score_for(encoded: Encoded, parameters: Parameters) -> Score:
    """The score's constants for this table."""
    n_rows, method = encoded.rows.n_rows, parameters.scoring_method
    total = n_rows if encoded.weights is None else float(encoded.weights.sum())
    if n_rows > 1 and total <= 1 + 1e-9:
        fault = f"sample_weight sums to {total:.3g} over {n_rows} rows"
        remedy = "Weights are row counts: rescale them, for example to sum to the number of rows."
        if method.startswith("bic"):
            raise ValueError(f"{fault}, which leaves BIC without a penalty. {remedy}")
        warn_once(f"{fault}, which counts as less than one row. {remedy}")
    if method == "bdeu" and encoded.encoder.is_continuous.any():
        label = encoded.encoder.labels[encoded.encoder.is_continuous.argmax()]
        raise ValueError(
            f"BDeu scores discrete columns only, and column {label!r} is continuous. Use "
            "scoring_method='bic' or 'aic', or continuous=None to bin the numbers."
        )
    return SCORES[method](total, parameters.equivalent_sample_size, parameters.penalty)
