"""Scoring the parent sets of discrete columns, by counting contingency tables.

Read `_source` first, which chooses a way through the sets and hands it to the workers:
`_two_parents` scores each triple of columns once, and `_larger_sets` serves any number of parents.
Below them, `_set_scores` counts the cells of a packed `_table`, by bits or by row index. Triples
have faster ways of their own: `_triples` by bits, and `_by_tally` for many states. `_simd` holds
the vector instructions.

The *score of a set* of columns is the function ``h`` of `_formulas`: a term for each occupied cell
of the set's contingency table, minus a cost for every cell. A local score is the score of the
family minus the score of the parents. In this folder a *cell* is always a cell of a contingency
table: one combination of the states of some columns.
"""

from ._source import TableSource
from ._table import CountTable, pack_table

__all__ = ["CountTable", "TableSource", "pack_table"]
