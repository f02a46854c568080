"""Fitted models as versioned plain data, for JSON files and for pickles.

Read `_state` first: it defines the format.
"""

from ._json import read_state, write_state
from ._state import VERSION, check_version, model_from_state, state_of_model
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
