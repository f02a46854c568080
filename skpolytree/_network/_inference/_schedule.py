"""The order in which messages pass through a network, as flat arrays.

Families and variables form a tree, in which each family is a *factor*. Its *inner* member is the
one nearest to the root, and the others are its *outer* members. What lies further from the root
than a variable is *beyond* it. The root is an extra variable with one state. A constant factor
joins it to one variable of each connected part of the network, and first to the *focus*.

For the arcs a -> c <- b and the focus a:

    root --[constant]-- a --[family of a]
                        '---[family of c]-- c
                                        '-- b --[family of b]

    factor:  constant | of a | of c    | of b
    member:  root a   | a    | a c b   | b          one *entry* for each member of each factor
"""

from collections import deque
from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np

from ..._utils._compile import inlined
from ..._utils._typing import Bools, Floats, Ints
from .._network import Network
from .._tables import CHILD, Tables


class Schedule(NamedTuple):
    """The factors from the root outwards, each with its inner member first.

    Beliefs and posteriors have a *slot* for each state of each variable, two for a continuous
    variable, and the last one for the root.
    """

    first_entry: Ints  # [factor + 1]
    member: Ints  # [entry]: the variable
    points_outwards: Bools  # [factor]: whether its child is its second member, and not its first
    stride: Ints  # [entry]: of the member's state in `log_tables`; 0 if it has only one
    first_cell: Ints  # [factor]: in `log_tables`; 0 for a constant factor
    stratum_stride: Ints  # [factor]: the number of its cells for one stratum
    first_slot: Ints  # [variable + 2]: of each variable, of the root, and the end
    first_message: Ints  # [factor + 1]: a message has a place for each slot of the inner member
    log_tables: Floats  # as in `Tables`


class Regressions(NamedTuple):
    """What a schedule with continuous variables needs besides."""

    number_index: Ints  # [variable + 1]: where `Rows.numbers` has it, or -1 if it is discrete
    # [factor]: its child, or for a constant factor its outer member; -1 if that is discrete
    child: Ints
    column: Ints  # [entry]: the member's column in `coefficients`, or -1 if it has none
    cell_to_regression: Ints  # [factor]: added to a cell, it gives the row of `coefficients`
    coefficients: Floats  # as in `Tables`
    downwards: Ints  # the factors of the continuous children, parents first


@inlined
def outer_entries(schedule: Schedule, factor: int) -> tuple[int, int]:
    """Get the first entry of a factor's outer members, and their end."""
    return schedule.first_entry[factor] + 1, schedule.first_entry[factor + 1]


@inlined
def inner_member(schedule: Schedule, factor: int) -> int:
    return schedule.member[schedule.first_entry[factor]]


@inlined
def find_table(schedule: Schedule, factor: int, stratum: int) -> int:
    """Find where a factor's table for one stratum starts in ``schedule.log_tables``."""
    return schedule.first_cell[factor] + schedule.stratum_stride[factor] * stratum


class _Factor(NamedTuple):
    """One factor, before all are packed into arrays."""

    child: int  # -1 for a constant factor
    strides: dict[int, int]  # of each member, the inner one first
    first_cell: int
    stratum_stride: int


def make_schedule(
    network: Network, tables: Tables, focus: int
) -> tuple[Schedule, Regressions | None]:
    """Make the schedule that has ``focus`` next to the root. A discrete one has no regressions."""
    factors = _order_factors(network, tables, focus)
    children, strides, first_cells, stratum_strides = zip(*factors, strict=True)
    root = len(network.parents)
    n_slots = np.append(np.where(network.is_continuous, 2, tables.layout.n_states), 1)
    inner = np.array([next(iter(members)) for members in strides])
    schedule = Schedule(
        first_entry=np.cumsum([0, *map(len, strides)]),
        member=np.array([member for members in strides for member in members]),
        points_outwards=(inner != children) & (inner != root),
        stride=np.array([stride for members in strides for stride in members.values()]),
        first_cell=np.array(first_cells),
        stratum_stride=np.array(stratum_strides),
        first_slot=np.append(0, np.cumsum(n_slots)),
        first_message=np.append(0, np.cumsum(n_slots[inner])),
        log_tables=tables.log_tables,
    )
    if not network.moments:
        return schedule, None
    return schedule, _index_regressions(network, tables, factors)


def _order_factors(network: Network, tables: Tables, focus: int) -> list[_Factor]:
    """List the factors by a breadth-first search of each connected part, the focus's first."""
    n_variables = root = len(network.parents)
    n_states = tables.layout.n_states.tolist()
    first_cell = tables.layout.first_cell.tolist()
    families_of = [[variable] for variable in range(n_variables)]  # each named by its child
    for parent, child in network.arcs:
        families_of[parent].append(child)

    factors: list[_Factor] = []
    is_listed = [False] * n_variables  # of each family
    for start in [focus, *range(n_variables)]:
        if is_listed[start]:
            continue
        factors.append(_Factor(-1, {root: 0, start: 0}, 0, 0))
        to_visit = deque([start])
        while to_visit:
            inner = to_visit.popleft()
            for child in families_of[inner]:
                if is_listed[child]:
                    continue
                is_listed[child] = True
                strides = {inner: 0}  # takes the first place; its stride follows with the others'
                n_cells = 1
                for member in (child, *reversed(network.parents[child])):
                    strides[member] = n_cells if n_states[member] > 1 else 0
                    n_cells *= n_states[member]
                factors.append(_Factor(child, strides, first_cell[child], n_cells))
                to_visit.extend(list(strides)[1:])
    return factors


def _index_regressions(network: Network, tables: Tables, factors: list[_Factor]) -> Regressions:
    """Work out where each factor and each of its members find their coefficients."""
    number_index = np.full(len(network.parents) + 1, -1)
    number_index[list(network.moments)] = np.arange(len(network.moments))
    continuous_parents = {child: network.continuous_parents(child) for child in network.moments}
    first_regression = tables.layout.first_regression.tolist()

    children = []
    columns = []
    shifts = []
    for factor in factors:
        members = list(factor.strides)
        child = members[1] if factor.child < 0 else factor.child
        children.append(child if child in network.moments else -1)
        regressed = [child, *continuous_parents[child]] if factor.child in network.moments else []
        for member in members:
            columns.append(CHILD + regressed.index(member) if member in regressed else -1)
        shifts.append(first_regression[child] - factor.first_cell)

    factor_of = {factor.child: position for position, factor in enumerate(factors)}
    parents_first = TopologicalSorter(continuous_parents).static_order()
    return Regressions(
        number_index=number_index,
        child=np.array(children),
        column=np.array(columns),
        cell_to_regression=np.array(shifts),
        coefficients=tables.coefficients,
        downwards=np.array([factor_of[child] for child in parents_first]),
    )
