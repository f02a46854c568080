"""The likeliest explanation of some evidence."""

from typing import Any, cast

import numpy as np
import pandas as pd

from .._encoding import Column
from .._network import Evidence, Inference, InferenceWithClass
from .._utils._rows import Rows
from ._fitted import Fitted, check_possible
from ._sampling import decode


def most_probable(fitted: Fitted, evidence: Any, missing_as: str) -> pd.Series | pd.DataFrame:
    """Jointly where the network allows it, and otherwise each cell by itself."""
    asked = fitted.ask(evidence, missing_as)
    columns = asked.case.columns(fitted.encoder)
    if fitted.has_joint_mode:
        best = joint_mode(fitted, columns, asked.evidence, asked.index)
    else:
        best = asked.case.rows.take(slice(None))
        summaries = {variable: column.most_probable for variable, column in enumerate(columns)}
        for variable, cells in fitted.summarise(asked.evidence, asked.index, summaries).items():
            best.encoded(variable)[:] = cells
    arrays = decode(columns, best, asked.case.given)
    for variable, known in asked.columns.items():
        arrays[variable] = columns[variable].decode_around(best.encoded(variable), known)
    frame = fitted.encoder.frame_of(arrays, asked.index)
    return frame.astype(object).iloc[0].rename(None) if asked.index is None else frame


def joint_mode(
    fitted: Fitted, columns: list[Column], evidence: Evidence, index: pd.Index | None
) -> Rows:
    """The jointly most probable states. A pool stands for its commonest label, and counts so."""
    likelihoods = dict(evidence.likelihoods)
    for variable, column in enumerate(columns):
        if (shares := column.commonest_shares()) is not None:
            likelihoods[variable] = shares * likelihoods.get(variable, np.ones(len(shares)))
    inference = cast(Inference | InferenceWithClass, fitted.inference)  # as it has a joint mode
    best, log_evidence = inference.most_probable(evidence._replace(likelihoods=likelihoods))
    check_possible(log_evidence, index)
    return best
