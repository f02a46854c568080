"""What ``n_bins`` and ``continuous`` ask for each column: labels, bins or numbers."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._columns import (
    SCALES,
)
from .._input._factorize import plain_value
from .._input._quantities import positions_on, read_as
from .._input._schema import spell_labels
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
    must_bin: bool  # `n_bins` names the column: bin even a few values, unless `bins` is None
    must_be_continuous: bool  # `continuous` names the column
    continuous_above: float  # numbers with more distinct values are continuous; inf for never
    scale: str | None  # a scale's name, `ADAPTIVE`, or None for a plain Gaussian without limits

    @property
    def may_be_continuous(self) -> bool:
        return self.must_be_continuous or self.continuous_above < np.inf


def read_options(labels: list[Hashable], n_bins: Any, continuous: Any) -> list[ColumnOptions]:
    """Turn the parameters ``n_bins`` and ``continuous`` into the options of each column.

    Each parameter either holds one rule for all columns, or names some columns. A column that
    ``n_bins`` names is exempt from a rule in ``continuous``. An unknown column, an unknown scale or
    malformed bins raise ValueError.
    """
    named_scales = _read_named_scales(continuous, labels)
    named_bins: dict[Hashable, Bins] = {}
    if isinstance(n_bins, Mapping):
        named_labels = _check_names(n_bins, labels, "n_bins")
        for label, bins in zip(named_labels, n_bins.values(), strict=True):
            named_bins[label] = _read_bins(label, bins)
        n_bins = DEFAULT_BINS
    continuous_above = np.inf
    default_scale = None
    if isinstance(continuous, str):
        continuous_above = _CONTINUOUS_ABOVE[continuous]
        default_scale = ADAPTIVE if continuous == ADAPTIVE else None

    options_by_label = {}
    for label in [*named_bins, *named_scales]:
        must_bin = label in named_bins
        options_by_label[label] = ColumnOptions(
            bins=named_bins.get(label, n_bins),
            must_bin=must_bin,
            must_be_continuous=label in named_scales,
            continuous_above=np.inf if must_bin else continuous_above,
            scale=named_scales.get(label, None if must_bin else default_scale),
        )
    of_unnamed = ColumnOptions(
        bins=n_bins,
        must_bin=False,
        must_be_continuous=False,
        continuous_above=continuous_above,
        scale=default_scale,
    )
    return [options_by_label.get(label, of_unnamed) for label in labels]


def _read_named_scales(continuous: Any, labels: list[Hashable]) -> dict[Hashable, str | None]:
    """Map each column that ``continuous`` names to its scale, or to None if it is only listed.

    A column is only listed if ``continuous`` is no dict. An unknown column or scale raises.
    """
    if continuous is None or isinstance(continuous, str):
        return {}
    scales = dict.fromkeys(_check_names(continuous, labels, "continuous"))
    if isinstance(continuous, Mapping):
        for label, scale in zip(scales, continuous.values(), strict=True):
            if not isinstance(scale, str) or scale not in SCALES:
                raise ValueError(
                    f"continuous gives column {label!r} the unknown scale {scale!r}. Choose from "
                    f"{spell_labels(SCALES)}, or pass continuous='adaptive' to have all scales "
                    "chosen."
                )
            scales[label] = scale
    return scales


def _check_names(names: Iterable[Any], labels: list[Hashable], parameter: str) -> list[Hashable]:
    """List the column labels that a parameter names, and raise if the table lacks one."""
    table_labels = {label: label for label in labels}
    named_labels = []
    for name in names:
        label = plain_label(name)
        is_known = isinstance(label, Hashable) and label in table_labels
        # True equals 1, so a mask would otherwise pass for the columns 0 and 1.
        if not is_known or pd.api.types.is_bool(label) != pd.api.types.is_bool(table_labels[label]):
            raise ValueError(
                f"{parameter} names the unknown column {name!r}. "
                f"The columns are {spell_labels(labels)}."
            )
        named_labels.append(label)
    return named_labels


def _read_bins(label: Hashable, bins: Any) -> Bins:
    """Convert what ``n_bins`` gives one column to `Bins`, and raise if it has another form."""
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


def read_cut_points(given: list[Any], quantity: str, label: Hashable) -> list[Any]:
    """Convert the user's cut points to the column's quantity.

    Raises unless they are finite and ascend. ``label`` is only for the error messages.
    """
    cuts = [read_as(quantity, plain_value(cut)) for cut in given]
    for cut, original in zip(cuts, given, strict=True):
        if pd.isna(cut) or cut in (np.inf, -np.inf):
            raise ValueError(
                f"n_bins gives column {label!r} the cut point {original!r}, which is no finite "
                f"{quantity}. List the inner cut points only: the outer bins have no end."
            )
    if not (np.diff(positions_on(quantity, cuts)) > 0).all():
        raise ValueError(
            f"n_bins gives column {label!r} the cut points {given!r}, which do not ascend. "
            "Sort them, and name each once."
        )
    return cuts
