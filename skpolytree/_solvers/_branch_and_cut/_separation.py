"""Finding the sets of variables that a solution of the LP overloads."""

from typing import NamedTuple

import numpy as np

from ..._scores import Families, Prices, family_size, single_linkage
from ..._utils._compile import bit, compiled_scalar, counting_up, empty, inlined, wide, zeros
from ..._utils._typing import Floats, Ints, Words
from ._rows import overloads

_LEAST_OVERLOAD = 1e-6  # a smaller one is the LP's rounding
_NO_FLOW = 1e-10
_NO_PRICE = 1e-9  # as a share of the highest price
_LEVEL_DIGITS = 10  # so that rounding does not split equal prices into levels


def find_overloaded(families: Families, weights: Floats, prices: Prices) -> Words:
    """Find sets that a weighted choice of families overloads; at least one, if there is any.

    The families all have parents. The LP's ``prices`` only suggest further sets to try.
    """
    n_variables = len(prices.child)
    order = np.argsort(-families.gain / families.n_parents, kind="stable")
    sets = _find_by_flows(families.members[order], weights[order], n_variables)
    if len(sets) == 0:
        return sets
    # Where priced sets cross, their unions are the rows that the LP will need in the end.
    clusters = _clusters_by_price(prices)
    is_overloaded = overloads(clusters, families, weights, n_variables) > _LEAST_OVERLOAD
    return np.concatenate([sets, clusters[is_overloaded]])


def find_overloaded_chains(families: Families, weights: Floats, child_price: Floats) -> Words:
    """Find the overloaded sets among those that Kruskal's algorithm forms from a solution's arcs.

    Each arc weighs its share of what its family gains beyond the child's price. Every cluster that
    holds a cycle is then overloaded, up to the largest, and a solution cannot escape all of them by
    moving the cycle.
    """
    n_variables = len(child_price)
    family, slot = np.nonzero(families.members[:, 1:] >= 0)
    arcs = np.column_stack([families.child[family], families.members[family, slot + 1]])
    levels = (families.gain - child_price[families.child])[family] / families.n_parents[family]
    levels = (levels - levels.min()) / (np.ptp(levels) or 1.0)
    clusters, _ = single_linkage(arcs, 1 + levels.round(_LEVEL_DIGITS), n_variables)
    return clusters[overloads(clusters, families, weights, n_variables) > _LEAST_OVERLOAD]


def _clusters_by_price(prices: Prices) -> Words:
    """Cluster the variables by single linkage, on the price of the sets that each pair shares.

    A maximum spanning tree has all the links that this needs. It is a tree over one delegate of
    each atom (variables that lie in the same priced sets), and a link from each variable to its
    delegate.
    """
    n_variables = len(prices.child)
    variables = np.arange(n_variables)
    neighbour, tree_price = _maximum_spanning_tree(prices.pair)
    delegate = np.empty(len(neighbour), np.int64)
    delegate[prices.atom] = variables  # each atom keeps the variable that is written last
    between_atoms = np.column_stack([delegate, delegate[neighbour]])
    within_atoms = np.column_stack([variables, delegate[prices.atom]])
    links = np.concatenate([between_atoms, within_atoms])
    link_price = np.concatenate([tree_price, prices.pair.diagonal()[prices.atom]])
    clusters, price_range = single_linkage(links, link_price, n_variables)
    return clusters[price_range > _NO_PRICE * link_price.max()]


@compiled_scalar
def _maximum_spanning_tree(pair_weight: Floats) -> tuple[Ints, Floats]:
    """Run Prim's algorithm from node 0 on a symmetric matrix of non-negative weights.

    Returns each node's neighbour towards the root, and the weight of the link to it.
    """
    n_nodes = len(pair_weight)
    neighbour = zeros(n_nodes, np.int64)
    link_weight = zeros(n_nodes, np.float64)
    outside = counting_up(n_nodes)  # its first `n_outside` are the nodes not yet in the tree
    heaviest = 0  # the position there of the node with the heaviest link to the tree
    for n_outside in range(n_nodes - 1, 0, -1):
        joining = outside[heaviest]
        outside[heaviest] = outside[n_outside]
        heaviest = 0
        for position in range(n_outside):
            node = outside[position]
            if pair_weight[joining, node] > link_weight[node]:
                neighbour[node] = joining
                link_weight[node] = pair_weight[joining, node]
            if link_weight[node] > link_weight[outside[heaviest]]:
                heaviest = position
    return neighbour, link_weight


class _Flow(NamedTuple):
    """How the inserted families spread their weight over their members.

    A family of weight ``x`` *burdens* each member with ``x``. The family also has a total *relief*
    of ``x``, which it may share out among its members to lessen their burdens.

    An *incidence* is one member of one family, and has the number ``family * width + slot``.
    """

    burden: Floats  # (n_variables,)
    relief: Floats  # (n_incidences,)
    # The incidences of each variable form a chain. Both arrays hold an incidence's number plus
    # one, so that 0 can end the chain.
    first_incidence: Ints  # (n_variables,)
    next_incidence: Ints  # (n_incidences,)


class _Paths(NamedTuple):
    """A breadth-first search for relief. Each array has length n_variables.

    A variable is reached from an earlier one through a family of both, in which it has relief to
    pass on.
    """

    reached: Ints  # the variables, in the order in which they were reached
    last_search: Ints  # the number of the last search that has reached each variable
    giver: Ints  # the variable's incidence in that family
    taker: Ints  # the earlier variable's incidence in it


@inlined
def _insert_family(flow: _Flow, members: Ints, family: int, weight: float) -> None:
    """Add a family to the flow, with all its relief given to its child."""
    child_incidence = family * members.shape[1]
    for slot in range(family_size(members, family)):
        variable = members[family, slot]
        flow.next_incidence[child_incidence + slot] = flow.first_incidence[variable]
        flow.first_incidence[variable] = child_incidence + slot + 1
        if slot > 0:
            flow.burden[variable] += weight
    flow.relief[child_incidence] = weight


@inlined
def _remove_family(flow: _Flow, members: Ints, family: int, weight: float) -> None:
    """Take the family that was inserted last out of the flow."""
    for slot in range(family_size(members, family)):
        variable = members[family, slot]
        incidence = family * members.shape[1] + slot
        flow.burden[variable] -= weight - flow.relief[incidence]
        flow.first_incidence[variable] = flow.next_incidence[incidence]
        flow.relief[incidence] = 0.0


@inlined
def _search_for_relief(
    flow: _Flow, paths: _Paths, members: Ints, root: int, search_number: int
) -> tuple[int, int]:
    """Search from ``root`` for a donor: a variable with a burden below 1 that can pass relief on.

    Fills ``paths``. Returns the donor (-1 if there is none), and the number of variables reached.
    """
    width = members.shape[1]
    paths.reached[0] = root
    paths.last_search[root] = search_number
    n_reached = 1
    n_visited = 0
    donor = -1
    while n_visited < n_reached and donor < 0:
        incidence = flow.first_incidence[paths.reached[n_visited]] - 1
        n_visited += 1
        while incidence >= 0 and donor < 0:
            family = incidence // width
            for slot in range(width):
                member = members[family, slot]
                has_relief = flow.relief[family * width + slot] > _NO_FLOW  # padding has none
                if has_relief and paths.last_search[member] != search_number:
                    paths.giver[member] = family * width + slot
                    paths.taker[member] = incidence
                    paths.last_search[member] = search_number
                    paths.reached[n_reached] = member
                    n_reached += 1
                    if flow.burden[member] < 1 - _NO_FLOW:
                        donor = member
            incidence = flow.next_incidence[incidence] - 1
    return donor, n_reached


@inlined
def _variable_of(members: Ints, incidence: int) -> int:
    width = members.shape[1]
    return members[incidence // width, incidence % width]


@inlined
def _pass_relief(flow: _Flow, paths: _Paths, members: Ints, donor: int, root: int) -> None:
    """Move relief along the path from ``donor`` to ``root``.

    The amount is limited by the root's burden, by the room that the donor has below a burden of 1,
    and by the relief of each giver on the path.
    """
    amount = min(flow.burden[root], 1 - flow.burden[donor])
    variable = donor
    while variable != root:
        amount = min(amount, flow.relief[paths.giver[variable]])
        variable = _variable_of(members, paths.taker[variable])
    flow.burden[root] -= amount
    flow.burden[donor] += amount
    variable = donor
    while variable != root:
        flow.relief[paths.giver[variable]] -= amount
        flow.relief[paths.taker[variable]] += amount
        variable = _variable_of(members, paths.taker[variable])


@inlined
def _overload_of_reached(flow: _Flow, paths: _Paths, n_reached: int) -> float:
    """Compute load less capacity for the variables that a search without a donor has reached.

    No family that touches them has relief elsewhere, so their burdens add up to their load.
    """
    overload = 1.0 - n_reached
    for position in range(n_reached):
        overload += flow.burden[paths.reached[position]]
    return overload


@compiled_scalar
def _find_by_flows(members: Ints, weights: Floats, n_variables: int) -> Words:
    """Insert the families one by one, and report a small overloaded set for each that does not fit.

    This is a pebble game with fractions, on a `_Flow`. By max-flow min-cut, no set around a
    variable is overloaded exactly when the reliefs can free that variable of its burden and leave
    at most 1 on each other. When they cannot, the variables that the search for relief reaches are
    such a set. The family is then taken out again. Returns the sets as rows of bits.

    ``members`` is as in `Families`: a row has the child, its parents, and then -1 as padding.
    ``weights`` has each family's weight in the LP's solution.
    """
    n_families, width = members.shape
    flow = _Flow(
        burden=zeros(n_variables, np.float64),
        relief=zeros(n_families * width, np.float64),
        first_incidence=zeros(n_variables, np.int64),
        next_incidence=zeros(n_families * width, np.int64),
    )
    paths = _Paths(
        reached=empty(n_variables, np.int64),
        last_search=zeros(n_variables, np.int64),
        giver=empty(n_variables, np.int64),
        taker=empty(n_variables, np.int64),
    )
    burden = flow.burden
    reached = paths.reached
    sets = zeros((n_families, n_variables // 64 + 1), np.uint64)
    n_sets = 0
    n_searches = wide(0)
    for family in range(n_families):
        _insert_family(flow, members, family, weights[family])
        size = family_size(members, family)
        slot = 0
        while slot < size:
            root = members[family, slot]
            if burden[root] <= _NO_FLOW:
                slot += 1
                continue
            n_searches += 1
            donor, n_reached = _search_for_relief(flow, paths, members, root, n_searches)
            if donor >= 0:
                _pass_relief(flow, paths, members, donor, root)
            elif _overload_of_reached(flow, paths, n_reached) > _LEAST_OVERLOAD:
                for position in range(n_reached):
                    sets[n_sets, reached[position] >> 6] |= bit(reached[position])
                n_sets += 1
                _remove_family(flow, members, family, weights[family])
                break
            else:  # the burden that is left is only rounding
                slot += 1
    return sets[:n_sets]
