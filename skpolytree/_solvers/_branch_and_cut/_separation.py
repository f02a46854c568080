"""Finding overloaded sets."""

import numpy as np

from ..._scores import Families, Prices, family_size, single_linkage
from ..._utils._compile import (
    bit,
    compiled_scalar,
    counting_up,
    empty,
    zeros,
)
from ..._utils._typing import Floats, Ints, Words
from ._sets import overloads

VIOLATION = 1e-6  # a smaller overload is the LP's rounding
_NO_FLOW = 1e-10


def find_overloaded(families: Families, weights: Floats, prices: Prices) -> Words:
    """Sets that this fractional choice overloads; at least one, if there is any."""
    n_variables = len(prices.child)
    order = np.argsort(-families.gain / families.n_parents, kind="stable")
    sets = _play_pebbles(families.members[order], weights[order], n_variables)
    if len(sets) == 0:
        return sets
    # Where priced sets cross, their unions are the rows that the LP will need in the end.
    neighbour, link = _dearest_tree(prices.pair)
    delegate = np.empty(len(neighbour), np.int64)
    delegate[prices.atom] = np.arange(n_variables)
    tree = np.column_stack([delegate, delegate[neighbour]])
    twins = np.column_stack([np.arange(n_variables), delegate[prices.atom]])
    links = np.concatenate([link, prices.pair.diagonal()[prices.atom]])
    clusters, spans = single_linkage(np.concatenate([tree, twins]), links, n_variables)
    clusters = clusters[spans > 1e-9 * links.max()]
    overloaded = overloads(clusters, families, weights, n_variables) > VIOLATION
    return np.concatenate([sets, clusters[overloaded]])


@compiled_scalar
def _dearest_tree(pair: Floats) -> tuple[Ints, Floats]:
    """A maximum spanning tree: each node's neighbour towards the root, and that edge's weight."""
    neighbour, link = zeros(len(pair), np.int64), zeros(len(pair), np.float64)
    outside = counting_up(len(pair))
    newest = 0
    for n_outside in range(len(pair) - 1, 0, -1):
        node, outside[newest] = outside[newest], outside[n_outside]
        newest = 0
        for index in range(n_outside):
            other = outside[index]
            if pair[node, other] > link[other]:
                neighbour[other], link[other] = node, pair[node, other]
            if link[other] > link[outside[newest]]:
                newest = index
    return neighbour, link


@compiled_scalar
def _play_pebbles(members: Ints, weights: Floats, n_variables: int) -> Words:
    """Insert the families one by one, and report a small overloaded set for each that fails.

    A family of weight ``x`` burdens each member with ``x``, less a *relief* of ``x`` in all
    that it may share out among them. By max-flow min-cut, no set around a variable is
    overloaded exactly when the reliefs can free that variable and leave at most 1 on each
    other. When they cannot, the variables that the search for a flow reaches are such a set.
    """
    n_families, width = members.shape
    relief, burden = zeros(n_families * width, np.float64), zeros(n_variables, np.float64)
    # An incidence is `family * width + slot`. Those of one variable are chained, plus one.
    first, following = zeros(n_variables, np.int64), zeros(n_families * width, np.int64)
    seen_in, queue = zeros(n_variables, np.int64), empty(n_variables, np.int64)
    gives, takes = empty(n_variables, np.int64), empty(n_variables, np.int64)
    sets = zeros((n_families, n_variables // 64 + 1), np.uint64)
    n_sets = n_searches = 0
    for family in range(n_families):
        size, own = family_size(members, family), family * width
        for slot in range(size):
            variable = members[family, slot]
            following[own + slot], first[variable] = first[variable], own + slot + 1
            burden[variable] += weights[family] if slot > 0 else 0.0
        relief[own] = weights[family]
        slot, fails = 0, False
        while slot < size and not fails:
            root = members[family, slot]
            if burden[root] <= _NO_FLOW:
                slot += 1
                continue
            n_searches += 1
            queue[0], seen_in[root] = root, n_searches
            n_done, n_reached, sink = 0, 1, -1
            while n_done < n_reached and sink < 0:
                incidence = first[queue[n_done]] - 1
                n_done += 1
                while incidence >= 0 and sink < 0:
                    shared = incidence // width
                    for other_slot in range(width):
                        other = members[shared, other_slot]
                        has_relief = relief[shared * width + other_slot] > _NO_FLOW
                        if has_relief and seen_in[other] != n_searches:
                            gives[other], takes[other] = shared * width + other_slot, incidence
                            queue[n_reached], seen_in[other] = other, n_searches
                            n_reached += 1
                            if burden[other] < 1 - _NO_FLOW:
                                sink = other
                    incidence = following[incidence] - 1
            if sink < 0:
                overload = 1.0 - n_reached
                for index in range(n_reached):
                    overload += burden[queue[index]]
                fails = overload > VIOLATION
                for index in range(n_reached if fails else 0):
                    sets[n_sets, queue[index] >> 6] |= bit(queue[index])
                slot += 1
                continue
            flow, variable = min(burden[root], 1 - burden[sink]), sink
            while variable != root:
                flow = min(flow, relief[gives[variable]])
                variable = members[takes[variable] // width, takes[variable] % width]
            burden[root] -= flow
            burden[sink] += flow
            while sink != root:
                relief[gives[sink]] -= flow
                relief[takes[sink]] += flow
                sink = members[takes[sink] // width, takes[sink] % width]
        if fails:
            n_sets += 1
            for slot in range(size):
                variable = members[family, slot]
                burden[variable] -= weights[family] - relief[own + slot]
                first[variable], relief[own + slot] = following[own + slot], 0.0
    return sets[:n_sets]
