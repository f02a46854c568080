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

A schedule may hold several networks over the same variables, its *parts*. Their factors then follow
one another, and they share the root and the slots.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._utils._compile import inlined
from ..._utils._typing import Bools, Floats, Ints
from .._tables import CHILD, Tables

_MOST_REMEMBERED_FACTORS = 100_000  # of all the schedules of one `Scheduler`


class Schedule(NamedTuple):
    """The factors from the root outwards, each with its inner member first.

    Beliefs and posteriors have a *slot* for each state of each variable, two for a continuous
    variable, and the last one for the root.
    """

    first_entry: Ints  # [factor + 1]: where each factor's entries start, and their end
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
    downwards: Ints  # [part, position]: the factors of the continuous children, parents first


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


class Scheduler:
    """Makes and remembers the schedules of one network's tables, or of those from `join_tables`.

    It holds what no focus changes, for each factor that a schedule may need: first the families of
    all parts, and then a constant factor for each variable. Here a factor's first member is its
    child, or the variable that it joins to the root.
    """

    def __init__(self, tables: Tables) -> None:
        layout = tables.layout
        n_variables = root = len(layout.n_states)
        n_families, width = layout.member.shape
        self.tables = tables
        self._n_variables = n_variables
        self._n_families = n_families
        self._number_index = np.append(layout.number_index[:n_variables, 0], -1)
        # A continuous variable has slots for its mean and variance. The root has one slot.
        self._n_slots = np.where(self._number_index >= 0, 2, np.append(layout.n_states, 1))

        shape = (n_families + n_variables, max(width, 2))
        self._member = np.full(shape, -1)
        self._member[:n_families, :width] = layout.member
        self._member[n_families:, 0] = np.arange(n_variables)
        self._member[n_families:, 1] = root
        self._stride = np.zeros(shape, np.int64)
        self._stride[:n_families, :width] = layout.stride
        of_constants = np.zeros(n_variables, np.int64)
        self._first_cell = np.append(layout.first_cell[:-1], of_constants)
        self._stratum_stride = np.append(layout.stratum_size, of_constants)
        self._first_regression = np.append(layout.first_regression[:-1], of_constants)

        # A part has a constant factor for each connected piece, and every arc joins two pieces.
        n_arcs = (layout.member[:, 1:] >= 0).sum(axis=1).reshape(-1, n_variables).sum(axis=1)
        self.first_factor = np.append(0, (2 * n_variables - n_arcs).cumsum())  # as in `Question`

        self._members_of = [
            [member for member in members if member >= 0] for members in layout.member.tolist()
        ]
        # For each family: that family, and then those in which its child is a parent.
        self._families_of = [[family] for family in range(n_families)]
        for family, (child, *parents) in enumerate(self._members_of):
            for parent in parents:
                self._families_of[family - child + parent].append(family)
        self._by_focus: dict[int, tuple[Schedule, Regressions | None]] = {}

    def schedule(self, focus: int) -> tuple[Schedule, Regressions | None]:
        """Get the schedule that has ``focus`` next to the root, and the index of its regressions.

        Without continuous variables, the regressions are None.
        """
        schedule = self._by_focus.get(focus)  # read once, since another thread may drop it
        if schedule is None:
            if len(self._by_focus) * self._n_families > _MOST_REMEMBERED_FACTORS:
                self._by_focus.clear()
            schedule = self._by_focus[focus] = self._make_schedule(focus)
        return schedule

    def _make_schedule(self, focus: int) -> tuple[Schedule, Regressions | None]:
        """Order the factors, and pack them into arrays."""
        root = self._n_variables
        factors, inner = self._order_factors(focus)
        members = self._member[factors]
        child = members[:, 0]
        # Each entry's place in the flattened `_member`. The inner members move to the front.
        slots = np.argsort(members != inner[:, None], axis=1, kind="stable")
        places = (factors[:, None] * members.shape[1] + slots)[members >= 0]
        schedule = Schedule(
            first_entry=np.append(0, (members >= 0).sum(axis=1).cumsum()),
            member=self._member.take(places),
            points_outwards=(inner != child) & (inner != root),
            stride=self._stride.take(places),
            first_cell=self._first_cell[factors],
            stratum_stride=self._stratum_stride[factors],
            first_slot=np.append(0, self._n_slots.cumsum()),
            first_message=np.append(0, self._n_slots[inner].cumsum()),
            log_tables=self.tables.log_tables,
        )
        if len(self.tables.coefficients) == 0:
            return schedule, None
        position_of = np.empty(len(self._member), np.int64)
        position_of[factors] = np.arange(len(factors))
        return schedule, Regressions(
            number_index=self._number_index,
            child=np.where(self._number_index[child] >= 0, child, -1),
            column=self._column.take(places),
            cell_to_regression=self._first_regression[factors] - schedule.first_cell,
            coefficients=self.tables.coefficients,
            downwards=position_of[self._downwards],
        )

    def _order_factors(self, focus: int) -> tuple[Ints, Ints]:
        """Order each network's factors by breadth-first searches, of which the first is from focus.

        Returns the factors and their inner members.
        """
        n_variables = root = self._n_variables
        factors: list[int] = []
        inner_members: list[int] = []
        is_listed = [False] * self._n_families
        for first_family in range(0, self._n_families, n_variables):
            for start in [focus, *range(n_variables)]:
                if is_listed[first_family + start]:
                    continue
                factors.append(self._n_families + start)
                inner_members.append(root)
                to_visit = [start]
                for inner in to_visit:  # the list grows
                    for family in self._families_of[first_family + inner]:
                        if not is_listed[family]:
                            is_listed[family] = True
                            factors.append(family)
                            inner_members.append(inner)
                            to_visit += self._members_of[family]
        return np.array(factors), np.array(inner_members)

    @cached_property
    def _column(self) -> Ints:
        """Each member's column in the coefficients, or -1 if it has none, shaped like `_member`."""
        is_regressed = self._number_index[self._member] >= 0  # padding reads the root's -1
        is_regressed &= is_regressed[:, :1]
        is_regressed[self._n_families :] = False
        # The parents stand in reverse order among the members, so they are counted from the right.
        rank = is_regressed[:, ::-1].cumsum(axis=1)[:, ::-1]
        rank[:, 0] = 0
        return np.where(is_regressed, CHILD + rank, -1)

    @cached_property
    def _downwards(self) -> Ints:
        """The families of the continuous children, parents first, as ``[part, position]``."""
        n_waiting = [len(members) - 1 for members in self._members_of]  # parents not yet listed
        listed = [family for family, count in enumerate(n_waiting) if count == 0]
        for parent_family in listed:  # the list grows
            for family in self._families_of[parent_family][1:]:
                n_waiting[family] -= 1
                if n_waiting[family] == 0:
                    listed.append(family)
        families = np.array(listed)
        families = families[self._number_index[families % self._n_variables] >= 0]
        by_part = np.argsort(families // self._n_variables, kind="stable")
        return families[by_part].reshape(self._n_families // self._n_variables, -1)
