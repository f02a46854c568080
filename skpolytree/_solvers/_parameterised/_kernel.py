"""The paper's kernel: each child keeps a family of its parent sets that represents them all.

Whatever the other children choose, one of the at most C(dp, p) sets kept fits and scores as high
as any that fits. The variables that no kept set names can go.
"""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ..._scores import CandidateSource, Families, Outline
from ..._utils._runtime import Runtime
from ..._utils._typing import Ints
from .._pair_prices import first_of_each_child
from .._search import Search, sort_options
from . import _fpt
from ._representative import (
    MOST_DIMENSIONS,
    SEED,
    is_reducible,
    is_worth_reducing,
    pick_representatives,
    random_points,
)

_STEPS_WORTH_A_PARENT_SET = 3_000  # of the linear algebra

check = _fpt.check


def solve(source: CandidateSource, search: Search) -> None:
    """Run the FPT algorithm, and shrink the families to a kernel before each of its rounds."""
    _fpt.solve(source, search, _shrink_where_it_pays)


def reduce(families: Families, outline: Outline, runtime: Runtime) -> tuple[Families, Ints]:
    """Find the non-empty families of the whole kernel, and its variables.

    Raises ValueError if a child has too many parent sets and the linear algebra that would reduce
    them is too large.
    """
    options = sort_options(families, outline).families
    kernel = _shrink(options, outline.n_variables, runtime, _exceeds_the_kernel)
    kernel = kernel[kernel.n_parents > 0]
    return kernel, _variables_of(kernel)


def _shrink_where_it_pays(families: Families, search: Search) -> Families:
    """Shrink the families of each child that has enough of them to repay the linear algebra."""

    def pays(rank: int, n_arcs: int, n_sets: int) -> bool:
        return is_worth_reducing(rank, n_arcs, n_sets, _STEPS_WORTH_A_PARENT_SET)

    return _shrink(families, search.outline.n_variables, search.runtime, pays)


def _exceeds_the_kernel(rank: int, n_arcs: int, n_sets: int) -> bool:
    """Whether a child has more sets than the theorem allows. Raises if they cannot be reduced."""
    if n_sets <= math.comb(rank, n_arcs):
        return False
    if not is_reducible(rank, n_arcs):
        raise ValueError(
            f"The kernel needs C(dp, p) of at most {MOST_DIMENSIONS:,}, and with dp = {rank} and "
            f"p = {n_arcs} it is {math.comb(rank, min(n_arcs, rank // 2)):,}. Name fewer children "
            "or lower max_parents. To find the optimum, solve needs no kernel."
        )
    return True


def _shrink(
    families: Families,
    n_variables: int,
    runtime: Runtime,
    is_wanted: Callable[[int, int, int], bool],
) -> Families:
    """Replace the families of each child by representatives. An empty set always stays.

    ``families`` is sorted by child. ``is_wanted(rank, n_arcs, n_sets)`` tells whether to reduce a
    child that has ``n_sets`` non-empty sets of up to ``n_arcs`` parents.

    The sizes before and after are reported to the display of progress.
    """
    n_parents = families.n_parents
    spans = [slice(*ends) for ends in pairwise(first_of_each_child(families).tolist())]
    most_arcs = [int(n_parents[span].max()) for span in spans]
    rank = sum(most_arcs)
    random = np.random.default_rng(SEED)
    is_kept = np.ones(len(families), bool)
    for span, n_arcs in zip(spans, most_arcs, strict=True):
        if not is_wanted(rank, n_arcs, int(np.count_nonzero(n_parents[span]))):
            continue
        best_first = span.start + np.argsort(-families.gain[span], kind="stable")
        members = families.members[best_first]
        # As in the paper, a short set is padded with dummy parents that no other child has.
        parents = members[:, 1 : n_arcs + 1]
        tails = np.where(parents >= 0, parents, n_variables + np.arange(n_arcs))
        heads = np.broadcast_to(members[:, :1], tails.shape)
        points = random_points(n_variables + n_arcs, rank, random)
        is_kept[best_first] = pick_representatives(points, tails, heads, random, runtime.clock)
    kernel = families[is_kept | (n_parents == 0)]
    non_empty = kernel[kernel.n_parents > 0]
    runtime.progress.say(
        f"kernel: {n_variables:,} variables and {np.count_nonzero(n_parents):,} parent sets "
        f"before, {len(_variables_of(non_empty)):,} variables and {len(non_empty):,} parent sets "
        "after"
    )
    return kernel


def _variables_of(families: Families) -> Ints:
    """List the variables that some family names."""
    return np.flatnonzero(np.bincount(families.members[families.members >= 0]))
