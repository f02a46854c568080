"""The paper's Algorithm 1, which takes time 2^O(dp) times a polynomial.

It adds the dependent variables one at a time. After each, it keeps only a family of partial
polytrees that max-represents all of them against the arcs that are still to come.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..._scores import CandidateSource, Families, Outline
from ..._utils._typing import Floats, Ints
from .._options import Options, list_options
from .._search import Search
from ._products import acyclic_products
from ._representative import Representatives, is_reducible, pad, random_points

MOST_RANK = 15  # the largest d * p at which every family can be reduced
MOST_DIGITS = 15  # beyond that rank, of the number of combinations; the bounds drop most
_MOST_KEPT = 2_000_000
_BEAM = 200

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
    options = list_options(families, search)
    _add_children(options, search, beam=_BEAM)
    _add_children(options, search, beam=None)
    search.close()


def _add_children(options: Options, search: Search, beam: int | None) -> None:
    """With a ``beam``, only so many partial polytrees go on. That proves nothing, but gives an
    incumbent which lets the real run drop many more.
    """
    families, start, ceiling = options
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
        products = acyclic_products(
            tails, gain, own_tails, own.gain, heads, n_variables, n_variables + rank, floor, clock
        )
        if beam is None:
            old, new = _represent(products, tails, own_tails, heads, rank, search).T
        else:
            old, new = _heaviest(products, beam).T
        tails, gain = np.hstack([tails[old], own_tails[new]]), gain[old] + own.gain[new]
        chosen = np.column_stack([chosen[old], start[step] + new])
        if len(gain) == 0:
            break
        if beam is None:
            search.tighten(float(gain[0] + ceiling[step + 1]))
    else:
        search.offer(families[chosen[0]])


def _heaviest(products: Iterator[tuple[Ints, Ints]], n_kept: int) -> Ints:
    kept = np.zeros((0, 2), np.int64)
    for batch in products:
        if len(kept := np.concatenate([kept, np.column_stack(batch)])) >= n_kept:
            break
    return kept[:n_kept]


def _represent(
    products: Iterator[tuple[Ints, Ints]],
    tails: Ints,
    new_tails: Ints,
    heads: Ints,
    rank: int,
    search: Search,
) -> Ints:
    """Those of the pairs, heaviest first, that max-represent all against the arcs to come."""
    kept: list[Ints] = [np.zeros((0, 2), np.int64)]
    basis, n_offered = None, 0
    for batch in products:
        pairs = np.column_stack(batch)
        n_offered += len(pairs)
        if len(heads) == rank and len(pairs):  # with no arcs to come, the best represents all
            return pairs[:1]
        if basis is None and _is_worth_reducing(rank, len(heads), n_offered):
            points = random_points(search.outline.n_variables + rank, rank)
            basis = Representatives(points, heads, search.runtime.clock)
            pairs, kept = np.concatenate([*kept, pairs]), kept[:1]
        if basis is not None:
            pairs = pairs[basis.pick(np.hstack([tails[pairs[:, 0]], new_tails[pairs[:, 1]]]))]
        kept.append(pairs)
        if basis is not None and basis.is_complete:
            break
        if basis is None and n_offered > _MOST_KEPT:
            raise ValueError(
                f"More than {_MOST_KEPT:,} partial polytrees remain, and d * p = {rank} is "
                f"above {MOST_RANK}, too high to reduce them. {_ADVICE}"
            )
    if basis is not None:
        search.runtime.progress.say(
            f"fpt: {n_offered:,} partial polytrees of {len(heads)} arcs before, "
            f"{sum(map(len, kept)):,} after"
        )
    return np.concatenate(kept)


def _is_worth_reducing(rank: int, n_arcs: int, n_sets: int) -> bool:
    """A family represents itself, and a large basis costs more than a few spare sets do."""
    if not is_reducible(rank, n_arcs):
        return False
    dimension = math.comb(rank, n_arcs)
    return n_sets > dimension * max(1, dimension // 200, dimension**2 // 30_000)
