"""Mixtures of polytrees.

Read `_em` first: it is one run, whose cheap steps refit each component. `_runs` chooses the
number of components, and joins the components of several runs into one mixture. `_starts` gives a
run its first groups, and `_repeats` tells which rows must be held out together.
"""

from ._runs import TIME_FOR_SIZE, Mixture, fit_mixture

__all__ = ["TIME_FOR_SIZE", "Mixture", "fit_mixture"]
