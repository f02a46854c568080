"""Evidence, which may name any of the columns in any order, as codes."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._utils._rows import Rows
from ._coding import UNSEEN
from ._columns import shown
from ._encoder import Encoder
from ._table import Table, plain_label


def is_single(evidence: Any) -> bool:
    """Whether the evidence is about one case, and not a table of them."""
    return evidence is None or isinstance(evidence, Mapping | pd.Series)


def locate(encoder: Encoder, label: Hashable) -> int:
    """The number of a column."""
    try:
        return encoder.position[plain_label(label)]
    except (KeyError, TypeError):
        raise ValueError(
            f"There is no column {label!r}. The columns are {shown(encoder.labels)}."
        ) from None


def encode_case(encoder: Encoder, evidence: Any) -> Rows:
    """A dict as one row. Someone typed it, so a value that `fit` never saw is an error."""
    if not is_single(evidence):
        raise TypeError(
            f"evidence must be a dict of columns to values, not {type(evidence).__name__}."
        )
    rows = encoder.unknown_rows(1)
    for label, value in () if evidence is None else evidence.items():
        variable = locate(encoder, label)
        encoder.encode_column(variable, np.fromiter([value], dtype=object, count=1), rows)
        if rows.codes[variable, 0] != UNSEEN:
            continue
        if variable in encoder.scalings:
            raise ValueError(f"Column {label!r} is continuous, and takes a number, not {value!r}.")
        states = encoder.discrete[variable].states
        if not isinstance(value, str) or value not in states:
            raise ValueError(
                f"Column {label!r} has no state {value!r}. "
                f"Its states are {', '.join(map(repr, states))}."
            )
        rows.codes[variable] = states.index(value)
    return rows


def encode_cases(encoder: Encoder, table: Table, ignored: int) -> Rows:
    """A table as rows, in which one variable stays unknown."""
    if not table.has_labels and len(table.labels) != len(encoder.labels):
        raise ValueError(
            f"An array of evidence needs all {len(encoder.labels)} columns, and this has "
            f"{len(table.labels)}. Pass a DataFrame to name only some."
        )
    rows = encoder.unknown_rows(len(table.index))
    variables = (
        [locate(encoder, label) for label in table.labels]
        if table.has_labels
        else range(len(encoder.labels))
    )
    for variable, column in zip(variables, table.columns, strict=True):
        if variable != ignored:
            encoder.encode_column(variable, column, rows)
    return rows
