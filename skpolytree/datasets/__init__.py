"""Generators of tables with a known polytree, and of hard instances."""

from ._generators import independent_set_scores, make_polytree, multicolored_independent_set_scores

__all__ = ["independent_set_scores", "make_polytree", "multicolored_independent_set_scores"]
