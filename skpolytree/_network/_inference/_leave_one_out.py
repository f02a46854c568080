"""The distribution of every cell given the rest of its row, from one sweep in and one sweep out.

That distribution is the product of the messages that all of a variable's families send to it. An
ordinary sweep sends messages only to the one state of a known variable. So here each variable has a
*twin*, which is never known, and receives the messages for all states or values.

A family's message to one member needs the *cavity* of each unknown other member: the product of the
messages from that member's other families. The sweep towards the root leaves the outer members with
their cavities. For the inner member, the cavity is a product of two parts, so nothing is divided:

    the families of a variable, in the schedule's order:   f1  f2  f3  f4  f5
    on the way in, the variable holds before f3:                       f4  f5    saved at f3
    on the way out, its twin holds before f3:              f1  f2
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._utils._compile import compiled, inlined, subroutine, wide
from ..._utils._posteriors import Gaussians, Posterior, normalise
from ..._utils._rows import Rows
from ..._utils._typing import Bools, Floats, Ints
from .._network import Network
from ._inference import CELLS_PER_MIXTURE, Evidence, make_batch, make_question, warn_if_merged
from ._potentials import log_area, set_component
from ._propagation import Batch, Question, is_dropped, observe_codes, observe_numbers
from ._regression_messages import OPEN, Numbers, multiply_belief, send_through_regression
from ._schedule import Regressions, Schedule, Scheduler, inner_member
from ._table_messages import Beliefs, add_to_sum, send_through_table, sum_belief

#: Stands in for the logarithm of 0, so that the other cells of an impossible row keep a score.
LOG_ZERO = -1e4
_CELLS_PER_CALL = 2_000_000  # of tables; bounds the time between two Ctrl-Cs


class LeaveOneOut:
    """Scores each cell of a row given the row's other cells, in a network with one stratum."""

    def __init__(self, network: Network) -> None:
        tables = network.flat_tables()
        np.maximum(tables.log_tables, LOG_ZERO, out=tables.log_tables)
        schedule, regressions = Scheduler(tables).schedule(focus=0)
        self.network = network
        self.tables = tables
        self._schedule, self._regressions = _add_twins(schedule, regressions)
        self._n_families = len(schedule.first_cell)

    def log_conditionals(self, rows: Rows) -> Floats:
        """Compute the log-probability of each known cell given the other known cells of its row.

        Returns an array ``[variable, row]``, with log-densities in standard units for continuous
        variables and NaN for unknown cells. Warns if components had to be merged, which makes the
        answer approximate.
        """
        beliefs, numbers = self._allocate()
        n_cells = len(self.tables.log_tables) + CELLS_PER_MIXTURE * len(rows.continuous)
        rows_per_call = 1 + _CELLS_PER_CALL // n_cells
        blocks = [
            self._sweep(rows.take(slice(first, first + rows_per_call)), beliefs, numbers)
            for first in range(0, rows.n_rows, rows_per_call)
        ]
        warn_if_merged(numbers)
        return np.concatenate(blocks).T

    @cached_property
    def marginals(self) -> list[Posterior]:
        """The whole distribution of each variable, as a posterior of one row.

        A mixture of more than `MOST_COMPONENTS` Gaussians is merged down, without a warning.
        """
        n_variables = len(self.network.parents)
        continuous = np.flatnonzero(self.network.is_continuous)
        nothing = Rows(np.full((n_variables, 1), -1), np.zeros((len(continuous), 1)), continuous)
        beliefs, numbers = self._allocate()
        self._sweep(nothing, beliefs, numbers, only_downwards=True)
        marginals: list[Posterior] = []
        for variable in range(n_variables):
            twin = n_variables + 1 + variable
            if numbers is not None and self.network.is_continuous[variable]:
                mixture = numbers.components[beliefs.first_state[twin] : beliefs.end_state[twin]]
                log_mass = mixture.height - np.log(mixture.precision) / 2
                row = np.zeros(len(mixture), np.int64)
                variance = 1 / mixture.precision
                marginals.append(Gaussians.normalised(1, row, log_mass, mixture.centre, variance))
            else:
                slots = slice(*self._schedule.first_slot[twin : twin + 2])
                probabilities, _ = normalise(beliefs.log_belief[None, slots])
                marginals.append(probabilities)
        return marginals

    def _allocate(self) -> tuple[Beliefs, Numbers | None]:
        """Allocate the scratch space of the sweeps. A discrete network has no `Numbers`."""
        beliefs = Beliefs.for_schedule(self._schedule)
        if self._regressions is None:
            return beliefs, None
        return beliefs, Numbers.for_schedule(self._schedule, self._regressions)

    def _sweep(
        self, rows: Rows, beliefs: Beliefs, numbers: Numbers | None, *, only_downwards: bool = False
    ) -> Floats:
        """Call `_score_cells`, and return its result. The twins keep the last row's beliefs."""
        batch = make_batch(self._schedule, Evidence(rows), slice(None), n_draws=0, random=None)
        saved = _Saved.for_schedule(self._schedule, self._n_families)
        question = make_question(self._schedule, likelihoods={})
        scores = np.empty(batch.codes.shape[::-1])
        _score_cells(
            self._schedule, question, batch, only_downwards, beliefs, saved, numbers, scores
        )
        return scores


def _add_twins(
    schedule: Schedule, regressions: Regressions | None
) -> tuple[Schedule, Regressions | None]:
    """Extend a schedule by the twins, and by one *sender* for each entry of its factors.

    The twins are numbered after the root, and the senders after the factors. A sender is a copy of
    its entry's factor, whose inner member is the twin of the entry's member.
    """
    n_variables = len(schedule.first_slot) - 2
    first_entry = schedule.first_entry.tolist()
    factor_of_sender = np.repeat(np.arange(len(first_entry) - 1), np.diff(first_entry))
    copied_entries: list[int] = []
    points_outwards = []
    for entry, factor in enumerate(factor_of_sender.tolist()):
        child_entry = first_entry[factor] + int(schedule.points_outwards[factor])
        entries = range(first_entry[factor], first_entry[factor + 1])
        # The receiver comes first. The child comes next, unless it is the receiver.
        copied_entries += dict.fromkeys([entry, child_entry, *entries])
        points_outwards.append(entry != child_entry)
    sender_ends = np.diff(first_entry)[factor_of_sender].cumsum()
    members = schedule.member[copied_entries]
    members[np.append(0, sender_ends[:-1])] += n_variables + 1

    n_slots = np.tile(np.diff(schedule.first_slot), 2)  # the root's twin is never used
    message_ends = n_slots[schedule.member].cumsum()
    with_twins = schedule._replace(
        first_entry=np.append(schedule.first_entry, first_entry[-1] + sender_ends),
        member=np.append(schedule.member, members),
        points_outwards=np.append(schedule.points_outwards, points_outwards),
        stride=_append_copies(schedule.stride, copied_entries),
        first_cell=_append_copies(schedule.first_cell, factor_of_sender),
        stratum_stride=_append_copies(schedule.stratum_stride, factor_of_sender),
        first_slot=np.append(0, n_slots.cumsum()),
        first_message=np.append(schedule.first_message, schedule.first_message[-1] + message_ends),
    )
    if regressions is None:
        return with_twins, None
    return with_twins, regressions._replace(
        number_index=np.tile(regressions.number_index, 2),
        child=_append_copies(regressions.child, factor_of_sender),
        column=_append_copies(regressions.column, copied_entries),
        cell_to_regression=_append_copies(regressions.cell_to_regression, factor_of_sender),
    )


def _append_copies(array: Ints, indices: Ints | list[int]) -> Ints:
    return np.append(array, array[indices])


class _Saved(NamedTuple):
    """For each factor, its inner member's belief from just before the factor's message came in."""

    log_belief: Floats  # of a discrete member, laid out like `Beliefs.log_message`
    # [factor]: of a continuous member, the range of its components, and its `Numbers.is_density`
    first_component: Ints
    end_component: Ints
    is_density: Bools

    @classmethod
    def for_schedule(cls, schedule: Schedule, n_factors: int) -> "_Saved":
        """Allocate the arrays for the first ``n_factors`` factors, which are not senders."""
        first_component, end_component = np.zeros((2, n_factors), np.int64)
        log_belief = np.zeros(schedule.first_message[n_factors])
        return cls(log_belief, first_component, end_component, np.zeros(n_factors, np.bool_))


@inlined
def _twin_of(variable: int, batch: Batch) -> int:
    return len(batch.codes) + 1 + variable


@inlined
def _is_continuous(variable: int, numbers: Numbers | None) -> bool:
    if numbers is None:
        return False
    return bool(numbers.regressions.number_index[variable] >= 0)


@inlined
def _open(schedule: Schedule, variable: int, beliefs: Beliefs, numbers: Numbers | None) -> None:
    """Make a variable unknown, with a flat belief."""
    if numbers is not None and _is_continuous(variable, numbers):
        numbers.role[variable] = OPEN
        numbers.is_density[variable] = False
        set_component(numbers.components, variable, 0.0, 0.0, 0.0)
        beliefs.first_state[variable] = beliefs.state[variable] = variable
        beliefs.end_state[variable] = variable + 1
        return
    first_slot = schedule.first_slot[variable]
    end_slot = schedule.first_slot[variable + 1]
    beliefs.end_state[variable] = end_slot - first_slot
    for slot in range(first_slot, end_slot):
        beliefs.log_belief[slot] = 0.0


@inlined
def _says_nothing(schedule: Schedule, factor: int, numbers: Numbers | None) -> bool:
    """Whether a factor is constant, or is the family of a barren variable."""
    if numbers is not None and numbers.regressions.child[factor] >= 0:
        return is_dropped(schedule, factor, numbers)
    return bool(schedule.first_cell[factor] == 0)


@inlined
def _send(
    schedule: Schedule, factor: int, free: int, beliefs: Beliefs, numbers: Numbers | None
) -> int:
    """Multiply the inner member's belief by a factor's or sender's message; return ``free``."""
    table_start = schedule.first_cell[factor]
    if numbers is not None and numbers.regressions.child[factor] >= 0:
        return send_through_regression(schedule, factor, table_start, free, beliefs, numbers)
    send_through_table(schedule, factor, table_start, False, beliefs)
    return free


@inlined
def _save_belief(
    schedule: Schedule, factor: int, beliefs: Beliefs, saved: _Saved, numbers: Numbers | None
) -> None:
    """Save the belief of a factor's unknown inner member."""
    inner = inner_member(schedule, factor)
    if numbers is not None and _is_continuous(inner, numbers):
        saved.first_component[factor] = beliefs.first_state[inner]
        saved.end_component[factor] = beliefs.end_state[inner]
        saved.is_density[factor] = numbers.is_density[inner]
        return
    for state in range(beliefs.end_state[inner]):
        log_belief = beliefs.log_belief[schedule.first_slot[inner] + state]
        saved.log_belief[schedule.first_message[factor] + state] = log_belief


@inlined
def _set_cavity(
    schedule: Schedule,
    factor: int,
    twin: int,
    free: int,
    beliefs: Beliefs,
    saved: _Saved,
    numbers: Numbers | None,
) -> int:
    """Give a factor's unknown inner member the belief of its ``twin``, times the saved belief.

    Returns the next ``free``.
    """
    inner = inner_member(schedule, factor)
    if numbers is not None and _is_continuous(inner, numbers):
        beliefs.first_state[inner] = beliefs.first_state[twin]
        beliefs.end_state[inner] = beliefs.end_state[twin]
        numbers.is_density[inner] = numbers.is_density[twin]
        first = saved.first_component[factor]
        end = saved.end_component[factor]
        return multiply_belief(inner, first, end, saved.is_density[factor], free, beliefs, numbers)
    beliefs.is_flat[inner] = False
    for state in range(beliefs.end_state[inner]):
        log_before = beliefs.log_belief[schedule.first_slot[twin] + state]
        log_after = saved.log_belief[schedule.first_message[factor] + state]
        beliefs.log_belief[schedule.first_slot[inner] + state] = log_before + log_after
    return free


@subroutine
def _log_density_at(value: float, twin: int, beliefs: Beliefs, numbers: Numbers) -> float:
    """Compute the log-density of a value under a continuous twin's normalised belief."""
    log_highest = -np.inf
    for index in range(beliefs.first_state[twin], beliefs.end_state[twin]):
        log_highest = max(log_highest, numbers.components[index].height)
    log_largest_density = log_largest_area = -np.inf
    total_density = total_area = 0.0
    for index in range(beliefs.first_state[twin], beliefs.end_state[twin]):
        component = numbers.components[index]
        height = component.height - log_highest  # far evidence gives heights that swallow digits
        log_density = height - component.precision * (value - component.centre) ** 2 / 2
        log_largest_density, total_density = add_to_sum(
            log_largest_density, total_density, log_density
        )
        log_largest_area, total_area = add_to_sum(
            log_largest_area, total_area, log_area(height, component.precision)
        )
    return log_largest_density - log_largest_area + math.log(total_density / total_area)


@inlined
def _score_cell(
    schedule: Schedule,
    variable: int,
    batch: Batch,
    row: int,
    beliefs: Beliefs,
    numbers: Numbers | None,
) -> float:
    """Compute a cell's log-probability under its twin's belief, or NaN if the cell is unknown."""
    code = batch.codes[variable, row]
    twin = _twin_of(variable, batch)
    if code < 0:
        return np.nan
    if numbers is not None and _is_continuous(variable, numbers):
        return _log_density_at(numbers.mean[variable], twin, beliefs, numbers)
    log_belief = beliefs.log_belief[schedule.first_slot[twin] + code]
    return float(log_belief - sum_belief(schedule, twin, beliefs))


@compiled
def _score_cells(
    schedule: Schedule,
    question: Question,
    batch: Batch,
    only_downwards: bool,
    beliefs: Beliefs,
    saved: _Saved,
    numbers: Numbers | None,
    scores: Floats,
) -> None:
    """Fill ``scores``, ``[row, variable]``, with each cell's log-probability given the others.

    ``schedule`` has twins. With ``only_downwards``, no cell may be known: no variable then counts
    as barren, and no message goes to a parent, since all those messages are flat.
    """
    n_factors = len(saved.is_density)
    for row in range(len(scores)):
        observe_codes(schedule, question, batch, row, beliefs)
        if numbers is not None:
            observe_numbers(schedule, wide(0), wide(-1), batch, row, beliefs, numbers)
        for variable in range(len(batch.codes)):
            _open(schedule, _twin_of(variable, batch), beliefs, numbers)
            if only_downwards:
                _open(schedule, variable, beliefs, numbers)
        free = wide(len(beliefs.state))  # each variable has one component to begin with

        for factor in range(n_factors - 1, -1, -1):
            if _says_nothing(schedule, factor, numbers):
                continue
            if batch.codes[inner_member(schedule, factor), row] < 0:
                _save_belief(schedule, factor, beliefs, saved, numbers)
                if not (only_downwards and schedule.points_outwards[factor]):
                    free = _send(schedule, factor, free, beliefs, numbers)

        for factor in range(n_factors):
            if _says_nothing(schedule, factor, numbers):
                continue
            inner = inner_member(schedule, factor)
            if batch.codes[inner, row] < 0:
                twin = _twin_of(inner, batch)
                free = _set_cavity(schedule, factor, twin, free, beliefs, saved, numbers)
            for entry in range(schedule.first_entry[factor], schedule.first_entry[factor + 1]):
                sender = n_factors + entry
                if not (only_downwards and schedule.points_outwards[sender]):
                    free = _send(schedule, sender, free, beliefs, numbers)

        for variable in range(len(batch.codes)):
            scores[row, variable] = _score_cell(schedule, variable, batch, row, beliefs, numbers)
