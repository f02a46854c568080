"""A polytree with its counts and moments, from which its distributions follow."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._scores import FIXED, Score, Smoothing, family_moments, family_score, gaussian_score, regress
from .._utils._contingency import count_family
from .._utils._rows import Rows
from .._utils._scatter import Moments
from .._utils._typing import Bools, Floats, Ints

MOST_CELLS = 30_000_000  # in all tables together


class Regression(NamedTuple):
    """A continuous variable given its parents, in each cell of their table."""

    intercept: Floats  # [*cell]
    slopes: Floats  # [*cell, continuous parent]
    variance: Floats  # [*cell]

    def in_units(self, means: Floats, scales: Floats) -> tuple[Floats, Floats, Floats]:
        """Intercept, slopes and deviation, in these units of the parents and the child."""
        slopes = self.slopes * scales[-1] / scales[:-1]
        intercept = means[-1] + scales[-1] * self.intercept - slopes @ means[:-1]
        return intercept, slopes, scales[-1] * np.sqrt(self.variance)


@dataclass(frozen=True)
class Network:
    """Variables are numbered from 0. A continuous one is standardised, and has a single state.

    Every table has a leading axis of *strata*: the classes of a classifier, or else just one.

    Attributes
    ----------
    parents : list of tuples
    counts : list of arrays
        The weight of the rows in each cell, as ``[stratum, *parents' states, state]``.
    alpha : float
        The pseudo-count of each cell.
    moments : dict
        For each continuous variable, in ascending order: those of its continuous parents and
        itself, in each cell.
    smoothing : Smoothing
        Of the variables. It turns moments into covariances.
    leanings : list of arrays, or None
        For each variable, how many times ``alpha`` each state gets, if not once.
    """

    parents: list[tuple[int, ...]]
    counts: list[Floats]
    alpha: float
    moments: dict[int, Moments] = field(default_factory=dict)
    smoothing: Smoothing = FIXED
    leanings: list[Floats] | None = None

    @property
    def n_states(self) -> Ints:
        return np.array([counts.shape[-1] for counts in self.counts], np.int64)

    @cached_property
    def is_continuous(self) -> Bools:
        return np.isin(np.arange(len(self.parents)), list(self.moments))

    @property
    def stratum_counts(self) -> Floats:
        """The weight of the rows in each stratum."""
        return self.counts[0].reshape(len(self.counts[0]), -1).sum(axis=1)

    @property
    def arcs(self) -> list[tuple[int, int]]:
        """Each (parent, child), by child."""
        return [(parent, child) for child, own in enumerate(self.parents) for parent in own]

    def continuous_parents(self, variable: int) -> list[int]:
        return [parent for parent in self.parents[variable] if self.is_continuous[parent]]

    def probabilities(self, variable: int) -> Floats:
        """The table of a variable, shaped like its counts. Uniform where nothing is known."""
        leaning = 1.0 if self.leanings is None else self.leanings[variable]
        cells = self.counts[variable] + self.alpha * leaning
        cells[~cells.any(axis=-1)] = 1.0
        return cells / cells.sum(axis=-1, keepdims=True)

    def regression(self, variable: int) -> Regression:
        """Of a continuous variable. A cell without rows takes the regression of all rows."""
        moments = self.moments[variable]
        smoothing = self.smoothing.of([*self.continuous_parents(variable), variable])
        fitted = regression_of(moments, smoothing)
        if (is_empty := moments.weight == 0).any():
            pooled = regression_of(moments.pooled(tuple(range(is_empty.ndim))), smoothing)
            for own, overall in zip(fitted, pooled, strict=True):
                own[is_empty] = overall[(0,) * is_empty.ndim]
        return fitted

    def gain(self, child: int, parent: int | None, score: Score) -> float:
        """What a local score would lose without one parent, or for None without the strata."""
        counts = self.counts[child]
        axis = 0 if parent is None else 1 + self.parents[child].index(parent)
        if not self.is_continuous[child]:
            return family_score(counts, score) - family_score(counts.sum(axis), score)
        moments, columns = self.moments[child], [*self.continuous_parents(child), child]
        kept = [at for at, each in enumerate(columns) if each != parent]
        without = moments.of_columns(kept) if parent in columns else moments.pooled(axis)
        own = self.smoothing.of(columns)
        return gaussian_score(moments, score, own) - gaussian_score(without, score, own.of(kept))


def regression_of(moments: Moments, smoothing: Smoothing) -> Regression:
    """Of the last column on the others, in each group."""
    slopes, variance = regress(moments, smoothing)
    intercept = moments.mean[..., -1] - (slopes * moments.mean[..., :-1]).sum(axis=-1)
    return Regression(intercept, slopes, variance)


def count_cells(parents: list[tuple[int, ...]], n_states: Ints) -> list[int]:
    """The size of each variable's table. One more number of states than variables: the strata."""
    sizes = n_states.tolist()
    n_strata = math.prod(sizes[len(parents) :])
    return [
        n_strata * math.prod(sizes[member] for member in (*own, child))
        for child, own in enumerate(parents)
    ]


def check_table_sizes(
    parents: list[tuple[int, ...]], n_states: Ints, labels: Sequence[Hashable]
) -> None:
    """Refuse tables that would not fit in memory."""
    if sum(n_cells := count_cells(parents, n_states)) > MOST_CELLS:
        child = n_cells.index(max(n_cells))
        raise ValueError(
            f"The tables would have {sum(n_cells):,} cells, and the limit is {MOST_CELLS:,}. The "
            f"largest, with {n_cells[child]:,}, is that of {labels[child]!r} given "
            f"{[labels[parent] for parent in parents[child]]}. Lower max_states or max_parents, "
            "require fewer edges, or remove unused categories."
        )


def count_network(
    rows: Rows,
    weights: Floats | None,
    n_states: Ints,
    parents: list[tuple[int, ...]],
    alpha: float,
    smoothing: Smoothing,
    labels: Sequence[Hashable],
) -> Network:
    """Count complete rows. If they have one more variable, that holds the strata."""
    check_table_sizes(parents, n_states, labels)
    strata, sizes = list(range(len(parents), len(rows.codes))), n_states.tolist()
    counts, moments, is_continuous = [], {}, rows.is_continuous
    for child, own in enumerate(parents):
        family = [*strata, *own, child]
        shape = [sizes[member] for member in family]
        if is_continuous[child]:
            found = family_moments(rows, weights, family, shape)
            moments[child] = found if strata else Moments(*(part[None] for part in found))
            counts.append(moments[child].weight)
        else:
            table = count_family(rows.codes, family, shape, weights)
            counts.append(table if strata else table[None])
    return Network(parents, counts, float(alpha), moments, smoothing)
