"""Whole rows, drawn from the network."""

from typing import Any

import numpy as np
import pandas as pd

from .._encoding import Column, encode_case
from .._network import Evidence
from .._utils._rows import Rows
from ._fitted import Fitted, check_possible


def draw_sample(
    fitted: Fitted, n_rows: int, evidence: Any, random: np.random.RandomState, spread: bool
) -> pd.DataFrame:
    """All states first, and then the values inside them."""
    case = encode_case(fitted.encoder, evidence)
    rows, log_evidence = fitted.inference.draw(
        Evidence(case.rows, 0, case.likelihoods), n_rows, random
    )
    check_possible(log_evidence, None)
    arrays = decode(case.columns(fitted.encoder), rows, case.given, random, spread)
    return fitted.encoder.frame_of(arrays)


def decode(
    columns: list[Column],
    rows: Rows,
    given: dict[int, Any],
    random: np.random.RandomState | None = None,
    spread: bool = False,
) -> dict[int, Any]:
    """An array of values for each variable. Those that are ``given`` come back as they were."""
    first = np.zeros(rows.n_rows, np.int64)
    return {
        variable: column.take([given[variable]], first)
        if variable in given
        else column.decode(rows.encoded(variable), random, spread)
        for variable, column in enumerate(columns)
    }
