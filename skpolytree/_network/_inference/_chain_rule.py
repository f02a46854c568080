"""The probability of rows with gaps, where each known number has a mass and not a density.

Open variables tie the continuous families in which they are members into a *block*. A family
without an open member is a block by itself, and that of a barren child is in none. Given the states
of its discrete members, a block's known children are jointly Gaussian. By the chain rule, each then
has a *prediction*: one Gaussian, given the known children before it.

So a block is a table over its discrete members, whose cells are products of probabilities. The
blocks and the discrete families still form a tree, and one sweep sums the unknown states out.

Only a column knows the mass of a value, so the work takes three kernels, which go through the same
predictions in the same order: `count_predictions`, `predict`, and then `sum_out` with their masses.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._utils._compile import compiled, inlined, subroutine, wide
from ..._utils._typing import Floats, Ints
from .._tables import INTERCEPT, VARIANCE
from ._potentials import MOST_COMPONENTS
from ._propagation import Batch, Question, is_dropped, observe_codes, observe_numbers
from ._regression_messages import (
    KNOWN,
    OPEN,
    Numbers,
    coefficient_of,
    find_regression,
    log_density,
)
from ._schedule import Schedule, find_table, inner_member, outer_entries
from ._table_messages import Beliefs, add_to_sum, advance, send_through_table, sum_belief


class Blocks(NamedTuple):
    """The blocks of one row. Each is named by its *head*, the factor that is nearest the root."""

    head_of_variable: Ints  # [variable]: for an open variable, the head of its block
    head: Ints  # [factor]: the head of its block, or -1
    first_family: Ints  # [factor]: the first factor of the block that it heads, or -1
    next_family: Ints  # [factor]: the next factor of its block, parents first, or -1
    discrete: Ints  # starts with the discrete members of the current block
    # The current block's open variables each have a *place*, in the order of their families.
    opened: Ints  # [place]: the variable
    place: Ints  # [variable]
    covariance: Floats  # [place, place]: given the known children so far
    with_child: Floats  # [place]: the covariance with the current child

    @classmethod
    def for_schedule(cls, schedule: Schedule, most_open: int) -> "Blocks":
        """Allocate the arrays, for rows with at most ``most_open`` unknown numbers."""
        n_variables = len(schedule.first_slot) - 1
        head_of_variable, discrete, opened, place = np.zeros((4, n_variables), np.int64)
        head, first_family, next_family = np.zeros((3, len(schedule.first_cell)), np.int64)
        return cls(
            head_of_variable=head_of_variable,
            head=head,
            first_family=first_family,
            next_family=next_family,
            discrete=discrete,
            opened=opened,
            place=place,
            covariance=np.empty((most_open, most_open)),
            with_child=np.empty(most_open),
        )


class Predictions(NamedTuple):
    """The predictions for a batch, ordered by continuous variable and then by row."""

    mean: Floats  # [prediction]
    variance: Floats  # [prediction]


@subroutine
def _find_blocks(
    schedule: Schedule,
    question: Question,
    batch: Batch,
    row: int,
    beliefs: Beliefs,
    numbers: Numbers,
    blocks: Blocks,
) -> None:
    """Enter a row's evidence, and link the families of each of its blocks."""
    observe_codes(schedule, question, batch, row, beliefs)
    observe_numbers(schedule, wide(0), wide(-1), batch, row, beliefs, numbers)
    for variable in range(len(blocks.head_of_variable)):
        blocks.head_of_variable[variable] = -1
    for factor in range(len(schedule.first_cell)):
        blocks.head[factor] = blocks.first_family[factor] = -1
        if numbers.regressions.child[factor] >= 0 and not is_dropped(schedule, factor, numbers):
            head = blocks.head_of_variable[inner_member(schedule, factor)]
            blocks.head[factor] = head if head >= 0 else factor
            for entry in range(schedule.first_entry[factor], schedule.first_entry[factor + 1]):
                if numbers.role[schedule.member[entry]] == OPEN:
                    blocks.head_of_variable[schedule.member[entry]] = blocks.head[factor]
    downwards = numbers.regressions.downwards[0]
    for position in range(len(downwards) - 1, -1, -1):
        factor = downwards[position]
        if blocks.head[factor] >= 0:
            blocks.next_family[factor] = blocks.first_family[blocks.head[factor]]
            blocks.first_family[blocks.head[factor]] = factor


@inlined
def _list_discrete_members(schedule: Schedule, head: int, numbers: Numbers, blocks: Blocks) -> int:
    """Write a block's discrete members to ``blocks.discrete``, and return their number."""
    n_discrete = 0
    factor = blocks.first_family[head]
    while factor >= 0:
        for entry in range(schedule.first_entry[factor], schedule.first_entry[factor + 1]):
            if numbers.regressions.column[entry] < 0:
                blocks.discrete[n_discrete] = schedule.member[entry]
                n_discrete += 1
        factor = blocks.next_family[factor]
    return n_discrete


@compiled
def count_predictions(
    schedule: Schedule,
    question: Question,
    batch: Batch,
    beliefs: Beliefs,
    numbers: Numbers,
    blocks: Blocks,
    counts: Ints,
) -> None:
    """Write each known number's count of predictions to ``counts[continuous variable, row]``.

    It is the number of joint states of its block. If the block has several families and more than
    `MOST_COMPONENTS` joint states, the count is -1.
    """
    for row in range(len(batch.strata)):
        _find_blocks(schedule, question, batch, row, beliefs, numbers, blocks)
        for head in range(len(schedule.first_cell)):
            factor = blocks.first_family[head]
            if factor < 0:
                continue
            n_states = 1.0
            for position in range(_list_discrete_members(schedule, head, numbers, blocks)):
                member = blocks.discrete[position]
                n_states *= beliefs.end_state[member] - beliefs.first_state[member]
            if n_states > MOST_COMPONENTS and blocks.next_family[factor] >= 0:
                n_states = -1.0
            while factor >= 0:
                child = numbers.regressions.child[factor]
                if numbers.role[child] == KNOWN:
                    counts[numbers.regressions.number_index[child], row] = int(n_states)
                factor = blocks.next_family[factor]


@inlined
def _predict_child(
    schedule: Schedule, factor: int, regression: int, n_open: int, numbers: Numbers, blocks: Blocks
) -> tuple[float, float]:
    """Compute a child's mean and variance from its parents, and fill ``blocks.with_child``."""
    regressions = numbers.regressions
    child = regressions.child[factor]
    mean = regressions.coefficients[regression, INTERCEPT]
    inherited_variance = 0.0
    for place in range(n_open):
        blocks.with_child[place] = 0.0
    for entry in range(schedule.first_entry[factor], schedule.first_entry[factor + 1]):
        parent = schedule.member[entry]
        if regressions.column[entry] >= 0 and parent != child:
            slope = -coefficient_of(regression, entry, numbers)
            mean += slope * numbers.mean[parent]
            if numbers.role[parent] == OPEN:
                parent_place = blocks.place[parent]
                # The variance of a sum gains that of the new term, and twice their covariance.
                inherited_variance += slope * slope * blocks.covariance[parent_place, parent_place]
                inherited_variance += 2 * slope * blocks.with_child[parent_place]
                for place in range(n_open):
                    blocks.with_child[place] += slope * blocks.covariance[parent_place, place]
    return mean, regressions.coefficients[regression, VARIANCE] + max(inherited_variance, 0.0)


@inlined
def _open_child(
    child: int, mean: float, variance: float, n_open: int, numbers: Numbers, blocks: Blocks
) -> None:
    """Give the child that was just predicted the place after the ``n_open`` open variables."""
    numbers.mean[child] = mean
    blocks.opened[n_open] = child
    blocks.place[child] = n_open
    blocks.covariance[n_open, n_open] = variance
    for place in range(n_open):
        blocks.covariance[n_open, place] = blocks.with_child[place]
        blocks.covariance[place, n_open] = blocks.with_child[place]


@inlined
def _condition_on_child(
    residual: float, variance: float, n_open: int, numbers: Numbers, blocks: Blocks
) -> None:
    """Condition the open variables on the known child that was just predicted."""
    for place in range(n_open):
        gain = blocks.with_child[place] / variance
        if gain != 0:
            numbers.mean[blocks.opened[place]] += gain * residual
            for other in range(n_open):
                blocks.covariance[place, other] -= gain * blocks.with_child[other]


@compiled
def predict(
    schedule: Schedule,
    question: Question,
    batch: Batch,
    beliefs: Beliefs,
    numbers: Numbers,
    blocks: Blocks,
    log_floors: Floats,
    cursor: Ints,
    predictions: Predictions,
) -> None:
    """Fill ``predictions``. Each continuous variable's start at its ``cursor``, which moves on.

    ``log_floors`` is ``[continuous variable, row]``. A number whose log-density is lower is a
    stray, and says nothing about its open ancestors.
    """
    for row in range(len(batch.strata)):
        _find_blocks(schedule, question, batch, row, beliefs, numbers, blocks)
        for head in range(len(schedule.first_cell)):
            n_discrete = _list_discrete_members(schedule, head, numbers, blocks)
            has_next = blocks.first_family[head] >= 0
            while has_next:
                n_open = 0
                factor = blocks.first_family[head]
                while factor >= 0:
                    table_start = find_table(schedule, factor, batch.strata[row])
                    regression = find_regression(
                        schedule, factor, table_start, beliefs.state, numbers
                    )
                    mean, variance = _predict_child(
                        schedule, factor, regression, n_open, numbers, blocks
                    )
                    child = numbers.regressions.child[factor]
                    if numbers.role[child] == OPEN:
                        _open_child(child, mean, variance, n_open, numbers, blocks)
                        n_open += 1
                    else:
                        index = numbers.regressions.number_index[child]
                        predictions.mean[cursor[index]] = mean
                        predictions.variance[cursor[index]] = variance
                        cursor[index] += 1
                        residual = numbers.mean[child] - mean
                        if n_open > 0 and log_density(residual, variance) >= log_floors[index, row]:
                            _condition_on_child(residual, variance, n_open, numbers, blocks)
                    factor = blocks.next_family[factor]
                has_next = advance(blocks.discrete, 0, n_discrete, beliefs)


@inlined
def _send_through_block(
    schedule: Schedule,
    head: int,
    log_masses: Floats,
    cursor: Ints,
    beliefs: Beliefs,
    numbers: Numbers,
    blocks: Blocks,
) -> None:
    """Sum a block's outer discrete members out, and add the result to its inner member's belief.

    If that member is continuous, the result depends on no state, and goes straight to the root.
    """
    inner = inner_member(schedule, head)
    if numbers.regressions.number_index[inner] >= 0:
        inner = schedule.member[0]  # the root
    first_message = schedule.first_message[head]
    for state in range(beliefs.first_state[inner], beliefs.end_state[inner]):
        beliefs.log_message[first_message + state] = -np.inf
    n_discrete = _list_discrete_members(schedule, head, numbers, blocks)
    has_next = True
    while has_next:
        log_term = 0.0
        for position in range(n_discrete):
            member = blocks.discrete[position]
            if member != inner:
                log_term += beliefs.log_belief[schedule.first_slot[member] + beliefs.state[member]]
        factor = blocks.first_family[head]
        while factor >= 0:
            child = numbers.regressions.child[factor]
            if numbers.role[child] == KNOWN:
                index = numbers.regressions.number_index[child]
                log_term += log_masses[cursor[index]]
                cursor[index] += 1
            factor = blocks.next_family[factor]
        message = first_message + beliefs.state[inner]
        log_largest, total = add_to_sum(beliefs.log_message[message], 1.0, log_term)
        beliefs.log_message[message] = log_largest + (math.log(total) if total > 1 else 0.0)
        has_next = advance(blocks.discrete, 0, n_discrete, beliefs)
    beliefs.is_flat[inner] = False
    inner_slot = schedule.first_slot[inner]
    for state in range(beliefs.first_state[inner], beliefs.end_state[inner]):
        beliefs.log_belief[inner_slot + state] += beliefs.log_message[first_message + state]


@compiled
def sum_out(
    schedule: Schedule,
    question: Question,
    batch: Batch,
    beliefs: Beliefs,
    numbers: Numbers,
    blocks: Blocks,
    log_masses: Floats,
    cursor: Ints,
    log_probabilities: Floats,
) -> None:
    """Write each row's log-probability to ``log_probabilities``.

    ``log_masses`` has the known number's mass for each prediction. ``cursor`` is as in `predict`.
    """
    root_slot = schedule.first_slot[-2]  # the last entry is the end of the slots
    for row in range(len(batch.strata)):
        _find_blocks(schedule, question, batch, row, beliefs, numbers, blocks)
        for factor in range(len(schedule.first_cell) - 1, -1, -1):
            if numbers.regressions.child[factor] < 0:
                table_start = find_table(schedule, factor, batch.strata[row])
                send_through_table(schedule, factor, table_start, False, beliefs)
            elif blocks.head[factor] == factor:
                _send_through_block(schedule, factor, log_masses, cursor, beliefs, numbers, blocks)
            elif blocks.head[factor] < 0:  # it is dropped, so its outer members stand alone
                first_outer, end_outer = outer_entries(schedule, factor)
                for outer in schedule.member[first_outer:end_outer]:
                    if numbers.regressions.number_index[outer] < 0:
                        beliefs.log_belief[root_slot] += sum_belief(schedule, outer, beliefs)
        log_probabilities[row] = beliefs.log_belief[root_slot]
