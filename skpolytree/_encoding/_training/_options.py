"""What the parameters ask for each column: bins, labels or numbers."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._columns import SCALES
from .._input._schema import shown
from .._input._table import plain_label

DEFAULT_BINS = 5
MOST_UNBINNED = 20  # distinct values
ADAPTIVE = "adaptive"
_CONTINUOUS_ABOVE = {"auto": MOST_UNBINNED, "all": 1, ADAPTIVE: MOST_UNBINNED}

#: A number of bins, their inner cut points, or None for no bins.
Bins = int | list[Any] | None


class ColumnOptions(NamedTuple):
    """How to treat one column."""

    bins: Bins
    must_bin: bool  # however few values it has, unless `bins` is None
    must_be_continuous: bool
    continuous_above: float  # a number column with more distinct values is continuous
    scale: str | None  # its name, `ADAPTIVE`, or None for a plain Gaussian without limits

    @property
    def may_be_continuous(self) -> bool:
        return self.must_be_continuous or self.continuous_above < np.inf


def read_options(labels: list[Hashable], n_bins: Any, continuous: Any) -> list[ColumnOptions]:
    """Check the columns that the two parameters name."""
    is_listed = continuous is not None and not isinstance(continuous, str)
    listed = dict.fromkeys(_known(continuous if is_listed else (), labels, "continuous"))
    if isinstance(continuous, Mapping):
        listed = dict(zip(listed, map(_read_scale, listed, continuous.values()), strict=True))
    named: dict[Hashable, Bins] = {}
    if isinstance(n_bins, Mapping):
        for label, bins in zip(_known(n_bins, labels, "n_bins"), n_bins.values(), strict=True):
            named[label] = _read_bins(label, bins)
        n_bins = DEFAULT_BINS
    above, scale = np.inf, None
    if isinstance(continuous, str):
        above, scale = _CONTINUOUS_ABOVE[continuous], ADAPTIVE if continuous == ADAPTIVE else None
    return [
        ColumnOptions(named[label], True, label in listed, np.inf, listed.get(label))
        if label in named
        else ColumnOptions(n_bins, False, label in listed, above, listed.get(label, scale))
        for label in labels
    ]


def _read_scale(label: Hashable, scale: Any) -> str:
    if not isinstance(scale, str) or scale not in SCALES:
        raise ValueError(
            f"continuous gives column {label!r} the unknown scale {scale!r}. Choose from "
            f"{shown(list(SCALES))}, or pass continuous='adaptive' to have all scales chosen."
        )
    return scale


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
