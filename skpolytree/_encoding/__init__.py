"""Everything that a user hands in, to numbers and back.

Read `_encoder` first. `_table` and `_frames` take a table in, and `_cells` reads one column.
`_training` gives a discrete column a `_coding` of its `_states`, and a continuous one a `_scaling`.
A state keeps a summary of its own values, from which `_decoding` draws and `_value_shares` scores.
"""

from ._axis import Axis
from ._bin_values import BinValues, first_finite
from ._cells import common_scale, read_cells
from ._choices import MOST_UNBINNED, read_choices
from ._coding import MISSING, UNSEEN, Coding
from ._columns import check_columns, check_not_one_row, shown
from ._decoding import in_dtype, in_the_form_of, take_values, values_of_numbers, values_of_states
from ._doubts import is_identifier
from ._encoder import Encoder
from ._evidence import Case, columns_by_variable, encode_case, is_single, locate
from ._filling import Fills, filled
from ._frames import collected
from ._scaling import Scaling, read_numbers
from ._table import Table, as_row_counts, plain_label, read_table, read_weights
from ._target import Target, read_class_prior, read_target
from ._training import Encoded, fit_encoder
from ._unseen import UnseenValueWarning, warn_of_unseen
from ._value_shares import log_shares

__all__ = [
    "MISSING",
    "MOST_UNBINNED",
    "UNSEEN",
    "Axis",
    "BinValues",
    "Case",
    "Coding",
    "Encoded",
    "Encoder",
    "Fills",
    "Scaling",
    "Table",
    "Target",
    "UnseenValueWarning",
    "as_row_counts",
    "check_columns",
    "check_not_one_row",
    "collected",
    "columns_by_variable",
    "common_scale",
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
    "read_choices",
    "read_class_prior",
    "read_numbers",
    "read_table",
    "read_target",
    "read_weights",
    "shown",
    "take_values",
    "values_of_numbers",
    "values_of_states",
    "warn_of_unseen",
]
