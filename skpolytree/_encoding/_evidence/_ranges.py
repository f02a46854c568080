"""Which of a column's values lie within a range."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._utils._typing import Floats
from .._columns import BinnedColumn, BinValues, LabelColumn
from .._input._factorize import plain
from .._input._quantities import common_quantity, quantity_of, read_as


class Range(NamedTuple):
    low: Any  # None for no end
    high: Any
    has_low: bool
    has_high: bool

    def holds(self, values: Any) -> Any:
        above = (
            True if self.low is None else values >= self.low if self.has_low else values > self.low
        )
        below = (
            True
            if self.high is None
            else values <= self.high
            if self.has_high
            else values < self.high
        )
        return above & below & np.ones(np.shape(values), dtype=bool)


def read_range(label: Hashable, given: slice | pd.Interval) -> Range:
    if isinstance(given, pd.Interval):
        return Range(given.left, given.right, given.closed_left, given.closed_right)
    if given.step is not None:
        raise ValueError(f"A range on column {label!r} takes no step. Write slice(low, high).")
    return Range(given.start, given.stop, True, True)


def labels_within(column: LabelColumn, label: Hashable, ends: Range) -> Floats:
    """The share of each label that lies in the range."""
    labels, weights = list(column.labels), list[float]()
    quantity = common_quantity(np.fromiter(labels, object, len(labels)))
    is_plain = (
        column.is_ordered is None and quantity and not all(type(each) is bool for each in labels)
    )
    if is_plain:
        ends = _read_ends(ends, str(quantity), label)
        weights = [bool(ends.holds(read_as(str(quantity), each))) for each in labels]
    elif (
        labels
        and all(isinstance(each, pd.Interval) for each in labels)
        and not any(isinstance(end, pd.Interval) for end in ends[:2])
    ):
        ends = _read_ends(ends, str(quantity_of(labels[0].left)), label)
        weights = [_share_of_interval(each, ends) for each in labels]
    elif column.is_ordered:
        found = [None if end is None else column.recogniser.find(end) for end in ends[:2]]
        for end, position in zip(ends, found, strict=False):
            if end is not None and position is None:
                column.refuse(label, end)
        weights = Range(found[0], found[1], *ends[2:]).holds(np.arange(len(labels)))
    else:
        raise ValueError(
            f"Column {label!r} has no order, so it takes no range. Pass a list of its values, or "
            "fit it as an ordered category. Numbers and times take ranges too."
        )
    return np.array(weights, np.float64)


def _read_ends(ends: Range, quantity: str, label: Hashable) -> Range:
    low, high = (None if end is None else read_as(quantity, plain(end)) for end in ends[:2])
    for end, reading in zip(ends, (low, high), strict=False):
        if end is not None and (reading is None or reading != reading):
            raise ValueError(
                f"A range on column {label!r} ends in a {quantity} or None, not in {end!r}."
            )
    return ends._replace(low=low, high=high)


def _share_of_interval(interval: pd.Interval, ends: Range) -> float:
    """A category keeps no values inside its intervals, so they count by their length."""
    low = interval.left if ends.low is None else max(interval.left, ends.low)
    high = interval.right if ends.high is None else min(interval.right, ends.high)
    if low >= high:
        return float(interval.left == interval.right and ends.holds(interval.left))
    return 1.0 if high - low == interval.length else float((high - low) / interval.length)


def pieces_within(column: BinnedColumn, label: Hashable, ends: Range) -> BinValues:
    """What the range leaves of the bins. A piece that an end cuts counts as evenly filled."""
    inside, names, edges = column.bin_values, column.states[: column.n_values], column.edges
    low, high = (
        edges[names.index(end) + side] if isinstance(end, str) and end in names else end
        for side, end in enumerate(ends[:2])
    )
    has_high = ends.has_high and (high is ends.high or ends.high == names[-1])
    ends = _read_ends(Range(low, high, ends.has_low, has_high), inside.line.quantity, label)
    low, high = (
        default if end is None else float(inside.line.positions(np.array([end], object))[0])
        for end, default in zip(ends, (-np.inf, np.inf), strict=False)
    )
    if "float32" in str(column.dtype).lower():
        with np.errstate(over="ignore"):
            low, high = float(np.float32(low)), float(np.float32(high))
    ends, grain = ends._replace(low=low, high=high), inside.line.grain
    if grain:  # the first and the last value that the range allows
        low = grain * (
            np.ceil(low / grain - 1e-9) if ends.has_low else np.floor(low / grain + 1e-9) + 1
        )
        high = grain * (
            np.floor(high / grain + 1e-9) if ends.has_high else np.ceil(high / grain - 1e-9) - 1
        )
    share = (ends.holds(inside.low) & ends.holds(inside.high)).astype(np.float64)
    first, last = np.maximum(inside.low, low), np.minimum(inside.high, high)
    cut = np.flatnonzero((share == 0) & (inside.low < inside.high) & (first <= last))
    step = grain or inside.resolution
    share[cut] = (last[cut] - first[cut] + step) / (inside.high[cut] - inside.low[cut] + step)
    parts = {"low": inside.low.copy(), "mean": inside.mean.copy(), "high": inside.high.copy()}
    parts["low"][cut], parts["high"][cut] = first[cut], last[cut]
    parts["mean"][cut] = (first[cut] + last[cut]) / 2
    return replace(
        inside,
        weight=inside.weight * share,
        low=parts["low"],
        mean=parts["mean"],
        high=parts["high"],
    )
