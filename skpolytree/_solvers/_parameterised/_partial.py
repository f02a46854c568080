"""Partial polytrees: the steps of Algorithm 1, how it extends them, and how it keeps few.

The *frontier* holds the variables that are both in a family of a child that is done and in a family
of a child that is still to come. A cycle of old and new arcs must pass through it. So all that
matters of a partial polytree is its gain, and which variables of the frontier it has joined.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..._scores import family_size, find_root, unite
from ..._utils._compile import compiled_scalar, empty, subroutine
from ..._utils._runtime import Clock
from ..._utils._typing import Floats, Ints
from .._greedy import spanning_edges
from .._pair_prices import PriceBound, first_of_each_child
from ._representative import SEED, is_worth_reducing, pick_representatives, random_points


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
    last_turn: Ints  # (n_links,): the step of the last child that may use the link


def plan_steps(bound: PriceBound, clock: Clock) -> Iterator[Step]:
    """Yield a step for each child of the bound's families, in an order with small frontiers."""
    families = bound.families
    variables = np.unique(families.members[families.members >= 0])
    n_variables = len(variables)
    members = _renumber(families.members, variables)
    first_family = first_of_each_child(families)
    n_children = len(first_family) - 1
    child_of_family = np.repeat(np.arange(n_children), np.diff(first_family))

    # List each pair of a child (`user`) and a variable in its families (`used`) once.
    family, slot = np.nonzero(members >= 0)
    uses = np.unique(child_of_family[family] * n_variables + members[family, slot])
    user, used = np.divmod(uses, n_variables)
    order = _order_children(user, used, clock)
    turn = np.argsort(order)  # the step at which each child chooses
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


_LEAST_BATCH = 256
_VARIABLES_PER_CALL = 20_000_000  # an extension looks at each variable a few times
_STEPS_WORTH_A_POLYTREE = 30_000  # of the linear algebra


@dataclass
class Beam:
    """The limits of one run of Algorithm 1, and a record of what it has dropped.

    Attributes
    ----------
    width : int
        The most partial polytrees that go on from one step to the next.
    cutoff : float
        A partial polytree whose bound is no higher cannot beat the incumbent.
    floor : float
        The bound that a partial polytree must exceed to have a place in the present step.
    highest_dropped : float
        The highest bound of those that found no place. The run proves nothing below it.
    """

    width: int
    cutoff: float
    clock: Clock
    floor: float = -math.inf
    highest_dropped: float = -math.inf
    random: np.random.Generator = field(default_factory=lambda: np.random.default_rng(SEED))
    n_tried: int = 0
    n_beyond_hope: int = 0
    n_merged: int = 0
    n_represented: int = 0
    n_without_place: int = 0

    def describe(self) -> str:
        """Say how many partial polytrees each rule has removed."""
        return (
            f"{self.n_tried:,} partial polytrees tried, {self.n_beyond_hope:,} cyclic or bounded, "
            f"{self.n_merged:,} merged, {self.n_represented:,} represented by others, "
            f"{self.n_without_place:,} left for a wider run"
        )


class PartialPolytrees(NamedTuple):
    """Polytrees in which the children so far have chosen their parents.

    Each array has a row for each polytree.
    """

    # (n_polytrees, n_frontier): for each place on the frontier, the first place in the same tree
    partition: Ints
    gain: Floats
    bound: Floats  # on the gain of any polytree that completes it
    previous: Ints  # the row that it extends, among the partial polytrees of the step before
    family: Ints  # the family that it adds to that row, as an index into the bound's families

    @classmethod
    def without_arcs(cls, bound: float) -> "PartialPolytrees":
        """Make the single partial polytree from which Algorithm 1 starts."""
        nothing = np.full(1, -1, np.int32)
        return cls(
            partition=np.zeros((1, 0), np.int32),
            gain=np.zeros(1),
            bound=np.full(1, bound),
            previous=nothing,
            family=nothing,
        )

    @classmethod
    def join(cls, parts: list["PartialPolytrees"]) -> "PartialPolytrees":
        """Put the rows of several lists into one."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def size(self) -> int:
        return len(self.gain)

    def take(self, rows: Ints) -> "PartialPolytrees":
        """Select some rows."""
        return PartialPolytrees(
            self.partition[rows],
            self.gain[rows],
            self.bound[rows],
            self.previous[rows],
            self.family[rows],
        )

    def extend(self, step: Step, beam: Beam) -> Iterator["PartialPolytrees"]:
        """Add each family of the step's child to each polytree, and yield the results in batches.

        A result is left out if it has a cycle, or if its bound does not exceed the beam's floor.

        This also resets the beam's floor to its cutoff, and updates the beam's counts.
        """
        n_combinations = self.size * len(step.family)
        batch_size = max(beam.width // 2, _LEAST_BATCH)
        beam.floor = beam.cutoff
        beam.n_tried += n_combinations
        beam.n_beyond_hope += n_combinations
        position = 0
        while position < n_combinations:
            beam.clock.check()
            batch, position = _extend(self, step, beam.floor, position, batch_size)
            beam.n_beyond_hope -= batch.size
            yield batch


def representatives(
    batches: Iterable[PartialPolytrees], step: Step, beam: Beam
) -> PartialPolytrees:
    """Keep partial polytrees that max-represent all the batches against the arcs to come.

    They are sorted by descending bound. If they outnumber the beam's width, the last are dropped,
    and the beam takes note of that.
    """
    waiting: list[PartialPolytrees] = []
    for batch in batches:
        if sum(part.size for part in waiting) > 2 * beam.width:
            waiting = [_thin_out(PartialPolytrees.join(waiting), step, beam)]
        waiting.append(batch)
    return _thin_out(PartialPolytrees.join(waiting), step, beam)


def _thin_out(partial: PartialPolytrees, step: Step, beam: Beam) -> PartialPolytrees:
    """Merge the partial polytrees, represent them, and cut them down to the beam's width.

    If any partial polytree finds no place, the beam's ``floor`` and ``highest_dropped`` rise to the
    highest bound among those dropped. The beam's counts are updated too.
    """
    rows = np.argsort(-partial.gain, kind="stable")
    distinct = rows[_first_of_each_partition(partial.partition[rows])]
    survivors = distinct[_represent(partial.partition[distinct], step.arcs_to_come, beam)]
    survivors = survivors[np.argsort(-partial.bound[survivors], kind="stable")]
    beam.n_merged += len(rows) - len(distinct)
    beam.n_represented += len(distinct) - len(survivors)
    if len(survivors) > beam.width:
        beam.floor = max(beam.floor, float(partial.bound[survivors[beam.width]]))
        beam.highest_dropped = max(beam.highest_dropped, beam.floor)
        beam.n_without_place += len(survivors) - beam.width
    return partial.take(survivors[: beam.width])


def _first_of_each_partition(partitions: Ints) -> Ints:
    """Find the rows of ``partitions`` that repeat no earlier row.

    The rows are as in `PartialPolytrees.partition`. Partial polytrees with equal partitions can be
    completed in the same ways.
    """
    n_polytrees, n_frontier = partitions.shape
    if n_polytrees <= 1 or n_frontier == 0:
        return np.arange(min(n_polytrees, 1))
    as_bytes = partitions.view(f"V{partitions.itemsize * n_frontier}").ravel()
    return np.sort(np.unique(as_bytes, return_index=True)[1])


def _represent(partitions: Ints, arcs_to_come: int, beam: Beam) -> Ints:
    """Find the rows of a max-representative family among partitions that are sorted best first.

    On the frontier, a partial polytree acts like a forest with an arc from each place to the first
    that it is joined to. No forest there has more than ``n_frontier - 1`` arcs, so that rank is
    enough, however many arcs are to come. Forests of each size are represented apart.
    """
    n_polytrees, n_frontier = partitions.shape
    has_arc = partitions != np.arange(n_frontier)
    sizes = has_arc.sum(axis=1)
    is_kept = np.ones(n_polytrees, bool)
    for n_arcs, n_forests in enumerate(np.bincount(sizes).tolist()):
        rank = min(n_frontier - 1, n_arcs + arcs_to_come)
        if n_forests <= 1 or not is_worth_reducing(
            rank, n_arcs, n_forests, _STEPS_WORTH_A_POLYTREE
        ):
            continue
        rows = np.flatnonzero(sizes == n_arcs)
        tails = np.nonzero(has_arc[rows])[1].reshape(n_forests, n_arcs)
        heads = partitions[rows[:, None], tails]
        points = random_points(n_frontier, rank, beam.random)
        is_kept[rows] = pick_representatives(points, tails, heads, beam.random, beam.clock)
    return np.flatnonzero(is_kept)


@subroutine
def _join_family(partition: Ints, step: Step, option: int, leader: Ints) -> bool:
    """Fill the union-find forest ``leader`` with a partition and a family; False on a cycle."""
    for variable in range(step.n_variables):
        leader[variable] = variable
    for place in range(len(partition)):
        leader[step.frontier_before[place]] = step.frontier_before[partition[place]]
    for slot in range(1, family_size(step.members, option)):
        if not unite(leader, step.members[option, 0], step.members[option, slot]):
            return False
    return True


@subroutine
def _read_partition(leader: Ints, frontier: Ints, first_place: Ints, partition: Ints) -> None:
    """Write how ``leader`` joins the frontier into ``partition``; ``first_place`` is scratch."""
    for place in range(len(frontier) - 1, -1, -1):
        partition[place] = find_root(leader, frontier[place])
        first_place[partition[place]] = place
    for place in range(len(frontier)):
        partition[place] = first_place[partition[place]]


@compiled_scalar
def _extend(
    partial: PartialPolytrees, step: Step, floor: float, position: int, batch_size: int
) -> tuple[PartialPolytrees, int]:
    """Try the combinations of a polytree and a family, from ``position`` until a batch is full.

    A position is ``row * n_options + option``, for a row of ``partial`` and one of the step's
    families. A combination is left out if it has a cycle, or if its bound does not exceed
    ``floor``. A call also ends after a limited amount of work. Returns the batch and the next
    position.
    """
    partition = empty((batch_size, len(step.frontier_after)), np.int32)
    gain = empty(batch_size, np.float64)
    bound = empty(batch_size, np.float64)
    previous = empty(batch_size, np.int32)
    family = empty(batch_size, np.int32)
    leader = empty(step.n_variables, np.int64)
    first_place = empty(step.n_variables, np.int64)
    n_options = len(step.family)
    size = 0
    for _ in range(_VARIABLES_PER_CALL // step.n_variables + 1):
        row = position // n_options
        option = position % n_options
        if row == len(partial.gain) or size == batch_size:
            break
        if partial.bound[row] - step.shortfall[option] <= floor:
            position = (row + 1) * n_options  # the later families fall shorter still
            continue
        position += 1
        if not _join_family(partial.partition[row], step, option, leader):
            continue
        _read_partition(leader, step.frontier_after, first_place, partition[size])
        gain[size] = partial.gain[row] + step.gain[option]
        # The children to come may fill the dearest forest that closes no cycle with this one.
        bound[size] = gain[size] + step.net_gain_to_come
        for link in range(len(step.forest_price)):
            if unite(leader, step.forest_ends[link, 0], step.forest_ends[link, 1]):
                bound[size] += step.forest_price[link]
        if bound[size] > floor:
            previous[size] = row
            family[size] = step.family[option]
            size += 1
    batch = PartialPolytrees(
        partition[:size], gain[:size], bound[:size], previous[:size], family[:size]
    )
    return batch, position
