"""The paper's algorithms for few dependent variables (d) with few parents each (p).

Read `_fpt` first: it is Algorithm 1, and the rounds and scans around it. The bound of
`_solvers/_pair_prices.py` makes ordinary tables small enough for it. `_partial` plans the
algorithm's steps, and holds what it passes from one to the next. `_representative` is the linear
algebra, which `_kernel` uses too.
"""

from . import _fpt as fpt
from . import _kernel as kernel

__all__ = ["fpt", "kernel"]
