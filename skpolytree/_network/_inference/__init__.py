"""Exact inference on a polytree, by passing messages.

Read `_inference` first. It orders the families into a `_schedule` and calls the compiled
`_propagation`. There a discrete family sends `_table_messages`, and a continuous one
`_regression_messages`, which are `_potentials` where a number is unknown.
`_classes` adds a classifier's class.
"""

from ._classes import InferenceWithClass
from ._inference import Evidence, Inference
from ._potentials import MOST_COMPONENTS

__all__ = ["MOST_COMPONENTS", "Evidence", "Inference", "InferenceWithClass"]
