"""Back into the user's own dtypes and frames.

`_dtypes` makes arrays of values, and `_filling` writes values into a copy of a table.
They reach `_polars_columns` and `_arrow_columns` as `_primitives`; those two import their optional
libraries, and so are imported only when needed. `_containers` serves `set_output`.
"""
