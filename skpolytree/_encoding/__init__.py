"""Everything that a user hands in, to numbers and back.

Read `_encoder` first. `_table` and `_frames` take a table in, and `_cells` reads one column.
`_training` gives a discrete column a `_coding` of its `_states`, and a continuous one a `_scaling`.
A state keeps a summary of its own values, from which `_decoding` draws and `_value_shares` scores.
"""

from ._columns._bin_values import BinValues, first_finite
from ._columns._continuous import Scaling, read_numbers
from ._columns._discrete import MISSING, UNSEEN, Coding
from ._columns._number_line import NumberLine
from ._columns._value_shares import log_shares
from ._encoder import Encoder
from ._evidence._case import Case, columns_by_variable, encode_case, is_single, locate
from ._evidence._unseen import UnseenValueWarning, warn_of_unseen
from ._input._factorize import read_cells
from ._input._frames import collected
from ._input._quantities import common_quantity
from ._input._schema import check_columns, check_not_one_row, shown
from ._input._table import Table, as_row_counts, plain_label, read_table, read_weights
from ._output._decoding import (
    in_dtype,
    in_the_form_of,
    take_values,
    values_of_numbers,
    values_of_states,
)
from ._output._filling import Fills, filled
from ._training._fit_encoder import Encoded, fit_encoder
from ._training._options import MOST_UNBINNED, read_options
from ._training._target import Target, read_class_prior, read_target
from ._training._warnings import is_identifier

__all__ = [
    "MISSING",
    "MOST_UNBINNED",
    "UNSEEN",
    "BinValues",
    "Case",
    "Coding",
    "Encoded",
    "Encoder",
    "Fills",
    "NumberLine",
    "Scaling",
    "Table",
    "Target",
    "UnseenValueWarning",
    "as_row_counts",
    "check_columns",
    "check_not_one_row",
    "collected",
    "columns_by_variable",
    "common_quantity",
    "encode_case",
    "filled",
    "first_finite",
    "fit_encoder",
    "in_dtype",
    "in_the_form_of",
    "is_identifier",
    "is_single",
    "locate",
    "log_shares",
    "plain_label",
    "read_cells",
    "read_class_prior",
    "read_numbers",
    "read_options",
    "read_table",
    "read_target",
    "read_weights",
    "shown",
    "take_values",
    "values_of_numbers",
    "values_of_states",
    "warn_of_unseen",
]
