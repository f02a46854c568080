"""What the parameters ask for each column: bins, labels or numbers."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._input._schema import shown
from .._input._table import plain_label

DEFAULT_BINS = 5
MOST_UNBINNED = 20  # distinct values

#: A number of bins, their inner cut points, or None for no bins.
Bins = int | list[Any] | None


class ColumnOptions(NamedTuple):
    """How to treat one column."""

    bins: Bins
    must_bin: bool  # however few values it has, unless `bins` is None
    must_be_continuous: bool
    continuous_above: float  # a number column with more distinct values is continuous

    @property
    def may_be_continuous(self) -> bool:
        return self.must_be_continuous or self.continuous_above < np.inf


def read_options(labels: list[Hashable], n_bins: Any, continuous: Any) -> list[ColumnOptions]:
    """Check the columns that the two parameters name."""
    is_listed = continuous is not None and not isinstance(continuous, str)
    listed = set(_known(continuous if is_listed else (), labels, "continuous"))
    named: dict[Hashable, Bins] = {}
    if isinstance(n_bins, Mapping):
        for label, bins in zip(_known(n_bins, labels, "n_bins"), n_bins.values(), strict=True):
            named[label] = _read_bins(label, bins)
        n_bins = DEFAULT_BINS
    above = {"auto": MOST_UNBINNED, "all": 1}[continuous] if isinstance(continuous, str) else np.inf
    return [
        ColumnOptions(named[label], True, label in listed, np.inf)
        if label in named
        else ColumnOptions(n_bins, False, label in listed, above)
        for label in labels
    ]


def _known(names: Iterable[Any], labels: list[Hashable], parameter: str) -> list[Hashable]:
    found, known = [], {label: label for label in labels}
    for name in names:
        label = plain_label(name)
        if (
            not isinstance(label, Hashable)
            or label not in known
            or pd.api.types.is_bool(label) != pd.api.types.is_bool(known[label])  # a mask
        ):
            raise ValueError(
                f"{parameter} names the unknown column {name!r}. The columns are {shown(labels)}."
            )
        found.append(label)
    return found


def _read_bins(label: Hashable, bins: Any) -> Bins:
    if bins is None:
        return None
    if isinstance(bins, Integral) and int(bins) >= 2:
        return int(bins)
    if isinstance(bins, Collection) and not isinstance(bins, str | Mapping) and len(bins):
        return pd.Index(list(bins), dtype=object, tupleize_cols=False).tolist()
    raise ValueError(
        f"n_bins gives column {label!r} the value {bins!r}. Give it a number of bins of at least "
        "2, a list of inner cut points, or None for no bins."
    )
