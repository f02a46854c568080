"""Everything that a user hands in, to numbers and back.

Read `_encoder` first. `_table` and `_frames` take a table in, and `_cells` reads one column.
`_training` gives a discrete column a `_coding` of its `_states`, and a continuous one a `_scaling`.
"""

from ._cells import read_cells
from ._choices import read_choices
from ._coding import MISSING, UNSEEN, Coding
from ._columns import check_columns
from ._encoder import Encoder
from ._evidence import encode_case, encode_cases, is_single, locate
from ._filling import filled
from ._frames import collected
from ._scaling import Scaling
from ._table import Table, plain_label, read_table, read_weights
from ._target import Target, read_target
from ._training import Encoded, fit_encoder

__all__ = [
    "MISSING",
    "UNSEEN",
    "Coding",
    "Encoded",
    "Encoder",
    "Scaling",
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
    "read_cells",
    "read_choices",
    "read_table",
    "read_target",
    "read_weights",
]
