"""Each column's score with its required parents alone, from which gains are measured."""

import math

import numpy as np

from .._constraints import Constraints
from .._enumeration._allowed import AllowedSets
from .._formulas import Formula
from ._set_scores import score_each_column, score_set
from ._table import CountTable

_ROUNDING = 4e-15  # of a gain, relative to the largest term that cancels in it


def make_allowed_sets(table: CountTable, formula: Formula, constraints: Constraints) -> AllowedSets:
    """Translate the constraints, and score each column with its required parents."""
    n_columns = len(table.variable)
    column_of = np.argsort(table.variable)
    searched = column_of[: len(constraints.is_child)]
    is_child, is_parent, is_forced = np.zeros((3, n_columns), dtype=bool)
    is_child[searched], is_parent[searched] = constraints.is_child, constraints.is_parent
    varies = table.n_states > 1

    h_given = score_set(table, formula, table.given)
    h_single = score_each_column(table, formula)
    base = h_single - h_given
    for child, parents in constraints.required.items():
        columns = np.append(table.given, column_of[list(parents)])
        with_child = score_set(table, formula, np.append(columns, column_of[child]))
        base[column_of[child]] = with_child - score_set(table, formula, columns)
        is_forced[column_of[child]] = True

    arcs = column_of[np.array(list(constraints.forbidden), np.int64).reshape(-1, 2)]
    limit = math.inf if constraints.max_parents is None else constraints.max_parents
    largest = max(abs(h_given), float(np.abs(h_single).max()))
    return AllowedSets(
        first=int(np.count_nonzero(~varies)),
        is_child=is_child & varies,
        is_parent=is_parent & varies,
        is_forced=is_forced,
        forbidden=np.sort(arcs[:, 1] * n_columns + arcs[:, 0]),
        max_parents=int(min(limit, len(searched) - 1)),
        h_given=h_given,
        h_single=h_single,
        base=base,
        slack=_ROUNDING * max(largest, math.lgamma(formula.prior + 2), 1.0),
    )
