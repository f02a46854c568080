"""Scoring the parent sets of continuous columns, from means and covariances.

Read `_gaussian` first: it defines the score and its smoothing, for one family at a time. The other
modules compute the same score for very many families, and each builds on those before it:

- `_table` arranges the rows, and scores from them where covariances keep too few digits.
- `_covariances` sums the rows of each group, and finds residual variances.
- `_extensions` scores families with one more parent, and bounds those with still more.
- `_triple_filter` rules out most sets of two continuous parents, and `_two_parents` scores the
  rest.
- `_source` hands that work to the enumeration, with the `_problem` that its blocks share.

A *group* is the rows that share one joint state of the discrete parents. A continuous column's
*dimension*, ``dim`` in names, is its position among the continuous columns, and so its index in a
mean or a covariance matrix. A *stratum* is the rows that share one joint state of the variables
that are parents of all others, such as a classifier's class. Without such variables, all rows form
one stratum. Every group lies within one stratum.
"""

from ._gaussian import (
    FIXED_SMOOTHING,
    Smoothing,
    fading_smoothing,
    family_moments,
    gaussian_score,
    regress,
)
from ._source import MomentSource

__all__ = [
    "FIXED_SMOOTHING",
    "MomentSource",
    "Smoothing",
    "fading_smoothing",
    "family_moments",
    "gaussian_score",
    "regress",
]
