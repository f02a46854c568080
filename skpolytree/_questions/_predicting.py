"""Predictions of one column, and their explanations."""

from typing import Any

import numpy as np
import pandas as pd

from .._encoding import Slices, Table, locate_level, spell_labels
from .._utils._rows import Rows
from .._utils._typing import Floats
from ._fitted import Fitted
from ._likelihood import log_posterior_of_parts


def log_posterior_of_target(fitted: Fitted, table: Table, rows: Rows) -> Floats:
    """Compute the log-probability of each class or slice, as ``[row, class]``."""
    if fitted.single_model("predict").calibration is None:
        return log_posterior_of_parts(fitted, table, rows)
    return fitted.predictor.log_posterior(rows)


def mean_and_std(posterior: Floats, means: Floats, slices: Slices) -> tuple[Floats, Floats]:
    """Compute each row's mean and standard deviation from its ``posterior`` over the slices."""
    mean = (posterior @ means).clip(means[0], means[-1])
    unit = float(np.abs(slices.quantiles).max()) or 1.0  # so that no square overflows
    squares = (means / unit - mean[:, None] / unit) ** 2 + (slices.stds / unit) ** 2
    return mean, unit * np.sqrt((posterior * squares).sum(axis=1))


def quantiles_of(posterior: Floats, slices: Slices, q: Any) -> Floats:
    """Compute each row's quantiles at the levels ``q``, as ``[row, level]``."""
    try:
        levels = np.atleast_1d(np.asarray(q, np.float64))
    except (TypeError, ValueError):
        levels = np.array([np.nan])
    if levels.ndim != 1 or len(levels) == 0 or not ((levels >= 0) & (levels <= 1)).all():
        raise ValueError(f"q must be a number from 0 to 1, or a list of them, not {q!r}.")
    n_pieces = slices.quantiles.shape[1] - 1
    answers = []
    for level in levels.tolist():
        slice_number, fraction = locate_level(posterior, level)
        piece = np.minimum(fraction * n_pieces, n_pieces - 1).astype(np.int64)
        low = slices.quantiles[slice_number, piece]
        high = slices.quantiles[slice_number, piece + 1]
        answers.append(low + (fraction * n_pieces - piece) * (high - low))
    return np.column_stack(answers)


def explain(fitted: Fitted, table: Table, rows: Rows, classes: Any = None) -> pd.DataFrame:
    """Tabulate the baseline and each feature's contribution. ``classes`` names two, or is None."""
    model = fitted.single_model("explain")
    if model.calibration is None:
        log_posterior_of_parts(fitted, table, rows)  # raises for a row that is impossible
    pair = None if classes is None else _locate_pair(fitted, classes)
    shares = fitted.predictor.explain(rows, fitted.training_summary.mean_evidence, pair)
    baseline = "baseline"
    while baseline in model.encoder.labels:
        baseline += "_"
    columns = pd.Index([baseline, *model.encoder.labels], tupleize_cols=False)
    return pd.DataFrame(shares, table.index, columns)


def _locate_pair(fitted: Fitted, classes: Any) -> tuple[int, int]:
    """Find the numbers of the two classes that the user has named, or raise."""
    known = fitted.encoder.discrete[len(fitted.encoder.labels) - 1].states
    is_pair = isinstance(classes, tuple | list | np.ndarray) and len(classes) == 2
    if not is_pair or classes[0] not in known or classes[1] not in known:
        raise ValueError(f"classes must be a pair from {spell_labels(known)}, not {classes!r}.")
    return known.index(classes[0]), known.index(classes[1])
