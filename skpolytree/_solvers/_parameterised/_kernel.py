"""The paper's kernel: each child keeps a family of its parent sets that represents them all.

Whatever the other children choose, one of the at most C(dp, p) sets kept fits and scores as high
as any that fits. The variables that no kept set names can go.
"""

import math
from itertools import accumulate, pairwise

import numpy as np

from ..._scores import CandidateSource, Families, Outline
from ..._utils._runtime import Runtime
from ..._utils._typing import Ints
from .._options import sort_options
from .._search import Search
from ._fpt import check_size, solve_families
from ._representative import MOST_DIMENSIONS, Representatives, is_reducible, pad, random_points


def reduce(families: Families, outline: Outline, runtime: Runtime) -> tuple[Families, Ints]:
    """The non-empty families of the kernel, and its variables."""
    n_before = len(families)
    families, start, _ = sort_options(families, outline)
    n_parents = families.n_parents
    spans = [slice(*ends) for ends in pairwise(start.tolist())]
    widths = [int(n_parents[span].max()) for span in spans]
    rank, keep, points = sum(widths), n_parents > 0, None
    first_dummies = accumulate(widths, initial=outline.n_variables)
    for span, n_arcs, first_dummy in zip(spans, widths, first_dummies, strict=False):
        if np.count_nonzero(keep[span]) <= math.comb(rank, n_arcs):
            continue
        if not is_reducible(rank, n_arcs):
            raise ValueError(
                f"The kernel needs C(dp, p) of at most {MOST_DIMENSIONS:,}, and with d = "
                f"{len(spans)} and p = {n_arcs} it is {math.comb(rank, min(n_arcs, rank // 2)):,}. "
                "Name fewer children, lower max_parents, or use solver='auto'."
            )
        # One map for all children, so that the optimum stays a forest through every exchange.
        points = random_points(outline.n_variables + rank, rank) if points is None else points
        own = families[np.arange(span.start, span.stop)]
        basis = Representatives(points, np.full(n_arcs, own.child[0], np.int64), runtime.clock)
        keep[span] &= basis.pick(pad(own, n_arcs, first_dummy))
    kernel = families[keep]
    variables = np.unique(kernel.members[kernel.members >= 0]).astype(np.int64)
    runtime.progress.say(
        f"kernel: {outline.n_variables:,} variables and {n_before:,} parent sets before, "
        f"{len(variables):,} variables and {len(kernel):,} parent sets after"
    )
    return kernel, variables


def check(outline: Outline) -> None:
    """Refuse a problem whose kernel would still be too large for the FPT algorithm."""
    rank = int(outline.max_parents.sum())
    sizes = outline.max_parents.tolist()
    most_kept = {size: float(min(math.comb(rank, size), 10**300)) + 1 for size in set(sizes)}
    check_size("kernel+fpt", outline, np.minimum(outline.n_choices, [most_kept[s] for s in sizes]))


def solve(source: CandidateSource, search: Search) -> None:
    """Reduce, then run the FPT algorithm. The kernel keeps the variables' numbers."""
    families, _ = reduce(source.everything(search.runtime), source.outline, search.runtime)
    solve_families(families, search)
