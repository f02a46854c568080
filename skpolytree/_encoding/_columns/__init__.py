"""The kinds of fitted column: `_labels`, `_bins` and `_continuous` numbers.

Read `_column` first: it is all that the rest of the package knows of them. `_discrete` holds what
labels and bins share. Labels find changed values by `_recognition`. Bins keep their `_bin_values`
as positions on a `_number_line`, and `_value_shares` shares a state out among its values.
"""

from ._bin_values import BinValues, medians_only, summarise
from ._bins import BinnedColumn
from ._column import MISSING, UNSEEN, Column, as_objects
from ._continuous import ContinuousColumn
from ._discrete import DiscreteColumn
from ._labels import LabelColumn
from ._number_line import NumberLine, least_step

__all__ = [
    "MISSING",
    "UNSEEN",
    "BinValues",
    "BinnedColumn",
    "Column",
    "ContinuousColumn",
    "DiscreteColumn",
    "LabelColumn",
    "NumberLine",
    "as_objects",
    "least_step",
    "medians_only",
    "summarise",
]
