"""The stations in order: from checked parameters and a table to a fitted model.

Read `_model` first. `_learning` turns a table into a problem for the solvers, and `_em` repeats
the search where cells are unknown.
"""

from ._learning import Objective, encode_training_table, table_source, warn_unless_optimal
from ._model import Model, fit_model
from ._parameters import check_parameters

__all__ = [
    "Model",
    "Objective",
    "check_parameters",
    "encode_training_table",
    "fit_model",
    "table_source",
    "warn_unless_optimal",
]
