"""Finding rows that a solution of the LP violates: overloaded sets, and parity cuts.

Parity cuts are also known as zero-half cuts. Three families of two parents that exclude each other
in pairs can take one half each in the relaxation. No set's row sees that, but a sum of rows
modulo 2 does.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._scores import Families, Prices, family_size, single_linkage, transpose_bits
from ..._utils._compile import bit, compiled_scalar, counting_up, empty, inlined, wide, zeros
from ..._utils._typing import Floats, Ints, Words
from ._model import Point
from ._rows import ParityCuts, capacities, overloads, sets_with_odd_load

_LEAST_OVERLOAD = 1e-6  # a smaller one is the LP's rounding
_NO_FLOW = 1e-10
_NO_PRICE = 1e-9  # as a share of the highest price
_NO_WEIGHT = 1e-6
_LEAST_CUT_VIOLATION = 0.05


# Overloaded sets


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


# Parity cuts. A row of the LP modulo 2 is a Python integer, whose bits from the lowest up are
#
#     | the support's families | the sets' slacks | the children | the right-hand side |
#
# Each row of a set or a child starts with one bit of its own in the middle two parts, so that a
# sum records which rows it is the sum of.


def find_parity_cuts(point: Point, support: Families, sets: Words, n_variables: int) -> ParityCuts:
    """Find sums of rows with an odd right-hand side, whose odd columns weigh less than 1 in all.

    ``support`` has the families of ``point.support``, and ``sets`` are those of its LP. The most
    violated cuts come first, and among equals the shortest.
    """
    n_families = len(support)
    n_sets = len(sets)
    odd_side = 1 << (n_families + n_sets + n_variables)
    rows = _rows_modulo_two(support, sets, n_variables, odd_side)
    weights = np.concatenate([point.weights, point.slacks])
    weighted_columns = sum(1 << column for column in np.flatnonzero(weights > _NO_WEIGHT).tolist())
    heaviest_first = np.argsort(-weights, kind="stable")[: weighted_columns.bit_count()].tolist()
    column_weight = weights.tolist()
    weight_of_cut: dict[int, float] = {}

    def note_if_violated(row: int) -> None:
        weight = 0.0
        for column in _set_bits(row & weighted_columns):
            weight += column_weight[column]
            if weight >= 1 - _LEAST_CUT_VIOLATION:
                return
        weight_of_cut[row] = weight

    for row in rows[n_variables:]:  # a set of even size is a cut by itself, as in a one-hot group
        if row & odd_side:
            note_if_violated(row)
    for row in _eliminate(rows, heaviest_first):
        if row & odd_side:
            note_if_violated(row)

    cuts = sorted(weight_of_cut, key=lambda row: (round(weight_of_cut[row], 3), row.bit_count()))
    most_cuts = 10 + n_variables // 3
    return _decode_cuts([row >> n_families for row in cuts[:most_cuts]], n_sets, n_variables)


def _rows_modulo_two(support: Families, sets: Words, n_variables: int, odd_side: int) -> list[int]:
    """Write the children's rows and then the sets' rows as integers, with a bit for each odd entry.

    The columns are the families of ``support``, the slacks, and a marker for each child.
    ``odd_side`` is the bit of an odd right-hand side.
    """
    first_slack = len(support)
    first_child = first_slack + len(sets)
    rows = [(1 << (first_child + child)) | odd_side for child in range(n_variables)]
    for family, child in enumerate(support.child.tolist()):
        rows[child] |= 1 << family
    odd_sets = sets_with_odd_load(transpose_bits(sets, n_variables), support.members)
    odd_families = transpose_bits(odd_sets, len(sets)).astype("<u8")
    for index, capacity in enumerate(capacities(sets).tolist()):
        row = int.from_bytes(odd_families[index].tobytes(), "little")
        row |= 1 << (first_slack + index)
        if capacity % 2:
            row |= odd_side
        rows.append(row)
    return rows


def _eliminate(rows: list[int], columns: list[int]) -> Iterator[int]:
    """Clear the ``columns`` in order by Gaussian elimination modulo 2, and yield each sum formed.

    A row is an integer with a bit for each column. ``rows`` is changed in place.
    """
    column_mask = sum(1 << column for column in columns)
    # The same matrix by columns, so that the rows that hold a column are found at once.
    rows_holding = dict.fromkeys(columns, 0)
    for index, row in enumerate(rows):
        for column in _set_bits(row & column_mask):
            rows_holding[column] |= 1 << index
    for column in columns:
        holders = rows_holding[column]
        if holders == 0:
            continue
        pivot = min(_set_bits(holders), key=lambda index: rows[index].bit_count())
        for pivot_column in _set_bits(rows[pivot] & column_mask):
            rows_holding[pivot_column] ^= holders  # this also retires the pivot's row
        for index in _set_bits(holders ^ (1 << pivot)):
            rows[index] ^= rows[pivot]
            yield rows[index]


def _decode_cuts(cuts: list[int], n_sets: int, n_variables: int) -> ParityCuts:
    """Unpack cuts from integers.

    The lowest ``n_sets`` bits mark the sets that a cut adds up, and the next ``n_variables`` bits
    mark its children.
    """
    n_bytes = (n_sets + n_variables) // 8 + 1
    as_bytes = b"".join(cut.to_bytes(n_bytes, "little") for cut in cuts)
    packed = np.frombuffer(as_bytes, np.uint8).reshape(len(cuts), n_bytes)
    flags = np.unpackbits(packed, axis=1, bitorder="little").astype(bool)
    return ParityCuts(children=flags[:, n_sets : n_sets + n_variables], sets=flags[:, :n_sets])


def _set_bits(bits: int) -> Iterator[int]:
    """Yield the positions of the bits that are set, highest first."""
    while bits:
        position = bits.bit_length() - 1
        yield position
        bits ^= 1 << position
