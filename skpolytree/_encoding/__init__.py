"""From a user's table to integer codes and back: states, bins and missing cells."""

from ._coding import MISSING, UNSEEN, Coding
from ._encoder import Encoded, Encoder, fit_encoder
from ._filling import filled
from ._table import Table, plain_label, read_table, read_weights

__all__ = [
    "MISSING",
    "UNSEEN",
    "Coding",
    "Encoded",
    "Encoder",
    "Table",
    "filled",
    "fit_encoder",
    "plain_label",
    "read_table",
    "read_weights",
]
