"""Back into the user's own dtypes and frames.

Read `_filling` first, which writes values into a copy of a table and serves ``set_output``.
`_dtypes` converts values for a column's dtype. `_polars_columns` and `_arrow_columns`
import their optional libraries, and so are imported only when needed.
"""
