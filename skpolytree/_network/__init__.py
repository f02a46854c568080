"""A fitted polytree: its distributions, inference on it, and its export.

Read `_network` first, then `_inference`, which passes messages on it.
"""

from ._equivalence import canonical, find_compelled
from ._export import to_linear_gaussian, to_networkx, to_pgmpy
from ._inference import MOST_COMPONENTS, Evidence, Inference, InferenceWithClass
from ._network import MOST_CELLS, Network, count_cells, count_network

__all__ = [
    "MOST_CELLS",
    "MOST_COMPONENTS",
    "Evidence",
    "Inference",
    "InferenceWithClass",
    "Network",
    "canonical",
    "count_cells",
    "count_network",
    "find_compelled",
    "to_linear_gaussian",
    "to_networkx",
    "to_pgmpy",
]
