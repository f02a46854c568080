"""The kinds of fitted column.

Read `_column` first: it defines all that the rest of the package knows of a column.

    Column                  `_column`
      DiscreteColumn        `_column`
        LabelColumn         `_labels`       each value is a state
        BinnedColumn        `_bins`         each range of numbers or times is a state
      ContinuousColumn      `_continuous`   Gaussian on a scale; it says how to add a scale
        RangedColumn        `_ranged`       the same, within a range that the evidence gives

`_habits` holds what real numbers do and a Gaussian does not: a range, steps, heaps and strays.
`_far_values` measures how far a number lies from its column's usual ones.
`_number_line` turns numbers and times into floats for all three kinds. `_recognition` finds the
training value that a later value means, when the later value was rounded or has changed its type.
"""

from ._bins import BinnedColumn, BinValues, summarise_bins
from ._column import MISSING, UNSEEN, Column, DiscreteColumn, as_objects
from ._continuous import CURVES, SCALES, ContinuousColumn, CurvedScale, Scale
from ._far_values import UsualValues
from ._habits import Habits, Heaps, Strays
from ._labels import LabelColumn
from ._number_line import NumberLine, count_decimals, least_step
from ._ranged import RangedColumn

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
    "Habits",
    "Heaps",
    "LabelColumn",
    "NumberLine",
    "RangedColumn",
    "Scale",
    "Strays",
    "UsualValues",
    "as_objects",
    "count_decimals",
    "least_step",
    "summarise_bins",
]
