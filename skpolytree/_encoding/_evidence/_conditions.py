"""Evidence that is less than a value: a set, a range or a likelihood."""

from collections.abc import Hashable, Mapping, Set
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._utils._typing import Floats
from .._columns import BinnedColumn, BinValues, Column, DiscreteColumn, LabelColumn
from ._ranges import labels_within, pieces_within, read_range


class Condition(NamedTuple):
    """What such evidence says of one column."""

    likelihood: Floats  # of each state
    column: DiscreteColumn  # with the values that then remain inside each state


def is_condition(value: Any) -> bool:
    kinds = slice | pd.Interval | Mapping | pd.Series | list | tuple | Set | range | pd.Index
    is_array = isinstance(value, np.ndarray | pd.api.extensions.ExtensionArray) and value.ndim == 1
    return isinstance(value, kinds) or is_array


def read_condition(column: Column, label: Hashable, value: Any) -> Condition:
    """Raise where nothing would remain possible."""
    if not isinstance(column, BinnedColumn | LabelColumn) or isinstance(value, tuple):
        column.refuse(label, value)
    if isinstance(value, slice | pd.Interval):
        ends, nothing = read_range(label, value), np.zeros(column.n_states)
        if isinstance(column, BinnedColumn):
            condition = _of_pieces(column, pieces_within(column, label, ends), nothing)
        else:
            condition = _of_labels(column, labels_within(column, label, ends), nothing)
        fault = f"The range {value!r} holds none of the values that column {label!r} had in fit"
    elif isinstance(value, Mapping | pd.Series):
        condition = _weighted(column, label, list(value.items()))
        fault = f"The likelihood of column {label!r} is zero for every value"
    else:
        condition = _weighted(column, label, [(each, 1.0) for each in value])
        fault = f"The set of values for column {label!r} is empty, or has probability zero"
    if not condition.likelihood.any():
        raise ValueError(
            f"{fault}. Allow at least one, or leave the column out. {column.describe()}"
        )
    return condition._replace(likelihood=condition.likelihood / condition.likelihood.max())


def _weighted(
    column: BinnedColumn | LabelColumn, label: Hashable, items: list[tuple[Any, Any]]
) -> Condition:
    """The name of a state stands for all its values, and a single value for its share of them."""
    of_states, of_values = np.zeros(len(column.states)), {}
    for value, weight in items:
        if not isinstance(weight, Real | np.bool_) or not 0 <= float(weight) < np.inf:
            raise ValueError(
                f"The likelihood of column {label!r} gives {value!r} the number {weight!r}. It "
                "takes a dict of values to finite numbers that are not negative."
            )
        if (code := int(column.encode(np.fromiter([value], object, 1), label)[0][0])) < 0:
            column.refuse(label, value)
        own = column.own_value(value)
        is_shared = isinstance(column, BinnedColumn) or (column.pool and code == column.pool.state)
        if own is not None and is_shared:
            of_values[own] = code, float(weight)
        else:
            of_states[code] = float(weight)
    if isinstance(column, BinnedColumn):
        return _weighted_bins(column, of_states, of_values)
    weights = [
        of_values.get(each, (code, of_states[code]))[1] for each, code in column.labels.items()
    ]
    return _of_labels(column, np.array(weights, np.float64), of_states)


def _of_labels(column: LabelColumn, weights: Floats, of_states: Floats) -> Condition:
    """From a weight for each label. ``of_states`` has that of the missing state."""
    likelihood = of_states.copy()
    likelihood[list(column.labels.values())] = weights
    if pool := column.pool:
        shares = pool.shares * weights[pool.members]
        likelihood[pool.state] = shares.sum()
        if shares.any():
            typical = list(column.typical)
            typical[pool.state] = list(column.labels)[pool.members[shares.argmax()]]
            column = replace(column, typical=typical, pooled_weights=shares)
    return Condition(likelihood, column)


def _weighted_bins(
    column: BinnedColumn, of_states: Floats, of_values: dict[Any, tuple[int, float]]
) -> Condition:
    inside = column.bin_values
    parts = [
        (inside.bin, inside.low, inside.mean, inside.high, inside.weight * of_states[inside.bin])
    ]
    for value, (code, weight) in of_values.items():
        cell = np.fromiter([value], object, 1)
        at = inside.line.positions(cell)
        mass = inside.weight[(inside.low == at) & (inside.high == at)].sum()
        if mass == 0:  # no piece holds this value alone
            mass = inside.totals[code] * np.exp(column.log_shares(cell, np.array([code]), 0.0)[0])
        added = max(weight - of_states[code], 0.0) * mass
        parts.append((np.array([code]), at, at, at, np.array([added])))
    bins, low, mean, high, weights = map(np.concatenate, zip(*parts, strict=True))
    left = replace(inside, bin=bins, low=low, mean=mean, high=high, weight=weights)
    return _of_pieces(column, left.take(np.lexsort((low, bins))), of_states)


def _of_pieces(column: BinnedColumn, left: BinValues, of_states: Floats) -> Condition:
    """From what is left of each bin's pieces. ``of_states`` has the weight of the missing state."""
    inside, likelihood = column.bin_values, of_states.copy()
    likelihood[: column.n_values] = shares = left.totals / inside.totals
    # A bin that is ruled out is never drawn, and keeps its pieces only so that it has some.
    is_out = (shares == 0)[left.bin]
    left = replace(left, weight=np.where(is_out, 1.0, left.weight))
    left = left.take(left.weight > 0)
    typical = list(column.typical)
    for code, median in enumerate(left.line.values(left.medians()).tolist()):
        own, before = left.take(left.bin == code), inside.take(inside.bin == code)
        if not (np.array_equal(own.low, before.low) and np.array_equal(own.high, before.high)):
            typical[code] = median
    return Condition(likelihood, replace(column, typical=typical, inside=left))
