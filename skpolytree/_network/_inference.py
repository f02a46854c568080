"""Exact inference for many rows, a bounded batch at a time."""

from collections import deque
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._utils._typing import Floats, Ints
from ._messages import Answers, Schedule, propagate
from ._network import Network

_CELLS_PER_CALL = 4_000_000  # bounds both the time between two Ctrl-Cs and the scratch memory


class _Factor(NamedTuple):
    strides: dict[int, int]  # of the members, the one nearest to the root first
    origin: int
    size: int
    points_outwards: bool


class Inference:
    """Questions to a network about ``codes[variable, row]``, where negative codes are unknown.

    Each answer comes with each row's log-probability, which is minus infinity for impossible
    evidence. The rest of the answer then means nothing.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        self._n_states = network.n_states
        self._n_strata = len(network.counts[0])
        self._origins = np.cumsum([1, *(counts.size for counts in network.counts)]).tolist()
        self._latest: tuple[int, Schedule] | None = None

    @cached_property
    def _log_tables(self) -> Floats:
        """All tables in one array, after one cell for the constant factor."""
        network = self._network
        tables = [network.probabilities(child).ravel() for child in range(len(network.counts))]
        with np.errstate(divide="ignore"):
            return np.log(np.concatenate([[1.0], *tables]))

    def log_evidence(self, codes: Ints, strata: Ints | None = None) -> Floats:
        """The log-probability of each row's known cells."""
        return self._run(codes, strata).log_evidence

    def posterior(self, codes: Ints, variable: int) -> tuple[Floats, Floats]:
        """Each row's distribution of one variable."""
        log_evidence, belief, _ = self._run(codes, None, focus=variable)
        belief[np.isneginf(log_evidence)] = 0.0
        belief -= belief.max(axis=1, keepdims=True)
        np.exp(belief, out=belief)
        belief /= belief.sum(axis=1, keepdims=True)
        return belief, log_evidence

    def most_probable(self, codes: Ints) -> tuple[Ints, Floats]:
        """Each row with the jointly most probable states for its unknown cells."""
        answers = self._run(codes, None, n_draws=1)
        return answers.completed[:, :, 0], answers.log_evidence

    def draw(
        self,
        codes: Ints,
        n_draws: int,
        random: np.random.RandomState | np.random.Generator,
        strata: Ints | None = None,
    ) -> tuple[Ints, Floats]:
        """Exact draws of each row's unknown cells, as ``[variable, row, draw]``."""
        answers = self._run(codes, strata, n_draws=n_draws, random=random)
        return answers.completed, answers.log_evidence

    def _run(
        self,
        codes: Ints,
        strata: Ints | None,
        *,
        focus: int | None = None,
        n_draws: int = 0,
        random: np.random.RandomState | np.random.Generator | None = None,
    ) -> Answers:
        n_variables, n_rows = codes.shape
        schedule = self._schedule(focus or 0)
        answers = Answers(
            np.empty(n_rows),
            np.empty((n_rows, 0 if focus is None else self._n_states[focus])),
            np.empty((n_variables, n_rows, n_draws), np.int16),
        )
        n_sweeps = max(
            1, _CELLS_PER_CALL // (len(self._log_tables) // self._n_strata + n_variables)
        )
        row_step = max(1, n_sweeps // (1 + n_draws))
        for first_row in range(0, n_rows, row_step):
            rows = slice(first_row, first_row + row_step)
            some = np.array(codes[:, rows], np.int16, order="C")
            own_strata = np.zeros(some.shape[1], np.int64)
            own_strata += 0 if strata is None else strata[rows]
            for first_draw in range(0, max(n_draws, 1), n_sweeps):
                target = answers.completed[:, rows, first_draw : first_draw + n_sweeps]
                shape = (*target.shape[1:], len(schedule.origin))
                batch = Answers(
                    answers.log_evidence[rows],
                    answers.belief[rows],
                    np.empty(target.shape, np.int16),
                )
                chances = np.empty((0, 0, 0)) if random is None else random.random(shape)
                maximise = random is None and n_draws > 0
                propagate(schedule, some, own_strata, maximise, focus or 0, chances, batch)
                target[...] = batch.completed
        return answers

    def _schedule(self, focus: int) -> Schedule:
        latest = self._latest
        if latest is None or latest[0] != focus:
            latest = self._latest = (focus, self._walk_from(focus))
        return latest[1]

    def _walk_from(self, focus: int) -> Schedule:
        """Order the factors by a breadth-first search of each component."""
        network, root = self._network, len(self._n_states)
        factors_of = [[variable] for variable in range(root)]
        for parent, child in network.arcs:
            factors_of[parent].append(child)
        factors: list[_Factor] = []
        is_reached, is_used = [False] * root, [False] * root
        for first in [focus, *range(root)]:
            if is_reached[first]:
                continue
            factors.append(_Factor({root: 0, first: 0}, 0, 0, False))
            waiting = deque([first])
            while waiting:
                variable = waiting.popleft()
                is_reached[variable] = True
                for child in factors_of[variable]:
                    if is_used[child]:
                        continue
                    is_used[child] = True
                    strides, size = {variable: 0}, 1
                    for member in (child, *reversed(network.parents[child])):
                        strides[member] = size
                        size *= int(self._n_states[member])
                    factors.append(_Factor(strides, self._origins[child], size, child != variable))
                    waiting.extend(list(strides)[1:])
        n_states = np.append(self._n_states, 1)
        members, origins, sizes, points_outwards = zip(*factors, strict=True)
        return Schedule(
            start=np.cumsum([0, *map(len, members)]),
            member=np.array([member for strides in members for member in strides]),
            points_outwards=np.array(points_outwards),
            stride=np.array([stride for strides in members for stride in strides.values()]),
            origin=np.array(origins),
            stratum_stride=np.array(sizes),
            first_state=np.append(0, np.cumsum(n_states)),
            first_message=np.cumsum([0, *(n_states[next(iter(strides))] for strides in members)]),
            log_tables=self._log_tables,
        )
