"""Going through a table's parent sets, whatever scores them.

Read `_source` first: a way to score a table subclasses its `ScanningSource`. `_allowed` says which
parent sets the constraints allow. `_enumerator` makes one scan over them: it cuts the sets into
blocks for the workers, and keeps the best of what they find.

A scored table may order its columns as suits it. In this folder a *column* is a position in that
table, and a *variable* is the number by which the caller knows the column.
"""

from ._allowed import AllowedSets, Pairs, allowed_arcs, allows, make_allowed_sets
from ._enumerator import (
    NS_PER_BLOCK,
    SETS_PER_BLOCK,
    BestCandidates,
    Enumerator,
    Growth,
    PartialFamilies,
    PricedFamilies,
    cut_into_blocks,
    price,
)
from ._source import MOST_PARENTS_UNPRUNED, ScanningSource, ZeroPricer

__all__ = [
    "MOST_PARENTS_UNPRUNED",
    "NS_PER_BLOCK",
    "SETS_PER_BLOCK",
    "AllowedSets",
    "BestCandidates",
    "Enumerator",
    "Growth",
    "Pairs",
    "PartialFamilies",
    "PricedFamilies",
    "ScanningSource",
    "ZeroPricer",
    "allowed_arcs",
    "allows",
    "cut_into_blocks",
    "make_allowed_sets",
    "price",
]
