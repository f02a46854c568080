"""The sweeps over one row after another, compiled.

One sweep towards the root sums or maximises the unknown cells out. A sweep back gives every
variable its posterior, or picks its value. A network without continuous variables passes None for
``numbers``, and the code for continuous variables is then not even compiled.

The sweeps *drop* the factors that tie nothing together: a barren variable's family, and the
constant factor above a continuous variable. Each outer member of such a factor stands *alone*, as
the root of what lies beyond it. The roles *known*, *open* and *barren* are defined in
`_regression_messages`.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._utils._compile import compiled, inlined, subroutine, wide
from ..._utils._typing import Bools, Floats, Ints
from ._potentials import add_to_posterior, hand_back, set_component
from ._regression_messages import (
    BARREN,
    KNOWN,
    OPEN,
    Numbers,
    draw_value,
    find_regression,
    load_state,
    pick_through_regression,
    residual_without,
    send_through_regression,
    spread_through_regression,
)
from ._schedule import Schedule, find_table, outer_entries
from ._table_messages import (
    Beliefs,
    add_to_sum,
    advance,
    pick_through_table,
    send_through_table,
    spread_through_table,
)


class Question(NamedTuple):
    """What is asked, and assumed, of every row."""

    first_factor: Ints  # [part + 1]: where the factors of each part start, and their end
    has_likelihood: Bools  # [variable + 1]: whether the evidence weighs its states
    log_likelihood: Floats  # [slot]: the logarithms of those weights; 0 without a likelihood
    maximise: bool  # whether to pick the most probable states, and not draws
    wanted_slots: Ints  # the slots to report, as in `Schedule`
    sweeps_back: bool  # whether to report posteriors, or else the log-beliefs of the focus
    # Whether to report the components of the focus, which must then be continuous and unknown.
    reports_components: bool


class Batch(NamedTuple):
    """Some rows, and the random numbers for their draws."""

    codes: Ints  # [variable, row]; a negative code is unknown
    values: Floats  # [continuous variable, row]
    strata: Ints  # [row]
    uniforms: Floats  # [row, draw, factor]; with continuous variables, then one for each variable
    normals: Floats  # [row, draw, continuous variable]


class Answers(NamedTuple):
    """The arrays that `propagate` fills. There is an *answer* for each row and part.

    Its number is ``row * n_parts + part``. Only a schedule with one part can draw.
    """

    log_evidence: Floats  # [answer]: the log-probability of the known cells, or the best completion
    slots: Floats  # [answer, wanted slot]
    codes: Ints  # [variable, row, draw]
    values: Floats  # [continuous variable, row, draw]
    components: Floats  # [component, 4]: its answer, log-mass, mean and variance


# Entering a row's evidence


@inlined
def observe_codes(
    schedule: Schedule, question: Question, batch: Batch, row: int, beliefs: Beliefs
) -> None:
    """Reset the beliefs to a row's evidence. A known variable is narrowed to its one state."""
    root = len(batch.codes)
    for variable in range(root + 1):
        code = batch.codes[variable, row] if variable < root else 0  # the root has one state
        first_slot = schedule.first_slot[variable]
        first_state = max(code, 0)
        end_state = schedule.first_slot[variable + 1] - first_slot if code < 0 else code + 1
        beliefs.first_state[variable] = beliefs.state[variable] = first_state
        beliefs.end_state[variable] = end_state
        is_plainly_summed = not (question.maximise or question.has_likelihood[variable])
        beliefs.is_flat[variable] = code < 0 and is_plainly_summed
        for slot in range(first_slot + first_state, first_slot + end_state):
            beliefs.log_belief[slot] = question.log_likelihood[slot]


@subroutine
def observe_numbers(
    schedule: Schedule,
    part: int,
    keep_open: int,
    batch: Batch,
    row: int,
    beliefs: Beliefs,
    numbers: Numbers,
) -> None:
    """Give each continuous variable its role in a row, and its value or a flat belief.

    Children go before their parents, since a child that is not barren opens its unknown parents.
    The variable ``keep_open`` is never barren; -1 stands for no variable.
    """
    regressions = numbers.regressions
    role = numbers.role
    downwards = regressions.downwards[part]
    for factor in downwards:
        child = regressions.child[factor]
        role[child] = OPEN if child == keep_open else BARREN
    for position in range(len(downwards) - 1, -1, -1):
        factor = downwards[position]
        child = regressions.child[factor]
        if batch.codes[child, row] >= 0:
            role[child] = KNOWN
        numbers.mean[child] = batch.values[regressions.number_index[child], row]
        numbers.variance[child] = 0.0
        numbers.is_density[child] = False
        # The component with the child's own number starts flat: height, centre and precision are 0.
        # An open variable's states are indices of components, so that component is its only state.
        set_component(numbers.components, child, 0.0, 0.0, 0.0)
        only_state = child if role[child] == OPEN else 0
        beliefs.first_state[child] = beliefs.state[child] = only_state
        beliefs.end_state[child] = only_state + 1
        if role[child] != BARREN:
            for entry in range(schedule.first_entry[factor], schedule.first_entry[factor + 1]):
                member = schedule.member[entry]
                if member != child and regressions.column[entry] >= 0:
                    role[member] = OPEN


# Dropped factors, and barren variables


@inlined
def is_dropped(schedule: Schedule, factor: int, numbers: Numbers) -> bool:
    """Whether a factor of a continuous variable is a constant factor, or has a barren child."""
    is_constant = schedule.first_cell[factor] == 0
    return is_constant or numbers.role[numbers.regressions.child[factor]] == BARREN


@subroutine
def _log_mass_alone(schedule: Schedule, variable: int, beliefs: Beliefs, numbers: Numbers) -> float:
    """Compute the log-probability of the evidence beyond a variable that stands alone.

    As a side effect, the variable's first state becomes its current state, and is loaded.
    """
    log_largest = -np.inf
    total = 1.0
    # Backwards, so that the variable is left at its first state.
    for state in range(beliefs.end_state[variable] - 1, beliefs.first_state[variable] - 1, -1):
        beliefs.state[variable] = state
        log_mass = load_state(schedule, variable, beliefs, numbers)
        log_largest, total = add_to_sum(log_largest, total, log_mass)
    return log_largest + math.log(total)


@subroutine
def _spread_alone(schedule: Schedule, variable: int, beliefs: Beliefs, numbers: Numbers) -> None:
    """Set the posterior of a variable that stands alone, which is its normalised belief."""
    log_total = _log_mass_alone(schedule, variable, beliefs, numbers)
    # Backwards, so that the variable is left at its first state.
    for state in range(beliefs.end_state[variable] - 1, beliefs.first_state[variable] - 1, -1):
        beliefs.state[variable] = state
        mass = math.exp(load_state(schedule, variable, beliefs, numbers) - log_total)
        if numbers.role[variable] == OPEN:
            add_to_posterior(
                numbers.components, state, mass, numbers.mean[variable], numbers.variance[variable]
            )
        else:
            beliefs.posterior[schedule.first_slot[variable] + state] = mass


@subroutine
def _pick_alone(
    schedule: Schedule,
    variable: int,
    uniform: float,
    normals: Floats,
    beliefs: Beliefs,
    numbers: Numbers,
) -> None:
    """Draw a variable that stands alone from its belief: a state, and if it is open, a value.

    ``uniform`` chooses the state, and ``normals`` has a standard normal for each continuous
    variable. The state goes to ``beliefs.picked``, and the value to ``numbers.mean``.
    """
    log_total = _log_mass_alone(schedule, variable, beliefs, numbers)
    beliefs.picked[variable] = beliefs.first_state[variable]
    # Each possible state is picked in turn, so the last stands if rounding leaves some mass over.
    mass_left = uniform
    for state in range(beliefs.first_state[variable], beliefs.end_state[variable]):
        beliefs.state[variable] = state
        log_mass = load_state(schedule, variable, beliefs, numbers)
        if log_mass > -np.inf and mass_left >= 0:
            beliefs.picked[variable] = state
            mass_left -= math.exp(log_mass - log_total)
    if numbers.role[variable] == OPEN:
        beliefs.state[variable] = beliefs.picked[variable]
        load_state(schedule, variable, beliefs, numbers)
        draw_value(variable, numbers.mean[variable], numbers.variance[variable], normals, numbers)


@inlined
def _predict_child(
    schedule: Schedule, factor: int, stratum: int, states: Ints, numbers: Numbers
) -> tuple[float, float]:
    """Compute a continuous child's mean and variance, from its parents' states and moments.

    ``states`` is ``[variable]``. The continuous parents' moments are read from ``numbers``.
    """
    table_start = find_table(schedule, factor, stratum)
    regression = find_regression(schedule, factor, table_start, states, numbers)
    child_entry = schedule.first_entry[factor] + (1 if schedule.points_outwards[factor] else 0)
    residual, variance = residual_without(schedule, factor, regression, child_entry, numbers)
    return -residual, variance  # the child's coefficient is 1, and it cancels the others' residual


@inlined
def _gather_barren_posterior(
    schedule: Schedule, factor: int, stratum: int, beliefs: Beliefs, numbers: Numbers
) -> None:
    """Pool a barren child's moments into its component, over its discrete parents' joint states.

    Given the evidence, the parents of a barren variable are independent, so the variable's moments
    follow from the parents' posteriors.
    """
    child = numbers.regressions.child[factor]
    first_entry = schedule.first_entry[factor]
    end_entry = schedule.first_entry[factor + 1]
    has_next = True
    while has_next:
        mass = 1.0
        for entry in range(first_entry, end_entry):
            if numbers.regressions.column[entry] < 0:
                parent = schedule.member[entry]
                mass *= beliefs.posterior[schedule.first_slot[parent] + beliefs.state[parent]]
        mean, variance = _predict_child(schedule, factor, stratum, beliefs.state, numbers)
        add_to_posterior(numbers.components, child, mass, mean, variance)
        has_next = advance(schedule.member, first_entry, end_entry, beliefs)


@subroutine
def _write_moments(
    schedule: Schedule, part: int, stratum: int, beliefs: Beliefs, numbers: Numbers
) -> None:
    """Write each continuous variable's mean and variance to its two slots, parents first."""
    for factor in numbers.regressions.downwards[part]:
        child = numbers.regressions.child[factor]
        if numbers.role[child] == BARREN:
            _gather_barren_posterior(schedule, factor, stratum, beliefs, numbers)
        if numbers.role[child] != KNOWN:
            numbers.mean[child] = numbers.components[child].posterior_mean
            numbers.variance[child] = numbers.components[child].posterior_variance
        # To its barren children, the variable now is a single state with those moments.
        beliefs.first_state[child] = beliefs.state[child] = 0
        beliefs.end_state[child] = 1
        beliefs.posterior[schedule.first_slot[child]] = numbers.mean[child]
        beliefs.posterior[schedule.first_slot[child] + 1] = numbers.variance[child]


@subroutine
def _draw_barren(
    schedule: Schedule, stratum: int, normals: Floats, beliefs: Beliefs, numbers: Numbers
) -> None:
    """Draw the barren variables, parents first. All other variables must have been drawn."""
    for factor in numbers.regressions.downwards[0]:
        child = numbers.regressions.child[factor]
        if numbers.role[child] == BARREN:
            mean, variance = _predict_child(schedule, factor, stratum, beliefs.picked, numbers)
            draw_value(child, mean, variance, normals, numbers)


# The sweeps


@inlined
def _collect(
    schedule: Schedule,
    factors: tuple[int, int],
    stratum: int,
    maximise: bool,
    beliefs: Beliefs,
    numbers: Numbers | None,
) -> int:
    """Send every message towards the root, whose belief becomes the row's log-probability.

    ``factors`` holds a part's first factor and their end. Returns the end of the components that
    were written.
    """
    free = wide(len(beliefs.state))  # each variable has one component to begin with
    root_slot = schedule.first_slot[-2]  # the last entry is the end of the slots
    for factor in range(factors[1] - 1, factors[0] - 1, -1):
        table_start = find_table(schedule, factor, stratum)
        if numbers is not None and numbers.regressions.child[factor] >= 0:
            if is_dropped(schedule, factor, numbers):
                first_outer, end_outer = outer_entries(schedule, factor)
                for outer in schedule.member[first_outer:end_outer]:
                    log_mass = _log_mass_alone(schedule, outer, beliefs, numbers)
                    beliefs.log_belief[root_slot] += log_mass
            else:
                free = send_through_regression(
                    schedule, factor, table_start, free, beliefs, numbers
                )
        else:
            send_through_table(schedule, factor, table_start, maximise, beliefs)
    return free


@subroutine
def _spread(
    schedule: Schedule,
    part: int,
    factors: tuple[int, int],
    stratum: int,
    pending_end: int,
    beliefs: Beliefs,
    numbers: Numbers | None,
) -> None:
    """Sweep away from the root, and fill ``beliefs.posterior``.

    ``factors`` is as in `_collect`, and ``pending_end`` is what that has returned.
    """
    for slot in range(len(beliefs.posterior)):
        beliefs.posterior[slot] = 0.0
    beliefs.posterior[-1] = 1.0  # the root's one state
    for factor in range(factors[0], factors[1]):
        table_start = find_table(schedule, factor, stratum)
        if numbers is not None and numbers.regressions.child[factor] >= 0:
            if is_dropped(schedule, factor, numbers):
                first_outer, end_outer = outer_entries(schedule, factor)
                for outer in schedule.member[first_outer:end_outer]:
                    _spread_alone(schedule, outer, beliefs, numbers)
            else:
                pending_end = spread_through_regression(
                    schedule, factor, table_start, pending_end, beliefs, numbers
                )
        else:
            spread_through_table(schedule, factor, table_start, beliefs)
    if numbers is not None:
        hand_back(numbers.components, len(beliefs.state), pending_end)
        _write_moments(schedule, part, stratum, beliefs, numbers)


@inlined
def _pick(
    schedule: Schedule,
    stratum: int,
    maximise: bool,
    uniforms: Floats,
    normals: Floats,
    beliefs: Beliefs,
    numbers: Numbers | None,
) -> None:
    """Sweep away from the root, and give every variable a state or a value.

    ``uniforms`` and ``normals`` are the random numbers of one row and draw of a `Batch`. States go
    to ``beliefs.picked``, and values to ``numbers.mean``.
    """
    n_factors = len(schedule.first_cell)
    for factor in range(n_factors):
        table_start = find_table(schedule, factor, stratum)
        if numbers is not None and numbers.regressions.child[factor] >= 0:
            if is_dropped(schedule, factor, numbers):
                first_outer, end_outer = outer_entries(schedule, factor)
                for outer in schedule.member[first_outer:end_outer]:
                    uniform = uniforms[n_factors + outer]
                    _pick_alone(schedule, outer, uniform, normals, beliefs, numbers)
            else:
                pick_through_regression(
                    schedule, factor, table_start, uniforms[factor], normals, beliefs, numbers
                )
        else:
            pick_through_table(schedule, factor, table_start, maximise, uniforms[factor], beliefs)
    if numbers is not None:
        _draw_barren(schedule, stratum, normals, beliefs, numbers)


# Reporting


@subroutine
def _report_components(
    schedule: Schedule,
    answer: int,
    beliefs: Beliefs,
    numbers: Numbers,
    reported: Floats,
    index: int,
) -> int:
    """Write the components of the open focus to ``reported[index:]``, and return their end.

    ``reported`` is `Answers.components`.
    """
    focus = schedule.member[1]  # the first factor's members are the root and the focus
    for state in range(beliefs.first_state[focus], beliefs.end_state[focus]):
        beliefs.state[focus] = state
        log_mass = load_state(schedule, focus, beliefs, numbers)
        reported[index, 0] = answer
        reported[index, 1] = log_mass
        reported[index, 2] = numbers.mean[focus]
        reported[index, 3] = numbers.variance[focus]
        index += 1
    return index


@inlined
def _report_slots(focus: int, question: Question, beliefs: Beliefs, reported: Floats) -> None:
    """Copy the wanted posteriors to ``reported``, or without a sweep back, the focus's beliefs."""
    for position in range(len(question.wanted_slots)):
        slot = question.wanted_slots[position]
        if question.sweeps_back:
            reported[position] = beliefs.posterior[slot]
        elif beliefs.first_state[focus] <= position < beliefs.end_state[focus]:
            reported[position] = beliefs.log_belief[slot]
        else:  # the evidence rules this state out
            reported[position] = -np.inf


@compiled
def propagate(
    schedule: Schedule,
    question: Question,
    batch: Batch,
    beliefs: Beliefs,
    numbers: Numbers | None,
    answers: Answers,
) -> int:
    """Fill ``answers`` for each row of a batch in each part; return the number of components.

    ``beliefs`` and ``numbers`` are scratch space, and ``numbers`` is None for a discrete network.
    Only a discrete network can be maximised.
    """
    focus = schedule.member[1]  # the first factor's members are the root and the focus
    root_slot = schedule.first_slot[-2]  # the last entry is the end of the slots
    keep_open = focus if question.reports_components else -1
    n_reported = wide(0)
    n_parts = len(question.first_factor) - 1
    n_rows = len(batch.strata)
    for sweep in range(n_parts * n_rows):
        part = sweep // n_rows  # one part after another, so that its tables stay in the cache
        row = sweep - part * n_rows
        answer = row * n_parts + part
        factors = (question.first_factor[part], question.first_factor[part + 1])
        stratum = batch.strata[row]
        observe_codes(schedule, question, batch, row, beliefs)
        if numbers is not None:
            observe_numbers(schedule, part, keep_open, batch, row, beliefs, numbers)
        components_end = _collect(schedule, factors, stratum, question.maximise, beliefs, numbers)
        answers.log_evidence[answer] = beliefs.log_belief[root_slot]
        if numbers is not None and question.reports_components:
            n_reported = _report_components(
                schedule, answer, beliefs, numbers, answers.components, n_reported
            )
        if question.sweeps_back:
            _spread(schedule, part, factors, stratum, components_end, beliefs, numbers)
        _report_slots(focus, question, beliefs, answers.slots[answer])

        for draw in range(answers.codes.shape[2]):
            uniforms = batch.uniforms[row, draw]
            normals = batch.normals[row, draw]
            _pick(schedule, stratum, question.maximise, uniforms, normals, beliefs, numbers)
            for variable in range(len(batch.codes)):
                answers.codes[variable, row, draw] = beliefs.picked[variable]
                if numbers is not None and numbers.regressions.number_index[variable] >= 0:
                    number_index = numbers.regressions.number_index[variable]
                    answers.codes[variable, row, draw] = 0  # a continuous variable's only code
                    answers.values[number_index, row, draw] = numbers.mean[variable]
    return n_reported
