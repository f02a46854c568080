"""Messages through the table of a discrete family.

Beliefs and messages are logarithms, so nothing underflows. A variable that is known is narrowed to
one state, so a complete row costs one look-up for each family. Throughout, ``table_start`` is where
the factor's table for the row's stratum starts in ``schedule.log_tables``.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._utils._compile import inlined
from ..._utils._typing import Bools, Floats, Ints
from ._schedule import Schedule, inner_member, outer_entries


class Beliefs(NamedTuple):
    """What is known of the variables, and of the root after them, while one row is worked on."""

    first_state: Ints  # [variable]: the first state that the evidence allows
    end_state: Ints  # [variable]: one more than the last state that the evidence allows
    state: Ints  # [variable]: the current state, while joint states are gone through
    picked: Ints  # [variable]: the state that was drawn, or is the most probable
    is_flat: Bools  # [variable]: whether nothing beyond it favours any of its states
    log_belief: Floats  # [slot]: the log-probability of the evidence beyond the variable
    # [`Schedule.first_message` of a factor + state]: the factor's part in its inner member's belief
    log_message: Floats
    posterior: Floats  # [slot]: a state's probability, or a continuous variable's mean and variance

    @classmethod
    def for_schedule(cls, schedule: Schedule) -> "Beliefs":
        """Allocate the arrays, which then serve one row after another."""
        n_variables = len(schedule.first_slot) - 1
        first_state, end_state, state, picked = np.zeros((4, n_variables), np.int64)
        log_belief, posterior = np.zeros((2, schedule.first_slot[-1]))
        is_flat = np.zeros(n_variables, bool)
        log_message = np.zeros(schedule.first_message[-1])
        return cls(
            first_state, end_state, state, picked, is_flat, log_belief, log_message, posterior
        )


@inlined
def advance(member: Ints, first_entry: int, end_entry: int, beliefs: Beliefs) -> bool:
    """Step ``beliefs.state`` to the next joint state of ``member[first_entry:end_entry]``.

    It counts like an odometer. After the last joint state, all members are back at their first
    states, and only then is the result False.
    """
    state = beliefs.state
    for entry in range(first_entry, end_entry):
        variable = member[entry]
        state[variable] += 1
        if state[variable] < beliefs.end_state[variable]:
            return True
        state[variable] = beliefs.first_state[variable]
    return False


@inlined
def add_to_sum(log_largest: float, total: float, log_term: float) -> tuple[float, float]:
    """Add ``exp(log_term)`` to the sum ``exp(log_largest) * total``, and return it in that form."""
    if log_term > log_largest:
        return log_term, total * math.exp(log_largest - log_term) + 1
    if log_term > -np.inf:
        total += math.exp(log_term - log_largest)
    return log_largest, total


@inlined
def sum_belief(schedule: Schedule, variable: int, beliefs: Beliefs) -> float:
    """Sum a variable's belief over the states that the evidence allows, in logarithms."""
    first_slot = schedule.first_slot[variable] + beliefs.first_state[variable]
    end_slot = schedule.first_slot[variable] + beliefs.end_state[variable]
    log_largest = -np.inf
    for slot in range(first_slot, end_slot):
        log_largest = max(log_largest, beliefs.log_belief[slot])
    if end_slot - first_slot == 1 or log_largest == -np.inf:
        return log_largest
    total = 0.0
    for slot in range(first_slot, end_slot):
        total += math.exp(beliefs.log_belief[slot] - log_largest)
    return log_largest + math.log(total)


@inlined
def _log_term(schedule: Schedule, factor: int, table_start: int, beliefs: Beliefs) -> float:
    """Compute the logarithm of the *term* for the members' current states.

    The term is the table's probability at those states, times each outer member's belief.
    """
    inner_entry = schedule.first_entry[factor]
    cell = table_start + schedule.stride[inner_entry] * beliefs.state[schedule.member[inner_entry]]
    log_beyond = 0.0
    for entry in range(inner_entry + 1, schedule.first_entry[factor + 1]):
        variable = schedule.member[entry]
        state = beliefs.state[variable]
        cell += schedule.stride[entry] * state
        log_beyond += beliefs.log_belief[schedule.first_slot[variable] + state]
    return log_beyond + schedule.log_tables[cell]


@inlined
def _send_if_outer_known(
    schedule: Schedule, factor: int, table_start: int, beliefs: Beliefs
) -> bool:
    """Send a factor's message if each outer member has one state left, and tell whether it did.

    The message is then one line of the table, times the outer members' beliefs.
    """
    first_outer, end_outer = outer_entries(schedule, factor)
    cell = table_start
    log_beyond = 0.0
    for entry in range(first_outer, end_outer):
        outer = schedule.member[entry]
        state = beliefs.first_state[outer]
        if beliefs.end_state[outer] - state > 1:
            return False
        cell += schedule.stride[entry] * state
        log_beyond += beliefs.log_belief[schedule.first_slot[outer] + state]
    inner = inner_member(schedule, factor)
    stride = schedule.stride[first_outer - 1]
    inner_slot = schedule.first_slot[inner]
    first_message = schedule.first_message[factor]
    for state in range(beliefs.first_state[inner], beliefs.end_state[inner]):
        log_message = log_beyond + schedule.log_tables[cell + stride * state]
        beliefs.log_message[first_message + state] = log_message
        beliefs.log_belief[inner_slot + state] += log_message
    return True


@inlined
def send_through_table(
    schedule: Schedule, factor: int, table_start: int, maximise: bool, beliefs: Beliefs
) -> None:
    """Sum or maximise the outer members out, for each state of the inner member.

    The result is stored as the factor's message, and added to the inner member's belief.
    """
    inner = inner_member(schedule, factor)
    first_outer, end_outer = outer_entries(schedule, factor)
    inner_slot = schedule.first_slot[inner]
    first_message = schedule.first_message[factor]
    if schedule.points_outwards[factor] and beliefs.is_flat[schedule.member[first_outer]]:
        # The child is an outer member with a flat belief, and its probabilities sum to 1. So the
        # message is the same for every inner state, and the table need not be read.
        child = schedule.member[first_outer]
        log_constant = beliefs.log_belief[schedule.first_slot[child]]
        for entry in range(first_outer + 1, end_outer):
            log_constant += sum_belief(schedule, schedule.member[entry], beliefs)
        for state in range(beliefs.first_state[inner], beliefs.end_state[inner]):
            beliefs.log_message[first_message + state] = log_constant
            beliefs.log_belief[inner_slot + state] += log_constant
        return
    beliefs.is_flat[inner] = False
    if _send_if_outer_known(schedule, factor, table_start, beliefs):
        return
    for state in range(beliefs.first_state[inner], beliefs.end_state[inner]):
        beliefs.state[inner] = state
        log_largest = -np.inf
        total = 1.0  # the sum is exp(log_largest) * total
        has_next = True
        while has_next:
            log_term = _log_term(schedule, factor, table_start, beliefs)
            if maximise or log_largest == -np.inf:
                log_largest = max(log_largest, log_term)
            else:
                log_largest, total = add_to_sum(log_largest, total, log_term)
            has_next = advance(schedule.member, first_outer, end_outer, beliefs)
        log_message = log_largest + (math.log(total) if total > 1 else 0.0)
        beliefs.log_message[first_message + state] = log_message
        beliefs.log_belief[inner_slot + state] += log_message
    beliefs.state[inner] = beliefs.first_state[inner]


@inlined
def spread_through_table(
    schedule: Schedule, factor: int, table_start: int, beliefs: Beliefs
) -> None:
    """Compute the outer members' posteriors from the inner member's posterior.

    The probability of an inner state is shared among the terms that made up its message. The shares
    are added to ``beliefs.posterior``, which must start at 0 for the outer members.
    """
    inner = inner_member(schedule, factor)
    first_outer, end_outer = outer_entries(schedule, factor)
    for state in range(beliefs.first_state[inner], beliefs.end_state[inner]):
        beliefs.state[inner] = state
        inner_mass = beliefs.posterior[schedule.first_slot[inner] + state]
        log_message = beliefs.log_message[schedule.first_message[factor] + state]
        if inner_mass > 0:
            has_next = True
            while has_next:
                log_term = _log_term(schedule, factor, table_start, beliefs)
                mass = inner_mass * math.exp(log_term - log_message)
                for entry in range(first_outer, end_outer):
                    outer = schedule.member[entry]
                    beliefs.posterior[schedule.first_slot[outer] + beliefs.state[outer]] += mass
                has_next = advance(schedule.member, first_outer, end_outer, beliefs)
    beliefs.state[inner] = beliefs.first_state[inner]


@inlined
def pick_through_table(
    schedule: Schedule,
    factor: int,
    table_start: int,
    maximise: bool,
    uniform: float,
    beliefs: Beliefs,
) -> None:
    """Given the inner member's picked state, set ``beliefs.picked`` for the outer members.

    Their joint state is drawn with the random number ``uniform``, from 0 to 1. To ``maximise``,
    ``uniform`` must be 0, and the first joint state that attains the message is taken.
    """
    inner = inner_member(schedule, factor)
    first_outer, end_outer = outer_entries(schedule, factor)
    beliefs.state[inner] = beliefs.picked[inner]
    log_message = beliefs.log_message[schedule.first_message[factor] + beliefs.picked[inner]]
    for entry in range(first_outer, end_outer):
        outer = schedule.member[entry]
        beliefs.state[outer] = beliefs.picked[outer] = beliefs.first_state[outer]
    # Each eligible state is picked in turn, so the last stands if rounding leaves some mass over.
    mass_left = uniform
    has_next = True
    while has_next and mass_left >= 0:
        log_term = _log_term(schedule, factor, table_start, beliefs)
        is_eligible = log_term >= log_message if maximise else log_term > -np.inf
        if is_eligible:
            mass_left -= math.exp(log_term - log_message)
            for entry in range(first_outer, end_outer):
                outer = schedule.member[entry]
                beliefs.picked[outer] = beliefs.state[outer]
        has_next = advance(schedule.member, first_outer, end_outer, beliefs)
