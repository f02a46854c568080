"""Polytrees without a proof, to start from and to return when time runs out."""

import numpy as np

from .._scores import Families, family_size, find_root
from .._utils._compile import compiled_scalar, counting_up, empty, zeros
from .._utils._typing import Bools, Floats, Ints
from ._search import Search


def offer_greedy(search: Search, families: Families, order: Ints) -> None:
    """Take the families in this order, each if it fits, and offer the result."""
    n_variables, needs_parents = search.outline.n_variables, search.outline.needs_parents
    orders = [order]
    if needs_parents.any():
        # Children that must have parents are served first, with their smallest sets.
        needed = order[needs_parents[families.child[order]]]
        smallest = needed[np.argsort(families[needed].n_parents, kind="stable")]
        orders.append(np.concatenate([smallest, order]))
    for each in orders:
        chosen = _take_greedily(families.members, families.gain, each, n_variables)
        search.offer(families[chosen[chosen >= 0]])


def offer_best_first(search: Search, families: Families) -> None:
    """`offer_greedy` in the order of the gain for each arc."""
    offer_greedy(search, families, np.argsort(-families.gain / families.n_parents, kind="stable"))


def offer_forest(search: Search, families: Families) -> None:
    """Offer the Chow-Liu forest of the single arcs, as far as they can be directed."""
    arcs = families[(families.n_parents == 1) & (families.gain > 0)]
    arcs = arcs[np.argsort(-arcs.gain, kind="stable")]
    n_variables = search.outline.n_variables
    edges = arcs.members[spanning_edges(arcs.members, n_variables), :2].tolist()
    # Peel the forest from its leaves: each leaf becomes the child of its last neighbour.
    degree, neighbours = [0] * n_variables, [0] * n_variables
    for one, other in edges:
        for end, far in ((one, other), (other, one)):
            degree[end] += 1
            neighbours[end] ^= far
    parent = np.full(n_variables, -1)
    for leaf in reversed(range(n_variables)):
        while degree[leaf] == 1:
            parent[leaf] = inner = neighbours[leaf]
            degree[leaf], degree[inner] = 0, degree[inner] - 1
            neighbours[inner] ^= leaf
            leaf = inner
    is_peeled = parent[arcs.child] == arcs.members[:, 1]
    offer_greedy(search, arcs, np.argsort(~is_peeled, kind="stable"))


@compiled_scalar
def spanning_edges(ends: Ints, n_variables: int) -> Bools:
    """Kruskal's algorithm: which of the edges ``ends[:, :2]``, taken in order, close no cycle."""
    leader = counting_up(n_variables)
    is_taken = zeros(len(ends), np.bool_)
    for edge in range(len(ends)):
        one, other = find_root(leader, ends[edge, 0]), find_root(leader, ends[edge, 1])
        is_taken[edge] = one != other
        leader[one] = other
    return is_taken


@compiled_scalar
def _take_greedily(members: Ints, gain: Floats, order: Ints, n_variables: int) -> Ints:
    """Each child's family, or -1. A later family replaces one that it extends and beats."""
    leader = counting_up(n_variables)
    chosen = zeros(n_variables, np.int64)  # the family plus one
    roots = empty(members.shape[1], np.int64)
    for family in order:
        child, size = members[family, 0], family_size(members, family)
        held = chosen[child] - 1
        if size == 1 or (held >= 0 and gain[family] <= gain[held]):
            continue
        n_held = family_size(members, held) if held >= 0 else 1
        n_roots, n_matched, fits = 1, 1, True
        roots[0] = find_root(leader, child)
        for slot in range(1, size):
            if n_matched < n_held and members[held, n_matched] == members[family, slot]:
                n_matched += 1
                continue
            roots[n_roots] = find_root(leader, members[family, slot])
            for earlier in range(n_roots):
                fits = fits and roots[earlier] != roots[n_roots]
            n_roots += 1
        if fits and n_matched == n_held:
            chosen[child] = family + 1
            for joined in range(n_roots):
                leader[roots[joined]] = roots[0]
    for child in range(n_variables):
        chosen[child] -= 1
    return chosen
