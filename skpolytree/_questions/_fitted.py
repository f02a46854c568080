"""A model that is ready for questions."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._encoding import MOST_UNBINNED, is_identifier, warn_of_unseen
from .._fitting import Model
from .._network import Inference
from .._utils._rows import Rows
from .._utils._typing import Bools, Floats


class Fitted:
    """A model with what is derived from it once."""

    def __init__(self, model: Model) -> None:
        self.model, self.encoder, self.network = model, model.encoder, model.network
        self.inference = Inference(model.network)

    def encode(self, columns: Mapping[int, Any], n_rows: int) -> Rows:
        """Encode some variables' columns, and warn if much of them has to be left out."""
        rows = self.encoder.encode(columns, n_rows)
        warn_of_unseen(self.encoder, columns, rows.codes, self._matters)
        return rows

    @cached_property
    def _matters(self) -> Bools:
        """Which variables tell anything about another, or about the class."""
        matters = np.full(len(self.encoder.labels), self.model.target is not None)
        n_rows = float(self.network.stratum_counts.sum())
        for variable, coding in self.encoder.discrete.items():
            is_name = is_identifier(len(coding.labels), n_rows, MOST_UNBINNED)
            matters[variable] &= len(coding.states) > 1 and not is_name
        matters[np.array(self.network.arcs, np.int64).ravel()] = True
        return matters


def check_possible(log_evidence: Floats, index: pd.Index | None) -> None:
    """Raise for the first row of probability zero. Without an index, the row is a dict."""
    if len(impossible := np.flatnonzero(np.isneginf(log_evidence))):
        row = "" if index is None else f" in row {index[impossible[:1]].tolist()[0]!r}"
        raise ValueError(
            f"The evidence{row} has probability zero, so nothing follows from it. "
            "Fit with alpha above 0, which rules no combination out."
        )
