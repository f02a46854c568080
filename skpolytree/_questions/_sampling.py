"""Drawn rows that could be real."""

from typing import Any

import numpy as np
import pandas as pd

from .._encoding import (
    encode_case,
)
from .._network import Evidence
from ._fitted import Fitted, check_possible
from ._whole_rows import decode_rows


def draw_sample(
    fitted: Fitted, n_rows: int, evidence: Any, random: np.random.RandomState, spread: bool
) -> pd.DataFrame:
    """Draw rows given a dict of evidence: all states first, and then the values inside them.

    With ``spread``, a binned value is drawn from inside its bin. Otherwise a bin always gives the
    same value. Raises ValueError if the evidence has probability zero.
    """
    case = encode_case(fitted.encoder, evidence)
    rows, log_evidence = fitted.inference.draw(
        Evidence(case.rows, strata=0, likelihoods=case.likelihoods), n_rows, random
    )
    check_possible(log_evidence, index=None)
    arrays = decode_rows(case.columns(fitted.encoder), rows, case.given, random, spread)
    return fitted.encoder.frame_of(arrays)
