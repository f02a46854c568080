"""Scoring the parent sets of discrete columns, by counting contingency tables.

Read `_source` first, which chooses among three ways through the sets: `_two_parents` scores each
triple once, `_by_size` each larger set once, and `_extensions` grows one child's sets at a time.
Below them, `_set_scores` counts a packed `_table` either `_by_bits` or `_by_rows`.
Triples have faster ways of their own: `_triples` by bits, and `_by_tally` for many states.
"""

from ._source import TableSource
from ._table import CountTable, pack_table

__all__ = ["CountTable", "TableSource", "pack_table"]
