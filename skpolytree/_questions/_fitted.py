"""A model that is ready for questions."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._encoding import (
    MOST_UNBINNED,
    Case,
    Encoder,
    Table,
    columns_by_variable,
    encode_case,
    is_identifier,
    is_single,
    read_table,
    warn_of_unseen,
)
from .._fitting import Model, check_parameters
from .._network import Evidence, Inference, InferenceWithClass
from .._utils._rows import Rows
from .._utils._typing import Bools, Floats


@dataclass(frozen=True)
class Asked:
    """The evidence of a question, read."""

    case: Case  # with a row for each row of a table
    columns: dict[int, Any]  # of a table
    index: pd.Index | None  # None for a dict

    @property
    def evidence(self) -> Evidence:
        return Evidence(self.case.rows, 0, self.case.likelihoods)


class Fitted:
    """A model with what is derived from it once.

    Attributes
    ----------
    encoder, inference
        Of all variables. A classifier's class is the last.
    given_class : Inference
        Of the table's columns alone.
    """

    def __init__(self, model: Model) -> None:
        self.model, self.encoder, self.network = model, model.encoder, model.network
        self.given_class = Inference(model.network)
        self.inference: Inference | InferenceWithClass = self.given_class
        if target := model.target:
            classes = pd.Index(target.classes)
            self.encoder = model.encoder.with_labels(
                target.label, classes.tolist(), str(classes.dtype)
            )
            self.inference = InferenceWithClass(self.given_class, model.prior)

    def encode(self, table: Table) -> Rows:
        """Encode a table that has the columns of `fit`."""
        return self._encode(self.model.encoder, dict(enumerate(table.columns)), table, "state")

    def ask(self, evidence: Any, missing_as: str, ignored: Collection[int] = ()) -> Asked:
        """Read a dict, or a table of any of the columns in which some are ignored."""
        check_parameters(missing_as=missing_as)
        if is_single(evidence):
            return Asked(encode_case(self.encoder, evidence, missing_as), {}, None)
        table = read_table(evidence, may_lack_columns=True)
        columns = columns_by_variable(self.encoder, table, len(self.network.parents))
        columns = {variable: each for variable, each in columns.items() if variable not in ignored}
        return Asked(
            Case(self._encode(self.encoder, columns, table, missing_as), {}, {}),
            columns,
            table.index,
        )

    def _encode(
        self, encoder: Encoder, columns: dict[int, Any], table: Table, missing_as: str
    ) -> Rows:
        rows = encoder.encode(columns, len(table.index), missing_as)
        warn_of_unseen(encoder, columns, rows.codes, self._matters)
        return rows

    @cached_property
    def _matters(self) -> Bools:
        """Which variables tell anything about another, or about the class."""
        matters = np.full(len(self.encoder.labels), self.model.target is not None)
        n_rows = float(self.network.stratum_counts.sum())
        for variable, coding in self.model.encoder.discrete.items():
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
