"""The order in which messages pass through a network, as flat arrays.

Families and variables form a tree, in which each family is a *factor*. Its *inner* member is the
one nearest to the root, and the others are its *outer* members. What lies further from the root
than a variable is *beyond* it. The root is an extra variable with one state. A constant factor
joins the root to one variable of each connected part of the network. The first such variable is the
*focus*, which a question chooses.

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

    first_entry: (
        Ints  # [factor + 1]: where each factor's entries start, and where the last ones end
    )
    member: Ints  # [entry]: the variable
    points_outwards: Bools  # [factor]: whether its child is its second member, and not its first
    stride: Ints  # [entry]: the step in `log_tables` for each state of the member; 0 with one state
    first_cell: Ints  # [factor]: where its table starts in `log_tables`; 0 for a constant factor
    stratum_stride: Ints  # [factor]: the number of its cells for one stratum
    first_slot: Ints  # [variable + 2]: each variable's first slot, the root's slot, and the end
    first_message: Ints  # [factor + 1]: a message has a place for each slot of the inner member
    log_tables: Floats  # as in `Tables`


class Regressions(NamedTuple):
    """What a schedule with continuous variables needs besides."""

    number_index: Ints  # [variable + 1]: where `Rows.numbers` has it, or -1 if it is discrete
    # [factor]: its child, or for a constant factor its outer member; -1 for a discrete variable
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
    strides: dict[int, int]  # maps each member to its stride; the inner member comes first
    first_cell: int
    stratum_stride: int


def make_schedule(
    network: Network, tables: Tables, focus: int
) -> tuple[Schedule, Regressions | None]:
    """Make the schedule that has ``focus`` next to the root, and index its regressions.

    For a network without continuous variables, the regressions are None.
    """
    factors = _order_factors(network, tables, focus)
    children, strides, first_cells, stratum_strides = zip(*factors, strict=True)
    root = len(network.parents)
    # A continuous variable has slots for its mean and variance. The root's one slot is appended.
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
    """List the factors by a breadth-first search of each connected part, starting at the focus."""
    n_variables = root = len(network.parents)
    n_states = tables.layout.n_states.tolist()
    first_cell = tables.layout.first_cell.tolist()
    # For each variable, the families in which it is a member. A family is named by its child.
    families_of = [[variable] for variable in range(n_variables)]
    for parent, child in network.arcs:
        families_of[parent].append(child)

    factors: list[_Factor] = []
    is_listed = [False] * n_variables  # of each family
    for start in [focus, *range(n_variables)]:
        if is_listed[start]:
            continue
        factors.append(
            _Factor(child=-1, strides={root: 0, start: 0}, first_cell=0, stratum_stride=0)
        )
        to_visit = deque([start])
        while to_visit:
            inner = to_visit.popleft()
            for child in families_of[inner]:
                if is_listed[child]:
                    continue
                is_listed[child] = True
                strides = {
                    inner: 0
                }  # makes the inner member the first key; its stride is set below
                n_cells = 1
                for member in (child, *reversed(network.parents[child])):
                    strides[member] = n_cells if n_states[member] > 1 else 0
                    n_cells *= n_states[member]
                factors.append(_Factor(child, strides, first_cell[child], stratum_stride=n_cells))
                to_visit.extend(list(strides)[1:])  # the outer members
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
        # A constant factor has no child, so its one outer member takes the child's place.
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
