"""A fitted polytree: its distributions, inference on it, and its export.

Read `_network` first. It counts and normalises its tables in the flat form of `_tables`, on which
`_inference` passes messages. `_terms` splits a classifier's evidence by feature.
"""

from ._equivalence import canonical, find_compelled
from ._export import to_linear_gaussian, to_networkx, to_pgmpy
from ._inference import (
    MOST_COMPONENTS,
    STATED_ERROR,
    CellProbabilities,
    Evidence,
    Inference,
    InferenceWithClass,
    JoinedMixtureInference,
    MixtureInference,
    within_ranges,
)
from ._network import (
    MOST_CELLS,
    Network,
    Regression,
    check_table_sizes,
    count_cells,
    count_network,
    regression_of,
)
from ._tables import Layout, Tables, count_tables, find_cells
from ._terms import ExactTerms, FamilyTerms, RobustTerms, count_known_cells

__all__ = [
    "MOST_CELLS",
    "MOST_COMPONENTS",
    "STATED_ERROR",
    "CellProbabilities",
    "Evidence",
    "ExactTerms",
    "FamilyTerms",
    "Inference",
    "InferenceWithClass",
    "JoinedMixtureInference",
    "Layout",
    "MixtureInference",
    "Network",
    "Regression",
    "RobustTerms",
    "Tables",
    "canonical",
    "check_table_sizes",
    "count_cells",
    "count_known_cells",
    "count_network",
    "count_tables",
    "find_cells",
    "find_compelled",
    "regression_of",
    "to_linear_gaussian",
    "to_networkx",
    "to_pgmpy",
    "within_ranges",
]
