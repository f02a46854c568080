"""The exact solvers. They know variables by number, and nothing of data.

Read `_search` first: it holds the best polytree so far and the bound, which every solver improves.
`_solving` runs one solver, starting from the polytrees of `_greedy`. `_alternatives` runs a solver
many times over, for the polytrees that come after the best. The algorithms are `_brute_force`,
`_dp`, `_parameterised` and `_branch_and_cut`. The last two share the bound of `_pair_prices`.
"""

from ._alternatives import Alternatives
from ._parameterised import kernel
from ._search import Stop, tolerance_of
from ._solving import SOLVERS, Result, find_polytree, guess_polytree, solver_for_trials

__all__ = [
    "SOLVERS",
    "Alternatives",
    "Result",
    "Stop",
    "find_polytree",
    "guess_polytree",
    "kernel",
    "solver_for_trials",
    "tolerance_of",
]
