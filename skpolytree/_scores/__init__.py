"""From a table of numbers to candidate parent sets and their scores.

Read `_source` first: a source is all that a solver sees of a problem. The solver passes it the
prices of `_prices`, and gets back the lists of `_families`. A source is made in one of two ways:

- From a table, by `_mixed.table_source`. `_formulas` defines the scores, and `_constraints` the
  allowed sets. `_enumeration` goes through those sets, `_counts` scores them for discrete children
  and `_moments` for continuous children, and `_families.drop_dominated` drops the sets that no
  optimum needs.
- From a list, by the public `_local_scores.LocalScores`, whose files `_jkl` reads and writes.

To add a score, follow the recipe under "Adding a score" at the top of `_formulas.py`.
"""

from ._constraints import Constraints, read_constraints
from ._counts import TableSource, pack_table
from ._enumeration import ZeroPricer
from ._families import Families, family_size, find_root, unite
from ._formulas import SCORES, Score, family_score
from ._local_scores import LocalScores
from ._mixed import table_source
from ._moments import (
    FIXED_SMOOTHING,
    Smoothing,
    fading_smoothing,
    family_moments,
    gaussian_score,
    regress,
)
from ._prices import Prices, make_prices, reduced_gains, single_linkage, transpose_bits
from ._source import CandidateSource, ListSource, Outline

__all__ = [
    "FIXED_SMOOTHING",
    "SCORES",
    "CandidateSource",
    "Constraints",
    "Families",
    "ListSource",
    "LocalScores",
    "Outline",
    "Prices",
    "Score",
    "Smoothing",
    "TableSource",
    "ZeroPricer",
    "fading_smoothing",
    "family_moments",
    "family_score",
    "family_size",
    "find_root",
    "gaussian_score",
    "make_prices",
    "pack_table",
    "read_constraints",
    "reduced_gains",
    "regress",
    "single_linkage",
    "table_source",
    "transpose_bits",
    "unite",
]
