"""One run of EM for a mixture of polytrees.

A *round* draws each row into one component, searches each component's polytree on its own rows,
and then takes a few cheap *steps* on the tables alone, with the exact responsibilities. Forests
serve in the early rounds, and proved polytrees in the last. Gaps are drawn anew for each round.

A run starts with a few spare components. Otherwise it often ends with two clusters in one
component, and another cluster in two.
"""

import math
from copy import copy
from dataclasses import dataclass, replace
from itertools import compress
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ..._encoding import Encoded
from ..._network import Evidence, MixtureInference, check_table_sizes
from ..._solvers import Result, guess_polytree
from ..._utils._posteriors import normalise
from ..._utils._rows import Rows
from ..._utils._runtime import Clock, Runtime, Shared
from ..._utils._typing import Bools, Floats, Ints
from .._completion import Completion
from .._structure_search import StructureSearch
from ._component import Component, Prior
from ._start import first_responsibilities

_STEPS_WITHOUT_ARCS, _STEPS_PER_ROUND = 10, 4
_MOST_SPARES, _DROPS_TRIED = 3, 3
_FEW_ROWS = 500  # more draws for their gaps cost next to nothing
_NEGLIGIBLE = 1e-5  # a responsibility
_FEWEST_ROWS = 2.0  # of a component
_LEAST_ALPHA = 0.01  # while EM runs, or a row could never move to another component
_SECONDS_PER_CELL = 1e-9


@dataclass(frozen=True)
class Problem:
    """What all runs of a fit share."""

    encoded: Encoded  # without its rows
    search: StructureSearch
    rows: Rows  # distinct, and maybe with gaps
    weights: Floats
    leanings: list[Floats]  # as in `Network`


class _Share(NamedTuple):
    """The rows of one component."""

    rows: Ints
    weights: Floats


class Run:
    """The state of EM. The tables are implied by the polytrees and the responsibilities.

    Attributes
    ----------
    responsibilities : array of shape (n_components, n_rows)
    log_likelihood : float
        The mean over the rows.
    results : list of Result
        Of the components' last searches, if those were exact.
    """

    def __init__(self, problem: Problem, n_components: int, seed: int, runtime: Runtime) -> None:
        self._problem, self._runtime, search = problem, runtime, problem.search
        n_draws = 16 if problem.weights.sum() <= _FEW_ROWS else 4
        self.table = Completion(problem.rows, problem.weights, search, seed, n_draws)
        rows, random = self.table.rows, np.random.default_rng([seed, 1])
        self._random = random
        pseudo_counts = max(search.parameters.alpha, _LEAST_ALPHA) * np.concatenate(
            problem.leanings
        )
        self._prior = Prior(search.n_states, rows.continuous, pseudo_counts, search.smoothing)
        # The same in each round, so that a row moves only when its responsibilities do.
        self._chances = random.random(rows.n_rows)
        self._size = n_components
        n_components = min(n_components + min(n_components - 1, _MOST_SPARES), problem.rows.n_rows)
        self.responsibilities = first_responsibilities(
            rows, self.table.weights, n_components, random
        )
        self.components = [
            Component([()] * search.n_variables, self._prior) for _ in range(n_components)
        ]
        self.results: list[Result] = []
        self.searches: list[StructureSearch] = []
        self._step_until_settled(_STEPS_WITHOUT_ARCS)
        self.log_likelihood, self.n_rounds = -math.inf, 0

    def take_round(self, *, is_exact: bool) -> float:
        """Returns the gain in `log_likelihood`."""
        if self.table.has_gaps and self.n_rounds:
            self._redraw_gaps()
        self._search_structures(is_exact)
        before, self.log_likelihood = (
            self.log_likelihood,
            self._step_until_settled(_STEPS_PER_ROUND),
        )
        self.n_rounds += 1
        return self.log_likelihood - before

    def drop_spares(self) -> None:
        """Drop the component that the others can best stand in for, until few enough are left."""
        while len(self.components) > self._size:
            weights = self.table.weights / self.table.weights.sum()
            left = (1 - np.eye(len(self.components))) @ self.responsibilities + 1e-300
            losses = np.log(left @ weights) - np.log(left) @ weights
            best = max(
                map(self._without, losses.argsort()[:_DROPS_TRIED]),
                key=attrgetter("log_likelihood"),
            )
            self.components, self.responsibilities = best.components, best.responsibilities
            self.log_likelihood = best.log_likelihood

    def _without(self, number: int) -> "Run":
        """A copy, in which the other components have had two steps to make up for this one."""
        run = copy(self)
        run._keep(np.arange(len(self.components)) != number)
        run.log_likelihood = run._step_until_settled(2)
        return run

    def step(self) -> tuple[Floats, float]:
        """Fit the tables, and return the responsibilities and the log-likelihood under those."""
        rows, shares = self.table.rows, self.shares()

        def log_joint(number: int) -> Floats:
            share = shares[number]
            if len(share.rows) == 0:
                return np.full(rows.n_rows, -np.inf)
            log_weight = math.log(share.weights.sum() / self.table.weights.sum())
            return log_weight + self.components[number].fit(rows, *share).log_probabilities(rows)

        seconds = _SECONDS_PER_CELL * rows.codes.size * len(shares)
        joint = self._runtime.workers.map_here(log_joint, range(len(shares)), seconds)
        responsibilities, log_evidence = normalise(np.array(joint), axis=0)
        return responsibilities, float(np.average(log_evidence, weights=self.table.weights))

    def shares(self) -> list[_Share]:
        """Each component's rows, weighted by its responsibility for them."""
        found = []
        for responsibility in self.responsibilities:
            own = np.flatnonzero(responsibility > _NEGLIGIBLE)
            found.append(_Share(own, responsibility[own] * self.table.weights[own]))
        return found

    def inference(self) -> MixtureInference:
        shares = {number: own for number, own in enumerate(self.shares()) if len(own.rows)}
        totals = np.array([share.weights.sum() for share in shares.values()])
        rows = self.table.rows
        parts = [self.components[at].fit(rows, *share).inference() for at, share in shares.items()]
        return MixtureInference(parts, totals / totals.sum())

    def _step_until_settled(self, n_steps: int) -> float:
        """Smoothing can make a step lose a little. Such a step is not taken."""
        best, fitted_to = -math.inf, self.responsibilities
        for _ in range(n_steps):
            responsibilities, log_likelihood = self.step()
            if log_likelihood < best:
                self.responsibilities = fitted_to
                break
            gain, best = log_likelihood - best, log_likelihood
            fitted_to, self.responsibilities = self.responsibilities, responsibilities
            if gain < self._problem.search.parameters.tol or self._runtime.clock.expired():
                break
        return best

    def _keep(self, is_kept: Bools) -> None:
        self.components = list(compress(self.components, is_kept))
        kept = self.responsibilities[is_kept] + 1e-300
        self.responsibilities = kept / kept.sum(axis=0)

    def _redraw_gaps(self) -> None:
        self._keep(self.responsibilities.max(axis=1) > _NEGLIGIBLE)
        mixture = self.inference()
        # With the same chances each time, a small component would drift after its own draws.
        self.table.redraw(mixture, self._random)
        log_joint = mixture.log_joint(Evidence(self.table.rows))
        self.responsibilities = np.ascontiguousarray(normalise(log_joint)[0].T)

    def _search_structures(self, is_exact: bool) -> None:
        """A component that gets almost no rows is dropped first."""
        search, runtime = self._problem.search, self._runtime
        while True:
            drawn = _draw_rows(self.responsibilities, self.table.weights, self._chances)
            totals = np.array([share.weights.sum() for share in drawn])
            is_kept = totals >= min(_FEWEST_ROWS, totals.max())
            if is_kept.all():
                break
            self._keep(is_kept)
        tasks = ((self.table.rows.take(own), weights, is_exact) for own, weights in drawn)
        shared = [Shared(search), Shared(Runtime(runtime.clock))]
        found = list(runtime.workers.map(_search_one, shared, tasks, 1.0, Clock()))
        for parents, _ in found:
            check_table_sizes(parents, search.n_states, search.encoder.labels)
        self.components = [Component(parents, self._prior) for parents, _ in found]
        self.results = [result for _, result in found if result is not None]
        self.searches = [search.for_component(total) for total in totals.tolist()]


def count_units(weights: Floats) -> Floats:
    """Into how many equal parts each row may be split: one for each repeat that it stands for."""
    return np.ceil(np.minimum(weights, 2.0**40))


def _draw_rows(responsibilities: Floats, weights: Floats, chances: Floats) -> list[_Share]:
    """Give each unit of weight to one component. Whole rows count by bits, and only once."""
    n_units = count_units(weights)
    end, given, shares = np.zeros(len(weights)), np.zeros(len(weights)), []
    for number, responsibility in enumerate(responsibilities, 1):
        end += responsibility
        is_last = number == len(responsibilities)
        total = n_units if is_last else np.minimum(np.floor(end * n_units + chances), n_units)
        own = np.flatnonzero(total > given)
        shares.append(_Share(own, (total - given)[own] * (weights / n_units)[own]))
        given = total
    return shares


def _search_one(
    search: StructureSearch, runtime: Runtime, task: tuple[Rows, Floats, bool]
) -> tuple[list[tuple[int, ...]], Result | None]:
    """The forest is found whatever the time, so that a search that is cut short has one."""
    rows, weights, is_exact = task
    search = search.for_component(float(weights.sum()))
    with runtime.within_task() as runtime:
        source = search.source(rows, weights)
        forest = guess_polytree(source, replace(runtime, clock=Clock()))
        result = search.solve(source, runtime) if is_exact else None
    return forest if result is None else result.parents, result
