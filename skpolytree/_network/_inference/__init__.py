"""Exact inference on a polytree, by passing messages.

Read `_inference` first, and then `_schedule`, which orders the families and defines the words used
here. The compiled `_propagation` sweeps over that order. The messages of a discrete family
are in `_table_messages`, and the messages of a continuous family in `_regression_messages`. A
message to a continuous variable whose value is unknown is a mixture of `_potentials`.
`_chain_rule` scores rows with gaps where numbers have masses, and not densities.
"""

from ._inference import Evidence, Inference, InferenceWithClass, MixtureInference
from ._potentials import MOST_COMPONENTS

__all__ = ["MOST_COMPONENTS", "Evidence", "Inference", "InferenceWithClass", "MixtureInference"]
