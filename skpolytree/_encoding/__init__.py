"""Everything that a user hands in, to numbers and back.

Read `_encoder` first, and then `_columns`, the kinds of column that an encoder holds. `_input`
reads a table, and `_training` fits an encoder to the table. `_evidence` reads the evidence of a
question, and `_output` writes answers in the user's own dtypes and frames.

To add a scale for continuous columns, follow the recipe at the top of `_columns/_continuous.py`.
"""

from ._columns import (
    MISSING,
    SCALES,
    UNSEEN,
    BinnedColumn,
    BinValues,
    Column,
    ContinuousColumn,
    CurvedScale,
    DiscreteColumn,
    LabelColumn,
    NumberLine,
    Scale,
    UsualValues,
    as_objects,
)
from ._columns._column import locate_level
from ._encoder import Encoder
from ._evidence._case import (
    Case,
    UnseenValueWarning,
    columns_by_variable,
    encode_case,
    is_single,
    locate,
    warn_of_unseen,
)
from ._input._factorize import weight_by_code
from ._input._frames import collected, is_lazy, warn_of_pairing
from ._input._schema import Slices, Target, check_columns, check_not_one_row, spell_labels
from ._input._table import (
    Table,
    as_row_counts,
    find_used_rows,
    plain_label,
    read_table,
    read_training_table,
    read_weights,
)
from ._input._target import read_class_prior, read_target, split_off_target
from ._output._dtypes import in_the_form_of
from ._output._filling import Fills, filled, in_container
from ._training._fit_encoder import Encoded, fit_encoder
from ._training._options import ADAPTIVE, MOST_UNBINNED, read_options
from ._training._slices import read_sliced_target
from ._training._warnings import is_identifier

__all__ = [
    "ADAPTIVE",
    "MISSING",
    "MOST_UNBINNED",
    "SCALES",
    "UNSEEN",
    "BinValues",
    "BinnedColumn",
    "Case",
    "Column",
    "ContinuousColumn",
    "CurvedScale",
    "DiscreteColumn",
    "Encoded",
    "Encoder",
    "Fills",
    "LabelColumn",
    "NumberLine",
    "Scale",
    "Slices",
    "Table",
    "Target",
    "UnseenValueWarning",
    "UsualValues",
    "as_objects",
    "as_row_counts",
    "check_columns",
    "check_not_one_row",
    "collected",
    "columns_by_variable",
    "encode_case",
    "filled",
    "find_used_rows",
    "fit_encoder",
    "in_container",
    "in_the_form_of",
    "is_identifier",
    "is_lazy",
    "is_single",
    "locate",
    "locate_level",
    "plain_label",
    "read_class_prior",
    "read_options",
    "read_sliced_target",
    "read_table",
    "read_target",
    "read_training_table",
    "read_weights",
    "spell_labels",
    "split_off_target",
    "warn_of_pairing",
    "warn_of_unseen",
    "weight_by_code",
]
