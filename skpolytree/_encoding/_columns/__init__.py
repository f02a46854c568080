"""The kinds of fitted column: `_labels`, `_bins` and `_continuous` numbers.

Read `_column` first: it is all that the rest of the package knows of them. `_discrete` holds what
labels and bins share. Labels find changed values by `_recognition`. Bins keep their `_bin_values`
as positions on a `_number_line`, and `_value_shares` shares a state out among its values.
Continuous numbers lie on such a line too, and are Gaussian on one of the `_scales`.
"""

from ._bin_values import BinValues, summarise
from ._bins import BinnedColumn
from ._column import MISSING, UNSEEN, Column, as_objects
from ._continuous import ContinuousColumn
from ._discrete import DiscreteColumn
from ._labels import LabelColumn
from ._number_line import NumberLine, count_decimals, least_step
from ._scales import CURVES, SCALES, CurvedScale, Scale

__all__ = [
    "CURVES",
    "MISSING",
    "SCALES",
    "UNSEEN",
    "BinValues",
    "BinnedColumn",
    "Column",
    "ContinuousColumn",
    "CurvedScale",
    "DiscreteColumn",
    "LabelColumn",
    "NumberLine",
    "Scale",
    "as_objects",
    "count_decimals",
    "least_step",
    "summarise",
]
