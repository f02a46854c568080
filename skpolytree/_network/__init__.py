"""A fitted polytree: its distributions, inference on it, and its export.

Read `_network` first, then `_inference`, which passes messages on it.
"""

from ._equivalence import canonical, find_compelled
from ._export import to_linear_gaussian, to_networkx, to_pgmpy
from ._inference import (
    MOST_COMPONENTS,
    Evidence,
    Inference,
    InferenceWithClass,
    Layout,
    MixtureInference,
    Tables,
    as_coefficients,
    log_probabilities,
)
from ._network import (
    MOST_CELLS,
    Network,
    check_table_sizes,
    count_cells,
    count_network,
    regression_of,
)

__all__ = [
    "MOST_CELLS",
    "MOST_COMPONENTS",
    "Evidence",
    "Inference",
    "InferenceWithClass",
    "Layout",
    "MixtureInference",
    "Network",
    "Tables",
    "as_coefficients",
    "canonical",
    "check_table_sizes",
    "count_cells",
    "count_network",
    "find_compelled",
    "log_probabilities",
    "regression_of",
    "to_linear_gaussian",
    "to_networkx",
    "to_pgmpy",
]
