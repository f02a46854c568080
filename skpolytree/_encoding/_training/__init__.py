"""Choosing and fitting each column's kind, and warning about columns that look wrong.

Read `_fit_encoder` first. `_options` reads what the parameters ask for. `_states` fits labels and
`_quantile_bins`, `_standardising` numbers, and `_target` a classifier's class. `_warnings` names
the columns that look like `_codes`, or whose `_text` stands for something else.
"""
