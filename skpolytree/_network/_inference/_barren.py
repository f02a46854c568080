"""Factors that tie nothing together: a barren variable's family, and the root's.

Each outer member of such a factor stands alone, as the root of what lies beyond it. Given the
evidence, the parents of a barren variable are independent, so its moments follow from theirs.
"""

import math

import numpy as np

from ..._utils._compile import inlined, subroutine
from ..._utils._typing import Floats
from ._numbers import BARREN, KNOWN, OPEN, Numbers, find_cell, load_state, residual_without
from ._potentials import absorb
from ._schedule import Schedule
from ._table_messages import Beliefs, advance


@inlined
def is_dropped(schedule: Schedule, factor: int, numbers: Numbers) -> bool:
    """Of a factor that has a continuous member."""
    return schedule.origin[factor] == 0 or numbers.role[numbers.regressions.child[factor]] == BARREN


@subroutine
def total_mass(schedule: Schedule, variable: int, beliefs: Beliefs, numbers: Numbers) -> float:
    """The log-probability of the evidence beyond a variable that stands alone."""
    top, total = -np.inf, 1.0
    for state in range(beliefs.high[variable] - 1, beliefs.low[variable] - 1, -1):
        beliefs.state[variable] = state
        value = load_state(schedule, variable, beliefs, numbers)
        if value > top:
            top, total = value, total * math.exp(top - value) + 1
        elif value > -np.inf:
            total += math.exp(value - top)
    return top + math.log(total)


@subroutine
def spread_alone(schedule: Schedule, variable: int, beliefs: Beliefs, numbers: Numbers) -> None:
    """Set the posterior of a variable that stands alone."""
    whole = total_mass(schedule, variable, beliefs, numbers)
    for state in range(beliefs.high[variable] - 1, beliefs.low[variable] - 1, -1):
        beliefs.state[variable] = state
        mass = math.exp(load_state(schedule, variable, beliefs, numbers) - whole)
        if numbers.role[variable] == OPEN:
            mean, variance = numbers.mean[variable], numbers.variance[variable]
            absorb(numbers.components, state, mass, mean, variance)
        else:
            beliefs.posterior[schedule.first_state[variable] + state] = mass


@subroutine
def pick_alone(
    schedule: Schedule,
    variable: int,
    chance: float,
    normals: Floats,
    beliefs: Beliefs,
    numbers: Numbers,
) -> None:
    """Draw a variable that stands alone."""
    whole = total_mass(schedule, variable, beliefs, numbers)
    beliefs.picked[variable] = beliefs.low[variable]
    for state in range(beliefs.low[variable], beliefs.high[variable]):
        beliefs.state[variable] = state
        value = load_state(schedule, variable, beliefs, numbers)
        if value > -np.inf and chance >= 0:
            beliefs.picked[variable] = state
            chance -= math.exp(value - whole)
    if numbers.role[variable] == OPEN:
        beliefs.state[variable] = beliefs.picked[variable]
        load_state(schedule, variable, beliefs, numbers)
        noise = (
            math.sqrt(numbers.variance[variable]) * normals[numbers.regressions.line_of[variable]]
        )
        numbers.mean[variable], numbers.variance[variable] = numbers.mean[variable] + noise, 0.0


@inlined
def _entry_of_child(schedule: Schedule, factor: int) -> int:
    return schedule.start[factor] + schedule.points_outwards[factor]


@subroutine
def finish_moments(schedule: Schedule, stratum: int, beliefs: Beliefs, numbers: Numbers) -> None:
    """Write each continuous variable's mean and variance to the posterior, parents first."""
    member, posterior, regressions = schedule.member, beliefs.posterior, numbers.regressions
    for factor in regressions.downwards:
        child, first, end = (
            regressions.child[factor],
            schedule.start[factor],
            schedule.start[factor + 1],
        )
        origin = schedule.origin[factor] + schedule.stratum_stride[factor] * stratum
        role, more = numbers.role[child], numbers.role[child] == BARREN
        while more:
            mass = 1.0
            for entry in range(first, end):
                if regressions.column[entry] < 0:
                    mass *= posterior[
                        schedule.first_state[member[entry]] + beliefs.state[member[entry]]
                    ]
            cell, own = (
                find_cell(schedule, factor, origin, beliefs.state, numbers),
                _entry_of_child(schedule, factor),
            )
            residual, variance = residual_without(schedule, factor, cell, own, numbers)
            absorb(numbers.components, child, mass, -residual, variance)
            more = advance(member, first, end, beliefs)
        if role != KNOWN:
            gathered = numbers.components[child]
            numbers.mean[child], numbers.variance[child] = gathered.average, gathered.variance
        beliefs.low[child], beliefs.state[child], beliefs.high[child] = 0, 0, 1
        posterior[schedule.first_state[child]] = numbers.mean[child]
        posterior[schedule.first_state[child] + 1] = numbers.variance[child]


@subroutine
def draw_barren(
    schedule: Schedule, stratum: int, normals: Floats, beliefs: Beliefs, numbers: Numbers
) -> None:
    """Draw the barren variables, parents first. All others have been drawn."""
    regressions = numbers.regressions
    for factor in regressions.downwards:
        child = regressions.child[factor]
        if numbers.role[child] == BARREN:
            origin = schedule.origin[factor] + schedule.stratum_stride[factor] * stratum
            cell = find_cell(schedule, factor, origin, beliefs.picked, numbers)
            own = _entry_of_child(schedule, factor)
            residual, variance = residual_without(schedule, factor, cell, own, numbers)
            numbers.mean[child] = (
                math.sqrt(variance) * normals[regressions.line_of[child]] - residual
            )
