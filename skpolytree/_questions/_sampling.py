"""Rows drawn from the network."""

from typing import Any

import numpy as np
import pandas as pd

from .._encoding import (
    Case,
    Coding,
    Encoder,
    encode_case,
    in_dtype,
    take_values,
    values_of_numbers,
    values_of_states,
)
from .._network import Evidence
from .._utils._rows import Rows
from ._fitted import Fitted, check_possible


def draw_sample(
    fitted: Fitted, n_rows: int, evidence: Any, random: np.random.RandomState, spread: bool
) -> pd.DataFrame:
    """All states first, and then the values inside them."""
    case = encode_case(fitted.encoder, evidence)
    rows, log_evidence = fitted.inference.draw(Evidence(case.rows), n_rows, random)
    check_possible(log_evidence, None)
    return fitted.encoder.frame_of(decode(fitted.encoder, rows, case, random, spread))


def decode(
    encoder: Encoder, rows: Rows, case: Case, random: np.random.RandomState | None, spread: bool
) -> list[Any]:
    """An array of values for each variable. Those that the case gives come back as they were."""
    arrays, first = [], np.zeros(rows.n_rows, np.int64)
    for variable, coding in enumerate(encoder.codings):
        if isinstance(coding, Coding) and variable in case.given:
            arrays.append(take_values(coding, [case.given[variable]], first))
        elif isinstance(coding, Coding):
            arrays.append(values_of_states(coding, rows.codes[variable], random, spread))
        elif variable in case.given:
            arrays.append(in_dtype(np.full(rows.n_rows, float(case.given[variable])), coding.dtype))
        else:
            arrays.append(values_of_numbers(coding, rows.numbers[encoder.line_of[variable]]))
    return arrays
