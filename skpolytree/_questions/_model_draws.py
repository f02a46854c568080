"""Seeded draws of a model, one variable at a time, from which its dependence is measured.

Only the variables that are asked for are drawn, with their ancestors. Each has its own random
numbers, so its draws do not depend on what was asked before. Nothing here needs the compiler.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._fitting import Grouping, Mixture, Model
from .._network import Network
from .._utils._typing import Ints


class ModelDraws:
    """Rows drawn from a model, in the groups that suit a table of ``n_rows`` rows."""

    def __init__(self, model: Model | Mixture, n_rows: int, n_draws: int) -> None:
        self.grouping = Grouping(model.encoder, model.networks, model.total_weight, n_rows)
        strata = [
            (network, stratum) for network in model.networks for stratum in range(network.n_strata)
        ]
        ends = np.rint(model.prior.cumsum() / model.prior.sum() * n_draws).astype(np.int64)
        sizes = np.diff(ends, prepend=0).tolist()
        self._parts = [
            _PartDraws(network, stratum, size, seed)
            for seed, ((network, stratum), size) in enumerate(zip(strata, sizes, strict=True))
            if size
        ]
        self._groups: dict[int, Ints] = {}

    def groups_of(self, variables: Iterable[int]) -> Ints:
        """Get the group of each drawn cell of at least one variable, as ``[variable, draw]``."""
        groups = []
        for variable in variables:
            if variable not in self._groups:
                cells = np.concatenate([part.cells_of(variable) for part in self._parts])
                self._groups[variable] = self.grouping.of_cells(variable, cells)
            groups.append(self._groups[variable])
        return np.array(groups)


class _PartDraws:
    """The draws of one component of a mixture, one class of a classifier, or a whole network."""

    def __init__(self, network: Network, stratum: int, n_draws: int, seed: int) -> None:
        self._network = network
        self._stratum = stratum
        self._n_draws = n_draws
        self._seed = seed
        self._cells: dict[int, NDArray[Any]] = {}

    def cells_of(self, variable: int) -> NDArray[Any]:
        """Get a variable's drawn codes or standard numbers, with shape (n_draws,)."""
        children_first = [] if variable in self._cells else [variable]
        for child in children_first:  # the list grows; in a polytree, no ancestor comes twice
            parents = self._network.parents[child]
            children_first.extend(parent for parent in parents if parent not in self._cells)
        for child in reversed(children_first):
            self._cells[child] = self._draw(child)
        return self._cells[variable]

    def _draw(self, child: int) -> NDArray[Any]:
        """Draw a variable whose parents are drawn already."""
        network = self._network
        random = np.random.default_rng([self._seed, child])
        *parent_sizes, n_states = network.counts[child].shape[1:]
        distribution = np.full(self._n_draws, self._stratum)  # its number in the child's table
        for parent, size in zip(network.parents[child], parent_sizes, strict=True):
            if not network.is_continuous[parent]:
                distribution = distribution * size + self._cells[parent]

        if not network.is_continuous[child]:
            # Each distribution sums to 1, so number d covers the running total from d to d + 1.
            running_total = network.probabilities(child).cumsum()
            cells = running_total.searchsorted(distribution + random.random(self._n_draws))
            return (cells - distribution * n_states).clip(0, n_states - 1).astype(np.int16)

        regression = network.regression(child)
        numbers = regression.intercept.take(distribution)
        numbers += np.sqrt(regression.variance).take(distribution) * random.normal(
            size=self._n_draws
        )
        for position, parent in enumerate(network.continuous_parents(child)):
            numbers += regression.slopes[..., position].take(distribution) * self._cells[parent]
        return numbers
