"""Messages through the regressions of a continuous family.

Each joint state of the outer members, with components as the states of open ones, contributes one
Gaussian term. The terms add up to a number for each state of the inner member or, if that is open,
are the components of a mixture.
"""

import math

import numpy as np

from ..._utils._compile import inlined, subroutine, wide
from ..._utils._typing import Floats
from ._numbers import OPEN, Numbers, find_cell, load_state, log_density, residual_without
from ._potentials import (
    MOST_COMPONENTS,
    absorb,
    hand_back,
    merge,
    multiply,
    room_beside,
    set_component,
)
from ._schedule import Schedule
from ._table_messages import Beliefs, advance

_MOST_TERMS = 16 * MOST_COMPONENTS  # that are summed, and need not be kept


@subroutine
def _load_outer(schedule: Schedule, factor: int, beliefs: Beliefs, numbers: Numbers) -> float:
    log_mass = 0.0
    for entry in range(schedule.start[factor] + 1, schedule.start[factor + 1]):
        log_mass += load_state(schedule, schedule.member[entry], beliefs, numbers)
    return log_mass


@inlined
def _term(
    schedule: Schedule, factor: int, origin: int, beliefs: Beliefs, numbers: Numbers
) -> float:
    """The factor at the members' current states, where the inner one has a state or a value."""
    log_mass = _load_outer(schedule, factor, beliefs, numbers)
    cell = find_cell(schedule, factor, origin, beliefs.state, numbers)
    residual, variance = residual_without(schedule, factor, cell, wide(-1), numbers)
    return log_mass + log_density(residual, variance)


@subroutine
def _merge_belief(variable: int, n_kept: int, free: int, beliefs: Beliefs, numbers: Numbers) -> int:
    low, high = beliefs.low[variable], beliefs.high[variable]
    if high - low <= n_kept:
        return free
    numbers.was_merged[0], is_density = True, numbers.is_density[variable]
    beliefs.low[variable] = beliefs.state[variable] = free
    beliefs.high[variable] = merge(numbers.components, low, high, n_kept, is_density, free)
    return beliefs.high[variable]


@subroutine
def _limit_terms(
    schedule: Schedule, factor: int, most: int, free: int, beliefs: Beliefs, numbers: Numbers
) -> int:
    """Merge the outer members' mixtures until they give few enough terms, or are single."""
    first, end = schedule.start[factor] + 1, schedule.start[factor + 1]
    n_kept, n_terms = 2 * _MOST_TERMS, np.inf
    while n_terms > most and n_kept > 1:
        n_kept, n_terms = n_kept // 2, 1.0
        for variable in schedule.member[first:end]:
            size = beliefs.high[variable] - beliefs.low[variable]
            n_terms *= min(size, n_kept) if numbers.role[variable] == OPEN else size
    for variable in schedule.member[first:end]:
        if numbers.role[variable] == OPEN:
            free = _merge_belief(variable, n_kept, free, beliefs, numbers)
    return free


@subroutine
def _send_mixture(
    schedule: Schedule, factor: int, origin: int, free: int, beliefs: Beliefs, numbers: Numbers
) -> int:
    entry, components, regressions = schedule.start[factor], numbers.components, numbers.regressions
    inner, first, more = schedule.member[entry], free, True
    while more:
        height = _load_outer(schedule, factor, beliefs, numbers)
        cell = find_cell(schedule, factor, origin, beliefs.state, numbers)
        residual, variance = residual_without(schedule, factor, cell, entry, numbers)
        coefficient = regressions.coefficients[cell, regressions.column[entry]]
        precision = coefficient * coefficient / variance
        if precision > 1e-100:
            height += log_density(0.0, variance)
            set_component(components, free, height, -residual / coefficient, precision)
        else:
            set_component(components, free, height + log_density(residual, variance), 0.0, 0.0)
        free += 1
        more = advance(schedule.member, entry + 1, schedule.start[factor + 1], beliefs)

    end, is_density = free, not schedule.points_outwards[factor]
    n_own = beliefs.high[inner] - beliefs.low[inner]
    n_kept = room_beside(end - first, n_own)
    if n_kept < end - first:
        numbers.was_merged[0], free = True, merge(components, first, end, n_kept, is_density, end)
        first, end = end, free
    free = _merge_belief(inner, MOST_COMPONENTS // (end - first), free, beliefs, numbers)
    low, high = beliefs.low[inner], beliefs.high[inner]
    beliefs.low[inner] = beliefs.state[inner] = free
    beliefs.high[inner] = multiply(components, low, high, first, end, free)
    numbers.is_density[inner] = numbers.is_density[inner] or is_density
    return beliefs.high[inner]


@subroutine
def send_through_regression(
    schedule: Schedule, factor: int, origin: int, free: int, beliefs: Beliefs, numbers: Numbers
) -> int:
    """Integrate the outer members out. New components go to ``free`` on; returns their end."""
    member, first, end = schedule.member, schedule.start[factor] + 1, schedule.start[factor + 1]
    inner = member[first - 1]
    is_open = numbers.role[inner] == OPEN
    most = wide(MOST_COMPONENTS if is_open else _MOST_TERMS)
    numbers.first_sent[factor] = free = _limit_terms(schedule, factor, most, free, beliefs, numbers)
    if is_open:
        free = _send_mixture(schedule, factor, origin, free, beliefs, numbers)
    else:
        beliefs.is_flat[inner] = False
        for each in range(beliefs.low[inner], beliefs.high[inner]):
            beliefs.state[inner] = each
            top, total, more = -np.inf, 1.0, True  # the sum is exp(top) * total
            while more:
                value = _term(schedule, factor, origin, beliefs, numbers)
                if value > top:
                    top, total = value, total * math.exp(top - value) + 1
                elif value > -np.inf:
                    total += math.exp(value - top)
                more = advance(member, first, end, beliefs)
            top += math.log(total) if total > 1 else 0.0
            beliefs.message[schedule.first_message[factor] + each] = top
            beliefs.belief[schedule.first_state[inner] + each] += top
        beliefs.state[inner] = beliefs.low[inner]
    return free


@subroutine
def _given_the_others(
    schedule: Schedule, factor: int, cell: int, entry: int, beliefs: Beliefs, numbers: Numbers
) -> tuple[float, float, float]:
    """An open member's mean and variance in its current component, and how the mean follows the
    residual.
    """
    regressions, own = (
        numbers.regressions,
        numbers.components[beliefs.state[schedule.member[entry]]],
    )
    residual, variance = residual_without(schedule, factor, cell, entry, numbers)
    coefficient = regressions.coefficients[cell, regressions.column[entry]]
    precision = own.precision + coefficient * coefficient / variance
    slope = -coefficient / variance / precision
    return own.precision * own.centre / precision + slope * residual, 1 / precision, slope


@subroutine
def _share_out(
    schedule: Schedule,
    factor: int,
    origin: int,
    mass: float,
    inner_variance: float,
    beliefs: Beliefs,
    numbers: Numbers,
) -> None:
    """Add one term, which is loaded, to the posteriors of the outer members."""
    regressions, first = numbers.regressions, schedule.start[factor]
    cell = find_cell(schedule, factor, origin, beliefs.state, numbers)
    if inner_variance > 0:
        coefficient = regressions.coefficients[cell, regressions.column[first]]
        inner_variance *= coefficient * coefficient
    for entry in range(first + 1, schedule.start[factor + 1]):
        variable = schedule.member[entry]
        state = beliefs.state[variable]
        if numbers.role[variable] == OPEN:
            mean, variance, slope = _given_the_others(
                schedule, factor, cell, entry, beliefs, numbers
            )
            absorb(numbers.components, state, mass, mean, variance + slope * slope * inner_variance)
        else:
            beliefs.posterior[schedule.first_state[variable] + state] += mass


@subroutine
def spread_through_regression(
    schedule: Schedule,
    factor: int,
    origin: int,
    end_before: int,
    beliefs: Beliefs,
    numbers: Numbers,
) -> int:
    """From the inner member's posterior to those of the outer ones.

    The components below ``end_before`` are not handed back yet. Returns the new such end.
    """
    member, first, end = schedule.member, schedule.start[factor] + 1, schedule.start[factor + 1]
    inner, at, more = member[first - 1], numbers.first_sent[factor], True
    hand_back(numbers.components, at, end_before)
    if numbers.role[inner] == OPEN:
        while more:
            sent = numbers.components[at]
            if sent.mass > 0:
                _load_outer(schedule, factor, beliefs, numbers)
                numbers.mean[inner], numbers.variance[inner] = sent.average, 0.0
                _share_out(schedule, factor, origin, sent.mass, sent.variance, beliefs, numbers)
            at += 1
            more = advance(member, first, end, beliefs)
        return numbers.first_sent[factor]
    for each in range(beliefs.low[inner], beliefs.high[inner]):
        beliefs.state[inner], share = each, beliefs.posterior[schedule.first_state[inner] + each]
        whole, more = beliefs.message[schedule.first_message[factor] + each], share > 0
        while more:
            mass = share * math.exp(_term(schedule, factor, origin, beliefs, numbers) - whole)
            _share_out(schedule, factor, origin, mass, 0.0, beliefs, numbers)
            more = advance(member, first, end, beliefs)
    beliefs.state[inner] = beliefs.low[inner]
    return at


@subroutine
def pick_through_regression(
    schedule: Schedule,
    factor: int,
    origin: int,
    chance: float,
    normals: Floats,
    beliefs: Beliefs,
    numbers: Numbers,
) -> None:
    """Given the inner member's state or value, draw a term, and then its open members in turn."""
    member, first, end = schedule.member, schedule.start[factor] + 1, schedule.start[factor + 1]
    state, picked = beliefs.state, beliefs.picked
    state[member[first - 1]], n_terms = picked[member[first - 1]], 1
    for variable in member[first:end]:
        state[variable] = picked[variable] = beliefs.low[variable]
        n_terms *= beliefs.high[variable] - beliefs.low[variable]
    top, total = -np.inf, 0.0
    for _ in range(n_terms if n_terms > 1 else 0):
        value = _term(schedule, factor, origin, beliefs, numbers)
        if value > top:
            top, total = value, total * math.exp(top - value) + 1
        elif value > -np.inf:
            total += math.exp(value - top)
        advance(member, first, end, beliefs)
    chance *= total
    for _ in range(n_terms if n_terms > 1 else 0):
        value = _term(schedule, factor, origin, beliefs, numbers)
        if value > -np.inf:
            chance -= math.exp(value - top)
            for variable in member[first:end]:
                picked[variable] = state[variable]
        if chance < 0:
            break
        advance(member, first, end, beliefs)

    for variable in member[first:end]:
        state[variable] = picked[variable]
    _load_outer(schedule, factor, beliefs, numbers)
    cell = find_cell(schedule, factor, origin, state, numbers)
    for entry in range(first, end):
        variable = member[entry]
        if numbers.role[variable] == OPEN:
            mean, variance, _slope = _given_the_others(
                schedule, factor, cell, entry, beliefs, numbers
            )
            noise = math.sqrt(variance) * normals[numbers.regressions.line_of[variable]]
            numbers.mean[variable], numbers.variance[variable] = mean + noise, 0.0
