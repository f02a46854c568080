"""One scan over the parent sets: blocks go to the workers, and the best of their results stay.

A *floor* is a reduced gain (see `_prices`) below which a family is not wanted.

A NaN fails every comparison, and would pass for "no gain". So each filter of a scan asks whether a
set is proved useless, never whether it is useful, and a NaN travels on to `check_finite`.
"""

import math
import sys
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..._utils._runtime import Runtime, Shared
from ..._utils._typing import Bools, Floats, Ints
from .._families import Families
from .._source import Pricer, Scan
from ._allowed import AllowedSets, Pairs, arcs_into

NS_PER_BLOCK = 3e7  # long beside joblib's overhead, short beside a user's patience
_LEAST_NS_PER_BLOCK = 1e6  # a short scan is cut in two, for two threads, down to this
SETS_PER_BLOCK = 250_000  # bounds the memory of a block's result
_BLOCKS_PER_WAVE = 32
MOST_LISTED = 20_000_000  # families that a complete list may hold
_CHILD_BITS = 22  # the leading bits of a family's fingerprint, which hold its child


def cut_into_blocks(nanoseconds: Floats, n_sets: Ints | Floats) -> list[slice]:
    """Group consecutive items of work into blocks of bounded time and memory.

    Item ``i`` takes ``nanoseconds[i]`` and yields ``n_sets[i]`` results. Returns a slice of the
    items for each block. The cuts depend on these two arrays alone, never on the workers, so that
    the answers do not depend on the workers either.
    """
    half_of_scan = max(nanoseconds.sum() / 2, _LEAST_NS_PER_BLOCK)
    ns_per_block = min(NS_PER_BLOCK, half_of_scan)
    share_of_block = np.maximum(nanoseconds / ns_per_block, n_sets / SETS_PER_BLOCK)
    block_of_item = (np.cumsum(share_of_block) - share_of_block).astype(np.int64)
    later_starts = 1 + np.flatnonzero(block_of_item[1:] != block_of_item[:-1])
    bounds = [0, *later_starts.tolist(), len(block_of_item)]
    return [slice(start, end) for start, end in pairwise(bounds) if start < end]


def check_finite(scores: Floats) -> None:
    """Raise `ValueError` if any score is a NaN or an infinity."""
    # A NaN or an infinity anywhere shows in the minimum or the maximum.
    if not np.isfinite([scores.min(initial=0.0), scores.max(initial=0.0)]).all():
        raise ValueError(
            "A score is beyond the range of floating point, so the parent sets cannot be "
            "compared. Bring extreme weights, values, priors or penalties closer."
        )


class PricedFamilies(NamedTuple):
    """The candidates of one block that reach a floor."""

    families: Families
    reduced_gains: Floats  # of each family


def price(families: Families, pricer: Pricer, floor: float) -> PricedFamilies:
    """Keep the families whose reduced gain is at least ``floor``.

    Raises `ValueError` if a reduced gain is not finite.
    """
    reduced_gains = pricer.reduced_gains(families, floor)
    check_finite(reduced_gains)
    high_enough = np.flatnonzero(reduced_gains >= floor)
    return PricedFamilies(families[high_enough], reduced_gains[high_enough])


class BestCandidates:
    """Collects priced families, and keeps the ``capacity`` best once it holds too many.

    The result does not depend on how early a block learnt of a higher floor.

    Attributes
    ----------
    capacity : int
    floor : float
        No family that was dropped has a higher reduced gain. It starts at the given ``floor``, and
        rises when families are dropped.
    """

    def __init__(self, capacity: int, floor: float = -math.inf) -> None:
        self.floor = floor
        self.capacity = capacity
        self._batches: list[PricedFamilies] = []
        self._size = 0

    def add(self, priced: PricedFamilies) -> None:
        """Take in the families of one block, and drop the worst if there are too many."""
        self._batches.append(priced)
        self._size += len(priced.families)
        # A complete list spares every later scan, so it gets more room.
        is_complete = self.floor == -math.inf
        if self._size > (3 if is_complete else 2) * self.capacity:
            self._shrink()

    def fork(self) -> "BestCandidates":
        """Make an empty selection with the same rules and floor, for a worker to fill."""
        forked = copy(self)
        forked._batches = []
        forked._size = 0
        return forked

    def merge(self, forked: "BestCandidates") -> None:
        """Take in all that a `fork` has kept, and its floor."""
        self.floor = max(self.floor, forked.floor)
        for batch in forked._batches:
            self.add(batch)

    def result(self) -> Scan:
        """Return all the families if there is no floor so far, and else the ``capacity`` best.

        In the second case the other families are dropped for good, which may raise ``floor``.
        """
        if self._size > self.capacity and self.floor > -math.inf:
            self._shrink()
        return Scan(Families.join([batch.families for batch in self._batches]), self.floor)

    def _shrink(self) -> None:
        """Keep exactly ``capacity`` families, and raise the floor to their lowest reduced gain."""
        families = Families.join([batch.families for batch in self._batches])
        reduced_gains = np.concatenate([batch.reduced_gains for batch in self._batches])
        self.floor = float(np.partition(reduced_gains, -self.capacity)[-self.capacity])
        stays = reduced_gains > self.floor
        n_places_left = self.capacity - np.count_nonzero(stays)
        # Fingerprints break the ties. Without the child's bits, they favour no child.
        tied = np.flatnonzero(reduced_gains == self.floor)
        order = np.argsort(families[tied].fingerprints() << _CHILD_BITS, kind="stable")
        stays[tied[order[:n_places_left]]] = True
        self._batches = [PricedFamilies(families[stays], reduced_gains[stays])]
        self._size = self.capacity


class AllCandidates(BestCandidates):
    """Collects every family, and raises an error rather than drop one."""

    def __init__(self) -> None:
        super().__init__(sys.maxsize)

    def add(self, priced: PricedFamilies) -> None:
        """Take in the families of one block; raise `ValueError` beyond `MOST_LISTED` in all."""
        super().add(priced)
        if self._size > MOST_LISTED:
            raise ValueError(
                f"More than {MOST_LISTED:,} parent sets beat their subsets, too many to list. "
                "Lower max_parents or name the children; PolytreeEstimator with solver='auto' "
                "needs no list."
            )


class PartialFamilies(NamedTuple):
    """Families of columns that may grow. Each set is reached once, by adding its columns in order.

    Each array has a row for each family.
    """

    members: Ints  # the child, the required parents, the added parents ascending, -1 as padding
    start: Ints  # the first column that may be added
    best: Floats  # the highest gain known of the set and its subsets

    def take(self, selection: Bools | Ints | slice) -> "PartialFamilies":
        """Select some of the families."""
        return PartialFamilies(self.members[selection], self.start[selection], self.best[selection])

    def count_parents(self) -> Ints:
        """Count the parents in each family."""
        return (self.members[:, 1:] >= 0).sum(axis=1)


class Growth(Protocol):
    """How a way of scoring adds one parent to partial families. Workers get a copy."""

    def plan(
        self, problem: Any, partial: PartialFamilies
    ) -> tuple[PartialFamilies, list[slice], float]:
        """Plan the work of extending the families.

        Returns the families in the order of work, their blocks, and roughly the seconds it takes.
        """

    def extend(
        self, problem: Any, pairs: Pairs, partial: PartialFamilies
    ) -> tuple[PartialFamilies, Families, Floats]:
        """Add one parent to each family, in every way that may lead to an undominated set.

        Returns three things, each with one entry for each longer family. The first is the longer
        families as `PartialFamilies` of columns, ready to grow further. The second is the same
        families as `Families` of variables, with a gain of minus infinity where a subset is known
        to do as well. The third is each family's *ceiling*: an upper bound on the gains of that
        family's own extensions.
        """


class _GrowthBlock(NamedTuple):
    """Partial families for a worker to extend."""

    growth: Growth
    partial: PartialFamilies
    slack: float  # a gain up to this size is taken for rounding error
    selection_floor: float  # the reduced gain that a family needs to be a candidate
    growth_floor: float  # a family grows on only if a superset might reach this reduced gain


@dataclass(frozen=True)
class Enumerator:
    """Offers families to a selection. Children are given as columns of the scored table."""

    allowed: AllowedSets
    variable: Ints  # of each column
    problem: Shared  # whatever the way of scoring needs in each block
    pairs: Shared  # of `Pairs`
    pricer: Shared  # of a `Pricer`
    selection: BestCandidates
    runtime: Runtime
    advance: Callable[[float], object]  # moves the progress bar, by a number of sets

    def offer_arcs(self, children: Ints) -> None:
        """Offer the children's sets of one parent, which have been scored already."""
        n_sets = np.full(len(children), len(self.variable))
        for span in cut_into_blocks(np.zeros(len(children)), n_sets):
            self.runtime.clock.check()
            arcs = arcs_into(self.pairs.value, self.allowed, children[span]).renamed(self.variable)
            self.selection.add(price(arcs, self.pricer.value, self.selection.floor))
            self.advance(float(n_sets[span].sum()))

    def offer_extensions(
        self, growth: Growth, children: Ints, required: Families, growth_floor: float, depth: int
    ) -> float:
        """Grow the children's sets from their ``required`` parents on, and offer them.

        ``children`` and ``required`` are given as columns. The rest is as in `offer_grown`.
        """
        return self.offer_grown(
            growth, self._start_families(children, required), growth_floor, depth
        )

    def offer_grown(
        self, growth: Growth, first: PartialFamilies, growth_floor: float, depth: int
    ) -> float:
        """Grow some families, and offer what they grow into, but not the families themselves.

        A set stops growing at ``depth`` parents, or once no superset can have a reduced gain of
        ``growth_floor``. The sets grow depth first, in waves of blocks, so that few of them wait.

        Returns a bound on the reduced gains of the sets that were never reached: infinity if
        ``depth`` has stopped any set, else ``growth_floor`` if that floor has stopped any set, and
        else minus infinity.
        """
        unreached_bound = -math.inf
        waiting = [first] if len(first.start) else []
        while waiting:
            partial = waiting.pop()
            may_grow = partial.count_parents() < depth
            if not may_grow.all():
                partial = partial.take(may_grow)
                unreached_bound = math.inf
            if len(partial.start) == 0:
                continue
            partial, spans, seconds = growth.plan(self.problem.value, partial)
            if len(spans) > _BLOCKS_PER_WAVE:
                beyond_wave = slice(spans[_BLOCKS_PER_WAVE].start, None)
                waiting.append(partial.take(beyond_wave))
                del spans[_BLOCKS_PER_WAVE:]
            longer, has_pruned = self._offer_wave(growth, partial, spans, seconds, growth_floor)
            if has_pruned:
                unreached_bound = max(unreached_bound, growth_floor)
            if len(longer.start):
                waiting.append(longer)
        return unreached_bound

    def _offer_wave(
        self,
        growth: Growth,
        partial: PartialFamilies,
        spans: list[slice],
        seconds: float,
        growth_floor: float,
    ) -> tuple[PartialFamilies, bool]:
        """Have the workers add one parent to the families in ``spans``, and offer the results.

        ``seconds`` estimates the work. Returns the longer families that may grow on, and whether
        ``growth_floor`` has stopped any family from growing.
        """
        slack = self.allowed.slack
        # A generator, so that each block gets the selection's latest floor.
        blocks = (
            _GrowthBlock(growth, partial.take(span), slack, self.selection.floor, growth_floor)
            for span in spans
        )
        shared = [self.problem, self.pairs, self.pricer]
        results = self.runtime.workers.map(_grow_block, shared, blocks, seconds, self.runtime.clock)
        n_sets = len(self.variable) - partial.start
        grown = []
        has_any_pruned = False
        for (priced, longer, has_pruned), span in zip(results, spans, strict=True):
            self.selection.add(priced)
            grown.append(longer)
            has_any_pruned |= has_pruned
            self.advance(float(n_sets[span].sum()))
        # Join the blocks' results, field by field.
        return PartialFamilies(*map(np.concatenate, zip(*grown, strict=True))), has_any_pruned

    def _start_families(self, children: Ints, required: Families) -> PartialFamilies:
        """Start a family for each child, with the child's required parents and no others.

        Children that already have ``max_parents`` parents are left out.
        """
        members = np.full((len(self.variable), required.members.shape[1]), -1, np.int32)
        members[:, 0] = np.arange(len(members))
        members[required.child] = required.members
        start = np.full(len(children), self.allowed.first)
        roots = PartialFamilies(members[children], start, best=np.zeros(len(children)))
        return roots.take(roots.count_parents() < self.allowed.max_parents)


def _grow_block(
    problem: Any, pairs: Pairs, pricer: Pricer, block: _GrowthBlock
) -> tuple[PricedFamilies, PartialFamilies, bool]:
    """Add one parent to each family of a block, on a worker.

    Returns the longer families that are candidates, the longer families that may grow on, and
    whether ``block.growth_floor`` has stopped any family from growing.
    """
    longer, families, ceiling = block.growth.extend(problem, pairs, block.partial)
    undominated = families[families.gain != -np.inf]
    priced = price(undominated, pricer, block.selection_floor)

    # The tests are negated so that a NaN passes them.
    may_beat_subsets = np.flatnonzero(~(ceiling <= longer.best + block.slack))
    # Prices only rise as a set grows, so its supersets pay at least what the set pays now.
    at_ceiling = Families(families.members[may_beat_subsets], ceiling[may_beat_subsets])
    reduced_ceiling = pricer.ceilings(at_ceiling, block.growth_floor)
    growing = may_beat_subsets[~(reduced_ceiling < block.growth_floor)]
    return priced, longer.take(growing), len(growing) < len(may_beat_subsets)
