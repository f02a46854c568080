"""Checking that a later table has the columns that `fit` saw."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from ._table import Table


def check_columns(
    estimator: BaseEstimator, labels: list[Hashable], had_labels: bool, table: Table
) -> None:
    """Raise, naming the columns that differ. An array goes by position, as in scikit-learn."""
    is_text = all(isinstance(label, str) for label in table.labels)
    if not table.has_labels or (is_text and not had_labels):
        shape = pd.DataFrame(columns=table.labels) if is_text else np.empty((0, len(table.labels)))
        validate_data(estimator, shape, reset=False, skip_check_array=True)
    elif table.labels != labels:
        preface = ""
        if is_text and hasattr(estimator, "feature_names_in_"):
            try:
                frame = pd.DataFrame(columns=table.labels)
                validate_data(estimator, frame, reset=False, skip_check_array=True)
            except ValueError as error:  # callers may rely on scikit-learn's own wording
                preface = str(error)
        raise ValueError(
            f"{preface}The columns differ from those at fit. {_difference(labels, table.labels)} "
            "Select them with X[list(estimator.parents_)]."
        )


def _difference(expected: list[Hashable], found: list[Hashable]) -> str:
    known, present = set(expected), set(found)
    faults = {
        "Missing": [label for label in expected if label not in present],
        "Unexpected": [label for label in found if label not in known],
    }
    if known == present:
        faults["Out of order"] = [
            now for then, now in zip(expected, found, strict=True) if then != now
        ]
    return " ".join(f"{fault}: {shown(labels)}." for fault, labels in faults.items() if labels)


def shown(labels: Sequence[Hashable]) -> str:
    """Some labels for a message."""
    more = f" and {len(labels) - 20} more" if len(labels) > 20 else ""
    return ", ".join(map(repr, labels[:20])) + more


def check_not_one_row(X: Any, labels: list[Hashable]) -> None:
    """A Series or a dict is most likely one row, and the usual advice would make it a column."""
    if isinstance(X, pd.Series | Mapping):
        keys = list(X.keys())
        is_row = isinstance(X, pd.Series) or not all(map(pd.api.types.is_list_like, X.values()))
        if is_row and set(keys) & set(labels):
            ordered = "" if keys == labels else ", columns=list(estimator.parents_)"
            raise (ValueError if isinstance(X, pd.Series) else TypeError)(
                f"Expected a 2D table, but got one row as a {type(X).__name__}. Reshape your data: "
                f"pass pd.DataFrame([row]{ordered})."
            )
