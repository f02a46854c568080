"""Any frame or array, as plain columns.

Read `_table` first. It reads a table and its row weights, with the help of `_frames` and `_arrow`
for the tables of other libraries. `_schema` checks a later table against the training table, and
`_target` reads a classifier's ``y``.

The other modules read one column. `_factorize` finds its distinct values, `_quantities` says which
of them are numbers or times, `_numbers` gives it as floats, and `_clock_times` labels times of day.
"""
