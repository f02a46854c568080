"""What a fitted model answers, in the user's own labels and values.

Read `_fitted` first: it joins a model to its inference, and reads the tables in question.
"""

from ._fitted import Fitted, NotOneNetworkError
from ._imputing import draw_fills, find_fills, warn_of_sparse_columns
from ._likelihood import log_probability_of_states, log_probability_of_values, posterior_of_parts
from ._most_probable import most_probable
from ._picture import plot
from ._posteriors import expectation, quantile, query
from ._sampling import draw_sample
from ._tables import cpd, discretize, export, table_of_arcs, weigh_links

__all__ = [
    "Fitted",
    "NotOneNetworkError",
    "cpd",
    "discretize",
    "draw_fills",
    "draw_sample",
    "expectation",
    "export",
    "find_fills",
    "log_probability_of_states",
    "log_probability_of_values",
    "most_probable",
    "plot",
    "posterior_of_parts",
    "quantile",
    "query",
    "table_of_arcs",
    "warn_of_sparse_columns",
    "weigh_links",
]
