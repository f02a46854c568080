"""A component's tables under a fixed polytree, fitted to complete rows all in one pass.

They are those of `Network`, kept flat: EM fits them hundreds of times.
"""

from typing import NamedTuple

import numpy as np

from ..._network import Layout, as_coefficients, log_probabilities, regression_of
from ..._scores import Smoothing
from ..._utils._compile import compiled, empty, inlined
from ..._utils._rows import Rows
from ..._utils._scatter import Moments
from ..._utils._typing import Floats, Ints


class Prior(NamedTuple):
    """What all components are smoothed with."""

    n_states: Ints
    continuous: Ints
    pseudo_counts: Floats  # of the states of one variable after another
    smoothing: Smoothing


class Component:
    """A polytree, ready to be fitted to any weights."""

    def __init__(self, parents: list[tuple[int, ...]], prior: Prior) -> None:
        self.parents, n_states = parents, prior.n_states
        self._layout = layout = Layout.of(parents, n_states, prior.continuous)
        child = np.repeat(np.arange(len(parents)), layout.size)
        state = (np.arange(len(child)) + 1 - layout.origin[child]) % n_states[child]
        self._pseudo_counts = prior.pseudo_counts[(n_states.cumsum() - n_states)[child] + state]
        self._starts, self._row_of_cell = np.flatnonzero(state == 0), np.cumsum(state == 0) - 1
        # Moments have the child last. A slot without a number gets a variance, and so no slope.
        self._regressed = np.flatnonzero(layout.line[child, 0] >= 0)
        self._lines = np.roll(layout.line, -1, axis=1)
        rounding = np.append(prior.smoothing.rounding[prior.continuous], 1.0)
        self._smoothing = prior.smoothing._replace(
            rounding=rounding[self._lines[child[self._regressed]]]
        )

    def log_probabilities(self, rows: Rows, own: Ints, weights: Floats) -> Floats:
        """Of all rows, under the tables that some of them give with these weights."""
        counts, n_slots = np.zeros(len(self._pseudo_counts)), self._lines.shape[1]
        shape = len(self._regressed), n_slots
        mean, scatter = np.zeros(shape), np.zeros((*shape, n_slots))
        _sum_up(
            self._layout, self._lines, rows, own.astype(np.uint32), weights, counts, mean, scatter
        )
        cells = counts + self._pseudo_counts
        with np.errstate(divide="ignore"):  # a category's unused levels have no pseudo-count
            log_tables = np.log(cells / np.add.reduceat(cells, self._starts)[self._row_of_cell])
        coefficients = np.empty((0, 2 + n_slots))
        if len(self._regressed):
            moments = Moments(counts[self._regressed], mean, scatter)
            coefficients = as_coefficients(regression_of(moments, self._smoothing))
        return log_probabilities(self._layout, np.append(0.0, log_tables), coefficients, rows)


@inlined
def _find_cells(layout: Layout, child: int, codes: Ints, own: Ints, cells: Ints) -> None:
    for at in range(len(own)):
        cells[at] = 0
    for slot in range(layout.member.shape[1]):
        stride, states = np.uint32(layout.stride[child, slot]), codes[layout.member[child, slot]]
        for at in range(len(own) if stride else 0):
            cells[at] += stride * np.uint32(states[own[at]])


@compiled
def _sum_up(
    layout: Layout,
    lines: Ints,
    rows: Rows,
    own: Ints,
    weights: Floats,
    counts: Floats,
    means: Floats,
    scatters: Floats,
) -> None:
    """The means come first and then the scatter about them, so that no digits cancel."""
    cells, offsets = empty(len(own), np.uint32), empty((lines.shape[1], len(own)), np.float64)
    for child in range(len(lines)):
        _find_cells(layout, child, rows.codes, own, cells)
        table = counts[layout.origin[child] - 1 :]
        mean, scatter = means[layout.first_row[child] :], scatters[layout.first_row[child] :]
        for at in range(len(own)):
            table[cells[at]] += weights[at]
        for slot in range(lines.shape[1]):
            if lines[child, slot] < 0:
                continue
            values, offset = rows.numbers[lines[child, slot]], offsets[slot]
            for at in range(len(own)):
                offset[at] = values[own[at]]
                mean[cells[at], slot] += weights[at] * offset[at]
            for cell in range(layout.size[child]):
                mean[cell, slot] /= table[cell] if table[cell] > 0 else 1.0
            for at in range(len(own)):
                offset[at] -= mean[cells[at], slot]
            for other in range(slot + 1):
                for at in range(len(own) if lines[child, other] >= 0 else 0):
                    scatter[cells[at], slot, other] += weights[at] * offset[at] * offsets[other, at]
                for cell in range(layout.size[child]):
                    scatter[cell, other, slot] = scatter[cell, slot, other]
