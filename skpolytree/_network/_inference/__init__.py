"""Exact inference on a polytree, by passing messages.

Read `_inference` first. It orders the families into a `_schedule` and calls the compiled
`_propagation`. There a discrete family sends `_table_messages`, and a continuous one
`_regression_messages`, which are `_potentials` where a number is unknown.
`_complete_rows` need no messages. `_weighted_sum` mixes the answers of components or classes.
"""

from ._complete_rows import Layout, log_probabilities
from ._inference import Evidence, Inference
from ._potentials import MOST_COMPONENTS
from ._schedule import Tables, as_coefficients
from ._weighted_sum import InferenceWithClass, MixtureInference

__all__ = [
    "MOST_COMPONENTS",
    "Evidence",
    "Inference",
    "InferenceWithClass",
    "Layout",
    "MixtureInference",
    "Tables",
    "as_coefficients",
    "log_probabilities",
]
