"""Evidence, which may name any of the columns in any order."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._utils._rows import Rows
from ..._utils._typing import Floats
from .._columns import MISSING, UNSEEN, Column
from .._encoder import Encoder
from .._input._schema import shown
from .._input._table import Table, plain_label
from ._conditions import Condition, is_condition, read_condition


class Case(NamedTuple):
    """What a dict says."""

    rows: Rows  # one
    given: dict[int, Any]  # the variables that have a value, and not only a state
    conditions: dict[int, Condition]

    @property
    def likelihoods(self) -> dict[int, Floats]:
        return {variable: each.likelihood for variable, each in self.conditions.items()}

    def columns(self, encoder: Encoder) -> list[Column]:
        """The encoder's columns, with the values that the conditions leave inside their states."""
        columns = list(encoder.columns)
        for variable, condition in self.conditions.items():
            columns[variable] = condition.column
        return columns


def is_single(evidence: Any) -> bool:
    """Whether the evidence is about one case, and not a table of them."""
    return evidence is None or isinstance(evidence, Mapping | pd.Series)


def locate(encoder: Encoder, label: Hashable) -> int:
    """The number of a column."""
    if isinstance(label, list):
        raise ValueError(f"One column is needed here, not the list {label!r}. Ask for each alone.")
    try:
        return encoder.position[plain_label(label)]
    except (KeyError, TypeError):
        raise ValueError(
            f"There is no column {label!r}. The columns are {shown(encoder.labels)}."
        ) from None


def encode_case(encoder: Encoder, evidence: Any, missing_as: str = "state") -> Case:
    """Someone typed a dict, so a value that `fit` never saw is an error."""
    if not is_single(evidence):
        raise TypeError(
            f"evidence must be a dict of columns to values, not {type(evidence).__name__}."
        )
    case = Case(encoder.unknown_rows(1), {}, {})
    for label, value in () if evidence is None else evidence.items():
        variable = locate(encoder, label)
        column, code = encoder.columns[variable], UNSEEN
        if not is_condition(value) or _is_hashable_label(value):  # a label always wins
            cell = np.fromiter([value], dtype=object, count=1)
            encoder.encode_column(variable, cell, case.rows, missing_as)
            code = case.rows.codes[variable, 0]
        if code != UNSEEN:
            if (own := column.own_value(value)) is not None:
                case.given[variable] = own
        elif is_condition(value):
            case.rows.codes[variable] = MISSING
            case.conditions[variable] = read_condition(column, label, value)
        else:
            column.refuse(label, value)
    return case


def _is_hashable_label(value: Any) -> bool:
    return not isinstance(value, slice) and pd.api.types.is_hashable(value)


def columns_by_variable(encoder: Encoder, table: Table, n_features: int) -> dict[int, Any]:
    """The columns of a table of evidence."""
    if not table.has_labels and len(table.labels) not in (n_features, len(encoder.labels)):
        raise ValueError(
            f"An array of evidence needs all {n_features} columns, and this has "
            f"{len(table.labels)}. Pass a DataFrame to name only some."
        )
    if not table.has_labels:
        return dict(enumerate(table.columns))
    return {
        locate(encoder, label): each
        for label, each in zip(table.labels, table.columns, strict=True)
    }
