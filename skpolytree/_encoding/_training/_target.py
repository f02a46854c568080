"""A classifier's ``y``, as classes and codes."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, column_or_1d

from ..._utils._typing import Floats, Ints
from ..._utils._warn import warn
from .._input._arrow import is_arrow
from .._input._frames import collected
from .._input._schema import shown
from ._used_rows import UsedRows

_MOST_CLASSES = np.iinfo(np.int16).max


class Target(NamedTuple):
    """A classifier's class variable."""

    label: Hashable
    classes: NDArray[Any]


def read_target(y: Any, labels: list[Hashable], used: UsedRows) -> tuple[Target, Ints]:
    """The class variable, under a name that no feature has, and the class of each used row."""
    if y is None:
        raise ValueError("PolytreeClassifier requires y to be passed, but the target y is None.")
    y = collected(y)
    label, column = _name_and_column(y)
    if label in (None, "") or label in labels:
        label = "class"
    while label in labels:
        label += "_"
    is_category = isinstance(getattr(column, "dtype", None), pd.CategoricalDtype)
    if isinstance(column, list | tuple) or (
        isinstance(column, pd.Series) and not isinstance(column.dtype, np.dtype)
    ):
        y = np.asarray(y, dtype=object)  # or a missing class would change the others' type
    values = column_or_1d(y, warn=True)
    if len(values) != len(used.is_used):
        raise ValueError(f"y has {len(values)} values, but X has {len(used.is_used)} rows.")
    is_unknown = pd.isna(values)
    if len(unknown := np.flatnonzero(is_unknown & used.is_used)):
        raise ValueError(
            f"Input y contains NaN, first at position {unknown[0]}. Drop the rows without a class."
        )
    if n_lost := np.count_nonzero(used.is_empty & ~is_unknown):
        warn(
            f"{n_lost:,} rows have a class but no feature, and are left out of the fit. "
            "To count them, fill their missing cells with a label."
        )
    # A class whose rows have no weight keeps its place, on which ensembles rely.
    values, is_used = values[~is_unknown], used.is_used[~is_unknown]
    if values.dtype == object and not isinstance(values[0], str):
        inferred = pd.Series(values).infer_objects()
        values = inferred.to_numpy() if inferred.dtype.kind in "biuf" else values
    try:
        classes, strata = np.unique(values, return_inverse=True)
    except TypeError:
        raise ValueError("y mixes classes of several types. Use y.astype(str).") from None
    if not is_category:
        check_classification_targets(
            check_array(values, ensure_2d=False, dtype=None, input_name="y")
        )
    if len(classes) > _MOST_CLASSES:
        raise ValueError(f"y has {len(classes):,} classes, and the limit is {_MOST_CLASSES:,}.")
    return Target(label, classes), strata[is_used]


def _name_and_column(y: Any) -> tuple[Any, Any]:
    """A frame of one column has that column's name and dtype."""
    if isinstance(y, pd.DataFrame):
        return (y.columns.tolist()[0], y.iloc[:, 0]) if y.shape[1] == 1 else (None, y)
    if is_arrow(y):
        return next(iter(y.column_names), None), y
    if isinstance(frame := nw.from_native(y, pass_through=True), nw.DataFrame):
        return next(iter(frame.columns), None), y
    return getattr(y, "name", None), y


def read_class_prior(prior: Any, classes: NDArray[Any], counts: Floats) -> Floats:
    """The probability of each class. One without rows has no tables, and gets none."""
    names = pd.Index(classes).tolist()
    if prior is None or (isinstance(prior, str) and prior == "uniform"):
        prior = counts if prior is None else np.ones(len(counts))
    elif isinstance(prior, Mapping | pd.Series):
        if lacking := [name for name in names if name not in prior]:
            raise ValueError(
                f"class_prior lacks {shown(lacking)}. Give every class a share. Inside an "
                "ensemble, which numbers the classes anew, pass an array or 'uniform'."
            )
        prior = [prior[name] for name in names]
    try:
        shares = np.array(prior, np.float64)
    except (TypeError, ValueError):
        shares = np.empty(0)
    if shares.shape != counts.shape or not (np.isfinite(shares) & (shares >= 0)).all():
        raise ValueError(
            f"class_prior must be 'uniform', a dict of classes to shares, or one share for each of "
            f"{shown(names)}, with none negative; not {prior!r}."
        )
    if not (shares := shares * (counts > 0)).any():
        raise ValueError("class_prior is zero for every class that has rows. Give one a share.")
    return shares / shares.sum()
