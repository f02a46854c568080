"""Everything that a user hands in, to numbers and back.

Read `_encoder` first. `_table` and `_frames` take a table in, `_cells` reads one column, and its
`_coding` maps values to the `_states` chosen for it.
"""

from ._coding import MISSING, UNSEEN, Coding
from ._columns import check_columns
from ._encoder import Encoded, Encoder, fit_encoder
from ._evidence import encode_case, encode_cases, is_single, locate
from ._filling import filled
from ._frames import collected
from ._table import Table, plain_label, read_table, read_weights
from ._target import Target, read_target

__all__ = [
    "MISSING",
    "UNSEEN",
    "Coding",
    "Encoded",
    "Encoder",
    "Table",
    "Target",
    "check_columns",
    "collected",
    "encode_case",
    "encode_cases",
    "filled",
    "fit_encoder",
    "is_single",
    "locate",
    "plain_label",
    "read_table",
    "read_target",
    "read_weights",
]
