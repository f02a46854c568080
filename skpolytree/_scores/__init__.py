"""From a table of numbers to candidate parent sets and their scores.

Read `_source` first: it is all that a solver sees. `_enumeration` goes through a table's sets.
`_counts` scores those of discrete children, `_moments` those of continuous ones, and `_mixed` joins
the two.
"""

from ._constraints import Constraints, read_constraints
from ._counts import TableSource, pack_table
from ._families import Families, family_size, find_root, unite
from ._formulas import SCORES, Score, family_score
from ._local_scores import LocalScores
from ._mixed import table_source
from ._moments import FIXED, Smoothing, fading, family_moments, gaussian_score, regress
from ._prices import Prices, make_prices, reduced_gains, single_linkage, transpose_bits
from ._source import CandidateSource, ListSource, Outline

__all__ = [
    "FIXED",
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
    "fading",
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
