"""One pass over the parent sets: blocks go to the workers, and their results to a selection."""

import math
from collections.abc import Callable

import numpy as np

from ..._utils._runtime import Runtime, Shared
from ..._utils._typing import Floats, Ints
from .._enumeration._allowed import AllowedSets
from .._enumeration._blocks import cut_into_blocks
from .._enumeration._selection import BestCandidates, PricedFamilies, price
from .._families import Families
from .._formulas import Formula
from .._source import Pricer
from ._by_size import SetsOfSize, binomials, next_sets, score_next_size, single_columns
from ._extensions import PartialFamilies, extend
from ._pairs import Pairs, arcs_into
from ._set_scores import nanoseconds_per_set
from ._table import CountTable
from ._two_parents import plan_triples, score_triples

_BLOCKS_PER_WAVE = 32

Problem = tuple[CountTable, Formula, AllowedSets]


class Enumerator:
    """Offers families to a selection. Children are given as columns of the count table."""

    def __init__(
        self,
        problem: Shared,
        pairs: Shared,
        pricer: Pricer,
        selection: BestCandidates,
        runtime: Runtime,
        advance: Callable[[float], object],
    ) -> None:
        self._table, _, self._allowed = problem.value
        self._pairs, self._pricer, self._shared = (
            pairs.value,
            pricer,
            [problem, pairs, Shared(pricer)],
        )
        self._selection, self._runtime, self._advance = selection, runtime, advance
        self._n_columns = len(self._table.n_states)

    def offer_arcs(self, children: Ints) -> None:
        """The sets of one parent, which have been scored already."""
        n_sets = np.full(len(children), self._n_columns)
        for span in cut_into_blocks(np.zeros(len(children)), n_sets):
            self._runtime.clock.check()
            arcs = arcs_into(self._pairs, self._allowed, children[span]).renamed(
                self._table.variable
            )
            self._selection.add(price(arcs, self._pricer, self._selection.floor))
            self._advance(float(n_sets[span].sum()))

    def offer_triples(self, totals: Shared, n_children: int) -> None:
        """The sets of two parents, for all children without required ones."""
        plan, runtime = plan_triples(self._table, self._allowed), self._runtime
        blocks = ((block, self._selection.floor) for block in plan.blocks())
        sets_per_triple = 3 * n_children / (self._n_columns - self._allowed.first)
        for priced, n_triples in runtime.workers.map(
            _triples_task,
            [*self._shared, totals],
            blocks,
            plan.nanoseconds.sum() / 1e9,
            runtime.clock,
        ):
            self._selection.add(priced)
            self._advance(sets_per_triple * n_triples)

    def offer_by_size(self, depth: int) -> None:
        """The sets of up to ``depth`` parents, for all children without required ones."""
        table, runtime = self._table, self._runtime
        sets, smaller = single_columns(self._allowed)
        problem, _, pricer = self._shared
        binomial = Shared(binomials(self._n_columns, depth))
        for size in range(1, depth + 1):
            n_sets = self._n_columns - 1 - sets[:, -1]
            n_cells = table.n_states[sets].prod(axis=1, dtype=np.float64) * table.n_states.mean()
            cost = (n_sets + 4) * nanoseconds_per_set(table, n_cells) + 2000
            spans = cut_into_blocks(cost, size * n_sets)
            blocks = (
                (sets[span], span.start, size == depth, self._selection.floor) for span in spans
            )
            shared, parts = [problem, pricer, binomial, Shared(smaller)], []
            results = runtime.workers.map(
                _size_task, shared, blocks, cost.sum() / 1e9, runtime.clock
            )
            for (priced, part), span in zip(results, spans, strict=True):
                self._selection.add(priced)
                parts.append(part)
                self._advance(float((size + 1) * n_sets[span].sum()))
            if size == depth or not n_sets.any():
                return
            smaller = SetsOfSize(*map(np.concatenate, zip(*parts, strict=True)))
            sets = next_sets(sets, self._n_columns)

    def offer_extensions(
        self, children: Ints, required: Families, floor: float, depth: int
    ) -> float:
        """Grow the children's sets depth first, in waves of blocks, so that few sets wait.

        Returns a bound on the reduced gains of the sets that were never reached.
        """
        table, runtime, unscored = self._table, self._runtime, -math.inf
        waiting = [self._roots(children, required)] if len(children) else []
        while waiting:
            partial = waiting.pop()
            may_grow = (partial.members[:, 1:] >= 0).sum(axis=1) < depth
            if not may_grow.all():
                partial, unscored = partial.take(may_grow), math.inf
            n_sets = self._n_columns - partial.start
            n_cells = np.append(table.n_states, 1.0)[partial.members].prod(axis=1)
            cost = (n_sets + 4) * 2 * nanoseconds_per_set(table, n_cells * table.n_states.mean())
            spans = cut_into_blocks(cost + 2000, 4 * n_sets)
            if len(spans) > _BLOCKS_PER_WAVE:
                waiting.append(partial.take(slice(spans[_BLOCKS_PER_WAVE].start, None)))
                del spans[_BLOCKS_PER_WAVE:]
            blocks = ((partial.take(span), self._selection.floor, floor) for span in spans)
            results = runtime.workers.map(
                _extend_task, self._shared, blocks, cost.sum() / 1e9, runtime.clock
            )
            grown: list[PartialFamilies] = []
            for (priced, longer, has_pruned), span in zip(results, spans, strict=True):
                self._selection.add(priced)
                grown.append(longer)
                unscored = max(unscored, floor) if has_pruned else unscored
                self._advance(float(n_sets[span].sum()))
            if any(len(longer.start) for longer in grown):
                waiting.append(PartialFamilies(*map(np.concatenate, zip(*grown, strict=True))))
        return unscored

    def _roots(self, children: Ints, required: Families) -> PartialFamilies:
        """Each child with its required parents, if it has room for more."""
        members = np.full((self._n_columns, required.members.shape[1]), -1, np.int32)
        members[:, 0] = np.arange(len(members))
        members[required.child] = required.members
        members = members[children]
        members = members[(members[:, 1:] >= 0).sum(axis=1) < self._allowed.max_parents]
        return PartialFamilies(
            members, np.full(len(members), self._allowed.first), np.zeros(len(members))
        )


def _triples_task(
    problem: Problem, pairs: Pairs, pricer: Pricer, totals: Ints, task: tuple[Ints, float]
) -> tuple[PricedFamilies, float]:
    block, floor = task
    families = Families(*score_triples(*problem, pairs.gain, totals, block))
    first, end = block[:, 1], block[:, 2]
    n_triples = (end - first) * (len(pairs.row_of) - (first + end + 1) / 2)
    return price(families, pricer, floor), float(n_triples.sum())


def _size_task(
    problem: Problem,
    pricer: Pricer,
    binomial: Ints,
    smaller: SetsOfSize,
    task: tuple[Ints, int, bool, float],
) -> tuple[PricedFamilies, tuple[Floats, ...]]:
    sets, first_position, is_last, floor = task
    part, members, gain = score_next_size(
        *problem, smaller, binomial, sets, first_position, is_last
    )
    priced = price(Families(members, gain).renamed(problem[0].variable), pricer, floor)
    return priced, () if is_last else part


def _extend_task(
    problem: Problem, pairs: Pairs, pricer: Pricer, task: tuple[PartialFamilies, float, float]
) -> tuple[PricedFamilies, PartialFamilies, bool]:
    """Extend a block of families. Prices only rise as a set grows, so they prune growth too."""
    table, _, allowed = problem
    partial, floor, floor_of_growth = task
    longer, gain, ceiling = extend(*problem, pairs, partial)
    families = Families(longer.members, gain).renamed(table.variable)
    priced = price(families[gain > -np.inf], pricer, floor)
    hopeful = np.flatnonzero(ceiling > longer.best + allowed.slack)
    hopes = pricer.ceilings(Families(families.members[hopeful], ceiling[hopeful]), floor_of_growth)
    alive = hopeful[hopes >= floor_of_growth]
    return priced, longer.take(alive), len(alive) < len(hopeful)
