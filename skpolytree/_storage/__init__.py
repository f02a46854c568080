"""Fitted models as versioned plain data, for JSON files and for pickles.

Read `_state` first: it defines the format of the file, the model and each column. `_values` writes
the user's labels and values in JSON's terms without losing their types.

A stored dict is a *record*. In the exported names, "state" means a record, as in ``__getstate__``.
"""

from ._state import (
    VERSION,
    check_version,
    model_from_state,
    read_state,
    state_of_model,
    write_state,
)
from ._values import pack, unpack

__all__ = [
    "VERSION",
    "check_version",
    "model_from_state",
    "pack",
    "read_state",
    "state_of_model",
    "unpack",
    "write_state",
]
