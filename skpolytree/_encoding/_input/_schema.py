"""What a fit knows of its table's columns and class, and the check of a later table."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from ..._utils._typing import Floats
from ._table import Table

_MOST_SHOWN = 20  # labels in a message


class Slices(NamedTuple):
    """How a regressor's target is spread within each of its slices."""

    stds: Floats  # (n_slices,)
    quantiles: Floats  # (n_slices, n_levels): at evenly spaced levels from 0 to 1


class Target(NamedTuple):
    """A classifier's class variable. A regressor's classes are the means of its target's slices."""

    label: Hashable
    classes: NDArray[Any]  # (n_classes,), ascending
    is_column: bool = False  # whether ``y`` named a column, which later tables may then hold too
    slices: Slices | None = None  # of a regressor


def spell_labels(labels: Sequence[Hashable]) -> str:
    """Spell out the first labels for a message, and count the others."""
    text = ", ".join(map(repr, labels[:_MOST_SHOWN]))
    if len(labels) > _MOST_SHOWN:
        text += f" and {len(labels) - _MOST_SHOWN} more"
    return text


def check_columns(
    estimator: BaseEstimator, labels: list[Hashable], had_labels: bool, table: Table
) -> None:
    """Raise if a table's columns differ from those at fit, and name the differences.

    ``labels`` and ``had_labels`` describe the training table. The columns of an array are matched
    by position, and so are columns with text labels after a fit on an array. scikit-learn checks
    those cases, with its usual warnings.
    """
    has_text_labels = all(isinstance(label, str) for label in table.labels)
    if not table.has_labels or (has_text_labels and not had_labels):
        if has_text_labels:
            header = pd.DataFrame(columns=table.labels)
        else:
            header = np.empty((0, len(table.labels)))
        validate_data(estimator, header, reset=False, skip_check_array=True)
    elif table.labels != labels:
        preface = ""
        if has_text_labels and hasattr(estimator, "feature_names_in_"):
            try:
                header = pd.DataFrame(columns=table.labels)
                validate_data(estimator, header, reset=False, skip_check_array=True)
            except ValueError as error:  # callers may rely on scikit-learn's own wording
                preface = str(error)
        raise ValueError(
            f"{preface}The columns differ from those at fit. "
            f"{_describe_difference(labels, table.labels)} "
            f"Select them with X[{_spell_columns_of(estimator)}]."
        )


def _spell_columns_of(estimator: BaseEstimator) -> str:
    """Write code that lists a fitted estimator's columns in their order, for a message."""
    if hasattr(estimator, "parents_"):
        return "list(estimator.parents_)"
    if hasattr(estimator, "feature_names_in_"):
        return "list(estimator.feature_names_in_)"
    return "list(estimator.components_[0].parents_)"  # a mixture, whose labels are not all text


def _describe_difference(expected: list[Hashable], given: list[Hashable]) -> str:
    """Say which labels are missing or unexpected, or else which are out of order."""
    expected_set = set(expected)
    given_set = set(given)
    faults = {
        "Missing": [label for label in expected if label not in given_set],
        "Unexpected": [label for label in given if label not in expected_set],
    }
    if expected_set == given_set:
        pairs = zip(given, expected, strict=True)
        faults["Out of order"] = [label for label, due_label in pairs if label != due_label]
    return " ".join(
        f"{fault}: {spell_labels(labels)}." for fault, labels in faults.items() if labels
    )


def check_not_one_row(estimator: BaseEstimator, X: Any, labels: list[Hashable]) -> None:
    """Raise if ``X`` is a Series or a dict that looks like one row with some of these labels.

    The usual advice for input of one dimension would turn it into a column.
    """
    if not isinstance(X, pd.Series | Mapping):
        return
    keys = list(X.keys())
    is_row = isinstance(X, pd.Series) or not all(map(pd.api.types.is_list_like, X.values()))
    if is_row and set(keys) & set(labels):
        columns_argument = "" if keys == labels else f", columns={_spell_columns_of(estimator)}"
        error_type = ValueError if isinstance(X, pd.Series) else TypeError
        raise error_type(
            f"Expected a 2D table, but got one row as a {type(X).__name__}. Reshape your data: "
            f"pass pd.DataFrame([row]{columns_argument})."
        )
