"""A component's tables under a fixed polytree, fitted to complete rows all in one pass.

They are those of `Network`, kept flat: EM fits them hundreds of times.
"""

from typing import NamedTuple

import numpy as np

from ..._network import (
    Inference,
    Layout,
    Network,
    Tables,
    as_coefficients,
    log_probabilities,
    regression_of,
)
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
        self.parents, self._prior, n_states = parents, prior, prior.n_states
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

    def fit(self, rows: Rows, own: Ints, weights: Floats) -> "Component":
        """To some of the rows, with these weights."""
        self._counts, n_slots = np.zeros(len(self._pseudo_counts)), self._lines.shape[1]
        shape = len(self._regressed), n_slots
        mean, scatter = np.zeros(shape), np.zeros((*shape, n_slots))
        own = own.astype(np.uint32)
        _sum_up(self._layout, self._lines, rows, own, weights, self._counts, mean, scatter)
        cells = self._counts + self._pseudo_counts
        cells /= np.add.reduceat(cells, self._starts)[self._row_of_cell]
        with np.errstate(divide="ignore"):  # a category's unused levels have no pseudo-count
            self._log_tables = np.append(0.0, np.log(cells))
        self._moments = Moments(self._counts[self._regressed], mean, scatter)
        self._coefficients = (
            as_coefficients(regression_of(self._moments, self._smoothing))
            if len(mean)
            else np.empty((0, 2 + n_slots))
        )
        return self

    def log_probabilities(self, rows: Rows) -> Floats:
        return log_probabilities(self._layout, self._log_tables, self._coefficients, rows)

    def inference(self) -> Inference:
        """For rows with gaps. It reads the flat tables, and of the network only the shapes."""
        sizes, origins = self._prior.n_states.tolist(), self._layout.origin.tolist()
        first_rows = {v: int(self._layout.first_row[v]) for v in self._prior.continuous.tolist()}
        counts = [
            self._counts[origins[v] - 1 : origins[v + 1] - 1].reshape(
                1, *(sizes[p] for p in own), -1
            )
            for v, own in enumerate(self.parents)
        ]
        network = Network(self.parents, counts, 0.0, dict.fromkeys(first_rows, self._moments))
        return Inference(network, Tables(self._log_tables, origins, self._coefficients, first_rows))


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
