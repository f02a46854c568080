"""Any frame or array, as plain columns.

Read `_table` first. `_frames` takes over other libraries' tables, `_schema` compares a table's
columns with those of `fit`, and `_factorize` finds one column's distinct values. `_quantities`
says which values are numbers or times.
"""
