"""From an encoded table to a problem for the solvers, and what to say when no proof came."""

import warnings
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ._encoding import Encoded, Table, read_table
from ._scores import SCORES, Constraints, TableSource, pack_table, read_constraints
from ._solvers import Result
from ._typing import Edge, Floats, Ints

MOST_COLUMNS = 20_000  # the gains of all arcs then take 3.2 GB


def read_training_table(X: Any) -> Table:
    """Read a table, and refuse it before any work if it is too wide."""
    table = read_table(X)
    if len(table.labels) > MOST_COLUMNS:
        raise ValueError(
            f"The table has {len(table.labels):,} columns, and the limit is {MOST_COLUMNS:,}. "
            "Drop columns, or check that rows and columns are not swapped."
        )
    return table


@dataclass(frozen=True)
class Objective:
    """The parameters that say which polytree is the best."""

    scoring_method: str
    equivalent_sample_size: float
    penalty: float
    max_parents: int | None
    children: Iterable[Hashable] | None = None
    required_edges: Iterable[Edge] | None = None
    forbidden_edges: Iterable[Edge] | None = None

    @classmethod
    def of(cls, parameters: dict[str, Any]) -> "Objective":
        return cls(**{f.name: parameters[f.name] for f in fields(cls) if f.name in parameters})

    def constraints(self, encoded: Encoded) -> Constraints:
        return read_constraints(
            encoded.encoder.labels,
            None if self.max_parents is None else int(self.max_parents),
            self.children,
            self.required_edges,
            self.forbidden_edges,
            encoded.excluded,
        )

    def source(self, codes: Ints, weights: Floats | None, constraints: Constraints) -> TableSource:
        """The candidates of a complete table. Variables beyond the constrained ones are given."""
        n_rows = codes.shape[1] if weights is None else float(weights.sum())
        score = SCORES[self.scoring_method](n_rows, self.equivalent_sample_size, self.penalty)
        given = np.arange(len(constraints.is_child), len(codes))
        return TableSource(pack_table(codes, weights, given), score, constraints)


def warn_unless_optimal(result: Result, time_limit: float | None, stacklevel: int) -> None:
    """Give the gap of a search that ended without a proof."""
    if not result.optimal:
        remedy = "Lower" if time_limit is None else f"Raise time_limit={time_limit:g}, or lower"
        warnings.warn(
            f"The search ended without a proof. The best polytree found scores "
            f"{result.score:.4f} and none scores above {result.upper_bound:.4f}: a gap of "
            f"{result.upper_bound - result.score:.6g}. {remedy} max_parents.",
            ConvergenceWarning,
            stacklevel=stacklevel + 1,
        )
