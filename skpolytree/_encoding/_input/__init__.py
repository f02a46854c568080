"""Any frame or array, as plain columns.

Read `_table` first. `_frames` and `_arrow` take over other libraries' tables, and `_pieces` lazy
ones. `_schema` compares a table's columns with those of `fit`, and `_factorize` finds one column's
distinct values. `_quantities` says which values are numbers or times, and `_clock_times` labels
times of day.
"""
