"""Evidence, which may name any of the columns in any order, as codes."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._utils._typing import Ints
from ._coding import MISSING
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


def encode_case(encoder: Encoder, evidence: Any) -> Ints:
    """The codes of a dict, as a table of one row."""
    if not is_single(evidence):
        raise TypeError(
            f"evidence must be a dict of columns to values, not {type(evidence).__name__}."
        )
    codes = np.full((len(encoder.labels), 1), MISSING, np.int16)
    for label, value in () if evidence is None else evidence.items():
        variable = locate(encoder, label)
        codes[variable] = encoder.encode_value(variable, value)
    return codes


def encode_cases(encoder: Encoder, table: Table, ignored: int) -> Ints:
    """The codes of a table, without those of one variable."""
    if not table.has_labels and len(table.labels) != len(encoder.labels):
        raise ValueError(
            f"An array of evidence needs all {len(encoder.labels)} columns, and this has "
            f"{len(table.labels)}. Pass a DataFrame to name only some."
        )
    codes = np.full((len(encoder.labels), len(table.index)), MISSING, np.int16)
    variables = (
        [locate(encoder, label) for label in table.labels]
        if table.has_labels
        else range(len(codes))
    )
    for variable, column in zip(variables, table.columns, strict=True):
        if variable != ignored:
            codes[variable] = encoder.encode_column(variable, column)
    return codes
