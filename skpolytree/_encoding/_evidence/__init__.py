"""Evidence, as codes and likelihoods.

`_case` reads values, sets, ranges and likelihoods, and warns when much of a
table matches no state.
"""
