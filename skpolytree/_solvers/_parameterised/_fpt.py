"""The paper's Algorithm 1, which takes time 2^O(dp) times a polynomial.

It adds the dependent variables one at a time. After each, it keeps only a family of partial
polytrees that max-represents all of them against the arcs that are still to come.
"""

import math

import numpy as np

from ..._scores import CandidateSource, Families, Outline
from ..._utils._typing import Floats, Ints
from .._options import list_options
from .._search import Search
from ._products import acyclic_products
from ._representative import Representatives, is_reducible, pad, random_points

MOST_RANK = 15  # the largest d * p at which every family can be reduced
MOST_DIGITS = 15  # beyond that rank, of the number of combinations; the bounds drop most
_MOST_KEPT = 2_000_000

_ADVICE = (
    "On a full table nearly every column is dependent: name a few with children=, lower "
    "max_parents, or use solver='auto'."
)


def check(outline: Outline) -> None:
    """Refuse a problem whose families would be too large."""
    check_size("fpt", outline, outline.n_choices)


def check_size(solver: str, outline: Outline, n_choices: Floats) -> None:
    rank, digits = int(outline.max_parents.sum()), float(np.log10(n_choices).sum())
    if rank > MOST_RANK and digits > MOST_DIGITS:
        raise ValueError(
            f"solver={solver!r} needs d * p of at most {MOST_RANK}, or else at most "
            f"1e{MOST_DIGITS} combinations of parent sets. Here d = {len(outline.dependent)} "
            f"dependent variables take up to p = {outline.max_parents.max()} parents, in about "
            f"1e{digits:.0f} combinations. {_ADVICE}"
        )


def solve(source: CandidateSource, search: Search) -> None:
    """Run the algorithm on all candidates."""
    solve_families(source.everything(search.runtime), search)


def solve_families(families: Families, search: Search) -> None:
    """Run the algorithm, dropping the partial polytrees that cannot beat the incumbent."""
    families, start, ceiling = list_options(families, search)
    n_variables, clock = search.outline.n_variables, search.runtime.clock
    n_arcs = np.maximum.reduceat(families.n_parents, start[:-1]).tolist() if len(families) else []
    rank = sum(n_arcs)
    heads = np.zeros(0, np.int64)
    tails, chosen, gain = np.zeros((1, 0), np.int64), np.zeros((1, 0), np.int64), np.zeros(1)
    for step, own_arcs in enumerate(n_arcs):
        own = families[np.arange(start[step], start[step + 1])]
        own_tails = pad(own, own_arcs, n_variables + len(heads))
        heads = np.append(heads, np.full(own_arcs, own.child[0]))
        floor = search.cutoff - float(ceiling[step + 1])
        n_products = int(np.searchsorted(-own.gain, gain - floor).sum())
        basis = None
        if len(heads) < rank and _is_worth_reducing(rank, len(heads), n_products):
            basis = Representatives(random_points(n_variables + rank, rank), heads, clock)

        kept: list[Ints] = [np.zeros((0, 2), np.int64)]
        n_kept = 0
        for old, new in acyclic_products(
            tails, gain, own_tails, own.gain, heads, n_variables + rank, floor, clock
        ):
            pairs = np.column_stack([old, new])
            kept.append(
                pairs[basis.pick(np.hstack([tails[old], own_tails[new]]))] if basis else pairs
            )
            n_kept += len(kept[-1])
            # With no arcs to come, the best forest represents all.
            if basis.is_complete if basis else len(heads) == rank and n_kept > 0:
                break
            if n_kept > _MOST_KEPT:
                raise ValueError(
                    f"More than {_MOST_KEPT:,} partial polytrees remain, and d * p = {rank} is "
                    f"above {MOST_RANK}, too high to reduce them. {_ADVICE}"
                )
        old, new = np.concatenate(kept).T
        tails, gain = np.hstack([tails[old], own_tails[new]]), gain[old] + own.gain[new]
        chosen = np.column_stack([chosen[old], start[step] + new])
        if len(gain) == 0:
            break
        search.tighten(float(gain[0] + ceiling[step + 1]))
    else:
        search.offer(families[chosen[0]])
    search.close()


def _is_worth_reducing(rank: int, n_arcs: int, n_sets: int) -> bool:
    """A family represents itself, and a large basis costs more than a few spare sets do."""
    if not is_reducible(rank, n_arcs):
        return False
    dimension = math.comb(rank, n_arcs)
    return n_sets > dimension * max(1, dimension // 200)
