"""Mixtures of polytrees.

Read `_em` first: it is one run, whose cheap steps refit each component. `_runs` chooses the
number of components, and joins the components of several runs into one mixture.
"""

from ._runs import Mixture, fit_mixture

__all__ = ["Mixture", "fit_mixture"]
