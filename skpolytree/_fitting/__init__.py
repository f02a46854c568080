"""Fitting: from checked parameters and a table to a fitted model.

Read `_model` first: `fit_model` is the whole fit of one network. It builds on these:

- `_parameters` holds the parameters of a fit and checks their ranges.
- `_structure_search` turns a table into a problem for the solvers, and runs one search.
- `_completion` fills a table's gaps with draws, so that EM can repeat that search.

`_calibration` weights a classifier's terms, from which `_predictor` predicts and explains.
`_mixture` fits several polytrees at once, `_rivals` finds the polytrees that come after the best,
and `_warnings` says what is wrong with a finished fit. `_dependence` notes which columns go
together in the training rows, by the measure in `_information`.
"""

from ._calibration import add_predictor
from ._dependence import N_DRAWS, Dependence, DependenceOfRows, Partners
from ._information import Grouping, entropy_of, in_strips, measure_pairs, sample_rows
from ._mixture import Mixture, fit_mixture
from ._model import Model, fit_model
from ._parameters import Parameters, check_parameters
from ._predictor import Calibration, Predictor, TrainingSummary
from ._rivals import Rivals
from ._structure_search import constraints_for, encode_training_table, score_for, smoothing_for
from ._warnings import (
    explain_gap,
    warn_of_misfits,
    warn_of_pools,
    warn_unless_finished,
    warn_unless_optimal,
)

__all__ = [
    "N_DRAWS",
    "Calibration",
    "Dependence",
    "DependenceOfRows",
    "Grouping",
    "Mixture",
    "Model",
    "Parameters",
    "Partners",
    "Predictor",
    "Rivals",
    "TrainingSummary",
    "add_predictor",
    "check_parameters",
    "constraints_for",
    "encode_training_table",
    "entropy_of",
    "explain_gap",
    "fit_mixture",
    "fit_model",
    "in_strips",
    "measure_pairs",
    "sample_rows",
    "score_for",
    "smoothing_for",
    "warn_of_misfits",
    "warn_of_pools",
    "warn_unless_finished",
    "warn_unless_optimal",
]
