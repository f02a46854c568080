"""Messages through the table of a discrete family.

All numbers are logarithms, so nothing underflows. A known cell narrows its variable to one state,
so a complete row costs one look-up for each family.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._utils._compile import inlined
from ..._utils._typing import Bools, Floats, Ints
from ._schedule import Schedule


class Beliefs(NamedTuple):
    """What is known of the variables while one row is worked on."""

    low: Ints  # each variable's first state that is still open
    high: Ints  # and the end
    state: Ints  # the current one, while joint states are gone through
    picked: Ints  # the one that was drawn
    is_flat: Bools  # nothing beyond the variable favours any of its states
    belief: Floats  # of each state: the log-probability of the evidence beyond it
    message: Floats  # each factor's part in the belief of its inner member
    posterior: Floats  # of each state; of a continuous variable, its mean and variance

    @classmethod
    def for_schedule(cls, schedule: Schedule) -> "Beliefs":
        n_variables, n_states = len(schedule.first_state) - 1, schedule.first_state[-1]
        low, high, state, picked = np.zeros((4, n_variables), np.int64)
        belief, posterior = np.zeros((2, n_states))
        is_flat, message = np.zeros(n_variables, bool), np.zeros(schedule.first_message[-1])
        return cls(low, high, state, picked, is_flat, belief, message, posterior)


@inlined
def advance(member: Ints, first: int, end: int, beliefs: Beliefs) -> bool:
    """Step to the next joint state of some members; after the last, back to the first."""
    state = beliefs.state
    for entry in range(first, end):
        variable = member[entry]
        state[variable] += 1
        if state[variable] < beliefs.high[variable]:
            return True
        state[variable] = beliefs.low[variable]
    return False


@inlined
def total_belief(schedule: Schedule, variable: int, beliefs: Beliefs) -> float:
    """The logarithm of the sum over a variable's open states."""
    belief, origin = beliefs.belief, schedule.first_state[variable]
    first, end = origin + beliefs.low[variable], origin + beliefs.high[variable]
    top, total = -np.inf, 0.0
    for at in range(first, end):
        top = max(top, belief[at])
    if end - first == 1 or top == -np.inf:
        return top
    for at in range(first, end):
        total += math.exp(belief[at] - top)
    return top + math.log(total)


@inlined
def _cell_value(schedule: Schedule, factor: int, origin: int, beliefs: Beliefs) -> float:
    """The factor at the members' current states, with all that lies beyond it."""
    first, state = schedule.start[factor], beliefs.state
    at, value = origin + schedule.stride[first] * state[schedule.member[first]], 0.0
    for entry in range(first + 1, schedule.start[factor + 1]):
        variable = schedule.member[entry]
        at += schedule.stride[entry] * state[variable]
        value += beliefs.belief[schedule.first_state[variable] + state[variable]]
    return value + schedule.log_tables[at]


@inlined
def send_through_table(
    schedule: Schedule, factor: int, origin: int, maximise: bool, beliefs: Beliefs
) -> None:
    """Sum or maximise the outer members out, and add the result to the inner one's belief."""
    member, first, end = schedule.member, schedule.start[factor] + 1, schedule.start[factor + 1]
    inner, belief = member[first - 1], beliefs.belief
    own, sent = schedule.first_state[inner], schedule.first_message[factor]
    if schedule.points_outwards[factor] and beliefs.is_flat[member[first]]:
        # The child's probabilities sum to 1, so the table need not be read.
        constant = belief[schedule.first_state[member[first]]]
        for entry in range(first + 1, end):
            constant += total_belief(schedule, member[entry], beliefs)
        for each in range(beliefs.low[inner], beliefs.high[inner]):
            beliefs.message[sent + each] = constant
            belief[own + each] += constant
        return
    beliefs.is_flat[inner] = False
    for each in range(beliefs.low[inner], beliefs.high[inner]):
        beliefs.state[inner] = each
        top, total, more = -np.inf, 1.0, True  # the sum is exp(top) * total
        while more:
            value = _cell_value(schedule, factor, origin, beliefs)
            if maximise or top == -np.inf:
                top = max(top, value)
            elif value > top:
                top, total = value, total * math.exp(top - value) + 1
            else:
                total += math.exp(value - top)
            more = advance(member, first, end, beliefs)
        top += math.log(total) if total > 1 else 0.0
        beliefs.message[sent + each] = top
        belief[own + each] += top
    beliefs.state[inner] = beliefs.low[inner]


@inlined
def spread_through_table(schedule: Schedule, factor: int, origin: int, beliefs: Beliefs) -> None:
    """From the inner member's posterior to those of the outer ones."""
    member, first, end = schedule.member, schedule.start[factor] + 1, schedule.start[factor + 1]
    inner, state, posterior = member[first - 1], beliefs.state, beliefs.posterior
    for each in range(beliefs.low[inner], beliefs.high[inner]):
        state[inner], share = each, posterior[schedule.first_state[inner] + each]
        whole, more = beliefs.message[schedule.first_message[factor] + each], share > 0
        while more:
            part = share * math.exp(_cell_value(schedule, factor, origin, beliefs) - whole)
            for entry in range(first, end):
                posterior[schedule.first_state[member[entry]] + state[member[entry]]] += part
            more = advance(member, first, end, beliefs)
    state[inner] = beliefs.low[inner]


@inlined
def pick_through_table(
    schedule: Schedule, factor: int, origin: int, maximise: bool, chance: float, beliefs: Beliefs
) -> None:
    """Given the inner member's state, draw those of the outer ones, or take their best."""
    member, first, end = schedule.member, schedule.start[factor] + 1, schedule.start[factor + 1]
    inner, state, picked = member[first - 1], beliefs.state, beliefs.picked
    state[inner] = picked[inner]
    whole, more = beliefs.message[schedule.first_message[factor] + picked[inner]], True
    for entry in range(first, end):
        state[member[entry]] = picked[member[entry]] = beliefs.low[member[entry]]
    while more and chance >= 0:
        value = _cell_value(schedule, factor, origin, beliefs)
        if value >= whole if maximise else value > -np.inf:
            chance -= math.exp(value - whole)
            for entry in range(first, end):
                picked[member[entry]] = state[member[entry]]
        more = advance(member, first, end, beliefs)
