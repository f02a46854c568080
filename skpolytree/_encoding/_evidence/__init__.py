"""Evidence, as codes and likelihoods.

`_case` reads values, sets, ranges and likelihoods, and warns when much of a
table matches no state. `_ranges` holds the ends of a range, and finds what they
say of a continuous column.
"""
