"""The order in which Algorithm 1 takes the children, and what it must know at each of them.

The *frontier* holds the variables that are both in a family of a child that is done and in a family
of a child that is still to come. A cycle of old and new arcs must pass through it. So all that
matters of a partial polytree is its gain, and which variables of the frontier it has joined.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._utils._runtime import Clock
from ..._utils._typing import Floats, Ints
from .._greedy import spanning_edges
from ._pair_prices import PriceBound, first_of_each_child


class Step(NamedTuple):
    """One child of Algorithm 1. Only the variables that some family names have a number here."""

    n_variables: int
    # The child's families, by ascending shortfall:
    family: Ints  # (n_options,): the place in the bound's list
    members: Ints  # (n_options, width)
    gain: Floats  # (n_options,)
    shortfall: Floats  # (n_options,)
    # The frontier, in ascending order:
    frontier_before: Ints
    frontier_after: Ints
    # The children after this one:
    arcs_to_come: int  # at the most
    net_gain_to_come: float  # the sum of their highest net gains
    forest_ends: Ints  # (n_links, 2): the dearest forest of their families' trees, dearest first
    forest_price: Floats  # (n_links,)


class _Links(NamedTuple):
    """The links of the families' spanning trees, dearest first and each only once."""

    ends: Ints  # (n_links, 2)
    price: Floats  # (n_links,)
    last_turn: Ints  # (n_links,): of the children that may use the link


def plan_steps(bound: PriceBound, clock: Clock) -> Iterator[Step]:
    """Yield a step for each child of the bound's families, in an order with small frontiers."""
    families = bound.families
    variables = np.unique(families.members[families.members >= 0])
    n_variables = len(variables)
    members = _renumber(families.members, variables)
    first_family = first_of_each_child(families)
    n_children = len(first_family) - 1
    child_of_family = np.repeat(np.arange(n_children), np.diff(first_family))

    family, slot = np.nonzero(members >= 0)
    uses = np.unique(child_of_family[family] * n_variables + members[family, slot])
    user, used = np.divmod(uses, n_variables)
    order = _order_children(user, used, clock)
    turn = np.argsort(order)
    first_turn = np.full(n_variables, n_children)
    np.minimum.at(first_turn, used, turn[user])
    last_turn = np.zeros(n_variables, np.int64)
    np.maximum.at(last_turn, used, turn[user])

    links = _list_links(bound, variables, turn[child_of_family])
    most_arcs = np.maximum.reduceat(families.n_parents, first_family[:-1])[order]
    best_net_gain = bound.best_net_gain[families.child[first_family[:-1]]][order]
    frontier = np.zeros(0, np.int64)
    for now, child in enumerate(order.tolist()):
        options = np.arange(first_family[child], first_family[child + 1])
        options = options[np.argsort(bound.shortfall[options], kind="stable")]
        to_come = np.flatnonzero(links.last_turn > now)
        forest = to_come[spanning_edges(links.ends[to_come], n_variables)]
        step = Step(
            n_variables=n_variables,
            family=options,
            members=members[options],
            gain=families.gain[options],
            shortfall=bound.shortfall[options],
            frontier_before=frontier,
            frontier_after=np.flatnonzero((first_turn <= now) & (now < last_turn)),
            arcs_to_come=int(most_arcs[now + 1 :].sum()),
            net_gain_to_come=float(best_net_gain[now + 1 :].sum()),
            forest_ends=links.ends[forest],
            forest_price=links.price[forest],
        )
        yield step
        frontier = step.frontier_after


def _renumber(members: Ints, variables: Ints) -> Ints:
    """Replace each variable by its place among the sorted ``variables``, and keep the padding."""
    return np.where(members >= 0, np.searchsorted(variables, members), -1).astype(np.int32)


def _order_children(user: Ints, used: Ints, clock: Clock) -> Ints:
    """Order the children greedily: next comes the one after which the frontier is smallest.

    The child ``user[i]`` has the variable ``used[i]`` in one of its families.
    """
    n_users_to_come = np.bincount(used)
    is_reached = np.zeros(len(n_users_to_come), bool)
    is_done = np.zeros(user[-1] + 1, bool)
    order = []
    for turn in range(len(is_done)):
        if turn % 64 == 0:
            clock.check()
        # Among equals, a child that shares more with the frontier meets its conflicts sooner.
        growth_by_variable = (n_users_to_come > 1) - 1.001 * is_reached
        growth = np.bincount(user, weights=growth_by_variable[used])
        growth[is_done] = np.inf
        child = int(growth.argmin())
        its_variables = used[user == child]
        n_users_to_come[its_variables] -= 1
        is_reached[its_variables] = True
        is_done[child] = True
        order.append(child)
    return np.array(order)


def _list_links(bound: PriceBound, variables: Ints, turn_of_family: Ints) -> _Links:
    """Collect the links that have a price, with their ends numbered as in ``variables``."""
    members = bound.families.members
    partners, prices = bound.prices.spanning_trees(members)
    family, slot = np.nonzero(prices > 0)
    ends = np.column_stack([members[family, slot + 1], partners[family, slot]])
    ends = np.sort(_renumber(ends, variables), axis=1)
    keys = ends[:, 0].astype(np.int64) * len(variables) + ends[:, 1]
    _, first_use, link = np.unique(keys, return_index=True, return_inverse=True)
    last_turn = np.zeros(len(first_use), np.int64)
    np.maximum.at(last_turn, link, turn_of_family[family])
    price = prices[family, slot][first_use]
    order = np.argsort(-price, kind="stable")
    return _Links(ends[first_use][order], price[order], last_turn[order])
