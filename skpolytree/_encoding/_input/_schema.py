"""Checking what must match the training table: a later table's columns, and a classifier's y."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import BaseEstimator
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, column_or_1d, validate_data

from ..._utils._typing import Bools, Floats, Ints
from ..._utils._warn import warn
from ._arrow import is_arrow
from ._frames import collected
from ._table import Table, UsedRows

_MOST_SHOWN = 20  # labels in a message
_MOST_CLASSES = np.iinfo(np.int16).max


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
            "Select them with X[list(estimator.parents_)]."
        )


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


def check_not_one_row(X: Any, labels: list[Hashable]) -> None:
    """Raise if ``X`` is a Series or a dict that looks like one row with some of these labels.

    The usual advice for input of one dimension would turn it into a column.
    """
    if not isinstance(X, pd.Series | Mapping):
        return
    keys = list(X.keys())
    is_row = isinstance(X, pd.Series) or not all(map(pd.api.types.is_list_like, X.values()))
    if is_row and set(keys) & set(labels):
        columns_argument = "" if keys == labels else ", columns=list(estimator.parents_)"
        error_type = ValueError if isinstance(X, pd.Series) else TypeError
        raise error_type(
            f"Expected a 2D table, but got one row as a {type(X).__name__}. Reshape your data: "
            f"pass pd.DataFrame([row]{columns_argument})."
        )


class Target(NamedTuple):
    """A classifier's class variable."""

    label: Hashable
    classes: NDArray[Any]  # (n_classes,), ascending


def read_target(y: Any, labels: list[Hashable], used: UsedRows) -> tuple[Target, Ints]:
    """Check a classifier's ``y`` against the table, whose columns have these labels.

    Returns the class variable, under a label that no column has, and the strata: for each used
    row, the index of its class.

    Raises if ``y`` is missing, has the wrong length, lacks the class of a used row, or looks like a
    regression target. Warns of rows that have a class but are empty in the table.
    """
    if y is None:
        raise ValueError("PolytreeClassifier requires y to be passed, but the target y is None.")
    y = collected(y)
    label, column = _find_name_and_column(y)
    if label in (None, "") or label in labels:
        label = "class"
    while label in labels:
        label += "_"

    dtype = getattr(column, "dtype", None)
    has_pandas_dtype = isinstance(column, pd.Series) and not isinstance(dtype, np.dtype)
    if has_pandas_dtype or isinstance(column, list | tuple):
        y = np.asarray(y, dtype=object)  # or a gap would change the type of the classes
    row_classes = column_or_1d(y, warn=True)
    has_class = ~pd.isna(row_classes)
    _check_rows_with_class(has_class, used)
    # Unused rows count here, since ensembles rely on a class without weight keeping its place.
    classes, strata = _number_classes(
        row_classes[has_class], is_category=isinstance(dtype, pd.CategoricalDtype)
    )
    # `strata` covers the rows that have a class. Keep the used rows among those.
    return Target(label, classes), strata[used.is_used[has_class]]


def _find_name_and_column(y: Any) -> tuple[Any, Any]:
    """Find the name of ``y``, or None, and unwrap ``y`` if it is a pandas frame of one column."""
    if isinstance(y, pd.DataFrame):
        if y.shape[1] == 1:
            return y.columns.tolist()[0], y.iloc[:, 0]
        return None, y
    if is_arrow(y):
        return next(iter(y.column_names), None), y
    frame = nw.from_native(y, pass_through=True)
    if isinstance(frame, nw.DataFrame):
        return next(iter(frame.columns), None), y
    return getattr(y, "name", None), y


def _check_rows_with_class(has_class: Bools, used: UsedRows) -> None:
    """Raise unless every used row has a class, and warn of empty rows that have a class.

    ``has_class`` has an entry for each value of ``y``, and must be as long as the table.
    """
    if len(has_class) != len(used.is_used):
        raise ValueError(f"y has {len(has_class)} values, but X has {len(used.is_used)} rows.")
    lacks_class = used.is_used & ~has_class
    if lacks_class.any():
        raise ValueError(
            f"Input y contains NaN, first at position {lacks_class.argmax()}. "
            "Drop the rows without a class."
        )
    n_left_out = np.count_nonzero(used.is_empty & has_class)
    if n_left_out:
        warn(
            f"{n_left_out:,} rows have a class but no feature, and are left out of the fit. "
            "To count them, fill their missing cells with a label."
        )


def _number_classes(row_classes: NDArray[Any], is_category: bool) -> tuple[NDArray[Any], Ints]:
    """Find the distinct classes in ascending order, and each row's index among them.

    Values that look like a regression target are refused, unless they come from a category.

    Classes that cannot be compared, and more classes than an int16 can number, are refused too.
    """
    if row_classes.dtype == object and not isinstance(row_classes[0], str):
        inferred = pd.Series(row_classes).infer_objects()
        if inferred.dtype.kind in "biuf":
            row_classes = inferred.to_numpy()
    try:
        classes, strata = np.unique(row_classes, return_inverse=True)
    except TypeError:
        raise ValueError("y mixes classes of several types. Use y.astype(str).") from None
    if not is_category:
        checked = check_array(row_classes, ensure_2d=False, dtype=None, input_name="y")
        check_classification_targets(checked)
    if len(classes) > _MOST_CLASSES:
        raise ValueError(f"y has {len(classes):,} classes, and the limit is {_MOST_CLASSES:,}.")
    return classes, strata


def read_class_prior(prior: Any, classes: NDArray[Any], counts: Floats) -> Floats:
    """Turn the parameter ``class_prior`` into a probability for each class.

    ``counts`` is the weight of each class's rows, which serves as the prior if none is given.
    A class without rows has no tables, and so gets the probability 0.

    ``classes``, ``counts`` and the result have shape (n_classes,). A malformed prior raises
    ValueError.
    """
    names = pd.Index(classes).tolist()
    if prior is None:
        prior = counts
    elif isinstance(prior, str) and prior == "uniform":
        prior = np.ones(len(counts))
    elif isinstance(prior, Mapping | pd.Series):
        lacking = [name for name in names if name not in prior]
        if lacking:
            raise ValueError(
                f"class_prior lacks {spell_labels(lacking)}. Give every class a share. Inside an "
                "ensemble, which numbers the classes anew, pass an array or 'uniform'."
            )
        prior = [prior[name] for name in names]
    try:
        shares = np.array(prior, np.float64)
    except (TypeError, ValueError):
        shares = np.empty(0)  # refused below, for its shape
    if shares.shape != counts.shape or not (np.isfinite(shares) & (shares >= 0)).all():
        raise ValueError(
            f"class_prior must be 'uniform', a dict of classes to shares, or one share for each of "
            f"{spell_labels(names)}, with none negative; not {prior!r}."
        )
    shares *= counts > 0
    if not shares.any():
        raise ValueError("class_prior is zero for every class that has rows. Give one a share.")
    return shares / shares.sum()
