"""Exact inference on a polytree, by passing messages.

Read `_inference` first, and then `_schedule`, which orders the families and defines the words used
here. The compiled `_propagation` sweeps over that order. The messages of a discrete family
are in `_table_messages`, and the messages of a continuous family in `_regression_messages`. A
message to a continuous variable whose value is unknown is a mixture of `_potentials`.
`_chain_rule` scores rows with gaps where numbers have masses, and not densities. `_ranges` answers
given ranges of continuous variables, by asking about the rows of known numbers from `_nodes`.
`_leave_one_out` scores every cell given the rest of its row, and `_cell_probabilities` does so for
a mixture. `_all_parts` asks all the networks of a mixture in one pass, and leaves to `_one_gap` the
rows that need no messages.
"""

from ._all_parts import JoinedMixtureInference
from ._cell_probabilities import CellProbabilities
from ._inference import Evidence, Inference, InferenceWithClass, MixtureInference
from ._nodes import STATED_ERROR
from ._potentials import MOST_COMPONENTS
from ._ranges import within_ranges

__all__ = [
    "MOST_COMPONENTS",
    "STATED_ERROR",
    "CellProbabilities",
    "Evidence",
    "Inference",
    "InferenceWithClass",
    "JoinedMixtureInference",
    "MixtureInference",
    "within_ranges",
]
