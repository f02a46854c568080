"""Choosing and fitting each column's kind, and warning about columns that look wrong.

Read `_fit_encoder` first. `_options` reads what the parameters ask for, and `_used_rows` finds the
rows that count. `_states` fits labels and `_quantile_bins`, and `_target` a classifier's class.
`_standardising` fits numbers, after `_choose_scale` has looked at their `_distribution` and `_gaps`
at their gaps. `_warnings` names the columns that look like `_codes`, or whose `_text` stands for
something else. `_assembly` puts the columns' codes together.
"""
