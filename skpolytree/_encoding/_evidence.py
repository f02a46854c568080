"""Evidence, which may name any of the columns in any order."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._utils._rows import Rows
from ._cells import plain, read_as
from ._coding import MISSING, UNSEEN, Coding
from ._columns import shown
from ._encoder import Encoder
from ._table import Table, plain_label


class Case(NamedTuple):
    """What a dict says."""

    rows: Rows  # one
    given: dict[int, Any]  # the variables that have a value, and not only a state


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


def encode_case(encoder: Encoder, evidence: Any) -> Case:
    """Someone typed a dict, so a value that `fit` never saw is an error."""
    if not is_single(evidence):
        raise TypeError(
            f"evidence must be a dict of columns to values, not {type(evidence).__name__}."
        )
    case = Case(encoder.unknown_rows(1), {})
    for label, value in () if evidence is None else evidence.items():
        variable = locate(encoder, label)
        encoder.encode_column(variable, np.fromiter([value], dtype=object, count=1), case.rows)
        coding, code = encoder.codings[variable], case.rows.codes[variable, 0]
        if code == UNSEEN and not isinstance(coding, Coding):
            raise ValueError(f"Column {label!r} is continuous, and takes a number, not {value!r}.")
        if code == UNSEEN and isinstance(coding, Coding):
            raise ValueError(
                f"Column {label!r} has no state {value!r}. "
                f"Its states are {', '.join(map(repr, coding.states))}."
            )
        if code != MISSING and (own := _own_value(coding, plain(value))) is not None:
            case.given[variable] = own
    return case


def _own_value(coding: Any, value: Any) -> Any:
    """The value in the column's terms, or None if it only names a state."""
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return None
    if not isinstance(coding, Coding):
        return read_as("number", value)
    if coding.edges is not None:
        is_like = type(value) is type(coding.edges[0])
        return value if is_like else read_as(coding.bin_values.axis.scale, value)
    found = coding.recogniser.find(value)
    return None if found is None else list(coding.labels)[found]


def columns_by_variable(encoder: Encoder, table: Table) -> dict[int, Any]:
    """The columns of a table of evidence."""
    if not table.has_labels and len(table.labels) != len(encoder.labels):
        raise ValueError(
            f"An array of evidence needs all {len(encoder.labels)} columns, and this has "
            f"{len(table.labels)}. Pass a DataFrame to name only some."
        )
    if not table.has_labels:
        return dict(enumerate(table.columns))
    return {
        locate(encoder, label): each
        for label, each in zip(table.labels, table.columns, strict=True)
    }
