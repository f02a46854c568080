"""Exact inference on a polytree, by passing messages.

Read `_inference` first, and then `_schedule`, which orders the families and defines the words used
here. The compiled `_propagation` sweeps over that order. There a discrete family sends
`_table_messages`, and a continuous one `_regression_messages`, which are `_potentials` where a
number is unknown.
"""

from ._inference import Evidence, Inference, InferenceWithClass, MixtureInference
from ._potentials import MOST_COMPONENTS

__all__ = ["MOST_COMPONENTS", "Evidence", "Inference", "InferenceWithClass", "MixtureInference"]
