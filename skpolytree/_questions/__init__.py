"""What a fitted model answers, in the user's own labels and values.

Read `_fitted` first: `Fitted` joins a model to its inference, and reads the evidence. A question
is a function that takes a `Fitted`, and stands in the module for its kind of answer:

- `_posteriors`: the distribution of some columns (`query`, `expectation`, `quantile`).
- `_whole_rows`: rows with every cell filled in (`most_probable`, the imputer's).
- `_predicting`: a classifier's or regressor's target, and `explain`.
- `_sampling`: drawn rows (`draw_sample`).
- `_likelihood`: the probability of each row, and of its class or component.
- `_cells`: the score of each cell, and `odd_cells`, whose scores come from `_blame`.
- `_tables`: the network itself, as frames or for pgmpy (`cpd`, `discretize`, `export`).
- `_stand_in`: the bins that continuous columns have in the export, and what they cost.
- `_missing_links`: the pairs whose dependence the model lacks, as `_model_draws` show it.
- `_link_warning`: the warning when such a pair misleads an answer.
- `_picture`: what `plot` shows. `_network/_pictures/` draws it.

A new question touches these files:

1. One of the modules above, for its function. `expectation` is a short model: `Fitted.ask` reads
   the evidence, and `Fitted.summarise` applies a function to a variable's posteriors. Both serve
   one network, a classifier and a mixture alike.
2. This file, to export the function.
3. A mixin, for the public method and its docstring: `_mixins/_questions.py` if every estimator
   answers it, `_mixins/_density.py` if it scores or draws rows, or `_mixins/_network.py` if it
   describes one network (it then starts with `Fitted.single_model`).
4. `_fitting/_parameters.py`, if it has a new parameter with a range to check.
5. `Column` and its subclasses in `_encoding/_columns/`, if it needs a new summary of a posterior,
   since that differs between labels, bins and numbers.

`_network/_inference/` changes only for a question that needs more than posteriors, draws, joint
modes and the probability of evidence. The tests are in `tests/questions/`.
"""

from ._cells import odd_cells, score_cells
from ._fitted import Fitted, NotOneNetworkError
from ._likelihood import (
    log_posterior_of_parts,
    log_probability_of_states,
    log_probability_of_values,
)
from ._link_warning import MissingLinkWarning
from ._missing_links import find_missing_links
from ._picture import plot
from ._posteriors import expectation, quantile, query
from ._predicting import explain, log_posterior_of_target, mean_and_std, quantiles_of
from ._sampling import draw_sample
from ._tables import cpd, discretize, export, table_of_arcs, weigh_links
from ._whole_rows import draw_fills, find_fills, most_probable, warn_of_sparse_columns

__all__ = [
    "Fitted",
    "MissingLinkWarning",
    "NotOneNetworkError",
    "cpd",
    "discretize",
    "draw_fills",
    "draw_sample",
    "expectation",
    "explain",
    "export",
    "find_fills",
    "find_missing_links",
    "log_posterior_of_parts",
    "log_posterior_of_target",
    "log_probability_of_states",
    "log_probability_of_values",
    "mean_and_std",
    "most_probable",
    "odd_cells",
    "plot",
    "quantile",
    "quantiles_of",
    "query",
    "score_cells",
    "table_of_arcs",
    "warn_of_sparse_columns",
    "weigh_links",
]
