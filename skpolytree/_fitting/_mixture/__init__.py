"""Mixtures of polytrees.

Read `_em` first: it is one run. That begins at a `_start`, and takes its cheap rounds on each
`_component`'s flat tables. `_size` chooses the number of components, and `_runs` pools the runs.
"""

from ._runs import Mixture, fit_mixture

__all__ = ["Mixture", "fit_mixture"]
