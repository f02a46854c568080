"""One component of a mixture: a fixed polytree, which EM fits to hundreds of sets of weights.

Its tables are counted and normalised as those of any `Network`, but stay in their flat form. Its
regressions are padded to one width, so that a single call solves them all.
"""

from typing import NamedTuple

import numpy as np

from ..._network import Inference, Layout, Network, Tables, count_tables, find_cells, regression_of
from ..._scores import Smoothing
from ..._utils._compile import compiled, empty, zeros
from ..._utils._rows import Rows
from ..._utils._scatter import Moments
from ..._utils._typing import Floats, Ints


class Prior(NamedTuple):
    """The variables, and what all components are smoothed with."""

    n_states: Ints  # [variable]
    continuous: Ints  # the continuous variables
    pseudo_counts: Floats  # of the states of one variable after another
    smoothing: Smoothing


class Component:
    """A polytree, with all that its fits share whatever the weights."""

    def __init__(self, parents: list[tuple[int, ...]], prior: Prior) -> None:
        self.parents = parents
        self._variables = np.arange(len(parents))
        self._continuous = prior.continuous
        self._layout = layout = Layout.of(parents, prior.n_states, prior.continuous)
        self._distribution_sizes = layout.distribution_sizes()

        cells = np.arange(1, layout.first_cell[-1])  # all but the constant one
        child = np.repeat(self._variables, layout.stratum_size)  # of each of those cells
        state = (cells - layout.first_cell[child]) % prior.n_states[child]
        first_state = prior.n_states.cumsum() - prior.n_states
        self._pseudo_counts = np.append(1.0, prior.pseudo_counts[first_state[child] + state])

        has_regression = layout.number_index[child, 0] >= 0
        self._regression_cells = cells[has_regression]
        # Moments have the child last: [continuous parents, padding of -1, child].
        self._number_index = np.roll(layout.number_index, -1, axis=1)
        # The padding picks the appended 1. So it has a variance, and gets a slope of 0.
        rounding = np.append(prior.smoothing.rounding[prior.continuous], 1.0)
        self._smoothing = prior.smoothing._replace(
            rounding=rounding[self._number_index[child[has_regression]]]
        )

    def fit(self, rows: Rows, weights: Floats) -> Tables:
        """Fit the tables and the regressions to weighted, complete rows."""
        counts = count_tables(self._layout, self._variables, rows.codes, weights)
        coefficients = np.empty((0, 0))
        if len(self._continuous):
            moments = self._moments(rows, weights, counts)
            coefficients = regression_of(moments, self._smoothing).as_coefficients()
        counts += self._pseudo_counts
        return Tables.from_counts(self._layout, counts, self._distribution_sizes, coefficients)

    def _moments(self, rows: Rows, weights: Floats, counts: Floats) -> Moments:
        """Sum the padded moments of each regression. ``counts`` are the rows' flat counts."""
        n_regressions = len(self._regression_cells)
        n_slots = self._number_index.shape[1]
        means = np.zeros((n_regressions, n_slots))
        scatters = np.zeros((n_regressions, n_slots, n_slots))
        _sum_moments(self._layout, self._number_index, rows, weights, counts, means, scatters)
        return Moments(counts[self._regression_cells], means, scatters)

    def inference(self, tables: Tables) -> Inference:
        """Make the inference on tables that `fit` has given, for rows with gaps."""
        # Given tables, it reads of a network only the shapes, and which variables have moments.
        blank_counts = self._layout.split(np.zeros(len(tables.log_tables)))
        blank_moments = Moments(np.empty(0), np.empty(0), np.empty(0))
        moments = dict.fromkeys(self._continuous.tolist(), blank_moments)
        return Inference(Network(self.parents, blank_counts, 0.0, moments), tables)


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
