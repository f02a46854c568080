"""Messages through the regressions of a continuous family.

An unknown continuous variable without a known descendant is *barren*. Its family integrates to 1
and is dropped, and the variable is filled in from its parents at the end. Any other unknown
continuous variable is *open*: its belief is a mixture, and the indices of the mixture's components
serve as its states. To *load* a component is to copy its mean and variance into `Numbers`.

Each joint state of a factor's outer members contributes one Gaussian *term*. The terms add up to a
number for each state of the inner member or, if the inner member is open, are the components of a
mixture.

Throughout, ``table_start`` is where the factor's table for the row's stratum starts, and ``free``
is the index of the first unused component.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._utils._compile import inlined, subroutine, wide
from ..._utils._typing import Bools, Floats, Ints
from .._tables import INTERCEPT, VARIANCE
from ._potentials import (
    COMPONENT,
    LOG_2PI,
    MOST_COMPONENTS,
    Components,
    add_to_posterior,
    hand_back,
    log_area,
    merge,
    multiply,
    room_beside,
    set_component,
)
from ._schedule import Regressions, Schedule, inner_member, outer_entries
from ._table_messages import Beliefs, add_to_sum, advance

KNOWN, OPEN, BARREN = range(3)

_MOST_TERMS = 16 * MOST_COMPONENTS  # the limit for terms that are only summed, and not stored
_FLAT_PRECISION = 1e-100  # a term of at most this precision does not depend on the inner member


class Numbers(NamedTuple):
    """What is known of the continuous variables while one row is worked on."""

    regressions: Regressions
    role: Ints  # [variable]: KNOWN, OPEN or BARREN; a discrete variable counts as KNOWN
    is_density: Bools  # [variable]: whether its belief holds the message of its own family
    mean: Floats  # [variable]: its value, or the centre of its current component
    variance: Floats  # [variable]: 0 for a value, and infinite for a flat component
    # All components of the row. The component whose index is a variable's number is the flat belief
    # with which that variable starts, and in the end gathers the variable's whole posterior.
    components: Components
    first_sent: Ints  # [factor]: the first component of its message
    was_merged: Bools  # one flag for all rows: whether any answer is approximate

    @classmethod
    def for_schedule(
        cls, schedule: Schedule, regressions: Regressions, part_starts: Ints | Sequence[int] = (0,)
    ) -> "Numbers":
        """Allocate the arrays, which then serve one row after another.

        ``part_starts`` holds the first factor of each part.
        """
        n_variables = len(regressions.number_index)
        is_continuous = regressions.child >= 0
        n_cells = schedule.stratum_stride * is_continuous
        has_mixtures = n_cells.max() > 1
        mixture_sizes = np.maximum(n_cells, MOST_COMPONENTS if has_mixtures else 1) + 1
        # A factor may merge each member, and writes three more mixtures: its message, the merged
        # message and a product. Little of this memory is ever touched, and all parts share it.
        room = mixture_sizes * (np.diff(schedule.first_entry) + 3) * is_continuous
        n_components = n_variables + int(np.add.reduceat(room, part_starts).max())
        return cls(
            regressions=regressions,
            role=np.zeros(n_variables, np.int64),
            is_density=np.zeros(n_variables, bool),
            mean=np.zeros(n_variables),
            variance=np.zeros(n_variables),
            components=np.empty(n_components, COMPONENT).view(np.recarray),
            first_sent=np.zeros(len(regressions.child), np.int64),
            was_merged=np.zeros(1, bool),
        )


# Evaluating one term


@inlined
def load_state(schedule: Schedule, variable: int, beliefs: Beliefs, numbers: Numbers) -> float:
    """Return the log-mass of a variable's current state in its belief.

    If the variable is open, also set its mean and variance in ``numbers`` to the centre and
    variance of its current component.
    """
    state = beliefs.state[variable]
    if numbers.role[variable] != OPEN:
        return beliefs.log_belief[schedule.first_slot[variable] + state]
    component = numbers.components[state]
    numbers.mean[variable] = component.centre
    numbers.variance[variable] = 1 / component.precision if component.precision > 0 else np.inf
    return log_area(component.height, component.precision)


@subroutine
def _load_outer_states(
    schedule: Schedule, factor: int, beliefs: Beliefs, numbers: Numbers
) -> float:
    """Call `load_state` for each outer member of a factor, and return the sum of the log-masses."""
    first_outer, end_outer = outer_entries(schedule, factor)
    log_mass = 0.0
    for entry in range(first_outer, end_outer):
        log_mass += load_state(schedule, schedule.member[entry], beliefs, numbers)
    return log_mass


@inlined
def find_regression(
    schedule: Schedule, factor: int, table_start: int, states: Ints, numbers: Numbers
) -> int:
    """Find a factor's row of coefficients, where ``states`` gives each variable's state."""
    regression = table_start + numbers.regressions.cell_to_regression[factor]
    for entry in range(schedule.first_entry[factor], schedule.first_entry[factor + 1]):
        regression += schedule.stride[entry] * states[schedule.member[entry]]
    return regression


@inlined
def coefficient_of(regression: int, entry: int, numbers: Numbers) -> float:
    return numbers.regressions.coefficients[regression, numbers.regressions.column[entry]]


@subroutine
def residual_without(
    schedule: Schedule, factor: int, regression: int, left_out: int, numbers: Numbers
) -> tuple[float, float]:
    """Compute the mean and variance of a regression's residual, from its members' loaded moments.

    The member at the entry ``left_out`` is skipped, and -1 skips no member. The skipped member,
    times its coefficient, is expected to equal minus the returned mean. The variance includes the
    regression's noise.
    """
    regressions = numbers.regressions
    mean = -regressions.coefficients[regression, INTERCEPT]
    variance = regressions.coefficients[regression, VARIANCE]
    for entry in range(schedule.first_entry[factor], schedule.first_entry[factor + 1]):
        if regressions.column[entry] >= 0 and entry != left_out:
            variable = schedule.member[entry]
            coefficient = coefficient_of(regression, entry, numbers)
            mean += coefficient * numbers.mean[variable]
            variance += coefficient * coefficient * numbers.variance[variable]
    return mean, variance


@inlined
def log_density(residual: float, variance: float) -> float:
    """Compute a residual's Gaussian log-density. It is 0 if the variance is infinite.

    An infinite variance comes from a child with a flat belief, over which the density integrates
    to 1.
    """
    if variance == np.inf:
        return 0.0
    return -(LOG_2PI + math.log(variance) + residual * residual / variance) / 2


@inlined
def _log_term(
    schedule: Schedule, factor: int, table_start: int, beliefs: Beliefs, numbers: Numbers
) -> float:
    """Compute the log-term of the members' current states, and load the outer members on the way.

    The inner member must have a state or a value. Open outer members are integrated out.
    """
    log_mass = _load_outer_states(schedule, factor, beliefs, numbers)
    regression = find_regression(schedule, factor, table_start, beliefs.state, numbers)
    residual, variance = residual_without(schedule, factor, regression, wide(-1), numbers)
    return log_mass + log_density(residual, variance)


@subroutine
def _condition_on_others(
    schedule: Schedule, factor: int, regression: int, entry: int, beliefs: Beliefs, numbers: Numbers
) -> tuple[float, float, float]:
    """Condition an open member's current component on the regression and the other members.

    The member is at ``entry``, and the other members must be loaded. Returns the member's mean and
    variance, and how much that mean changes for each unit of the other members' residual.
    """
    component = numbers.components[beliefs.state[schedule.member[entry]]]
    residual, variance = residual_without(schedule, factor, regression, entry, numbers)
    coefficient = coefficient_of(regression, entry, numbers)
    precision = component.precision + coefficient * coefficient / variance
    slope = -coefficient / variance / precision
    mean = component.precision * component.centre / precision + slope * residual
    return mean, 1 / precision, slope


# Towards the root


@subroutine
def _merge_belief(variable: int, n_kept: int, free: int, beliefs: Beliefs, numbers: Numbers) -> int:
    """Merge an open variable's belief down to ``n_kept`` components. Returns the next ``free``.

    A belief that is small enough stays as it is. Merging sets ``numbers.was_merged``.
    """
    first = beliefs.first_state[variable]
    end = beliefs.end_state[variable]
    if end - first <= n_kept:
        return free
    numbers.was_merged[0] = True
    merged_end = merge(numbers.components, first, end, n_kept, numbers.is_density[variable], free)
    beliefs.first_state[variable] = beliefs.state[variable] = free
    beliefs.end_state[variable] = merged_end
    return merged_end


@subroutine
def _limit_terms(
    schedule: Schedule, factor: int, most_terms: int, free: int, beliefs: Beliefs, numbers: Numbers
) -> int:
    """Merge the open outer members' mixtures, so that the factor has at most ``most_terms`` terms.

    All mixtures get the same limit on their components. The limit is halved until it suffices or
    reaches 1, where too many terms may remain. Returns the next ``free``.
    """
    first_outer, end_outer = outer_entries(schedule, factor)
    n_kept = 2 * _MOST_TERMS
    n_terms = np.inf  # so that the loop runs at least once, and first tries _MOST_TERMS
    while n_terms > most_terms and n_kept > 1:
        n_kept //= 2
        n_terms = 1.0
        for outer in schedule.member[first_outer:end_outer]:
            n_states = beliefs.end_state[outer] - beliefs.first_state[outer]
            n_terms *= min(n_states, n_kept) if numbers.role[outer] == OPEN else n_states
    for outer in schedule.member[first_outer:end_outer]:
        if numbers.role[outer] == OPEN:
            free = _merge_belief(outer, n_kept, free, beliefs, numbers)
    return free


@inlined
def _write_terms(
    schedule: Schedule, factor: int, table_start: int, free: int, beliefs: Beliefs, numbers: Numbers
) -> int:
    """Write each term as a potential in the open inner member, from ``free`` on; return the end."""
    inner_entry = schedule.first_entry[factor]
    first_outer, end_outer = outer_entries(schedule, factor)
    has_next = True
    while has_next:
        height = _load_outer_states(schedule, factor, beliefs, numbers)
        regression = find_regression(schedule, factor, table_start, beliefs.state, numbers)
        residual, variance = residual_without(schedule, factor, regression, inner_entry, numbers)
        coefficient = coefficient_of(regression, inner_entry, numbers)
        precision = coefficient * coefficient / variance
        if precision > _FLAT_PRECISION:
            height += log_density(0.0, variance)
            set_component(numbers.components, free, height, -residual / coefficient, precision)
        else:  # a flat component, with centre and precision 0
            height += log_density(residual, variance)
            set_component(numbers.components, free, height, 0.0, 0.0)
        free += 1
        has_next = advance(schedule.member, first_outer, end_outer, beliefs)
    return free


@subroutine
def multiply_belief(
    variable: int,
    message_first: int,
    message_end: int,
    is_density: bool,
    free: int,
    beliefs: Beliefs,
    numbers: Numbers,
) -> int:
    """Multiply an open variable's belief by the mixture ``components[message_first:message_end]``.

    ``is_density`` says whether that mixture holds the message of the variable's own family. If the
    product would be too large, the mixture and the belief are each merged down first, which sets
    ``numbers.was_merged``. Returns the next ``free``.
    """
    belief_size = beliefs.end_state[variable] - beliefs.first_state[variable]
    n_kept = room_beside(message_end - message_first, belief_size)
    if n_kept < message_end - message_first:
        numbers.was_merged[0] = True
        message_end = merge(
            numbers.components, message_first, message_end, n_kept, is_density, free
        )
        message_first = free
        free = message_end
    n_kept = MOST_COMPONENTS // (message_end - message_first)
    free = _merge_belief(variable, n_kept, free, beliefs, numbers)

    belief_first = beliefs.first_state[variable]
    belief_end = beliefs.end_state[variable]
    beliefs.first_state[variable] = beliefs.state[variable] = free
    beliefs.end_state[variable] = multiply(
        numbers.components, belief_first, belief_end, message_first, message_end, free
    )
    if is_density:
        numbers.is_density[variable] = True
    return beliefs.end_state[variable]


@inlined
def _sum_terms(
    schedule: Schedule, factor: int, table_start: int, beliefs: Beliefs, numbers: Numbers
) -> tuple[float, float]:
    """Sum the terms for the inner member's current state or value.

    Returns ``log_largest`` and ``total``, where the sum is ``exp(log_largest) * total``.
    """
    first_outer, end_outer = outer_entries(schedule, factor)
    log_largest = -np.inf
    total = 0.0
    has_next = True
    while has_next:
        log_term = _log_term(schedule, factor, table_start, beliefs, numbers)
        log_largest, total = add_to_sum(log_largest, total, log_term)
        has_next = advance(schedule.member, first_outer, end_outer, beliefs)
    return log_largest, total


@subroutine
def send_through_regression(
    schedule: Schedule, factor: int, table_start: int, free: int, beliefs: Beliefs, numbers: Numbers
) -> int:
    """Integrate the outer members out, and multiply the inner member's belief by the result.

    Any further components are written from ``free`` on, and their end is returned.
    """
    inner = inner_member(schedule, factor)
    is_open = numbers.role[inner] == OPEN
    most_terms = wide(MOST_COMPONENTS if is_open else _MOST_TERMS)
    free = _limit_terms(schedule, factor, most_terms, free, beliefs, numbers)
    numbers.first_sent[factor] = free
    if is_open:
        terms_end = _write_terms(schedule, factor, table_start, free, beliefs, numbers)
        is_density = not schedule.points_outwards[factor]  # the inner member is the child
        return multiply_belief(inner, free, terms_end, is_density, terms_end, beliefs, numbers)
    beliefs.is_flat[inner] = False
    for state in range(beliefs.first_state[inner], beliefs.end_state[inner]):
        beliefs.state[inner] = state
        log_largest, total = _sum_terms(schedule, factor, table_start, beliefs, numbers)
        log_message = log_largest + (math.log(total) if total > 1 else 0.0)
        beliefs.log_message[schedule.first_message[factor] + state] = log_message
        beliefs.log_belief[schedule.first_slot[inner] + state] += log_message
    beliefs.state[inner] = beliefs.first_state[inner]
    return free


# Away from the root: posteriors


@subroutine
def _add_term_to_posteriors(
    schedule: Schedule,
    factor: int,
    table_start: int,
    mass: float,
    inner_variance: float,
    beliefs: Beliefs,
    numbers: Numbers,
) -> None:
    """Add the loaded term, whose posterior probability is ``mass``, to each outer posterior.

    An open inner member must be loaded as a value, at its mean within the term. Its variance within
    the term is ``inner_variance``, and widens the posteriors of the open outer members. For an
    inner member that is not open, ``inner_variance`` must be 0.
    """
    first_outer, end_outer = outer_entries(schedule, factor)
    regression = find_regression(schedule, factor, table_start, beliefs.state, numbers)
    residual_variance = inner_variance
    if inner_variance > 0:
        coefficient = coefficient_of(regression, schedule.first_entry[factor], numbers)
        residual_variance *= coefficient * coefficient
    for entry in range(first_outer, end_outer):
        outer = schedule.member[entry]
        state = beliefs.state[outer]
        if numbers.role[outer] == OPEN:
            mean, variance, slope = _condition_on_others(
                schedule, factor, regression, entry, beliefs, numbers
            )
            variance += slope * slope * residual_variance
            add_to_posterior(numbers.components, state, mass, mean, variance)
        else:
            beliefs.posterior[schedule.first_slot[outer] + state] += mass


@inlined
def _spread_from_components(
    schedule: Schedule, factor: int, table_start: int, beliefs: Beliefs, numbers: Numbers
) -> None:
    """Pass on an open inner member's posterior, which the message holds term by term."""
    inner = inner_member(schedule, factor)
    first_outer, end_outer = outer_entries(schedule, factor)
    index = numbers.first_sent[factor]
    has_next = True
    while has_next:
        term = numbers.components[index]
        if term.mass > 0:
            _load_outer_states(schedule, factor, beliefs, numbers)
            numbers.mean[inner] = term.posterior_mean
            numbers.variance[inner] = 0.0
            _add_term_to_posteriors(
                schedule, factor, table_start, term.mass, term.posterior_variance, beliefs, numbers
            )
        index += 1
        has_next = advance(schedule.member, first_outer, end_outer, beliefs)


@inlined
def _spread_from_states(
    schedule: Schedule, factor: int, table_start: int, beliefs: Beliefs, numbers: Numbers
) -> None:
    """Share the probability of each inner state among the terms that made up its message."""
    inner = inner_member(schedule, factor)
    first_outer, end_outer = outer_entries(schedule, factor)
    for state in range(beliefs.first_state[inner], beliefs.end_state[inner]):
        beliefs.state[inner] = state
        inner_mass = beliefs.posterior[schedule.first_slot[inner] + state]
        log_message = beliefs.log_message[schedule.first_message[factor] + state]
        if inner_mass > 0:
            has_next = True
            while has_next:
                log_term = _log_term(schedule, factor, table_start, beliefs, numbers)
                mass = inner_mass * math.exp(log_term - log_message)
                _add_term_to_posteriors(schedule, factor, table_start, mass, 0.0, beliefs, numbers)
                has_next = advance(schedule.member, first_outer, end_outer, beliefs)
    beliefs.state[inner] = beliefs.first_state[inner]


@subroutine
def spread_through_regression(
    schedule: Schedule,
    factor: int,
    table_start: int,
    pending_end: int,
    beliefs: Beliefs,
    numbers: Numbers,
) -> int:
    """Compute the outer members' posteriors from the inner member's posterior.

    The components below ``pending_end`` have not handed their posteriors back yet. The components
    from the start of this factor's message on do so now, and that start is returned as the new
    ``pending_end``.
    """
    hand_back(numbers.components, numbers.first_sent[factor], pending_end)
    if numbers.role[inner_member(schedule, factor)] == OPEN:
        _spread_from_components(schedule, factor, table_start, beliefs, numbers)
    else:
        _spread_from_states(schedule, factor, table_start, beliefs, numbers)
    return numbers.first_sent[factor]


# Away from the root: draws


@inlined
def _pick_term(
    schedule: Schedule,
    factor: int,
    table_start: int,
    uniform: float,
    beliefs: Beliefs,
    numbers: Numbers,
) -> None:
    """Draw a joint state of the outer members into ``beliefs.picked``, in proportion to its term.

    In ``beliefs.state``, the outer members must be at their first states. ``uniform`` is a random
    number from 0 to 1.
    """
    first_outer, end_outer = outer_entries(schedule, factor)
    log_largest, total = _sum_terms(schedule, factor, table_start, beliefs, numbers)
    # Each possible state is picked in turn, so the last stands if rounding leaves some mass over.
    mass_left = uniform * total
    has_next = True
    while has_next and mass_left >= 0:
        log_term = _log_term(schedule, factor, table_start, beliefs, numbers)
        if log_term > -np.inf:
            mass_left -= math.exp(log_term - log_largest)
            for outer in schedule.member[first_outer:end_outer]:
                beliefs.picked[outer] = beliefs.state[outer]
        has_next = advance(schedule.member, first_outer, end_outer, beliefs)


@inlined
def draw_value(
    variable: int, mean: float, variance: float, normals: Floats, numbers: Numbers
) -> None:
    """Draw a variable's value from a Gaussian into ``numbers.mean``, and set its variance to 0.

    ``normals`` has a standard normal for each continuous variable.
    """
    normal = normals[numbers.regressions.number_index[variable]]
    numbers.mean[variable] = mean + math.sqrt(variance) * normal
    numbers.variance[variable] = 0.0


@subroutine
def pick_through_regression(
    schedule: Schedule,
    factor: int,
    table_start: int,
    uniform: float,
    normals: Floats,
    beliefs: Beliefs,
    numbers: Numbers,
) -> None:
    """Given the inner member's state or value, draw a term, and then its open members in turn.

    ``uniform`` chooses the term, and ``normals`` is as in `draw_value`.
    States go to ``beliefs.picked``, and values to ``numbers.mean``.
    """
    inner = inner_member(schedule, factor)
    first_outer, end_outer = outer_entries(schedule, factor)
    beliefs.state[inner] = beliefs.picked[inner]
    n_terms = 1
    for outer in schedule.member[first_outer:end_outer]:
        beliefs.state[outer] = beliefs.picked[outer] = beliefs.first_state[outer]
        n_terms *= beliefs.end_state[outer] - beliefs.first_state[outer]
    if n_terms > 1:
        _pick_term(schedule, factor, table_start, uniform, beliefs, numbers)
        for outer in schedule.member[first_outer:end_outer]:
            beliefs.state[outer] = beliefs.picked[outer]

    _load_outer_states(schedule, factor, beliefs, numbers)
    regression = find_regression(schedule, factor, table_start, beliefs.state, numbers)
    for entry in range(first_outer, end_outer):
        outer = schedule.member[entry]
        if numbers.role[outer] == OPEN:
            mean, variance, _ = _condition_on_others(
                schedule, factor, regression, entry, beliefs, numbers
            )
            draw_value(outer, mean, variance, normals, numbers)
