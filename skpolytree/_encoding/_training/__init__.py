"""Fitting an encoder to the training table.

Read `_fit_encoder` first. `_options` reads what the user asks for each column. `_states` fits a
discrete column, and `_scales` a continuous one, whose strays, steps, heaps and sums `_habits`
finds. `_warnings` names the columns that probably do not
mean what they say.
"""
