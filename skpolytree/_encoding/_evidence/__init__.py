"""Evidence, as codes and likelihoods.

Read `_case` first. A set, a likelihood or one of the `_ranges` makes one of the `_conditions`.
`_unseen` warns when much of a table matches no state.
"""
