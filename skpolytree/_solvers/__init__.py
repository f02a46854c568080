"""The exact solvers. They know variables by number, and nothing of data.

Read `_search` first: it is the state that every solver improves. `_solving` runs one, and
`_alternatives` many times over, for the polytrees that come after the best.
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
