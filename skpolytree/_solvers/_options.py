"""Each dependent variable's choices, as the solvers that go child by child read them."""

from typing import NamedTuple

import numpy as np

from .._scores import Families, Outline
from .._utils._typing import Floats, Ints
from ._greedy import offer_best_first
from ._search import Search


class Options(NamedTuple):
    """The families by child, best first, with the empty set where it is allowed."""

    families: Families
    start: Ints  # the first family of each child, and the end
    ceiling: Floats  # the most that the children from this one on can gain


def sort_options(families: Families, outline: Outline, children: Ints | None = None) -> Options:
    """The options of ``children``; by default, of those that have a family here."""
    children = np.unique(families.child) if children is None else children
    empty = Families.empty_sets(children[~outline.needs_parents[children]])
    families, start = Families.join([empty, families]).by_child(outline.n_variables)
    start = np.append(start[children], len(families))
    return Options(families, start, np.append(np.cumsum(families.gain[start[-2::-1]])[::-1], 0.0))


def list_options(families: Families, search: Search) -> Options:
    """Sort the families, and give the search the polytree and the bound that they offer at once."""
    offer_best_first(search, families)
    search.runtime.clock.check()
    options = sort_options(families, search.outline)
    search.tighten(float(options.ceiling[0]))
    return options
