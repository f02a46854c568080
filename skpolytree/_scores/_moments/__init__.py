"""Scoring the parent sets of continuous columns, from means and covariances.

Read `_gaussian` first: it defines the score, with its `_smoothing`. `_source` feeds the enumeration
with a `_growth`, which adds `_continuous_parents` and `_discrete_parents` to families from the
`_group_sums` of the `_table`, or of a `_condensed` one. `_residuals` holds the linear algebra,
`_ceilings` the bounds, and `_precision` the way out where covariances keep too few digits.
"""

from ._gaussian import family_moments, gaussian_score, regress
from ._smoothing import FIXED, Smoothing, fading, pseudo_rows
from ._source import MomentSource

__all__ = [
    "FIXED",
    "MomentSource",
    "Smoothing",
    "fading",
    "family_moments",
    "gaussian_score",
    "pseudo_rows",
    "regress",
]
