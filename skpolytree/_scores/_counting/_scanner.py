"""A table as a source of candidates: each scan scores them afresh, and prices them at once."""

import math
import sys
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..._runtime import Runtime, Shared, TimeUp
from ..._typing import Ints
from .._constraints import Constraints
from .._dominance import drop_dominated
from .._families import Families
from .._formulas import Formula, Score, tabulate
from .._prices import Prices, no_prices, reduced_gains
from .._source import Pool
from ._blocks import cut_into_blocks
from ._extensions import Stems, extend
from ._outline import count_sets, make_outline
from ._pairs import Pairs, arcs_into, forest_arcs, score_pairs
from ._sets import nanoseconds_per_set
from ._sieve import Catch, Sieve, price
from ._space import Space, make_space
from ._table import CountTable
from ._triples import count_totals
from ._two_parents import plan_triples, score_triples

MOST_LISTED = 20_000_000  # families that `everything` holds in memory
_BLOCKS_PER_WAVE = 32
_FEW_SETS = 100_000  # so few are scored whole, to spare the solver a second scan

Problem = tuple[CountTable, Formula, Space]


class TableSource:
    """The allowed parent sets of a table's variables. Only `seed` and the scans count anything."""

    def __init__(self, table: CountTable, score: Score, constraints: Constraints) -> None:
        n_variables = len(constraints.is_child)
        set_size = len(table.given) + 1 + (constraints.max_parents or n_variables)
        formula = tabulate(score, table.unit, table.n_units + 1, table.n_states, set_size)
        self._table, self._space = table, make_space(table, formula, constraints)
        self._problem = Shared((table, formula, self._space))
        self._column_of = np.argsort(table.variable)[:n_variables]
        self._required = Families.of((*family, 0.0) for family in constraints.required.items())
        self._pairs: Shared | None = None
        self.outline = make_outline(self._space, self._column_of, constraints)

        is_free = self._space.is_child & ~self._space.is_forced & (self._space.max_parents > 0)
        self._free = np.flatnonzero(is_free)
        # A triple serves three children at a fraction of the cost of one extension.
        self._by_triples = 8 * len(self._free) >= len(is_free) - self._space.first

    def listed(self) -> Families:
        return self._required

    def seed(self, runtime: Runtime) -> Families:
        arcs = forest_arcs(self._scored_pairs(runtime).value, self._space)
        return Families.join([self._required, arcs.renamed(self._table.variable)])

    def scan(
        self, runtime: Runtime, prices: Prices, capacity: int, floor: float, depth: int
    ) -> Pool:
        depth = min(depth, self._space.max_parents)
        if depth <= 2 or self.outline.n_sets.sum() <= _FEW_SETS:
            floor = -math.inf
        sieve = Sieve(capacity, floor)
        try:
            is_whole = self._fill(sieve, runtime, prices, depth)
            families, floor = sieve.pool()
            if depth > 2:
                families = drop_dominated(families, runtime.clock, self._space.slack)
        except TimeUp:
            is_whole, families = False, sieve.pool().families
        return Pool(families, floor if is_whole else math.inf)

    def everything(self, runtime: Runtime) -> Families:
        sieve = _Hoard(sys.maxsize, -math.inf)
        self._fill(sieve, runtime, no_prices(self.outline.n_variables), self._space.max_parents)
        families = Families.join([self._required, sieve.pool().families])
        if self._space.max_parents > 2:
            families = drop_dominated(families, runtime.clock, self._space.slack)
        return families

    def _scored_pairs(self, runtime: Runtime) -> Shared:
        if self._pairs is None:
            n_columns = len(self._table.n_states)
            heads = np.arange(n_columns) if self._by_triples and len(self._free) else self._free
            self._pairs = Shared(score_pairs(self._problem, heads, runtime))
        return self._pairs

    @cached_property
    def _totals(self) -> Shared:
        return Shared(count_totals(self._table))

    def _fill(self, sieve: Sieve, runtime: Runtime, prices: Prices, depth: int) -> bool:
        """Offer the sets of up to ``depth`` parents; return whether no larger one can matter."""
        shared = [self._problem, self._scored_pairs(runtime), Shared(prices)]
        children = np.flatnonzero(self._space.is_child)
        is_whole = True
        n_sets = float(self.outline.n_sets.sum())
        if depth < self._space.max_parents:
            n_sets = len(children) * count_sets(int(self._space.is_parent.sum()) - 1, depth)
        with runtime.progress.bar("scoring parent sets", n_sets) as advance:
            if depth < 2 or (depth == 2 and self._by_triples):
                self._offer_arcs(sieve, runtime, prices, advance)
                if depth == 2 and len(self._free):
                    self._offer_triples(sieve, runtime, shared, advance)
                children = children[self._space.is_forced[children]]
                is_whole = depth == self._space.max_parents
            return (
                self._offer_extensions(sieve, runtime, shared, advance, children, depth)
                and is_whole
            )

    def _offer_arcs(
        self, sieve: Sieve, runtime: Runtime, prices: Prices, advance: Callable[[float], object]
    ) -> None:
        pairs, n_columns = self._scored_pairs(runtime).value, len(self._table.n_states)
        for span in cut_into_blocks(np.zeros(len(self._free)), np.full(len(self._free), n_columns)):
            runtime.clock.check()
            arcs = arcs_into(pairs, self._space, self._free[span]).renamed(self._table.variable)
            sieve.add(price(arcs, prices, sieve.floor))
            advance((span.stop - span.start) * n_columns)

    def _offer_triples(
        self,
        sieve: Sieve,
        runtime: Runtime,
        shared: list[Shared],
        advance: Callable[[float], object],
    ) -> None:
        plan = plan_triples(self._table, self._space)
        blocks = ((block, sieve.floor) for block in plan.blocks())
        sets_per_triple = 3 * len(self._free) / (len(self._table.n_states) - self._space.first)
        for catch, n_triples in runtime.workers.map(
            _triples_task,
            [*shared, self._totals],
            blocks,
            plan.nanoseconds.sum() / 1e9,
            runtime.clock,
        ):
            sieve.add(catch)
            advance(sets_per_triple * n_triples)

    def _offer_extensions(
        self,
        sieve: Sieve,
        runtime: Runtime,
        shared: list[Shared],
        advance: Callable[[float], object],
        children: Ints,
        depth: int,
    ) -> bool:
        """Grow the children's sets depth first, in waves of blocks, so that few stems wait."""
        table, is_whole = self._table, True
        waiting, lowest_floor = [self._roots(children)], sieve.floor
        while waiting:
            stems = waiting.pop()
            may_grow = (stems.members[:, 1:] >= 0).sum(axis=1) < depth
            is_whole &= bool(may_grow.all())
            stems = stems.take(may_grow)
            n_sets = len(table.n_states) - stems.start
            n_cells = np.append(table.n_states, 1.0)[stems.members].prod(axis=1)
            cost = (n_sets + 4) * 2 * nanoseconds_per_set(table, n_cells * table.n_states.mean())
            spans = cut_into_blocks(cost + 2000, 4 * n_sets)
            if len(spans) > _BLOCKS_PER_WAVE:
                waiting.append(stems.take(slice(spans[_BLOCKS_PER_WAVE].start, None)))
                del spans[_BLOCKS_PER_WAVE:]
            blocks = ((stems.take(span), sieve.floor, lowest_floor) for span in spans)
            grown: list[Stems] = []
            results = runtime.workers.map(
                _extend_task, shared, blocks, cost.sum() / 1e9, runtime.clock
            )
            for (catch, longer), span in zip(results, spans, strict=True):
                sieve.add(catch)
                grown.append(longer)
                advance(float(n_sets[span].sum()))
            if any(len(longer.start) for longer in grown):
                waiting.append(Stems(*map(np.concatenate, zip(*grown, strict=True))))
        return is_whole

    def _roots(self, children: Ints) -> Stems:
        """Each child with its required parents, if it has room for more."""
        required = self._required.renamed(self._column_of)
        members = np.full((len(self._table.n_states), required.members.shape[1]), -1, np.int32)
        members[:, 0] = np.arange(len(members))
        members[required.child] = required.members
        members = members[children]
        members = members[(members[:, 1:] >= 0).sum(axis=1) < self._space.max_parents]
        return Stems(members, np.full(len(members), self._space.first), np.zeros(len(members)))


class _Hoard(Sieve):
    """A sieve that refuses to drop anything."""

    def add(self, catch: Catch) -> None:
        super().add(catch)
        if self._size > MOST_LISTED:
            raise ValueError(
                f"More than {MOST_LISTED:,} parent sets beat their subsets, too many to list. "
                "Lower max_parents or name the children; PolytreeEstimator with solver='auto' "
                "needs no list."
            )


def _triples_task(
    problem: Problem, pairs: Pairs, prices: Prices, totals: Ints, task: tuple[Ints, float]
) -> tuple[Catch, float]:
    block, floor = task
    families = Families(*score_triples(*problem, pairs.gain, totals, block))
    first, end = block[:, 1], block[:, 2]
    n_triples = (end - first) * (len(pairs.row_of) - (first + end + 1) / 2)
    return price(families, prices, floor), float(n_triples.sum())


def _extend_task(
    problem: Problem, pairs: Pairs, prices: Prices, task: tuple[Stems, float, float]
) -> tuple[Catch, Stems]:
    """Extend a block of stems. Prices only rise as a set grows, so they prune the stems too."""
    table, _, space = problem
    stems, floor, floor_of_stems = task
    longer, gain, ceiling = extend(*problem, pairs, stems)
    families = Families(longer.members, gain).renamed(table.variable)
    catch = price(families[gain > -np.inf], prices, floor)
    hopeful = np.flatnonzero(ceiling > longer.best + space.slack)
    hopes = reduced_gains(prices, families.members[hopeful], ceiling[hopeful], floor_of_stems)
    alive = hopeful[hopes >= floor_of_stems]
    catch = catch._replace(dropped_any=catch.dropped_any or len(alive) < len(hopeful))
    return catch, longer.take(alive)
