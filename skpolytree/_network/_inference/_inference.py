"""Exact inference for many rows, a bounded batch at a time."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from ..._utils._posteriors import Gaussians, Posterior
from ..._utils._rows import Rows
from ..._utils._typing import Bools, Floats, Ints
from ..._utils._warn import warn_once
from .._network import Network
from ._complete_rows import Layout, log_probabilities
from ._numbers import Numbers
from ._potentials import MOST_COMPONENTS
from ._propagation import Answers, Batch, propagate
from ._schedule import Regressions, Schedule, Tables, flatten, make_schedule
from ._table_messages import Beliefs

_CELLS_PER_CALL = 4_000_000  # bounds both the time between two Ctrl-Cs and the scratch memory
_CELLS_PER_MIXTURE = 500  # a guess at the work of a continuous family in a mixed network

Random = np.random.RandomState | np.random.Generator


class Evidence(NamedTuple):
    """What is known of some cases."""

    rows: Rows
    strata: Ints | int = 0  # of each row, or of all
    likelihoods: Mapping[int, Floats] = MappingProxyType({})  # of some variables, in all rows

    def take(self, rows: Ints | slice) -> "Evidence":
        """A copy of some rows."""
        strata = self.strata if isinstance(self.strata, int) else self.strata[rows]
        return Evidence(self.rows.take(rows), strata, self.likelihoods)


class Inference:
    """Questions to a network.

    Each answer comes with each row's log-probability, which is minus infinity for impossible
    evidence. The rest of the answer then means nothing. Numbers are in standard units.
    """

    def __init__(self, network: Network, tables: Tables | None = None) -> None:
        self.network, self._given_tables = network, tables
        self._latest: tuple[int, tuple[Schedule, Regressions | None]] | None = None

    @cached_property
    def _tables(self) -> Tables:
        return self._given_tables or flatten(self.network)

    @cached_property
    def _layout(self) -> Layout:
        network = self.network
        continuous = np.flatnonzero(network.is_continuous)
        return Layout.of(network.parents, network.n_states, continuous, len(network.counts[0]))

    def log_evidence(self, evidence: Evidence) -> Floats:
        """The log-probability, or log-density, of what is known of each row."""
        is_complete = evidence.rows.codes.min(axis=0) >= 0
        if evidence.likelihoods or not is_complete.any():
            return self._run(evidence).log_evidence
        if is_complete.all():
            tables = self._tables.log_tables, self._tables.coefficients
            return log_probabilities(self._layout, *tables, evidence.rows, evidence.strata)
        found = np.empty(len(is_complete))
        for rows in map(np.flatnonzero, (is_complete, ~is_complete)):
            found[rows] = self.log_evidence(evidence.take(rows))
        return found

    def posteriors(
        self, evidence: Evidence, variables: Sequence[int]
    ) -> tuple[list[Posterior], Floats]:
        """That of a continuous variable is one Gaussian, with the exact mean and variance."""
        is_continuous = self.network.is_continuous[list(variables)]
        is_at_root = len(variables) == 1 and not is_continuous[0]
        log_evidence, found, *_ = self._run(evidence, variables, spreads=not is_at_root)
        found[np.isneginf(log_evidence)] = 0.0
        if is_at_root:
            found -= found.max(axis=1, keepdims=True)
            np.exp(found, out=found)
            found /= found.sum(axis=1, keepdims=True)
            return [found], log_evidence
        n_slots = np.diff(self._schedule(variables[0])[0].first_state)[list(variables)]
        parts = np.split(found, np.cumsum(n_slots)[:-1], axis=1)
        return [
            Gaussians.single(*part.T) if has_moments else part
            for part, has_moments in zip(parts, is_continuous, strict=True)
        ], log_evidence

    def may_be_mixture(self, rows: Rows, variable: int) -> Bools:
        """The rows in which `posteriors` may not give a continuous variable's exact shape."""
        switches = self._switches[self._cluster[variable]]
        return (rows.codes[variable] < 0) & (rows.codes[switches] < 0).any(axis=0)

    def components(self, evidence: Evidence, variable: int) -> tuple[Gaussians, Floats]:
        """The whole posterior of a continuous variable that is unknown in all rows."""
        answers = self._run(evidence, [variable], opens=True)
        row, log_mass, mean, variance = answers.components.T
        found = Gaussians.normalised(
            evidence.rows.n_rows, row.astype(np.int64), log_mass, mean, variance
        )
        return found, answers.log_evidence

    def most_probable(self, evidence: Evidence) -> tuple[Rows, Floats]:
        """Each row of a discrete network, with the jointly most probable states for its unknown
        cells, and the log-probability of that.
        """
        answers = self._run(evidence, n_draws=1)
        return evidence.rows._replace(codes=answers.codes[:, :, 0]), answers.log_evidence

    def draw(self, evidence: Evidence, n_draws: int, random: Random) -> tuple[Rows, Floats]:
        """Exact draws of the unknown cells: ``n_draws`` rows for each row, one after another."""
        log_evidence, _, codes, values, _ = self._run(evidence, n_draws=n_draws, random=random)
        n_rows = evidence.rows.n_rows * n_draws
        codes, values = codes.reshape(len(codes), n_rows), values.reshape(len(values), n_rows)
        return Rows(codes, values, evidence.rows.continuous), log_evidence

    def _run(
        self,
        evidence: Evidence,
        variables: Sequence[int] = (),
        *,
        spreads: bool = False,
        opens: bool = False,
        n_draws: int = 0,
        random: Random | None = None,
    ) -> Answers:
        (codes, values, _), n_rows = evidence.rows, evidence.rows.n_rows
        schedule, regressions = self._schedule(variables[0] if variables else 0)
        beliefs = Beliefs.for_schedule(schedule)
        numbers = None if regressions is None else Numbers.for_schedule(schedule, regressions)
        first_state, strata = schedule.first_state, np.broadcast_to(evidence.strata, n_rows)
        slots = (np.arange(first_state[each], first_state[each + 1]) for each in variables)
        wanted = np.concatenate([np.empty(0, np.int64), *slots])
        is_weighted, log_likelihood = np.zeros(len(codes) + 1, bool), np.zeros(first_state[-1])
        for variable, likelihood in evidence.likelihoods.items():
            is_weighted[variable] = True
            with np.errstate(divide="ignore"):
                log_likelihood[first_state[variable] :][: len(likelihood)] = np.log(likelihood)
        answers = Answers(
            np.empty(n_rows),
            np.empty((n_rows, len(wanted))),
            np.empty((len(codes), n_rows, n_draws), np.int16),
            np.empty((len(values), n_rows, n_draws)),
            np.empty((0, 4)),
        )
        n_chances = len(schedule.origin) + (len(codes) if len(values) else 0)
        n_sweeps = max(1, _CELLS_PER_CALL // self._cells_per_sweep)
        row_step = max(1, n_sweeps // (1 + n_draws))
        room = np.empty((opens * min(row_step, n_rows) * MOST_COMPONENTS, 4))  # seldom touched
        components = [answers.components]
        for first_row in range(0, n_rows, row_step):
            rows = slice(first_row, first_row + row_step)
            for first_draw in range(0, max(n_draws, 1), n_sweeps):
                draws = slice(first_draw, first_draw + n_sweeps)
                shape = answers.codes[0, rows, draws].shape
                chances, normals = np.zeros((*shape, n_chances)), np.zeros((*shape, len(values)))
                if random is not None:
                    chances, normals = (
                        random.random(chances.shape),
                        random.normal(size=normals.shape),
                    )
                batch = Batch(
                    np.array(codes[:, rows], np.int16, order="C"),
                    np.array(values[:, rows], np.float64, order="C"),
                    np.array(strata[rows], np.int64),
                    is_weighted,
                    log_likelihood,
                    random is None and n_draws > 0,
                    spreads,
                    wanted,
                    variables[0] if opens else -1,
                    chances,
                    normals,
                )
                part = Answers(
                    answers.log_evidence[rows],
                    answers.found[rows],
                    np.empty((len(codes), *shape), np.int16),
                    np.empty((len(values), *shape)),
                    room,
                )
                n_components = propagate(schedule, batch, beliefs, numbers, part)
                components.append(room[:n_components] + np.array([first_row, 0, 0, 0]))
                answers.codes[:, rows, draws], answers.values[:, rows, draws] = (
                    part.codes,
                    part.values,
                )
        if numbers is not None and numbers.was_merged[0]:
            warn_once(
                "The answer is approximate. Unknown continuous columns lie below so many unknown "
                f"discrete ones that a mixture had more than {MOST_COMPONENTS:,} components, and "
                "similar ones were merged. With more of those columns known, it is exact."
            )
        return answers._replace(components=np.concatenate(components))

    @cached_property
    def _cluster(self) -> Ints:
        """A number that continuous variables share if arcs between such variables join them."""
        cluster = np.arange(len(self.network.parents))
        for child in self.network.moments:
            for parent in self.network.continuous_parents(child):
                cluster[cluster == cluster[parent]] = cluster[child]
        return cluster

    @cached_property
    def _switches(self) -> dict[int, list[int]]:
        """The discrete parents of each cluster. Once they are known, it is jointly Gaussian."""
        network = self.network
        switches: dict[int, list[int]] = defaultdict(list)
        for child in network.moments:
            own = set(network.parents[child]).difference(network.moments)
            switches[self._cluster[child]] += own
        return switches

    @cached_property
    def _cells_per_sweep(self) -> int:
        network = self.network
        is_mixed = any(network.counts[child][0].size > 1 for child in network.moments)
        for_mixtures = _CELLS_PER_MIXTURE * len(network.moments) * is_mixed
        n_cells = len(self._tables.log_tables) // len(network.counts[0])
        return n_cells + len(network.counts) + for_mixtures

    def _schedule(self, focus: int) -> tuple[Schedule, Regressions | None]:
        latest = self._latest
        if latest is None or latest[0] != focus:
            latest = self._latest = (focus, make_schedule(self.network, self._tables, focus))
        return latest[1]
