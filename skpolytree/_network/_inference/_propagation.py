"""The sweeps over one row after another, compiled.

One sweep towards the root sums or maximises the unknown cells out. A sweep back gives every
variable its posterior, or picks its value. A network without continuous variables passes None for
the numbers, and their code is then not even compiled.
"""

from typing import NamedTuple

import numpy as np

from ..._utils._compile import compiled, inlined, subroutine, wide
from ..._utils._typing import Bools, Floats, Ints
from ._barren import draw_barren, finish_moments, is_dropped, pick_alone, spread_alone, total_mass
from ._numbers import Numbers, load_state, observe_numbers
from ._potentials import hand_back
from ._regression_messages import (
    pick_through_regression,
    send_through_regression,
    spread_through_regression,
)
from ._schedule import Schedule
from ._table_messages import Beliefs, pick_through_table, send_through_table, spread_through_table


class Batch(NamedTuple):
    """Some rows, and what is to be done with them."""

    codes: Ints  # [variable, row]; a negative code is unknown
    values: Floats  # [line, row]
    strata: Ints
    is_weighted: Bools  # whether a variable's states have likelihoods
    log_likelihood: Floats  # of each state, in every row
    maximise: bool
    spreads: bool  # whether `wanted` are posteriors, or else the beliefs at the root
    wanted: Ints
    opened: int  # the unknown number at the root whose components are wanted, or -1
    chances: Floats  # [row, draw, factor]; with continuous variables, then one for each variable
    normals: Floats  # [row, draw, line]


class Answers(NamedTuple):
    """Arrays to fill."""

    log_evidence: Floats  # the log-probability of each row's known cells, or of its best completion
    found: Floats  # [row, wanted]
    codes: Ints  # [variable, row, draw]
    values: Floats  # [line, row, draw]
    components: Floats  # one after another, each as its row, log-mass, mean and variance


@inlined
def _origin(schedule: Schedule, factor: int, stratum: int) -> int:
    return schedule.origin[factor] + schedule.stratum_stride[factor] * stratum


@inlined
def _observe(schedule: Schedule, batch: Batch, row: int, beliefs: Beliefs) -> None:
    first_state, n_variables = schedule.first_state, len(batch.codes)
    for variable in range(n_variables + 1):
        code = batch.codes[variable, row] if variable < n_variables else 0
        first, low = first_state[variable], max(code, 0)
        high = first_state[variable + 1] - first if code < 0 else code + 1
        beliefs.low[variable], beliefs.state[variable], beliefs.high[variable] = low, low, high
        beliefs.is_flat[variable] = code < 0 and not (batch.maximise or batch.is_weighted[variable])
        for state in range(first + low, first + high):
            beliefs.belief[state] = batch.log_likelihood[state]


@inlined
def _collect(
    schedule: Schedule, stratum: int, maximise: bool, beliefs: Beliefs, numbers: Numbers | None
) -> int:
    """Send every message towards the root. Returns the end of the mixtures' components."""
    free, root = wide(len(beliefs.low)), schedule.first_state[-2]
    for factor in range(len(schedule.origin) - 1, -1, -1):
        origin = _origin(schedule, factor, stratum)
        if numbers is not None and numbers.regressions.child[factor] >= 0:
            if is_dropped(schedule, factor, numbers):
                for outer in schedule.member[
                    schedule.start[factor] + 1 : schedule.start[factor + 1]
                ]:
                    beliefs.belief[root] += total_mass(schedule, outer, beliefs, numbers)
            else:
                free = send_through_regression(schedule, factor, origin, free, beliefs, numbers)
        else:
            send_through_table(schedule, factor, origin, maximise, beliefs)
    return free


@subroutine
def _spread(
    schedule: Schedule, stratum: int, end: int, beliefs: Beliefs, numbers: Numbers | None
) -> None:
    """Give every variable its posterior."""
    for state in range(len(beliefs.posterior)):
        beliefs.posterior[state] = state == len(beliefs.posterior) - 1
    for factor in range(len(schedule.origin)):
        origin = _origin(schedule, factor, stratum)
        if numbers is not None and numbers.regressions.child[factor] >= 0:
            if is_dropped(schedule, factor, numbers):
                for outer in schedule.member[
                    schedule.start[factor] + 1 : schedule.start[factor + 1]
                ]:
                    spread_alone(schedule, outer, beliefs, numbers)
            else:
                end = spread_through_regression(schedule, factor, origin, end, beliefs, numbers)
        else:
            spread_through_table(schedule, factor, origin, beliefs)
    if numbers is not None:
        hand_back(numbers.components, len(beliefs.low), end)
        finish_moments(schedule, stratum, beliefs, numbers)


@inlined
def _pick(
    schedule: Schedule, batch: Batch, row: int, draw: int, beliefs: Beliefs, numbers: Numbers | None
) -> None:
    """Give every variable a state or a value."""
    n_factors, stratum = len(schedule.origin), batch.strata[row]
    chances, normals = batch.chances[row, draw], batch.normals[row, draw]
    for factor in range(n_factors):
        origin, chance = _origin(schedule, factor, stratum), chances[factor]
        if numbers is not None and numbers.regressions.child[factor] >= 0:
            if is_dropped(schedule, factor, numbers):
                for outer in schedule.member[
                    schedule.start[factor] + 1 : schedule.start[factor + 1]
                ]:
                    pick_alone(
                        schedule, outer, chances[n_factors + outer], normals, beliefs, numbers
                    )
            else:
                pick_through_regression(schedule, factor, origin, chance, normals, beliefs, numbers)
        else:
            pick_through_table(schedule, factor, origin, batch.maximise, chance, beliefs)
    if numbers is not None:
        draw_barren(schedule, stratum, normals, beliefs, numbers)


@subroutine
def _write_components(
    schedule: Schedule, row: int, beliefs: Beliefs, numbers: Numbers, components: Floats, first: int
) -> int:
    """Those of the open variable at the root, from ``first`` on. Returns their end."""
    focus = schedule.member[1]
    for state in range(beliefs.low[focus], beliefs.high[focus]):
        beliefs.state[focus], own = state, components[first + state - beliefs.low[focus]]
        own[0], own[1] = row, load_state(schedule, focus, beliefs, numbers)
        own[2], own[3] = numbers.mean[focus], numbers.variance[focus]
    return first + beliefs.high[focus] - beliefs.low[focus]


@compiled
def propagate(
    schedule: Schedule, batch: Batch, beliefs: Beliefs, numbers: Numbers | None, answers: Answers
) -> int:
    """Answer for each row, and count the components. Only a discrete network can be maximised."""
    focus, n_components = schedule.member[1], wide(0)
    for row in range(len(batch.strata)):
        _observe(schedule, batch, row, beliefs)
        if numbers is not None:
            observe_numbers(
                schedule, batch.codes, batch.values, row, batch.opened, beliefs, numbers
            )
        end = _collect(schedule, batch.strata[row], batch.maximise, beliefs, numbers)
        answers.log_evidence[row] = beliefs.belief[schedule.first_state[-2]]
        if numbers is not None and batch.opened >= 0:
            n_components = _write_components(
                schedule, row, beliefs, numbers, answers.components, n_components
            )
        if batch.spreads:
            _spread(schedule, batch.strata[row], end, beliefs, numbers)
        for at in range(len(batch.wanted)):
            slot = batch.wanted[at]
            if batch.spreads:
                answers.found[row, at] = beliefs.posterior[slot]
            else:
                is_open = beliefs.low[focus] <= at < beliefs.high[focus]
                answers.found[row, at] = beliefs.belief[slot] if is_open else -np.inf
        for draw in range(answers.codes.shape[2]):
            _pick(schedule, batch, row, draw, beliefs, numbers)
            for variable in range(len(batch.codes)):
                answers.codes[variable, row, draw] = beliefs.picked[variable]
                if numbers is not None and numbers.regressions.line_of[variable] >= 0:
                    line = numbers.regressions.line_of[variable]
                    answers.codes[variable, row, draw] = 0
                    answers.values[line, row, draw] = numbers.mean[variable]
    return n_components
