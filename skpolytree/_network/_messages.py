"""Message passing on a polytree, compiled.

Families and variables form a tree. One sweep towards its root sums or maximises the unknown
cells out, and one sweep back picks their values. All numbers are logarithms, so nothing
underflows. A known cell narrows its variable to one state, so a complete row costs one look-up
for each family.
"""

import math
from typing import NamedTuple

import numpy as np

from .._utils._compile import compiled, inlined, zeros
from .._utils._typing import Bools, Floats, Ints


class Schedule(NamedTuple):
    """The factors from the root outwards. Each one's first member is nearest to the root.

    The root is an extra variable with one state. A constant factor joins it to one variable of
    each component.
    """

    start: Ints  # each factor's first entry in `member` and `stride`
    member: Ints
    points_outwards: Bools  # whether a factor's child is its second member, and not its first
    stride: Ints  # of a member's state in `log_tables`
    origin: Ints  # each factor's first cell in `log_tables`
    stratum_stride: Ints
    first_state: Ints  # each variable's first entry among the beliefs
    first_message: Ints  # each factor's first entry among the messages
    log_tables: Floats


class Answers(NamedTuple):
    """Arrays to fill, one line for each row."""

    log_evidence: Floats  # the log-probability of the known cells, or of the best completion
    belief: Floats  # [row, state]: the unnormalised log-posterior of the variable in focus
    completed: Ints  # [variable, row, draw]


@inlined
def _cell_value(schedule: Schedule, factor: int, origin: int, state: Ints, belief: Floats) -> float:
    """The factor at the members' current states, with all that lies beyond it."""
    first = schedule.start[factor]
    at, value = origin + schedule.stride[first] * state[schedule.member[first]], 0.0
    for entry in range(first + 1, schedule.start[factor + 1]):
        variable = schedule.member[entry]
        at += schedule.stride[entry] * state[variable]
        value += belief[schedule.first_state[variable] + state[variable]]
    return value + schedule.log_tables[at]


@inlined
def _advance(member: Ints, first: int, end: int, state: Ints, low: Ints, high: Ints) -> bool:
    """Step to the next joint state of some members; after the last, back to the first."""
    for entry in range(first, end):
        variable = member[entry]
        state[variable] += 1
        if state[variable] < high[variable]:
            return True
        state[variable] = low[variable]
    return False


@inlined
def _total_belief(belief: Floats, first: int, end: int) -> float:
    top, total = -np.inf, 0.0
    for at in range(first, end):
        top = max(top, belief[at])
    if end - first == 1 or top == -np.inf:
        return top
    for at in range(first, end):
        total += math.exp(belief[at] - top)
    return top + math.log(total)


@compiled
def propagate(
    schedule: Schedule,
    codes: Ints,
    strata: Ints,
    maximise: bool,
    focus: int,
    chances: Floats,
    answers: Answers,
) -> None:
    """Answer for each row of ``codes[variable, row]``, in which a negative code is unknown.

    ``focus`` must be the root of its component. ``chances[row, draw, factor]`` are uniform
    numbers that decide each completion, unless it is to be the most probable one.
    """
    start, member, first_state = schedule.start, schedule.member, schedule.first_state
    n_variables, n_factors = len(codes), len(start) - 1
    low, high = zeros(n_variables + 1, np.int64), zeros(n_variables + 1, np.int64)
    state, picked = zeros(n_variables + 1, np.int64), zeros(n_variables + 1, np.int64)
    belief, message = (
        zeros(first_state[-1], np.float64),
        zeros(schedule.first_message[-1], np.float64),
    )
    is_flat = zeros(n_variables + 1, np.bool_)  # nothing beyond it favours any of its states
    for row in range(codes.shape[1]):
        for variable in range(n_variables + 1):
            code = codes[variable, row] if variable < n_variables else 0
            n_states = first_state[variable + 1] - first_state[variable]
            low[variable] = state[variable] = max(code, 0)
            high[variable] = n_states if code < 0 else code + 1
            is_flat[variable] = code < 0 and not maximise
            for each in range(low[variable], high[variable]):
                belief[first_state[variable] + each] = 0.0

        for factor in range(n_factors - 1, -1, -1):
            origin = schedule.origin[factor] + schedule.stratum_stride[factor] * strata[row]
            inner = member[start[factor]]
            if schedule.points_outwards[factor] and is_flat[member[start[factor] + 1]]:
                # The child's probabilities sum to 1, so the table need not be read.
                constant = belief[first_state[member[start[factor] + 1]]]
                for entry in range(start[factor] + 2, start[factor + 1]):
                    first, variable = first_state[member[entry]], member[entry]
                    constant += _total_belief(belief, first + low[variable], first + high[variable])
                for each in range(low[inner], high[inner]):
                    message[schedule.first_message[factor] + each] = constant
                    belief[first_state[inner] + each] += constant
                continue
            is_flat[inner] = False
            for each in range(low[inner], high[inner]):
                state[inner] = each
                top, total, more = -np.inf, 1.0, True  # the sum is exp(top) * total
                while more:
                    value = _cell_value(schedule, factor, origin, state, belief)
                    if maximise or top == -np.inf:
                        top = max(top, value)
                    elif value > top:
                        top, total = value, total * math.exp(top - value) + 1
                    else:
                        total += math.exp(value - top)
                    more = _advance(member, start[factor] + 1, start[factor + 1], state, low, high)
                top += math.log(total) if total > 1 else 0.0
                message[schedule.first_message[factor] + each] = top
                belief[first_state[inner] + each] += top
            state[inner] = low[inner]
        answers.log_evidence[row] = belief[first_state[n_variables]]
        for each in range(answers.belief.shape[1]):
            is_open = low[focus] <= each < high[focus]
            answers.belief[row, each] = belief[first_state[focus] + each] if is_open else -np.inf

        for draw in range(answers.completed.shape[2]):
            for factor in range(n_factors):
                origin = schedule.origin[factor] + schedule.stratum_stride[factor] * strata[row]
                first, end, inner = start[factor] + 1, start[factor + 1], member[start[factor]]
                state[inner] = picked[inner]
                whole = message[schedule.first_message[factor] + picked[inner]]
                left, more = 0.0 if maximise else chances[row, draw, factor], True
                for entry in range(first, end):
                    state[member[entry]] = picked[member[entry]] = low[member[entry]]
                while more and left >= 0:
                    value = _cell_value(schedule, factor, origin, state, belief)
                    if value >= whole if maximise else value > -np.inf:
                        left -= math.exp(value - whole)
                        for entry in range(first, end):
                            picked[member[entry]] = state[member[entry]]
                    more = _advance(member, first, end, state, low, high)
            for variable in range(n_variables):
                answers.completed[variable, row, draw] = picked[variable]
