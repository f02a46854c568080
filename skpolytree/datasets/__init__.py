"""Generators of tables with a known polytree, and of hard instances."""

from ._reductions import independent_set_scores, multicolored_independent_set_scores
from ._samples import make_polytree

__all__ = ["independent_set_scores", "make_polytree", "multicolored_independent_set_scores"]
