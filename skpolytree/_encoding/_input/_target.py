"""A classifier's ``y``, given apart from the table or as one of its columns, and its prior."""

from collections.abc import Hashable, Mapping
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, column_or_1d

from ..._utils._typing import Bools, Floats, Ints
from ..._utils._warn import warn
from ._arrow import is_arrow
from ._factorize import CodedColumn
from ._frames import collected
from ._schema import Target, spell_labels
from ._table import Table, UsedRows

_MOST_CLASSES = np.iinfo(np.int16).max

# To tell a quantity from classes that go by numbers.
_FEW_CLASSES = 20  # so many are never taken for a quantity
_MANY_CLASSES = 100
_ROWS_OF_A_RARE_CLASS = 4  # at most
_LEAST_SHARE_OF_CODES = 0.75  # of the numbers up to the highest; a fold may lack the rare classes


def split_off_target(table: Table, name: str) -> tuple[Table, pd.Series]:
    """Split a table into its features and the column that ``y`` names.

    Raises ValueError if there is no such column, or no other.
    """
    if not table.has_labels:
        raise ValueError(
            f"y={name!r} names a column, but X is an array, whose columns have no names. Pass a "
            "DataFrame, or the class of each row as y."
        )
    if name not in table.labels:
        raise ValueError(
            f"y={name!r} names no column of X, whose columns are {spell_labels(table.labels)}."
        )
    if len(table.labels) == 1:
        raise ValueError(f"X has no column but the target {name!r}. Add at least one feature.")
    column = table.columns[table.labels.index(name)]
    if isinstance(column, CodedColumn):
        column = column.expanded()
    if isinstance(column, pd.arrays.NumpyExtensionArray):
        column = np.asarray(column)
    return table.without(name), pd.Series(column, dtype=column.dtype, name=name, copy=False)


def read_target(
    y: Any, labels: list[Hashable], used: UsedRows, *, is_column: bool = False
) -> tuple[Target, Ints]:
    """Check a classifier's ``y`` against the table, whose columns have these labels.

    ``is_column`` says that ``y`` comes from `split_off_target`.

    Returns the class variable, under a label that no column has, and the strata: for each used
    row, the index of its class.

    Raises if ``y`` is missing, has the wrong length, lacks the class of a used row, or holds
    fractions. Warns of whole numbers that look like a quantity, and of rows that have a class but
    are empty in the table.
    """
    if y is None:
        raise ValueError("PolytreeClassifier requires y to be passed, but the target y is None.")
    y = collected(y)
    label, column = name_target(y, labels, is_column=is_column, default="class")

    dtype = getattr(column, "dtype", None)
    has_pandas_dtype = isinstance(column, pd.Series) and not isinstance(dtype, np.dtype)
    if has_pandas_dtype or isinstance(column, list | tuple):
        y = np.asarray(y, dtype=object)  # or a gap would change the type of the classes
    row_classes = column_or_1d(y, warn=True)
    has_class = ~pd.isna(row_classes)
    check_rows_with_target(has_class, used, noun="class")
    # Unused rows count here, since ensembles rely on a class without weight keeping its place.
    classes, strata = _number_classes(
        row_classes[has_class], is_category=isinstance(dtype, pd.CategoricalDtype)
    )
    # `strata` covers the rows that have a class. Keep the used rows among those.
    return Target(label, classes, is_column), strata[used.is_used[has_class]]


def name_target(
    y: Any, labels: list[Hashable], *, is_column: bool, default: str
) -> tuple[Hashable, Any]:
    """Find a label for ``y`` that none of the features has, and unwrap ``y`` if it is a frame."""
    label, column = _find_name_and_column(y)
    if not is_column and (label in (None, "") or label in labels):
        label = default
    while label in labels:
        label += "_"
    return label, column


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


def check_rows_with_target(has_class: Bools, used: UsedRows, *, noun: str) -> None:
    """Raise unless every used row has a class, and warn of empty rows that have a class.

    ``has_class`` has an entry for each value of ``y``, and must be as long as the table. The
    messages call such a value a ``noun``.
    """
    if len(has_class) != len(used.is_used):
        raise ValueError(f"y has {len(has_class)} values, but X has {len(used.is_used)} rows.")
    lacks_class = used.is_used & ~has_class
    if lacks_class.any():
        raise ValueError(
            f"Input y contains NaN, first at position {lacks_class.argmax()}. "
            f"Drop the rows without a {noun}."
        )
    n_left_out = np.count_nonzero(used.is_empty & has_class)
    if n_left_out:
        warn(
            f"{n_left_out:,} rows have a {noun} but no feature, and are left out of the fit. "
            "To count them, fill their missing cells with a label."
        )


def _number_classes(row_classes: NDArray[Any], is_category: bool) -> tuple[NDArray[Any], Ints]:
    """Find the distinct classes in ascending order, and each row's index among them.

    Fractions are refused, and whole numbers that look like a quantity get a warning, unless they
    come from a category.

    Classes that cannot be compared, and more classes than an int16 can number, are refused too.
    """
    if row_classes.dtype == object and not isinstance(row_classes[0], str):
        inferred = pd.Series(row_classes).infer_objects()
        if inferred.dtype.kind in "biuf":
            row_classes = inferred.to_numpy()
    try:
        classes, strata = _sort_distinct(row_classes)
    except TypeError:
        raise ValueError("y mixes classes of several types. Use y.astype(str).") from None
    is_quantity = not is_category and _looks_like_quantity(classes, strata)
    if not is_category and not is_quantity:
        # Any text will do as a class, and its indices are far faster to check.
        values = strata if isinstance(classes[0], str) else row_classes
        checked = check_array(values, ensure_2d=False, dtype=None, input_name="y")
        check_classification_targets(checked)
    if len(classes) > _MOST_CLASSES:
        raise ValueError(f"y has {len(classes):,} classes, and the limit is {_MOST_CLASSES:,}.")
    if is_quantity:
        warn(
            f"The target y looks like a quantity, as in a regression: it has {len(classes):,} "
            f"distinct numbers from {int(classes[0]):,} to {int(classes[-1]):,}. Each becomes a "
            "class of its own, and their order is ignored. Predict it with PolytreeRegressor, or "
            "group it, as with pd.qcut(y, 5, labels=False). If they are classes, say so with "
            'astype("category").'
        )
    return classes, strata


def _sort_distinct(row_classes: NDArray[Any]) -> tuple[NDArray[Any], Ints]:
    """Compute ``np.unique`` with its inverse. Of objects, only the distinct ones are compared."""
    if row_classes.dtype != object:
        return np.unique(row_classes, return_inverse=True)
    codes, distinct = pd.factorize(row_classes)
    classes, ranks = np.unique(distinct, return_inverse=True)
    return classes, ranks[codes]


def _looks_like_quantity(classes: NDArray[Any], strata: Ints) -> bool:
    """Whether the classes are whole numbers that seem to measure or count something.

    Codes either number the classes from 0 or 1, or are not many and have several rows each. The
    values of a quantity are many, or thin out towards its ends.
    """
    if classes.dtype.kind not in "iuf" or len(classes) <= _FEW_CLASSES:
        return False
    if not np.isfinite(classes).all() or (classes != np.floor(classes)).any():
        return False
    starts_like_codes = -1 <= classes[0] <= 2  # -1 often stands for noise
    if starts_like_codes and len(classes) >= _LEAST_SHARE_OF_CODES * classes[-1]:
        return False
    return len(classes) > _MANY_CLASSES or bool(np.bincount(strata).min() <= _ROWS_OF_A_RARE_CLASS)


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
