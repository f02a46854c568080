"""Going through a table's parent sets, whatever scores them.

Read `_source` first: a way to score a table subclasses its `ScanningSource`. One scan is an
`_enumerator`, which cuts the `_allowed` sets into `_blocks` for the workers, and hands what they
find to a `_selection` of bounded size. `_arcs` holds the gains of single parents, and `_finite`
guards all scores.
"""

from ._allowed import AllowedSets, PartialFamilies, allows, make_allowed_sets
from ._arcs import Pairs
from ._blocks import cut_into_blocks
from ._enumerator import Enumerator, Growth
from ._selection import PricedFamilies, price
from ._source import MOST_PARENTS_UNPRUNED, ScanningSource

__all__ = [
    "MOST_PARENTS_UNPRUNED",
    "AllowedSets",
    "Enumerator",
    "Growth",
    "Pairs",
    "PartialFamilies",
    "PricedFamilies",
    "ScanningSource",
    "allows",
    "cut_into_blocks",
    "make_allowed_sets",
    "price",
]
