"""One structure search on complete rows, and the counting that follows it."""

from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._encoding import Encoded
from .._network import MOST_CELLS, Network, canonical, count_cells, count_network
from .._scores import SCORES, CandidateSource, table_source
from .._solvers import Result, find_polytree, solver_for_trials
from .._utils._contingency import count_family
from .._utils._rows import Rows
from .._utils._runtime import Progress, Runtime
from .._utils._typing import Floats, Ints
from ._parameters import Parameters
from ._setup import constraints_for, score_for, smoothing_for


class Round(NamedTuple):
    """The outcome of one structure search."""

    result: Result
    network: Network
    binned_counts: dict[int, Floats]


class StructureSearch:
    """What stays the same in all searches of one fit. A classifier's rows end in their class."""

    def __init__(self, encoded: Encoded, parameters: Parameters, runtime: Runtime) -> None:
        self.encoder, self.parameters, self.runtime = encoded.encoder, parameters, runtime
        self.constraints = constraints_for(encoded, parameters)
        self.score = score_for(encoded, parameters)
        self.smoothing = smoothing_for(encoded, parameters)
        self._classes = np.array([len(encoded.target.classes)] if encoded.target else [], np.int64)
        self.n_states = np.append(self.encoder.n_states, self._classes)
        self.n_variables = len(self.encoder.labels)

    def for_component(self, total_weight: float) -> "StructureSearch":
        """For some of the rows. The penalty goes with their own weight."""
        own, parameters = copy(self), self.parameters
        formula = SCORES[parameters.scoring_method]
        own.score = formula(total_weight, parameters.equivalent_sample_size, parameters.penalty)
        return own

    def source(self, rows: Rows, weights: Floats | None) -> CandidateSource:
        units = self.encoder.units
        return table_source(rows, weights, units, self.score, self.constraints, self.smoothing)

    def solve(self, source: CandidateSource, runtime: Runtime) -> Result:
        return self.in_canonical_form(find_polytree(source, self.parameters.solver, runtime))

    def in_canonical_form(self, result: Result) -> Result:
        return result._replace(parents=canonical(result.parents, self.constraints.may_turn))

    def fit(self, rows: Rows, weights: Floats | None) -> Round:
        """The best polytree, with its tables."""
        return self.with_tables(rows, weights, self.solve(self.source(rows, weights), self.runtime))

    def with_tables(self, rows: Rows, weights: Floats | None, result: Result) -> Round:
        alpha, labels = self.parameters.alpha, self.encoder.labels
        network = count_network(
            rows, weights, self.n_states, result.parents, alpha, self.smoothing, labels
        )
        return Round(result, network, self._count_in_bins(rows, weights, result.parents))

    def find_forest(self, rows: Rows, weights: Floats) -> list[tuple[int, ...]]:
        """The best single parents, in silence and without required edges."""
        most = int(self.constraints.max_parents != 0)
        single = replace(self.constraints, max_parents=most, required={})
        source = table_source(rows, weights, self.encoder.units, self.score, single, self.smoothing)
        solver = solver_for_trials(self.parameters.solver)
        return find_polytree(source, solver, replace(self.runtime, progress=Progress())).parents

    def _count_in_bins(
        self, rows: Rows, weights: Floats | None, parents: list[tuple[int, ...]]
    ) -> dict[int, Floats]:
        """The tables that stand in for the regressions in the export of a mixed network."""
        encoder = self.encoder
        if all(column.bin_edges is None for column in encoder.continuous.values()):
            return {}
        n_states: Ints = np.append(encoder.n_binned_states, self._classes)
        if sum(count_cells(parents, n_states)) > MOST_CELLS:
            return {}
        codes, strata = encoder.in_bins(rows), range(self.n_variables, len(n_states))
        tables = {}
        for child in encoder.continuous:
            family = [*strata, *parents[child], child]
            table = count_family(codes, family, n_states[family].tolist(), weights)
            tables[child] = table if strata else table[None]
        return tables
