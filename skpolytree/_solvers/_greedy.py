"""Polytrees without a proof, to start from and to return when time runs out."""

import numpy as np

from .._scores import Families, family_size, find_root, unite
from .._utils._compile import compiled_scalar, counting_up, empty, zeros
from .._utils._typing import Bools, Floats, Ints
from ._search import Search


def offer_greedy(search: Search, families: Families, order: Ints) -> None:
    """Take the families in ``order``, each if it closes no cycle, and offer the polytree.

    ``order`` holds indices into ``families``. If some children must have parents, a second polytree
    is offered too, in which those children choose first.
    """
    needs_parents = search.outline.needs_parents
    orders = [order]
    if needs_parents.any():
        # A second try serves the children that must have parents first, with their smallest sets.
        needed = order[needs_parents[families.child[order]]]
        smallest_first = needed[np.argsort(families[needed].n_parents, kind="stable")]
        orders.append(np.concatenate([smallest_first, order]))
    n_variables = search.outline.n_variables
    for sequence in orders:
        chosen = _take_greedily(families.members, families.gain, sequence, n_variables)
        search.offer(families[chosen[chosen >= 0]])


def offer_best_first(search: Search, families: Families) -> None:
    """Offer the greedy polytree that prefers the families with the highest gain for each arc.

    Every family must have at least one parent.
    """
    gain_per_arc = families.gain / families.n_parents
    offer_greedy(search, families, np.argsort(-gain_per_arc, kind="stable"))


def offer_forest(search: Search, families: Families) -> None:
    """Offer the Chow-Liu forest of the single arcs, as far as its links can be directed.

    ``families`` may lack the arc in the direction that was chosen for a link. Other single arcs
    then fill in greedily.
    """
    arcs = families[(families.n_parents == 1) & (families.gain > 0)]
    arcs = arcs[np.argsort(-arcs.gain, kind="stable")]
    n_variables = search.outline.n_variables
    links = arcs.members[spanning_edges(arcs.members, n_variables), :2]
    parent = _direct_forest(links, n_variables)
    is_in_forest = parent[arcs.child] == arcs.members[:, 1]
    offer_greedy(search, arcs, np.argsort(~is_in_forest, kind="stable"))


def _direct_forest(links: Ints, n_variables: int) -> Ints:
    """Give each variable one parent along a forest's ``links``, of shape (n_links, 2); -1 at roots.

    The forest is peeled from its leaves: each leaf becomes the child of its last neighbour.
    """
    degree = [0] * n_variables
    neighbours_xor = [0] * n_variables  # once a single neighbour is left, this is its number
    for one, other in links.tolist():
        degree[one] += 1
        degree[other] += 1
        neighbours_xor[one] ^= other
        neighbours_xor[other] ^= one
    parent = np.full(n_variables, -1)
    for variable in reversed(range(n_variables)):
        leaf = variable
        while degree[leaf] == 1:
            neighbour = neighbours_xor[leaf]
            parent[leaf] = neighbour
            degree[leaf] = 0
            degree[neighbour] -= 1
            neighbours_xor[neighbour] ^= leaf
            leaf = neighbour
    return parent


@compiled_scalar
def spanning_edges(ends: Ints, n_variables: int) -> Bools:
    """Mark the links ``ends[:, :2]`` that close no cycle when taken in order, as Kruskal does.

    ``ends`` has a row for each link, which starts with the link's two variables. Any further
    columns are ignored.
    """
    # A union-find forest: following `leader` from a variable leads to the root of its tree.
    leader = counting_up(n_variables)
    is_taken = zeros(len(ends), np.bool_)
    for link in range(len(ends)):
        is_taken[link] = unite(leader, ends[link, 0], ends[link, 1])
    return is_taken


@compiled_scalar
def _take_greedily(members: Ints, gain: Floats, order: Ints, n_variables: int) -> Ints:
    """Go through the families in ``order``, and take each that closes no cycle.

    ``members`` and ``gain`` are as in `Families`: a row of ``members`` has the child, its parents
    in ascending order, and then -1 as padding. ``order`` holds row numbers. Families without
    parents are skipped.

    The arcs taken so far are held in a union-find forest, which cannot take an arc back. So a new
    family replaces a child's current family only if the new family gains more and includes every
    parent of the current family.

    Returns, in shape (n_variables,), the row of each child's family, or -1 if the child got none.
    """
    # A union-find forest: following `leader` from a variable leads to the root of its tree.
    leader = counting_up(n_variables)
    chosen = empty(n_variables, np.int64)
    for child in range(n_variables):
        chosen[child] = -1
    roots = empty(members.shape[1], np.int64)  # of the trees that the family would join
    for family in order:
        child = members[family, 0]
        size = family_size(members, family)
        current = chosen[child]
        if size == 1 or (current >= 0 and gain[family] <= gain[current]):
            continue
        current_size = family_size(members, current) if current >= 0 else 1
        roots[0] = find_root(leader, child)
        n_roots = 1
        # The slot of the current family's next parent to look for in the new family. Both list
        # their parents in ascending order, so it reaches `current_size` only if all are found.
        current_slot = 1
        closes_cycle = False
        for slot in range(1, size):
            if (
                current_slot < current_size
                and members[current, current_slot] == members[family, slot]
            ):
                current_slot += 1  # this parent's arc is in the forest already
                continue
            roots[n_roots] = find_root(leader, members[family, slot])
            for earlier in range(n_roots):
                closes_cycle = closes_cycle or roots[earlier] == roots[n_roots]
            n_roots += 1
        if not closes_cycle and current_slot == current_size:
            chosen[child] = family
            for tree in range(n_roots):
                leader[roots[tree]] = roots[0]
    return chosen
