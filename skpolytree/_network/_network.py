"""A polytree with its counts, from which the conditional probability tables follow."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from .._utils._contingency import count_family
from .._utils._typing import Floats, Ints

MOST_CELLS = 30_000_000  # in all tables together


@dataclass(frozen=True)
class Network:
    """Variables are numbered from 0.

    Every table has a leading axis of *strata*: the classes of a classifier, or else just one.

    Attributes
    ----------
    parents : list of tuples
    counts : list of arrays
        The weight of the rows in each cell, as ``[stratum, *parents' states, state]``.
    alpha : float
        The pseudo-count of each cell.
    """

    parents: list[tuple[int, ...]]
    counts: list[Floats]
    alpha: float

    @property
    def n_states(self) -> Ints:
        return np.array([counts.shape[-1] for counts in self.counts], np.int64)

    @property
    def stratum_counts(self) -> Floats:
        """The weight of the rows in each stratum."""
        return self.counts[0].reshape(len(self.counts[0]), -1).sum(axis=1)

    @property
    def arcs(self) -> list[tuple[int, int]]:
        """Each (parent, child), by child."""
        return [(parent, child) for child, own in enumerate(self.parents) for parent in own]

    def probabilities(self, variable: int) -> Floats:
        """The table of a variable, shaped like its counts. Uniform where nothing is known."""
        cells = self.counts[variable] + self.alpha
        cells[~cells.any(axis=-1)] = 1.0
        return cells / cells.sum(axis=-1, keepdims=True)


def count_network(
    codes: Ints,
    weights: Floats | None,
    n_states: Ints,
    parents: list[tuple[int, ...]],
    alpha: float,
    labels: Sequence[Hashable],
) -> Network:
    """Count a complete table. If ``codes`` has one more variable, that holds the strata."""
    n_variables, sizes = len(parents), n_states.tolist()
    strata = list(range(n_variables, len(codes)))
    families = [[*strata, *own, child] for child, own in enumerate(parents)]
    n_cells = [math.prod(sizes[member] for member in family) for family in families]
    if sum(n_cells) > MOST_CELLS:
        child = n_cells.index(max(n_cells))
        raise ValueError(
            f"The tables would have {sum(n_cells):,} cells, and the limit is {MOST_CELLS:,}. The "
            f"largest, with {n_cells[child]:,}, is that of {labels[child]!r} given "
            f"{[labels[parent] for parent in parents[child]]}. Lower max_states or max_parents, "
            "require fewer edges, or remove unused categories."
        )
    counts = [
        count_family(codes, family, [sizes[m] for m in family], weights) for family in families
    ]
    return Network(parents, counts if strata else [table[None] for table in counts], float(alpha))
