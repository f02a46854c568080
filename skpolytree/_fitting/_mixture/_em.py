"""One run of EM for a mixture, and the components that it fits.

A component's tables are counted and normalised like the tables of any `Network`, but stay in their
flat form. Its regressions are padded to one width, so that a single call solves them all, and
those of other components too.

A *responsibility* is the probability that a row belongs to a component.

A *round* draws each row into one component, searches each component's polytree on its own rows,
and then takes a few cheap *steps* on the tables alone, with the exact responsibilities. Forests
serve in the early rounds, and proved polytrees in the last. Gaps are drawn anew for each round.

A run starts with a few spare components. Otherwise it often ends with two clusters in one
component, and another cluster in two. When it has settled, it tries a second start, since a plateau
of the likelihood looks just like a summit.
"""

import math
from copy import copy
from dataclasses import dataclass, replace
from itertools import compress
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ..._encoding import Encoded
from ..._network import (
    Evidence,
    Inference,
    Layout,
    MixtureInference,
    Network,
    Tables,
    check_table_sizes,
    count_tables,
    find_cells,
    regression_of,
)
from ..._scores import Smoothing
from ..._solvers import Result, guess_polytree
from ..._utils._compile import compiled, empty, zeros
from ..._utils._posteriors import normalise
from ..._utils._rows import Rows
from ..._utils._runtime import Clock, Runtime, Shared, stop_if_abandoned
from ..._utils._statistics import Moments
from ..._utils._typing import Bools, Floats, Ints
from .._completion import Completion
from .._structure_search import StructureSearch
from ._starts import groups_by_k_means, groups_by_projection


class Prior(NamedTuple):
    """The variables, and what all components are smoothed with."""

    n_states: Ints  # [variable]
    continuous: Ints  # the continuous variables
    pseudo_counts: Floats  # flat: one for each state of variable 0, then of variable 1, and so on
    smoothing: Smoothing


class _Sums(NamedTuple):
    """What a component needs of its rows."""

    counts: Floats  # flat
    moments: Moments | None  # padded, with a group for each regression; None if there are none


class Component:
    """A polytree, with the layout, pseudo-counts and smoothing that serve every refit of it."""

    def __init__(self, parents: list[tuple[int, ...]], prior: Prior) -> None:
        self.parents = parents
        self._variables = np.arange(len(parents))
        self._continuous = prior.continuous
        self._layout = layout = Layout.of(parents, prior.n_states, prior.continuous)
        self._distribution_sizes = layout.distribution_sizes()

        cells = np.arange(
            1, layout.first_cell[-1]
        )  # of the flat tables, but for the constant cell 0
        child = np.repeat(self._variables, layout.stratum_size)  # of each of those cells
        state = (cells - layout.first_cell[child]) % prior.n_states[child]
        first_state = prior.n_states.cumsum() - prior.n_states
        # The leading 1 is for the constant cell.
        self._pseudo_counts = np.append(1.0, prior.pseudo_counts[first_state[child] + state])

        has_regression = layout.number_index[child, 0] >= 0
        self._regression_cells = cells[has_regression]
        # Moments have the child last: [continuous parents, padding of -1, child].
        self._number_index = np.roll(layout.number_index, -1, axis=1)
        # The padding picks the appended 1. So it has a variance, and gets a slope of 0.
        rounding = np.append(prior.smoothing.rounding[prior.continuous], 1.0)
        self.smoothing = prior.smoothing._replace(
            rounding=rounding[self._number_index[child[has_regression]]]
        )

    def sum_up(self, rows: Rows, weights: Floats) -> _Sums:
        """Reduce weighted, complete rows to all that `fit_components` needs of them."""
        counts = count_tables(self._layout, self._variables, rows.codes, weights)
        moments = self._moments(rows, weights, counts) if len(self._continuous) else None
        return _Sums(counts, moments)

    def tables(self, counts: Floats, coefficients: Floats) -> Tables:
        """Make the tables from the flat counts of `sum_up` and the regressions' coefficients."""
        smoothed = counts + self._pseudo_counts
        return Tables.from_counts(self._layout, smoothed, self._distribution_sizes, coefficients)

    def _moments(self, rows: Rows, weights: Floats, counts: Floats) -> Moments:
        """Sum the padded moments of each regression. ``counts`` are the rows' flat counts."""
        n_regressions = len(self._regression_cells)
        n_slots = self._number_index.shape[1]
        means = np.zeros((n_regressions, n_slots))
        scatters = np.zeros((n_regressions, n_slots, n_slots))
        _sum_moments(self._layout, self._number_index, rows, weights, counts, means, scatters)
        return Moments(counts[self._regression_cells], means, scatters)

    def inference(self, tables: Tables) -> Inference:
        """Make the inference on tables that `fit_components` has given, for rows with gaps."""
        # When `Inference` is given tables, it reads only the shapes of the network's counts, and
        # which variables have moments. So blanks will do.
        blank_counts = self._layout.split(np.zeros(len(tables.log_tables)))
        blank_moments = Moments(np.empty(0), np.empty(0), np.empty(0))
        moments = dict.fromkeys(self._continuous.tolist(), blank_moments)
        return Inference(Network(self.parents, blank_counts, alpha=0.0, moments=moments), tables)


def fit_components(components: list[Component], sums: list[_Sums]) -> list[Tables]:
    """Fit each component's tables and regressions to the sums of its rows."""
    # Regressions of one width are solved together. A single one would then be smoothed as one of
    # several, so it stays apart.
    batches: dict[int, dict[int, Moments]] = {}
    for number, (_, moments) in enumerate(sums):
        if moments is not None:
            is_single = np.count_nonzero(moments.weight) == 1
            key = -number if is_single else moments.mean.shape[1]
            batches.setdefault(key, {})[number] = moments
    coefficients = [np.empty((0, 0))] * len(components)
    for batch in batches.values():
        smoothings = [components[number].smoothing for number in batch]
        rounding = np.concatenate([smoothing.rounding for smoothing in smoothings])
        joined = Moments(*map(np.concatenate, zip(*batch.values(), strict=True)))
        solved = regression_of(joined, smoothings[0]._replace(rounding=rounding)).as_coefficients()
        for number, moments in batch.items():
            coefficients[number] = solved[: len(moments.weight)]
            solved = solved[len(moments.weight) :]
    return [
        component.tables(counts, coefficients[number])
        for number, (component, (counts, _)) in enumerate(zip(components, sums, strict=True))
    ]


@compiled
def _sum_moments(
    layout: Layout,
    number_index: Ints,
    rows: Rows,
    weights: Floats,
    counts: Floats,
    means: Floats,
    scatters: Floats,
) -> None:
    """Fill ``means[regression, slot]`` and ``scatters[regression, slot, slot]``, which start at 0.

    ``number_index[child, slot]`` says where ``rows.numbers`` has a slot's values, and is -1 for
    padding. ``counts`` holds the weight in each cell of the flat tables. The means come first and
    then the scatter about them, so that no digits cancel.
    """
    n_rows = len(weights)
    n_slots = number_index.shape[1]
    strata = zeros(n_rows, np.uint32)
    cells = empty(n_rows, np.uint32)
    deviations = empty((n_slots, n_rows), np.float64)
    for child in rows.continuous:
        find_cells(layout, child, rows.codes, strata, 0, cells)
        cell_weights = counts[layout.first_cell[child] : layout.first_cell[child + 1]]
        mean = means[layout.first_regression[child] :]
        scatter = scatters[layout.first_regression[child] :]
        for slot in range(n_slots):
            if number_index[child, slot] < 0:
                continue
            values = rows.numbers[number_index[child, slot]]
            for row in range(n_rows):
                mean[cells[row], slot] += weights[row] * values[row]
            for cell in range(len(cell_weights)):
                if cell_weights[cell] > 0:
                    mean[cell, slot] /= cell_weights[cell]
            deviation = deviations[slot]
            for row in range(n_rows):
                deviation[row] = values[row] - mean[cells[row], slot]
            for other in range(slot + 1):
                if number_index[child, other] < 0:
                    continue
                for row in range(n_rows):
                    product = weights[row] * deviation[row] * deviations[other, row]
                    scatter[cells[row], slot, other] += product
                for cell in range(len(cell_weights)):
                    scatter[cell, other, slot] = scatter[cell, slot, other]


_STEPS_WITHOUT_ARCS = 10
_STEPS_PER_ROUND = 4
_STEPS_AFTER_A_DROP = 2
_MOST_SPARES = 3
_DROPS_TRIED = 3
_DRAWS_PER_ROW = 4  # for its gaps
_DRAWS_IF_FEW_ROWS = 16  # where they cost next to nothing
_FEW_ROWS = 500
_CLEAR_GAIN = 0.05  # in the mean log-likelihood, by which a second start must win
_MOST_UNITS = 2.0**40  # of one row's weight
_NEGLIGIBLE = 1e-5  # a responsibility
_SHARE_IN_PLACE = 0.5  # of the rows; a component with fewer sums over a copy of them
_SHARE_IN_PLACE_WITH_NUMBERS = 0.9  # whose moments cost more than counts
_TINY = 1e-300  # keeps a sum of responsibilities from 0
_FEWEST_ROWS = 2.0  # of a component
_LEAST_ALPHA = 0.01  # while EM runs, or a row could never move to another component
_SECONDS_PER_CELL = 1e-9  # of a step, for each component
SECONDS_PER_TASK = 1.0  # a guess for a search or a run, by which workers are worth starting


@dataclass(frozen=True)
class Problem:
    """What all runs of a fit share."""

    encoded: Encoded  # without its rows
    search: StructureSearch
    rows: Rows  # distinct, and maybe with gaps
    weights: Floats  # [row]
    alpha_factors: list[Floats]  # for each variable: each state's pseudo-count, divided by alpha


class _Share(NamedTuple):
    """The rows of one component."""

    rows: Ints  # indices into the rows of the completed table
    weights: Floats  # the part of each row's weight that the component has

    def select(self, table: Rows) -> tuple[Rows, Floats]:
        """Give these rows of the table with their weights, for sums over them.

        Where a copy would cost more than it spares, the other rows stay, with a weight of 0.
        """
        least_share = _SHARE_IN_PLACE_WITH_NUMBERS if len(table.numbers) else _SHARE_IN_PLACE
        if len(self.rows) < least_share * table.n_rows:
            return table.take(self.rows), self.weights
        weights = np.zeros(table.n_rows)
        weights[self.rows] = self.weights
        return table, weights


class _FittedComponent(NamedTuple):
    """A component's tables, as fitted to its share of the rows."""

    number: int
    weight: float  # of that share
    tables: Tables


class _Structure(NamedTuple):
    """The outcome of one component's search."""

    component: Component
    result: Result | None  # None for a forest


class Run:
    """One run of EM in progress. The tables are implied by the polytrees and the responsibilities.

    A new run has spare components, and has taken its first steps on polytrees without arcs.

    Attributes
    ----------
    completion : Completion
        The rows and their weights, with draws in the gaps.
    components : list of Component
    responsibilities : array of shape (n_components, n_rows)
    log_likelihood : float
        The mean over the rows.
    searches : list of StructureSearch
        The components' last searches, each with the penalty for its own weight.
    results : list of Result
        The result of each of those searches. Empty if the last round only looked for forests.
    """

    def __init__(self, problem: Problem, n_components: int, seed: int, runtime: Runtime) -> None:
        search = problem.search
        self._search = search
        self._runtime = runtime
        self._n_wanted = n_components
        n_draws = _DRAWS_IF_FEW_ROWS if problem.weights.sum() <= _FEW_ROWS else _DRAWS_PER_ROW
        self.completion = Completion(problem.rows, problem.weights, search, seed, n_draws)
        rows = self.completion.rows
        alpha = max(search.parameters.alpha, _LEAST_ALPHA)
        pseudo_counts = alpha * np.concatenate(problem.alpha_factors)
        self._prior = Prior(search.n_states, rows.continuous, pseudo_counts, search.smoothing)

        self._random = np.random.default_rng([seed, 1])
        self._seed = seed
        # The same in each round, so that a row moves only when its responsibilities do.
        self._row_uniforms = self._random.random(rows.n_rows)
        n_spares = min(n_components - 1, _MOST_SPARES)
        n_at_start = min(n_components + n_spares, problem.rows.n_rows)
        groups = groups_by_k_means(rows, self.completion.weights, n_at_start, self._random)
        self.responsibilities = np.eye(n_at_start)[:, groups]
        self.components = [Component([()] * search.n_variables, self._prior)] * n_at_start
        self.results: list[Result] = []
        self.searches: list[StructureSearch] = []
        # The last round's finished searches, by their kind and their share of the rows.
        self._structures: dict[tuple[bool, bytes, bytes], _Structure] = {}
        self._step_until_settled(_STEPS_WITHOUT_ARCS)
        self.log_likelihood = -math.inf
        self.n_rounds = 0

    def take_round(self, *, is_exact: bool) -> float:
        """Search the structures and refit the tables. Returns the rise in `log_likelihood`.

        The structures are proved polytrees if ``is_exact``, and otherwise forests.
        """
        if self.completion.has_gaps and self.n_rounds > 0 and not self._runtime.clock.expired():
            self._redraw_gaps()
        self._search_structures(is_exact)
        previous = self.log_likelihood
        self.log_likelihood = self._step_until_settled(_STEPS_PER_ROUND)
        self.n_rounds += 1
        return self.log_likelihood - previous

    def drop_spares(self) -> None:
        """Drop the component that the others can best stand in for, until few enough are left.

        A few steps show which that is. Once the time is up, an estimate decides alone.
        """
        while len(self.components) > self._n_wanted:
            weights = self.completion.weights / self.completion.weights.sum()
            # [component, row]: the responsibility of all other components.
            of_others = (1 - np.eye(len(self.components))) @ self.responsibilities + _TINY
            # What the mean log-likelihood would lose if the others only scaled up their weights.
            losses = np.log(of_others @ weights) - np.log(of_others) @ weights
            likeliest, *others = losses.argsort()[:_DROPS_TRIED]
            trials = [self._without(likeliest)]
            for number in others:
                if not self._runtime.clock.expired():
                    trials.append(self._without(number))
            self._adopt(max(trials, key=attrgetter("log_likelihood")))

    def try_second_start(self) -> bool:
        """Divide the rows afresh, and go on from there if one round gives a clearly better mixture.

        Returns whether it does. Otherwise the run is unchanged.
        """
        if self._runtime.clock.expired():
            return False
        random = np.random.default_rng([self._seed, 2])
        completion = self.completion
        groups = groups_by_projection(completion.rows, completion.weights, self._n_wanted, random)
        if groups is None:
            return False
        rival = copy(self)
        rival.responsibilities = np.eye(self._n_wanted)[:, groups]
        rival.components = self.components[:1] * self._n_wanted  # until the search replaces them
        rival._search_structures(is_exact=False)
        rival.log_likelihood = rival._step_until_settled(_STEPS_PER_ROUND)
        is_better = rival.log_likelihood > self.log_likelihood + _CLEAR_GAIN
        if is_better:
            self._adopt(rival)
        return is_better

    def _adopt(self, other: "Run") -> None:
        """Go on from where a copy of this run has got to."""
        self.components = other.components
        self.responsibilities = other.responsibilities
        self.log_likelihood = other.log_likelihood
        self._structures = other._structures

    def _without(self, number: int) -> "Run":
        """Copy the run without one component, and let the others make up for it in a few steps."""
        run = copy(self)
        run._keep_components(np.arange(len(self.components)) != number)
        run.log_likelihood = run._step_until_settled(_STEPS_AFTER_A_DROP)
        return run

    def step(self) -> tuple[Floats, float]:
        """Fit the tables, and compute new responsibilities and the log-likelihood under them.

        Returns the responsibilities as ``[component, row]``, and the mean log-likelihood of a row.
        The run itself does not change.
        """
        rows = self.completion.rows
        weights = self.completion.weights
        fitted = self._fit_components()
        log_joint = np.full((len(self.components), rows.n_rows), -np.inf)
        total_weight = weights.sum()

        def fill_log_joint(part: _FittedComponent) -> None:
            stop_if_abandoned()
            log_share = math.log(part.weight / total_weight)
            log_joint[part.number] = log_share + part.tables.log_probabilities(rows)

        self._runtime.workers.map_here(fill_log_joint, fitted, self._seconds_per_step)
        responsibilities, log_evidence = normalise(log_joint, axis=0)
        return responsibilities, float((log_evidence * weights).sum() / total_weight)

    @property
    def _seconds_per_step(self) -> float:
        return _SECONDS_PER_CELL * self.completion.rows.codes.size * len(self.components)

    def _fit_components(self) -> list[_FittedComponent]:
        """Fit the tables of the components that have any rows."""
        shares = self.shares()
        numbers = [number for number, share in enumerate(shares) if len(share.rows)]

        def sum_up(number: int) -> _Sums:
            stop_if_abandoned()
            return self.components[number].sum_up(*shares[number].select(self.completion.rows))

        sums = self._runtime.workers.map_here(sum_up, numbers, self._seconds_per_step)
        all_tables = fit_components([self.components[number] for number in numbers], sums)
        return [
            _FittedComponent(number, shares[number].weights.sum(), tables)
            for number, tables in zip(numbers, all_tables, strict=True)
        ]

    def shares(self) -> list[_Share]:
        """List each component's rows, weighted by its responsibility for them."""
        shares = []
        for responsibility in self.responsibilities:
            rows = (responsibility > _NEGLIGIBLE).nonzero()[0]
            shares.append(_Share(rows, responsibility[rows] * self.completion.weights[rows]))
        return shares

    def inference(self) -> MixtureInference:
        """Fit the components that have any rows, and make the inference on their mixture."""
        fitted = self._fit_components()
        parts = [self.components[part.number].inference(part.tables) for part in fitted]
        totals = np.array([part.weight for part in fitted])
        return MixtureInference(parts, totals / totals.sum())

    def _step_until_settled(self, most_steps: int) -> float:
        """Update the responsibilities while that pays, and return the best log-likelihood.

        Smoothing can make a step lose a little. The responsibilities then go back to those that the
        best tables were fitted to. Once the time is up no step is begun, and without any step the
        log-likelihood is minus infinity.
        """
        best = -math.inf
        best_fitted_to = self.responsibilities
        for _ in range(most_steps):
            if self._runtime.clock.expired():
                break
            responsibilities, log_likelihood = self.step()
            if log_likelihood < best:
                self.responsibilities = best_fitted_to
                break
            rise = log_likelihood - best
            best = log_likelihood
            best_fitted_to = self.responsibilities
            self.responsibilities = responsibilities
            if rise < self._search.parameters.tol:
                break
        return best

    def _keep_components(self, is_kept: Bools) -> None:
        """Drop the other components, and scale each row's responsibilities back to a sum of 1.

        ``is_kept`` has an entry for each component, which is true for those that stay.
        """
        self.components = list(compress(self.components, is_kept))
        remaining = self.responsibilities[is_kept] + _TINY
        self.responsibilities = remaining / remaining.sum(axis=0)

    def _redraw_gaps(self) -> None:
        """Draw the gaps from the present mixture, and update the responsibilities to match.

        First, this drops each component whose responsibility is negligible in every row.
        """
        self._keep_components(self.responsibilities.max(axis=1) > _NEGLIGIBLE)
        mixture = self.inference()
        # With the same random numbers each time, a small component would drift after its own draws.
        self.completion.redraw(mixture, self._random)
        self._structures = {}
        responsibilities, _ = normalise(mixture.log_joint(Evidence(self.completion.rows)))
        self.responsibilities = np.ascontiguousarray(responsibilities.T)

    def _search_structures(self, is_exact: bool) -> None:
        """Draw the rows into the components, and search each component's rows for its polytree.

        A component that gets almost no rows is dropped, and the rows are drawn again. Raises if a
        polytree's tables would be too large.
        """
        while True:
            shares = _draw_rows(self.responsibilities, self.completion.weights, self._row_uniforms)
            totals = np.array([share.weights.sum() for share in shares])
            has_enough = totals >= min(_FEWEST_ROWS, totals.max())
            if has_enough.all():
                break
            self._keep_components(has_enough)
        # A component that has the same rows as in the last round keeps its polytree.
        keys = [(is_exact, share.rows.tobytes(), share.weights.tobytes()) for share in shares]
        changed = {
            key: share
            for key, share in zip(keys, shares, strict=True)
            if key not in self._structures
        }
        searched = self._search_shares(list(changed.values()), is_exact)
        known = self._structures | dict(zip(changed, searched, strict=True))
        structures = [known[key] for key in keys]
        self.components = [component for component, _ in structures]
        self.results = [result for _, result in structures if result is not None]
        self.searches = [self._search.for_component(total) for total in totals.tolist()]
        self._structures = {
            key: structure
            for key, structure in zip(keys, structures, strict=True)
            if structure.result is None or structure.result.optimal
        }

    def _search_shares(self, shares: list[_Share], is_exact: bool) -> list[_Structure]:
        """Search the polytree of each share of the rows, on the workers if that pays."""
        search = self._search
        rows = self.completion.rows
        tasks = ((rows.take(share.rows), share.weights, is_exact) for share in shares)
        shared = [Shared(search), Shared(Runtime(self._runtime.clock))]
        no_limit = Clock()  # every component needs a structure
        workers = self._runtime.workers
        outcomes = list(workers.map(_search_structure, shared, tasks, SECONDS_PER_TASK, no_limit))
        for parents, _ in outcomes:
            check_table_sizes(parents, search.n_states, search.encoder.labels)
        return [_Structure(Component(parents, self._prior), result) for parents, result in outcomes]


def count_units(weights: Floats) -> Floats:
    """Count the equal *units* into which each row may be split: one for each repeat of it."""
    return np.ceil(np.minimum(weights, _MOST_UNITS))


def _draw_rows(responsibilities: Floats, weights: Floats, uniforms: Floats) -> list[_Share]:
    """Give each unit of each row's weight to one component, in proportion to the responsibilities.

    Unlike fractions of rows, whole units can be counted by bits, and are counted only once. A row's
    cumulative responsibilities are rounded to whole units, up or down as ``uniforms`` decides.

    ``responsibilities`` is ``[component, row]``, and ``uniforms`` has a random number from 0 to 1
    for each row. Returns a share for each component.
    """
    n_units = count_units(weights)
    unit_weights = weights / n_units
    cumulative = np.zeros(len(weights))
    units_before = np.zeros(len(weights))
    shares = []
    for number, responsibility in enumerate(responsibilities):
        cumulative += responsibility
        if number == len(responsibilities) - 1:
            units_so_far = n_units
        else:
            units_so_far = np.minimum(np.floor(cumulative * n_units + uniforms), n_units)
        units = units_so_far - units_before
        rows = np.flatnonzero(units > 0)
        shares.append(_Share(rows, units[rows] * unit_weights[rows]))
        units_before = units_so_far
    return shares


def _search_structure(
    search: StructureSearch, runtime: Runtime, task: tuple[Rows, Floats, bool]
) -> tuple[list[tuple[int, ...]], Result | None]:
    """Find one component's parent sets. Returns them with the solver's result, if it was exact.

    ``task`` holds the component's rows, their weights, and whether to search exactly. If not, this
    returns the forest's parent sets and None. The arcs are scored even after the time limit, so
    that an exact search that is cut short can fall back on their forest.
    """
    rows, weights, is_exact = task
    search = search.for_component(float(weights.sum()))
    with runtime.within_task() as task_runtime:
        source = search.source(rows, weights)
        without_limit = replace(task_runtime, clock=Clock())
        if not is_exact:
            return guess_polytree(source, without_limit), None
        source.seed(without_limit)  # the source keeps the scores of its arcs
        result = search.solve(source, task_runtime)
    return result.parents, result
