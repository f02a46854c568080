"""Evidence that is less than a value: a set, a range or a likelihood."""

from collections.abc import Hashable, Mapping, Set
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._utils._typing import Floats
from .._columns._bin_values import BinValues
from .._columns._discrete import Coding
from .._columns._value_shares import log_shares
from .._input._factorize import read_cells
from ._ranges import weights_within


class Condition(NamedTuple):
    """What such evidence says of one column."""

    likelihood: Floats  # of each state
    coding: Coding  # with the values that then remain inside each state


def is_condition(value: Any) -> bool:
    kinds = slice | pd.Interval | Mapping | pd.Series | list | tuple | Set | range | pd.Index
    is_array = isinstance(value, np.ndarray | pd.api.extensions.ExtensionArray) and value.ndim == 1
    return isinstance(value, kinds) or is_array


def read_condition(coding: Coding, label: Hashable, value: Any) -> Condition:
    """Raise where nothing would remain possible."""
    if isinstance(value, slice | pd.Interval):
        left, nothing = weights_within(coding, label, value), np.zeros(len(coding.states))
        if isinstance(left, BinValues):
            condition = _of_pieces(coding, left, nothing)
        else:
            condition = _of_labels(coding, left, nothing)
        fault = f"The range {value!r} holds none of the values that column {label!r} had in fit"
    elif isinstance(value, Mapping | pd.Series):
        condition = _weighted(coding, label, list(value.items()))
        fault = f"The likelihood of column {label!r} is zero for every value"
    else:
        condition = _weighted(coding, label, [(each, 1.0) for each in value])
        fault = f"The set of values for column {label!r} is empty, or has probability zero"
    if not condition.likelihood.any():
        raise ValueError(
            f"{fault}. Allow at least one, or leave the column out. {coding.describe()}"
        )
    return condition._replace(likelihood=condition.likelihood / condition.likelihood.max())


def _weighted(coding: Coding, label: Hashable, items: list[tuple[Any, Any]]) -> Condition:
    """The name of a state stands for all its values, and a single value for its share of them."""
    of_states, of_values = np.zeros(len(coding.states)), {}
    for value, weight in items:
        if not isinstance(weight, Real | np.bool_) or not 0 <= float(weight) < np.inf:
            raise ValueError(
                f"The likelihood of column {label!r} gives {value!r} the number {weight!r}. It "
                "takes a dict of values to finite numbers that are not negative."
            )
        cells = read_cells(np.fromiter([value], object, 1), label)
        if (code := int(coding.encode(cells)[0])) < 0:
            coding.refuse(label, value)
        own = coding.own_value(value)
        if own is None or not (
            coding.edges is not None or (coding.pool and code == coding.pool.state)
        ):
            of_states[code] = float(weight)
        else:
            of_values[own] = code, float(weight)
    if coding.edges is not None:
        return _weighted_bins(coding, of_states, of_values)
    weights = [
        of_values.get(each, (code, of_states[code]))[1] for each, code in coding.labels.items()
    ]
    return _of_labels(coding, np.array(weights, np.float64), of_states)


def _of_labels(coding: Coding, weights: Floats, of_states: Floats) -> Condition:
    """From a weight for each label. ``of_states`` has that of the missing state."""
    likelihood = of_states.copy()
    likelihood[list(coding.labels.values())] = weights
    if pool := coding.pool:
        shares = pool.shares * weights[pool.members]
        likelihood[pool.state] = shares.sum()
        if shares.any():
            typical = list(coding.typical)
            typical[pool.state] = list(coding.labels)[pool.members[shares.argmax()]]
            coding = replace(coding, typical=typical, pooled_weights=shares)
    return Condition(likelihood, coding)


def _weighted_bins(
    coding: Coding, of_states: Floats, of_values: dict[Any, tuple[int, float]]
) -> Condition:
    inside = coding.bin_values
    parts = [
        (inside.bin, inside.low, inside.mean, inside.high, inside.weight * of_states[inside.bin])
    ]
    for value, (code, weight) in of_values.items():
        cell = np.fromiter([value], object, 1)
        at = inside.axis.positions(cell)
        mass = inside.weight[(inside.low == at) & (inside.high == at)].sum()
        if mass == 0:  # no piece holds this value alone
            mass = inside.totals[code] * np.exp(log_shares(coding, read_cells(cell, None), 0.0)[0])
        added = max(weight - of_states[code], 0.0) * mass
        parts.append((np.array([code]), at, at, at, np.array([added])))
    bins, low, mean, high, weights = map(np.concatenate, zip(*parts, strict=True))
    left = replace(inside, bin=bins, low=low, mean=mean, high=high, weight=weights)
    return _of_pieces(coding, left.take(np.lexsort((low, bins))), of_states)


def _of_pieces(coding: Coding, left: BinValues, of_states: Floats) -> Condition:
    """From what is left of each bin's pieces. ``of_states`` has the weight of the missing state."""
    inside, likelihood = coding.bin_values, of_states.copy()
    likelihood[: coding.n_values] = shares = left.totals / inside.totals
    # A bin that is ruled out is never drawn, and keeps its pieces only so that it has some.
    is_out = (shares == 0)[left.bin]
    left = replace(left, weight=np.where(is_out, 1.0, left.weight))
    left = left.take(left.weight > 0)
    typical = list(coding.typical)
    for code, median in enumerate(left.axis.values(left.medians()).tolist()):
        own, before = left.take(left.bin == code), inside.take(inside.bin == code)
        if not (np.array_equal(own.low, before.low) and np.array_equal(own.high, before.high)):
            typical[code] = median
    return Condition(likelihood, replace(coding, typical=typical, inside=left))
