"""The continuous variables of one row, and a regression evaluated at them.

An unknown number with no known one below it is *barren*. Its family integrates to 1 and is dropped,
and it is filled in from its parents at the end. Any other unknown number is *open*: its belief is
a mixture, whose components serve as its states.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._utils._compile import inlined, subroutine
from ..._utils._typing import Bools, Floats, Ints
from ._potentials import (
    COMPONENT,
    LOG_2PI,
    MOST_COMPONENTS,
    Components,
    log_area,
    set_component,
)
from ._schedule import INTERCEPT, VARIANCE, Regressions, Schedule
from ._table_messages import Beliefs

KNOWN, OPEN, BARREN = range(3)


class Numbers(NamedTuple):
    """The continuous part of a row's work. Component ``v`` gathers the posterior of ``v``."""

    regressions: Regressions
    role: Ints  # of each variable; a discrete one counts as known
    is_density: Bools  # whether its belief holds the message of its own family
    mean: Floats  # its value, or the centre of its current component
    variance: Floats  # 0 for a value, and infinite for a flat component
    components: Components
    first_sent: Ints  # the first component of each factor's message
    was_merged: Bools  # one flag, for all rows

    @classmethod
    def for_schedule(cls, schedule: Schedule, regressions: Regressions) -> "Numbers":
        n_variables, is_continuous = len(regressions.line_of), regressions.child >= 0
        n_cells, n_members = schedule.stratum_stride[is_continuous], np.diff(schedule.start)
        largest = np.maximum(n_cells, MOST_COMPONENTS if n_cells.max() > 1 else 1) + 1
        # A factor may merge each member, and writes a message and a product. Few pages get touched.
        room = n_variables + int((largest * (n_members[is_continuous] + 3)).sum())
        return cls(
            regressions,
            np.zeros(n_variables, np.int64),
            np.zeros(n_variables, bool),
            np.zeros(n_variables),
            np.zeros(n_variables),
            np.empty(room, COMPONENT).view(np.recarray),
            np.zeros(len(regressions.child), np.int64),
            np.zeros(1, bool),
        )


@subroutine
def observe_numbers(
    schedule: Schedule,
    codes: Ints,
    values: Floats,
    row: int,
    opened: int,
    beliefs: Beliefs,
    numbers: Numbers,
) -> None:
    """Give each continuous variable its role in this row, children before their parents.

    The variable ``opened`` is never barren.
    """
    regressions, role = numbers.regressions, numbers.role
    for factor in regressions.downwards:
        role[regressions.child[factor]] = OPEN if regressions.child[factor] == opened else BARREN
    for at in range(len(regressions.downwards) - 1, -1, -1):
        factor = regressions.downwards[at]
        child = regressions.child[factor]
        role[child] = KNOWN if codes[child, row] >= 0 else role[child]
        numbers.mean[child], numbers.variance[child] = values[regressions.line_of[child], row], 0.0
        numbers.is_density[child] = False
        set_component(numbers.components, child, 0.0, 0.0, 0.0)
        beliefs.low[child] = beliefs.state[child] = child if role[child] == OPEN else 0
        beliefs.high[child] = beliefs.low[child] + 1
        for entry in range(schedule.start[factor], schedule.start[factor + 1]):
            parent = schedule.member[entry]
            if role[child] != BARREN and parent != child and regressions.column[entry] >= 0:
                role[parent] = OPEN


@inlined
def load_state(schedule: Schedule, variable: int, beliefs: Beliefs, numbers: Numbers) -> float:
    """The log-mass of a variable's current state. An open one takes that component's moments."""
    state = beliefs.state[variable]
    if numbers.role[variable] != OPEN:
        return beliefs.belief[schedule.first_state[variable] + state]
    component = numbers.components[state]
    numbers.mean[variable] = component.centre
    numbers.variance[variable] = 1 / component.precision if component.precision > 0 else np.inf
    return log_area(component.height, component.precision)


@inlined
def find_cell(schedule: Schedule, factor: int, origin: int, state: Ints, numbers: Numbers) -> int:
    """The row of coefficients for the discrete members' states."""
    cell = origin + numbers.regressions.row_shift[factor]
    for entry in range(schedule.start[factor], schedule.start[factor + 1]):
        cell += schedule.stride[entry] * state[schedule.member[entry]]
    return cell


@subroutine
def residual_without(
    schedule: Schedule, factor: int, cell: int, left_out: int, numbers: Numbers
) -> tuple[float, float]:
    """The mean and variance of the regression's residual, without the term of one entry.

    So the member that is left out, times its coefficient, should come to minus that mean.
    """
    coefficients, column = numbers.regressions.coefficients, numbers.regressions.column
    mean, variance = -coefficients[cell, INTERCEPT], coefficients[cell, VARIANCE]
    for entry in range(schedule.start[factor], schedule.start[factor + 1]):
        if column[entry] >= 0 and entry != left_out:
            coefficient, variable = coefficients[cell, column[entry]], schedule.member[entry]
            mean += coefficient * numbers.mean[variable]
            variance += coefficient * coefficient * numbers.variance[variable]
    return mean, variance


@inlined
def log_density(residual: float, variance: float) -> float:
    """Of a residual. Under a flat child, the regression integrates to 1."""
    if variance == np.inf:
        return 0.0
    return -(LOG_2PI + math.log(variance) + residual * residual / variance) / 2
