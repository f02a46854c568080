"""A polytree with its counts and moments, from which its distributions follow."""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._scores import (
    FIXED_SMOOTHING,
    Score,
    Smoothing,
    family_score,
    gaussian_score,
    regress,
)
from .._utils._rows import Rows
from .._utils._statistics import Moments, sum_moments
from .._utils._typing import Bools, Floats, Ints
from ._tables import CHILD, INTERCEPT, VARIANCE, Layout, Tables, count_tables, normalise_counts

MOST_CELLS = 30_000_000  # in all tables together

_MOST_COLUMNS_PER_PASS = 24
_MOST_GROUPS_IF_SHARED = 2000  # each group holds the scatter of all columns of a pass


class Regression(NamedTuple):
    """The linear regression of a continuous variable on its continuous parents.

    There is one for each cell of the variable's table. ``*cell`` stands for the axes of that table,
    as in `Network.counts`.
    """

    intercept: Floats  # [*cell]
    slopes: Floats  # [*cell, continuous parent]
    variance: Floats  # [*cell]

    def in_units(self, means: Floats, scales: Floats) -> tuple[Floats, Floats, Floats]:
        """Undo the standardising, and return the intercept, slopes and standard deviation.

        ``means`` and ``scales`` have an entry for each continuous parent, and then one for the
        child.
        """
        slopes = self.slopes * scales[-1] / scales[:-1]
        intercept = means[-1] + scales[-1] * self.intercept - slopes @ means[:-1]
        return intercept, slopes, scales[-1] * np.sqrt(self.variance)

    def as_coefficients(self) -> Floats:
        """Write the regression as a row of `Tables.coefficients` for each cell."""
        n_cells = self.intercept.size
        n_parents = self.slopes.shape[-1]
        coefficients = np.empty((n_cells, CHILD + 1 + n_parents))
        coefficients[:, INTERCEPT] = self.intercept.ravel()
        coefficients[:, VARIANCE] = self.variance.ravel()
        coefficients[:, CHILD] = 1
        coefficients[:, CHILD + 1 :] = -self.slopes.reshape(n_cells, n_parents)
        return coefficients


def regression_of(moments: Moments, smoothing: Smoothing) -> Regression:
    """Regress the last column of the moments on the others, in each group."""
    slopes, variance = regress(moments, smoothing)
    intercept = moments.mean[..., -1] - (slopes * moments.mean[..., :-1]).sum(axis=-1)
    return Regression(intercept, slopes, variance)


@dataclass(frozen=True)
class Network:
    """A polytree, with all that its distributions need of the training rows.

    Variables are numbered from 0. A continuous one is standardised, and has a single state.
    Every table has a leading axis of *strata*: the classes of a classifier, or else just one.

    Attributes
    ----------
    parents : list of tuples
        Each variable's parent set.
    counts : list of arrays
        For each variable, the weight of the rows as ``[stratum, *parents' states, state]``.
    alpha : float
        The pseudo-count of each cell of a table.
    moments : dict
        Maps each continuous variable, in ascending order, to moments with a group for each cell of
        its table. Their columns are the variable's continuous parents, and then the variable.
    smoothing : Smoothing
        Turns moments into covariances. It covers all variables.
    alpha_factors : list of arrays, or None
        For each variable, the factor on ``alpha`` for each of its states. None stands for ones.
    """

    parents: list[tuple[int, ...]]
    counts: list[Floats]
    alpha: float
    moments: dict[int, Moments] = field(default_factory=dict)
    smoothing: Smoothing = FIXED_SMOOTHING
    alpha_factors: list[Floats] | None = None

    @property
    def n_states(self) -> Ints:
        return np.array([counts.shape[-1] for counts in self.counts], np.int64)

    @property
    def n_strata(self) -> int:
        return len(self.counts[0])

    @cached_property
    def is_continuous(self) -> Bools:
        return np.isin(np.arange(len(self.parents)), list(self.moments))

    @property
    def stratum_counts(self) -> Floats:
        """The weight of the rows in each stratum."""
        return self.counts[0].reshape(self.n_strata, -1).sum(axis=1)

    @property
    def arcs(self) -> list[tuple[int, int]]:
        """Each (parent, child), ordered by child."""
        return [(parent, child) for child, parents in enumerate(self.parents) for parent in parents]

    def continuous_parents(self, variable: int) -> list[int]:
        return [parent for parent in self.parents[variable] if self.is_continuous[parent]]

    def probabilities(self, variable: int) -> Floats:
        """Compute a variable's table, shaped like its counts.

        A distribution that has neither rows nor pseudo-counts is uniform.
        """
        shape = self.counts[variable].shape
        distribution_sizes = np.full(math.prod(shape[:-1]), shape[-1])
        return normalise_counts(self._smooth_counts(variable), distribution_sizes).reshape(shape)

    def _smooth_counts(self, variable: int) -> Floats:
        """Add the pseudo-counts to a flat copy of a variable's counts."""
        factors = 1.0 if self.alpha_factors is None else self.alpha_factors[variable]
        return (self.counts[variable] + self.alpha * factors).ravel()

    def regression(self, variable: int) -> Regression:
        """Regress a continuous variable on its continuous parents, in each cell of its table.

        A cell without rows takes the regression of all rows.
        """
        moments = self.moments[variable]
        smoothing = self.smoothing.of([*self.continuous_parents(variable), variable])
        regression = regression_of(moments, smoothing)
        is_empty = moments.weight == 0
        if is_empty.any():
            all_axes = tuple(range(is_empty.ndim))
            of_all_rows = regression_of(moments.pooled(all_axes), smoothing)
            only_cell = (0,) * is_empty.ndim  # every axis of that regression's table has length 1
            for by_cell, overall in zip(regression, of_all_rows, strict=True):
                by_cell[is_empty] = overall[only_cell]
        return regression

    def flat_tables(self) -> Tables:
        """Compute all tables and regressions, in the flat form that inference reads."""
        continuous = np.array(list(self.moments), np.int64)
        layout = Layout.of(self.parents, self.n_states, continuous, self.n_strata)
        most_members = max((moments.mean.shape[-1] for moments in self.moments.values()), default=0)
        coefficients = np.zeros((layout.first_regression[-1], CHILD + most_members))
        for child in self.moments:
            block = self.regression(child).as_coefficients()
            first = layout.first_regression[child]
            coefficients[first : first + len(block), : block.shape[1]] = block
        constant_cell = np.ones(1)  # comes before the tables; see `_tables`
        tables = map(self._smooth_counts, range(len(self.counts)))
        counts = np.concatenate([constant_cell, *tables])
        return Tables.from_counts(layout, counts, layout.distribution_sizes(), coefficients)

    def gain(self, child: int, parent: int | None, score: Score) -> float:
        """Compute what a child's local score loses without one of its parents.

        A ``parent`` of None stands for the class: the strata are then added together.
        """
        counts = self.counts[child]
        axis = 0 if parent is None else 1 + self.parents[child].index(parent)
        if not self.is_continuous[child]:
            return family_score(counts, score) - family_score(counts.sum(axis), score)
        moments = self.moments[child]
        members = [*self.continuous_parents(child), child]
        smoothing = self.smoothing.of(members)
        remaining = [position for position, member in enumerate(members) if member != parent]
        # A continuous parent is a column of the moments, and a discrete parent an axis of groups.
        reduced = moments.of_columns(remaining) if parent in members else moments.pooled(axis)
        with_parent = gaussian_score(moments, score, smoothing)
        return with_parent - gaussian_score(reduced, score, smoothing.of(remaining))


def count_cells(parents: list[tuple[int, ...]], n_states: Ints) -> list[int]:
    """Count the cells of each variable's table.

    If ``n_states`` has one more entry than there are variables, the last entry is the number of
    strata.
    """
    sizes = n_states.tolist()
    n_strata = math.prod(sizes[len(parents) :])
    return [
        n_strata * math.prod(sizes[member] for member in (*parent_set, child))
        for child, parent_set in enumerate(parents)
    ]


def check_table_sizes(
    parents: list[tuple[int, ...]], n_states: Ints, labels: Sequence[Hashable]
) -> None:
    """Raise a ValueError if the tables together would have more than `MOST_CELLS` cells.

    ``n_states`` is as in `count_cells`. The ``labels`` only name variables in the message.
    """
    n_cells = count_cells(parents, n_states)
    if sum(n_cells) > MOST_CELLS:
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
    """Make the network of a polytree, from the counts and moments of complete rows.

    If the rows have one more variable than the polytree, the last variable gives each row's
    stratum. ``weights`` is ``[row]``, or None for weights of 1. Tables that are too large raise a
    ValueError, and the ``labels`` only name variables in its message.
    """
    check_table_sizes(parents, n_states, labels)
    n_variables = len(parents)
    has_strata = len(rows.codes) > n_variables
    n_strata = int(n_states[n_variables]) if has_strata else 1
    strata = rows.codes[n_variables] if has_strata else 0
    layout = Layout.of(parents, n_states, rows.continuous, n_strata)
    discrete = np.flatnonzero(~rows.is_continuous[:n_variables])
    counts = layout.split(count_tables(layout, discrete, rows.codes, weights, strata))

    moments = _sum_moments_of_families(rows, weights, n_states, parents)
    for child, child_moments in moments.items():
        counts[child] = child_moments.weight
    return Network(parents, counts, float(alpha), moments, smoothing)


def _sum_moments_of_families(
    rows: Rows, weights: Floats | None, n_states: Ints, parents: list[tuple[int, ...]]
) -> dict[int, Moments]:
    """Compute `Network.moments`. Families with the same discrete parents share passes over rows."""
    sizes = n_states.tolist()
    class_variables = range(len(parents), len(rows.codes))  # one, or none
    n_strata = math.prod(sizes[variable] for variable in class_variables)
    position_of = {variable: position for position, variable in enumerate(rows.continuous.tolist())}
    # By the variables that split the rows, and then by child: its columns in `rows.numbers`.
    families: dict[tuple[int, ...], dict[int, list[int]]] = {}
    for child in position_of:
        members = (*class_variables, *parents[child], child)
        splitters = tuple(member for member in members if sizes[member] > 1)
        columns = [position_of[member] for member in members if member in position_of]
        families.setdefault(splitters, {})[child] = columns

    moments = {}
    for splitters, columns_of in families.items():
        groups = None
        for splitter in splitters:
            offset = 0 if groups is None else sizes[splitter] * groups.astype(np.int64)
            groups = rows.codes[splitter] + offset
        n_groups = math.prod(sizes[splitter] for splitter in splitters)
        most_columns = _MOST_COLUMNS_PER_PASS if n_groups <= _MOST_GROUPS_IF_SHARED else 0
        for children, place_of in _share_passes(columns_of, most_columns):
            joint = sum_moments(rows.numbers, np.array(list(place_of)), weights, groups, [n_groups])
            for child in children:
                places = np.array([place_of[column] for column in columns_of[child]])
                shape = (n_strata, *(sizes[parent] for parent in parents[child]), 1)
                scatter = joint.scatter.take(places, axis=1).take(places, axis=2)
                moments[child] = Moments(
                    joint.weight.reshape(shape),
                    joint.mean.take(places, axis=1).reshape(*shape, -1),
                    scatter.reshape(*shape, len(places), -1),
                )
    return {child: moments[child] for child in position_of}


def _share_passes(
    columns_of: dict[int, list[int]], most_columns: int
) -> Iterator[tuple[list[int], dict[int, int]]]:
    """Divide children into batches, each of which ends once it needs ``most_columns`` columns.

    Yields a batch's children, and the place of each column among all that they need.
    """
    children: list[int] = []
    place_of: dict[int, int] = {}
    for child, columns in columns_of.items():
        children.append(child)
        for column in columns:
            place_of.setdefault(column, len(place_of))
        if len(place_of) >= most_columns:
            yield children, place_of
            children = []
            place_of = {}
    if children:
        yield children, place_of
