"""The stations in order: from checked parameters and a table to a fitted model.

Read `_model` first. `_setup` turns a table into a problem for the solvers, and `_structure_search`
runs one search. Where cells are unknown, `_structural_em` repeats that on a `_completion`, whose
first draws come from a `_first_guess` or a `_dense_start`. `_mixture` fits several polytrees, and
`_rivals` finds those that come after the best.
"""

from ._mixture import Mixture, fit_mixture
from ._model import Model, fit_model
from ._parameters import Parameters, check_parameters
from ._rivals import Rivals
from ._setup import (
    constraints_for,
    encode_training_table,
    score_for,
    smoothing_for,
)
from ._warnings import (
    explain_gap,
    warn_of_misfits,
    warn_of_pools,
    warn_unless_finished,
    warn_unless_optimal,
)

__all__ = [
    "Mixture",
    "Model",
    "Parameters",
    "Rivals",
    "check_parameters",
    "constraints_for",
    "encode_training_table",
    "explain_gap",
    "fit_mixture",
    "fit_model",
    "score_for",
    "smoothing_for",
    "warn_of_misfits",
    "warn_of_pools",
    "warn_unless_finished",
    "warn_unless_optimal",
]
