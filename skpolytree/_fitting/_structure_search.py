"""One structure search: from a table to a problem for the solvers, and on to a counted network."""

from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._encoding import (
    Encoded,
    as_row_counts,
    find_used_rows,
    fit_encoder,
    is_lazy,
    read_options,
    read_sliced_target,
    read_target,
    read_training_table,
    read_weights,
    split_off_target,
    warn_of_pairing,
)
from .._network import MOST_CELLS, Network, canonical, count_cells, count_network
from .._scores import (
    FIXED_SMOOTHING,
    SCORES,
    CandidateSource,
    Constraints,
    Score,
    Smoothing,
    fading_smoothing,
    read_constraints,
    table_source,
)
from .._solvers import Result, find_polytree, solver_for_trials
from .._utils._rows import Rows
from .._utils._runtime import Clock, Progress, Runtime
from .._utils._statistics import count_family
from .._utils._typing import Floats, Ints
from .._utils._warn import warn, warn_once
from ._parameters import Parameters

MOST_COLUMNS = 20_000  # the gains of all arcs then take 3.2 GB


def encode_training_table(
    X: Any,
    sample_weight: Any,
    parameters: Parameters,
    *,
    y: Any = None,
    has_target: bool = False,
    clock: Clock | None = None,
) -> Encoded:
    """Encode a table as the parameters say, or refuse it before any work if it is too wide.

    ``y`` is read as the class if ``has_target``, and is ignored otherwise. A string names the
    class among the columns of ``X``. ``clock`` is that of the call, if reading counts towards its
    time limit.
    """
    warn_of_pairing(X, y if has_target else None, sample_weight)
    table = read_training_table(X)
    if clock is not None and clock.expired() and is_lazy(X):
        warn(
            f"Reading the lazy frame took up all of time_limit={parameters.time_limit:g} and "
            f"{-clock.seconds_left:.1f} s more. Reading cannot be cut short, and it has left no "
            "time for the search. Raise time_limit, or collect the frame before the fit.",
            ConvergenceWarning,
        )
    is_column = has_target and isinstance(y, str)
    if is_column:
        table, y = split_off_target(table, str(y))
    if len(table.labels) > MOST_COLUMNS:
        raise ValueError(
            f"The table has {len(table.labels):,} columns, and the limit is {MOST_COLUMNS:,}. "
            "Drop columns, or check that rows and columns are not swapped."
        )
    options = read_options(table.labels, parameters.n_bins, parameters.continuous)
    weights = as_row_counts(read_weights(sample_weight, len(table.index)))
    used_rows = find_used_rows(table, weights)
    target = strata = None
    if has_target and parameters.n_slices is not None:
        target, strata = read_sliced_target(
            y, table.labels, used_rows, n_slices=parameters.n_slices, is_column=is_column
        )
    elif has_target:
        target, strata = read_target(y, table.labels, used_rows, is_column=is_column)
    return fit_encoder(
        table,
        used_rows,
        options,
        max_states=parameters.max_states,
        missing=parameters.missing,
        target=target,
        strata=strata,
    )


def constraints_for(encoded: Encoded, parameters: Parameters) -> Constraints:
    """Work out which parent sets the parameters allow on this table."""
    return read_constraints(
        encoded.encoder.labels,
        None if parameters.max_parents is None else int(parameters.max_parents),
        parameters.children,
        parameters.required_edges,
        parameters.forbidden_edges,
        encoded.excluded,
        encoded.encoder.continuous,
    )


def smoothing_for(encoded: Encoded, parameters: Parameters) -> Smoothing:
    """Choose what keeps the variances of this table's continuous columns away from zero."""
    return (
        fading_smoothing(encoded.encoder.resolutions) if parameters.has_scales else FIXED_SMOOTHING
    )


def score_for(encoded: Encoded, parameters: Parameters) -> Score:
    """Set the score's constants for this table, or refuse a score that cannot serve it.

    Raises ValueError for BDeu with a continuous column, and for BIC if the weights of several rows
    sum to at most 1. With any other score, such weights only give a warning.
    """
    n_rows = encoded.rows.n_rows
    method = parameters.scoring_method
    total_weight = n_rows if encoded.weights is None else float(encoded.weights.sum())
    if n_rows > 1 and total_weight <= 1 + 1e-9:
        fault = f"sample_weight sums to {total_weight:.3g} over {n_rows} rows"
        remedy = "Weights are row counts: rescale them, for example to sum to the number of rows."
        if method.startswith("bic"):
            raise ValueError(f"{fault}, which leaves BIC without a penalty. {remedy}")
        warn_once(f"{fault}, which counts as less than one row. {remedy}")
    if method == "bdeu" and encoded.encoder.is_continuous.any():
        label = encoded.encoder.labels[encoded.encoder.is_continuous.argmax()]
        raise ValueError(
            f"BDeu scores discrete columns only, and column {label!r} is continuous. Use "
            "scoring_method='bic' or 'aic', or continuous=None to bin the numbers."
        )
    return SCORES[method](total_weight, parameters.equivalent_sample_size, parameters.penalty)


class Round(NamedTuple):
    """The outcome of one structure search."""

    result: Result
    network: Network
    # For the export of a mixed network: each continuous variable's table of counts, with bins for
    # it and its parents. Empty if the export needs none, or if they would be too large.
    binned_counts: dict[int, Floats]


class StructureSearch:
    """The score, constraints and solver that all searches of one fit share.

    The methods take rows without gaps. A classifier's rows have the class as one more variable.
    ``weights`` has an entry for each row, and None means a weight of 1 for each.

    Attributes
    ----------
    n_variables : int
        The number of columns, without the class.
    n_states : array
        The number of states of each variable, followed for a classifier by the number of classes.
    """

    def __init__(self, encoded: Encoded, parameters: Parameters, runtime: Runtime) -> None:
        self.encoder = encoded.encoder
        self.parameters = parameters
        self.runtime = runtime
        self.constraints = constraints_for(encoded, parameters)
        self.score = score_for(encoded, parameters)
        self.smoothing = smoothing_for(encoded, parameters)
        self.n_variables = len(self.encoder.labels)
        n_classes = [len(encoded.target.classes)] if encoded.target else []
        self.n_states = np.append(self.encoder.n_states, np.array(n_classes, np.int64))

    def for_component(self, total_weight: float) -> "StructureSearch":
        """Copy the search for a component of a mixture, with the penalty for its total weight."""
        make_score = SCORES[self.parameters.scoring_method]
        search = copy(self)
        search.score = make_score(
            total_weight, self.parameters.equivalent_sample_size, self.parameters.penalty
        )
        return search

    def fit(self, rows: Rows, weights: Floats | None) -> Round:
        """Find the best polytree, and count its tables."""
        result = self.solve(self.source(rows, weights), self.runtime)
        return self.with_tables(rows, weights, result)

    def source(self, rows: Rows, weights: Floats | None) -> CandidateSource:
        """Make the source from which a solver gets the scored parent sets of these rows."""
        units = self.encoder.units
        return table_source(rows, weights, units, self.score, self.constraints, self.smoothing)

    def solve(self, source: CandidateSource, runtime: Runtime) -> Result:
        """Find the best polytree, in canonical form."""
        return self.in_canonical_form(find_polytree(source, self.parameters.solver, runtime))

    def in_canonical_form(self, result: Result) -> Result:
        """Turn the arcs whose direction is open, so that equivalent polytrees come out alike."""
        return result._replace(parents=canonical(result.parents, self.constraints.may_turn))

    def with_tables(self, rows: Rows, weights: Floats | None, result: Result) -> Round:
        """Count the tables of the polytree that a search has found."""
        network = count_network(
            rows,
            weights,
            self.n_states,
            result.parents,
            self.parameters.alpha,
            self.smoothing,
            self.encoder.labels,
        )
        return Round(result, network, self._count_in_bins(rows, weights, result.parents))

    def find_forest(self, rows: Rows, weights: Floats) -> list[tuple[int, ...]]:
        """Find the best polytree with at most one parent for each variable, as its parent sets.

        This reports no progress, and ignores the required edges.
        """
        max_parents = 0 if self.constraints.max_parents == 0 else 1
        constraints = replace(self.constraints, max_parents=max_parents, required={})
        units = self.encoder.units
        source = table_source(rows, weights, units, self.score, constraints, self.smoothing)
        solver = solver_for_trials(self.parameters.solver)
        silent_runtime = replace(self.runtime, progress=Progress())
        return find_polytree(source, solver, silent_runtime).parents

    def _count_in_bins(
        self, rows: Rows, weights: Floats | None, parents: list[tuple[int, ...]]
    ) -> dict[int, Floats]:
        """Count the tables that stand in for the regressions in the export of a mixed network.

        Each continuous variable gets a table, as ``[stratum, *parents' states, bin]``. The dict is
        empty if no continuous column has bins, or if the tables would be too large.
        """
        encoder = self.encoder
        if all(column.bin_edges is None for column in encoder.continuous.values()):
            return {}
        n_states: Ints = np.append(encoder.n_binned_states, self.n_states[self.n_variables :])
        if sum(count_cells(parents, n_states)) > MOST_CELLS:
            return {}
        codes = encoder.in_bins(rows)
        class_variables = range(self.n_variables, len(n_states))  # one, or none
        tables = {}
        for child in encoder.continuous:
            family = [*class_variables, *parents[child], child]
            table = count_family(codes, family, n_states[family].tolist(), weights)
            tables[child] = table if class_variables else table[None]
        return tables
