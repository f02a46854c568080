"""A network as flat arrays, in the order in which messages pass.

Families and variables form a tree, in which each family is a *factor*. Its *inner* member is the
one nearest to the root, and the others are its *outer* members.
"""

from collections import deque
from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np

from ..._utils._typing import Bools, Floats, Ints
from .._network import Network, Regression

# The columns of `Regressions.coefficients`. The continuous parents follow the child.
INTERCEPT, VARIANCE, CHILD = range(3)


class Schedule(NamedTuple):
    """The factors from the root outwards, each with its inner member first.

    The root is an extra variable with one state. A constant factor joins it to one variable of
    each component.
    """

    start: Ints  # each factor's first entry in `member` and `stride`
    member: Ints
    points_outwards: Bools  # whether a factor's child is its second member, and not its first
    stride: Ints  # of a member's state in `log_tables`; 0 if it has only one
    origin: Ints  # each factor's first cell in `log_tables`
    stratum_stride: Ints
    first_state: Ints  # each variable's first entry among the beliefs; two for a continuous one
    first_message: Ints  # each factor's first entry among the messages
    log_tables: Floats


class Regressions(NamedTuple):
    """What a schedule with continuous variables needs besides.

    In each cell, the continuous members times their coefficients add up to the intercept, plus
    Gaussian noise. So the child's coefficient is 1, and a parent's is minus its slope.
    """

    line_of: Ints  # of each variable in the numbers, or -1
    child: Ints  # each factor's continuous child, or the continuous variable at its root, or -1
    column: Ints  # of each entry in `coefficients`, or -1 for a discrete member
    row_shift: Ints  # from each factor's cells in `log_tables` to its rows of `coefficients`
    coefficients: Floats
    downwards: Ints  # the factors of the continuous children, parents first


class Tables(NamedTuple):
    """The parts of a schedule that do not depend on its root."""

    log_tables: Floats  # all tables in one array, after one cell for the constant factor
    origins: list[int]
    coefficients: Floats
    first_rows: dict[int, int]


def as_coefficients(regression: Regression) -> Floats:
    """A row for each cell."""
    intercept, slopes, variance = regression
    own = np.empty((intercept.size, CHILD + 1 + slopes.shape[-1]))
    own[:, INTERCEPT], own[:, VARIANCE], own[:, CHILD] = intercept.ravel(), variance.ravel(), 1
    own[:, CHILD + 1 :] = -slopes.reshape(len(own), slopes.shape[-1])
    return own


def flatten(network: Network) -> Tables:
    tables = [network.probabilities(child).ravel() for child in range(len(network.counts))]
    with np.errstate(divide="ignore"):
        log_tables = np.log(np.concatenate([[1.0], *tables]))
    width = CHILD + max((each.mean.shape[-1] for each in network.moments.values()), default=0)
    rows = np.cumsum([0, *(len(tables[child]) for child in network.moments)]).tolist()
    coefficients = np.zeros((rows[-1], width))
    for child, first in zip(network.moments, rows, strict=False):
        own = as_coefficients(network.regression(child))
        coefficients[first : first + len(own), : own.shape[1]] = own
    origins = np.cumsum([1, *map(len, tables)]).tolist()
    return Tables(log_tables, origins, coefficients, dict(zip(network.moments, rows, strict=False)))


class _Factor(NamedTuple):
    child: int  # -1 for a constant factor
    strides: dict[int, int]  # of the members, the inner one first
    origin: int
    size: int


def make_schedule(
    network: Network, tables: Tables, focus: int
) -> tuple[Schedule, Regressions | None]:
    """Order the factors by a breadth-first search of each component, the focus's first."""
    n_states, root = network.n_states.tolist(), len(network.parents)
    factors_of = [[variable] for variable in range(root)]
    for parent, child in network.arcs:
        factors_of[parent].append(child)
    factors: list[_Factor] = []
    is_reached, is_used = [False] * root, [False] * root
    for first in [focus, *range(root)]:
        if is_reached[first]:
            continue
        factors.append(_Factor(-1, {root: 0, first: 0}, 0, 0))
        waiting = deque([first])
        while waiting:
            variable = waiting.popleft()
            is_reached[variable] = True
            for child in factors_of[variable]:
                if is_used[child]:
                    continue
                is_used[child] = True
                strides, size = {variable: 0}, 1
                for member in (child, *reversed(network.parents[child])):
                    strides[member] = size if n_states[member] > 1 else 0
                    size *= n_states[member]
                factors.append(_Factor(child, strides, tables.origins[child], size))
                waiting.extend(list(strides)[1:])
    n_slots = np.array([*n_states, 1])
    n_slots[:-1][network.is_continuous] = 2
    children, members, origins, sizes = zip(*factors, strict=True)
    inner = np.array([next(iter(strides)) for strides in members])
    schedule = Schedule(
        start=np.cumsum([0, *map(len, members)]),
        member=np.array([member for strides in members for member in strides]),
        points_outwards=(inner != children) & (inner != root),
        stride=np.array([stride for strides in members for stride in strides.values()]),
        origin=np.array(origins),
        stratum_stride=np.array(sizes),
        first_state=np.append(0, np.cumsum(n_slots)),
        first_message=np.append(0, np.cumsum(n_slots[inner])),
        log_tables=tables.log_tables,
    )
    return schedule, _regressions(network, tables, factors) if network.is_continuous.any() else None


def _regressions(network: Network, tables: Tables, factors: list[_Factor]) -> Regressions:
    line_of = np.full(len(network.parents) + 1, -1)
    line_of[list(network.moments)] = np.arange(len(network.moments))
    children, columns, shifts = [], [], []
    for child, strides, origin, _ in factors:
        subject = list(strides)[1] if child < 0 else child
        children.append(subject if network.is_continuous[subject] else -1)
        own = [child, *network.continuous_parents(child)] if child == children[-1] >= 0 else []
        columns += [CHILD + own.index(member) if member in own else -1 for member in strides]
        shifts.append(tables.first_rows.get(child, 0) - origin)
    factor_of = {factor.child: at for at, factor in enumerate(factors)}
    graph = {child: network.continuous_parents(child) for child in network.moments}
    downwards = [factor_of[child] for child in TopologicalSorter(graph).static_order()]
    return Regressions(
        line_of,
        np.array(children),
        np.array(columns),
        np.array(shifts),
        tables.coefficients,
        np.array(downwards),
    )
