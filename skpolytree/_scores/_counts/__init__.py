"""Scoring parent sets by counting a table."""

from ._source import TableSource
from ._table import CountTable, pack_table

__all__ = ["CountTable", "TableSource", "pack_table"]
