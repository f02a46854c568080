"""Each column's score with its required parents alone, from which gains are measured."""

import math
from typing import NamedTuple

import numpy as np

from ..._utils._typing import Floats
from .._constraints import Constraints
from .._enumeration import AllowedSets, make_allowed_sets
from .._formulas import Formula
from ._set_scores import score_each_column, score_set
from ._table import CountTable

_ROUNDING = 4e-15  # of a gain, relative to the largest term that cancels in it


class Singles(NamedTuple):
    """``h`` of the given columns, alone and with each column."""

    h_given: float
    h_single: Floats


#: What every block of a scan needs, and a cluster receives once.
Problem = tuple[CountTable, Formula, AllowedSets, Singles]


def make_problem(table: CountTable, formula: Formula, constraints: Constraints) -> Problem:
    """Score each column with its required parents."""
    column_of = np.argsort(table.variable)
    h_given, h_single = score_set(table, formula, table.given), score_each_column(table, formula)
    base = h_single - h_given
    for child, parents in constraints.required.items():
        columns = np.append(table.given, column_of[list(parents)])
        with_child = score_set(table, formula, np.append(columns, column_of[child]))
        base[column_of[child]] = with_child - score_set(table, formula, columns)
    largest = max(abs(h_given), float(np.abs(h_single).max()), math.lgamma(formula.prior + 2), 1.0)
    varies = table.n_states > 1
    allowed = make_allowed_sets(constraints, column_of, varies, base, _ROUNDING * largest)
    return table, formula, allowed, Singles(h_given, h_single)
