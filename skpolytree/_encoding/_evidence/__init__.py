"""Evidence, as codes and likelihoods.

Read `_case` first: it reads values, sets, ranges and likelihoods. `_unseen` warns when much of a
table matches no state.
"""
