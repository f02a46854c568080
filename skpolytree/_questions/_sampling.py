"""Whole rows from the network: drawn at random, or the most probable."""

from typing import Any

import numpy as np
import pandas as pd

from .._encoding import (
    Case,
    Coding,
    Encoder,
    Scaling,
    encode_case,
    in_dtype,
    read_cells,
    read_numbers,
    take_values,
    values_of_numbers,
    values_of_states,
)
from .._network import Evidence
from .._utils._rows import Rows
from .._utils._typing import Floats, Ints
from ._fitted import Fitted, check_possible

_CELLS_PER_STEP = 4_000_000  # of the posteriors that are held at once


def draw_sample(
    fitted: Fitted, n_rows: int, evidence: Any, random: np.random.RandomState, spread: bool
) -> pd.DataFrame:
    """All states first, and then the values inside them."""
    case = encode_case(fitted.encoder, evidence)
    rows, log_evidence = fitted.given_class.draw(
        Evidence(case.rows, 0, case.likelihoods), n_rows, random
    )
    check_possible(log_evidence, None)
    return fitted.encoder.frame_of(_decode(fitted.encoder, rows, case, random, spread))


def most_probable(fitted: Fitted, evidence: Any, missing_as: str) -> pd.Series | pd.DataFrame:
    """Jointly, or with continuous variables each cell by itself."""
    encoder, asked = fitted.encoder, fitted.ask(evidence, missing_as)
    if encoder.scalings:
        best, log_evidence = _modes_and_means(fitted, asked.evidence)
    else:
        best, log_evidence = fitted.inference.most_probable(asked.evidence)
    check_possible(log_evidence, asked.index)
    arrays = _decode(encoder, best, asked.case, None, False)
    for variable, column in asked.columns.items():
        coding = encoder.codings[variable]
        if isinstance(coding, Scaling):
            codes, numbers = read_numbers(column, encoder.labels[variable])
            merged = np.where(codes < 0, np.asarray(arrays[variable], np.float64), numbers)
            arrays[variable] = in_dtype(merged, coding.dtype)
        elif coding.edges is not None or coding.pool:
            arrays[variable] = _with_known_cells(coding, column, best.codes[variable])
    frame = encoder.frame_of(arrays, asked.index)
    return frame.astype(object).iloc[0].rename(None) if asked.index is None else frame


def _modes_and_means(fitted: Fitted, evidence: Evidence) -> tuple[Rows, Floats]:
    best, line_of = evidence.rows.take(slice(None)), fitted.encoder.line_of
    log_evidence, step = (
        np.empty(best.n_rows),
        1 + _CELLS_PER_STEP // int(fitted.encoder.n_states.sum()),
    )
    for first in range(0, best.n_rows, step):
        rows = slice(first, first + step)
        some = evidence._replace(rows=evidence.rows.take(rows))
        posteriors, log_evidence[rows] = fitted.inference.posteriors(some, range(len(best.codes)))
        for variable, posterior in enumerate(posteriors):
            if variable in line_of:
                best.numbers[line_of[variable], rows] = posterior[:, 0]
            else:
                best.codes[variable, rows] = posterior.argmax(axis=1)
    return best, log_evidence


def _with_known_cells(coding: Coding, column: Any, codes: Ints) -> Any:
    cells = read_cells(column, None)
    own = [coding.own_value(value) for value in cells.labels()]
    is_value = np.array([value is not None for value in own] + [False])[cells.codes]
    picks = np.where(is_value, len(coding.typical) + cells.codes.astype(np.int64), codes)
    return take_values(coding, coding.typical + own, picks)


def _decode(
    encoder: Encoder, rows: Rows, case: Case, random: np.random.RandomState | None, spread: bool
) -> dict[int, Any]:
    """An array of values for each variable. Those that the case gives come back as they were."""
    arrays, first = {}, np.zeros(rows.n_rows, np.int64)
    for variable, coding in enumerate(encoder.codings):
        if isinstance(coding, Coding) and variable in case.given:
            arrays[variable] = take_values(coding, [case.given[variable]], first)
        elif isinstance(coding, Coding):
            coding = case.conditions[variable].coding if variable in case.conditions else coding
            arrays[variable] = values_of_states(coding, rows.codes[variable], random, spread)
        elif variable in case.given:
            arrays[variable] = in_dtype(
                np.full(rows.n_rows, float(case.given[variable])), coding.dtype
            )
        else:
            arrays[variable] = values_of_numbers(coding, rows.numbers[encoder.line_of[variable]])
    return arrays
