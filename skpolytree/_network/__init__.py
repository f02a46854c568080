"""A fitted polytree: its distributions, inference on it, and its export.

Read `_network` first, then `_inference`, which drives the compiled `_messages`.
"""

from ._equivalence import canonical, find_compelled
from ._export import to_networkx, to_pgmpy
from ._inference import Inference
from ._network import MOST_CELLS, Network, count_network

__all__ = [
    "MOST_CELLS",
    "Inference",
    "Network",
    "canonical",
    "count_network",
    "find_compelled",
    "to_networkx",
    "to_pgmpy",
]
